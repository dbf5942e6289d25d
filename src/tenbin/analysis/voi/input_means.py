"""The exact means of the PSA's inputs, where their distributions give them."""

from __future__ import annotations

import numpy as np

from tenbin.model.parameters.sampling import (
    Categorical,
    Dirichlet,
    DrawSource,
    JointNormal,
    Sampler,
    SingleParameter,
)


def expected_inputs(sampler: Sampler) -> dict[str, float]:
    """Each input's exact mean, by name.

    Inputs from a table, resamples or a calibration are left out: a sample's mean is not exact.
    """
    means: dict[str, float] = {}
    for source in dict.fromkeys(sampler.sources.values()):
        means |= zip(source.names, _means(source), strict=False)
    return {name: mean for name, mean in means.items() if not sampler.is_in_posterior(name)}


def _means(source: DrawSource) -> list[float]:
    match source:
        case SingleParameter():
            return [source.distribution.expected_value]
        case Dirichlet():
            return [count / sum(source.counts) for count in source.counts]
        case Categorical():
            return list(source.chances)
        case JointNormal(logged=True):
            return list(np.exp(source.means + source.errors**2 / 2))
        case JointNormal():
            return list(source.means)
    return []
