"""The unit of time that a table states for a column, and a warning where another is in force."""

from __future__ import annotations

import re

from tenbin.errors import ModelWarning
from tenbin.messages import Message, joined
from tenbin.tables.parse_numbers import text_of
from tenbin.tables.table import DataTable

_ENGLISH = {
    "days": r"days?|\(d\)",
    "weeks": r"weeks?|wks?|\(w\)",
    "months": "months?|mos?|mths?",
    "years": r"years?|yrs?|\(y\)",
}
_JAPANESE = {"days": "日", "weeks": "週", "months": "[かヶカヵケ箇]?月", "years": "年"}
UNIT_NAMES = {
    "days": Message("days", context="unit of a column"),
    "weeks": Message("weeks", context="unit of a column"),
    "months": Message("months", context="unit of a column"),
    "years": Message("years", context="unit of a column"),
}
# '5-year survival' and 'per year' do not give the unit of a column of times.
_NOT_A_UNIT = r"(?<![0-9])(?<![0-9][ _-])(?<!per[ _])(?<!/)"


def _units_beside(table: DataTable, name: str) -> set[str]:
    """The units that another column gives for the column `name`, as ADaM's AVALU does for AVAL."""
    unit_column = table.find("avalu" if name.casefold() == "aval" else f"{name}_unit")
    if unit_column is None:
        unit_column = table.find("time_unit", "unit", "単位")
    if unit_column is None:
        return set()
    return {
        unit
        for text in set(table.texts(unit_column))
        for unit in _ENGLISH
        if re.fullmatch(f"(?i){_ENGLISH[unit]}|{_JAPANESE[unit]}[間数]?", text)
    }


def time_unit_of(table: DataTable, column: int) -> str | None:
    """The unit of a column of times: 'days', 'weeks', 'months' or 'years'; None if it is unclear.

    It is taken from the column's headings, or else from the table's title or notes.
    """
    heading = table.heading_of(column)
    name = table.columns[column]
    heading += "".join(f" ({unit})" for unit in _units_beside(table, name))
    heading = re.sub("(?<=[a-zA-Z])(?=[A-Z][a-z])", " ", heading)
    units = {
        unit
        for unit, english in _ENGLISH.items()
        if re.search(
            rf"(?i){_NOT_A_UNIT}(?:(?<![a-z])|(?=\()|(?=months))(?:{english})(?![a-z])", heading
        )
        or re.search(
            rf"(?<![0-9年]){_JAPANESE[unit]}(?:数|齢|\)|$)(?<!年齢)(?<![亡始了録察診]日)(?<!年月日)",
            heading,
        )
    }
    around = text_of(f"{table.title} {table.notes}")
    units = units or {
        unit
        for unit in _ENGLISH
        if re.search(
            rf"(?i)\b(?:times?|follow-up|survival|durations?)(?: (?:is|are))?(?: in | ?\(){unit}\b"
            rf"|\bunits?: ?{unit}\b|(?:単位[:は] ?|(?:時間|期間)\(){_JAPANESE[unit]}(?![齢間0-9])",
            around,
        )
    }
    return units.pop() if len(units) == 1 else None


def warn_of_time_unit(table: DataTable, column: int, unit: str) -> None:
    """Warn if the table gives the column another unit than the one in which it is read."""
    stated = time_unit_of(table, column)
    name = table.columns[column]
    if len(row_units := _units_beside(table, name)) > 1:
        text = Message(
            "The rows give '{name}' in {units}, but all are read as {unit}. Convert them to one "
            "unit.",
            name=name,
            units=joined(
                [UNIT_NAMES[row_unit] for row_unit in sorted(row_units)], Message(" and ")
            ),
            unit=UNIT_NAMES[unit],
        )
        table.warn(ModelWarning("time_unit", text, table.place()))
    elif stated is not None and stated != unit:
        text = Message(
            "The table gives the column '{name}' in {stated_unit}, but it is read as {unit}. "
            "Convert "
            "the column, or mend 'unit' where there is one.",
            name=name,
            stated_unit=UNIT_NAMES[stated],
            unit=UNIT_NAMES[unit],
        )
        table.warn(ModelWarning("time_unit", text, table.place()))
