"""Read a trial in which patients switched, naming each row that cannot be right."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.errors import Location, input_error, suggest
from tenbin.evidence.selection import code, groups_of, is_control
from tenbin.evidence.survival.arms import Design, read_covariates, require_events
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import Positions
from tenbin.evidence.switching import column_checks
from tenbin.evidence.switching.direction import doubt_direction
from tenbin.messages import Message, Text
from tenbin.tables.headings import time_unit_of, warn_of_time_unit
from tenbin.tables.table import DataTable

_SLACK = 1 + 1e-6
_PERIODS, _STEPS = 25, 50
_LEAST_VISITS = 5


@dataclass(frozen=True)
class SwitchingColumns:
    """The names of a trial's columns, and of its `control` arm.

    A column that keeps its default name may be absent. But the arm is needed, and so is either the
    switch or the time on treatment.
    """

    arm: str = "arm"
    control: str | None = None
    switch_time: str = "switch_time"
    censor_time: str = "censor_time"
    progression_time: str = "progression_time"
    time_on_treatment: str = "time_on_treatment"


@dataclass(frozen=True, eq=False)
class FollowUpIntervals:
    """Each patient's follow-up in consecutive rows, with the covariates that change."""

    patient: Positions
    start: Array
    stop: Array
    covariates: Mapping[str, Array]

    def select(self, rows: Positions | Mask) -> FollowUpIntervals:
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return FollowUpIntervals(self.patient[rows], self.start[rows], self.stop[rows], covariates)

    def until(self, ends: Array) -> FollowUpIntervals:
        """The follow-up up to a time for each patient."""
        kept = self.select(self.start < ends[self.patient])
        return replace(kept, stop=np.minimum(kept.stop, ends[kept.patient]))

    def split(self, times: Array) -> FollowUpIntervals:
        """The same follow-up, with rows that also end at each of these rising times."""
        first = np.searchsorted(times, self.start, side="right")
        rows, nth = _repeated(np.searchsorted(times, self.stop) - first + 1)
        pieces = self.select(rows)
        edges = np.concatenate([[0], times, [np.inf]])
        period = first[rows] + nth
        start = np.maximum(pieces.start, edges[period])
        stop = np.minimum(pieces.stop, edges[period + 1])
        return replace(pieces, start=start, stop=stop)

    def split_each(self, times: Array) -> FollowUpIntervals:
        """The same follow-up, also split at one time for each patient, which may be NaN."""
        cuts = times[self.patient]
        is_cut = (self.start < cuts) & (cuts < self.stop)
        rows, nth = _repeated(np.where(is_cut, 2, 1))
        pieces = self.select(rows)
        start = np.where(nth == 1, cuts[rows], pieces.start)
        stop = np.where(is_cut[rows] & (nth == 0), cuts[rows], pieces.stop)
        return replace(pieces, start=start, stop=stop)

    @property
    def is_last(self) -> Mask:
        """Which rows are their patient's last."""
        return np.asarray(np.diff(self.patient, append=-1) != 0)

    def running_sum(self, values: Array) -> Array:
        """Each patient's running sum."""
        sums = np.cumsum(values)
        first = np.searchsorted(self.patient, self.patient)
        return np.asarray(sums - (sums - values)[first])


