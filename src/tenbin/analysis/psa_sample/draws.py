"""Which draw each row of a PSA sample is, and its columns of numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from tenbin.analysis.psa_sample.arithmetic import counts_rows
from tenbin.arrays import Array
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_DRAW_HEADINGS = (
    "draw",
    "sample",
    "iteration",
    "iter",
    "sim",
    "simulation",
    "run",
    "trial",
    "index",
    ".index",
    "id",
    "no",
    "試行",
    "",
)
_COUNTER_HEADING = re.compile(
    r"(?i)(x|v|unnamed\W*|\.+)[._]?[0-9]*|#|.*(row|draw|sim|iter|num|no\b|番号|回).*"
)


def stated_ids(table: DataTable) -> tuple[int | None, list[str] | None]:
    """The column that is headed as the draws' numbers, and its cells."""
    if (column := table.find(*_DRAW_HEADINGS)) is None:
        return None, None
    numbers = table.numbers_or_missing(column)
    texts = table.texts(column)
    is_number = ~np.isnan(numbers)
    if is_number.all() and (numbers % 1 != 0).mean() > 0.5:
        return None, None  # A strategy may be called No, and a parameter Trial.
    if is_number.mean() > 0.5:
        remedy = Message("Remove rows of means, totals and the like.")
        table.require(
            is_number,
            lambda row: Message("'{cell}' is not the number of a draw", cell=texts[row]),
            remedy,
        )
    return column, texts


def counting_columns(table: DataTable) -> list[int]:
    """The columns that number the rows, under any heading. Few draws may count up by chance."""
    columns = range(len(table.columns) if len(table) >= 10 else 1)
    return [i for i in columns if counts_rows(table.numbers_or_missing(i))]


def row_numbers(table: DataTable, costs: Array, effects: Array) -> list[int]:
    """The counting columns, but for any that the results follow, as on a grid of inputs."""
    results = [values for values in (*costs, *effects) if np.ptp(values)]
    return [
        i
        for i in counting_columns(table)
        if _COUNTER_HEADING.fullmatch(table.columns[i])
        or all(abs(np.corrcoef(table.numbers(i), values)[0, 1]) < 0.8 for values in results)
    ]


def draws_of(table: DataTable, results: Collection[int] = ()) -> list[str] | None:
    """Each row's draw, by a heading or else by a column that numbers the rows."""
    counted = [table.texts(i) for i in counting_columns(table) if i not in results]
    _, ids = stated_ids(table)
    if ids:
        return ids
    return counted[-1] if counted else None


def require_distinct(table: DataTable, keys: Sequence[object]) -> None:
    """Refuse a table in which a draw stands twice. `keys` identify each row's draw."""
    first_rows: dict[object, int] = {}
    for row, key in enumerate(keys):
        first_rows.setdefault(key, row)
    table.require(
        np.array([first_rows[key] == row for row, key in enumerate(keys)]),
        lambda row: Message(
            "this draw is on line {line} already", line=table.lines[first_rows[keys[row]]]
        ),
        Message("Keep one population or group, with 'where' or --where COLUMN=VALUE."),
    )


def numeric_columns(table: DataTable, left_out: set[int | None]) -> dict[str, Array]:
    """The columns that have any number, but for those `left_out`. Each must then have all."""
    kept = (i for i, name in enumerate(table.columns) if name and i not in left_out)
    return {
        table.columns[i]: table.numbers(table.column(table.columns[i]))
        for i in kept
        if not np.isnan(table.numbers_or_missing(i)).all()
    }
