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
_SAME_ROOT = 0.1


@dataclass(frozen=True, eq=False)
class RootSearch:
    """The search for the psi between `low` and `high` at which a test statistic `z` is 0.

    `z` is NaN where it has no value. It is evaluated on a grid, so that several roots show.
    """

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
        changes_sign = (gaps[:-1] > 0) != (gaps[1:] > 0)
        steps = np.flatnonzero(changes_sign & np.isfinite(gaps[:-1] + gaps[1:]))
        crossings = (self._between(self.grid[i], self.grid[i + 1], level) for i in steps)
        return [psi for psi in crossings if self.low < psi < self.high]

    @cached_property
    def roots(self) -> list[float]:
        """Every root, in rising order. Of crossings close together, that nearest to 0 is taken."""
        crossings = np.array(self._crossings(0))
        groups = np.split(crossings, np.flatnonzero(np.diff(crossings) > _SAME_ROOT) + 1)
        return [float(group[np.argmin(np.abs(group))]) for group in groups if len(group)]

    @property
    def estimate(self) -> float:
        """The root nearest to no effect."""
        return min(self.roots, key=abs, default=math.nan)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The outermost crossings of ±1.96; NaN on a side where the test never rejects for good."""
        crossings = self._crossings(Z_95) + self._crossings(-Z_95)
        known = self.curve[np.isfinite(self.curve)]
        lower = [psi for psi in crossings if psi < self.estimate and abs(known[0]) > Z_95]
        upper = [psi for psi in crossings if psi > self.estimate and abs(known[-1]) > Z_95]
        return min(lower, default=math.nan), max(upper, default=math.nan)

    def near(self, start: float) -> float:
        """A root close to a known one, for a resample, by ever longer steps to each side."""
        z_at_start = self.z(start)
        last_tried = dict.fromkeys((-1, 1), (start, z_at_start))
        first_side = 1 if z_at_start > 0 else -1
        reach = 0.1
        while reach < 2 * (self.high - self.low):
            for side in (first_side, -first_side):
                psi = min(max(start + side * reach, self.low), self.high)
                z = self.z(psi)
                last_psi, last_z = last_tried[side]
                if z * last_z <= 0:
                    root = self._between(min(last_psi, psi), max(last_psi, psi), 0)
                    return root if self.low < root < self.high else math.nan
                if math.isfinite(z):
                    last_tried[side] = (psi, z)
            reach *= 2
        return math.nan
