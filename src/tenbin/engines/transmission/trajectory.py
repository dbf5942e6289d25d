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
    """`state` is the cells and then the tallies. Each draw has `runs` columns, if it is random."""

    ode_system: OdeSystem
    reading: RateEvaluator
    setting: Mixing
    state: Array
    runs: int = 0
    progress: SolverState = field(init=False)

    def __post_init__(self) -> None:
        steps, years = np.zeros((2, self.draws))
        lifts = np.zeros((self.ode_system.system.pools, self.draws))
        self.progress = SolverState(np.full(self.draws, 1e-3), steps, years, lifts)

    @classmethod
    def starting(
        cls,
        ode_system: OdeSystem,
        reading: RateEvaluator,
        setting: Mixing,
        people: Array,
        runs: int = 0,
    ) -> Trajectory:
        """From people by (compartment, group, draw), with nothing earned yet."""
        people = np.repeat(people, runs or 1, axis=2)
        tallies = np.zeros((2 * ode_system.system.tallies, people.shape[2]))
        cells = people.reshape(-1, people.shape[2])
        trajectory = cls(ode_system, reading, setting, np.concatenate([cells, tallies]), runs)
        trajectory.people[:] = trajectory.whole(people, "start")
        return trajectory

    @property
    def people(self) -> Array:
        """A view of the cells, by (compartment, group, column)."""
        cells = self.state[: len(self.ode_system.system.cells)]
        return cells.reshape(-1, self.ode_system.groups, self.state.shape[1])

    @property
    def draws(self) -> int:
        return len(self.reading.faults.invalid)

    @cached_property
    def at_start(self) -> Array:
        return self.ode_system.numbers(self.reading, self.draws)

    @cached_property
    def _varying(self) -> TimeVaryingRates:
        return TimeVaryingRates(self.ode_system, self.reading)

    @cached_property
    def _system(self) -> OdeArrays:
        return pruned(self.ode_system.system, self.at_start[0], self._varying.rows)

    def numbers(self, time: float) -> Array:
        """As (row, draw)."""
        numbers: Array = self.at_start[0].copy()
        if time and len(self._varying.rows):
            numbers[self._varying.rows] = self._varying.at(np.full((1, 1), time))[0]
        return numbers

    def hold(self, start: float, end: float, time: float = 0.0) -> None:
        """Run with every formula as it reads at one `time`; the seasons go on."""
        numbers = self.numbers(time)
        for first, last in pairwise(np.linspace(start, end, math.ceil(end - start) + 1)):
            piece = self._varying.constant(first, last)
            self._integrate(numbers, piece, np.array([first, last, 0, 0, 0, 0]))

    def through(self, times: Array) -> Iterator[Array]:
        """The state at each of these times, before any campaign that falls on it."""
        discount = self.reading.settings.discount
        starts, forces = schedule(discount)
        campaigns = {dose.at for dose, _ in self.ode_system.campaigns}
        marks = {*campaigns, *starts}
        if len(self._varying.rows) or discount.timing == "year":
            marks |= set(range(math.ceil(times[-1])))
        yield self.state.copy()
        for first, last in pairwise(times.tolist()):
            inner = sorted(
                own for own in marks if own is not None and first + EDGE < own < last - EDGE
            )
            for start, end in pairwise([first, *inner, last]):
                force = forces[np.searchsorted(starts, start + EDGE) - 1, 1:, 0, 0]
                when = {"continuous": start, "year": start, "start": first, "end": last}
                time = when.get(discount.timing, (first + last) / 2)
                factors = discount_factors(discount, np.array([time]))[1:, 0, 0]
                self.run_campaigns(start)
                self._advance(
                    np.array([start, end, *factors, *force * (discount.timing == "continuous")])
                )
            yield self.state.copy()

    def _advance(self, span: Array) -> None:
        start, end = span[:2].tolist()
        is_even = self._varying.is_even(start, end)
        if self.runs:
            edges = np.linspace(start, end, 2 if is_even else math.ceil((end - start) / _WEEK) + 1)
            for a, b in pairwise(edges):
                factors = span[2:4] * np.exp(span[4:] * (start - a))
                self._simulate(self.numbers((a + b) / 2), np.array([a, b, *factors, *span[4:]]))
            return
        numbers = self.numbers((start + end) / 2)
        pieces = [self._varying.constant(start, end)] if is_even else self._varying.cut(start, end)
        for piece in pieces:
            self._integrate(numbers, piece, span)

    def _integrate(self, numbers: Array, piece: TimeSegment, span: Array) -> None:
        progress, invalid = self.progress, self.reading.faults.invalid
        progress.step[invalid] = np.nan
        kernels.integrate(self._system, self.setting, numbers, piece, self.state, progress, span)
        failed = np.isnan(progress.step) & ~invalid
        if failed.any():
            message = Message(
                "the solver fails after {years:.4g} years", years=progress.years[failed][0]
            )
            remedy = Message(
                "Look for a rate that is far faster than the rest, or numbers that explode."
            )
            self.reading.require(
                failed.reshape(1, 1, -1),
                lambda _: Problem(self.ode_system.plan.place, message, remedy),
            )

    def _random(self, purpose: str) -> np.random.Generator:
        """Strategies and draws share their random numbers."""
        return stream(self.reading.settings.seed, f"stochastic {purpose}", 0)

    def _simulate(self, numbers: Array, span: Array) -> None:
        seeds = self._random(repr(float(span[0]))).integers(2**32, size=self.runs).tolist()
        for d in np.flatnonzero(~self.reading.faults.invalid).tolist():
            own = Mixing(*(np.ascontiguousarray(part[..., d : d + 1]) for part in self.setting))
            x = np.ascontiguousarray(numbers[:, d : d + 1])
            for column, seed in enumerate(seeds, d * self.runs):
                state = self.state[:, column : column + 1].copy()
                kernels.simulate(self.ode_system.system, own, x, state, span, seed)
                self.state[:, column] = state[:, 0]

    def whole(self, people: Array, purpose: str) -> Array:
        """Whole people by chance, for a random run."""
        if not self.runs:
            return people
        chances = np.tile(self._random(purpose).random((*people.shape[:-1], self.runs)), self.draws)
        return np.floor(people + chances)

    def _each(self, values: Array) -> Array:
        """A number by (group, 1, draw) for each column of the state."""
        own = np.broadcast_to(values[:, 0], (self.ode_system.groups, self.draws))
        return np.repeat(own, self.runs or 1, axis=1)

    def run_campaigns(self, time: float) -> None:
        ode_system, n = self.ode_system, len(self.ode_system.system.cells)
        cells = self.people
        tallies = self.state[n:].reshape(-1, ode_system.width, 2, self.state.shape[1])
        reading = self.reading.at(np.full((1, 1, 1), time))
        factors = discount_factors(reading.settings.discount, np.array([time]))

        def earn(tally: int, people: Array, value: tuple[Array, Array]) -> None:
            amount = ode_system.tallies[tally].amount
            assert amount is not None
            for side, factor in enumerate((factors[rate_of(amount.measure), 0, 0], 1)):
                own = people * self._each(value[side]) * factor
                tallies[tally, :, side] += own if ode_system.width > 1 else own.sum(axis=0)

        for dose, own in ode_system.campaigns:
            if dose.at is None or abs(dose.at - time) > EDGE:
                continue
            before = cells.copy()
            for tally, amount in zip(own, dose.amounts, strict=True):
                earn(tally, before[ode_system.living].sum(axis=0), reading.amount(amount, dose))
            for source, target in dose.moves.items():
                stages = list(ode_system.compartments(source))
                moving = self.whole(
                    before[stages] * self._each(reading.taken(dose)), f"{dose.name} {source}"
                )
                cells[stages] -= moving
                cells[ode_system.first[target]] += moving.sum(axis=0)
                for i, entry in enumerate(ode_system.tallies):
                    if (
                        (entry.state, entry.kind) == (target, "on_entry")
                        and entry.amount
                        and source != target
                    ):
                        earn(i, moving.sum(axis=0), reading.amount(entry.amount))
