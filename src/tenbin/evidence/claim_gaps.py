"""Find the months that an extract of claims leaves out, because nothing was claimed in them."""

from __future__ import annotations

import re

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.evidence.claim_columns import MONTH, YEAR, column_headed
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.table import DataTable

_DATE_HEADING = re.compile(r"(claim|service)?date|(診療|請求|受診)?(年月日|日付)|(診療|受診)日")
_DATE = re.compile(
    r"((?:19|20)[0-9]{2})(?:[-/.年] ?([0-9]{1,2})(?:[^0-9].*)?|([0-9]{2})(?:[0-9]{2})?)"
)
# Japanese claims write an era's digit, its year and the month, as 50204 for April 2020.
_ERA_DATE = re.compile(r"([45])([0-9]{2})([0-9]{2})")
_YEAR_BEFORE_ERA = {"4": 1988, "5": 2018}
# The Japanese fiscal year starts in April.
_FISCAL_START = 4
# A warning needs at least this many missing months, and this share of all months.
_LEAST_MISSING = 3
_LEAST_SHARE = 0.02


def missing_months_warning(
    table: DataTable, patient: Positions, amount: str, period: str | None
) -> ModelWarning | None:
    """A warning of months missing between a patient's claims, for rows of one month each.

    `table` is the whole file, since a month that is spent in a state that is not chosen is no gap.
    An extract that has months without cost is taken as complete.
    """
    column = table.find(period) if period else column_headed(table, MONTH)
    if column is None:
        column = column_headed(table, _DATE_HEADING)
    if column is None:
        return None
    counts = []
    for months in _month_numberings(table, column, patient):
        is_known = np.isfinite(months)
        rows = np.column_stack([patient, months])[is_known]
        pairs, pair_of_row = np.unique(rows, axis=0, return_inverse=True)
        costs = np.nan_to_num(table.numbers_or_missing(table.column(amount)))[is_known]
        steps = np.diff(pairs[:, 1])[np.diff(pairs[:, 0]) == 0]
        # Without any two months in a row, the extract is a sample, such as every third month.
        if (
            not (steps == 1).any()
            or (np.bincount(pair_of_row.ravel(), costs) == 0).mean() > _LEAST_SHARE
        ):
            return None
        counts.append((int((steps - 1).sum()), len(pairs)))
    missing, present = min(counts, default=(0, 0))
    if missing < max(_LEAST_MISSING, _LEAST_SHARE * (missing + present)):
        return None
    text = Message(
        "By '{name}', {missing:,} months between a patient's first and last claim have no row, "
        "and so do not count as time. If the patients were covered then, the cost per year is "
        "about {excess:.0%} too high over all states. Give each such month a row with a cost of 0.",
        name=table.columns[column],
        missing=missing,
        excess=missing / present,
    )
    return ModelWarning("claims_gaps", text, table.place())


def _month_numberings(table: DataTable, column: int, patient: Positions) -> list[Array]:
    """Each row's month as a running number, in every way that the column can be meant."""
    texts = table.texts(column)
    month_of_text = {text: _month_of_date(text) for text in set(texts)}
    dates = np.array([month_of_text[text] for text in texts])
    if np.isfinite(dates).mean() > 0.5:
        return [dates]
    numbers = table.numbers_or_missing(column)
    numbers = np.where((numbers % 1 == 0) & (np.abs(numbers) < 1000), numbers, np.nan)
    if np.isfinite(numbers).mean() <= 0.5:
        return []
    if np.nanmin(numbers) < 1 or np.nanmax(numbers) > 12:
        return [numbers]
    readings = []
    year_column = column_headed(table, YEAR)
    years = numbers * np.nan if year_column is None else table.numbers_or_missing(year_column)
    if np.isfinite(years).any():
        calendar = 12 * years + numbers
        fiscal = np.where(numbers < _FISCAL_START, calendar + 12, calendar)
        readings += [calendar, fiscal]
        dated = np.unique(np.nan_to_num(np.column_stack([patient, numbers, years])), axis=0)
        if len(np.unique(dated[:, :2], axis=0)) < 0.9 * len(dated):
            return readings
    return [*readings, _within_a_year(numbers, patient)]


def _month_of_date(text: str) -> float:
    """Months since the year 0, or NaN."""
    if match := _DATE.fullmatch(canonical(text)):
        year, month = int(match[1]), int(match[2] or match[3])
    elif match := _ERA_DATE.fullmatch(canonical(text)):
        year, month = _YEAR_BEFORE_ERA[match[1]] + int(match[2]), int(match[3])
    else:
        return np.nan
    return 12 * year + month if 1 <= month <= 12 else np.nan


def _within_a_year(months: Array, patient: Positions) -> Array:
    """Each row's month, from 0, in a year that starts where it suits the patient.

    Months from 1 to 12 may run over New Year, so each patient's are counted from the start that
    makes them span the shortest time.
    """
    is_known = np.isfinite(months)
    has_claim = np.zeros((patient.max() + 1, 12), dtype=bool)
    has_claim[patient[is_known], months[is_known].astype(int) - 1] = True
    since_start = (np.arange(12) - np.arange(12)[:, None]) % 12
    spans = np.array([(has_claim * offsets).max(axis=1) for offsets in since_start])
    return np.asarray((months - 1 - spans.argmin(axis=0)[patient]) % 12)
