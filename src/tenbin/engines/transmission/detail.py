"""What a detailed run of a transmission model keeps besides its totals."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.outcomes import CohortTrace, TransmissionTrace
from tenbin.engines.transmission.equilibrium import equilibrium, uninfected
from tenbin.engines.transmission.initial_state import forces_at
from tenbin.engines.transmission.reproduction import reproduction
from tenbin.engines.transmission.time_varying import EDGE
from tenbin.engines.transmission.trajectory import Trajectory
from tenbin.engines.value_checks import InvalidDraws

_MOST_CENTURIES = 20


def trace_of(
    trajectory: Trajectory, times: Array, states: Array, rewards: dict[Hashable, Array], period: int
) -> CohortTrace:
    """The trace of a detailed run.

    `states` is the solver's state as (cell or accumulator, row, draw, stochastic run). `rewards`
    has what accumulated by (group, cycle, draw), under a name or a pair of states for a flow.
    """
    ode_system, evaluator = trajectory.ode_system, trajectory.evaluator
    arrays, groups = ode_system.arrays, ode_system.groups
    cell_count = len(arrays.cells)
    cells = (
        states[:cell_count].mean(axis=3).reshape(len(ode_system.state_of), groups, len(times), -1)
    )
    people = np.add.reduceat(cells, ode_system.first_compartment[:-1], axis=0)
    population = people[:, :, 0].sum(axis=(0, 1))
    foi = [
        forces_at(
            ode_system, trajectory.mixing, trajectory.coefficients(time), cells[:, :, row], time
        )
        for row, time in enumerate(times.tolist())
    ]
    betas = [(evaluator.level(k) * evaluator.scales[k])[0, 0] for k in range(arrays.strains)]
    reproduction_numbers = np.zeros((0, 1))
    if trajectory.draws == 1:
        reproduction_numbers = _under_strategy(trajectory, cells[:, :, 0], float(times[-1]))
    eliminated, errors = None, {}
    if trajectory.runs:
        infected = states[:cell_count][arrays.cells[:, 2] > 0].sum(axis=0)
        eliminated = (infected == 0).mean(axis=2)
        errors = _standard_errors(trajectory, states[cell_count:, -1])
    transmission = TransmissionTrace(
        times=times,
        people=people,
        foi=np.stack(foi, axis=1).reshape(arrays.strains, groups, len(times), -1),
        beta=np.array([np.broadcast_to(beta, population.shape) for beta in betas]),
        amounts={name: values for name, values in rewards.items() if isinstance(name, str)},
        reproduction=reproduction_numbers,
        eliminated=eliminated,
        errors=errors,
        period=period,
    )
    flows = {
        pair: values.sum(axis=0) / population
        for pair, values in rewards.items()
        if isinstance(pair, tuple)
    }
    return CohortTrace(
        ode_system.cohort, people.sum(axis=1) / population, flows, transmission=transmission
    )


def _standard_errors(trajectory: Trajectory, accumulated: Array) -> dict[str, Array]:
    """The standard error of each measure's discounted mean over the stochastic runs, by draw."""
    accumulators, width = trajectory.ode_system.accumulators, trajectory.ode_system.width
    accumulated = accumulated.reshape(len(accumulators), width, 2, trajectory.draws, -1)
    measures = [item.reward.measure if item.reward else None for item in accumulators]
    errors = {}
    for measure in dict.fromkeys(filter(None, measures)):
        is_chosen = [other == measure for other in measures]
        by_run = accumulated[is_chosen, :, 0].sum(axis=(0, 1))
        errors[measure] = by_run.std(axis=1, ddof=1) / math.sqrt(trajectory.runs)
    return errors


def _under_strategy(trajectory: Trajectory, people: Array, end: float) -> Array:
    """Each strain's reproduction number where nobody is infected, by (strain, 1).

    With births or a burn-in it is that of the population that the strategy leads to in the long
    run, and NaN if there is none. Otherwise it is as things stand after the last campaign, or at
    the start.
    """
    ode_system, evaluator = trajectory.ode_system, trajectory.evaluator
    arrays = ode_system.arrays
    mixing = trajectory.mixing._replace(
        static_foi=np.zeros((arrays.strains * ode_system.groups, 1))
    )
    # Whatever goes wrong in this side calculation is no fault of the model's run.
    aside = replace(evaluator, faults=InvalidDraws(1))
    healthy = Trajectory.starting(ode_system, aside, mixing, uninfected(ode_system, people))

    def reproduction_at(time: float) -> Array:
        now, coefficients = uninfected(ode_system, healthy.people), trajectory.coefficients(time)
        strains = range(arrays.strains)
        return np.array(
            [reproduction(ode_system, coefficients, mixing.contacts, now, k) for k in strains]
        )

    has_births = (
        ode_system.model.replaces or evaluator.births().any() or evaluator.birth_rate().any()
    )
    if not has_births:
        campaigns = [dose.at for dose, _ in ode_system.campaigns if dose.at is not None]
        last = max((time for time in campaigns if time < end - EDGE), default=0.0)
        if last:
            deque(healthy.states_at(np.array([0, last])), 0)
        healthy.run_campaigns(last)
        if not ode_system.model.burn_in:
            return reproduction_at(last)
    coefficients = trajectory.coefficients(end)
    infected = arrays.cells[:: ode_system.groups, 2]
    for flow in ode_system.flows:
        if flow.move and flow.strain < 0 and infected[flow.target] > infected[flow.source]:
            coefficients[flow.row : flow.row + ode_system.groups] = (
                0  # Nobody is infected from outside.
            )
    at_equilibrium, settled = equilibrium(
        ode_system, mixing, coefficients, healthy.people.reshape(-1, 1), 1.0
    )
    if settled.all():
        healthy.people[:] = at_equilibrium.reshape(people.shape)
        return reproduction_at(end)
    # A population that grows or shrinks without end may still settle in its shares.
    latest = reproduction_at(end)
    for _ in range(_MOST_CENTURIES):
        healthy.run_with_fixed_rates(0, 100, end)
        earlier, latest = latest, reproduction_at(end)
        if aside.faults.problems or not 1e-100 < healthy.people.sum() < 1e100:
            break
        if np.allclose(earlier, latest, rtol=1e-7, atol=0):
            return latest
    return np.full_like(latest, np.nan)
