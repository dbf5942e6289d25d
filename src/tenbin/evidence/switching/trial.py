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
from tenbin.tables.headings import doubt_time_unit, time_unit_of
from tenbin.tables.table import DataTable

_SLACK = 1 + 1e-6
_PERIODS, _STEPS = 25, 50
_LEAST_VISITS = 5


@dataclass(frozen=True)
class SwitchingColumns:
    """A column that keeps its default name may be absent, but for the arm, and one of the switch
    and the time on treatment."""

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
    values: Mapping[str, Array]

    def select(self, rows: Positions | Mask) -> FollowUpIntervals:
        values = {name: own[rows] for name, own in self.values.items()}
        return FollowUpIntervals(self.patient[rows], self.start[rows], self.stop[rows], values)

    def until(self, ends: Array) -> FollowUpIntervals:
        """Cut at a time for each patient."""
        kept = self.select(self.start < ends[self.patient])
        return replace(kept, stop=np.minimum(kept.stop, ends[kept.patient]))

    def split(self, times: Array) -> FollowUpIntervals:
        """Also at each of these rising times."""
        first = np.searchsorted(times, self.start, side="right")
        pieces = np.searchsorted(times, self.stop) - first + 1
        rows, nth = spread_out(pieces)
        own, edges = self.select(rows), np.concatenate([[0], times, [np.inf]])
        start, stop = (edges[first[rows] + nth + side] for side in (0, 1))
        return replace(own, start=np.maximum(own.start, start), stop=np.minimum(own.stop, stop))

    def split_each(self, times: Array) -> FollowUpIntervals:
        """Also at a time of each patient's own, which may be NaN."""
        at = times[self.patient]
        is_cut = (self.start < at) & (at < self.stop)
        rows, nth = spread_out(1 + is_cut)
        own, at = self.select(rows), at[rows]
        stop = np.where(is_cut[rows] & (nth == 0), at, own.stop)
        return replace(own, start=np.where(nth == 1, at, own.start), stop=stop)

    @property
    def is_last(self) -> Mask:
        return np.asarray(np.diff(self.patient, append=-1) != 0)

    def so_far(self, values: Array) -> Array:
        """Each patient's running sum."""
        sums, first = np.cumsum(values), np.searchsorted(self.patient, self.patient)
        return np.asarray(sums - (sums - values)[first])


