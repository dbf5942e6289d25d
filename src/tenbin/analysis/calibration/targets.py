"""What a model predicts for each target, and how likely that makes the observations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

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
_EDGE = 1e-9


def _before(case: Case) -> str | None:
    return case.names[strategy_before(case)] if case.settings.is_transmission else None


def strategies_of(case: Case) -> tuple[Strategy, ...]:
    """Those that targets are about, and the one that comes before time 0."""
    assert case.calibration is not None
    usual = case.names[case.comparator]
    wanted = {
        _before(case),
        *(target.spec.strategy or usual for target in case.calibration.targets),
    }
    return tuple(replace(s, fixed=(), size=None) for s in case.strategies if s.name in wanted)


def is_past_horizon(case: Case, target: CalibrationTarget) -> bool:
    name = target.spec.strategy or case.names[case.comparator]
    end = next((strategy.end for strategy in case.strategies if strategy.name == name), None)
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
    return end is not None and target.time > evaluate(end).item() + _EDGE


def ends_before_targets(case: Case) -> bool:
    """A stored sample serves any horizon, but its fit can then not be checked or restored."""
    targets = case.calibration.targets if case.calibration else ()
    return any(is_past_horizon(case, target) for target in targets)


class Predictor:
    """Runs only the strategies that the targets need."""

    def __init__(self, case: Case) -> None:
        assert case.calibration is not None
        self.targets, self._usual = case.calibration.targets, case.names[case.comparator]
        for own in self.targets:
            self._check(case, own)
        strategies, before = strategies_of(case), _before(case)
        first = next((i for i, strategy in enumerate(strategies) if strategy.name == before), 0)
        settings = replace(case.settings, cohorts=None)
        lean = replace(case, strategies=strategies, comparator=first, settings=settings)
        self._runner, self._dt = Runner(lean), float(settings.cycle.years)

    def _check(self, case: Case, own: CalibrationTarget) -> None:
        name = own.spec.strategy or self._usual
        if name not in case.names:
            raise input_error(
                own.place,
                Message("there is no strategy '{name}'", name=name),
                suggest(name, case.names),
            )
        strategy = case.strategies[case.names.index(name)]
        states = [state.name for cohort in strategy.cohorts for state in cohort.states]
        for what, names, known in (
            ("state", (*own.spec.states, *own.spec.among), states),
            ("count", filter(None, [own.spec.count]), case.measures),
            (
                "group",
                own.groups,
                strategy.transmission_model.groups if strategy.transmission_model else (),
            ),
        ):
            for name in (name for name in names if name not in known):
                raise input_error(
                    own.place,
                    Message("there is no {what} '{name}'", what=what, name=name),
                    suggest(name, known),
                )
        if is_past_horizon(case, own):
            raise input_error(
                own.place,
                Message("this target lies past the horizon"),
                Message("Lengthen the horizon."),
            )
        steps = np.array([own.time, own.since or 0]) / float(case.settings.cycle.years)
        if strategy.transmission_model and np.abs(steps - np.rint(steps)).max() > 1e-6:
            remedy = Message(
                "Set 'cycle', the reporting step, to a length that divides the targets' times."
            )
            raise input_error(
                own.place,
                Message("this target falls between two reported times"),
                remedy,
            )
        if is_personal(*(cohort.elapsed for cohort in strategy.cohorts)):
            remedy = Message("Give the tree durations that do not depend on attributes.")
            raise input_error(
                own.place,
                Message("patients enter the model at different times"),
                remedy,
            )
        if case.settings.dynamics == "stochastic":
            remedy = Message("Calibrate it with --set settings.dynamics=dynamic.")
            raise input_error(
                own.place,
                Message("a stochastic model has no likelihood here"),
                remedy,
            )

    def __call__(self, values: Mapping[str, Array]) -> Array:
        """By (target, draw); NaN for a draw that the model cannot take."""
        firsts = range(0, max(map(len, values.values()), default=1), _BLOCK)
        tasks = [{k: own[first : first + _BLOCK] for k, own in values.items()} for first in firsts]
        found = current_pool().each(Predictor._some, self, tasks, "calibration")
        return np.hstack([own["predicted"] for own in found])

    @property
    def _case(self) -> Case:
        return self._runner.case

    def _some(self, values: dict[str, Array]) -> Arrays:
        with examining(None):
            outcomes, rows = self._runner.run(values, detailed=True, strict=False), []
        evaluate = Evaluator(self._case.parameters.base | values, self._case.settings.cycle.years)
        assert outcomes.detail is not None
        with np.errstate(all="ignore"):
            for own in self.targets:
                i = self._case.names.index(own.spec.strategy or self._usual)
                value = self._predicted(own, i, outcomes.detail, evaluate)
                rows.append(np.where(outcomes.invalid, np.nan, value))
        return {"predicted": np.array(rows)}

    def _predicted(
        self, own: CalibrationTarget, i: int, detail: OutcomeDetail, evaluate: Evaluator
    ) -> Array:
        courses = [course for (owner, _), course in detail.courses.items() if owner == i]
        if courses and courses[0].spread:
            # A number of people that the file states for everyone is of more than this population.
            is_number = not own.n and (own.spec.count or own.spec.likelihood == "poisson")
            is_whole = is_number and not is_of_population(self._case.place(*TARGETS))
            part = self._case.strategies[i].people_share if is_whole else 1
            return self._in_population(own, courses[0]) / part
        if own.spec.count:
            before = 0 if own.since is None else self._so_far(own, i, own.since, detail, evaluate)
            return self._so_far(own, i, own.time, detail, evaluate) - before

        def share(names: list[str]) -> Array:
            total = np.zeros(1)
            for course in courses:
                position = self._position(course.cohort, own.time, evaluate)
                rows = course.trace[[s.name in names for s in course.cohort.states]].sum(axis=0)
                weights = np.maximum(1 - np.abs(np.arange(len(rows))[:, None] - position), 0)
                total = total + (rows * weights * (position > -_EDGE)).sum(axis=0)
            return total

        return share(own.spec.states) / (share(own.spec.among) if own.spec.among else np.ones(1))

    def _position(self, cohort: Cohort, time: float, evaluate: Evaluator) -> Array:
        """In rows of the cohort's trace, whose last cycle the horizon may cut short."""
        cycles = (time - evaluate(cohort.elapsed)[0]) / self._dt
        if cohort.length is None or is_personal(cohort.length):
            return np.asarray(cycles)
        whole, part = np.divmod(snap(evaluate(cohort.length)[0]), 1)
        is_in_last = (cycles > whole) & (part > 0)
        return np.asarray(np.where(is_in_last, whole + (cycles - whole) / part, cycles))

    def _so_far(
        self,
        own: CalibrationTarget,
        i: int,
        time: float,
        detail: OutcomeDetail,
        evaluate: Evaluator,
    ) -> Array:
        total = np.zeros(1)
        for entry in detail.entries:
            origin, cohorts = entry.origin, self._case.strategies[i].cohorts
            if origin.strategy == i and entry.amount.measure == own.spec.count:
                start = origin.node.time if origin.node else cohorts[origin.cohort or 0].elapsed
                since, values = time - evaluate(start)[0], entry.values[1]
                before = np.arange(len(values))[:, None] + entry.first_cycle - 1
                passed = since > -_EDGE
                if entry.first_cycle:
                    position = self._position(cohorts[origin.cohort or 0], time, evaluate)
                    passed = np.clip(position - before, 0, 1)
                total = total + (values * passed).sum(axis=0)
        return total

    def _in_population(self, own: CalibrationTarget, course: CohortTrace) -> Array:
        spread, plan, states = course.spread, course.cohort.transmission_model, course.cohort.states
        assert spread is not None and plan is not None
        groups = [name in own.groups or not own.groups for name in plan.groups]
        first, last = (round(time / self._dt) for time in (own.since or 0, own.time))
        people = spread.people[:, groups].sum(axis=1)
        living = people[[not state.dead for state in states]].sum(axis=0)
        if own.spec.count:
            amounts = spread.amounts.get(own.spec.count, np.zeros((len(groups), 1, 1)))
            counted = np.asarray(amounts[groups, first:last].sum(axis=(0, 1)))
            return np.asarray(counted / living[first : last + 1].mean(axis=0)) if own.n else counted
        among = people[[state.name in own.spec.among for state in states]].sum(axis=0)
        inside = people[[state.name in own.spec.states for state in states]].sum(axis=0)
        whole = among if own.spec.among else living
        is_number = own.spec.likelihood == "poisson" and own.n is None
        return np.asarray(inside[last] / (1 if is_number else whole[last]))


