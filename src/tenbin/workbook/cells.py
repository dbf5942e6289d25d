"""A workbook as data: areas of cells, and the expressions that fill them.

An area may run `DOWN`, a row for each cycle, and `ACROSS`, a column for each time in state. One
expression then serves all its cells, as a formula that is filled down does.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tenbin.formula.syntax import NEGATE

DOWN, ACROSS = 1, 2
"""The axes of an area or an expression, as bit flags."""
Values = NDArray[Any]


@dataclass(frozen=True)
class Ref:
    """A reference to cells of an area.

    On each axis, a number is a shift from the formula's own position, and a range is fixed.
    """

    area: Area
    rows: int | range
    columns: int | range


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """An Excel formula as a tree. Python's arithmetic operators build longer ones.

    Attributes:
        op: "number", "text", "truth", "ref", "span" (of single cells), an operator or a
            function.
        data: A constant's value, or a reference's `Ref`.
        axes: Whether its value changes `DOWN`, `ACROSS`, both or neither.
        first_row: The first row in which all that it refers to exists.
        size: Its length in operands.
    """

    op: str
    arguments: tuple[Expr, ...] = ()
    data: Any = None
    axes: int = 0
    first_row: int = 0
    size: int = 1

    def is_number(self, value: float | None = None) -> bool:
        return self.op == "number" and value in (None, self.data)

    def __add__(self, other: Expr | float) -> Expr:
        return call("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return call("-", self, other)

    def __rsub__(self, other: float) -> Expr:
        return call("-", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return call("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return call("/", self, other)


def constant(value: Expr | float | str) -> Expr:
    if isinstance(value, Expr):
        return value
    return Expr("text", data=value) if isinstance(value, str) else Expr("number", data=float(value))


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


_SKIPPING_TRUTHS = ("SUMPRODUCT", "SUM", "MIN", "MAX", "MEDIAN", "COUNT")


def _is_truth(value: Expr) -> bool:
    """Whether it is TRUE or FALSE to Excel, which takes those as 1 and 0 in arithmetic alone."""
    return value.op in (*COMPARISONS, "OR", "ISNUMBER", "truth")


def call(op: str, *operands: Expr | float | str) -> Expr:
    """An operator or Excel function applied to operands, simplified where that is exact."""
    arguments = tuple(map(constant, operands))
    if op in (*_SKIPPING_TRUTHS, *COMPARISONS):
        arguments = tuple(call("*", 1, part) if _is_truth(part) else part for part in arguments)
    if op == "OR":
        arguments = tuple(test for test in arguments if test.op != "truth" or test.data)
    if (simpler := _simpler(op, arguments)) is not None:
        return simpler
    axes = 0
    for argument in arguments:
        axes |= argument.axes
    first_row = max((argument.first_row for argument in arguments), default=0)
    size = 1 if op == "span" else sum(argument.size for argument in arguments)
    if op.isupper():
        size += 1  # A function's name counts as an operand.
    return Expr(op, arguments, None, axes, first_row, size)


def _simpler(op: str, arguments: tuple[Expr, ...]) -> Expr | None:
    """The same value without what a person would not write, such as a guard on a constant."""
    if op == "OR" and len(arguments) < 2:
        return arguments[0] if arguments else Expr("truth", data=False)
    if op in ("ABS", NEGATE) and arguments[0].is_number():
        return constant(abs(arguments[0].data) if op == "ABS" else 0 - arguments[0].data)
    if op == "IF":
        test, yes, no = arguments
        if test.op in ("truth", "number"):
            return yes if test.data else no
        if test.op == "IF" and test.arguments[1].is_number(1) and test.arguments[2].is_number(0):
            return call("IF", test.arguments[0], yes, no)
        if test.op not in (*COMPARISONS, "OR", "ISNUMBER"):
            return call("IF", call("!=", test, 0), yes, no)
    if len(arguments) != 2:
        return None
    return _simpler_binary(op, *arguments)


def _simpler_binary(op: str, left: Expr, right: Expr) -> Expr | None:
    if left.is_number() and right.is_number():
        if op in COMPARISONS:
            return Expr("truth", data=bool(COMPARISONS[op](left.data, right.data)))
        if op == "*" and (abs(left.data) < 1e-9 or not right.data):
            return constant(left.data * right.data)
    if _is_truth(left) or _is_truth(right):
        # Multiplying by 1, or adding 0, is what makes it a number.
        return None
    if (op in "+-" and right.is_number(0)) or (op in "*/^" and right.is_number(1)):
        return left
    if op == "-" and left.is_number(0):
        return call(NEGATE, right)
    if (op == "+" and left.is_number(0)) or (op == "*" and left.is_number(1)):
        return right
    return None


def span(cells: Iterable[Expr]) -> Expr:
    """Single cells as one range. Only a sum, a minimum or a maximum may take scattered ones."""
    return call("span", *cells)


@dataclass(frozen=True)
class FormulaBlock:
    """A rectangle within an area, filled with one formula."""

    rows: range
    columns: range
    formula: Expr


@dataclass(eq=False, repr=False)
class Area:
    """A rectangle of cells, which hold constants or formulas. Its other cells are empty.

    Where it has both axes, only cells whose column is not past their row are used: nobody has been
    in a state for longer than the model has run.

    Attributes:
        cell_style: The name of a style of `writing`, such as "input" or "stored".
        number_format: Excel's format code. Without one, a format is chosen to suit the values.
        name: Its defined name.
        choices: The list of its drop-down.
        top, left: Its place on the sheet, from 0. They are -1 until it is laid out.
    """

    sheet: Sheet
    rows: int = 1
    columns: int = 1
    axes: int = 0
    first_row: int = 0
    constants: Values | None = None
    formula_blocks: list[FormulaBlock] = field(default_factory=list)
    cell_style: str = "formula"
    number_format: str | None = None
    name: str | None = None
    choices: Area | None = None
    top: int = -1
    left: int = -1

    def fill(self, formula: Expr, rows: range | None = None, columns: range | None = None) -> Area:
        """Put a formula in these rows and columns, by default all. Returns the area."""
        rows = range(self.first_row, self.rows) if rows is None else rows
        columns = range(self.columns) if columns is None else columns
        if rows and columns:
            self.formula_blocks.append(FormulaBlock(rows, columns, formula))
        return self

    def _ref(self, rows: int | range, columns: int | range) -> Expr:
        rows = rows if self.axes & DOWN else range(1)
        columns = columns if self.axes & ACROSS else range(1)
        axes = first_row = 0
        if isinstance(rows, int):
            axes |= DOWN
            first_row = max(self.first_row - rows, 0)
        if isinstance(columns, int):
            axes |= ACROSS
        return Expr("ref", (), Ref(self, rows, columns), axes, first_row)

    @property
    def cell(self) -> Expr:
        """The cell in the same row and column as the formula that refers to it."""
        return self._ref(0, 0)

    def shifted(self, rows: int, columns: int = 0) -> Expr:
        return self._ref(rows, columns)

    def at(self, row: int) -> Expr:
        """The cell in one fixed row."""
        return self._ref(range(row, row + 1), 0)

    def across(self, columns: range, shift: int = 0) -> Expr:
        """Some columns of the formula's own row, or of a row near it."""
        return self._ref(shift, columns)

    def down(self, rows: range) -> Expr:
        return self._ref(rows, range(1))

    @property
    def whole(self) -> Expr:
        """All its cells, as a fixed range."""
        return self._ref(range(self.first_row, self.rows), range(self.columns))


