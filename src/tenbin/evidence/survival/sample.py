"""Patients' follow-up as arrays, and who is at risk at each event."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask

Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class SurvivalSample:
    """Follow-up as arrays, with an entry for each row.

    A row is at risk after `entry` until `time`, and `patient` numbers whose row it is. `background`
    is the general population's hazard at `time`, per unit of time. `x` has a column for each of
    `covariates`.
    """

    time: Array
    event: Mask
    entry: Array
    weight: Array
    patient: Positions
    x: Array
    covariates: tuple[str, ...] = ()
    background: Array | None = None

    @classmethod
    def of(cls, time: Array, event: Mask) -> SurvivalSample:
        """One row for each patient, from time 0, without weights or covariates."""
        n = len(time)
        return cls(time, event, np.zeros(n), np.ones(n), np.arange(n), np.empty((n, 0)))

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: Mask | Positions) -> SurvivalSample:
        return replace(
            self,
            time=self.time[rows],
            event=self.event[rows],
            entry=self.entry[rows],
            weight=self.weight[rows],
            patient=self.patient[rows],
            x=self.x[rows],
            background=None if self.background is None else self.background[rows],
        )

    def reweighted(self, factors: Array | Mask) -> SurvivalSample:
        """The same rows, with each weight multiplied by its factor."""
        return replace(self, weight=self.weight * factors)

    def since(self, start: float) -> SurvivalSample:
        """Those still at risk after a time, on a clock that starts then."""
        later = self.select(self.time > start)
        return replace(later, time=later.time - start, entry=np.maximum(later.entry - start, 0))

    @property
    def has_frequencies(self) -> bool:
        """Whether each weight is a number of patients."""
        return bool((self.weight % 1 == 0).all())

    @property
    def first_rows(self) -> Positions:
        """Each patient's earliest row."""
        order = np.lexsort((self.entry, self.patient))
        return order[np.diff(self.patient[order], prepend=-1) > 0]

    @property
    def has_late_entry(self) -> bool:
        """Whether some patient's follow-up starts after time 0."""
        return bool(self.entry.any() and self.entry[self.first_rows].any())

    @property
    def has_repeats(self) -> bool:
        """Whether some patient is at risk in two rows at once, so that rows are not independent."""
        return bool(overlapping(self.patient, self.entry, self.time).any())

    @property
    def size(self) -> int:
        """The number of patients."""
        largest_weights = np.zeros(self.patient.max(initial=0) + 1)
        np.maximum.at(
            largest_weights, self.patient, self.weight if self.has_frequencies else self.weight > 0
        )
        return int(largest_weights.sum())

    @property
    def events(self) -> int:
        """The number of events. Weights that are not counts do not change it, unless they are 0."""
        weights = self.weight[self.event]
        return int(weights.sum() if self.has_frequencies else np.count_nonzero(weights))

    def by_patient(self, values: Array) -> Array:
        """Sums of weighted row values (row, column) whose squares make a sandwich variance."""
        return sums_by(self.patient, self.weight[:, None] * values, self.patient.max() + 1)


def overlapping(patient: Positions, entry: Array, time: Array) -> Mask:
    """The rows that start before the same patient's previous row has ended."""
    overlaps = np.zeros(len(patient), dtype=bool)
    if len(patient) and np.bincount(patient).max() > 1:
        order = np.lexsort((time, entry, patient))
        overlaps[order[1:]] = (np.diff(patient[order]) == 0) & (entry[order][1:] < time[order][:-1])
    return overlaps


def sums_by(groups: Positions, values: Array, count: int) -> Array:
    """The sum of the rows of `values` in each group."""
    columns = values.reshape(len(values), -1).T
    sums = [np.bincount(groups, column, count) for column in columns]
    return np.array(sums, dtype=float).T.reshape(count, *values.shape[1:])


class RiskSets:
    """Who is at risk at each event time.

    `times` are the distinct event times, by stratum and then in order. Row i is at risk at those
    from `first[i]` up to but not including `stop[i]`, and `failed[i]` if it has an event.
    """

    def __init__(self, sample: SurvivalSample, strata: Positions | None = None) -> None:
        distinct_times, ranks = np.unique(np.append(sample.entry, sample.time), return_inverse=True)
        entry, time = ranks.reshape(2, -1) + (0 if strata is None else strata * len(distinct_times))
        self.failed = sample.event & (sample.weight > 0)
        keys = np.unique(time[self.failed])
        self.times: Array = distinct_times[keys % len(distinct_times)]
        self.first = np.searchsorted(keys, entry, side="right")
        self.stop = np.searchsorted(keys, time, side="right")

    def at_risk(self, values: Array) -> Array:
        """The sum of the rows' values over each risk set."""
        size = len(self.times) + 1
        changes = sums_by(self.stop, values, size) - sums_by(self.first, values, size)
        return np.cumsum(changes[::-1], axis=0)[-2::-1] if size > 1 else changes[:0]

    def failing(self, values: Array) -> Array:
        """The sum of the values of the rows that have their event at each time."""
        kept = values * self.failed.reshape(-1, *[1] * (values.ndim - 1))
        return sums_by(self.stop, kept, len(self.times) + 1)[1:]

    def over_follow_up(self, values: Array) -> Array:
        """For each row, the sum of the times' values while it is at risk."""
        running = np.cumsum(np.concatenate([np.zeros((1, *values.shape[1:])), values]), axis=0)
        return np.asarray(running[self.stop] - running[self.first])
