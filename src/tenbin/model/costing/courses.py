"""Warn of a dosing schedule that is read on the wrong clock, or in cycles too long for it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.units import UNITS
from tenbin.errors import Location, ModelWarning
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.functions import PAID_IN_CYCLE
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.schema import model_file as schema
from tenbin.model.settings import read_length
from tenbin.model.structure.elements import Cohort, Reward, State, Strategy

# So many cycles are enough to judge what share of the doses is paid for people who have left.
_CYCLES_JUDGED = 40
# In cycles of weeks, a supply that is dispensed and not finished is a real cost: allow more.
_SHORT_CYCLE, _EXCESS_IN_SHORT_CYCLES, _EXCESS = 1 / 6, 0.1, 0.02


def course_warnings(case: Case) -> list[ModelWarning]:
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
    warnings: dict[tuple[str, Location], ModelWarning] = {}
    for name, spec in case.file.spec.dosing.items():
        for strategy in case.strategies if spec.schedule else ():
            for cohort in strategy.cohorts:
                course = _DosingCourse(case, name, spec, strategy, cohort, evaluate)
                for warning in (*course.wrong_clock(), *course.long_cycles(), *course.wrong_part()):
                    warnings.setdefault((f"{warning.code} {name}", warning.place), warning)
            for warning in _paid_once(case, name, spec, strategy):
                warnings.setdefault((f"{warning.code} {name}", warning.place), warning)
    return list(warnings.values())


def _paid_once(
    case: Case, name: str, spec: schema.DosingSpec, strategy: Strategy
) -> Iterator[ModelWarning]:
    """A one-off amount of `per_cycle` is one cycle's doses, and not the course.

    Beside a course that is paid by the cycle, it may be a supply that is wasted.
    """

    def pays(amount: Reward) -> bool:
        marked = (node for node in reachable([amount.value]) if node.data is PAID_IN_CYCLE)
        return any(("dosing", name) in pairwise(node.place.path) for node in marked)

    states = [state for cohort in strategy.cohorts for state in cohort.earners]
    ends_early = False
    if spec.until is not None:
        evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
        until = evaluate(strategy.named[f"{name}.until"]).max()
        ends_early = until <= float(case.settings.cycle.years)
    if (
        ends_early
        or _is_within_a_cycle(case, spec)
        or any(pays(amount) for state in states for amount in (*state.per_cycle, *state.yearly))
    ):
        return
    once = [amount for cohort in strategy.cohorts for amount in cohort.initial]
    once += [amount for state in states for amount in state.on_entry]
    once += [amount for state in states if state.boundary for amount in state.boundary.on_exit]
    for amount in once:
        # Times a number, it may be so many cycles of treatment.
        terms = reachable([amount.value], lambda node: node.name in ("*", "/"))
        if any(node.data is PAID_IN_CYCLE for node in terms) and pays(amount):
            text = Message(
                "'{name}.per_cycle' is the cost of one cycle's doses, but is paid only once here. "
                "Put it in a state's 'cycle_cost', or multiply '{name}.per_dose' by the number of "
                "doses in the course.",
                name=name,
            )
            yield ModelWarning("dosing_part", text, amount.place)


def _is_within_a_cycle(case: Case, spec: schema.DosingSpec) -> bool:
    """Whether the schedule's last dose is due before its first cycle ends."""
    if any(phase.times is None for phase in spec.schedule):
        return False
    every = [read_length(phase.every, Location()).years for phase in spec.schedule]
    years = sum(
        interval * (phase.times or 0) for interval, phase in zip(every, spec.schedule, strict=True)
    )
    last = years - every[-1] + (max(spec.schedule[-1].days) - 1) * UNITS["days"]
    return bool(last < case.settings.cycle.years)


