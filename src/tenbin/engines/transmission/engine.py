"""Run every strategy's transmission model from one shared past."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cache
from typing import Protocol

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.outcomes import Ledger, Outcomes, RewardOrigin
from tenbin.engines.timeline import rate_of
from tenbin.engines.transmission.detail import course_of
from tenbin.engines.transmission.initial_state import InitialState, find_past, starting_people
from tenbin.engines.transmission.ode_system import OdeSystem
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.engines.transmission.trajectory import Trajectory
from tenbin.engines.tree import cycles_of
from tenbin.engines.value_checks import Describe, InvalidDraws, ValueChecker
from tenbin.errors import input_error
from tenbin.formula.evaluate import Evaluator, years_of
from tenbin.messages import Message, Text, comma_list
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import GROUP
from tenbin.model.structure.elements import CARER_QALY, COST, LY, QALY, Transition
from tenbin.model.transmission.before import strategy_before

RESOLUTION = 3e-8
"""Totals closer than this, relative to their size, differ by the solver's error alone."""


class SubmodelRunner(Protocol):
    """Runs a submodel, which is a case of its own, on a batch of parameter values."""

    def run(
        self, values: Mapping[str, Array], describe: Describe, *, by_item: bool, strict: bool
    ) -> Outcomes: ...


class TransmissionEngine:
    """Runs the transmission models of one case on any block of draws.

    `runner` makes the runner of a submodel that a transition leads into.
    """

    def __init__(self, case: Case, runner: Callable[[Case], SubmodelRunner]) -> None:
        self._case, self._runner, self._before = case, runner, strategy_before(case)
        self._ode_system = cache(
            lambda i, detailed: OdeSystem(case.strategies[i].cohorts[0], detailed)
        )
        self._guess = cache(self._base_equilibrium)

    def block_size(self, inputs: dict[str, Array]) -> int:
        cells = len(self._ode_system(self._before, False).system.cells)
        return 64 if cells <= 200 else max(1, min(16, 2**22 // cells**2))

    def _reading(self, i: int, inputs: dict[str, Array], faults: InvalidDraws) -> RateEvaluator:
        strategy, known = self._case.strategies[i], dict[int, dict[tuple[str, str], Array]]()
        assert strategy.transmission_model is not None

        def payoffs(move: Transition) -> dict[tuple[str, str], Array]:
            if id(move) not in known:
                known[id(move)] = self._payoffs(move, i, inputs, faults)
            return known[id(move)]

        zero = np.zeros((1, 1, 1))
        return RateEvaluator(
            strategy.transmission_model,
            self._case.settings,
            strategy.name,
            inputs,
            faults,
            payoffs,
            zero,
        )

    def _payoffs(
        self, move: Transition, i: int, inputs: dict[str, Array], faults: InvalidDraws
    ) -> dict[tuple[str, str], Array]:
        """One person's later course, run for every group and draw as a batch."""
        case, groups = self._case, self._ode_system(i, False).plan.groups
        assert move.submodel is not None
        draws = len(faults.invalid)
        submodel = replace(move.submodel, name=case.names[i])
        settings = replace(case.settings, is_transmission=False)
        own = replace(case, strategies=(submodel,), comparator=0, settings=settings)
        values = {
            name: np.tile(v, len(groups)) if len(v) > 1 else np.repeat(v, len(groups) * draws)
            for name, v in inputs.items()
        }
        values[GROUP] = np.repeat(np.arange(1.0, len(groups) + 1), draws)

        def describe(column: int) -> Text:
            group, draw = divmod(column, draws)
            if len(groups) == 1:
                return faults.describe(draw)
            name = Message("group '{name}'", name=groups[group], context="place of a fault")
            return comma_list([name, faults.describe(draw)])

        found = self._runner(own).run(values, describe, by_item=True, strict=False)
        faults.invalid |= found.invalid.reshape(len(groups), draws).any(axis=0)
        faults.problems |= {problem.place: problem for problem in found.problems}
        faults.absorb(found.caps, found.doubts, np.tile(np.arange(draws), len(groups)))
        sums = {(COST, item): v for item, v in found.items.items()}
        sums |= {(measure, ""): v for measure, v in found.totals.items()}
        if (CARER_QALY, "") in sums and (QALY, "") in sums:
            # The carers' QALYs join the rest again when they are booked at the move.
            sums[QALY, ""] = sums[QALY, ""] - sums[CARER_QALY, ""]
        return {key: np.nan_to_num(v).reshape(2, len(groups), 1, draws) for key, v in sums.items()}

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None:
        readings = [self._reading(i, inputs, faults) for i in range(len(self._case.strategies))]
        guess = self._guess() if len(faults.invalid) > 1 else None
        past = find_past(self._ode_system(self._before, False), readings[self._before], guess)
        for i, reading in enumerate(readings):
            self._strategy(i, replace(reading, scales=past.scales), past, ledger)
        for name, totals in (*ledger.totals.items(), *ledger.items.items()):
            if name != LY:
                self._merge_alike(totals)

    def _merge_alike(self, totals: Array) -> None:
        """Make totals equal where only the solver's error parts them; the comparator's stay."""
        comparator = self._case.comparator
        order = [comparator, *(i for i in range(totals.shape[1]) if i != comparator)]
        for position, i in enumerate(order):
            for j in reversed(order[:position]):
                is_same = np.abs(totals[:, i] - totals[:, j]) <= RESOLUTION * np.abs(totals[:, j])
                totals[:, i] = np.where(is_same, totals[:, j], totals[:, i])

    def _base_equilibrium(self) -> Array | None:
        """Where the search starts for other draws, which lie near it."""
        ode_system, faults = self._ode_system(self._before, False), InvalidDraws(1)
        if not math.isinf(ode_system.plan.burn_in):
            return None
        reading = self._reading(self._before, self._case.parameters.base, faults)
        people = find_past(ode_system, reading, None, with_seasons=False).people
        return None if faults.problems else people

    def _inherited(self, ode_system: OdeSystem, past: InitialState) -> Array:
        before = self._ode_system(self._before, False)
        names, place = [state.name for state in ode_system.cohort.states], ode_system.cohort.place
        people = np.zeros((len(ode_system.owners), *past.people.shape[1:]))
        for i, state in enumerate(before.cohort.states):
            own = past.people[list(before.compartments(i))]
            if state.name in names:
                target = list(ode_system.compartments(names.index(state.name)))
                people[target] = own if len(own) == len(target) else own.sum(axis=0) / len(target)
            elif own.any():
                message = Message(
                    "this model lacks the state '{name}', in which the burn-in ends",
                    name=state.name,
                )
                raise input_error(
                    place,
                    message,
                    Message("Give every strategy the states of the burn-in."),
                )
        return people

    def _strategy(self, i: int, reading: RateEvaluator, past: InitialState, ledger: Ledger) -> None:
        case, before = self._case, self._ode_system(self._before, False).plan
        ode_system, settings, strategy = (
            self._ode_system(i, bool(ledger.detail)),
            case.settings,
            case.strategies[i],
        )
        kinds = [
            [(own.name, own.is_r0) for own in plan.strains] for plan in (ode_system.plan, before)
        ]
        if ode_system.plan.groups != before.groups or kinds[0] != kinds[1]:
            message = Message(
                "this model's groups or strains are not those of the other strategies"
            )
            raise input_error(
                ode_system.plan.place,
                message,
                Message("Give every strategy the same."),
            )
        people, setting = starting_people(ode_system, reading)
        people = self._inherited(ode_system, past) if before.burn_in else people
        setting = setting._replace(frozen=past.frozen) if settings.dynamics == "static" else setting
        runs = settings.runs * (settings.dynamics == "stochastic")
        trajectory = Trajectory.starting(ode_system, reading, setting, people, runs)
        if trajectory.progress.lifts.shape == past.lifts.shape:
            trajectory.progress.lifts[:] = past.lifts
        inspect = ValueChecker(
            Evaluator(reading.inputs, settings.cycle.years), reading.faults, strategy.name
        )
        cycles = int(cycles_of(case, strategy, ode_system.cohort, inspect)[1].max())
        assert settings.horizon is not None
        times = np.minimum(
            years_of(np.arange(cycles + 1.0), settings.cycle.years), float(settings.horizon.years)
        )
        rows = trajectory.through(times)
        states = np.stack(list(rows) if ledger.detail else [next(rows), *deque(rows, 1)], axis=1)
        self._enter(i, trajectory, times, states, ledger, past)

    def _enter(
        self,
        i: int,
        trajectory: Trajectory,
        times: Array,
        states: Array,
        ledger: Ledger,
        past: InitialState,
    ) -> None:
        """`states` is (cell or tally, row, column)."""
        ode_system, n = trajectory.ode_system, len(trajectory.ode_system.system.cells)
        each = states.reshape(*states.shape[:2], trajectory.draws, trajectory.runs or 1)
        means = each.mean(axis=3)
        tallies = np.diff(means[n:], axis=1).reshape(
            len(ode_system.tallies), ode_system.width, 2, -1, trajectory.draws
        )
        amounts: dict[Hashable, Array] = {}
        for tally, own in zip(ode_system.tallies, tallies, strict=True):
            if tally.amount:
                weights = np.zeros((3, *own.shape[2:]))
                weights[[rate_of(tally.amount.measure), 0]] = own.sum(axis=0)
                ledger.add(
                    RewardOrigin(i, tally.kind, 0, tally.state), tally.amount, 1, weights, None
                )
            name = tally.amount.measure if tally.amount else tally.name
            amounts[name] = amounts.get(name, 0) + own[:, 1]
        if ledger.detail:
            ledger.detail.courses[i, 0] = course_of(trajectory, times, each, amounts, past.period)
