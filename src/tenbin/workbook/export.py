"""Put a workbook together, and make sure that its formulas give tenbin's results."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

from tenbin.engines.value_checks import TOLERANCE
from tenbin.errors import input_error
from tenbin.formula.graph import Node
from tenbin.messages import Language, Message, Text
from tenbin.model.loading.source import ModelSource
from tenbin.model.parameters.literals import UnnamedNumber
from tenbin.model.structure.elements import COST, Cohort, Strategy
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.word import undated
from tenbin.run import Run
from tenbin.workbook import guide, stored, writing
from tenbin.workbook.book import Book
from tenbin.workbook.calculation import calculate
from tenbin.workbook.cells import Area, Expr, Sheet, SheetChart, Values, call, constant, span
from tenbin.workbook.checks import AGREEMENT, ChecksSheet
from tenbin.workbook.cohort import CohortColumns
from tenbin.workbook.excel_forms import form
from tenbin.workbook.extent import extent
from tenbin.workbook.frontier import DecisionCells, StrategyCells
from tenbin.workbook.inputs import InputsSheet
from tenbin.workbook.layout import ColumnSheet, ListSheet, TimeInStateSheet, copy_foreign_flags
from tenbin.workbook.markov import add_markov
from tenbin.workbook.merge_inputs import DrawSelector, MergedInputs
from tenbin.workbook.nodes_to_cells import CellMaker
from tenbin.workbook.partitioned import add_partitioned
from tenbin.workbook.record import RECORD, add_record
from tenbin.workbook.results import ResultCells, ResultsSheet
from tenbin.workbook.rewards import Key, Totals
from tenbin.workbook.settings import SettingsSheet
from tenbin.workbook.timeline import SettingCells, Timeline
from tenbin.workbook.tree import TreeSheet
from tenbin.workbook.variants import CaseVariant, VariantMerger

_SETTINGS = (
    "perspective",
    "discount.cost",
    "discount.effect",
    "counting",
    "discount.timing",
    "threshold",
)
_MOST_CHARTS = 40


@dataclass(frozen=True)
class ExportContext:
    """`variants` are in the order of the drop-downs, by population and then by scenario."""

    run: Run
    variants: Sequence[CaseVariant]
    left_out: Sequence[tuple[CaseVariant, Text]]
    source: ModelSource
    literals: Mapping[str, UnnamedNumber]


@dataclass(frozen=True)
class Workbook:
    title: str
    language: Language
    sheets: list[Sheet]
    values: Mapping[Area, Values]

    def as_xlsx(self, advance: Callable[[int], None]) -> bytes:
        content = writing.as_xlsx(self.sheets, self.values, self.title, self.language, advance)
        return undated(io.BytesIO(content))


def build_workbook(subject: ExportContext, language: Language) -> Workbook:
    return _Export(subject, language).build()


class _Export:
    def __init__(self, subject: ExportContext, language: Language) -> None:
        self._subject, variants, run = subject, subject.variants, subject.run
        self._bases = [own for own in variants if not own.position[1]]
        psas = {id(part.case): part.psa for part in run.parts if part.psa}
        self._draws = max((own.draws for own in psas.values()), default=0)
        drawn = {
            own.position[0]: (own, own.case.parameters.sampler.sample(psa.seed, psa.draws))
            for own in self._bases
            if (psa := psas.get(id(own.case)))
        }
        merged_inputs = MergedInputs(subject.literals, drawn)
        self._merger = merger = VariantMerger(merged_inputs.graph, variants, merged_inputs.adopt)
        self._settings = {
            name: merger.chosen(nodes)
            for name in _SETTINGS
            if any(nodes := [merged_inputs.setting(own, f"settings.{name}") for own in variants])
        }
        self._names = list(dict.fromkeys(name for own in variants for name in own.case.names))
        self._strategies = [self._merged(merged_inputs, name) for name in self._names]
        for variant in variants:
            merged_inputs.learn_names(variant)
        self._book = Book(CaseFormatter(variants[0].case, language), merged_inputs)
        self._book.names.defined(RECORD)
        self._items = {name: item for own in variants for name, item in own.live.items.items()}
        self._rows, self._widths = extent(
            [(own.live, drawn.get(own.position[0], (own, {}))[1]) for own in variants]
        )
        self._charts: list[SheetChart] = []
        self._timeline = cache(self._new_timeline)

    def _merged(self, merged_inputs: MergedInputs, name: str) -> Strategy:
        variants = self._subject.variants
        each = tuple(
            next((s for s in own.live.strategies if s.name == name), None) for own in variants
        )
        ends = tuple(
            (merged_inputs.end(own, s) if s else None)
            for own, s in zip(variants, each, strict=True)
        )
        return self._merger.strategy(each, ends)

    def _label(self, key: Key) -> str:
        words = self._book.words
        if key[0] != COST:
            return words.measure(key[0])
        return words.aside(words.translate("Cost"), words.text(self._items[key[1]].label))

    def _drawn(self, function: DrawSelector, value: Expr) -> Expr:
        formula = self._psa.drawn(function, value)
        cell = self._inputs.in_use(function.name, formula)
        return cell or self._listing.formula(function.name, formula)

    def _setting(self, name: str) -> Expr:
        return self._cell_of.held(self._settings[name], f"settings.{name}")

    def _numbers(self, heading: str, of: Callable[[CaseVariant], float]) -> Expr:
        return self._cell_of.held(self._merger.numbers(of), heading)

    def build(self) -> Workbook:
        book, subject, translate = self._book, self._subject, self._book.translate
        first = guide.new_guide(book, subject.run)
        self._inputs, settings = (
            InputsSheet(book, subject.source),
            SettingsSheet(book, subject.variants),
        )
        self._selection = selection = settings.build(self._draws)
        self._psa = stored.PsaSheet(book, subject.run, selection, self._draws)
        about = translate("Formulas that no cycle changes.")
        headings = translate("Formula,Value,Name,In the model file")
        self._listing = ListSheet(
            book.sheet("definitions", translate("Definitions"), about),
            headings.split(","),
        )
        self._cell_of = CellMaker(
            book,
            self._strategies,
            self._merger.origins,
            self._drawn,
            self._listing,
            selection.dt,
            self._rows,
        )
        rates = self._setting("discount.cost"), self._setting("discount.effect")
        self._terms = SettingCells(
            selection.dt, rates, self._setting("counting"), self._setting("discount.timing")
        )
        about = translate("Time, counting, discounting and shared values.")
        self._cycles = ColumnSheet(book.sheet("cycles", translate("Cycles"), about))
        about = translate("Survival curves, from their coefficients.")
        self._curves = ColumnSheet(
            book.sheet("curves", translate("Curves", context="export"), about), 2
        )
        self._timelines: list[Timeline] = []
        tree, totals = (
            TreeSheet(book, self._cell_of, self._terms, self._strategies, self._label),
            [],
        )
        for strategy in self._strategies:
            totals.append(own := Totals())
            tree.add(strategy, own)
        for number, (strategy, own) in enumerate(zip(self._strategies, totals, strict=True), 1):
            self._trace(number, strategy, own)
        for timeline in (own for own in self._timelines if own.curves.columns):
            timeline.lead(book, timeline.heading)
        results, expected = self._results(totals, [first, settings.sheet])
        stored.add_one_way(book, subject.run)
        for bands in (
            settings.lists,
            self._cycles,
            self._curves,
            self._cell_of.lookups.bands,
            self._psa.bands,
        ):
            bands.settle()
        about = translate("The plane, and each strategy's trace.")
        axes = book.words.gain.replace("\n", ""), book.words.extra_cost
        plane = SheetChart(translate("Cost-effectiveness plane"), axes, results.points, False)
        book.sheet("charts", translate("Charts"), about).charts = [
            plane,
            *self._charts[:_MOST_CHARTS],
        ]
        guide.fill_guide(book, first, subject.run, subject.left_out)
        sheets = book.sheets
        for sheet in sheets:
            copy_foreign_flags(sheet)
        writing.require_room(sheets, book.case.place("model"))
        values = calculate(area for sheet in sheets for area in sheet.areas)
        self._require_agreement(values, results, expected)
        return Workbook(book.words.text(subject.run.title), book.words.language, sheets, values)

    def _new_timeline(self, elapsed: Node, end: Node, length: Node | None) -> Timeline:
        book, cell_of = self._book, self._cell_of
        count = len(self._timelines) + 1
        title = book.translate("entry {count}", count=count) * (
            count > 1 or not elapsed.is_number(0)
        )
        about = book.words.aside(book.translate("Cycles to the horizon"), title)
        cycles = cell_of.held(length, about) if length else None
        span = cell_of.held(elapsed, title), cell_of.held(end, title), cycles
        sheets = self._cycles, self._curves, self._listing
        self._timelines.append(own := Timeline(book, sheets, self._terms, title, span, self._rows))
        return own

    def _trace(self, number: int, strategy: Strategy, totals: Totals) -> None:
        book, translate, words = self._book, self._book.translate, self._book.words
        label = words.text(strategy.label)
        about = translate("This strategy's probabilities, trace and amounts.")
        bands = ColumnSheet(book.sheet("trace", f"{number} {label}", about, label), 2)

        @cache
        def blocks() -> TimeInStateSheet:
            name = words.aside(f"{number}", translate("time in state", context="export"))
            about = translate("The same, by cycles in the state (across).")
            stack = TimeInStateSheet(
                book.sheet("trace", name, about, words.pair(label, name.partition(" ")[2] or name))
            )
            width = max(own for key, own in self._widths.items() if key[0] == strategy.name)
            columns = min(max(width, 2), self._rows)
            stack.row("state_cycle", columns, look="heading").fill(self._cell_of.clock[1].cell)
            return stack

        for c, cohort in enumerate(strategy.cohorts):
            assert strategy.end is not None
            title = words.model(cohort.model) * strategy.is_tree
            title = (
                f"{title} {c + 1}"
                if sum(o.model == cohort.model for o in strategy.cohorts) > 1
                else title
            )
            timeline = self._timeline(cohort.elapsed, strategy.end, cohort.length)
            page = CohortColumns(
                self._cell_of,
                book,
                (strategy, cohort, title),
                (bands, blocks),
                timeline,
                self._label,
            )
            for own in timeline.checks:
                page.check("", own.about, own.value, own.holds)
            widths = [self._widths[strategy.name, c, s] for s in range(len(cohort.states))]
            shares = add_partitioned(page) if cohort.is_partitioned else add_markov(page, widths)
            self._sum_up(page, cohort, shares)
            page.earnings.settle(self._label, totals)
        bands.settle()

    def _sum_up(self, page: CohortColumns, cohort: Cohort, shares: Sequence[Area]) -> None:
        book, translate = self._book, self._book.translate
        whole = page.trace.formula(
            translate("Sum"),
            call("SUM", span(own.cell for own in shares)),
            look="total",
            digits="0.000000",
        )
        sums, entering = whole.data.area.whole, self._cell_of(cohort.entering)
        gap = form("MAX(MAX(sums) - all, all - MIN(sums))", sums=sums, all=entering)
        about = translate("the largest gap between a row's sum and the cohort")
        page.check("", about, gap, f"value <= {TOLERANCE * 100}")
        series = [
            (book.words.text(state.label), page.time.data.area.whole, own.whole)
            for state, own in zip(cohort.states, shares, strict=True)
        ]
        axes = translate("Year"), translate("Share", context="export")
        self._charts.append(SheetChart(page.titled(), axes, series, True))

    def _results(
        self, totals: Sequence[Totals], heads: list[Sheet]
    ) -> tuple[ResultCells, tuple[Area, Area]]:
        book, subject, translate, selection = (
            self._book,
            self._subject,
            self._book.translate,
            self._selection,
        )
        included = {
            name: self._numbers(
                book.words.pair(translate("Included"), name),
                partial(_has, name),
            )
            for name in self._names
        }
        perspective = self._setting("perspective")
        frame = DecisionCells(
            self._items,
            subject.variants[0].live.measures,
            lambda category: call("INDEX", selection.counted[category].whole, perspective),
            self._numbers(
                translate("The comparator's number"),
                lambda own: self._names.index(own.case.names[own.case.comparator]) + 1,
            ),
            self._numbers(
                translate("Only costs are compared"),
                lambda own: own.case.settings.minimises_cost,
            ),
            self._setting("threshold") if "threshold" in self._settings else None,
            lambda own, _: self._listing.formula(translate("Part of a total"), own),
        )
        labels = {strategy.name: book.words.text(strategy.label) for strategy in self._strategies}
        checks = ChecksSheet(book, included, labels)
        contenders = [
            StrategyCells(strategy, own, included[strategy.name], checks.valid[strategy.name])
            for strategy, own in zip(self._strategies, totals, strict=True)
        ]
        results = ResultsSheet(book, frame, contenders).build()
        expected = stored.add_scenarios(
            book, subject.run, subject.variants, subject.left_out, self._names
        )
        scenarios, count = len(subject.variants) // len(self._bases), len(self._names)
        before = ((selection.population - 1) * scenarios + selection.scenario - 1) * count
        before = constant(0) if len(subject.variants) == 1 else before
        pairs, cases = [], [own.case for own in self._bases]
        for i, strategy in enumerate(self._strategies):
            sides = (COST, results.costs[i]), (book.case.settings.outcome, results.effects[i])
            for (measure, cell), column in zip(sides, expected, strict=True):
                theirs = call("INDEX", column.whole, before + (i + 1))
                theirs = call(
                    "IF",
                    call("==", selection.draw, 0),
                    theirs,
                    self._psa.total(cases, strategy.name, measure),
                )
                label = book.words.pair(
                    book.words.text(strategy.label), book.words.measure(measure)
                )
                pairs.append((label, included[strategy.name], cell, theirs))
        cells = zip(self._names, results.costs, results.effects, strict=True)
        facts = {
            "inputs": dict(subject.run.inputs),
            "columns": self._inputs.columns,
            "selectors": selection.names,
            "populations": [own.population and own.population.name for own in cases],
            "scenarios": [own.scenario for own in subject.variants[:scenarios]],
            "totals": {name: [own.data.area.name for own in pair] for name, *pair in cells},
        }
        unknown = form(
            "IF(draw == 0, 0, IF(scenario == 1, 0, 1))",
            draw=selection.draw,
            scenario=selection.scenario,
        )
        checks.compare(pairs, add_record(book, facts), unknown, [*heads, results.sheet])
        return results, expected

    def _require_agreement(
        self, values: Mapping[Area, Values], results: ResultCells, expected: tuple[Area, Area]
    ) -> None:
        for cells, column in zip((results.costs, results.effects), expected, strict=True):
            for name, cell, theirs in zip(self._names, cells, values[column][:, 0], strict=False):
                own = values[cell.data.area].item()
                if theirs is not None and not abs(own - theirs) <= AGREEMENT * max(
                    abs(theirs), 1e-6
                ):
                    found = (
                        Message("an error", context="value of a cell")
                        if own != own
                        else f"{own:.10g}"
                    )
                    raise input_error(
                        self._book.case.place("model"),
                        Message(
                            "Excel's formulas cannot carry this model: for '{name}' they give "
                            "{value} in place of {theirs:.10g}",
                            name=name,
                            value=found,
                            theirs=theirs,
                        ),
                        Message(
                            "Look for values that Excel lacks, such as log(0) or two infinite "
                            "rates."
                        ),
                    )


def _has(strategy: str, variant: CaseVariant) -> float:
    return strategy in variant.case.names
