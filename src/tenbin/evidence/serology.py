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
    """A fitted force of infection per year, constant from each age in `starts` to the next.

    `covariance` is of the forces' logarithms, and None where the data do not determine them.
    `fitted` is the share positive that it predicts at each of `ages`, and `p` the p value of the
    deviance.
    """

    starts: tuple[float, ...]
    forces: Array
    covariance: Array | None
    ages: Array
    tested: Array
    positive: Array
    fitted: Array
    p: float


def catalytic(ages: Array, tested: Array, positive: Array, cuts: Sequence[float]) -> CatalyticModel:
    """Fit the force of infection by binomial maximum likelihood. Ages and cuts are in years.

    The share positive at age a is 1 − exp(−∫₀ᵃ force), which assumes lasting antibodies and a force
    that was the same in the past.
    """
    starts = np.array([0.0, *cuts])
    years_exposed = np.clip(ages[:, None] - starts, 0, np.diff(starts, append=np.inf))

    def likelihood(logs: Array) -> Array:
        hazards = np.exp(logs) @ years_exposed.T
        terms = special.xlogy(positive, -np.expm1(-hazards)) - (tested - positive) * hazards
        return np.asarray(terms.sum(axis=1))

    guess = np.log((positive.sum() + 0.5) / (tested @ ages))
    maximum = maximise(
        likelihood,
        start=np.full(len(starts), guess),
        axes=0.1 * np.eye(len(starts)),
        bounds=np.full(len(starts), 15.0),
    )
    forces = np.exp(maximum.point)
    shares = positive / tested
    saturated = special.xlogy(positive, shares) + special.xlog1py(tested - positive, -shares)
    degrees = len(ages) - len(starts)
    deviance = max(2 * (saturated.sum() - maximum.value), 0)
    is_grouped = degrees > 0 and np.median(tested) >= 5
    return CatalyticModel(
        starts=tuple(starts.tolist()),
        forces=forces,
        covariance=maximum.axes @ maximum.axes.T if maximum.status == "regular" else None,
        ages=ages,
        tested=tested,
        positive=positive,
        fitted=-np.expm1(-years_exposed @ forces),
        p=float(special.chdtrc(degrees, deviance)) if is_grouped else np.nan,
    )
