"""Pairwise and network meta-analyses: pooled effects as parameters of the model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tenbin.errors import ModelWarning, suggest
from tenbin.evidence.synthesis.effects import RATIOS, Effect, measure_named, on_natural_scale
from tenbin.evidence.synthesis.network import MODELS, NAIVE, Network, network_analysis
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis, meta_analysis
from tenbin.evidence.synthesis.pooling import RANDOM
from tenbin.messages import Message, Text
from tenbin.model.evidence.columns import (
    chosen_rows,
    data_of,
)
from tenbin.model.evidence.entry import (
    AnyEntry,
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    Estimates,
    Refit,
    independent,
    jointly_normal,
    with_distribution,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.parameters.student import LogStudent, Student
from tenbin.model.schema.evidence import (
    MaicSpec,
    MetaSpec,
    NetworkSpec,
    PoolingSpec,
)
from tenbin.plain_text import canonical
from tenbin.tables.table import DataTable

# Up to this many studies, and from this I², a random-effects mean's normal interval is too narrow.
_FEW_STUDIES = 10
_HETEROGENEOUS = 0.3


@dataclass(frozen=True, eq=False)
class NetworkEvidence:
    """A network meta-analysis, and which of its models gives the parameters."""

    network: Network
    model: str


def _against(measure: str, treatment: str, comparator: str) -> Text:
    return Message(
        "{measure}, {treatment} against {comparator}",
        measure=measure,
        treatment=treatment,
        comparator=comparator,
    )


def is_hazard_ratio(spec: PoolingSpec | MaicSpec) -> bool:
    return canonical(spec.measure or "").upper() == "HR"


def effect_estimates(
    entry: AnyEntry,
    measure: str,
    arms: tuple[str, str],
    effect: Effect,
    refit: Refit | None = None,
) -> Estimates:
    """The effect of the first of the `arms` against the second, as the entry's one parameter.

    On the scale of analysis it is normal or, if the effect has degrees of freedom, Student's t.
    """
    about, value = _against(measure, *arms), on_natural_scale(measure, effect.estimate)
    parameter = entry.parameter(entry.name, about, value, entry.spec.data or "")
    if effect.freedom is None:
        return jointly_normal([parameter], np.array([[effect.se**2]]), refit, measure in RATIOS)
    family = LogStudent if measure in RATIOS else Student
    parameter = with_distribution(parameter, family(effect.estimate, effect.se, effect.freedom))
    return independent([parameter])


def _few_trials(
    entry: EvidenceEntry[MetaSpec], measure: str, effect: Effect
) -> Iterator[ModelWarning]:
    """Warn where the effect is drawn from a Student's t that has no finite variance."""
    if effect.freedom is not None and effect.freedom <= 2:
        low, high = (on_natural_scale(measure, end) for end in effect.interval)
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
    entry: EvidenceEntry[MetaSpec], meta: PairwiseMetaAnalysis
) -> Iterator[ModelWarning]:
    """Warn where a few heterogeneous studies are pooled without the Hartung-Knapp adjustment."""
    count, i2 = len(meta.studies), meta.heterogeneity["I2"]
    is_normal = meta.method in RANDOM and not entry.spec.prediction
    if is_normal and count <= _FEW_STUDIES and i2 >= _HETEROGENEOUS:
        method = f"{meta.method}-HK"
        low, high = _interval(meta)
        wider_low, wider_high = _interval(replace(meta, method=method))
        text = Message(
            "'{name}' pools {count} studies that differ (I² = {i2:.0%}). {method} takes the "
            "variance between them as known, so its 95% interval, {low} to {high}, is "
            "too narrow, and the PSA understates the uncertainty. Use 'method: {wider_method}' "
            "(Hartung-Knapp), which has the same estimate and {wider_low} to {wider_high}.",
            name=entry.name,
            count=count,
            i2=i2,
            method=meta.method,
            low=low,
            high=high,
            wider_method=method,
            wider_low=wider_low,
            wider_high=wider_high,
        )
        yield ModelWarning("few_trials", text, entry.place("method"))


def _interval(meta: PairwiseMetaAnalysis) -> list[str]:
    return [f"{on_natural_scale(meta.measure, end):.3g}" for end in meta.uncertainty.interval]


def _studies(entry: EvidenceEntry[PoolingSpec]) -> tuple[DataTable, str]:
    """The studies' table and the measure of effect."""
    entry.forbid("id", "uncertainty", beside=Message("published results"))
    table = chosen_rows(entry, data_of(entry))
    return table, measure_named(entry.spec.measure, entry.place("measure"))


def read_meta(entry: EvidenceEntry[MetaSpec]) -> EvidenceOf[MetaSpec, PairwiseMetaAnalysis]:
    spec = entry.spec
    arms = spec.treatment, spec.comparator
    meta = entry.folder.remember(
        ("meta", repr(spec)),
        lambda: meta_analysis(*_studies(entry), arms, spec.method, entry.place()),
    )
    effect = meta.pool(meta.method).prediction if spec.prediction else meta.uncertainty
    if spec.prediction and (meta.method not in RANDOM or math.isnan(effect.se)):
        message = Message("a prediction needs random effects and three studies")
        remedy = Message("Use one of: {methods}.", methods=", ".join(RANDOM))
        raise entry.error("prediction", message, remedy)
    estimates = effect_estimates(entry, meta.measure, (meta.treatment, meta.comparator), effect)
    warnings = (
        *meta.warnings,
        *_few_trials(entry, meta.measure, effect),
        *_tau_taken_as_known(entry, meta),
    )
    return EvidenceOf(entry, (estimates,), warnings, analysis=meta)


def read_network(entry: EvidenceEntry[NetworkSpec]) -> EvidenceOf[NetworkSpec, NetworkEvidence]:
    spec = entry.spec
    model, known = spec.method or "random", [*MODELS, NAIVE]
    if model not in known:
        message = Message("there is no method '{model}'", model=model)
        raise entry.error("method", message, suggest(model, known))
    network = entry.folder.remember(
        ("network", repr(spec)),
        lambda: network_analysis(
            *_studies(entry), spec.comparator, entry.place(), model == NAIVE, spec.better
        ),
    )
    effects, covariance = network.estimates[model]
    comparator, *treatments = network.treatments
    parameters = [
        entry.parameter(
            entry.part_name(treatment),
            _against(network.measure, treatment, comparator),
            on_natural_scale(network.measure, effect),
            spec.data or "",
        )
        for treatment, effect in zip(treatments, effects[1:].tolist(), strict=True)
    ]
    estimates = jointly_normal(parameters, covariance[1:, 1:], logged=network.measure in RATIOS)
    return EvidenceOf(
        entry, (estimates,), network.warnings, analysis=NetworkEvidence(network, model)
    )


META = EvidenceKind(MetaSpec, read_meta, gives_hazard_ratios=is_hazard_ratio)
NETWORK = EvidenceKind(NetworkSpec, read_network, gives_hazard_ratios=is_hazard_ratio)
