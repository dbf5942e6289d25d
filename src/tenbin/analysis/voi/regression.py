"""What knowing some variables is worth, by regression on a PSA sample (Strong, Oakley and Brennan
2014). The variables are parameters for the EVPPI, and a study's summaries for the EVSI."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.analysis.finite_pools import FinitePool, error_of_mean
from tenbin.analysis.voi.control_variates import ControlVariates, LinearEffects
from tenbin.analysis.voi.smoothing import Smoother, SmoothFit, correlation_root, most_rows
from tenbin.arrays import Array

_ROUNDING = 1e-10
_CLOSE = 2
"""At a lead of so many standard errors, chance lowers values by 2% of what it does at a tie."""


@dataclass(frozen=True)
class EvppiEstimate:
    """`values` and `errors` are by threshold. `explained` is the share of the variance of the extra
    cost, gain and net benefit, as (any of those, strategy)."""

    values: Array
    errors: Array
    explained: Array


def opportunity_loss(benefits: Array) -> Array:
    """From extra net benefits (strategy, draw, …): by draw, the best one's lead over the one that
    is best on average."""
    means = benefits.mean(axis=1, keepdims=True)
    chosen = np.take_along_axis(benefits, means.argmax(axis=0, keepdims=True), axis=0)[0]
    return np.asarray(np.maximum(benefits.max(axis=0), 0) - chosen * (means.max(axis=0) > 0))


def _benefits(outcomes: Array, shifts: Array) -> Iterator[Array]:
    """Net benefits at thresholds that lie `shifts` above that of the `outcomes`, which are the
    strategies' net benefits and then their gains."""
    benefits, gains = np.split(outcomes, 2)
    return (benefits + shift * gains for shift in shifts)


def _values_of_knowing(outcomes: Array, shifts: Array) -> Array:
    """The mean of `opportunity_loss` over the draws, by threshold, found faster."""
    later = [b.max(axis=0, initial=0).mean(axis=0) for b in _benefits(outcomes, shifts)]
    now = [b.max(axis=0, initial=0) for b in _benefits(outcomes.mean(axis=1), shifts)]
    return np.asarray(np.subtract(later, now))


def _errors_of_means(residuals: Array, pools: Sequence[FinitePool], replicates: int) -> Array:
    """How the means would differ under other residuals, as (outcome, replicate)."""
    errors = np.array([error_of_mean(row, pools) for row in residuals])
    normals = np.random.default_rng(1).standard_normal((len(residuals), replicates))
    return np.asarray(errors[:, None] * correlation_root(residuals) @ normals)


def _values_at_ties(
    outcomes: Array, errors: Array, shifts: Array, pools: Sequence[FinitePool]
) -> Array:
    """By threshold, the most that knowing could be worth if the best strategy were tied with one
    that it leads by no more than chance: the value there plus two standard errors. Otherwise 0.
    `errors` are those of the means, as (outcome, replicate).

    A weak input is worth something only very near a tie, which replicates of the means seldom hit.
    """
    values = np.zeros(len(shifts))
    means, zero = outcomes.mean(axis=1), np.zeros((1, errors.shape[1]))
    for i, (mean, error) in enumerate(
        zip(_benefits(means, shifts), _benefits(errors, shifts), strict=True)
    ):
        mean, error = np.append(0, mean), np.vstack([zero, error])
        leads, spreads = mean.max() - mean, (error - error[mean.argmax()]).std(axis=1)
        for rival in np.flatnonzero(leads < _CLOSE * spreads):
            [benefits] = _benefits(outcomes, shifts[i : i + 1])
            every = np.vstack([np.zeros_like(benefits[:1]), benefits])
            every[rival] += leads[rival]
            gains = every.max(axis=0) - every[mean.argmax()]
            values[i] = max(values[i], gains.mean() + 2 * error_of_mean(gains, pools))
    return values


def _is_close(benefits: Array, pools: Sequence[FinitePool]) -> bool:
    """Whether the best strategy's lead over some other is small beside the PSA's error."""
    every = np.vstack([np.zeros_like(benefits[:1]), benefits])
    leads = every[every.mean(axis=1).argmax()] - every
    return any(lead.mean() < _CLOSE * error_of_mean(lead, pools) for lead in leads if lead.any())


def _closest_pairs(benefits: Array) -> Array:
    """A matrix that turns increments over the comparator into differences between the strategies
    that vary most alike (a minimum spanning tree). Two such strategies would otherwise each get a
    noisy fit, and the small difference that decides between them would be lost."""
    every = np.vstack([np.zeros_like(benefits[:1]), benefits])
    covariance = np.cov(every, bias=True)
    distances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
    pairs, joined = np.eye(len(every)), [0]
    while len(joined) < len(every):
        left = [i for i in range(len(every)) if i not in joined]
        old, new = divmod(int(distances[np.ix_(joined, left)].argmin()), len(left))
        pairs[left[new], joined[old]] = -1
        joined.append(left[new])
    return pairs[1:, 1:]


