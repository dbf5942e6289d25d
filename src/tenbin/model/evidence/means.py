"""Evidence that is a mean for each group: state costs from claims, utilities, and QALYs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.units import UNITS, split_length, time_in
from tenbin.errors import InputError, ModelWarning, input_error
from tenbin.evidence import claim_columns
from tenbin.evidence.claim_gaps import doubt_gaps
from tenbin.evidence.claims import ClaimCosts, OutlierRule, amounts_of, state_costs
from tenbin.evidence.identity import PatientIdentities, patients_over_time
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas, areas_of
from tenbin.evidence.qol.scores import Scores, Scoring, score
from tenbin.evidence.qol.value_sets import own_set, shipped_set
from tenbin.evidence.selection import SelectedRows, rows_of
from tenbin.formula.functions import YEN_PER_POINT
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.evidence.columns import data_of, resampled_of, table_of, unit_of, where_of
from tenbin.model.evidence.entry import (
    Estimates,
    Evidence,
    EvidenceEntry,
    distributed,
    independent,
    jointly_normal,
)
from tenbin.model.loading.lookups import revisions_named
from tenbin.model.parameters.distributions import Gamma
from tenbin.model.parameters.reading import Parameter
from tenbin.tables.headings import doubt_time_unit
from tenbin.tables.parse_numbers import to_number
from tenbin.tables.table import DataTable

CLAIMS_KEYS = (
    "by",
    "cost",
    "points",
    "exposure",
    "unit",
    "period",
    "year",
    "revisions",
    "outliers",
)
UTILITY_KEYS = ("by", "value_set", "answers", "score", "mapping")
AUC_KEYS = (*UTILITY_KEYS, "time", "unit", "death", "until")
_FEW_PATIENTS = 20


@dataclass(frozen=True, eq=False)
class UtilityEvidence:
    """The mean utility in each state or, with `areas`, the mean QALYs of each group."""

    scores: Scores
    means: Means
    areas: QalyAreas | None = None


def _required(entry: EvidenceEntry, key: str, remedy: Text) -> str:
    if getattr(entry.spec, key) is None:
        raise input_error(
            entry.place(),
            Message("this evidence needs '{key}'", key=key),
            remedy,
        )
    return str(getattr(entry.spec, key))


def _rows(entry: EvidenceEntry, amount: str | None = None) -> SelectedRows:
    """Without any rows that are totals of the column `amount`."""
    table = table_of(
        entry,
        _required(entry, "data", Message("Name its file.")),
        entry.spec.sheet,
        "data",
    )
    patient = _required(
        entry,
        "id",
        Message("Name the column that tells whose row it is."),
    )
    arm = entry.spec.by if entry.spec.type == "auc" else None
    numbers = patients_over_time(table, patient, entry.spec.time or entry.spec.period, arm)
    kept, asked = np.arange(len(table)), [*entry.spec.where, *filter(None, [entry.spec.by])]
    if amount and (totals := claim_columns.total_rows(table, numbers, amount, asked)).any():
        kept = np.flatnonzero(~totals)
        table = table.select(kept)
    rows = rows_of(table, where_of(entry), entry.spec.by, numbers[kept], entry.place("where"))
    return replace(rows, numbers=numbers)


def _parameters(entry: EvidenceEntry, means: Means) -> list[Parameter]:
    for name in (n for n, count in zip(means.names, means.patients, strict=True) if count < 2):
        message = Message(
            "{patients} has fewer than two patients",
            patients=Message("the group {name}", name=repr(name)) if name else Message("the data"),
        )
        raise entry.refuse(
            "by",
            message,
            Message("Check its name, or leave it out with 'where'."),
        )
    return [
        entry.parameter(entry.part(name), Verbatim(name or ""), mean, entry.spec.data or "")
        for name, mean in zip(means.names, means.means.tolist(), strict=True)
    ]


def _evidence(
    entry: EvidenceEntry,
    analysis: object,
    means: Means,
    estimates: Estimates,
    rows: SelectedRows,
    *warnings: ModelWarning,
) -> Evidence:
    few = ", ".join(
        entry.part(n)
        for n, count in zip(means.names, means.patients, strict=True)
        if count < _FEW_PATIENTS
    )
    text = Message(
        "Fewer than {fewest} patients stand behind {groups}, so the standard error is likely "
        "too small.",
        fewest=_FEW_PATIENTS,
        groups=few,
    )
    warnings += (ModelWarning("few_patients", text, entry.place()),) * bool(few)
    whole = data_of(entry)
    column = whole.column(entry.spec.id or "")
    resampled = entry.folder.remember(
        ("patients", repr(entry.spec)),
        lambda: resampled_of(entry, whole, PatientIdentities(rows.numbers, column), rows.patient),
    )
    return Evidence(entry, analysis, (estimates,), warnings, resampled=resampled)


def read_claims(entry: EvidenceEntry) -> Evidence:
    settings, tables = entry.file.spec.settings, entry.file.spec.tables
    key = (
        "claims",
        repr((entry.spec, settings.price_year, [t for t in tables.values() if t.revisions])),
    )
    claims, rows = entry.folder.remember(key, lambda: _claims(entry))
    means, parameters = claims.means, []
    for parameter, error in zip(_parameters(entry, means), means.errors.tolist(), strict=True):
        is_spread = error > 0 and parameter.value > 0
        shape = (parameter.value / error) ** 2 if is_spread else 0
        parameters.append(
            distributed(parameter, Gamma(shape, parameter.value / shape)) if shape else parameter
        )
    estimates = Estimates(tuple(parameters), independent(parameters), means.weighted)
    return _evidence(entry, claims, means, estimates, rows)


def _claims(entry: EvidenceEntry) -> tuple[ClaimCosts, SelectedRows]:
    spec, rule = entry.spec, _outlier_rule(entry)
    if (spec.cost is None) == (spec.points is None):
        raise input_error(
            entry.place(),
            Message("claims take one of 'cost' and 'points'"),
            Message("Name that column."),
        )
    exposure = _required(
        entry,
        "exposure",
        Message("Give each row's length, as '1 month' or a column."),
    )
    amount = spec.cost or spec.points or ""
    rows = _rows(entry, amount)
    table = rows.table
    costs = amounts_of(table, amount, lambda x: x >= 0, Message("a cost"))
    claim_columns.doubt_amounts(rows, amount, costs, are_points=bool(spec.points))
    costs *= _revaluation(entry, table) * (YEN_PER_POINT if spec.points else 1)
    if (length := split_length(exposure)) and length[0]:
        years = np.full(len(table), float(length[0] * UNITS[length[1]]))
        claim_columns.doubt_months(rows, years[0], spec.period)
    else:
        _required(
            entry,
            "unit",
            Message("State the unit of the column 'exposure', such as days."),
        )
        years = amounts_of(table, exposure, lambda x: x > 0, Message("a length of time"))
        claim_columns.doubt_lengths(rows, exposure, years)
        years *= float(UNITS[unit_of(entry) or "years"])
        doubt_time_unit(table, table.column(exposure), unit_of(entry) or "years")
    is_monthly = np.allclose(years, 1 / 12, rtol=0.1)
    if is_monthly and (gaps := doubt_gaps(data_of(entry), rows.numbers, amount, spec.period)):
        table.warn(gaps)
    return state_costs(rows, costs, years, spec.period, rule, entry.place()), rows


def _revaluation(entry: EvidenceEntry, table: DataTable) -> Array | float:
    year = entry.spec.year
    if year is None:
        entry.without(Message("claims that have no 'year'"), "revisions")
        return 1.0
    path = ("evidence", entry.name, "year")
    revisions = entry.tables[revisions_named(entry.file, entry.spec.revisions, path)]
    if revisions is None:
        raise InputError
    stated, function = to_number(year), revisions.function(None)
    years = table.numbers(table.column(year)) if stated is None else np.full(len(table), stated)
    factors = function.compute(years)
    table.require(
        ~np.isnan(factors),
        lambda row: Message("a cost of {year:g} cannot be revalued", year=years[row]),
        function.needs,
    )
    return factors


def _outlier_rule(entry: EvidenceEntry) -> OutlierRule:
    spec, path = entry.spec.outliers, ("evidence", entry.name, "outliers")
    remedy = Message(
        "Write 'outliers: none', or as {{rule: cap, quantile: 0.99}} or {{rule: drop, above: 5e7}}."
    )
    if spec is None:
        raise input_error(
            entry.place(),
            Message("claims need a stated rule for outliers"),
            remedy,
        )
    quantile, above = (
        None if x is None else entry.file.number(x, *path) for x in (spec.quantile, spec.above)
    )
    limits = [0.5 < quantile < 1] if quantile is not None else []
    limits += [above > 0] if above is not None else []
    if limits != [True] * (spec.rule != "none"):
        raise entry.refuse(
            "outliers",
            Message("the rule for outliers is not complete, or out of range"),
            remedy,
        )
    return OutlierRule(spec.rule, quantile, above)


def _scores(entry: EvidenceEntry, rows: SelectedRows) -> Scores:
    spec, value_set, place = entry.spec, None, entry.place("value_set")
    if (own := spec.value_set) and own.file:
        table = table_of(entry, own.file, None, "value_set")
        value_set = own_set(
            table, PurePath(own.file).name, own.country, own.version, own.method, place
        )
    elif own:
        value_set = shipped_set(own.name or "", place)
    else:
        entry.without(Message("utilities that have no 'value_set'"), "answers")
    mapping = table_of(entry, spec.mapping, None, "mapping") if spec.mapping else None
    return score(
        rows.table, Scoring(value_set, tuple(spec.answers), mapping, spec.score), entry.place()
    )


def read_utilities(entry: EvidenceEntry) -> Evidence:
    found, rows = entry.folder.remember(("utility", repr(entry.spec)), lambda: _utilities(entry))
    means, warnings = (
        found.means,
        (*found.scores.warnings, *(found.areas.warnings if found.areas else ())),
    )
    parameters = _parameters(entry, means)
    varies = means.errors > 1e-12
    drawn = jointly_normal(
        [p for p, v in zip(parameters, varies, strict=True) if v],
        means.covariance[np.ix_(varies, varies)],
        is_estimated=False,
    )
    described = {parameter.name: parameter for parameter in (*parameters, *drawn.parameters)}
    estimates = Estimates(tuple(described.values()), drawn.sources, means.weighted)
    return _evidence(entry, found, means, estimates, rows, *warnings)


def _utilities(entry: EvidenceEntry) -> tuple[UtilityEvidence, SelectedRows]:
    rows, spec = _rows(entry), entry.spec
    scores = _scores(entry, rows)
    if spec.type == "utility":
        means = Means.of(rows.groups, rows.patient, scores.values, ~np.isnan(scores.values))
        return UtilityEvidence(scores, means), rows
    _required(
        entry,
        "unit",
        Message("State the unit of the answers' times, such as months."),
    )
    unit = unit_of(entry) or "years"
    until = None if spec.until is None else time_in(spec.until, unit, entry.place("until"))
    areas = areas_of(
        rows, scores.values, spec.time or "time", spec.death, until, float(UNITS[unit])
    )
    return UtilityEvidence(scores, areas.means, areas), rows
