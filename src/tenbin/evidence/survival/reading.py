"""Read patients' follow-up from a table, naming each row that cannot be right."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, Problems, input_error
from tenbin.evidence.identity import ColumnRoles, PatientIdentities, identify
from tenbin.evidence.selection import rows_where
from tenbin.evidence.survival.data_checks import data_warnings, time_unit_message
from tenbin.evidence.survival.events import read_follow_up_events
from tenbin.evidence.survival.patients import ExpectedMortality, Patients, SurvivalColumns
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.messages import Message, Text
from tenbin.tables.headings import time_unit_of, warn_of_time_unit
from tenbin.tables.life import sex_named
from tenbin.tables.table import DataTable

_LONGEST_LIKELY_YEARS = 12


def read_patients(
    whole: DataTable,
    layout: SurvivalColumns,
    place: Location,
    known: PatientIdentities | None = None,
) -> Patients:
    """Read the follow-up of the rows that the layout chooses.

    `place` is where the layout is stated. The result's layout names the columns in use. Patients
    are numbered as in `known`, if another analysis of the file has done that.
    """
    is_adam = whole.find("time") is None and whole.find("aval") is not None
    time = layout.time or ("AVAL" if is_adam else "time")
    event = layout.event or ("CNSR" if whole.find("event") is None and is_adam else "event")
    layout = replace(layout, time=time, event=event)
    kept = np.flatnonzero(rows_where(whole, layout.where, place))
    table = whole.select(kept) if len(kept) < len(whole) else whole
    identities = _identities(whole, kept, layout)
    if known is not None and layout.id is None:
        identities = known if known.column is None else replace(known, warnings=identities.warnings)
    problems = Problems()
    by_role = {}
    for role, meaning, default in (
        ("time", Message("time", context="column of patients"), 0.0),
        ("entry", Message("entry", context="column of patients"), 0.0),
        ("weight", Message("weight", context="column of patients"), 1.0),
    ):
        with problems.gathering():
            name = getattr(layout, role)
            by_role[role] = (
                _non_negative_numbers(table, name, meaning)
                if name
                else np.full(len(table), default)
            )
    with problems.gathering():
        events = read_follow_up_events(
            table, table.column(event), layout.event_values, layout.censored_values
        )
    problems.raise_any()
    sample = SurvivalSample.of(by_role["time"], events)
    patient = identities.numbers[kept]
    sample = replace(sample, entry=by_role["entry"], weight=by_role["weight"], patient=patient)
    _require_follow_up(table, sample)
    if unit := layout.unit or time_unit_of(table, table.column(time)):
        for name in filter(None, (time, layout.entry)):
            warn_of_time_unit(table, table.column(name), unit)
    if layout.background is not None:
        sample = replace(
            sample, background=_background_hazards(table, layout, sample) * layout.years
        )
    patients = Patients(table, layout, sample, identities)
    return replace(patients, warnings=(*identities.warnings, *data_warnings(patients)))


def _identities(whole: DataTable, kept: Positions, layout: SurvivalColumns) -> PatientIdentities:
    measured = tuple(filter(None, (layout.time, layout.event, layout.entry, layout.weight)))
    roles = ColumnRoles(layout.id, layout.where, layout.groups, measured, layout.needs_one_row)
    if layout.entry is None:
        return identify(whole, kept, roles)
    entry, time = (whole.column(name or "") for name in (layout.entry, layout.time))
    spans = whole.numbers_or_missing(entry), whole.numbers_or_missing(time)
    return identify(whole, kept, roles, spans)


def _non_negative_numbers(table: DataTable, name: str, quantity: Text) -> Array:
    values = table.numbers(table.column(name))
    table.require(
        values >= 0,
        lambda row: Message(
            "the {quantity} in column '{name}' is negative ({number:g})",
            quantity=quantity,
            name=name,
            number=values[row],
        ),
        Message(
            "Mend it, or remove the row. A missing value cannot be coded as a negative number."
        ),
    )
    table.require(
        (values < 1e12) & ((values == 0) | (values > 1e-12)),
        lambda row: Message(
            "the {quantity} in column '{name}' is {number:g}, which is out of range",
            quantity=quantity,
            name=name,
            number=values[row],
        ),
        Message("Check its exponent."),
    )
    return values


def _require_follow_up(table: DataTable, sample: SurvivalSample) -> None:
    """Refuse a row that ends before its entry, or has an event with no time at risk."""
    time, entry = sample.time, sample.entry

    def message(row: int) -> Text:
        if not entry[row]:
            return Message("an event at time 0 has no time at risk")
        return Message(
            "the time {time:g} is not after the entry at {entry:g}",
            time=time[row],
            entry=entry[row],
        )

    table.require(
        (time > entry) | ((time == entry) & ~sample.event),
        message,
        Message(
            "Give the row its real follow-up, such as half a day for an event on the first day."
        ),
    )


def ages_and_sexes(table: DataTable, expected: ExpectedMortality) -> tuple[Array, np.ndarray]:
    """Each row's age in years at time 0, and its sex as the life tables have it."""
    ages = _non_negative_numbers(table, expected.age, Message("age", context="column of patients"))
    column = table.find(expected.sex) if expected.sex else None
    if column is not None:
        sexes = np.array([sex_named(text) for text in table.texts(column)], dtype=object)
    else:
        only_sex = next(iter(expected.tables)) if len(expected.tables) == 1 else ""
        sexes = np.full(len(table), sex_named(expected.sex or only_sex), dtype=object)
    remedy = Message(
        "Give 'sex' as one of {sexes}, or as a column that holds those.",
        sexes=", ".join(expected.tables),
    )
    if column is None and sexes[0] not in expected.tables:
        raise input_error(table.place(), Message("the life table needs each patient's sex"), remedy)
    is_known = np.array([sex in expected.tables for sex in sexes])
    table.require(
        is_known, lambda row: Message("the life table has no sex '{sex}'", sex=sexes[row]), remedy
    )
    return ages, sexes


def _background_hazards(table: DataTable, layout: SurvivalColumns, sample: SurvivalSample) -> Array:
    """The hazard per year at the end of each row's follow-up."""
    expected = layout.background
    if not isinstance(expected, ExpectedMortality):
        return _non_negative_numbers(table, str(expected), Message("background hazard"))
    ages, sexes = ages_and_sexes(table, expected)
    ages = ages + sample.time * layout.years
    death_probabilities = np.empty(len(table))
    for sex, life in expected.tables.items():
        death_probabilities[sexes == sex] = life.death(ages[sexes == sex])
    table.require(
        (death_probabilities < 1) & (ages < 125),
        lambda row: Message("the life table has no mortality for age {age:.4g}", age=ages[row]),
        Message("Check the age and the unit of time, or give a life table that covers it."),
    )
    return -np.log1p(-death_probabilities)


def time_unit_warnings(patients: Patients, place: Location) -> Iterator[ModelWarning]:
    """Warn where the data suggest another unit of time than the one in force."""
    table, layout = patients.table, patients.layout
    unit = layout.unit or "years"
    headed_unit = time_unit_of(table, table.column(layout.time or ""))
    longest = float(patients.sample.time.max()) * layout.years
    longest_likely = _LONGEST_LIKELY_YEARS if layout.unit is None else 100
    # `read_patients` has already named a stated unit that the table contradicts.
    is_contradicted = layout.unit is None and headed_unit not in (None, unit)
    is_warned = any(warning.code == "time_unit" for warning in patients.warnings)
    if is_contradicted or (headed_unit is None and longest > longest_likely and not is_warned):
        yield ModelWarning("time_unit", time_unit_message(patients, unit), place)
