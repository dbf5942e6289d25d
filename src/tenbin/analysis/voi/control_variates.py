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
_ROWS_FOR_EACH = 20
_MOST_CANDIDATES = 200
_MOST_STANDARD_ERRORS = 5


@dataclass(frozen=True)
class LinearEffects:
    """Straight-line effects as (response, row). The first two are of inputs with a stated
    distribution, and are measured from their exact means, so their expectation is 0. The
    `unverified` are of the remaining inputs that are not tied, from their means in the sample."""

    tied: Array
    independent: Array
    unverified: Array


class ControlVariates:
    """`responses` are (response, row), and `inputs` have a value for each row. `expected`
    has the exact means that are known."""

    def __init__(
        self, inputs: Mapping[str, Array], responses: Array, expected: Mapping[str, float]
    ) -> None:
        rows, centred = responses.shape[1], responses - responses.mean(axis=1, keepdims=True)
        standard = standardised(responses)
        lines = {k: (v - v.mean()) / v.std() for k, v in inputs.items() if v.min() < v.max()}
        names = sorted(lines, key=lambda name: -np.abs(standard @ lines[name]).max())
        names = names[: min(rows // 2, _MOST_CANDIDATES)]
        design = np.array([lines[name] for name in names]).reshape(len(names), rows)
        inverse = np.linalg.pinv(design @ design.T, 1e-10, hermitian=True)
        slopes = standard @ design.T @ inverse
        variances = ((standard - slopes @ design) ** 2).sum(axis=1) / max(rows - len(names) - 1, 1)
        t_squared = slopes**2 / np.outer(np.maximum(variances, 1e-12), np.diag(inverse))
        strengths = t_squared.max(axis=0)
        best = np.argsort(-strengths)[: max(rows // _ROWS_FOR_EACH, 2)]
        best = best[strengths[best] > _LEAST_T_SQUARED]
        self._names, self._design = [names[i] for i in best], design[best]
        self._slopes = np.linalg.lstsq(self._design.T, centred.T)[0].T
        errors = {name: _error_of_sample(inputs[name], expected.get(name)) for name in self._names}
        self._is_known = np.array([error is not None for error in errors.values()], bool)
        self._errors = np.array([error or 0.0 for error in errors.values()])

    def effects(self, tied: Collection[str]) -> LinearEffects:
        """Of the inputs that matter most, when something is learned about those that are `tied`."""
        is_tied = np.array([name in tied for name in self._names], bool)

        def effect(which: Mask) -> Array:
            slopes = self._slopes[:, which]
            chance = slopes @ self._errors[which]
            return np.asarray(slopes @ self._design[which] + chance[:, None])

        return LinearEffects(
            tied=effect(self._is_known & is_tied),
            independent=effect(self._is_known & ~is_tied),
            unverified=effect(~self._is_known & ~is_tied),
        )


def _error_of_sample(values: Array, expected: float | None) -> float | None:
    """The draws' mean less the exact one, in standard deviations. None if that is unknown, or
    beyond chance, as when the draws have not reached a very long tail."""
    if expected is None:
        return None
    error = float((values.mean() - expected) / values.std())
    return error if abs(error) * np.sqrt(len(values)) < _MOST_STANDARD_ERRORS else None
