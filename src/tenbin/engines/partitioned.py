"""The partitioned survival engine: the share in each state is the gap between two curves.

A curve that crosses the next is capped at it, so overall survival is never altered. All cycles are
evaluated at once, and arrays here are (row or cycle, draw).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Mask, snap
from tenbin.engines.caps import CurveCap, record_cap
from tenbin.engines.cohort.rewards import weighted
from tenbin.engines.outcomes import CohortTrace, Kind, Ledger, RewardOrigin
from tenbin.engines.timeline import CycleWeights, annuity_factors, part_within, weights_for
from tenbin.engines.tree import cycles_of
from tenbin.engines.value_checks import TOLERANCE, InvalidDraws, ValueChecker
from tenbin.formula.evaluate import Evaluator, years_of
from tenbin.formula.graph import reachable
from tenbin.formula.hazards import may_fall
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.structure.elements import Cohort, Reward, State

_CELLS = 2**17
_ALL_CELLS = 2**25
_UNTIL_REMEDY = Message("Give 'until' a time from 0 on.")


@dataclass(frozen=True)
class _Timing:
    """By draw, the years that have `elapsed` when a cohort enters, and its `cycles`."""

    elapsed: Array
    cycles: Array

    @property
    def last(self) -> int:
        """The last cycle that any draw runs, in whole or in part."""
        return math.ceil(float(self.cycles.max()))


class PartitionedEngine:
    """Runs the partitioned survival models of one case on any block of draws."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._cohorts = {
            (i, c): cohort
            for i, strategy in enumerate(case.strategies)
            for c, cohort in enumerate(strategy.cohorts)
            if cohort.is_partitioned
        }

    def block_size(self, inputs: dict[str, Array]) -> int:
        """How many draws to run at once, judged from one typical draw."""
        timings = self._timings(Evaluator(inputs, self._case.settings.cycle.years), InvalidDraws(1))
        rows = 1 + max((timing.last for timing in timings), default=0)
        states = [
            state for cohort in self._cohorts.values() for state in cohort.states_and_treatments
        ]
        roots = [node for state in states for node in state.nodes]
        varying = len(reachable(roots, lambda node: not node.varies))
        fitting = max(1, min(_CELLS, _ALL_CELLS // (varying + 1)) // rows)
        return 1 << (fitting.bit_length() - 1)

    def _timings(self, fixed: Evaluator, faults: InvalidDraws) -> list[_Timing]:
        timings = []
        for (i, _), cohort in self._cohorts.items():
            strategy = self._case.strategies[i]
            checker = ValueChecker(fixed, faults, strategy.name)
            timings.append(_Timing(*cycles_of(self._case, strategy, cohort, checker)))
        return timings

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None:
        fixed = Evaluator(inputs, self._case.settings.cycle.years)
        timings = self._timings(fixed, faults)
        last = max((timing.last for timing in timings), default=0)
        # A value as cycle k + 1 starts is the one at trace row k.
        evaluate = fixed.over(range(1, max(last, 1) + 2), 1)
        for ((i, c), cohort), timing in zip(self._cohorts.items(), timings, strict=True):
            checker = ValueChecker(evaluate, faults, self._case.strategies[i].name)
            _PartitionedRun(self._case, cohort, timing, checker).enter_rewards(
                RewardOrigin(i, "state", c), ledger
            )


@dataclass(frozen=True)
class _PartitionedRun:
    """One cohort's curves and rewards, in one block of draws."""

    case: Case
    cohort: Cohort
    timing: _Timing
    checker: ValueChecker

    @cached_property
    def _weights(self) -> CycleWeights:
        run = self.checker.evaluate.cycles[:-1]
        return weights_for(self.case.settings, self.timing.elapsed, self.timing.cycles, run)

    @cached_property
    def _rows(self) -> Array:
        return np.arange(len(self.checker.evaluate.cycles), dtype=float)[:, None]

    @cached_property
    def _reached(self) -> Mask:
        return np.asarray(self._rows <= np.ceil(self.timing.cycles[0]))

    def _share_before_stop(self, state: State) -> Array:
        """How much of the cycle that starts at each row lies before a treatment's `until`."""
        if state.boundary is None or state.boundary.until is None:
            return np.ones_like(self._rows)
        until = self.checker.value(
            state.boundary.until,
            state.place,
            0,
            np.inf,
            lambda: Message("the time at which it stops"),
            _UNTIL_REMEDY,
        )[0]
        stop, cycles = years_of(until, 1 / self.case.settings.cycle.years), self.timing.cycles[0]
        left = snap(stop) - np.minimum(self._rows, cycles)
        # The difference of two times may miss 0 by rounding alone.
        return np.minimum(np.where(left > 1e-9, left, 0) / part_within(cycles, self._rows + 1), 1)

    def _curves(self) -> dict[int, Array]:
        """Survival on each boundary, by position among the earners, after capping."""
        states_and_treatments, living = (
            self.cohort.states_and_treatments,
            len(self.cohort.states) - 1,
        )
        curves: dict[int, tuple[Array, Array]] = {}
        for i in (*reversed(range(living)), *range(living + 1, len(states_and_treatments))):
            curves[i] = self._curve(states_and_treatments[i], curves)
        return {i: survival for i, (_, survival) in curves.items()}

    def _curve(self, state: State, later: dict[int, tuple[Array, Array]]) -> tuple[Array, Array]:
        """The cumulative hazard and the survival at each row, capped by the `later` curves."""
        boundary = state.boundary
        running = self._share_before_stop(state) > 0
        assert boundary is not None
        used = self._reached & np.vstack([running[:1], running[:-1]])
        checker = replace(self.checker, state=state.name, needed=lambda: used[None])
        lowest = -np.inf if may_fall(boundary.curve) else 0
        hazard = checker.value(
            boundary.hazard, boundary.place, lowest, np.inf, lambda: Message("the hazard")
        )[0]
        hazard = np.broadcast_to(hazard, (len(self._rows), hazard.shape[1]))
        survival = np.exp(-hazard)
        if lowest < 0:
            held = np.maximum.accumulate(hazard, axis=0)
            self._record_cap(state, None, (survival - np.exp(-held)) * used, held - hazard)
            hazard, survival = held, np.exp(-held)
        if boundary.within is not None and (survival > later[boundary.within][1]).any():
            least, most = later[boundary.within]
            under = self.cohort.states[boundary.within].name
            self._record_cap(state, under, (survival - most) * used, least - hazard)
            hazard, survival = np.maximum(hazard, least), np.minimum(survival, most)
        return hazard, survival

    def _record_cap(self, state: State, under: str | None, excess: Array, gap: Array) -> None:
        """Record when a cap first binds, and the largest `excess` of survival that it takes away.

        `gap` is the difference in cumulative hazard, which places a crossing between two rows.
        """
        excess = excess * (self._entering > 0)
        over = excess > TOLERANCE
        if over.any():
            assert state.boundary is not None
            row, draws = np.maximum(over.argmax(axis=0), 1), np.arange(over.shape[1])
            before, after = np.broadcast_to(gap, over.shape)[[row - 1, row], draws]
            share = np.nan_to_num(np.clip(before / (before - after), 0, 1))
            share = share * part_within(self.timing.cycles[0, 0], row)
            first = self.timing.elapsed[0, 0] + years_of(
                row - 1 + share, self.case.settings.cycle.years
            )
            faults, place = self.checker.faults, state.boundary.place
            cap = CurveCap(
                "crossing" if under else "rising", self.checker.strategy, state.name, under, place
            )
            times = np.where(over.any(axis=0), first, np.nan)
            record_cap(faults.caps, cap, len(faults.invalid), times, excess.max(axis=0))

    @cached_property
    def _entering(self) -> Array:
        entering: Array = self.checker.evaluate(self.cohort.entering)[0]
        return np.fmin(np.fmax(entering, 0), 1)

    def enter_rewards(self, origin: RewardOrigin, ledger: Ledger) -> None:
        """Add the rewards of every state and treatment to the ledger."""
        curves, living = self._curves(), len(self.cohort.states) - 1
        if not self.cohort.entering.is_number(1):
            curves = {i: curve * self._entering for i, curve in curves.items()}
        curves[living] = np.broadcast_to(self._entering, (len(self._rows), self._entering.shape[1]))
        # A state's share is the gap between two curves. The first state and each treatment have
        # their own curve.
        shares = [curves[i] for i in range(len(curves))]
        for i in range(1, living + 1):
            shares[i] = curves[i] - curves[i - 1]
        for i, state in enumerate(self.cohort.states_and_treatments):
            # The dead arrive as the last living state's curve falls.
            crossed = curves[living - 1 if i == living else i]
            running = self._share_before_stop(state)
            rows = shares[i][:-1], shares[i][1:]
            if state.boundary and state.boundary.until:
                rows = rows[0] * running[:-1], rows[1] * running[:-1]
                shares[i] = crossed = crossed * (running > 0)
            for kind, rewards, terms in self._terms(state, shares[i], rows, crossed):
                self._enter(replace(origin, kind=kind, state=i), state, rewards, terms, ledger)
        if ledger.detail:
            trace = np.stack(np.broadcast_arrays(*shares))[:, : self.timing.last + 1]
            cohort_trace = CohortTrace(self.cohort, trace[: living + 1], {}, trace[living + 1 :])
            ledger.detail.cohort_traces.setdefault(
                (origin.strategy, origin.cohort or 0), cohort_trace
            )

    def _terms(
        self, state: State, share: Array, rows: tuple[Array, Array], curve: Array
    ) -> Iterator[tuple[Kind, tuple[Reward, ...], list[tuple[Array, Array]]]]:
        """Each kind of reward, with pairs of weights and the people that they apply to."""
        weights = self._weights
        yield "state", state.yearly, [(weights.earlier, rows[0]), (weights.later, rows[1])]
        yield "cycle_cost", state.per_cycle, [(weights.at_start, share[:-1])]
        kind: Kind = "move" if state.boundary else "on_entry"
        one_offs = state.boundary.on_exit if state.boundary else state.on_entry
        if one_offs:
            yield kind, one_offs, [(weights.on_moves, curve[:-1] - curve[1:])]

    def _enter(
        self,
        origin: RewardOrigin,
        state: State,
        rewards: tuple[Reward, ...],
        terms: list[tuple[Array, Array]],
        ledger: Ledger,
    ) -> None:
        checker = replace(self.checker, state=state.name, needed=lambda: self._active)

        def weighted_sum(terms: list[tuple[Array, Array]]) -> Array:
            sums = [
                weighted(factors, people[None], bool(ledger.detail)) for factors, people in terms
            ]
            return sums[0] if len(sums) == 1 else sums[0] + sums[1]

        occupancy = None
        for reward in rewards:
            values = checker.value(reward.value, reward.place)
            if not reward.value.varies:
                occupancy = weighted_sum(terms) if occupancy is None else occupancy
                ledger.add(origin, reward, 1, occupancy, values)
                continue
            valued = [(factors, people * values[0, :-1]) for factors, people in terms]
            if reward.spread_over:
                years = checker.value(reward.spread_over, reward.place)[:, :-1]
                annuities = annuity_factors(
                    self.case.settings.discount, years, self._weights.middle
                )
                valued = [(factors * annuities, people) for factors, people in valued]
            ledger.add(origin, reward, 1, weighted_sum(valued), None)

    @property
    def _active(self) -> Mask:
        """The cycles that are run."""
        return np.less(self._rows, self.timing.cycles)
