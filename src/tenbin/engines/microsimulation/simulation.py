"""What following one group's patients needs, whether time passes in cycles or continuously."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Lanes
from tenbin.engines.cohort.groups import CohortGroup, OccupancySum, RewardTerm
from tenbin.engines.cohort.transition_rows import read_shares
from tenbin.engines.microsimulation import kernels
from tenbin.engines.microsimulation.layout import SimulationLayout
from tenbin.engines.microsimulation.patient_block import PatientBlock
from tenbin.engines.timeline import annuity_factors, part_within
from tenbin.engines.tree import cycles_of
from tenbin.engines.value_checks import ValueChecker
from tenbin.formula.graph import Node
from tenbin.model.structure.elements import MemoryUpdate

NOBODY: Lanes = np.empty(0, np.uint32)
Cycles = int | NDArray[np.intp]
# Shares read their random numbers from here on, past those of every other move.
_SHARE_COUNTER = 1 << 56


@dataclass(frozen=True)
class PatientEvent:
    """A patient's start in a state or move to it, at a time in years since the model began."""

    lane: int
    time: float
    state: int
    memory: dict[str, float]


class PatientSimulation:
    """`earned` has each tally by (cycle, draw, rate), with one cycle for all unless detailed.

    `sums` has each lane's own part, before its `scale`, which is its chance of entering the model.
    They are by (rate, lane): for costs, and for effects if that differs. A detailed walk has the
    `flows` between states by (cycle, draw), where (state, state) has those who start there.

    Each lane runs for `length` cycles, which is `cycles` but for what the horizon cuts from the
    last. `short_cycles` are those that are cut short for any lane.
    """

    def __init__(
        self,
        layout: SimulationLayout,
        group: CohortGroup,
        patient_block: PatientBlock,
        detailed: bool,
        log: list[PatientEvent] | None,
    ) -> None:
        self.layout, self.group, self.patient_block, self.log = layout, group, patient_block, log
        self.settings, self.states = patient_block.case.settings, group.cohort.states
        self.dt = float(self.settings.cycle.years)
        count = len(patient_block.lanes)
        with patient_block.inspecting(group.strategy.name) as inspect:
            elapsed, length = cycles_of(patient_block.case, group.strategy, group.cohort, inspect)
            self.memory = {
                name: np.array(np.broadcast_to(inspect.value(node, node.place)[0, 0], count))
                for name, node in group.strategy.memory.items()
            }
        cycles = np.ceil(length)
        self.elapsed, self.length, self.cycles = (
            np.broadcast_to(own[0, 0], count) for own in (elapsed, length, cycles)
        )
        self.short_cycles = set(np.unique(cycles[cycles > length]).tolist())
        self.last = int(cycles.max())
        self.scale: Array = np.fmin(np.fmax(patient_block.each(group.cohort.entering)[0, 0], 0), 1)
        discount = self.settings.discount
        is_one_rate = all(
            a == b for *_, a, b in [(discount.cost, discount.effect), *discount.later]
        )
        self.sums = {tally: np.zeros((2 - is_one_rate, count)) for tally in group.tallies}
        rows = (self.last + 2 if detailed else 1, patient_block.draws)
        self.earned = {tally: np.zeros((*rows, 3)) for tally in group.tallies}
        self.flows: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(rows))
        self.is_detailed = detailed
        self._claims: dict[tuple[str, int, int], list[RewardTerm]] = defaultdict(list)
        for tally, claim in group.tallies.items():
            self._claims[tally.kind, tally.state, tally.move].append(claim)

    def run(self) -> None:
        raise NotImplementedError

    def claims(self, kind: str, state: int, move: int = 0) -> list[RewardTerm]:
        return self._claims.get((kind, state, move), [])

    def nodes(self, state: int) -> list[Node]:
        """Those that any of the group's strategies reads in a state."""
        return [node for own in self.group.members.values() for node in own.states[state].nodes]

    def is_event(self, state: int, move: int) -> bool:
        """Whether a move is more than staying."""
        own = self.states[state].moves[move]
        return bool(own.target != state or own.updates or self.claims("move", state, move))

    def is_over(self, state: int) -> bool:
        """Whether nothing more happens to those who reach it."""
        own = self.states[state]
        moves = (self.is_event(state, move) for move in range(len(own.moves)))
        earns = self.claims("state", state) or self.claims("cycle_cost", state)
        return not (any(moves) or earns or own.cycle_updates)

    def starters(self) -> list[Lanes]:
        """Those who start in each state, and run any cycle."""
        patient_block = self.patient_block
        shares = [np.fmax(patient_block.each(node)[0, 0], 0) for node in self.group.cohort.start]
        table = np.array(np.broadcast_arrays(*shares))
        table /= np.maximum(table.sum(axis=0), 1e-300)
        used = np.flatnonzero(table.any(axis=1)) if table.any() else np.zeros(1, int)
        lanes, bounds, _ = kernels.split(
            table[used[:-1]], NOBODY, patient_block.lanes, *patient_block.streams, 0
        )
        found = [NOBODY] * len(self.states)
        for state, own in zip(used.tolist(), np.split(lanes, bounds[1:-1]), strict=True):
            own = own[self.scale_of(own) > 0] if not self.scale.all() else own
            self.note(state, state, own, 0, 0.0)
            found[state] = own if self.cycles.min() > 0 else own[self.cycles[own] > 0]
        return found

    def part(self, lanes: Lanes, cycles: Cycles) -> Array:
        """The part of a cycle that each lane runs."""
        return part_within(self.length[lanes], np.asarray(cycles, dtype=float))

    def take_shares(
        self, state: int, lanes: Lanes, cycles: Cycles, inspect: ValueChecker, part: Array | None
    ) -> Iterator[tuple[int, Lanes]]:
        """Each of a row's shares, with the lanes that take it. One number in a cycle decides."""
        counters = np.full(len(lanes), _SHARE_COUNTER, np.int64) + cycles
        uniform = np.exp(-kernels.exponentials(*self.patient_block.streams, lanes, counters))
        low = np.zeros(1)
        for move, share in read_shares(self.states, state, inspect, part).items():
            high = low + share[0, 0]
            if (taken := (low <= uniform) & (uniform < high)).any():
                yield move, lanes[taken]
            low = high

    def scale_of(self, lanes: Lanes) -> Array:
        return np.broadcast_to(self.scale, len(self.patient_block.lanes))[lanes]

    def constant(self, node: Node, lanes: Lanes) -> Array:
        """A memory, or a node that never changes."""
        if node in self.layout.changing:
            return kernels.gathered(self.memory[node.name], lanes)
        if node not in self.layout.personal:
            return self.patient_block.by_draw(self.patient_block.common(node)[0, 0], lanes)
        values = self.patient_block.each(node)
        return values if values.size == 1 else kernels.gathered(values[0, 0], lanes)

    def valued(self, claim: RewardTerm, inspect: ValueChecker, time: Array) -> Array:
        """A tally's value at `time`, as (rate or 1, lane or 1)."""
        tally, place = claim.tally, claim.amount.place
        values = inspect.value(tally.value, place) if tally.value else np.ones((1, 1, 1))
        if tally.spread_over:
            years = inspect.value(tally.spread_over, place)
            values = values * annuity_factors(self.settings.discount, years, time)
        return np.asarray(values[:, 0])

    def earn(self, tally: OccupancySum, lanes: Lanes, amounts: Array, cycles: Cycles) -> None:
        """Add `amounts` (rate, lane or 1) that have been discounted."""
        amounts = np.broadcast_to(amounts, (3, len(lanes)))
        for sums, own in zip(self.sums[tally][::-1], amounts[::-1], strict=False):
            np.add.at(sums, lanes, own)
        cells = 3 * self._cells(lanes, cycles if self.is_detailed else 0)
        for rate, own in enumerate(amounts * self.scale_of(lanes)):
            np.add.at(self.earned[tally].ravel(), cells + rate, own)

    def _cells(self, lanes: Lanes, cycles: Cycles) -> NDArray[np.intp]:
        """Positions in a flattened array (cycle, draw)."""
        return np.asarray(
            cycles * self.patient_block.draws + self.patient_block.draw_of.take(lanes), np.intp
        )

    def update(self, updates: Iterable[MemoryUpdate], lanes: Lanes, inspect: ValueChecker) -> None:
        """All of them read the memory as it was before any."""
        for name, values in [(own.name, inspect.value(own.value, own.place)) for own in updates]:
            kernels.scatter(self.memory[name], lanes, values[0, 0])

    def note(
        self, origin: int, target: int, lanes: Lanes, cycles: Cycles, time: float | Array
    ) -> None:
        """Those who moved, or started, at a time since the cohort's entry."""
        is_flow = origin != target or (isinstance(cycles, int) and not cycles)
        if self.is_detailed and is_flow:
            flow = self.flows[origin, target]
            if isinstance(cycles, int) and len(self.scale) == self.patient_block.draws == 1:
                flow[cycles] += len(lanes) * self.scale
            else:
                np.add.at(flow.ravel(), self._cells(lanes, cycles), self.scale_of(lanes))
        if self.log is not None:
            for lane, when in zip(lanes.tolist(), self.elapsed[lanes] + time, strict=True):
                memory = {name: float(own[lane]) for name, own in self.memory.items()}
                self.log.append(PatientEvent(lane, float(when), target, memory))
