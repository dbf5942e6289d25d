"""Whether a row's numbers are the sum, mean or the like of some other rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask
from tenbin.tables.parse_numbers import Cell, parse_number, rounding_of, text_of
from tenbin.tables.summary_labels import SummaryLabel, summary_kind
from tenbin.tables.table import DataTable

Rows = NDArray[np.intp]
_STATISTICS: dict[str, Callable[[Array], float]] = {
    "mean": np.mean,
    "median": np.median,
    "sd": lambda values: float(values.std(ddof=1)),
    "min": np.min,
    "max": np.max,
}
_SHOWS_NOTHING = 2.0
"""Stands for the chance of an agreement that is no evidence. No label accepts one above 1."""
_MOST_KEYS = 30
_MOST_TRIED = 20


class NumericColumns:
    """A table's columns, each read only when it is first needed."""

    def __init__(self, table: DataTable) -> None:
        self.table = table
        self.numbers = cache(table.numbers_or_missing)
        self.texts = cache(table.texts)
        self.counts = cache(self._counts)
        self.is_counter = cache(lambda column: bool((np.diff(self.numbers(column)) == 1).all()))
        self.is_numeric = cache(
            lambda column: all(text_of(cell)[:1].isdigit() for cell in self.counts(column))
        )

    def _counts(self, column: int) -> Counter[Cell]:
        """How often each value occurs, apart from the names of summaries."""
        counts = Counter(self.table.cells[column])
        return Counter(
            {cell: count for cell, count in counts.items() if cell != "" and not summary_kind(cell)}
        )

    def recurs(self, column: int) -> bool:
        """Whether some value stands in the column more than once."""
        return self.counts(column).total() > len(self.counts(column))

    def chance(self, row: int, members: Rows, label: SummaryLabel) -> float | None:
        """How likely a row of data is to agree this well with a summary of the members.

        None if the row does not agree, and above 1 if it agrees but that shows nothing.
        """
        kinds = [label.kind] if label.kind else ["total", *_STATISTICS]
        if label.is_plain and label.kind in ("total", "mean"):
            kinds = ["total", "mean"]
        chances = (self._chance_as(kind, row, members, label) for kind in kinds)
        return min((chance for chance in chances if chance is not None), default=None)

    def _chance_as(self, kind: str, row: int, members: Rows, label: SummaryLabel) -> float | None:
        """The `chance` for one kind of summary: the product of those of the row's cells."""
        chance = 1.0
        agreeing = 0
        averages = 0
        for column, cells in enumerate(self.table.cells):
            cell = cells[row]
            if column == label.column or (isinstance(cell, str) and not parse_number(cell)):
                continue
            stated = self.numbers(column)[row]
            values = self.numbers(column)[members]
            values = values[~np.isnan(values)]
            if not len(values) or self.is_counter(column):
                continue
            slack = rounding_of(cell) + abs(stated) * (1e-3 if label.text else 1e-6)
            if (agreement := _agreement(kind, label.text, stated, slack, values)) is not None:
                chance = chance * agreement
                agreeing = agreeing + 1
                continue
            # A row of totals gives averages where a sum has no meaning, as for age or a rate.
            is_within = values.min() - slack <= stated <= values.max() + slack
            if not (is_within and (kind == "total" or values.min() == values.max())):
                return None
            averages += 1
            if averages > 2 and not agreeing and label.column < 0:
                return None  # An unlabelled row is most likely data; spare reading every column.
        if chance < 1 or not agreeing + averages:
            return chance if agreeing else None
        # Averages alone suffice under a name that cannot be data, as 'All' among ages.
        if label.is_plain and len(members) > 1 and label.kind == kind:
            return 1.0 if self.is_numeric(label.column) or not averages else None
        return _SHOWS_NOTHING if agreeing else None


