"""What a detailed run of a transmission model keeps besides its totals."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.epidemic import kernels
from tenbin.engines.epidemic.course import Journey
from tenbin.engines.epidemic.kernels import Setting
from tenbin.engines.epidemic.steady import equilibrium, reproduction
from tenbin.engines.epidemic.wiring import Wiring
from tenbin.engines.outcomes import Course, Spread


def forces_at(wiring: Wiring, setting: Setting, numbers: Array, cells: Array, time: float) -> Array:
    y, _, foi, work = kernels.scratch(wiring.system, cells.shape[-1])
    y[: len(wiring.system.cells)] = cells.reshape(-1, cells.shape[-1])
    kernels.forces(wiring.system, setting, numbers, np.full(cells.shape[-1], time), y, foi, work)
    return foi


def course_of(
    journey: Journey, times: Array, each: Array, amounts: dict[Hashable, Array]
) -> Course:
    wiring, system, runs = journey.wiring, journey.wiring.system, journey.runs
    n, strains = len(system.cells), range(system.strains)
    cells = each[:n].mean(axis=3).reshape(len(wiring.owners), wiring.groups, len(times), -1)
    people = np.add.reduceat(cells, wiring.first[:-1], axis=0)
    whole = people[:, :, 0].sum(axis=(0, 1))
    foi = [
        forces_at(
            wiring,
            journey.setting,
            journey.numbers(times[row : row + 1])[0],
            cells[:, :, row],
            time,
        )
        for row, time in enumerate(times.tolist())
    ]
    errors, last = {}, each[n:, -1].reshape(len(wiring.tallies), wiring.width, 2, journey.draws, -1)
    for measure in dict.fromkeys(
        own.amount.measure for own in wiring.tallies if own.amount and runs
    ):
        chosen = [bool(own.amount and own.amount.measure == measure) for own in wiring.tallies]
        errors[measure] = last[chosen, :, 0].sum(axis=(0, 1)).std(axis=1, ddof=1) / math.sqrt(runs)
    spread = Spread(
        times,
        people,
        np.stack(foi, axis=1).reshape(system.strains, wiring.groups, len(times), -1),
        np.array(
            [
                np.broadcast_to(
                    (journey.reading.level(k) * journey.reading.scales[k])[0, 0], whole.shape
                )
                for k in strains
            ]
        ),
        {name: own for name, own in amounts.items() if isinstance(name, str)},
        _under_strategy(journey, cells[:, :, 0], float(times[-1]))
        if journey.draws == 1
        else np.zeros((0, 1)),
        (each[:n][system.cells[:, 2] > 0].sum(axis=0) == 0).mean(axis=2) if runs else None,
        errors,
    )
    flows = {
        pair: own.sum(axis=0) / whole for pair, own in amounts.items() if isinstance(pair, tuple)
    }
    return Course(wiring.cohort, people.sum(axis=1) / whole, flows, spread=spread)


def _under_strategy(journey: Journey, people: Array, end: float) -> Array:
    """Each strain's reproduction number where nobody is infected: with births, in the steady state
    that the strategy leads to, and otherwise as things stand at the start."""
    wiring, setting = journey.wiring, journey.setting
    infected, people = wiring.system.cells[:, 2].reshape(people.shape) > 0, people.copy()
    people[wiring.first[wiring.plan.susceptible]] += (people * infected).sum(axis=0)
    people[infected] = 0
    numbers, reading = journey.at_start[0], journey.reading
    if wiring.plan.replaces or reading.constant(0).any() or reading.constant(1).any():
        numbers = journey.numbers(np.array([end]))[0]
        empty = Setting(setting.contacts, np.zeros((wiring.system.strains * wiring.groups, 1)))
        found, settled = equilibrium(wiring, empty, numbers, people.reshape(-1, 1), 1.0)
        people = found.reshape(people.shape) if settled.all() else people * np.nan
    strains = range(wiring.system.strains)
    found = np.array(
        [reproduction(wiring, numbers, setting.contacts, np.nan_to_num(people), k) for k in strains]
    )
    return np.asarray(found + 0 * people.sum())
