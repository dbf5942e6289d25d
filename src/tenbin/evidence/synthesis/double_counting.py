"""Rows of a table of trials that would count patients twice: pooled rows and duplicates."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.evidence.selection import code
from tenbin.evidence.synthesis.pooling import PooledEffect
from tenbin.messages import Message
from tenbin.tables.parse_numbers import text_of
from tenbin.tables.summaries import name_kept
from tenbin.tables.summary_labels import is_acronym, kind_named
from tenbin.tables.table import DataTable

# What a forest plot calls its diamonds, and nobody calls a trial.
_DIAMOND = re.compile(
    r"(?i)(sub-?|grand )total.*|(total|overall|pooled) ?\((95|i-?sq|i\^?2|random|fixed).*"
    r"|((pooled|overall|total)\W*)?(random|fixed|common)[ -]effects?\b.*|[rfe]e model.*"
    r"|(d\+l|i-v|m-h) (overall|subtotal).*|prediction interval"
    r"|[合総小]計.*|(変量|固定|ランダム)効果.*"
)
_POOLED = re.compile(
    r"(?i)\b(total|overall|pooled|combined|summary|meta-?analysis|all (studies|trials))\b"
    r"|統合|併合|全体|計$|メタ(アナリシス|解析)"
)


def diamonds(names: Sequence[str], arms: Sequence[Hashable]) -> dict[int, str]:
    """Rows that are pooled results by their names alone, beside the studies that they pool.

    `arms` has each row's arm or comparison, which is empty if the row states none.
    """
    named = {row for row, name in enumerate(names) if _DIAMOND.fullmatch(text_of(name))}
    others = [arm for row, arm in enumerate(arms) if row not in named]
    found = {row for row in named if not arms[row] or others.count(arms[row]) > 1}
    found |= {row for row, name in enumerate(names) if not arms[row] and _sounds_pooled(name)}
    whole = {name for row, name in enumerate(names) if row not in found and row in named}
    return {row: names[row] for row in found if names[row] not in whole and others}


def _sounds_pooled(name: str) -> bool:
    text = text_of(name)
    is_named = kind_named(text) in ("total", "mean") or _POOLED.search(text)
    return bool(is_named or _DIAMOND.fullmatch(text))


def _is_plainly_pooled(name: str) -> bool:
    """An acronym among the words, as in 'TOTAL 2015', may be a trial's."""
    return _sounds_pooled(name) and not is_acronym(name)


def _scopes(row: int, names: Sequence[str], arms: Sequence[Hashable]) -> Iterator[list[int]]:
    """The rows that this one may pool: all of its arm or comparison, or the run just above it."""
    alike = [i for i, arm in enumerate(arms) if arm == arms[row] and i != row]
    pooled = [i for i in alike if _is_plainly_pooled(names[i])]
    members = [i for i in alike if i not in pooled]
    above = [i for i in members if max((j for j in pooled if j < row), default=-1) < i < row]
    yield from (rows for rows in (members, above) if len(rows) > 1)


def pooled_estimates(
    table: DataTable, names: Sequence[str], pairs: Sequence[Hashable], values: Array, errors: Array
) -> dict[int, str]:
    """Rows whose estimate and error are those of a meta-analysis of the others."""
    found = {}
    for row, name in enumerate(names):
        is_last = pairs[row] not in pairs[row + 1 :]
        if not (_sounds_pooled(name) or is_last):
            continue
        gap, count = min(
            (
                (_gap(values[row], errors[row], values[rows], errors[rows]), len(rows))
                for rows in _scopes(row, names, pairs)
            ),
            default=(np.inf, 0),
        )
        if gap < (0.35 if _is_plainly_pooled(name) else 0.04) and _sounds_pooled(name):
            found[row] = name
        elif _is_plainly_pooled(name) and count:
            name_kept(table, row, name)
        elif gap < 0.03 and count > 2:
            _doubt_pooled(table, row, name)
    return found


def _gap(value: float, error: float, values: Array, errors: Array) -> float:
    """How far from the nearest usual pooling: in standard errors, or as the log of their ratio."""
    pool = PooledEffect(values, errors**2, np.ones((len(values), 1)))
    pools = [pool.by(method) for method in ("fixed", "DL", "PM")]
    effects = [*(each.effect() for each in pools), pools[-1].effect(0, True)]
    return min(
        max(abs(value - effect.estimate) / error, abs(float(np.log(error / effect.se))))
        for effect in effects
        if effect.se > 0
    )


def summed_arms(
    table: DataTable, names: Sequence[str], arms: Sequence[Hashable], sums: Array, slack: Array
) -> dict[int, str]:
    """Studies each of whose arms adds up the others'. `sums` is (quantity, row), within `slack`."""
    found: dict[int, str] = {}
    for name in dict.fromkeys(names):
        rows = [row for row, other in enumerate(names) if other == name]
        scopes = [list(_scopes(row, names, arms)) for row in rows]
        counts = [
            max(
                (
                    len(members)
                    for members in each
                    if (np.abs(sums[:, members].sum(1) - sums[:, row]) <= slack[:, row]).all()
                ),
                default=0,
            )
            for row, each in zip(rows, scopes, strict=True)
        ]
        if min(counts) > (1 if _sounds_pooled(name) else 2) and len(rows) > 1:
            found |= dict.fromkeys(rows, name)
        elif min(counts) and len(rows) > 1:
            _doubt_pooled(table, rows[0], name)
        elif _is_plainly_pooled(name) and all(scopes):
            name_kept(table, rows[0], name)
    return found


def _doubt_pooled(table: DataTable, row: int, name: str) -> None:
    text = Message(
        "The study '{name}' has just the figures of the others together. If it is their total or "
        "pooled result, remove it: its patients count twice.",
        name=name,
    )
    table.warn(ModelWarning("pooled_study", text, table.place(row)))


def duplicates(
    table: DataTable, names: Sequence[str], figures: Sequence[Hashable], is_telling: Sequence[bool]
) -> dict[int, str]:
    """Warn of studies with the same figures, and give the rows of those with the same name too.

    Figures that are not `is_telling`, as in small trials, may well be the same by chance.
    """
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    first, found = dict[frozenset[Hashable], str](), dict[int, str]()
    for name, its_rows in rows.items():
        earlier = first.setdefault(frozenset(figures[row] for row in its_rows), name)
        if earlier != name and _bare(earlier) == _bare(name):
            found |= dict.fromkeys(its_rows, name)
            text = Message(
                "The study '{name}' is left out, since it repeats '{earlier}'. Remove it.",
                name=name,
                earlier=earlier,
            )
        elif earlier != name and (
            all(is_telling[row] for row in its_rows) or name.startswith(f"{earlier} ")
        ):
            text = Message(
                "The study '{name}' has the same figures as '{earlier}'. If it is a duplicate, "
                "such as a second report of one trial, remove it: its patients count twice.",
                name=name,
                earlier=earlier,
            )
        else:
            continue
        table.warn(ModelWarning("duplicate_study", text, table.place(its_rows[0])))
    return found


def _bare(name: str) -> str:
    return re.sub(r"\bet al\b|ら(?=\W|[0-9]|$)|(?<![0-9])[\W_]|[\W_](?![0-9])", "", code(name))
