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
    """An inverse-variance meta-regression, which with a design of ones is a meta-analysis.

    Attributes:
        y: Independent effects, on the scale of analysis.
        v: Their variances within studies.
        x: The design, as (effect, coefficient).
        tau2: The variance between studies, which is added to each of `v`.
    """

    y: Array
    v: Array
    x: Array
    tau2: float = 0.0

    @classmethod
    def of(cls, effects: list[Effect], x: Array | None = None) -> PooledEffect:
        y, se = np.array([(effect.estimate, effect.se) for effect in effects]).T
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
        """The weighted sum of squared residuals, which is Cochran's Q where tau² is 0."""
        return float(self.weights @ self.residuals**2)

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom."""
        return int(len(self.y) - self.x.shape[1])

    @property
    def p(self) -> float:
        """The p value of Q."""
        return float(special.chdtrc(self.freedom, self.q)) if self.freedom else math.nan

    @property
    def i2(self) -> float:
        """I², the share of the variation that is beyond chance: 1 − df / Q, and at least 0."""
        return max(1 - self.freedom / max(self.q, 1e-300), 0) if self.freedom else math.nan

    @property
    def _trace(self) -> float:
        """The trace of W − WX(X'WX)⁻¹X'W, by which the expected Q rises with tau²."""
        squares = (self.x.T * self.weights**2) @ self.x
        return float(self.weights.sum() - np.trace(self.covariance @ squares))

    def effect(self, position: int = 0, hartung_knapp: bool = False) -> Effect:
        """One coefficient. Hartung and Knapp scale its variance by Q / df, and use Student's t."""
        variance = self.covariance[position, position]
        if hartung_knapp and self.freedom:
            se = math.sqrt(variance * self.q / self.freedom)
            return Effect(float(self.coefficients[position]), se, self.freedom)
        return Effect(float(self.coefficients[position]), math.sqrt(variance))

    def fitted_by(self, method: str) -> PooledEffect:
        """The fit with a method's tau²: "fixed" (0), "DL" (DerSimonian and Laird's moments),
        "REML", or "PM" (Paule and Mandel).
        """
        fixed = replace(self, tau2=0.0)
        if method == "fixed" or not self.freedom:
            return fixed
        if method == "DL":
            return replace(self, tau2=max(fixed.q - self.freedom, 0) / fixed._trace)
        if method == "REML":
            return replace(self, tau2=self._reml_tau2())
        return replace(self, tau2=self._tau2_at_q(self.freedom))

    def _root(self, function: Callable[[PooledEffect], float], low: float, high: float) -> float:
        """The tau² between `low` and `high` at which a function of the fit is 0."""

        def at(tau2: float) -> float:
            return function(replace(self, tau2=tau2))

        return float(optimize.brentq(at, low, high, xtol=1e-14 * self.v.min()))

    def _tau2_at_q(self, q: float) -> float:
        """The tau² at which Q has this value, or 0 if Q is below it already."""
        fixed = replace(self, tau2=0.0)
        upper_bound = 2 * float(fixed.residuals @ fixed.residuals) / q
        return self._root(lambda pool: pool.q - q, 0, upper_bound) if fixed.q > q else 0.0

    @property
    def tau2_interval(self) -> tuple[float, float]:
        """The 95% limits of tau², by the Q-profile."""
        if not self.freedom:
            return math.nan, math.nan
        low, high = (
            self._tau2_at_q(float(special.chdtri(self.freedom, p))) for p in (0.025, 0.975)
        )
        return low, high

    def _reml_tau2(self) -> float:
        """The highest of the restricted likelihood's maxima, 0 among them."""

        def score(pool: PooledEffect) -> float:
            return float(np.square(pool.weights * pool.residuals).sum()) - pool._trace

        def height(tau2: float) -> float:
            pool = replace(self, tau2=tau2)
            return float(
                np.log(pool.weights).sum() + np.linalg.slogdet(pool.covariance)[1] - pool.q
            )

        upper_bound = 10 * (float(np.square(self.y).sum()) + self.v.max())
        grid = np.append(0, np.geomspace(self.v.min() / 100, upper_bound, 60))
        rising = np.array([score(replace(self, tau2=tau2)) > 0 for tau2 in grid])
        peaks = [
            self._root(score, grid[i], grid[i + 1])
            for i in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        return max([0.0, *peaks], key=height)

    @property
    def prediction(self) -> Effect:
        """The effect in a new study, on k − 2 degrees of freedom."""
        se = math.sqrt(self.tau2 + self.covariance[0, 0]) if self.freedom > 1 else math.nan
        return Effect(self.effect().estimate, se, max(self.freedom - 1, 1))

    @property
    def egger(self) -> Effect:
        """Egger's measure of small-study effects: the intercept of estimate / se on 1 / se."""
        se = np.sqrt(self.v)
        if len(se) < 3 or np.ptp(se) < 1e-9 * se.max():
            return Effect(math.nan, math.nan)
        design = np.column_stack([se, np.ones_like(se)])
        return PooledEffect(self.y, self.v, design).effect(hartung_knapp=True)


def mantel_haenszel(measure: str, counts: Array) -> Effect:
    """The Mantel-Haenszel common effect, without corrections for empty cells.

    `counts` is (events and patients, treatment and comparator, study). Of n treated patients, a
    have the event and b do not; of m on the comparator, c do and d do not. The variances are
    Robins, Breslow and Greenland's (OR), Greenland and Robins's (RR), and Sato's (RD).
    """
    (a, c), (n, m) = counts
    b, d = n - a, m - c
    total = n + m
    with np.errstate(all="ignore"):
        if measure == "RD":
            weight = (n * m / total).sum()
            estimate = ((a * m - c * n) / total).sum() / weight
            p = ((n**2 * c - m**2 * a + n * m * (m - n) / 2) / total**2).sum()
            variance = (estimate * p + ((a * d + c * b) / (2 * total)).sum()) / weight**2
        elif measure == "RR":
            r, s = (a * m / total).sum(), (c * n / total).sum()
            estimate = np.log(r / s)
            variance = ((n * m * (a + c) - a * c * total) / total**2).sum() / (r * s)
        else:
            r, s = a * d / total, b * c / total
            p, q = (a + d) / total, (b + c) / total
            estimate = np.log(r.sum() / s.sum())
            variance = (p / r.sum() + q / s.sum()) @ (r / r.sum() + s / s.sum()) / 2
    if not (np.isfinite(estimate) and variance > 0):
        return Effect(math.nan, math.nan)
    return Effect(float(estimate), math.sqrt(variance))


def peto(counts: Array) -> Effect:
    """Peto's log odds ratio, Σ(O − E) / ΣV, from counts as `mantel_haenszel` takes them."""
    (a, c), (n, m) = counts
    total = n + m
    events = a + c
    variance = (n * m * events * (total - events) / (total**2 * (total - 1))).sum()
    return Effect(float((a - n * events / total).sum() / variance), float(variance**-0.5))
