"""Tell EQ-5D answers that are coded in reverse, with the highest level for no problems."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable

_FEWEST_ANSWERS = 20
_SELF_CARE, _PAIN, _ANXIETY = 1, 3, 4
_DIMENSION_NAMES = [
    Message("mobility", context="EQ-5D dimension"),
    Message("self-care", context="EQ-5D dimension"),
    Message("usual-activities", context="EQ-5D dimension"),
    Message("pain", context="EQ-5D dimension"),
    Message("anxiety", context="EQ-5D dimension"),
]


def reversal_warnings(table: DataTable, levels: Array, worst: int) -> Iterator[ModelWarning]:
    """Warn if answers seem reversed. `levels` is (dimension, row), from 1 to `worst`, or NaN."""
    is_complete = ~np.isnan(levels).any(axis=0)
    if is_complete.sum() < _FEWEST_ANSWERS:
        return
    severity = (levels[:, is_complete] - 1) / (worst - 1)
    if reason := _sign_of_reversal(severity, _eq_vas(table)[is_complete]):
        text = Message(
            "{reason}, so the answers seem to be coded in reverse. They are read with 1 as no "
            "problems and {worst} as the worst. If they are reversed, replace each by "
            "{worst_plus_one} minus it.",
            reason=reason,
            worst=worst,
            worst_plus_one=worst + 1,
        )
        yield ModelWarning("eq5d_reversed", text, table.place())


def _eq_vas(table: DataTable) -> Array:
    """Each row's EQ VAS, on which higher is better, or NaN.

    A column headed only 'VAS' is not taken: it may be of pain, which runs the other way.
    """
    column = table.find("eq_vas", "eq5d_vas", "eq-5d_vas", "eq5d5l_vas")
    if column is None:
        return np.full(len(table), np.nan)
    ratings = table.numbers_or_missing(column)
    return np.where((ratings >= 0) & (ratings <= 100), ratings, np.nan)


def _sign_of_reversal(severity: Array, ratings: Array) -> Text | None:
    """What suggests that answers are reversed, if anything does.

    `severity` runs from 0 for no problems to 1 for the worst level.
    """
    total = severity.sum(axis=0)
    opposed = [
        name
        for name, answers in zip(_DIMENSION_NAMES, severity, strict=True)
        if _clear_correlation(answers, total - answers) < -0.4
    ]
    if len(opposed) == 1 and _others_agree(
        np.delete(severity, _DIMENSION_NAMES.index(opposed[0]), axis=0)
    ):
        return Message(
            "In '{dimension}' alone the level falls as the other four rise", dimension=opposed[0]
        )
    with_rating = _clear_correlation(total, ratings)
    if with_rating > 0.3:
        return Message("The EQ VAS is higher where the levels are")
    # Even in very ill groups, most people give pain or anxiety a middle level or better.
    means = severity.mean(axis=1)
    is_severe = min(means.mean(), means[_SELF_CARE], means[_ANXIETY]) > 0.625 and means[_PAIN] > 0.4
    if is_severe and not with_rating < 0:
        return Message("Most answers are near the worst level, even for self-care and anxiety")
    return None


def _others_agree(severity: Array) -> bool:
    """Whether each of these dimensions clearly rises with the sum of the rest."""
    total = severity.sum(axis=0)
    return all(_clear_correlation(answers, total - answers) > 0 for answers in severity)


def _clear_correlation(first: Array, second: Array) -> float:
    """Pearson's correlation, or 0 unless it is over three standard errors (1 / √n) from 0."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    if len(first) < _FEWEST_ANSWERS or min(np.ptp(first), np.ptp(second)) < 1e-9:
        return 0.0
    correlation = float(np.corrcoef(first, second)[0, 1])
    return correlation if abs(correlation) * np.sqrt(len(first)) > 3 else 0.0
