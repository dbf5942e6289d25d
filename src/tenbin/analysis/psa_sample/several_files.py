"""A PSA sample whose effects or parameters are in tables of their own."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from tenbin.analysis.psa_sample import headings
from tenbin.analysis.psa_sample.arithmetic import counts_rows
from tenbin.analysis.psa_sample.draws import (
    draws_of,
    numeric_columns,
    require_distinct,
    row_numbers,
    stated_ids,
)
from tenbin.analysis.psa_sample.headings import EFFECTS, INCREMENT
from tenbin.analysis.psa_sample.results import (
    PsaSample,
    swapped_warning,
    without_derived,
    without_results,
)
from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.table import DataTable


def _aligned(table: DataTable, sample: PsaSample, draws: int) -> dict[str, Array]:
    """Another file's columns, in the order of the sample's draws."""
    if len(table) != draws:
        message = Message(
            "this table has {count:,} rows, and the sample {draws:,} draws",
            count=len(table),
            draws=draws,
        )
        raise input_error(
            table.place(),
            message,
            Message("Give both one row for each draw of the same PSA."),
        )
    (column, stated), order = stated_ids(table), np.arange(draws)
    own, ids = draws_of(table), sample.ids
    if own and ids and (set(own) == set(ids) or (stated and sample.is_numbered)):
        require_distinct(table, own)
        known = set(ids)
        message = Message("the sample has no draw of this number")
        table.require(
            np.array([key in known for key in own]),
            lambda _: message,
            Message("Number both alike."),
        )
        rows = {key: row for row, key in enumerate(own)}
        order = np.array([rows[key] for key in ids])
    return {name: values[order] for name, values in numeric_columns(table, {column}).items()}


def with_parameters(sample: PsaSample, table: DataTable) -> PsaSample:
    counters = [table.columns[i] for i in row_numbers(table, sample.costs, sample.effects)]
    columns = _aligned(table, sample, sample.costs.shape[1])
    given = {name: values for name, values in columns.items() if name not in counters}
    return without_results(table, replace(sample, parameters=sample.parameters | given))


def read_matrices(costs: DataTable, effects: DataTable, outcome: str | None) -> PsaSample:
    """Two tables, each with a column for every strategy."""
    is_swapped = headings.are_swapped(*(" ".join(table.columns) for table in (costs, effects)))
    if is_swapped is None:
        is_swapped = headings.are_swapped(*map(headings.words_around, (costs, effects)))
    if is_swapped:
        costs, effects = effects, costs
        costs.warn(swapped_warning(costs))
    column, ids = stated_ids(costs)
    empty = np.empty((0, len(costs)))
    sample = PsaSample([], empty, empty, "", draws_of(costs), is_numbered=ids is not None)
    paid, gained = numeric_columns(costs, {column}), _aligned(effects, sample, len(costs))
    _drop_counters(costs, paid, gained)
    cost_of, effect_of = (
        _by_strategy(costs, paid, ["cost"]),
        _by_strategy(effects, gained, [outcome] if outcome else EFFECTS),
    )
    names = [name for name in cost_of if name in effect_of]
    lone = [name for name in (*cost_of, *effect_of) if name not in names]
    if len(names) < 2 or not all(map(INCREMENT.search, lone)):
        message = Message(
            "the costs are of {cost_of}, and the effects of {effect_of}",
            cost_of=", ".join(cost_of),
            effect_of=", ".join(effect_of),
        )
        raise input_error(
            effects.place(),
            message,
            Message("Head both with the same two or more strategies."),
        )
    spent = np.array([paid[cost_of[name]] for name in names])
    gains = np.array([gained[effect_of[name]] for name in names])
    if np.array_equal(spent, gains):
        message = Message("the costs and the effects are the same numbers")
        raise input_error(
            effects.place(),
            message,
            Message("Give the file of effects as --effects."),
        )
    columns = [effects.column(effect_of[name]) for name in names]
    outcome, gains = headings.outcome_of(effects, columns, outcome, gains)
    sample = replace(sample, names=names, costs=spent, effects=gains, outcome=outcome)
    return without_derived(costs, sample)


def _drop_counters(table: DataTable, paid: dict[str, Array], gained: dict[str, Array]) -> None:
    """Take out the columns that number the rows, or are the same in both files, as a seed is."""
    same = [n for n in paid if n in gained and np.ptp(paid[n]) and (paid[n] == gained[n]).all()]
    dropped = dict.fromkeys(same if len(same) < len(paid) - 1 else ())
    for columns, others in ((paid, gained), (gained, paid)):
        strategies = set(map(headings.strategy_in, others))
        for name, values in columns.items():
            is_lone = headings.strategy_in(name) not in strategies
            if counts_rows(values) and (is_lone or counts_rows(others.get(name, values[:0]))):
                dropped[name] = None
    for name in dropped:
        paid.pop(name, None)
        gained.pop(name, None)
    if names := ", ".join(dropped):
        text = Message(
            "These columns only number or label the draws, and are no strategies: {names}.",
            names=names,
        )
        table.warn(ModelWarning("sample_row_numbers", text, table.place()))


def _by_strategy(
    table: DataTable, columns: Collection[str], kinds: Sequence[str]
) -> dict[str, str]:
    """Each strategy's heading. Of several, such as its QALYs and life years, the first kind's."""
    found: dict[str, list[str]] = {}
    for column in columns:
        found.setdefault(headings.strategy_in(column), []).append(column)
    for name, several in found.items():
        measured = {(headings.split(column) or ("",))[0]: column for column in several}
        wanted = [measured[kind] for kind in kinds if kind in measured]
        if len(several) > 1 and (not wanted or len(measured) < len(several)):
            message = Message(
                "'{first}' and '{second}' seem to be the same",
                first=several[1],
                second=several[0],
            )
            raise input_error(
                table.place(),
                message,
                Message("Remove one of the two columns."),
            )
        found[name] = wanted or several
    return {name: several[0] for name, several in found.items()}
