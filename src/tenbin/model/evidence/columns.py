"""The file that an entry of evidence names, and which of its columns is which."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.curves.units import stated_unit
from tenbin.errors import InputError, suggest
from tenbin.evidence.identity import PatientIdentities
from tenbin.evidence.linkage import Selection
from tenbin.evidence.selection import Where, codes
from tenbin.evidence.survival.patients import ExpectedMortality, SurvivalColumns
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.model.evidence.entry import EvidenceEntry
from tenbin.model.evidence.pairing import ResampledPatients
from tenbin.tables.grids import WorkbookReader, is_workbook
from tenbin.tables.reader import read_table
from tenbin.tables.table import DataTable


def table_of(entry: EvidenceEntry, name: str, sheet: str | None, *keys: str) -> DataTable:
    return read_table(entry.folder, name, sheet, entry.place(*keys))


def data_of(entry: EvidenceEntry, key: str = "data") -> DataTable:
    if (name := getattr(entry.spec, key)) is None:
        raise entry.refuse(
            key,
            Message("the evidence has no '{key}'", key=key),
            Message("Name its file."),
        )
    return table_of(entry, name, entry.spec.sheet if key == "data" else None, key)


def identity_of(entry: EvidenceEntry, data: str) -> str:
    """The name that keys the random streams of a file's resamples."""
    return " ".join([posixpath.normpath(data.replace("\\", "/")), entry.spec.sheet or ""])


def file_of(entry: EvidenceEntry, name: str, sheet: str | None) -> Hashable:
    """Equal for every spelling of one table: by a link, in another case, or without its sheet."""

    def located() -> Hashable:
        path = entry.folder.locate(name, entry.place())
        content = entry.folder.read(name, limits.TABLE_BYTES, entry.place())
        chosen = WorkbookReader(content, name).chosen(sheet) if is_workbook(content) else None
        same = (other for other in entry.folder.paths if _is_same_file(other, path))
        return next(same, path), chosen

    return entry.folder.remember(("file", name, sheet), located)


def _is_same_file(first: Path, second: Path) -> bool:
    """Some network drives give every file the number 0."""
    try:
        return first == second or (first.samefile(second) and first.stat().st_ino != 0)
    except OSError:
        return False


def resampled_of(
    entry: EvidenceEntry,
    whole: DataTable,
    identities: PatientIdentities,
    used: Positions,
    frequencies: Array | None = None,
    years: Array | None = None,
) -> ResampledPatients:
    """`used` has the patient of each row that the evidence takes from the `whole` table, and
    `frequencies` how many people each of those rows stands for. `years` is their follow-up."""
    spec, numbers = entry.spec, identities.numbers
    data = spec.reconstruct.points if spec.reconstruct else spec.data or ""
    # The same points give other patients with other numbers at risk.
    rebuilt = spec.reconstruct and spec.reconstruct.model_dump_json(exclude={"points"})
    counts, subjects, endpoints = np.zeros(identities.everyone), list[str](), frozenset[str]()
    np.maximum.at(counts, used, 1 if frequencies is None else frequencies)
    if identities.column is not None and identities.column == whole.find("usubjid"):
        if np.isnan(whole.numbers_or_missing(identities.column)).all():
            subjects = list(dict.fromkeys(whole.texts(identities.column)))
    elif identities.column is None and identities.endpoint is not None:
        endpoints = frozenset(codes(whole, identities.endpoint)[used])
    file = file_of(entry, data, spec.sheet), rebuilt
    follow_up = dict[Hashable, tuple[int, float]]()
    if years is not None and identities.column is not None and not spec.reconstruct:
        names = _patient_names(whole, identities.column, numbers)
        follow_up = {names[p]: (p, t) for p, t in zip(used.tolist(), years.tolist(), strict=True)}
    identity = identity_of(entry, data)
    selection = Selection(
        whole, where_of(entry), identities.column, _follow_up_column(entry, whole)
    )
    return ResampledPatients(
        identity, file, numbers, counts, selection, tuple(subjects), endpoints, follow_up
    )


def _follow_up_column(entry: EvidenceEntry, table: DataTable) -> int | None:
    """The time in a table of visits or claims is no follow-up."""
    if entry.spec.type not in ("survival", "cox", "switching", "maic"):
        return None
    return table.find(entry.spec.time) if entry.spec.time else table.find("time", "aval")


def _patient_names(table: DataTable, column: int, numbers: Positions) -> list[tuple[str, int]]:
    """Each patient's id and, since ids may start again in each arm, how many have had it."""
    texts, seen, names = table.texts(column), Counter[str](), []
    for row in np.unique(numbers, return_index=True)[1]:
        seen[texts[row]] += 1
        names.append((texts[row], seen[texts[row]]))
    return names


def where_of(entry: EvidenceEntry) -> Where:
    return tuple((column, tuple(values)) for column, values in entry.spec.where.items())


def unit_of(entry: EvidenceEntry) -> str | None:
    return stated_unit(entry.spec.unit, entry.place("unit"))


def layout_of(entry: EvidenceEntry) -> SurvivalColumns:
    spec = entry.spec
    return SurvivalColumns(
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
        groups=tuple(filter(None, (spec.by, *spec.covariates))),
    )


def _background(entry: EvidenceEntry) -> str | ExpectedMortality | None:
    spec = entry.spec.background
    if spec is None or spec.model_fields_set == {"column"}:
        return spec.column if spec else None
    remedy = Message(
        "Name a column of hazards per year, or write {{table: life, age: COLUMN, sex: COLUMN}}."
    )
    if spec.column or not (spec.table and spec.age):
        raise entry.refuse(
            "background",
            Message("the background hazard is not fully stated"),
            remedy,
        )
    if spec.table not in entry.tables:
        message = Message("there is no table '{table}'", table=spec.table)
        raise entry.refuse("background", message, suggest(spec.table, entry.tables))
    table = entry.tables[spec.table]
    if table is None:
        raise InputError
    if table.life_tables is None:
        raise entry.refuse(
            "background",
            Message("'{table}' is not a life table", table=spec.table),
            remedy,
        )
    return ExpectedMortality(table.life_tables, spec.age, spec.sex)
