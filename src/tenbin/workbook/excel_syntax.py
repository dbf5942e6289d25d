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


class Names:
    """Hands out defined names and sheet names, of which no two are alike to Excel."""

    def __init__(self) -> None:
        self._taken = {"history", "print_area", "print_titles"}

    def _unique(self, spell: Callable[[str], str]) -> str:
        number = 1
        while (name := spell(f"_{number}" * (number > 1))).lower().translate(
            _HIRAGANA
        ) in self._taken:
            number += 1
        self._taken.add(name.lower().translate(_HIRAGANA))
        return name

    def defined(self, wanted: str) -> str:
        name = _FOREIGN.sub("_", wanted)[:60]
        name = f"x_{name}" if _CELL_LIKE.match(name) or not name.strip("_") else name
        return self._unique(lambda suffix: name + suffix)

    def sheet(self, wanted: str) -> str:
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
    speller = _FormulaWriter(sheet, column, named)
    return speller.text(formula)[0], speller.shifts


class _FormulaWriter:
    def __init__(self, sheet: Sheet | None, column: int, named: bool) -> None:
        self._sheet, self._column, self._named = sheet, column, named
        self.shifts: list[int] = []

    def text(self, own: Expr) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        match own.op:
            case "number":
                text = repr(own.data).removesuffix(".0").upper()
                return text, _BINDING[NEGATE] if own.data < 0 else _ATOM
            case "text":
                quoted = own.data.replace('"', '""').replace("{", "{{").replace("}", "}}")
                return f'"{quoted}"', _ATOM
            case "truth":
                return str(own.data).upper(), _ATOM
            case "ref":
                return self._ref(own.data), _ATOM
            case "span":
                return self._span([cell.data for cell in own.arguments]), _ATOM
            case _ if own.op == NEGATE:
                # Excel would take -a^2 for (-a)^2.
                return "-" + self._inner(own.arguments[0], _ATOM), _BINDING[NEGATE]
            case _ if own.op in _BINDING:
                binding, (a, b) = _BINDING[own.op], own.arguments
                is_signed = a.op == NEGATE and own.op in "*/"
                left = self._inner(a, 0 if is_signed else binding + (own.op == "^"))
                return left + _SIGNS.get(own.op, own.op) + self._inner(b, binding + 1), binding
        name = f"_xlfn.{own.op.replace('_', '.')}" if "_" in own.op else own.op
        return f"{name}({','.join(self.text(inner)[0] for inner in own.arguments)})", _ATOM

    def _inner(self, own: Expr, needed: int) -> str:
        text, binding = self.text(own)
        return text if binding >= needed else f"({text})"

    def _corner(self, ref: Ref, end: int) -> str:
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
        steps = {
            (b.area.sheet is a.area.sheet, b.area.top - a.area.top, b.area.left - a.area.left)
            for a, b in pairwise(refs)
        }
        if steps in ({(True, 0, 1)}, {(True, 1, 0)}):
            return f"{self._on(refs[0].area)}{self._corner(refs[0], 0)}:{self._corner(refs[-1], 0)}"
        return ",".join(map(self._ref, refs))