def spread_out(counts: Positions) -> tuple[Positions, Positions]:
    """Each position as many times as its count, and the number of each repeat."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


@dataclass(frozen=True, eq=False)
class SwitchingTrial:
    """A value for each patient; a time that does not exist is NaN. `on` is the time on the
    experimental treatment, and `values` has each covariate's columns.

    If it `has_only_exposure`, `switch` tells who switched, but not when. `doubts` are about its
    columns, and `censoring_doubts` about those that only re-censoring reads. If it
    `has_visits`, each row of `spells` is one chance to switch; otherwise periods are made up.
    """

    treated: Mask
    time: Array
    event: Mask
    censor: Array
    progression: Array
    switch: Array
    on: Array
    values: Mapping[str, Array]
    spells: FollowUpIntervals | None
    has_visits: bool = False
    has_only_exposure: bool = False
    can_recensor: bool = True
    doubts: tuple[Text, ...] = ()
    censoring_doubts: tuple[Text, ...] = ()

    @property
    def switched(self) -> Mask:
        return ~np.isnan(self.switch)

    @property
    def baseline(self) -> Array:
        """The secondary baseline: the earlier of progression and the switch."""
        return np.fmin(self.progression, self.switch)

    def follow_up(self, arm: Mask, after_progression: bool) -> FollowUpIntervals:
        """An arm's rows until the switch: those stated, or else periods of equal length or, after
        progression, with equal numbers of switches."""
        spells = self.spells or FollowUpIntervals(
            np.arange(len(self.time)), self.time * 0, self.time, {}
        )
        spells = spells.until(np.where(arm, np.fmin(self.switch, self.time), 0))
        if not self.has_visits and after_progression:
            delays = (self.switch - self.baseline)[arm & self.switched]
            for delay in np.unique(np.quantile(delays, np.linspace(0, 1, _STEPS + 1)[1:])):
                spells = spells.split_each(self.baseline + delay * _SLACK)
        elif not self.has_visits:
            spells = spells.split(np.arange(1, _PERIODS) * self.time.max() / _PERIODS)
        return spells.split_each(self.baseline) if after_progression else spells

    def has_uneven_visits(self, arm: Mask) -> bool:
        """Whether an arm's stated rows, before the switch, are neither on one schedule for everyone
        nor of about one length."""
        if not self.has_visits or self.spells is None:
            return False
        rows = self.spells.until(np.where(arm, np.fmin(self.switch, self.time), 0))
        visits, lengths = np.unique(rows.start), rows.stop - rows.start
        if len(visits) < _LEAST_VISITS:
            return True
        following = np.append(visits, np.inf)[np.searchsorted(visits, rows.start, side="right")]
        if (rows.stop <= following * _SLACK).all():
            return False
        return bool(lengths.max() > 2 * np.median(lengths[~rows.is_last]))

    def switches(self, spells: FollowUpIntervals) -> Mask:
        return np.asarray(spells.stop >= self.switch[spells.patient])

    def exposed(self, spells: FollowUpIntervals, after_progression: bool) -> Mask:
        """The rows in which one can switch. After progression, that is only while some did: those
        who live on beyond it would otherwise seem to be those who choose not to."""
        switches, zero = self.switches(spells), self.baseline[spells.patient]
        if not after_progression:
            return switches | True
        delays = (spells.stop - zero)[switches]
        is_open = (spells.stop - zero >= delays.min()) & (spells.start - zero < delays.max())
        return np.asarray(switches | is_open)

    def clock(self, spells: FollowUpIntervals, after_progression: bool) -> Array:
        """A row's time in a model of switching. A made-up row's end would give a switch away."""
        time = spells.stop if self.has_visits else spells.start
        return np.fmax(time - self.baseline[spells.patient], 0) if after_progression else time

    def x(self, names: Sequence[str], spells: FollowUpIntervals | None = None) -> Array:
        """By patient, or by row of `spells`."""
        rows = spells.patient if spells else np.arange(len(self.time))
        changing = spells.values if spells else {}
        parts = (changing[name] if name in changing else self.values[name][rows] for name in names)
        return np.hstack([np.empty((len(rows), 0)), *parts])

    def take(self, rows: Positions) -> SwitchingTrial:
        """A resample, in which each copy of a patient is a patient."""
        spells = self.spells
        if spells:
            first = np.searchsorted(spells.patient, np.arange(len(self.time) + 1))
            patient, nth = spread_out(np.diff(first)[rows])
            spells = replace(spells.select(first[rows][patient] + nth), patient=patient)
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        values = {name: own[rows] for name, own in self.values.items()}
        return replace(self, **arrays, values=values, spells=spells)


def read_trial(
    patients: Patients,
    columns: SwitchingColumns,
    covariates: Sequence[str],
    intervals: DataTable | None,
    place: Location,
) -> tuple[SwitchingTrial, tuple[str, str]]:
    """The trial, and the names of its control and experimental arms."""
    table, time, usual = patients.table, patients.sample.time, SwitchingColumns()
    arms = groups_of(table, table.column(columns.arm))
    if len(arms) != 2:
        raise input_error(
            place,
            Message("'{arm}' has {count} arms", arm=columns.arm, count=len(arms)),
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

    unit = patients.layout.unit or time_unit_of(table, table.column(patients.layout.time or ""))

    def lacks(key: str) -> bool:
        return getattr(columns, key) == getattr(usual, key) and table.find(key) is None

    has_only_exposure = lacks("switch_time") and not lacks("time_on_treatment")

    def times(key: str, may_lack: bool = True) -> Array:
        name = getattr(columns, key)
        if lacks(key) and (key != "switch_time" or has_only_exposure):
            return time * np.nan
        if unit is not None:
            doubt_time_unit(table, table.column(name), unit)
        values = table.numbers(table.column(name), may_lack)
        is_late = values * _SLACK < time if key == "censor_time" else values > time * _SLACK
        end = (Message("last contact"), "death")
        table.require(
            ~is_late & ~(values < 0),
            lambda row: Message(
                "'{name}' ({values:g}) is negative, or {value} {end} ({time:g})",
                name=name,
                values=values[row],
                value="before" if key == "censor_time" else "after",
                end=end[int(patients.sample.event[row])],
                time=time[row],
            ),
            Message(
                "Mend the times. Leave a cell empty where the patient did not switch or progress."
            ),
        )
        return np.maximum(values, time) if key == "censor_time" else np.minimum(values, time)

    treated, switch, on = (
        arms[experimental],
        times("switch_time"),
        times("time_on_treatment", False),
    )
    table.require(
        switch != 0,
        lambda _: Message("a switch at time 0 has no time before it"),
        Message("Leave it empty if there was none."),
    )
    censor, progression = times("censor_time", False), times("progression_time")
    doubts = (
        [column_checks.a_share(columns.time_on_treatment)]
        if column_checks.is_a_share(time, on)
        else []
    )
    for name, moments in ((columns.switch_time, switch), (columns.progression_time, progression)):
        if (is_none := column_checks.filled_with_the_end(moments, time)).any():
            moments[is_none] = np.nan
            doubts.append(column_checks.read_as_none(name, int(is_none.sum())))
    if has_only_exposure:
        has_switched = np.where(treated, on * _SLACK < time, on > 0)
        switch = np.where(has_switched, np.where(treated, on, time - on), np.nan)
    else:
        doubts += column_checks.doubt_switches(table, columns.switch_time, switch, time)
        heading = table.heading_of(table.column(columns.switch_time))
        doubts += doubt_direction(heading, treated, time, switch, progression, on)
    is_evident = columns.control is not None or is_control(control) or code(control) == "0"
    if not is_evident and column_checks.are_arms_reversed(
        treated, switch, on / np.fmax(time, 1e-300)
    ):
        doubts.append(column_checks.arms_reversed(control, experimental))
    before = np.fmin(switch, time)
    on = np.where(np.isnan(on), np.where(treated, before, time - before), on)
    changing = [name for name in covariates if intervals and intervals.find(name) is not None]
    values = {
        name: _covariate(patients, name, place) for name in covariates if name not in changing
    }
    spells = _spells(patients, intervals, changing) if intervals else None
    if spells:
        firsts = np.searchsorted(spells.patient, np.arange(len(time)))
        values |= {name: own[firsts] for name, own in spells.values.items()}
    event = patients.sample.event
    copied = column_checks.censoring_copied(time, event, treated, censor)
    of_censoring = [column_checks.no_recensoring(columns.censor_time, copied)] if copied else []
    if column_checks.is_in_another_unit(time, event, censor):
        of_censoring.append(column_checks.another_unit(columns.censor_time))
    trial = SwitchingTrial(
        *(treated, time, event, censor, progression, switch, on, values, spells),
        has_visits=spells is not None,
        has_only_exposure=has_only_exposure,
        can_recensor=not copied,
        doubts=tuple(doubts),
        censoring_doubts=tuple(of_censoring),
    )
    return trial, (control, experimental)


def _covariate(patients: Patients, name: str, place: Location) -> Array:
    """It may be empty for some, as one that is measured at progression is."""
    filled = np.flatnonzero(~patients.table.is_missing(patients.table.column(name)))
    if not len(filled):
        raise input_error(
            patients.table.place(),
            Message("column '{name}' is empty", name=name),
            Message("Fill it in."),
        )
    [own] = read_covariates(patients.select(filled), Design(covariates=(name,)), place)
    values = np.full((len(patients.table), own.x.shape[1]), np.nan)
    values[filled] = own.x
    return values


def _spells(patients: Patients, table: DataTable, changing: Sequence[str]) -> FollowUpIntervals:
    key, time = patients.layout.id or "id", patients.sample.time
    known = {
        code(name): i for i, name in enumerate(patients.table.texts(patients.table.column(key)))
    }
    owners = np.array([known.get(code(name), -1) for name in table.texts(table.column(key))])
    start = table.numbers(table.column("start"))
    rows = np.array([row for row in np.lexsort((start, owners)) if owners[row] >= 0], dtype=np.intp)
    remedy = Message(
        "Give each patient rows from 0 to the end of follow-up, without gaps or overlaps."
    )
    patients.table.require(
        np.isin(np.arange(len(time)), owners),
        lambda _: Message("this patient has no row in '{file}'", file=table.file),
        remedy,
    )
    table = table.select(rows)
    values = {name: table.numbers(table.column(name))[:, None] for name in changing}
    spells = FollowUpIntervals(
        owners[rows], start[rows], table.numbers(table.column("stop")), values
    )
    follows = np.where(np.roll(spells.is_last, 1), 0, np.roll(spells.stop, 1))
    is_whole = ~spells.is_last | (spells.stop * _SLACK >= time[spells.patient])
    is_sound = np.isclose(spells.start, follows, 1e-6, 0) & (spells.stop > spells.start) & is_whole
    table.require(
        is_sound,
        lambda _: Message("this row leaves a gap in follow-up, or overlaps"),
        remedy,
    )
    return replace(spells, start=follows, stop=np.where(spells.is_last, np.inf, spells.stop)).until(
        time
    )
