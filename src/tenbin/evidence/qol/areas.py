"""Each patient's QALYs, as the area under the straight lines between their utilities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tenbin.arrays import ROUNDING, Array, Mask
from tenbin.curves.units import UNITS
from tenbin.errors import ModelWarning
from tenbin.evidence.means import Means
from tenbin.evidence.qol.scores import numbers_or_blank
from tenbin.evidence.selection import SelectedRows
from tenbin.messages import Message, Text
from tenbin.tables.headings import doubt_time_unit
from tenbin.tables.table import DataTable


@dataclass(frozen=True, eq=False)
class QalyAreas:
    """`first` is each patient's first row, and their area is NaN if their answers do not span the
    time to `until`, in years. `means` is of the others."""

    first: np.ndarray
    qalys: Array
    until: float
    means: Means
    warnings: tuple[ModelWarning, ...]


def areas_of(
    rows: SelectedRows,
    utilities: Array,
    time: str,
    death: str | None,
    until: float | None,
    unit: float,
) -> QalyAreas:
    """`unit` is the years in one unit of time, and `until` by default the latest answer's time.

    Utility falls in a straight line from the last answer to 0 at death. Nothing is discounted.
    """
    table, patient = rows.table, rows.patient
    times = table.numbers(table.column(time))
    deaths = numbers_or_blank(table, table.column(death)) if death else np.full(len(table), np.nan)
    for name in filter(None, (time, death)):
        doubt_time_unit(table, table.column(name), min(UNITS, key=lambda u: abs(UNITS[u] - unit)))
    order = np.lexsort((times, patient))
    is_new = np.diff(patient[order], prepend=-1) > 0
    first, group = order[is_new], np.argmax(list(rows.groups.values()), axis=0)
    own = np.searchsorted(patient[first], patient)
    died = np.full(len(first), np.nan)
    np.fmin.at(died, own, deaths)
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order] = ~is_new & (np.diff(times[order], prepend=0) == 0)
    for wrong, message in (
        (times < 0, Message("the time is negative")),
        (
            repeated,
            Message("this patient has another answer at the same time"),
        ),
        (
            group != group[first][own],
            Message("this patient is in two groups"),
        ),
        (
            deaths > died[own],
            Message("this patient has another time of death"),
        ),
        (
            (times > died[own]) & (np.nan_to_num(utilities) != 0),
            Message("this answer is after the death"),
        ),
    ):
        _refuse_rows(table, wrong, message)
    end = float(times.max()) if until is None else until
    each = zip(np.split(order, np.flatnonzero(is_new)[1:]), died, strict=True)
    qalys = unit * np.array([_area(times[at], utilities[at], dead, end) for at, dead in each])
    groups = {name: members[first] for name, members in rows.groups.items()}
    means, lost = (
        Means.of(groups, patient[first], qalys, ~np.isnan(qalys)),
        int(np.isnan(qalys).sum()),
    )
    text = Message(
        "{lost:,} of {count:,} patients have no answer at time 0 or none to time {end:g}, and are "
        "left out of the QALYs. That is fair only if they are like the others.",
        lost=lost,
        count=len(first),
        end=end,
    )
    return QalyAreas(
        first,
        qalys,
        end * unit,
        means,
        (ModelWarning("incomplete_qol", text, table.place()),) * bool(lost),
    )


def _refuse_rows(table: DataTable, is_wrong: Mask, message: Text) -> None:
    table.require(~is_wrong, lambda _: message, Message("Mend it, or remove the row."))


def _area(times: Array, utilities: Array, death: float, end: float) -> float:
    kept = ~np.isnan(utilities) & ~(times >= death)
    times, utilities = times[kept], utilities[kept]
    if not np.isnan(death):
        times, utilities = np.append(times, [death, max(death, end)]), np.append(utilities, [0, 0])
    if not len(times) or times[0] > 0 or times[-1] < end * (1 - ROUNDING):
        return np.nan
    corners = np.append(times[times < end], end)
    return float(np.trapezoid(np.interp(corners, times, utilities), corners))
