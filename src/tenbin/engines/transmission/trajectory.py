"""Take one strategy's people through time, for a block of draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.timeline import discount_factors, rate_of, schedule
from tenbin.engines.transmission import kernels
from tenbin.engines.transmission.kernels import Mixing, OdeArrays, SolverState, TimeSegment, pruned
from tenbin.engines.transmission.ode_system import OdeSystem
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.engines.transmission.time_varying import EDGE, TimeVaryingRates
from tenbin.errors import Problem
from tenbin.messages import Message
from tenbin.model.parameters.sampling import stream

_WEEK = 7 / 365.25


@dataclass
class Trajectory:
    """One strategy's people and running totals, as the solver takes them through time.

    `state` is the cells and then the accumulators. It has a column for each draw or, in a
    stochastic model, `runs` columns for each.
    """

    ode_system: OdeSystem
    evaluator: RateEvaluator
    mixing: Mixing
    state: Array
    runs: int = 0
    solver: SolverState = field(init=False)

    def __post_init__(self) -> None:
        steps, years = np.zeros((2, self.draws))
        rescalings = np.zeros((self.ode_system.arrays.pools, self.draws))
        self.solver = SolverState(np.full(self.draws, 1e-3), steps, years, rescalings)

    @classmethod
    def starting(
        cls,
        ode_system: OdeSystem,
        evaluator: RateEvaluator,
        mixing: Mixing,
        people: Array,
        runs: int = 0,
    ) -> Trajectory:
        """From people by (compartment, group, draw), with nothing earned yet."""
        people = np.repeat(people, runs or 1, axis=2)
        accumulators = np.zeros((2 * ode_system.arrays.accumulators, people.shape[2]))
        cells = people.reshape(-1, people.shape[2])
        trajectory = cls(ode_system, evaluator, mixing, np.concatenate([cells, accumulators]), runs)
        trajectory.people[:] = trajectory.rounded(people, "start")
        return trajectory

    @property
    def people(self) -> Array:
        """A view of the cells, by (compartment, group, column)."""
        cells = self.state[: len(self.ode_system.arrays.cells)]
        return cells.reshape(-1, self.ode_system.groups, self.state.shape[1])

    @property
    def draws(self) -> int:
        return len(self.evaluator.faults.invalid)

    @cached_property
    def at_start(self) -> Array:
        return self.ode_system.coefficients(self.evaluator, self.draws)

    @cached_property
    def _varying(self) -> TimeVaryingRates:
        return TimeVaryingRates(self.ode_system, self.evaluator)

    @cached_property
    def _arrays(self) -> OdeArrays:
        return pruned(self.ode_system.arrays, self.at_start[0], self._varying.rows)

    def coefficients(self, time: float) -> Array:
        """The coefficients at a time in years, as (row, draw)."""
        coefficients: Array = self.at_start[0].copy()
        if time and len(self._varying.rows):
            coefficients[self._varying.rows] = self._varying.at(np.full((1, 1), time))[0]
        return coefficients

    def run_with_fixed_rates(self, start: float, end: float, time: float = 0.0) -> None:
        """Run with every formula as it reads at one `time`; the seasons go on."""
        coefficients = self.coefficients(time)
        for first, last in pairwise(np.linspace(start, end, math.ceil(end - start) + 1)):
            segment = self._varying.constant(first, last)
            self._integrate(coefficients, segment, np.array([first, last, 0, 0, 0, 0]))

    def states_at(self, times: Array) -> Iterator[Array]:
        """The state at each of these times, before any campaign that falls on it."""
        discount = self.evaluator.settings.discount
        starts, forces = schedule(discount)
        campaigns = {dose.at for dose, _ in self.ode_system.campaigns}
        marks = {*campaigns, *starts}
        if len(self._varying.rows) or discount.timing == "year":
            marks |= set(range(math.ceil(times[-1])))
        yield self.state.copy()
        for first, last in pairwise(times.tolist()):
            inner = sorted(
                mark for mark in marks if mark is not None and first + EDGE < mark < last - EDGE
            )
            for start, end in pairwise([first, *inner, last]):
                force = forces[np.searchsorted(starts, start + EDGE) - 1, 1:, 0, 0]
                when = {"continuous": start, "year": start, "start": first, "end": last}
                time = when.get(discount.timing, (first + last) / 2)
                factors = discount_factors(discount, np.array([time]))[1:, 0, 0]
                self.run_campaigns(start)
                if discount.timing != "continuous":
                    force = np.zeros(2)
                self._advance(np.array([start, end, *factors, *force]))
            yield self.state.copy()

    def _advance(self, span: Array) -> None:
        """Run through a `span` of time, in the form that `kernels.integrate` takes."""
        start, end = span[:2].tolist()
        is_constant = self._varying.is_constant(start, end)
        if self.runs:
            edges = np.linspace(
                start, end, 2 if is_constant else math.ceil((end - start) / _WEEK) + 1
            )
            for first, last in pairwise(edges):
                factors = span[2:4] * np.exp(span[4:] * (start - first))
                self._simulate(
                    self.coefficients((first + last) / 2),
                    np.array([first, last, *factors, *span[4:]]),
                )
            return
        coefficients = self.coefficients((start + end) / 2)
        segments = (
            [self._varying.constant(start, end)] if is_constant else self._varying.cut(start, end)
        )
        for segment in segments:
            self._integrate(coefficients, segment, span)

    def _integrate(self, coefficients: Array, segment: TimeSegment, span: Array) -> None:
        solver, invalid = self.solver, self.evaluator.faults.invalid
        solver.step[invalid] = np.nan
        kernels.integrate(
            self._arrays, self.mixing, coefficients, segment, self.state, solver, span
        )
        failed = np.isnan(solver.step) & ~invalid
        if failed.any():
            message = Message(
                "the solver fails after {years:.4g} years", years=solver.years[failed][0]
            )
            remedy = Message(
                "Look for a rate that is far faster than the rest, or numbers that explode."
            )
            self.evaluator.require(
                failed.reshape(1, 1, -1),
                lambda _: Problem(self.ode_system.model.place, message, remedy),
            )

    def _random(self, purpose: str) -> np.random.Generator:
        """The random numbers for one purpose, which strategies and draws share."""
        return stream(self.evaluator.settings.seed, f"stochastic {purpose}", 0)

    def _simulate(self, coefficients: Array, span: Array) -> None:
        seeds = self._random(repr(float(span[0]))).integers(2**32, size=self.runs).tolist()
        for draw in np.flatnonzero(~self.evaluator.faults.invalid).tolist():
            mixing = Mixing(
                *(np.ascontiguousarray(part[..., draw : draw + 1]) for part in self.mixing)
            )
            draw_coefficients = np.ascontiguousarray(coefficients[:, draw : draw + 1])
            for column, seed in enumerate(seeds, draw * self.runs):
                state = self.state[:, column : column + 1].copy()
                kernels.simulate(
                    self.ode_system.arrays, mixing, draw_coefficients, state, span, seed
                )
                self.state[:, column] = state[:, 0]

    def rounded(self, people: Array, purpose: str) -> Array:
        """People rounded up or down at random, without bias, if the run is stochastic."""
        if not self.runs:
            return people
        probabilities = np.tile(
            self._random(purpose).random((*people.shape[:-1], self.runs)), self.draws
        )
        return np.floor(people + probabilities)

    def _by_column(self, values: Array) -> Array:
        """A number by (group, 1, draw) for each column of the state."""
        by_draw = np.broadcast_to(values[:, 0], (self.ode_system.groups, self.draws))
        return np.repeat(by_draw, self.runs or 1, axis=1)

    def run_campaigns(self, time: float) -> None:
        """Carry out the vaccination campaigns that fall at this time, and add their rewards."""
        ode_system = self.ode_system
        cell_count = len(ode_system.arrays.cells)
        cells = self.people
        accumulators = self.state[cell_count:].reshape(-1, ode_system.width, 2, self.state.shape[1])
        evaluator = self.evaluator.at(np.full((1, 1, 1), time))
        factors = discount_factors(evaluator.settings.discount, np.array([time]))

        def earn(accumulator: int, people: Array, value: tuple[Array, Array]) -> None:
            reward = ode_system.accumulators[accumulator].reward
            assert reward is not None
            for side, factor in enumerate((factors[rate_of(reward.measure), 0, 0], 1)):
                earned = people * self._by_column(value[side]) * factor
                accumulators[accumulator, :, side] += (
                    earned if ode_system.width > 1 else earned.sum(axis=0)
                )

        for dose, positions in ode_system.campaigns:
            if dose.at is None or abs(dose.at - time) > EDGE:
                continue
            before = cells.copy()
            for accumulator, reward in zip(positions, dose.amounts, strict=True):
                earn(
                    accumulator,
                    before[ode_system.living].sum(axis=0),
                    evaluator.reward(reward, dose),
                )
            for source, target in dose.moves.items():
                stages = list(ode_system.compartments(source))
                moving = self.rounded(
                    before[stages] * self._by_column(evaluator.taken(dose)), f"{dose.name} {source}"
                )
                cells[stages] -= moving
                cells[ode_system.first_compartment[target]] += moving.sum(axis=0)
                for i, entry in enumerate(ode_system.accumulators):
                    is_on_entry = (entry.state, entry.kind) == (target, "on_entry")
                    if is_on_entry and entry.reward and source != target:
                        earn(i, moving.sum(axis=0), evaluator.reward(entry.reward))
