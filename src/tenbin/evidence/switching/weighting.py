"""Inverse probability of censoring weights: switchers are censored, and those like them who have
not switched count for more. See NICE DSU TSD 16."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.evidence.survival.cox import cox
from tenbin.evidence.survival.sample import RiskSets, SurvivalSample, sums_by
from tenbin.evidence.switching.adjustment import AdjustedTrial, AdjustmentOptions
from tenbin.evidence.switching.regression import independent, logistic, spline
from tenbin.evidence.switching.trial import FollowUpIntervals, SwitchingTrial

MOST_ROWS = 400_000
# The log denominator is kept among the covariates while rows are split. No column has this name.
_DENOMINATOR = ""


def _by_logistic(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    intervals: FollowUpIntervals,
    covariates: Sequence[str],
) -> Array | None:
    """The log probability of not having switched as each row starts, by a pooled logistic model."""
    switches = trial.switches(intervals)
    rows = trial.can_switch_in(intervals, options.after_progression) & (
        switches | ~intervals.is_last
    )
    time = trial.model_time(intervals, options.after_progression)
    time_basis = spline(time, time[switches], options.spline)
    x = np.hstack([trial.design(covariates, intervals), time_basis])
    fit = logistic(x[rows], switches[rows], intervals.patient[rows])
    if fit is None:
        return None
    log_staying = np.zeros(len(rows))
    log_staying[rows] = np.log1p(-np.minimum(fit.probabilities, 1 - 1e-12))
    return intervals.running_sum(log_staying) - log_staying


def _by_cox(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    intervals: FollowUpIntervals,
    covariates: Sequence[str],
) -> Array | None:
    """The log probability of not having switched as each row ends, by Cox's model (Efron's ties).

    If patients switch only after progression, the model's time starts just before it.
    """
    rows = trial.can_switch_in(intervals, options.after_progression)
    start, stop = intervals.start, intervals.stop
    if options.after_progression:
        origin = trial.secondary_baseline[intervals.patient] - 1e-7 * trial.time.max()
        start = np.round(np.maximum(start - origin, 0) / trial.time.max(), 11)
        stop = np.round(np.maximum(stop - origin, 0) / trial.time.max(), 11)
    x = independent(trial.design(covariates, intervals)[rows])
    switches = trial.switches(intervals)[rows]
    ones = np.ones(len(x))
    sample = SurvivalSample(
        stop[rows], switches, start[rows], ones, intervals.patient[rows], x, ("",) * x.shape[1]
    )
    relative_hazards = ones
    if x.shape[1]:
        fit = cox(sample)
        if fit.status != "regular":
            return None
        relative_hazards = np.exp(x @ fit.coefficients)
    sets = RiskSets(sample)
    at_risk = sets.at_risk(relative_hazards)
    switching = sets.failing(relative_hazards)
    ties = sets.failing(ones).astype(int)
    set_of_switch = np.repeat(np.arange(len(ties)), ties)
    tie = np.arange(len(set_of_switch)) - np.searchsorted(set_of_switch, set_of_switch)
    share_gone = tie / ties[set_of_switch]
    remaining = at_risk[set_of_switch] - share_gone * switching[set_of_switch]
    baseline_hazards = sums_by(set_of_switch, 1 / remaining, len(ties))
    log_staying = np.zeros(len(rows))
    log_staying[rows] = -relative_hazards * sets.over_follow_up(baseline_hazards)
    return intervals.running_sum(log_staying)


def weighted(
    trial: SwitchingTrial, options: AdjustmentOptions, by_cox: bool
) -> AdjustedTrial | None:
    """The trial censored at each switch and weighted, or None if a model of switching fails.

    A weight is 1 over the probability of not having switched, given covariates and predictors. A
    stabilised one has that probability given fewer of them as its numerator. A numerator with the
    covariates puts back their link with switching, which only a model with the same covariates
    takes out again. So curves get weights whose numerator has time alone.
    """
    numerators: list[tuple[str, ...]] = [()]
    if options.stabilised and options.covariates:
        numerators.append(options.covariates)
    is_adjusted = options.adjusted_rows(trial)
    ends = np.where(is_adjusted, np.fmin(trial.switch_time, trial.time), trial.time)
    dies = trial.event & ~(is_adjusted & trial.switched)
    deaths = np.unique(ends[dies])
    stride = 1 + len(deaths) * int(is_adjusted.sum()) // (2 * MOST_ROWS)
    others = np.flatnonzero(~is_adjusted)
    parts = [(others, np.zeros(len(others)), ends[others], np.ones((len(others), len(numerators))))]
    for rows in options.adjusted_arms(trial).values():
        arm = _weighted_arm(trial, options, rows, numerators, deaths[::stride], by_cox)
        if arm is None:
            return None
        intervals, arm_weights = arm
        parts.append((intervals.patient, intervals.start, intervals.stop, arm_weights))
    patient, start, stop, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    event = dies[patient] & (stop >= ends[patient])
    samples = [
        SurvivalSample(stop, event, start, weight, patient, np.empty((len(stop), 0)))
        for weight in weights.T
    ]
    is_coarse = by_cox and stride > 1
    return AdjustedTrial(samples[0], compared=samples[-1], is_weighted=True, is_coarse=is_coarse)


def _weighted_arm(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    rows: Mask,
    numerators: Sequence[tuple[str, ...]],
    deaths: Array,
    by_cox: bool,
) -> tuple[FollowUpIntervals, Array] | None:
    """One arm's follow-up, and its weights as (row, numerator). Cox weights change at `deaths`."""
    model = _by_cox if by_cox else _by_logistic
    intervals = trial.follow_up(rows, options.after_progression)
    if by_cox:
        intervals = intervals.split(deaths)
    log_denominator = model(trial, options, intervals, options.all_covariates)
    if log_denominator is None:
        return None
    if options.stabilised and options.after_progression:
        # A numerator that knew of progression would undo the weights, so it runs on trial time.
        carried = {**intervals.covariates, _DENOMINATOR: log_denominator}
        intervals = replace(intervals, covariates=carried).split(deaths)
        log_denominator = intervals.covariates[_DENOMINATOR]
        options = replace(options, after_progression=False)
        model = _by_cox
    weights = []
    for covariates in numerators:
        if options.stabilised:
            log_numerator = model(trial, options, intervals, covariates)
        else:
            log_numerator = log_denominator * 0
        if log_numerator is None:
            return None
        weights.append(_truncated(np.exp(log_numerator - log_denominator), options))
    return intervals, np.column_stack(weights)


def _truncated(weights: Array, options: AdjustmentOptions) -> Array:
    lowest_share = options.truncate if options.tails == "both" else 0.0
    low, high = np.quantile(weights, [lowest_share, 1 - options.truncate])
    return np.asarray(weights.clip(low, high))
