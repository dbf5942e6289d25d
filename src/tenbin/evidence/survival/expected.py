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

_OLDEST_AGE = 200
# Beyond this many different ages, they are rounded to a fiftieth of a year.
_MOST_AGES = 2000
# A cumulative hazard at which nobody is left.
_EXTINCT_HAZARD = 30.0


@dataclass(frozen=True, eq=False)
class _Subgroup:
    """The patients who share a life table.

    `hazards` is its cumulative hazard at each of `birthdays`. `ages` are the distinct ages at time
    0, in years, and `shares` the share of all patients who have each.
    """

    birthdays: Array
    hazards: Array
    ages: Array
    shares: Array

    def hazard(self, ages: Array, years: Array) -> Array:
        """The cumulative hazard over so many years, from these ages on."""
        at_end = np.interp(ages + years, self.birthdays, self.hazards)
        at_start = np.interp(ages, self.birthdays, self.hazards)
        return np.asarray(at_end - at_start)


@dataclass(frozen=True, eq=False)
class ExpectedSurvival:
    """Patients' mean survival under the general population's mortality.

    Times are in the data's unit, which is `unit` years long. Hardly anybody is left at the time
    `end`. The life table covers everyone until `covered`.
    """

    subgroups: tuple[_Subgroup, ...]
    unit: float
    end: float
    covered: float = np.inf

    def at(self, times: ArrayLike) -> Array:
        years = np.array(times, dtype=float, ndmin=1)[:, None] * self.unit
        weighted = [
            np.exp(-subgroup.hazard(subgroup.ages, years)) @ subgroup.shares
            for subgroup in self.subgroups
        ]
        return np.asarray(np.sum(weighted, axis=0))

    def hazard(self, times: Array) -> Array:
        """The hazard per unit of the data's time, by a central difference of log survival."""
        with np.errstate(all="ignore"):
            return np.asarray(
                np.log(self.at(times * 0.999) / self.at(times * 1.001)) / (0.002 * times)
            )


def _subgroup(life: LifeTable, ages: Array, shares: Array) -> _Subgroup:
    """Patients of these ages under a life table, whose last hazard holds at all later ages."""
    birthdays = np.arange(life.death.keys[0], _OLDEST_AGE + 1)
    death_probabilities = np.interp(birthdays[:-1], life.death.keys, life.death.values)
    hazards = np.append(0, np.cumsum(-np.log1p(-np.minimum(death_probabilities, 1 - 1e-15))))
    rounded = np.round(ages * 50) / 50 if len(np.unique(ages)) > _MOST_AGES else ages
    distinct, positions = np.unique(rounded, return_inverse=True)
    return _Subgroup(birthdays, hazards, distinct, np.bincount(positions, shares).astype(float))


def expected_survival(patients: Patients) -> ExpectedSurvival | None:
    """The patients' expected survival, from a life table or a constant background hazard.

    None without a background hazard, and for a column of hazards that differ: those are known only
    at each patient's exit.
    """
    sample, layout = patients.sample, patients.layout
    if sample.background is None:
        return None
    if not isinstance(layout.background, ExpectedMortality):
        if np.ptp(sample.background) > 0:
            return None
        # A hazard of 0 becomes one that is too small to matter.
        rate = max(float(sample.background[0]) / layout.years, 1e-12)
        years = np.array([0, 20 * _EXTINCT_HAZARD / rate])
        everyone = _Subgroup(years, rate * years, np.zeros(1), np.ones(1))
        return ExpectedSurvival((everyone,), layout.years, _EXTINCT_HAZARD / rate / layout.years)
    rows = sample.first_rows
    ages, sexes = (values[rows] for values in ages_and_sexes(patients.table, layout.background))
    shares = sample.weight[rows] / sample.weight[rows].sum()
    subgroups = []
    covered = np.inf
    for sex, life in layout.background.tables.items():
        if (chosen := sexes == sex).any():
            subgroups.append(_subgroup(life, ages[chosen], shares[chosen]))
            if not life.death.extend_above:
                covered = min(covered, life.death.keys[-1] + 1 - ages[chosen].max())
    end = (_OLDEST_AGE - ages.min()) / layout.years
    return ExpectedSurvival(tuple(subgroups), layout.years, end, covered / layout.years)


def background_hazards(patients: Patients, times: Array) -> Array | None:
    """Each row's cumulative background hazard at a time of its own, if that is known."""
    sample, layout = patients.sample, patients.layout
    if not isinstance(layout.background, ExpectedMortality):
        hazards = sample.background
        if hazards is None or np.ptp(hazards) > 0:
            return None
        return hazards * times
    ages, sexes = ages_and_sexes(patients.table, layout.background)
    cumulative = np.zeros(len(sample))
    for sex, life in layout.background.tables.items():
        rows = sexes == sex
        subgroup = _subgroup(life, np.zeros(1), np.ones(1))
        cumulative[rows] = subgroup.hazard(ages[rows], times[rows] * layout.years)
    return cumulative
