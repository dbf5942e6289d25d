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


def course_of(
    trajectory: Trajectory, times: Array, each: Array, amounts: dict[Hashable, Array], period: int
) -> CohortTrace:
    ode_system, system, runs = trajectory.ode_system, trajectory.ode_system.system, trajectory.runs
    n, strains = len(system.cells), range(system.strains)
    cells = each[:n].mean(axis=3).reshape(len(ode_system.owners), ode_system.groups, len(times), -1)
    people = np.add.reduceat(cells, ode_system.first[:-1], axis=0)
    whole = people[:, :, 0].sum(axis=(0, 1))
    foi = [
        forces_at(ode_system, trajectory.setting, trajectory.numbers(time), cells[:, :, row], time)
        for row, time in enumerate(times.tolist())
    ]
    errors, last = (
        {},
        each[n:, -1].reshape(len(ode_system.tallies), ode_system.width, 2, trajectory.draws, -1),
    )
    for measure in dict.fromkeys(
        own.amount.measure for own in ode_system.tallies if own.amount and runs
    ):
        chosen = [bool(own.amount and own.amount.measure == measure) for own in ode_system.tallies]
        errors[measure] = last[chosen, :, 0].sum(axis=(0, 1)).std(axis=1, ddof=1) / math.sqrt(runs)
    spread = TransmissionTrace(
        times,
        people,
        np.stack(foi, axis=1).reshape(system.strains, ode_system.groups, len(times), -1),
        np.array(
            [
                np.broadcast_to(
                    (trajectory.reading.level(k) * trajectory.reading.scales[k])[0, 0], whole.shape
                )
                for k in strains
            ]
        ),
        {name: own for name, own in amounts.items() if isinstance(name, str)},
        _under_strategy(trajectory, cells[:, :, 0], float(times[-1]))
        if trajectory.draws == 1
        else np.zeros((0, 1)),
        (each[:n][system.cells[:, 2] > 0].sum(axis=0) == 0).mean(axis=2) if runs else None,
        errors,
        period=period,
    )
    flows = {
        pair: own.sum(axis=0) / whole for pair, own in amounts.items() if isinstance(pair, tuple)
    }
    return CohortTrace(ode_system.cohort, people.sum(axis=1) / whole, flows, spread=spread)


def _under_strategy(trajectory: Trajectory, people: Array, end: float) -> Array:
    """Each strain's reproduction number where nobody is infected, by (strain, 1).

    With births or a burn-in it is that of the population that the strategy leads to in the long
    run, and NaN if there is none. Otherwise it is as things stand after the last campaign, or at
    the start.
    """
    ode_system, reading, system = (
        trajectory.ode_system,
        trajectory.reading,
        trajectory.ode_system.system,
    )
    setting = trajectory.setting._replace(frozen=np.zeros((system.strains * ode_system.groups, 1)))
    # Whatever goes wrong in this side calculation is no fault of the model's run.
    aside = replace(reading, faults=InvalidDraws(1))
    healthy = Trajectory.starting(ode_system, aside, setting, uninfected(ode_system, people))

    def numbers_at(time: float) -> Array:
        now, numbers = uninfected(ode_system, healthy.people), trajectory.numbers(time)
        strains = range(system.strains)
        return np.array(
            [reproduction(ode_system, numbers, setting.contacts, now, k) for k in strains]
        )

    if not (ode_system.plan.replaces or reading.constant(0).any() or reading.constant(1).any()):
        campaigns = [dose.at for dose, _ in ode_system.campaigns if dose.at is not None]
        last = max((time for time in campaigns if time < end - EDGE), default=0.0)
        if last:
            deque(healthy.through(np.array([0, last])), 0)
        healthy.run_campaigns(last)
        if not ode_system.plan.burn_in:
            return numbers_at(last)
    numbers = trajectory.numbers(end)
    infected = system.cells[:: ode_system.groups, 2]
    for link in ode_system.links:
        if link.move and link.strain < 0 and infected[link.target] > infected[link.source]:
            numbers[link.row : link.row + ode_system.groups] = 0  # Nobody is infected from outside.
    found, settled = equilibrium(ode_system, setting, numbers, healthy.people.reshape(-1, 1), 1.0)
    if settled.all():
        healthy.people[:] = found.reshape(people.shape)
        return numbers_at(end)
    # A population that grows or shrinks without end may still settle in its shares.
    latest = numbers_at(end)
    for _ in range(_MOST_CENTURIES):
        healthy.hold(0, 100, end)
        earlier, latest = latest, numbers_at(end)
        if aside.faults.problems or not 1e-100 < healthy.people.sum() < 1e100:
            break
        if np.allclose(earlier, latest, rtol=1e-7, atol=0):
            return latest
    return np.full_like(latest, np.nan)
