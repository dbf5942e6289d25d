"""The sheet of settings, with its drop-downs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from tenbin.analysis.perspectives import LABELS, perspectives_of
from tenbin.messages import Message, Text
from tenbin.model.schema import model_file as schema
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Area, Expr, constant
from tenbin.workbook.excel_forms import excel
from tenbin.workbook.layout import ColumnSheet, write_headings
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


def is_setting(cell: InputCell) -> bool:
    """Whether an input goes on the sheet of settings, rather than that of inputs."""
    is_starting_age = cell.literal is not None and cell.literal.name == "settings.age"
    return is_starting_age or cell.name.startswith("settings.")


@dataclass(frozen=True)
class SelectorCells:
    """The cells of the sheet of settings that other sheets read.

    Attributes:
        population, scenario: The position of the selected one, from 1.
        draw: The number of the PSA draw to replay, or 0 for none.
        dt: The cycle's length, in years.
        counted: For each category of cost, 1 or 0 by perspective.
        names: The defined names of the three selectors, or None where there is no choice.
    """

    population: Expr
    scenario: Expr
    draw: Expr
    dt: Expr
    counted: dict[str, Area]
    names: dict[str, str | None]


class SettingsSheet:
    """The selectors and the settings. The choices of their drop-downs go on the sheet `lists`."""

    def __init__(self, book: Book, variants: Sequence[CaseVariant]) -> None:
        self._book = book
        self._variants = variants
        self._row = 3
        translate = book.translate
        description = translate("What is shown, and the terms of the analysis.")
        self.sheet = book.sheet("settings", translate("Settings"), description)
        description = translate("The drop-downs' choices.")
        self.lists = ColumnSheet(book.sheet("lists", translate("Lists"), description), frozen=0)
        self._choice_lists: dict[str, tuple[Area, Area]] = {}
        self._selector_names: dict[str, str | None] = dict.fromkeys((POPULATION, SCENARIO, "draw"))
        self._perspectives = self._all_perspectives()
        self.sheet.frozen = 3, 0
        headings = [
            (translate("Setting"), 38),
            (translate("Value"), 42),
            (translate("Unit or remark"), 44),
            (translate("Name"), 22),
            (translate("Number"), 9),
        ]
        write_headings(self.sheet, 2, headings)

    def _all_perspectives(self) -> dict[str, str]:
        """Each perspective's label, by its categories of cost with commas between them."""
        labels: dict[str, str] = {}
        for variant in self._variants:
            for name, categories in perspectives_of(variant.case).items():
                label = self._book.formatter.text(LABELS.get(name), name)
                labels.setdefault(",".join(sorted(categories)), label)
        return labels

    def _add_row(self, label: str, remark: str | None, name: str | None) -> int:
        row = self._row
        self._row += 1
        for column, text in ((0, label), (2, remark), (3, name)):
            self.sheet.write(row, column, text)
        return row

    def _add_number(
        self, label: str, value: float, remark: str, name: str, number_format: str | None
    ) -> Area:
        name = self._book.names.defined(name)
        row = self._add_row(label, remark, name)
        return self.sheet.put_value(
            row, 1, value, cell_style="input", name=name, number_format=number_format
        )

    def _add_drop_down(
        self, label: str, kind: str, options: Sequence[str], chosen: int
    ) -> tuple[Area, Expr]:
        """Add a drop-down. Returns its cell, and that of its choice's number."""
        book = self._book
        if kind not in self._choice_lists:
            band = self.lists.band("", len(options))
            texts = (f"{i}. {option}"[:200] for i, option in enumerate(options, 1))
            numbers = band.values("", range(1, len(options) + 1), width=5)
            self._choice_lists[kind] = (
                band.values(label, texts, width=40, cell_style="text"),
                numbers,
            )
        choices, numbers = self._choice_lists[kind]
        assert choices.constants is not None
        name = book.names.defined(kind)
        row = self._add_row(label, "", name)
        cell = self.sheet.put_value(
            row, 1, choices.constants[chosen, 0], cell_style="input", name=name, choices=choices
        )
        position = excel("SUMPRODUCT((a == b) * n)", a=choices.whole, b=cell.cell, n=numbers.whole)
        number = self.sheet.put_formula(
            row, 4, position, name=book.names.defined(f"{name}_no")
        ).cell
        description = book.formatter.pair(label, book.translate("one of its choices"))
        book.checks.append(CellCheck(None, description, number, "value > 0"))
        return cell, number

    def build(self, draws: int) -> SelectorCells:
        """Fill the sheet. `draws` is the number of PSA draws that can be replayed."""
        book, variants = self._book, self._variants
        population = self._add_selector(
            POPULATION,
            book.translate("Population", context="population that is analysed"),
            [
                _population_label(book, variant)
                for variant in variants
                if variant.scenario_index == 0
            ],
            show_if_alone=bool(book.case.population),
        )
        scenario = self._add_selector(
            SCENARIO,
            book.translate("Scenario"),
            [
                scenario_label(book, variant)
                for variant in variants
                if variant.population_index == 0
            ],
            show_if_alone=bool(variants[0].scenario),
        )
        draw = self._add_draw_selector(draws) if draws else constant(0)
        for setting in filter(is_setting, book.merged_inputs.inputs.values()):
            self._add_setting(setting)
        dt = self._add_cycle_length()
        return SelectorCells(
            population, scenario, draw, dt, self._add_counted(), self._selector_names
        )

    def _add_selector(
        self, kind: str, label: str, options: Sequence[str], show_if_alone: bool
    ) -> Expr:
        """Add a drop-down of populations or scenarios, if there are several. Returns its number."""
        number = constant(1)
        if len(options) > 1:
            cell, number = self._add_drop_down(label, kind, options, 0)
            self._selector_names[kind] = cell.name
        elif show_if_alone:
            self.sheet.write(self._add_row(label, None, None), 1, options[0], "stored")
        self._book.cells[self._book.merged_inputs.graph.node("input", kind)] = number
        return number

    def _add_draw_selector(self, draws: int) -> Expr:
        book = self._book
        label = book.translate("PSA draw to replay")
        remark = book.translate("1 to {draws:,}, or 0 for the inputs' own values", draws=draws)
        area = self._add_number(label, 0.0, remark, "draw", "0")
        self._selector_names["draw"] = area.name
        condition = f"value == INT(MEDIAN(0, value, {draws}))"
        book.checks.append(
            CellCheck(None, book.formatter.pair(label, remark), area.cell, condition)
        )
        return area.cell

    def _add_cycle_length(self) -> Expr:
        book, cycle = self._book, self._book.case.settings.cycle
        name = book.names.defined("dt")
        remark = book.translate("{cycle_length}; fixed in this workbook", cycle_length=cycle.words)
        row = self._add_row(book.translate("Cycle length in years"), remark, name)
        length = constant(cycle.years.numerator) / cycle.years.denominator
        return self.sheet.put_formula(row, 1, length, name=name, cell_style="stored").cell

    def _add_setting(self, setting: InputCell) -> None:
        """Write a setting's row and its entry in the record."""
        key, _, unit = setting.name.removesuffix(")").partition(" (")
        entry: dict[str, object] = {
            "kind": "setting",
            "name": setting.name,
            "exported": setting.value,
        }
        if key in _CHOICES:
            area, entry["options"] = self._add_choice_setting(setting, key)
        else:
            area = self._add_number_setting(setting, key, unit)
            if literal := setting.literal:
                entry |= {"kind": "literal", "name": literal.name, "where": literal.where}
        assert area.constants is not None
        changed = excel("IF(a == b, 0, 1)", a=area.cell, b=area.constants.item())
        self._book.record.append((entry | {"cell": area.name}, changed))

    def _add_choice_setting(self, setting: InputCell, key: str) -> tuple[Area, list[str]]:
        """Add a drop-down. Returns its cell, and its choices as the record knows them."""
        formatter = self._book.formatter
        kind, label = _CHOICES[key]
        options = self._perspectives
        if labels := {"counting": COUNTINGS, "timing": TIMINGS}.get(kind):
            options = {name: formatter.text(text) for name, text in labels.items()}
        chosen = list(options).index(str(setting.value))
        heading = formatter.aside(formatter.text(label), formatter.text(setting.variant.label))
        area, number = self._add_drop_down(heading, kind, list(options.values()), chosen)
        self._book.cells[setting.node] = number
        return area, list(options)

    def _add_number_setting(self, setting: InputCell, key: str, unit: str) -> Area:
        book, formatter = self._book, self._book.formatter
        name, label = _NUMBERS.get(key, ("start_age", Message("Starting age")))
        heading = formatter.aside(formatter.text(label), formatter.text(setting.variant.label))
        remark = formatter.ratio_unit if name == "threshold" else formatter.text(unit_words(unit))
        is_rate = "discount" in key
        area = self._add_number(
            heading, float(setting.value), remark, name, "0.00%" if is_rate else None
        )
        book.cells[setting.node] = area.cell
        limit = 1 if is_rate else 1e30
        description = formatter.pair(heading, book.translate("a number in its range"))
        condition = f"IF(ISNUMBER(value), IF(value < 0, 0, IF(value < {limit}, 1, 0)), 0)"
        # A plain reference to an empty cell would read as 0.
        typed = excel('IF(ISNUMBER(cell), cell, "")', cell=area.cell)
        book.checks.append(CellCheck(None, description, typed, condition))
        return area

    def _add_counted(self) -> dict[str, Area]:
        """Add a column for each category of cost, which is 1 for the perspectives that count it."""
        book = self._book
        title = book.translate("The costs that each perspective counts")
        band = self.lists.band(title, len(self._perspectives))
        band.values("", self._perspectives.values(), width=40, cell_style="text")
        return {
            category: band.values(
                book.formatter.text(CATEGORIES[category]),
                (float(category in categories.split(",")) for categories in self._perspectives),
            )
            for category in get_args(schema.Category)
        }


def _population_label(book: Book, variant: CaseVariant) -> str:
    population = variant.case.population
    return book.formatter.text(population.label if population else None)


def scenario_label(book: Book, variant: CaseVariant) -> str:
    if variant.scenario is None:
        return book.translate("Base case")
    return book.formatter.text(variant.case.scenarios[variant.scenario].label, variant.scenario)
