"""What the parts of a workbook share while it is built."""

from __future__ import annotations

from dataclasses import dataclass, field

from tenbin.formula.graph import Node
from tenbin.messages import Text
from tenbin.model.case import Case
from tenbin.report.case_formatter import CaseFormatter
from tenbin.workbook.cells import Expr, Sheet
from tenbin.workbook.excel_syntax import Names
from tenbin.workbook.merge_inputs import MergedInputs

ORDER = (
    *("guide", "settings", "inputs", "tables", "definitions", "cycles", "curves", "clock", "tree"),
    *("trace", "results", "charts", "checks", "frontier", "one_way", "psa", "scenarios", "lists"),
    "record",
)


@dataclass(frozen=True)
class CellCheck:
    """`holds` is a condition on `value`, in the syntax of a form. If it fails, the totals of the
    `strategy`, or else of all, become errors; unless it is `only_warning`."""

    strategy: str | None
    about: str
    value: Expr
    holds: str
    only_warning: bool = False


@dataclass
class Book:
    """`cells` has the cell of each input's node, and `record` what the way back needs of each."""

    words: CaseFormatter
    merged_inputs: MergedInputs
    names: Names = field(default_factory=Names)
    cells: dict[Node, Expr] = field(default_factory=dict)
    checks: list[CellCheck] = field(default_factory=list)
    record: list[tuple[dict[str, object], Expr]] = field(default_factory=list)
    _sheets: list[tuple[str, Sheet]] = field(default_factory=list)
    _sheet_names: Names = field(default_factory=Names)

    @property
    def case(self) -> Case:
        return self.words.case

    def translate(self, words: Text | str, /, **values: object) -> str:
        return self.words.translate(words, **values)

    def sheet(self, kind: str, name: str, about: str, title: str | None = None) -> Sheet:
        sheet = Sheet(self._sheet_names.sheet(name), about)
        sheet.write(0, 0, title or name, "title")
        self._sheets.append((kind, sheet))
        return sheet

    @property
    def sheets(self) -> list[Sheet]:
        """Those that hold something, in the order in which a reviewer reads them."""
        ordered = sorted(self._sheets, key=lambda own: ORDER.index(own[0]))
        return [sheet for kind, sheet in ordered if sheet.areas or sheet.charts or kind == "guide"]
