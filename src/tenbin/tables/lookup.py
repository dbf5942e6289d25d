"""Tables that formulas read by a numeric key."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from tenbin.arrays import ROUNDING, Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.table import DataTable

Method = Literal["step", "linear", "exact"]
_ROW_NUMBER = re.compile(r"(?i)no\.?|#|id|index|row|x|\.{3}1|unnamed: 0|行?番号|連番")
_AGE_OR_TIME = re.compile(r"(?i)age|time|(?:year|month|week|day)s?|年齢|時間")


@dataclass(frozen=True, eq=False)
class KeyedValues:
    """A series of values that are looked up by a key, such as an age. The `keys` rise.

    By `method`, a key between two rows takes the earlier row's value ('step'), an interpolated one
    ('linear') or none ('exact'). A key that the series does not cover gives NaN, unless the series
    extends its first value below or its last value above.
    """

    keys: Array
    values: Array
    method: Method = "step"
    extend_below: bool = False
    extend_above: bool = False

    def __call__(self, key: Array) -> Array:
        first = self.keys[0]
        last = self.keys[-1]
        if self._is_by_position and key.size and key.min() >= first:
            largest_key = key.max() * (1 + ROUNDING)
            if largest_key < (2**31 if self.extend_above else last + 1):
                rows = (key * (1 + ROUNDING)).astype(np.int32) - int(first)
                return self.values.take(rows, mode="clip")
        if self.extend_below:
            key = np.maximum(key, first)
        if self.extend_above:
            key = np.minimum(key, last)
        slack = ROUNDING * np.abs(key)
        row = np.maximum(np.searchsorted(self.keys, key + slack, side="right") - 1, 0)
        covered = (key + slack >= first) & (key - slack <= last)
        if self.method == "exact":
            covered = np.abs(self.keys[row] - key) <= slack
        elif self.method == "step" and self.is_by_whole_units:
            # In a table by single years, the row for 99 holds until 100, as the others do.
            covered = (key + slack >= first) & (key + slack < last + 1)
        if self.method == "linear":
            values = np.interp(key, self.keys, self.values)
        else:
            values = self.values[row]
        return np.where(covered, values, np.nan)

    @cached_property
    def _is_by_position(self) -> bool:
        """Whether a key gives its row without a search, as an age does in a life table."""
        is_counted = 0 <= self.keys[0] < 1e6 and bool((np.diff(self.keys) == 1).all())
        return self.method == "step" and self.is_by_whole_units and is_counted

    @property
    def is_by_whole_units(self) -> bool:
        """Whether the series ends in whole keys 1 apart, as a table by single years does."""
        last = self.keys[-2:]
        return len(last) == 2 and bool(last[1] - last[0] == 1 and last[1] % 1 == 0)


def key_order(table: DataTable, keys: Array, rows: list[int], name: str) -> list[int]:
    """These rows in order of their keys, none of which may stand twice."""
    order = sorted(rows, key=lambda row: keys[row])
    for earlier, row in pairwise(order):
        if keys[earlier] == keys[row]:
            raise input_error(
                table.place(row),
                Message(
                    "{column} {key:g} stands twice, here and on line {line}",
                    column=name,
                    key=keys[row],
                    line=table.lines[earlier],
                ),
                Message("Keep one row for each key; give groups such as the sexes a column each."),
            )
    return order


def is_row_count(values: Array) -> bool:
    """Whether the values number ten or more rows in order, from 0 or 1."""
    return len(values) >= 10 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def warn_of_row_number_key(table: DataTable, key: str) -> None:
    """Warn of a key that only numbers the rows, where the ages or times stand beside it."""
    column = table.column(key)
    keys = table.keys(column)[0]
    name = table.columns[column]
    if not (_ROW_NUMBER.fullmatch(name) and is_row_count(keys)):
        return
    for position, other in enumerate(table.columns):
        if not _AGE_OR_TIME.fullmatch(other):
            continue
        values = table.numbers_or_missing(position)
        if (np.diff(values) > 0).all() and (values != keys).any():
            text = Message(
                "The key '{name}' only numbers the rows. To look values up by '{other_column}', "
                "write "
                "'key: {other_column}'.",
                name=name,
                other_column=other,
            )
            table.warn(ModelWarning("row_numbers", text, table.place()))


def read_series(
    table: DataTable, key: str, column: int, method: Method, extend: bool
) -> KeyedValues:
    """One column by the column named `key`. With `extend`, its end values hold beyond its keys."""
    keys, is_open = table.keys(table.column(key))
    order = key_order(table, keys, list(range(len(keys))), key)
    return KeyedValues(keys[order], table.numbers(column)[order], method, extend, extend or is_open)
