"""One reader for users' tables: delimited text and Excel workbooks."""

from __future__ import annotations

import csv
import io
import math
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.errors import Place, Problems, refuse, suggest
from tenbin.tables.files import Folder, decode
from tenbin.text import canonical

Cell = str | float
_Row = tuple[int, list[Cell]]
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_MOST_PROBLEMS = 10


def heading(name: str) -> str:
    """A column's name as it is matched: without regard to case, width or spacing."""
    return re.sub(r"[\s_]+", "_", canonical(name).casefold())


def to_number(cell: Cell) -> float | None:
    """The number in a cell, or None where it holds anything that could be read two ways."""
    if isinstance(cell, str):
        text = canonical(cell).replace("\u2212", "-")
        if not _NUMBER.fullmatch(text):
            return None
        cell = float(text)
    return cell if math.isfinite(cell) else None


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, each with its line in the file."""

    file: str
    header_line: int
    columns: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    has_semicolons: bool = False

    def place(self, row: int | None = None) -> Place:
        return Place(self.file, self.header_line if row is None else self.lines[row])

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        headings = [heading(column) for column in self.columns]
        return next((headings.index(heading(n)) for n in names if heading(n) in headings), None)

    def column(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            remedy = suggest(name, [column for column in self.columns if column])
            raise refuse(self.place(), f"the table has no column '{name}'", remedy)
        return position

    def texts(self, column: int) -> list[str]:
        return [_text(row[column]) for row in self.rows]

    def numbers(self, column: int) -> Array:
        values = [to_number(row[column]) for row in self.rows]
        problems = Problems()
        for row in [i for i, value in enumerate(values) if value is None][:_MOST_PROBLEMS]:
            cell = self.rows[row][column]
            found = f"holds {cell!r}, which is not a number" if cell != "" else "is empty"
            problems.add(
                self.place(row),
                f"column '{self.columns[column]}' {found}",
                "Write a plain number with a decimal point, such as 1234.5, or remove the row.",
            )
        problems.raise_any()
        if self.has_semicolons:
            self._require_decimal_points(column)
        return np.array(values, dtype=float)

    def _require_decimal_points(self, column: int) -> None:
        """Where cells are parted by semicolons, a point may part thousands instead."""
        dotted = {row: text for row, text in enumerate(self.texts(column)) if "." in text}
        if dotted and all(_GROUPED.fullmatch(text) for text in dotted.values()):
            row, text = next(iter(dotted.items()))
            message = f"'{text}' could mean {float(text):g} or {text.replace('.', '')}"
            remedy = "Remove the thousands separators, or save the table with commas or as xlsx."
            raise refuse(self.place(row), message, remedy)


def read_table(folder: Folder, name: str, sheet: str | None, place: Place) -> Table:
    """Read the table that the model names at `place`."""
    return parse_table(folder.read(name, limits.TABLE_BYTES, place), folder.shown(name), sheet)


def parse_table(content: bytes, file: str, sheet: str | None = None) -> Table:
    """A table from a file's bytes. The first row that is not empty is the header."""
    delimiter = None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = _workbook_rows(content, file, sheet)
    elif sheet is not None:
        raise refuse(Place(file), "a text file has no sheets", "Remove 'sheet' from the model.")
    else:
        text = decode(content, Place(file))
        delimiter = _delimiter(text)
        rows = _text_rows(text, delimiter, file)
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if len(rows) < 2:
        remedy = "Give it a header row and at least one row of values."
        raise refuse(Place(file), "the table has no values", remedy)
    header_line, header = rows[0]
    columns = [_text(cell) for cell in header]
    while not columns[-1]:
        columns.pop()
    named = [heading(column) for column in columns if column]
    if len(set(named)) < len(named):
        twice = next(name for name in named if named.count(name) > 1)
        message = f"two columns are called '{twice}'"
        raise refuse(Place(file, header_line), message, "Give each column its own name.")
    width = len(columns)
    for line, cells in rows[1:]:
        if len(cells) < width or any(cell != "" for cell in cells[width:]):
            count = "fewer" if len(cells) < width else "more"
            raise refuse(
                Place(file, line),
                f"this row has {count} cells than the {width} of the header on line {header_line}",
                "Start with the header, give every row all its cells, and write numbers without "
                "commas.",
            )
    lines, body = [line for line, _ in rows[1:]], [cells for _, cells in rows[1:]]
    return Table(file, header_line, tuple(columns), body, lines, delimiter == ";")


def _text(cell: Cell) -> str:
    return canonical(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _delimiter(text: str) -> str:
    first = re.sub(r'"[^"]*"', "", text.lstrip("\r\n ")[:100_000]).splitlines()[:1] or [""]
    return max(",\t;", key=first[0].count)


def _text_rows(text: str, delimiter: str, file: str) -> list[_Row]:
    if text.count(delimiter) + text.count("\n") > limits.TABLE_CELLS:
        message = f"the table has more than the limit of {limits.TABLE_CELLS:,} cells"
        raise refuse(Place(file), message, "Keep only what the model needs.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        remedy = "Check the quotation marks, or save the table again as CSV."
        raise refuse(Place(file, reader.line_num), f"cannot read a row: {error}", remedy) from None


def _workbook_rows(content: bytes, file: str, sheet: str | None) -> list[_Row]:
    import python_calamine

    place = Place(file)
    try:
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            if unpacked > 5 * limits.TABLE_BYTES:
                raise refuse(place, "the workbook is too large", "Save the one table as CSV.")
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is None:
            names = [name for name in names if book.get_sheet_by_name(name).height] or names[:1]
            if len(names) != 1:
                remedy = f"Name one with 'sheet': {', '.join(names)}."
                raise refuse(place, "the workbook has several sheets", remedy)
        elif sheet not in names:
            raise refuse(place, f"the workbook has no sheet '{sheet}'", suggest(sheet, names))
        cells = book.get_sheet_by_name(sheet or names[0]).to_python(skip_empty_area=False)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        remedy = "Open it in Excel and save it again, without a password."
        raise refuse(place, f"cannot read the workbook: {error}", remedy) from None
    return [(line, [_cell(value) for value in row]) for line, row in enumerate(cells, start=1)]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
