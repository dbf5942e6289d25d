"""Read trials' results, as arms or as published contrasts, naming each row that cannot be right."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.selection import code
from tenbin.evidence.synthesis import double_counting, overlaps
from tenbin.evidence.synthesis.columns import (
    column_of,
    doubt_spread,
    has_column,
    names_in,
    study_column,
)
from tenbin.evidence.synthesis.effects import BINARY, RATIOS, Effect, on_analysis_scale
from tenbin.evidence.synthesis.grouping import names_of_arms, names_of_contrasts, rows_by_name
from tenbin.evidence.synthesis.published import has_estimates, logged_names, read_published
from tenbin.messages import Message
from tenbin.tables import summaries
from tenbin.tables.parse_numbers import rounding_of
from tenbin.tables.table import DataTable

_INCONSISTENT = 0.25


@dataclass(frozen=True, eq=False)
class Study:
    """One trial's results, as a value for each arm.

    Attributes:
        values: Each arm's result on the scale of analysis, up to a shift that they share.
        covariance: That of `values`, which likewise matters only in their differences.
        row: The study's first row in the table.
        counts: Events and patients, as (2, arm), for a binary outcome.
        is_corrected: Whether 0.5 was added to every cell, since one was empty.
        figures: The arms as they are given, if they are: the counts, or else mean, standard
            deviation and patients, as (3, arm).
    """

    name: str
    treatments: tuple[str, ...]
    values: Array
    covariance: Array
    row: int
    counts: Array | None = None
    is_corrected: bool = False
    figures: Array | None = None

    def signs(self, treatment: str, comparator: str) -> Array:
        """What each arm's value counts for in a comparison."""
        return np.array([(arm == treatment) - (arm == comparator) for arm in self.treatments])

    def effect(self, treatment: str, comparator: str) -> Effect:
        signs = self.signs(treatment, comparator)
        return Effect(float(signs @ self.values), math.sqrt(signs @ self.covariance @ signs))

    def has(self, *treatments: str) -> bool:
        return set(treatments) <= set(self.treatments)

    @property
    def is_empty(self) -> bool:
        """Whether nobody, or everybody, has the event."""
        return self.counts is not None and self.counts[0].sum() in (0, self.counts[1].sum())


@dataclass(frozen=True, eq=False)
class Studies:
    """A table's studies. If it `has_arms`, a row is an arm, and otherwise a published contrast."""

    table: DataTable
    measure: str
    studies: tuple[Study, ...]
    has_arms: bool

    @property
    def treatments(self) -> list[str]:
        return list(dict.fromkeys(name for study in self.studies for name in study.treatments))

    def treatment_named(self, name: str | None, place: Location) -> str:
        """The table's spelling of a treatment that the user named."""
        known = {code(treatment): treatment for treatment in self.treatments}
        if code(name or "") not in known:
            if name:
                message = Message("there is no treatment '{name}'", name=name)
            else:
                message = Message("no comparator is stated")
            raise input_error(place, message, suggest(name or "", known.values()))
        return known[code(name or "")]

    def informative(self, studies: list[Study]) -> tuple[list[Study], list[ModelWarning]]:
        """The studies that say something of the measure, and warnings of what was done about empty
        cells.
        """
        empty = [study for study in studies if study.is_empty and self.measure in RATIOS]
        kept = [study for study in studies if study not in empty]
        warnings = []
        if names := ", ".join(study.name for study in empty):
            text = Message(
                "Left out, since nobody or everybody has the event: {names}.", names=names
            )
            warnings.append(ModelWarning("no_events", text, self.table.place()))
        if names := ", ".join(study.name for study in kept if study.is_corrected):
            text = Message(
                "0.5 is added to every cell of the studies with an empty one: {names}.", names=names
            )
            warnings.append(ModelWarning("continuity_correction", text, self.table.place()))
        return kept, warnings


