"""Seroprevalence evidence: forces of infection as parameters of the model."""

from __future__ import annotations

import numpy as np

from tenbin.errors import ModelWarning
from tenbin.evidence.selection import rows_where
from tenbin.evidence.serology import catalytic
from tenbin.messages import Message, Verbatim
from tenbin.model.evidence.columns import table_of, where_of
from tenbin.model.evidence.entry import Evidence, EvidenceEntry, jointly_normal
from tenbin.tables.headings import doubt_time_unit

KEYS = ("age", "tested", "positive", "cuts")


def read_serology(entry: EvidenceEntry) -> Evidence:
    spec = entry.spec
    entry.without(Message("a serosurvey"), "id", "uncertainty")
    if spec.data is None:
        raise entry.refuse(
            "data",
            Message("the evidence has no 'data'"),
            Message("Name the survey's file."),
        )
    table = table_of(entry, spec.data, spec.sheet, "data")
    table = table.select(np.flatnonzero(rows_where(table, where_of(entry), entry.place("where"))))
    ages, positive = (
        table.numbers(table.column(n)) for n in (spec.age or "age", spec.positive or "positive")
    )
    doubt_time_unit(table, table.column(spec.age or "age"), "years")
    is_each = spec.tested is None and table.find("tested") is None
    tested = (
        np.ones(len(table)) if is_each else table.numbers(table.column(spec.tested or "tested"))
    )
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
    cuts = [entry.file.number(cut, "evidence", entry.name, "cuts") for cut in spec.cuts]
    if (np.diff([0, *cuts, ages.max()]) <= 0).any():
        raise entry.refuse(
            "cuts",
            Message("the cuts do not rise within the survey's ages"),
            Message("Mend them."),
        )
    found = catalytic(ages, tested, positive, cuts)
    if found.covariance is None:
        message = Message("the survey does not determine the force of infection at some age")
        raise entry.refuse(
            "cuts",
            message,
            Message("Use fewer cuts: positives must grow between them."),
        )
    parameters = [
        entry.parameter(
            entry.part(f"from_{start:g}" if cuts else None),
            Message("from age {start:g}", start=start) if cuts else Verbatim(""),
            force,
            spec.data,
        )
        for start, force in zip(found.starts, found.forces.tolist(), strict=True)
    ]
    text = Message(
        "The survey departs from the fitted curve (p = {p:.2g}), so the intervals of '{name}' "
        "are too narrow. Add 'cuts'.",
        p=found.p,
        name=entry.name,
    )
    warnings = (ModelWarning("poor_fit", text, entry.place()),) * bool(found.p < 0.01)
    return Evidence(
        entry, found, (jointly_normal(parameters, found.covariance, logged=True),), warnings
    )
