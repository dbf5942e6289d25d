"""Two-stage adjustment: the effect of switching is estimated among those past a secondary baseline,
by a parametric model or by g-estimation, and then taken out of the switchers' survival.

See NICE DSU TSD 16.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.switching.adjustment import (
    AccelerationFactor,
    AdjustedTrial,
    AdjustmentOptions,
    recensored,
)
from tenbin.evidence.switching.regression import acceleration, logistic, spline
from tenbin.evidence.switching.roots import RootSearch
from tenbin.evidence.switching.trial import FollowUpIntervals, SwitchingTrial


def offset_of(trial: SwitchingTrial, options: AdjustmentOptions) -> float:
    """What is added to time since the secondary baseline, in the trial's unit of time.

    By default it is 1 where times are whole days, so that the baseline's own day counts.
    """
    if options.offset is not None:
        return options.offset
    return 1.0 if (trial.time % 1 == 0).all() else 0.0


def _shrunk(trial: SwitchingTrial, since: Array, psi: float) -> Array:
    """Everyone's time, with a switcher's time after `since` multiplied by exp(psi)."""
    return np.where(trial.switched, since + (trial.time - since) * math.exp(psi), trial.time)


def _parametric_factor(
    trial: SwitchingTrial, options: AdjustmentOptions, rows: Mask
) -> AccelerationFactor:
    """The first stage: switchers against the others, in survival from the secondary baseline."""
    rows = rows & ~np.isnan(trial.secondary_baseline)
    time = (trial.time - trial.secondary_baseline + offset_of(trial, options))[rows]
    x = trial.design(options.all_covariates)[rows]
    effect = acceleration(options.distribution, time, trial.event[rows], trial.switched[rows], x)
    low, high = effect.interval
    return AccelerationFactor(-effect.estimate, None, (-high, -low))


def _martingale_residuals(time: Array, event: Mask) -> Array:
    """Each event less the cumulative hazard, in a Cox model without covariates (Efron's ties)."""
    deaths = np.sort(time[event])
    ties_start = np.searchsorted(deaths, deaths, "left")
    ties_end = np.searchsorted(deaths, deaths, "right")
    tie = np.arange(len(deaths)) - ties_start
    hazards = 1 / (len(time) - np.searchsorted(np.sort(time), deaths) - tie)
    cumulative = np.append(0, hazards.cumsum())
    # Those who die at one time are at risk of only a part of that time's hazard.
    spared = np.append(0, (hazards * tie / (ties_end - ties_start)).cumsum())
    before = np.searchsorted(deaths, time, "left")
    through = np.searchsorted(deaths, time, "right")
    return np.asarray(event - cumulative[through] + event * (spared[through] - spared[before]))


def _is_from_baseline(trial: SwitchingTrial, options: AdjustmentOptions) -> bool:
    return options.after_progression or not trial.has_visits


def chances_to_switch(
    trial: SwitchingTrial, options: AdjustmentOptions, rows: Mask
) -> FollowUpIntervals:
    """The rows from the secondary baseline on at whose end a patient could switch."""
    intervals = trial.follow_up(rows, _is_from_baseline(trial, options))
    is_open = ~intervals.is_last | trial.switched[intervals.patient]
    is_open &= trial.can_switch_in(intervals, _is_from_baseline(trial, options))
    return intervals.select(
        is_open & (intervals.stop >= trial.secondary_baseline[intervals.patient])
    )


def g_statistic(
    trial: SwitchingTrial, options: AdjustmentOptions, intervals: FollowUpIntervals, psi: float
) -> float:
    """The z of untreated survival in a model of switching. Under the right psi, it is 0."""
    patients, patient_of_row = np.unique(intervals.patient, return_inverse=True)
    offset = offset_of(trial, options)
    start = trial.secondary_baseline - offset
    time = _shrunk(trial, trial.switch_time - offset, psi) - start
    event = trial.event
    if options.recensor:
        time, event = recensored(time, event, trial.censor_time - start, math.exp(psi))
    residuals = _martingale_residuals(time[patients], event[patients])[patient_of_row]
    if not residuals.any():
        return math.nan
    switches = trial.switches(intervals)
    clock = trial.model_time(intervals, _is_from_baseline(trial, options))
    covariates = trial.design(options.all_covariates, intervals)
    time_basis = spline(clock, clock[switches], options.spline)
    fit = logistic(np.column_stack([covariates, time_basis, residuals]), switches, patient_of_row)
    return fit.z if fit else math.nan


def two_stage(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    near: AdjustedTrial | None,
    by_g_estimation: bool,
) -> AdjustedTrial | RootSearch | None:
    """The trial with its switchers' survival shrunk. If an arm has no psi: its search, or None.

    With `near`, roots are sought close to that adjustment's.
    """
    time, event = trial.time, trial.event
    factors = {}
    for arm, rows in options.adjusted_arms(trial).items():
        if by_g_estimation:
            intervals = chances_to_switch(trial, options, rows)
            search = RootSearch(partial(g_statistic, trial, options, intervals), *options.psi_range)
            psi = search.near(near.factors[arm].psi) if near else search.estimate
            factor = AccelerationFactor(psi, search)
            effect_start = trial.switch_time
        else:
            factor = _parametric_factor(trial, options, rows)
            effect_start = trial.secondary_baseline
        if not math.isfinite(factor.psi):
            return factor.search
        since = np.maximum(effect_start - offset_of(trial, options), 0)
        time = np.where(rows, _shrunk(trial, since, factor.psi), time)
        censor = np.where(rows & options.recensor, trial.censor_time, np.nan)
        time, event = recensored(time, event, censor, math.exp(factor.psi))
        factors[arm] = factor
    return AdjustedTrial(SurvivalSample.of(time, event), factors)