def read_studies(table: DataTable, measure: str) -> Studies:
    """Read a table of trials, without rows that pool or repeat others. Warnings go to its log."""
    table.withdraw(summaries.DOUBTED)
    for scale in table.scales:
        if scale.column is not None and re.search("(?i)weight|重み", table.columns[scale.column]):
            table.settle(scale)  # A forest plot's weights are not read.
    has_effects = has_column(table, "estimate", *logged_names(measure))
    has_arms = not has_estimates(table, measure) and (
        has_column(table, "events") or not has_effects
    )
    if has_arms and measure == "HR" and not has_effects:
        remedy = Message(
            "Give the columns study, treatment, comparator and estimate, with lower and upper."
        )
        raise input_error(
            table.place(), Message("hazard ratios are pooled from published estimates"), remedy
        )
    has_arms = has_arms and measure != "HR"
    if (column := study_column(table)) is not None:
        sides = ["treatment"] if has_arms else ["treatment", "comparator"]
        texts = zip(*(table.texts(column_of(table, side)) for side in sides), strict=True)
        arms = [frozenset(code(text) for text in row if text) for row in texts]
        pooled = double_counting.pooled_by_name(table.texts(column), arms)
        summaries.warn_of_left_out_rows(table, pooled)
        table = _without(table, pooled)
    return _read_arms(table, measure) if has_arms else _read_contrasts(table, measure)


def _without(table: DataTable, rows: Collection[int]) -> DataTable:
    return table.select([row for row in range(len(table)) if row not in rows]) if rows else table


def _read_contrasts(table: DataTable, measure: str) -> Studies:
    spelled: dict[str, str] = {}
    sides = (
        names_in(table, column_of(table, side), spelled) for side in ("treatment", "comparator")
    )
    pairs = list(zip(*sides, strict=True))
    table.require(
        np.array([treatment != comparator for treatment, comparator in pairs]),
        lambda _: Message("a treatment is its own comparator"),
        Message("Mend it."),
    )
    # Only the rows that remain may draw warnings, so this reading's are put aside.
    values, errors = read_published(replace(table, log=[]), measure)
    names = names_of_contrasts(table, pairs, values, errors)
    comparisons = [frozenset(pair) for pair in pairs]
    aligned = np.where([treatment < comparator for treatment, comparator in pairs], values, -values)
    left_out = double_counting.pooled_estimates(table, names, comparisons, aligned, errors)
    summaries.warn_of_left_out_rows(table, left_out)
    if not left_out:
        figures = list(zip(pairs, values.tolist(), errors.tolist(), strict=True))
        is_telling = (np.round(errors, 2) != errors) & (np.ptp(errors) > 0 or len(errors) == 2)
        left_out = double_counting.duplicates(table, names, figures, is_telling.tolist())
    if left_out:
        return _read_contrasts(_without(table, left_out), measure)
    _require_once(table, names, comparisons)
    overlaps.doubt_names(table, names, list(spelled.values()))
    read_published(table, measure)
    studies = (
        _from_contrasts(table, name, rows, pairs, values, errors)
        for name, rows in rows_by_name(names).items()
    )
    return Studies(table, measure, tuple(studies), False)


def _read_arms(table: DataTable, measure: str) -> Studies:
    treatments = names_in(table, column_of(table, "treatment"), {})
    names = names_of_arms(table, treatments)
    if measure in BINARY:
        numbers = _read_binary(table)
        sums = numbers
        slack = np.zeros_like(numbers)
        is_telling = numbers[0] >= 5
    else:
        numbers = _read_continuous(table)
        mean, _, n = numbers
        steps = np.array([rounding_of(text) for text in table.texts(column_of(table, "mean"))])
        sums = np.array([mean * n, n])
        slack = np.array([2 * steps * n, np.zeros_like(n)])
        is_telling = n > 0
    left_out = double_counting.summed_arms(table, names, treatments, sums, slack)
    summaries.warn_of_left_out_rows(table, left_out)
    if not left_out:
        figures = list(zip(treatments, map(tuple, numbers.T.tolist()), strict=True))
        left_out = double_counting.duplicates(table, names, figures, is_telling.tolist())
    if left_out:
        return _read_arms(_without(table, left_out), measure)
    _require_once(table, names, treatments)
    overlaps.doubt_names(table, names, treatments)
    overlaps.doubt_shared_arms(table, names, treatments, numbers, is_telling)
    if measure in BINARY:
        overlaps.doubt_pooled_pairs(table, names, treatments, numbers)
    else:
        _doubt_deviations(table, names, numbers, measure)
    build = _from_counts if measure in BINARY else _from_means
    studies = (
        build(measure, name, tuple(treatments[row] for row in rows), numbers[:, rows], rows[0])
        for name, rows in rows_by_name(names).items()
    )
    return Studies(table, measure, tuple(studies), True)


