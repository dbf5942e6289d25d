"""The sheet of checks, and the one-line status that heads the results."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

from tenbin.workbook.book import Book
from tenbin.workbook.cells import Expr, Sheet, call, constant, span
from tenbin.workbook.excel_forms import form
from tenbin.workbook.layout import headed

AGREEMENT = 1e-8
"""How far a total may be from tenbin's, as a share of it."""


class ChecksSheet:
    """`valid` is, for each strategy, 1 while all that it rests on passes."""

    def __init__(self, book: Book, included: dict[str, Expr], labels: dict[str, str]) -> None:
        self._book, self._row, translate = book, 3, book.translate
        about = translate("Whether rows add to 1, and whether the totals are tenbin's.")
        self.sheet = book.sheet("checks", translate("Checks"), about)
        self.sheet.frozen, self._digits = (
            (2, 0),
            translate('"Passed";;"Failed"'),
        )
        self._heading(translate("Check,Value,Result"))
        groups: dict[str | None, list[Expr]] = {}
        self._warnings: list[Expr] = []
        # Those that only warn come last in one run, so that each group of verdicts is one range.
        for only_warning, owner in product((False, True), (None, *included)):
            for own in book.checks:
                if (own.only_warning, own.strategy) != (only_warning, owner):
                    continue
                value = self.sheet.put(self._row, 1, own.value, digits="General").cell
                holds = call("IFERROR", call("IF", form(own.holds, value=value), 1, 0), 0)
                holds = call("IF", included.get(owner or "", constant(1)), holds, 1)
                verdicts = self._warnings if own.only_warning else groups.setdefault(owner, [])
                verdicts.append(self._verdict(own.about, 2, holds))
        self.valid = {
            name: self._verdict(
                book.words.pair(labels[name], translate("all of its checks")),
                2,
                call("MIN", *(span(groups[key]) for key in (None, name) if key in groups)),
            )
            for name in included
        }

    def _heading(self, headings: str) -> None:
        listed = headings.split(",")
        headed(self.sheet, self._row, [(own, 18 if i else 84) for i, own in enumerate(listed)])
        self._row += 1

    def _verdict(self, about: str, column: int, holds: Expr) -> Expr:
        self.sheet.write(self._row, 0, about)
        area = self.sheet.put(self._row, column, holds, digits=self._digits)
        self.sheet.alerts[area], self._row = area.cell, self._row + 1
        return area.cell

    def compare(
        self,
        pairs: Sequence[tuple[str, Expr, Expr, Expr]],
        changed: Expr,
        unknown: Expr,
        sheets: Sequence[Sheet],
    ) -> None:
        """Each pair is a label, whether it applies, the workbook's total and tenbin's. `unknown`
        holds where tenbin has none for the selection."""
        translate, sheet, self._row = self._book.translate, self.sheet, self._row + 1
        self._heading(
            translate("Total,This workbook,tenbin,Relative difference,Is the total a number?")
        )
        gaps, computed = [], []
        for row, (label, applies, own, theirs) in enumerate(pairs, self._row):
            sheet.write(row, 0, label)
            a = sheet.put(row, 1, own, digits="#,##0.000000").cell
            b = sheet.put(row, 2, call("IF", applies, theirs, ""), digits="#,##0.000000").cell
            gap = form("IF(applies, ABS(a - b) / MAX(ABS(b), 1e-6), 0)", applies=applies, a=a, b=b)
            gaps.append(sheet.put(row, 3, gap, digits="0.0E+00").cell)
            has_value = form("IF(applies, IF(ISNUMBER(a), 1, 0), 1)", applies=applies, a=a)
            area = sheet.put(row, 4, has_value, digits=translate('"Yes";;"No"'))
            sheet.alerts[area] = area.cell
            computed.append(area.cell)
        row = self._row + len(pairs) + 1
        sheet.write(
            row,
            0,
            translate("Inputs changed since the export"),
        )
        count = sheet.put(row, 1, changed, name=self._book.names.defined("inputs_changed")).cell
        legend = translate(
            "Status (1 a check fails, 2 inputs changed, 3 nothing to compare with, 4 equal to "
            "tenbin, 5 a formula was altered)"
        )
        sheet.write(row + 1, 0, legend)
        code = form(
            "IFERROR(IF(MIN(valid, computed) == 0, 1, IF(count > 0, 2, IF(unknown, 3, "
            f"IF(MAX(gaps) <= {AGREEMENT}, 4, 5)))), 1)",
            computed=span(computed),
            valid=span(self.valid.values()),
            count=count,
            unknown=unknown,
            gaps=span(gaps),
        )
        number = sheet.put(row + 1, 1, code, name=self._book.names.defined("status_no")).cell
        plausible = call("MIN", span(self._warnings)) if self._warnings else constant(1)
        verdict = form("IF(OR(n == 1, n == 5), 0, plausible)", n=number, plausible=plausible)
        is_fine = sheet.put(row + 1, 2, verdict, digits=self._digits)
        texts = (
            translate("A check fails, so there are no results. See the sheet of checks."),
            translate("Inputs were changed, so the results differ from tenbin's."),
            translate("tenbin stored no total for this draw under this scenario."),
            translate("The totals equal tenbin's."),
            translate(
                "No input was changed, yet the totals are not tenbin's. A formula was altered."
            ),
        )
        doubt = translate(
            " A utility or a disability weight is out of range. See the sheet of checks."
        )
        with_results = (call("IF", plausible, text, text + doubt) for text in texts[1:4])
        worded = call("CHOOSE", number, texts[0], *with_results, texts[4])
        status = sheet.put(1, 0, worded, look="status")
        sheet.alerts[status] = is_fine.cell
        for other in sheets:
            other.alerts[other.put(1, 0, status.cell, look="status")] = is_fine.cell
