"""The file that an entry of evidence names, and which of its columns is which."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.evidence.identity import PatientIdentities
from tenbin.evidence.linkage import Selection
from tenbin.evidence.selection import Where, codes, rows_where
from tenbin.evidence.survival.patients import SurvivalColumns
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.model.evidence.entry import (
    AnyEntry,
    EvidenceEntry,
)
from tenbin.model.evidence.pairing import ResampledPatients
from tenbin.model.schema.evidence import (
    FollowUpSpec,
    TrialSpec,
)
from tenbin.tables.grids import WorkbookReader, is_workbook
from tenbin.tables.reader import read_table
from tenbin.tables.table import DataTable


def table_of(entry: AnyEntry, name: str, sheet: str | None, *keys: str) -> DataTable:
    """The table in a data file, which the entry names under `keys`."""
    return read_table(entry.folder, name, sheet, entry.place(*keys))


def data_of(entry: AnyEntry) -> DataTable:
    """The table that the entry names as `data`."""
    return required_table(entry, "data", entry.spec.data, entry.spec.sheet)


def required_table(
    entry: AnyEntry, key: str, name: str | None, sheet: str | None = None
) -> DataTable:
    """The table in the file `name`, which the entry must give under `key`."""
    if name is None:
        message = Message("the evidence has no '{key}'", key=key)
        raise entry.error(key, message, Message("Name its file."))
    return table_of(entry, name, sheet, key)


def chosen_rows(entry: AnyEntry, table: DataTable) -> DataTable:
    """The rows of the table that the entry's `where` keeps."""
    return table.select(np.flatnonzero(rows_where(table, where_of(entry), entry.place("where"))))


def identity_of(entry: AnyEntry, data: str) -> str:
    """The name that keys the random streams of a file's resamples."""
    return " ".join([posixpath.normpath(data.replace("\\", "/")), entry.spec.sheet or ""])


def file_of(entry: AnyEntry, name: str, sheet: str | None) -> Hashable:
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
    entry: AnyEntry,
    whole: DataTable,
    identities: PatientIdentities,
    used: Positions,
    frequencies: Array | None = None,
    years: Array | None = None,
) -> ResampledPatients:
    """The patients behind an entry, as the bootstrap needs to know them.

    `used` has the patient of each row that the evidence takes from the `whole` table, and
    `frequencies` how many people each of those rows stands for. `years` is their follow-up.
    """
    spec, numbers = entry.spec, identities.numbers
    digitised = spec.reconstruct if isinstance(spec, TrialSpec) else None
    data = digitised.points if digitised else spec.data or ""
    # The same points give other patients with other numbers at risk.
    rebuilt = digitised and digitised.model_dump_json(exclude={"points"})
    subjects: list[str] = []
    endpoints: frozenset[str] = frozenset()
    counts = np.zeros(identities.everyone)
    np.maximum.at(counts, used, 1 if frequencies is None else frequencies)
    if identities.column is not None and identities.column == whole.find("usubjid"):
        if np.isnan(whole.numbers_or_missing(identities.column)).all():
            subjects = list(dict.fromkeys(whole.texts(identities.column)))
    elif identities.column is None and identities.endpoint is not None:
        endpoints = frozenset(codes(whole, identities.endpoint)[used])
    file = file_of(entry, data, spec.sheet), rebuilt
    follow_up = dict[Hashable, tuple[int, float]]()
    if years is not None and identities.column is not None and not digitised:
        names = _patient_names(whole, identities.column, numbers)
        follow_up = {
            names[patient]: (patient, time)
            for patient, time in zip(used.tolist(), years.tolist(), strict=True)
        }
    identity = identity_of(entry, data)
    selection = Selection(
        whole, where_of(entry), identities.column, _follow_up_column(entry, whole)
    )
    return ResampledPatients(
        identity, file, numbers, counts, selection, tuple(subjects), endpoints, follow_up
    )


def _follow_up_column(entry: AnyEntry, table: DataTable) -> int | None:
    """The time in a table of visits or claims is no follow-up."""
    if not isinstance(entry.spec, FollowUpSpec):
        return None
    return table.find(entry.spec.time) if entry.spec.time else table.find("time", "aval")


def _patient_names(table: DataTable, column: int, numbers: Positions) -> list[tuple[str, int]]:
    """Each patient's id and, since ids may start again in each arm, how many have had it."""
    texts, seen, names = table.texts(column), Counter[str](), []
    for row in np.unique(numbers, return_index=True)[1]:
        seen[texts[row]] += 1
        names.append((texts[row], seen[texts[row]]))
    return names


def where_of(entry: AnyEntry) -> Where:
    """The entry's `where`, as pairs of a column and the values that it keeps."""
    return tuple((column, tuple(values)) for column, values in entry.spec.where.items())


def layout_of(entry: EvidenceEntry[FollowUpSpec]) -> SurvivalColumns:
    """The columns of time, event and patient. A kind that names more adds them to these."""
    spec = entry.spec
    return SurvivalColumns(
        time=spec.time,
        event=spec.event,
        event_values=tuple(spec.event_value),
        censored_values=tuple(spec.censored_value),
        id=spec.id,
        where=where_of(entry),
    )
