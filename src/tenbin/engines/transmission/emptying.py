"""The groups that are empty at an equilibrium, because people leave them and nobody enters.

They are found from which rates are above 0. A numerical search would leave rounding error in them,
and the share of that error which is infectious would set the other groups' force of infection.
"""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.transmission.ode_system import OUTSIDE, CompartmentFlow, OdeSystem
from tenbin.engines.transmission.reproduction import solved

_SEED = 1e-12
"""The share of the people who carry on an infection that started only in groups that empty."""


def empty_groups(ode_system: OdeSystem, numbers: Array, people: Array) -> Mask:
    """By (group, draw). `people` are those at the start, by (compartment, group, draw)."""
    living, count = ode_system.living, ode_system.groups
    births, birth_rate = (numbers[ode_system.system.rows[2] + i * count] for i in (0, 1))
    is_born_into, ages, dies = np.zeros((3, *people.shape[1:]), dtype=bool)
    for link in ode_system.links:
        is_used = _rates(ode_system, numbers, link) > 0
        if link.source == OUTSIDE:
            is_born_into |= is_used
        elif link.shift:
            ages |= is_used
        elif link.target not in living:
            dies |= is_used
    is_fed = is_born_into & (
        (births + birth_rate > 0) | (ode_system.plan.replaces & dies.any(axis=0))
    )
    is_reached = people[living].sum(axis=0) > 0
    for group in range(1, count):
        is_fed[group] |= is_fed[group - 1] & ages[group - 1]
        is_reached[group] |= is_reached[group - 1] & ages[group - 1]
    if is_fed.all():
        return np.asarray(~is_fed)
    return np.asarray(~is_fed & (~is_reached | _everyone_leaves(ode_system, numbers)))


def _rates(ode_system: OdeSystem, numbers: Array, link: CompartmentFlow) -> Array:
    """Per year, by (group, draw). For a birth, the share of all births."""
    return numbers[link.row : link.row + ode_system.groups]


def _everyone_leaves(ode_system: OdeSystem, numbers: Array) -> Mask:
    """By (group, draw): whether every living state leads, without infection, out of the group."""
    living = ode_system.living
    can_leave = np.zeros((len(ode_system.owners), ode_system.groups, numbers.shape[1]), dtype=bool)
    links = [link for link in ode_system.links if link.source != OUTSIDE and link.strain < 0]
    while True:
        before = can_leave.sum()
        for link in links:
            is_exit = bool(link.shift) or link.target not in living
            leads_out = True if is_exit else can_leave[link.target]
            can_leave[link.source] |= (_rates(ode_system, numbers, link) > 0) & leads_out
        if can_leave.sum() == before:
            return np.asarray(can_leave[living].all(axis=0))


def vacated(ode_system: OdeSystem, numbers: Array, people: Array, is_empty: Mask) -> Array:
    """The people once those in the groups that empty have aged out of them or died.

    The children that they have meanwhile, and those who replace them, join the other groups. So a
    population that births and deaths keep constant keeps its size.
    """
    leaving, living = people * is_empty, ode_system.living
    if not leaving.any():
        return people
    found, years = people - leaving, _years_spent(ode_system, numbers, leaving, is_empty)
    born = numbers[ode_system.system.rows[2] + ode_system.groups] * years.sum(axis=(0, 1))
    for link in (link for link in ode_system.links if link.source != OUTSIDE and link.strain < 0):
        movers = _rates(ode_system, numbers, link) * years[link.source]
        if link.shift:
            found[link.target, 1:] += movers[:-1]
        elif link.target not in living and ode_system.plan.replaces:
            born += movers.sum(axis=0)
    for link in (link for link in ode_system.links if link.parent == 0):
        found[link.target] += born * _rates(ode_system, numbers, link)
    return _with_infection_kept(ode_system, found * ~is_empty, leaving)


def _years_spent(ode_system: OdeSystem, numbers: Array, leaving: Array, is_empty: Mask) -> Array:
    """The person-years that those who leave still spend in each cell of the groups that empty."""
    size, draws = len(ode_system.owners), numbers.shape[1]
    years, arriving, living = np.zeros_like(leaving), leaving.copy(), ode_system.living
    links = [link for link in ode_system.links if link.source != OUTSIDE and link.strain < 0]
    dead = [compartment for compartment in range(size) if compartment not in living]
    for group in np.flatnonzero(is_empty.any(axis=1)):
        outflow = np.zeros((draws, size, size))
        outflow[:, dead, dead] = 1
        for link in links:
            rate = numbers[link.row + group]
            outflow[:, link.source, link.source] += rate
            if link.target in living and not link.shift:
                outflow[:, link.target, link.source] -= rate
        lanes = is_empty[group] & arriving[:, group].any(axis=0)
        if lanes.any():
            spent = solved(outflow[lanes], arriving[:, group].T[lanes, :, None])
            years[:, group, lanes] = np.maximum(spent[..., 0].T, 0)
        for link in (link for link in links if link.shift and group + 1 < ode_system.groups):
            ageing = numbers[link.row + group] * years[link.source, group]
            arriving[link.target, group + 1] += ageing
    return years


def _with_infection_kept(ode_system: OdeSystem, people: Array, leaving: Array) -> Array:
    """Those who leave infected have passed it on first, to the groups that they can infect."""
    system, sizes = ode_system.system, people.sum(axis=0)
    cells, left = (values.reshape(-1, values.shape[2]) for values in (people, leaving))
    for pool in range(system.pools):
        members = system.members[system.members[:, 1] == pool, 0]
        is_lost = left[members].any(axis=0) & ~cells[members].any(axis=0)
        cells[members] += _SEED * sizes[members % ode_system.groups] * is_lost
    return cells.reshape(people.shape)
