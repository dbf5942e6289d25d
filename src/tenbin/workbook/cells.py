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
Values = NDArray[Any]


@dataclass(frozen=True)
class Ref:
    """On each axis, a number is a shift from the formula's own position, and a range is fixed."""

    area: Area
    rows: int | range
    columns: int | range


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """`op` is number, text, truth, ref, span (of single cells), an operator or a function.

    `first` is the first row that has all it refers to, and `size` its length in operands.
    """

    op: str
    arguments: tuple[Expr, ...] = ()
    data: Any = None
    axes: int = 0
    first: int = 0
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
    arguments = tuple(map(constant, operands))
    if op in (*_SKIPPING_TRUTHS, *COMPARISONS):
        arguments = tuple(call("*", 1, part) if _is_truth(part) else part for part in arguments)
    if op == "OR":
        arguments = tuple(own for own in arguments if own.op != "truth" or own.data)
    if (simpler := _simpler(op, arguments)) is not None:
        return simpler
    axes = 0
    for argument in arguments:
        axes |= argument.axes
    first = max((argument.first for argument in arguments), default=0)
    size = 1 if op == "span" else sum(own.size for own in arguments) + op.isupper()
    return Expr(op, arguments, None, axes, first, size)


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
    a, b = arguments
    if op in COMPARISONS and a.is_number() and b.is_number():
        return Expr("truth", data=bool(COMPARISONS[op](a.data, b.data)))
    if op == "*" and a.is_number() and b.is_number() and (abs(a.data) < 1e-9 or not b.data):
        return constant(a.data * b.data)
    if _is_truth(a) or _is_truth(b):
        # Multiplying by 1, or adding 0, is what makes it a number.
        return None
    if (op in "+-" and b.is_number(0)) or (op in "*/^" and b.is_number(1)):
        return a
    if op == "-" and a.is_number(0):
        return call(NEGATE, b)
    return b if (op == "+" and a.is_number(0)) or (op == "*" and a.is_number(1)) else None


def span(cells: Iterable[Expr]) -> Expr:
    """Single cells as one range. Only a sum, a minimum or a maximum may take scattered ones."""
    return call("span", *cells)


@dataclass(frozen=True)
class FormulaBlock:
    rows: range
    columns: range
    formula: Expr


@dataclass(eq=False, repr=False)
class Area:
    """Cells that hold `given` values, or the formulas of their `pieces`. Other cells are empty.

    Where it has both axes, only cells whose column is not past their row are used: nobody has
    been in a state for longer than the model has run. `look` names a style, `name` is the
    defined name, and `choices` the list of a drop-down.
    """

    sheet: Sheet
    rows: int = 1
    columns: int = 1
    axes: int = 0
    first: int = 0
    given: Values | None = None
    pieces: list[FormulaBlock] = field(default_factory=list)
    look: str = "formula"
    digits: str | None = None
    name: str | None = None
    choices: Area | None = None
    top: int = -1
    left: int = -1

    def fill(self, formula: Expr, rows: range | None = None, columns: range | None = None) -> Area:
        rows = range(self.first, self.rows) if rows is None else rows
        columns = range(self.columns) if columns is None else columns
        if rows and columns:
            self.pieces.append(FormulaBlock(rows, columns, formula))
        return self

    def _ref(self, rows: int | range, columns: int | range) -> Expr:
        rows = rows if self.axes & DOWN else range(1)
        columns = columns if self.axes & ACROSS else range(1)
        axes = DOWN * isinstance(rows, int) + ACROSS * isinstance(columns, int)
        first = max(self.first - rows, 0) if isinstance(rows, int) else 0
        return Expr("ref", (), Ref(self, rows, columns), axes, first)

    @property
    def cell(self) -> Expr:
        return self._ref(0, 0)

    def shifted(self, rows: int, columns: int = 0) -> Expr:
        return self._ref(rows, columns)

    def at(self, row: int) -> Expr:
        return self._ref(range(row, row + 1), 0)

    def across(self, columns: range, shift: int = 0) -> Expr:
        """Some columns of the formula's own row, or of a row near it."""
        return self._ref(shift, columns)

    def down(self, rows: range) -> Expr:
        return self._ref(rows, range(1))

    @property
    def whole(self) -> Expr:
        return self._ref(range(self.first, self.rows), range(self.columns))


def shifted(cell: Expr, rows: int, columns: int = 0) -> Expr:
    """A cell's neighbour, on those axes that it has."""
    return cell.data.area.shifted(rows, columns) if cell.axes else cell


def given(values: Iterable[float | str | None]) -> Values:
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
    """`frozen` is the number of rows and of columns that stay in view. `dimmed` areas turn grey in
    the rows where a cell is 0, and `alerts` turn red when a cell is."""

    name: str
    about: str
    frozen: tuple[int, int] = (0, 0)
    areas: list[Area] = field(default_factory=list)
    texts: list[tuple[int, int, str | float, str]] = field(default_factory=list)
    widths: dict[int, float] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)
    dimmed: dict[Area, Expr] = field(default_factory=dict)
    alerts: dict[Area, Expr] = field(default_factory=dict)
    charts: list[SheetChart] = field(default_factory=list)

    def write(self, row: int, column: int, value: str | float | None, look: str = "text") -> None:
        if value is not None:
            self.texts.append((row, column, value, look))

    def add(self, area: Area) -> Area:
        self.areas.append(area)
        return area

    def put(self, row: int, column: int, formula: Expr, **keys: Any) -> Area:
        """One cell with a formula."""
        return self.add(Area(self, top=row, left=column, **keys).fill(formula))

    def hold(self, row: int, column: int, value: float | str | None, **keys: Any) -> Area:
        """One cell with a value."""
        return self.add(Area(self, given=given([value]), top=row, left=column, **keys))
