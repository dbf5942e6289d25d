"""Sequential Monte Carlo with tempering, from a standard normal prior to a posterior.

Each stage raises the likelihood's power as far as leaves half of the sample effective, resamples,
and moves the particles by Metropolis steps until nearly all have moved several times.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array

LogLikelihood = Callable[[Array], Array]
"""From points by (coordinate, particle) to each particle's log likelihood."""
_MOST_STAGES, _MOST_MOVES = 100, 60
_JUMPS = 2.5
"""The mean number of accepted moves per particle that ends a stage. The last needs twice that."""
_FREEDOM = 5
"""The degrees of freedom of the t distribution from which moves are proposed."""


@dataclass(frozen=True)
class TemperingStage:
    """One stage: the likelihood's power, the effective sample size, and its Metropolis steps.

    `moves` is the number of steps, and `accepted` the share of proposals that were accepted.
    """

    power: float
    effective: float
    moves: int
    accepted: float


@dataclass(frozen=True)
class Particles:
    """A posterior sample: `points` by (coordinate, particle), and their log likelihoods, `values`.

    `possible` is the share of the prior under which the observations could have been made.
    """

    points: Array
    values: Array
    stages: tuple[TemperingStage, ...]
    log_evidence: float
    possible: float


def _effective(log_weights: Array) -> float:
    """The effective sample size, (sum of weights)^2 / sum of squared weights."""
    return float(np.exp(2 * special.logsumexp(log_weights) - special.logsumexp(2 * log_weights)))


def _next_step(values: Array, most: float) -> float:
    """The largest rise of the power, up to `most`, that leaves half of the sample effective."""
    wanted = np.isfinite(values).sum() / 2
    if _effective(most * values) >= wanted:
        return most
    low, high = 0.0, most
    for _ in range(80):
        middle = (low + high) / 2
        if _effective(middle * values) >= wanted:
            low = middle
        else:
            high = middle
    return high


def sample(
    likelihood: LogLikelihood, size: int, count: int, generator: np.random.Generator
) -> Particles | None:
    """Draw `count` particles of `size` coordinates from the posterior.

    Returns None where hardly any draw of the prior is possible.
    """
    points = generator.standard_normal((size, count))
    values = likelihood(points)
    power, log_evidence = 0.0, 0.0
    stages: list[TemperingStage] = []
    possible = float(np.isfinite(values).mean())
    if possible * count < 2 * size + 2:
        return None
    while power < 1 and len(stages) < _MOST_STAGES:
        step = _next_step(values, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        log_weights = step * values
        log_evidence += float(special.logsumexp(log_weights) - np.log(count))
        # Systematic resampling.
        marks = (generator.random() + np.arange(count)) / count
        chosen = np.minimum(
            np.searchsorted(special.softmax(log_weights).cumsum(), marks), count - 1
        )
        points, values = points[:, chosen], values[chosen]
        moves, accepted = _move(likelihood, points, values, power, generator)
        stages.append(TemperingStage(power, _effective(log_weights), moves, accepted))
    order = generator.permutation(count)
    return Particles(points[:, order], values[order], tuple(stages), log_evidence, possible)


def _move(
    likelihood: LogLikelihood,
    points: Array,
    values: Array,
    power: float,
    generator: np.random.Generator,
) -> tuple[int, float]:
    """Move the particles in place, and return the number of steps and the share accepted.

    Proposals from a t distribution like the sample take turns with random walks, which still move
    where the posterior is curved.
    """
    size, count = points.shape
    centre = points.mean(axis=1, keepdims=True)
    cholesky = np.linalg.cholesky(np.atleast_2d(np.cov(points)) + 1e-14 * np.eye(size))

    def proposal_density(at: Array) -> Array:
        distance = (np.linalg.solve(cholesky, at - centre) ** 2).sum(axis=0)
        return np.asarray(-(_FREEDOM + size) / 2 * np.log1p(distance / _FREEDOM))

    scale = 2.38 / np.sqrt(size)
    jumps, moves, t_acceptance = 0.0, 0, 1.0
    wanted = _JUMPS * (2 if power == 1 else 1)
    while jumps < wanted and moves < _MOST_MOVES:
        is_walk = moves % 2 == 1 and t_acceptance < 0.4
        noise = cholesky @ generator.standard_normal((size, count))
        tails = np.sqrt(_FREEDOM / generator.chisquare(_FREEDOM, count))
        tried = points + scale * noise if is_walk else centre + noise * tails
        tried_values = likelihood(tried)
        log_ratio = (
            power * (tried_values - values) + ((points**2).sum(axis=0) - (tried**2).sum(axis=0)) / 2
        )
        if not is_walk:
            log_ratio += proposal_density(points) - proposal_density(tried)
        is_accepted = -generator.standard_exponential(count) < log_ratio
        points[:, is_accepted], values[is_accepted] = (
            tried[:, is_accepted],
            tried_values[is_accepted],
        )
        jumps, moves = jumps + is_accepted.mean(), moves + 1
        if is_walk:
            scale *= np.exp(2 * (is_accepted.mean() - 0.3))
        else:
            t_acceptance = is_accepted.mean()
    return moves, float(jumps / moves)
