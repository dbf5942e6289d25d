"""Weighted regression of effects with a variance between studies, and the methods on counts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from tenbin.arrays import Array
from tenbin.evidence.synthesis.effects import Effect

RANDOM = ("DL", "REML", "PM")


@dataclass(frozen=True, eq=False)
class PooledEffect:
    """Independent effects `y` with variances `v` + `tau2`, and their design `x`."""

    y: Array
    v: Array
    x: Array
    tau2: float = 0.0

    @classmethod
    def of(cls, effects: list[Effect], x: Array | None = None) -> PooledEffect:
        y, se = np.array([(own.estimate, own.se) for own in effects]).T
        return cls(y, se**2, np.ones((len(y), 1)) if x is None else x)

    @cached_property
    def weights(self) -> Array:
        return 1 / (self.v + self.tau2)

    @cached_property
    def covariance(self) -> Array:
        return np.asarray(np.linalg.inv((self.x.T * self.weights) @ self.x), dtype=float)

    @cached_property
    def coefficients(self) -> Array:
        return self.covariance @ (self.x.T @ (self.weights * self.y))

    @cached_property
    def residuals(self) -> Array:
        return self.y - self.x @ self.coefficients

    @property
    def q(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def freedom(self) -> int:
        return int(len(self.y) - self.x.shape[1])

    @property
    def p(self) -> float:
        """Of Q."""
        return float(special.chdtrc(self.freedom, self.q)) if self.freedom else math.nan

    @property
    def i2(self) -> float:
        return max(1 - self.freedom / max(self.q, 1e-300), 0) if self.freedom else math.nan

    @property
    def _trace(self) -> float:
        squares = (self.x.T * self.weights**2) @ self.x
        return float(self.weights.sum() - np.trace(self.covariance @ squares))

    def effect(self, position: int = 0, hartung_knapp: bool = False) -> Effect:
        variance = self.covariance[position, position]
        if hartung_knapp and self.freedom:
            se = math.sqrt(variance * self.q / self.freedom)
            return Effect(float(self.coefficients[position]), se, self.freedom)
        return Effect(float(self.coefficients[position]), math.sqrt(variance))

    def by(self, method: str) -> PooledEffect:
        """With the method's estimate of tau²: none, by moments, by REML, or Paule and Mandel's."""
        fixed = replace(self, tau2=0.0)
        if method == "fixed" or not self.freedom:
            return fixed
        if method == "DL":
            return replace(self, tau2=max(fixed.q - self.freedom, 0) / fixed._trace)
        return replace(
            self, tau2=self._restricted() if method == "REML" else self._at_q(self.freedom)
        )

    def _root(self, function: Callable[[PooledEffect], float], low: float, high: float) -> float:
        def at(tau2: float) -> float:
            return function(replace(self, tau2=tau2))

        return float(optimize.brentq(at, low, high, xtol=1e-14 * self.v.min()))

    def _at_q(self, q: float) -> float:
        fixed = replace(self, tau2=0.0)
        most = 2 * float(fixed.residuals @ fixed.residuals) / q
        return self._root(lambda own: own.q - q, 0, most) if fixed.q > q else 0.0

    @property
    def tau2_interval(self) -> tuple[float, float]:
        """By the Q-profile."""
        if not self.freedom:
            return math.nan, math.nan
        low, high = (self._at_q(float(special.chdtri(self.freedom, p))) for p in (0.025, 0.975))
        return low, high

    def _restricted(self) -> float:
        """The highest of the restricted likelihood's maxima, 0 among them."""

        def score(own: PooledEffect) -> float:
            return float(np.square(own.weights * own.residuals).sum()) - own._trace

        def height(tau2: float) -> float:
            own = replace(self, tau2=tau2)
            return float(np.log(own.weights).sum() + np.linalg.slogdet(own.covariance)[1] - own.q)

        most = 10 * (float(np.square(self.y).sum()) + self.v.max())
        grid = np.append(0, np.geomspace(self.v.min() / 100, most, 60))
        rising = np.array([score(replace(self, tau2=tau2)) > 0 for tau2 in grid])
        peaks = [
            self._root(score, grid[i], grid[i + 1])
            for i in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        return max([0.0, *peaks], key=height)

    @property
    def prediction(self) -> Effect:
        """The effect in a new study, on k − 2 degrees of freedom."""
        own, se = self.effect(), math.sqrt(self.tau2 + self.covariance[0, 0])
        return Effect(own.estimate, se if self.freedom > 1 else math.nan, max(self.freedom - 1, 1))

    @property
    def egger(self) -> Effect:
        """The intercept of estimate / se on 1 / se."""
        se = np.sqrt(self.v)
        if len(se) < 3 or np.ptp(se) < 1e-9 * se.max():
            return Effect(math.nan, math.nan)
        return PooledEffect(self.y, self.v, np.column_stack([se, se * 0 + 1])).effect(0, True)


def mantel_haenszel(measure: str, counts: Array) -> Effect:
    """From (events and patients, treatment and comparator, study), without corrections.

    The variances are Robins, Breslow and Greenland's (OR), Greenland and Robins's (RR), and Sato's.
    """
    (a, c), (n, m) = counts
    b, d, whole = n - a, m - c, n + m
    with np.errstate(all="ignore"):
        if measure == "RD":
            weight = (n * m / whole).sum()
            estimate = ((a * m - c * n) / whole).sum() / weight
            p = ((n**2 * c - m**2 * a + n * m * (m - n) / 2) / whole**2).sum()
            variance = (estimate * p + ((a * d + c * b) / (2 * whole)).sum()) / weight**2
        elif measure == "RR":
            r, s = (a * m / whole).sum(), (c * n / whole).sum()
            estimate = np.log(r / s)
            variance = ((n * m * (a + c) - a * c * whole) / whole**2).sum() / (r * s)
        else:
            r, s, p, q = a * d / whole, b * c / whole, (a + d) / whole, (b + c) / whole
            estimate = np.log(r.sum() / s.sum())
            variance = (p / r.sum() + q / s.sum()) @ (r / r.sum() + s / s.sum()) / 2
    if not (np.isfinite(estimate) and variance > 0):
        return Effect(math.nan, math.nan)
    return Effect(float(estimate), math.sqrt(variance))


def peto(counts: Array) -> Effect:
    (a, c), (n, m) = counts
    whole, events = n + m, a + c
    variance = (n * m * events * (whole - events) / (whole**2 * (whole - 1))).sum()
    return Effect(float((a - n * events / whole).sum() / variance), float(variance**-0.5))
