"""The sheet on which increments and dominance are worked out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from tenbin.arrays import ROUNDING
from tenbin.model.case import CostItem
from tenbin.model.structure.elements import COST, Strategy
from tenbin.workbook.book import Book
from tenbin.workbook.cells import Area, Expr, call, span
from tenbin.workbook.excel_forms import Keep, form
from tenbin.workbook.layout import Band, ColumnSheet
from tenbin.workbook.rewards import Totals

_GAP = f"IF(ABS(a - b) <= {ROUNDING} * MAX(ABS(a), ABS(b)), 0, a - b)"


@dataclass(frozen=True)
class StrategyCells:
    """`included` is 0 under a population that lacks the strategy, and `valid` if a check fails."""

    strategy: Strategy
    totals: Totals
    included: Expr
    valid: Expr


@dataclass(frozen=True)
class DecisionCells:
    """What results rest on besides the totals. `comparator` is a position, from 1."""

    items: Mapping[str, CostItem]
    measures: Sequence[str]
    counted: Callable[[str], Expr]
    comparator: Expr
    minimises: Expr
    threshold: Expr | None
    keep: Keep


class FrontierSheet:
    """A row for each strategy. One is efficient unless another is at least as good in both, or
    the steepest slope up to it exceeds the gentlest slope on from it."""

    def __init__(
        self,
        book: Book,
        frame: DecisionCells,
        contenders: Sequence[StrategyCells],
        costs: Sequence[Expr],
        effects: Sequence[Expr],
    ) -> None:
        translate, words, count = book.translate, book.words, len(contenders)
        about = translate("How dominance is worked out.")
        bands = ColumnSheet(book.sheet("frontier", translate("Frontier"), about))
        band, labels = bands.band("", count), [words.text(own.strategy.label) for own in contenders]
        names = band.values(translate("Strategy"), labels, width=30, look="text")
        number = band.values(translate("Number"), range(1, count + 1), width=8)
        included = _each(band, translate("Included"), [own.included for own in contenders])

        def column(heading: str, written: str, **operands: Expr | float) -> Area:
            formula = call("IF", included.cell, form(written, **operands), 0)
            return band.area(heading).fill(formula)

        self.legend = band.area(translate("In the chart"), width=30, look="text")
        self.legend.fill(call("IF", included.cell, names.cell, "–"))
        self.cost, effect = (
            _each(
                band,
                heading,
                [
                    call("IF", own.included, cell, 0)
                    for own, cell in zip(contenders, cells, strict=True)
                ],
            )
            for heading, cells in ((words.measure(COST), costs), (words.outcome, effects))
        )
        self.gain = column(
            translate("Gain (more is better)"),
            "sign * IF(equal, INDEX(all, comparator), own)",
            sign=book.case.settings.direction,
            equal=frame.minimises,
            all=effect.whole,
            comparator=frame.comparator,
            own=effect.cell,
        )
        self.extra, self.gained = (
            column(heading, _GAP, a=own.cell, b=call("INDEX", own.whole, frame.comparator))
            for heading, own in ((words.extra_cost, self.cost), (words.gain, self.gain))
        )
        self.quadrant = column(
            translate("Quadrant"),
            "IF(n == comparator, 1, IF(c * e > 0, IF(e > 0, 5, 6), "
            "IF(c == e, 2, IF(c < e, 3, 4) + 4 * equal)))",
            n=number.cell,
            comparator=frame.comparator,
            equal=frame.minimises,
            c=self.extra.cell,
            e=self.gained.cell,
        )
        titles = (
            (translate("Cost beyond"), ""),
            (translate("Gain beyond"), ""),
            (
                translate("Dominated by"),
                "IF(OR(c < 0, e > 0), 0, IF(c == e, 0, there))",
            ),
            (translate("Slope up from"), "IF(there * e > 0, c / e, 0)"),
            (translate("Slope on to"), 'IF(there * e < 0, c / e, "")'),
        )
        pairs, cells = (
            [bands.band(title, count) for title, _ in titles],
            [list[Expr]() for _ in titles],
        )
        for j, label in enumerate(labels):
            c, e = (
                own.formula(label, form(_GAP, a=area.cell, b=area.at(j)))
                for own, area in zip(pairs, (self.cost, self.gain), strict=False)
            )
            for own, (_, written), found in list(zip(pairs, titles, cells, strict=True))[2:]:
                found.append(own.formula(label, form(written, c=c, e=e, there=included.at(j))))
        self.steepest = column(
            translate("Steepest slope up"),
            "MAX(all)",
            all=span(cells[3]),
        )
        gentlest = column(translate("Gentlest slope on"), "MIN(all)", all=span(cells[4]))
        self.status = column(
            translate("Status"),
            "IF(MAX(beaten) > 0, 2, IF(on > 0, IF(up > on * (1 + 1e-10), 3, 1), 1))",
            beaten=span(cells[2]),
            on=gentlest.cell,
            up=self.steepest.cell,
        )
        bands.settle()


def _each(band: Band, heading: str, formulas: Sequence[Expr]) -> Area:
    area = band.area(heading)
    for row, formula in enumerate(formulas):
        area.fill(formula, range(row, row + 1))
    return area
