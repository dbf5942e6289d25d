"""Follow patients cycle by cycle, under the cohort engine's rules of counting and discounting.

The patients in each state are taken together, so a formula is evaluated only for those who use it.
Cycle k's random number decides the move in every strategy and state.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array, Lanes
from tenbin.engines.cohort.exact_conversion import add_exact, continuous_states
from tenbin.engines.cohort.groups import RewardTerm
from tenbin.engines.cohort.transition_rows import convert_row, has_shares, read_hazards, total
from tenbin.engines.cohort.transitions import CycleTransitions, TransitionFlow
from tenbin.engines.microsimulation import kernels
from tenbin.engines.microsimulation.occupancy import StateOccupancy
from tenbin.engines.microsimulation.patient_block import SubsetEvaluator
from tenbin.engines.microsimulation.simulation import NOBODY, PatientSimulation
from tenbin.engines.timeline import weights_for
from tenbin.engines.value_checks import ValueChecker, describe_cycle, describe_state
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node
from tenbin.messages import Text
from tenbin.model.structure.elements import State

_CELLS = 2**18
_ONE = np.ones(1)


@dataclass(frozen=True)
class _Exits:
    """Where a state leads. A way is a target and a move, or None for one that earns nothing.

    `chances` are (cycle or 1, way, column), read through `columns`; None if they must be worked
    out for those present. Those of a `plain` row need no conversion, so the kernel checks them.
    Under the exact conversion, `expected` has the number of moves (cycle or 1, column) on which
    each claim is earned.
    """

    ways: list[tuple[int, int | None]]
    chances: Array | None = None
    columns: Lanes = field(default_factory=NOBODY.copy)
    plain: tuple[Node, ...] = ()
    expected: tuple[tuple[RewardTerm, Array], ...] = ()


class DiscreteTimeSimulation(PatientSimulation):
    def run(self) -> None:
        patient_block, states = self.patient_block, self.states
        self._present = self.starters()
        self._entered = np.zeros(len(patient_block.lanes), np.intp)
        self._is_clocked = [
            any(n.varies & STATE_CLOCK for n in self.nodes(i)) for i in range(len(states))
        ]
        self._open = [i for i in range(len(states)) if not self.is_over(i)]
        self._has_shares = [has_shares(state) for state in states]
        self._exact = continuous_states(states, self.dt) if self.settings.exact else []
        self._stays = StateOccupancy(self)
        ends = set(self._stays.cycles.ravel().tolist())
        self._by_clock = patient_block.common.over(range(1, 2), self.last + 1)
        moves = sum(len(own.moves) for own in states) + 4 * len(self._exact) ** 2
        at_once = max(1, _CELLS // (moves * patient_block.draws + 16 * self._stays.cycles.size))
        for first in range(1, self.last + 1, at_once):
            run = range(first, min(first + at_once, self.last + 1))
            self._prepare(run)
            for state in range(len(states)) if first == 1 else ():
                self._stays.move(None, state, self._present[state])
                self._close(state, 0)
            for cycle in run:
                self._stays.count(cycle, self._weights["earlier"][cycle - first + 1])
                self._cycle(cycle)
                self._stays.count(cycle, self._weights["later"][cycle - first + 1])
                for state in self._open if cycle in ends else ():
                    lanes = self._present[state]
                    is_last = self.cycles[lanes] == cycle
                    self._stays.move(state, None, lanes[is_last])
                    self._present[state] = lanes[~is_last]
        self._stays.settle()

    def _prepare(self, run: range) -> None:
        """The weights, as (cycle, kind, rate) from the cycle before the run to the one after."""
        self._run, self._by_cycle = run, self.patient_block.common.over(run, 1)
        elapsed, cycles = self._stays.elapsed, self._stays.length
        found = weights_for(self.settings, elapsed, cycles, range(run.start - 1, run.stop + 1))
        self._weights = {
            name: np.ascontiguousarray(getattr(found, name).transpose(1, 2, 0))
            for name in ("earlier", "later", "at_start", "on_moves")
        }
        if run.start == 1:
            self._weights["later"][0] = 0
        self._ways = {
            state: self._ways_out(state) for state in self._open if state not in self._exact
        }
        if self._exact:
            self._ways |= self._exact_ways(self._common, self.patient_block.draw_of)

    def _common(self, state: State) -> ValueChecker:
        """For what is the same for all patients, over this run of cycles."""
        longest = self.cycles.reshape(self.patient_block.draws, -1).max(axis=1)
        active = np.reshape(self._run, (1, -1, 1)) <= longest
        name = self.group.strategy.name
        return ValueChecker(
            self._by_cycle, self.patient_block.faults, name, state.name, lambda: active
        )

    def _ways_out(self, origin: int) -> _Exits:
        """Deaths come first, so that a patient dies alike in strategies that differ otherwise."""
        state, layout = self.states[origin], self.layout
        risks = {i: move for i, move in enumerate(state.moves) if move.form != "share"}
        kept = [(move.target, i) for i, move in risks.items() if self.is_event(origin, i)]
        ways: list[tuple[int, int | None]] = [
            *sorted(kept, key=lambda w: not self.states[w[0]].dead)
        ]
        nodes = [move.value for move in risks.values()]
        if layout.personal.isdisjoint(nodes) and not any(n.varies & STATE_CLOCK for n in nodes):
            return _Exits(
                ways, self._chances(origin, ways, self._common(state)), self.patient_block.draw_of
            )
        if layout.changing.isdisjoint(nodes):
            with self.patient_block.inspecting(self.group.strategy.name) as inspect:
                return _Exits(ways, self._chances(origin, ways, inspect), self.patient_block.lanes)
        stated = [state.moves[move or 0] for _, move in ways]
        is_plain = all(own.form == "probability" and own.target != origin for own in stated)
        is_plain &= all(own in stated or own.form == "rest" for own in risks.values())
        return _Exits(ways, plain=tuple(own.value for own in stated) * is_plain)

    def _chances(
        self,
        origin: int,
        ways: list[tuple[int, int | None]],
        inspect: ValueChecker,
        part: Array | None = None,
    ) -> Array:
        row = convert_row(self.states, origin, inspect, self.dt, part)
        return _stacked([row.chances[move or 0] for _, move in ways])

    def _exact_ways(
        self, inspect: Callable[[State], ValueChecker], columns: Lanes, part: Array | None = None
    ) -> dict[int, _Exits]:
        """A patient ends a cycle where the exact matrix says, and earns its expected moves."""
        states, passage, found = self.states, CycleTransitions([], {}, [], {}), {}
        hazards = {
            i: read_hazards(states, i, inspect(states[i]), self.dt, part) for i in self._exact
        }
        add_exact(passage, states, hazards, inspect, self.dt, part)

        def from_start(start: int, flow: TransitionFlow) -> Array:
            stay = passage.sojourn.get((start, flow.origin), 0.0)
            return flow.chance * (stay if flow.continuous else flow.origin == start)

        for start in self._exact:
            steps = [(s.target, s.chance) for s in passage.steps if s.origin == start]
            kept = [(target, chance) for target, chance in steps if target is not None]
            chances = _stacked([chance for _, chance in kept])
            expected = []
            for tally, claim in self.group.tallies.items():
                flows = [
                    f
                    for f in passage.crossings
                    if ("on_entry", f.target) == (tally.kind, tally.state)
                ]
                if tally.kind == "move" and (tally.state, tally.move) in passage.moves:
                    flows = [passage.moves[tally.state, tally.move]]
                if (moves := total(from_start(start, flow) for flow in flows)).any():
                    expected.append((claim, moves[0]))
            ways: list[tuple[int, int | None]] = [(target, None) for target, _ in kept]
            found[start] = _Exits(ways, chances, columns, expected=tuple(expected))
        return found

    def _short_ways(self, origin: int, inspect: ValueChecker, part: Array) -> _Exits:
        """For the patients being inspected, who each run a part of the cycle."""
        if origin in self._exact:
            return self._exact_ways(lambda _: inspect, NOBODY, part)[origin]
        ways = self._ways[origin].ways
        return _Exits(ways, self._chances(origin, ways, inspect, part))

    @contextmanager
    def _among(self, state: int, lanes: Lanes, cycle: int, row: int) -> Iterator[ValueChecker]:
        """With the formulas of a cycle, and the times in state of a row of the trace."""
        patient_block, layout = self.patient_block, self.layout

        def fetch(node: Node) -> Array:
            if node in layout.personal or not node.varies:
                return self.constant(node, lanes)
            if node.varies == CYCLE:
                return patient_block.by_draw(
                    self._by_cycle(node)[0, cycle - self._run.start], lanes
                )
            table, stay = self._by_clock(node)[:, 0], row - self._entered.take(lanes)
            if table.shape[1] > 1:
                stay = stay * table.shape[1] + patient_block.draw_of.take(lanes)
            return np.asarray(table.take(stay).reshape(1, 1, -1))

        def where(_: int) -> list[Text]:
            return [describe_state(self.states[state].name), describe_cycle(max(cycle, 1))]

        with patient_block.faults_of(lanes, where) as faults:
            among = SubsetEvaluator(layout.passing, fetch, (cycle - 1) * self.dt)
            yield ValueChecker(among, faults, self.group.strategy.name)

    def _credit(
        self,
        claim: RewardTerm,
        lanes: Lanes,
        inspect: ValueChecker,
        *parts: tuple[str, int],
        times: Array | None = None,
    ) -> None:
        """Under the sum of some weights, each named with its cycle."""
        tally, shift = claim.tally, self._run.start - 1
        each = [(cycle, self._weights[name][cycle - shift]) for name, cycle in parts]
        years, kinds = sum(weights[:, 0] for _, weights in each), self._stays.kinds
        if not (counted := np.count_nonzero(years)):
            return
        if counted < np.size(years) and tally.value:
            inspect = replace(inspect, needed=lambda: np.take(years, kinds[lanes]) > 0)
        if tally.spread_over or times is not None:
            [(cycle, weights)] = each
            middle = self.elapsed[lanes] + (cycle - 1 + self.part(lanes, cycle) / 2) * self.dt
            values = self.valued(claim, inspect, middle)
            values = values if times is None else values * times[0]
            self.earn(tally, lanes, weights[kinds[lanes]].T * values, cycle)
        else:
            values = inspect.value(tally.value, claim.amount.place)[0, 0] if tally.value else _ONE
            self._stays.credit(tally, lanes, values, each)

    def _cycle(self, cycle: int) -> None:
        arrivals: list[list[Lanes]] = [[] for _ in self.states]
        moved = []
        for origin in self._open:
            for present, part in self._by_length(self._present[origin], cycle):
                for (target, move), lanes in self._leave(origin, present, cycle, part):
                    arrivals[target].append(lanes)
                    if move is not None or target != origin:
                        moved.append((origin, target, lanes))
        for state in self._open:
            own = arrivals[state]
            self._present[state] = own[0] if len(own) == 1 else np.concatenate([NOBODY, *own])
            if own:
                self._close(state, cycle)
        for origin, target, lanes in moved if self.is_detailed or self.log is not None else ():
            ended = np.minimum(self.length[lanes], cycle) if cycle in self.short_cycles else cycle
            self.note(origin, target, lanes, cycle, ended * self.dt)

    def _by_length(self, lanes: Lanes, cycle: int) -> Iterator[tuple[Lanes, Array | None]]:
        """Those who run the whole cycle, and then those who run a part, with that part."""
        short = NOBODY
        if cycle in self.short_cycles:
            is_short = self.length[lanes] < cycle
            lanes, short = lanes[~is_short], lanes[is_short]
        if len(lanes):
            yield lanes, None
        if len(short):
            part = self.part(short, cycle)
            yield short, part[: 1 if part.min() == part.max() else None].reshape(1, 1, -1)

    def _leave(
        self, origin: int, lanes: Lanes, cycle: int, part: Array | None
    ) -> Iterator[tuple[tuple[int, int | None], Lanes]]:
        """Count a state's patients as the cycle starts, and give those who take each way."""
        found, at = self._ways[origin], cycle - self._run.start
        with self._among(origin, lanes, cycle, cycle - 1) as inspect:
            if part is not None:
                found = self._short_ways(origin, inspect, part)
            for claim in self.claims("state", origin):
                if _by_cycle(claim):
                    self._credit(claim, lanes, inspect, ("earlier", cycle))
            for claim in self.claims("cycle_cost", origin):
                self._credit(claim, lanes, inspect, ("at_start", cycle))
            for claim, moves in found.expected:
                times = moves[min(at, len(moves) - 1)]
                times = (
                    self.patient_block.by_draw(times, lanes) if part is None else times[None, None]
                )
                self._credit(claim, lanes, inspect, ("on_moves", cycle), times=times)
            stream, is_sound = (*self.patient_block.streams, cycle), False
            if found.plain:
                chances = _stacked([inspect.evaluate(node) for node in found.plain])[0]
                ordered, ends, is_sound = kernels.split(chances, NOBODY, lanes, *stream)
            if not is_sound:
                table = (
                    self._chances(origin, found.ways, inspect)
                    if found.chances is None
                    else found.chances
                )
                chances = table[min(at, len(table) - 1)]
                ordered, ends, _ = kernels.split(chances, found.columns, lanes, *stream)
        bounds = ends.tolist()
        for way, first, last in zip(found.ways, bounds, bounds[1:], strict=False):
            if first < last:
                self._move(origin, *way, ordered[first:last], cycle)
                if way[0] == origin and way[1] is not None:
                    yield from self._stay(origin, way[1], ordered[first:last], cycle)
                else:
                    yield way, ordered[first:last]
        if bounds[-2] < bounds[-1]:
            yield from self._stay(origin, None, ordered[bounds[-2] :], cycle)

    def _stay(
        self, origin: int, move: int | None, lanes: Lanes, cycle: int
    ) -> Iterator[tuple[tuple[int, int | None], Lanes]]:
        """The row's shares of those who would stay, after any `move` within the state."""
        if self._has_shares[origin]:
            part = self.part(lanes, cycle)[None, None] if cycle in self.short_cycles else None
            with self._among(origin, lanes, cycle, cycle - 1) as inspect:
                shares = list(self.take_shares(origin, lanes, cycle, inspect, part))
            for share, takers in shares:
                target = self.states[origin].moves[share].target
                self._move(origin, target, share, takers, cycle)
                yield (target, share), takers
                lanes = np.setdiff1d(lanes, takers, assume_unique=True)
        if len(lanes):
            yield (origin, move), lanes

    def _move(self, origin: int, target: int, move: int | None, lanes: Lanes, cycle: int) -> None:
        arrives = move is None or target != origin
        if move is not None:
            claims = self.claims("move", origin, move) + self.claims("on_entry", target) * arrives
            if claims:
                with self._among(origin, lanes, cycle, cycle - 1) as inspect:
                    for claim in claims:
                        self._credit(claim, lanes, inspect, ("on_moves", cycle))
            entering = self.states[target].entry_updates * arrives
            for updates in filter(None, (self.states[origin].moves[move].updates, entering)):
                with self._among(origin, lanes, cycle, cycle - 1) as inspect:
                    self.update(updates, lanes, inspect)
        if target != origin:
            self._stays.move(origin, target, lanes)
        if arrives and self._is_clocked[target]:
            self._entered[lanes] = cycle

    def _close(self, state: int, cycle: int) -> None:
        """Count a state's patients as a cycle ends, and for the next what no cycle changes."""
        lanes, claims = (
            self._present[state],
            [c for c in self.claims("state", state) if c.tally.value],
        )
        if not len(lanes):
            return
        if cycle and (updates := self.states[state].cycle_updates):
            with self._among(state, lanes, cycle, cycle) as inspect:
                self.update(updates, lanes, inspect)
        if not claims:
            return
        with self._among(state, lanes, cycle, cycle) as inspect:
            for claim in claims:
                also = [] if _by_cycle(claim) else [("earlier", cycle + 1)]
                self._credit(claim, lanes, inspect, ("later", cycle), *also)


def _by_cycle(claim: RewardTerm) -> bool:
    return bool(claim.tally.value and claim.tally.value.varies & CYCLE)


def _stacked(chances: list[Array]) -> Array:
    """Arrays (1, cycle, column) as one (cycle, way, column)."""
    cycles, columns = (max([1, *(own.shape[axis] for own in chances)]) for axis in (1, 2))
    table = np.empty((cycles, len(chances), columns))
    for way, own in enumerate(chances):
        table[:, way] = own[0]
    return table
