"""The file that an entry of evidence names, and which of its columns is which."""

from __future__ import annotations

import posixpath

from tenbin.curves.units import stated_unit
from tenbin.errors import InputError, suggest
from tenbin.evidence.selection import Where
from tenbin.evidence.survival.patients import Expected, Layout
from tenbin.model.evidence.entry import Entry
from tenbin.tables.reader import read_table
from tenbin.tables.table import Table


def table_of(entry: Entry, name: str, sheet: str | None, *keys: str) -> Table:
    return read_table(entry.folder, name, sheet, entry.place(*keys))


def data_of(entry: Entry, key: str = "data") -> Table:
    if (name := getattr(entry.spec, key)) is None:
        raise entry.refuse(key, f"the evidence has no '{key}'", "Name its file.")
    return table_of(entry, name, entry.spec.sheet if key == "data" else None, key)


def identity_of(entry: Entry, data: str) -> str:
    return " ".join([posixpath.normpath(data.replace("\\", "/")), entry.spec.sheet or ""])


def where_of(entry: Entry) -> Where:
    return tuple((column, tuple(values)) for column, values in entry.spec.where.items())


def unit_of(entry: Entry) -> str | None:
    return stated_unit(entry.spec.unit, entry.place("unit"))


def layout_of(entry: Entry) -> Layout:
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
