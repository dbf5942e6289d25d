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
        say, dt = book.say, terms.dt
        self.terms, self.rows = terms, rows
        about = book.words.aside(say("Cycles to run", "実行するサイクル数"), title)
        count = terms.cycles_in(end - elapsed)
        if length:
            length = listing.formula(
                book.words.aside(about, say("the last may be a part", "最後は一部のみの場合あり")),
                form("IF(ABS(n - ROUND(n, 0)) < 1e-10, MAX(ROUND(n, 0), 0), MAX(n, 0))", n=length),
            )
            count = form("-INT(-n)", n=length)
        self.cycles = listing.formula(about, count, name=book.names.defined("cycles"))
        self.length = length or self.cycles
        room = say(f"at most the {rows - 1:,} that have rows", f"行のある{rows - 1:,}以下である")
        simpson = call("==", terms.counting, list(COUNTINGS).index("simpson") + 1)
        self.checks = [
            CellCheck(None, book.words.pair(about, room), self.cycles, f"value < {rows}"),
            CellCheck(
                None,
                say("Simpson's rule has more than one cycle", "シンプソン則のサイクル数は1でない"),
                call("IF", simpson, self.length, 0),
                "value != 1",
            ),
        ]
        band = bands.band(book.words.aside(say("Time", "時間"), title), rows)
        self.row = band.values(say("Row", "行"), range(rows), width=7)
        k = self.row.cell
        self.active = band.formula(
            say("Within the horizon", "分析期間内"), form("IF(k <= n, 1, 0)", k=k, n=self.cycles)
        )
        band.active = self.active
        self.done = band.formula(say("Cycles done", "経過サイクル"), call("MIN", k, self.cycles))
        lived = call("MIN", k, length) if length else self.done
        self.since = band.formula(say("Years since entry", "経過年数"), lived * dt)
        self.time = (
            self.since
            if elapsed.is_number(0)
            else band.formula(say("Year", "時点（年）"), elapsed + self.since)
        )
        self.cycle = (
            band.area(say("Cycle", "サイクル"), first=1).fill(call("MAX", self.done, 1)).cell
        )
        self.start = band.formula(
            say("Years at the cycle's start", "サイクル開始時の経過年数"), (self.cycle - 1) * dt
        )
        self.part = length and band.formula(
            say("Part of the cycle that is run", "サイクルのうち計算する割合"),
            form("MIN(n - (k - 1), 1)", n=length, k=self.cycle),
        )
        self.in_run = self.active * (self.part or 1)
        self.shared = bands.band(
            say("Values of several strategies", "複数の戦略に共通の値"), rows, self.active
        )
        self._weigh(book, bands, elapsed)
        self.heading = curves.band(title, rows, self.active)
        self.curves = curves.band(
            say("Cumulative hazards (H), and their rises (Δ)", "累積ハザード（H）とその増分（Δ）"),
            rows,
            self.active,
        )

    def _weigh(self, book: Book, bands: ColumnSheet, elapsed: Expr) -> None:
        say, terms, dt = book.say, self.terms, self.terms.dt
        band = bands.band(say("Counting", "計上の重み"), self.rows, self.active)
        whole = self.cycles
        if self.part:
            whole = band.formula(
                say("Whole cycles", "完全なサイクルの数"), call("INT", self.length)
            )
        rule = "IF(MOD(n, 2) * (n - k <= 2), (3 + n - k) / 8, (1 + MOD(k, 2)) / 3)"
        rule = f"IF(OR(k > n, n == 1), 0.5, {rule})" if self.part else rule
        simpson = band.formula(
            say("Simpson's weight", "シンプソン則の重み"), form(rule, k=self.cycle, n=whole)
        )
        weight = band.formula(
            say("Weight of the later row", "終了時点の重み"),
            call("CHOOSE", terms.counting, 0, 1, 0.5, simpson),
        )
        self.years = (
            band.formula(
                say("Years on the earlier row", "開始時点で計上する年数"),
                self.in_run * (1 - weight) * dt,
            ),
            band.formula(
                say("Years on the later row", "終了時点で計上する年数"), self.in_run * weight * dt
            ),
        )
        band = bands.band(say("Discounting", "割引"), self.rows, self.active)
        kinds = {
            "start": say("cycle costs", "サイクル開始時の費用"),
            "later": say("later row and moves", "終了時点・推移"),
            "earlier": say("earlier row", "開始時点"),
        }

        def time(kind: str, formula: Expr) -> Expr:
            return band.formula(book.words.pair(say("Year", "割引の時点"), kinds[kind]), formula)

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
            say("Factor for costs", "費用の割引係数"),
            say("Factor for effects", "効果の割引係数"),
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
        say, terms = book.say, self.terms
        first = band.formula(
            say("Part in the model's earlier cycle", "モデルの前のサイクルに入る割合"),
            self.length - (self.cycles - 1),
        )
        later = band.formula(
            say("Start of the model's later cycle", "モデルの次のサイクルの開始時点"),
            elapsed + self.start + first * terms.dt,
        )
        years = [
            band.formula(heading, form("INT(MAX(t, 0) + 1e-9)", t=time))
            for heading, time in (
                (say("Year of the earlier one", "前のサイクルの年"), later - terms.dt),
                (say("Year of the later one", "次のサイクルの年"), later),
            )
        ]
        return [
            band.formula(
                book.words.pair(name, say("by whole years", "年単位")),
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
        band.formula(book.say("Cycle", "サイクル"), self.row.cell, width=8)
        return band.formula(book.say("Year", "時点（年）"), self.time, width=9)
