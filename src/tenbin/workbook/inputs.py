"""The sheet of inputs: one marked and named cell for each, and beside it the value in use."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.messages import Message
from tenbin.model.loading.path_labels import labels_along
from tenbin.model.loading.source import ModelSource
from tenbin.model.parameters.literals import UnnamedNumber
from tenbin.model.parameters.sampling import FixedValue, SingleParameter
from tenbin.report.sections.inputs import source_of
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Expr, call, span
from tenbin.workbook.excel_forms import form
from tenbin.workbook.layout import headed
from tenbin.workbook.merge_inputs import InputCell
from tenbin.workbook.settings import is_setting, unit_words

_VALUE, _IN_USE = 1, 8
_KEYS = {
    "utility": Message("utility"),
    "carer_utility": Message("carers' utility"),
    "disability": Message("disability weight"),
    "cost": Message("cost"),
    "cycle_cost": Message("cost per cycle"),
    "count": Message("count"),
    "start": Message("starting share"),
    "initial": Message("at the start"),
    "on_entry": Message("on entry"),
    "on_exit": Message("on leaving"),
    "probability": Message("probability"),
    "annual": Message("probability per year"),
    "rate": Message("rate"),
    "curve": Message("curve"),
    "duration": Message("duration"),
    "until": Message("until"),
    "transitions": Message("move"),
    "absence": Message("time off work"),
    "out_of_work": Message("out of work"),
    "wage": Message("wage"),
    "employed": Message("share employed"),
    "friction_period": Message("friction period"),
    "age": Message("age"),
    "ly": Message("life-years"),
    "qaly": Message("QALY", context="unit"),
    "daly": Message("DALY", context="unit"),
}


class InputsSheet:
    """Made first, so that the model's own names are not taken by others."""

    def __init__(self, book: Book, source: ModelSource) -> None:
        self._book, self._source, translate = book, source, book.translate
        listed = [own for own in book.merged_inputs.inputs.values() if not is_setting(own)]
        order = {name: i for i, name in enumerate(book.case.parameters.by_name)}
        listed.sort(key=lambda own: (bool(own.variant.label), order.get(own.name, len(order))))
        self.sheet = book.sheet(
            "inputs",
            translate("Inputs"),
            translate("Every parameter, and every number in the model."),
        )
        self.sheet.frozen, self._rows = (2, 2), dict[str, int]()
        headings = translate("Input,Value,Unit,Low,High,Distribution,Source,Name,In use").split(",")
        widths = (44, 15, 12, 13, 13, 32, 44, 26, 15)
        headed(self.sheet, 1, list(zip(headings, widths, strict=True)))
        cells = [self._input(row, own) for row, own in enumerate(listed, 2)]
        self.columns: dict[str, str] = {}
        if cells:
            about = translate("Inputs that hold no number")
            book.checks.append(
                CellCheck(None, about, len(cells) - call("COUNT", span(cells)), "value == 0")
            )
            for column, kind in enumerate(("low", "high", "distribution"), 3):
                self.sheet.texts.remove((1, column, headings[column], "heading"))
                self.columns[kind] = book.names.defined(f"heading_{kind}")
                self.sheet.hold(
                    1, column, headings[column], look="heading", name=self.columns[kind]
                )

    def _input(self, row: int, own: InputCell) -> Expr:
        book, sheet, words = self._book, self.sheet, self._book.words
        entry: dict[str, object] = {"name": own.name, "exported": own.value}
        if literal := own.literal:
            label, unit = self._label(literal), words.text(unit_words(literal.unit))
            steps = zip(literal.path, literal.is_named, strict=True)
            parts = [str(step) for step, is_named in steps if is_named or step in _KEYS]
            wanted = "_".join(p for p in (*parts, literal.argument) if p and p != "transitions")
            entry |= {"kind": "literal", "name": literal.name, "where": literal.where}
            sheet.write(row, 6, words.pair(book.translate("Model file"), literal.name))
        else:
            parameter, wanted = own.variant.live.parameters.by_name[own.name], own.name
            label = words.aside(words.text(parameter.label), words.text(own.variant.label))
            unit = (
                book.translate("count", context="inputs")
                if own.is_count
                else words.text(parameter.unit)
            )
            entry |= {"kind": "count" if own.is_count else "value"} | self._spread(row, own)
            group = own.variant.live.inputs.entry(own.name)
            sheet.write(row, 6, source_of(words, parameter.source, group))
            self._rows.setdefault(own.name, row)
        name = book.names.defined(wanted)
        for column, text in ((0, label), (2, unit), (7, name)):
            sheet.write(row, column, text)
        cell = book.cells[own.node] = sheet.hold(
            row, _VALUE, own.value, look="input", name=name
        ).cell
        changed = form("IF(ABS(a - b) > 1e-13 * ABS(b), 1, 0)", a=cell, b=own.value)
        book.record.append((entry | {"cell": name}, changed))
        return cell

    def _spread(self, row: int, own: InputCell) -> dict[str, object]:
        """Range and distribution move no formula, but tenbin reads them back."""
        parameters = own.variant.live.parameters
        parameter, source = parameters.by_name[own.name], parameters.sampler.sources.get(own.name)
        low, high = (None, None) if own.is_count else parameter.range or (None, None)
        stated = {"low": low, "high": high, "distribution": parameter.distribution}
        for column, (kind, value) in enumerate(stated.items(), 3):
            is_open = not own.is_count and (
                kind != "distribution" or isinstance(source, SingleParameter | FixedValue | None)
            )
            self.sheet.write(
                row, column, "" if value is None else value, "reread" if is_open else "text"
            )
        return {} if own.is_count else dict(stated)

    def _label(self, literal: UnnamedNumber) -> str:
        words = self._book.words
        parts = [*self._steps(literal), *filter(None, [literal.argument])]
        return words.translate(": ").join(parts)

    def _steps(self, literal: UnnamedNumber) -> Iterator[str]:
        words = self._book.words
        labels = labels_along(self._source, literal.path, words.language)
        for step, is_named, label in zip(literal.path, literal.is_named, labels, strict=True):
            if is_named or isinstance(step, int):
                yield label or str(step + 1 if isinstance(step, int) else step)
            elif step in _KEYS:
                yield words.text(_KEYS[step])

    def in_use(self, name: str, formula: Expr) -> Expr | None:
        """The cell beside a parameter, unless another of its variants has that."""
        if name not in self._rows:
            return None
        own = self._book.names.defined(f"{name}_used")
        return self.sheet.put(self._rows.pop(name), _IN_USE, formula, name=own).cell
