"""A trial adjusted for switching: its hazard ratio, and its patients for other evidence."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.patients import read_patients
from tenbin.evidence.switching.adjustment import AdjustmentOptions
from tenbin.evidence.switching.comparison import compare
from tenbin.evidence.switching.methods import method_named, ratio_of
from tenbin.evidence.switching.trial import SwitchingColumns, read_trial
from tenbin.messages import Message
from tenbin.model.evidence.adjusting import SwitchingAdjustedPatients
from tenbin.model.evidence.columns import data_of, layout_of, resampled_of
from tenbin.model.evidence.entry import Evidence, EvidenceEntry
from tenbin.model.evidence.synthesis import estimated

_OPTIONS, _COLUMNS = (
    [own.name for own in fields(kind)] for kind in (AdjustmentOptions, SwitchingColumns)
)
KEYS = (
    *("time", "event", "event_value", "censored_value", "unit", "method", "intervals"),
    *("alternatives", *_OPTIONS, *_COLUMNS),
)


def _options(entry: EvidenceEntry) -> AdjustmentOptions:
    spec, path = entry.spec, ("evidence", entry.name)
    own: dict[str, Any] = {k: v for k in _OPTIONS if (v := getattr(spec, k)) not in (None, [])}
    own |= {
        k: entry.file.number(own[k], *path, k)
        for k in ("modifier", "offset", "truncate")
        if k in own
    }
    own |= {"covariates": tuple(spec.covariates), "predictors": tuple(spec.predictors)}
    own |= (
        {"psi_range": entry.file.pair(spec.psi_range, *path, "psi_range")} if spec.psi_range else {}
    )
    own |= {"distribution": ", ".join(spec.distribution)} if spec.distribution else {}
    return AdjustmentOptions(**own).checked(entry.place())


def switched_of(entry: EvidenceEntry) -> SwitchingAdjustedPatients:
    return entry.folder.remember(("switching", repr(entry.spec)), lambda: _switched(entry))


def _switched(entry: EvidenceEntry) -> SwitchingAdjustedPatients:
    spec, options = entry.spec, _options(entry)
    if spec.method is None:
        remedy = Message("Add one, such as 'method: rpsftm'; 'tenbin switching' compares them.")
        raise entry.refuse("method", Message("no 'method' is chosen"), remedy)
    method = method_named(spec.method, entry.place("method"))
    columns = SwitchingColumns(**{k: v for k in _COLUMNS if (v := getattr(spec, k)) is not None})
    layout = replace(layout_of(entry), groups=(columns.arm,), needs_one_row=True)
    patients = read_patients(data_of(entry), layout, entry.place("where"))
    intervals = data_of(entry, "intervals") if spec.intervals else None
    read = read_trial(patients, columns, options.everything, intervals, entry.place())
    found = compare(patients, read, options, [method])
    if not math.isfinite(found.results[-1].ratio_as_observed.estimate):
        remedy = Message("Choose another method; 'tenbin switching' says why.")
        raise entry.refuse(
            "method",
            Message("'{method}' gives no estimate for these data", method=method),
            remedy,
        )
    return SwitchingAdjustedPatients(found)


def read_switching(entry: EvidenceEntry) -> Evidence:
    switched = switched_of(entry)
    found, is_resampled = switched.comparison, entry.spec.uncertainty == "bootstrap"
    control, experimental = found.arms
    effect = found.results[-1].ratio_as_observed
    own = estimated(entry, "HR", (experimental, control), effect, partial(_again, switched))
    warnings = (n for n in found.warnings if not (is_resampled and n.code == "narrow_interval"))
    patients = found.patients
    resampled = resampled_of(entry, data_of(entry), patients.identities, patients.sample.patient)
    return Evidence(entry, found, (own,), tuple(warnings), resampled=resampled)


def _again(switched: SwitchingAdjustedPatients, counts: Array) -> Array | None:
    if (found := switched.again(counts)) is None:
        return None
    trial, adjusted, _ = found
    ratio = ratio_of(trial, switched.comparison.options, adjusted, adjusted.as_observed).estimate
    return np.exp([ratio]) if math.isfinite(ratio) else None
