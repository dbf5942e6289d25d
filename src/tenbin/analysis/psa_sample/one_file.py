"""A PSA sample in one table, with a row for each draw or for each draw and strategy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from tenbin.analysis.psa_sample import headings
from tenbin.analysis.psa_sample.arithmetic import counts_rows, derived_strategies
from tenbin.analysis.psa_sample.draws import (
    draws_of,
    numeric_columns,
    require_distinct,
    row_numbers,
    stated_ids,
)
from tenbin.analysis.psa_sample.headings import AVERTED, DERIVED, EFFECTS, INCREMENT, UNDISCOUNTED
from tenbin.analysis.psa_sample.results import PsaSample, swapped_warning, without_derived
from tenbin.errors import InputError, ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_STRATEGY_HEADINGS = (
    "strategy",
    "strategy_id",
    "strategy_name",
    ".strategy_names",
    "intervention",
    "treatment",
    "arm",
    "戦略",
)
_ColumnsByKind = dict[str, dict[str, int]]
"""For each thing that is measured, each strategy's column. "" is a heading with no strategy."""
_Pairs = dict[str, tuple[int, int]]
"""Each strategy's columns of costs and of effects."""


def _effect_kind(table: DataTable, present: Sequence[str], outcome: str | None) -> str:
    """Which kind of columns hold the outcome."""
    wanted: Sequence[str] = EFFECTS
    if outcome == "daly":
        wanted = [outcome, AVERTED, "effect"]
    elif outcome:
        wanted = [outcome, "effect"]
    for kind in (*wanted, "e"):
        if kind in present:
            return kind
    raise _unrecognised(table)


def _unrecognised(table: DataTable) -> InputError:
    remedy = Message(
        "Head the columns cost_NAME and qaly_NAME, or strategy, cost and qaly. Or name them with "
        "--cost-columns and --effect-columns."
    )
    return input_error(
        table.place(), Message("the costs and effects of two strategies are not found"), remedy
    )


def read_sample(
    table: DataTable, outcome: str | None, costs: Sequence[str], effects: Sequence[str]
) -> PsaSample:
    """Read a PSA sample from a table that has a row for each draw, or for each draw and strategy.

    `costs` and `effects` are the columns that the user names, if any. `outcome` is the one asked
    for.
    """
    kinds = headings.by_kind(table)
    id_column, ids = stated_ids(table)
    if costs or effects:
        pairs = _pairs_by_name(table, costs, effects)
    else:
        strategy_column = table.find(*_STRATEGY_HEADINGS)
        if strategy_column is not None and "" in kinds["cost"]:
            return _read_long_form(table, strategy_column, kinds, outcome)
        pairs = _pairs_by_heading(table, kinds, outcome)
    totals = {name: pair for name, pair in pairs.items() if not INCREMENT.search(name)}
    is_increment = len(pairs) == 1 and all(map(DERIVED.search, pairs))
    if len(totals) < 2 and not is_increment:
        raise _unrecognised(table)
    used_pairs = (totals or pairs).values()
    # As (strategy, cost or effect, draw).
    numbers = np.array([[table.numbers(i) for i in pair] for pair in used_pairs])
    if is_increment:
        numbers = np.vstack([np.zeros_like(numbers), numbers])
    cost_values = numbers[:, 0]
    effect_values = numbers[:, 1]
    require_distinct(table, ids or range(len(table)))
    results = _result_columns(table, kinds, pairs)
    counters = row_numbers(table, cost_values, effect_values)
    parameters = numeric_columns(table, {id_column, *results, *counters})
    names = ["comparator", "intervention"] if is_increment else list(totals)
    effect_columns = [effect for _, effect in used_pairs]
    outcome, gains = headings.outcome_of(table, effect_columns, outcome, effect_values)
    sample = PsaSample(
        names, cost_values, gains, outcome, draws_of(table, results), parameters, bool(ids)
    )
    if not is_increment:
        increments = {name: pair for name, pair in pairs.items() if name not in totals}
        _warn_of_false_increments(table, sample, increments)
    return without_derived(table, sample)


