"""Expressions as Excel writes them, and names that Excel accepts."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise

from xlsxwriter.utility import xl_col_to_name

from tenbin.formula.syntax import NEGATE
from tenbin.plain_text import printable
from tenbin.workbook.cells import COMPARISONS, Area, Expr, Ref, Sheet

_BINDING = {"+": 2, "-": 2, "*": 3, "/": 3, "^": 4, NEGATE: 2} | dict.fromkeys(COMPARISONS, 1)
_SIGNS = {"==": "=", "!=": "<>"}
_ATOM = 9
_CELL_LIKE = re.compile(r"[a-z]{1,3}[0-9]+$|(r|c|rc)([0-9]|$)|(true|false)$|[0-9]|_xl", re.I)
_FOREIGN = re.compile("[^A-Za-z0-9_\u3041-\u3096\u30a1-\u30fa\u30fc\u4e00-\u9fff]")
_HIRAGANA = {code + 0x60: code for code in range(0x3041, 0x3097)}


def _folded(name: str) -> str:
    """A name as Excel compares it: without regard to case, or to the kind of kana."""
    return name.lower().translate(_HIRAGANA)


class Names:
    """Hands out defined names and sheet names, of which no two are alike to Excel."""

    def __init__(self) -> None:
        self._taken = {"history", "print_area", "print_titles"}

    def _unique(self, with_suffix: Callable[[str], str]) -> str:
        name, number = with_suffix(""), 1
        while _folded(name) in self._taken:
            number += 1
            name = with_suffix(f"_{number}")
        self._taken.add(_folded(name))
        return name

    def defined(self, wanted: str) -> str:
        """A new, valid defined name that is as near to the wanted one as Excel allows."""
        name = _FOREIGN.sub("_", wanted)[:60]
        name = f"x_{name}" if _CELL_LIKE.match(name) or not name.strip("_") else name
        return self._unique(lambda suffix: name + suffix)

    def sheet(self, wanted: str) -> str:
        """A new, valid sheet name, of at most 31 characters."""
        name = re.sub(r"[][:*?/\\'{}!\"\s\U00010000-\U0010ffff]+", " ", printable(wanted)).strip()
        return self._unique(lambda suffix: name[: 31 - len(suffix)].rstrip() + suffix)


def address(cell: Expr, sheet: Sheet | None = None) -> str:
    """A fixed reference without its name, as a chart or a drop-down needs it."""
    return _FormulaWriter(sheet, 0, named=False).text(cell)[0]


def in_row(formula: Expr, sheet: Sheet, row: int) -> str:
    """A condition for an area, as it reads in one of its rows."""
    text, shifts = template(formula, sheet, 0, named=False)
    return text.format(*(row + shift for shift in shifts))


def template(formula: Expr, sheet: Sheet, column: int, named: bool = True) -> tuple[str, list[int]]:
    """The formula of one of an area's columns. Each `{}` takes the area's row plus a shift."""
    writer = _FormulaWriter(sheet, column, named)
    return writer.text(formula)[0], writer.shifts


class _FormulaWriter:
    """Writes a formula's text for one column, and collects the `shifts` of its relative rows."""

    def __init__(self, sheet: Sheet | None, column: int, named: bool) -> None:
        self._sheet, self._column, self._named = sheet, column, named
        self.shifts: list[int] = []

    def text(self, formula: Expr) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        match formula.op:
            case "number":
                text = repr(formula.data).removesuffix(".0").upper()
                return text, _BINDING[NEGATE] if formula.data < 0 else _ATOM
            case "text":
                quoted = formula.data.replace('"', '""').replace("{", "{{").replace("}", "}}")
                return f'"{quoted}"', _ATOM
            case "truth":
                return str(formula.data).upper(), _ATOM
            case "ref":
                return self._ref(formula.data), _ATOM
            case "span":
                return self._span([cell.data for cell in formula.arguments]), _ATOM
            case _ if formula.op == NEGATE:
                # Excel would take -a^2 for (-a)^2.
                return "-" + self._inner(formula.arguments[0], _ATOM), _BINDING[NEGATE]
            case _ if formula.op in _BINDING:
                return self._binary(formula.op, *formula.arguments), _BINDING[formula.op]
        name = f"_xlfn.{formula.op.replace('_', '.')}" if "_" in formula.op else formula.op
        return (
            f"{name}({','.join(self.text(argument)[0] for argument in formula.arguments)})",
            _ATOM,
        )

    def _binary(self, op: str, left: Expr, right: Expr) -> str:
        binding = _BINDING[op]
        if left.op == NEGATE and op in "*/":
            left_needs = 0
        elif op == "^":
            left_needs = binding + 1
        else:
            left_needs = binding
        return self._inner(left, left_needs) + _SIGNS.get(op, op) + self._inner(right, binding + 1)

    def _inner(self, operand: Expr, needed: int) -> str:
        """An operand, in parentheses if it binds less tightly than is needed."""
        text, binding = self.text(operand)
        return text if binding >= needed else f"({text})"

    def _corner(self, ref: Ref, end: int) -> str:
        """The address of a reference's first cell (`end` is 0) or its last (-1)."""
        area = ref.area
        if isinstance(ref.columns, int):
            column = xl_col_to_name(area.left + self._column + ref.columns)
        else:
            column = "$" + xl_col_to_name(area.left + ref.columns[end])
        if isinstance(ref.rows, int):
            self.shifts.append(area.top + ref.rows + 1)
            return f"{column}{{}}"
        return f"{column}${area.top + ref.rows[end] + 1}"

    def _on(self, area: Area) -> str:
        """The sheet's prefix, for an area on another sheet."""
        return "" if area.sheet is self._sheet else f"'{area.sheet.name}'!"

    def _ref(self, ref: Ref) -> str:
        area = ref.area
        if area.name and self._named and (ref.rows, ref.columns) == (range(area.rows), range(1)):
            return area.name
        is_range = any(
            isinstance(axis, range) and len(axis) > 1 for axis in (ref.rows, ref.columns)
        )
        first = self._on(area) + self._corner(ref, 0)
        return f"{first}:{self._corner(ref, -1)}" if is_range else first

    def _span(self, refs: list[Ref]) -> str:
        """Single cells as one range if they are neighbours in order, or else as a list."""
        steps = {
            (
                following.area.sheet is ref.area.sheet,
                following.area.top - ref.area.top,
                following.area.left - ref.area.left,
            )
            for ref, following in pairwise(refs)
        }
        if steps in ({(True, 0, 1)}, {(True, 1, 0)}):
            return f"{self._on(refs[0].area)}{self._corner(refs[0], 0)}:{self._corner(refs[-1], 0)}"
        return ",".join(map(self._ref, refs))
