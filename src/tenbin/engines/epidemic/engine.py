"""Run every strategy's transmission model from one shared past.

The first strategy is how things stand before time 0. Its model fixes what R0 means in beta, and
its burn-in is where all strategies start.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.epidemic.course import Journey
from tenbin.engines.epidemic.detail import course_of, forces_at
from tenbin.engines.epidemic.kernels import Setting
from tenbin.engines.epidemic.reading import Reading
from tenbin.engines.epidemic.steady import equilibrium, reproduction
from tenbin.engines.epidemic.wiring import Wiring
from tenbin.engines.faults import FINITE, Faults, Inspector
from tenbin.engines.outcomes import Ledger, Origin
from tenbin.engines.timeline import rate_of
from tenbin.engines.tree import cycles_of
from tenbin.errors import Problem, refuse
from tenbin.formula.evaluate import Evaluator, pick, years_of
from tenbin.model.case import Case
from tenbin.model.plan import COST, LY, Move
from tenbin.model.supplied import GROUP

if TYPE_CHECKING:
    from tenbin.engines.batch import Runner

DAYS = 365.25
RESOLUTION = 3e-8
"""Totals closer than this, relative to their size, differ by the solver's error alone."""
_NONE = np.zeros((0, 1))
_MOST_YEARS = 3000


@dataclass(frozen=True)
class _Past:
    """What all strategies share: beta per unit of R0, and the people and forces at time 0."""

    scales: list[Array]
    cells: Array
    frozen: Array


