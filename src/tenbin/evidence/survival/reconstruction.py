"""Read digitised points and numbers at risk, tidy them, and rebuild each arm's patients."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, Problems, input_error, suggest
from tenbin.evidence.selection import code, groups_of
from tenbin.evidence.survival.guyot import CurveSteps, rebuild
from tenbin.evidence.survival.kaplan_meier import KaplanMeier, kaplan_meier
from tenbin.messages import Message, Text
from tenbin.tables.headings import time_unit_of, warn_of_time_unit
from tenbin.tables.parse_numbers import Cell
from tenbin.tables.scales import without_scale
from tenbin.tables.table import DataTable

Counts = Mapping[str, float]
"""A number for each arm; the key is empty where one number is given without a name."""

_TIME = ("time", "t", "x", "months", "years", "weeks", "days", "時間", "時点")
_SURVIVAL = ("survival", "surv", "s", "y", "生存率", "生存割合")
_RISK = ("n_risk", "at_risk", "nrisk", "n.risk", "n", "risk", "リスク数", "観察数")
_ARM = ("arm", "group", "treatment", "群")
# The furthest that a point's survival may be moved to make the curve fall.
_LARGEST_CORRECTION = 0.1
# A rebuilt curve that misses a point's survival by more than this gets a warning.
_POOR_MATCH = 0.03


@dataclass(frozen=True, eq=False)
class ReconstructedArm:
    """One arm: the tidied points, the numbers at risk, and the curve of its rebuilt patients."""

    name: str | None
    times: Array
    survival: Array
    risk_times: Array
    risks: list[int]
    stated_events: int | None
    curve: KaplanMeier
    notes: tuple[Text, ...]

    @property
    def gaps(self) -> Array:
        """How far each point lies above the rebuilt staircase."""
        after = self.curve.at(self.times)
        before = self.curve.at(self.times * (1 - 1e-9))
        return np.asarray(self.survival - np.clip(self.survival, after, before))

    @property
    def largest_gap(self) -> float:
        return float(np.nanmax(np.abs(self.gaps)))


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The rebuilt arms of one published figure. `column` is the heading that names the arms."""

    arms: tuple[ReconstructedArm, ...]
    column: str | None
    points: DataTable
    warnings: tuple[ModelWarning, ...]

    @property
    def table(self) -> DataTable:
        """The patients, with the columns time, event and, if there are arms, theirs."""
        samples = [arm.curve.sample for arm in self.arms]
        times = np.concatenate([sample.time for sample in samples])
        events = np.concatenate([sample.event for sample in samples]).astype(float)
        columns = ["time", "event"]
        cells: list[Sequence[Cell] | Array] = [times, events]
        if self.column:
            columns.append(self.column)
            cells.append([str(arm.name) for arm in self.arms for _ in range(len(arm.curve.sample))])
        unit = time_unit_of(self.points, _column(self.points, _TIME)) or ""
        lines = range(1, len(times) + 1)
        return DataTable(
            self.file, 0, tuple(columns), cells, lines, units=(unit,), log=self.points.log
        )

    @property
    def file(self) -> str:
        return self.points.file


def reconstruct(
    points: DataTable,
    at_risk: DataTable | None,
    by: str | None,
    patients: Counts,
    events: Counts,
    place: Location,
) -> Reconstruction:
    """Rebuild each arm's patients from its digitised points (Guyot and others 2012).

    Without `at_risk`, `patients` gives the number at the start. `events` has any published totals
    of events.
    """
    column = points.column(by) if by else points.find(*_ARM)
    by = None if column is None else points.columns[column]
    curves = _by_arm(points, by)
    risk_tables = {} if at_risk is None else _by_arm(at_risk, by)
    is_percent = bool(points.numbers(_column(points, _SURVIVAL)).max() > 1.5)
    if is_percent:
        points.settle_percent()
    unit = time_unit_of(points, _column(points, _TIME))
    if unit and at_risk is not None:
        warn_of_time_unit(at_risk, _column(at_risk, _TIME), unit)
    arm_names = [str(name) for name in curves if name is not None]
    for arm in (*filter(None, risk_tables), *patients, *events):
        if code(arm) not in map(code, arm_names) and (arm or len(curves) > 1):
            if arm:
                remedy = suggest(arm, arm_names)
            else:
                remedy = Message("Give one for each of {arms}.", arms=", ".join(arm_names))
            raise input_error(place, Message("the points have no arm '{arm}'", arm=arm), remedy)
    arms = []
    problems = Problems()
    for name, arm_points in curves.items():
        with problems.gathering():
            matching = (
                table for key, table in risk_tables.items() if code(key or "") == code(name or "")
            )
            patient_count = _count_for_arm(patients, name, place)
            risk_times, numbers = _numbers_at_risk(next(matching, None), patient_count, name, place)
            event_count = _count_for_arm(events, name, place)
            arms.append(
                _rebuild_arm(name, arm_points, is_percent, risk_times, numbers, event_count, place)
            )
    problems.raise_any()
    warnings = tuple(warning for arm in arms for warning in _arm_warnings(arm, points.place()))
    return Reconstruction(tuple(arms), by, points, warnings)


