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
    """Draws some parameters given the values of those with which they have a rank correlation.

    `slopes` regresses the normal scores of the `others` on those of the `learned`, as (other,
    learned). `sorted_samples` has, for each parameter, a sample of it and of the other parts of its
    source, in the rising order of that parameter.
    """

    learned: tuple[str, ...]
    others: tuple[str, ...]
    slopes: Array
    sorted_samples: Mapping[str, Mapping[str, Array]]

    def given(self, drawn: Mapping[str, Array], learned: Mapping[str, Array]) -> dict[str, Array]:
        """The others' values, when the learned ones replace those of the joint draws `drawn`."""
        score_changes = [
            self._normal_scores(name, learned) - self._normal_scores(name, drawn)
            for name in self.learned
        ]
        values: dict[str, Array] = {}
        for name, shift in zip(self.others, self.slopes @ np.array(score_changes), strict=True):
            quantile_levels = ndtr(self._normal_scores(name, drawn) + shift)
            rows = np.minimum(
                (quantile_levels * _REFERENCE_DRAWS).astype(int), _REFERENCE_DRAWS - 1
            )
            values |= {part: sample[rows] for part, sample in self.sorted_samples[name].items()}
        return values

    def _normal_scores(self, name: str, values: Mapping[str, Array]) -> Array:
        """Normal scores of the values' mid-ranks in the sample."""
        sample = self.sorted_samples[name][name]
        below = np.searchsorted(sample, values[name], "left")
        up_to = np.searchsorted(sample, values[name], "right")
        return np.asarray(ndtri(((below + up_to) / 2 + 0.5) / (_REFERENCE_DRAWS + 1)))


def conditional_draws(
    sampler: Sampler, learned: Collection[str], seed: int
) -> list[ConditionalDraws]:
    """A sampler for each rank correlation that has both learned parameters and others."""
    conditionals = []
    for group in sampler.correlations:
        learned_positions = [i for i, name in enumerate(group.names) if name in learned]
        other_positions = [i for i, name in enumerate(group.names) if name not in learned]
        if not (isinstance(group, RankCorrelation) and learned_positions and other_positions):
            continue
        sample = sampler.restricted(sampler.tied_with(group.names)).sample(seed, _REFERENCE_DRAWS)
        sorted_samples = {}
        for name in group.names:
            order = np.argsort(sample[name])
            sorted_samples[name] = {
                part: sample[part][order] for part in sampler.sources[name].names
            }
        among_learned = group.correlation[np.ix_(learned_positions, learned_positions)]
        slopes = group.correlation[np.ix_(other_positions, learned_positions)] @ np.linalg.pinv(
            among_learned
        )
        learned_names = tuple(group.names[i] for i in learned_positions)
        other_names = tuple(group.names[i] for i in other_positions)
        conditionals.append(ConditionalDraws(learned_names, other_names, slopes, sorted_samples))
    return conditionals
