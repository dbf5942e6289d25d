"""The compiled loops behind the many tests of a root search. Import it only when one runs."""

from __future__ import annotations

import math

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.compiling import compiled
from tenbin.evidence.survival.sample import Positions


@compiled
def risk_sets(time: Array, event: Mask, treated: Mask, order: Positions) -> Array:
    """A row for each event time: each arm's patients at risk, and each arm's events."""
    found, count, first = np.zeros((len(order), 4)), 0, 0
    risk = np.array([float(len(order) - treated.sum()), float(treated.sum())])
    while first < len(order):
        found[count, 0], found[count, 1], now = risk[0], risk[1], time[order[first]]
        while first < len(order) and time[order[first]] <= now * (1 + 1e-13):
            arm = 1 if treated[order[first]] else 0
            found[count, 2 + arm] += event[order[first]]
            risk[arm] -= 1
            first += 1
        count += found[count, 2] + found[count, 3] > 0
    return found[:count]


@compiled
def log_rank_z(sets: Array) -> float:
    """Observed less expected in the experimental arm, over its standard deviation."""
    gap = variance = 0.0
    for i in range(len(sets)):
        everyone, events = sets[i, 0] + sets[i, 1], sets[i, 2] + sets[i, 3]
        share = sets[i, 1] / everyone
        gap += sets[i, 3] - events * share
        variance += events * share * (1 - share) * (everyone - events) / max(everyone - 1, 1)
    return gap / math.sqrt(variance) if variance > 0 else math.nan


@compiled
def log_hazard_ratio(sets: Array) -> tuple[float, float]:
    """Cox's, with Efron's ties, and its standard error; NaN where it is infinite."""
    beta = 0.0
    for _ in range(30):
        score, information, ratio = 0.0, 0.0, math.exp(beta)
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