class EpidemicEngine:
    """`runner` runs the submodels that moves lead into."""

    def __init__(self, case: Case, runner: Callable[[Case], Runner]) -> None:
        self._case, self._runner = case, runner
        self._wiring = cache(lambda i, detailed: Wiring(case.strategies[i].cohorts[0], detailed))
        self._guess = cache(self._base_equilibrium)

    def block_size(self, inputs: dict[str, Array]) -> int:
        cells = len(self._wiring(0, False).system.cells)
        return 64 if cells <= 200 else max(1, min(16, 2**22 // cells**2))

    def _reading(self, i: int, inputs: dict[str, Array], faults: Faults) -> Reading:
        strategy, known = self._case.strategies[i], dict[int, dict[tuple[str, str], Array]]()
        assert strategy.epidemic is not None

        def payoffs(move: Move) -> dict[tuple[str, str], Array]:
            if id(move) not in known:
                known[id(move)] = self._payoffs(move, i, inputs, faults)
            return known[id(move)]

        zero = np.zeros((1, 1, 1))
        return Reading(
            strategy.epidemic, self._case.settings, strategy.name, inputs, faults, payoffs, zero
        )

    def _payoffs(
        self, move: Move, i: int, inputs: dict[str, Array], faults: Faults
    ) -> dict[tuple[str, str], Array]:
        """One person's later course, run for every group and draw as a batch."""
        case, groups = self._case, self._wiring(i, False).plan.groups
        assert move.sequel is not None
        draws = max(len(inputs[name]) for name in case.used | {GROUP})
        sequel = replace(move.sequel, name=case.names[i])
        own = replace(
            case, strategies=(sequel,), settings=replace(case.settings, is_transmission=False)
        )
        values = {
            name: np.tile(v, len(groups)) if len(v) > 1 else np.repeat(v, len(groups) * draws)
            for name, v in inputs.items()
        }
        values[GROUP] = np.repeat(np.arange(1.0, len(groups) + 1), draws)

        def describe(draw: int) -> str:
            return f"group '{groups[draw // draws]}', " * (len(groups) > 1) + faults.describe(
                draw % draws
            )

        found = self._runner(own).run(values, describe, by_item=True, strict=False)
        faults.invalid |= found.invalid.reshape(len(groups), draws).any(axis=0)
        faults.problems |= {problem.place: problem for problem in found.problems}
        sums = {(COST, item): v for item, v in found.items.items()}
        sums |= {(measure, ""): v for measure, v in found.totals.items()}
        return {key: np.nan_to_num(v).reshape(2, len(groups), 1, draws) for key, v in sums.items()}

    def run(self, inputs: dict[str, Array], faults: Faults, ledger: Ledger) -> None:
        readings = [self._reading(i, inputs, faults) for i in range(len(self._case.strategies))]
        past = self._past(readings[0], self._guess() if len(faults.invalid) > 1 else None)
        for i, reading in enumerate(readings):
            self._strategy(i, replace(reading, scales=past.scales), past, ledger)
        for totals in (
            v for name, v in (*ledger.totals.items(), *ledger.items.items()) if name != LY
        ):
            for i in range(1, len(readings)):
                for j in range(i):
                    is_same = np.abs(totals[:, i] - totals[:, j]) <= RESOLUTION * np.abs(
                        totals[:, j]
                    )
                    totals[:, i] = np.where(is_same, totals[:, j], totals[:, i])

    def _start(self, wiring: Wiring, reading: Reading) -> tuple[Array, Setting]:
        """The people by (compartment, group, draw), and how they mix."""
        plan, shape = wiring.plan, (wiring.groups, len(reading.faults.invalid))
        size = np.broadcast_to(
            reading.value(plan.size, plan.place, "the number of people")[:, 0], shape
        )
        people = np.zeros((len(wiring.owners), *shape))
        for i, (state, node) in enumerate(
            zip(wiring.cohort.states, wiring.cohort.start, strict=True)
        ):
            what = f"the number who start in '{state.name}'"
            people[wiring.first[i]] = np.maximum(
                reading.value(node, state.place, what, FINITE, -1e-6), 0
            )[:, 0]
        whole = people.sum(axis=0)[:, None]
        reading.require(
            (np.abs(whole - size[:, None]) > 1e-6 * size[:, None])
            | (whole.sum(axis=0, keepdims=True) == 0),
            lambda i: Problem(
                wiring.cohort.place,
                f"the states start with {pick(whole, i):.10g} of {size[i[0], i[2]]:.10g} people",
                "Give one state 'start: rest'.",
            ),
        )
        contacts = np.zeros((0, 0, shape[1]))
        if plan.contacts is not None:
            met = plan.contacts[:, :, None] * size[:, None]
            mutual = (met + met.transpose(1, 0, 2)) / np.maximum(2 * size[:, None], 1e-300)
            contacts = DAYS * (
                mutual if plan.is_reciprocal else np.repeat(plan.contacts[:, :, None], shape[1], 2)
            )
        return people, Setting(np.ascontiguousarray(contacts), _NONE)

    def _base_equilibrium(self) -> Array | None:
        """Where the search starts for other draws, which lie near it."""
        if not math.isinf(self._wiring(0, False).plan.burn_in):
            return None
        faults = Faults(1, str)
        cells = self._past(self._reading(0, self._case.parameters.base, faults), None, True).cells
        return None if faults.problems else cells

    def _past(self, reading: Reading, guess: Array | None, is_guess: bool = False) -> _Past:
        wiring, draws = self._wiring(0, False), len(reading.faults.invalid)
        plan, (people, setting) = wiring.plan, self._start(wiring, reading)
        naive, unit, scales = np.zeros_like(people), wiring.numbers(reading, draws)[0], []
        naive[wiring.first[plan.susceptible]] = people[wiring.living].sum(axis=0)
        for k, strain in enumerate(plan.strains):
            radius = np.ones(1)
            if strain.is_r0:
                radius = reproduction(wiring, unit, setting.contacts, naive, k)
                remedy = "Give the infected a way in, a way to be infectious, and a way out."
                problem = Problem(strain.place, "no beta gives this R0", remedy)
                reading.require(
                    ~((radius > 0) & (radius < 1e100)).reshape(1, 1, -1), partial(_always, problem)
                )
            scales.append(np.where(radius > 0, 1 / radius, 0).reshape(1, 1, -1))
        reading, n = replace(reading, scales=scales), people.shape[0] * wiring.groups
        journey = Journey(wiring, reading, setting, self._state(wiring, people))
        numbers = journey.at_start[0].copy()
        season = wiring.system.rows[2] + 3 * wiring.groups
        is_seasonal, numbers[season] = numbers[season].any(), 0
        if math.isinf(plan.burn_in):
            start = journey.state[:n]
            if guess is not None:
                sizes = people.sum(axis=0) / np.maximum(guess.sum(axis=0), 1e-300)
                start = (0.999 * guess * sizes + 0.001 * people).reshape(n, -1)
            found, settled = equilibrium(
                wiring, setting, numbers, start, 0.01 if guess is None else 10
            )
            if plan.replaces:
                found *= start.sum(axis=0) / np.maximum(found.sum(axis=0), 1e-300)
            journey.state[:n] = found
            if is_seasonal and not is_guess:
                settled &= self._yearly_cycle(journey, n)
            remedy = "Balance births and deaths, or give 'burn_in' a length such as '100 years'."
            problem = Problem(plan.place, "the model has no equilibrium to start from", remedy)
            reading.require(
                (~settled & ~reading.faults.invalid).reshape(1, 1, -1), lambda _: problem
            )
        elif plan.burn_in:
            journey.burn_in(plan.burn_in)
        cells = journey.state[:n].reshape(people.shape).copy()
        cells[[c for c in range(len(cells)) if c not in wiring.living and plan.burn_in]] = 0
        frozen = forces_at(wiring, setting, journey.at_start[0], cells, 0.0)
        frozen /= np.maximum(
            1
            + journey.at_start[0, season]
            * np.cos(2 * np.pi * journey.at_start[0, season + wiring.groups]),
            1e-300,
        )
        return _Past(scales, cells, frozen)

    @staticmethod
    def _yearly_cycle(journey: Journey, n: int) -> np.ndarray:
        """Run whole years until each is like the last, and say for which draws that is so."""
        alive, ends = journey.wiring.system.cells[:, 1].astype(bool), journey.state[:n].copy()
        settled = journey.reading.faults.invalid.copy()
        for _ in range(_MOST_YEARS):
            before = journey.state[:n][alive]
            journey.burn_in(1)
            gap = np.abs(journey.state[:n][alive] - before) / (before + 1e-20 * before.sum(axis=0))
            ends[:, ~settled] = journey.state[:n, ~settled]
            settled |= ~(gap.max(axis=0) > 2e-7)
            if settled.all():
                break
        journey.state[:n] = ends
        return settled

    @staticmethod
    def _state(wiring: Wiring, people: Array) -> Array:
        tallies = np.zeros((2 * wiring.system.tallies, people.shape[2]))
        return np.concatenate([people.reshape(-1, people.shape[2]), tallies])

    def _inherited(self, wiring: Wiring, past: _Past) -> Array:
        first, cells = self._wiring(0, False), past.cells
        names, place = [state.name for state in wiring.cohort.states], wiring.cohort.place
        people = np.zeros((len(wiring.owners), *cells.shape[1:]))
        for i, state in enumerate(first.cohort.states):
            own = cells[list(first.compartments(i))]
            if state.name in names:
                target = list(wiring.compartments(names.index(state.name)))
                people[target] = own if len(own) == len(target) else own.sum(axis=0) / len(target)
            elif own.any():
                message = f"this model lacks the state '{state.name}', in which the burn-in ends"
                raise refuse(place, message, "Give every strategy the first one's states.")
        return people

    def _strategy(self, i: int, reading: Reading, past: _Past, ledger: Ledger) -> None:
        case, first = self._case, self._wiring(0, False).plan
        wiring, settings, strategy = (
            self._wiring(i, bool(ledger.detail)),
            case.settings,
            case.strategies[i],
        )
        kinds = [[(own.name, own.is_r0) for own in plan.strains] for plan in (wiring.plan, first)]
        if wiring.plan.groups != first.groups or kinds[0] != kinds[1]:
            message = "this model's groups or strains are not those of the first strategy"
            raise refuse(wiring.plan.place, message, "Give every strategy the same.")
        people, setting = self._start(wiring, reading)
        people = self._inherited(wiring, past) if first.burn_in else people
        setting = setting._replace(frozen=past.frozen) if settings.dynamics == "static" else setting
        runs = settings.runs * (settings.dynamics == "stochastic")
        journey = Journey(wiring, reading, setting, self._state(wiring, people), runs)
        if runs:
            journey.state = self._state(
                wiring, journey.whole(np.repeat(people, runs, axis=2), "start")
            )
        inspect = Inspector(
            Evaluator(reading.inputs, settings.cycle.years), reading.faults, strategy.name
        )
        cycles = int(cycles_of(case, strategy, wiring.cohort, inspect)[1].max())
        assert settings.horizon is not None
        times = np.minimum(
            years_of(np.arange(cycles + 1.0), settings.cycle.years), float(settings.horizon.years)
        )
        rows = journey.through(times)
        states = np.stack(list(rows) if ledger.detail else [next(rows), *deque(rows, 1)], axis=1)
        self._enter(i, journey, times, states, ledger)

    def _enter(self, i: int, journey: Journey, times: Array, states: Array, ledger: Ledger) -> None:
        """`states` is (cell or tally, row, column)."""
        wiring, n = journey.wiring, len(journey.wiring.system.cells)
        each = states.reshape(*states.shape[:2], journey.draws, journey.runs or 1)
        means = each.mean(axis=3)
        tallies = np.diff(means[n:], axis=1).reshape(
            len(wiring.tallies), wiring.width, 2, -1, journey.draws
        )
        amounts: dict[Hashable, Array] = {}
        for tally, own in zip(wiring.tallies, tallies, strict=True):
            if tally.amount:
                weights = np.zeros((3, *own.shape[2:]))
                weights[[rate_of(tally.amount.measure), 0]] = own.sum(axis=0)
                ledger.add(Origin(i, tally.kind, 0, tally.state), tally.amount, 1, weights, None)
            name = tally.amount.measure if tally.amount else tally.name
            amounts[name] = amounts.get(name, 0) + own[:, 1]
        if ledger.detail:
            ledger.detail.courses[i, 0] = course_of(journey, times, each, amounts)


def _always(problem: Problem, _: object) -> Problem:
    return problem
