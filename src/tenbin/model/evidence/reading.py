"""Read the section `evidence`, and add its estimates to the model's parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from tenbin.errors import InputError, Location, ModelWarning, input_error
from tenbin.messages import Message
from tenbin.model.evidence import means, serology, survival, switching, synthesis
from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.evidence.cox import read_cox
from tenbin.model.evidence.entry import Evidence, EvidenceEntry
from tenbin.model.evidence.pairing import ResampledPatients, pools_of
from tenbin.model.evidence.separating import Doubt, separated
from tenbin.model.evidence.shared_arms import shared_arms
from tenbin.model.loading.lookups import NamedTable
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.parameters.reading import Parameters
from tenbin.model.parameters.sampling import DrawSource, Sampler
from tenbin.model.schema.fields import InputSpec
from tenbin.tables.files import Folder

_ALWAYS = (
    *InputSpec.model_fields,
    "type",
    "data",
    "sheet",
    "where",
    "id",
    "uncertainty",
    "resamples",
)
_TRIAL = (
    *("reconstruct", "endpoints", "transition", "time", "unit", "event", "event_value"),
    *("censored_value", "entry", "weight", "covariates", "reference", "robust", "adjust"),
)
# Each type's reader, and the keys that it takes besides those.
_READERS: dict[str, tuple[Callable[[EvidenceEntry], Evidence], tuple[str, ...]]] = {
    "survival": (survival.read_survival, (*_TRIAL, "background", *survival.KEYS)),
    "cox": (read_cox, _TRIAL),
    "claims": (means.read_claims, means.CLAIMS_KEYS),
    "utility": (means.read_utilities, means.UTILITY_KEYS),
    "auc": (means.read_utilities, means.AUC_KEYS),
    "seroprevalence": (serology.read_serology, serology.KEYS),
    "meta": (synthesis.read_meta, synthesis.META_KEYS),
    "network": (synthesis.read_network, synthesis.NETWORK_KEYS),
    "maic": (synthesis.read_maic, synthesis.MAIC_KEYS),
    "switching": (switching.read_switching, switching.KEYS),
}


def read_evidence(
    file: ValidatedFile, folder: Folder, tables: Mapping[str, NamedTable | None]
) -> dict[str, Evidence]:
    """Each entry that is sound. The others' errors are reported."""
    found = {}
    for name in file.spec.evidence:
        try:
            found[name] = _read(EvidenceEntry(name, file, folder, tables))
        except InputError as error:
            file.problems.extend(error.problems)
    return found


def _read(entry: EvidenceEntry) -> Evidence:
    if entry.spec.type is None:
        remedy = Message("Add 'type', which is one of {kinds}.", kinds=", ".join(_READERS))
        raise input_error(
            entry.place(),
            Message("the evidence has no 'type'"),
            remedy,
        )
    if entry.spec.uncertainty != "bootstrap":
        entry.without_beside("uncertainty: normal", "resamples")
    read, keys = _READERS[entry.spec.type]
    entry.without_beside(
        f"type: {entry.spec.type}", *entry.spec.model_fields_set - {*_ALWAYS, *keys}
    )
    found = read(entry)
    names = [*found.curves, *(p.name for part in found.estimates for p in part.parameters)]
    for name in (name for name in names if names.count(name) > 1):
        message = Message("two parts of this evidence would be called '{name}'", name=name)
        raise input_error(
            entry.place(),
            message,
            Message("Rename that column or group in the data."),
        )
    return found


def with_evidence(
    parameters: Parameters, evidence: Mapping[str, Evidence], file: ValidatedFile
) -> Parameters:
    by_name, sources = dict(parameters.by_name), dict(parameters.sampler.sources)
    problems, warnings = list(parameters.psa_problems), list(parameters.warnings)
    for found in evidence.values():
        warnings += found.warnings
        problems += () if _is_resampled(found) else found.psa_problems
        for part in found.estimates:
            by_name |= {parameter.name: parameter for parameter in part.parameters}
            sources |= part.sources
    for source in _bootstraps(evidence, warnings):
        sources |= dict.fromkeys(source.names, source)
        shown = f"bootstrap({source.resamples})"
        by_name |= {name: replace(by_name[name], distribution=shown) for name in source.names}
    correlations, overlaps = shared_arms(evidence)
    warnings += overlaps
    return Parameters(
        by_name,
        Sampler(sources, (*parameters.sampler.correlations, *correlations)),
        parameters.faulty | (file.spec.evidence.keys() - evidence.keys()),
        tuple(problems),
        tuple(warnings),
    )


def _is_resampled(found: Evidence) -> bool:
    return found.entry.spec.uncertainty == "bootstrap"


def _bootstraps(
    evidence: Mapping[str, Evidence], warnings: list[ModelWarning]
) -> Iterator[Bootstrap]:
    with_patients = [(found, found.resampled) for found in evidence.values() if found.resampled]
    paired = [(found, patients) for found, patients in with_patients if _is_resampled(found)]
    trials = separated([patients for _, patients in paired])
    entries = {patients: found.entry for found, patients in reversed(paired)}
    doubts = {doubt.column: doubt for doubt in reversed(trials.doubts)}
    warnings += (_same_ids(doubt, entries) for doubt in doubts.values())
    for pool in pools_of([trials.patients[patients] for _, patients in paired]):
        members = [pair for pair in paired if trials.patients[pair[1]] in pool.positions]
        parts = {
            part: pool.positions[trials.patients[patients]][trials.numbers[patients]]
            for found, patients in members
            for part in found.estimates
            if part.again and part.parameters
        }
        if not parts:
            continue
        resamples = max(found.entry.spec.resamples for found, _ in members)
        place = members[0][0].entry.place("uncertainty")
        yield Bootstrap(pool.identity, np.maximum(pool.frequencies, 1), resamples, parts, place)
        pooled = [patients for _, patients in members]
        for found, patients in with_patients:
            if patients not in pooled and any(map(patients.shares_patients, pooled)):
                warnings.append((_apart if _is_resampled(found) else _unpaired)(found.entry))
        if len({patients.endpoints for _, patients in members if patients.endpoints}) > 1:
            warnings.append(_without_ids(place))


def _same_ids(doubt: Doubt, entries: Mapping[ResampledPatients, EvidenceEntry]) -> ModelWarning:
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


def _apart(entry: EvidenceEntry) -> ModelWarning:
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


def _unpaired(entry: EvidenceEntry) -> ModelWarning:
    text = Message(
        "'{name}' is drawn independently of the bootstrap of the same patients. To keep their "
        "correlation, give it 'uncertainty: bootstrap' too.",
        name=entry.name,
    )
    return ModelWarning("unpaired_bootstrap", text, entry.place())


def normal_source(source: DrawSource | None, name: str) -> DrawSource | None:
    """A parameter's source, or the normal approximation that its bootstrap stands in for."""
    normal: Mapping[str, DrawSource] | None = getattr(source, "normal", None)
    return source if normal is None else normal.get(name)
