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
NO_EFFECT = Effect(math.nan, math.nan)
_Derivatives = Callable[[Array], tuple[float, Array, Array]]
Influenced = tuple[float, Array]
"""An estimate, and what each patient adds to it. Both are NaN where there is no estimate."""


def independent(x: Array) -> Array:
    """Centred and scaled, without the columns that are constant or repeat earlier ones."""
    x = x - x.mean(axis=0)
    x = x / np.maximum(x.std(axis=0), 1e-9)
    sizes = (
        np.abs(np.diag(np.linalg.qr(x, mode="r"))) if len(x) >= x.shape[1] else np.zeros(x.shape[1])
    )
    return np.asarray(x[:, sizes > 1e-6 * math.sqrt(len(x))])


def _newton(derivatives: _Derivatives, point: Array) -> tuple[Array, Array] | None:
    """The maximum of a concave likelihood and its covariance; None where there is none."""
    with np.errstate(all="ignore"):
        value, score, information = derivatives(point)
        for _ in range(50):
            if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-9):
                return None
            move = np.linalg.solve(information, score)
            if np.abs(move).max() < 1e-9:
                return point, np.asarray(np.linalg.inv(information), dtype=float)
            for _ in range(30):
                ahead = derivatives(point + move)
                if ahead[0] >= value - 1e-10 * abs(value):
                    break
                move /= 2
            point, (value, score, information) = point + move, ahead
    return None


def _residual_terms(name: str, z: Array, event: Mask) -> tuple[Array, Array, Array]:
    """The log density or survival of a standard residual, its slope, and minus its curvature."""
    if name == "weibull":
        return event * z - np.exp(z), event - np.exp(z), np.exp(z)
    if name == "loglogistic":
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


def acceleration(name: str, time: Array, event: Mask, marked: Mask, x: Array) -> Effect:
    """The coefficient of `marked` on log time."""
    return _accelerated(name, time, event, marked, x)[0]


def acceleration_influence(
    name: str, time: Array, event: Mask, marked: Mask, x: Array
) -> Influenced:
    effect, influence = _accelerated(name, time, event, marked, x)
    return effect.estimate, influence


def _accelerated(
    name: str, time: Array, event: Mask, marked: Mask, x: Array
) -> tuple[Effect, Array]:
    """In coefficients over the scale, and the scale's inverse, the likelihood is concave."""
    kept, influence = time > 0, np.zeros(len(time))
    event, marked, logs = event[kept], marked[kept], np.log(time[kept])
    if not (event[marked].any() and event[~marked].any()):
        return NO_EFFECT, influence * math.nan
    design = np.column_stack(
        [logs - logs.mean(), -1.0 * marked, -np.ones(len(logs)), -independent(x[kept])]
    )
    first, events = np.eye(design.shape[1])[0], event.sum()

    def derivatives(point: Array) -> tuple[float, Array, Array]:
        values, slopes, bends = _residual_terms(name, design @ point, event)
        information = (design.T * bends) @ design + np.diag(first) * events / point[0] ** 2
        return (
            values.sum() + events * np.log(point[0]),
            slopes @ design + first * events / point[0],
            information,
        )

    if (found := _newton(derivatives, first / max(logs.std(), 1e-6))) is None:
        return NO_EFFECT, influence * math.nan
    (inverse, scaled, *_), covariance = found
    gradient = np.array([-scaled / inverse**2, 1 / inverse])
    slopes, pull = _residual_terms(name, design @ found[0], event)[1], covariance[:, :2] @ gradient
    influence[kept] = slopes * (design @ pull) + event * pull[0] / inverse
    return Effect(scaled / inverse, math.sqrt(gradient @ pull[:2])), influence


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """`z` is the last covariate's, with a sandwich variance over patients."""

    chances: Array
    z: float


def logistic(x: Array, y: Mask, patient: Positions) -> LogisticFit | None:
    """A covariate that alone decides the outcome gives chances of 0 or 1, not a failure."""
    design = np.column_stack([np.ones(len(y)), independent(x)])
    ridge = 1e-8 * np.eye(design.shape[1])

    def derivatives(point: Array) -> tuple[float, Array, Array]:
        p = special.expit(predictor := design @ point)
        value = (y * predictor - np.logaddexp(0, predictor)).sum() - point @ ridge @ point / 2
        return value, (y - p) @ design - ridge @ point, (design.T * (p * (1 - p))) @ design + ridge

    if not y.any() or (found := _newton(derivatives, np.zeros(design.shape[1]))) is None:
        return None
    p = special.expit(design @ found[0])
    influence = sums_by(patient, (y - p) * (design @ found[1][-1]), patient.max() + 1)
    return LogisticFit(p, float(found[0][-1] / max(np.sqrt(influence @ influence), 1e-300)))


def spline(values: Array, times: Array, freedom: int) -> Array:
    """A natural cubic spline, with knots at quantiles of `times`."""
    knots = np.unique(np.quantile(times, np.linspace(0, 1, freedom + 1))) if len(times) else times
    if len(knots) < 2:
        return np.empty((len(values), 0))
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    parts = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([values, parts[:, :-1] - parts[:, -1:]])


def risk_table(time: Array, event: Mask, treated: Mask) -> Array:
    from tenbin.evidence.switching.kernels import risk_sets

    return risk_sets(time, event, treated, np.argsort(time))


def _cox(sample: SurvivalSample, treated: Mask, x: Array) -> CoxFit:
    x = np.column_stack([treated, independent(x)])
    return cox(replace(sample, x=x, covariates=("",) * x.shape[1]))


def cox_influence(sample: SurvivalSample, treated: Mask, x: Array) -> Influenced:
    """Of the log hazard ratio."""
    if not (sample.event[treated].any() and sample.event[~treated].any()):
        return math.nan, np.full(len(sample), math.nan)
    fit = _cox(sample, treated, x)
    return float(fit.coefficients[0]) if fit.status == "regular" else math.nan, fit.influence[:, 0]


def hazard_ratio(
    sample: SurvivalSample, treated: Mask, x: Array, is_weighted: bool = False
) -> Effect:
    """Its logarithm, with a robust error if the rows are weighted."""
    from tenbin.evidence.switching.kernels import log_hazard_ratio

    if not (x.shape[1] or is_weighted):
        return Effect(*log_hazard_ratio(risk_table(sample.time, sample.event, treated)))
    if not (sample.event[treated].any() and sample.event[~treated].any()):
        return NO_EFFECT
    fit = _cox(sample, treated, x)
    variance = fit.covariance(is_weighted)[0, 0]
    return Effect(float(fit.coefficients[0]), math.sqrt(variance)) if variance > 0 else NO_EFFECT
