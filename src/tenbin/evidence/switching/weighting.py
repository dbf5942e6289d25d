"""Inverse probability of censoring weights: switchers are censored, and those like them who have
not switched count for more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.cox import cox
from tenbin.evidence.survival.sample import RiskSets, SurvivalSample, sums_by
from tenbin.evidence.switching.adjustment import AdjustedTrial, AdjustmentOptions
from tenbin.evidence.switching.regression import independent, logistic, spline
from tenbin.evidence.switching.trial import FollowUpIntervals, SwitchingTrial

MOST_ROWS = 400_000


def _by_logistic(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    spells: FollowUpIntervals,
    names: Sequence[str],
) -> Array | None:
    """The log chance of not having switched, as each row starts."""
    switches = trial.switches(spells)
    rows = trial.exposed(spells, options.after_progression) & (switches | ~spells.is_last)
    time = trial.clock(spells, options.after_progression)
    x = trial.x(names, spells), spline(time, time[switches], options.spline)
    found, logs = (
        logistic(np.hstack(x)[rows], switches[rows], spells.patient[rows]),
        np.zeros(len(rows)),
    )
    if found is None:
        return None
    logs[rows] = np.log1p(-np.minimum(found.chances, 1 - 1e-12))
    return spells.so_far(logs) - logs


def _by_cox(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    spells: FollowUpIntervals,
    names: Sequence[str],
) -> Array | None:
    """The same as each row ends. After progression only, the clock starts just before it."""
    rows, start, stop = trial.exposed(spells, options.after_progression), spells.start, spells.stop
    if options.after_progression:
        zero = trial.baseline[spells.patient] - 1e-7 * trial.time.max()
        start, stop = (
            np.round(np.maximum(own - zero, 0) / trial.time.max(), 11) for own in (start, stop)
        )
    x, logs = independent(trial.x(names, spells)[rows]), np.zeros(len(rows))
    events, ones = trial.switches(spells)[rows], np.ones(len(x))
    sample = SurvivalSample(
        stop[rows], events, start[rows], ones, spells.patient[rows], x, ("",) * x.shape[1]
    )
    risks = ones
    if x.shape[1]:
        fit = cox(sample)
        if fit.status != "regular":
            return None
        risks = np.exp(x @ fit.coefficients)
    sets = RiskSets(sample)
    at_risk, failing, tied = (
        sets.at_risk(risks),
        sets.failing(risks),
        sets.failing(ones).astype(int),
    )
    at = np.repeat(np.arange(len(tied)), tied)
    gone = (np.arange(len(at)) - np.searchsorted(at, at)) / tied[at]
    logs[rows] = -risks * sets.over_follow_up(
        sums_by(at, 1 / (at_risk[at] - gone * failing[at]), len(tied))
    )
    return spells.so_far(logs)


def weighted(
    trial: SwitchingTrial, options: AdjustmentOptions, by_cox: bool
) -> AdjustedTrial | None:
    """A numerator with the covariates puts back their link with switching, which only a model with
    the same covariates takes out again. So curves get weights whose numerator has time alone."""
    numerators = list(dict.fromkeys([(), options.covariates if options.stabilised else ()]))
    arms = options.modelled(trial)
    is_modelled = np.any([trial.treated & False, *arms.values()], axis=0)
    ends = np.where(is_modelled, np.fmin(trial.switch, trial.time), trial.time)
    dies = trial.event & ~(is_modelled & trial.switched)
    deaths = np.unique(ends[dies])
    every = 1 + len(deaths) * int(is_modelled.sum()) // (2 * MOST_ROWS)
    rest, chance = np.flatnonzero(~is_modelled), _by_cox if by_cox else _by_logistic
    parts = [(rest, rest * 0.0, ends[rest], np.ones((len(rest), len(numerators))))]
    for rows in arms.values():
        spells = trial.follow_up(rows, options.after_progression)
        spells = spells.split(deaths[::every]) if by_cox else spells
        if (below := chance(trial, options, spells, options.everything)) is None:
            return None
        numerator, plain = chance, options
        if options.stabilised and options.after_progression:
            # A numerator that knew of progression would undo the weights, so it runs on trial time.
            spells = replace(spells, values={**spells.values, "": below}).split(deaths[::every])
            below, plain = spells.values[""], replace(options, after_progression=False)
            numerator = _by_cox
        weights = []
        for names in numerators:
            above = numerator(trial, plain, spells, names) if options.stabilised else below * 0
            if above is None:
                return None
            weights.append(_truncated(np.exp(above - below), options))
        parts.append((spells.patient, spells.start, spells.stop, np.column_stack(weights)))
    patient, start, stop, weight = (np.concatenate(own) for own in zip(*parts, strict=True))
    event = dies[patient] & (stop >= ends[patient])
    samples = [
        SurvivalSample(stop, event, start, w, patient, np.empty((len(stop), 0))) for w in weight.T
    ]
    return AdjustedTrial(
        samples[0], {}, samples[-1], is_weighted=True, is_coarse=by_cox and every > 1
    )


def _truncated(weights: Array, options: AdjustmentOptions) -> Array:
    shares = [options.truncate * (options.tails == "both"), 1 - options.truncate]
    return np.asarray(weights.clip(*np.quantile(weights, shares)))
