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
    """The value at `t` of a step function that starts at `before` and has each value from its time
    on.
    """
    after = np.searchsorted(times, np.asarray(t) * (1 + ROUNDING), side="right")
    return np.asarray(np.append(before, values)[after])


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """A Kaplan-Meier curve, with an entry for each event time.

    `risk` and `events` are sums of weights, and `survival` is that just after the time. `terms` are
    Greenwood's: the variance that each step adds to log survival.
    """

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
        return self._within_follow_up(t, step_at(self.times, self.survival, t, 1))

    def _within_follow_up(self, t: ArrayLike, values: Array) -> Array:
        reaches_zero = len(self.times) > 0 and self.survival[-1] == 0
        return np.where((np.asarray(t) <= self.end * (1 + ROUNDING)) | reaches_zero, values, np.nan)

    def error_at(self, t: ArrayLike) -> Array:
        """Greenwood's standard error of survival."""
        return self.at(t) * np.sqrt(step_at(self.times, np.cumsum(self.terms), t, 0))

    def interval_at(self, t: ArrayLike) -> tuple[Array, Array]:
        """The 95% interval, on the log-log scale."""
        survival = self.at(t)
        with np.errstate(all="ignore"):
            exponent = np.exp(Z_95 * self.error_at(t) / (survival * -np.log(survival)))
            return survival**exponent, survival ** (1 / exponent)

    def number_at_risk(self, t: ArrayLike) -> Array:
        sample = self.sample
        times = np.array(t, dtype=float, ndmin=1)[:, None]
        entered = (sample.entry < times) | (sample.entry == 0)
        return np.asarray((entered & (sample.time >= times * (1 - ROUNDING))) @ sample.weight)

    def quantile(self, level: float, curve: Array | None = None) -> float:
        """When the curve falls to a level; the middle of the stretch where it lies on it."""
        curve = self.survival if curve is None else curve
        reached = np.flatnonzero(curve <= level + 1e-9)
        if not len(reached):
            return math.nan
        first = reached[0]
        lies_on_level = curve[first] > level - 1e-9
        last = first + 1 if lies_on_level else first
        return float(np.append(self.times, self.end)[[first, last]].mean())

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
        area_after = np.cumsum((widths * np.append(1, self.survival))[::-1])[::-1]
        return float(area_after[0]), float(np.sqrt(area_after[1:] ** 2 @ self.terms))


def kaplan_meier(sample: SurvivalSample) -> KaplanMeier:
    """The Kaplan-Meier estimate, allowing for late entry and weights.

    Weights that are not counts get the variance of Xie and Liu (2005).
    """
    risk_sets = RiskSets(sample)
    weight = sample.weight
    risk = risk_sets.at_risk(weight)
    events = risk_sets.failing(weight)
    surviving = np.where(risk - events > 1e-9 * risk, 1 - events / risk, 0.0)
    effective_risk = risk if sample.has_frequencies else risk**2 / risk_sets.at_risk(weight**2)
    terms = np.divide(
        1 - surviving, effective_risk * surviving, out=np.zeros_like(risk), where=surviving > 0
    )
    return KaplanMeier(
        sample, risk_sets.times, risk, events, np.cumprod(surviving, dtype=float), terms
    )


@dataclass(frozen=True, eq=False)
class PiecewiseKaplanMeier:
    """The curve with a factor on the hazard of each stretch, and the variance of each factor."""

    curve: StepCurve
    variances: Array
    _sample: SurvivalSample

    def _hazard_increments(self, sample: SurvivalSample) -> Array:
        """The cumulative hazard within each stretch.

        It is Nelson and Aalen's, which stays finite when a resample runs out of patients.
        """
        risk_sets = RiskSets(sample)
        steps = risk_sets.failing(sample.weight) / np.maximum(
            risk_sets.at_risk(sample.weight), 1e-300
        )
        return np.diff(step_at(risk_sets.times, np.cumsum(steps), self.curve.edges, 0), prepend=0)

    def factors(self, sample: SurvivalSample) -> Array:
        """The factors that a resample would give."""
        return self._hazard_increments(sample) / self._hazard_increments(self._sample)


def stretches_of(observed: KaplanMeier, until: float) -> PiecewiseKaplanMeier:
    """Divide a curve up to a time into stretches of about as many steps, to draw its uncertainty.

    At each stretch's end, the variance of the curve is Greenwood's.
    """
    step_count = int(((observed.times <= until * (1 + ROUNDING)) & (observed.survival > 0)).sum())
    stretch_count = min(step_count, _MOST_STRETCHES)
    last_steps = np.arange(1, stretch_count + 1) * step_count // max(stretch_count, 1) - 1
    with np.errstate(divide="ignore"):
        hazards = -np.log(observed.survival)
    curve = StepCurve(observed.times, hazards, observed.times[last_steps], observed.end)
    variances = np.diff(np.cumsum(observed.terms)[last_steps], prepend=0) / curve.rises**2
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
        eigenvalues, directions = np.linalg.eigh(variance)
        kept = eigenvalues > 1e-10 * max(eigenvalues.max(), 1e-3)
        return cls(
            float(((score @ directions)[kept] ** 2 / eigenvalues[kept]).sum()), int(kept.sum())
        )


@dataclass(frozen=True)
class LogRank:
    """A log-rank test, with each group's observed and expected number of events."""

    test: ChiSquare
    observed: Array
    expected: Array


def log_rank(sample: SurvivalSample, groups: Positions) -> LogRank:
    """The log-rank test of groups numbered from 0. Weights count as numbers of patients."""
    risk_sets = RiskSets(sample)
    members = np.eye(groups.max() + 1)[groups] * sample.weight[:, None]
    risk = risk_sets.at_risk(members)
    failing = risk_sets.failing(members)
    total_risk = risk.sum(axis=1)
    events = failing.sum(axis=1)
    shares = risk / total_risk[:, None]
    hypergeometric = events * (total_risk - events) / np.maximum(total_risk - 1, 1)
    variance = np.diag(hypergeometric @ shares) - (shares.T * hypergeometric) @ shares
    observed = failing.sum(axis=0)
    expected = events @ shares
    return LogRank(ChiSquare.of(observed - expected, variance), observed, expected)
