"""The Kaplan-Meier estimate, its summaries, and the log-rank test."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tenbin.arrays import ROUNDING, Z_95, Array
from tenbin.curves.steps import StepCurve
from tenbin.evidence.survival.sample import Positions, RiskSets, SurvivalSample

_MOST_STRETCHES = 10


def step_at(times: Array, values: Array, t: ArrayLike, before: float) -> Array:
    """A step function that has each value from its time on."""
    after = np.searchsorted(times, np.asarray(t) * (1 + ROUNDING), side="right")
    return np.asarray(np.append(before, values)[after])


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """Values just after each event time. `terms` are Greenwood's: the variance that each step
    adds to log survival."""

    sample: SurvivalSample
    times: Array
    risk: Array
    events: Array
    survival: Array
    terms: Array

    @property
    def end(self) -> float:
        return float(self.sample.time.max())

    def at(self, t: ArrayLike) -> Array:
        """Survival; NaN after the end of follow-up, unless nobody is left."""
        return self._known(t, step_at(self.times, self.survival, t, 1))

    def _known(self, t: ArrayLike, values: Array) -> Array:
        is_over = len(self.times) > 0 and self.survival[-1] == 0
        return np.where((np.asarray(t) <= self.end * (1 + ROUNDING)) | is_over, values, np.nan)

    def error_at(self, t: ArrayLike) -> Array:
        return self.at(t) * np.sqrt(step_at(self.times, np.cumsum(self.terms), t, 0))

    def interval_at(self, t: ArrayLike) -> tuple[Array, Array]:
        """The 95% interval, on the log-log scale."""
        survival = self.at(t)
        with np.errstate(all="ignore"):
            spread = np.exp(Z_95 * self.error_at(t) / (survival * -np.log(survival)))
            return survival**spread, survival ** (1 / spread)

    def number_at_risk(self, t: ArrayLike) -> Array:
        sample, times = self.sample, np.array(t, dtype=float, ndmin=1)[:, None]
        entered = (sample.entry < times) | (sample.entry == 0)
        return np.asarray((entered & (sample.time >= times * (1 - ROUNDING))) @ sample.weight)

    def quantile(self, level: float, curve: Array | None = None) -> float:
        """When the curve falls to a level; the middle of the stretch where it lies on it."""
        curve = self.survival if curve is None else curve
        reached = np.flatnonzero(curve <= level + 1e-9)
        if not len(reached):
            return math.nan
        first = reached[0]
        is_level = curve[first] > level - 1e-9
        return float(np.append(self.times, self.end)[[first, first + is_level]].mean())

    @property
    def median(self) -> tuple[float, float, float]:
        """The median and its 95% interval (Brookmeyer and Crowley); NaN where not reached."""
        lower, upper = self.interval_at(self.times)
        return self.quantile(0.5), self.quantile(0.5, lower), self.quantile(0.5, upper)

    def restricted_mean(self, horizon: float) -> tuple[float, float]:
        """The area up to the horizon, and its standard error."""
        if np.isnan(self.at(horizon)):
            return math.nan, math.nan
        widths = np.diff(np.minimum([0, *self.times, horizon], horizon))
        left = np.cumsum((widths * np.append(1, self.survival))[::-1])[::-1]
        return float(left[0]), float(np.sqrt(left[1:] ** 2 @ self.terms))


def kaplan_meier(sample: SurvivalSample) -> KaplanMeier:
    """Weights that are not counts get the variance of Xie and Liu (2005)."""
    sets, weight = RiskSets(sample), sample.weight
    risk, events = sets.at_risk(weight), sets.failing(weight)
    staying = np.where(risk - events > 1e-9 * risk, 1 - events / risk, 0.0)
    effective = risk if sample.has_frequencies else risk**2 / sets.at_risk(weight**2)
    terms = np.divide(1 - staying, effective * staying, out=np.zeros_like(risk), where=staying > 0)
    return KaplanMeier(sample, sets.times, risk, events, np.cumprod(staying, dtype=float), terms)


@dataclass(frozen=True, eq=False)
class PiecewiseKaplanMeier:
    """The curve with a factor on the hazard of each stretch, and the variance of each factor."""

    curve: StepCurve
    variances: Array
    _sample: SurvivalSample

    def _rises(self, sample: SurvivalSample) -> Array:
        """Nelson and Aalen's, which stay finite when a resample runs out of patients."""
        sets = RiskSets(sample)
        steps = sets.failing(sample.weight) / np.maximum(sets.at_risk(sample.weight), 1e-300)
        return np.diff(step_at(sets.times, np.cumsum(steps), self.curve.edges, 0), prepend=0)

    def factors(self, sample: SurvivalSample) -> Array:
        """The factors that a resample would give."""
        return self._rises(sample) / self._rises(self._sample)


def stretches_of(observed: KaplanMeier, until: float) -> PiecewiseKaplanMeier:
    """Up to a time. At each stretch's end, the variance of the curve is Greenwood's."""
    count = int(((observed.times <= until * (1 + ROUNDING)) & (observed.survival > 0)).sum())
    number = min(count, _MOST_STRETCHES)
    last = np.arange(1, number + 1) * count // max(number, 1) - 1
    with np.errstate(divide="ignore"):
        hazards = -np.log(observed.survival)
    curve = StepCurve(observed.times, hazards, observed.times[last], observed.end)
    variances = np.diff(np.cumsum(observed.terms)[last], prepend=0) / curve.rises**2
    return PiecewiseKaplanMeier(curve, variances, observed.sample)


@dataclass(frozen=True)
class ChiSquare:
    statistic: float
    degrees: int

    @property
    def p(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic)) if self.degrees else math.nan

    @classmethod
    def of(cls, score: Array, variance: Array) -> ChiSquare:
        """A score test, with a degree of freedom for each direction that has any variance."""
        sizes, directions = np.linalg.eigh(variance)
        kept = sizes > 1e-10 * max(sizes.max(), 1e-3)
        return cls(float(((score @ directions)[kept] ** 2 / sizes[kept]).sum()), int(kept.sum()))


@dataclass(frozen=True)
class LogRank:
    test: ChiSquare
    observed: Array
    expected: Array


def log_rank(sample: SurvivalSample, groups: Positions) -> LogRank:
    """Weights count as numbers of patients."""
    sets = RiskSets(sample)
    members = np.eye(groups.max() + 1)[groups] * sample.weight[:, None]
    risk, failing = sets.at_risk(members), sets.failing(members)
    everyone, events = risk.sum(axis=1), failing.sum(axis=1)
    shares = risk / everyone[:, None]
    spread = events * (everyone - events) / np.maximum(everyone - 1, 1)
    variance = np.diag(spread @ shares) - (shares.T * spread) @ shares
    observed, expected = failing.sum(axis=0), events @ shares
    return LogRank(ChiSquare.of(observed - expected, variance), observed, expected)
