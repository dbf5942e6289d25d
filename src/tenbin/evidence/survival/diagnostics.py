"""Figures that help to choose among fits: smoothed hazards, residuals and cross-validation."""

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
    """Times and hazards: smoothed events over smoothed time at risk, which needs no correction at
    the ends. The kernel is normal, and the curve stops when few are left."""
    events = sample.time[sample.event]
    end = max(float(np.sort(sample.time)[-min(10, len(sample) // 4 + 1)]), float(events.min()))
    edges = np.linspace(sample.entry.min(), end, _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2

    def lived(times: Array) -> Array:
        order = np.argsort(times)
        weight, ended = sample.weight[order], np.searchsorted(times[order], edges)
        whole, count = (np.append(0, np.cumsum(x))[ended] for x in (weight * times[order], weight))
        return np.asarray(whole + (weight.sum() - count) * edges)

    exposure = np.diff(lived(sample.time) - lived(sample.entry))
    counts = np.histogram(events, edges, weights=sample.weight[sample.event])[0]
    width = max(0.3 * (end - edges[0]) * len(events) ** -0.2, end * 1e-9)
    kernel = np.exp(-(((middles[:, None] - middles) / width) ** 2) / 2)
    with np.errstate(all="ignore"):
        return middles, kernel @ counts / (kernel @ exposure)


def cox_snell(fit: Fit, patients: Patients | None = None) -> KaplanMeier:
    """The curve of the residuals H(time). Under the right model its cumulative hazard is the
    diagonal. H includes any background hazard of `patients`, who are those fitted."""
    sample = fit.sample

    def hazards(times: Array) -> Array:
        background = background_hazards(patients, times) if patients else None
        excess = np.nan_to_num(fit.cumulative_hazards(times))
        return excess if background is None else excess + background

    time, entry = hazards(sample.time), hazards(sample.entry)
    return kaplan_meier(replace(sample, time=time, entry=entry).select(time > entry))


def folds_of(sample: SurvivalSample, folds: int, seed: int) -> np.ndarray:
    """Each row's fold. Patients stay whole, and those with an event are dealt out evenly."""
    patients, own = np.unique(sample.patient, return_inverse=True)
    has_event = np.bincount(own, sample.event) > 0
    order = np.lexsort((np.random.default_rng(seed).random(len(patients)), has_event))
    return np.asarray(np.argsort(order)[own] % folds)


def cross_validated(fit: Fit, folds: np.ndarray) -> float:
    """-2 × the log-likelihood of each fold under the fit to the others; lower is better.

    NaN where some fold cannot be fitted or predicted.
    """
    if not fit.has_curve:
        return math.nan
    total = 0.0
    for fold in np.unique(folds):
        estimates = fit.refitted(fit.sample.times(folds != fold))
        if estimates is None:
            return math.nan
        with np.errstate(all="ignore"):
            total += Likelihood(fit.form, fit.sample.select(folds == fold))(estimates[None])[0]
    return -2 * total if math.isfinite(total) else math.nan


def hazard_shape(sample: SurvivalSample) -> Literal["constant", "rising", "falling", "bent"]:
    """By likelihood-ratio tests at 5%: a spline against the Weibull, and that against the
    exponential, in which they are nested."""
    plain = replace(sample, x=sample.x[:, :0], covariates=())
    if not plain.has_frequencies:
        plain = replace(plain, weight=plain.weight * plain.weight.sum() / (plain.weight**2).sum())
    flat, straight, bent = (fit(n, plain) for n in ("exponential", "weibull", "spline_hazard_2"))
    if ChiSquare(2 * (bent.loglik - straight.loglik), 2).p < 0.05:
        return "bent"
    if not ChiSquare(2 * (straight.loglik - flat.loglik), 1).p < 0.05:
        return "constant"
    return "rising" if straight.parameters["shape"] > 1 else "falling"