def _repeated(counts: Positions) -> tuple[Positions, Positions]:
    """Each position as many times as its count, and the number of each repeat."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


@dataclass(frozen=True, eq=False)
class SwitchingTrial:
    """A two-arm trial in which patients switched, with a value for each patient.

    Times are from entry, in the data's unit. One that does not exist is NaN.

    Attributes:
        treated: Who was randomised to the experimental arm.
        censor_time: How long each would have been followed, had they lived.
        time_on_treatment: The time on the experimental treatment.
        covariates: Each covariate's columns of the design, as they are at entry.
        intervals: The rows of follow-up that the user stated, if any.
        has_visits: Whether each such row is one chance to switch. Otherwise periods are made up.
        has_only_exposure: Whether `switch_time` tells only who switched, and not when.
        can_recensor: False if `censor_time` seems to be a copy of the time of death.
        doubts: Warnings about the columns.
        censoring_doubts: Warnings about the columns that only re-censoring reads.
    """

    treated: Mask
    time: Array
    event: Mask
    censor_time: Array
    progression_time: Array
    switch_time: Array
    time_on_treatment: Array
    covariates: Mapping[str, Array]
    intervals: FollowUpIntervals | None
    has_visits: bool = False
    has_only_exposure: bool = False
    can_recensor: bool = True
    doubts: tuple[Text, ...] = ()
    censoring_doubts: tuple[Text, ...] = ()

    @property
    def switched(self) -> Mask:
        return ~np.isnan(self.switch_time)

    @property
    def secondary_baseline(self) -> Array:
        """The secondary baseline: the earlier of progression and the switch."""
        return np.fmin(self.progression_time, self.switch_time)

    def follow_up(self, arm: Mask, after_progression: bool) -> FollowUpIntervals:
        """An arm's rows until the switch: those stated, or else periods of equal length or, after
        progression, with equal numbers of switches."""
        intervals = self.intervals or FollowUpIntervals(
            np.arange(len(self.time)), self.time * 0, self.time, {}
        )
        intervals = intervals.until(np.where(arm, np.fmin(self.switch_time, self.time), 0))
        if not self.has_visits and after_progression:
            delays = (self.switch_time - self.secondary_baseline)[arm & self.switched]
            for delay in np.unique(np.quantile(delays, np.linspace(0, 1, _STEPS + 1)[1:])):
                intervals = intervals.split_each(self.secondary_baseline + delay * _SLACK)
        elif not self.has_visits:
            intervals = intervals.split(np.arange(1, _PERIODS) * self.time.max() / _PERIODS)
        return intervals.split_each(self.secondary_baseline) if after_progression else intervals

    def has_uneven_visits(self, arm: Mask) -> bool:
        """Whether an arm's stated rows, before the switch, are neither on one schedule for everyone
        nor of about one length."""
        if not self.has_visits or self.intervals is None:
            return False
        rows = self.intervals.until(np.where(arm, np.fmin(self.switch_time, self.time), 0))
        visits = np.unique(rows.start)
        lengths = rows.stop - rows.start
        if len(visits) < _LEAST_VISITS:
            return True
        following = np.append(visits, np.inf)[np.searchsorted(visits, rows.start, side="right")]
        if (rows.stop <= following * _SLACK).all():
            return False
        return bool(lengths.max() > 2 * np.median(lengths[~rows.is_last]))

    def switches(self, intervals: FollowUpIntervals) -> Mask:
        """Which rows end in a switch."""
        return np.asarray(intervals.stop >= self.switch_time[intervals.patient])

    def can_switch_in(self, intervals: FollowUpIntervals, after_progression: bool) -> Mask:
        """The rows in which one can switch. After progression, that is only while some did: those
        who live on beyond it would otherwise seem to be those who choose not to."""
        switches = self.switches(intervals)
        if not after_progression:
            return np.ones_like(switches)
        origin = self.secondary_baseline[intervals.patient]
        delays = (intervals.stop - origin)[switches]
        is_open = (intervals.stop - origin >= delays.min()) & (
            intervals.start - origin < delays.max()
        )
        return np.asarray(switches | is_open)

    def model_time(self, intervals: FollowUpIntervals, after_progression: bool) -> Array:
        """A row's time in a model of switching. A made-up row's end would give a switch away."""
        time = intervals.stop if self.has_visits else intervals.start
        return (
            np.fmax(time - self.secondary_baseline[intervals.patient], 0)
            if after_progression
            else time
        )

    def design(self, names: Sequence[str], intervals: FollowUpIntervals | None = None) -> Array:
        """The design matrix of these covariates, by patient or by row of `intervals`."""
        rows = intervals.patient if intervals else np.arange(len(self.time))
        changing = intervals.covariates if intervals else {}
        parts = (
            changing[name] if name in changing else self.covariates[name][rows] for name in names
        )
        return np.hstack([np.empty((len(rows), 0)), *parts])

    def take(self, rows: Positions) -> SwitchingTrial:
        """A resample, in which each copy of a patient is a patient."""
        intervals = self.intervals
        if intervals:
            first = np.searchsorted(intervals.patient, np.arange(len(self.time) + 1))
            patient, nth = _repeated(np.diff(first)[rows])
            intervals = replace(intervals.select(first[rows][patient] + nth), patient=patient)
        arrays: dict[str, Any] = {
            name: field[rows] for name, field in vars(self).items() if isinstance(field, np.ndarray)
        }
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return replace(self, **arrays, covariates=covariates, intervals=intervals)


def read_trial(
    patients: Patients,
    columns: SwitchingColumns,
    covariates: Sequence[str],
    intervals: DataTable | None,
    place: Location,
) -> tuple[SwitchingTrial, tuple[str, str]]:
    """The trial, and the names of its control and experimental arms."""
    table = patients.table
    time, event = patients.sample.time, patients.sample.event
    control, experimental, treated = _read_arms(patients, columns, place)
    unit = patients.layout.unit or time_unit_of(table, table.column(patients.layout.time or ""))

    def lacks(key: str) -> bool:
        has_default_name = getattr(columns, key) == getattr(SwitchingColumns(), key)
        return has_default_name and table.find(key) is None

    has_only_exposure = lacks("switch_time") and not lacks("time_on_treatment")

    def times(key: str, may_lack: bool = True) -> Array:
        if lacks(key) and (key != "switch_time" or has_only_exposure):
            return time * np.nan
        name = getattr(columns, key)
        if unit is not None:
            warn_of_time_unit(table, table.column(name), unit)
        stated = table.numbers(table.column(name), may_lack)
        return _checked_times(patients, name, stated, is_censoring=key == "censor_time")

    switch = times("switch_time")
    exposure = times("time_on_treatment", may_lack=False)
    table.require(
        switch != 0,
        lambda _: Message("a switch at time 0 has no time before it"),
        Message("Leave it empty if there was none."),
    )
    censor = times("censor_time", may_lack=False)
    progression = times("progression_time")

    doubts = []
    if column_checks.is_a_share(time, exposure):
        doubts.append(column_checks.share_warning(columns.time_on_treatment))
    for name, moments in ((columns.switch_time, switch), (columns.progression_time, progression)):
        if (is_none := column_checks.filled_with_the_end(moments, time)).any():
            moments[is_none] = np.nan
            doubts.append(column_checks.read_as_none_warning(name, int(is_none.sum())))
    if has_only_exposure:
        has_switched = np.where(treated, exposure * _SLACK < time, exposure > 0)
        switch = np.where(has_switched, np.where(treated, exposure, time - exposure), np.nan)
    else:
        doubts += column_checks.doubt_switches(table, columns.switch_time, switch, time)
        heading = table.heading_of(table.column(columns.switch_time))
        doubts += doubt_direction(heading, treated, time, switch, progression, exposure)
    is_evident = columns.control is not None or is_control(control) or code(control) == "0"
    share_treated = exposure / np.fmax(time, 1e-300)
    if not is_evident and column_checks.are_arms_reversed(treated, switch, share_treated):
        doubts.append(column_checks.arms_reversed_warning(control, experimental))

    before_switch = np.fmin(switch, time)
    implied_exposure = np.where(treated, before_switch, time - before_switch)
    exposure = np.where(np.isnan(exposure), implied_exposure, exposure)

    changing = [name for name in covariates if intervals and intervals.find(name) is not None]
    at_entry = {
        name: _covariate(patients, name, place) for name in covariates if name not in changing
    }
    follow_up = _read_intervals(patients, intervals, changing) if intervals else None
    if follow_up:
        first_rows = np.searchsorted(follow_up.patient, np.arange(len(time)))
        at_entry |= {name: values[first_rows] for name, values in follow_up.covariates.items()}

    censoring_doubts = []
    if copied := column_checks.censoring_copied(time, event, treated, censor):
        censoring_doubts.append(column_checks.no_recensoring_warning(columns.censor_time, copied))
    if column_checks.is_in_another_unit(time, event, censor):
        censoring_doubts.append(column_checks.another_unit_warning(columns.censor_time))
    trial = SwitchingTrial(
        treated=treated,
        time=time,
        event=event,
        censor_time=censor,
        progression_time=progression,
        switch_time=switch,
        time_on_treatment=exposure,
        covariates=at_entry,
        intervals=follow_up,
        has_visits=follow_up is not None,
        has_only_exposure=has_only_exposure,
        can_recensor=not copied,
        doubts=tuple(doubts),
        censoring_doubts=tuple(censoring_doubts),
    )
    return trial, (control, experimental)


def _read_arms(
    patients: Patients, columns: SwitchingColumns, place: Location
) -> tuple[str, str, Mask]:
    """The names of the control and the experimental arm, and who is in the latter."""
    arms = groups_of(patients.table, patients.table.column(columns.arm))
    if len(arms) != 2:
        raise input_error(
            place,
            Message("'{column}' has {count} arms", column=columns.arm, count=len(arms)),
            Message("Choose two with 'where'."),
        )
    if columns.control is not None and code(columns.control) not in map(code, arms):
        raise input_error(
            place,
            Message("there is no arm '{control}'", control=columns.control),
            suggest(columns.control, arms),
        )
    control, experimental = sorted(arms, key=lambda name: code(name) != code(columns.control or ""))
    for name, rows in arms.items():
        require_events(patients, rows, Message("the arm {name}", name=name))
    return control, experimental, arms[experimental]


def _checked_times(patients: Patients, name: str, stated: Array, is_censoring: bool) -> Array:
    """Times that must lie within follow-up or, for potential censoring, at or beyond its end.

    One that misses only by rounding is moved to the end.
    """
    time = patients.sample.time
    is_misplaced = stated * _SLACK < time if is_censoring else stated > time * _SLACK

    def problem(row: int) -> Text:
        if patients.sample.event[row]:
            end = Message("death", context="end of follow-up")
        else:
            end = Message("last contact")
        if is_censoring:
            return Message(
                "'{name}' ({stated:g}) is negative, or before {end} ({time:g})",
                name=name,
                stated=stated[row],
                end=end,
                time=time[row],
            )
        return Message(
            "'{name}' ({stated:g}) is negative, or after {end} ({time:g})",
            name=name,
            stated=stated[row],
            end=end,
            time=time[row],
        )

    patients.table.require(
        ~is_misplaced & ~(stated < 0),
        problem,
        Message("Mend the times. Leave a cell empty where the patient did not switch or progress."),
    )
    return np.maximum(stated, time) if is_censoring else np.minimum(stated, time)


def _covariate(patients: Patients, name: str, place: Location) -> Array:
    """A covariate's columns of the design. They are NaN where it is empty, as one that is measured
    at progression is for some.
    """
    filled = np.flatnonzero(~patients.table.is_missing(patients.table.column(name)))
    if not len(filled):
        raise input_error(
            patients.table.place(),
            Message("column '{name}' is empty", name=name),
            Message("Fill it in."),
        )
    [covariate] = read_covariates(patients.select(filled), Design(covariates=(name,)), place)
    values = np.full((len(patients.table), covariate.x.shape[1]), np.nan)
    values[filled] = covariate.x
    return values


def _read_intervals(
    patients: Patients, table: DataTable, changing: Sequence[str]
) -> FollowUpIntervals:
    """The stated rows of follow-up, which must cover each patient's time without gap or overlap."""
    id_column = patients.layout.id or "id"
    time = patients.sample.time
    ids = patients.table.texts(patients.table.column(id_column))
    known = {code(name): i for i, name in enumerate(ids)}
    patient_of_row = np.array(
        [known.get(code(name), -1) for name in table.texts(table.column(id_column))]
    )
    start = table.numbers(table.column("start"))
    rows = np.array(
        [row for row in np.lexsort((start, patient_of_row)) if patient_of_row[row] >= 0],
        dtype=np.intp,
    )
    remedy = Message(
        "Give each patient rows from 0 to the end of follow-up, without gaps or overlaps."
    )
    patients.table.require(
        np.isin(np.arange(len(time)), patient_of_row),
        lambda _: Message("this patient has no row in '{file}'", file=table.file),
        remedy,
    )
    table = table.select(rows)
    values = {name: table.numbers(table.column(name))[:, None] for name in changing}
    intervals = FollowUpIntervals(
        patient_of_row[rows], start[rows], table.numbers(table.column("stop")), values
    )
    previous_stop = np.where(np.roll(intervals.is_last, 1), 0, np.roll(intervals.stop, 1))
    reaches_end = ~intervals.is_last | (intervals.stop * _SLACK >= time[intervals.patient])
    is_sound = (
        np.isclose(intervals.start, previous_stop, 1e-6, 0)
        & (intervals.stop > intervals.start)
        & reaches_end
    )
    table.require(
        is_sound, lambda _: Message("this row leaves a gap in follow-up, or overlaps"), remedy
    )
    stop = np.where(intervals.is_last, np.inf, intervals.stop)
    return replace(intervals, start=previous_stop, stop=stop).until(time)
