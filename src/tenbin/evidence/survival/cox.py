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
# Counted events are given a row each only while the sample stays within this size.
_MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class _LikelihoodTerms:
    """The partial likelihood at some coefficients.

    `risks` is exp(xβ) for each row. For each event, `denominators` is the weighted sum of that over
    its risk set, `means` the risk set's mean covariates, and `scores` its term of the gradient.
    """

    loglik: float
    risks: Array
    denominators: Array
    means: Array
    scores: Array


class _PartialLikelihood:
    """Cox's partial likelihood of a sample, and its derivatives.

    Covariates are centred and scaled, so coefficients times `scales` are in the data's units.
    """

    def __init__(self, sample: SurvivalSample, ties: Ties, strata: Positions | None) -> None:
        self.sample = sample
        self.risk_sets = RiskSets(sample, strata)
        deviations = sample.x.std(axis=0)
        self.scales: Array = 1 / np.where(deviations > 0, deviations, 1)
        self.x: Array = (sample.x - sample.x.mean(axis=0)) * self.scales
        failed = np.flatnonzero(self.risk_sets.failed)
        # These have an entry for each event, in the order of the risk sets.
        self.rows = failed[np.argsort(self.risk_sets.stop[failed], kind="stable")]
        self.time_index = self.risk_sets.stop[self.rows] - 1
        self.tie_sizes = np.bincount(self.time_index)[self.time_index]
        # Efron's method takes k / d of d tied patients out of the risk set of the k-th, from 0.
        self.removed_shares: Array = np.zeros(len(self.rows))
        if ties == "efron":
            first_of_tie = np.searchsorted(self.time_index, self.time_index)
            self.removed_shares = (np.arange(len(self.rows)) - first_of_tie) / self.tie_sizes
        tie_weights = self.risk_sets.failing(sample.weight)[self.time_index]
        self.weights: Array = tie_weights / self.tie_sizes

    def _risk_set_sums(self, values: Array) -> Array:
        """Sums over each event's risk set, of which Efron's method takes out part of the ties."""
        removed = self.removed_shares.reshape(-1, *[1] * (values.ndim - 1))
        at_risk = self.risk_sets.at_risk(values)
        failing = self.risk_sets.failing(values)
        return np.asarray(at_risk[self.time_index] - removed * failing[self.time_index])

    def exposure(self, values: Array) -> Array:
        """For each row, the sum of events' values (event, column) over the risk sets it is in."""
        time_count = len(self.risk_sets.times)
        sums = self.risk_sets.over_follow_up(sums_by(self.time_index, values, time_count))
        removed = sums_by(self.time_index, values * self.removed_shares[:, None], time_count)
        sums[self.rows] -= removed[self.time_index]
        return sums

    def terms(self, beta: Array) -> _LikelihoodTerms:
        weight = self.sample.weight
        predictor = self.x @ beta
        risks = np.exp(predictor)
        denominators = self._risk_set_sums(weight * risks)
        means = self._risk_set_sums((weight * risks)[:, None] * self.x) / denominators[:, None]
        loglik = weight[self.rows] @ predictor[self.rows] - self.weights @ np.log(denominators)
        scores = weight[self.rows, None] * self.x[self.rows] - self.weights[:, None] * means
        return _LikelihoodTerms(float(loglik), risks, denominators, means, scores)

    def information(self, terms: _LikelihoodTerms, factor: Array | float = 1.0) -> Array:
        """The sum over events of the risk set's covariance, each times a factor."""
        weights = self.weights * factor
        exposed = self.exposure((weights / terms.denominators)[:, None])[:, 0]
        second_moments = (self.x.T * (self.sample.weight * terms.risks * exposed)) @ self.x
        return np.asarray(second_moments - (terms.means.T * weights) @ terms.means)

    def schoenfeld_residuals(self, terms: _LikelihoodTerms) -> Array:
        """Each event's covariates less the mean of its risk set, averaged over tied events."""
        sums = sums_by(self.time_index, terms.means, len(self.risk_sets.times))[self.time_index]
        return np.asarray(self.x[self.rows] - sums / self.tie_sizes[:, None])

    def score_residuals(self, terms: _LikelihoodTerms) -> Array:
        """Each row's part of the gradient before its weight, from which the robust variance is
        made.
        """
        hazards = (self.weights / terms.denominators)[:, None]
        expected = self.x * self.exposure(hazards) - self.exposure(hazards * terms.means)
        residuals: Array = -terms.risks[:, None] * expected
        residuals[self.rows] += self.schoenfeld_residuals(terms)
        return residuals


