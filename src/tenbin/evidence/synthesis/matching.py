"""Weights that give patients another trial's baseline, by the method of moments (Signorovitch)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tenbin.arrays import Array, Mask
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.identity import ColumnRoles, PatientIdentities, identify
from tenbin.evidence.selection import Where, among, codes, groups_of, require_filled, rows_where
from tenbin.evidence.survival.sample import Positions
from tenbin.evidence.synthesis.columns import column_of, has_column
from tenbin.messages import Message
from tenbin.tables.parse_numbers import heading
from tenbin.tables.table import DataTable

_QUANTILES = {"median": 0.5, "q1": 0.25, "q3": 0.75}
_STATISTICS = ("mean", "proportion", "sd", *_QUANTILES)
# Shares of the patients whose value equals a quantile of the target.
_FEW_TIES, _MANY_TIES = 0.03, 0.2


@dataclass(frozen=True, eq=False)
class Moment:
    """One statistic of the target. Under the weights, `centred` has a mean of 0."""

    variable: str
    statistic: str
    target: float
    values: Array
    centred: Array
    is_matched: bool

    def under(self, weights: Array) -> float:
        shares = weights / weights.sum()
        mean, order = float(shares @ self.values), np.argsort(self.values)
        if level := _QUANTILES.get(self.statistic):
            return float(self.values[order][np.searchsorted(shares[order].cumsum(), level - 1e-9)])
        return (
            float(np.sqrt(shares @ (self.values - mean) ** 2)) if self.statistic == "sd" else mean
        )

    @property
    def ties(self) -> float:
        """For a quantile, the share of the patients who have exactly the target's value."""
        return float(np.mean(self.values == self.target)) if self.statistic in _QUANTILES else 0.0

    def holds_by_ties(self, weights: Array) -> bool:
        """Whether the target is a value that many share, and already the weighted quantile."""
        if self.ties < _FEW_TIES:
            return False
        shares = weights / weights.sum()
        below, up_to = shares @ (self.values < self.target), shares @ (self.values <= self.target)
        return bool(below - 1e-9 <= _QUANTILES[self.statistic] <= up_to + 1e-9)


def _centred_on_quantile(values: Array, target: float, level: float) -> Array:
    """Scores whose weighted mean is 0 when the share `level` lies below the target.

    Where many patients have the target's own value, each counts as half below and half above
    (the mid-rank), if weights can meet that. Otherwise they count on the side that can be met.
    """
    above, tied = values > target, values == target
    if tied.mean() < _FEW_TIES:
        return np.asarray(above - (1 - level), dtype=float)
    if tied.all():
        return np.zeros(len(values))
    scores = [above + tied * part - (1 - level) for part in (0.5, 0.0, 1.0)]
    return next((score for score in scores if score.min() < 0 < score.max()), scores[0])


def read_moments(
    patients: DataTable, target: DataTable, match: Sequence[str], place: Location
) -> list[Moment]:
    """All of the target's rows, of which those in `match` are matched; by default all."""
    names, kinds = (target.texts(target.column(name)) for name in ("variable", "statistic"))
    kinds, numbers = list(map(heading, kinds)), target.numbers(target.column("value"))
    target.require(
        np.isin(kinds, _STATISTICS),
        lambda row: Message("there is no statistic '{kinds}'", kinds=kinds[row]),
        Message("Use: {statistics}.", statistics=", ".join(_STATISTICS)),
    )
    keys = list(zip(map(heading, names), kinds, strict=True))
    target.require(
        np.array([keys.index(k) == i for i, k in enumerate(keys)]),
        lambda _: Message("this stands twice"),
        Message("Keep one."),
    )
    for name in (name for name in match if heading(name) not in map(heading, names)):
        raise input_error(
            place,
            Message("the target has no variable '{name}'", name=name),
            suggest(name, names),
        )
    found = []
    for row, (name, kind, value) in enumerate(zip(names, kinds, numbers.tolist(), strict=True)):
        values, here = _values(patients, name), target.place(row)
        if kind == "proportion" and not np.isin(values, (0, 1)).all():
            raise input_error(
                here,
                Message("'{name}' is not 0 or 1 for every patient", name=name),
                Message("Write the variable as COLUMN=VALUE."),
            )
        centred = values - value
        if kind in _QUANTILES:
            centred = _centred_on_quantile(values, value, _QUANTILES[kind])
        if kind == "sd":
            if (heading(name), "mean") not in keys or value <= 0:
                raise input_error(
                    here,
                    Message("a spread is above 0, and is matched with its mean"),
                    Message("Add the mean."),
                )
            centred = (values - numbers[keys.index((heading(name), "mean"))]) ** 2 - value**2
        is_matched = not match or heading(name) in map(heading, match)
        if is_matched and centred.any() and not centred.min() < 0 < centred.max():
            raise input_error(
                here,
                Message(
                    "no weights give '{name}' a {kind} of {value:g}: the patients range from "
                    "{min:g} to {max:g}",
                    name=name,
                    kind=kind,
                    value=value,
                    min=values.min(),
                    max=values.max(),
                ),
                Message(
                    "Check the units. If the other trial excluded some, leave them out with "
                    "'where'."
                ),
            )
        found.append(Moment(name, kind, value, values, centred, is_matched))
    return found


