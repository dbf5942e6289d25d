"""Read patients' follow-up from a table, naming each row that cannot be right."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, Problems, input_error
from tenbin.evidence.identity import ColumnRoles, PatientIdentities, identify
from tenbin.evidence.selection import rows_where
from tenbin.evidence.survival.data_checks import slips_in, unit_in_force
from tenbin.evidence.survival.events import read_follow_up_events
from tenbin.evidence.survival.patients import ExpectedMortality, Patients, SurvivalColumns
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.messages import Message, Text
from tenbin.tables.headings import doubt_time_unit, time_unit_of
from tenbin.tables.life import sex_named
from tenbin.tables.table import DataTable

_LONGEST_LIKELY_YEARS = 12


def read_patients(
    whole: DataTable,
    layout: SurvivalColumns,
    place: Location,
    known: PatientIdentities | None = None,
) -> Patients:
    """`place` is where the layout is stated. The result's layout names the columns in use.

    Patients are numbered as in `known`, if another analysis of the file has done that.
    """
    adam = whole.find("time") is None and whole.find("aval") is not None
    time = layout.time or ("AVAL" if adam else "time")
    event = layout.event or ("CNSR" if whole.find("event") is None and adam else "event")
    layout = replace(layout, time=time, event=event)
    kept = np.flatnonzero(rows_where(whole, layout.where, place))
    table = whole.select(kept) if len(kept) < len(whole) else whole
    identities = _identities(whole, kept, layout)
    if known is not None and layout.id is None:
        identities = known if known.column is None else replace(known, warnings=identities.warnings)
    numbers, problems, read = identities.numbers, Problems(), {}
    for role, meaning, default in (
        ("time", Message("time", context="column of patients"), 0.0),
        ("entry", Message("entry", context="column of patients"), 0.0),
        ("weight", Message("weight", context="column of patients"), 1.0),
    ):
        with problems.gathering():
            name = getattr(layout, role)
            read[role] = _sizes(table, name, meaning) if name else np.full(len(table), default)
    with problems.gathering():
        stated = layout.event_values, layout.censored_values
        events = read_follow_up_events(table, table.column(event), *stated)
    problems.raise_any()
    sample = SurvivalSample.of(read["time"], events)
    sample = replace(sample, entry=read["entry"], weight=read["weight"], patient=numbers[kept])
    _require_follow_up(table, sample)
    if unit := layout.unit or time_unit_of(table, table.column(time)):
        for name in filter(None, (time, layout.entry)):
            doubt_time_unit(table, table.column(name), unit)
    if layout.background is not None:
        sample = replace(sample, background=_background(table, layout, sample) * layout.years)
    patients = Patients(table, layout, sample, identities)
    return replace(patients, warnings=(*identities.warnings, *slips_in(patients)))


def _identities(whole: DataTable, kept: Positions, layout: SurvivalColumns) -> PatientIdentities:
    measured = tuple(filter(None, (layout.time, layout.event, layout.entry, layout.weight)))
    roles = ColumnRoles(layout.id, layout.where, layout.groups, measured, layout.needs_one_row)
    if layout.entry is None:
        return identify(whole, kept, roles)
    entry, time = (whole.column(name or "") for name in (layout.entry, layout.time))
    spans = whole.numbers_or_missing(entry), whole.numbers_or_missing(time)
    return identify(whole, kept, roles, spans)


def _sizes(table: DataTable, name: str, what: Text) -> Array:
    values = table.numbers(table.column(name))
    table.require(
        values >= 0,
        lambda row: Message(
            "the {what} in column '{name}' is negative ({value:g})",
            what=what,
            name=name,
            value=values[row],
        ),
        Message(
            "Mend it, or remove the row. A missing value cannot be coded as a negative number."
        ),
    )
    table.require(
        (values < 1e12) & ((values == 0) | (values > 1e-12)),
        lambda row: Message(
            "the {what} in column '{name}' is {value:g}, which is out of range",
            what=what,
            name=name,
            value=values[row],
        ),
        Message("Check its exponent."),
    )
    return values


def _require_follow_up(table: DataTable, sample: SurvivalSample) -> None:
    time, entry = sample.time, sample.entry
    table.require(
        (time > entry) | ((time == entry) & ~sample.event),
        lambda row: (
            Message(
                "the time {time:g} is not after the entry at {entry:g}",
                time=time[row],
                entry=entry[row],
            )
            if entry[row]
            else Message("an event at time 0 has no time at risk")
        ),
        Message(
            "Give the row its real follow-up, such as half a day for an event on the first day."
        ),
    )


def ages_and_sexes(table: DataTable, expected: ExpectedMortality) -> tuple[Array, np.ndarray]:
    """Each row's age in years at time 0, and its sex as the life tables have it."""
    ages = _sizes(table, expected.age, Message("age", context="column of patients"))
    column = table.find(expected.sex) if expected.sex else None
    if column is not None:
        sexes = np.array([sex_named(text) for text in table.texts(column)], dtype=object)
    else:
        only = next(iter(expected.tables)) if len(expected.tables) == 1 else ""
        sexes = np.full(len(table), sex_named(expected.sex or only), dtype=object)
    remedy = Message(
        "Give 'sex' as one of {sexes}, or as a column that holds those.",
        sexes=", ".join(expected.tables),
    )
    if column is None and sexes[0] not in expected.tables:
        raise input_error(
            table.place(),
            Message("the life table needs each patient's sex"),
            remedy,
        )
    known = np.array([sex in expected.tables for sex in sexes])
    table.require(
        known,
        lambda row: Message("the life table has no sex '{sex}'", sex=sexes[row]),
        remedy,
    )
    return ages, sexes


def _background(table: DataTable, layout: SurvivalColumns, sample: SurvivalSample) -> Array:
    """The hazard per year at the end of each row's follow-up."""
    expected = layout.background
    if not isinstance(expected, ExpectedMortality):
        return _sizes(table, str(expected), Message("background hazard"))
    ages, sexes = ages_and_sexes(table, expected)
    ages = ages + sample.time * layout.years
    dying = np.empty(len(table))
    for sex, life in expected.tables.items():
        dying[sexes == sex] = life.death(ages[sexes == sex])
    table.require(
        (dying < 1) & (ages < 125),
        lambda row: Message("the life table has no mortality for age {age:.4g}", age=ages[row]),
        Message("Check the age and the unit of time, or give a life table that covers it."),
    )
    return -np.log1p(-dying)


def doubt_unit(patients: Patients, place: Location) -> Iterator[ModelWarning]:
    """Warn where the data suggest another unit of time than the one in force."""
    table, layout = patients.table, patients.layout
    unit, hint = layout.unit or "years", time_unit_of(table, table.column(layout.time or ""))
    longest = float(patients.sample.time.max()) * layout.years
    most = _LONGEST_LIKELY_YEARS if layout.unit is None else 100
    # `read_patients` has already named a stated unit that the table contradicts.
    is_contradicted = layout.unit is None and hint not in (None, unit)
    is_named = any(warning.code == "time_unit" for warning in patients.warnings)
    if is_contradicted or (hint is None and longest > most and not is_named):
        yield ModelWarning("time_unit", unit_in_force(patients, unit), place)
