"""The sheet of results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tenbin.model.structure.elements import CARER_QALY, COST, QALY
from tenbin.report import formats
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.workbook.book import Book
from tenbin.workbook.cells import Expr, Sheet, call, constant, span
from tenbin.workbook.excel_forms import form, total
from tenbin.workbook.frontier import DecisionCells, FrontierSheet, StrategyCells

_EFFECT = "#,##0.0000"


@dataclass(frozen=True)
class ResultCells:
    """By strategy: the cells of discounted cost and outcome, and a point of the plane."""

    sheet: Sheet
    costs: list[Expr]
    effects: list[Expr]
    points: list[tuple[Expr, Expr, Expr]]


class ResultsSheet:
    def __init__(
        self, book: Book, frame: DecisionCells, contenders: Sequence[StrategyCells]
    ) -> None:
        self._book, self._frame, self._all, translate = book, frame, contenders, book.translate
        about = translate("Totals, ICERs and dominance.")
        self.sheet = book.sheet("results", translate("Results", context="results"), about)
        self.sheet.frozen, self.sheet.widths = (2, 1), dict.fromkeys(range(1, 400), 19.0) | {0: 36}
        self._money = "#,##0" if book.case.settings.currency == "JPY" else "#,##0.00"
        self._labels = [book.words.text(own.strategy.label) for own in contenders]

    def _table(self, row: int, title: str, headings: Sequence[str]) -> int:
        self.sheet.write(row, 0, title, "band")
        for column, heading in enumerate(headings):
            self.sheet.write(row + 1, column, heading, "heading")
        return row + 2

    def build(self) -> ResultCells:
        book, frame, count = self._book, self._frame, len(self._all)
        tops = [3 + i * (count + 3) for i in range(3)]
        row, costs = tops[2] + count + 3, []
        for side in range(2):
            costs.append(self._by_item(row, side))
            row += len(frame.items) + 4
        sums, _ = (self._totals(tops[1 + side], side, costs[side]) for side in range(2))
        outcome = book.case.settings.outcome
        points = self._decision(tops[0], sums[COST], sums[outcome])
        return ResultCells(self.sheet, sums[COST], sums[outcome], points)

    def _sum(self, own: StrategyCells, key: tuple[str, str], side: int) -> Expr:
        return total((parts[side] for parts in own.totals.get(key, ())), self._frame.keep)

    @staticmethod
    def _shown(own: StrategyCells, formula: Expr) -> Expr:
        return call("IF", own.included, call("IF", own.valid, formula, call("NA")), "")

    def _by_item(self, row: int, side: int) -> list[Expr]:
        """Returns each strategy's cost under the perspective."""
        sheet, words, translate, items = (
            self.sheet,
            self._book.words,
            self._book.translate,
            self._frame.items,
        )
        title = (
            translate("Costs by item, discounted"),
            translate("Costs by item, undiscounted"),
        )[side]
        headings = [
            translate("Item"),
            translate("Category"),
            translate("Counted"),
        ]
        row, flags = self._table(row, title, [*headings, *self._labels]), []
        for i, item in enumerate(items.values(), row):
            sheet.write(i, 0, words.text(item.label))
            sheet.write(i, 1, words.text(CATEGORIES[item.category]))
            flags.append(sheet.put(i, 2, self._frame.counted(item.category)).cell)
        sheet.write(
            row + len(items),
            0,
            translate("Total of those counted"),
            "total",
        )
        found = []
        for column, own in enumerate(self._all, 3):
            cells = [
                sheet.put(
                    i,
                    column,
                    self._shown(own, self._sum(own, (COST, name), side)),
                    digits=self._money,
                ).cell
                for i, name in enumerate(items, row)
            ]
            whole = call("SUMPRODUCT", span(flags), span(cells)) if cells else constant(0)
            shown = call("IF", own.included, whole, "")
            found.append(
                sheet.put(row + len(items), column, shown, digits=self._money, look="total").cell
            )
        return found

    def _totals(self, row: int, side: int, costs: Sequence[Expr]) -> dict[str, list[Expr]]:
        book, measures, translate = self._book, self._frame.measures, self._book.translate
        title = (
            translate("Totals per person, discounted"),
            translate("Totals per person, undiscounted"),
        )[side]
        headings = [translate("Strategy"), *map(book.words.measure, measures)]
        row, found = self._table(row, title, headings), {m: list[Expr]() for m in measures}
        for i, (own, label) in enumerate(zip(self._all, self._labels, strict=True)):
            self.sheet.write(row + i, 0, label)
            carers = self._sum(own, (CARER_QALY, ""), side)
            carers = (
                carers if carers.is_number(0) else carers * self._frame.counted("long_term_care")
            )
            for column, measure in enumerate(measures, 1):
                formula = carers if measure == CARER_QALY else self._sum(own, (measure, ""), side)
                formula = self._shown(own, formula + carers if measure == QALY else formula)
                name = book.names.defined(f"{measure}_{own.strategy.name}" + "_undiscounted" * side)
                keys = {"name": name, "digits": self._money if measure == COST else _EFFECT}
                cell = self.sheet.put(
                    row + i, column, costs[i] if measure == COST else formula, **keys
                )
                found[measure].append(cell.cell)
        return found

    def _decision(
        self, row: int, costs: Sequence[Expr], effects: Sequence[Expr]
    ) -> list[tuple[Expr, Expr, Expr]]:
        book, frame, words, translate = (
            self._book,
            self._frame,
            self._book.words,
            self._book.translate,
        )
        work = FrontierSheet(book, frame, self._all, costs, effects)
        headings = [
            *(
                translate("Strategy"),
                words.measure(COST),
                words.outcome,
                words.extra_cost,
            ),
            words.gain,
            words.ratio_column(translate("ICER against the comparator")).heading,
            *(
                translate("Against the comparator"),
                translate("On the frontier"),
            ),
            words.ratio_column(translate("ICER along the frontier")).heading,
            *[translate("Net monetary benefit", context="results")] * bool(frame.threshold),
        ]
        row, points = (
            self._table(row, translate("Cost-effectiveness"), headings),
            [],
        )
        order = (
            "equal",
            "dominant",
            "dominated",
            "northeast",
            "southwest",
            "cost_saving",
            "cost_increase",
        )
        verdicts = [
            translate("Comparator"),
            *(words.text(formats.QUADRANTS[q]) for q in order),
        ]
        statuses = [words.text(own) for own in formats.STATUSES.values()]
        for i, (own, label) in enumerate(zip(self._all, self._labels, strict=True)):
            extra, gain = work.extra.at(i), work.gained.at(i)
            verdict = call("CHOOSE", work.quadrant.at(i), *verdicts)
            ratio = form("IF(c * e > 0, c / e, dash)", c=extra, e=gain, dash=formats.MISSING)
            icer = form(
                "IF(s == 1, IF(r > 0, r, dash), dash)",
                s=work.status.at(i),
                r=work.steepest.at(i),
                dash=formats.MISSING,
            )
            cells = [
                *(("", costs[i], self._money), ("", effects[i], _EFFECT)),
                *(("incremental_cost", extra, self._money), ("incremental_effect", gain, _EFFECT)),
                *(("icer_vs_comparator", ratio, self._money), ("quadrant", verdict, None)),
                ("status", call("CHOOSE", work.status.at(i), *statuses), None),
                ("icer", icer, self._money),
            ]
            if frame.threshold:
                cells.append(
                    ("nmb", frame.threshold * work.gain.at(i) - work.cost.at(i), self._money)
                )
            self.sheet.write(row + i, 0, label)
            for column, (name, formula, digits) in enumerate(cells, 1):
                keys = {"name": book.names.defined(f"{name}_{own.strategy.name}") if name else None}
                absent = translate("Not analysed here") * (name == "quadrant")
                shown = call("IF", own.included, formula, absent)
                self.sheet.put(row + i, column, shown, look="words", digits=digits, **keys)
            self.sheet.heights[row + i] = 30
            points.append((work.legend.at(i), gain, extra))
        return points