def _column(table: DataTable, names: Sequence[str]) -> int:
    """The column that has one of these names, also with a unit after it, as in 'Survival (%)'."""
    column = table.find(*names)
    if column is None:
        bare = (re.sub(r"\s*[(\[].*", "", without_scale(name)) for name in table.columns)
        column = replace(table, columns=tuple(bare)).find(*names)
    return table.column(names[0]) if column is None else column


def _by_arm(table: DataTable, by: str | None) -> dict[str | None, DataTable]:
    if by is None:
        return {None: table}
    groups = groups_of(table, table.column(by))
    return {name: table.select(np.flatnonzero(rows)) for name, rows in groups.items()}


def _count_for_arm(counts: Counts, name: str | None, place: Location) -> int | None:
    matching = (count for key, count in counts.items() if code(key) in ("", code(name or "")))
    number = next(matching, None)
    if number is not None and not (0 <= number <= limits.REBUILT_PATIENTS and number % 1 == 0):
        remedy = Message("Give a whole number up to {most:,}.", most=limits.REBUILT_PATIENTS)
        raise input_error(
            place,
            Message("{number:g} is not a number of patients or events", number=number),
            remedy,
        )
    return None if number is None else int(number)


def _numbers_at_risk(
    table: DataTable | None, patients: int | None, name: str | None, place: Location
) -> tuple[Array, list[int]]:
    """An arm's times from 0, and its number at risk at each."""
    if table is None:
        if not patients:
            for_arm = "" if name is None else Message(" for {name}", name=repr(name))
            message = Message("there are no numbers at risk{for_arm}", for_arm=for_arm)
            raise input_error(
                place, message, Message("Give a table of them, or the number of patients.")
            )
        return np.zeros(1), [patients]
    table = table.select(np.argsort(table.numbers(_column(table, _TIME)), kind="stable"))
    times = table.numbers(_column(table, _TIME))
    risks = table.numbers(_column(table, _RISK))
    table.require(
        (risks >= 0) & (risks % 1 == 0) & (risks <= limits.REBUILT_PATIENTS) & (times >= 0),
        lambda row: Message(
            "{number:g} at time {time:g} is not a number at risk",
            number=risks[row],
            time=times[row],
        ),
        Message(
            "Give whole numbers up to {most:,}, at times from 0.", most=limits.REBUILT_PATIENTS
        ),
    )
    table.require(
        np.diff(times, prepend=-1) > 0,
        lambda row: Message("time {time:g} stands twice", time=times[row]),
        Message("Keep one row for each time. For several arms, give both tables a column 'arm'."),
    )
    table.require(
        np.diff(risks, prepend=np.inf) <= 0,
        lambda row: Message(
            "the number at risk rises from {before:g} to {after:g} at time {time:g}",
            before=risks[row - 1],
            after=risks[row],
            time=times[row],
        ),
        Message("Check it against the publication. Curves with late entry cannot be rebuilt."),
    )
    if times[0] > 0 and patients and patients >= risks[0]:
        times, risks = np.append(0, times), np.append(patients, risks)
    if times[0] > 0 or not risks[0] or patients not in (None, risks[0]):
        message = Message("the numbers at risk must start at time 0 with every patient")
        raise input_error(table.place(0), message, Message("Add or mend that row."))
    return times, risks.astype(int).tolist()


