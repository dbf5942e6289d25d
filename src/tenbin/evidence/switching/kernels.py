"""The compiled loops behind the many tests of a root search. Import it only when one runs."""

from __future__ import annotations

import math

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.compiling import compiled
from tenbin.evidence.survival.sample import Positions


@compiled
def risk_sets(time: Array, event: Mask, treated: Mask, order: Positions) -> Array:
    """A row for each event time: controls and treated at risk, then their events.

    `order` sorts the patients by time.
    """
    sets = np.zeros((len(order), 4))
    at_risk = np.array([float(len(order) - treated.sum()), float(treated.sum())])
    row = 0
    i = 0
    while i < len(order):
        sets[row, 0] = at_risk[0]
        sets[row, 1] = at_risk[1]
        now = time[order[i]]
        while i < len(order) and time[order[i]] <= now * (1 + 1e-13):
            arm = 1 if treated[order[i]] else 0
            sets[row, 2 + arm] += event[order[i]]
            at_risk[arm] -= 1
            i += 1
        if sets[row, 2] + sets[row, 3] > 0:
            row += 1
    return sets[:row]


@compiled
def log_rank_z(sets: Array) -> float:
    """The log-rank statistic of `risk_sets`: the experimental arm's observed less expected events,
    over the standard deviation of that.
    """
    excess = variance = 0.0
    for i in range(len(sets)):
        at_risk, events = sets[i, 0] + sets[i, 1], sets[i, 2] + sets[i, 3]
        share = sets[i, 1] / at_risk
        excess += sets[i, 3] - events * share
        variance += events * share * (1 - share) * (at_risk - events) / max(at_risk - 1, 1)
    return excess / math.sqrt(variance) if variance > 0 else math.nan


@compiled
def log_hazard_ratio(sets: Array) -> tuple[float, float]:
    """Cox's log hazard ratio from `risk_sets`, with Efron's ties, and its standard error.

    Both are NaN where the estimate is infinite.
    """
    beta = 0.0
    for _ in range(30):
        score = information = 0.0
        ratio = math.exp(beta)
        for i in range(len(sets)):
            events = sets[i, 2] + sets[i, 3]
            score += sets[i, 3]
            for tie in range(int(events)):
                treated = ratio * (sets[i, 1] - sets[i, 3] * tie / events)
                share = treated / (treated + sets[i, 0] - sets[i, 2] * tie / events)
                score -= share
                information += share * (1 - share)
        if information < 1e-6:
            break
        if abs(score) < 1e-10 * information:
            return beta, information**-0.5
        beta += max(min(score / information, 1.0), -1.0)
    return math.nan, math.nan
