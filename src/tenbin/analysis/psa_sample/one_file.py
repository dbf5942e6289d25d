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

_STRATEGIES = (
    "strategy",
    "strategy_id",
    "strategy_name",
    ".strategy_names",
    "intervention",
    "treatment",
    "arm",
    "戦略",
)
_Pairs = dict[str, tuple[int, int]]
"""Each strategy's columns of costs and of effects."""


def _effect_kind(table: DataTable, found: Sequence[str], outcome: str | None) -> str:
    """Which kind of columns hold the outcome."""
    wanted: Sequence[str] = EFFECTS
    if outcome:
        wanted = [outcome, *([AVERTED] if outcome == "daly" else []), "effect"]
    for kind in (kind for kind in (*wanted, "e") if kind in found):
        return kind
    raise _unrecognised(table)


def _unrecognised(table: DataTable) -> InputError:
    remedy = Message(
        "Head the columns cost_NAME and qaly_NAME, or strategy, cost and qaly. Or name them with "
        "--cost-columns and --effect-columns."
    )
    return input_error(
        table.place(),
        Message("the costs and effects of two strategies are not found"),
        remedy,
    )


def read_sample(
    table: DataTable, outcome: str | None, costs: Sequence[str], effects: Sequence[str]
) -> PsaSample:
    """With a row for each draw, or each draw and strategy. `costs` and `effects` name columns."""
    kinds, (id_column, ids) = headings.by_kind(table), stated_ids(table)
    if (
        not costs
        and not effects
        and (column := table.find(*_STRATEGIES)) is not None
        and "" in kinds["cost"]
    ):
        return _long(table, column, kinds, outcome)
    pairs = _named(table, costs, effects) if costs or effects else _paired(table, kinds, outcome)
    totals = {name: own for name, own in pairs.items() if not INCREMENT.search(name)}
    is_increment = len(pairs) == 1 and all(map(DERIVED.search, pairs))
    if len(totals) < 2 and not is_increment:
        raise _unrecognised(table)
    found = np.array([[table.numbers(i) for i in own] for own in (totals or pairs).values()])
    found = np.vstack([np.zeros_like(found), found]) if is_increment else found
    require_distinct(table, ids or range(len(table)))
    results = {i for own in pairs.values() for i in own} | {*kinds["other"].values()}
    for kind, columns in kinds.items():
        for name, i in columns.items():
            is_of_strategy = name in pairs and kind not in ("c", "e")
            if is_of_strategy or INCREMENT.search(name) or UNDISCOUNTED.search(name):
                results.add(i)
    results |= {i for i, name in enumerate(table.columns) if headings.is_undiscounted_result(name)}
    parameters = numeric_columns(
        table, {id_column, *results, *row_numbers(table, *found.swapaxes(0, 1))}
    )
    names = ["comparator", "intervention"] if is_increment else list(totals)
    effect_columns = [effect for _, effect in (totals or pairs).values()]
    outcome, gains = headings.outcome_of(table, effect_columns, outcome, found[:, 1])
    sample = PsaSample(
        names, found[:, 0], gains, outcome, draws_of(table, results), parameters, bool(ids)
    )
    if not is_increment:
        _doubt_increments(table, sample, {n: own for n, own in pairs.items() if n not in totals})
    return without_derived(table, sample)


def _named(table: DataTable, costs: Sequence[str], effects: Sequence[str]) -> _Pairs:
    """From the columns that the user names, in order unless their headings say otherwise."""
    if len(costs) != len(effects):
        message = Message(
            "{costs} columns of costs are named, and {effects} of effects",
            costs=len(costs),
            effects=len(effects),
        )
        raise input_error(
            table.place(),
            message,
            Message("Name one of each for every strategy, in the same order."),
        )
    if headings.are_swapped(" ".join(costs), " ".join(effects)):
        costs, effects = effects, costs
        table.warn(swapped_warning(table))
    names, theirs = (list(map(headings.strategy_in, columns)) for columns in (costs, effects))
    if len(set(names)) < len(names):
        names = list(costs)
    elif names != theirs and set(names) == set(theirs):
        effects = [effects[theirs.index(name)] for name in names]
        text = Message(
            "The columns of effects are named in another order than those of costs. They are "
            "paired by their headings."
        )
        table.warn(ModelWarning("sample_order", text, table.place()))
    return {
        name: (table.column(cost), table.column(effect))
        for name, cost, effect in zip(names, costs, effects, strict=True)
    }


