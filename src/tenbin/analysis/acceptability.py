"""Acceptability, expected loss and the value of perfect information, from any PSA sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from tenbin.analysis.finite_pools import FinitePool, design_effect
from tenbin.analysis.frontier import difference
from tenbin.arrays import ROUNDING, Array

_AT_ONCE = 8192


class AcceptabilityRow(TypedDict):
    """One strategy at one threshold, as `AcceptabilityResult` explains."""

    threshold: float
    strategy: str
    probability: float
    mcse: float
    probability_vs_comparator: float
    expected_loss: float
    on_frontier: bool


class EvpiRow(TypedDict):
    """At one threshold: the best strategy on average, its probability, the EVPI and its error."""

    threshold: float
    strategy: str
    probability: float
    evpi: float
    mcse: float


@dataclass(frozen=True)
class AcceptabilityResult:
    """Cost-effectiveness acceptability curves, their frontier, and the EVPI.

    `curves` has a row for each threshold and strategy, and `evpi` one for each threshold.
    `probability` is of being the best of all, with ties shared; `probability_vs_comparator` is of
    beating the comparator. `on_frontier` marks the highest mean net benefit, which need not be the
    highest curve. Losses and EVPI are per person.
    """

    curves: pd.DataFrame
    evpi: pd.DataFrame


def acceptability(
    names: Sequence[str],
    costs: Array,
    gains: Array,
    thresholds: Sequence[float],
    comparator: int = 0,
    pools: Sequence[FinitePool] = (),
) -> AcceptabilityResult:
    """The acceptability curves and the EVPI of a PSA sample, at each threshold.

    Net monetary benefit is threshold × gain − cost. The EVPI is the mean over draws of the best net
    benefit less that of the strategy that is best on average, in the currency of the costs. `costs`
    and `gains` are shaped (strategy, draw). `pools` widen the Monte Carlo errors.
    """
    threshold_grid = np.asarray(thresholds, dtype=float)
    strategies, draws = costs.shape
    means = threshold_grid[:, None] * gains.mean(axis=1) - costs.mean(axis=1)
    chosen = (difference(means, means.max(axis=1, keepdims=True)) == 0).argmax(axis=1)
    wins, beats = np.zeros_like(means), np.zeros_like(means)
    loss, squares = np.zeros_like(threshold_grid), np.zeros_like(threshold_grid)
    for first in range(0, draws, _AT_ONCE):
        cost, gain = costs[:, first : first + _AT_ONCE], gains[:, first : first + _AT_ONCE]
        extra_cost = difference(cost, cost[comparator])
        extra_gain = difference(gain, gain[comparator])
        cost_noise, gain_noise = (ROUNDING * np.abs(x).max(axis=0) for x in (cost, gain))
        for t, threshold in enumerate(threshold_grid):
            benefit = threshold * extra_gain - extra_cost
            best, noise = benefit.max(axis=0), cost_noise + threshold * gain_noise
            winners = benefit >= best - noise
            counted = np.array([np.count_nonzero(row) for row in winners])
            is_tied = counted.sum() > len(best)
            wins[t] += (winners / winners.sum(axis=0)).sum(axis=1) if is_tied else counted
            for i, row in enumerate(benefit):
                beats[t, i] += (np.count_nonzero(row > noise) + np.count_nonzero(row >= -noise)) / 2
            regret = best - benefit[chosen[t]]
            loss[t] += regret.sum()
            squares[t] += np.square(regret).sum()
    evpi, probability = loss / draws, wins / draws
    beats[:, comparator] = np.nan
    shortfall = np.maximum(means[np.arange(len(threshold_grid)), chosen][:, None] - means, 0)
    with np.errstate(all="ignore"):
        evpi_error = np.sqrt(np.maximum(squares / draws - evpi**2, 0) / (draws - 1))
    variances = np.maximum(probability * (1 - probability), 0) / draws
    if pools:
        for t, threshold in enumerate(threshold_grid):
            *of_curves, of_evpi = _design_effects(threshold * gains - costs, chosen[t], pools)
            variances[t] *= of_curves
            evpi_error[t] *= np.sqrt(of_evpi)
    curves = {
        "threshold": np.repeat(threshold_grid, strategies),
        "strategy": list(names) * len(threshold_grid),
        "probability": probability.ravel(),
        "mcse": np.sqrt(variances).ravel(),
        "probability_vs_comparator": (beats / draws).ravel(),
        "expected_loss": (evpi[:, None] + shortfall).ravel(),
        "on_frontier": (np.arange(strategies) == chosen[:, None]).ravel(),
    }
    summary = {
        "threshold": threshold_grid,
        "strategy": [names[i] for i in chosen],
        "probability": probability[np.arange(len(threshold_grid)), chosen],
        "evpi": evpi,
        "mcse": evpi_error,
    }
    return AcceptabilityResult(pd.DataFrame(curves), pd.DataFrame(summary))


def _design_effects(benefits: Array, chosen: int, pools: Sequence[FinitePool]) -> list[float]:
    """Of each strategy's probability of being best, and then of the EVPI."""
    best = benefits.max(axis=0)
    winners = difference(benefits, best) == 0
    shares = winners / winners.sum(axis=0)
    return [design_effect(values, pools) for values in (*shares, best - benefits[chosen])]