def _agreement(kind: str, label: str, stated: float, slack: float, values: Array) -> float | None:
    """The chance that a number is this near to a statistic of the values; None if it is not."""
    # People choose round numbers, so among few rows even an exact agreement may be chance.
    if len(values) < 5:
        least_chance = 0.03
    elif len(values) < 10:
        least_chance = 0.002
    else:
        least_chance = 1e-6
    if kind == "total":
        if abs(values.sum() - stated) > slack:
            return None
        is_telling = np.abs(values - stated).min() > slack and abs(stated) > 2 * slack
        return least_chance if is_telling else 1.0
    if len(values) < 2 or kind == "other":
        return None
    if kind == "percentile":
        level = float(re.findall(r"[0-9]+(?:\.[0-9]+)?|$", text_of(label))[0] or "nan") / 100
        below = float(np.mean(values < stated - slack)) - 1 / len(values)
        up_to = float(np.mean(values <= stated + slack)) + 1 / len(values)
        return min(up_to - below, 1.0) if below <= level <= up_to else None
    expected = [_STATISTICS[kind](values)]
    if kind == "sd":
        expected.append(values.std())  # With the divisor n, as well as n − 1.
    if min(abs(number - stated) for number in expected) > slack:
        return None
    if not values.std() or (kind in ("min", "max", "median") and not label):
        return 1.0  # A row of data may well repeat another, such as the least.
    repeats = float(np.mean(np.abs(values - stated) <= slack))
    return min(max(2 * slack / float(values.std()), repeats, least_chance), 1.0)


class DataRows:
    """The rows that are taken as data, of which the others may be summaries."""

    def __init__(self, columns: NumericColumns, is_data: Mask) -> None:
        self._columns = columns
        self._is_data = is_data
        self._groups = cache(self._grouped)

    def summarised_by(self, label: SummaryLabel, rows: list[int]) -> list[int]:
        """Those of a label's rows that follow from the data, provided that most of them do."""
        chances: dict[int, float] = {}
        for tried, row in enumerate(rows):
            if tried >= _MOST_TRIED and not chances:
                break
            for members in self._possible_members(row, label.column):
                if (chance := self._columns.chance(row, members, label)) is not None:
                    chances[row] = min(chance, chances.get(row, chance))
                    if chance <= label.chance:
                        break
        is_shown = min(chances.values(), default=_SHOWS_NOTHING) <= label.chance
        return list(chances) if is_shown and 2 * len(chances) > len(rows) else []

    def _grouped(self, columns: tuple[int, ...]) -> dict[tuple[str, ...], Rows]:
        """The rows of data by their texts in these columns."""
        texts = [self._columns.texts(column) for column in columns]
        groups: dict[tuple[str, ...], list[int]] = {}
        for row in np.flatnonzero(self._is_data).tolist():
            groups.setdefault(tuple(column[row] for column in texts), []).append(row)
        return {key: np.array(rows) for key, rows in groups.items()}

    def _possible_members(self, row: int, label_column: int) -> Iterator[Rows]:
        """The sets of rows that this one might sum up: of its arm or the like, nearby or all."""
        texts = self._columns.texts
        count = len(self._columns.table.columns)
        shared = [
            column
            for column in range(min(count, _MOST_KEYS))
            if column != label_column
            and texts(column)[row]
            and (texts(column)[row],) in self._groups((column,))
        ]
        text_columns = tuple(
            column for column in shared if np.isnan(self._columns.numbers(column)[row])
        )
        keys = [
            text_columns,
            *((*text_columns, column) for column in shared if column not in text_columns),
            (),
        ]
        for columns in dict.fromkeys(keys):
            members = self._groups(columns).get(tuple(texts(column)[row] for column in columns))
            if members is not None:
                for step in (-1, 1):
                    first, last = sorted(self._nearest_run(row, step))
                    start, end = np.searchsorted(members, [first, last + 1])
                    if 0 < end - start < len(members):
                        yield members[start:end]
                yield members

    def _nearest_run(self, row: int, step: int) -> tuple[int, int]:
        """The ends of the nearest unbroken run of data above (-1) or below (1) a row."""
        ahead = self._is_data[row::step]
        start = int(ahead.argmax())
        length = int(ahead[start:].argmin()) or len(ahead) - start
        return row + step * start, row + step * (start + length - 1)
