"""Which rows of a table of trials belong to one study, also where no heading says so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import input_error
from tenbin.evidence.synthesis.columns import column_of, has_column, study_column, study_names
from tenbin.tables.table import DataTable
from tenbin.text import ModelWarning, Text

_NO_COLUMN = Text("No column is headed 'study', so", "study の列がないため、")
_REMEDY = Text(
    "Head the column of the studies' names 'study'.", "研究名の列の見出しを study にしてください。"
)


def names_of_arms(table: DataTable, treatments: Sequence[str]) -> list[str]:
    """Each row's study, where a row is an arm."""
    if (column := study_column(table)) is not None:
        return study_names(table, column)
    for column, names in _candidates(table, treatments, numbered=True):
        if min(Counter(names).values()) > 1:
            return _taken_from(table, column, names)
    if len(set(treatments)) < len(treatments):
        raise input_error(
            table.place(),
            "the table has no column 'study', so it is not known which arms belong together",
            "Head the column of the studies' names 'study'.",
        )
    return _one_study(table, is_doubtful=len(table) > 2)


def names_of_contrasts(
    table: DataTable, pairs: Sequence[tuple[str, str]], values: Array, errors: Array
) -> list[str]:
    """Each row's study, where a row compares two arms."""
    if (column := study_column(table)) is not None:
        return study_names(table, column)
    comparisons = [frozenset(pair) for pair in pairs]
    if len(table) == 1 or (
        has_column(table, "comparator_se") and len({*comparisons}) == len(table)
    ):
        return _one_study(table, is_doubtful=False)
    for column, names in _candidates(table, comparisons, numbered=False):
        return _taken_from(table, column, names)
    arms = sorted({arm for pair in pairs for arm in pair})
    signs = np.array([[(arm == a) - (arm == b) for arm in arms] for a, b in pairs])
    gaps = np.abs(signs @ np.linalg.lstsq(signs, values)[0] - values)
    is_complete = len(set(comparisons)) == len(table) == len(arms) * (len(arms) - 1) / 2
    if is_complete and (gaps <= 0.25 * errors).all():
        return _one_study(table, is_doubtful=True)
    _warn(
        table, Text("each row is taken as a study of its own.", "各行を別々の研究とみなしました。")
    )
    return [str(line) for line in table.lines]


def _candidates(
    table: DataTable, arms: Sequence[Hashable], numbered: bool
) -> Iterator[tuple[int, list[str]]]:
    """Columns of names under which no study has an arm twice, those with the most names first."""
    known = ("treatment", "comparator", "events", "n", "mean", "sd")
    used = {column_of(table, name) for name in known if has_column(table, name)}
    found = []
    for column in (c for c in range(len(table.columns)) if c not in used):
        names, numbers = table.texts(column), table.numbers_or_missing(column)
        is_name = np.isnan(numbers).all() or (
            (numbered or column == 0) and table.columns[column].casefold() in ("id", "no", "番号")
        )
        is_once = len(set(zip(names, arms, strict=True))) == len(names)
        if is_name and is_once and len(set(names)) > 1 and not table.is_missing(column).any():
            found.append((column, names))
    return iter(sorted(found, key=lambda candidate: -len(set(candidate[1]))))


def _taken_from(table: DataTable, column: int, names: list[str]) -> list[str]:
    name = table.columns[column]
    _warn(
        table,
        Text(
            f"the studies are taken from the column '{name}'.", f"列「{name}」を研究名としました。"
        ),
    )
    return names


def _one_study(table: DataTable, is_doubtful: bool) -> list[str]:
    if is_doubtful:
        _warn(
            table, Text("all rows are taken as one study.", "すべての行を1つの研究とみなしました。")
        )
    return ["1"] * len(table)


def _warn(table: DataTable, reading: Text) -> None:
    text = Text(
        f"{_NO_COLUMN.en} {reading.en} {_REMEDY.en}", f"{_NO_COLUMN.ja}{reading.ja}{_REMEDY.ja}"
    )
    table.warn(ModelWarning("study_column", text, table.place()))
