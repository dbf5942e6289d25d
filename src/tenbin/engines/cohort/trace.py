"""Follow a cohort through its states, one run of cycles at a time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array
from tenbin.engines.cohort.transition_rows import total
from tenbin.engines.cohort.transitions import CycleTransitions, TransitionFlow
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node, reachable
from tenbin.model.structure.elements import State


def clock_readers(state: State) -> list[Node]:
    """The last nodes that depend on time in this state but not yet on the cycle."""
    roots = [node for node in state.nodes if node.varies & STATE_CLOCK]
    mixed = reachable(roots, lambda node: node.varies != STATE_CLOCK | CYCLE)
    candidates = dict.fromkeys([*roots, *(part for node in mixed for part in node.arguments)])
    return [node for node in candidates if node.varies == STATE_CLOCK]


def memory_needed(readers: list[Node], evaluate: Evaluator) -> int:
    """How many times in state must be told apart: past this one, no formula changes any more."""
    width = 1
    for node in readers:
        values = evaluate(node)
        changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=(1, 2)))
        width = max(width, int(changes[-1]) + 2 if len(changes) else 1)
    return width


class TraceSegment:
    """The trace over one run of cycles. Arrays are (time in state, row or cycle, draw)."""

    def __init__(
        self, start: list[Array], widths: list[int], passage: CycleTransitions, run: range
    ) -> None:
        """`start` has each state's cells (time in state, draw) before the run's first cycle."""
        from tenbin.engines.cohort.kernels import advance

        self.passage = passage
        self._widths = widths
        self._offsets = np.cumsum([0, *widths]).tolist()
        draws = max(a.shape[-1] for a in (*start, *(step.chance for step in passage.steps)))
        self._cells = np.empty((self._offsets[-1], len(run) + 1, draws))
        self._cells[:, 0] = 0
        for offset, cells in zip(self._offsets, start, strict=False):
            self._cells[offset : offset + len(cells), 0] = cells
        # The kernel reads these arrays by address, so they must stay alive until it returns.
        chances = [np.ascontiguousarray(step.chance, dtype=float) for step in passage.steps]
        advance(self._cells, self._steps(chances), run.start)
        self._occupancy: dict[int, Array] = {}

    def _steps(self, chances: list[Array]) -> NDArray[np.int64]:
        steps = []
        for step, chance in zip(self.passage.steps, chances, strict=True):
            target = -1 if step.target is None else self._offsets[step.target]
            origin = self._offsets[step.origin], self._widths[step.origin]
            steps.append((*origin, target, chance.ctypes.data, *chance.shape))
        return np.array(steps, dtype=np.int64)

    def cells(self, state: int) -> Array:
        return self._cells[self._offsets[state] : self._offsets[state + 1]]

    def occupancy(self, state: int) -> Array:
        cells = self.cells(state)
        if len(cells) > 1 and state not in self._occupancy:
            self._occupancy[state] = cells.sum(axis=0, keepdims=True)
        return self._occupancy.get(state, cells)

    def flow(self, flow: TransitionFlow, by_clock: bool = False) -> Array:
        """The share that makes a move in each cycle; if `by_clock`, by time in the state left."""
        if not flow.continuous:
            cells = self.cells(flow.origin)[:, :-1]
            chance = flow.chance[: len(cells)]
            if by_clock:
                return cells * chance
            if len(chance) == 1:
                return self.occupancy(flow.origin)[:, :-1] * chance
            return np.asarray(np.einsum("jkd,jkd->kd", cells, chance)[None])
        stays = self.passage.sojourn.items()
        time = total(self.occupancy(a)[:, :-1] * part for (a, b), part in stays if b == flow.origin)
        return time * flow.chance

    def crossing(self, flows: list[TransitionFlow]) -> Array:
        """The share that makes any of these moves in each cycle."""
        nobody = np.zeros((1, self._cells.shape[1] - 1, 1))
        return total([nobody, *map(self.flow, flows)])

    def end(self) -> list[Array]:
        return [self.cells(state)[:, -1].copy() for state in range(len(self._widths))]
