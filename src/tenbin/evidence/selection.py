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

_USUAL_GROUP = 10
_CONTROL = re.compile(r"control|placebo|comparator|\bsoc\b|standard|usual|対照|プラセボ|標準", re.I)


def code(text: str) -> str:
    """A value as it is compared: 1, 1.0 and １ are one code, and so are Yes and yes."""
    number = to_number(text)
    return canonical(text).casefold() if number is None else f"{number + 0.0:.15g}"


def codes(table: DataTable, column: int) -> np.ndarray:
    texts = table.texts(column)
    known = {text: "" if text.casefold() in NO_VALUE else code(text) for text in set(texts)}
    return np.array([known[text] for text in texts], dtype=object)


def among(found: np.ndarray, wanted: Iterable[str]) -> Mask:
    chosen = {code(value) for value in wanted}
    return np.fromiter((value in chosen for value in found), bool, len(found))


def rows_where(table: DataTable, where: Where, place: Location, by: str | None = None) -> Mask:
    """The rows that have the wanted values, without any that are totals of the others.

    A value such as 'Total' is no such sign if it is asked for, or names a group in the column `by`.
    """
    kept = np.ones(len(table), dtype=bool)
    for name, values in where:
        column = table.column(name)
        found = codes(table, column)
        for value in values:
            if not (kept & among(found, [value])).any():
                known = dict.fromkeys(np.array(table.texts(column), dtype=object)[kept])
                message = Message(
                    "no row of '{file}' that is left has {name} = {value}",
                    file=table.file,
                    name=name,
                    value=value,
                )
                raise input_error(place, message, suggest(value, known))
        require_filled(table, column, ~kept | (found != ""))
        kept &= among(found, values)
    rows = np.flatnonzero(kept)
    asked = [table.column(name) for name in (*dict(where), *filter(None, [by]))]
    kept[rows[summary_rows(table.select(rows) if where else table, asked)]] = False
    return kept


def require_filled(table: DataTable, column: int, filled: Mask) -> None:
    message = Message("column '{column}' is empty", column=table.columns[column])
    table.require(
        filled,
        lambda _: message,
        Message("Fill it in, or remove the row."),
    )


def groups_of(table: DataTable, column: int) -> dict[str, Mask]:
    """The rows that have each value: numbers in order, or else a control group first."""
    found = codes(table, column)
    require_filled(table, column, found != "")
    spelled = dict(zip(found[::-1], table.texts(column)[::-1], strict=True))
    names = {key: key if to_number(key) is not None else text for key, text in spelled.items()}
    if len(names) > 50:
        message = Message(
            "column '{column}' has {count} values, too many for groups",
            column=table.columns[column],
            count=len(names),
        )
        raise input_error(
            table.place(),
            message,
            Message("Name the column that holds the arm or group."),
        )
    sizes = Counter(found)
    usual = [key for key, size in sizes.items() if size >= _USUAL_GROUP and to_number(key) is None]
    for key in (key for key, size in sizes.items() if size == 1 and to_number(key) is None):
        for meant in difflib.get_close_matches(key, usual, 1, 0.85):
            message = Message(
                "'{name}' stands only here, and is almost '{meant}'",
                name=names[key],
                meant=names[meant],
            )
            place = table.place(int(np.argmax(found == key)))
            raise input_error(
                place,
                message,
                Message("Spell it as the other rows do, or give it a name of its own."),
            )
    return {names[key]: found == key for key in _in_order(list(names))}


def is_control(name: str) -> bool:
    return bool(_CONTROL.search(name))


def _in_order(keys: Sequence[str]) -> list[str]:
    if all(to_number(key) is not None for key in keys):
        return sorted(keys, key=float)
    return sorted(keys, key=lambda key: (not is_control(key), key))


def numbered(table: DataTable, column: int) -> NDArray[np.intp]:
    """A number for each value of a column, such as a patient's, in the order they first appear."""
    names, known = table.texts(column), dict[str, int]()
    require_filled(table, column, np.array(names, dtype=object) != "")
    return np.array([known.setdefault(name, len(known)) for name in names], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class SelectedRows:
    """Chosen rows, with their groups and patients. `numbers` has the whole file's patients."""

    table: DataTable
    groups: Mapping[str | None, Mask]
    patient: NDArray[np.intp]
    numbers: NDArray[np.intp]


def rows_of(
    whole: DataTable, where: Where, by: str | None, numbers: NDArray[np.intp], place: Location
) -> SelectedRows:
    """`numbers` has the patient of each of the file's rows."""
    kept = np.flatnonzero(rows_where(whole, where, place, by))
    table = whole.select(kept) if len(kept) < len(whole) else whole
    groups = dict[str | None, Mask]()
    groups.update(groups_of(table, table.column(by)).items() if by else [(None, kept >= 0)])
    return SelectedRows(table, groups, numbers[kept], numbers)