def _require_once(table: DataTable, names: list[str], arms: Sequence[Hashable]) -> None:
    keys = list(zip(names, arms, strict=True))
    first: dict[object, int] = {}
    table.require(
        np.array([first.setdefault(key, row) == row for row, key in enumerate(keys)]),
        lambda row: Message("the study '{name}' has this arm or comparison twice", name=names[row]),
        Message("Merge the two rows, or give them different names."),
    )


def _read_binary(table: DataTable) -> Array:
    """The events and the patients, as (2, row)."""
    events, n = (table.numbers(column_of(table, name)) for name in ("events", "n"))
    table.require(
        (events >= 0) & (events <= n) & (n > 0) & (events % 1 == 0) & (n % 1 == 0),
        lambda row: Message(
            "there cannot be {events:g} events in {patients:g} patients",
            events=events[row],
            patients=n[row],
        ),
        Message("Give the numbers of patients with the event and in the arm, not a share."),
    )
    return np.array([events, n])


def _read_continuous(table: DataTable) -> Array:
    """The means, standard deviations and patients, as (3, row)."""
    mean, sd, n = (table.numbers(column_of(table, name)) for name in ("mean", "sd", "n"))
    table.require(
        (sd > 0) & (n >= 2),
        lambda row: Message(
            "{patients:g} patients cannot have a standard deviation of {sd:g}",
            patients=n[row],
            sd=sd[row],
        ),
        Message("Give each arm's mean, its standard deviation (not error) and its patients."),
    )
    return np.array([mean, sd, n])


def _doubt_deviations(table: DataTable, names: list[str], numbers: Array, measure: str) -> None:
    """Warn where 'sd' seems to hold the standard error of the mean, which is sd / √n."""
    _, sd, n = numbers
    doubt_spread(table, column_of(table, "sd"), is_error=False)
    if has_column(table, "se"):
        text = Message(
            "This row's 'se' is above its 'sd', which is used. Check that they are not swapped."
        )
        for row in np.flatnonzero(table.numbers_or_missing(column_of(table, "se")) > sd).tolist():
            table.warn(ModelWarning("sd_or_se", text, table.place(row)))
    studies = rows_by_name(names)
    # The studies of a standardised difference may each have their own scale.
    if measure != "MD" or len(studies) < 2:
        return
    for name, rows in studies.items():
        usual = float(np.median(np.delete(sd, rows)))
        as_errors = sd[rows] * np.sqrt(n[rows]) / usual
        if (sd[rows] < usual / 4).all() and ((as_errors > 0.5) & (as_errors < 2)).all():
            text = Message(
                "The 'sd' of '{name}' is far below the other studies', and just what a standard "
                "error would be. If it is one, multiply it by √n.",
                name=name,
            )
            table.warn(ModelWarning("sd_or_se", text, table.place(rows[0])))


def _from_counts(measure: str, name: str, arms: tuple[str, ...], counts: Array, row: int) -> Study:
    """A study with a binary outcome. The arms' variances follow by the delta method."""
    is_corrected = bool(((counts[0] == 0) | (counts[0] == counts[1])).any())
    events, n = counts
    if is_corrected:
        events, n = events + 0.5, n + 1
    risk = events / n
    values, slopes = on_analysis_scale(measure, risk)
    covariance = np.diag(slopes**2 * risk * (1 - risk) / n)
    return Study(name, arms, values, covariance, row, counts, is_corrected, counts)


def _from_means(measure: str, name: str, arms: tuple[str, ...], numbers: Array, row: int) -> Study:
    """A study with a continuous outcome. An SMD is Hedges' g, with the exact factor, on the
    standard deviation pooled over all of the study's arms.
    """
    mean, sd, n = numbers
    if measure == "MD":
        return Study(name, arms, mean, np.diag(sd**2 / n), row, figures=numbers)
    freedom = (n - 1).sum()
    factor = math.exp(special.gammaln(freedom / 2) - special.gammaln((freedom - 1) / 2))
    g = (mean - mean[0]) / math.sqrt((n - 1) @ sd**2 / freedom) * factor / math.sqrt(freedom / 2)
    covariance = np.diag(1 / n) + np.outer(g, g) / (2 * n.sum())
    return Study(name, arms, g, covariance, row, figures=numbers)