def shifted(cell: Expr, rows: int, columns: int = 0) -> Expr:
    """A cell's neighbour, on those axes that it has."""
    return cell.data.area.shifted(rows, columns) if cell.axes else cell


def as_column(values: Iterable[float | str | None]) -> Values:
    """Values as the constants of an area of one column."""
    listed = list(values)
    is_numeric = all(isinstance(value, float | int) for value in listed)
    return np.array(listed, dtype=float if is_numeric else object).reshape(-1, 1)


@dataclass(frozen=True)
class SheetChart:
    """A scatter chart. Each series is a name or its cell, and the ranges of x and y."""

    title: str
    axes: tuple[str, str]
    series: Sequence[tuple[Expr | str, Expr, Expr]]
    is_trace: bool


@dataclass(eq=False, repr=False)
class Sheet:
    """A worksheet: its areas, its plain texts and its appearance.

    Attributes:
        frozen: The number of rows and of columns that stay in view.
        texts: Row, column, value and style of the cells to which no formula refers.
        dimmed: Areas that turn grey in the rows where another cell is 0.
        alerts: Areas that turn red when another cell is 0.
    """

    name: str
    description: str
    frozen: tuple[int, int] = (0, 0)
    areas: list[Area] = field(default_factory=list)
    texts: list[tuple[int, int, str | float, str]] = field(default_factory=list)
    widths: dict[int, float] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)
    dimmed: dict[Area, Expr] = field(default_factory=dict)
    alerts: dict[Area, Expr] = field(default_factory=dict)
    charts: list[SheetChart] = field(default_factory=list)

    def write(
        self, row: int, column: int, value: str | float | None, cell_style: str = "text"
    ) -> None:
        if value is not None:
            self.texts.append((row, column, value, cell_style))

    def add(self, area: Area) -> Area:
        self.areas.append(area)
        return area

    def put_formula(self, row: int, column: int, formula: Expr, **options: Any) -> Area:
        """One cell with a formula."""
        return self.add(Area(self, top=row, left=column, **options).fill(formula))

    def put_value(self, row: int, column: int, value: float | str | None, **options: Any) -> Area:
        """One cell with a value."""
        return self.add(Area(self, constants=as_column([value]), top=row, left=column, **options))
