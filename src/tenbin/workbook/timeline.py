"""The columns of time, counting and discounting for the cohorts that enter at one time."""

from __future__ import annotations

from dataclasses import dataclass

from tenbin.formula.functions import FUNCTIONS
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Expr, call
from tenbin.workbook.excel_forms import form
from tenbin.workbook.layout import Band, ColumnSheet, ListSheet
from tenbin.workbook.settings import COUNTINGS, TIMINGS


@dataclass(frozen=True)
class SettingCells:
    """The settings' cells. `rates` are for costs and for effects."""

    dt: Expr
    rates: tuple[Expr, Expr]
    counting: Expr
    timing: Expr

    def rounded(self, time: Expr) -> Expr:
        """The time from which something at this time is discounted."""
        whole = form(str(FUNCTIONS["floor"].excel), x=time)
        return call("IF", call("==", self.timing, list(TIMINGS).index("year") + 1), whole, time)

    def factor(self, rate: int, time: Expr) -> Expr:
        return form("1 / (1 + rate)^t", rate=self.rates[rate], t=time)

    def cycles_in(self, years: Expr) -> Expr:
        return call("MAX", form(str(FUNCTIONS["ceil"].excel), x=years / self.dt), 0)


class Timeline:
    """Row k has the trace after cycle k, and that cycle's values. Rows past the horizon repeat
    the last cycle, so that no formula meets a time that the model does not reach.

    `span` is the time of entry, the horizon, and the number of cycles between them if that may be
    no whole number. Then `length` is that number, and `part` the part of each cycle that is run.
    """

    def __init__(
        self,
        book: Book,
        sheets: tuple[ColumnSheet, ColumnSheet, ListSheet],
        terms: SettingCells,
        title: str,
        span: tuple[Expr, Expr, Expr | None],
        rows: int,
    ) -> None:
        (bands, curves, listing), (elapsed, end, length) = sheets, span
        translate, dt = book.translate, terms.dt
        self.terms, self.rows = terms, rows
        about = book.words.aside(translate("Cycles to run"), title)
        count = terms.cycles_in(end - elapsed)
        if length:
            length = listing.formula(
                book.words.aside(about, translate("the last may be a part")),
                form("IF(ABS(n - ROUND(n, 0)) < 1e-10, MAX(ROUND(n, 0), 0), MAX(n, 0))", n=length),
            )
            count = form("-INT(-n)", n=length)
        self.cycles = listing.formula(about, count, name=book.names.defined("cycles"))
        self.length = length or self.cycles
        room = translate("at most the {rows:,} that have rows", rows=rows - 1)
        simpson = call("==", terms.counting, list(COUNTINGS).index("simpson") + 1)
        self.checks = [
            CellCheck(None, book.words.pair(about, room), self.cycles, f"value < {rows}"),
            CellCheck(
                None,
                translate("Simpson's rule has more than one cycle"),
                call("IF", simpson, self.length, 0),
                "value != 1",
            ),
        ]
        band = bands.band(book.words.aside(translate("Time", context="timeline"), title), rows)
        self.row = band.values(translate("Row"), range(rows), width=7)
        k = self.row.cell
        self.active = band.formula(
            translate("Within the horizon"),
            form("IF(k <= n, 1, 0)", k=k, n=self.cycles),
        )
        band.active = self.active
        self.done = band.formula(translate("Cycles done"), call("MIN", k, self.cycles))
        lived = call("MIN", k, length) if length else self.done
        self.since = band.formula(translate("Years since entry"), lived * dt)
        self.time = (
            self.since
            if elapsed.is_number(0)
            else band.formula(translate("Year"), elapsed + self.since)
        )
        self.cycle = band.area(translate("Cycle"), first=1).fill(call("MAX", self.done, 1)).cell
        self.start = band.formula(
            translate("Years at the cycle's start"),
            (self.cycle - 1) * dt,
        )
        self.part = length and band.formula(
            translate("Part of the cycle that is run"),
            form("MIN(n - (k - 1), 1)", n=length, k=self.cycle),
        )
        self.in_run = self.active * (self.part or 1)
        self.shared = bands.band(translate("Values of several strategies"), rows, self.active)
        self._weigh(book, bands, elapsed)
        self.heading = curves.band(title, rows, self.active)
        self.curves = curves.band(
            translate("Cumulative hazards (H), and their rises (Δ)"),
            rows,
            self.active,
        )

    def _weigh(self, book: Book, bands: ColumnSheet, elapsed: Expr) -> None:
        translate, terms, dt = book.translate, self.terms, self.terms.dt
        band = bands.band(translate("Counting", context="timeline"), self.rows, self.active)
        whole = self.cycles
        if self.part:
            whole = band.formula(translate("Whole cycles"), call("INT", self.length))
        rule = "IF(MOD(n, 2) * (n - k <= 2), (3 + n - k) / 8, (1 + MOD(k, 2)) / 3)"
        rule = f"IF(OR(k > n, n == 1), 0.5, {rule})" if self.part else rule
        simpson = band.formula(
            translate("Simpson's weight"),
            form(rule, k=self.cycle, n=whole),
        )
        weight = band.formula(
            translate("Weight of the later row"),
            call("CHOOSE", terms.counting, 0, 1, 0.5, simpson),
        )
        self.years = (
            band.formula(
                translate("Years on the earlier row"),
                self.in_run * (1 - weight) * dt,
            ),
            band.formula(
                translate("Years on the later row"),
                self.in_run * weight * dt,
            ),
        )
        band = bands.band(translate("Discounting"), self.rows, self.active)
        kinds = {
            "start": translate("cycle costs"),
            "later": translate("later row and moves"),
            "earlier": translate("earlier row"),
        }

        def time(kind: str, formula: Expr) -> Expr:
            return band.formula(
                book.words.pair(translate("Year", context="timeline"), kinds[kind]), formula
            )

        start = time("start", terms.rounded(elapsed + self.start))
        later = time(
            "later", start + dt * (self.part or 1) * call("CHOOSE", terms.timing, 0, 0.5, 1, 1, 0)
        )
        is_by_rows = call("==", terms.timing, list(TIMINGS).index("rows") + 1)
        times = {
            "start": start,
            "later": later,
            "earlier": time("earlier", call("IF", is_by_rows, start, later)),
        }
        names = (
            translate("Factor for costs"),
            translate("Factor for effects"),
        )
        by_year = self._by_year(book, band, elapsed, names)
        is_by_year = call("==", terms.timing, list(TIMINGS).index("year") + 1)

        def factor(rate: int, t: Expr) -> Expr:
            plain = terms.factor(rate, t)
            return call("IF", is_by_year, by_year[rate], plain) if by_year else plain

        self.factors = {
            (rate, kind): band.formula(book.words.pair(names[rate], kinds[kind]), factor(rate, t))
            for rate in range(2)
            for kind, t in times.items()
            if (rate, kind) != (1, "start")
        }

    def _by_year(self, book: Book, band: Band, elapsed: Expr, names: tuple[str, str]) -> list[Expr]:
        """Each rate's factors by whole years, where a cycle may overlap two of the model's own."""
        if self.part is None:
            return []
        translate, terms = book.translate, self.terms
        first = band.formula(
            translate("Part in the model's earlier cycle"),
            self.length - (self.cycles - 1),
        )
        later = band.formula(
            translate("Start of the model's later cycle"),
            elapsed + self.start + first * terms.dt,
        )
        years = [
            band.formula(heading, form("INT(MAX(t, 0) + 1e-9)", t=time))
            for heading, time in (
                (translate("Year of the earlier one"), later - terms.dt),
                (translate("Year of the later one"), later),
            )
        ]
        return [
            band.formula(
                book.words.pair(name, translate("by whole years")),
                form(
                    "IF(part < 1, a, w * a + (1 - w) * b)",
                    part=self.part,
                    w=first,
                    a=terms.factor(rate, years[0]),
                    b=terms.factor(rate, years[1]),
                ),
            )
            for rate, name in enumerate(names)
        ]

    def lead(self, book: Book, band: Band) -> Expr:
        """The first two columns of another sheet. Returns the time."""
        band.formula(book.translate("Cycle"), self.row.cell, width=8)
        return band.formula(book.translate("Year"), self.time, width=9)