def expected(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """On the scale of the observations."""
    return np.asarray(predicted * [[own.n or 1] for own in targets])


def standardised(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """On scales on which each observation has a standard error of 1, whatever its mean."""
    rows = []
    with np.errstate(all="ignore"):
        for target, mean in zip(targets, expected(targets, predicted), strict=True):
            n, kind = target.n or 1, target.spec.likelihood
            if kind == "binomial":
                rows.append(2 * np.sqrt(n) * np.arcsin(np.sqrt(np.clip(mean / n, 0, 1))))
            elif kind == "poisson":
                rows.append(2 * np.sqrt(mean))
            else:
                rows.append((np.log(mean) if kind == "lognormal" else mean) / (target.se or 1))
    return np.array(rows)


def log_likelihood(targets: tuple[CalibrationTarget, ...], predicted: Array) -> Array:
    """By draw; minus infinity where the observations could not have been made."""
    total = np.zeros(predicted.shape[1])
    with np.errstate(all="ignore"):
        for own, mean in zip(targets, expected(targets, predicted), strict=True):
            x, n, se = own.observed, own.n or 1, own.se or 1
            if own.spec.likelihood == "binomial":
                total += special.xlogy(x, mean / n) + special.xlog1py(n - x, -mean / n)
                total += np.where(mean > n * (1 + _EDGE), np.nan, 0) - np.log(n + 1)
                total -= special.betaln(x + 1, n - x + 1)
            elif own.spec.likelihood == "poisson":
                total += special.xlogy(x, mean) - mean - special.gammaln(x + 1)
            else:
                gap = np.log(x / mean) if own.spec.likelihood == "lognormal" else x - mean
                total -= (gap / se) ** 2 / 2 + np.log(se * np.sqrt(2 * np.pi))
    return np.where(np.isnan(total), -np.inf, total)


def log_prior(case: Case, values: Mapping[str, Array]) -> Array:
    assert case.calibration is not None
    priors = case.calibration.priors.items()
    return np.asarray(np.sum([prior.log_density(values[name]) for name, prior in priors], axis=0))
