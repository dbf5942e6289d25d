"""Pooled and indirect evidence: effects as parameters of the model."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import InputError, ModelWarning, suggest
from tenbin.evidence.selection import rows_where
from tenbin.evidence.synthesis import maic
from tenbin.evidence.synthesis.effects import RATIOS, Effect, measure_named, natural
from tenbin.evidence.synthesis.matching import Matching, matched
from tenbin.evidence.synthesis.network import MODELS, NAIVE, Network, network_analysis
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis, meta_analysis
from tenbin.evidence.synthesis.pooling import RANDOM
from tenbin.messages import Message, Text
from tenbin.model.evidence.columns import data_of, file_of, layout_of, resampled_of, where_of
from tenbin.model.evidence.entry import (
    Again,
    Estimates,
    Evidence,
    EvidenceEntry,
    distributed,
    independent,
    jointly_normal,
)
from tenbin.model.parameters.student import LogStudent, Student
from tenbin.tables.table import DataTable

META_KEYS = ("measure", "treatment", "comparator", "method", "prediction")
NETWORK_KEYS = ("measure", "comparator", "method", "better")
MAIC_KEYS = (
    *("target", "against", "match", "measure", "arm", "response", "time", "event"),
    *("event_value", "censored_value"),
)
# Up to this many studies, and from this I², a random-effects mean's normal interval is too narrow.
_FEW_STUDIES, _HETEROGENEOUS = 10, 0.3


@dataclass(frozen=True, eq=False)
class NetworkEvidence:
    network: Network
    model: str


def _against(measure: str, treatment: str, comparator: str) -> Text:
    return Message(
        "{measure}, {treatment} against {comparator}",
        measure=measure,
        treatment=treatment,
        comparator=comparator,
    )


def estimated(
    entry: EvidenceEntry,
    measure: str,
    arms: tuple[str, str],
    effect: Effect,
    again: Again | None = None,
) -> Estimates:
    """Normal on the scale of analysis or, if the effect has degrees of freedom, Student's t."""
    about, value = _against(measure, *arms), natural(measure, effect.estimate)
    parameter = entry.parameter(entry.name, about, value, entry.spec.data or "")
    if effect.freedom is None:
        return jointly_normal([parameter], np.array([[effect.se**2]]), again, measure in RATIOS)
    family = LogStudent if measure in RATIOS else Student
    parameter = distributed(parameter, family(effect.estimate, effect.se, effect.freedom))
    return Estimates((parameter,), independent([parameter]))


def _few_trials(entry: EvidenceEntry, measure: str, effect: Effect) -> Iterator[ModelWarning]:
    if effect.freedom is not None and effect.freedom <= 2:
        low, high = (natural(measure, end) for end in effect.interval)
        key = "prediction" if entry.spec.prediction else "method"
        text = Message(
            "With so few studies, '{name}' is drawn from Student's t with df = {freedom:g}, whose "
            "95% interval is {low:.3g} to {high:.3g}. Its extreme draws are capped, but may still "
            "sway the PSA's means. Compare a run with another '{key}'.",
            name=entry.name,
            freedom=effect.freedom,
            low=low,
            high=high,
            key=key,
        )
        yield ModelWarning("few_trials", text, entry.place(key))


def _tau_taken_as_known(
    entry: EvidenceEntry, found: PairwiseMetaAnalysis
) -> Iterator[ModelWarning]:
    count, i2 = len(found.studies), found.heterogeneity["I2"]
    is_normal = found.method in RANDOM and not entry.spec.prediction
    if is_normal and count <= _FEW_STUDIES and i2 >= _HETEROGENEOUS:
        method = f"{found.method}-HK"
        drawn, wider = (
            [f"{natural(found.measure, end):.3g}" for end in meta.uncertainty.interval]
            for meta in (found, replace(found, method=method))
        )
        text = Message(
            "'{name}' pools {count} studies that differ (I² = {i2:.0%}). {method} takes the "
            "variance between them as known, so its 95% interval, {low} to {high}, is "
            "too narrow, and the PSA understates the uncertainty. Use 'method: {wider_method}' "
            "(Hartung-Knapp), which has the same estimate and {wider_low} to {wider_high}.",
            name=entry.name,
            count=count,
            i2=i2,
            method=found.method,
            low=drawn[0],
            high=drawn[1],
            wider_method=method,
            wider_low=wider[0],
            wider_high=wider[1],
        )
        yield ModelWarning("few_trials", text, entry.place("method"))


def _studies(entry: EvidenceEntry) -> tuple[DataTable, str]:
    entry.without(Message("published results"), "id", "uncertainty")
    table = data_of(entry)
    rows = np.flatnonzero(rows_where(table, where_of(entry), entry.place("where")))
    return table.select(rows), measure_named(entry.spec.measure, entry.place("measure"))


