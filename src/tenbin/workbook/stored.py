"""The sheets of tenbin's own results, as values: scenarios, one-way analysis and PSA draws."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import pandas as pd

from tenbin.arrays import Array
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.table_blocks import records
from tenbin.run import Run
from tenbin.workbook.book import Book
from tenbin.workbook.cells import Area, Expr, call, constant
from tenbin.workbook.layout import Band, ColumnSheet
from tenbin.workbook.merge_inputs import DrawSelector
from tenbin.workbook.settings import SelectorCells, scenario_label
from tenbin.workbook.variants import CaseVariant


def _sheet(book: Book, kind: str, name: Text, about: Text, frozen: int = 1) -> ColumnSheet:
    words = book.words
    values = book.translate("values from tenbin, which do not follow the inputs")
    title = words.aside(words.text(name), values)
    return ColumnSheet(
        book.sheet(
            kind,
            words.text(name),
            words.aside(words.text(about), book.translate("values")),
            title,
        ),
        frozen,
    )


def _rows(
    band: Band, headings: Sequence[tuple[str, float]], rows: Sequence[Sequence[object]]
) -> list[Area]:
    return [
        band.values(
            heading,
            (None if formats.is_missing(own) else own for own in column),
            width=width,
            look="stored",
        )
        for (heading, width), column in zip(headings, zip(*rows, strict=True), strict=True)
    ]


def _ratio(words: CaseFormatter, icer: float, quadrant: object) -> object:
    if quadrant == "northeast" or not isinstance(quadrant, str):
        return icer
    return words.verdict(icer, quadrant)


def _table_of(run: Run, variant: CaseVariant) -> pd.DataFrame:
    tables = [(part.case, part.base.table) for part in run.parts]
    tables += [(own.case, own.table) for own in run.scenarios or ()]
    return next(table for case, table in tables if case is variant.case)


def add_scenarios(
    book: Book,
    run: Run,
    variants: Sequence[CaseVariant],
    left_out: Sequence[tuple[CaseVariant, Text]],
    strategies: Sequence[str],
) -> tuple[Area, Area]:
    """Returns the costs and the outcomes. Each variant has a row for every one of `strategies`."""
    words, translate, rows = book.words, book.translate, []
    for variant, reason in (*((own, None) for own in variants), *left_out):
        formatter = CaseFormatter(variant.case, words.language)
        found = {row["strategy"]: row for row in records(_table_of(run, variant))}
        remark = reason and words.pair(translate("Not in the drop-downs"), words.text(reason))
        for name in found if reason else strategies:
            own, outcome = found.get(name), variant.case.settings.outcome
            lead = (
                formatter.population,
                scenario_label(book, variant),
                formatter.strategy(name) if own else None,
            )
            ratio = own and _ratio(formatter, own["icer_vs_comparator"], own["quadrant"])
            rows.append((*lead, own and own[COST], own and own[outcome], ratio, remark))
    about = Message("tenbin's totals for each population and scenario.")
    bands = _sheet(book, "scenarios", Message("Scenarios", context="stored"), about, 0)
    headings = [
        *(
            (translate("Population"), 20),
            (translate("Scenario"), 44),
            (translate("Strategy"), 30),
        ),
        *((words.measure(COST), 16), (words.outcome, 13), (words.ratio_column().heading, 20)),
        (translate("Remark"), 60),
    ]
    areas = _rows(bands.band("", len(rows)), headings, rows)
    bands.settle()
    return areas[3], areas[4]


def add_one_way(book: Book, run: Run) -> None:
    words, translate, rows = book.words, book.translate, list[Sequence[object]]()
    for part in run.parts:
        formatter = CaseFormatter(part.case, words.language)
        for own in records(part.one_way.table) if part.one_way else ():
            assert part.one_way is not None
            ends = ("low", "high")
            rows.append(
                (
                    formatter.text(part.one_way.labels[own["parameter"]]),
                    words.aside(formatter.strategy(own["strategy"]), formatter.population),
                    *(own[key] for key in ("base", *ends)),
                    *(
                        _ratio(formatter, own[f"icer_{end}"], own[f"quadrant_{end}"])
                        for end in ends
                    ),
                    *(
                        own[f"{key}_vs_comparator_{end}"]
                        for key in ("cost", "effect")
                        for end in ends
                    ),
                )
            )
    if not rows:
        return
    about = Message("Each input at the ends of its range.")
    bands = _sheet(book, "one_way", Message("One-way"), about)
    sides = translate("low", context="stored"), translate("high", context="stored")
    headings = [(translate("Input"), 52), (translate("Strategy"), 32)]
    headings += [(own, 13) for own in translate("Value,Low,High").split(",")]
    gain = words.gain.replace("\n", "")
    headings += [
        (words.pair(own, side), 16)
        for own in (
            words.translate("ICER", context="abbreviation"),
            words.extra_cost,
            gain,
        )
        for side in sides
    ]
    for area in _rows(
        bands.band(translate("Against the comparator", context="stored"), len(rows)),
        headings,
        rows,
    )[2:5]:
        area.digits = "[>=10000]#,##0;0.0000"
    bands.settle()


class PsaSheet:
    """The totals and the parameters of each stored draw."""

    def __init__(self, book: Book, run: Run, selection: SelectorCells, draws: int) -> None:
        self._book, self._selection, translate = book, selection, book.translate
        about = Message("Each draw's totals and parameters.")
        self.bands = _sheet(book, "psa", Message("PSA", context="abbreviation"), about)
        self._totals: dict[tuple[int, str, str], Area] = {}
        self._column = cache(self._new_column)
        if draws:
            self.bands.band("", draws).values(
                translate("Draw"), range(1, draws + 1), look="stored", width=8
            )
        for part in (part for part in run.parts if part.psa):
            assert part.psa is not None
            formatter = CaseFormatter(part.case, book.words.language)
            band = self.bands.band(
                formatter.aside(translate("Discounted totals"), formatter.population),
                draws,
            )
            for i, name in enumerate(part.case.names):
                for measure in (COST, part.case.settings.outcome):
                    values: Array = part.psa.totals[measure][0, i]
                    heading = formatter.pair(formatter.strategy(name), formatter.measure(measure))
                    area = band.values(heading, values.tolist(), look="stored", width=15)
                    self._totals[id(part.case), name, measure] = area
        self._parameters = self.bands.band(translate("Parameters"), draws)

    def _new_column(self, function: DrawSelector) -> Area:
        assert function.draws is not None
        whose = self._book.words.text(self._book.merged_inputs.owners[function].label)
        return self._parameters.values(
            function.name, function.draws.tolist(), whose, look="stored", width=15
        )

    def drawn(self, function: DrawSelector, value: Expr) -> Expr:
        if function.draws is None:
            return value
        draw = self._selection.draw
        return call(
            "IF", call("==", draw, 0), value, call("INDEX", self._column(function).whole, draw)
        )

    def total(self, cases: Sequence[Case], strategy: str, measure: str) -> Expr:
        """The selected draw's total, in the selected one of these populations."""
        areas = (self._totals.get((id(case), strategy, measure)) for case in cases)
        each = [
            call("INDEX", own.whole, self._selection.draw) if own else constant(0) for own in areas
        ]
        return call("CHOOSE", self._selection.population, *each) if len(each) > 1 else each[0]
