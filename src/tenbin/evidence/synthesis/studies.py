"""Read trials' results, as arms or as published contrasts, naming each row that cannot be right."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from tenbin.arrays import Z_95, Array
from tenbin.errors import Place, refuse, suggest
from tenbin.evidence.selection import code, require_filled
from tenbin.evidence.synthesis.effects import BINARY, RATIOS, Effect, linked
from tenbin.tables.table import Table
from tenbin.text import Notice, Text

_ALSO = {
    "study": ("trial", "studlab", "試験", "研究"),
    "treatment": ("arm", "treat1", "治療", "群"),
    "comparator": ("control", "treat2", "比較対照"),
    "events": ("event", "responders", "イベント数"),
    "n": ("total", "patients", "症例数", "例数"),
    "mean": ("平均",),
    "sd": ("標準偏差",),
    "estimate": ("推定値",),
    "se": ("sete", "標準誤差"),
    "lower": ("lcl", "下限"),
    "upper": ("ucl", "上限"),
}
_INCONSISTENT = 0.25


@dataclass(frozen=True, eq=False)
class Study:
    """`values` and `covariance` are of its arms, up to a shift that they share.

    `counts` has events and patients (2, arm), and `row` is its first in the table.
    """

    name: str
    treatments: tuple[str, ...]
    values: Array
    covariance: Array
    row: int
    counts: Array | None = None
    is_corrected: bool = False

    def effect(self, treatment: str, comparator: str) -> Effect:
        signs = np.array([(own == treatment) - (own == comparator) for own in self.treatments])
        return Effect(float(signs @ self.values), math.sqrt(signs @ self.covariance @ signs))

    def has(self, *treatments: str) -> bool:
        return set(treatments) <= set(self.treatments)

    @property
    def is_empty(self) -> bool:
        """Whether nobody, or everybody, has the event."""
        return self.counts is not None and self.counts[0].sum() in (0, self.counts[1].sum())


@dataclass(frozen=True, eq=False)
class Studies:
    table: Table
    measure: str
    studies: tuple[Study, ...]
    has_arms: bool
    notices: tuple[Notice, ...]

    @property
    def treatments(self) -> list[str]:
        return list(dict.fromkeys(name for own in self.studies for name in own.treatments))

    def named(self, name: str | None, place: Place) -> str:
        known = {code(own): own for own in self.treatments}
        if code(name or "") not in known:
            message = f"there is no treatment '{name}'" if name else "no comparator is stated"
            raise refuse(place, message, suggest(name or "", known.values()))
        return known[code(name or "")]

    def informative(self, studies: list[Study]) -> tuple[list[Study], list[Notice]]:
        """Those that say something of a ratio, and what was done about empty cells."""
        empty = [own for own in studies if own.is_empty and self.measure in RATIOS]
        kept, notices = [own for own in studies if own not in empty], []
        if names := ", ".join(own.name for own in empty):
            text = Text(
                f"Left out, since nobody or everybody has the event: {names}.",
                f"イベントが全くないか全員にあるため、次の研究を除外しました：{names}。",
            )
            notices.append(Notice("no_events", text, self.table.place()))
        if names := ", ".join(own.name for own in kept if own.is_corrected):
            text = Text(
                f"0.5 is added to every cell of the studies with an empty one: {names}.",
                f"0のセルがある次の研究では、すべてのセルに0.5を加えました：{names}。",
            )
            notices.append(Notice("continuity_correction", text, self.table.place()))
        return kept, notices


def column_of(table: Table, name: str, *more: str) -> int:
    found = table.find(name, *more, *_ALSO.get(name, ()))
    return table.column(name) if found is None else found


def has_column(table: Table, name: str, *more: str) -> bool:
    return table.find(name, *more, *_ALSO.get(name, ())) is not None


def _names(table: Table, column: str, spelled: dict[str, str]) -> list[str]:
    """A name is the same in any case, and keeps its first spelling."""
    texts = table.texts(position := column_of(table, column))
    require_filled(table, position, np.array(texts, dtype=object) != "")
    return [spelled.setdefault(code(text), text) for text in texts]


def read_studies(table: Table, measure: str) -> Studies:
    spelled: dict[str, str] = {}
    names = _names(table, "study", {}) if has_column(table, "study") else ["1"] * len(table)
    treatments, rows = _names(table, "treatment", spelled), dict[str, list[int]]()
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    if has_column(table, "estimate", measure):
        pairs = list(zip(treatments, _names(table, "comparator", spelled), strict=True))
        _require_once(table, names, [frozenset(pair) for pair in pairs])
        table.require(
            np.array([a != b for a, b in pairs]),
            lambda _: "a treatment is its own comparator",
            "Mend it.",
        )
        values, errors, notices = _published(table, measure)
        found = (
            _from_contrasts(table, name, own, pairs, values, errors) for name, own in rows.items()
        )
        return Studies(table, measure, tuple(found), False, tuple(notices))
    if measure == "HR":
        remedy = "Give the columns study, treatment, comparator and estimate, with lower and upper."
        raise refuse(table.place(), "hazard ratios are pooled from published estimates", remedy)
    _require_once(table, names, list(treatments))
    numbers, build = (
        (_binary(table), _from_counts) if measure in BINARY else (_continuous(table), _from_means)
    )
    found = (
        build(measure, name, tuple(treatments[row] for row in own), numbers[:, own], own[0])
        for name, own in rows.items()
    )
    return Studies(table, measure, tuple(found), True, ())


def _require_once(table: Table, names: list[str], arms: list[object]) -> None:
    keys, first = list(zip(names, arms, strict=True)), dict[object, int]()
    table.require(
        np.array([first.setdefault(key, row) == row for row, key in enumerate(keys)]),
        lambda row: f"the study '{names[row]}' has this arm or comparison twice",
        "Merge the two rows, or give them different names.",
    )


def _binary(table: Table) -> Array:
    events, n = (table.numbers(column_of(table, name)) for name in ("events", "n"))
    table.require(
        (events >= 0) & (events <= n) & (n > 0) & (events % 1 == 0) & (n % 1 == 0),
        lambda row: f"there cannot be {events[row]:g} events in {n[row]:g} patients",
        "Give the numbers of patients with the event and in the arm, not a share.",
    )
    return np.array([events, n])


def _continuous(table: Table) -> Array:
    mean, sd, n = (table.numbers(column_of(table, name)) for name in ("mean", "sd", "n"))
    table.require(
        (sd > 0) & (n >= 2),
        lambda row: f"{n[row]:g} patients cannot have a standard deviation of {sd[row]:g}",
        "Give each arm's mean, its standard deviation (not error) and its patients.",
    )
    return np.array([mean, sd, n])


def _from_counts(measure: str, name: str, arms: tuple[str, ...], counts: Array, row: int) -> Study:
    is_corrected = bool(((counts[0] == 0) | (counts[0] == counts[1])).any())
    events, n = counts + np.array([[0.5], [1]]) * is_corrected
    values, slopes = linked(measure, risk := events / n)
    return Study(
        name, arms, values, np.diag(slopes**2 * risk * (1 - risk) / n), row, counts, is_corrected
    )


def _from_means(measure: str, name: str, arms: tuple[str, ...], numbers: Array, row: int) -> Study:
    """An SMD is Hedges' g, on the deviation pooled over all of the study's arms."""
    mean, sd, n = numbers
    if measure == "MD":
        return Study(name, arms, mean, np.diag(sd**2 / n), row)
    freedom = (n - 1).sum()
    factor = math.exp(special.gammaln(freedom / 2) - special.gammaln((freedom - 1) / 2))
    g = (mean - mean[0]) / math.sqrt((n - 1) @ sd**2 / freedom) * factor / math.sqrt(freedom / 2)
    return Study(name, arms, g, np.diag(1 / n) + np.outer(g, g) / (2 * n.sum()), row)


def _published(table: Table, measure: str) -> tuple[Array, Array, list[Notice]]:
    """A row's `se`, of the logarithm for a ratio, comes before its 95% interval."""
    is_ratio, given = measure in RATIOS, table.numbers(column_of(table, "estimate", measure))
    remedy = "Give a ratio itself, not its logarithm."
    table.require(
        (given > 0) | (not is_ratio), lambda row: f"a ratio cannot be {given[row]:g}", remedy
    )
    se, lower, upper = (
        table.numbers(column_of(table, name), may_lack=True)
        if has_column(table, name)
        else given * np.nan
        for name in ("se", "lower", "upper")
    )
    table.require(
        np.isnan(lower + upper) | ((lower <= given) & (given <= upper) & (lower < upper)),
        lambda row: (
            f"the interval {lower[row]:g} to {upper[row]:g} leaves out its estimate {given[row]:g}"
        ),
        "Mend the estimate or the limits.",
    )
    with np.errstate(all="ignore"):
        values, low, high = np.log([given, lower, upper]) if is_ratio else (given, lower, upper)
        errors = np.where(np.isnan(se), (high - low) / (2 * Z_95), se)
        lopsided = np.abs(values - (low + high) / 2) > 0.15 * (high - low)
    remedy = "Give 'se' above 0, or 'lower' and 'upper' of the 95% interval."
    table.require(
        np.isfinite(errors) & (errors > 0), lambda _: "this estimate has no spread", remedy
    )
    return values, errors, list(_lopsided(table, lopsided))