def _paired(table: DataTable, kinds: dict[str, dict[str, int]], outcome: str | None) -> _Pairs:
    """From the headings that name a cost and an effect of the same strategy."""
    if len(kinds["cost"]) == len(kinds[AVERTED]) == 1 and "" in kinds[AVERTED]:
        [(name, column)] = kinds["cost"].items()
        return {name: (column, kinds[AVERTED][""])}
    shared = {k: kinds[k].keys() & kinds["c" if k == "e" else "cost"] for k in (*EFFECTS, "e")}
    kind = _effect_kind(table, [kind for kind, names in shared.items() if names], outcome)
    paid = kinds["c" if kind == "e" else "cost"]
    lone = [
        (paid | kinds[kind])[name]
        for name in paid.keys() ^ kinds[kind].keys()
        if not INCREMENT.search(name)
    ]
    if lone and kind != "e":
        table.warn(_lone(table, sorted(lone)))
    return {
        name: (i, kinds[kind][name])
        for name, i in paid.items()
        if name in kinds[kind] and not UNDISCOUNTED.search(name)
    }


def _doubt_increments(table: DataTable, sample: PsaSample, increments: _Pairs) -> None:
    """Name any pair that is passed over for its heading, though it is no difference of others."""
    for name, columns in increments.items():
        cost, effect = (table.numbers_or_missing(column) for column in columns)
        both = np.vstack([sample.costs, cost]), np.vstack([sample.effects, effect])
        is_relative = not (sample.costs.any(axis=1) | sample.effects.any(axis=1)).all()
        if is_relative or np.isnan(cost + effect).any() or not (cost.any() or effect.any()):
            continue
        if len(sample.names) not in derived_strategies([*sample.names, name], *both):
            text = Message(
                "'{name}' is left out as an increment, by its name, but is not the difference of "
                "two strategies. If it is a strategy, rename it.",
                name=name,
            )
            table.warn(ModelWarning("sample_increment", text, table.place()))


def _lone(table: DataTable, columns: list[int]) -> ModelWarning:
    names = ", ".join(table.columns[i] for i in columns[:10])
    text = Message(
        "These columns have no matching cost or effect, so they are not taken as strategies: "
        "{names}.",
        names=names,
    )
    return ModelWarning("unpaired_columns", text, table.place())


def _long(
    table: DataTable, column: int, kinds: dict[str, dict[str, int]], outcome: str | None
) -> PsaSample:
    kind = _effect_kind(table, [kind for kind, own in kinds.items() if "" in own], outcome)
    strategies = table.texts(column)
    id_column, ids = _shared_ids(table, strategies, {kinds["cost"][""], kinds[kind][""]})
    table.require(
        ~table.is_missing(column),
        lambda _: Message("this row has no strategy"),
        Message("Name it."),
    )
    counts, rows = Counter(strategies), {name: dict[str, int]() for name in strategies}
    if len(counts) < 2:
        raise _unrecognised(table)
    require_distinct(table, list(zip(strategies, ids or range(len(table)), strict=True)))
    if len(set(counts.values())) > 1:
        (most, many), *_, (least, few) = counts.most_common()
        message = Message(
            "'{most}' has {many:,} rows, and '{least}' {few:,}",
            most=most,
            many=many,
            least=least,
            few=few,
        )
        raise input_error(
            table.place(),
            message,
            Message("Give every strategy a row for every draw."),
        )
    for row, name in enumerate(strategies):
        rows[name][ids[row] if ids else str(len(rows[name]))] = row
    first = rows[strategies[0]]
    table.require(
        np.array([not ids or ids[row] in first for row in range(len(table))]),
        lambda row: Message("'{strategies}' has no row for this draw", strategies=strategies[0]),
        Message("Give every strategy a row for every draw."),
    )
    order = np.array([[own[key] for key in first] for own in rows.values()])
    costs, effects = (table.numbers(kinds[own][""])[order] for own in ("cost", kind))
    results = {
        i
        for own in kinds.values()
        for name, i in own.items()
        if not name or UNDISCOUNTED.search(name)
    }
    others = {
        name: own[order]
        for name, own in numeric_columns(table, {column, id_column, *results}).items()
    }
    parameters = {name: own[0] for name, own in others.items() if (own == own[0]).all()}
    outcome, effects = headings.outcome_of(table, [kinds[kind][""]], outcome, effects)
    sample = PsaSample(
        list(rows), costs, effects, outcome, ids and list(first), parameters, bool(ids)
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
    for i in (i for i in range(len(table.columns)) if i not in results):
        numbers = table.numbers_or_missing(i)
        first, *others = (np.sort(numbers[rows]) for rows in groups)
        if counts_rows(first) and all(np.array_equal(first, other) for other in others):
            return i, table.texts(i)
    return column, None
