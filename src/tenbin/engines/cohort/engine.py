"""The cohort engine: run every strategy's Markov models side by side, sharing what they can."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.cohort.exact_conversion import add_exact, continuous_states
from tenbin.engines.cohort.groups import CohortGroup, OccupancySum, arrange, moves_key
from tenbin.engines.cohort.rewards import tally_over
from tenbin.engines.cohort.trace import TraceSegment, memory_needed
from tenbin.engines.cohort.transition_rows import (
    TransitionRow,
    convert_row,
    has_shares,
    read_hazards,
    read_shares,
)
from tenbin.engines.cohort.transitions import CycleTransitions, add_shares, one_transition_a_cycle
from tenbin.engines.outcomes import CohortTrace, Ledger, OutcomeDetail
from tenbin.engines.timeline import CycleWeights, weights_for
from tenbin.engines.tree import cycles_of
from tenbin.engines.value_checks import InvalidDraws, ValueChecker
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import CYCLE, reachable
from tenbin.model.case import Case
from tenbin.model.structure.elements import State

# Elements in one array: few enough to stay in cache, enough to outweigh the interpreter's work.
_CELLS = 2**17
_TRACE_CELLS = 2**20
_ALL_CELLS = 2**24
_MOST_DRAWS = 8192
_FEWEST_DRAWS = 32
_KEPT_WEIGHTS = 512


@dataclass(eq=False)
class _GroupInProgress:
    """A group on its way through the cycles, in one block of draws.

    `sums` holds each tally's parts; `rows` and `flows` are kept only for a detailed run.
    """

    group: CohortGroup
    elapsed: Array
    cycles: Array
    cells: list[Array]
    widths: list[int] = field(default_factory=list)
    sums: dict[OccupancySum, list[Array]] = field(default_factory=dict)
    rows: list[Array] = field(default_factory=list)
    flows: dict[tuple[int, int], list[tuple[int, Array]]] = field(default_factory=dict)

    @property
    def last(self) -> int:
        """The last cycle that any draw runs, in whole or in part."""
        return math.ceil(float(self.cycles.max()))


@cache
def keep_freed_memory() -> None:
    """Stop glibc handing each block's arrays back to the system, only to fault them in again.

    It keeps up to twice the size of the largest block that it has freed, if that is under 32 MB.
    """
    np.empty(4_000_000)


class CohortEngine:
    """The cohorts of one case, arranged once and then run on any block of draws."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._settings = case.settings
        self._dt = float(case.settings.cycle.years)
        self._groups = arrange(case)
        self._weights: dict[object, CycleWeights] = {}
        keep_freed_memory()
        nodes = [node for strategy in case.strategies for node in strategy.nodes]
        varying = len(reachable(nodes, lambda node: not node.varies & CYCLE))
        moves = sum(len(state.moves) for group in self._groups for state in group.cohort.states)
        self._cells = min(_CELLS, _ALL_CELLS // (varying + moves + 1))

    def block_size(self, inputs: dict[str, Array]) -> int:
        """How many draws to run at once, judged from one typical draw."""
        running, _ = self._begin(inputs, InvalidDraws(1))
        longest = max((progress.last for progress in running), default=1)
        clocked = any(readers for group in self._groups for readers in group.readers)
        by_clock = 16 * self._cells // (longest + 1) if clocked else _MOST_DRAWS
        by_breadth = max(_FEWEST_DRAWS, self._cells // (8 * self._breadth(running)))
        fitting = max(1, min(_MOST_DRAWS, by_clock, by_breadth))
        return 1 << (fitting.bit_length() - 1)

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None:
        running, evaluate = self._begin(inputs, faults)
        last = max((progress.last for progress in running), default=0)
        at_once = max(1, self._cells // (self._breadth(running) * len(faults.invalid)))
        widest = max((max(progress.widths) for progress in running), default=1)
        for first in range(1, last + 1, at_once):
            run = range(first, min(first + at_once, last + 1))
            over = evaluate.over(run, min(widest, run.stop))
            shared: dict[object, TransitionRow] = {}
            for progress in running:
                if first <= progress.last:
                    self._advance(progress, over, faults, ledger, shared)
        for progress in running:
            sums = {tally: _joined(parts) for tally, parts in progress.sums.items()}
            settle(progress.group, sums, progress.cycles > 0, evaluate, faults, ledger)
            if ledger.detail:
                _record(progress, ledger.detail)

    def _breadth(self, running: list[_GroupInProgress]) -> int:
        """Elements per cycle and draw that one group needs, relative to a small model."""
        sizes = [max(p.widths) // 4 for p in running]
        sizes += [sum(p.widths) * self._cells // _TRACE_CELLS for p in running]
        sizes += [len(p.widths) ** 2 // 2 for p in running if self._settings.exact]
        return max([1, *sizes])

    def _begin(
        self, inputs: dict[str, Array], faults: InvalidDraws
    ) -> tuple[list[_GroupInProgress], Evaluator]:
        length = self._settings.cycle.years
        fixed = Evaluator(inputs, length)
        running = []
        for group in self._groups:
            cohort, strategy = group.cohort, group.strategy
            inspect = ValueChecker(fixed, faults, strategy.name)
            start = [np.fmin(np.fmax(fixed(share)[0], 0), 1) for share in cohort.start]
            running.append(
                _GroupInProgress(group, *cycles_of(self._case, strategy, cohort, inspect), start)
            )
        longest = max((progress.last for progress in running), default=0)
        evaluate = fixed.over(range(1, 2), longest + 1)
        for progress in running:
            progress.widths = [memory_needed(nodes, evaluate) for nodes in progress.group.readers]
            progress.rows.append(np.stack(np.broadcast_arrays(*progress.cells)))
        return running, evaluate

    def _advance(
        self,
        progress: _GroupInProgress,
        evaluate: Evaluator,
        faults: InvalidDraws,
        ledger: Ledger,
        shared: dict[object, TransitionRow],
    ) -> None:
        run, group = evaluate.cycles, progress.group
        weights = self._weights_for(progress, run)
        inspect = ValueChecker(evaluate, faults, group.strategy.name)
        passage = self._passage(group, weights, inspect, shared)
        widths = [min(width, run.stop) for width in progress.widths]
        stretch = TraceSegment(progress.cells, widths, passage, run)
        progress.cells = stretch.end()
        discount, by_cycle = self._settings.discount, bool(ledger.detail)
        for tally, claim in group.tallies.items():
            inspect = ValueChecker(
                evaluate, faults, claim.strategy, claim.state, lambda: weights.active
            )
            part = tally_over(stretch, weights, claim, inspect, discount, by_cycle)
            parts = progress.sums.setdefault(tally, [])
            parts.append(parts.pop() + part if parts and not by_cycle else part)
        if ledger.detail:
            rows = [stretch.occupancy(state)[0, 1:] for state in range(len(widths))]
            progress.rows.append(np.stack(rows))
            for pair in dict.fromkeys((flow.origin, flow.target) for flow in passage.crossings):
                flows = [flow for flow in passage.crossings if (flow.origin, flow.target) == pair]
                progress.flows.setdefault(pair, []).append((run.start, stretch.crossing(flows)[0]))

    def _weights_for(self, progress: _GroupInProgress, run: range) -> CycleWeights:
        """Kept for the next block, unless they differ between draws."""
        if progress.elapsed.size * progress.cycles.size > 1:
            return weights_for(self._settings, progress.elapsed, progress.cycles, run)
        key = progress.elapsed.item(), progress.cycles.item(), run
        if (found := self._weights.get(key)) is None:
            found = weights_for(self._settings, progress.elapsed, progress.cycles, run)
            self._weights |= {key: found} if len(self._weights) < _KEPT_WEIGHTS else {}
        return found

    def _passage(
        self,
        group: CohortGroup,
        weights: CycleWeights,
        inspect: ValueChecker,
        shared: dict[object, TransitionRow],
    ) -> CycleTransitions:
        states, evaluate, part = group.cohort.states, inspect.evaluate, weights.part

        def possible() -> Mask:
            """Nobody has been in a state for longer than the model has run."""
            clock = np.arange(1, evaluate.state_cycles + 1).reshape(-1, 1, 1)
            return np.asarray(weights.active & (clock <= np.reshape(evaluate.cycles, (1, -1, 1))))

        def inspector(state: State) -> ValueChecker:
            return replace(inspect, state=state.name, needed=possible)

        continuous = continuous_states(states, self._dt) if self._settings.exact else []
        rows = {}
        for i, state in enumerate(states):
            if i not in continuous:
                key = (i, group.cohort.elapsed, group.strategy.end, moves_key(states, i))
                if key not in shared:
                    shared[key] = convert_row(states, i, inspector(state), self._dt, part)
                rows[i] = shared[key]
        passage = one_transition_a_cycle(states, rows)
        if continuous:
            hazards = {
                i: read_hazards(states, i, inspector(states[i]), self._dt, part) for i in continuous
            }
            add_exact(passage, states, hazards, inspector, self._dt, part)
        for i, state in enumerate(states):
            if has_shares(state):
                add_shares(passage, state, i, read_shares(states, i, inspector(state), part))
        return passage


def settle(
    group: CohortGroup,
    sums: Mapping[OccupancySum, Array],
    is_run: Mask,
    evaluate: Evaluator,
    faults: InvalidDraws,
    ledger: Ledger,
) -> None:
    """Enter every strategy's amounts in the ledger, from the finished tallies."""
    for claim in group.claims if sums else ():
        value = None
        if claim.tally.value is None:
            inspect = ValueChecker(evaluate, faults, claim.strategy, claim.state, lambda: is_run)
            value = inspect.value(claim.amount.value, claim.amount.place)
        ledger.add(claim.origin, claim.amount, 1, sums[claim.tally], value)


def _joined(parts: list[Array]) -> Array:
    """Runs of cycles end to end. An early one may not yet differ between draws."""
    if len(parts) == 1:
        return parts[0]
    draws = max(part.shape[2] for part in parts)
    return np.concatenate([np.broadcast_to(p, (*p.shape[:2], draws)) for p in parts], axis=1)


def _record(progress: _GroupInProgress, detail: OutcomeDetail) -> None:
    cycles = progress.last
    trace = _joined(progress.rows)[:, : cycles + 1]
    flows = {}
    for pair, parts in progress.flows.items():
        flows[pair] = np.zeros((cycles, trace.shape[2]))
        for first, part in parts:
            flows[pair][first - 1 : first - 1 + len(part)] = part[: cycles - first + 1]
    for position, cohort in progress.group.members.items():
        detail.courses.setdefault(position, CohortTrace(cohort, trace, flows))
