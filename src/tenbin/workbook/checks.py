"""The sheet of checks, and the one-line status that heads the results."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from tenbin.workbook.book import Book
from tenbin.workbook.cells import Expr, Sheet, call, constant, span
from tenbin.workbook.excel_forms import excel
from tenbin.workbook.layout import write_headings

AGREEMENT = 1e-8
"""How far a total may be from tenbin's, as a share of it."""
_TOTAL_FORMAT = "#,##0.000000"


class TotalComparison(NamedTuple):
    """One of the workbook's totals beside tenbin's. It `applies` if the strategy is selected."""

    label: str
    applies: Expr
    workbook_total: Expr
    tenbin_total: Expr


class ChecksSheet:
    """Writes the book's checks as it is made. `compare` then adds the totals and the status.

    Attributes:
        valid: For each strategy, a cell that is 1 while every check that it rests on passes.
    """

    def __init__(self, book: Book, included: dict[str, Expr], labels: dict[str, str]) -> None:
        self._book = book
        self._row = 3
        translate = book.translate
        description = translate("Whether rows add to 1, and whether the totals are tenbin's.")
        self.sheet = book.sheet("checks", translate("Checks"), description)
        self.sheet.frozen = 2, 0
        self._verdict_format = translate('"Passed";;"Failed"')
        self._add_headings(
            translate("Check", context="heading of a workbook's checks"),
            translate("Value"),
            translate("Result"),
        )
        verdicts: dict[str | None, list[Expr]] = {}
        self._warnings: list[Expr] = []
        # Those that only warn come last in one run, so that each group of verdicts is one range.
        for only_warning, strategy in product((False, True), (None, *included)):
            for check in book.checks:
                if (check.only_warning, check.strategy) != (only_warning, strategy):
                    continue
                value = self.sheet.put_formula(
                    self._row, 1, check.value, number_format="General"
                ).cell
                passes = call("IFERROR", call("IF", excel(check.condition, value=value), 1, 0), 0)
                if strategy is not None:
                    passes = call("IF", included[strategy], passes, 1)
                group = self._warnings if only_warning else verdicts.setdefault(strategy, [])
                group.append(self._add_verdict(check.description, passes))
        self.valid: dict[str, Expr] = {}
        for name in included:
            ranges = [span(verdicts[key]) for key in (None, name) if key in verdicts]
            description = book.formatter.pair(labels[name], translate("all of its checks"))
            self.valid[name] = self._add_verdict(description, call("MIN", *ranges))

    def _add_headings(self, first: str, *others: str) -> None:
        write_headings(self.sheet, self._row, [(first, 84), *((heading, 18) for heading in others)])
        self._row += 1

    def _add_verdict(self, description: str, passes: Expr) -> Expr:
        self.sheet.write(self._row, 0, description)
        area = self.sheet.put_formula(self._row, 2, passes, number_format=self._verdict_format)
        self.sheet.alerts[area] = area.cell
        self._row += 1
        return area.cell

    def compare(
        self,
        comparisons: Sequence[TotalComparison],
        changed: Expr,
        nothing_stored: Expr,
        status_sheets: Sequence[Sheet],
    ) -> None:
        """Compare the totals with tenbin's, and sum up in one line of status.

        Args:
            changed: The number of inputs that were changed since the export.
            nothing_stored: 1 where tenbin has no totals for the selection.
            status_sheets: The other sheets that the status heads.
        """
        book, sheet = self._book, self.sheet
        gaps, are_numbers = self._add_comparisons(comparisons)
        row = self._row + 1
        sheet.write(row, 0, book.translate("Inputs changed since the export"))
        count = sheet.put_formula(row, 1, changed, name=book.names.defined("inputs_changed")).cell
        legend = book.translate(
            "Status (1 a check fails, 2 inputs changed, 3 nothing to compare with, 4 equal to "
            "tenbin, 5 a formula was altered)"
        )
        sheet.write(row + 1, 0, legend)
        code = excel(
            "IFERROR(IF(MIN(valid, are_numbers) == 0, 1, IF(count > 0, 2, IF(nothing_stored, 3, "
            f"IF(MAX(gaps) <= {AGREEMENT}, 4, 5)))), 1)",
            are_numbers=span(are_numbers),
            valid=span(self.valid.values()),
            count=count,
            nothing_stored=nothing_stored,
            gaps=span(gaps),
        )
        code = sheet.put_formula(row + 1, 1, code, name=book.names.defined("status_no")).cell
        plausible = call("MIN", span(self._warnings)) if self._warnings else constant(1)
        verdict = excel(
            "IF(OR(code == 1, code == 5), 0, plausible)", code=code, plausible=plausible
        )
        is_fine = sheet.put_formula(row + 1, 2, verdict, number_format=self._verdict_format).cell
        status = sheet.put_formula(1, 0, self._status_text(code, plausible), cell_style="status")
        sheet.alerts[status] = is_fine
        for other in status_sheets:
            copy = other.put_formula(1, 0, status.cell, cell_style="status")
            other.alerts[copy] = is_fine

    def _add_comparisons(
        self, comparisons: Sequence[TotalComparison]
    ) -> tuple[list[Expr], list[Expr]]:
        """Add a row for each total. Returns the relative gaps, and whether each is a number."""
        translate, sheet = self._book.translate, self.sheet
        self._row += 1
        self._add_headings(
            translate("Total", context="a strategy's cost or outcome"),
            translate("This workbook"),
            "tenbin",
            translate("Relative difference"),
            translate("Is the total a number?"),
        )
        gaps, are_numbers = [], []
        for label, applies, workbook_total, tenbin_total in comparisons:
            row = self._row
            self._row += 1
            sheet.write(row, 0, label)
            ours = sheet.put_formula(row, 1, workbook_total, number_format=_TOTAL_FORMAT).cell
            tenbins = sheet.put_formula(
                row, 2, call("IF", applies, tenbin_total, ""), number_format=_TOTAL_FORMAT
            ).cell
            gap = excel(
                "IF(applies, ABS(a - b) / MAX(ABS(b), 1e-6), 0)", applies=applies, a=ours, b=tenbins
            )
            gaps.append(sheet.put_formula(row, 3, gap, number_format="0.0E+00").cell)
            is_number = excel("IF(applies, IF(ISNUMBER(a), 1, 0), 1)", applies=applies, a=ours)
            area = sheet.put_formula(row, 4, is_number, number_format=translate('"Yes";;"No"'))
            sheet.alerts[area] = area.cell
            are_numbers.append(area.cell)
        return gaps, are_numbers

    def _status_text(self, code: Expr, plausible: Expr) -> Expr:
        translate = self._book.translate
        doubt = translate(
            " A utility or a disability weight is out of range. See the sheet of checks."
        )

        def with_doubt(text: str) -> Expr:
            return call("IF", plausible, text, text + doubt)

        return call(
            "CHOOSE",
            code,
            translate("A check fails, so there are no results. See the sheet of checks."),
            with_doubt(translate("Inputs were changed, so the results differ from tenbin's.")),
            with_doubt(translate("tenbin stored no total for this draw under this scenario.")),
            with_doubt(translate("The totals equal tenbin's.")),
            translate(
                "No input was changed, yet the totals are not tenbin's. A formula was altered."
            ),
        )
