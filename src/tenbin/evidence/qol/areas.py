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
from tenbin.tables.headings import warn_of_time_unit
from tenbin.tables.table import DataTable


@dataclass(frozen=True, eq=False)
class QalyAreas:
    """Each patient's QALYs up to `until`, in years, and their means by group.

    `first` is each patient's first row. Their `qalys` are NaN if their answers do not span the
    time, and `means` is of the others.
    """

    first: np.ndarray
    qalys: Array
    until: float
    means: Means
    warnings: tuple[ModelWarning, ...]


def qaly_areas(
    rows: SelectedRows,
    utilities: Array,
    time: str,
    death: str | None,
    until: float | None,
    unit: float,
) -> QalyAreas:
    """Each patient's QALYs by the trapezoid rule, not discounted.

    `unit` is the years in one unit of time, and `until` by default the latest answer's time.
    Utility falls in a straight line from the last answer to 0 at death.
    """
    table, patient = rows.table, rows.patient
    times = table.numbers(table.column(time))
    deaths = numbers_or_blank(table, table.column(death)) if death else np.full(len(table), np.nan)
    unit_name = min(UNITS, key=lambda name: abs(UNITS[name] - unit))
    for name in filter(None, (time, death)):
        warn_of_time_unit(table, table.column(name), unit_name)
    order = np.lexsort((times, patient))
    starts_patient = np.diff(patient[order], prepend=-1) > 0
    first_rows = order[starts_patient]
    group = np.argmax(list(rows.groups.values()), axis=0)
    patient_of_row = np.searchsorted(patient[first_rows], patient)
    death_times = np.full(len(first_rows), np.nan)
    np.fmin.at(death_times, patient_of_row, deaths)
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order] = ~starts_patient & (np.diff(times[order], prepend=0) == 0)
    _refuse_rows(table, times < 0, Message("the time is negative"))
    _refuse_rows(table, repeated, Message("this patient has another answer at the same time"))
    _refuse_rows(
        table, group != group[first_rows][patient_of_row], Message("this patient is in two groups")
    )
    _refuse_rows(
        table,
        deaths > death_times[patient_of_row],
        Message("this patient has another time of death"),
    )
    is_after_death = (times > death_times[patient_of_row]) & (np.nan_to_num(utilities) != 0)
    _refuse_rows(table, is_after_death, Message("this answer is after the death"))
    end = float(times.max()) if until is None else until
    rows_by_patient = np.split(order, np.flatnonzero(starts_patient)[1:])
    areas = [
        _area(times[visits], utilities[visits], death_time, end)
        for visits, death_time in zip(rows_by_patient, death_times, strict=True)
    ]
    qalys = unit * np.array(areas)
    groups = {name: members[first_rows] for name, members in rows.groups.items()}
    means = Means.of(groups, patient[first_rows], qalys, ~np.isnan(qalys))
    warnings = []
    if lost := int(np.isnan(qalys).sum()):
        text = Message(
            "{lost:,} of {count:,} patients have no answer at time 0 or none to time {end:g}, and "
            "are left out of the QALYs. That is fair only if they are like the others.",
            lost=lost,
            count=len(first_rows),
            end=end,
        )
        warnings.append(ModelWarning("incomplete_qol", text, table.place()))
    return QalyAreas(first_rows, qalys, end * unit, means, tuple(warnings))


def _refuse_rows(table: DataTable, is_wrong: Mask, message: Text) -> None:
    table.require(~is_wrong, lambda _: message, Message("Mend it, or remove the row."))


def _area(times: Array, utilities: Array, death: float, end: float) -> float:
    """One patient's area up to `end`, in the data's unit of time; NaN unless answers span it."""
    kept = ~np.isnan(utilities) & ~(times >= death)
    times, utilities = times[kept], utilities[kept]
    if not np.isnan(death):
        times = np.append(times, [death, max(death, end)])
        utilities = np.append(utilities, [0, 0])
    if not len(times) or times[0] > 0 or times[-1] < end * (1 - ROUNDING):
        return np.nan
    corners = np.append(times[times < end], end)
    return float(np.trapezoid(np.interp(corners, times, utilities), corners))