def _lopsided(table: Table, rows: np.ndarray) -> Iterator[Notice]:
    text = Text(
        "This estimate is far from the middle of its interval. Check the figures and the measure.",
        "推定値が信頼区間の中央から大きく外れています。数値と効果指標を確認してください。",
    )
    return (
        Notice("lopsided_interval", text, table.place(int(row))) for row in np.flatnonzero(rows)
    )


def _from_contrasts(
    table: Table,
    name: str,
    rows: list[int],
    pairs: list[tuple[str, str]],
    values: Array,
    errors: Array,
) -> Study:
    arms, place = (
        tuple(dict.fromkeys(arm for row in rows for arm in pairs[row][::-1])),
        table.place(rows[0]),
    )
    signs = np.array([[(arm == pairs[r][0]) - (arm == pairs[r][1]) for arm in arms] for r in rows])
    means = np.linalg.lstsq(signs, values[rows])[0]
    if (np.abs(signs @ means - values[rows]) > _INCONSISTENT * errors[rows]).any():
        message = f"the comparisons of the study '{name}' do not add up"
        raise refuse(place, message, "A against C must be A against B plus B against C.")
    squares = {frozenset(pairs[row]): float(errors[row] ** 2) for row in rows}
    if len(rows) < math.comb(len(arms), 2):
        shared = table.find("comparator_se")
        base = math.nan if shared is None else table.numbers(shared, may_lack=True)[rows[0]] ** 2
        if math.isnan(base) or len({pairs[row][1] for row in rows}) > 1:
            remedy = (
                "Give every pair of its arms a row, or their shared arm's error as 'comparator_se'."
            )
            raise refuse(
                place, f"the study '{name}' has {len(arms)} arms, whose comparisons overlap", remedy
            )
        for a, b in combinations(arms[1:], 2):
            squares[frozenset((a, b))] = sum(
                squares[frozenset((x, arms[0]))] - base for x in (a, b)
            )
    gaps = np.array([[squares.get(frozenset((a, b)), 0.0) for b in arms] for a in arms])
    if len(arms) > 2:
        own = (gaps.sum(axis=1) - gaps.sum() / (2 * len(arms) - 2)) / (len(arms) - 2)
        if own.min() <= 0:
            raise refuse(
                place,
                f"the errors in the study '{name}' imply a variance of {own.min():.3g} for the arm "
                f"'{arms[int(own.argmin())]}'",
                "Each comparison's variance is the sum of its two arms'. Check the errors.",
            )
    centring = np.eye(len(arms)) - 1 / len(arms)
    return Study(name, arms, means, -centring @ gaps @ centring / 2, rows[0])
