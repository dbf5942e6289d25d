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
STATISTICS = {
    "mean": Message("mean", context="matched statistic"),
    "proportion": Message("proportion", context="matched statistic"),
    "sd": Message("sd", context="matched statistic"),
    "median": Message("median", context="matched statistic"),
    "q1": Message("q1", context="matched statistic"),
    "q3": Message("q3", context="matched statistic"),
}
# Shares of the patients whose value equals a quantile of the target.
_FEW_TIES = 0.03
_MANY_TIES = 0.2


@dataclass(frozen=True, eq=False)
class Moment:
    """One statistic of the other trial's baseline, which is the target of the weights.

    `values` has the variable for each patient. `centred` has scores whose weighted mean is 0 when
    the statistic is met.
    """

    variable: str
    statistic: str
    target: float
    values: Array
    centred: Array
    is_matched: bool

    def weighted_value(self, weights: Array) -> float:
        """This statistic among the patients, under these weights."""
        shares = weights / weights.sum()
        if level := _QUANTILES.get(self.statistic):
            order = np.argsort(self.values)
            return float(self.values[order][np.searchsorted(shares[order].cumsum(), level - 1e-9)])
        mean = float(shares @ self.values)
        if self.statistic == "sd":
            return float(np.sqrt(shares @ (self.values - mean) ** 2))
        return mean

    @property
    def ties(self) -> float:
        """For a quantile, the share of the patients who have exactly the target's value."""
        return float(np.mean(self.values == self.target)) if self.statistic in _QUANTILES else 0.0

    def holds_by_ties(self, weights: Array) -> bool:
        """Whether the target is a value that many share, and already the weighted quantile."""
        if self.ties < _FEW_TIES:
            return False
        shares = weights / weights.sum()
        below = shares @ (self.values < self.target)
        up_to = shares @ (self.values <= self.target)
        return bool(below - 1e-9 <= _QUANTILES[self.statistic] <= up_to + 1e-9)


def _centred_on_quantile(values: Array, target: float, level: float) -> Array:
    """Scores whose weighted mean is 0 when the share `level` lies below the target.

    Where many patients have the target's own value, each counts as half below and half above
    (the mid-rank), if weights can meet that. Otherwise they count on the side that can be met.
    """
    above = values > target
    tied = values == target
    if tied.mean() < _FEW_TIES:
        return np.asarray(above - (1 - level), dtype=float)
    if tied.all():
        return np.zeros(len(values))
    scores = [above + tied * part - (1 - level) for part in (0.5, 0.0, 1.0)]
    return next((score for score in scores if score.min() < 0 < score.max()), scores[0])


def read_moments(
    patients: DataTable, target: DataTable, match: Sequence[str], place: Location
) -> list[Moment]:
    """Every statistic of the target. Those of the variables in `match` are matched, or else all."""
    names = target.texts(target.column("variable"))
    statistics = [heading(text) for text in target.texts(target.column("statistic"))]
    numbers = target.numbers(target.column("value"))
    target.require(
        np.isin(statistics, list(STATISTICS)),
        lambda row: Message("there is no statistic '{statistic}'", statistic=statistics[row]),
        Message("Use: {statistics}.", statistics=", ".join(STATISTICS)),
    )
    keys = list(zip(map(heading, names), statistics, strict=True))
    target.require(
        np.array([keys.index(key) == row for row, key in enumerate(keys)]),
        lambda _: Message("this stands twice"),
        Message("Keep one."),
    )
    for name in match:
        if heading(name) not in map(heading, names):
            message = Message("the target has no variable '{name}'", name=name)
            raise input_error(place, message, suggest(name, names))
    moments = []
    for row, (name, statistic, value) in enumerate(
        zip(names, statistics, numbers.tolist(), strict=True)
    ):
        values = _values(patients, name)
        here = target.place(row)
        if statistic == "proportion" and not np.isin(values, (0, 1)).all():
            raise input_error(
                here,
                Message("'{name}' is not 0 or 1 for every patient", name=name),
                Message("Write the variable as COLUMN=VALUE."),
            )
        centred = values - value
        if statistic in _QUANTILES:
            centred = _centred_on_quantile(values, value, _QUANTILES[statistic])
        if statistic == "sd":
            if (heading(name), "mean") not in keys or value <= 0:
                raise input_error(
                    here,
                    Message("a spread is above 0, and is matched with its mean"),
                    Message("Add the mean."),
                )
            mean = numbers[keys.index((heading(name), "mean"))]
            centred = (values - mean) ** 2 - value**2
        is_matched = not match or heading(name) in map(heading, match)
        if is_matched and centred.any() and not centred.min() < 0 < centred.max():
            raise input_error(
                here,
                Message(
                    "no weights give '{name}' a {statistic} of {target:g}: the patients range from "
                    "{lowest:g} to {highest:g}",
                    name=name,
                    statistic=STATISTICS[statistic],
                    target=value,
                    lowest=values.min(),
                    highest=values.max(),
                ),
                Message(
                    "Check the units. If the other trial excluded some, leave them out with "
                    "'where'."
                ),
            )
        moments.append(Moment(name, statistic, value, values, centred, is_matched))
    return moments


