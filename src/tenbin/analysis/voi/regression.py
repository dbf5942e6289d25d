"""The value of learning some variables, by regression on a PSA sample.

The method is that of Strong, Oakley and Brennan (2014). The variables are parameters for the EVPPI,
and a study's summaries for the EVSI. Values are in the model's currency, and thresholds in that
currency per unit of health. INMB is incremental net monetary benefit.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.analysis.finite_pools import FinitePool, error_of_mean
from tenbin.analysis.voi.control_variates import ControlVariates, LinearEffects
from tenbin.analysis.voi.smoothing import Smoother, SmoothFit, correlation_root, most_rows
from tenbin.arrays import Array

_ROUNDING = 1e-10
_CLOSE_LEAD = 2
"""At a lead of so many standard errors, chance lowers values by 2% of what it does at a tie."""


@dataclass(frozen=True)
class EvppiEstimate:
    """An estimate of the EVPPI, or of the EVSI, at each threshold.

    `values` are the estimates and `errors` their standard errors. `explained` is the share of the
    variance that the variables explain, as (incremental cost, gain or INMB; strategy).
    """

    values: Array
    errors: Array
    explained: Array


def opportunity_loss(inmb: Array) -> Array:
    """The net benefit lost in each draw by choosing on the means.

    Its mean is the EVPI, or the EVPPI for fitted values. `inmb` is incremental net monetary
    benefit, as (strategy, draw, …), without the comparator.
    """
    means = inmb.mean(axis=1, keepdims=True)
    best_on_average = np.take_along_axis(inmb, means.argmax(axis=0, keepdims=True), axis=0)[0]
    # The comparator, whose INMB is 0, is chosen where no other strategy does better.
    beats_comparator = means.max(axis=0) > 0
    chosen = best_on_average * beats_comparator
    return np.asarray(np.maximum(inmb.max(axis=0), 0) - chosen)


def _with_comparator(inmb: Array) -> Array:
    """The same (strategy, draw) array with a first row of zeros for the comparator."""
    return np.vstack([np.zeros_like(inmb[:1]), inmb])


def _inmb_at(outcomes: Array, shifts: Array) -> Iterator[Array]:
    """The INMB at each threshold that lies one of `shifts` above that of the `outcomes`.

    The rows of `outcomes` are the strategies' INMBs and then their health gains.
    """
    inmb, gains = np.split(outcomes, 2)
    return (inmb + shift * gains for shift in shifts)


def _mean_opportunity_loss(outcomes: Array, shifts: Array) -> Array:
    """The mean of `opportunity_loss` over the draws, by threshold, found faster."""
    with_information = [
        inmb.max(axis=0, initial=0).mean(axis=0) for inmb in _inmb_at(outcomes, shifts)
    ]
    without_information = [
        inmb.max(axis=0, initial=0) for inmb in _inmb_at(outcomes.mean(axis=1), shifts)
    ]
    return np.asarray(np.subtract(with_information, without_information))


def _errors_of_means(residuals: Array, pools: Sequence[FinitePool], replicates: int) -> Array:
    """Simulated errors of the outcomes' means under other residuals, as (outcome, replicate)."""
    errors = np.array([error_of_mean(row, pools) for row in residuals])
    normals = np.random.default_rng(1).standard_normal((len(residuals), replicates))
    return np.asarray(errors[:, None] * correlation_root(residuals) @ normals)


def _values_at_ties(
    outcomes: Array, errors: Array, shifts: Array, pools: Sequence[FinitePool]
) -> Array:
    """By threshold, the most that learning could be worth if a close decision were a tie.

    Where the best strategy leads another by no more than chance, that is the value at their tie
    plus two standard errors. Elsewhere it is 0. `errors` are those of the means, as (outcome,
    replicate).

    A weak input is worth something only very near a tie, which replicates of the means seldom hit.
    """
    values = np.zeros(len(shifts))
    means = outcomes.mean(axis=1)
    zero = np.zeros((1, errors.shape[1]))
    for i, (mean, error) in enumerate(
        zip(_inmb_at(means, shifts), _inmb_at(errors, shifts), strict=True)
    ):
        mean = np.append(0, mean)
        error = np.vstack([zero, error])
        leads = mean.max() - mean
        lead_errors = (error - error[mean.argmax()]).std(axis=1)
        for rival in np.flatnonzero(leads < _CLOSE_LEAD * lead_errors):
            [inmb] = _inmb_at(outcomes, shifts[i : i + 1])
            all_inmb = _with_comparator(inmb)
            all_inmb[rival] += leads[rival]
            losses = all_inmb.max(axis=0) - all_inmb[mean.argmax()]
            values[i] = max(values[i], losses.mean() + 2 * error_of_mean(losses, pools))
    return values


