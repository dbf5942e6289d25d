"""Which rows of a table of trials belong to one study, also where no heading says so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.evidence.synthesis.columns import column_of, has_column, study_column, study_names
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable

_NO_COLUMN = Message("No column is headed 'study', so")
_REMEDY = Message("Head the column of the studies' names 'study'.")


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
            Message(
                "the table has no column 'study', so it is not known which arms belong together"
            ),
            Message("Head the column of the studies' names 'study'."),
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
        table,
        Message("each row is taken as a study of its own."),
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
        Message("the studies are taken from the column '{name}'.", name=name),
    )
    return names


def _one_study(table: DataTable, is_doubtful: bool) -> list[str]:
    if is_doubtful:
        _warn(
            table,
            Message("all rows are taken as one study."),
        )
    return ["1"] * len(table)


def _warn(table: DataTable, reading: Text) -> None:
    text = Message(
        "{no_column} {reading} {remedy}", no_column=_NO_COLUMN, reading=reading, remedy=_REMEDY
    )
    table.warn(ModelWarning("study_column", text, table.place()))
