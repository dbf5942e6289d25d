"""Make the tables and notes that every kind of report has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from tenbin.errors import ModelWarning
from tenbin.report.document import Block, Callout, Column, Row, Table
from tenbin.report.formats import MISSING
from tenbin.report.formatter import Formatter
from tenbin.version import VERSION

Record = dict[Any, Any]
_MOST_COLUMNS = 5


def records(table: pd.DataFrame) -> list[Record]:
    return table.to_dict("records")


def group(title: str) -> Row:
    return Row((title,), "group")


def table(caption: str, columns: Iterable[Column], rows: Iterable[Row], *notes: str) -> list[Block]:
    """A table without the columns that are empty throughout, or nothing if it has no rows."""
    heads, lines = tuple(columns), tuple(rows)
    body = [row for row in lines if row.role != "group"]
    kept = [i for i in range(len(heads)) if i == 0 or any(row.cells[i] for row in body)]
    whole = Table(caption, heads, lines, tuple(filter(None, notes)))
    return [_with_columns(whole, kept)] if body else []


@dataclass(frozen=True)
class Field:
    """A column of a table, and how to show the values that a DataFrame has under `key`."""

    heading: str
    key: str
    show: Callable[[Any], str]
    kind: Literal["text", "code", "number", "verdict"] = "number"


def laid_out(
    caption: str, found: pd.DataFrame, fields: Sequence[Field], *notes: str
) -> list[Block]:
    """A field that has no values is left out."""
    kept = [own for own in fields if own.key in found and found[own.key].notna().any()]
    rows = (
        Row(tuple(MISSING if pd.isna(row[own.key]) else own.show(row[own.key]) for own in kept))
        for row in records(found)
    )
    return table(caption, (Column(own.heading, own.kind) for own in kept), rows, *notes)


def wide_table(
    formatter: Formatter, caption: str, columns: Sequence[Column], rows: Sequence[Row], *notes: str
) -> list[Block]:
    """A table in as many pieces as fit on a page, each with the first column."""
    pieces = -(-(len(columns) - 1) // _MOST_COLUMNS)
    blocks: list[Block] = []
    for piece in range(pieces):
        start, stop = (1 + (len(columns) - 1) * i // pieces for i in (piece, piece + 1))
        title = formatter.aside(caption, f"{piece + 1}/{pieces}" if pieces > 1 else "")
        cut = _with_columns(Table(title, tuple(columns), tuple(rows)), [0, *range(start, stop)])
        blocks += table(title, cut.columns, cut.rows, *notes)
    return blocks


def _with_columns(whole: Table, kept: Sequence[int]) -> Table:
    rows = tuple(
        row if row.role == "group" else Row(tuple(row.cells[i] for i in kept), row.role)
        for row in whole.rows
    )
    return Table(whole.caption, tuple(whole.columns[i] for i in kept), rows, whole.notes)


def warning_blocks(words: Formatter, warnings: Sequence[ModelWarning]) -> list[Block]:
    return callout(words, [words.located(warning.text, warning.place) for warning in warnings])


def callout(words: Formatter, items: Sequence[str]) -> list[Block]:
    title = words.translate("Warnings ({count})", count=len(items))
    return [Callout("warning", title, tuple(items))] if items else []


def provenance(words: Formatter, inputs: Mapping[str, str]) -> list[Block]:
    """The hash of each file that was read."""
    columns = [
        Column(words.translate("Input", context="table blocks"), "text"),
        Column("SHA-256", "code"),
    ]
    caption = words.translate("Inputs and their hashes")
    made = words.translate("Made by tenbin {version}.", version=VERSION)
    return table(caption, columns, map(Row, inputs.items()), made)
