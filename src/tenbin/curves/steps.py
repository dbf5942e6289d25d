"""A Kaplan-Meier curve as a function of time, with its uncertainty in a few parameters.

The curve is divided into stretches with about equal numbers of steps. Each has a factor on its
cumulative hazard, which is 1 for the curve as observed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tenbin.arrays import ROUNDING, Array


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A Kaplan-Meier curve, as its cumulative hazard H. Call it with times and each stretch's
    factor.

    `hazards` is H just after each of `times`. The stretches end at the times `edges`, and follow-up
    at `end`.
    """

    times: Array
    hazards: Array
    edges: Array
    end: float

    def observed(self, t: Array) -> Array:
        """H as observed, with every factor at 1."""
        after = np.searchsorted(self.times, t * (1 + ROUNDING), side="right")
        hazard = np.append(0, self.hazards)[after]
        is_known = (t >= 0) & ((t <= self.end * (1 + ROUNDING)) | np.isinf(hazard))
        return np.where(is_known, hazard, np.nan)

    @property
    def rises(self) -> Array:
        """The hazard that builds up in each stretch."""
        return np.diff(self.observed(self.edges), prepend=0)

    def __call__(self, t: Array, *factors: Array) -> Array:
        """H(t); NaN after the end of follow-up, unless nobody is left."""
        hazard, levels = self.observed(t), np.cumsum([0, *self.rises])
        total = np.where(np.isfinite(hazard), 0.0, hazard)
        for factor, low, high in zip(factors, levels, levels[1:], strict=False):
            in_stretch = np.clip(hazard, low, high) - low
            total = total + np.where(factor < 0, np.nan, factor) * in_stretch
        return total
