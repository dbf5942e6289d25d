"""One curve with numbers for its parameters, and its summaries."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenbin.arrays import Array
from tenbin.curves.families import Family

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_LOG_TIMES = np.arange(-700.0, 701.0)
# Panels end at these cumulative hazards too, so that no steep fall lies inside one.
_LEVELS = np.concatenate([np.logspace(-12, -1, 12), np.arange(0.25, 4, 0.25), np.arange(4, 41, 2)])


@dataclass(frozen=True)
class Curve:
    """A survival curve: a family, and a value for each of its parameters.

    Times are in the unit of the parameters.
    """

    family: Family
    values: tuple[float, ...]

    def cumulative_hazard(self, t: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            times = np.array(t, dtype=float, ndmin=1)
            return self.family.cumulative_hazard(times, *np.array(self.values)[:, None])

    def survival(self, t: ArrayLike) -> Array:
        return np.exp(-self.cumulative_hazard(t))

    def hazard(self, t: Array) -> Array:
        """The hazard at these times, by a central difference of H. A spline's may be negative."""
        with np.errstate(all="ignore"):
            rise = self.cumulative_hazard(t * (1 + 1e-5)) - self.cumulative_hazard(t * (1 - 1e-5))
            return rise / (2e-5 * t)

    def times_at(self, hazards: Array) -> Array:
        """The first times at which H reaches these values; infinite where it never does."""
        highest = np.fmax.accumulate(np.nan_to_num(self.cumulative_hazard(np.exp(_LOG_TIMES))))
        after = np.searchsorted(highest, hazards)
        high = _LOG_TIMES[np.minimum(after, len(_LOG_TIMES) - 1)]
        for step in 0.5 ** np.arange(1, 48):
            high = high - step * (self.cumulative_hazard(np.exp(high - step)) >= hazards)
        return np.where(after == len(_LOG_TIMES), np.inf, np.exp(high))

    @property
    def median(self) -> float:
        return float(self.times_at(np.array([math.log(2)]))[0])

    def restricted_means(self, horizons: ArrayLike) -> Array:
        """The restricted mean survival times: the areas under the curve up to these horizons.

        They are integrated by Gauss-Legendre panels in log time.
        """
        ends = np.log(np.array(horizons, dtype=float, ndmin=1))
        knots = np.array(self.values[len(self.family.estimated) :])
        knots = knots if self.family.may_fall else np.log(knots)
        with np.errstate(divide="ignore"):
            candidates = np.concatenate([_LOG_TIMES, np.log(self.times_at(_LEVELS)), knots, ends])
        start = min(ends.min(), math.log(max(self.median, 1e-290))) - 35
        edges = np.unique(candidates[(candidates >= start) & (candidates <= ends.max())])
        half = np.diff(edges)[:, None] / 2
        log_times = edges[:-1, None] + half * (1 + _NODES)
        areas = (np.exp(log_times - self.cumulative_hazard(np.exp(log_times))) * half) @ _WEIGHTS
        return np.asarray(np.cumsum(np.append(0, areas))[np.searchsorted(edges, ends)])

    @property
    def mean(self) -> float:
        """The mean survival time, in closed form if there is one. It may be infinite."""
        with np.errstate(all="ignore"):
            known = self.family.mean(*self.values)
            if known is not None:
                return known
            # A tail that is still there at the end of the floats is a power of time.
            last = np.exp(_LOG_TIMES[-2:])
            hazards = self.cumulative_hazard(last)
            left, slope = np.exp(_LOG_TIMES[-1] - hazards[1]), hazards[1] - hazards[0]
            if not left > 0:
                tail = 0.0
            elif slope > 1:
                tail = left / (slope - 1)
            else:
                tail = math.inf
            return float(self.restricted_means(last[1])[0] + tail)

    def first_fall(self, horizon: float) -> float | None:
        """When survival first rises before the horizon, as only a spline's can."""
        if not self.family.may_fall:
            return None
        times = horizon * np.logspace(-6, 0, 3000)
        rises = np.flatnonzero(np.diff(self.survival(times)) > 1e-12)
        return float(times[rises[0]]) if len(rises) else None
