"""Which rows of a table of trials belong to one study, also where no heading says so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.evidence.synthesis.columns import column_of, has_column, study_column, study_names
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable

_REMEDY = Message("Head the column of the studies' names 'study'.")


def rows_by_name(names: Sequence[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return rows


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
            _REMEDY,
        )
    return _one_study(table, is_doubtful=len(table) > 2)


def names_of_contrasts(
    table: DataTable, pairs: Sequence[tuple[str, str]], values: Array, errors: Array
) -> list[str]:
    """Each row's study, where a row compares two arms."""
    if (column := study_column(table)) is not None:
        return study_names(table, column)
    comparisons = [frozenset(pair) for pair in pairs]
    is_each_once = len(set(comparisons)) == len(table)
    if len(table) == 1 or (has_column(table, "comparator_se") and is_each_once):
        return _one_study(table, is_doubtful=False)
    if candidates := _candidates(table, comparisons, numbered=False):
        column, names = candidates[0]
        return _taken_from(table, column, names)
    # All pairs of some arms, whose effects add up, are one study with several arms.
    arms = sorted({arm for pair in pairs for arm in pair})
    signs = np.array(
        [
            [(arm == treatment) - (arm == comparator) for arm in arms]
            for treatment, comparator in pairs
        ]
    )
    gaps = np.abs(signs @ np.linalg.lstsq(signs, values)[0] - values)
    is_complete = is_each_once and len(table) == len(arms) * (len(arms) - 1) / 2
    if is_complete and (gaps <= 0.25 * errors).all():
        return _one_study(table, is_doubtful=True)
    _warn(table, Message("each row is taken as a study of its own."))
    return [str(line) for line in table.lines]


def _candidates(
    table: DataTable, arms: Sequence[Hashable], numbered: bool
) -> list[tuple[int, list[str]]]:
    """Columns of names under which no study has an arm twice, those with the most names first.

    A column of numbers counts if it is headed as an ID, and comes first or `numbered` is set.
    """
    known = ("treatment", "comparator", "events", "n", "mean", "sd")
    used = {column_of(table, name) for name in known if has_column(table, name)}
    candidates = []
    for column, heading in enumerate(table.columns):
        if column in used:
            continue
        names = table.texts(column)
        is_text = np.isnan(table.numbers_or_missing(column)).all()
        is_id = (numbered or column == 0) and heading.casefold() in ("id", "no", "番号")
        is_once = len(set(zip(names, arms, strict=True))) == len(names)
        is_filled = not table.is_missing(column).any()
        if (is_text or is_id) and is_once and is_filled and len(set(names)) > 1:
            candidates.append((column, names))
    return sorted(candidates, key=lambda candidate: -len(set(candidate[1])))


def _taken_from(table: DataTable, column: int, names: list[str]) -> list[str]:
    name = table.columns[column]
    _warn(table, Message("the studies are taken from the column '{name}'.", name=name))
    return names


def _one_study(table: DataTable, is_doubtful: bool) -> list[str]:
    if is_doubtful:
        _warn(table, Message("all rows are taken as one study."))
    return ["1"] * len(table)


def _warn(table: DataTable, reading: Text) -> None:
    text = Message(
        "No column is headed 'study', so {reading} {remedy}", reading=reading, remedy=_REMEDY
    )
    table.warn(ModelWarning("study_column", text, table.place()))
