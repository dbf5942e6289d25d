"""The cohort engine: run every strategy's Markov models side by side, sharing what they can."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin import limits
from tenbin.arrays import Array, Mask
from tenbin.engines.exact import add_exact, continuous_states
from tenbin.engines.faults import Faults, Inspector
from tenbin.engines.outcomes import Course, Kind, Ledger, Origin
from tenbin.engines.passage import Passage, one_move_passage
from tenbin.engines.rewards import Earnings
from tenbin.engines.rows import Row, convert_row, read_hazards
from tenbin.engines.timeline import Weights, count_cycles, weights_for
from tenbin.engines.trace import Stretch, clock_readers, memory_needed
from tenbin.errors import Problem
from tenbin.formula.evaluate import Evaluator, pick
from tenbin.formula.graph import CYCLE, Node, reachable
from tenbin.model.case import Case
from tenbin.model.plan import Amount, Cohort, State, Strategy

# Elements in one array. Near this size the arrays of a run of cycles stay in the processor's cache.
_CELLS = 2**16
_ALL_CELLS = 2**24
_MOST_DRAWS = 512


@dataclass(frozen=True)
class _Member:
    strategy: Strategy
    cohort: Cohort
    amounts: list[tuple[Origin, int, Amount]]
    position: tuple[int, int]


@dataclass(eq=False)
class _Group:
    """Cohorts that start and move alike, and so have one trace."""

    members: list[_Member] = field(default_factory=list)
    readers: list[list[Node]] = field(default_factory=list)

    @property
    def cohort(self) -> Cohort:
        return self.members[0].cohort


@dataclass(eq=False)
class _Progress:
    """A group on its way through the cycles, in one block of draws."""

    group: _Group
    elapsed: Array
    cycles: Array
    cells: list[Array]
    widths: list[int] = field(default_factory=list)
    rows: list[Array] = field(default_factory=list)
    flows: dict[tuple[int, int], list[tuple[int, Array]]] = field(default_factory=dict)


def _moves_key(state: State) -> tuple[object, ...]:
    return tuple((move.target, move.form, move.value) for move in state.moves)


def _amounts(strategy: int, position: int, cohort: Cohort) -> Iterator[tuple[Origin, int, Amount]]:
    for s, state in enumerate(cohort.states):
        kinds: list[tuple[Kind, int, tuple[Amount, ...]]] = [
            ("state", 0, state.yearly),
            ("cycle_cost", 0, state.per_cycle),
            ("on_entry", 0, state.on_entry),
        ]
        kinds += [("move", m, move.amounts) for m, move in enumerate(state.moves)]
        for kind, move, amounts in kinds:
            yield from ((Origin(strategy, kind, position, s), move, amount) for amount in amounts)


class CohortEngine:
    """The cohorts of one case, arranged once and then run on any block of draws."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._settings = case.settings
        self._dt = float(case.settings.cycle.years)
        groups: dict[object, _Group] = {}
        for i, strategy in enumerate(case.strategies):
            for c, cohort in enumerate(strategy.cohorts):
                key = (cohort.start, cohort.elapsed, strategy.end, *map(_moves_key, cohort.states))
                group = groups.setdefault(key, _Group(readers=[[] for _ in cohort.states]))
                group.members.append(
                    _Member(strategy, cohort, list(_amounts(i, c, cohort)), (i, c))
                )
                for readers, state in zip(group.readers, cohort.states, strict=True):
                    readers += clock_readers(state)
        self._groups = list(groups.values())
        nodes = [node for strategy in case.strategies for node in strategy.nodes]
        varying = len(reachable(nodes, lambda node: not node.varies & CYCLE))
        moves = sum(len(state.moves) for group in self._groups for state in group.cohort.states)
        self._cells = min(_CELLS, _ALL_CELLS // (varying + moves + 1))

    def block_size(self, inputs: dict[str, Array]) -> int:
        """How many draws to run at once, judged from one typical draw."""
        running, _ = self._begin(inputs, Faults(1, str))
        longest = max((int(progress.cycles.max()) for progress in running), default=1)
        clocked = any(readers for group in self._groups for readers in group.readers)
        by_clock = 16 * self._cells // (longest + 1) if clocked else _MOST_DRAWS
        return max(1, min(_MOST_DRAWS, by_clock, self._cells // (2 * self._breadth(running))))

    def run(self, inputs: dict[str, Array], faults: Faults, ledger: Ledger) -> None:
        running, evaluate = self._begin(inputs, faults)
        last = max((int(progress.cycles.max()) for progress in running), default=0)
        at_once = max(1, self._cells // (self._breadth(running) * len(faults.invalid)))
        widest = max((max(progress.widths) for progress in running), default=1)
        for first in range(1, last + 1, at_once):
            run = range(first, min(first + at_once, last + 1))
            over = evaluate.over(run, min(widest, run.stop))
            shared: dict[object, Row] = {}
            for progress in running:
                if first <= progress.cycles.max():
                    self._advance(progress, over, faults, ledger, shared)
        for progress in running if ledger.detail else ():
            _record(progress, ledger)

    def _breadth(self, running: list[_Progress]) -> int:
        """Elements per cycle and draw in the largest arrays, or a share of many small ones."""
        sizes = [max(*p.widths, sum(p.widths) // 8) for p in running]
        sizes += [len(p.widths) ** 2 // 2 for p in running if self._settings.exact]
        return max([1, *sizes])

    def _begin(self, inputs: dict[str, Array], faults: Faults) -> tuple[list[_Progress], Evaluator]:
        length = self._settings.cycle.years
        fixed = Evaluator(inputs, length)
        running = []
        for group in self._groups:
            cohort, strategy = group.cohort, group.members[0].strategy
            inspect = Inspector(fixed, faults, strategy.name)
            start = [np.nan_to_num(fixed(share))[0].clip(0, 1) for share in cohort.start]
            elapsed = np.maximum(inspect.value(cohort.elapsed, cohort.place), 0)
            running.append(_Progress(group, elapsed, self._cycles(group, elapsed, inspect), start))
        longest = max((int(progress.cycles.max()) for progress in running), default=0)
        evaluate = fixed.over(range(1, 2), longest + 1)
        for progress in running:
            progress.widths = [memory_needed(nodes, evaluate) for nodes in progress.group.readers]
            progress.rows.append(np.stack(np.broadcast_arrays(*progress.cells)))
        return running, evaluate

    def _cycles(self, group: _Group, elapsed: Array, inspect: Inspector) -> Array:
        end, place = group.members[0].strategy.end, self._case.file.place("settings", "horizon")
        assert end is not None
        years = inspect.value(end, place)
        cycles = count_cycles(self._settings, years - elapsed)
        most = min(limits.CYCLES, limits.TRACE_CELLS // len(group.cohort.states))
        remedy = "Use longer cycles or a shorter horizon."
        inspect.report(
            cycles > most,
            lambda i: Problem(
                place, f"{pick(cycles, i):,.0f} cycles are past the limit of {most:,}", remedy
            ),
        )
        if self._settings.counting == "simpson":
            message = "Simpson's rule needs more than a single cycle"
            problem = Problem(place, message, "Use shorter cycles, or 'counting: half-cycle'.")
            inspect.report(cycles == 1, lambda _: problem)
        return np.where(cycles > most, 0.0, cycles)

    def _advance(
        self,
        progress: _Progress,
        evaluate: Evaluator,
        faults: Faults,
        ledger: Ledger,
        shared: dict[object, Row],
    ) -> None:
        run, group = evaluate.cycles, progress.group
        weights = weights_for(self._settings, progress.elapsed, progress.cycles, run)
        inspect = Inspector(evaluate, faults, group.members[0].strategy.name)
        passage = self._passage(group, weights, inspect, shared)
        widths = [min(width, run.stop) for width in progress.widths]
        stretch = Stretch(progress.cells, widths, passage, run)
        progress.cells = stretch.end()
        earnings = Earnings(stretch, weights, self._settings.discount, bool(ledger.detail))
        for member in group.members:
            inspectors = [
                Inspector(evaluate, faults, member.strategy.name, s.name, lambda: weights.active)
                for s in member.cohort.states
            ]
            for origin, move, amount in member.amounts:
                assert origin.state is not None
                earned = earnings.of(
                    origin.kind, origin.state, move, amount, inspectors[origin.state]
                )
                ledger.add(origin, amount, run.start, earned)
        if ledger.detail:
            rows = [stretch.occupancy(state)[0, 1:] for state in range(len(widths))]
            progress.rows.append(np.stack(rows))
            for pair in dict.fromkeys((flow.origin, flow.target) for flow in passage.crossings):
                flows = [flow for flow in passage.crossings if (flow.origin, flow.target) == pair]
                progress.flows.setdefault(pair, []).append((run.start, stretch.crossing(flows)[0]))

    def _passage(
        self, group: _Group, weights: Weights, inspect: Inspector, shared: dict[object, Row]
    ) -> Passage:
        states, evaluate = group.cohort.states, inspect.evaluate

        def possible() -> Mask:
            """Nobody has been in a state for longer than the model has run."""
            clock = np.arange(1, evaluate.state_cycles + 1).reshape(-1, 1, 1)
            return np.asarray(weights.active & (clock <= np.reshape(evaluate.cycles, (1, -1, 1))))

        def inspector(state: State) -> Inspector:
            return replace(inspect, state=state.name, needed=possible)

        continuous = continuous_states(states, self._dt) if self._settings.exact else []
        rows = {}
        for i, state in enumerate(states):
            if i not in continuous:
                key = (i, group.cohort.elapsed, group.members[0].strategy.end, _moves_key(state))
                if key not in shared:
                    shared[key] = convert_row(states, i, inspector(state), self._dt)
                rows[i] = shared[key]
        passage = one_move_passage(states, rows)
        if continuous:
            hazards = {
                i: read_hazards(states, i, inspector(states[i]), self._dt) for i in continuous
            }
            add_exact(passage, states, hazards, inspector, self._dt)
        return passage


def _record(progress: _Progress, ledger: Ledger) -> None:
    assert ledger.detail is not None
    cycles, draws = int(progress.cycles.max()), max(rows.shape[-1] for rows in progress.rows)
    rows = [np.broadcast_to(part, (*part.shape[:2], draws)) for part in progress.rows]
    trace = np.concatenate(rows, axis=1)[:, : cycles + 1]
    flows = {}
    for pair, parts in progress.flows.items():
        flows[pair] = np.zeros((cycles, draws))
        for first, part in parts:
            flows[pair][first - 1 : first - 1 + len(part)] = part[: cycles - first + 1]
    for member in progress.group.members:
        ledger.detail.courses[member.position] = Course(member.cohort, trace, flows)
