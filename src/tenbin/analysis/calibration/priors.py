"""Priors as functions of independent standard normal scores, which is what the sampler moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.model.parameters.distributions import Distribution
from tenbin.model.parameters.sampling import (
    Dirichlet,
    JointNormal,
    RankCorrelation,
    Sampler,
    SingleParameter,
)

_ROWS = 2000


@dataclass(frozen=True)
class Prior:
    """A joint prior. `values_at` turns scores, by (`size`, particle), into parameter values."""

    size: int
    values_at: Callable[[Array], dict[str, Array]]


def _chances(scores: Array) -> Array:
    return np.asarray(special.ndtr(np.clip(scores, -8, 8)))


def _root(correlation: Array) -> Array:
    """The symmetric square root of a correlation matrix, which may be singular."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    return np.asarray((eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T)


def of_distributions(priors: Mapping[str, Distribution], correlation: Array | None = None) -> Prior:
    """A prior of these distributions: independent, or with this correlation of normal scores."""

    def values_at(scores: Array) -> dict[str, Array]:
        chances = _chances(scores if correlation is None else _root(correlation) @ scores)
        return {
            name: np.array([prior.quantile(chance) for chance in row])
            for (name, prior), row in zip(priors.items(), chances.tolist(), strict=True)
        }

    return Prior(len(priors), values_at)


def _of_dirichlet(source: Dirichlet) -> Prior:
    """Each part takes a beta-distributed share of what the parts before it have left."""
    parts = [pair for pair in zip(source.names, source.counts, strict=True) if pair[1]]

    def values_at(scores: Array) -> dict[str, Array]:
        left = np.ones(scores.shape[1])
        values = dict.fromkeys(source.names, 0 * left)
        for i, ((name, count), chances) in enumerate(zip(parts, _chances(scores), strict=False)):
            later = sum(count for _, count in parts[i + 1 :])
            values[name] = left * special.betaincinv(count, later, chances)
            left = left - values[name]
        return values | {parts[-1][0]: left}

    return Prior(len(parts) - 1, values_at)


def _of_joint_normal(source: JointNormal) -> Prior:
    def values_at(scores: Array) -> dict[str, Array]:
        values = (source.means + source.errors * (_root(source.correlation) @ scores).T).T
        return dict(zip(source.names, np.exp(values) if source.logged else values, strict=True))

    return Prior(len(source.names), values_at)


def _of_rows(rows: Mapping[str, Array], effects: Array) -> Prior:
    """One score picks a row. Rows are ordered by their (target, row) effects, along the direction
    in which those vary most, so that a small step of the score is a small change of the fit."""
    centred = np.nan_to_num(
        effects - np.nanmedian(effects, axis=1, keepdims=True), posinf=0, neginf=0
    )
    order = np.argsort(np.linalg.svd(centred, full_matrices=False)[2][0], kind="stable")

    def values_at(scores: Array) -> dict[str, Array]:
        chosen = order[np.minimum(_chances(scores[0]) * len(order), len(order) - 1).astype(int)]
        return {name: values[chosen] for name, values in rows.items()}

    return Prior(1, values_at)


def of_tied_set(sampler: Sampler, seed: int, effects: Callable[[dict[str, Array]], Array]) -> Prior:
    """The prior of parameters that the PSA draws together.

    Where there is no formula for them, as for resamples or a table, their own draws stand in,
    ordered by the `effects` that they have on the targets.
    """
    sources, ties = list(dict.fromkeys(sampler.sources.values())), sampler.correlations
    singles = {
        source.names[0]: source.distribution
        for source in sources
        if isinstance(source, SingleParameter)
    }
    if len(singles) == len(sources) and not ties:
        return of_distributions(singles)
    if len(singles) == len(sources) and len(ties) == 1 and isinstance(ties[0], RankCorrelation):
        return of_distributions(
            {name: singles[name] for name in ties[0].names}, ties[0].correlation
        )
    if not ties and isinstance(sources[0], Dirichlet):
        return _of_dirichlet(sources[0])
    if not ties and isinstance(sources[0], JointNormal):
        return _of_joint_normal(sources[0])
    rows = sampler.sample(seed, _ROWS)
    return _of_rows(rows, effects(rows))


def joined(priors: Sequence[Prior]) -> Prior:
    """One prior of several that are independent of each other."""
    ends = np.cumsum([prior.size for prior in priors])

    def values_at(scores: Array) -> dict[str, Array]:
        parts = zip(priors, np.split(scores, ends[:-1]), strict=True)
        return {
            name: values for prior, part in parts for name, values in prior.values_at(part).items()
        }

    return Prior(int(ends[-1]), values_at)