@dataclass(frozen=True, eq=False)
class CoxFit:
    """A fitted Cox model.

    `coefficients` are log hazard ratios, and `influence` has what each patient adds to each of them
    (dfbeta). Unless the fit is regular, its covariances are NaN.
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
        residuals = partial.schoenfeld_residuals(self._terms) / partial.scales
        return np.asarray(
            self.coefficients + partial.weights.sum() * residuals @ self.model_covariance
        )

    def proportionality(self, transform: Transform = "km") -> list[ChiSquare]:
        """Score tests that a log hazard ratio changes with time: each covariate's, then all."""
        count = len(self.coefficients)
        if self.status != "regular":
            return [ChiSquare(np.nan, 0)] * (count + 1)
        g = self._transformed_times(transform)
        g = (g - g.mean()) / (g.std() or 1)
        # The blocks of the information matrix of β and θ, in a log hazard ratio of β + θ g(t).
        of_beta, cross, of_theta = (
            self._partial.information(self._terms, g**power) for power in (0, 1, 2)
        )
        score = g @ self._terms.scores
        variance = of_theta - cross @ np.linalg.solve(of_beta, cross)
        tested = [[i] for i in range(count)] + [list(range(count))]
        return [ChiSquare.of(score[terms], variance[np.ix_(terms, terms)]) for terms in tested]

    def _transformed_times(self, transform: Transform) -> Array:
        sample, times = self._partial.sample, self.event_times
        if transform == "km":
            curve = kaplan_meier(replace(sample, weight=np.ones(len(sample))))
            return 1 - step_at(curve.times, curve.survival, times * (1 - 1e-10), 1)
        if transform == "rank":
            sorted_times = np.sort(sample.time)
            ranks = np.searchsorted(sorted_times, times) + np.searchsorted(
                sorted_times, times, side="right"
            )
            return ranks / 2
        return np.log(times) if transform == "log" else times


def cox_of_patients(
    sample: SurvivalSample, robust: bool, ties: Ties = "efron", strata: Positions | None = None
) -> CoxFit:
    """Fit a Cox model in which a whole weight is so many patients, unless errors are `robust`.

    Their events are tied with each other. Efron's method counts ties by rows, so each of those
    events gets its own row.
    """
    copies = np.where(sample.event, np.maximum(sample.weight, 1), 1)
    if robust or not sample.has_frequencies or not len(sample) < copies.sum() <= _MOST_ROWS:
        return cox(sample, ties, strata)
    rows = np.repeat(np.arange(len(sample)), copies.astype(int))
    expanded = replace(sample, weight=sample.weight / copies).select(rows)
    return cox(expanded, ties, None if strata is None else strata[rows])


def cox(sample: SurvivalSample, ties: Ties = "efron", strata: Positions | None = None) -> CoxFit:
    """Fit a Cox model by Newton's method with step halving.

    The robust covariance takes each patient's rows together.
    """
    partial = _PartialLikelihood(sample, ties, strata)
    beta = np.zeros(len(sample.covariates))
    status: Status = "not_converged"
    with np.errstate(all="ignore"):
        null = terms = partial.terms(beta)
        for _ in range(60):
            information = partial.information(terms)
            score = terms.scores.sum(axis=0)
            if not np.linalg.eigvalsh(information)[0] > 1e-6 * partial.weights.mean():
                status = "flat_or_boundary"
                break
            step = np.linalg.solve(information, score)
            if np.abs(step).max() < 1e-9:
                status = "regular"
                break
            step *= min(1, 2 / np.abs(step).max())
            for _ in range(30):
                proposed = partial.terms(beta + step)
                if proposed.loglik >= terms.loglik - 1e-12 * abs(terms.loglik):
                    beta, terms = beta + step, proposed
                    break
                step /= 2
        model = robust = np.full_like(information, np.nan)
        influence = np.full((sample.patient.max() + 1, len(beta)), np.nan)
        if status == "regular":
            model = np.linalg.inv(information).astype(float)
            influence = sample.by_patient(partial.score_residuals(terms)) @ model
            robust = influence.T @ influence
    rescaling = np.outer(partial.scales, partial.scales)
    return CoxFit(
        coefficients=beta * partial.scales,
        model_covariance=model * rescaling,
        robust_covariance=robust * rescaling,
        influence=influence * partial.scales,
        loglik=terms.loglik,
        null_loglik=null.loglik,
        status=status,
        _partial=partial,
        _terms=terms,
    )