def _values(patients: DataTable, variable: str) -> Array:
    name, sign, level = variable.partition("=")
    column = patients.column(name.strip())
    if not sign:
        return patients.numbers(column)
    found = codes(patients, column)
    require_filled(patients, column, found != "")
    return among(found, [level.strip()]).astype(float)


def matching_weights(centred: Array, counts: Array | None = None) -> Array | None:
    """With a mean of 1, from (patient, moment); None where no weights meet the target."""
    counts = np.ones(len(centred)) if counts is None else counts
    x = centred / np.maximum(np.sqrt((centred**2).mean(axis=0)), 1e-300)
    slopes = np.zeros(x.shape[1])
    for _ in range(100):
        weights = counts * np.exp(x @ slopes)
        if not weights.sum() > 1e-12:
            break
        gradient = weights @ x
        if np.abs(gradient).max() < 1e-11 * weights.sum():
            return np.asarray(weights * counts.sum() / weights.sum())
        move = np.linalg.lstsq((x.T * weights) @ x, gradient)[0]
        slopes -= move / max(1, float((-x @ move).max()) / 2)
    return None


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class Matching:
    """`patient` numbers the rows of `table` within their file, as `identities` does."""

    table: DataTable
    patient: Positions
    identities: PatientIdentities
    arms: Mapping[str, Mask]
    moments: Sequence[Moment]
    centred: Array
    weights: Array

    @property
    def everyone(self) -> int:
        return self.identities.everyone

    @cached_property
    def balance(self) -> pd.DataFrame:
        plain = np.ones(len(self.weights))
        rows = (
            (
                own.variable,
                own.statistic,
                own.target,
                own.under(plain),
                own.under(self.weights),
                own.is_matched,
            )
            for own in self.moments
        )
        return pd.DataFrame(
            rows, columns=["variable", "statistic", "target", "before", "after", "matched"]
        )

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """Of everyone, and then of each arm."""
        arms = self.arms.items() if len(self.arms) > 1 else ()
        groups = [(None, self.weights), *((name, self.weights[rows]) for name, rows in arms)]
        rows = ((name, len(own), effective_size(own), own.max()) for name, own in groups)
        return pd.DataFrame(rows, columns=["arm", "n", "effective_size", "largest_weight"])

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        size, n = effective_size(self.weights), len(self.table)
        text = Message(
            "The weights leave an effective {size:.0f} of {value} patients: the trials overlap "
            "little, and robust intervals are unreliable.",
            size=size,
            value=n,
        )
        overlap = [ModelWarning("small_overlap", text, self.table.place())]
        small = overlap if size < max(0.3 * n, 30) else ()
        return (*self.identities.warnings, *small, *self._tied_quantiles())

    def _tied_quantiles(self) -> Iterator[ModelWarning]:
        """A quantile that many share fixes the weights poorly, unless it holds in any reading."""
        for moment in self.moments:
            if not moment.is_matched or moment.ties < _MANY_TIES:
                continue
            if moment.holds_by_ties(np.ones(len(self.weights))) and (
                abs(moment.centred.mean()) < 0.05
            ):
                continue
            name, value = moment.variable, moment.target
            text = Message(
                "{ties:.0%} of the patients have exactly the target's {statistic} of '{name}', "
                "{value:g}, so it says little about how the trials differ. Match proportions "
                "instead, such as that of '{name}={value:g}'.",
                ties=moment.ties,
                statistic=moment.statistic,
                name=name,
                value=value,
            )
            yield ModelWarning("tied_quantile", text, self.table.place())


def matched(
    whole: DataTable,
    target: DataTable,
    where: Where,
    arm: str | None,
    match: Sequence[str],
    place: Location,
) -> Matching:
    kept = np.flatnonzero(rows_where(whole, where, place))
    table, arms = whole.select(kept), {}
    if arm or has_column(table, "treatment"):
        arms = groups_of(table, table.column(arm) if arm else column_of(table, "treatment"))
    roles = ColumnRoles(where=where, groups=(arm,) if arm else (), needs_one_row=True)
    identities = identify(whole, kept, roles)
    moments = read_moments(table, target, match, place)
    centred, weights = _balanced([moment for moment in moments if moment.is_matched], target)
    return Matching(table, identities.numbers[kept], identities, arms, moments, centred, weights)


def _balanced(moments: Sequence[Moment], target: DataTable) -> tuple[Array, Array]:
    """The scores that are balanced, as (patient, moment), and the weights that balance them.

    A quantile that holds through its ties asks for no weights, so its scores are left at 0.
    """
    waiting = [moment for moment in moments if moment.ties >= _FEW_TIES]
    while True:
        centred = np.column_stack(
            [np.zeros(len(m.values)) if m in waiting else m.centred for m in moments]
        )
        if (weights := matching_weights(centred)) is None:
            message = Message("no weights meet all of the target's values together")
            raise input_error(
                target.place(),
                message,
                Message("Match fewer variables, and check their units."),
            )
        holding = [moment for moment in waiting if moment.holds_by_ties(weights)]
        if len(holding) == len(waiting):
            return centred, weights
        waiting = holding
