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
_SEXES = {
    **dict.fromkeys(("m", "men", "males", "男", "男性"), "male"),
    **dict.fromkeys(("f", "women", "females", "女", "女性"), "female"),
    **dict.fromkeys(("all", "total", "男女計", "男女", "総数"), "both"),
}
_CLOSING_AGE = 100


def sex_named(word: str) -> str:
    return _SEXES.get(heading(word), heading(word))


def shipped_bytes(name: str) -> bytes:
    return (resources.files("tenbin.tables") / "data" / f"life-table-{name}.csv").read_bytes()


@dataclass(frozen=True, eq=False)
class LifeTable:
    """One sex's table. Where it is closed, the last age's probability holds at all later ages."""

    death: KeyedValues

    def expectancy(self, age: Array) -> Array:
        """Years of life left at an exact age, with a constant hazard within each year of age."""
        ages, q = self.death.keys, self.death.values
        hazard = np.clip(-np.log1p(-np.minimum(q, 1 - 1e-16)), 1e-300, None)
        left = np.full(len(q) + 1, 1 / hazard[-1] if self.death.extend_above else np.nan)
        for row in reversed(range(len(q) - 1)):
            left[row] = -np.expm1(-hazard[row]) / hazard[row] + (1 - q[row]) * left[row + 1]
        rows = np.clip(np.searchsorted(ages, age, side="right") - 1, 0, len(q) - 1)
        to_birthday = np.maximum(ages[rows] + 1 - age, 0)
        dying = -np.expm1(-hazard[rows] * to_birthday)
        years = dying / hazard[rows] + (1 - dying) * left[rows + 1]
        return np.where(age >= ages[0], years, np.nan)


def sex_in(words: str) -> str:
    """The one sex that a title or a sheet's name speaks of, if any."""
    pattern = r"(?i)\b(?:(?:fe)?males?|(?:wo)?men|total)\b|男女計|総数|男女|男|女"
    found = {sex_named(own) for own in re.findall(pattern, words)}
    return found.pop() if len(found) == 1 else EVERYONE


def sheets_of(
    content: bytes, file: str, sheet: str | None, log: list[ModelWarning]
) -> list[DataTable]:
    """Its one table or, from a workbook that has a sheet for each sex, those."""
    if not is_workbook(content):
        return [parse_table(content, file, sheet, log)]
    book = WorkbookReader(content, file)
    named = [own for own in book.sheets if sex_in(own)] if sheet is None else []
    names = named if len(set(map(sex_in, named))) == len(named) > 1 else [book.chosen(sheet)]
    tables = [(table_of(book.rows(own), file, log), own) for own in names]
    return [
        replace(table, title=name, notes=f"{table.title} {table.notes}") if sex_in(name) else table
        for table, name in tables
    ]


def years_of(table: DataTable) -> list[str]:
    """In a file of the Human Mortality Database's form, which has a life table for each year."""
    column = table.find("year")
    return [] if column is None else sorted(set(table.texts(column)))


def in_year(table: DataTable, year: str, place: Location) -> DataTable:
    years = years_of(table)
    if year not in years:
        raise input_error(
            place,
            Message("the life table has no year {year}", year=year),
            suggest(
                "",
                years[::-1],
                None if years else Message("Remove 'year'."),
            ),
        )
    return table.select(
        [i for i, own in enumerate(table.texts(table.column("year"))) if own == year]
    )


def read_life_tables(table: DataTable, extend: bool) -> dict[str, LifeTable]:
    """The table of each sex, from the columns age, sex (optional), and qx, mx or lx with ex."""
    age_column = table.column("age")
    written = table.texts(age_column)
    if written[0].endswith(("週", "月", "日")):
        # The ministry's tables give the first year by weeks and months, and then as a whole.
        first = next((i for i, own in enumerate(written) if re.fullmatch(r"0 ?[年歳]", own)), 0)
        table, written = table.select(range(first, len(table))), written[first:]
    bare = [re.sub(r" ?(\+|以上)$", "", text) for text in written]
    ages, _ = replace(table, columns=("age",), cells=[bare]).keys(0)
    sex_column = table.find("sex")
    sexes = [sex_in(table.title)] * len(ages)
    if sex_column is not None:
        sexes = [sex_named(text) for text in table.texts(sex_column)]
        for row, sex in enumerate(sexes):
            if sex not in _SEXES.values():
                message = Message(
                    "'{sex_column}' is not a sex that a life table has",
                    sex_column=table.texts(sex_column)[row],
                )
                raise input_error(
                    table.place(row),
                    message,
                    Message("Write male, female or both."),
                )
    tables = {}
    for sex in dict.fromkeys(sexes):
        rows = key_order(table, ages, [i for i, s in enumerate(sexes) if s == sex], "age")
        for earlier, row in pairwise(rows):
            if ages[row] != ages[earlier] + 1:
                raise input_error(
                    table.place(row),
                    Message("age {ages:g} is missing from the life table", ages=ages[earlier] + 1),
                    Message(
                        "Give every single year of age. For age bands, use a table with 'file'."
                    ),
                )
        q = death_probabilities(table, rows, ages[rows])
        for row, value in zip(rows, q, strict=False):
            if not 0 <= value <= 1:
                raise input_error(
                    table.place(row),
                    Message(
                        "the probability of death at age {ages:g} is {value:g}",
                        ages=ages[row],
                        value=value,
                    ),
                    Message("Give qx between 0 and 1 (not per 1,000), or lx that never rises."),
                )
        is_open = written[rows[-1]].endswith(("+", "以上"))
        closed = extend or is_open or ages[rows[-1]] >= _CLOSING_AGE or bool(q[-1] == 1)
        tables[sex] = LifeTable(KeyedValues(ages[rows][: len(q)], q, "step", extend, bool(closed)))
    return tables
