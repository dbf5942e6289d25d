"""A transmission model: how it is set up, and what it shows besides its totals."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.transmission import TransmissionResult
from tenbin.messages import Message, Verbatim
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import COST
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import number, percent, significant
from tenbin.report.sections import as_written, comparison
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, group, laid_out, records, table, wide_table

_MOST_GROUPS = 20
_KEYS = {
    "r0": Verbatim("R0"),
    "beta": Message("Transmission rate (beta)"),
    "strains": Message("Strains"),
    "size": Message("People"),
    "width": Message("Years spent in a group"),
    "age": Message("Age"),
    "births": Message("Births per year"),
    "birth_rate": Message("Birth rate"),
    "born": Message("Share of births"),
    "fertility": Message("Relative fertility"),
    "newborn": Message("States of the newborn"),
    "deaths": Message("Death rate from other causes"),
    "susceptibility": Message("Susceptibility"),
    "susceptible": Message("The wholly susceptible state"),
    "seasonality": Message("Seasonality"),
    "burn_in": Message("Burn-in"),
    "before": Message("Strategy before time 0"),
}


def specification(s: ReportContext, model: schema.StructureSpec, which: str) -> Iterator[Block]:
    if model.transmission is None:
        return
    own, stated = model.transmission, model.transmission.model_dump(exclude_defaults=True)
    rows = [
        Row(
            (
                s.text(label),
                as_written.formula(value) if isinstance(value, float) else as_written.flow(value),
            )
        )
        for key, label in _KEYS.items()
        if (value := stated.get(key)) is not None
    ]
    if own.groups:
        rows.append(
            Row(
                (
                    s.translate("Groups"),
                    own.groups.file or s.listed(own.groups.rows),
                )
            )
        )
    if own.contacts:
        side = s.translate("a row is one person's contacts")
        if own.contacts.rows == "contacts":
            side = s.translate("a column is one person's contacts")
        made = s.translate("made reciprocal") * own.contacts.reciprocal
        remarks = s.listed(filter(None, (side, made, s.text(own.contacts.source))))
        name = own.contacts.file or s.translate("In the model file")
        rows.append(Row((s.translate("Contacts per day"), s.aside(name, remarks))))
    columns = [
        Column(s.translate("Setting"), "text"),
        Column(s.translate("Value"), "code"),
    ]
    yield from table(s.aside(s.translate("Transmission"), which), columns, rows)
    yield from _doses(s, model, which)


def _doses(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    rows = []
    for name, own in model.vaccination.items():
        when = s.translate("On entering the group, or at birth")
        if own.at is not None:
            when = s.pair(s.translate("Campaign"), as_written.length(s, own.at))
        shares = {key: getattr(own, key) for key in ("vaccine", "coverage", "take")}
        lines = as_written.assignments({key: v for key, v in shares.items() if v is not None})
        moves = "\n".join(f"{a} → {b}" for a, b in own.moves.items())
        lines += as_written.one_off(s, own)
        rows.append(Row((name, when, s.listed(own.groups), moves, "\n".join(lines))))
    headings = (
        *(
            s.translate("Vaccination"),
            s.translate("When"),
            s.translate("Groups"),
        ),
        *(s.translate("Where it takes"), s.translate("Values")),
    )
    caption = s.aside(s.translate("Vaccination", context="transmission"), which)
    return table(caption, [Column(h, "text") for h in headings], rows)


def blocks(s: ReportContext) -> Iterator[Block]:
    if (own := s.part.transmission) is None:
        return
    yield from s.figures("incidence")
    yield from _overview(s, own)
    yield from s.figures("infections_by_group")
    yield from _groups(s, own)
    yield from _herd(s, own)


def _overview(s: ReportContext, own: TransmissionResult) -> list[Block]:
    outcome = s.case.settings.outcome
    fields = [
        Field(s.translate("Strategy"), "strategy", s.strategy, "text"),
        Field(s.translate("Strain"), "strain", str, "text"),
        Field(
            s.translate("Reproduction number"),
            "reproduction_number",
            lambda x: number(x, 2),
        ),
        Field(s.translate("Infections"), "infections", lambda x: number(x, 0)),
        Field(
            s.translate("Mean age at infection"),
            "mean_age_at_infection",
            lambda x: number(x, 1),
        ),
        Field(
            s.translate("The same, at the end"),
            "mean_age_at_end",
            lambda x: number(x, 1),
        ),
        Field(s.translate("Eliminated"), "eliminated", percent),
        Field(
            s.translate("Error of the cost"),
            f"{COST}_mcse",
            lambda x: significant(x, 2),
        ),
        Field(
            s.translate("Error of the outcome"),
            f"{outcome}_mcse",
            lambda x: significant(x, 2),
        ),
    ]
    betas = s.listed(significant(x, 4) for x in own.table["beta"][: len(own.plan.strains)])
    unit = s.translate("per year") if own.plan.contacts is None else s.translate("per contact")
    note = s.translate(
        "Beta is {betas} {unit}. The reproduction number is that of a population without "
        "infection, once the strategy has reached everyone it will.",
        betas=betas,
        unit=unit,
    )
    runs = s.case.settings.runs
    chance = s.translate(
        "Results are means of {runs:,} random runs, with their Monte Carlo errors.", runs=runs
    )
    note = s.sentences(note, chance * (s.case.settings.dynamics == "stochastic"))
    return laid_out(s.translate("Spread under each strategy"), own.table, fields, note)


def _groups(s: ReportContext, own: TransmissionResult) -> list[Block]:
    if not 1 < len(own.plan.groups) <= _MOST_GROUPS:
        return []
    rows, found = [], own.by_group
    for name in own.plan.groups:
        chosen = found[found["group"] == name]
        cells = (chosen["people"].iloc[0], *chosen["new_infections"])
        rows.append(Row((name, *(number(x, 0) for x in cells))))
    columns = [
        Column(s.translate("Group"), "text"),
        Column(s.translate("People", context="transmission")),
    ]
    columns += [Column(s.strategy(name)) for name in s.case.names]
    return wide_table(s, s.translate("Infections by group"), columns, rows)


def _herd(s: ReportContext, own: TransmissionResult) -> Iterator[Block]:
    if own.static is None:
        return
    rows, effects = [], own.herd_effects
    for name, found in effects[effects["herd"] != 0].groupby("strategy", sort=False):
        rows.append(group(s.strategy(str(name))))
        for row in records(found):
            parts = row["direct"], row["herd"], row["change"]
            rows.append(
                Row((s.measure(row["measure"]), *map(s.amounts(row["measure"], parts), parts)))
            )
    headings = (
        s.translate("Direct", context="transmission"),
        s.translate("Herd"),
        s.translate("Both"),
    )
    note = s.translate(
        "Changes against the comparator. The direct effect is that of the static model, and the "
        "herd effect the rest."
    )
    yield from table(
        s.translate("Direct and herd effects"),
        [Column(s.translate("Measure"), "text"), *map(Column, headings)],
        rows,
        s.sentences(s.discounting(), note),
    )
    yield from comparison.several(
        s,
        s.translate("Dynamic against static"),
        [
            (s.translate("Dynamic model"), s, s.part.base.table),
            (
                s.translate("Static model"),
                CaseFormatter(own.static.case, s.language),
                own.static.table,
            ),
        ],
    )
