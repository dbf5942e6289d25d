"""A matching-adjusted indirect comparison: its effect, and its weights for other evidence."""

from __future__ import annotations

import hashlib
from functools import partial

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import InputError
from tenbin.evidence.synthesis import maic
from tenbin.evidence.synthesis.effects import measure_named, on_natural_scale
from tenbin.evidence.synthesis.matching import Matching, matched
from tenbin.messages import Message
from tenbin.model.evidence.columns import (
    data_of,
    file_of,
    layout_of,
    required_table,
    resampled_of,
    where_of,
)
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.evidence.synthesis import effect_estimates, is_hazard_ratio
from tenbin.model.schema.evidence import (
    MaicSpec,
)


def matching_of(entry: EvidenceEntry[MaicSpec]) -> Matching:
    """The weights that match the entry's patients to its target population."""
    spec = entry.spec

    def match() -> Matching:
        patients = data_of(entry)
        target = required_table(entry, "target", spec.target)
        return matched(patients, target, where_of(entry), spec.arm, spec.match, entry.place())

    return entry.folder.remember(("matching", repr(spec)), match)


def read_maic(entry: EvidenceEntry[MaicSpec]) -> EvidenceOf[MaicSpec, maic.Maic | Matching]:
    """Without `against` there is no comparison, and the analysis is the weights alone."""
    spec, matching = entry.spec, matching_of(entry)
    entry.forbid("id", beside=Message("a MAIC, which has a row for each patient"))
    if spec.against is None:
        entry.forbid("measure", "response", "time", "event", beside=Message("weights alone"))
        return EvidenceOf(entry, (), matching.warnings, analysis=matching)
    measure = measure_named(spec.measure, entry.place("measure"), maic.MEASURES)
    against = required_table(entry, "against", spec.against)
    comparison = maic.matched_comparison(
        matching, against, measure, layout_of(entry), spec.response, entry.place()
    )
    arms = comparison.treatment, comparison.comparator
    refit = partial(_refitted, comparison, _other_trial_key(entry))
    estimates = effect_estimates(entry, measure, arms, comparison.effect, refit)
    warnings = matching.warnings + comparison.warnings
    resampled = resampled_of(entry, data_of(entry), matching.identities, matching.patient)
    return EvidenceOf(entry, (estimates,), warnings, resampled=resampled, analysis=comparison)


MAIC = EvidenceKind(MaicSpec, read_maic, gives_hazard_ratios=is_hazard_ratio)


def _other_trial_key(entry: EvidenceEntry[MaicSpec]) -> bytes:
    """The part of a random stream's key that stands for the trial which this MAIC is `against`.

    It tells that trial from those of the other bootstrapped MAICs of the same patients' file, and
    is empty where all have the same one.
    """

    def file(name: str | None, sheet: str | None = None) -> object:
        try:
            return name and file_of(entry, name, sheet)
        except InputError:  # The entry that names it reports that.
            return None

    spec = entry.spec
    others = [other.spec for other in entry.entries_of(MaicSpec).values()]
    bootstrapped = [other for other in others if other.uncertainty == "bootstrap"]
    spellings: dict[object, list[str]] = {}
    for other in (spec, *bootstrapped):
        if other.against and file(other.data, other.sheet) == file(spec.data, spec.sheet):
            spellings.setdefault(file(other.against), []).append(other.against)
    name = min(spellings[file(spec.against)])
    return hashlib.sha256(name.encode()).digest() if len(spellings) > 1 else b""


def _refitted(comparison: maic.Maic, key: bytes, counts: Array) -> Array | None:
    """The effect in a resample of the matched patients.

    The other trial is drawn too, from a stream that follows from the resample and its `key`.
    """
    generator = np.random.default_rng([*counts.astype(int).tolist(), *key])
    matched_counts = counts[comparison.matching.patient]
    matched_rows = np.repeat(np.arange(len(matched_counts)), matched_counts.astype(int))
    other_rows = np.arange(len(matched_counts), len(comparison.weights))
    other_rows = generator.choice(other_rows, len(other_rows))
    effect = comparison.contrast.replicate(np.concatenate([matched_rows, other_rows]))
    if effect is None:
        return None
    other_effect = generator.normal(comparison.anchor.estimate, comparison.anchor.se)
    return np.array([on_natural_scale(comparison.measure, float(effect[0]) - other_effect)])
