"""Control variates: the part of the results that other inputs explain by straight lines.

An input that is independent of what would be learned adds only noise to the regression on that.
Taking its effect out leaves the expected results as they are, and the regression far more precise.
Where its exact mean is known, its draws' chance departure from that is taken out of the mean result
too. A small value of information depends on that mean far more than the EVPI does.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tenbin.analysis.voi.smoothing import standardised
from tenbin.arrays import Array, Mask

_LEAST_T_SQUARED = 10
_ROWS_PER_INPUT = 20
_MOST_CANDIDATES = 200
_MOST_STANDARD_ERRORS = 5


@dataclass(frozen=True)
class LinearEffects:
    """The straight-line effects of three sets of inputs on the responses, each as (response, row).

    `tied` inputs are drawn together with what would be learned, and `independent` ones are not.
    Both have a stated distribution and are measured from their exact means, so the effects have
    expectation 0. `unverified` is of the remaining inputs that are not tied, which are measured
    from their means in the sample.
    """

    tied: Array
    independent: Array
    unverified: Array


class ControlVariates:
    """A linear regression of the responses on the inputs that matter most.

    `responses` are (response, row), and `inputs` have a value for each row. `expected` has those of
    the inputs' exact means that are known.
    """

    def __init__(
        self, inputs: Mapping[str, Array], responses: Array, expected: Mapping[str, float]
    ) -> None:
        rows = responses.shape[1]
        centred = responses - responses.mean(axis=1, keepdims=True)
        standard_responses = standardised(responses)
        standard_inputs = {
            name: (values - values.mean()) / values.std()
            for name, values in inputs.items()
            if values.min() < values.max()
        }
        # The candidates are the inputs that are most correlated with some response.
        names = sorted(
            standard_inputs,
            key=lambda name: -np.abs(standard_responses @ standard_inputs[name]).max(),
        )
        names = names[: min(rows // 2, _MOST_CANDIDATES)]
        design = np.array([standard_inputs[name] for name in names]).reshape(len(names), rows)
        inverse = np.linalg.pinv(design @ design.T, 1e-10, hermitian=True)
        slopes = standard_responses @ design.T @ inverse
        variances = ((standard_responses - slopes @ design) ** 2).sum(axis=1) / max(
            rows - len(names) - 1, 1
        )
        t_squared = slopes**2 / np.outer(np.maximum(variances, 1e-12), np.diag(inverse))
        strengths = t_squared.max(axis=0)
        # Those with a clear effect are kept, and fitted again in the responses' own units.
        kept = np.argsort(-strengths)[: max(rows // _ROWS_PER_INPUT, 2)]
        kept = kept[strengths[kept] > _LEAST_T_SQUARED]
        self._names = [names[i] for i in kept]
        self._design = design[kept]
        self._slopes = np.linalg.lstsq(self._design.T, centred.T)[0].T
        errors = {
            name: _error_of_sample_mean(inputs[name], expected.get(name)) for name in self._names
        }
        self._is_known = np.array([error is not None for error in errors.values()], bool)
        self._errors_of_means = np.array([error or 0.0 for error in errors.values()])

    def effects(self, tied: Collection[str]) -> LinearEffects:
        """The inputs' effects, set apart by whether they are `tied` to what would be learned."""
        is_tied = np.array([name in tied for name in self._names], bool)

        def effect(is_included: Mask) -> Array:
            slopes = self._slopes[:, is_included]
            offset = slopes @ self._errors_of_means[is_included]
            return np.asarray(slopes @ self._design[is_included] + offset[:, None])

        return LinearEffects(
            tied=effect(self._is_known & is_tied),
            independent=effect(self._is_known & ~is_tied),
            unverified=effect(~self._is_known & ~is_tied),
        )


def _error_of_sample_mean(values: Array, expected: float | None) -> float | None:
    """The draws' mean less the exact one, in standard deviations. None if that is unknown, or
    beyond chance, as when the draws have not reached a very long tail."""
    if expected is None:
        return None
    error = float((values.mean() - expected) / values.std())
    return error if abs(error) * np.sqrt(len(values)) < _MOST_STANDARD_ERRORS else None
