"""A user's table: its columns by name, and their cells as text or as numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask
from tenbin.errors import (
    InputError,
    Location,
    ModelWarning,
    Problem,
    Problems,
    RowKey,
    input_error,
    suggest,
)
from tenbin.messages import Message, Text
from tenbin.tables.parse_numbers import (
    PLAIN,
    Cell,
    Mark,
    heading,
    is_missing,
    loose_heading,
    other_names,
    parse_number,
    text_of,
    to_number,
)
from tenbin.tables.scales import Scale

_T = TypeVar("_T")
_Columns = Sequence[Sequence[Cell] | Array]
_MOST_PROBLEMS = 10
_AGE_SUFFIX = re.compile(r"(?i)\s*(歳|才|年|years?)?\s*(?:(\+|以上|~|〜|and over))?$")
_POINT_OR_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


def _marks(cells: Sequence[Cell] | Array) -> set[Mark]:
    """The decimal marks that some of these cells can only have."""
    if isinstance(cells, np.ndarray):
        return set()
    texts = (cell for cell in set(cells) if isinstance(cell, str))
    numbers = (
        parse_number(text)
        for text in texts
        if re.search("[.,，．]", text) and not text.endswith((".", ","))
    )
    return {next(iter(number.values)) for number in numbers if number and len(number.values) == 1}


@dataclass(frozen=True)
class Dialect:
    """What decides whether 1,234 and 1.234 have decimals, where their own column does not."""

    delimiter: str = ","
    columns: _Columns = ()
    is_japanese: bool = False

    @cached_property
    def _marks(self) -> set[Mark]:
        return set[Mark]().union(*map(_marks, self.columns))

    def mark(self, cells: Sequence[Cell] | Array, text: str) -> Mark | None:
        """The decimal mark of `text`, a cell that could have either; None if that is unclear."""
        marks = _marks(cells)
        if not marks and self.delimiter == ",":
            return "." if "," not in text or "," not in self._marks else None
        marks = marks or self._marks
        if not marks and self.delimiter != ";" and ("," not in text or self.is_japanese):
            return "."
        return next(iter(marks)) if len(marks) == 1 else None


@dataclass(frozen=True)
class DataTable:
    """A header and the cells of each column under it. `lines` has each row's line in the file.

    `aliases` are further rows of the header, and `units` a row of units under it. `title` is what
    stands above the table, and `notes` what stands below. `scales` are the words in any of those,
    such as 千円, that would multiply the numbers.

    `log` gathers the warnings of whoever reads the table or a selection of its rows. It belongs to
    whoever opened the file, who shows them.
    """

    file: str
    header_line: int
    columns: tuple[str, ...]
    cells: _Columns
    lines: Sequence[int]
    dialect: Dialect = field(default_factory=Dialect)
    aliases: tuple[tuple[str, ...], ...] = ()
    title: str = ""
    notes: str = ""
    units: tuple[str, ...] = ()
    scales: tuple[Scale, ...] = ()
    log: list[ModelWarning] = field(default_factory=list, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        return tuple(self.log)

    def warn(self, warning: ModelWarning) -> None:
        if warning not in self.log:
            self.log.append(warning)

    def withdraw(self, code: str) -> None:
        """Take back this file's warnings of one kind, for a reader that knows better."""
        self.log[:] = [
            warning
            for warning in self.log
            if (warning.code, warning.place.file) != (code, self.file)
        ]

    def heading_of(self, column: int) -> str:
        """All that stands over a column: its names and its unit."""
        rows = (self.columns, *self.aliases, self.units)
        return " ".join(row[column] for row in rows if column < len(row) and row[column])

    def scales_of(self, column: int) -> list[Scale]:
        """The scales in the column's heading, or else those of the whole table."""
        stated = [scale for scale in self.scales if scale.column == column]
        return stated or [scale for scale in self.scales if scale.column is None]

    def warn_of_scales(self) -> None:
        """Warn of every scale. A reader that applies one takes its warning back with `settle`."""
        for scale in self.scales:
            self.warn(self._scale_warning(scale))

    def settle(self, scale: Scale) -> None:
        """Take back the warning of a scale that a reader has applied, or has no use for."""
        if self._scale_warning(scale) in self.log:
            self.log.remove(self._scale_warning(scale))

    def settle_percent(self) -> None:
        """Take back the warnings of percentages, for a reader that has converted them."""
        for scale in self.scales:
            if scale.per == 100:
                self.settle(scale)

    def _scale_warning(self, scale: Scale) -> ModelWarning:
        name = "" if scale.column is None else self.columns[scale.column]
        if name:
            text = Message(
                "The table says '{words}' of the column '{name}', but its numbers are read as "
                "they stand. Convert them, in the file or in the formulas that use them.",
                words=scale.words,
                name=name,
            )
        else:
            text = Message(
                "The table says '{words}', but its numbers are read as they stand. Convert them, "
                "in the file or in the formulas that use them.",
                words=scale.words,
            )
        return ModelWarning("table_scale", text, self.place())

    def select(self, rows: Sequence[int] | NDArray[np.intp]) -> DataTable:
        """The table with these rows only."""
        cells = [
            column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for column in self.cells
        ]
        return replace(self, cells=cells, lines=[self.lines[row] for row in rows])

    def place(self, row: int | None = None) -> Location:
        """Where a row stands, or else the header. A DataFrame has rows in place of lines."""
        if not self.header_line:
            return Location(self.file, None, () if row is None else (RowKey.of(self.lines[row]),))
        return Location(self.file, self.header_line if row is None else self.lines[row])

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has, or has in Japanese."""
        attempts = [(name, heading) for name in names] + [(name, loose_heading) for name in names]
        attempts += [(other, loose_heading) for name in names for other in other_names(name)]
        for (name, fold), row in product(attempts, (self.columns, *self.aliases)):
            matches = [
                i
                for i, column in enumerate(row)
                if fold(column) == fold(name) and (column or not name)
            ]
            if name in ("lx", "Lx"):  # A life table has both.
                matches = [i for i in matches if row[i] == name] or matches
            if len(matches) > 1 and name:
                raise input_error(
                    self.place(),
                    Message("two columns are called '{name}'", name=name),
                    Message("Give each column its own name."),
                )
            if matches:
                return matches[0]
        return None

    def column(self, name: str) -> int:
        """The position of a column that the table must have."""
        position = self.find(name)
        if position is None:
            remedy = suggest(name, [column for column in self.columns if column])
            raise input_error(
                self.place(), Message("the table has no column '{name}'", name=name), remedy
            )
        return position

    def texts(self, column: int) -> list[str]:
        return self._map_cells(column, text_of)

    def _map_cells(self, column: int, read: Callable[[Cell], _T]) -> list[_T]:
        """Apply `read` to a column's cells, once for each distinct cell."""
        cells = self.cells[column]
        listed = cells.tolist() if isinstance(cells, np.ndarray) else cells
        known = {cell: read(cell) for cell in set(listed)}
        return [known[cell] for cell in listed]

    def numbers_or_missing(self, column: int) -> Array:
        """A column's numbers, with NaN for any other cell.

        It refuses nothing, and serves to tell what a column holds. `numbers` is for reading one.
        """
        cells = self.cells[column]
        if isinstance(cells, np.ndarray):
            return cells.copy()

        def read(cell: Cell) -> float | None:
            if (plain := to_number(cell)) is not None or not isinstance(cell, str):
                return plain
            return parsed.values["."] if (parsed := parse_number(cell)) else None

        return np.array(self._map_cells(column, read), dtype=float)

    def is_missing(self, column: int) -> Mask:
        return np.array(self._map_cells(column, is_missing), dtype=bool)

    def numbers(self, column: int, may_lack: bool = False) -> Array:
        """A column's numbers. Other cells are refused, but with `may_lack` missing ones are NaN."""
        if loose_heading(self.columns[column]) in ("age", "年齢") and not may_lack:
            return self.keys(column)[0]
        return self._numbers(column, may_lack)

    def plain_texts(self, column: int) -> list[str]:
        """Each cell's text, with any number written plainly and any missing value empty."""
        texts = ["" if is_missing(text) else text for text in self.texts(column)]
        rows = np.flatnonzero(~np.isnan(self.numbers_or_missing(column)))
        for row, value in zip(rows, self.select(rows).numbers(column).tolist(), strict=True):
            texts[row] = repr(value)
        return texts

    def keys(self, column: int) -> tuple[Array, bool]:
        """Numbers that may be ages, as 65歳 is, and whether the highest is open, as 105+ is."""
        cells = self.cells[column]
        suffixes = self._map_cells(
            column,
            lambda cell: _AGE_SUFFIX.search(text_of(cell)[:100]) if isinstance(cell, str) else None,
        )
        bare = [
            suffix.string[: suffix.start()] if suffix and suffix[0] and suffix.start() else cell
            for suffix, cell in zip(suffixes, cells, strict=True)
        ]
        values = replace(self, cells=[*self.cells[:column], bare])._numbers(column, False)
        is_open = np.array([bool(suffix and suffix[2]) for suffix in suffixes], dtype=bool)
        self.require(
            ~is_open | (values == values.max(initial=-np.inf)),
            lambda row: Message(
                "'{cell}' is open-ended, but a higher value stands in its column", cell=cells[row]
            ),
            Message("Only the highest may end in + or 以上."),
        )
        return values, bool(is_open.any())

    def _numbers(self, column: int, may_lack: bool) -> Array:
        values = self.numbers_or_missing(column)
        problems = Problems()
        name = self.columns[column]
        wrong = np.isnan(values)
        if may_lack:
            wrong &= ~self.is_missing(column)
        for row in np.flatnonzero(wrong)[:_MOST_PROBLEMS]:
            if (cell := self.cells[column][row]) == "":
                problems.add(
                    self.place(row),
                    Message("column '{name}' is empty", name=name),
                    Message("Fill it in, or remove the row."),
                )
            else:
                problems.add(
                    self.place(row),
                    Message(
                        "column '{name}' holds {cell}, which is not a number",
                        name=name,
                        cell=repr(cell),
                    ),
                    Message(
                        "Write a plain number with a decimal point, such as 1234.5, or remove the "
                        "row."
                    ),
                )
        problems.raise_any()
        return self._with_marks_resolved(column, values)

    def _with_marks_resolved(self, column: int, values: Array) -> Array:
        """The values with 1,234 and 1.234 read as the rest of the file implies.

        A number that could still be read both ways is refused, as are mixed marks or currencies.
        """
        cells = self.cells[column]
        if isinstance(cells, np.ndarray):
            return values
        texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str))
        formatted = {
            text: parsed
            for text in texts
            if (_POINT_OR_THOUSANDS.fullmatch(text) or not PLAIN.fullmatch(text))
            and (parsed := parse_number(text))
        }
        currencies = sorted({number.currency for number in formatted.values()} - {""})
        if len(currencies) > 1:
            message = Message(
                "column '{column}' has both {currency} and {other_currency}",
                column=self.columns[column],
                currency=currencies[0],
                other_currency=currencies[1],
            )
            raise input_error(
                self.place(), message, Message("Convert its amounts to one currency.")
            )
        if (
            any("." not in number.values for number in formatted.values())
            and len(_marks(cells)) > 1
        ):
            message = Message(
                "column '{column}' has both decimal points and decimal commas",
                column=self.columns[column],
            )
            raise input_error(self.place(), message, Message("Use one of the two."))
        marks: dict[bool, Mark | None] = {}
        settled: dict[object, float] = {}
        for text, number in formatted.items():
            if number.is_clear:
                continue
            has_comma = "," in text_of(text)
            if has_comma not in marks:
                marks[has_comma] = self.dialect.mark(cells, text_of(text))
            if (mark := marks[has_comma]) is None:
                low, high = sorted(number.values.values(), key=abs)
                remedy = Message(
                    "Remove the thousands separators, or save the table with commas or as xlsx."
                )
                raise input_error(
                    self.place(list(cells).index(text)),
                    Message(
                        "'{text}' could mean {low:g} or {high:g}", text=text, low=low, high=high
                    ),
                    remedy,
                )
            settled[text] = number.values[mark]
        if not settled:
            return values
        return np.array(
            [settled.get(cell, value) for cell, value in zip(cells, values, strict=True)]
        )

    def require(self, holds: Mask, message: Text | Callable[[int], Text], remedy: Text) -> None:
        """Refuse the first few rows for which something does not hold. `message` may be by row."""
        wrong = np.flatnonzero(~holds).tolist()
        problems = [
            Problem(self.place(row), message if isinstance(message, Text) else message(row), remedy)
            for row in wrong[:_MOST_PROBLEMS]
        ]
        if more := len(wrong) - len(problems):
            last = problems.pop()
            text = Message("{message} (and {count:,} more rows)", message=last.text, count=more)
            problems.append(replace(last, text=text))
        if problems:
            raise InputError(*problems)