def _result_columns(table: DataTable, kinds: _ColumnsByKind, pairs: _Pairs) -> set[int]:
    """The columns that hold results of any kind, and so are no parameters."""
    results = {i for pair in pairs.values() for i in pair} | {*kinds["other"].values()}
    for kind, columns in kinds.items():
        for name, i in columns.items():
            is_of_strategy = name in pairs and kind not in ("c", "e")
            if is_of_strategy or INCREMENT.search(name) or UNDISCOUNTED.search(name):
                results.add(i)
    results |= {i for i, name in enumerate(table.columns) if headings.is_undiscounted_result(name)}
    return results


def _pairs_by_name(table: DataTable, costs: Sequence[str], effects: Sequence[str]) -> _Pairs:
    """Pair the columns that the user names, in order unless their headings say otherwise."""
    if len(costs) != len(effects):
        message = Message(
            "{cost_count} columns of costs are named, and {effect_count} of effects",
            cost_count=len(costs),
            effect_count=len(effects),
        )
        raise input_error(
            table.place(),
            message,
            Message("Name one of each for every strategy, in the same order."),
        )
    if headings.are_swapped(" ".join(costs), " ".join(effects)):
        costs, effects = effects, costs
        table.warn(swapped_warning(table))
    names = list(map(headings.strategy_in, costs))
    names_of_effects = list(map(headings.strategy_in, effects))
    if len(set(names)) < len(names):
        names = list(costs)
    elif names != names_of_effects and set(names) == set(names_of_effects):
        effects = [effects[names_of_effects.index(name)] for name in names]
        text = Message(
            "The columns of effects are named in another order than those of costs. They are "
            "paired by their headings."
        )
        table.warn(ModelWarning("sample_order", text, table.place()))
    return {
        name: (table.column(cost), table.column(effect))
        for name, cost, effect in zip(names, costs, effects, strict=True)
    }


def _pairs_by_heading(table: DataTable, kinds: _ColumnsByKind, outcome: str | None) -> _Pairs:
    """Pair the columns whose headings name a cost and an effect of the same strategy."""
    if len(kinds["cost"]) == len(kinds[AVERTED]) == 1 and "" in kinds[AVERTED]:
        [(name, column)] = kinds["cost"].items()
        return {name: (column, kinds[AVERTED][""])}

    def cost_columns_for(effect_kind: str) -> dict[str, int]:
        """Effects that are headed by a bare e or q go with costs that are headed by a bare c."""
        return kinds["c" if effect_kind == "e" else "cost"]

    paired_kinds = [kind for kind in (*EFFECTS, "e") if kinds[kind].keys() & cost_columns_for(kind)]
    kind = _effect_kind(table, paired_kinds, outcome)
    cost_columns = cost_columns_for(kind)
    unpaired = [
        (cost_columns | kinds[kind])[name]
        for name in cost_columns.keys() ^ kinds[kind].keys()
        if not INCREMENT.search(name)
    ]
    if unpaired and kind != "e":
        table.warn(_unpaired_warning(table, sorted(unpaired)))
    return {
        name: (i, kinds[kind][name])
        for name, i in cost_columns.items()
        if name in kinds[kind] and not UNDISCOUNTED.search(name)
    }


def _warn_of_false_increments(table: DataTable, sample: PsaSample, increments: _Pairs) -> None:
    """Warn of a pair that is left out for its heading, though it is no difference of others."""
    for name, columns in increments.items():
        cost, effect = (table.numbers_or_missing(column) for column in columns)
        with_pair = np.vstack([sample.costs, cost]), np.vstack([sample.effects, effect])
        is_relative = not (sample.costs.any(axis=1) | sample.effects.any(axis=1)).all()
        if is_relative or np.isnan(cost + effect).any() or not (cost.any() or effect.any()):
            continue
        if len(sample.names) not in derived_strategies([*sample.names, name], *with_pair):
            text = Message(
                "'{name}' is left out as an increment, by its name, but is not the difference of "
                "two strategies. If it is a strategy, rename it.",
                name=name,
            )
            table.warn(ModelWarning("sample_increment", text, table.place()))


