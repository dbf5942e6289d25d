"""A utility for each row: from EQ-5D answers, from a mapping, or as it stands in a column."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.qol.reversal import reversal_warnings
from tenbin.evidence.qol.value_sets import DIMENSIONS, ValueSet
from tenbin.evidence.selection import among, codes
from tenbin.messages import Message, Text
from tenbin.tables.parse_numbers import heading
from tenbin.tables.table import DataTable

_MISSING = ("", "na", "n/a", "nan", ".", "-", "欠測", "欠損", "未回答")
# EuroQol's code for a missing answer.
_NO_ANSWER = 9
_PROFILES = ("eq5d", "profile", "eq-5d", "回答")
_FEWEST_TO_TELL_VERSION = 30


@dataclass(frozen=True)
class Scoring:
    """Where utilities come from: one of a `value_set`, a `mapping` and the column `score`.

    `answers` names five columns of EQ-5D levels, or one of profiles.
    """

    value_set: ValueSet | None = None
    answers: tuple[str, ...] = ()
    mapping: DataTable | None = None
    score: str | None = None


@dataclass(frozen=True, eq=False)
class Scores:
    """Each row's utility, which is NaN where an answer is missing."""

    values: Array
    scoring: Scoring
    warnings: tuple[ModelWarning, ...]


def numbers_or_blank(table: DataTable, column: int) -> Array:
    """A column's numbers, with NaN for a missing answer. Any other text is refused."""
    filled = np.flatnonzero(~among(codes(table, column), _MISSING))
    values = np.full(len(table), np.nan)
    values[filled] = table.select(filled).numbers(column)
    return values


def score(table: DataTable, scoring: Scoring, place: Location) -> Scores:
    if (
        sum(source is not None for source in (scoring.value_set, scoring.mapping, scoring.score))
        != 1
    ):
        message = Message(
            "utilities need exactly one of a value set, a mapping and a column of scores"
        )
        raise input_error(place, message, Message("Name a value set, such as japan-5l."))
    warnings: list[ModelWarning] = []
    if scoring.value_set:
        levels = _levels(table, scoring.answers, scoring.value_set, place)
        indices = np.nan_to_num(levels, nan=1).astype(int) - 1
        is_incomplete = np.isnan(levels).any(axis=0)
        values = np.where(is_incomplete, np.nan, scoring.value_set.values[tuple(indices)])
        warnings += _version_warnings(levels, scoring.value_set, table.place())
        warnings += reversal_warnings(table, levels, scoring.value_set.levels)
    elif scoring.mapping:
        values = _mapped(table, scoring.mapping)
        if above := int((values > 1).sum()):
            text = Message("{above} mapped utilities above 1 are put at 1.", above=above)
            warnings.append(ModelWarning("mapped_above_one", text, table.place()))
        values = np.minimum(values, 1)
    else:
        values = numbers_or_blank(table, table.column(scoring.score or ""))
    table.require(
        ~((values > 1 + 1e-9) | (values < -3)),
        lambda row: Message("{number:g} is not a utility", number=values[row]),
        Message("A utility is at most 1. Leave a missing one empty."),
    )
    if missing := int(np.isnan(values).sum()):
        text = Message(
            "{missing:,} of {count:,} rows have a missing answer, and so no score.",
            missing=missing,
            count=len(values),
        )
        warnings.append(ModelWarning("missing_answers", text, table.place()))
    return Scores(values, scoring, tuple(warnings))


def _levels(
    table: DataTable, answers: Sequence[str], value_set: ValueSet, place: Location
) -> Array:
    """The answers as (dimension, row)."""
    by_heading = [table.find(*names) for names in DIMENSIONS]
    if None in by_heading:
        by_heading = [table.find(*_PROFILES)]
    columns = [table.column(name) for name in answers]
    if not columns:
        columns = [column for column in by_heading if column is not None]
    if len(columns) not in (1, 5):
        remedy = Message(
            "Name five columns, from mobility to anxiety, or one of profiles such as 11121."
        )
        raise input_error(place, Message("the columns of the EQ-5D answers are not known"), remedy)
    levels = np.array([numbers_or_blank(table, column) for column in columns])
    if len(columns) == 1:
        [profiles] = levels
        table.require(
            np.isnan(profiles) | ((profiles >= 11111) & (profiles <= 99999) & (profiles % 1 == 0)),
            lambda row: Message("{profile:g} is not an EQ-5D profile", profile=profiles[row]),
            Message("Write five digits, such as 11121."),
        )
        levels = profiles // 10.0 ** np.arange(4, -1, -1)[:, None] % 10
    levels[levels == _NO_ANSWER] = np.nan
    is_wrong = ~(np.isnan(levels) | np.isin(levels, range(1, value_set.levels + 1)))

    def message(row: int) -> Text:
        first = int(is_wrong[:, row].argmax())
        level = levels[first, row]
        dimension = DIMENSIONS[first][1]
        return Message(
            "level {level:g} of {dimension} does not exist in the EQ-5D-{version}",
            level=level,
            dimension=dimension,
            version=value_set.version,
        )

    remedy = Message(
        "Levels run from 1 to {levels}. Check the answer and the value set's version.",
        levels=value_set.levels,
    )
    table.require(~is_wrong.any(axis=0), message, remedy)
    return levels


def _version_warnings(
    levels: Array, value_set: ValueSet, place: Location
) -> Iterator[ModelWarning]:
    if (
        value_set.levels == 5
        and levels.shape[1] >= _FEWEST_TO_TELL_VERSION
        and not (levels > 3).any()
    ):
        text = Message(
            "No answer is above level 3. If these are EQ-5D-3L answers, this value set is wrong "
            "for them."
        )
        yield ModelWarning("eq5d_version", text, place)


def _mapped(table: DataTable, mapping: DataTable) -> Array:
    """The sum of each coefficient times its term: constant, a, a*b, a^2 or a=LEVEL."""
    terms = mapping.texts(mapping.column("term"))
    total = np.zeros(len(table))
    for row, coefficient in enumerate(mapping.numbers(mapping.column("coefficient"))):
        product = np.full(len(table), coefficient)
        is_constant = heading(terms[row]) in ("constant", "intercept", "(intercept)", "切片")
        factors = [] if is_constant else terms[row].split("*")
        for factor in factors:
            match = re.fullmatch(r"\s*(.+?)\s*(?:\^\s*([1-9])|=\s*(.+?))?\s*", factor)
            column = table.find(match[1]) if match else None
            if match is None or column is None:
                message = Message("the data have no column for the term '{term}'", term=terms[row])
                raise input_error(
                    mapping.place(row), message, Message("Write constant, a, a*b, a^2 or a=LEVEL.")
                )
            if match[3]:
                row_codes = codes(table, column)
                product = product * np.where(
                    among(row_codes, _MISSING), np.nan, among(row_codes, [match[3]])
                )
            else:
                product = product * numbers_or_blank(table, column) ** int(match[2] or 1)
        total = total + product
    return total