def _from_contrasts(
    table: DataTable,
    name: str,
    rows: list[int],
    pairs: list[tuple[str, str]],
    values: Array,
    errors: Array,
) -> Study:
    """A study from its published comparisons, as arms' values whose differences are those."""
    arms = tuple(dict.fromkeys(arm for row in rows for arm in pairs[row][::-1]))
    place = table.place(rows[0])
    signs = np.array(
        [[(arm == pairs[row][0]) - (arm == pairs[row][1]) for arm in arms] for row in rows]
    )
    means = np.linalg.lstsq(signs, values[rows])[0]
    if (np.abs(signs @ means - values[rows]) > _INCONSISTENT * errors[rows]).any():
        message = Message("the comparisons of the study '{name}' do not add up", name=name)
        raise input_error(
            place, message, Message("A against C must be A against B plus B against C.")
        )
    variance_of_pair = {frozenset(pairs[row]): float(errors[row] ** 2) for row in rows}
    if len(rows) < math.comb(len(arms), 2):
        se_column = table.find("comparator_se")
        comparator_variance = (
            math.nan if se_column is None else table.numbers(se_column, may_lack=True)[rows[0]] ** 2
        )
        if math.isnan(comparator_variance) or len({pairs[row][1] for row in rows}) > 1:
            remedy = Message(
                "Give every pair of its arms a row, or their shared arm's error as 'comparator_se'."
            )
            raise input_error(
                place,
                Message(
                    "the study '{name}' has {count} arms, whose comparisons overlap",
                    name=name,
                    count=len(arms),
                ),
                remedy,
            )
        for a, b in combinations(arms[1:], 2):
            variance_of_pair[frozenset((a, b))] = sum(
                variance_of_pair[frozenset((arm, arms[0]))] - comparator_variance for arm in (a, b)
            )
    pair_variances = np.array(
        [[variance_of_pair.get(frozenset((a, b)), 0.0) for b in arms] for a in arms]
    )
    centring = np.eye(len(arms)) - 1 / len(arms)
    covariance = -centring @ pair_variances @ centring / 2
    if len(arms) > 2:
        _check_covariance(table, rows[0], name, arms, pair_variances, covariance)
    return Study(name, arms, means, covariance, rows[0])


def _check_covariance(
    table: DataTable,
    row: int,
    name: str,
    arms: tuple[str, ...],
    pair_variances: Array,
    covariance: Array,
) -> None:
    """Refuse variances of a study's comparisons that no covariance of its arms could give.

    They need not be sums of the arms' own: adjusted and standardised differences are not.
    """
    by_arm = (pair_variances.sum(axis=1) - pair_variances.sum() / (2 * len(arms) - 2)) / (
        len(arms) - 2
    )
    arm = arms[int(by_arm.argmin())]
    least_variance = float(by_arm.min())
    # One eigenvalue is 0, for the shift that the arms share.
    if np.sort(np.linalg.eigvalsh(covariance))[1] <= 1e-9 * pair_variances.max():
        remedy = Message(
            "Each comparison's variance is the sum of its two arms'. Check the errors."
        )
        if least_variance > 0:
            message = Message(
                "the errors in the study '{name}' cannot all be true together", name=name
            )
        else:
            message = Message(
                "the errors in the study '{name}' imply a variance of {variance:.3g} for the arm "
                "'{arm}'",
                name=name,
                variance=least_variance,
                arm=arm,
            )
        raise input_error(table.place(row), message, remedy)
    if least_variance < -0.1 * pair_variances[pair_variances > 0].min():
        text = Message(
            "The errors in the study '{name}' are used, but imply a negative variance for the arm "
            "'{arm}', which separate arms cannot have. Check them.",
            name=name,
            arm=arm,
        )
        table.warn(ModelWarning("arm_variance", text, table.place(row)))
