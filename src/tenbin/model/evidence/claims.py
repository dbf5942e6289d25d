"""Claims evidence: the yearly cost of each state, as parameters of the model."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.units import UNITS, split_length, stated_unit
from tenbin.errors import InputError, input_error
from tenbin.evidence import claim_columns
from tenbin.evidence.claim_gaps import missing_months_warning
from tenbin.evidence.claims import ClaimCosts, OutlierRule, amounts_of, state_costs
from tenbin.evidence.selection import SelectedRows
from tenbin.formula.functions import YEN_PER_POINT
from tenbin.messages import Message
from tenbin.model.evidence.columns import data_of
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    independent,
    with_distribution,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.evidence.means import evidence_of_means, mean_parameters, patient_rows, required
from tenbin.model.loading.lookups import revisions_named
from tenbin.model.parameters.distributions import Gamma
from tenbin.model.parameters.reading import Parameter
from tenbin.model.schema.evidence import (
    ClaimsSpec,
)
from tenbin.tables.headings import warn_of_time_unit
from tenbin.tables.parse_numbers import to_number
from tenbin.tables.table import DataTable


def read_claims(entry: EvidenceEntry[ClaimsSpec]) -> EvidenceOf[ClaimsSpec, ClaimCosts]:
    model_file = entry.file.spec
    revisions = [table for table in model_file.tables.values() if table.revisions]
    key = "claims", repr((entry.spec, model_file.settings.price_year, revisions))
    claims, rows = entry.folder.remember(key, lambda: _claims(entry))
    means = claims.means
    parameters = [
        _with_gamma(parameter, error)
        for parameter, error in zip(
            mean_parameters(entry, means), means.errors.tolist(), strict=True
        )
    ]
    estimates = independent(parameters, means.weighted)
    return evidence_of_means(entry, claims, means, estimates, rows)


CLAIMS = EvidenceKind(ClaimsSpec, read_claims, unit="cost per year")


def _with_gamma(cost: Parameter, error: float) -> Parameter:
    """With the gamma distribution of this mean and standard error, if both are above 0."""
    if not (error > 0 and cost.value > 0):
        return cost
    shape = (cost.value / error) ** 2
    return with_distribution(cost, Gamma(shape, cost.value / shape)) if shape else cost


def _claims(entry: EvidenceEntry[ClaimsSpec]) -> tuple[ClaimCosts, SelectedRows]:
    spec, rule = entry.spec, _outlier_rule(entry)
    if (spec.cost is None) == (spec.points is None):
        message = Message("claims take one of 'cost' and 'points'")
        raise input_error(entry.place(), message, Message("Name that column."))
    remedy = Message("Give each row's length, as '1 month' or a column.")
    exposure = required(entry, "exposure", spec.exposure, remedy)
    amount = spec.cost or spec.points or ""
    rows = patient_rows(entry, time=spec.period, amount=amount)
    costs = amounts_of(rows.table, amount, lambda costs: costs >= 0, Message("a cost"))
    claim_columns.check_amounts(rows, amount, costs, are_points=bool(spec.points))
    costs *= _revaluation(entry, rows.table) * (YEN_PER_POINT if spec.points else 1)
    years = _years_of_rows(entry, rows, exposure)
    is_monthly = np.allclose(years, 1 / 12, rtol=0.1)
    if is_monthly and (
        gaps := missing_months_warning(data_of(entry), rows.numbers, amount, spec.period)
    ):
        rows.table.warn(gaps)
    return state_costs(rows, costs, years, spec.period, rule, entry.place()), rows


def _years_of_rows(entry: EvidenceEntry[ClaimsSpec], rows: SelectedRows, exposure: str) -> Array:
    """The time that each row covers. `exposure` is a length such as '1 month', or a column."""
    table = rows.table
    if (length := split_length(exposure)) and length[0]:
        years = np.full(len(table), float(length[0] * UNITS[length[1]]))
        claim_columns.check_months(rows, years[0], entry.spec.period)
        return years
    remedy = Message("State the unit of the column 'exposure', such as days.")
    written_unit = required(entry, "unit", entry.spec.unit, remedy)
    lengths = amounts_of(table, exposure, lambda lengths: lengths > 0, Message("a length of time"))
    claim_columns.check_lengths(rows, exposure, lengths)
    unit = stated_unit(written_unit, entry.place("unit")) or "years"
    warn_of_time_unit(table, table.column(exposure), unit)
    return lengths * float(UNITS[unit])


def _revaluation(entry: EvidenceEntry[ClaimsSpec], table: DataTable) -> Array | float:
    """The factor that brings each row's cost to the model's price year."""
    year = entry.spec.year
    if year is None:
        entry.forbid("revisions", beside=Message("claims that have no 'year'"))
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


def _outlier_rule(entry: EvidenceEntry[ClaimsSpec]) -> OutlierRule:
    """The rule `none` has no limit. The others have one: a quantile, or an amount."""
    spec = entry.spec.outliers
    remedy = Message(
        "Write 'outliers: none', or as {{rule: cap, quantile: 0.99}} or {{rule: drop, above: 5e7}}."
    )
    if spec is None:
        raise input_error(entry.place(), Message("claims need a stated rule for outliers"), remedy)
    quantile = None if spec.quantile is None else entry.number(spec.quantile, "outliers")
    above = None if spec.above is None else entry.number(spec.above, "outliers")
    if spec.rule == "none":
        is_sound = quantile is None and above is None
    elif quantile is not None:
        is_sound = above is None and 0.5 < quantile < 1
    else:
        is_sound = above is not None and above > 0
    if not is_sound:
        message = Message("the rule for outliers is not complete, or out of range")
        raise entry.error("outliers", message, remedy)
    return OutlierRule(spec.rule, quantile, above)
