"""Two-stage adjustment: the effect of switching is estimated among those past a secondary baseline,
by a parametric model or by g-estimation, and then taken out of the switchers' survival."""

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
    """By default one unit where times are whole days, so that the baseline's own day counts."""
    return float((trial.time % 1 == 0).all()) if options.offset is None else options.offset


def _shrunk(trial: SwitchingTrial, since: Array, psi: float) -> Array:
    return np.where(trial.switched, since + (trial.time - since) * math.exp(psi), trial.time)


def _simple(trial: SwitchingTrial, options: AdjustmentOptions, rows: Mask) -> AccelerationFactor:
    rows = rows & ~np.isnan(trial.baseline)
    time = (trial.time - trial.baseline + offset_of(trial, options))[rows]
    x = trial.x(options.everything)[rows]
    found = acceleration(options.distribution, time, trial.event[rows], trial.switched[rows], x)
    low, high = found.interval
    return AccelerationFactor(-found.estimate, None, (-high, -low))


def _martingale(time: Array, event: Mask) -> Array:
    """Residuals of a Cox model without covariates, with Efron's ties."""
    failures, ordered = np.sort(time[event]), np.sort(time)
    first, after = (np.searchsorted(failures, failures, side) for side in ("left", "right"))
    nth = np.arange(len(failures)) - first
    hazards = 1 / (len(time) - np.searchsorted(ordered, failures) - nth)
    whole, spared = (
        np.append(0, own.cumsum()) for own in (hazards, hazards * nth / (after - first))
    )
    before, through = (np.searchsorted(failures, time, side) for side in ("left", "right"))
    return np.asarray(event - whole[through] + event * (spared[through] - spared[before]))


def _is_from_baseline(trial: SwitchingTrial, options: AdjustmentOptions) -> bool:
    return options.after_progression or not trial.has_visits


def chances_to_switch(
    trial: SwitchingTrial, options: AdjustmentOptions, rows: Mask
) -> FollowUpIntervals:
    """The rows from the secondary baseline on at whose end a patient could switch."""
    spells = trial.follow_up(rows, _is_from_baseline(trial, options))
    is_open = ~spells.is_last | trial.switched[spells.patient]
    is_open &= trial.exposed(spells, _is_from_baseline(trial, options))
    return spells.select(is_open & (spells.stop >= trial.baseline[spells.patient]))


def g_statistic(
    trial: SwitchingTrial, options: AdjustmentOptions, spells: FollowUpIntervals, psi: float
) -> float:
    """Under the right psi, untreated survival no longer predicts switching."""
    patients, owner = np.unique(spells.patient, return_inverse=True)
    offset = offset_of(trial, options)
    start = trial.baseline - offset
    time, event = _shrunk(trial, trial.switch - offset, psi) - start, trial.event
    if options.recensor:
        time, event = recensored(time, event, trial.censor - start, math.exp(psi))
    residuals = _martingale(time[patients], event[patients])[owner]
    switches, clock = trial.switches(spells), trial.clock(spells, _is_from_baseline(trial, options))
    x = trial.x(options.everything, spells), spline(clock, clock[switches], options.spline)
    found = logistic(np.column_stack([*x, residuals]), switches, owner) if residuals.any() else None
    return found.z if found else math.nan


def two_stage(
    trial: SwitchingTrial, options: AdjustmentOptions, near: AdjustedTrial | None, by_g: bool
) -> AdjustedTrial | RootSearch | None:
    time, event, found = trial.time, trial.event, {}
    for arm, rows in options.modelled(trial).items():
        if by_g:
            search = RootSearch(
                partial(g_statistic, trial, options, chances_to_switch(trial, options, rows)),
                *options.psi_range,
            )
            own = AccelerationFactor(
                search.near(near.shrinkage[arm].psi) if near else search.estimate, search
            )
        else:
            own = _simple(trial, options, rows)
        if not math.isfinite(own.psi):
            return own.search
        since = (trial.switch if by_g else trial.baseline) - offset_of(trial, options)
        censor = np.where(rows & options.recensor, trial.censor, np.nan)
        time = np.where(rows, _shrunk(trial, np.maximum(since, 0), own.psi), time)
        (time, event), found[arm] = recensored(time, event, censor, math.exp(own.psi)), own
    return AdjustedTrial(SurvivalSample.of(time, event), found)
