"""What a model predicts for each calibration target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tenbin.analysis.checks.run_labels import examining
from tenbin.arrays import Array, snap
from tenbin.engines.batch import Runner
from tenbin.engines.outcomes import CohortTrace, OutcomeDetail
from tenbin.errors import input_error, suggest
from tenbin.formula.evaluate import Evaluator
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.loading.population_shares import is_of_population
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.parameters.calibration import TARGETS, CalibrationTarget
from tenbin.model.structure.elements import Cohort, Strategy
from tenbin.model.transmission.before import strategy_before
from tenbin.workers.calls import Arrays
from tenbin.workers.worker_pool import current_pool

_BLOCK = 64
"""The draws in one task of a worker."""
_EDGE = 1e-9
"""Times this close, in years or cycles, differ only by rounding."""


def _name_before(case: Case) -> str | None:
    """The strategy in force before time 0, which only a transmission model has."""
    return case.names[strategy_before(case)] if case.settings.is_transmission else None


def strategies_of(case: Case) -> tuple[Strategy, ...]:
    """The strategies that the targets are about, and the one in force before time 0."""
    assert case.calibration is not None
    comparator = case.names[case.comparator]
    wanted = {
        _name_before(case),
        *(target.spec.strategy or comparator for target in case.calibration.targets),
    }
    return tuple(
        replace(strategy, fixed=(), size=None)
        for strategy in case.strategies
        if strategy.name in wanted
    )


def is_past_horizon(case: Case, target: CalibrationTarget) -> bool:
    name = target.spec.strategy or case.names[case.comparator]
    end = next((strategy.end for strategy in case.strategies if strategy.name == name), None)
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
    return end is not None and target.time > evaluate(end).item() + _EDGE


def ends_before_targets(case: Case) -> bool:
    """Whether some target lies past the horizon.

    A stored sample still serves then, but its fit can be neither checked nor restored.
    """
    targets = case.calibration.targets if case.calibration else ()
    return any(is_past_horizon(case, target) for target in targets)


class Predictor:
    """Predicts a case's targets from parameter values, running only the strategies they need."""

    def __init__(self, case: Case) -> None:
        assert case.calibration is not None
        self.targets = case.calibration.targets
        self._comparator = case.names[case.comparator]
        for target in self.targets:
            self._check(case, target)
        strategies, before = strategies_of(case), _name_before(case)
        first = next((i for i, strategy in enumerate(strategies) if strategy.name == before), 0)
        settings = replace(case.settings, cohorts=None)
        lean = replace(case, strategies=strategies, comparator=first, settings=settings)
        self._runner, self._dt = Runner(lean), float(settings.cycle.years)

    def _check(self, case: Case, target: CalibrationTarget) -> None:
        """Raise an input error for a target that the model cannot predict."""
        name = target.spec.strategy or self._comparator
        if name not in case.names:
            raise input_error(
                target.place,
                Message("there is no strategy '{name}'", name=name),
                suggest(name, case.names),
            )
        strategy = case.strategies[case.names.index(name)]
        states = [state.name for cohort in strategy.cohorts for state in cohort.states]
        for state in (*target.spec.states, *target.spec.among):
            if state not in states:
                problem = Message("there is no state '{name}'", name=state)
                raise input_error(target.place, problem, suggest(state, states))
        count = target.spec.count
        if count and count not in case.measures:
            problem = Message("there is no count '{count}'", count=count)
            raise input_error(target.place, problem, suggest(count, case.measures))
        groups = strategy.transmission_model.groups if strategy.transmission_model else ()
        for group in target.groups:
            if group not in groups:
                problem = Message("there is no group '{group}'", group=group)
                raise input_error(target.place, problem, suggest(group, groups))
        if is_past_horizon(case, target):
            raise input_error(
                target.place,
                Message("this target lies past the horizon"),
                Message("Lengthen the horizon."),
            )
        steps = np.array([target.time, target.since or 0]) / float(case.settings.cycle.years)
        if strategy.transmission_model and np.abs(steps - np.rint(steps)).max() > 1e-6:
            remedy = Message(
                "Set 'cycle', the reporting step, to a length that divides the targets' times."
            )
            raise input_error(
                target.place, Message("this target falls between two reported times"), remedy
            )
        if is_personal(*(cohort.elapsed for cohort in strategy.cohorts)):
            remedy = Message("Give the tree durations that do not depend on attributes.")
            raise input_error(
                target.place, Message("patients enter the model at different times"), remedy
            )
        if case.settings.dynamics == "stochastic":
            remedy = Message("Calibrate it with --set settings.dynamics=dynamic.")
            raise input_error(
                target.place, Message("a stochastic model has no likelihood here"), remedy
            )

    def __call__(self, values: Mapping[str, Array]) -> Array:
        """The predictions by (target, draw), with NaN for a draw that the model cannot take."""
        firsts = range(0, max(map(len, values.values()), default=1), _BLOCK)
        tasks = [
            {name: draws[first : first + _BLOCK] for name, draws in values.items()}
            for first in firsts
        ]
        blocks = current_pool().each(Predictor._predict_block, self, tasks, "calibration")
        return np.hstack([block["predicted"] for block in blocks])

    @property
    def _case(self) -> Case:
        return self._runner.case

    def _predict_block(self, values: dict[str, Array]) -> Arrays:
        with examining(None):
            outcomes = self._runner.run(values, detailed=True, strict=False)
        rows = []
        evaluate = Evaluator(self._case.parameters.base | values, self._case.settings.cycle.years)
        assert outcomes.detail is not None
        with np.errstate(all="ignore"):
            for target in self.targets:
                i = self._case.names.index(target.spec.strategy or self._comparator)
                value = self._predicted(target, i, outcomes.detail, evaluate)
                rows.append(np.where(outcomes.invalid, np.nan, value))
        return {"predicted": np.array(rows)}

    def _predicted(
        self, target: CalibrationTarget, i: int, detail: OutcomeDetail, evaluate: Evaluator
    ) -> Array:
        """One target's prediction in each draw, under strategy `i`.

        A share of a cohort is interpolated linearly between the rows of its trace.
        """
        traces = [trace for (owner, _), trace in detail.cohort_traces.items() if owner == i]
        if traces and traces[0].transmission:
            # A number of people that the file states for everyone is of more than this population.
            is_number = not target.n and (target.spec.count or target.spec.likelihood == "poisson")
            is_whole = is_number and not is_of_population(self._case.place(*TARGETS))
            share_of_people = self._case.strategies[i].people_share if is_whole else 1
            return self._in_transmission_model(target, traces[0]) / share_of_people
        if target.spec.count:
            before = (
                0
                if target.since is None
                else self._count_until(target, i, target.since, detail, evaluate)
            )
            return self._count_until(target, i, target.time, detail, evaluate) - before

        def share(names: list[str]) -> Array:
            total = np.zeros(1)
            for trace in traces:
                position = self._position(trace.cohort, target.time, evaluate)
                rows = trace.trace[[state.name in names for state in trace.cohort.states]].sum(
                    axis=0
                )
                weights = np.maximum(1 - np.abs(np.arange(len(rows))[:, None] - position), 0)
                total = total + (rows * weights * (position > -_EDGE)).sum(axis=0)
            return total

        return share(target.spec.states) / (
            share(target.spec.among) if target.spec.among else np.ones(1)
        )

    def _position(self, cohort: Cohort, time: float, evaluate: Evaluator) -> Array:
        """A time in years as a row of the cohort's trace, whose last cycle may be cut short."""
        cycles = (time - evaluate(cohort.elapsed)[0]) / self._dt
        if cohort.length is None or is_personal(cohort.length):
            return np.asarray(cycles)
        whole, part = np.divmod(snap(evaluate(cohort.length)[0]), 1)
        is_in_last = (cycles > whole) & (part > 0)
        return np.asarray(np.where(is_in_last, whole + (cycles - whole) / part, cycles))

    def _count_until(
        self,
        target: CalibrationTarget,
        i: int,
        time: float,
        detail: OutcomeDetail,
        evaluate: Evaluator,
    ) -> Array:
        """The target's count from the start until `time`, in years, under strategy `i`."""
        total = np.zeros(1)
        for entry in detail.entries:
            origin, cohorts = entry.origin, self._case.strategies[i].cohorts
            if origin.strategy == i and entry.amount.measure == target.spec.count:
                start = origin.node.time if origin.node else cohorts[origin.cohort or 0].elapsed
                since, values = time - evaluate(start)[0], entry.values[1]
                before = np.arange(len(values))[:, None] + entry.first_cycle - 1
                passed = since > -_EDGE
                if entry.first_cycle:
                    position = self._position(cohorts[origin.cohort or 0], time, evaluate)
                    passed = np.clip(position - before, 0, 1)
                total = total + (values * passed).sum(axis=0)
        return total

    def _in_transmission_model(self, target: CalibrationTarget, cohort_trace: CohortTrace) -> Array:
        """A count, rate, number of people or share, among the target's groups."""
        transmission, model, states = (
            cohort_trace.transmission,
            cohort_trace.cohort.transmission_model,
            cohort_trace.cohort.states,
        )
        assert transmission is not None and model is not None
        groups = [name in target.groups or not target.groups for name in model.groups]
        first, last = (round(time / self._dt) for time in (target.since or 0, target.time))
        people = transmission.people[:, groups].sum(axis=1)
        living = people[[not state.dead for state in states]].sum(axis=0)
        if target.spec.count:
            amounts = transmission.amounts.get(target.spec.count, np.zeros((len(groups), 1, 1)))
            counted = np.asarray(amounts[groups, first:last].sum(axis=(0, 1)))
            return (
                np.asarray(counted / living[first : last + 1].mean(axis=0)) if target.n else counted
            )
        among = people[[state.name in target.spec.among for state in states]].sum(axis=0)
        inside = people[[state.name in target.spec.states for state in states]].sum(axis=0)
        whole = among if target.spec.among else living
        is_number = target.spec.likelihood == "poisson" and target.n is None
        return np.asarray(inside[last] / (1 if is_number else whole[last]))
