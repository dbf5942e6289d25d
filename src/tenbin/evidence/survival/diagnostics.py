"""Statistics that help to choose among fits: smoothed hazards, residuals and cross-validation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.expected import background_hazards
from tenbin.evidence.survival.fits import Fit, fit
from tenbin.evidence.survival.kaplan_meier import ChiSquare, KaplanMeier, kaplan_meier
from tenbin.evidence.survival.likelihood import Likelihood
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import SurvivalSample

_BINS = 200


def smoothed_hazard(sample: SurvivalSample) -> tuple[Array, Array]:
    """A grid of times, and the kernel estimate of the hazard at each, per unit of the data's time.

    It is smoothed events over smoothed time at risk, which needs no correction at the ends. The
    kernel is normal, and the curve stops when few are left.
    """
    event_times = sample.time[sample.event]
    end = max(float(np.sort(sample.time)[-min(10, len(sample) // 4 + 1)]), float(event_times.min()))
    edges = np.linspace(sample.entry.min(), end, _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2

    def time_before_edges(times: Array) -> Array:
        """For each edge, the weighted sum over rows of min(time, edge)."""
        order = np.argsort(times)
        weight = sample.weight[order]
        ended = np.searchsorted(times[order], edges)
        time_of_ended = np.append(0, np.cumsum(weight * times[order]))[ended]
        weight_of_ended = np.append(0, np.cumsum(weight))[ended]
        return np.asarray(time_of_ended + (weight.sum() - weight_of_ended) * edges)

    exposure = np.diff(time_before_edges(sample.time) - time_before_edges(sample.entry))
    counts = np.histogram(event_times, edges, weights=sample.weight[sample.event])[0]
    bandwidth = max(0.3 * (end - edges[0]) * len(event_times) ** -0.2, end * 1e-9)
    kernel = np.exp(-(((middles[:, None] - middles) / bandwidth) ** 2) / 2)
    with np.errstate(all="ignore"):
        return middles, kernel @ counts / (kernel @ exposure)


def cox_snell(fit: Fit, patients: Patients | None = None) -> KaplanMeier:
    """The Kaplan-Meier curve of the Cox-Snell residuals, which are each row's H(time).

    Under the right model its cumulative hazard is the diagonal. H includes any background hazard of
    `patients`, who are those fitted.
    """
    sample = fit.sample

    def hazards(times: Array) -> Array:
        background = background_hazards(patients, times) if patients else None
        excess = np.nan_to_num(fit.cumulative_hazards(times))
        return excess if background is None else excess + background

    time, entry = hazards(sample.time), hazards(sample.entry)
    return kaplan_meier(replace(sample, time=time, entry=entry).select(time > entry))


def folds_of(sample: SurvivalSample, folds: int, seed: int) -> np.ndarray:
    """Each row's fold. Patients stay whole, and those with an event are dealt out evenly."""
    patients, patient_of_row = np.unique(sample.patient, return_inverse=True)
    has_event = np.bincount(patient_of_row, sample.event) > 0
    order = np.lexsort((np.random.default_rng(seed).random(len(patients)), has_event))
    return np.asarray(np.argsort(order)[patient_of_row] % folds)


def cross_validated(fit: Fit, folds: np.ndarray) -> float:
    """-2 × the log-likelihood of each fold under the fit to the others; lower is better.

    NaN where some fold cannot be fitted or predicted.
    """
    if not fit.has_curve:
        return math.nan
    total = 0.0
    for fold in np.unique(folds):
        estimates = fit.refitted(fit.sample.reweighted(folds != fold))
        if estimates is None:
            return math.nan
        with np.errstate(all="ignore"):
            total += Likelihood(fit.form, fit.sample.select(folds == fold))(estimates[None])[0]
    return -2 * total if math.isfinite(total) else math.nan


def hazard_shape(sample: SurvivalSample) -> Literal["constant", "rising", "falling", "bent"]:
    """The shape of the hazard that the data show, by likelihood-ratio tests at 5%.

    A spline is tested against the Weibull, and that against the exponential; each contains the
    next. Weights that are not counts are scaled to their effective sample size.
    """
    unadjusted = replace(sample, x=sample.x[:, :0], covariates=())
    if not unadjusted.has_frequencies:
        unadjusted = replace(
            unadjusted,
            weight=unadjusted.weight * unadjusted.weight.sum() / (unadjusted.weight**2).sum(),
        )
    exponential = fit("exponential", unadjusted)
    weibull = fit("weibull", unadjusted)
    spline = fit("spline_hazard_2", unadjusted)
    if ChiSquare(2 * (spline.loglik - weibull.loglik), 2).p < 0.05:
        return "bent"
    if not ChiSquare(2 * (weibull.loglik - exponential.loglik), 1).p < 0.05:
        return "constant"
    return "rising" if weibull.parameters["shape"] > 1 else "falling"