def _is_close(inmb: Array, pools: Sequence[FinitePool]) -> bool:
    """Whether the best strategy's lead over some other is small beside the PSA's error."""
    all_inmb = _with_comparator(inmb)
    leads = all_inmb[all_inmb.mean(axis=1).argmax()] - all_inmb
    return any(
        lead.mean() < _CLOSE_LEAD * error_of_mean(lead, pools) for lead in leads if lead.any()
    )


def _closest_pairs(inmb: Array) -> Array:
    """A matrix that turns increments into differences between the strategies that vary most alike.

    The pairs form a minimum spanning tree. Two such strategies would otherwise each get a noisy
    fit, and the small difference that decides between them would be lost.
    """
    all_inmb = _with_comparator(inmb)
    covariance = np.cov(all_inmb, bias=True)
    distances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
    pairs = np.eye(len(all_inmb))
    joined = [0]
    while len(joined) < len(all_inmb):
        unjoined = [i for i in range(len(all_inmb)) if i not in joined]
        parent, child = divmod(int(distances[np.ix_(joined, unjoined)].argmin()), len(unjoined))
        pairs[unjoined[child], joined[parent]] = -1
        joined.append(unjoined[child])
    return pairs[1:, 1:]


class Increments:
    """The incremental results of a PSA, from which the value of information is estimated.

    The INMB at one threshold and the health gain are each smoothed, which gives the INMB at every
    other threshold.

    Args:
        costs: Incremental costs as (strategy, draw), without the comparator, whose are 0.
        gains: Incremental health gains, likewise.
        threshold: The cost per unit of health at which the INMB is smoothed.
        inputs: Each parameter's values in the first draws.
        pools: The finite samples, such as tables of draws, whose members the draws repeat.
        expected: The inputs' exact means, where known. With it, the inputs are independent of
            each other unless `value_of_learning` is told that they are tied. It is None for
            another program's sample.
    """

    def __init__(
        self,
        costs: Array,
        gains: Array,
        threshold: float,
        inputs: Mapping[str, Array],
        pools: Sequence[FinitePool] = (),
        expected: Mapping[str, float] | None = None,
    ) -> None:
        self.costs = costs
        self.gains = gains
        self.threshold = threshold
        self._pools = pools
        self._is_independence_known = expected is not None
        outcomes = np.vstack([threshold * gains - costs, gains])
        rows = most_rows(1)
        self._means = outcomes.mean(axis=1)
        self._outcomes = outcomes[:, :rows]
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
        """The expected value of perfect information at the threshold."""
        return float(opportunity_loss(self.threshold * self.gains - self.costs).mean())

    def value_of_learning(
        self, variables: Sequence[Array], tied: Collection[str], thresholds: Sequence[float]
    ) -> EvppiEstimate:
        """The expected value of learning the `variables`, which have a value for each draw.

        `tied` names the inputs of which the variables are known to tell something.
        """
        variables = [values for values in variables if values.min() < values.max()]
        rows = min(most_rows(len(variables)), self._responses.shape[1])
        if not variables:
            zeros = np.zeros(len(thresholds))
            return EvppiEstimate(
                zeros, zeros, self._variance_explained(np.zeros_like(self._outcomes))
            )
        pools = [pool.first(rows) for pool in self._pools]
        smoother = Smoother([values[:rows] for values in variables], pools)
        effects = self._controls.effects(tied)
        responses = (self._responses - effects.independent)[:, :rows]
        unverified = effects.unverified[:, :rows]
        unverified = np.where(smoother.shows_effect(unverified)[:, None], 0.0, unverified)
        responses = responses - unverified
        # In another program's sample, what was taken out may depend on the variables too weakly
        # to show. So the errors are those of a fit that takes nothing out.
        doubtful = np.zeros_like(unverified) if self._is_independence_known else unverified
        is_varied = (responses.std(axis=1) > self._rounding)[:, None]
        fit = smoother(np.where(is_varied, responses, 0.0), doubtful)
        return self._estimate(fit, self._chance_part(fit, effects), pools, thresholds)

    def _chance_part(self, fit: SmoothFit, effects: LinearEffects) -> Array:
        """The part of the outcomes, as (outcome, row), that has expectation 0 and is not learned.

        Its mean in the sample would move the fit by chance. In a close decision any such move
        lowers the value, by about 0.4 standard errors of the PSA's mean, however small the value.
        What is learned keeps its chance mean, so that learning everything gives the PSA's EVPI.
        """
        if self._outcomes.shape[1] < self.costs.shape[1]:
            return np.zeros_like(self._outcomes)
        learned_variance = fit.shapes.var(axis=1) * fit.scales**2
        tied_variance = effects.tied.var(axis=1)
        unlearned_share = np.divide(
            tied_variance - learned_variance,
            tied_variance,
            np.zeros_like(tied_variance),
            where=tied_variance > learned_variance,
        )
        part = effects.independent + unlearned_share[:, None] * effects.tied
        return np.asarray(self._to_outcomes @ part)

    def _estimate(
        self,
        fit: SmoothFit,
        chance: Array,
        pools: Sequence[FinitePool],
        thresholds: Sequence[float],
    ) -> EvppiEstimate:
        """The fitted values' mean opportunity loss at each threshold, with its standard error."""
        means = (self._means - chance.mean(axis=1))[:, None]
        shifts = np.subtract(thresholds, self.threshold)

        def fitted_with(scales: Array) -> Array:
            return np.asarray((self._to_outcomes * scales) @ fit.shapes + means)

        fitted = fitted_with(fit.scales)
        values = np.zeros(len(shifts))
        sampling_errors = np.zeros(len(shifts))
        if fit.scales.any():
            for i, inmb in enumerate(_inmb_at(fitted, shifts)):
                losses = opportunity_loss(inmb)
                values[i] = max(losses.mean(), 0)
                sampling_errors[i] = error_of_mean(losses, pools)

        # The regression's error shows in replicates of the fit under other residuals.
        noise_of_shapes = fit.noise if fit.scales.any() else fit.noise[:, :1]
        noise = np.tensordot(self._to_outcomes * fit.scales, noise_of_shapes, 1)
        replicates = fitted[:, : noise.shape[1], None] + noise
        residuals = (self._outcomes - chance)[:, : fitted.shape[1]] - fitted
        errors_of_means = _errors_of_means(residuals, pools, noise.shape[2])
        replicates += (means + errors_of_means - replicates.mean(axis=1))[:, None]
        replicate_values = _mean_opportunity_loss(replicates, shifts)

        def values_with(scales: Array) -> Array:
            if (scales == fit.scales).all():
                return values
            return _mean_opportunity_loss(fitted_with(scales), shifts)

        # The estimate is far from normal near 0, and in a close decision, where a tie is worth
        # more than any other mean. Two errors must then reach its interval's end.
        low = values_with(fit.lowest)
        high = values_with(np.where(fit.scales > 0, fit.scales, fit.highest))
        median, upper_limit = np.quantile(replicate_values, [0.5, 0.975], axis=1)
        at_ties = _values_at_ties(fitted, errors_of_means, shifts, pools)
        furthest_end = np.max(
            [values - low, high - values, upper_limit - median, at_ties - values], axis=0
        )
        errors = np.maximum(
            np.hypot(sampling_errors, replicate_values.std(axis=1, ddof=1)), furthest_end / 2
        )
        return EvppiEstimate(values, errors, self._variance_explained(fitted))

    def _variance_explained(self, fitted: Array) -> Array:
        """The explained share of the variance of cost, gain and INMB; NaN for a constant."""

        def cost_gain_inmb(outcomes: Array) -> Array:
            inmb, gains = np.split(outcomes, 2)
            return np.array([self.threshold * gains - inmb, gains, inmb])

        fitted_parts = cost_gain_inmb(fitted)
        observed = cost_gain_inmb(self._outcomes)
        observed[0] = self.costs[:, : observed.shape[2]]
        is_varied = observed.std(axis=2) > 1e-12 * np.abs(observed).max(axis=2)
        shares = fitted_parts.var(axis=2) / np.where(is_varied, observed.var(axis=2), np.nan)
        return np.asarray(np.minimum(shares, 1))
