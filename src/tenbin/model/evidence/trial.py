"""The patients that an entry of evidence names: from a file, a published curve or two endpoints."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass, replace

from tenbin.curves.units import stated_unit, time_in
from tenbin.errors import InputError, Place, refuse, suggest
from tenbin.evidence.selection import Where
from tenbin.evidence.survival.arms import Arm, Arms, Design, read_arms
from tenbin.evidence.survival.patients import Expected, Layout, Patients, doubt_unit, read_patients
from tenbin.evidence.survival.reconstruction import Reconstruction, reconstruct
from tenbin.evidence.survival.transitions import transition
from tenbin.model.evidence.entry import Entry
from tenbin.tables.reader import Table, read_table
from tenbin.text import Notice

_COLUMNS = (
    *("sheet", "time", "event", "event_value", "censored_value", "entry", "weight", "id"),
    "background",
)


@dataclass(frozen=True, eq=False)
class Trial:
    """`data` names the file as the model does; `identity` is the same for every spelling of it."""

    patients: Patients
    data: str
    identity: str
    rebuilt: Reconstruction | None = None


def design_of(entry: Entry) -> Design:
    spec = entry.spec
    return Design(spec.by, tuple(spec.covariates), spec.at, spec.reference)


def recipe(entry: Entry, *keys: str) -> str:
    """Equal for two entries that have the same patients and the same values of these keys."""
    spec = entry.spec
    own = ("data", "reconstruct", "endpoints", "transition", "unit", "where", *_COLUMNS, *keys)
    others = [entry.file.spec.evidence.get(n.partition(".")[0]) for n in spec.endpoints or ()]
    life = entry.file.spec.tables.get(spec.background.table or "") if spec.background else None
    return repr([entry.name, [getattr(spec, key) for key in own], others, life])


def trial_of(entry: Entry) -> Trial:
    return entry.folder.remember(("trial", recipe(entry)), lambda: _trial(entry))


def arms_of(entry: Entry) -> Arms:
    key = "arms", recipe(entry, "by", "covariates", "at", "reference")
    patients = trial_of(entry).patients
    return entry.folder.remember(key, lambda: read_arms(patients, design_of(entry), entry.place()))


def arm_named(entry: Entry, name: str, place: Place) -> Arm:
    """The arm behind a curve of the model's evidence, such as `os.control`."""
    evidence = entry.file.spec.evidence
    known = [n for n, spec in evidence.items() if spec.type == "survival" and not spec.endpoints]
    other = replace(entry, name=name.partition(".")[0])
    if other.name not in known:
        remedy = suggest(other.name, known, "Name survival evidence that has its own data.")
        raise refuse(place, f"there is no survival evidence '{other.name}'", remedy)
    arms = {other.part(arm.name): arm for arm in arms_of(other).arms}
    if name not in arms:
        raise refuse(place, f"there is no curve '{name}'", f"Use one of: {', '.join(arms)}.")
    return arms[name]


def doubts(entry: Entry) -> list[Notice]:
    trial = trial_of(entry)
    rebuilt = trial.rebuilt.notices if trial.rebuilt else ()
    unit = () if entry.spec.endpoints else doubt_unit(trial.patients, entry.place("unit"))
    return [*trial.patients.notices, *rebuilt, *unit]


def in_data_unit(entry: Entry, written: float | str, *path: str | int) -> float:
    """A number in the data's unit, or a length such as '9 weeks'."""
    return time_in(written, trial_of(entry).patients.layout.unit or "years", entry.place(*path))


def table_of(entry: Entry, name: str, sheet: str | None, *keys: str) -> Table:
    return read_table(entry.folder, name, sheet, entry.place(*keys))


def _trial(entry: Entry) -> Trial:
    spec = entry.spec
    if sum(given is not None for given in (spec.data, spec.reconstruct, spec.endpoints)) != 1:
        message = "this evidence takes exactly one of 'data', 'reconstruct' and 'endpoints'"
        raise refuse(entry.place(), message, "Name the trial's file as 'data'.")
    if spec.endpoints:
        return _transition(entry, spec.endpoints)
    entry.without("data from a file", "transition")
    layout, rebuilt = _layout(entry), None
    if digitised := spec.reconstruct:
        entry.without("'reconstruct'", *_COLUMNS)
        data, path = digitised.points, ("evidence", entry.name, "reconstruct")
        points = table_of(entry, data, None, "reconstruct", "points")
        risks = (
            table_of(entry, digitised.at_risk, None, "reconstruct") if digitised.at_risk else None
        )
        n, events = (
            {arm: entry.file.number(count, *path) for arm, count in counts.items()}
            for counts in (digitised.n, digitised.events)
        )
        rebuilt = reconstruct(points, risks, digitised.by, n, events, entry.place("reconstruct"))
        table = rebuilt.table
    else:
        data = spec.data or ""
        table = table_of(entry, data, spec.sheet, "data")
    identity = identity_of(entry, data)
    return Trial(read_patients(table, layout, entry.place("where")), data, identity, rebuilt)


def _transition(entry: Entry, endpoints: list[str]) -> Trial:
    entry.without("'endpoints', which name the patients", "unit", "where", *_COLUMNS)
    if entry.spec.transition is None:
        remedy = "Add 'transition': pf_to_progressed, pf_to_dead or progressed_to_dead."
        raise entry.refuse("endpoints", "it is not stated which transition to fit", remedy)
    place = entry.place("endpoints")
    pfs, os = (arm_named(entry, name, place).patients for name in endpoints)
    whole = trial_of(replace(entry, name=endpoints[1].partition(".")[0]))
    return replace(whole, patients=transition(pfs, os, entry.spec.transition, place))


def identity_of(entry: Entry, data: str) -> str:
    return " ".join([posixpath.normpath(data.replace("\\", "/")), entry.spec.sheet or ""])


def where_of(entry: Entry) -> Where:
    return tuple((column, tuple(values)) for column, values in entry.spec.where.items())


def unit_of(entry: Entry) -> str | None:
    return stated_unit(entry.spec.unit, entry.place("unit"))


def _layout(entry: Entry) -> Layout:
    spec = entry.spec
    return Layout(
        time=spec.time,
        event=spec.event,
        event_values=tuple(spec.event_value),
        censored_values=tuple(spec.censored_value),
        unit=unit_of(entry),
        entry=spec.entry,
        weight=spec.weight,
        background=_background(entry),
        id=spec.id,
        where=where_of(entry),
    )


def _background(entry: Entry) -> str | Expected | None:
    spec = entry.spec.background
    if spec is None or spec.model_fields_set == {"column"}:
        return spec.column if spec else None
    remedy = "Name a column of hazards per year, or write {table: life, age: COLUMN, sex: COLUMN}."
    if spec.column or not (spec.table and spec.age):
        raise entry.refuse("background", "the background hazard is not fully stated", remedy)
    if spec.table not in entry.tables:
        message = f"there is no table '{spec.table}'"
        raise entry.refuse("background", message, suggest(spec.table, entry.tables))
    table = entry.tables[spec.table]
    if table is None:
        raise InputError
    if table.life_tables is None:
        raise entry.refuse("background", f"'{spec.table}' is not a life table", remedy)
    return Expected(table.life_tables, spec.age, spec.sex)
