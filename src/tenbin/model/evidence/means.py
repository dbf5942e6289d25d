"""What claims and utilities share, as evidence that is a mean for each group of patients."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tenbin.errors import ModelWarning, input_error
from tenbin.evidence import claim_columns
from tenbin.evidence.identity import PatientIdentities, patients_over_time
from tenbin.evidence.means import Means
from tenbin.evidence.selection import SelectedRows, rows_of
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.evidence.columns import data_of, resampled_of, table_of, where_of
from tenbin.model.evidence.entry import (
    AnyEntry,
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    Estimates,
)
from tenbin.model.parameters.reading import Parameter
from tenbin.model.schema.evidence import (
    MeansSpec,
)

_FEW_PATIENTS = 20
_Spec = TypeVar("_Spec", bound=MeansSpec)
_Analysis = TypeVar("_Analysis")


def required(entry: AnyEntry, key: str, value: str | None, remedy: Text) -> str:
    """The `value` of a key that the entry must have."""
    if value is None:
        raise input_error(entry.place(), Message("this evidence needs '{key}'", key=key), remedy)
    return value


def patient_rows(
    entry: EvidenceEntry[MeansSpec],
    time: str | None = None,
    arm: str | None = None,
    amount: str | None = None,
) -> SelectedRows:
    """The rows that the entry chooses, with the patient and the group of each.

    The columns `time` and `arm` help to tell apart patients who have the same id. Rows that are
    totals of the column `amount` are left out.
    """
    spec = entry.spec
    data = required(entry, "data", spec.data, Message("Name its file."))
    table = table_of(entry, data, spec.sheet, "data")
    id_column = required(
        entry, "id", spec.id, Message("Name the column that tells whose row it is.")
    )
    numbers = patients_over_time(table, id_column, time, arm)
    kept = np.arange(len(table))
    if amount:
        named_columns = [*spec.where, spec.by] if spec.by else list(spec.where)
        is_total = claim_columns.total_rows(table, numbers, amount, named_columns)
        if is_total.any():
            kept = np.flatnonzero(~is_total)
            table = table.select(kept)
    rows = rows_of(table, where_of(entry), spec.by, numbers[kept], entry.place("where"))
    return replace(rows, numbers=numbers)


def mean_parameters(entry: AnyEntry, means: Means) -> list[Parameter]:
    """A parameter for each group's mean, as yet without a distribution."""
    if too_small := _groups_smaller_than(2, means):
        name = too_small[0]
        patients = Message("the group {name}", name=repr(name)) if name else Message("the data")
        message = Message("{patients} has fewer than two patients", patients=patients)
        raise entry.error("by", message, Message("Check its name, or leave it out with 'where'."))
    return [
        entry.parameter(entry.part_name(name), Verbatim(name or ""), mean, entry.spec.data or "")
        for name, mean in zip(means.names, means.means.tolist(), strict=True)
    ]


def evidence_of_means(
    entry: EvidenceEntry[_Spec],
    analysis: _Analysis,
    means: Means,
    estimates: Estimates,
    rows: SelectedRows,
    *warnings: ModelWarning,
) -> EvidenceOf[_Spec, _Analysis]:
    """The evidence, with its patients for the bootstrap and a warning of any small group."""
    if small := _groups_smaller_than(_FEW_PATIENTS, means):
        text = Message(
            "Fewer than {fewest} patients stand behind {groups}, so the standard error is likely "
            "too small.",
            fewest=_FEW_PATIENTS,
            groups=", ".join(entry.part_name(name) for name in small),
        )
        warnings += (ModelWarning("few_patients", text, entry.place()),)
    whole = data_of(entry)
    id_column = whole.column(entry.spec.id or "")
    resampled = entry.folder.remember(
        ("patients", repr(entry.spec)),
        lambda: resampled_of(
            entry, whole, PatientIdentities(rows.numbers, id_column), rows.patient
        ),
    )
    return EvidenceOf(entry, (estimates,), warnings, resampled=resampled, analysis=analysis)


def _groups_smaller_than(patients: int, means: Means) -> list[str | None]:
    return [
        name for name, count in zip(means.names, means.patients, strict=True) if count < patients
    ]
