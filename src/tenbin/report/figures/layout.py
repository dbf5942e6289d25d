"""Put the states of a diagram on a grid, and bend arrows around the boxes in their way.

Lengths are in cells. A box reaches `HALF` from the centre of its cell; y runs downwards.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask

HALF = np.array([0.35, 0.26])
Edge = tuple[int, int]
_Cells = NDArray[np.intp]
_CROSSING_PENALTY, _BLOCKED_PENALTY = 3.0, 9.0
_MOST_RESTARTS, _MOST_WORK = 80, 15_000_000
# Shares of the way along an arrow, closer together near its ends.
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 301)))[:, None] / 2
_SWERVES = (0, 0.3, -0.3, 0.55, -0.55, 0.8, -0.8, 1.05, -1.05, 1.4, -1.4)
# How far an arrow swerves near each of its ends, the plainest shapes first.
_BENDS = sorted(
    product(_SWERVES, repeat=2),
    key=lambda bend: abs(bend[0] + bend[1]) + 2 * abs(bend[0] - bend[1]),
)


@dataclass(frozen=True)
class _ArrowPenalties:
    """The penalties by which layouts are compared, as flat tables that are looked up at once.

    An arrow's number is its first cell times `cells`, plus its last cell.

    Attributes:
        cells: How many cells the grid has.
        alone: By arrow, for being long, slanted or backwards.
        stage: By arrow, a further penalty if it joins states that follow each other in the file.
        through: By arrow and cell, for passing through a box in that cell.
        crossing: By pair of arrows, whether they cross.
        place: By cell, for being far from the top left corner.
    """

    cells: int
    alone: Array
    stage: Array
    through: Array
    crossing: Mask
    place: Array

    def of(self, layouts: _Cells, edges: _Cells) -> Array:
        """The total penalty of each layout. `layouts` has the states' cells, as (layout, state)."""
        arrows = layouts[:, edges[:, 0]] * self.cells + layouts[:, edges[:, 1]]
        first, second = np.triu_indices(len(edges), 1)
        pairs = arrows[:, first] * self.cells**2 + arrows[:, second]
        crossings = self.crossing.take(pairs).sum(axis=1)
        blocked = self.through.take(arrows[:, :, None] * self.cells + layouts[:, None, :])
        # States that follow each other in the file are usually stages, best seen in a line.
        is_stage = edges[:, 1] == edges[:, 0] + 1
        stages = self.stage.take(arrows[:, is_stage]).sum(axis=1)
        of_arrows = self.alone.take(arrows).sum(axis=1) + stages + blocked.sum(axis=(1, 2))
        # States are usually written in the order in which they should be read.
        of_order = self.place.take(layouts) @ (0.03 + 3 * 0.25 ** np.arange(layouts.shape[1]))
        return np.asarray(of_arrows + _CROSSING_PENALTY * crossings + of_order)


def _penalties(centres: Array) -> _ArrowPenalties:
    """The penalties of every possible arrow on a grid whose cells have these centres."""
    count = len(centres)
    start = np.repeat(centres, count, axis=0)
    direction = np.tile(centres, (count, 1)) - start
    slanted = (direction != 0).all(axis=1)
    backwards = np.maximum(-direction, 0) @ [0.25, 0.9]
    length = np.hypot(*(direction * [1, 0.9]).T)
    # By (arrow, cell): how far the cell lies to the arrow's side, and how far along it.
    offset = centres[None] - start[:, None]
    side = direction[:, None, 0] * offset[..., 1] - direction[:, None, 1] * offset[..., 0]
    ahead = (offset * direction[:, None]).sum(axis=2)
    is_between = (ahead > 0) & (ahead < (direction**2).sum(axis=1)[:, None])
    is_blocked = is_between & (np.abs(side) < (np.abs(direction) @ (HALF[::-1] + 0.05))[:, None])
    # An arrow along a row or column can bend around a box; a slanted one seldom finds room.
    blocked_penalty = _BLOCKED_PENALTY * np.where(slanted, 2.5, 1)[:, None]
    # Two arrows cross if each has the other's ends on opposite sides.
    signs = np.sign(side).astype(np.int8)
    separates = (signs[:, :, None] * signs[:, None, :] < 0).reshape(count**2, -1)
    return _ArrowPenalties(
        cells=count,
        alone=length**1.3 + np.where(slanted, 0.15, 0) + backwards,
        stage=0.7 * (slanted + backwards),
        through=np.where(is_blocked, blocked_penalty, 0).ravel(),
        crossing=(separates & separates.T).ravel(),
        place=centres @ [0.3, 0.6],
    )


