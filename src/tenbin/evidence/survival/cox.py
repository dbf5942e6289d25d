"""Cox regression with weights, start-stop rows, strata and robust variance, and the test of
proportional hazards (Therneau and Grambsch 2000, chapters 3, 6 and 7)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.newton import Status
from tenbin.evidence.survival.kaplan_meier import ChiSquare, kaplan_meier, step_at
from tenbin.evidence.survival.sample import Positions, RiskSets, SurvivalSample, sums_by

Ties = Literal["efron", "breslow"]
Transform = Literal["km", "identity", "log", "rank"]
_MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class _LikelihoodTerms:
    """The partial likelihood at some coefficients, with a term for each event."""

    loglik: float
    risks: Array
    denominators: Array
    means: Array
    scores: Array


class _PartialLikelihood:
    """Covariates are centred and scaled; `scales` takes coefficients back."""

    def __init__(self, sample: SurvivalSample, ties: Ties, strata: Positions | None) -> None:
        self.sample, self.sets = sample, RiskSets(sample, strata)
        spread = sample.x.std(axis=0)
        self.scales: Array = 1 / np.where(spread > 0, spread, 1)
        self.x: Array = (sample.x - sample.x.mean(axis=0)) * self.scales
        failed = np.flatnonzero(self.sets.failed)
        self.rows = failed[np.argsort(self.sets.stop[failed], kind="stable")]
        self.at = self.sets.stop[self.rows] - 1
        self.tied = np.bincount(self.at)[self.at]
        earlier = np.arange(len(self.at)) - np.searchsorted(self.at, self.at)
        self.gone: Array = earlier / self.tied * (ties == "efron")
        self.weights: Array = self.sets.failing(sample.weight)[self.at] / self.tied

    def _remaining(self, values: Array) -> Array:
        """Sums over each event's risk set, of which Efron's method takes out part of the ties."""
        gone = self.gone.reshape(-1, *[1] * (values.ndim - 1))
        at_risk, failing = self.sets.at_risk(values), self.sets.failing(values)
        return np.asarray(at_risk[self.at] - gone * failing[self.at])

    def exposure(self, values: Array) -> Array:
        """For each row, the sum of events' values (event, column) over the risk sets it is in."""
        size = len(self.sets.times)
        whole = self.sets.over_follow_up(sums_by(self.at, values, size))
        whole[self.rows] -= sums_by(self.at, values * self.gone[:, None], size)[self.at]
        return whole

    def terms(self, beta: Array) -> _LikelihoodTerms:
        weight, predictor = self.sample.weight, self.x @ beta
        risks = np.exp(predictor)
        denominators = self._remaining(weight * risks)
        means = self._remaining((weight * risks)[:, None] * self.x) / denominators[:, None]
        loglik = weight[self.rows] @ predictor[self.rows] - self.weights @ np.log(denominators)
        scores = weight[self.rows, None] * self.x[self.rows] - self.weights[:, None] * means
        return _LikelihoodTerms(float(loglik), risks, denominators, means, scores)

    def information(self, terms: _LikelihoodTerms, factor: Array | float = 1.0) -> Array:
        """The sum over events of the risk set's covariance, each times a factor."""
        weights = self.weights * factor
        exposed = self.exposure((weights / terms.denominators)[:, None])[:, 0]
        second = (self.x.T * (self.sample.weight * terms.risks * exposed)) @ self.x
        return np.asarray(second - (terms.means.T * weights) @ terms.means)

    def surprises(self, terms: _LikelihoodTerms) -> Array:
        """Schoenfeld residuals: each event's covariates less the mean of its risk set."""
        means = sums_by(self.at, terms.means, len(self.sets.times))[self.at]
        return np.asarray(self.x[self.rows] - means / self.tied[:, None])

    def score_residuals(self, terms: _LikelihoodTerms) -> Array:
        hazards = (self.weights / terms.denominators)[:, None]
        expected = self.x * self.exposure(hazards) - self.exposure(hazards * terms.means)
        residuals: Array = -terms.risks[:, None] * expected
        residuals[self.rows] += self.surprises(terms)
        return residuals


