"""Give all evidence on the same patients one bootstrap, and warn where that cannot be done."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tenbin.errors import Location, ModelWarning
from tenbin.messages import Message
from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.evidence.entry import (
    AnyEntry,
    Evidence,
)
from tenbin.model.evidence.pairing import ResampledPatients, pools_of
from tenbin.model.evidence.separating import UncertainPairing, separated


def is_bootstrapped(evidence: Evidence) -> bool:
    return evidence.entry.spec.uncertainty == "bootstrap"


def bootstraps_of(evidence: Mapping[str, Evidence]) -> tuple[list[Bootstrap], list[ModelWarning]]:
    """A bootstrap for each group of patients, and warnings of correlations that may be lost."""
    with_patients = [(item, item.resampled) for item in evidence.values() if item.resampled]
    paired = [(item, patients) for item, patients in with_patients if is_bootstrapped(item)]
    trials = separated([patients for _, patients in paired])
    # Reversed, so that the first entry of the same patients, and doubt of a column, is kept.
    entries = {patients: item.entry for item, patients in reversed(paired)}
    doubts = {doubt.column: doubt for doubt in reversed(trials.doubts)}
    warnings = [_same_ids(doubt, entries) for doubt in doubts.values()]
    bootstraps = []
    for pool in pools_of([trials.patients[patients] for _, patients in paired]):
        members = [
            (item, patients)
            for item, patients in paired
            if trials.patients[patients] in pool.positions
        ]
        positions = {
            estimates: pool.positions[trials.patients[patients]][trials.numbers[patients]]
            for item, patients in members
            for estimates in item.estimates
            if estimates.refit and estimates.parameters
        }
        if not positions:
            continue
        resamples = max(item.entry.spec.resamples for item, _ in members)
        place = members[0][0].entry.place("uncertainty")
        frequencies = np.maximum(pool.frequencies, 1)
        bootstraps.append(Bootstrap(pool.identity, frequencies, resamples, positions, place))
        pooled = [patients for _, patients in members]
        for item, patients in with_patients:
            if patients not in pooled and any(map(patients.shares_patients, pooled)):
                if is_bootstrapped(item):
                    warnings.append(_resampled_apart(item.entry))
                else:
                    warnings.append(_not_resampled(item.entry))
        if len({patients.endpoints for patients in pooled if patients.endpoints}) > 1:
            warnings.append(_without_ids(place))
    return bootstraps, warnings


def _same_ids(
    doubt: UncertainPairing, entries: Mapping[ResampledPatients, AnyEntry]
) -> ModelWarning:
    first, second = (entries[member] for member in doubt.members)
    taken = Message("different patients, independently")
    if doubt.is_paired:
        taken = Message("the same patients, together")
    text = Message(
        "'{first}' and '{second}' have the same ids under different values of '{column}', and "
        "the file does not show whether these are the same patients. The bootstrap resamples them "
        "as {taken}. Head that column 'study' if it tells trials apart, or 'endpoint' if the "
        "patients are the same.",
        first=first.name,
        second=second.name,
        column=doubt.column,
        taken=taken,
    )
    return ModelWarning("same_ids", text, second.place("where"))


def _resampled_apart(entry: AnyEntry) -> ModelWarning:
    text = Message(
        "'{name}' is resampled apart from other evidence on the same rows, because their 'id' or "
        "'weight' differ. To keep their correlation, give them the same.",
        name=entry.name,
    )
    return ModelWarning("unpaired_bootstrap", text, entry.place())


def _without_ids(place: Location) -> ModelWarning:
    text = Message(
        "The file has a row for each endpoint, but no column tells whose row it is, so the "
        "bootstrap draws the endpoints independently. Add such a column, and name it as 'id'."
    )
    return ModelWarning("unpaired_bootstrap", text, place)


def _not_resampled(entry: AnyEntry) -> ModelWarning:
    text = Message(
        "'{name}' is drawn independently of the bootstrap of the same patients. To keep their "
        "correlation, give it 'uncertainty: bootstrap' too.",
        name=entry.name,
    )
    return ModelWarning("unpaired_bootstrap", text, entry.place())
