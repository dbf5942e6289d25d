"""Life tables: annual probabilities of death by sex and single year of age."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from importlib import resources
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.messages import Message
from tenbin.tables.grids import WorkbookReader, is_workbook
from tenbin.tables.lookup import KeyedValues, key_order
from tenbin.tables.mortality import death_probabilities
from tenbin.tables.parse_numbers import heading
from tenbin.tables.reader import parse_table, table_of
from tenbin.tables.table import DataTable

SHIPPED = {
    "japan-2010": Message(
        "Ministry of Health, Labour and Welfare, 21st Complete Life Tables (2010)"
    ),
    "japan-2025": Message(
        "Ministry of Health, Labour and Welfare, Abridged Life Tables for 2025 (secondary copy)"
    ),
}
EVERYONE = ""
"""The sex of a table that names none."""
_SEXES = {
    **dict.fromkeys(("m", "men", "males", "男", "男性"), "male"),
    **dict.fromkeys(("f", "women", "females", "女", "女性"), "female"),
    **dict.fromkeys(("all", "total", "男女計", "男女", "総数"), "both"),
}
_CLOSING_AGE = 100
"""A table that reaches this age is closed: its last probability holds at all later ages."""


def sex_named(word: str) -> str:
    """'male', 'female' or 'both' for any word that means one. Another word stays as it is."""
    return _SEXES.get(heading(word), heading(word))


def shipped_bytes(name: str) -> bytes:
    return (resources.files("tenbin.tables") / "data" / f"life-table-{name}.csv").read_bytes()


@dataclass(frozen=True, eq=False)
class LifeTable:
    """One sex's annual probabilities of death, by age.

    Where the table is closed, the last age's probability holds at all later ages.
    """

    death: KeyedValues

    def expectancy(self, age: Array) -> Array:
        """Years of life left at an exact age, with a constant hazard within each year of age."""
        ages = self.death.keys
        qx = self.death.values
        hazard = np.clip(-np.log1p(-np.minimum(qx, 1 - 1e-16)), 1e-300, None)
        ex = np.full(len(qx) + 1, 1 / hazard[-1] if self.death.extend_above else np.nan)
        for row in reversed(range(len(qx) - 1)):
            ex[row] = -np.expm1(-hazard[row]) / hazard[row] + (1 - qx[row]) * ex[row + 1]
        rows = np.clip(np.searchsorted(ages, age, side="right") - 1, 0, len(qx) - 1)
        to_birthday = np.maximum(ages[rows] + 1 - age, 0)
        dying = -np.expm1(-hazard[rows] * to_birthday)
        years = dying / hazard[rows] + (1 - dying) * ex[rows + 1]
        return np.where(age >= ages[0], years, np.nan)


def sex_in(words: str) -> str:
    """The one sex that a title or a sheet's name speaks of, if any."""
    pattern = r"(?i)\b(?:(?:fe)?males?|(?:wo)?men|total)\b|男女計|総数|男女|男|女"
    sexes = {sex_named(word) for word in re.findall(pattern, words)}
    return sexes.pop() if len(sexes) == 1 else EVERYONE


def sheets_of(
    content: bytes, file: str, sheet: str | None, log: list[ModelWarning]
) -> list[DataTable]:
    """A file's one table or, from a workbook that has a sheet for each sex, a table for each."""
    if not is_workbook(content):
        return [parse_table(content, file, sheet, log)]
    book = WorkbookReader(content, file)
    sheets_by_sex = [name for name in book.sheets if sex_in(name)] if sheet is None else []
    names = (
        sheets_by_sex
        if len(set(map(sex_in, sheets_by_sex))) == len(sheets_by_sex) > 1
        else [book.chosen(sheet)]
    )
    tables = []
    for name in names:
        table = table_of(book.rows(name), file, log)
        if sex_in(name):
            table = replace(table, title=name, notes=f"{table.title} {table.notes}")
        tables.append(table)
    return tables


def years_of(table: DataTable) -> list[str]:
    """The calendar years of a file that has a life table for each year; otherwise none.

    The Human Mortality Database's files are of that form.
    """
    column = table.find("year")
    return [] if column is None else sorted(set(table.texts(column)))


def in_year(table: DataTable, year: str, place: Location) -> DataTable:
    """The rows of one calendar year."""
    years = years_of(table)
    if year not in years:
        remedy = suggest("", years[::-1]) if years else Message("Remove 'year'.")
        raise input_error(place, Message("the life table has no year {year}", year=year), remedy)
    return table.select(
        [i for i, text in enumerate(table.texts(table.column("year"))) if text == year]
    )


def _sex_of_rows(table: DataTable) -> list[str]:
    """Each row's sex, from the column 'sex' or else from the title."""
    column = table.find("sex")
    if column is None:
        return [sex_in(table.title)] * len(table)
    written = table.texts(column)
    sexes = [sex_named(text) for text in written]
    for row, sex in enumerate(sexes):
        if sex not in _SEXES.values():
            message = Message("'{sex}' is not a sex that a life table has", sex=written[row])
            raise input_error(table.place(row), message, Message("Write male, female or both."))
    return sexes


def read_life_tables(table: DataTable, extend: bool) -> dict[str, LifeTable]:
    """The table of each sex, from the columns age, sex (optional), and qx, mx or lx with ex."""
    age_column = table.column("age")
    written = table.texts(age_column)
    if written[0].endswith(("週", "月", "日")):
        # The ministry's tables give the first year by weeks and months, and then as a whole.
        first = next((i for i, text in enumerate(written) if re.fullmatch(r"0 ?[年歳]", text)), 0)
        table = table.select(range(first, len(table)))
        written = written[first:]
    bare = [re.sub(r" ?(\+|以上)$", "", text) for text in written]
    ages, _ = replace(table, columns=("age",), cells=[bare]).keys(0)
    sexes = _sex_of_rows(table)
    tables = {}
    for sex in dict.fromkeys(sexes):
        rows = key_order(
            table, ages, [i for i, row_sex in enumerate(sexes) if row_sex == sex], "age"
        )
        for earlier, row in pairwise(rows):
            if ages[row] != ages[earlier] + 1:
                raise input_error(
                    table.place(row),
                    Message("age {age:g} is missing from the life table", age=ages[earlier] + 1),
                    Message(
                        "Give every single year of age. For age bands, use a table with 'file'."
                    ),
                )
        qx = death_probabilities(table, rows, ages[rows])
        for row, probability in zip(rows, qx, strict=False):
            if not 0 <= probability <= 1:
                raise input_error(
                    table.place(row),
                    Message(
                        "the probability of death at age {age:g} is {probability:g}",
                        age=ages[row],
                        probability=probability,
                    ),
                    Message("Give qx between 0 and 1 (not per 1,000), or lx that never rises."),
                )
        is_open = written[rows[-1]].endswith(("+", "以上"))
        is_closed = extend or is_open or ages[rows[-1]] >= _CLOSING_AGE or bool(qx[-1] == 1)
        tables[sex] = LifeTable(
            KeyedValues(ages[rows][: len(qx)], qx, "step", extend, bool(is_closed))
        )
    return tables
