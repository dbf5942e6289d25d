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
_CROSSING, _BLOCKED = 3.0, 9.0
_ROUNDS, _EFFORT = 80, 15_000_000
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 301)))[:, None] / 2
_SWERVES = (0, 0.3, -0.3, 0.55, -0.55, 0.8, -0.8, 1.05, -1.05, 1.4, -1.4)
# How far an arrow swerves near each of its ends, the plainest shapes first.
_BENDS = sorted(product(_SWERVES, repeat=2), key=lambda b: abs(b[0] + b[1]) + 2 * abs(b[0] - b[1]))


@dataclass(frozen=True)
class _ArrowPenalties:
    """What an arrow between two cells costs: alone, with a box in a cell, with another arrow."""

    cells: int
    alone: Array
    stage: Array
    through: Array
    crossing: Mask
    place: Array

    def of(self, layouts: _Cells, edges: _Cells) -> Array:
        """The cost of each layout, given as (layout, state)."""
        arrows = layouts[:, edges[:, 0]] * self.cells + layouts[:, edges[:, 1]]
        a, b = np.triu_indices(len(edges), 1)
        crossings = self.crossing.take(arrows[:, a] * self.cells**2 + arrows[:, b]).sum(axis=1)
        blocked = self.through.take(arrows[:, :, None] * self.cells + layouts[:, None, :])
        # States that follow each other in the file are usually stages, best seen in a line.
        is_stage = edges[:, 1] == edges[:, 0] + 1
        stages = self.stage.take(arrows[:, is_stage]).sum(axis=1)
        own = self.alone.take(arrows).sum(axis=1) + stages + blocked.sum(axis=(1, 2))
        # States are usually written in the order in which they should be read.
        early = self.place.take(layouts) @ (0.03 + 3 * 0.25 ** np.arange(layouts.shape[1]))
        return np.asarray(own + _CROSSING * crossings + early)


def _costs(centres: Array) -> _ArrowPenalties:
    count = len(centres)
    start, end = np.repeat(centres, count, axis=0), np.tile(centres, (count, 1))
    way = end - start
    slanted, backwards = (way != 0).all(axis=1), np.maximum(-way, 0) @ [0.25, 0.9]
    alone = np.hypot(*(way * [1, 0.9]).T) ** 1.3 + 0.15 * slanted + backwards
    offset = centres[None] - start[:, None]
    side = way[:, None, 0] * offset[..., 1] - way[:, None, 1] * offset[..., 0]
    ahead = (offset * way[:, None]).sum(axis=2)
    between = (ahead > 0) & (ahead < (way**2).sum(axis=1)[:, None])
    through = between & (np.abs(side) < (np.abs(way) @ (HALF[::-1] + 0.05))[:, None])
    # An arrow along a row or column can bend around a box; a slanted one seldom finds room.
    through = through * _BLOCKED * np.where(slanted, 2.5, 1)[:, None]
    signs = np.sign(side).astype(np.int8)
    parts = (signs[:, :, None] * signs[:, None, :] < 0).reshape(count**2, -1)
    return _ArrowPenalties(
        count,
        alone,
        0.7 * (slanted + backwards),
        through.ravel(),
        (parts & parts.T).ravel(),
        centres @ [0.3, 0.6],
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
    links = sorted({(a, b) if (b, a) not in edges or a < b else (b, a) for a, b in edges})
    pairs = np.array(links, dtype=np.intp).reshape(-1, 2)
    costs, random = _costs(centres), np.random.default_rng(0)
    states, cells = np.divmod(np.arange(count * len(centres)), len(centres))

    # No move of a single state leads to a mirror image, or to the same picture a cell further on.
    grid = np.arange(len(centres)).reshape(rows, columns)
    shifted = [np.roll(grid, by, axis) for by in (-1, 1) for axis in (0, 1)]
    upturned = [np.roll(grid[::-1], -by, 0) for by in range(rows)]
    wholes = np.array([grid[:, ::-1], *shifted, *upturned]).reshape(-1, len(centres))

    def settled(layout: _Cells) -> tuple[float, _Cells]:
        cost = math.inf
        while True:
            layouts = np.vstack([_moved(layout, states, cells), wholes[:, layout]])
            found = costs.of(layouts, pairs)
            if found.min() > cost - 1e-9:
                return cost, layout
            cost, layout = float(found.min()), layouts[found.argmin()]

    least, best = settled(np.arange(count))
    for attempt in range(min(_ROUNDS, _EFFORT // (len(states) * (len(pairs) + 1) ** 2))):
        shaken = best
        for move in random.integers(len(states), size=(3 + attempt % count, 1)):
            shaken = _moved(shaken, states[move], cells[move])[0]
        cost, layout = settled(shaken)
        if cost < least - 1e-9:
            least, best = cost, layout
    return np.asarray(centres[best] - centres[best].min(axis=0))


def _inside(points: Array, centres: Array, margin: float) -> Mask:
    """Whether each point lies in any of the boxes."""
    within = np.asarray(np.abs(points[:, None] - centres) < HALF + margin)
    return np.asarray(np.any(within.all(axis=2), axis=1))


def route(centres: Array, edge: Edge, has_return: bool) -> Array | None:
    """Points from the rim of one box to the rim of another, clear of the rest; None if none are."""
    ends, others = centres[list(edge)], np.delete(centres, edge, axis=0)
    way = ends[1] - ends[0]
    normal = np.array([way[1], -way[0]]) / np.hypot(*way)
    # An arrow and its return run side by side, and bend the same way.
    start, end = ends + normal * 0.07 * has_return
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
