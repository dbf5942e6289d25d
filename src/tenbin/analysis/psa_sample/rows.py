"""Rows and strategies of a PSA sample that are not what a finished PSA gives."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.analysis.psa_sample.results import PsaSample
from tenbin.errors import ModelWarning
from tenbin.messages import Message, Text
from tenbin.tables.parse_numbers import loose
from tenbin.tables.table import DataTable

_ANALYSIS = re.compile(
    r"(scenario|population|subgroup|group|perspective|analysis|cohort)(name|id|no)?|grpid"
    r"|シナリオ名?|(対象)?集団|サブグループ|(分析の)?立場"
)
_FEWEST = 20


def checked(table: DataTable, sample: PsaSample) -> PsaSample:
    """Without the draws that were never run. Other doubts go to the table's log."""
    sample = _without_blanks(table, sample)
    for text in (*_stacked(table, sample), *_not_drawn(sample), *_inputs_as_strategy(sample)):
        table.warn(ModelWarning("sample_rows", text, table.place()))
    return sample


def _without_blanks(table: DataTable, sample: PsaSample) -> PsaSample:
    """A spreadsheet's formulas give 0 in the rows that its macro has not reached."""
    is_blank = np.asarray(~(sample.costs.any(axis=0) | sample.effects.any(axis=0)))
    count, is_total = int(is_blank.sum()), sample.effects[:, ~is_blank].all()
    # An increment may really be 0, but not only in all of the last draws.
    if not count or (~is_blank).sum() < _FEWEST:
        return sample
    if not is_total and not (count >= 3 and is_blank[-count:].all()):
        return sample
    text = Message(
        "{count:,} draws are left out, since all their costs and effects are 0, as in rows that "
        "were never run or that failed. Remove them, or run the PSA again.",
        count=count,
    )
    table.warn(ModelWarning("sample_rows", text, table.place()))
    kept = np.flatnonzero(~is_blank)
    return replace(
        sample,
        costs=sample.costs[:, kept],
        effects=sample.effects[:, kept],
        ids=sample.ids and [sample.ids[draw] for draw in kept],
        parameters={name: values[kept] for name, values in sample.parameters.items()},
    )


def _stacked(table: DataTable, sample: PsaSample) -> Iterator[Text]:
    """A scenario that is drawn at random would not have exactly as many rows as each other."""
    for column, name in enumerate(table.columns):
        sizes = Counter(table.texts(column) if _ANALYSIS.fullmatch(loose(name)) else ())
        if len(sizes) > 1 and len(set(sizes.values())) == 1 and min(sizes.values()) >= _FEWEST:
            if _follows_strategies(table, column, sample):
                continue
            listed, first = ", ".join(list(sizes)[:10]), next(iter(sizes))
            yield Message(
                "Column '{name}' names several analyses ({listed}), whose draws are read as one "
                'PSA. Choose one, as with --where "{name}={first}".',
                name=name,
                listed=listed,
                first=first,
            )


def _follows_strategies(table: DataTable, column: int, sample: PsaSample) -> bool:
    """Whether the rows of each strategy, if it has its own, have one value in the column."""
    return any(
        len(set(zip(names, table.texts(column), strict=True))) == len(set(names))
        for names in map(table.texts, range(len(table.columns)))
        if set(sample.names) <= set(names)
    )


def _not_drawn(sample: PsaSample) -> Iterator[Text]:
    results = np.vstack([sample.costs, sample.effects])
    steps = np.diff(results[np.ptp(results, axis=1) > 0], axis=1)
    if not len(steps) or steps.shape[1] < _FEWEST:
        return
    changes = np.flatnonzero(steps.any(axis=0))
    runs = np.diff(changes, prepend=-1, append=steps.shape[1])
    # A Markov chain repeats draws too, but in many short runs.
    if runs.max() >= 10 and (runs == 1).mean() > 0.95:
        yield Message(
            "{max:,} draws in a row have the same costs and effects, as when a spreadsheet was "
            "not recalculated. They are all counted. Remove them, or run the PSA again.",
            max=runs.max(),
        )
    if len(steps) > 2 and len(changes) >= _FEWEST and (steps >= 0).all():
        yield Message(
            "Every cost and effect rises from row to row. If each column was sorted by itself, a "
            "row is no longer one draw, and only the means are right. Use the unsorted sample."
        )


def _inputs_as_strategy(sample: PsaSample) -> Iterator[Text]:
    """Inputs such as cost_AE and qaly_AE are headed just as a strategy's results are."""
    costs, effects = sample.costs.mean(axis=1), sample.effects.mean(axis=1)
    if len(costs) < 3 or sample.outcome == "daly" or not effects.all():
        return
    for i, name in enumerate(sample.names):
        others = np.delete(effects, i)
        are_totals = others.min() > others.max() / 2 > 0
        is_slight = effects[i] < 0.02 * others.min() and costs[i] < np.delete(costs, i).min()
        if are_totals and is_slight:
            yield Message(
                "'{name}' is read as a strategy, but its effect of {effects:.3g} is far from the "
                "others'. If its columns are inputs, name the strategies' with --cost-columns and "
                "--effect-columns.",
                name=name,
                effects=effects[i],
            )
