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
"""From points (coordinate, particle)."""
_MOST_STAGES, _MOST_MOVES = 100, 60
_JUMPS = 2.5
_FREEDOM = 5


@dataclass(frozen=True)
class TemperingStage:
    power: float
    effective: float
    moves: int
    accepted: float


@dataclass(frozen=True)
class Particles:
    """`possible` is the share of the prior under which the observations could have been made."""

    points: Array
    values: Array
    stages: tuple[TemperingStage, ...]
    log_evidence: float
    possible: float


def _effective(logs: Array) -> float:
    return float(np.exp(2 * special.logsumexp(logs) - special.logsumexp(2 * logs)))


def _next_step(values: Array, most: float) -> float:
    wanted, low, high = np.isfinite(values).sum() / 2, 0.0, most
    if _effective(most * values) >= wanted:
        return most
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if _effective(middle * values) >= wanted else (low, middle)
    return high


def sample(
    likelihood: LogLikelihood, size: int, count: int, generator: np.random.Generator
) -> Particles | None:
    """`count` particles of `size` coordinates; None where hardly any draw of the prior is
    possible."""
    points = generator.standard_normal((size, count))
    values, power, evidence, stages = likelihood(points), 0.0, 0.0, list[TemperingStage]()
    possible = float(np.isfinite(values).mean())
    if possible * count < 2 * size + 2:
        return None
    while power < 1 and len(stages) < _MOST_STAGES:
        step = _next_step(values, 1 - power)
        power, logs = 1.0 if step == 1 - power else power + step, step * values
        evidence += float(special.logsumexp(logs) - np.log(count))
        marks = (generator.random() + np.arange(count)) / count
        chosen = np.minimum(np.searchsorted(special.softmax(logs).cumsum(), marks), count - 1)
        points, values = points[:, chosen], values[chosen]
        moves, accepted = _move(likelihood, points, values, power, generator)
        stages.append(TemperingStage(power, _effective(logs), moves, accepted))
    order = generator.permutation(count)
    return Particles(points[:, order], values[order], tuple(stages), evidence, possible)


def _move(
    likelihood: LogLikelihood,
    points: Array,
    values: Array,
    power: float,
    generator: np.random.Generator,
) -> tuple[int, float]:
    """In place. Proposals from a t distribution like the sample take turns with random walks,
    which still move where the posterior is curved."""
    size, count = points.shape
    centre = points.mean(axis=1, keepdims=True)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(points)) + 1e-14 * np.eye(size))

    def proposal_density(own: Array) -> Array:
        distance = (np.linalg.solve(root, own - centre) ** 2).sum(axis=0)
        return np.asarray(-(_FREEDOM + size) / 2 * np.log1p(distance / _FREEDOM))

    scale, jumps, moves, rate = 2.38 / np.sqrt(size), 0.0, 0, 1.0
    wanted = _JUMPS * (2 if power == 1 else 1)
    while jumps < wanted and moves < _MOST_MOVES:
        noise, is_walk = root @ generator.standard_normal((size, count)), moves % 2 and rate < 0.4
        tails = np.sqrt(_FREEDOM / generator.chisquare(_FREEDOM, count))
        tried = points + scale * noise if is_walk else centre + noise * tails
        found = likelihood(tried)
        gain = power * (found - values) + ((points**2).sum(axis=0) - (tried**2).sum(axis=0)) / 2
        gain += 0 if is_walk else proposal_density(points) - proposal_density(tried)
        taken = -generator.standard_exponential(count) < gain
        points[:, taken], values[taken] = tried[:, taken], found[taken]
        jumps, moves = jumps + taken.mean(), moves + 1
        scale *= np.exp(2 * (taken.mean() - 0.3)) if is_walk else 1
        rate = rate if is_walk else taken.mean()
    return moves, float(jumps / moves)