@dataclass(frozen=True)
class _DosingCourse:
    """One entry of `dosing`, as one cohort gets it."""

    case: Case
    name: str
    spec: schema.DosingSpec
    strategy: Strategy
    cohort: Cohort
    evaluate: Evaluator

    def _part(self, part: str) -> Node:
        return self.strategy.named[f"{self.name}.{part}"]

    def _value(self, node: Node) -> float:
        return float(self.evaluate(node).flat[0])

    def _paying(self, amounts: Iterable[Reward]) -> Reward | None:
        """The first amount that rests on the schedule."""
        parts = {self._part("per_cycle"), self._part("doses")}
        return next(
            (reward for reward in amounts if not parts.isdisjoint(reachable([reward.value]))), None
        )

    def _treated(self) -> dict[int, Reward]:
        paying = (self._paying((*state.per_cycle, *state.yearly)) for state in self.cohort.states)
        return {i: amount for i, amount in enumerate(paying) if amount}

    def _next(self, i: int) -> set[int]:
        """The other states that people can move to."""
        state = self.cohort.states[i]
        if state.boundary:
            return set(range(i + 1, len(self.cohort.states)))
        moves = (move for move in state.moves if move.form == "rest" or not move.value.is_number(0))
        return {move.target for move in moves} - {i}

    def _reached(self, first: Iterable[int], ending_at: Iterable[int] = ()) -> set[int]:
        reached, pending, ends = set[int](), list(first), set(ending_at)
        while pending:
            if (i := pending.pop()) not in reached:
                reached.add(i)
                pending += () if i in ends else self._next(i)
        return reached

    def wrong_clock(self) -> Iterator[ModelWarning]:
        """The clock matters unless the same doses are repeated without end."""
        schedule, treated = self.spec.schedule, self._treated()
        has_phases = len(schedule) > 1 or schedule[0].times is not None
        if not treated or not (has_phases or self.spec.until is not None):
            return
        starts = {i for i, share in enumerate(self.cohort.start) if self._value(share) > 0}
        reached = self._reached(starts)
        if self.spec.clock == "state":
            for i in (i for i in treated if i in reached):
                yield from self._restarts(i, treated, i in starts)
        elif has_phases or "clock" not in self.spec.model_fields_set:
            late = self._reached(starts - treated.keys(), ending_at=treated)
            for i in (i for i in treated if i in late):
                yield self._joined_late(self.cohort.states[i], treated[i].place)

    def _joined_late(self, state: State, place: Location) -> ModelWarning:
        remedy = Message(
            "To start it as each person enters the state, give the dosing 'clock: state'."
        )
        if self.cohort.is_partitioned:
            remedy = Message(
                "A partitioned model has no time in state, so charge the whole course in "
                "'on_exit' of the state before, or use a Markov model with 'clock: state'."
            )
        text = Message(
            "The schedule of '{name}' runs on the model's clock, but people enter '{state_name}' "
            "later, and so miss the doses that came before. {remedy}",
            name=self.name,
            state_name=state.name,
            remedy=remedy,
        )
        return ModelWarning("dosing_clock", text, place)

    def _restarts(
        self, i: int, treated: dict[int, Reward], is_start: bool
    ) -> Iterator[ModelWarning]:
        states = self.cohort.states
        name = states[i].name
        # A fixed course in a state that people fall back into, such as a relapse, is given anew.
        is_given_anew = self.spec.schedule[-1].times is not None and not is_start
        if others := sorted(self._next(i) & treated.keys()):
            other = states[others[0]].name
            who = Message("moves from '{name}' to '{other}'", name=name, other=other)
        elif i in self._reached(self._next(i)) and not is_given_anew:
            who = Message("returns to '{name}'", name=name)
        else:
            return
        text = Message(
            "The schedule of '{name}' runs on the state's clock, so whoever {who} starts it "
            "again, with its first doses and its full length. If the course should go on, use "
            "'clock: entry', or give the later state a dosing of its own.",
            name=self.name,
            who=who,
        )
        yield ModelWarning("dosing_clock", text, treated[i].place)

    def long_cycles(self) -> Iterator[ModelWarning]:
        """Whoever starts a cycle pays for all its doses, also those after they have left."""
        length, treated = float(self.case.settings.cycle.years), self._treated()
        if self.strategy.end is None:
            return
        years = self._value(self.strategy.end) - self._value(self.cohort.elapsed)
        cycles = min(math.ceil(years / length - 1e-9), _CYCLES_JUDGED)
        for state in self.cohort.earners if cycles > 0 else ():
            if (amount := self._paying(state.per_cycle)) is None:
                continue
            times = self._dose_times(cycles * length) / length
            whole = np.floor(times + 1e-9).astype(int)
            hazards = self._hazards(state, treated, cycles)
            paid = np.exp(-np.append(0, np.cumsum(hazards)))[whole]
            given = (paid * np.exp(-hazards[whole] * np.maximum(times - whole, 0))).sum()
            excess = paid.sum() / given - 1 if given > 0 else 0.0
            if excess > (_EXCESS_IN_SHORT_CYCLES if length < _SHORT_CYCLE else _EXCESS):
                cycle = self.case.settings.cycle.words
                text = Message(
                    "Everyone in '{name}' as a cycle of {cycle} starts pays for all that cycle's "
                    "doses of '{dosing}', although some leave before they are given. That "
                    "counts about {excess:.0%} too many doses. Use a shorter cycle.",
                    name=state.name,
                    cycle=cycle,
                    dosing=self.name,
                    excess=excess,
                )
                yield ModelWarning("dosing_long_cycle", text, amount.place)

    def wrong_part(self) -> Iterator[ModelWarning]:
        """One dose's cost as a state's whole cost, or a cycle's cost times its doses."""
        per_dose, squared = self._part("per_dose"), {self._part("per_cycle"), self._part("doses")}
        doses = self.evaluate.over(range(1, _CYCLES_JUDGED), _CYCLES_JUDGED)(self._part("doses"))
        for state in self.cohort.earners:
            for amount in (*state.per_cycle, *state.yearly):
                terms = reachable(
                    [amount.value], lambda part: part.name != "+" and part is not per_dose
                )
                # With one dose in each cycle, as far as the first two show, the two are equal.
                is_one_dose = (doses[:2, :2] == 1).all() and (
                    amount in state.per_cycle or self.case.settings.cycle.years == 1
                )
                products = (part for part in reachable([amount.value]) if part.name == "*")
                if per_dose in terms and not is_one_dose:
                    fault = Message("is one dose, whatever the schedule")
                    yield self._wrong_part("per_dose", fault, amount.place)
                elif doses.max() > 1 and any(set(part.arguments) == squared for part in products):
                    fault = Message("already counts the doses")
                    yield self._wrong_part("per_cycle", fault, amount.place)

    def _wrong_part(self, part: str, fault: Text, place: Location) -> ModelWarning:
        text = Message(
            "'{name}.{part}' {fault}. To pay for the doses of each cycle, write 'cycle_cost: "
            "{name}.per_cycle'.",
            name=self.name,
            part=part,
            fault=fault,
        )
        return ModelWarning("dosing_part", text, place)

    def _dose_times(self, years: float) -> Array:
        """When each dose is due, in years since the schedule's start."""
        if self.spec.until is not None:
            years = min(years, self._value(self._part("until")))
        begins = 0.0
        by_phase: list[Array] = [np.zeros(0)]
        for i, phase in enumerate(self.spec.schedule, 1):
            every = float(read_length(phase.every, Location()).years)
            count = min(phase.times or math.inf, max(years - begins, 0) / every + 1, 100_000)
            if self._value(self._part(f"dose_{i}" if phase.dose else "dose")) > 0:
                courses: Array = begins + every * np.arange(int(count), dtype=np.float64)
                by_phase += [courses + (day - 1) * float(UNITS["days"]) for day in phase.days]
            begins += every * (phase.times or 0)
        times = np.concatenate(by_phase)
        return times[times < years - 1e-8]

    def _hazards(self, state: State, treated: dict[int, Reward], cycles: int) -> Array:
        """Of leaving treatment in each cycle, for those who are in the state from the start."""
        over = self.evaluate.over(range(1, cycles + 2), cycles + 1)

        def by_cycle(node: Node) -> Array:
            return np.diagonal(np.broadcast_to(over(node)[..., 0], (cycles + 1, cycles + 1)))

        hazards = np.zeros(cycles + 1)
        with np.errstate(all="ignore"):
            if state.boundary:
                # Those who go on to a later state with the same course are still treated.
                last = state
                if state in self.cohort.states:
                    last = self.cohort.states[max(treated)]
                boundary = last.boundary or state.boundary
                built_up = by_cycle(boundary.hazard)
                if boundary.within is not None and (
                    outer := self.cohort.states[boundary.within].boundary
                ):
                    built_up = np.maximum(built_up, by_cycle(outer.hazard))
                hazards[:-1] = np.diff(built_up)
            for move in (move for move in state.moves if move.target not in treated):
                values = by_cycle(move.value)
                if move.form in ("rate", "curve"):
                    hazards += values
                elif move.form in ("probability", "annual"):
                    years = float(self.case.settings.cycle.years) if move.form == "annual" else 1
                    # A certain move is a stopping rule, which takes effect as the cycle ends.
                    hazards += np.where(values < 1, -np.log1p(-values) * years, 0)
        return np.clip(np.nan_to_num(hazards[:-1]), 0, 50)
