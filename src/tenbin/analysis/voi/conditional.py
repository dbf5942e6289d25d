"""Draw the parameters that are correlated with those that have been learned, given their values.

A rank correlation is one of normal scores. For scores with correlation matrix R, the others' scores
given the learned ones are those of any joint draw plus R₂₁ R₁₁⁻¹ (learned - drawn). Values and
scores are converted through a large sample, so every kind of distribution is served alike.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tenbin.arrays import Array
from tenbin.model.parameters.sampling import RankCorrelation, Sampler

_REFERENCE_DRAWS = 50_000


@dataclass(frozen=True, eq=False)
class ConditionalDraws:
    """One correlation that ties `learned` parameters to `others`.

    `slopes` is (other, learned). `ordered` has, for each parameter, a sample of it and of the other
    parts of its source, in the rising order of that parameter.
    """

    learned: tuple[str, ...]
    others: tuple[str, ...]
    slopes: Array
    ordered: Mapping[str, Mapping[str, Array]]

    def given(self, drawn: Mapping[str, Array], learned: Mapping[str, Array]) -> dict[str, Array]:
        """The others' values, when the learned ones replace those of the joint draws `drawn`."""
        gaps = [self._scores(name, learned) - self._scores(name, drawn) for name in self.learned]
        values: dict[str, Array] = {}
        for name, shift in zip(self.others, self.slopes @ np.array(gaps), strict=True):
            shares = ndtr(self._scores(name, drawn) + shift)
            rows = np.minimum((shares * _REFERENCE_DRAWS).astype(int), _REFERENCE_DRAWS - 1)
            values |= {part: sample[rows] for part, sample in self.ordered[name].items()}
        return values

    def _scores(self, name: str, values: Mapping[str, Array]) -> Array:
        """Normal scores of the values' mid-ranks in the sample."""
        sample = self.ordered[name][name]
        below = np.searchsorted(sample, values[name], "left")
        up_to = np.searchsorted(sample, values[name], "right")
        return np.asarray(ndtri(((below + up_to) / 2 + 0.5) / (_REFERENCE_DRAWS + 1)))


def conditional_draws(
    sampler: Sampler, learned: Collection[str], seed: int
) -> list[ConditionalDraws]:
    """One for each rank correlation that has both learned parameters and others."""
    conditionals = []
    for tie in sampler.correlations:
        inside = [i for i, name in enumerate(tie.names) if name in learned]
        outside = [i for i, name in enumerate(tie.names) if name not in learned]
        if not (isinstance(tie, RankCorrelation) and inside and outside):
            continue
        sample = sampler.restricted(sampler.tied_with(tie.names)).sample(seed, _REFERENCE_DRAWS)
        ordered = {}
        for name in tie.names:
            order = np.argsort(sample[name])
            ordered[name] = {part: sample[part][order] for part in sampler.sources[name].names}
        among_learned = tie.correlation[np.ix_(inside, inside)]
        slopes = tie.correlation[np.ix_(outside, inside)] @ np.linalg.pinv(among_learned)
        names = [tuple(tie.names[i] for i in positions) for positions in (inside, outside)]
        conditionals.append(ConditionalDraws(names[0], names[1], slopes, ordered))
    return conditionals
