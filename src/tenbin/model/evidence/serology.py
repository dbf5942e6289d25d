"""Seroprevalence evidence: forces of infection as parameters of the model."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.evidence.serology import CatalyticModel, catalytic
from tenbin.messages import Message, Verbatim
from tenbin.model.evidence.columns import chosen_rows, table_of
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    jointly_normal,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.schema.evidence import (
    SeroprevalenceSpec,
)
from tenbin.tables.headings import warn_of_time_unit
from tenbin.tables.table import DataTable


def read_serology(
    entry: EvidenceEntry[SeroprevalenceSpec],
) -> EvidenceOf[SeroprevalenceSpec, CatalyticModel]:
    spec = entry.spec
    entry.forbid("id", "uncertainty", beside=Message("a serosurvey"))
    if spec.data is None:
        message = Message("the evidence has no 'data'")
        raise entry.error("data", message, Message("Name the survey's file."))
    table = chosen_rows(entry, table_of(entry, spec.data, spec.sheet, "data"))
    ages, tested, positive = _survey(spec, table)
    cuts = [entry.number(cut, "cuts") for cut in spec.cuts]
    if (np.diff([0, *cuts, ages.max()]) <= 0).any():
        message = Message("the cuts do not rise within the survey's ages")
        raise entry.error("cuts", message, Message("Mend them."))
    model = catalytic(ages, tested, positive, cuts)
    if model.covariance is None:
        message = Message("the survey does not determine the force of infection at some age")
        remedy = Message("Use fewer cuts: positives must grow between them.")
        raise entry.error("cuts", message, remedy)
    parameters = []
    for start, force in zip(model.starts, model.forces.tolist(), strict=True):
        name = entry.part_name(f"from_{start:g}") if cuts else entry.name
        about = Message("from age {start:g}", start=start) if cuts else Verbatim("")
        parameters.append(entry.parameter(name, about, force, spec.data))
    warnings = []
    if model.p < 0.01:
        text = Message(
            "The survey departs from the fitted curve (p = {p_value:.2g}), so the intervals of "
            "'{name}' "
            "are too narrow. Add 'cuts'.",
            p_value=model.p,
            name=entry.name,
        )
        warnings.append(ModelWarning("poor_fit", text, entry.place()))
    estimates = jointly_normal(parameters, model.covariance, logged=True)
    return EvidenceOf(entry, (estimates,), tuple(warnings), analysis=model)


SEROPREVALENCE = EvidenceKind(SeroprevalenceSpec, read_serology, unit="rate per year")


def _survey(spec: SeroprevalenceSpec, table: DataTable) -> tuple[Array, Array, Array]:
    """Each row's age in years, number tested and number positive.

    Without a column of the numbers tested, each row is one person.
    """
    age_column = table.column(spec.age or "age")
    ages = table.numbers(age_column)
    positive = table.numbers(table.column(spec.positive or "positive"))
    warn_of_time_unit(table, age_column, "years")
    if spec.tested is None and table.find("tested") is None:
        tested = np.ones(len(table))
    else:
        tested = table.numbers(table.column(spec.tested or "tested"))
    table.require(
        (ages > 0) & (tested > 0) & (positive >= 0) & (positive <= tested),
        lambda row: Message(
            "{positive:g} of {tested:g} cannot be positive at age {age:g}",
            positive=positive[row],
            tested=tested[row],
            age=ages[row],
        ),
        Message(
            "Give each group's middle age in years, the number tested and the number positive."
        ),
    )
    return ages, tested, positive
