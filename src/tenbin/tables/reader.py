"""One reader for users' tables: delimited text and Excel workbooks."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from tenbin import limits
from tenbin.arrays import Array, Mask
from tenbin.errors import InputError, Place, Problem, Problems, refuse, suggest
from tenbin.tables.files import Folder, decode
from tenbin.text import canonical

if TYPE_CHECKING:
    import pandas as pd

Cell = str | float
_T = TypeVar("_T")
_Row = tuple[int, list[Cell]]
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_MOST_PROBLEMS = 10


def heading(name: str) -> str:
    """A column's name as it is matched: without regard to case, width or spacing."""
    return re.sub(r"[\s_]+", "_", canonical(name).casefold())


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and canonical(cell).casefold() in (
        "",
        "na",
        "n/a",
        "nan",
        ".",
        "-",
    )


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
    """A header and the cells of each column under it. `lines` has each row's line in the file."""

    file: str
    header_line: int
    columns: tuple[str, ...]
    cells: Sequence[Sequence[Cell] | Array]
    lines: Sequence[int]
    has_semicolons: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: Sequence[int] | NDArray[np.intp]) -> Table:
        """The table with these rows only."""
        cells = [
            column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for column in self.cells
        ]
        return replace(self, cells=cells, lines=[self.lines[row] for row in rows])

    def place(self, row: int | None = None) -> Place:
        if not self.header_line:
            return Place(self.file, None, () if row is None else (f"row {self.lines[row]}",))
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
        return self._each(column, _text)

    def _each(self, column: int, read: Callable[[Cell], _T]) -> list[_T]:
        cells = self.cells[column]
        listed = cells.tolist() if isinstance(cells, np.ndarray) else cells
        known = {cell: read(cell) for cell in set(listed)}
        return [known[cell] for cell in listed]

    def numbers_or_missing(self, column: int) -> Array:
        """NaN for each cell that holds no number."""
        cells = self.cells[column]
        if isinstance(cells, np.ndarray):
            return cells.copy()
        return np.array(self._each(column, to_number), dtype=float)

    def is_missing(self, column: int) -> Mask:
        return np.array(self._each(column, is_missing), dtype=bool)

    def numbers(self, column: int, may_lack: bool = False) -> Array:
        """If it `may_lack` values, those are NaN."""
        values, problems = self.numbers_or_missing(column), Problems()
        wrong = np.isnan(values) & ~self.is_missing(column) if may_lack else np.isnan(values)
        for row in np.flatnonzero(wrong)[:_MOST_PROBLEMS]:
            cell = self.cells[column][row]
            found = f"holds {cell!r}, which is not a number" if cell != "" else "is empty"
            problems.add(
                self.place(row),
                f"column '{self.columns[column]}' {found}",
                "Write a plain number with a decimal point, such as 1234.5, or remove the row.",
            )
        problems.raise_any()
        if self.has_semicolons:
            self._require_decimal_points(column)
        return values

    def require(self, holds: Mask, message: Callable[[int], str], remedy: str) -> None:
        """Refuse the first few rows for which something does not hold."""
        wrong = np.flatnonzero(~holds).tolist()
        problems = [
            Problem(self.place(row), message(row), remedy) for row in wrong[:_MOST_PROBLEMS]
        ]
        if more := len(wrong) - len(problems):
            last = problems.pop()
            problems.append(replace(last, message=f"{last.message} (and {more:,} more rows)"))
        if problems:
            raise InputError(*problems)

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
    content, file = folder.read(name, limits.TABLE_BYTES, place), folder.shown(name)
    return folder.remember(("table", file, sheet), lambda: parse_table(content, file, sheet))


def parse_table(content: bytes, file: str, sheet: str | None = None) -> Table:
    """A table from a file's bytes. The first row that is not empty is the header."""
    delimiter = None
    rows: Iterable[_Row]
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = workbook_rows(content, file, sheet)
    elif sheet is not None:
        raise refuse(Place(file), "a text file has no sheets", "Remove 'sheet' from the model.")
    else:
        text = decode(content, Place(file))
        delimiter = _delimiter(text)
        rows = _text_rows(text, delimiter, file)
    filled = (row for row in rows if row[1].count("") < len(row[1]))
    header_line, header = next(filled, (0, []))
    columns = _headings(header, Place(file, header_line))
    width, lines, body = len(columns), [], list[Cell]()
    for line, cells in filled:
        if len(cells) < width or any(cell != "" for cell in cells[width:]):
            count = "fewer" if len(cells) < width else "more"
            raise refuse(
                Place(file, line),
                f"this row has {count} cells than the {width} of the header on line {header_line}",
                "Start with the header, give every row all its cells, and write numbers without "
                "commas.",
            )
        lines.append(line)
        body += cells[:width]
    _require_rows(len(lines), file)
    by_column = [body[i::width] for i in range(width)]
    return Table(file, header_line, columns, by_column, lines, delimiter == ";")


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A table from a DataFrame. Messages count its rows from 1."""
    _require_rows(len(frame), name)
    columns = _headings([str(column) for column in frame.columns], Place(name))
    cells: list[Sequence[Cell] | Array] = []
    for _, series in frame.items():
        values = series.to_numpy()
        if values.dtype.kind in "iuf" and np.isfinite(values).all():
            cells.append(values.astype(float))
        else:
            pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
            cells.append(["" if missing else _cell(value) for value, missing in pairs])
    return Table(name, 0, columns, cells, range(1, len(frame) + 1))


def _require_rows(count: int, file: str) -> None:
    if not count:
        remedy = "Give it a header row and at least one row of values."
        raise refuse(Place(file), "the table has no values", remedy)


def _headings(header: Sequence[Cell], place: Place) -> tuple[str, ...]:
    columns = [_text(cell) for cell in header]
    while columns and not columns[-1]:
        columns.pop()
    named = [heading(column) for column in columns if column]
    if len(set(named)) < len(named):
        twice = next(name for name in named if named.count(name) > 1)
        raise refuse(place, f"two columns are called '{twice}'", "Give each column its own name.")
    return tuple(columns)


def _text(cell: Cell) -> str:
    return canonical(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _delimiter(text: str) -> str:
    first = re.sub(r'"[^"]*"', "", text.lstrip("\r\n ")[:100_000]).splitlines()[:1] or [""]
    return max(",\t;", key=first[0].count)


def _text_rows(text: str, delimiter: str, file: str) -> Iterator[_Row]:
    if text.count(delimiter) + text.count("\n") > limits.TABLE_CELLS:
        message = f"the table has more than the limit of {limits.TABLE_CELLS:,} cells"
        raise refuse(Place(file), message, "Keep only what the model needs.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        for cells in reader:
            # Equal cells share one string, which keeps a large table small.
            yield reader.line_num, [sys.intern(cell.strip()) for cell in cells]
    except csv.Error as error:
        remedy = "Check the quotation marks, or save the table again as CSV."
        raise refuse(Place(file, reader.line_num), f"cannot read a row: {error}", remedy) from None


def workbook_rows(content: bytes, file: str, sheet: str | None) -> list[_Row]:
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
