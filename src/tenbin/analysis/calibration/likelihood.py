"""How likely a model's predictions make the observed targets.

Predictions are by (target, draw). In the formulas, x is an observation and n its denominator.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.model.case import Case
from tenbin.model.parameters.calibration import CalibrationTarget

_ROUNDING = 1e-9


def expected(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """The predictions on the scale of the observations: times n, where a target has one."""
    return np.asarray(predicted * [[target.n or 1] for target in targets])


def standardised(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """The predictions on scales where an observation's standard error is 1, whatever its mean.

    These are the variance-stabilising transforms: 2 sqrt(n) arcsin(sqrt(p)) for a binomial target,
    and 2 sqrt(mean) for a Poisson one.
    """
    rows = []
    with np.errstate(all="ignore"):
        for target, mean in zip(targets, expected(targets, predicted), strict=True):
            n, kind = target.n or 1, target.spec.likelihood
            if kind == "binomial":
                rows.append(2 * np.sqrt(n) * np.arcsin(np.sqrt(np.clip(mean / n, 0, 1))))
            elif kind == "poisson":
                rows.append(2 * np.sqrt(mean))
            else:
                rows.append((np.log(mean) if kind == "lognormal" else mean) / (target.se or 1))
    return np.array(rows)


def log_likelihood(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """Each draw's log likelihood, or minus infinity where the observations are impossible."""
    total = np.zeros(predicted.shape[1])
    with np.errstate(all="ignore"):
        for target, mean in zip(targets, expected(targets, predicted), strict=True):
            x, n, se = target.observed, target.n or 1, target.se or 1
            if target.spec.likelihood == "binomial":
                total += special.xlogy(x, mean / n) + special.xlog1py(n - x, -mean / n)
                total += np.where(mean > n * (1 + _ROUNDING), np.nan, 0) - np.log(n + 1)
                total -= special.betaln(x + 1, n - x + 1)
            elif target.spec.likelihood == "poisson":
                total += special.xlogy(x, mean) - mean - special.gammaln(x + 1)
            else:
                gap = np.log(x / mean) if target.spec.likelihood == "lognormal" else x - mean
                total -= (gap / se) ** 2 / 2 + np.log(se * np.sqrt(2 * np.pi))
    return np.where(np.isnan(total), -np.inf, total)


def log_prior(case: Case, values: Mapping[str, Array]) -> Array:
    """Each draw's log density under the priors of the calibrated parameters."""
    assert case.calibration is not None
    priors = case.calibration.priors.items()
    return np.asarray(np.sum([prior.log_density(values[name]) for name, prior in priors], axis=0))


def predictive_p_value(target: CalibrationTarget, mean: Array) -> float:
    """The two-sided chance of an observation as extreme, averaged over the draws of `mean`."""
    x, n = target.observed, target.n or 1
    below: np.ndarray
    above: np.ndarray
    if target.spec.likelihood == "binomial":
        share = np.clip(mean / n, 0, 1)
        below = 1 - special.betainc(x + 1, n - x, share) if x < n else np.ones(1)
        above = special.betainc(x, n - x + 1, share) if x else np.ones(1)
    elif target.spec.likelihood == "poisson":
        below = special.gammaincc(x + 1, mean)
        above = special.gammainc(x, mean) if x else np.ones(1)
    else:
        gap = np.log(x / mean) if target.spec.likelihood == "lognormal" else x - mean
        below, above = special.ndtr(gap / (target.se or 1)), special.ndtr(-gap / (target.se or 1))
    return min(1.0, 2 * float(min(below.mean(), above.mean())))