def _values(patients: DataTable, variable: str) -> Array:
    """A variable for each patient: a column of numbers, or 0 and 1 for COLUMN=VALUE."""
    name, sign, level = variable.partition("=")
    column = patients.column(name.strip())
    if not sign:
        return patients.numbers(column)
    levels = codes(patients, column)
    require_filled(patients, column, levels != "")
    return among(levels, [level.strip()]).astype(float)


def matching_weights(centred: Array, counts: Array | None = None) -> Array | None:
    """The weights under which each column of `centred`, as (patient, moment), has a mean of 0.

    They are exp(x · β), where β minimises their sum, and are scaled to a mean of 1. `counts` says
    how often each patient is in a resample. The result is None where no weights meet the target.
    """
    counts = np.ones(len(centred)) if counts is None else counts
    x = centred / np.maximum(np.sqrt((centred**2).mean(axis=0)), 1e-300)
    coefficients = np.zeros(x.shape[1])
    for _ in range(100):
        weights = counts * np.exp(x @ coefficients)
        if not weights.sum() > 1e-12:
            break
        gradient = weights @ x
        if np.abs(gradient).max() < 1e-11 * weights.sum():
            return np.asarray(weights * counts.sum() / weights.sum())
        step = np.linalg.lstsq((x.T * weights) @ x, gradient)[0]
        coefficients -= step / max(1, float((-x @ step).max()) / 2)
    return None


def effective_size(weights: Array) -> float:
    """The effective sample size, (Σw)² / Σw²."""
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class Matching:
    """Patients with the weights that match them to another trial's baseline.

    `patient` numbers the rows of `table` within their file, as `identities` does. `centred` has the
    scores that the weights balance, as (patient, moment).
    """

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
        """Each statistic of the target, beside the patients' before and after weighting."""
        rows = []
        for moment in self.moments:
            before = moment.weighted_value(np.ones(len(self.weights)))
            after = moment.weighted_value(self.weights)
            rows.append(
                (moment.variable, moment.statistic, moment.target, before, after, moment.is_matched)
            )
        return pd.DataFrame(
            rows, columns=["variable", "statistic", "target", "before", "after", "matched"]
        )

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """The actual and effective sample sizes: of everyone, and then of each arm."""
        arms = self.arms.items() if len(self.arms) > 1 else ()
        groups = [(None, self.weights), *((name, self.weights[rows]) for name, rows in arms)]
        rows = (
            (name, len(weights), effective_size(weights), weights.max()) for name, weights in groups
        )
        return pd.DataFrame(rows, columns=["arm", "n", "effective_size", "largest_weight"])

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        warnings = list(self.identities.warnings)
        size = effective_size(self.weights)
        if size < max(0.3 * len(self.table), 30):
            text = Message(
                "The weights leave an effective {size:.0f} of {patients} patients: the trials "
                "overlap "
                "little, and robust intervals are unreliable.",
                size=size,
                patients=len(self.table),
            )
            warnings.append(ModelWarning("small_overlap", text, self.table.place()))
        return (*warnings, *self._tied_quantiles())

    def _tied_quantiles(self) -> Iterator[ModelWarning]:
        """A quantile that many share fixes the weights poorly, unless it holds in any reading."""
        for moment in self.moments:
            if not moment.is_matched or moment.ties < _MANY_TIES:
                continue
            holds_unweighted = moment.holds_by_ties(np.ones(len(self.weights)))
            if holds_unweighted and abs(moment.centred.mean()) < 0.05:
                continue
            text = Message(
                "{ties:.0%} of the patients have exactly the target's {statistic} of '{name}', "
                "{target:g}, so it says little about how the trials differ. Match proportions "
                "instead, such as that of '{name}={target:g}'.",
                ties=moment.ties,
                statistic=STATISTICS[moment.statistic],
                name=moment.variable,
                target=moment.target,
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
    """Match the patients whom `where` chooses to the target. `arm` is the column of their arms."""
    kept = np.flatnonzero(rows_where(whole, where, place))
    table = whole.select(kept)
    arms = {}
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
    unmatched = [moment for moment in moments if moment.ties >= _FEW_TIES]
    while True:
        centred = np.column_stack(
            [
                np.zeros(len(moment.values)) if moment in unmatched else moment.centred
                for moment in moments
            ]
        )
        if (weights := matching_weights(centred)) is None:
            message = Message("no weights meet all of the target's values together")
            raise input_error(
                target.place(), message, Message("Match fewer variables, and check their units.")
            )
        holding = [moment for moment in unmatched if moment.holds_by_ties(weights)]
        if len(holding) == len(unmatched):
            return centred, weights
        unmatched = holding