def _moved(layout: _Cells, states: _Cells, cells: _Cells) -> _Cells:
    """The layouts in which each of these states goes to its cell, swapping with any state there."""
    layouts = np.where(layout == cells[:, None], layout[states][:, None], layout)
    layouts[np.arange(len(states)), states] = cells
    return layouts


@lru_cache(maxsize=32)
def positions(count: int, edges: tuple[Edge, ...], columns: int) -> Array:
    """Each state's column and row, by a seeded local search for short arrows that do not cross."""
    rows = math.ceil(count / columns) + 2
    centres = np.array([(x, y) for y in range(rows) for x in range(columns)], dtype=float)
    # An arrow and its return count as one link.
    links = {min(edge, edge[::-1]) if edge[::-1] in edges else edge for edge in edges}
    pairs = np.array(sorted(links), dtype=np.intp).reshape(-1, 2)
    penalties = _penalties(centres)
    random = np.random.default_rng(0)
    # Every move of one state to one cell.
    states, cells = np.divmod(np.arange(count * len(centres)), len(centres))

    # No move of a single state leads to a mirror image, or to the same picture a cell further on.
    grid = np.arange(len(centres)).reshape(rows, columns)
    shifted = [np.roll(grid, by, axis) for by in (-1, 1) for axis in (0, 1)]
    upturned = [np.roll(grid[::-1], -by, 0) for by in range(rows)]
    rearrangements = np.array([grid[:, ::-1], *shifted, *upturned]).reshape(-1, len(centres))

    def local_best(layout: _Cells) -> tuple[float, _Cells]:
        """Make the best single move until none helps. Gives the penalty and the layout."""
        cost = math.inf
        while True:
            layouts = np.vstack([_moved(layout, states, cells), rearrangements[:, layout]])
            costs = penalties.of(layouts, pairs)
            if costs.min() > cost - 1e-9:
                return cost, layout
            cost = float(costs.min())
            layout = layouts[costs.argmin()]

    least, best = local_best(np.arange(count))
    for attempt in range(min(_MOST_RESTARTS, _MOST_WORK // (len(states) * (len(pairs) + 1) ** 2))):
        perturbed = best
        for move in random.integers(len(states), size=(3 + attempt % count, 1)):
            perturbed = _moved(perturbed, states[move], cells[move])[0]
        cost, layout = local_best(perturbed)
        if cost < least - 1e-9:
            least, best = cost, layout
    return np.asarray(centres[best] - centres[best].min(axis=0))


def _inside(points: Array, centres: Array, margin: float) -> Mask:
    """Whether each point lies in any of the boxes."""
    within = np.asarray(np.abs(points[:, None] - centres) < HALF + margin)
    return np.asarray(np.any(within.all(axis=2), axis=1))


def route(centres: Array, edge: Edge, has_return: bool) -> Array | None:
    """An arrow's points from one box's rim to another's, or None if it cannot avoid the rest."""
    ends = centres[list(edge)]
    others = np.delete(centres, edge, axis=0)
    direction = ends[1] - ends[0]
    normal = np.array([direction[1], -direction[0]]) / np.hypot(*direction)
    # An arrow and its return run side by side, and bend the same way.
    start, end = ends + normal * (0.07 if has_return else 0)
    outwards = normal if edge[0] < edge[1] else -normal
    if outwards @ (ends.mean(axis=0) - centres.mean(axis=0)) < -1e-9:
        outwards = -outwards
    straight = start + _ALONG * (end - start)
    for margin in (0.1, 0.04):
        for bends in _BENDS:
            first, last = bends if edge[0] < edge[1] else bends[::-1]
            aside = np.sqrt(4 * _ALONG * (1 - _ALONG)) * (first + _ALONG * (last - first))
            points: Array = straight + aside * outwards
            if not _inside(points, others, margin if any(bends) else 0.03).any():
                return points[~_inside(points, ends, 0.012)]
    return None
