"""One cohort's part of its strategy's sheet."""

from __future__ import annotations

from collections.abc import Callable

from tenbin.engines.ranges import LOWEST_UTILITY
from tenbin.engines.value_checks import TOLERANCE
from tenbin.model.structure.elements import DALY, QALY, Cohort, Reward, State, Strategy
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Expr
from tenbin.workbook.layout import ColumnSheet, TimeInStateSheet
from tenbin.workbook.nodes_to_cells import CellContext, CellMaker
from tenbin.workbook.rewards import Key, RewardColumns
from tenbin.workbook.timeline import Timeline

_LOWEST_WEIGHT = {QALY: LOWEST_UTILITY, DALY: 0.0}


class CohortColumns:
    """Its bands, from left to right. `title` tells the cohort from the strategy's others."""

    def __init__(
        self,
        cell_of: CellMaker,
        book: Book,
        owner: tuple[Strategy, Cohort, str],
        sheets: tuple[ColumnSheet, Callable[[], TimeInStateSheet]],
        timeline: Timeline,
        label: Callable[[Key], str],
    ) -> None:
        self.cell_of, self.book, self.label = cell_of, book, label
        (self.strategy, self.cohort, self.title), (bands, blocks), translate = (
            owner,
            sheets,
            book.translate,
        )
        lead, values, self.chances, self.flows, self.trace, amounts = (
            bands.band(title, timeline.rows, timeline.active)
            for title in (
                self.title,
                translate("Values in each cycle"),
                translate("Survival", context="cohort")
                if self.cohort.is_partitioned
                else translate("Probabilities"),
                translate("Moves"),
                translate("Trace: the share in each state"),
                translate("Amounts per person"),
            )
        )
        self.time = timeline.lead(book, lead)
        self.context = CellContext(timeline, values, blocks)
        self.earnings = RewardColumns(book, timeline, amounts, self.keep)

    def titled(self, *parts: str) -> str:
        """A heading for another sheet, which must say whose it is."""
        whole = (self.book.words.text(self.strategy.label), self.title, *parts)
        return self.book.translate(": ").join(filter(None, whole))

    def keep(self, own: Expr, _: str) -> Expr:
        heading = self.book.translate("Part of a longer formula")
        return self.cell_of.keep(own, heading if own.axes else self.titled(heading), self.context)

    def check(self, label: str, about: str, value: Expr, holds: str) -> None:
        self.book.checks.append(
            CellCheck(self.strategy.name, self.titled(label, about), value, holds)
        )

    def amount_heading(self, state: State, amount: Reward) -> str:
        words = self.book.words
        return words.pair(words.text(state.label), self.label((amount.measure, amount.item)))

    def value(self, state: State, amount: Reward) -> Expr:
        heading = self.amount_heading(state, amount)
        heading = heading if amount.value.varies else self.titled(heading)
        value = self.cell_of.held(amount.value, heading, self.context)
        if amount in state.yearly and amount.measure in _LOWEST_WEIGHT and not value.axes:
            least = _LOWEST_WEIGHT[amount.measure]
            about = self.book.translate("a weight from {least:g} to 1", least=least)
            holds = f"MAX({least} - value, value - 1) <= {TOLERANCE}"
            label = self.titled(self.amount_heading(state, amount), about)
            self.book.checks.append(CellCheck(self.strategy.name, label, value, holds, True))
        return value

    def earn_once(self, state: State, amount: Reward, people: Expr) -> None:
        earned, spread = people * self.value(state, amount), amount.spread_over
        years = (
            self.cell_of.held(spread, self.amount_heading(state, amount), self.context)
            if spread
            else None
        )
        self.earnings.add("moves", amount, earned, years)
