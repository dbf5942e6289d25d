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
from tenbin.errors import Location, Problem
from tenbin.formula.evaluate import Index, pick
from tenbin.formula.graph import Node
from tenbin.messages import Message, Text
from tenbin.model.structure.elements import State

DAYS = 365.25
_NO_BETA = (
    Message("no beta gives this R0"),
    Message("Give the infected a way in, a way to be infectious, and a way out."),
)
_NO_BIRTHS = (
    Message("nobody is born, so deaths leave nobody at the equilibrium"),
    Message("Give 'transmission' its 'births', such as 'births: replace', or leave 'burn_in' out."),
)
_NO_EQUILIBRIUM = (
    Message("the model has no equilibrium to start from"),
    Message("Balance births and deaths, or give 'burn_in' a length such as '100 years'."),
)
_MOST_YEARS, _LONGEST_PERIOD = 3000, 8
_YEARS_TO_HALVE = 250
"""If the gap between a year and the one most like it does not halve in this time, none repeats."""
_SAMPLES_A_YEAR = 73
IRREGULAR = 50
"""The period of epidemics that never repeat: the years over which the static model takes a mean."""


@dataclass(frozen=True)
class InitialState:
    """What every strategy starts from at time 0.

    Attributes:
        scales: Each strain's beta per unit of R0, or 1 where beta is stated.
        people: By (compartment, group, draw).
        static_foi: The static model's forces of infection, per year.
        rescalings: The solver's count of the same name, which each strategy carries on.
        period: The years after which a seasonal equilibrium repeats.
    """

    scales: list[Array]
    people: Array
    static_foi: Array
    rescalings: Array
    period: int


def starting_people(ode_system: OdeSystem, evaluator: RateEvaluator) -> tuple[Array, Mixing]:
    """The people by (compartment, group, draw) as the file states them, and how they mix."""
    model, shape = ode_system.model, (ode_system.groups, len(evaluator.faults.invalid))
    size = np.broadcast_to(
        evaluator.value(model.size, model.place, lambda: Message("the number of people"))[:, 0],
        shape,
    )
    people = np.zeros((len(ode_system.state_of), *shape))

    def starting_in(state: State, node: Node) -> Array:
        number = evaluator.value(
            node,
            state.place,
            lambda: Message("the number who start in '{state}'", state=state.name),
            FINITE,
            -1e-6,
        )
        return np.maximum(number, 0)[:, 0]

    for i, state in enumerate(ode_system.cohort.states):
        people[ode_system.first_compartment[i]] = starting_in(state, ode_system.cohort.start[i])
    starting = people.sum(axis=0)[:, None]

    def wrong_total(index: Index) -> Problem:
        group, _, draw = index
        message = Message(
            "the states start with {starting:.10g} of {size:.10g} people",
            starting=pick(starting, index),
            size=size[group, draw],
        )
        return Problem(ode_system.cohort.place, message, Message("Give one state 'start: rest'."))

    differs = np.abs(starting - size[:, None]) > 1e-6 * size[:, None]
    is_empty = starting.sum(axis=0, keepdims=True) == 0
    evaluator.require(differs | is_empty, wrong_total)
    contacts = np.zeros((0, 0, shape[1]))
    if model.contacts is not None:
        contacts = np.repeat(model.contacts[:, :, None], shape[1], 2)
        if model.is_reciprocal:
            # The contacts of group i with j, and of j with i, are two counts of the same meetings.
            group_size = size[:, None]
            met = contacts * group_size
            np.divide(
                met + met.transpose(1, 0, 2), 2 * group_size, out=contacts, where=group_size > 0
            )
    return people, Mixing(DAYS * contacts)


def forces_at(
    ode_system: OdeSystem, mixing: Mixing, coefficients: Array, cells: Array, time: float
) -> Array:
    """The forces of infection per year among these `cells`, by (strain and group, draw)."""
    y, _, foi, work = kernels.workspace(ode_system.arrays, cells.shape[-1])
    y[: len(ode_system.arrays.cells)] = cells.reshape(-1, cells.shape[-1])
    kernels.forces(
        ode_system.arrays, mixing, coefficients, np.full(cells.shape[-1], time), y, foi, work
    )
    return foi


def find_initial_state(
    ode_system: OdeSystem, evaluator: RateEvaluator, guess: Array | None, with_seasons: bool = True
) -> InitialState:
    """Run the burn-in, or find the equilibrium, of the strategy in force before time 0.

    `guess` has the people at an equilibrium near the one that is sought.
    """
    model = ode_system.model
    people, mixing = starting_people(ode_system, evaluator)
    scales = _beta_scales(ode_system, evaluator, mixing, people)
    trajectory = Trajectory.starting(ode_system, replace(evaluator, scales=scales), mixing, people)
    season = ode_system.population_row("amplitude")
    without_seasons = trajectory.coefficients(0)
    is_seasonal = (without_seasons[season] > 0) & with_seasons
    without_seasons[season] = 0
    periods = np.ones(trajectory.draws, dtype=np.int64)
    if math.isinf(model.burn_in):
        _move_to_equilibrium(trajectory, without_seasons, guess)
        if is_seasonal.any():
            periods = _repeating_years(trajectory)
    elif model.burn_in:
        trajectory.run_with_fixed_rates(-model.burn_in, 0)
    people, rescalings = trajectory.people.copy(), trajectory.solver.rescalings.copy()
    if model.burn_in:
        people[[i for i in range(len(people)) if i not in ode_system.living]] = 0
    static_foi = forces_at(ode_system, mixing, without_seasons, people, 0.0)
    if model.burn_in and is_seasonal.any() and evaluator.settings.dynamics == "static":
        static_foi = _mean_forces(trajectory, periods)
    return InitialState(scales, people, static_foi, rescalings, int(periods.max()))


