"""The sheet of settings, with its drop-downs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import get_args

from tenbin.analysis.perspectives import LABELS, perspectives_of
from tenbin.messages import Message, Text
from tenbin.model.schema import model_file as schema
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Area, Expr, constant
from tenbin.workbook.excel_forms import form
from tenbin.workbook.layout import ColumnSheet, headed
from tenbin.workbook.merge_inputs import InputCell
from tenbin.workbook.variants import POPULATION, SCENARIO, CaseVariant

COUNTINGS = {
    "start": Message("At the cycle's start"),
    "end": Message("At the cycle's end"),
    "half-cycle": Message("Half-cycle correction"),
    "simpson": Message("Simpson's rule"),
}
TIMINGS = {
    "start": Message("From the cycle's start"),
    "middle": Message("From the cycle's middle"),
    "end": Message("From the cycle's end"),
    "rows": Message("Each row from its own time"),
    "year": Message("In whole years"),
}
_NUMBERS = {
    "settings.discount.cost": (
        "discount_cost",
        Message("Discount rate: costs"),
    ),
    "settings.discount.effect": (
        "discount_effect",
        Message("Discount rate: effects"),
    ),
    "settings.threshold": ("threshold", Message("Threshold")),
    "settings.horizon": ("horizon", Message("Time horizon")),
}
_CHOICES = {
    "settings.counting": ("counting", Message("When people are counted")),
    "settings.discount.timing": ("timing", Message("How a cycle is discounted")),
    "settings.perspective": ("perspective", Message("Perspective")),
}
_UNITS = {
    "days": Message("days"),
    "weeks": Message("weeks"),
    "months": Message("months"),
    "years": Message("years"),
    "age": Message("the age at which it ends"),
}


def unit_words(unit: str | None) -> Text | None:
    return _UNITS.get(unit or "")


def is_setting(own: InputCell) -> bool:
    return own.name.startswith("settings.") or bool(
        own.literal and own.literal.name == "settings.age"
    )


@dataclass(frozen=True)
class SelectorCells:
    """The numbers of what is selected, the length of a cycle, and who counts each category."""

    population: Expr
    scenario: Expr
    draw: Expr
    dt: Expr
    counted: dict[str, Area]
    names: dict[str, str | None]


class SettingsSheet:
    def __init__(self, book: Book, variants: Sequence[CaseVariant]) -> None:
        self._book, self._variants, self._row, translate = book, variants, 3, book.translate
        self.sheet = book.sheet(
            "settings",
            translate("Settings"),
            translate("What is shown, and the terms of the analysis."),
        )
        self.lists = ColumnSheet(
            book.sheet(
                "lists",
                translate("Lists"),
                translate("The drop-downs' choices."),
            ),
            0,
        )
        self._listed: dict[str, tuple[Area, Area]] = {}
        self._perspectives = self._all_perspectives()
        self.sheet.frozen = 3, 0
        headings = translate("Setting,Value,Unit or remark,Name,Number")
        headed(self.sheet, 2, list(zip(headings.split(","), (38, 42, 44, 22, 9), strict=True)))

    def _all_perspectives(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for variant in self._variants:
            for name, categories in perspectives_of(variant.case).items():
                label = self._book.words.text(LABELS.get(name), name)
                found.setdefault(",".join(sorted(categories)), label)
        return found

    def _line(self, label: str, remark: str | None, name: str | None) -> int:
        row, self._row = self._row, self._row + 1
        for column, text in ((0, label), (2, remark), (3, name)):
            self.sheet.write(row, column, text)
        return row

    def _number(self, label: str, value: float, remark: str, name: str, digits: str | None) -> Area:
        name = self._book.names.defined(name)
        row = self._line(label, remark, name)
        return self.sheet.hold(row, 1, value, look="input", name=name, digits=digits)

    def _choice(
        self, label: str, kind: str, options: Sequence[str], chosen: int, remark: str = ""
    ) -> tuple[Area, Expr]:
        """A drop-down, and the number of its choice."""
        if kind not in self._listed:
            band = self.lists.band("", len(options))
            words = (f"{i}. {own}"[:200] for i, own in enumerate(options, 1))
            numbers = band.values("", range(1, len(options) + 1), width=5)
            self._listed[kind] = band.values(label, words, width=40, look="text"), numbers
        (listed, numbers), name = self._listed[kind], self._book.names.defined(kind)
        row, assertion = self._line(label, remark, name), listed.given
        assert assertion is not None
        cell = self.sheet.hold(
            row, 1, assertion[chosen, 0], look="input", name=name, choices=listed
        )
        found = form("SUMPRODUCT((a == b) * n)", a=listed.whole, b=cell.cell, n=numbers.whole)
        number = self.sheet.put(row, 4, found, name=self._book.names.defined(f"{name}_no")).cell
        about = self._book.words.pair(label, self._book.translate("one of its choices"))
        self._book.checks.append(CellCheck(None, about, number, "value > 0"))
        return cell, number

    def build(self, draws: int) -> SelectorCells:
        book, translate, words = self._book, self._book.translate, self._book.words
        numbers, names = {}, dict[str, str | None]()
        selectors = {
            POPULATION: (translate("Population", context="price"), _population(book)),
            SCENARIO: (
                translate("Scenario"),
                lambda own: scenario_label(book, own),
            ),
        }
        for axis, (kind, (label, describe)) in enumerate(selectors.items()):
            options = [describe(own) for own in self._variants if not own.position[1 - axis]]
            numbers[kind], names[kind] = constant(1), None
            if len(options) > 1:
                cell, numbers[kind] = self._choice(label, kind, options, 0)
                names[kind] = cell.name
            elif self._variants[0].scenario if axis else book.case.population:
                self.sheet.write(self._line(label, None, None), 1, options[0], "stored")
            book.cells[book.merged_inputs.graph.node("input", kind)] = numbers[kind]
        draw, names["draw"] = constant(0), None
        if draws:
            label = translate("PSA draw to replay")
            remark = translate("1 to {draws:,}, or 0 for the inputs' own values", draws=draws)
            cell = self._number(label, 0.0, remark, "draw", "0")
            draw, names["draw"] = cell.cell, cell.name
            book.checks.append(
                CellCheck(
                    None,
                    words.pair(label, remark),
                    draw,
                    f"value == INT(MEDIAN(0, value, {draws}))",
                )
            )
        for own in filter(is_setting, book.merged_inputs.inputs.values()):
            self._setting(own)
        cycle = book.case.settings.cycle
        name = book.names.defined("dt")
        remark = translate("{value}; fixed in this workbook", value=cycle.words)
        row = self._line(translate("Cycle length in years"), remark, name)
        length = constant(cycle.years.numerator) / cycle.years.denominator
        dt = self.sheet.put(row, 1, length, name=name, look="stored").cell
        return SelectorCells(
            numbers[POPULATION], numbers[SCENARIO], draw, dt, self._counted(), names
        )

    def _setting(self, own: InputCell) -> None:
        book, words = self._book, self._book.words
        key, _, unit = own.name.removesuffix(")").partition(" (")
        whose = words.text(own.variant.label)
        entry: dict[str, object] = {"kind": "setting", "name": own.name, "exported": own.value}
        if key in _CHOICES:
            kind, label = _CHOICES[key]
            texts = {"counting": COUNTINGS, "timing": TIMINGS}.get(kind)
            options = {k: words.text(v) for k, v in texts.items()} if texts else self._perspectives
            chosen = list(options).index(str(own.value))
            about = words.aside(words.text(label), whose)
            cell, book.cells[own.node] = self._choice(about, kind, list(options.values()), chosen)
            entry["options"] = list(options)
        else:
            name, label = _NUMBERS.get(key, ("start_age", Message("Starting age")))
            about, is_rate = words.aside(words.text(label), whose), "discount" in key
            remark = words.ratio_unit if name == "threshold" else words.text(unit_words(unit))
            cell = self._number(about, float(own.value), remark, name, "0.00%" if is_rate else None)
            book.cells[own.node] = cell.cell
            most = 1 if is_rate else 1e30
            valid = words.pair(about, book.translate("a number in its range"))
            holds = f"IF(ISNUMBER(value), IF(value < 0, 0, IF(value < {most}, 1, 0)), 0)"
            # A plain reference to an empty cell would read as 0.
            typed = form('IF(ISNUMBER(cell), cell, "")', cell=cell.cell)
            book.checks.append(CellCheck(None, valid, typed, holds))
            if own.literal:
                entry |= {"kind": "literal", "name": own.literal.name, "where": own.literal.where}
        assert cell.given is not None
        book.record.append(
            (
                entry | {"cell": cell.name},
                form("IF(a == b, 0, 1)", a=cell.cell, b=cell.given.item()),
            )
        )

    def _counted(self) -> dict[str, Area]:
        book = self._book
        title = book.translate("The costs that each perspective counts")
        band = self.lists.band(title, len(self._perspectives))
        band.values("", self._perspectives.values(), width=40, look="text")
        return {
            category: band.values(
                book.words.text(CATEGORIES[category]),
                (float(category in own.split(",")) for own in self._perspectives),
            )
            for category in get_args(schema.Category)
        }


def _population(book: Book) -> Callable[[CaseVariant], str]:
    return lambda own: book.words.text(own.case.population.label if own.case.population else None)


def scenario_label(book: Book, own: CaseVariant) -> str:
    if own.scenario is None:
        return book.translate("Base case")
    return book.words.text(own.case.scenarios[own.scenario].label, own.scenario)
