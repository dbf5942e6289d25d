"""Put the states of a diagram on a grid, and bend arrows around the boxes in their way.

Lengths are in cells. A box reaches `HALF` from the centre of its cell; y runs downwards.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask

HALF = np.array([0.35, 0.26])
Edge = tuple[int, int]
_Cells = NDArray[np.intp]
_CROSSING, _BLOCKED = 3.0, 5.0
_ROUNDS = 40
_ALONG = np.linspace(0, 1, 201)[:, None]
_BENDS = (0, 0.3, -0.3, 0.55, -0.55, 0.8, -0.8, 1.05, -1.05, 1.4, -1.4)


@dataclass(frozen=True)
class _Costs:
    """What an arrow between two cells costs: alone, with a box in a cell, with another arrow."""

    cells: int
    alone: Array
    through: Mask
    crossing: Mask
    place: Array

    def of(self, layouts: _Cells, edges: _Cells) -> Array:
        """The cost of each layout, given as (layout, state)."""
        arrows = layouts[:, edges[:, 0]] * self.cells + layouts[:, edges[:, 1]]
        a, b = np.triu_indices(len(edges), 1)
        crossings = self.crossing.take(arrows[:, a] * self.cells**2 + arrows[:, b]).sum(axis=1)
        blocked = self.through.take(arrows[:, :, None] * self.cells + layouts[:, None, :])
        own = self.alone.take(arrows).sum(axis=1) + _BLOCKED * blocked.sum(axis=(1, 2))
        # States are usually written in the order in which they should be read.
        early = self.place.take(layouts) @ (0.03 + 0.5 ** np.arange(layouts.shape[1]))
        return np.asarray(own + _CROSSING * crossings + early)


def _costs(centres: Array) -> _Costs:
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
    signs = np.sign(side).astype(np.int8)
    parts = (signs[:, :, None] * signs[:, None, :] < 0).reshape(count**2, -1)
    return _Costs(count, alone, through.ravel(), (parts & parts.T).ravel(), centres @ [0.3, 0.6])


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

    def settled(layout: _Cells) -> tuple[float, _Cells]:
        cost = math.inf
        while True:
            layouts = _moved(layout, states, cells)
            found = costs.of(layouts, pairs)
            if found.min() > cost - 1e-9:
                return cost, layout
            cost, layout = float(found.min()), layouts[found.argmin()]

    least, best = settled(np.arange(count))
    for _ in range(_ROUNDS):
        shaken = best
        for move in random.integers(len(states), size=(max(count // 2, 3), 1)):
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
    for bend in _BENDS:
        points: Array = start + _ALONG * (end - start) + 4 * _ALONG * (1 - _ALONG) * bend * outwards
        if not _inside(points, others, 0.03 if bend == 0 else 0.1).any():
            return points[~_inside(points, ends, 0.012)]
    return None