def _require(
    evaluator: RateEvaluator, holds: Mask, place: Location, message: Text, remedy: Text
) -> None:
    """Record a fault in each draw, valid so far, for which a condition does not hold."""
    wrong = ~holds & ~evaluator.faults.invalid
    evaluator.require(wrong.reshape(1, 1, -1), lambda _: Problem(place, message, remedy))


def _beta_scales(
    ode_system: OdeSystem, evaluator: RateEvaluator, mixing: Mixing, people: Array
) -> list[Array]:
    """Each strain's beta per unit of R0: 1 over the R0 that a beta of 1 gives.

    That R0 is for the living `people`, all made susceptible.
    """
    naive, scales = np.zeros_like(people), []
    naive[ode_system.susceptible] = people[ode_system.living].sum(axis=0)
    unit = ode_system.coefficients(evaluator, people.shape[2])[0]
    for k, strain in enumerate(ode_system.model.strains):
        radius = np.ones(1)
        if strain.is_r0:
            radius = reproduction(ode_system, unit, mixing.contacts, naive, k)
            _require(evaluator, (radius > 0) & (radius < 1e100), strain.place, *_NO_BETA)
        scales.append(np.where(radius > 0, 1 / radius, 0).reshape(1, 1, -1))
    return scales


def _move_to_equilibrium(trajectory: Trajectory, coefficients: Array, guess: Array | None) -> None:
    """Put the people at the equilibrium for these coefficients."""
    ode_system, start = trajectory.ode_system, trajectory.people
    is_extinct = np.asarray(empty_groups(ode_system, coefficients, start).all(axis=0))
    _require(trajectory.evaluator, ~is_extinct, ode_system.model.place, *_NO_BIRTHS)
    if guess is not None:
        guessed = guess.sum(axis=0)
        sizes = start[ode_system.living].sum(axis=0) / np.where(guessed > 0, guessed, 1)
        start = np.where(guessed > 0, 0.999 * guess * sizes + 0.001 * start, start)
    cells, first_step = start.reshape(-1, trajectory.draws), 0.01 if guess is None else 10
    starting, settled = equilibrium(ode_system, trajectory.mixing, coefficients, cells, first_step)
    trajectory.people[:] = starting.reshape(start.shape)
    _require(trajectory.evaluator, settled, ode_system.model.place, *_NO_EQUILIBRIUM)


def _repeating_years(trajectory: Trajectory) -> Ints:
    """Run whole years until they repeat, and give each draw's period in years.

    Seasons can make epidemics come every second or third year, as measles did. Of the years of
    such a cycle, the one that starts with the most susceptible people becomes the first.
    Years that never repeat start where the search ends.
    """
    ode_system, starting = trajectory.ode_system, trajectory.people.copy()
    periods = trajectory.evaluator.faults.invalid.astype(np.int64)
    years = deque([trajectory.people.copy()], _LONGEST_PERIOD + 1)
    earlier, lately = np.full(trajectory.draws, np.inf), np.zeros(trajectory.draws)
    for year in range(1, _MOST_YEARS + 1):
        trajectory.run_with_fixed_rates(-1, 0)
        years.appendleft(trajectory.people.copy())
        living = np.array(years)[:, ode_system.living]
        sizes = living[1:] + 1e-20 * living[0].sum(axis=(0, 1)) + 1e-300
        gaps = (np.abs(living[1:] - living[0]) / sizes).max(axis=(1, 2))
        for draw in np.flatnonzero((periods == 0) & (gaps <= 2e-7).any(axis=0)).tolist():
            period = int(np.argmax(gaps[:, draw] <= 2e-7)) + 1
            # Years that are nearly alike are still closing in on a shorter period.
            if (gaps[: period - 1, draw] > 1e-3).all():
                cycle = np.array(years)[:period, :, :, draw]
                susceptible = cycle[:, ode_system.susceptible].sum(axis=1)
                periods[draw], starting[:, :, draw] = period, cycle[np.argmax(susceptible)]
        lately = np.maximum(lately, np.minimum(gaps.min(axis=0), 1))
        if year % _YEARS_TO_HALVE == 0:
            is_irregular = (periods == 0) & ((lately > earlier / 2) | (year == _MOST_YEARS))
            periods[is_irregular] = IRREGULAR
            starting[..., is_irregular] = trajectory.people[..., is_irregular]
            earlier, lately = lately, np.zeros(trajectory.draws)
        if ((periods > 0) | trajectory.evaluator.faults.invalid).all():
            break
    trajectory.people[:] = starting
    return np.maximum(periods, 1)


def _mean_forces(trajectory: Trajectory, periods: Ints) -> Array:
    """The mean forces of infection over each draw's next years, if nothing were changed."""
    coefficients, samples = trajectory.coefficients(0), _SAMPLES_A_YEAR * periods
    total = np.zeros(
        (trajectory.ode_system.arrays.strains * trajectory.ode_system.groups, trajectory.draws)
    )
    for i, (start, end) in enumerate(pairwise(np.arange(samples.max() + 1) / _SAMPLES_A_YEAR)):
        forces = forces_at(
            trajectory.ode_system, trajectory.mixing, coefficients, trajectory.people, start
        )
        total += forces * (i < samples)
        trajectory.run_with_fixed_rates(start, end)
    return np.asarray(total / samples)
