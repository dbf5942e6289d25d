"""The force of infection from the share who have antibodies at each age (a catalytic model)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.evidence.newton import maximise


@dataclass(frozen=True)
class CatalyticModel:
    """A constant force per year from each of `starts` on. `covariance` is of their logarithms,
    and None where the data do not determine them. `p` is that of the deviance."""

    starts: tuple[float, ...]
    forces: Array
    covariance: Array | None
    ages: Array
    tested: Array
    positive: Array
    fitted: Array
    p: float


def catalytic(ages: Array, tested: Array, positive: Array, cuts: Sequence[float]) -> CatalyticModel:
    """By maximum likelihood, for lasting antibodies and a force that was the same in the past."""
    starts = np.array([0.0, *cuts])
    exposed = np.clip(ages[:, None] - starts, 0, np.diff(starts, append=np.inf))

    def likelihood(logs: Array) -> Array:
        hazards = np.exp(logs) @ exposed.T
        terms = special.xlogy(positive, -np.expm1(-hazards)) - (tested - positive) * hazards
        return np.asarray(terms.sum(axis=1))

    guess = np.log((positive.sum() + 0.5) / (tested @ ages))
    found = maximise(
        likelihood,
        np.full(len(starts), guess),
        0.1 * np.eye(len(starts)),
        np.full(len(starts), 15.0),
    )
    forces, shares = np.exp(found.point), positive / tested
    saturated = special.xlogy(positive, shares) + special.xlog1py(tested - positive, -shares)
    freedom, deviance = len(ages) - len(starts), max(2 * (saturated.sum() - found.value), 0)
    is_grouped = freedom > 0 and np.median(tested) >= 5
    return CatalyticModel(
        tuple(starts.tolist()),
        forces,
        found.axes @ found.axes.T if found.status == "regular" else None,
        ages,
        tested,
        positive,
        -np.expm1(-exposed @ forces),
        float(special.chdtrc(freedom, deviance)) if is_grouped else np.nan,
    )
