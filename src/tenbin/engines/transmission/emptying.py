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


def empty_groups(ode_system: OdeSystem, coefficients: Array, people: Array) -> Mask:
    """Which groups are empty at the equilibrium, by (group, draw).

    `people` are those at the start, by (compartment, group, draw).
    """
    living, count = ode_system.living, ode_system.groups
    births = coefficients[ode_system.population_row("births")]
    birth_rate = coefficients[ode_system.population_row("birth_rate")]
    is_born_into, ages, dies = np.zeros((3, *people.shape[1:]), dtype=bool)
    for flow in ode_system.flows:
        is_used = _rates(ode_system, coefficients, flow) > 0
        if flow.source == OUTSIDE:
            is_born_into |= is_used
        elif flow.shift:
            ages |= is_used
        elif flow.target not in living:
            dies |= is_used
    is_fed = is_born_into & (
        (births + birth_rate > 0) | (ode_system.model.replaces & dies.any(axis=0))
    )
    is_reached = people[living].sum(axis=0) > 0
    for group in range(1, count):
        is_fed[group] |= is_fed[group - 1] & ages[group - 1]
        is_reached[group] |= is_reached[group - 1] & ages[group - 1]
    if is_fed.all():
        return np.asarray(~is_fed)
    return np.asarray(~is_fed & (~is_reached | _everyone_leaves(ode_system, coefficients)))


def _rates(ode_system: OdeSystem, coefficients: Array, flow: CompartmentFlow) -> Array:
    """A flow's rate per year, by (group, draw). For a birth it is the share of all births."""
    return coefficients[flow.row : flow.row + ode_system.groups]


def _flows_without_infection(ode_system: OdeSystem) -> list[CompartmentFlow]:
    """The flows out of compartments that no force of infection drives."""
    return [flow for flow in ode_system.flows if flow.source != OUTSIDE and flow.strain < 0]


def _everyone_leaves(ode_system: OdeSystem, coefficients: Array) -> Mask:
    """By (group, draw): whether every living state leads, without infection, out of the group."""
    living = ode_system.living
    can_leave = np.zeros(
        (len(ode_system.state_of), ode_system.groups, coefficients.shape[1]), dtype=bool
    )
    flows = _flows_without_infection(ode_system)
    while True:
        before = can_leave.sum()
        for flow in flows:
            is_exit = bool(flow.shift) or flow.target not in living
            leads_out = True if is_exit else can_leave[flow.target]
            can_leave[flow.source] |= (_rates(ode_system, coefficients, flow) > 0) & leads_out
        if can_leave.sum() == before:
            return np.asarray(can_leave[living].all(axis=0))


def vacated(ode_system: OdeSystem, coefficients: Array, people: Array, is_empty: Mask) -> Array:
    """The people once those in the groups that empty have aged out of them or died.

    The children that they have meanwhile, and those who replace them, join the other groups. So a
    population that births and deaths keep constant keeps its size.
    """
    leaving, living = people * is_empty, ode_system.living
    if not leaving.any():
        return people
    remaining = people - leaving
    years = _years_spent(ode_system, coefficients, leaving, is_empty)
    born = coefficients[ode_system.population_row("birth_rate")] * years.sum(axis=(0, 1))
    for flow in _flows_without_infection(ode_system):
        movers = _rates(ode_system, coefficients, flow) * years[flow.source]
        if flow.shift:
            remaining[flow.target, 1:] += movers[:-1]
        elif flow.target not in living and ode_system.model.replaces:
            born += movers.sum(axis=0)
    for flow in ode_system.flows:
        if flow.parent == 0:
            remaining[flow.target] += born * _rates(ode_system, coefficients, flow)
    return _with_infection_kept(ode_system, remaining * ~is_empty, leaving)


def _years_spent(
    ode_system: OdeSystem, coefficients: Array, leaving: Array, is_empty: Mask
) -> Array:
    """The person-years that those who leave still spend in each cell of the groups that empty."""
    size, draws = len(ode_system.state_of), coefficients.shape[1]
    years, arriving, living = np.zeros_like(leaving), leaving.copy(), ode_system.living
    flows = _flows_without_infection(ode_system)
    dead = [compartment for compartment in range(size) if compartment not in living]
    for group in np.flatnonzero(is_empty.any(axis=1)):
        outflow = np.zeros((draws, size, size))
        outflow[:, dead, dead] = 1
        for flow in flows:
            rate = coefficients[flow.row + group]
            outflow[:, flow.source, flow.source] += rate
            if flow.target in living and not flow.shift:
                outflow[:, flow.target, flow.source] -= rate
        subset = is_empty[group] & arriving[:, group].any(axis=0)
        if subset.any():
            spent = solved(outflow[subset], arriving[:, group].T[subset, :, None])
            years[:, group, subset] = np.maximum(spent[..., 0].T, 0)
        for flow in (flow for flow in flows if flow.shift and group + 1 < ode_system.groups):
            ageing = coefficients[flow.row + group] * years[flow.source, group]
            arriving[flow.target, group + 1] += ageing
    return years


def _with_infection_kept(ode_system: OdeSystem, people: Array, leaving: Array) -> Array:
    """Seed an infection that only those who leave have, in the groups that they can infect."""
    arrays, sizes = ode_system.arrays, people.sum(axis=0)
    cells, left = (values.reshape(-1, values.shape[2]) for values in (people, leaving))
    for pool in range(arrays.pools):
        members = arrays.members[arrays.members[:, 1] == pool, 0]
        is_lost = left[members].any(axis=0) & ~cells[members].any(axis=0)
        cells[members] += _SEED * sizes[members % ode_system.groups] * is_lost
    return cells.reshape(people.shape)
