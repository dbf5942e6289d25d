"""Follow patients in continuous time, from event to event.

Each cause of a move has a unit exponential amount of hazard to use up, and the first to do so
happens. What is left of the others goes on to the next state, where causes with the same target
take it up, so that strategies stay in step (Anderson 2007). A stretch of time ends at each whole
cycle, year, age and cycle in the state, and wherever a formula jumps. Within it, curves and
constant rates are read exactly, and all else by adaptive quadrature.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from tenbin import limits
from tenbin.arrays import Array, Lanes, Mask
from tenbin.engines.caps import CurveCap, note
from tenbin.engines.cohort.transition_rows import causes_of, has_shares, read_hazards
from tenbin.engines.microsimulation import kernels
from tenbin.engines.microsimulation.formulas import StateFormulas
from tenbin.engines.microsimulation.patient_block import SubsetEvaluator
from tenbin.engines.microsimulation.quadrature import Positions, first_root, integrate
from tenbin.engines.microsimulation.simulation import PatientSimulation
from tenbin.engines.timeline import discount_factors, start_factors
from tenbin.engines.value_checks import ValueChecker, describe_state
from tenbin.errors import Location, Problem
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node, reachable
from tenbin.messages import Message, Text

_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
_WITHIN_CYCLE = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SLACK = 1e-9
_DONE = -1
# A hazard at one moment is read over this part of the piece being integrated.
_MOMENT = 1e-5
_LARGEST_RATE = 1e100
# A formula may jump every day, and some more times in a cycle, before its jumps are passed over.
_JUMPS_IN_YEAR, _JUMPS_IN_CYCLE = 400, 100


def _too_many_moves(place: Location) -> Problem:
    message = Message(
        "a patient is past the limit of {limit:,} moves in one cycle", limit=limits.MOVES_IN_CYCLE
    )
    return Problem(place, message, Message("Check the rates, or use shorter cycles."))


class ContinuousTimeSimulation(PatientSimulation):
    def run(self) -> None:
        count = len(self.patient_block.lanes)
        self._state = np.full(count, _DONE)
        self._time, self._entered = np.zeros(count), np.zeros(count)
        self._cycle, self._moves = np.ones(count, np.intp), np.zeros(count, np.intp)
        self._state_cycle, self._jumps = np.ones(count), np.zeros(count, np.intp)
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
        self._fired = np.zeros((len(channels), len(self.patient_block.lanes)), np.int32)
        self._left = np.empty(self._fired.shape)
        for channel in channels.values():
            self._renew(channel, self.patient_block.lanes)
        self._formulas = [
            StateFormulas(self.states, i, list(causes), self.claims("state", i))
            for i, causes in enumerate(self._causes)
        ]
        self._has_shares = [has_shares(state) for state in self.states]
        self._varies = [
            {n.varies for n in reachable(self.nodes(i)) if n.kind == "clock"}
            for i in range(len(self.states))
        ]

    def _renew(self, channel: int, lanes: Lanes) -> None:
        self._fired[channel, lanes] += 1
        counters = (self._fired[channel, lanes].astype(np.int64) << 21) + self._codes[channel]
        self._left[channel, lanes] = kernels.exponentials(
            *self.patient_block.streams, lanes, counters
        )

    def _arrive(self, state: int, lanes: Lanes) -> None:
        self._state[lanes] = _DONE if self.is_over(state) else state
        self._entered[lanes], self._state_cycle[lanes] = self._time[lanes], 1

    def _reader(self, lanes: Lanes, **offsets: Array | float) -> SubsetEvaluator:
        """The formulas as they read now, or some years from now.

        `time` and `state_time` are moved by the offsets of those names, and a hazard is read over a
        `span` that begins at the offset `start`.
        """
        now = self._time[lanes]

        def clock(name: str) -> Array:
            if name == "span":
                return np.asarray(offsets.get(name, 0.0), dtype=float)
            if name in ("cycle", "state_cycle"):
                return (self._cycle if name == "cycle" else self._state_cycle)[lanes].astype(float)
            is_stay = name.startswith("state")
            key = "state_time" if is_stay else "time"
            offset = offsets.get("start" if name.endswith("from") else key, 0.0)
            return np.asarray((now - self._entered[lanes] if is_stay else now) + offset)

        def fetch(node: Node) -> Array:
            is_clock = node.kind == "clock" and node.name != "dt"
            return clock(node.name).reshape(1, 1, -1) if is_clock else self.constant(node, lanes)

        return SubsetEvaluator(self.layout.passing, fetch, float(now[0]))

    @contextmanager
    def _among(
        self, state: int, lanes: Lanes, at: Array | float = 0.0, **offsets: Array | float
    ) -> Iterator[ValueChecker]:
        """Checks the formulas `at` some years from now, unless `offsets` say otherwise."""
        now = self._time[lanes]

        def where(position: int) -> list[Text]:
            when = Message(
                "after {years:.4g} years", years=now[position], context="place of a fault"
            )
            return [describe_state(self.states[state].name), when]

        with self.patient_block.faults_of(lanes, where) as faults:
            among = self._reader(lanes, **({"time": at, "state_time": at} | offsets))
            yield ValueChecker(among, faults, self.group.strategy.name)

    def _since_cycle_in_state(self, lanes: Lanes) -> Array:
        """The years since each lane's present cycle in its state began."""
        stay = self._time[lanes] - self._entered[lanes]
        return np.asarray(stay - (self._state_cycle[lanes] - 1) * self.dt)

    def _cycle_end(self, lanes: Lanes) -> Array:
        return np.asarray(np.minimum(self._cycle[lanes], self.length[lanes]) * self.dt)

    def _note_inexact(self, state: int, lanes: Lanes, place: Location, missed: Mask) -> None:
        """Record, for a warning, the lanes for which a formula missed the stated error."""
        if missed.any():
            times = np.where(missed, self.elapsed[lanes] + self._time[lanes], np.nan)
            cap = CurveCap(
                "inexact", self.group.strategy.name, self.states[state].name, None, place
            )
            with self.patient_block.faults_of(lanes) as faults:
                note(faults.caps, cap, len(lanes), times, times * np.nan)

    def _finest(self, state: int, lanes: Lanes) -> Array:
        """The narrowest piece of time to split, lest rounding blur the clocks that are read."""
        largest, age = self._time[lanes] - self._entered[lanes], self.group.cohort.age
        if CYCLE in self._varies[state]:
            since_birth = self.constant(age, lanes)[0, 0] if age else self.elapsed[lanes]
            largest = since_birth + self._time[lanes]
        return 1e-9 * largest

    def _factors(self, lanes: Lanes, time: Array) -> Array:
        """Discount factors (rate, lane) at times since the cohort's entry."""
        discount = self.settings.discount
        if discount.timing in _WITHIN_CYCLE:
            start = (self._cycle[lanes] - 1.0) * self.dt
            time = start + _WITHIN_CYCLE[discount.timing] * (self._cycle_end(lanes) - start)
        return discount_factors(discount, self.elapsed[lanes] + time)[:, 0]

    def _span(self, state: int, lanes: Lanes) -> Array:
        now, age = self._time[lanes], self.group.cohort.age
        clocks = [(now + self.elapsed[lanes], 1.0)]
        if age and CYCLE in self._varies[state]:
            clocks.append((now + self.constant(age, lanes)[0, 0], 1.0))
        if STATE_CLOCK in self._varies[state] or self._has_shares[state]:
            clocks.append((now - self._entered[lanes], self.dt))
        span: Array = np.maximum(self._cycle_end(lanes) - now, 0)
        for time, step in clocks:
            span = np.fmin(span, (np.floor(time / step + _SLACK) + 1) * step - time)
        jumps = self._formulas[state].jumps
        if not jumps.switches:
            return span

        def read(some: Positions, years: Array) -> SubsetEvaluator:
            return self._reader(lanes[some], time=years, state_time=years, start=years)

        cut = jumps.cut(read, span)
        self._jumps[lanes] += cut < span
        is_past_limit = self._jumps[lanes] > _JUMPS_IN_YEAR * self.dt + _JUMPS_IN_CYCLE
        self._note_inexact(state, lanes, self.states[state].place, is_past_limit)
        return np.where(is_past_limit, span, cut)

    def _hazards(self, state: int, lanes: Lanes, span: Array, is_whole: bool = False) -> Array:
        """Over a span from now, as (cause, lane). The error is judged if the span `is_whole`."""
        formulas, moves = self._formulas[state], self.states[state].moves
        found: dict[int, Array] = {}
        if formulas.steady_causes:
            with self._among(state, lanes, span / 2, span=span) as inspect:
                causes = causes_of(read_hazards(formulas.steady_row, state, inspect, self.dt), span)
            found |= {move: hazard[0, 0] for move, hazard in causes.items()}
        for move in formulas.inexact:
            self._note_inexact(state, lanes, move.place, span > 0)
        if formulas.changing_causes:
            rates = partial(self._rates, state, lanes, span)
            hazards, missed = integrate(rates, span, self._finest(state, lanes))
            found |= dict(zip(formulas.changing_causes, hazards, strict=True))
            for cause, is_missed in zip(formulas.changing_causes, missed, strict=True):
                self._note_inexact(state, lanes, moves[cause].place, is_missed & is_whole)
        table = np.empty((len(self._causes[state]), len(lanes)))
        for row, cause in zip(table, self._causes[state], strict=True):
            row[:] = found[cause]
        return table

    def _rates(
        self, state: int, lanes: Lanes, span: Array, some: Positions, years: Array, widths: Array
    ) -> Array:
        """The changing causes' hazards per year, some years from now."""
        formulas, moment = self._formulas[state], np.maximum(_MOMENT * widths, 1e-200)
        start = np.maximum(np.minimum(years - moment / 2, span[some] - moment), 0)
        with self._among(state, lanes[some], years, start=start, span=moment) as inspect:
            hazards = read_hazards(formulas.changing_row, state, inspect, self.dt)
        causes = causes_of(hazards, moment)
        rates = [causes[move][0, 0] / moment for move in formulas.changing_causes]
        return np.minimum(rates, _LARGEST_RATE)

    def _stretch(self, state: int, lanes: Lanes) -> None:
        """Take each lane to its next event or to the end of its stretch, whichever comes first."""
        span, causes = self._span(state, lanes), self._causes[state]
        cells = np.ix_(np.array(list(causes.values()), np.intp), lanes)
        left, hazards = self._left[cells], self._hazards(state, lanes, span, is_whole=True)
        used = (hazards / left).max(axis=0, initial=0)
        hit = np.flatnonzero(used >= 1)

        def share_used(some: Positions, spans: Array) -> Array:
            own = hit[some]
            return np.asarray((self._hazards(state, lanes[own], spans) / left[:, own]).max(axis=0))

        if len(hit):
            span[hit] = first_root(share_used, span[hit], used[hit])
            hazards[:, hit] = self._hazards(state, lanes[hit], span[hit])
        self._left[cells] = np.maximum(left - hazards, 1e-12)
        self._live(state, lanes, span)
        self._time[lanes] += span
        if len(hit):
            first = (hazards[:, hit] / left[:, hit]).argmax(axis=0)
            for i in np.unique(first).tolist():
                self._move(state, list(causes)[i], lanes[hit[first == i]])
        is_cycle_over = self._since_cycle_in_state(lanes) >= (1 - _SLACK) * self.dt
        completing = lanes[is_cycle_over & (self._state[lanes] == state)]
        if len(completing) and self._has_shares[state]:
            self._share_out(state, completing)
        stay = self._time[completing] - self._entered[completing]
        self._state_cycle[completing] = np.floor(stay / self.dt + 2 * _SLACK) + 1
        ended = self._time[lanes] >= self._cycle_end(lanes) - _SLACK * self.dt
        ended[hit] = False
        self._close_cycle(state, lanes[ended & (self._state[lanes] == state)])

    def _share_out(self, state: int, lanes: Lanes) -> None:
        """At the end of a whole cycle in the state. The clocks read as they do in cycles."""
        since_cycle = self._time[lanes] - (self._cycle[lanes] - 1) * self.dt
        since_in_state = self._since_cycle_in_state(lanes)
        with self._among(state, lanes, time=-since_cycle, state_time=-since_in_state) as inspect:
            shares = list(self.take_shares(state, lanes, self._cycle[lanes], inspect, None))
        for move, takers in shares:
            self._move(state, move, takers)

    def _live(self, state: int, lanes: Lanes, span: Array) -> None:
        formulas, now, cycles = self._formulas[state], self._time[lanes], self._cycle[lanes]
        if formulas.steady_claims:
            # Gauss's two-point rule is ample for a discount factor over at most a year.
            weights = sum(self._factors(lanes, now + at * span) * (span / 2) for at in _GAUSS)
            with self._among(state, lanes, span / 2) as inspect:
                for claim in formulas.steady_claims:
                    values = self.valued(claim, inspect, now)
                    self.earn(claim.tally, lanes, weights * values, cycles)
        if not (claims := formulas.changing_claims):
            return

        def discounted(some: Positions, years: Array, _: Array) -> Array:
            time = now[some] + years
            factors = self._factors(lanes[some], time)
            with self._among(state, lanes[some], years) as inspect:
                return np.vstack([factors * self.valued(claim, inspect, time) for claim in claims])

        earned, missed = integrate(discounted, span, self._finest(state, lanes))
        earned = earned.reshape(len(claims), 3, -1)
        missed = np.asarray(missed.reshape(earned.shape).any(axis=1))
        for claim, amounts, is_missed in zip(claims, earned, missed, strict=True):
            self.earn(claim.tally, lanes, amounts, cycles)
            self._note_inexact(state, lanes, claim.amount.place, is_missed)

    def _move(self, origin: int, position: int, lanes: Lanes) -> None:
        move, time = self.states[origin].moves[position], self._time[lanes]
        arrives, factors = move.target != origin, self._factors(lanes, time)
        self._moves[lanes] += 1
        restless = self._moves[lanes] > limits.MOVES_IN_CYCLE
        with self._among(origin, lanes) as inspect:
            inspect.report(restless.reshape(1, 1, -1), lambda _: _too_many_moves(move.place))
            entering = self.claims("on_entry", move.target) * arrives
            for claim in self.claims("move", origin, position) + entering:
                values = self.valued(claim, inspect, self.elapsed[lanes] + time)
                self.earn(claim.tally, lanes, factors * values, self._cycle[lanes])
            self.update(move.updates, lanes, inspect)
        if position in self._causes[origin]:
            self._renew(self._causes[origin][position], lanes)
        if arrives:
            with self._among(origin, lanes) as inspect:
                self.update(self.states[move.target].entry_updates, lanes, inspect)
            self._arrive(move.target, lanes)
        self.note(origin, move.target, lanes, self._cycle[lanes], time)
        if restless.any():
            self._state[self.patient_block.faults.invalid[self.patient_block.draw_of]] = _DONE

    def _close_cycle(self, state: int, lanes: Lanes) -> None:
        self._time[lanes] = self._cycle_end(lanes)
        self._moves[lanes] = self._jumps[lanes] = 0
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
            since_in_state, cycles = self._since_cycle_in_state(lanes), self._cycle[lanes]
            with self._among(state, lanes, state_time=-since_in_state) as inspect:
                values = self.valued(claim, inspect, time)
            entry, length = self.elapsed[lanes], self.length[lanes]
            factors = start_factors(self.settings, entry, length, cycles.astype(float))[:, 0]
            self.earn(claim.tally, lanes, factors * self.part(lanes, cycles) * values, cycles)