class Increments:
    """A decision under uncertainty, from extra costs and gains as (strategy, draw), without the
    comparator, whose are 0. `inputs` has the parameters in the first draws.

    Net benefit at `price` and the gain are each smoothed, which gives every other threshold.
    `expected` has the inputs' exact means, where known. With it, the inputs are independent of
    each other unless a caller of `worth_of` names them as tied. Another program's sample has None.
    """

    def __init__(
        self,
        costs: Array,
        gains: Array,
        price: float,
        inputs: Mapping[str, Array],
        pools: Sequence[FinitePool] = (),
        expected: Mapping[str, float] | None = None,
    ) -> None:
        self.costs, self.gains, self.price = costs, gains, price
        self._pools, self._is_independence_known = pools, expected is not None
        outcomes, rows = np.vstack([price * gains - costs, gains]), most_rows(1)
        self._means, self._outcomes = outcomes.mean(axis=1), outcomes[:, :rows]
        pairs = np.kron(np.eye(2), _closest_pairs(self._outcomes[: len(costs)]))
        self._responses: Array = np.asarray(pairs @ self._outcomes, float)
        self._to_outcomes = np.linalg.inv(pairs)
        self._rounding = _ROUNDING * (np.abs(pairs) @ np.abs(self._outcomes).max(axis=1))
        self._controls = ControlVariates(inputs, self._responses, expected or {})
        chance = self._to_outcomes @ self._controls.effects(()).independent.mean(axis=1)
        if expected and not _is_close((outcomes - chance[:, None])[: len(costs)], pools):
            # The draws alone will do, and anyone who has them then gets the same values.
            self._controls = ControlVariates(inputs, self._responses, {})

    @property
    def evpi(self) -> float:
        return float(opportunity_loss(self.price * self.gains - self.costs).mean())

    def worth_of(
        self, variables: Sequence[Array], tied: Collection[str], prices: Sequence[float]
    ) -> EvppiEstimate:
        """`tied` names the inputs of which the variables are known to tell something."""
        variables = [values for values in variables if values.min() < values.max()]
        rows = min(most_rows(len(variables)), self._responses.shape[1])
        if not variables:
            nothing = np.zeros(len(prices))
            return EvppiEstimate(nothing, nothing, self._explained(np.zeros_like(self._outcomes)))
        pools = [pool.first(rows) for pool in self._pools]
        smoother = Smoother([values[:rows] for values in variables], pools)
        effects = self._controls.effects(tied)
        responses = (self._responses - effects.independent)[:, :rows]
        others = effects.unverified[:, :rows]
        others = others * ~smoother.shows_effect(others)[:, None]
        responses = responses - others
        # In another program's sample, what was taken out may depend on the variables too weakly
        # to show. So the errors are those of a fit that takes nothing out.
        doubtful = np.zeros_like(others) if self._is_independence_known else others
        is_varied = (responses.std(axis=1) > self._rounding)[:, None]
        found = smoother(responses * is_varied, doubtful)
        return self._valued(found, self._chance_part(found, effects), pools, prices)

    def _chance_part(self, found: SmoothFit, effects: LinearEffects) -> Array:
        """The part of the outcomes, as (outcome, row), that has expectation 0 and is not learned.

        Its mean in the sample would move the fit by chance. In a close decision any such move
        lowers the value, by about 0.4 standard errors of the PSA's mean, however small the value.
        What is learned keeps its chance mean, so that learning everything gives the PSA's EVPI.
        """
        if self._outcomes.shape[1] < self.costs.shape[1]:
            return np.zeros_like(self._outcomes)
        learned = found.shapes.var(axis=1) * found.scales**2
        whole = effects.tied.var(axis=1)
        unlearned = np.divide(whole - learned, whole, np.zeros_like(whole), where=whole > learned)
        part = effects.independent + unlearned[:, None] * effects.tied
        return np.asarray(self._to_outcomes @ part)

    def _valued(
        self, found: SmoothFit, chance: Array, pools: Sequence[FinitePool], prices: Sequence[float]
    ) -> EvppiEstimate:
        means = (self._means - chance.mean(axis=1))[:, None]
        shifts = np.subtract(prices, self.price)

        def scaled(scales: Array) -> Array:
            return np.asarray((self._to_outcomes * scales) @ found.shapes + means)

        fitted, (values, sampling) = scaled(found.scales), np.zeros((2, len(shifts)))
        for i, benefits in enumerate(_benefits(fitted, shifts) if found.scales.any() else ()):
            lead = opportunity_loss(benefits)
            values[i], sampling[i] = max(lead.mean(), 0), error_of_mean(lead, pools)

        shown = found.noise if found.scales.any() else found.noise[:, :1]
        noise = np.tensordot(self._to_outcomes * found.scales, shown, 1)
        replicates = fitted[:, : noise.shape[1], None] + noise
        residuals = (self._outcomes - chance)[:, : fitted.shape[1]] - fitted
        of_means = _errors_of_means(residuals, pools, noise.shape[2])
        replicates += (means + of_means - replicates.mean(axis=1))[:, None]
        again = _values_of_knowing(replicates, shifts)

        # The estimate is far from normal near 0, and in a close decision, where a tie is worth
        # more than any other mean. Two errors must then reach its interval's end.
        low, high = (
            values if (ends == found.scales).all() else _values_of_knowing(scaled(ends), shifts)
            for ends in (found.lowest, np.where(found.scales > 0, found.scales, found.highest))
        )
        middle, top = np.quantile(again, [0.5, 0.975], axis=1)
        tied = _values_at_ties(fitted, of_means, shifts, pools)
        reach = np.max([values - low, high - values, top - middle, tied - values], axis=0)
        errors = np.maximum(np.hypot(sampling, again.std(axis=1, ddof=1)), reach / 2)
        return EvppiEstimate(values, errors, self._explained(fitted))

    def _explained(self, fitted: Array) -> Array:
        parts, whole = (
            np.array([self.price * gains - benefits, gains, benefits])
            for benefits, gains in (np.split(fitted, 2), np.split(self._outcomes, 2))
        )
        whole[0] = self.costs[:, : whole.shape[2]]
        is_varied = whole.std(axis=2) > 1e-12 * np.abs(whole).max(axis=2)
        shares = parts.var(axis=2) / np.where(is_varied, whole.var(axis=2), np.nan)
        return np.asarray(np.minimum(shares, 1))
