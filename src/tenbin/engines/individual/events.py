"""Follow patients in continuous time, from event to event.

Each cause of a move has a unit exponential amount of hazard to use up, and the first to do so
happens. What is left of the others goes on to the next state, where causes with the same target
take it up, so that strategies stay in step (Anderson 2007). A stretch of time ends wherever a
formula is likely to jump: at a whole cycle, year, age, or cycle in the state. Within it, curves are
read exactly, and all else by Gauss's two-point rule.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from tenbin import limits
from tenbin.arrays import Array, Lanes
from tenbin.engines.faults import Inspector
from tenbin.engines.individual import kernels
from tenbin.engines.individual.crowd import Among
from tenbin.engines.individual.walk import Walk
from tenbin.engines.rows import causes_of, read_hazards
from tenbin.engines.timeline import discount_factors
from tenbin.errors import Problem
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node, reachable

_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
_WITHIN_CYCLE = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SLACK = 1e-9
_DONE = -1


class EventWalk(Walk):
    def run(self) -> None:
        count = len(self.crowd.lanes)
        self._state = np.full(count, _DONE)
        self._time, self._entered = np.zeros(count), np.zeros(count)
        self._cycle, self._moves = np.ones(count, np.intp), np.zeros(count, np.intp)
        self._arrange()
        for state, lanes in enumerate(self.starters()):
            self._arrive(state, lanes)
            self._open_cycle(state, lanes)
        while len(running := np.unique(self._state[self._state != _DONE])):
            for state in running.tolist():
                self._stretch(state, np.flatnonzero(self._state == state).astype(np.uint32))

    def _arrange(self) -> None:
        """A channel is a target, and which of a row's causes of moving to it is meant."""
        channels: dict[tuple[int, int], int] = {}
        self._causes: list[dict[int, int]] = []
        for origin, state in enumerate(self.states):
            own: dict[int, int] = {}
            for i, move in enumerate(state.moves):
                if move.form in ("rate", "curve") or (
                    move.form == "annual" and move.target != origin
                ):
                    before = sum(state.moves[k].target == move.target for k in own)
                    own[i] = channels.setdefault((move.target, before), len(channels))
            self._causes.append(own)
        self._codes = np.array([target * 1024 + before for target, before in channels], np.int64)
        self._fired = np.zeros((len(channels), len(self.crowd.lanes)), np.int32)
        self._left = np.empty(self._fired.shape)
        for channel in channels.values():
            self._renew(channel, self.crowd.lanes)
        clocks = [
            {n.name for n in reachable(m.value for m in s.moves) if n.varies} for s in self.states
        ]
        self._is_smooth = [bool(own & {"cycle_start", "state_time"}) for own in clocks]
        self._varies = [
            {n.varies for n in reachable(self.nodes(i)) if n.kind == "clock"}
            for i in range(len(self.states))
        ]

    def _renew(self, channel: int, lanes: Lanes) -> None:
        self._fired[channel, lanes] += 1
        counters = (self._fired[channel, lanes].astype(np.int64) << 21) + self._codes[channel]
        self._left[channel, lanes] = kernels.exponentials(*self.crowd.streams, lanes, counters)

    def _arrive(self, state: int, lanes: Lanes) -> None:
        self._state[lanes] = _DONE if self.is_over(state) else state
        self._entered[lanes] = self._time[lanes]

    @contextmanager
    def _among(
        self,
        state: int,
        lanes: Lanes,
        span: Array | float = 0.0,
        at: float = 0.0,
        whole: bool = False,
    ) -> Iterator[Inspector]:
        """At the share `at` of a span from now. If `whole`, time in state is in whole cycles."""
        now = self._time[lanes]

        def clock(name: str) -> Array:
            if name in ("span", "cycle"):
                return np.asarray(span if name == "span" else self._cycle[lanes], dtype=float)
            time = now if name.endswith("from") else now + at * span
            if not name.startswith("state"):
                return time
            stay = time - self._entered[lanes]
            if name == "state_cycle" or whole:
                cycles = np.floor(stay / self.dt + _SLACK)
                return cycles + 1 if name == "state_cycle" else cycles * self.dt
            return stay

        def fetch(node: Node) -> Array:
            is_clock = node.kind == "clock" and node.name != "dt"
            return clock(node.name).reshape(1, 1, -1) if is_clock else self.constant(node, lanes)

        def where(position: int) -> str:
            return f"state '{self.states[state].name}', after {now[position]:.4g} years, "

        with self.crowd.faults_of(lanes, where) as faults:
            among = Among(self.layout.passing, fetch, float(now[0]))
            yield Inspector(among, faults, self.group.strategy.name)

    def _factors(self, lanes: Lanes, time: Array) -> Array:
        """Discount factors (rate, lane) at times since the cohort's entry."""
        discount = self.settings.discount
        if discount.timing in _WITHIN_CYCLE:
            time = (self._cycle[lanes].astype(float) - 1 + _WITHIN_CYCLE[discount.timing]) * self.dt
        return discount_factors(discount, self.elapsed[lanes] + time)[:, 0]

    def _span(self, state: int, lanes: Lanes) -> Array:
        now, age = self._time[lanes], self.group.cohort.age
        clocks = [(now + self.elapsed[lanes], 1.0)]
        if age and CYCLE in self._varies[state]:
            clocks.append((now + self.constant(age, lanes)[0, 0], 1.0))
        if STATE_CLOCK in self._varies[state]:
            clocks.append((now - self._entered[lanes], self.dt))
        span: Array = np.maximum(self._cycle[lanes] * self.dt - now, 0)
        for time, step in clocks:
            span = np.fmin(span, (np.floor(time / step + _SLACK) + 1) * step - time)
        return span

    def _hazards(self, state: int, lanes: Lanes, span: Array) -> Array:
        """Over a span from now, as (cause, lane)."""
        found = np.zeros((len(self._causes[state]), len(lanes)))
        points = _GAUSS if self._is_smooth[state] else (0.5,)
        for at in points if len(found) else ():
            with self._among(state, lanes, span, at) as inspect:
                causes = causes_of(read_hazards(self.states, state, inspect, self.dt), span)
            for row, move in zip(found, self._causes[state], strict=True):
                row += causes[move][0, 0] / len(points)
        return found

    def _stretch(self, state: int, lanes: Lanes) -> None:
        """Take each lane to its next event or to the end of its stretch, whichever comes first."""
        span, causes = self._span(state, lanes), self._causes[state]
        cells = np.ix_(np.array(list(causes.values()), np.intp), lanes)
        left, hazards = self._left[cells], self._hazards(state, lanes, span)
        used = (hazards / left).max(axis=0, initial=0)
        hit = np.flatnonzero(used >= 1)

        def share_used(some: NDArray[np.intp], spans: Array) -> Array:
            own = hit[some]
            return np.asarray((self._hazards(state, lanes[own], spans) / left[:, own]).max(axis=0))

        if len(hit):
            span[hit] = _first_root(share_used, span[hit], used[hit])
            hazards[:, hit] = self._hazards(state, lanes[hit], span[hit])
        self._left[cells] = np.maximum(left - hazards, 1e-12)
        self._live(state, lanes, span)
        self._time[lanes] += span
        if len(hit):
            first = (hazards[:, hit] / left[:, hit]).argmax(axis=0)
            for i in np.unique(first).tolist():
                self._move(state, list(causes)[i], lanes[hit[first == i]])
        ended = self._time[lanes] >= (self._cycle[lanes] - _SLACK) * self.dt
        ended[hit] = False
        self._close_cycle(state, lanes[ended])

    def _live(self, state: int, lanes: Lanes, span: Array) -> None:
        claims = self.claims("state", state)
        earned = [np.zeros(1)] * len(claims)
        for at in _GAUSS if claims else ():
            time = self._time[lanes] + at * span
            weights = self._factors(lanes, time) * (span / 2)
            with self._among(state, lanes, span, at) as inspect:
                values = [self.valued(claim, inspect, time) for claim in claims]
            earned = [own + weights * value for own, value in zip(earned, values, strict=True)]
        for claim, amounts in zip(claims, earned, strict=True):
            self.earn(claim.tally, lanes, amounts, self._cycle[lanes])

    def _move(self, origin: int, position: int, lanes: Lanes) -> None:
        move, time = self.states[origin].moves[position], self._time[lanes]
        arrives, factors = move.target != origin, self._factors(lanes, time)
        self._moves[lanes] += 1
        restless = self._moves[lanes] > limits.MOVES_IN_CYCLE
        with self._among(origin, lanes) as inspect:
            message = f"a patient is past the limit of {limits.MOVES_IN_CYCLE:,} moves in one cycle"
            problem = Problem(move.place, message, "Check the rates, or use shorter cycles.")
            inspect.report(restless.reshape(1, 1, -1), lambda _: problem)
            entering = self.claims("on_entry", move.target) * arrives
            for claim in self.claims("move", origin, position) + entering:
                values = self.valued(claim, inspect, self.elapsed[lanes] + time)
                self.earn(claim.tally, lanes, factors * values, self._cycle[lanes])
            self.update(move.updates, lanes, inspect)
        self._renew(self._causes[origin][position], lanes)
        if arrives:
            with self._among(origin, lanes) as inspect:
                self.update(self.states[move.target].entry_updates, lanes, inspect)
            self._arrive(move.target, lanes)
        self.note(origin, move.target, lanes, self._cycle[lanes], time)
        if restless.any():
            self._state[self.crowd.faults.invalid[self.crowd.draw_of]] = _DONE

    def _close_cycle(self, state: int, lanes: Lanes) -> None:
        self._time[lanes], self._moves[lanes] = self._cycle[lanes] * self.dt, 0
        if len(lanes) and (updates := self.states[state].cycle_updates):
            with self._among(state, lanes) as inspect:
                self.update(updates, lanes, inspect)
        goes_on = self._cycle[lanes] < self.cycles[lanes]
        self._state[lanes[~goes_on]] = _DONE
        self._cycle[lanes[goes_on]] += 1
        self._open_cycle(state, lanes[goes_on])

    def _open_cycle(self, state: int, lanes: Lanes) -> None:
        for claim in self.claims("cycle_cost", state) if len(lanes) else ():
            time = self.elapsed[lanes] + self._time[lanes]
            with self._among(state, lanes, whole=True) as inspect:
                values = self.valued(claim, inspect, time)
            factors = discount_factors(self.settings.discount, time)[:, 0]
            self.earn(claim.tally, lanes, factors * values, self._cycle[lanes])


def _first_root(
    rising: Callable[[NDArray[np.intp], Array], Array], ends: Array, at_ends: Array
) -> Array:
    """Where functions that rise from 0 reach 1, before `ends`. `rising` takes some positions.

    False position, which is exact at once for a constant rate; every third step halves the
    bracket, since a curve may jump.
    """
    found, some = ends.copy(), np.arange(len(ends))
    low, high, below, above = np.zeros(len(ends)), ends, np.full(len(ends), -1.0), at_ends - 1
    for step in range(1, 150):
        share = np.nan_to_num(below / (below - above)) if step % 3 else 0.5
        guess = low + (high - low) * np.clip(share, 1e-12, 1)
        gap = rising(some, guess) - 1
        is_past = gap > -_SLACK
        low, high = np.where(is_past, low, guess), np.where(is_past, guess, high)
        below, above = np.where(is_past, below / 2, gap), np.where(is_past, gap, above / 2)
        found[some] = high
        goes_on = (np.abs(gap) > _SLACK) & (high - low > _SLACK * np.maximum(high, 1e-3))
        some = some[goes_on]
        low, high, below, above = (own[goes_on] for own in (low, high, below, above))
        if not len(some):
            break
    return found
