"""The regressions that adjustments repeat many times, with exact derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tenbin.arrays import Array, Mask
from tenbin.evidence.survival.cox import CoxFit, cox
from tenbin.evidence.survival.sample import Positions, SurvivalSample, sums_by
from tenbin.evidence.synthesis.effects import Effect

DISTRIBUTIONS = ("weibull", "loglogistic", "lognormal")
NO_ESTIMATE = Effect(math.nan, math.nan)
_Derivatives = Callable[[Array], tuple[float, Array, Array]]
EstimateWithInfluence = tuple[float, Array]
"""An estimate, and what each patient adds to it. Both are NaN where there is no estimate."""


def independent(x: Array) -> Array:
    """Covariates centred and scaled, without those that are constant or repeat earlier ones."""
    x = x - x.mean(axis=0)
    x = x / np.maximum(x.std(axis=0), 1e-9)
    if len(x) >= x.shape[1]:
        sizes = np.abs(np.diag(np.linalg.qr(x, mode="r")))
    else:
        sizes = np.zeros(x.shape[1])
    return np.asarray(x[:, sizes > 1e-6 * math.sqrt(len(x))])


def _newton(derivatives: _Derivatives, point: Array) -> tuple[Array, Array] | None:
    """The maximum of a concave likelihood and its covariance; None where there is none."""
    with np.errstate(all="ignore"):
        value, score, information = derivatives(point)
        for _ in range(50):
            if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-9):
                return None
            step = np.linalg.solve(information, score)
            if np.abs(step).max() < 1e-9:
                return point, np.asarray(np.linalg.inv(information), dtype=float)
            for _ in range(30):
                ahead = derivatives(point + step)
                if ahead[0] >= value - 1e-10 * abs(value):
                    break
                step /= 2
            point = point + step
            value, score, information = ahead
    return None


def _residual_terms(family: str, z: Array, event: Mask) -> tuple[Array, Array, Array]:
    """The log density or survival of a standard residual, its slope, and minus its curvature."""
    if family == "weibull":
        return event * z - np.exp(z), event - np.exp(z), np.exp(z)
    if family == "loglogistic":
        p = special.expit(z)
        return (
            event * z - (1 + event) * np.logaddexp(0, z),
            event - (1 + event) * p,
            (1 + event) * p * (1 - p),
        )
    tail = special.log_ndtr(-z)
    hazard = np.exp(-(z**2) / 2 - tail) / math.sqrt(2 * math.pi)
    return (
        np.where(event, -(z**2) / 2, tail),
        -np.where(event, z, hazard),
        np.where(event, 1, hazard * (hazard - z)),
    )


def acceleration(family: str, time: Array, event: Mask, marked: Mask, x: Array) -> Effect:
    """The effect of being `marked` on log time, in an accelerated failure time model with
    covariates `x`.
    """
    return _accelerated(family, time, event, marked, x)[0]


def acceleration_influence(
    family: str, time: Array, event: Mask, marked: Mask, x: Array
) -> EstimateWithInfluence:
    effect, influence = _accelerated(family, time, event, marked, x)
    return effect.estimate, influence


def _accelerated(
    family: str, time: Array, event: Mask, marked: Mask, x: Array
) -> tuple[Effect, Array]:
    """Fit an accelerated failure time model: the effect of `marked`, and each patient's influence.

    The parameters are 1 / scale and the coefficients over the scale, in which the likelihood is
    concave.
    """
    influence = np.zeros(len(time))
    kept = time > 0
    event, marked = event[kept], marked[kept]
    log_time = np.log(time[kept])
    if not (event[marked].any() and event[~marked].any()):
        return NO_ESTIMATE, influence * math.nan
    design = np.column_stack(
        [log_time - log_time.mean(), -1.0 * marked, -np.ones(len(log_time)), -independent(x[kept])]
    )
    scale_axis = np.eye(design.shape[1])[0]
    events = event.sum()

    def derivatives(point: Array) -> tuple[float, Array, Array]:
        values, slopes, curvatures = _residual_terms(family, design @ point, event)
        log_likelihood = values.sum() + events * np.log(point[0])
        score = slopes @ design + scale_axis * events / point[0]
        information = (design.T * curvatures) @ design + np.diag(scale_axis) * events / point[
            0
        ] ** 2
        return log_likelihood, score, information

    maximum = _newton(derivatives, scale_axis / max(log_time.std(), 1e-6))
    if maximum is None:
        return NO_ESTIMATE, influence * math.nan
    estimates, covariance = maximum
    inverse_scale, scaled_effect = estimates[:2]
    # The effect is the ratio of these two, and its variance follows by the delta method.
    gradient = np.array([-scaled_effect / inverse_scale**2, 1 / inverse_scale])
    with_effect = covariance[:, :2] @ gradient  # Each parameter's covariance with the effect.
    _, slopes, _ = _residual_terms(family, design @ estimates, event)
    influence[kept] = slopes * (design @ with_effect) + event * with_effect[0] / inverse_scale
    return Effect(scaled_effect / inverse_scale, math.sqrt(gradient @ with_effect[:2])), influence


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """Each row's fitted probability, and the last covariate's `z`, by a sandwich variance over
    patients.
    """

    probabilities: Array
    z: float


def logistic(x: Array, y: Mask, patient: Positions) -> LogisticFit | None:
    """A pooled logistic regression of `y` on `x`, or None if it has no estimate.

    Thanks to a slight ridge, a covariate that alone decides the outcome gives probabilities of 0 or
    1, not a failure.
    """
    design = np.column_stack([np.ones(len(y)), independent(x)])
    ridge = 1e-8 * np.eye(design.shape[1])

    def derivatives(point: Array) -> tuple[float, Array, Array]:
        predictor = design @ point
        p = special.expit(predictor)
        value = (y * predictor - np.logaddexp(0, predictor)).sum() - point @ ridge @ point / 2
        score = (y - p) @ design - ridge @ point
        information = (design.T * (p * (1 - p))) @ design + ridge
        return value, score, information

    if not y.any():
        return None
    maximum = _newton(derivatives, np.zeros(design.shape[1]))
    if maximum is None:
        return None
    coefficients, covariance = maximum
    p = special.expit(design @ coefficients)
    influence = sums_by(patient, (y - p) * (design @ covariance[-1]), patient.max() + 1)
    se = max(np.sqrt(influence @ influence), 1e-300)
    return LogisticFit(p, float(coefficients[-1] / se))


def spline(values: Array, times: Array, freedom: int) -> Array:
    """The basis of a natural cubic spline at `values`, with knots at quantiles of `times`."""
    knots = np.unique(np.quantile(times, np.linspace(0, 1, freedom + 1))) if len(times) else times
    if len(knots) < 2:
        return np.empty((len(values), 0))
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    parts = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([values, parts[:, :-1] - parts[:, -1:]])


def risk_table(time: Array, event: Mask, treated: Mask) -> Array:
    """A row for each event time: controls and treated at risk, then their events."""
    from tenbin.evidence.switching.kernels import risk_sets

    return risk_sets(time, event, treated, np.argsort(time))


def _cox(sample: SurvivalSample, treated: Mask, x: Array) -> CoxFit:
    x = np.column_stack([treated, independent(x)])
    return cox(replace(sample, x=x, covariates=("",) * x.shape[1]))


def cox_influence(sample: SurvivalSample, treated: Mask, x: Array) -> EstimateWithInfluence:
    """The log hazard ratio of treatment, and each patient's influence on it."""
    if not (sample.event[treated].any() and sample.event[~treated].any()):
        return math.nan, np.full(len(sample), math.nan)
    fit = _cox(sample, treated, x)
    estimate = float(fit.coefficients[0]) if fit.status == "regular" else math.nan
    return estimate, fit.influence[:, 0]


def hazard_ratio(
    sample: SurvivalSample, treated: Mask, x: Array, is_weighted: bool = False
) -> Effect:
    """The log hazard ratio of treatment by Cox's model, with a robust error for weighted rows."""
    from tenbin.evidence.switching.kernels import log_hazard_ratio

    if not (x.shape[1] or is_weighted):
        return Effect(*log_hazard_ratio(risk_table(sample.time, sample.event, treated)))
    if not (sample.event[treated].any() and sample.event[~treated].any()):
        return NO_ESTIMATE
    fit = _cox(sample, treated, x)
    variance = fit.covariance(is_weighted)[0, 0]
    return Effect(float(fit.coefficients[0]), math.sqrt(variance)) if variance > 0 else NO_ESTIMATE