@dataclass(frozen=True, eq=False)
class CoxFit:
    """`coefficients` are log hazard ratios. Unless the fit is regular, its covariances are NaN.

    `influence` has what each patient adds to each coefficient (dfbeta).
    """

    coefficients: Array
    model_covariance: Array
    robust_covariance: Array
    influence: Array
    loglik: float
    null_loglik: float
    status: Status
    _partial: _PartialLikelihood
    _terms: _LikelihoodTerms

    def covariance(self, robust: bool) -> Array:
        return self.robust_covariance if robust else self.model_covariance

    @property
    def event_times(self) -> Array:
        return self._partial.sample.time[self._partial.rows]

    @property
    def scaled_residuals(self) -> Array:
        """Scaled Schoenfeld residuals: each is a noisy log hazard ratio at its event's time."""
        partial = self._partial
        surprises = partial.surprises(self._terms) / partial.scales
        return np.asarray(
            self.coefficients + partial.weights.sum() * surprises @ self.model_covariance
        )

    def proportionality(self, transform: Transform = "km") -> list[ChiSquare]:
        """Score tests that a log hazard ratio changes with time: each covariate's, then all."""
        partial, terms, size = self._partial, self._terms, len(self.coefficients)
        if self.status != "regular":
            return [ChiSquare(np.nan, 0)] * (size + 1)
        g = self._transformed(transform)
        g = (g - g.mean()) / (g.std() or 1)
        plain, mixed, own = (partial.information(terms, g**power) for power in (0, 1, 2))
        score, variance = g @ terms.scores, own - mixed @ np.linalg.solve(plain, mixed)
        parts = [*([i] for i in range(size)), list(range(size))]
        return [ChiSquare.of(score[part], variance[np.ix_(part, part)]) for part in parts]

    def _transformed(self, transform: Transform) -> Array:
        sample, times = self._partial.sample, self.event_times
        if transform == "km":
            curve = kaplan_meier(replace(sample, weight=np.ones(len(sample))))
            return 1 - step_at(curve.times, curve.survival, times * (1 - 1e-10), 1)
        if transform == "rank":
            order = np.sort(sample.time)
            ranks = np.searchsorted(order, times) + np.searchsorted(order, times, side="right")
            return ranks / 2
        return np.log(times) if transform == "log" else times


def cox_of_patients(
    sample: SurvivalSample, robust: bool, ties: Ties = "efron", strata: Positions | None = None
) -> CoxFit:
    """Unless errors are `robust`, a whole weight is so many patients, whose events are tied with
    each other. Efron's method counts ties by rows, so each of those events gets its own row."""
    copies = np.where(sample.event, np.maximum(sample.weight, 1), 1)
    if robust or not sample.has_frequencies or not len(sample) < copies.sum() <= _MOST_ROWS:
        return cox(sample, ties, strata)
    rows = np.repeat(np.arange(len(sample)), copies.astype(int))
    single = replace(sample, weight=sample.weight / copies).select(rows)
    return cox(single, ties, None if strata is None else strata[rows])


def cox(sample: SurvivalSample, ties: Ties = "efron", strata: Positions | None = None) -> CoxFit:
    """The robust covariance takes each patient's rows together."""
    partial = _PartialLikelihood(sample, ties, strata)
    beta = np.zeros(len(sample.covariates))
    status: Status = "not_converged"
    with np.errstate(all="ignore"):
        null = terms = partial.terms(beta)
        for _ in range(60):
            information, score = partial.information(terms), terms.scores.sum(axis=0)
            if not np.linalg.eigvalsh(information)[0] > 1e-6 * partial.weights.mean():
                status = "flat_or_boundary"
                break
            move = np.linalg.solve(information, score)
            if np.abs(move).max() < 1e-9:
                status = "regular"
                break
            move *= min(1, 2 / np.abs(move).max())
            for _ in range(30):
                ahead = partial.terms(beta + move)
                if ahead.loglik >= terms.loglik - 1e-12 * abs(terms.loglik):
                    beta, terms = beta + move, ahead
                    break
                move /= 2
        model = robust = np.full_like(information, np.nan)
        influence = np.full((sample.patient.max() + 1, len(beta)), np.nan)
        if status == "regular":
            model = np.linalg.inv(information).astype(float)
            influence = sample.by_patient(partial.score_residuals(terms)) @ model
            robust = influence.T @ influence
    back = np.outer(partial.scales, partial.scales)
    spread = model * back, robust * back, influence * partial.scales
    return CoxFit(beta * partial.scales, *spread, terms.loglik, null.loglik, status, partial, terms)
