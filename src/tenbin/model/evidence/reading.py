"""Read the section `evidence`, and add its estimates to the model's parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from tenbin.errors import InputError, refuse
from tenbin.model.evidence import means, serology, survival, switching, synthesis
from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.evidence.cox import read_cox
from tenbin.model.evidence.entry import Entry, Evidence
from tenbin.model.fields import Described
from tenbin.model.lookups import NamedTable
from tenbin.model.parameters import Parameters
from tenbin.model.sampling import Sampler, Source
from tenbin.model.validation import Checked
from tenbin.tables.files import Folder
from tenbin.text import Notice, Text

_ALWAYS = (
    *Described.model_fields,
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
_READERS: dict[str, tuple[Callable[[Entry], Evidence], tuple[str, ...]]] = {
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
    file: Checked, folder: Folder, tables: Mapping[str, NamedTable | None]
) -> dict[str, Evidence]:
    """Each entry that is sound. The others' errors are reported."""
    found = {}
    for name in file.spec.evidence:
        try:
            found[name] = _read(Entry(name, file, folder, tables))
        except InputError as error:
            file.problems.extend(error.problems)
    return found


def _read(entry: Entry) -> Evidence:
    if entry.spec.type is None:
        remedy = f"Add 'type', which is one of {', '.join(_READERS)}."
        raise refuse(entry.place(), "the evidence has no 'type'", remedy)
    if entry.spec.uncertainty != "bootstrap":
        entry.without("'uncertainty: normal'", "resamples")
    read, keys = _READERS[entry.spec.type]
    entry.without(f"'type: {entry.spec.type}'", *entry.spec.model_fields_set - {*_ALWAYS, *keys})
    found = read(entry)
    names = [*found.curves, *(p.name for part in found.estimates for p in part.parameters)]
    for name in (name for name in names if names.count(name) > 1):
        message = f"two parts of this evidence would be called '{name}'"
        raise refuse(entry.place(), message, "Rename that column or group in the data.")
    return found


def with_evidence(
    parameters: Parameters, evidence: Mapping[str, Evidence], file: Checked
) -> Parameters:
    by_name, sources = dict(parameters.by_name), dict(parameters.sampler.sources)
    problems, notices = list(parameters.psa_problems), list(parameters.notices)
    for found in evidence.values():
        notices += found.notices
        problems += () if _is_resampled(found) else found.psa_problems
        for part in found.estimates:
            by_name |= {parameter.name: parameter for parameter in part.parameters}
            sources |= part.sources
    for source in _bootstraps(evidence, notices):
        sources |= dict.fromkeys(source.names, source)
        shown = f"bootstrap({source.resamples})"
        by_name |= {name: replace(by_name[name], distribution=shown) for name in source.names}
    return Parameters(
        by_name,
        Sampler(sources, parameters.sampler.correlations),
        parameters.faulty | (file.spec.evidence.keys() - evidence.keys()),
        tuple(problems),
        tuple(notices),
    )


def _is_resampled(found: Evidence) -> bool:
    return found.entry.spec.uncertainty == "bootstrap"


def _bootstraps(evidence: Mapping[str, Evidence], notices: list[Notice]) -> Iterator[Bootstrap]:
    groups: dict[tuple[str, int], list[Evidence]] = {}
    for found in evidence.values():
        if found.resampled:
            groups.setdefault(found.resampled, []).append(found)
    for (identity, patients), members in groups.items():
        paired = list(filter(_is_resampled, members))
        parts = [
            part for found in paired for part in found.estimates if part.again and part.parameters
        ]
        if parts:
            resamples = max(found.entry.spec.resamples for found in paired)
            yield Bootstrap(
                identity, patients, resamples, parts, paired[0].entry.place("uncertainty")
            )
            notices += (_unpaired(found.entry) for found in members if found not in paired)


def _unpaired(entry: Entry) -> Notice:
    text = Text(
        f"'{entry.name}' is drawn independently of the bootstrap of the same patients. To keep "
        "their correlation, give it 'uncertainty: bootstrap' too.",
        f"「{entry.name}」は、同じ患者のブートストラップとは独立に抽出されます。"
        "相関を保つには、こちらにも uncertainty: bootstrap を指定してください。",
    )
    return Notice("unpaired_bootstrap", text, entry.place())


def normal_source(source: Source | None, name: str) -> Source | None:
    """A parameter's source, or the normal approximation that its bootstrap stands in for."""
    normal: Mapping[str, Source] | None = getattr(source, "normal", None)
    return source if normal is None else normal.get(name)
