"""How things stand at time 0, for every strategy alike.

One strategy is in force before then. Its model fixes what R0 means in beta, and its burn-in is
where all strategies start.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.transmission import kernels
from tenbin.engines.transmission.emptying import empty_groups
from tenbin.engines.transmission.equilibrium import equilibrium
from tenbin.engines.transmission.kernels import Ints, Mixing
from tenbin.engines.transmission.ode_system import OdeSystem
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.engines.transmission.reproduction import reproduction
from tenbin.engines.transmission.trajectory import Trajectory
from tenbin.engines.value_checks import FINITE
from tenbin.errors import Problem
from tenbin.formula.evaluate import pick
from tenbin.formula.graph import Node
from tenbin.messages import Message
from tenbin.model.structure.elements import State

DAYS = 365.25
_MOST_YEARS, _LONGEST_PERIOD = 3000, 8
_YEARS_TO_HALVE = 250
"""If the gap between a year and the one most like it does not halve in this time, none repeats."""
_SAMPLES_A_YEAR = 73
IRREGULAR = 50
"""The period of epidemics that never repeat: the years over which the static model takes a mean."""


@dataclass(frozen=True)
class InitialState:
    """`scales` are beta per unit of R0, by strain, and `people` by (compartment, group, draw).

    `frozen` has the static model's forces of infection, and `lifts` goes on into the solver's
    `Progress`. A seasonal equilibrium repeats after `period` years.
    """

    scales: list[Array]
    people: Array
    frozen: Array
    lifts: Array
    period: int


def starting_people(ode_system: OdeSystem, reading: RateEvaluator) -> tuple[Array, Mixing]:
    """The people by (compartment, group, draw) as the file states them, and how they mix."""
    plan, shape = ode_system.plan, (ode_system.groups, len(reading.faults.invalid))
    size = np.broadcast_to(
        reading.value(plan.size, plan.place, lambda: Message("the number of people"))[:, 0],
        shape,
    )
    people = np.zeros((len(ode_system.owners), *shape))

    def starting_in(state: State, node: Node) -> Array:
        number = reading.value(
            node,
            state.place,
            lambda: Message("the number who start in '{state}'", state=state.name),
            FINITE,
            -1e-6,
        )
        return np.maximum(number, 0)[:, 0]

    for i, state in enumerate(ode_system.cohort.states):
        people[ode_system.first[i]] = starting_in(state, ode_system.cohort.start[i])
    whole = people.sum(axis=0)[:, None]
    reading.require(
        (np.abs(whole - size[:, None]) > 1e-6 * size[:, None])
        | (whole.sum(axis=0, keepdims=True) == 0),
        lambda i: Problem(
            ode_system.cohort.place,
            Message(
                "the states start with {whole:.10g} of {size:.10g} people",
                whole=pick(whole, i),
                size=size[i[0], i[2]],
            ),
            Message("Give one state 'start: rest'."),
        ),
    )
    contacts = np.zeros((0, 0, shape[1]))
    if plan.contacts is not None:
        contacts = np.repeat(plan.contacts[:, :, None], shape[1], 2)
        if plan.is_reciprocal:
            met, each = contacts * size[:, None], size[:, None]
            np.divide(met + met.transpose(1, 0, 2), 2 * each, out=contacts, where=each > 0)
    return people, Mixing(DAYS * contacts)


def forces_at(
    ode_system: OdeSystem, setting: Mixing, numbers: Array, cells: Array, time: float
) -> Array:
    y, _, foi, work = kernels.scratch(ode_system.system, cells.shape[-1])
    y[: len(ode_system.system.cells)] = cells.reshape(-1, cells.shape[-1])
    kernels.forces(
        ode_system.system, setting, numbers, np.full(cells.shape[-1], time), y, foi, work
    )
    return foi


def find_past(
    ode_system: OdeSystem, reading: RateEvaluator, guess: Array | None, with_seasons: bool = True
) -> InitialState:
    """`guess` has the people at an equilibrium near the one that is sought."""
    plan, (people, setting) = ode_system.plan, starting_people(ode_system, reading)
    scales = _scales(ode_system, reading, setting, people)
    trajectory = Trajectory.starting(ode_system, replace(reading, scales=scales), setting, people)
    season = ode_system.system.rows[2] + 3 * ode_system.groups
    without_seasons = trajectory.numbers(0)
    is_seasonal, without_seasons[season] = (without_seasons[season] > 0) & with_seasons, 0
    periods = np.ones(trajectory.draws, dtype=np.int64)
    if math.isinf(plan.burn_in):
        _settle(trajectory, without_seasons, guess)
        if is_seasonal.any():
            periods = _repeating_years(trajectory)
    elif plan.burn_in:
        trajectory.hold(-plan.burn_in, 0)
    people, lifts = trajectory.people.copy(), trajectory.progress.lifts.copy()
    people[[c for c in range(len(people)) if c not in ode_system.living and plan.burn_in]] = 0
    frozen = forces_at(ode_system, setting, without_seasons, people, 0.0)
    if plan.burn_in and is_seasonal.any() and reading.settings.dynamics == "static":
        frozen = _mean_forces(trajectory, periods)
    return InitialState(scales, people, frozen, lifts, int(periods.max()))


def _require(reading: RateEvaluator, holds: Mask, problem: Problem) -> None:
    reading.require((~holds & ~reading.faults.invalid).reshape(1, 1, -1), lambda _: problem)


def _scales(
    ode_system: OdeSystem, reading: RateEvaluator, setting: Mixing, people: Array
) -> list[Array]:
    naive, scales = np.zeros_like(people), []
    naive[ode_system.first[ode_system.plan.susceptible]] = people[ode_system.living].sum(axis=0)
    unit = ode_system.numbers(reading, people.shape[2])[0]
    for k, strain in enumerate(ode_system.plan.strains):
        radius = np.ones(1)
        if strain.is_r0:
            radius = reproduction(ode_system, unit, setting.contacts, naive, k)
            remedy = Message("Give the infected a way in, a way to be infectious, and a way out.")
            problem = Problem(
                strain.place,
                Message("no beta gives this R0"),
                remedy,
            )
            _require(reading, (radius > 0) & (radius < 1e100), problem)
        scales.append(np.where(radius > 0, 1 / radius, 0).reshape(1, 1, -1))
    return scales


def _settle(trajectory: Trajectory, numbers: Array, guess: Array | None) -> None:
    """Put the people at the equilibrium for these numbers."""
    ode_system, start = trajectory.ode_system, trajectory.people
    message = Message("nobody is born, so deaths leave nobody at the equilibrium")
    remedy = Message(
        "Give 'transmission' its 'births', such as 'births: replace', or leave 'burn_in' out."
    )
    is_extinct = np.asarray(empty_groups(ode_system, numbers, start).all(axis=0))
    _require(trajectory.reading, ~is_extinct, Problem(ode_system.plan.place, message, remedy))
    if guess is not None:
        guessed = guess.sum(axis=0)
        sizes = start[ode_system.living].sum(axis=0) / np.where(guessed > 0, guessed, 1)
        start = np.where(guessed > 0, 0.999 * guess * sizes + 0.001 * start, start)
    cells, first_step = start.reshape(-1, trajectory.draws), 0.01 if guess is None else 10
    found, settled = equilibrium(ode_system, trajectory.setting, numbers, cells, first_step)
    trajectory.people[:] = found.reshape(start.shape)
    remedy = Message("Balance births and deaths, or give 'burn_in' a length such as '100 years'.")
    problem = Problem(
        ode_system.plan.place,
        Message("the model has no equilibrium to start from"),
        remedy,
    )
    _require(trajectory.reading, settled, problem)


def _repeating_years(trajectory: Trajectory) -> Ints:
    """Run whole years until they repeat, and give each draw's period in years.

    Seasons can make epidemics come every second or third year, as measles did. Of the years of
    such a cycle, the one that starts with the most susceptible people becomes the first.
    Years that never repeat start where the search ends.
    """
    ode_system, found = trajectory.ode_system, trajectory.people.copy()
    periods = trajectory.reading.faults.invalid.astype(np.int64)
    years = deque([trajectory.people.copy()], _LONGEST_PERIOD + 1)
    earlier, lately = np.full(trajectory.draws, np.inf), np.zeros(trajectory.draws)
    for year in range(1, _MOST_YEARS + 1):
        trajectory.hold(-1, 0)
        years.appendleft(trajectory.people.copy())
        living = np.array(years)[:, ode_system.living]
        sizes = living[1:] + 1e-20 * living[0].sum(axis=(0, 1)) + 1e-300
        gaps = (np.abs(living[1:] - living[0]) / sizes).max(axis=(1, 2))
        for d in np.flatnonzero((periods == 0) & (gaps <= 2e-7).any(axis=0)).tolist():
            period = int(np.argmax(gaps[:, d] <= 2e-7)) + 1
            # Years that are nearly alike are still closing in on a shorter period.
            if (gaps[: period - 1, d] > 1e-3).all():
                cycle = np.array(years)[:period, :, :, d]
                susceptible = cycle[:, ode_system.first[ode_system.plan.susceptible]].sum(axis=1)
                periods[d], found[:, :, d] = period, cycle[np.argmax(susceptible)]
        lately = np.maximum(lately, np.minimum(gaps.min(axis=0), 1))
        if year % _YEARS_TO_HALVE == 0:
            is_irregular = (periods == 0) & ((lately > earlier / 2) | (year == _MOST_YEARS))
            periods[is_irregular] = IRREGULAR
            found[..., is_irregular] = trajectory.people[..., is_irregular]
            earlier, lately = lately, np.zeros(trajectory.draws)
        if ((periods > 0) | trajectory.reading.faults.invalid).all():
            break
    trajectory.people[:] = found
    return np.maximum(periods, 1)


def _mean_forces(trajectory: Trajectory, periods: Ints) -> Array:
    """The mean forces of infection over each draw's next years, if nothing were changed."""
    numbers, samples = trajectory.numbers(0), _SAMPLES_A_YEAR * periods
    total = np.zeros(
        (trajectory.ode_system.system.strains * trajectory.ode_system.groups, trajectory.draws)
    )
    for i, (start, end) in enumerate(pairwise(np.arange(samples.max() + 1) / _SAMPLES_A_YEAR)):
        forces = forces_at(
            trajectory.ode_system, trajectory.setting, numbers, trajectory.people, start
        )
        total += forces * (i < samples)
        trajectory.hold(start, end)
    return np.asarray(total / samples)
