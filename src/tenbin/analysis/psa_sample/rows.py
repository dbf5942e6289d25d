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
from tenbin.tables.parse_numbers import loose_heading
from tenbin.tables.table import DataTable

_ANALYSIS_HEADING = re.compile(
    r"(scenario|population|subgroup|group|perspective|analysis|cohort)(name|id|no)?|grpid"
    r"|シナリオ名?|(対象)?集団|サブグループ|(分析の)?立場"
)
_FEWEST_DRAWS = 20


def checked(table: DataTable, sample: PsaSample) -> PsaSample:
    """The sample without the draws that were never run. Other faults go to the table's log."""
    sample = _without_blanks(table, sample)
    for text in (
        *_stacked_analyses(table, sample),
        *_repeated_or_sorted(sample),
        *_inputs_as_strategy(sample),
    ):
        table.warn(ModelWarning("sample_rows", text, table.place()))
    return sample


def _without_blanks(table: DataTable, sample: PsaSample) -> PsaSample:
    """Leave out draws of zeros, as a spreadsheet gives in rows that its macro never reached."""
    is_blank = np.asarray(~(sample.costs.any(axis=0) | sample.effects.any(axis=0)))
    count = int(is_blank.sum())
    are_totals = sample.effects[:, ~is_blank].all()
    # An increment may really be 0, but not only in all of the last draws.
    if not count or (~is_blank).sum() < _FEWEST_DRAWS:
        return sample
    if not are_totals and not (count >= 3 and is_blank[-count:].all()):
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


def _stacked_analyses(table: DataTable, sample: PsaSample) -> Iterator[Text]:
    """Warnings of a column that names several analyses, whose draws stand one under another.

    A scenario that is drawn at random would not have exactly as many rows as each other.
    """
    for column, name in enumerate(table.columns):
        if not _ANALYSIS_HEADING.fullmatch(loose_heading(name)):
            continue
        sizes = Counter(table.texts(column))
        is_balanced = len(sizes) > 1 and len(set(sizes.values())) == 1
        if not is_balanced or min(sizes.values()) < _FEWEST_DRAWS:
            continue
        if _follows_strategies(table, column, sample):
            continue
        analyses = list(sizes)
        yield Message(
            "Column '{column}' names several analyses ({analyses}), whose draws are read as one "
            'PSA. Choose one, as with --where "{column}={first_analysis}".',
            column=name,
            analyses=", ".join(analyses[:10]),
            first_analysis=analyses[0],
        )


def _follows_strategies(table: DataTable, column: int, sample: PsaSample) -> bool:
    """Whether the rows of each strategy, if it has its own, have one value in the column."""
    return any(
        len(set(zip(names, table.texts(column), strict=True))) == len(set(names))
        for names in map(table.texts, range(len(table.columns)))
        if set(sample.names) <= set(names)
    )


def _repeated_or_sorted(sample: PsaSample) -> Iterator[Text]:
    """Warnings of a long run of equal draws, and of columns that were each sorted by themselves."""
    results = np.vstack([sample.costs, sample.effects])
    steps = np.diff(results[np.ptp(results, axis=1) > 0], axis=1)
    if not len(steps) or steps.shape[1] < _FEWEST_DRAWS:
        return
    changes = np.flatnonzero(steps.any(axis=0))
    runs = np.diff(changes, prepend=-1, append=steps.shape[1])
    # A Markov chain repeats draws too, but in many short runs.
    if runs.max() >= 10 and (runs == 1).mean() > 0.95:
        yield Message(
            "{count:,} draws in a row have the same costs and effects, as when a spreadsheet was "
            "not recalculated. They are all counted. Remove them, or run the PSA again.",
            count=runs.max(),
        )
    if len(steps) > 2 and len(changes) >= _FEWEST_DRAWS and (steps >= 0).all():
        yield Message(
            "Every cost and effect rises from row to row. If each column was sorted by itself, a "
            "row is no longer one draw, and only the means are right. Use the unsorted sample."
        )


def _inputs_as_strategy(sample: PsaSample) -> Iterator[Text]:
    """Warnings of inputs, such as cost_AE and qaly_AE, whose headings make them seem a strategy."""
    costs = sample.costs.mean(axis=1)
    effects = sample.effects.mean(axis=1)
    if len(costs) < 3 or sample.outcome == "daly" or not effects.all():
        return
    for i, name in enumerate(sample.names):
        others = np.delete(effects, i)
        are_totals = others.min() > others.max() / 2 > 0
        is_slight = effects[i] < 0.02 * others.min() and costs[i] < np.delete(costs, i).min()
        if are_totals and is_slight:
            yield Message(
                "'{name}' is read as a strategy, but its effect of {effect:.3g} is far from the "
                "others'. If its columns are inputs, name the strategies' with --cost-columns and "
                "--effect-columns.",
                name=name,
                effect=effects[i],
            )
