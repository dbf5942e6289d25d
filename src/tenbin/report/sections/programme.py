"""A programme: its vaccines and fixed costs, its consequences, and its next steps."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from tenbin.analysis.consequences import consequences, cost_benefit
from tenbin.messages import Message
from tenbin.model.costing.vaccines import VACCINATED
from tenbin.model.structure.elements import COST
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import number, percent, significant
from tenbin.report.sections import as_written
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, group, laid_out, records, table

_VACCINE = {
    "coverage": Message("Coverage of the first dose"),
    "doses": Message("Doses"),
    "dropout": Message("Drop-out after each dose"),
    "take": Message("Take"),
    "potency": Message("Potency left after storage"),
    "degree": Message("Degree of protection"),
    "waning": Message("Waning"),
    "price": Message("Price per dose"),
    "wastage": Message("Wastage"),
    "delivery": Message("Delivery per dose"),
    "adverse_events": Message("Adverse events per dose"),
}


def inputs(s: ReportContext) -> Iterator[Block]:
    costing, rows = s.case.costing, []
    for name, vaccine in costing.vaccines.items():
        stated = vaccine.model_dump(exclude_defaults=True, exclude={"label"})
        rows.append(group(s.text(vaccine.label, name)))
        rows += [
            Row((s.text(_VACCINE[key]), as_written.flow(value))) for key, value in stated.items()
        ]
        for strategy in s.case.strategies:
            node = strategy.named.get(f"{name}.effective_coverage")
            if (
                node
                and not node.varies
                and not strategy.transmission_model
                and (share := s.part.base.value(node))
            ):
                label = s.aside(s.translate("Effective coverage"), s.strategy(strategy.name))
                rows.append(Row((label, percent(share))))
    columns = [
        Column(s.translate("Property"), "text"),
        Column(s.translate("Value"), "code"),
    ]
    note = s.translate("A dose costs its price over the share that is not wasted.")
    yield from table(s.translate("Vaccines"), columns, rows, note)
    rows = []
    for name, own in costing.fixed_costs.items():
        kind = s.translate("Once, at the start", context="programme")
        if own.once is None:
            capital = s.translate("Capital, over {life} years", life=own.life)
            kind = capital if own.life else s.translate("Each year")
        amount = as_written.formula(
            next(x for x in (own.once, own.yearly, own.capital) if x is not None)
        )
        strategies = s.listed(map(s.strategy, own.strategies))
        rows.append(Row((s.text(s.case.items[name].label), kind, amount, strategies)))
    headings = s.translate("Item,Paid,Amount,Strategies").split(",")
    note = s.translate(
        "Capital is annualised at the discount rate for costs; a budget pays it when it is bought."
    )
    yield from table(
        s.translate("Fixed programme costs"),
        [Column(heading, "text") for heading in headings],
        rows,
        note * any(own.life for own in costing.fixed_costs.values()),
    )


def is_programme(s: ReportContext) -> bool:
    return s.compares and (
        s.case.settings.guideline.reports_consequences or VACCINATED in s.case.measures
    )


def outcomes(s: ReportContext) -> Iterator[Block]:
    if not is_programme(s):
        return
    found, rows = consequences(s.part.base), []
    for name, own in found.dropna(subset="change").groupby("strategy", sort=False):
        rows.append(group(s.versus(str(name))))
        for row in records(own):
            amounts = row["total_undiscounted"], row["change_undiscounted"], row["change"]
            needed = row["needed_to_vaccinate"]
            cells = map(s.amounts(row["measure"], amounts[1:]), amounts)
            rows.append(
                Row((s.measure(row["measure"]), *cells, significant(needed, 3) * (needed > 0)))
            )
    headings = (
        *(
            s.translate("Total", context="programme"),
            s.translate("Change", context="programme"),
            s.translate("Change, discounted"),
        ),
        s.translate("Needed to vaccinate"),
    )
    note = s.translate(
        "{basis:capital}. A negative change is averted. The number needed to vaccinate is the "
        "extra "
        "people vaccinated for each unit averted, not discounted.",
        basis=s.basis,
    )
    columns = [Column(s.translate("Measure"), "text"), *map(Column, headings)]
    yield from table(s.translate("Costs and consequences"), columns, rows, note)
    yield from _benefits(s)


def _benefits(s: ReportContext) -> list[Block]:
    found = cost_benefit(s.part.base)
    money, ratio = s.amounts(COST, found.get("programme_cost", ())), partial(number, decimals=2)
    fields = [
        Field(s.translate("Strategy"), "strategy", s.strategy, "text"),
        Field(s.translate("Programme cost"), "programme_cost", money),
        Field(s.translate("Other costs averted"), "costs_averted", money),
        Field(
            s.translate("Health, at the threshold"),
            "health_benefit",
            money,
        ),
        Field(s.translate("Net benefit"), "net_benefit", money),
        Field(s.translate("Benefit-cost ratio"), "benefit_cost_ratio", ratio),
        Field(s.translate("Savings per unit spent"), "savings_ratio", ratio),
    ]
    note = s.translate("Against the comparator.")
    return laid_out(
        s.translate("Costs and benefits"),
        found,
        fields,
        s.sentences(s.discounting(), note),
    )


def marginal(s: ReportContext) -> list[Block]:
    if s.part.marginal is None or s.part.marginal.table.empty:
        return []
    found = s.part.marginal.table
    money = s.amounts(COST, found["incremental_cost"])
    effect = s.amounts(s.case.settings.outcome, found["incremental_effect"])
    label = s.text(s.case.parameters.by_name[found["parameter"].iloc[0]].label)
    verdicts = [
        s.verdict(row["icer"], row["quadrant"]) if isinstance(row["quadrant"], str) else None
        for row in records(found)
    ]
    fields = [
        Field(s.translate("Strategy"), "strategy", s.strategy, "text"),
        Field(label, "value", significant),
        Field(s.extra_cost, "incremental_cost", money),
        Field(s.gain, "incremental_effect", effect),
        Field(
            s.ratio_column(s.translate("Marginal ratio")).heading,
            "verdict",
            str,
            "verdict",
        ),
    ]
    note = s.translate("Each value against the one before it.")
    caption = s.translate("Marginal cost-effectiveness")
    return laid_out(
        caption,
        found.assign(verdict=np.array(verdicts)),
        fields,
        s.sentences(s.discounting(), note),
    )