def read_meta(entry: EvidenceEntry) -> Evidence:
    spec, arms = entry.spec, (entry.spec.treatment, entry.spec.comparator)
    found = entry.folder.remember(
        ("meta", repr(spec)),
        lambda: meta_analysis(*_studies(entry), arms, spec.method, entry.place()),
    )
    effect = found.pool(found.method).prediction if spec.prediction else found.uncertainty
    if spec.prediction and (found.method not in RANDOM or math.isnan(effect.se)):
        message = Message("a prediction needs random effects and three studies")
        raise entry.refuse(
            "prediction",
            message,
            Message("Use one of: {methods}.", methods=", ".join(RANDOM)),
        )
    own = estimated(entry, found.measure, (found.treatment, found.comparator), effect)
    doubts = (*_few_trials(entry, found.measure, effect), *_tau_taken_as_known(entry, found))
    return Evidence(entry, found, (own,), (*found.warnings, *doubts))


def read_network(entry: EvidenceEntry) -> Evidence:
    spec, model, known = entry.spec, entry.spec.method or "random", [*MODELS, NAIVE]
    if model not in known:
        raise entry.refuse(
            "method",
            Message("there is no method '{model}'", model=model),
            suggest(model, known),
        )
    found = entry.folder.remember(
        ("network", repr(spec)),
        lambda: network_analysis(
            *_studies(entry), spec.comparator, entry.place(), model == NAIVE, spec.better
        ),
    )
    (values, covariance), (first, *others) = found.estimates[model], found.treatments
    parameters = [
        entry.parameter(
            entry.part(name),
            _against(found.measure, name, first),
            natural(found.measure, value),
            spec.data or "",
        )
        for name, value in zip(others, values[1:].tolist(), strict=True)
    ]
    own = jointly_normal(parameters, covariance[1:, 1:], logged=found.measure in RATIOS)
    return Evidence(entry, NetworkEvidence(found, model), (own,), found.warnings)


def matching_of(entry: EvidenceEntry) -> Matching:
    spec = entry.spec
    return entry.folder.remember(
        ("matching", repr(spec)),
        lambda: matched(
            data_of(entry),
            data_of(entry, "target"),
            where_of(entry),
            spec.arm,
            spec.match,
            entry.place(),
        ),
    )


def read_maic(entry: EvidenceEntry) -> Evidence:
    """Without `against`, it only gives weights to other evidence."""
    spec, matching = entry.spec, matching_of(entry)
    entry.without(Message("a MAIC, which has a row for each patient"), "id")
    if spec.against is None:
        entry.without(Message("weights alone"), "measure", "response", "time", "event")
        return Evidence(entry, matching, (), matching.warnings)
    measure = measure_named(spec.measure, entry.place("measure"), maic.MEASURES)
    against, layout = data_of(entry, "against"), layout_of(entry)
    found = maic.matched_comparison(
        matching, against, measure, layout, spec.response, entry.place()
    )
    arms = found.treatment, found.comparator
    own = estimated(entry, measure, arms, found.effect, partial(_again, found, _their_key(entry)))
    resampled = resampled_of(entry, data_of(entry), matching.identities, matching.patient)
    return Evidence(entry, found, (own,), matching.warnings + found.warnings, resampled=resampled)


def _their_key(entry: EvidenceEntry) -> bytes:
    """What tells this MAIC's other trial from those of the other bootstrapped MAICs of its file.
    It is empty where all have the same one."""

    def file(name: str | None, sheet: str | None = None) -> object:
        try:
            return name and file_of(entry, name, sheet)
        except InputError:  # The entry that names it reports that.
            return None

    spec, spellings = entry.spec, dict[object, list[str]]()
    for other in (spec, *entry.file.spec.evidence.values()):
        is_paired = other is spec or other.uncertainty == "bootstrap"
        if (
            other.against
            and is_paired
            and file(other.data, other.sheet) == file(spec.data, spec.sheet)
        ):
            spellings.setdefault(file(other.against), []).append(other.against)
    name = min(spellings[file(spec.against)])
    return hashlib.sha256(name.encode()).digest() if len(spellings) > 1 else b""


def _again(found: maic.Maic, key: bytes, counts: Array) -> Array | None:
    """The other trial is drawn too, from a stream that follows from the resample and its `key`."""
    own = counts[found.matching.patient]
    generator = np.random.default_rng([*counts.astype(int).tolist(), *key])
    theirs = np.arange(len(own), len(found.weights))
    rows = np.repeat(np.arange(len(own)), own.astype(int)), generator.choice(theirs, len(theirs))
    if (effect := found.contrast.replicate(np.concatenate(rows))) is None:
        return None
    other = generator.normal(found.other.estimate, found.other.se)
    return np.array([natural(found.measure, float(effect[0]) - other)])
