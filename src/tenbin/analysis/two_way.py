"""Two-way sensitivity analysis over a grid of two parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tenbin.analysis.checks.run_labels import counted, examining
from tenbin.analysis.decision import cost_and_gain, frame, increments, verdict
from tenbin.analysis.dsa_batches import batch_of, effective, not_computed
from tenbin.analysis.frontier import difference, ratio
from tenbin.engines.batch import Runner
from tenbin.errors import ModelWarning
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.loading.requests import TwoWayGrid

_COLUMNS = [
    *("first", "second", "first_value", "second_value", "strategy", "cost", "effect"),
    *("icer_vs_comparator", "quadrant", "nmb", "inmb", "optimal"),
]


@dataclass(frozen=True)
class TwoWayResult:
    """A row for each point and strategy. `optimal` marks the highest net benefit at the threshold.

    Without a threshold, or at a point that the model cannot take, no strategy is optimal.
    """

    table: pd.DataFrame
    warnings: tuple[ModelWarning, ...]


def run_two_way(case: Case, grids: Sequence[TwoWayGrid]) -> TwoWayResult:
    runner, warnings, rows = Runner(case), list[ModelWarning](), []
    price = np.nan if case.settings.threshold is None else case.settings.threshold
    for grid in grids:
        if len(effective(case, (grid.first, grid.second), warnings)) < 2:
            continue
        names = grid.first.parameter, grid.second.parameter
        a, b = (np.linspace(s.low, s.high, grid.steps).tolist() for s in (grid.first, grid.second))
        points = [(x, y) for x in a for y in b]
        batch = batch_of(case, [dict(zip(names, point, strict=True)) for point in points])
        grid_points = Message(
            "points of the grid of '{names}' and '{other_names}'",
            names=names[0],
            other_names=names[1],
        )
        with examining(counted(grid_points), with_traces=True):
            outcomes = runner.run(batch, lambda _: Message("two-way analysis"), strict=False)
        what = Message(
            "Part of the grid of {names} and {other_names}", names=names[0], other_names=names[1]
        )
        warnings += [not_computed(what, problem) for problem in outcomes.problems[:1]]
        costs, gains = cost_and_gain(case, outcomes.totals)
        extra_costs, extra_gains = increments(case, outcomes.totals)
        benefits = price * gains - costs
        optimal = difference(benefits, benefits.max(axis=0)) == 0
        for d, point in enumerate(points):
            for i, strategy in enumerate(case.names):
                cost, gain = extra_costs[i, d], extra_gains[i, d]
                cost, gain = (np.nan, np.nan) if i == case.comparator else (cost, gain)
                own = (strategy, costs[i, d], gains[i, d] * case.settings.direction)
                compared = (ratio(cost, gain), verdict(case, cost, gain))
                net = (benefits[i, d], price * gain - cost, bool(optimal[i, d]))
                rows.append(
                    dict(zip(_COLUMNS, (*names, *point, *own, *compared, *net), strict=True))
                )
    return TwoWayResult(frame(rows, _COLUMNS), tuple(warnings))
