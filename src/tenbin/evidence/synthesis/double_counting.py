"""Rows of a table of trials that would count patients twice: pooled rows and duplicates."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.evidence.selection import code
from tenbin.evidence.synthesis.grouping import rows_by_name
from tenbin.evidence.synthesis.pooling import PooledEffect
from tenbin.messages import Message
from tenbin.tables.parse_numbers import text_of
from tenbin.tables.summaries import warn_of_kept_row
from tenbin.tables.summary_labels import is_acronym, summary_kind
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


def pooled_by_name(names: Sequence[str], arms: Sequence[Hashable]) -> dict[int, str]:
    """Rows that are pooled results by their names alone, beside the studies that they pool.

    `arms` has each row's arm or comparison, which is empty if the row states none.
    """
    diamonds = {row for row, name in enumerate(names) if _DIAMOND.fullmatch(text_of(name))}
    other_arms = [arm for row, arm in enumerate(arms) if row not in diamonds]
    if not other_arms:
        return {}
    pooled = {row for row in diamonds if not arms[row] or other_arms.count(arms[row]) > 1}
    pooled |= {row for row, name in enumerate(names) if not arms[row] and _sounds_pooled(name)}
    # A name with a row that pools nothing here stands for a study, and keeps all of its rows.
    kept_names = {names[row] for row in diamonds - pooled}
    return {row: names[row] for row in pooled if names[row] not in kept_names}


def _sounds_pooled(name: str) -> bool:
    text = text_of(name)
    is_named = summary_kind(text) in ("total", "mean") or _POOLED.search(text)
    return bool(is_named or _DIAMOND.fullmatch(text))


def _is_plainly_pooled(name: str) -> bool:
    """An acronym among the words, as in 'TOTAL 2015', may be a trial's."""
    return _sounds_pooled(name) and not is_acronym(name)


def _poolable_rows(row: int, names: Sequence[str], arms: Sequence[Hashable]) -> Iterator[list[int]]:
    """The rows that this one may pool: all of its arm or comparison, or the run just above it."""
    alike = [i for i, arm in enumerate(arms) if arm == arms[row] and i != row]
    pooled = [i for i in alike if _is_plainly_pooled(names[i])]
    members = [i for i in alike if i not in pooled]
    previous_pooled = max((i for i in pooled if i < row), default=-1)
    above = [i for i in members if previous_pooled < i < row]
    yield from (rows for rows in (members, above) if len(rows) > 1)


def pooled_estimates(
    table: DataTable, names: Sequence[str], pairs: Sequence[Hashable], values: Array, errors: Array
) -> dict[int, str]:
    """Rows whose estimate and error are those of a meta-analysis of the others."""
    pooled = {}
    for row, name in enumerate(names):
        is_last = pairs[row] not in pairs[row + 1 :]
        if not (_sounds_pooled(name) or is_last):
            continue
        gaps_and_counts = [
            (_distance_from_pooled(values[row], errors[row], values[rows], errors[rows]), len(rows))
            for rows in _poolable_rows(row, names, pairs)
        ]
        gap, count = min(gaps_and_counts, default=(np.inf, 0))
        if gap < (0.35 if _is_plainly_pooled(name) else 0.04) and _sounds_pooled(name):
            pooled[row] = name
        elif _is_plainly_pooled(name) and count:
            warn_of_kept_row(table, row, name)
        elif gap < 0.03 and count > 2:
            _doubt_pooled(table, row, name)
    return pooled


def _distance_from_pooled(value: float, error: float, values: Array, errors: Array) -> float:
    """How far from the nearest usual pooling: in standard errors, or as the log of their ratio."""
    pool = PooledEffect(values, errors**2, np.ones((len(values), 1)))
    fits = [pool.fitted_by(method) for method in ("fixed", "DL", "PM")]
    effects = [*(fit.effect() for fit in fits), fits[-1].effect(hartung_knapp=True)]
    return min(
        max(abs(value - effect.estimate) / error, abs(float(np.log(error / effect.se))))
        for effect in effects
        if effect.se > 0
    )


def summed_arms(
    table: DataTable, names: Sequence[str], arms: Sequence[Hashable], sums: Array, slack: Array
) -> dict[int, str]:
    """The rows of studies each of whose arms adds up the other studies' arms.

    `sums` has the quantities that would add up, as (quantity, row), and `slack` their tolerance.
    """

    def most_summed(row: int, scopes: list[list[int]]) -> int:
        """The size of the largest of these sets of rows that adds up to this one, or 0."""
        sizes = (
            len(members)
            for members in scopes
            if (np.abs(sums[:, members].sum(1) - sums[:, row]) <= slack[:, row]).all()
        )
        return max(sizes, default=0)

    totals: dict[int, str] = {}
    for name, rows in rows_by_name(names).items():
        scopes_by_row = [list(_poolable_rows(row, names, arms)) for row in rows]
        counts = list(map(most_summed, rows, scopes_by_row))
        if min(counts) > (1 if _sounds_pooled(name) else 2) and len(rows) > 1:
            totals |= dict.fromkeys(rows, name)
        elif min(counts) and len(rows) > 1:
            _doubt_pooled(table, rows[0], name)
        elif _is_plainly_pooled(name) and all(scopes_by_row):
            warn_of_kept_row(table, rows[0], name)
    return totals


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
    first_with_figures: dict[frozenset[Hashable], str] = {}
    repeated: dict[int, str] = {}
    for name, rows in rows_by_name(names).items():
        earlier = first_with_figures.setdefault(frozenset(figures[row] for row in rows), name)
        if earlier != name and _bare_name(earlier) == _bare_name(name):
            repeated |= dict.fromkeys(rows, name)
            text = Message(
                "The study '{name}' is left out, since it repeats '{earlier}'. Remove it.",
                name=name,
                earlier=earlier,
            )
        elif earlier != name and (
            all(is_telling[row] for row in rows) or name.startswith(f"{earlier} ")
        ):
            text = Message(
                "The study '{name}' has the same figures as '{earlier}'. If it is a duplicate, "
                "such as a second report of one trial, remove it: its patients count twice.",
                name=name,
                earlier=earlier,
            )
        else:
            continue
        table.warn(ModelWarning("duplicate_study", text, table.place(rows[0])))
    return repeated


def _bare_name(name: str) -> str:
    """A study's name without 'et al' and punctuation, except for that within a number."""
    return re.sub(r"\bet al\b|ら(?=\W|[0-9]|$)|(?<![0-9])[\W_]|[\W_](?![0-9])", "", code(name))
