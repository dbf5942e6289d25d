"""Pick rows of a table by their values, and name the groups that a column makes."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Mask
from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import NO_VALUE, to_number
from tenbin.tables.summaries import summary_rows
from tenbin.tables.table import DataTable

Where = tuple[tuple[str, tuple[str, ...]], ...]
"""Columns, each with the values that a row may have in it."""

# A name that stands once may be a misspelling of that of a group with at least this many rows.
_USUAL_GROUP = 10
_CONTROL = re.compile(r"control|placebo|comparator|\bsoc\b|standard|usual|対照|プラセボ|標準", re.I)


def code(text: str) -> str:
    """A value as it is compared: 1, 1.0 and １ are one code, and so are Yes and yes."""
    number = to_number(text)
    return canonical(text).casefold() if number is None else f"{number + 0.0:.15g}"


def codes(table: DataTable, column: int) -> np.ndarray:
    """The `code` of each cell in a column, which is empty for a missing value."""
    texts = table.texts(column)
    code_of_text = {text: "" if text.casefold() in NO_VALUE else code(text) for text in set(texts)}
    return np.array([code_of_text[text] for text in texts], dtype=object)


def among(row_codes: np.ndarray, wanted: Iterable[str]) -> Mask:
    """Which of these codes are those of the `wanted` values."""
    chosen = {code(value) for value in wanted}
    return np.fromiter((value in chosen for value in row_codes), bool, len(row_codes))


def rows_where(table: DataTable, where: Where, place: Location, by: str | None = None) -> Mask:
    """The rows that have the wanted values, without any that are totals of the others.

    A value such as 'Total' is no such sign if it is asked for, or names a group in the column `by`.
    """
    kept = np.ones(len(table), dtype=bool)
    for name, values in where:
        column = table.column(name)
        row_codes = codes(table, column)
        for value in values:
            if not (kept & among(row_codes, [value])).any():
                available = dict.fromkeys(np.array(table.texts(column), dtype=object)[kept])
                message = Message(
                    "no row of '{file}' that is left has {column} = {wanted}",
                    file=table.file,
                    column=name,
                    wanted=value,
                )
                raise input_error(place, message, suggest(value, available))
        require_filled(table, column, ~kept | (row_codes != ""))
        kept &= among(row_codes, values)
    rows = np.flatnonzero(kept)
    asked = [table.column(name) for name in dict(where)]
    if by:
        asked.append(table.column(by))
    is_summary = summary_rows(table.select(rows) if where else table, asked)
    kept[rows[is_summary]] = False
    return kept


def require_filled(table: DataTable, column: int, filled: Mask) -> None:
    message = Message("column '{column}' is empty", column=table.columns[column])
    table.require(filled, lambda _: message, Message("Fill it in, or remove the row."))


def groups_of(table: DataTable, column: int) -> dict[str, Mask]:
    """The rows that have each value: numbers in order, or else a control group first."""
    row_codes = codes(table, column)
    require_filled(table, column, row_codes != "")
    spelled = dict(zip(row_codes[::-1], table.texts(column)[::-1], strict=True))
    names = {key: key if to_number(key) is not None else text for key, text in spelled.items()}
    if len(names) > 50:
        message = Message(
            "column '{column}' has {count} values, too many for groups",
            column=table.columns[column],
            count=len(names),
        )
        raise input_error(
            table.place(), message, Message("Name the column that holds the arm or group.")
        )
    sizes = Counter(row_codes)
    usual = [key for key, size in sizes.items() if size >= _USUAL_GROUP and to_number(key) is None]
    singles = [key for key, size in sizes.items() if size == 1 and to_number(key) is None]
    for key in singles:
        if close := difflib.get_close_matches(key, usual, n=1, cutoff=0.85):
            message = Message(
                "'{name}' stands only here, and is almost '{meant}'",
                name=names[key],
                meant=names[close[0]],
            )
            place = table.place(int(np.argmax(row_codes == key)))
            raise input_error(
                place,
                message,
                Message("Spell it as the other rows do, or give it a name of its own."),
            )
    return {names[key]: row_codes == key for key in _in_order(list(names))}


def is_control(name: str) -> bool:
    return bool(_CONTROL.search(name))


def _in_order(keys: Sequence[str]) -> list[str]:
    if all(to_number(key) is not None for key in keys):
        return sorted(keys, key=float)
    return sorted(keys, key=lambda key: (not is_control(key), key))


def numbered(table: DataTable, column: int) -> NDArray[np.intp]:
    """A number for each value of a column, such as a patient's, in the order they first appear."""
    names = table.texts(column)
    number_of: dict[str, int] = {}
    require_filled(table, column, np.array(names, dtype=object) != "")
    return np.array([number_of.setdefault(name, len(number_of)) for name in names], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class SelectedRows:
    """Chosen rows, with each group's rows and each row's patient.

    `numbers` has the patient of each of the whole file's rows.
    """

    table: DataTable
    groups: Mapping[str | None, Mask]
    patient: NDArray[np.intp]
    numbers: NDArray[np.intp]


def rows_of(
    whole: DataTable, where: Where, by: str | None, numbers: NDArray[np.intp], place: Location
) -> SelectedRows:
    """The rows that `where` chooses, grouped by the column `by`.

    `numbers` has the patient of each of the file's rows.
    """
    kept = np.flatnonzero(rows_where(whole, where, place, by))
    table = whole.select(kept) if len(kept) < len(whole) else whole
    groups: dict[str | None, Mask] = {}
    if by:
        groups.update(groups_of(table, table.column(by)).items())
    else:
        groups[None] = np.ones(len(kept), dtype=bool)
    return SelectedRows(table, groups, numbers[kept], numbers)