def _tidied_points(table: DataTable, is_percent: bool) -> tuple[Array, Array, list[Text]]:
    """Points in order that never rise, and what was done to make them so."""
    from scipy.optimize import isotonic_regression

    times = table.numbers(_column(table, _TIME))
    digitised = table.numbers(_column(table, _SURVIVAL)) / (100 if is_percent else 1)
    table.require(
        (times >= -0.02 * times.max())
        & (digitised >= -0.02)
        & (digitised <= 1.02)
        & (times.max() > 0),
        lambda row: Message("the point at time {time:g} lies outside the plot", time=times[row]),
        Message("Give times from 0, and survival from 0 to 1 or from 0 to 100."),
    )
    times = np.maximum(times, 0)
    digitised = np.clip(digitised, 0, 1)
    _, order = np.unique(np.column_stack([times, -digitised]), axis=0, return_index=True)
    table, times, digitised = table.select(order), times[order], digitised[order]
    survival = np.where(times == 0, 1.0, isotonic_regression(digitised, increasing=False).x)
    moved = np.abs(survival - digitised)
    table.require(
        moved <= _LARGEST_CORRECTION,
        lambda row: Message(
            "the point at time {time:g} is off a curve that falls from 1", time=times[row]
        ),
        Message(
            "Digitise it again. Give survival, not cumulative incidence; name arms in a column "
            "'arm'."
        ),
    )
    notes: list[Text] = [Message("Percentages are divided by 100.")] if is_percent else []
    if count := int((moved > 1e-12).sum()):
        notes.append(
            Message(
                "{count} points are moved, by at most {distance:.2g}, so that the curve starts at "
                "1 and never rises.",
                count=count,
                distance=moved.max(),
            )
        )
    return times, survival, notes


def _curve_steps(times: Array, survival: Array, risk_times: Array) -> CurveSteps:
    """The falls of the curve through these points.

    Points are taken as its corners, unless they are readings at even intervals, between which it
    fell.
    """
    end = float(times[-1])
    gaps = np.diff(times)
    is_sampled = len(gaps) >= 20 and gaps.min() > 0 and gaps.std() < 0.25 * gaps.mean()
    if is_sampled:
        grid = np.union1d(np.append(times, 0), risk_times * (1 - 1e-9))
        survival = np.interp(grid, times, survival, left=1)
        times = grid
    is_last_at_time = np.append(np.diff(times) > 0, True)
    times, survival = times[is_last_at_time], survival[is_last_at_time]
    falls = np.diff(survival, prepend=1) < 0
    earliest = np.append(0, times[:-1]) if is_sampled else times
    return CurveSteps(earliest[falls], times[falls], survival[falls], end)


def _rebuild_arm(
    name: str | None,
    points: DataTable,
    is_percent: bool,
    risk_times: Array,
    risks: list[int],
    events: int | None,
    place: Location,
) -> ReconstructedArm:
    if events is not None and events > risks[0]:
        message = Message(
            "{events} events are more than the {patients} patients",
            events=events,
            patients=risks[0],
        )
        raise input_error(place, message, Message("Check both numbers."))
    times, survival, notes = _tidied_points(points, is_percent)
    if repeated := len(points) - len(times):
        notes.append(Message("{count} repeated points are left out.", count=repeated))
    covered = int(np.searchsorted(risk_times, times[-1], side="right"))
    steps = _curve_steps(times, survival, risk_times[:covered])
    points_by_interval, _ = np.histogram(times, np.append(risk_times[:covered], np.inf))
    if empty := int((points_by_interval == 0).sum()):
        notes.append(Message("{count} intervals have no point, and so no event.", count=empty))
    sample, is_exact = rebuild(steps, risk_times[:covered], risks[:covered], events)
    if is_exact:
        notes.append(
            Message(
                "The height of each step gives the number at risk there, so the match is exact."
            )
        )
    elif (steps.earliest < steps.times).any():
        notes.append(
            Message("The points are evenly spaced readings, so events are spread between them.")
        )
    curve = kaplan_meier(sample)
    return ReconstructedArm(name, times, survival, risk_times, risks, events, curve, tuple(notes))


def _arm_warnings(arm: ReconstructedArm, place: Location) -> Iterator[ModelWarning]:
    events = arm.curve.sample.events
    is_late = arm.risk_times > arm.times[-1]
    doubts = []
    if arm.largest_gap > _POOR_MATCH:
        doubts.append(
            Message(
                "The rebuilt curve misses a point by {gap:.3f}. Check the points and numbers at "
                "risk.",
                gap=arm.largest_gap,
            )
        )
    if arm.stated_events not in (None, events):
        doubts.append(
            Message(
                "The curve and numbers at risk give {events} events, not {stated}.",
                events=events,
                stated=arm.stated_events,
            )
        )
    if is_late.all(where=arm.risk_times > 0) and arm.stated_events is None:
        doubts.append(
            Message(
                "With no later numbers at risk and no total of events, censoring is largely "
                "unknown. Events may be overstated, and the fits too certain."
            )
        )
    if np.array(arm.risks)[is_late].any():
        doubts.append(
            Message(
                "Patients are at risk after the last point, where they are censored. Digitise the "
                "whole curve, and give both tables in one unit of time."
            )
        )
    prefix = "" if arm.name is None else f"[{arm.name}] "
    for doubt in doubts:
        yield ModelWarning("reconstruction", prefix + doubt, place)
