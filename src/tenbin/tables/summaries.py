"""Leave out the rows that sum up other rows: totals, subtotals, means and the like.

A row is left out only if its numbers bear that out. The less its label says, the less likely it
must be that they agree by chance.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import takewhile

import numpy as np

from tenbin.errors import ModelWarning
from tenbin.messages import Message
from tenbin.tables.parse_numbers import to_number
from tenbin.tables.summary_arithmetic import DataRows, NumericColumns
from tenbin.tables.summary_labels import NO_LABEL, SummaryLabel, labels_in
from tenbin.tables.table import DataTable

DOUBTED = "summary_doubted"
"""The code of the warning that a row is kept though it is labelled as a summary."""
_RowsByLabel = dict[SummaryLabel, list[int]]
_MOST_UNNAMED = 4
_MOST_LISTED = 8
_MOST_RETRIED = 20


def without_summaries(table: DataTable) -> DataTable:
    """The table without its summary rows, as it is first read.

    A label such as 'Total' that is one of a column's recurring values stays, since `where` may
    choose it; `summary_rows` finds those afterwards.
    """
    columns = NumericColumns(table)
    labels = _candidate_labels(columns, ())
    single = [
        label
        for label, rows in labels.items()
        if len(rows) == 1 or not columns.recurs(label.column)
    ]
    summaries = _labelled_summaries(columns, labels, single)
    summaries |= _unlabelled_summaries(columns, summaries)
    warn_of_left_out_rows(table, summaries)
    for label in single:
        kept = [row for row in labels[label] if row not in summaries]
        if 0 < len(kept) <= 3 and _is_doubtful(columns, label):
            warn_of_kept_row(table, kept[0], label.text)
    return (
        table.select([row for row in range(len(table)) if row not in summaries])
        if summaries
        else table
    )


def summary_rows(table: DataTable, ignored: Collection[int] = ()) -> list[int]:
    """The summaries among the rows that a reader has chosen. The `ignored` columns label none."""
    columns = NumericColumns(table)
    labels = _candidate_labels(columns, ignored)
    summaries = _labelled_summaries(columns, labels, list(labels))
    warn_of_left_out_rows(table, summaries)
    return sorted(summaries)


def warn_of_left_out_rows(table: DataTable, labels: dict[int, str]) -> None:
    """Warn that these rows are left out. `labels` has each one's label."""
    if not labels:
        return
    rows = sorted(labels)
    shown = [
        f"{table.lines[row]} ({labels[row]})" if labels[row] else str(table.lines[row])
        for row in rows[:_MOST_LISTED]
    ]
    if len(rows) > _MOST_LISTED:
        shown.append("…")
    text = Message(
        "These rows are left out as totals or other summaries of the rest: {lines}. Remove them "
        "from the file or, if they are data, give them other names.",
        lines=", ".join(shown),
    )
    table.warn(ModelWarning("summary_rows", text, table.place(rows[0])))


def warn_of_kept_row(table: DataTable, row: int, label: str) -> None:
    """Warn that a row is read as data, though its label is that of a summary."""
    text = Message(
        "The row '{label}' is read as data, since its numbers do not follow from the other rows. "
        "If it is a total or another summary, remove it.",
        label=label,
    )
    table.warn(ModelWarning(DOUBTED, text, table.place(row)))


def _candidate_labels(columns: NumericColumns, ignored: Collection[int]) -> _RowsByLabel:
    """The labels that could mark a summary, each with its rows.

    Few do in a column of categories, where 'SD' is stable disease and 'mean' a reported statistic.
    """
    candidates: _RowsByLabel = {}
    for column in range(len(columns.table.columns)):
        if column in ignored:
            continue
        for label, rows in labels_in(columns.table, column).items():
            is_category = columns.recurs(column) and not columns.is_numeric(column)
            is_leading_mean = column == 0 and label.kind == "mean"
            if label.kind in ("total", "") or not is_category or is_leading_mean:
                candidates[label] = rows
    return candidates


def _labelled_summaries(
    columns: NumericColumns, labels: _RowsByLabel, tried: list[SummaryLabel]
) -> dict[int, str]:
    """The rows of the `tried` labels that are summaries, each with its label."""

    def data_without(rows: Iterable[int]) -> DataRows:
        is_data = np.ones(len(columns.table), dtype=bool)
        is_data[list(rows)] = False
        return DataRows(columns, is_data)

    data = data_without(row for rows in labels.values() for row in rows)
    confirmed = {label: data.summarised_by(label, labels[label]) for label in tried}
    failed = [label for label in labels if not confirmed.get(label)]
    # A row that only sounds like a summary, such as a trial called TOTAL, is part of a real one.
    retried = failed if 1 < len(failed) <= _MOST_RETRIED else []
    for label in retried:
        if label in confirmed and label.is_plain:
            others = (labels[other] for other in labels if other.is_plain or confirmed.get(other))
            data = data_without(row for rows in others for row in rows)
            confirmed[label] = data.summarised_by(label, labels[label])
    # Beside a mean, rows such as 'Lower 95%' are summaries however they were computed.
    statistics = [label for label in labels if label.kind not in ("total", "")]
    columns_of_statistics = {label.column for label in statistics if confirmed.get(label)}
    confirmed |= {
        label: labels[label] for label in statistics if label.column in columns_of_statistics
    }
    return {row: label.text for label, rows in confirmed.items() for row in rows}


def _unlabelled_summaries(columns: NumericColumns, labelled: Collection[int]) -> dict[int, str]:
    """A few rows of bare numbers at either end, as a spreadsheet's SUM and AVERAGE leave."""
    table = columns.table
    rows = np.delete(np.arange(len(table)), list(labelled))
    for order in (rows[::-1], rows):
        for count in range(1, min(_MOST_UNNAMED, len(rows) - 5) + 1):
            cells = (column[order[count - 1]] for column in table.cells)
            if any(cell != "" and to_number(cell) is None for cell in cells):
                break
            # Keys that rise throughout, as months 0, 1, 2, 3, 6, 12 do, end in no total.
            if (np.diff(columns.numbers(0)[rows]) > 0).all() and not columns.is_counter(0):
                break
            chances = (columns.chance(row, order[count:], NO_LABEL) for row in order[:count])
            agreeing = list(takewhile(lambda chance: chance is not None, chances))
            if len(agreeing) == count and min(filter(None, agreeing)) <= NO_LABEL.chance:
                return dict.fromkeys(order[:count].tolist(), "")
    return {}


def _is_doubtful(columns: NumericColumns, label: SummaryLabel) -> bool:
    """Whether a summary's name stands among the rows' own names or numbers."""
    distinct_values = len(columns.counts(label.column))
    is_identifier = distinct_values > 12 or (
        distinct_values not in (1, 2, 3) and not columns.recurs(label.column)
    )
    is_word = label.kind in ("total", "mean", "median") or len(label.text) > 3
    return is_identifier and label.is_plain and is_word and len(columns.table) >= 6
