"""Evidence on quality of life: mean utilities, and mean QALYs as areas under the curve."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from tenbin.curves.units import UNITS, stated_unit, time_in
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas, qaly_areas
from tenbin.evidence.qol.scores import Scores, Scoring, score
from tenbin.evidence.qol.value_sets import read_value_set, shipped_set
from tenbin.evidence.selection import SelectedRows
from tenbin.messages import Message
from tenbin.model.evidence.columns import table_of
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    Estimates,
    jointly_normal,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.evidence.means import evidence_of_means, mean_parameters, patient_rows, required
from tenbin.model.schema.evidence import (
    AucSpec,
    ScoresSpec,
    UtilitySpec,
)

_Spec = TypeVar("_Spec", bound=ScoresSpec)


@dataclass(frozen=True, eq=False)
class UtilityEvidence:
    """The mean utility in each state or, with `areas`, the mean QALYs of each group."""

    scores: Scores
    means: Means
    areas: QalyAreas | None = None


def read_utilities(entry: EvidenceEntry[UtilitySpec]) -> EvidenceOf[UtilitySpec, UtilityEvidence]:
    key = "utility", repr(entry.spec)
    return _evidence(entry, *entry.folder.remember(key, lambda: _mean_utilities(entry)))


def read_auc(entry: EvidenceEntry[AucSpec]) -> EvidenceOf[AucSpec, UtilityEvidence]:
    key = "utility", repr(entry.spec)
    return _evidence(entry, *entry.folder.remember(key, lambda: _mean_qalys(entry)))


UTILITY = EvidenceKind(UtilitySpec, read_utilities)
AUC = EvidenceKind(AucSpec, read_auc)


def _mean_utilities(entry: EvidenceEntry[UtilitySpec]) -> tuple[UtilityEvidence, SelectedRows]:
    rows = patient_rows(entry)
    scores = _scores(entry, rows)
    means = Means.of(rows.groups, rows.patient, scores.values, ~np.isnan(scores.values))
    return UtilityEvidence(scores, means), rows


def _mean_qalys(entry: EvidenceEntry[AucSpec]) -> tuple[UtilityEvidence, SelectedRows]:
    spec = entry.spec
    rows = patient_rows(entry, time=spec.time, arm=spec.by)
    scores = _scores(entry, rows)
    remedy = Message("State the unit of the answers' times, such as months.")
    unit = stated_unit(required(entry, "unit", spec.unit, remedy), entry.place("unit")) or "years"
    until = None if spec.until is None else time_in(spec.until, unit, entry.place("until"))
    areas = qaly_areas(
        rows, scores.values, spec.time or "time", spec.death, until, float(UNITS[unit])
    )
    return UtilityEvidence(scores, areas.means, areas), rows


def _scores(entry: EvidenceEntry[ScoresSpec], rows: SelectedRows) -> Scores:
    """Each row's utility: by a value set, by a mapping, or as the data give it."""
    spec, place = entry.spec, entry.place("value_set")
    stated, value_set = spec.value_set, None
    if stated is None:
        entry.forbid("answers", beside=Message("utilities that have no 'value_set'"))
    elif stated.file:
        table = table_of(entry, stated.file, None, "value_set")
        name = PurePath(stated.file).name
        value_set = read_value_set(
            table, name, stated.country, stated.version, stated.method, place
        )
    else:
        value_set = shipped_set(stated.name or "", place)
    mapping = table_of(entry, spec.mapping, None, "mapping") if spec.mapping else None
    scoring = Scoring(value_set, tuple(spec.answers), mapping, spec.score)
    return score(rows.table, scoring, entry.place())


def _evidence(
    entry: EvidenceEntry[_Spec], analysis: UtilityEvidence, rows: SelectedRows
) -> EvidenceOf[_Spec, UtilityEvidence]:
    """The means are jointly normal, but for any that has no standard error, which is not drawn."""
    means = analysis.means
    parameters = mean_parameters(entry, means)
    varies = means.errors > 1e-12
    drawn = jointly_normal(
        [parameters[i] for i in np.flatnonzero(varies)],
        means.covariance[np.ix_(varies, varies)],
        is_estimated=False,
    )
    described = {parameter.name: parameter for parameter in (*parameters, *drawn.parameters)}
    estimates = Estimates(tuple(described.values()), drawn.sources, means.weighted)
    warnings = list(analysis.scores.warnings)
    if analysis.areas:
        warnings += analysis.areas.warnings
    return evidence_of_means(entry, analysis, means, estimates, rows, *warnings)