def _unpaired_warning(table: DataTable, columns: list[int]) -> ModelWarning:
    names = ", ".join(table.columns[i] for i in columns[:10])
    text = Message(
        "These columns have no matching cost or effect, so they are not taken as strategies: "
        "{names}.",
        names=names,
    )
    return ModelWarning("unpaired_columns", text, table.place())


def _read_long_form(
    table: DataTable, strategy_column: int, kinds: _ColumnsByKind, outcome: str | None
) -> PsaSample:
    """Read a table that has a row for each draw and strategy.

    A column is a parameter if all strategies have the same value of it in each draw.
    """
    kind = _effect_kind(table, [kind for kind, columns in kinds.items() if "" in columns], outcome)
    strategies = table.texts(strategy_column)
    id_column, ids = _shared_ids(table, strategies, {kinds["cost"][""], kinds[kind][""]})
    table.require(
        ~table.is_missing(strategy_column),
        lambda _: Message("this row has no strategy"),
        Message("Name it."),
    )
    counts = Counter(strategies)
    if len(counts) < 2:
        raise _unrecognised(table)
    require_distinct(table, list(zip(strategies, ids or range(len(table)), strict=True)))
    if len(set(counts.values())) > 1:
        by_count = counts.most_common()
        longest, most_rows = by_count[0]
        shortest, fewest_rows = by_count[-1]
        message = Message(
            "'{longest}' has {most_rows:,} rows, and '{shortest}' {fewest_rows:,}",
            longest=longest,
            most_rows=most_rows,
            shortest=shortest,
            fewest_rows=fewest_rows,
        )
        raise input_error(
            table.place(), message, Message("Give every strategy a row for every draw.")
        )
    # For each strategy, the row of each draw. Without ids, draws are matched in their order.
    rows: dict[str, dict[str, int]] = {name: {} for name in strategies}
    for row, name in enumerate(strategies):
        draw = ids[row] if ids else str(len(rows[name]))
        rows[name][draw] = row
    first_strategy_rows = rows[strategies[0]]
    table.require(
        np.array([not ids or ids[row] in first_strategy_rows for row in range(len(table))]),
        lambda row: Message("'{strategy}' has no row for this draw", strategy=strategies[0]),
        Message("Give every strategy a row for every draw."),
    )
    order = np.array(
        [[row_of_draw[key] for key in first_strategy_rows] for row_of_draw in rows.values()]
    )
    costs = table.numbers(kinds["cost"][""])[order]
    effects = table.numbers(kinds[kind][""])[order]
    results = {
        i
        for columns in kinds.values()
        for name, i in columns.items()
        if not name or UNDISCOUNTED.search(name)
    }
    others = {
        name: values[order]
        for name, values in numeric_columns(table, {strategy_column, id_column, *results}).items()
    }
    parameters = {name: values[0] for name, values in others.items() if (values == values[0]).all()}
    outcome, effects = headings.outcome_of(table, [kinds[kind][""]], outcome, effects)
    sample = PsaSample(
        list(rows),
        costs,
        effects,
        outcome,
        ids and list(first_strategy_rows),
        parameters,
        bool(ids),
    )
    return without_derived(table, sample)


def _shared_ids(
    table: DataTable, strategies: Sequence[str], results: Collection[int]
) -> tuple[int | None, list[str] | None]:
    """Where each strategy has its own rows, the column in which all of them number the draws."""
    column, ids = stated_ids(table)
    if ids and len(set(ids)) < len(ids):
        return column, ids
    groups = [np.array(strategies) == name for name in dict.fromkeys(strategies)]
    for i in range(len(table.columns)):
        if i in results:
            continue
        numbers = table.numbers_or_missing(i)
        first, *others = (np.sort(numbers[rows]) for rows in groups)
        if counts_rows(first) and all(np.array_equal(first, other) for other in others):
            return i, table.texts(i)
    return column, None
