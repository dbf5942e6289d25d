"""The periods and totals in an extract of claims, and columns that are not what they are named."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.errors import ModelWarning
from tenbin.evidence.selection import SelectedRows, numbered
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.tables.parse_numbers import loose_heading
from tenbin.tables.summaries import warn_of_left_out_rows
from tenbin.tables.summary_labels import labels_in
from tenbin.tables.table import DataTable

MONTH = re.compile(r"(claim|service|calendar|year)?month|ym|yyyymm|(診療|請求)?年?月")
_PART_OF_YEAR = re.compile(f"{MONTH.pattern}|quarter|week|四半期|週")
YEAR = re.compile(r"(claim|service|calendar|fiscal)?year|fy|(診療|請求)?年度?|西暦")
_POINTS = re.compile(r"(?i)点数|\(点\)|(?<![a-z])points?(?![a-z])")
_YEN = re.compile(r"(?i)円|(?<![a-z])(yen|jpy)(?![a-z])")


def column_headed(table: DataTable, pattern: re.Pattern[str]) -> int | None:
    """The first column whose heading matches."""
    matching = (i for i, name in enumerate(table.columns) if pattern.fullmatch(loose_heading(name)))
    return next(matching, None)


def periods_in(rows: SelectedRows, column: int) -> Positions:
    """A number for each row's period. Months or quarters of the calendar go with their year."""
    table = rows.table
    periods = numbered(table, column)
    year_column = column_headed(table, YEAR)
    if year_column is None or not _PART_OF_YEAR.fullmatch(loose_heading(table.columns[column])):
        return periods
    years = np.unique(table.texts(year_column), return_inverse=True)[1]
    dated = np.unique(np.column_stack([rows.patient, periods, years]), axis=0)
    # Months since diagnosis may span New Year, but only one of a patient's does so each time.
    repeats = dated[1:][(np.diff(dated[:, :2], axis=0) == 0).all(axis=1)]
    if len(np.unique(repeats[:, [0, 2]], axis=0)) == len(repeats):
        return periods
    return np.asarray(years * (periods.max() + 1) + periods)


def total_rows(table: DataTable, patient: Positions, name: str, asked: Collection[str]) -> Mask:
    """Rows such as 'Total' whose amounts in the column `name` add up each patient's other rows.

    The values of the `asked` columns are the user's to choose from.
    """
    amounts = np.nan_to_num(table.numbers_or_missing(table.column(name)))
    for column in sorted(set(range(len(table.columns))) - set(map(table.find, asked))):
        for label, rows in labels_in(table, column).items():
            is_total = np.isin(np.arange(len(table)), rows)
            totals = np.bincount(patient, np.where(is_total, amounts, 0.0))
            parts = np.bincount(patient, np.where(is_total, 0.0, amounts))
            adds_up = np.allclose(totals, parts, rtol=1e-3, atol=1)
            if label.kind == "total" and totals.any() and adds_up:
                warn_of_left_out_rows(table, dict.fromkeys(rows, label.text))
                return is_total
    return np.zeros(len(table), dtype=bool)


def _by_patient(rows: SelectedRows) -> tuple[Positions, Mask]:
    """The rows by patient, in the file's order, and whether each next one is the same patient's."""
    order = np.argsort(rows.patient, kind="stable")
    return order, np.diff(rows.patient[order]) == 0


def check_amounts(rows: SelectedRows, name: str, amounts: Array, are_points: bool) -> None:
    """Warn of points read as yen or the reverse, and of amounts that look like a running total."""
    table = rows.table
    heading = table.heading_of(table.column(name))
    says_points = bool(_POINTS.search(heading))
    says_yen = bool(_YEN.search(heading))
    if says_points != says_yen and says_points != are_points:
        read, key = ("points", "cost") if are_points else ("cost", "points")
        text = Message(
            "'{name}' is read as '{read}', against its heading. A point is 10 yen: if the heading "
            "is right, name the column as '{key}'.",
            name=name,
            read=read,
            key=key,
        )
        table.warn(ModelWarning("points_or_yen", text, table.place()))
    order, is_same_patient = _by_patient(rows)
    steps = np.diff(amounts[order])[is_same_patient]
    growth = steps / np.maximum(amounts[order][1:][is_same_patient], 1e-300)
    has_many_rows_each = is_same_patient.mean() > 0.7
    if has_many_rows_each and (steps >= 0).all() and (growth > 0.05).sum() > 0.5 * len(steps) > 25:
        text = Message(
            "'{name}' never falls within a patient, as a running total does, but its rows are "
            "added up. Give each row's own amount.",
            name=name,
        )
        table.warn(ModelWarning("running_total", text, table.place()))


def check_lengths(rows: SelectedRows, name: str, lengths: Array) -> None:
    """Warn where the column of the rows' lengths numbers each patient's periods."""
    order, is_same_patient = _by_patient(rows)
    steps = np.diff(lengths[order])[is_same_patient]
    if len(steps) >= 20 and (steps == 1).mean() > 0.7:
        text = Message(
            "'{name}' is read as each row's length, but it counts up within patients. If it "
            "numbers the periods, name it as 'period', and give 'exposure' as in '1 month'.",
            name=name,
        )
        rows.table.warn(ModelWarning("claims_exposure", text, rows.table.place()))


def check_months(rows: SelectedRows, years: float, period: str | None) -> None:
    """Warn where a column of months contradicts the one length of all rows, given in `years`."""
    table = rows.table
    column = column_headed(table, MONTH)
    if column is None or table.is_missing(column).any():
        return
    name = table.columns[column]
    group = np.argmax(list(rows.groups.values()), axis=0)
    keys = np.column_stack([rows.patient, group, periods_in(rows, column)])
    repeats = len(keys) - len(np.unique(keys, axis=0))
    if period is None and repeats and np.isclose(years, 1 / 12, 0.1):
        text = Message(
            "{repeats:,} rows repeat a patient's '{name}', but each counts as further time, which "
            "lowers the yearly cost. To add up the claims of one month, write 'period: {name}'.",
            repeats=repeats,
            name=name,
        )
        table.warn(ModelWarning("claims_period", text, table.place()))
    order, is_same_patient = _by_patient(rows)
    steps = np.diff(table.numbers_or_missing(column)[order])[is_same_patient]
    if years > 1.5 / 12 and (steps == 1).sum() > 0.7 * (steps != 0).sum() >= 10:
        text = Message(
            "By '{name}' the rows are a month apart, but 'exposure' gives each a longer time. It "
            "is the length of one row, such as '1 month'.",
            name=name,
        )
        table.warn(ModelWarning("claims_exposure", text, table.place()))
