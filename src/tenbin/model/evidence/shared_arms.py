"""Draw pooled effects together where their trials share arms."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from tenbin.errors import ModelWarning
from tenbin.evidence.synthesis.sharing import MetaEstimate, overlap_of
from tenbin.messages import Message
from tenbin.model.evidence.columns import file_of
from tenbin.model.evidence.entry import (
    AnyEntry,
    Evidence,
)
from tenbin.model.evidence.synthesis import META
from tenbin.model.parameters.sampling import RankCorrelation


def shared_arms(
    evidence: Mapping[str, Evidence],
) -> tuple[list[RankCorrelation], list[ModelWarning]]:
    """The correlations of meta-analyses whose trials share arms, and warnings where they are lost.

    They are rank correlations, so each effect keeps its distribution, normal or Student's t.
    """
    pooled = [
        (meta.entry, MetaEstimate(meta.analysis, meta.entry.spec.prediction))
        for _, meta in sorted(META.among(evidence).items())
    ]
    if len(pooled) < 2:
        return [], []
    files = [file_of(entry, entry.spec.data or "", entry.spec.sheet) for entry, _ in pooled]
    matrix, warnings = np.eye(len(pooled)), []
    for (i, (first, ours)), (j, (second, theirs)) in combinations(enumerate(pooled), 2):
        overlap = overlap_of(ours, theirs, files[i] == files[j])
        if overlap.unknown:
            warnings.append(_unknown(first, second, overlap.unknown))
        calibration = first.file.spec.calibration
        if calibration and {first.name, second.name}.intersection(calibration.parameters):
            if overlap.correlation:
                warnings.append(_calibrated(first, second))
        else:
            matrix[i, j] = matrix[j, i] = overlap.correlation
    count, labels = connected_components(matrix != 0, directed=False)
    groups = (np.flatnonzero(labels == label) for label in range(count))
    ties = [
        RankCorrelation(tuple(pooled[i][0].name for i in group), matrix[np.ix_(group, group)])
        for group in groups
        if len(group) > 1
    ]
    return ties, warnings


def _unknown(first: AnyEntry, second: AnyEntry, studies: tuple[str, ...]) -> ModelWarning:
    listed = ", ".join(studies if len(studies) <= 5 else (*studies[:5], "…"))
    text = Message(
        "'{first}' and '{second}' share an arm of the same trials ({trials}), so their errors "
        "are correlated. Published contrasts do not show how much, and the PSA draws those "
        "trials' parts independently. Give each arm's results, or let both entries read all of "
        "these trials' rows with the shared arm's error as 'comparator_se'.",
        first=first.name,
        second=second.name,
        trials=listed,
    )
    return ModelWarning("shared_arms", text, second.place())


def _calibrated(first: AnyEntry, second: AnyEntry) -> ModelWarning:
    text = Message(
        "'{first}' and '{second}' share arms of the same trials, but are drawn independently, "
        "since a calibrated parameter's prior can have no correlation. To keep it, take them out "
        "of the calibration's 'parameters'.",
        first=first.name,
        second=second.name,
    )
    return ModelWarning("shared_arms", text, second.place())
