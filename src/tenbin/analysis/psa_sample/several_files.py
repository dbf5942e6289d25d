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
            table.place(), message, Message("Give both one row for each draw of the same PSA.")
        )
    id_column, stated = stated_ids(table)
    order = np.arange(draws)
    table_ids = draws_of(table)
    sample_ids = sample.ids
    if (
        table_ids
        and sample_ids
        and (set(table_ids) == set(sample_ids) or (stated and sample.is_numbered))
    ):
        require_distinct(table, table_ids)
        known = set(sample_ids)
        table.require(
            np.array([key in known for key in table_ids]),
            Message("the sample has no draw of this number"),
            Message("Number both alike."),
        )
        rows = {key: row for row, key in enumerate(table_ids)}
        order = np.array([rows[key] for key in sample_ids])
    return {name: values[order] for name, values in numeric_columns(table, {id_column}).items()}


def with_parameters(sample: PsaSample, table: DataTable) -> PsaSample:
    """The sample with the parameters of another table, which has a row for each of its draws."""
    counters = [table.columns[i] for i in row_numbers(table, sample.costs, sample.effects)]
    columns = _aligned(table, sample, sample.costs.shape[1])
    given = {name: values for name, values in columns.items() if name not in counters}
    return without_results(table, replace(sample, parameters=sample.parameters | given))


def read_matrices(costs: DataTable, effects: DataTable, outcome: str | None) -> PsaSample:
    """Read a sample from a table of costs and one of effects, with a column for each strategy."""
    is_swapped = headings.are_swapped(" ".join(costs.columns), " ".join(effects.columns))
    if is_swapped is None:
        is_swapped = headings.are_swapped(
            headings.words_around(costs), headings.words_around(effects)
        )
    if is_swapped:
        costs, effects = effects, costs
        costs.warn(swapped_warning(costs))
    id_column, ids = stated_ids(costs)
    empty = np.empty((0, len(costs)))
    sample = PsaSample([], empty, empty, "", draws_of(costs), is_numbered=ids is not None)
    cost_columns = numeric_columns(costs, {id_column})
    effect_columns = _aligned(effects, sample, len(costs))
    _drop_counters(costs, cost_columns, effect_columns)
    cost_headings = _by_strategy(costs, cost_columns, ["cost"])
    effect_headings = _by_strategy(effects, effect_columns, [outcome] if outcome else EFFECTS)
    names = [name for name in cost_headings if name in effect_headings]
    unpaired = [name for name in (*cost_headings, *effect_headings) if name not in names]
    if len(names) < 2 or not all(map(INCREMENT.search, unpaired)):
        message = Message(
            "the costs are of {cost_strategies}, and the effects of {effect_strategies}",
            cost_strategies=", ".join(cost_headings),
            effect_strategies=", ".join(effect_headings),
        )
        raise input_error(
            effects.place(), message, Message("Head both with the same two or more strategies.")
        )
    cost_values = np.array([cost_columns[cost_headings[name]] for name in names])
    gains = np.array([effect_columns[effect_headings[name]] for name in names])
    if np.array_equal(cost_values, gains):
        message = Message("the costs and the effects are the same numbers")
        raise input_error(
            effects.place(), message, Message("Give the file of effects as --effects.")
        )
    columns = [effects.column(effect_headings[name]) for name in names]
    outcome, gains = headings.outcome_of(effects, columns, outcome, gains)
    sample = replace(sample, names=names, costs=cost_values, effects=gains, outcome=outcome)
    return without_derived(costs, sample)


def _drop_counters(
    table: DataTable, cost_columns: dict[str, Array], effect_columns: dict[str, Array]
) -> None:
    """Take out the columns that number the rows, or are the same in both files, as a seed is."""
    same = [
        name
        for name, values in cost_columns.items()
        if name in effect_columns and np.ptp(values) and (values == effect_columns[name]).all()
    ]
    dropped = dict.fromkeys(same if len(same) < len(cost_columns) - 1 else ())
    for columns, others in ((cost_columns, effect_columns), (effect_columns, cost_columns)):
        strategies = set(map(headings.strategy_in, others))
        for name, values in columns.items():
            is_lone = headings.strategy_in(name) not in strategies
            if counts_rows(values) and (is_lone or counts_rows(others.get(name, values[:0]))):
                dropped[name] = None
    for name in dropped:
        cost_columns.pop(name, None)
        effect_columns.pop(name, None)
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
    headings_by_strategy: dict[str, list[str]] = {}
    for column in columns:
        headings_by_strategy.setdefault(headings.strategy_in(column), []).append(column)
    chosen = {}
    for name, candidates in headings_by_strategy.items():
        heading_by_kind = {}
        for column in candidates:
            kind, _ = headings.split(column) or ("", "")
            heading_by_kind[kind] = column
        wanted = [heading_by_kind[kind] for kind in kinds if kind in heading_by_kind]
        if len(candidates) > 1 and (not wanted or len(heading_by_kind) < len(candidates)):
            message = Message(
                "'{column}' and '{earlier_column}' seem to be the same",
                column=candidates[1],
                earlier_column=candidates[0],
            )
            raise input_error(table.place(), message, Message("Remove one of the two columns."))
        chosen[name] = (wanted or candidates)[0]
    return chosen
