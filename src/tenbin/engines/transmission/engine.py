"""The transmission engine: run every strategy's model from one shared initial state."""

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
from tenbin.engines.transmission.detail import trace_of
from tenbin.engines.transmission.initial_state import (
    InitialState,
    find_initial_state,
    starting_people,
)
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
from tenbin.model.structure.elements import (
    CARER_QALY,
    COST,
    LY,
    QALY,
    Transition,
    TransmissionModel,
)
from tenbin.model.transmission.before import strategy_before

RESOLUTION = 3e-8
"""Totals closer than this, relative to their size, differ by the solver's error alone."""


def _groups_and_strains(model: TransmissionModel) -> tuple[object, ...]:
    """What every strategy must have alike, since all start from the same people."""
    return model.groups, [(strain.name, strain.is_r0) for strain in model.strains]


class SubmodelRunner(Protocol):
    """Runs a submodel, which is a case of its values, on a batch of parameter values."""

    def run(
        self, values: Mapping[str, Array], describe: Describe, *, by_item: bool, strict: bool
    ) -> Outcomes: ...


class TransmissionEngine:
    """Runs the transmission models of one case on any block of draws.

    `runner` makes the runner of a submodel that a transition leads into.
    """

    def __init__(self, case: Case, runner: Callable[[Case], SubmodelRunner]) -> None:
        self._case, self._runner, self._strategy_before = case, runner, strategy_before(case)
        self._ode_system = cache(
            lambda i, detailed: OdeSystem(case.strategies[i].cohorts[0], detailed)
        )
        self._guess = cache(self._base_equilibrium)

    def block_size(self, inputs: dict[str, Array]) -> int:
        cells = len(self._ode_system(self._strategy_before, False).arrays.cells)
        return 64 if cells <= 200 else max(1, min(16, 2**22 // cells**2))

    def _rate_evaluator(
        self, i: int, inputs: dict[str, Array], faults: InvalidDraws
    ) -> RateEvaluator:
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
        """What one person earns in a transition's submodel, for all groups and draws at once."""
        case, groups = self._case, self._ode_system(i, False).model.groups
        assert move.submodel is not None
        draws = len(faults.invalid)
        submodel = replace(move.submodel, name=case.names[i])
        settings = replace(case.settings, is_transmission=False)
        submodel_case = replace(case, strategies=(submodel,), comparator=0, settings=settings)
        values = {
            name: np.tile(by_draw, len(groups))
            if len(by_draw) > 1
            else np.repeat(by_draw, len(groups) * draws)
            for name, by_draw in inputs.items()
        }
        values[GROUP] = np.repeat(np.arange(1.0, len(groups) + 1), draws)

        def describe(column: int) -> Text:
            group, draw = divmod(column, draws)
            if len(groups) == 1:
                return faults.describe(draw)
            name = Message("group '{name}'", name=groups[group], context="place of a fault")
            return comma_list([name, faults.describe(draw)])

        outcomes = self._runner(submodel_case).run(values, describe, by_item=True, strict=False)
        faults.invalid |= outcomes.invalid.reshape(len(groups), draws).any(axis=0)
        faults.problems |= {problem.place: problem for problem in outcomes.problems}
        faults.absorb(
            outcomes.caps, outcomes.implausible_values, np.tile(np.arange(draws), len(groups))
        )
        sums = {(COST, item): by_column for item, by_column in outcomes.items.items()}
        sums |= {(measure, ""): by_column for measure, by_column in outcomes.totals.items()}
        if (CARER_QALY, "") in sums and (QALY, "") in sums:
            # The carers' QALYs join the rest again when they are earned on the transition.
            sums[QALY, ""] = sums[QALY, ""] - sums[CARER_QALY, ""]
        return {
            key: np.nan_to_num(by_column).reshape(2, len(groups), 1, draws)
            for key, by_column in sums.items()
        }

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None:
        evaluators = [
            self._rate_evaluator(i, inputs, faults) for i in range(len(self._case.strategies))
        ]
        guess = self._guess() if len(faults.invalid) > 1 else None
        initial = find_initial_state(
            self._ode_system(self._strategy_before, False), evaluators[self._strategy_before], guess
        )
        for i, evaluator in enumerate(evaluators):
            self._run_strategy(i, replace(evaluator, scales=initial.scales), initial, ledger)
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
        """The base case's equilibrium, from which the search starts for other draws."""
        ode_system, faults = self._ode_system(self._strategy_before, False), InvalidDraws(1)
        if not math.isinf(ode_system.model.burn_in):
            return None
        evaluator = self._rate_evaluator(self._strategy_before, self._case.parameters.base, faults)
        people = find_initial_state(ode_system, evaluator, None, with_seasons=False).people
        return None if faults.problems else people

    def _inherited(self, ode_system: OdeSystem, initial: InitialState) -> Array:
        """The people at the end of the burn-in, put in this strategy's compartments."""
        before = self._ode_system(self._strategy_before, False)
        names, place = [state.name for state in ode_system.cohort.states], ode_system.cohort.place
        people = np.zeros((len(ode_system.state_of), *initial.people.shape[1:]))
        for i, state in enumerate(before.cohort.states):
            values = initial.people[list(before.compartments(i))]
            if state.name in names:
                target = list(ode_system.compartments(names.index(state.name)))
                people[target] = (
                    values if len(values) == len(target) else values.sum(axis=0) / len(target)
                )
            elif values.any():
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

    def _run_strategy(
        self, i: int, evaluator: RateEvaluator, initial: InitialState, ledger: Ledger
    ) -> None:
        case, settings, strategy = self._case, self._case.settings, self._case.strategies[i]
        before = self._ode_system(self._strategy_before, False).model
        ode_system = self._ode_system(i, bool(ledger.detail))
        if _groups_and_strains(ode_system.model) != _groups_and_strains(before):
            message = Message(
                "this model's groups or strains are not those of the other strategies"
            )
            raise input_error(
                ode_system.model.place,
                message,
                Message("Give every strategy the same."),
            )
        people, mixing = starting_people(ode_system, evaluator)
        if before.burn_in:
            people = self._inherited(ode_system, initial)
        if settings.dynamics == "static":
            mixing = mixing._replace(static_foi=initial.static_foi)
        runs = settings.runs if settings.dynamics == "stochastic" else 0
        trajectory = Trajectory.starting(ode_system, evaluator, mixing, people, runs)
        if trajectory.solver.rescalings.shape == initial.rescalings.shape:
            trajectory.solver.rescalings[:] = initial.rescalings
        checker = ValueChecker(
            Evaluator(evaluator.inputs, settings.cycle.years), evaluator.faults, strategy.name
        )
        cycles = int(cycles_of(case, strategy, ode_system.cohort, checker)[1].max())
        assert settings.horizon is not None
        times = np.minimum(
            years_of(np.arange(cycles + 1.0), settings.cycle.years), float(settings.horizon.years)
        )
        rows = trajectory.states_at(times)
        if ledger.detail:
            states = np.stack(list(rows), axis=1)
        else:
            states = np.stack([next(rows), *deque(rows, maxlen=1)], axis=1)  # The first and last.
        self._enter(i, trajectory, times, states, ledger, initial)

    def _enter(
        self,
        i: int,
        trajectory: Trajectory,
        times: Array,
        states: Array,
        ledger: Ledger,
        initial: InitialState,
    ) -> None:
        """Add what strategy `i` accumulated to the ledger.

        `states` is the solver's state as (cell or accumulator, row, column).
        """
        ode_system = trajectory.ode_system
        cell_count = len(ode_system.arrays.cells)
        by_run = states.reshape(*states.shape[:2], trajectory.draws, trajectory.runs or 1)
        means = by_run.mean(axis=3)
        accumulators = np.diff(means[cell_count:], axis=1).reshape(
            len(ode_system.accumulators), ode_system.width, 2, -1, trajectory.draws
        )
        rewards: dict[Hashable, Array] = {}
        for accumulator, values in zip(ode_system.accumulators, accumulators, strict=True):
            if accumulator.reward:
                weights = np.zeros((3, *values.shape[2:]))
                weights[[rate_of(accumulator.reward.measure), 0]] = values.sum(axis=0)
                ledger.add(
                    RewardOrigin(i, accumulator.kind, 0, accumulator.state),
                    accumulator.reward,
                    1,
                    weights,
                    None,
                )
            name = accumulator.reward.measure if accumulator.reward else accumulator.name
            rewards[name] = rewards.get(name, 0) + values[:, 1]
        if ledger.detail:
            ledger.detail.cohort_traces[i, 0] = trace_of(
                trajectory, times, by_run, rewards, initial.period
            )
