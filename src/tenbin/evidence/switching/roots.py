"""Where a test statistic that jumps crosses a level. The edge of the range is never an answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from tenbin.arrays import Z_95, Array

_STEP, _PRECISION = 0.04, 1e-5
# Z jitters by single events, so crossings this close are one root.
_SAME = 0.1


@dataclass(frozen=True, eq=False)
class RootSearch:
    """`z` is NaN where it has no value."""

    z: Callable[[float], float]
    low: float
    high: float

    @cached_property
    def grid(self) -> Array:
        return np.linspace(
            self.low, self.high, math.ceil((self.high - self.low) / _STEP - 1e-9) + 1
        )

    @cached_property
    def curve(self) -> Array:
        return np.array([self.z(psi) for psi in self.grid.tolist()])

    def _between(self, low: float, high: float, level: float) -> float:
        try:
            return float(
                optimize.brentq(lambda psi: self.z(psi) - level, low, high, xtol=_PRECISION)
            )
        except ValueError:  # Z has no value somewhere between them.
            return math.nan

    def _crossings(self, level: float) -> list[float]:
        gaps = self.curve - level
        cells = np.flatnonzero(
            ((gaps[:-1] > 0) != (gaps[1:] > 0)) & np.isfinite(gaps[:-1] + gaps[1:])
        )
        found = (self._between(self.grid[i], self.grid[i + 1], level) for i in cells)
        return [psi for psi in found if self.low < psi < self.high]

    @cached_property
    def roots(self) -> list[float]:
        found = np.array(self._crossings(0))
        groups = np.split(found, np.flatnonzero(np.diff(found) > _SAME) + 1)
        return [float(own[np.argmin(np.abs(own))]) for own in groups if len(own)]

    @property
    def estimate(self) -> float:
        """The root nearest to no effect."""
        return min(self.roots, key=abs, default=math.nan)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The outermost crossings of ±1.96; NaN on a side where the test never rejects for good."""
        crossings, known = (
            self._crossings(Z_95) + self._crossings(-Z_95),
            self.curve[np.isfinite(self.curve)],
        )
        lower = [psi for psi in crossings if psi < self.estimate and abs(known[0]) > Z_95]
        upper = [psi for psi in crossings if psi > self.estimate and abs(known[-1]) > Z_95]
        return min(lower, default=math.nan), max(upper, default=math.nan)

    def near(self, start: float) -> float:
        """A root close to a known one, for a resample."""
        last = dict.fromkeys((-1, 1), (start, self.z(start)))
        reach, first = 0.1, 1 if last[1][1] > 0 else -1
        while reach < 2 * (self.high - self.low):
            for side in (first, -first):
                psi = min(max(start + side * reach, self.low), self.high)
                value, (before, earlier) = self.z(psi), last[side]
                if value * earlier <= 0:
                    found = self._between(min(before, psi), max(before, psi), 0)
                    return found if self.low < found < self.high else math.nan
                last[side] = (psi, value) if math.isfinite(value) else last[side]
            reach *= 2
        return math.nan
