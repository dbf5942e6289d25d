"""Find the costs, effects and parameters in a PSA sample that another program saved."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import InputError, refuse
from tenbin.tables.table import Table
from tenbin.text import Notice, Text

_WORDS = {
    "cost": r"(?:total[ _.]?)?costs?|総?費用|コスト",
    "qaly": r"(?:total[ _.]?)?qalys?",
    "effect": r"eff|effects?|effectiveness|効果",
    "daly": r"dalys?",
    "ly": r"lys?|lyg|life[ _.-]?years?|生存年数?",
    "c": "c",
    "e": "e|q",
    "other": r"i?n[mh]?b|icer|c/e|純便益",
}
_EFFECTS = ("qaly", "effect", "daly", "ly")
_GAP = r"[\s_.:()\[\]の-]"
_INCREMENT = re.compile(
    rf"(?i)(^|{_GAP})(incr?|incremental|delta|diff|difference|δ|増分)($|{_GAP})"
)
_UNDISCOUNTED = re.compile("(?i)undisc|割引なし|割引前")
_DRAWS = (
    "draw",
    "sample",
    "iteration",
    "iter",
    "sim",
    "simulation",
    "run",
    "trial",
    "index",
    ".index",
    "id",
    "no",
    "試行",
    "",
)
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


@dataclass(frozen=True)
class Sample:
    """`costs` and `effects` are (strategy, draw). `ids` name the draws, where the file does."""

    names: list[str]
    costs: Array
    effects: Array
    outcome: str
    ids: list[str] | None
    parameters: dict[str, Array] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def _split(column: str) -> tuple[str, str] | None:
    """What a heading such as 'Cost (Drug)' measures, and whose it is."""
    for kind, words in _WORDS.items():
        gap = f"(?:{_GAP}+|(?<![ -~])|(?![ -~]))"
        for pattern in (f"(?:{words})(?:{gap}(.*?))?", f"(.+?){gap}(?:{words})"):
            if found := re.fullmatch(rf"(?i)\.?{pattern}[)\]]?", column):
                name = found[1] or ""
                return kind, name + ")" * (name.count("(") > name.count(")"))
    return None


def _by_kind(table: Table) -> dict[str, dict[str, int]]:
    found: dict[str, dict[str, int]] = {kind: {} for kind in _WORDS}
    for i, column in enumerate(table.columns):
        if (own := _split(column[:200])) and found[own[0]].setdefault(own[1], i) != i:
            message = f"'{column}' and '{table.columns[found[own[0]][own[1]]]}' seem to be the same"
            raise refuse(table.place(), message, "Remove one of the two columns.")
    return found


def _ids(table: Table) -> tuple[int | None, list[str] | None]:
    if (column := table.find(*_DRAWS)) is None:
        return None, None
    is_number, texts = ~np.isnan(table.numbers_or_missing(column)), table.texts(column)
    if is_number.mean() > 0.5:
        remedy = "Remove rows of means, totals and the like."
        table.require(is_number, lambda row: f"'{texts[row]}' is not the number of a draw", remedy)
    return column, texts


def _require_distinct(table: Table, keys: Sequence[object]) -> None:
    seen = {key: row for row, key in reversed(list(enumerate(keys)))}
    table.require(
        np.array([seen[key] == row for row, key in enumerate(keys)]),
        lambda row: f"this draw is on line {table.lines[seen[keys[row]]]} already",
        "Keep one population or group, for which there is --where COLUMN=VALUE.",
    )


def _numeric(table: Table, left_out: set[int | None]) -> dict[str, Array]:
    """The other columns that have any number. Each must then have all."""
    kept = (i for i, name in enumerate(table.columns) if name and i not in left_out)
    return {
        table.columns[i]: table.numbers(table.column(table.columns[i]))
        for i in kept
        if not np.isnan(table.numbers_or_missing(i)).all()
    }


def _effect_kind(table: Table, found: Sequence[str], outcome: str | None) -> tuple[str, str]:
    """Which columns hold the outcome, and what it is."""
    wanted = [outcome, "effect", "e"] if outcome else [*_EFFECTS, "e"]
    for kind in (kind for kind in wanted if kind in found):
        return kind, outcome or (kind if kind in ("daly", "ly") else "qaly")
    raise _unrecognised(table)


def _unrecognised(table: Table) -> InputError:
    remedy = (
        "Head the columns cost_NAME and qaly_NAME, or strategy, cost and qaly. Or name them with "
        "--cost-columns and --effect-columns."
    )
    return refuse(table.place(), "the costs and effects of two strategies are not found", remedy)


def read_sample(
    table: Table, outcome: str | None, costs: Sequence[str], effects: Sequence[str]
) -> Sample:
    """With a row for each draw, or each draw and strategy. `costs` and `effects` name columns."""
    kinds, (id_column, ids) = _by_kind(table), _ids(table)
    if (
        not costs
        and not effects
        and (column := table.find(*_STRATEGIES)) is not None
        and "" in kinds["cost"]
    ):
        return _long(table, column, kinds, outcome)
    if len(costs) != len(effects):
        message = f"{len(costs)} columns of costs are named, and {len(effects)} of effects"
        raise refuse(
            table.place(), message, "Name one of each for every strategy, in the same order."
        )
    notices = list[Notice]()
    if costs:
        names = [(_split(own) or ("", own))[1] or own for own in costs]
        names = names if len(set(names)) == len(names) else list(costs)
        pairs = {
            n: (table.column(c), table.column(e))
            for n, c, e in zip(names, costs, effects, strict=True)
        }
    else:
        paired = [
            k for k in (*_EFFECTS, "e") if kinds[k].keys() & kinds["c" if k == "e" else "cost"]
        ]
        kind, outcome = _effect_kind(table, paired, outcome)
        paid = kinds["c" if kind == "e" else "cost"]
        pairs = {
            n: (i, kinds[kind][n])
            for n, i in paid.items()
            if n in kinds[kind] and not _UNDISCOUNTED.search(n)
        }
        lone = [
            (paid | kinds[kind])[name]
            for name in paid.keys() ^ kinds[kind].keys()
            if not _INCREMENT.search(name)
        ]
        notices += [_lone(table, sorted(lone))] * bool(lone and kind != "e")
    totals = {name: own for name, own in pairs.items() if not _INCREMENT.search(name)}
    is_increment = not totals and len(pairs) == 1
    if len(totals) < 2 and not is_increment:
        raise _unrecognised(table)
    found = np.array([[table.numbers(i) for i in own] for own in (totals or pairs).values()])
    found = np.vstack([np.zeros_like(found), found]) if is_increment else found
    _require_distinct(table, ids or range(len(table)))
    results = {
        i
        for own in kinds.values()
        for n, i in own.items()
        if n in pairs and own not in (kinds["c"], kinds["e"])
    }
    results |= {
        i
        for own in kinds.values()
        for n, i in own.items()
        if _INCREMENT.search(n) or _UNDISCOUNTED.search(n)
    }
    parameters = _numeric(
        table,
        {
            id_column,
            *results,
            *kinds["other"].values(),
            *(i for own in pairs.values() for i in own),
        },
    )
    names = ["comparator", "intervention"] if is_increment else list(totals)
    return Sample(
        names, found[:, 0], found[:, 1], outcome or "qaly", ids, parameters, tuple(notices)
    )


def _lone(table: Table, columns: list[int]) -> Notice:
    names = ", ".join(table.columns[i] for i in columns[:10])
    text = Text(
        "These columns have no matching cost or effect, so they are not taken as strategies: "
        f"{names}.",
        f"次の列は対応する費用または効果の列がないため、戦略としては扱いません：{names}。",
    )
    return Notice("unpaired_columns", text, table.place())


def _long(
    table: Table, column: int, kinds: dict[str, dict[str, int]], outcome: str | None
) -> Sample:
    kind, outcome = _effect_kind(table, [kind for kind, own in kinds.items() if "" in own], outcome)
    strategies, (id_column, ids) = table.texts(column), _ids(table)
    table.require(~table.is_missing(column), lambda _: "this row has no strategy", "Name it.")
    counts, rows = Counter(strategies), {name: dict[str, int]() for name in strategies}
    if len(counts) < 2:
        raise _unrecognised(table)
    _require_distinct(table, list(zip(strategies, ids or range(len(table)), strict=True)))
    if len(set(counts.values())) > 1:
        (most, many), *_, (least, few) = counts.most_common()
        message = f"'{most}' has {many:,} rows, and '{least}' {few:,}"
        raise refuse(table.place(), message, "Give every strategy a row for every draw.")
    for row, name in enumerate(strategies):
        rows[name][ids[row] if ids else str(len(rows[name]))] = row
    first = rows[strategies[0]]
    table.require(
        np.array([not ids or ids[row] in first for row in range(len(table))]),
        lambda row: f"'{strategies[0]}' has no row for this draw",
        "Give every strategy a row for every draw.",
    )
    order = np.array([[own[key] for key in first] for own in rows.values()])
    costs, effects = (table.numbers(kinds[own][""])[order] for own in ("cost", kind))
    results = {
        i
        for own in kinds.values()
        for name, i in own.items()
        if not name or _UNDISCOUNTED.search(name)
    }
    others = {
        name: own[order] for name, own in _numeric(table, {column, id_column, *results}).items()
    }
    parameters = {name: own[0] for name, own in others.items() if (own == own[0]).all()}
    return Sample(list(rows), costs, effects, outcome, ids and list(first), parameters)


def _aligned(table: Table, ids: list[str] | None, draws: int) -> dict[str, Array]:
    """Another file's columns, in the order of the sample's draws."""
    if len(table) != draws:
        message = f"this table has {len(table):,} rows, and the sample {draws:,} draws"
        raise refuse(table.place(), message, "Give both one row for each draw of the same PSA.")
    (column, own), order = _ids(table), np.arange(draws)
    if own and ids:
        _require_distinct(table, own)
        known = set(ids)
        message = "the sample has no draw of this number"
        table.require(
            np.array([key in known for key in own]), lambda _: message, "Number both alike."
        )
        rows = {key: row for row, key in enumerate(own)}
        order = np.array([rows[key] for key in ids])
    return {name: values[order] for name, values in _numeric(table, {column}).items()}


def with_parameters(sample: Sample, table: Table) -> Sample:
    return replace(
        sample, parameters=sample.parameters | _aligned(table, sample.ids, sample.costs.shape[1])
    )


def read_matrices(costs: Table, effects: Table, outcome: str | None) -> Sample:
    """Two tables, each with a column for every strategy."""
    column, ids = _ids(costs)
    paid, gained = (
        {(_split(name) or ("", name))[1] or name: values for name, values in own.items()}
        for own in (_numeric(costs, {column}), _aligned(effects, ids, len(costs)))
    )
    if paid.keys() != gained.keys() or len(paid) < 2:
        message = f"the costs are of {', '.join(paid)}, and the effects of {', '.join(gained)}"
        raise refuse(effects.place(), message, "Head both with the same two or more strategies.")
    found = (np.array([own[name] for name in paid]) for own in (paid, gained))
    return Sample(list(paid), next(found), next(found), outcome or "qaly", ids)
