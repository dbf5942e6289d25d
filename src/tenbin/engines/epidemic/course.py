"""Take one strategy's people through time, for a block of draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.epidemic import kernels
from tenbin.engines.epidemic.kernels import STAGES, Setting, System, pruned
from tenbin.engines.epidemic.reading import Reading
from tenbin.engines.epidemic.wiring import Wiring
from tenbin.engines.timeline import discount_factors, rate_of, schedule
from tenbin.errors import Problem
from tenbin.model.epidemic.groups import reads
from tenbin.model.sampling import stream
from tenbin.model.supplied import MOMENT

_EDGE = 1e-9
# A formula that is the same at all of these shares of a span is taken to be so throughout.
_PROBES = np.linspace(0, 1, 53)
_WEEK = 7 / 365.25


@dataclass
class Journey:
    """`state` is the cells and then the tallies. Each draw has `runs` columns, if it is random."""

    wiring: Wiring
    reading: Reading
    setting: Setting
    state: Array
    runs: int = 0
    _step: Array = field(init=False)

    def __post_init__(self) -> None:
        self._step = np.full(self.state.shape[1], 1e-3)

    @property
    def draws(self) -> int:
        return len(self.reading.faults.invalid)

    @cached_property
    def at_start(self) -> Array:
        return self.wiring.numbers(self.reading, self.draws)

    @cached_property
    def _varies(self) -> bool:
        cohort, plan = self.wiring.cohort, self.wiring.plan
        amounts = [tally.amount for tally in self.wiring.tallies if tally.amount]
        nodes = [*plan.nodes, *(move.value for state in cohort.states for move in state.moves)]
        is_spread = self.reading.settings.discount.later and any(a.spread_over for a in amounts)
        return bool(is_spread) or any(
            reads(node, MOMENT) for node in (*nodes, *(a.value for a in amounts))
        )

    @cached_property
    def _system(self) -> System:
        return self.wiring.system if self._varies else pruned(self.wiring.system, self.at_start[0])

    def numbers(self, times: Array) -> Array:
        if not self._varies:
            return self.at_start
        return self.wiring.numbers(self.reading.at(times.reshape(1, len(times), -1)), self.draws)

    def burn_in(self, years: float) -> None:
        """With every formula as it reads at time 0; the seasons go on."""
        edges = np.linspace(-years, 0, math.ceil(years) + 1)
        for start, end in pairwise(edges):
            self._integrate(self.at_start, np.array([start, end, 0, 0, 0, 0]))

    def through(self, times: Array) -> Iterator[Array]:
        """The state at each of these times, before any campaign that falls on it."""
        discount = self.reading.settings.discount
        starts, forces = schedule(discount)
        campaigns = {dose.at for dose, _ in self.wiring.campaigns}
        marks = {*campaigns, *starts, *range(math.ceil(times[-1]) * self._varies)}
        yield self.state.copy()
        for first, last in pairwise(times.tolist()):
            inner = sorted(
                own for own in marks if own is not None and first + _EDGE < own < last - _EDGE
            )
            for start, end in pairwise([first, *inner, last]):
                force = forces[np.searchsorted(starts, start + _EDGE) - 1, 1:, 0, 0]
                when = {"continuous": start, "year": start, "start": first, "end": last}
                time = when.get(discount.timing, (first + last) / 2)
                factors = discount_factors(discount, np.array([time]))[1:, 0, 0]
                self._campaigns(start)
                self._advance(
                    np.array([start, end, *factors, *force * (discount.timing == "continuous")])
                )
            yield self.state.copy()

    def _advance(self, span: Array) -> None:
        start, end = span[0] + _EDGE, span[1] - _EDGE
        numbers = self.numbers(start + _PROBES * (end - start))
        is_even = len(numbers) == 1 or (numbers == numbers[:1]).all()
        if self.runs:
            edges = np.linspace(
                span[0], span[1], 2 if is_even else math.ceil((end - start) / _WEEK) + 1
            )
            for a, b in pairwise(edges):
                factors = span[2:4] * np.exp(span[4:] * (span[0] - a))
                own = numbers if is_even else self.numbers(np.array([(a + b) / 2]))
                self._simulate(own[0], np.array([a, b, *factors, *span[4:]]))
        else:
            self._integrate(numbers[:1] if is_even else None, span)

    def _integrate(self, numbers: Array | None, span: Array) -> None:
        """Without `numbers`, they are found anew for each step."""
        t, h = np.full(self.draws, span[0]), self._step
        h[self.reading.faults.invalid] = np.nan
        for _ in range(kernels.MOST_STEPS // 20):
            own = numbers
            if own is None:
                times = t + STAGES[:, None] * np.fmin(h, span[1] - t)
                own = self.numbers(np.clip(times, span[0] + _EDGE, span[1] - _EDGE))
            kernels.integrate(
                self._system, self.setting, own, self.state, t, h, span, numbers is None
            )
            if not ((t < span[1]) & ~np.isnan(h)).any():
                break
        failed = (t < span[1]) & ~self.reading.faults.invalid
        if failed.any():
            message = f"the solver fails after {t[failed][0]:.4g} years"
            remedy = "Look for a rate that is far faster than the rest, or numbers that explode."
            self.reading.require(
                failed.reshape(1, 1, -1), lambda _: Problem(self.wiring.plan.place, message, remedy)
            )

    def _random(self, purpose: str) -> np.random.Generator:
        """Strategies and draws share their random numbers."""
        return stream(self.reading.settings.seed, f"stochastic {purpose}", 0)

    def _simulate(self, numbers: Array, span: Array) -> None:
        seeds = self._random(repr(float(span[0]))).integers(2**32, size=self.runs).tolist()
        for d in np.flatnonzero(~self.reading.faults.invalid).tolist():
            own = Setting(*(np.ascontiguousarray(part[..., d : d + 1]) for part in self.setting))
            x = np.ascontiguousarray(numbers[:, d : d + 1])
            for column, seed in enumerate(seeds, d * self.runs):
                state = self.state[:, column : column + 1].copy()
                kernels.simulate(self.wiring.system, own, x, state, span, seed)
                self.state[:, column] = state[:, 0]

    def whole(self, people: Array, purpose: str) -> Array:
        """Whole people by chance, for a random run."""
        if not self.runs:
            return people
        chances = np.tile(self._random(purpose).random((*people.shape[:-1], self.runs)), self.draws)
        return np.floor(people + chances)

    def _each(self, values: Array) -> Array:
        """A number by (group, 1, draw) for each column of the state."""
        own = np.broadcast_to(values[:, 0], (self.wiring.groups, self.draws))
        return np.repeat(own, self.runs or 1, axis=1)

    def _campaigns(self, time: float) -> None:
        wiring, n = self.wiring, len(self.wiring.system.cells)
        cells = self.state[:n].reshape(-1, wiring.groups, self.state.shape[1])
        tallies = self.state[n:].reshape(-1, wiring.width, 2, self.state.shape[1])
        reading = self.reading.at(np.full((1, 1, 1), time))
        factors = discount_factors(reading.settings.discount, np.array([time]))

        def earn(tally: int, people: Array, value: tuple[Array, Array]) -> None:
            amount = wiring.tallies[tally].amount
            assert amount is not None
            for side, factor in enumerate((factors[rate_of(amount.measure), 0, 0], 1)):
                own = people * self._each(value[side]) * factor
                tallies[tally, :, side] += own if wiring.width > 1 else own.sum(axis=0)

        for dose, own in wiring.campaigns:
            if dose.at is None or abs(dose.at - time) > _EDGE:
                continue
            before = cells.copy()
            for tally, amount in zip(own, dose.amounts, strict=True):
                earn(tally, before[wiring.living].sum(axis=0), reading.amount(amount, dose))
            for source, target in dose.moves.items():
                stages = list(wiring.compartments(source))
                moving = self.whole(
                    before[stages] * self._each(reading.taken(dose)), f"{dose.name} {source}"
                )
                cells[stages] -= moving
                cells[wiring.first[target]] += moving.sum(axis=0)
                for i, entry in enumerate(wiring.tallies):
                    if (
                        (entry.state, entry.kind) == (target, "on_entry")
                        and entry.amount
                        and source != target
                    ):
                        earn(i, moving.sum(axis=0), reading.amount(entry.amount))
