"""Find room for labels among points and lines. Lengths are in inches within the panel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenbin.arrays import Array

_FAR = 0.2
_DISTANCES = (0.07, 0.13, 0.24, 0.4, 0.65)
_ANGLES = (0, 180, -45, 135, 90, -90, 45, -135, -20, 160, 20, -160, -70, 110)


@dataclass(frozen=True)
class LabelPosition:
    """Where a label's centre lies from its point. One that `is_far` needs a line to it."""

    offset: tuple[float, float]
    is_far: bool


class OccupiedSpace:
    """The points, lines and labels that a panel already holds, which a new label should avoid."""

    def __init__(self, width: float, height: float, points: Array) -> None:
        self._size = np.array([width, height])
        self._points = points
        self._boxes = np.hstack([points - 0.05, points + 0.05])
        self._line_points = np.empty((0, 2))

    def add_line(self, start: ArrayLike, end: ArrayLike) -> None:
        self._line_points = np.vstack(
            [self._line_points, np.linspace(np.array(start), np.array(end), 150)]
        )

    def claim(
        self, point: Array, size: tuple[float, float], may_be_far: bool = True
    ) -> LabelPosition | None:
        """Take the best place for a point's label, or give None if each covers a point or label.

        A place is worse if it is far, lies on a line, or is about as near to another point.
        """
        half_size = np.array(size) / 2 + 0.015
        best: tuple[float, Array, float] | None = None
        for distance in _DISTANCES if may_be_far else _DISTANCES[:2]:
            for rank, angle in enumerate(_ANGLES):
                direction = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
                centre = point + direction * distance + np.clip(direction * 1.5, -1, 1) * half_size
                low, high = centre - half_size, centre + half_size
                covers = ((self._boxes[:, :2] < high) & (self._boxes[:, 2:] > low)).all(axis=1)
                if (low < 0).any() or (high > self._size).any() or covers.any():
                    continue
                is_crossed = (
                    ((self._line_points > low) & (self._line_points < high)).all(axis=1).any()
                )
                gaps = np.hypot(*np.maximum(np.abs(self._points - centre) - half_size, 0).T)
                is_unclear = distance < _FAR and np.count_nonzero(gaps < distance + 0.06) > 1
                cost = 3.0 * distance
                if is_crossed:
                    cost += 1.5
                if is_unclear:
                    cost += 0.8
                cost += rank / 100
                if best is None or cost < best[0]:
                    best = cost, centre, distance
        if best is None:
            return None
        _, centre, distance = best
        self._boxes = np.vstack([self._boxes, np.hstack([centre - half_size, centre + half_size])])
        if distance > _FAR:
            self.add_line(point, centre)
        return LabelPosition((centre[0] - point[0], centre[1] - point[1]), distance > _FAR)
