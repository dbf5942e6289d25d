"""The sheet that says which cell holds which input, and the way back that reads it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tenbin import limits
from tenbin.errors import InputError, Location, Problems, input_error
from tenbin.messages import Message
from tenbin.model.loading.edits import Edit
from tenbin.tables.named_cells import NamedCells
from tenbin.tables.parse_numbers import Cell, to_number
from tenbin.workbook.book import Book
from tenbin.workbook.cells import DOWN, Area, Expr, call, constant, given, span
from tenbin.workbook.layout import headed

FORMAT = 1
RECORD = "tenbin_record"
# Spreadsheets may save only 15 digits.
_UNCHANGED = 1e-13


def add_record(book: Book, facts: Mapping[str, object]) -> Expr:
    """Returns the number of inputs that have been changed."""
    translate = book.translate
    about = translate("What tenbin needs to read the inputs back.")
    sheet = book.sheet("record", translate("Record"), about)
    sheet.frozen = 2, 0
    headed(
        sheet,
        1,
        [
            (translate("Leave as it is"), 150),
            (translate("Changed"), 10),
        ],
    )
    entries = [{"format": FORMAT}, *({key: value} for key, value in facts.items())]
    entries += [entry for entry, _ in book.record]
    lines = (json.dumps(entry, ensure_ascii=False) for entry in entries)
    sheet.add(
        Area(
            sheet,
            len(entries),
            axes=DOWN,
            given=given(lines),
            look="line",
            name=RECORD,
            top=2,
            left=0,
        )
    )
    first = 2 + len(entries) - len(book.record)
    flags = [
        sheet.put(row, 1, call("IFERROR", changed, constant(1))).cell
        for row, (_, changed) in enumerate(book.record, first)
    ]
    return call("SUM", span(flags))


@dataclass(frozen=True)
class Review:
    """An edited workbook. `totals` are its own cost and outcome for each strategy of the selected
    `population` and `scenario`, where it stores them and replays no draw."""

    file: str
    edits: tuple[Edit, ...]
    hashes: Mapping[str, str]
    population: str | None
    scenario: str | None
    totals: Mapping[str, tuple[float, float]]


def read_review(content: bytes, file: str) -> Review:
    cells, problems = NamedCells(content, file), Problems()
    damaged = input_error(
        Location(file),
        Message("this is not a workbook that tenbin exported, or its sheet 'Record' was changed"),
        Message("Export the model with 'tenbin export', and edit only the marked cells."),
    )
    if RECORD not in cells:
        raise damaged
    try:
        entries = [json.loads(str(line)) for line in cells.values(RECORD)]
        facts = {k: v for entry in entries if "kind" not in entry for k, v in entry.items()}
        if facts["format"] != FORMAT:
            message = Message(
                "this release reads workbooks of format {supported}, not {stated}",
                supported=FORMAT,
                stated=facts["format"],
            )
            raise input_error(
                Location(file),
                message,
                Message("Install a newer tenbin."),
            )
        edits: list[Edit] = []
        for entry in (entry for entry in entries if "kind" in entry):
            with problems.gathering():
                read = _table_edits if entry["kind"] == "table" else _edits
                edits += read(cells, entry, facts["columns"])
        problems.raise_any()
        return Review(file, tuple(edits), dict(facts["inputs"]), *_shown(cells, facts))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise damaged from None


def _number(cell: Cell, name: str, place: Location) -> float:
    value = to_number(cell)
    if value is None or abs(value) >= limits.MAGNITUDE:
        message = Message("the input '{name}' is empty or has no stored value", name=name)
        if cell != "":
            message = Message("the input '{name}' holds {content}", name=name, content=repr(cell))
        remedy = Message(
            "Type a number. If it is a formula, let Excel work it out and save the workbook."
        )
        raise input_error(place, message, remedy)
    return value


def _is_changed(value: float, exported: float) -> bool:
    return not math.isclose(value, exported, rel_tol=_UNCHANGED)


def _chosen(cell: Cell, options: list[Any], place: Location) -> Any:
    """A choice is known by its number, or by its word in a model file."""
    number = to_number(str(cell).partition(". ")[0])
    if cell in options:
        return cell
    if number not in range(1, len(options) + 1):
        raise input_error(
            place,
            Message("{cell} is not one of the choices", cell=repr(cell)),
            Message("Choose from the drop-down."),
        )
    return options[int(number or 0) - 1]


def _edits(
    cells: NamedCells, entry: Mapping[str, Any], columns: Mapping[str, str]
) -> Iterator[Edit]:
    name, exported, place = entry["name"], entry["exported"], cells.place(entry["cell"])
    [cell], where = cells.values(entry["cell"]), tuple(entry.get("where", ()))
    if "options" in entry:
        if (choice := _chosen(cell, entry["options"], place)) != exported:
            yield Edit("setting", name, exported, exported, choice, place)
    elif _is_changed(value := _number(cell, name, place), exported):
        yield Edit(entry["kind"], name, exported, exported, value, place, where)
    for kind in (kind for kind in ("low", "high", "distribution") if kind in entry):
        (cell, place), before = cells.beside(entry["cell"], columns[kind]), entry[kind]
        if cell == "" and before is None:
            continue
        if kind != "distribution":
            end = _number(cell, f"{name} ({kind})", place)
            if before is None or _is_changed(end, before):
                yield Edit(kind, name, exported, before, end, place)
        elif cell != before:
            yield Edit(kind, name, exported, before, str(cell), place)


def _table_edits(cells: NamedCells, entry: Mapping[str, Any], _: object) -> Iterator[Edit]:
    keys, values, copies = (cells.values(entry[part]) for part in ("keys", "cell", "copy"))
    name, numbers = entry["name"], [to_number(key) or 0.0 for key in keys]
    if "" in keys or len(values) != len(copies) or _is_changed(math.fsum(numbers), entry["sum"]):
        message = Message("the rows or keys of the table '{name}' were changed", name=name)
        raise input_error(
            cells.place(entry["keys"]),
            message,
            Message("Undo that, and change the table's file."),
        )
    for row, (key, cell, copy) in enumerate(
        zip(numbers[-len(values) :], values, copies, strict=True)
    ):
        place = cells.place(entry["cell"], row)
        before, after = _number(copy, name, place), _number(cell, name, place)
        if _is_changed(after, before):
            yield Edit("table", name, before, before, after, place, (*entry["where"], repr(key)))


def _shown(
    cells: NamedCells, facts: Mapping[str, Any]
) -> tuple[str | None, str | None, dict[str, tuple[float, float]]]:
    names = facts["selectors"]
    population, scenario = (
        _chosen(cells.values(names[kind])[0], options, cells.place(names[kind]))
        if names[kind]
        else options[0]
        for kind, options in (
            ("population", facts["populations"]),
            ("scenario", facts["scenarios"]),
        )
    )
    totals = {}
    for strategy, pair in facts["totals"].items():
        cost, effect = (cells.values(name)[0] for name in pair)
        if isinstance(cost, float) and isinstance(effect, float):
            totals[strategy] = cost, effect
    is_replay = names["draw"] and cells.values(names["draw"]) != [0.0]
    return population, scenario, {} if is_replay else totals
