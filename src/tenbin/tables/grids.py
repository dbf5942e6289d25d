"""A file's rows of cells: from delimited text, or from a sheet of a workbook."""

from __future__ import annotations

import csv
import io
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from tenbin import limits
from tenbin.errors import InputError, Location, input_error, suggest
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import Cell, is_missing, spelled

Row = tuple[int, list[Cell]]
"""A line's number, counted from 1, and its cells."""
SPACES, ONE_COLUMN = " ", "\x1f"
_DELIMITERS = "\t;,|，"
_REFERENCE = re.compile(rb"<(?:\w+:)?(?:c|row)\s[^>]*?\br=[\"']([A-Za-z]*)([0-9]+)")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def delimiter_of(text: str) -> str:
    """The one that parts the most of the first lines into the same number of cells."""
    if stated := re.match(rf'"?sep=([{_DELIMITERS}])"?[\r\n]', text):
        return stated[1]
    lines = [line for line in re.split("[\r\n]", text[:200_000]) if line.strip()][:200]
    first = next((i for i, line in enumerate(lines) if spelled(line.strip(' "'))), 0)
    is_named = first and not re.search(f"[{_DELIMITERS}]", lines[first - 1])
    if is_named and all(spelled(own.strip(' "')) or is_missing(own) for own in lines[first:]):
        return ONE_COLUMN

    def agreeing(delimiter: str) -> int:
        counts = Counter[int]()
        with suppress(csv.Error):
            for cells in islice(_split(text[:200_000], delimiter, False), 400):
                counts[len(cells)] += any(cells)
        most = max((count for width, count in counts.items() if width > 1), default=0)
        return most if 2 * most >= counts[1] or most > 2 else 0

    best = max(_DELIMITERS, key=agreeing)
    widths = Counter(len(line.split()) for line in lines if any(map(spelled, line.split()[:20])))
    aligned = max((count for width, count in widths.items() if width > 1), default=0)
    has_header = any(
        len(line.split()) in widths for line in lines[:10] if not re.search("[0-9]", line)
    )
    return (
        SPACES
        if has_header and aligned > max(agreeing(best), len(lines) / 3)
        else best
        if agreeing(best)
        else ","
    )


def _split(text: str, delimiter: str, strict: bool) -> Any:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, strict=strict, skipinitialspace=True
    )


def text_rows(text: str, delimiter: str, file: str) -> Iterator[Row]:
    text = text.rstrip("\x1a")
    parts = (
        len(re.findall(r"\S+", text[:100_000])) * (len(text) / 100_000)
        if delimiter == SPACES
        else text.count(delimiter)
    )
    _require_size(parts + max(text.count("\n"), text.count("\r")), file)
    if delimiter == SPACES:
        for line, own in enumerate(io.StringIO(text, newline=None), 1):
            yield line, [sys.intern(cell.strip('"')) for cell in own.split()]
        return
    reader = _split(text, delimiter, True)
    try:
        for cells in reader:
            if reader.line_num > 1 or not "".join(cells).startswith("sep="):
                # Equal cells share one string, which keeps a large table small.
                yield reader.line_num, [sys.intern(cell.strip()) for cell in cells]
    except csv.Error as error:
        remedy = Message("Check the quotation marks, or save the table again as CSV.")
        raise input_error(
            Location(file, reader.line_num),
            Message("cannot read a row: {error}", error=error),
            remedy,
        ) from None


def _require_size(cells: float, file: str) -> None:
    if cells > limits.TABLE_CELLS:
        message = Message(
            "the table has more than the limit of {table_cells:,} cells",
            table_cells=limits.TABLE_CELLS,
        )
        raise input_error(
            Location(file),
            message,
            Message("Keep only what the model needs."),
        )


def _require_small(content: bytes, file: str) -> None:
    """A sheet is held as a rectangle, so one far cell would take all the memory there is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.filelist) > 5 * limits.TABLE_BYTES:
        raise input_error(
            Location(file),
            Message("the workbook is too large"),
            Message("Save the one table as CSV."),
        )
    if "xl/workbook.xml" not in archive.namelist():
        raise input_error(
            Location(file),
            Message("this is not an Excel workbook"),
            Message("Save it as xlsx or as CSV."),
        )
    for part in archive.filelist:
        rows, letters = 0, b""
        for found in _REFERENCE.finditer(archive.read(part)):
            if len(found[1]) > len(letters) or (
                len(found[1]) == len(letters) and found[1] > letters
            ):
                letters = found[1]
            rows = max(rows, int(found[2][:12])) if found[1] else rows
        _require_size(
            rows * sum(26**i * (c - 64) for i, c in enumerate(letters[:8].upper()[::-1])), file
        )


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # A damaged file can make the library panic, which is no Exception.
        remedy = Message("Open it in Excel and save it again, without a password.")
        raise input_error(
            Location(file),
            Message("cannot read the workbook: {error}", error=error),
            remedy,
        ) from None


class WorkbookReader:
    def __init__(self, content: bytes, file: str) -> None:
        import python_calamine

        self._file = file
        with _reading(file):
            if content.startswith(b"PK"):
                _require_small(content, file)
            self._book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheets: list[str] = self._book.sheet_names

    def chosen(self, sheet: str | None) -> str:
        """The sheet of that name, or else the only one that has anything."""
        place = Location(self._file)
        if sheet is not None:
            alike = [
                own
                for own in self.sheets
                if canonical(own).casefold() == canonical(sheet).casefold()
            ]
            if sheet not in self.sheets and len(alike) != 1:
                raise input_error(
                    place,
                    Message("the workbook has no sheet '{sheet}'", sheet=sheet),
                    suggest(sheet, self.sheets),
                )
            return sheet if sheet in self.sheets else alike[0]
        with _reading(self._file):
            names = [
                own for own in self.sheets if self._book.get_sheet_by_name(own).height
            ] or self.sheets[:1]
        if len(names) != 1:
            raise input_error(
                place,
                Message("the workbook has several sheets"),
                Message("Name one with 'sheet': {names}.", names=", ".join(names)),
            )
        return names[0]

    def rows(self, sheet: str | None) -> list[Row]:
        name = self.chosen(sheet)
        with _reading(self._file):
            cells = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return [
            (line, [cell_of(value) for value in row]) for line, row in enumerate(cells, start=1)
        ]


def cell_of(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
