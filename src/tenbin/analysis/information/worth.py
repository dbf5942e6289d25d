"""What knowing some variables is worth, by regression on a PSA sample (Strong, Oakley and Brennan
2014). The variables are parameters for the EVPPI, and a study's summaries for the EVSI."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.analysis.information.smoothing import most_rows, smooth
from tenbin.arrays import Array


@dataclass(frozen=True)
class Choice:
    """Extra costs and gains as (strategy, draw), without the comparator, whose are 0.

    Net benefit at `price` and the gain are each smoothed, which gives every other threshold.
    """

    costs: Array
    gains: Array
    price: float


@dataclass(frozen=True)
class Worth:
    """`values` and `errors` are by threshold. `explained` is the share of the variance of the extra
    cost, gain and net benefit, as (any of those, strategy)."""

    values: Array
    errors: Array
    explained: Array


def gain_of_knowing(benefits: Array) -> Array:
    """From extra net benefits (strategy, draw, …): by draw, the best one's lead over the one that
    is best on average."""
    means = benefits.mean(axis=1, keepdims=True)
    chosen = np.take_along_axis(benefits, means.argmax(axis=0, keepdims=True), axis=0)[0]
    return np.asarray(np.maximum(benefits.max(axis=0), 0) - chosen * (means.max(axis=0) > 0))


def worth_of(choice: Choice, variables: Sequence[Array], prices: Sequence[float]) -> Worth:
    rows, count = most_rows(len(variables)), len(choice.costs)
    costs, gains = choice.costs[:, :rows], choice.gains[:, :rows]
    benefits = choice.price * gains - costs
    # Each fit is centred on the mean of all draws, so that the choice made now is the PSA's.
    means = np.append(
        choice.price * choice.gains.mean(axis=1) - choice.costs.mean(axis=1),
        choice.gains.mean(axis=1),
    )
    found = smooth([own[:rows] for own in variables], np.vstack([benefits, gains]))
    fitted = found.fitted + (means - found.fitted.mean(axis=1))[:, None]
    others = fitted[:, : found.noise.shape[1], None] + found.noise
    others += (means - fitted[:, : found.noise.shape[1]].mean(axis=1))[:, None, None]
    values, errors = [], []
    for price in prices:
        lead, again = (
            gain_of_knowing(own[:count] + (price - choice.price) * own[count:])
            for own in (fitted, others)
        )
        values.append(max(lead.mean(), 0))
        errors.append(np.sqrt(lead.var() / len(lead) + again.mean(axis=0).var(ddof=1)))
    parts = np.array(
        [choice.price * fitted[count:] - fitted[:count], fitted[count:], fitted[:count]]
    )
    whole = np.array([costs, gains, benefits])
    is_varied = whole.std(axis=2) > 1e-12 * np.abs(whole).max(axis=2)
    explained = parts.var(axis=2) / np.where(is_varied, whole.var(axis=2), np.nan)
    return Worth(np.array(values), np.array(errors), np.minimum(explained, 1))
