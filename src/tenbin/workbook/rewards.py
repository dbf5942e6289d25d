"""A cohort's amounts in each cycle, by measure and cost item, before and after discounting."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from tenbin.model.structure.elements import COST, Reward
from tenbin.workbook.book import Book
from tenbin.workbook.cells import Expr, call
from tenbin.workbook.excel_forms import Keep, form, total
from tenbin.workbook.layout import Band
from tenbin.workbook.timeline import Timeline

Kind = Literal["earlier", "later", "start", "moves"]
Key = tuple[str, str]
"""A measure, and for a cost its item."""
Totals = dict[Key, list[tuple[Expr, Expr]]]
"""The parts of each total, discounted and not."""


class RewardColumns:
    """Yearly amounts are earned on the `earlier` and the `later` row of a cycle, cycle costs at
    its `start`, and one-off amounts on its `moves`."""

    def __init__(self, book: Book, timeline: Timeline, band: Band, keep: Keep) -> None:
        self._book, self._timeline, self._band, self._keep = book, timeline, band, keep
        self._terms: dict[Key, dict[Kind, list[Expr]]] = {}
        self._spread: dict[Key, list[tuple[Expr, Expr]]] = {}

    def add(self, kind: Kind, amount: Reward, earned: Expr, years: Expr | None = None) -> None:
        """`years` is the time over which a one-off amount is spread."""
        key = amount.measure, amount.item
        terms = self._terms.setdefault(key, {})
        if years is None:
            terms.setdefault(kind, []).append(earned)
        else:
            self._spread.setdefault(key, []).append((earned, years))

    def settle(self, label: Callable[[Key], str], totals: Totals) -> None:
        for key in self._terms:
            columns = self._columns(key, label(key))
            sums = tuple(call("SUM", own.data.area.whole) for own in columns)
            totals.setdefault(key, []).append((sums[0], sums[1]))

    def _columns(self, key: Key, label: str) -> tuple[Expr, Expr]:
        timeline, translate, rate = self._timeline, self._book.translate, int(key[0] != COST)
        kinds: dict[Kind, tuple[str, Expr, str]] = {
            "earlier": (
                translate("per year, earlier row"),
                timeline.years[0],
                "earlier",
            ),
            "later": (
                translate("per year, later row"),
                timeline.years[1],
                "later",
            ),
            "start": (
                translate("as the cycle starts"),
                timeline.in_run,
                "start",
            ),
            "moves": (translate("on moves"), timeline.active, "later"),
        }

        def column(about: str, formula: Expr, look: str = "formula") -> Expr:
            heading = self._book.words.pair(label, about)
            return self._band.area(heading, first=1, width=15, look=look).fill(formula).cell

        plain, discounted = [], []
        for kind, terms in self._terms[key].items():
            about, weight, factor = kinds[kind]
            plain.append(column(about, total(terms, self._keep)) * weight)
            discounted.append(plain[-1] * timeline.factors[rate, factor])
        for earned, years in self._spread.get(key, ()):
            plain.append(column(translate("years of life lost"), earned) * timeline.active)
            worth = form(
                "IF(r * n == 0, 1, (1 - (1 + r)^-n) / (LN(1 + r) * n))",
                r=timeline.terms.rates[rate],
                n=years,
            )
            annuity = column(translate("value of a year lost"), worth)
            discounted.append(plain[-1] * annuity * timeline.factors[rate, "later"])
        undiscounted = column(translate("undiscounted"), total(plain, self._keep))
        return column(translate("discounted"), total(discounted, self._keep), "total"), undiscounted
