"""The correlation of two pooled effects whose trials share arms, such as their control groups.

A pooled effect is Σ wᵢ yᵢ, with weights that add to 1. So two of them have the covariance
Σ wᵢ w'ᵢ cov(yᵢ, y'ᵢ) over the trials that are in both. Within a trial, that is the variance of the
shared arm. Under random effects it also has τ τ' / 2, since each arm carries half of the variance
between trials, as in a network.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.selection import code
from tenbin.evidence.synthesis.overlaps import are_parts_of_one
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis
from tenbin.evidence.synthesis.pooling import PooledEffect
from tenbin.evidence.synthesis.studies import Study

_Arms = list[tuple[str, str, int]]
"""Each shared arm's name in two analyses, and -1 if it is the comparator of only one, else 1."""


@dataclass(frozen=True)
class Overlap:
    """The correlation of two pooled effects.

    `unknown` names the trials that share an arm, but do not show its variance.
    """

    correlation: float
    unknown: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class MetaEstimate:
    """A meta-analysis's mean or, if it `is_predicted`, the effect in a new trial."""

    meta: PairwiseMetaAnalysis
    is_predicted: bool = False

    @cached_property
    def pool(self) -> PooledEffect:
        return self.meta.pool(self.meta.method)

    @cached_property
    def variance(self) -> float:
        return float(self.pool.covariance[0, 0]) + (self.pool.tau2 if self.is_predicted else 0)

    @cached_property
    def weights(self) -> dict[Study, float]:
        """Each study's share of the weight."""
        shares = self.pool.weights / self.pool.weights.sum()
        return dict(zip(self.meta.studies, shares.tolist(), strict=True))

    @cached_property
    def by_name(self) -> dict[Hashable, list[Study]]:
        return {code(study.name): [study] for study in self.meta.studies}

    @cached_property
    def by_figures(self) -> dict[Hashable, list[Study]]:
        """The trials that have an arm with these figures. It is empty for published contrasts."""
        studies = dict[Hashable, list[Study]]()
        if not self.meta.data.has_arms:
            return studies
        for study in self.meta.studies:
            for arm in (self.meta.treatment, self.meta.comparator):
                studies.setdefault(tuple(_figures(study, arm).tolist()), []).append(study)
        return studies


def overlap_of(first: MetaEstimate, second: MetaEstimate, is_one_file: bool) -> Overlap:
    """How two pooled effects are correlated through the arms that their trials share.

    Trials that are only numbered are known to be the same only in one file.
    """
    half_between = math.sqrt(first.pool.tau2 * second.pool.tau2) / 2
    covariance = 0.0
    shared_signs = 0
    unknown = []
    for our_study, their_study in _candidates(first, second):
        if not (arms := _shared_arms(first.meta, second.meta, our_study, their_study)):
            continue
        within = _covariance_within(first.meta, second.meta, our_study, their_study, arms)
        if within is not None:
            shared_signs = sum(sign for _, _, sign in arms)
            weight = first.weights[our_study] * second.weights[their_study]
            covariance += weight * (within + shared_signs * half_between)
            continue
        # A trial that has the other's comparison, but with other figures, is of another endpoint.
        is_other_endpoint = len(arms) == 2 or our_study.has(*_arms(second.meta))
        if not is_other_endpoint and (is_one_file or not our_study.name.isdigit()):
            unknown.append(our_study.name)
    if first.is_predicted and second.is_predicted:
        covariance += shared_signs * half_between
    correlation = covariance / math.sqrt(first.variance * second.variance)
    return Overlap(max(-1.0, min(correlation, 1.0)), tuple(unknown))


def _candidates(first: MetaEstimate, second: MetaEstimate) -> list[tuple[Study, Study]]:
    """Pairs of trials with an arm of the same figures or, where those are not given, one name."""
    has_figures = first.by_figures and second.by_figures
    ours, theirs = (one.by_figures if has_figures else one.by_name for one in (first, second))
    pairs = (pair for key in ours if key in theirs for pair in product(ours[key], theirs[key]))
    return list(dict.fromkeys(pairs))


def _arms(meta: PairwiseMetaAnalysis) -> tuple[str, str]:
    return meta.treatment, meta.comparator


def _shared_arms(
    first: PairwiseMetaAnalysis, second: PairwiseMetaAnalysis, ours: Study, theirs: Study
) -> _Arms:
    """The arms that a trial of each analysis have in common.

    Where both give their arms' figures, an arm with other figures is of another outcome or trial,
    and a comparator with the same ones is the same under any name.
    """
    is_namesake = code(ours.name) == code(theirs.name)
    has_figures = ours.figures is not None and theirs.figures is not None
    if not (is_namesake or (has_figures and are_parts_of_one(ours.name, theirs.name))):
        return []
    shared = []
    for our_arm, our_sign in ((first.treatment, 1), (first.comparator, -1)):
        for their_arm, their_sign in ((second.treatment, 1), (second.comparator, -1)):
            is_same = code(our_arm) == code(their_arm)
            if has_figures:
                is_same = (is_same or our_sign == their_sign == -1) and np.array_equal(
                    _figures(ours, our_arm), _figures(theirs, their_arm)
                )
            if is_same:
                shared.append((our_arm, their_arm, our_sign * their_sign))
    return shared


def _figures(study: Study, arm: str) -> Array:
    assert study.figures is not None
    return study.figures[:, study.treatments.index(arm)]


def _covariance_within(
    first: PairwiseMetaAnalysis,
    second: PairwiseMetaAnalysis,
    ours: Study,
    theirs: Study,
    arms: _Arms,
) -> float | None:
    """The covariance of one trial's two estimates, if the data show it."""
    our_arms, their_arms = _arms(first), _arms(second)
    for study, arms_of_other, effect in (
        (ours, their_arms, theirs.effect(*their_arms)),
        (theirs, our_arms, ours.effect(*our_arms)),
    ):
        if first.measure == second.measure and study.has(*arms_of_other):
            same = study.effect(*arms_of_other)
            if np.allclose([same.estimate, same.se], [effect.estimate, effect.se]):
                return float(study.signs(*our_arms) @ study.covariance @ study.signs(*their_arms))
    if ours.figures is None or theirs.figures is None:
        return None
    return sum(
        sign * _error(first, ours, our_arm) * _error(second, theirs, their_arm)
        for our_arm, their_arm, sign in arms
    )


def _error(meta: PairwiseMetaAnalysis, study: Study, arm: str) -> float:
    """The standard error of one arm's result, on the scale of analysis."""
    if meta.measure == "SMD":
        return float(_figures(study, arm)[-1] ** -0.5)
    position = study.treatments.index(arm)
    return math.sqrt(study.covariance[position, position])
