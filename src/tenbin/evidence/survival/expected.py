"""The survival that some patients would have in the general population.

A relative survival curve times this is survival from all causes. It is the mean of each patient's
own expected survival (the first method of Ederer), with a constant hazard within each year of age.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenbin.arrays import Array
from tenbin.evidence.survival.patients import ExpectedMortality, Patients
from tenbin.evidence.survival.reading import ages_and_sexes
from tenbin.tables.life import LifeTable

_OLDEST = 200
# Beyond this many different ages, they are rounded to a fiftieth of a year.
_MOST_AGES = 2000
# A cumulative hazard at which nobody is left.
_SPENT = 30.0


@dataclass(frozen=True, eq=False)
class _Members:
    """Those who share a life table: its cumulative `hazards` at `birthdays`, and their ages."""

    birthdays: Array
    hazards: Array
    ages: Array
    shares: Array

    def hazard(self, ages: Array, years: Array) -> Array:
        later, now = (np.interp(at, self.birthdays, self.hazards) for at in (ages + years, ages))
        return np.asarray(later - now)


@dataclass(frozen=True, eq=False)
class ExpectedSurvival:
    """Times are in the data's unit, which is `unit` years long.

    Hardly anybody is left at the time `end`. The life table covers everyone until `covered`.
    """

    members: tuple[_Members, ...]
    unit: float
    end: float
    covered: float = np.inf

    def at(self, t: ArrayLike) -> Array:
        years = np.array(t, dtype=float, ndmin=1)[:, None] * self.unit
        parts = [np.exp(-each.hazard(each.ages, years)) @ each.shares for each in self.members]
        return np.asarray(np.sum(parts, axis=0))

    def hazard(self, t: Array) -> Array:
        """By a central difference."""
        with np.errstate(all="ignore"):
            return np.asarray(np.log(self.at(t * 0.999) / self.at(t * 1.001)) / (0.002 * t))


def _members(life: LifeTable, ages: Array, shares: Array) -> _Members:
    """The table's last hazard holds at all later ages."""
    birthdays = np.arange(life.death.keys[0], _OLDEST + 1)
    dying = np.interp(birthdays[:-1], life.death.keys, life.death.values)
    hazards = np.append(0, np.cumsum(-np.log1p(-np.minimum(dying, 1 - 1e-15))))
    rounded = np.round(ages * 50) / 50 if len(np.unique(ages)) > _MOST_AGES else ages
    distinct, positions = np.unique(rounded, return_inverse=True)
    return _Members(birthdays, hazards, distinct, np.bincount(positions, shares).astype(float))


def expected_survival(patients: Patients) -> ExpectedSurvival | None:
    """None without a background hazard, and for a column of hazards that differ: those are known
    only at each patient's exit."""
    sample, layout = patients.sample, patients.layout
    if sample.background is None:
        return None
    if not isinstance(layout.background, ExpectedMortality):
        if np.ptp(sample.background) > 0:
            return None
        # A hazard of 0 becomes one that is too small to matter.
        rate = max(float(sample.background[0]) / layout.years, 1e-12)
        years = np.array([0, 20 * _SPENT / rate])
        everyone = _Members(years, rate * years, np.zeros(1), np.ones(1))
        return ExpectedSurvival((everyone,), layout.years, _SPENT / rate / layout.years)
    rows = sample.first_rows
    ages, sexes = (values[rows] for values in ages_and_sexes(patients.table, layout.background))
    shares, members, covered = sample.weight[rows] / sample.weight[rows].sum(), [], np.inf
    for sex, life in layout.background.tables.items():
        if (chosen := sexes == sex).any():
            members.append(_members(life, ages[chosen], shares[chosen]))
            if not life.death.extend_above:
                covered = min(covered, life.death.keys[-1] + 1 - ages[chosen].max())
    end = (_OLDEST - ages.min()) / layout.years
    return ExpectedSurvival(tuple(members), layout.years, end, covered / layout.years)


def background_hazards(patients: Patients, times: Array) -> Array | None:
    """Each row's cumulative background hazard at a time of its own, if that is known."""
    sample, layout = patients.sample, patients.layout
    if not isinstance(layout.background, ExpectedMortality):
        hazards = sample.background
        return None if hazards is None or np.ptp(hazards) > 0 else hazards * times
    (ages, sexes), found = ages_and_sexes(patients.table, layout.background), np.zeros(len(sample))
    for sex, life in layout.background.tables.items():
        rows = sexes == sex
        table = _members(life, np.zeros(1), np.ones(1))
        found[rows] = table.hazard(ages[rows], times[rows] * layout.years)
    return found
