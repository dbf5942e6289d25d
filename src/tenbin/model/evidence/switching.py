"""A trial adjusted for switching: its hazard ratio, and its patients for other evidence."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.units import stated_unit
from tenbin.evidence.survival.reading import read_patients
from tenbin.evidence.switching.adjustment import AdjustmentOptions
from tenbin.evidence.switching.comparison import SwitchingComparison, compare
from tenbin.evidence.switching.methods import method_named, ratio_of
from tenbin.evidence.switching.trial import SwitchingColumns, read_trial
from tenbin.messages import Message
from tenbin.model.evidence.adjusting import SwitchingAdjustedPatients
from tenbin.model.evidence.columns import data_of, layout_of, required_table, resampled_of
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.evidence.synthesis import effect_estimates
from tenbin.model.schema.evidence import (
    SwitchingSpec,
)


def read_switching(
    entry: EvidenceEntry[SwitchingSpec],
) -> EvidenceOf[SwitchingSpec, SwitchingComparison]:
    switched = switched_of(entry)
    comparison = switched.comparison
    control, experimental = comparison.arms
    effect = comparison.results[-1].ratio_as_observed
    estimates = effect_estimates(
        entry, "HR", (experimental, control), effect, partial(_refitted, switched)
    )
    warnings = list(comparison.warnings)
    if entry.spec.uncertainty == "bootstrap":
        warnings = [warning for warning in warnings if warning.code != "narrow_interval"]
    patients = comparison.patients
    resampled = resampled_of(entry, data_of(entry), patients.identities, patients.sample.patient)
    return EvidenceOf(
        entry, (estimates,), tuple(warnings), resampled=resampled, analysis=comparison
    )


SWITCHING = EvidenceKind(SwitchingSpec, read_switching)


def switched_of(entry: EvidenceEntry[SwitchingSpec]) -> SwitchingAdjustedPatients:
    """The entry's patients, as its method adjusts them."""
    return entry.folder.remember(("switching", repr(entry.spec)), lambda: _switched(entry))


def _switched(entry: EvidenceEntry[SwitchingSpec]) -> SwitchingAdjustedPatients:
    spec, options = entry.spec, _options(entry)
    if spec.method is None:
        remedy = Message("Add one, such as 'method: rpsftm'; 'tenbin switching' compares them.")
        raise entry.error("method", Message("no 'method' is chosen"), remedy)
    method = method_named(spec.method, entry.place("method"))
    columns = SwitchingColumns(**_stated(spec, SwitchingColumns))
    unit = stated_unit(spec.unit, entry.place("unit"))
    layout = replace(layout_of(entry), unit=unit, groups=(columns.arm,), needs_one_row=True)
    patients = read_patients(data_of(entry), layout, entry.place("where"))
    intervals = required_table(entry, "intervals", spec.intervals) if spec.intervals else None
    trial = read_trial(patients, columns, options.all_covariates, intervals, entry.place())
    comparison = compare(patients, trial, options, [method])
    if not math.isfinite(comparison.results[-1].ratio_as_observed.estimate):
        message = Message("'{method}' gives no estimate for these data", method=method)
        remedy = Message("Choose another method; 'tenbin switching' says why.")
        raise entry.error("method", message, remedy)
    return SwitchingAdjustedPatients(comparison)


def _stated(
    spec: SwitchingSpec, record: type[SwitchingColumns | AdjustmentOptions]
) -> dict[str, Any]:
    """The entry's values for the fields of a record, without those that it leaves out."""
    values = {field.name: getattr(spec, field.name) for field in fields(record)}
    return {key: value for key, value in values.items() if value not in (None, [])}


def _options(entry: EvidenceEntry[SwitchingSpec]) -> AdjustmentOptions:
    spec = entry.spec
    options = _stated(spec, AdjustmentOptions)
    for key in ("modifier", "offset", "truncate"):
        if key in options:
            options[key] = entry.number(options[key], key)
    options["covariates"] = tuple(spec.covariates)
    options["predictors"] = tuple(spec.predictors)
    if spec.psi_range:
        options["psi_range"] = entry.file.pair(spec.psi_range, "evidence", entry.name, "psi_range")
    if spec.distribution:
        options["distribution"] = ", ".join(spec.distribution)
    return AdjustmentOptions(**options).checked(entry.place())


def _refitted(switched: SwitchingAdjustedPatients, counts: Array) -> Array | None:
    """The hazard ratio in a resample, to which the whole adjustment is applied again."""
    resample = switched.readjusted(counts)
    if resample is None:
        return None
    trial, adjusted, _ = resample
    log_ratio = ratio_of(
        trial, switched.comparison.options, adjusted, adjusted.as_observed
    ).estimate
    return np.exp([log_ratio]) if math.isfinite(log_ratio) else None
