"""The budget impact, by year and payer, and how affordable it is."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from tenbin.analysis.budget import MIX, BudgetResult
from tenbin.messages import Message
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import group, wide_table

_SHARES = {
    "immunisation_budget": Message("Share of the immunisation budget"),
    "government_health": Message("Share of government health spending"),
    "total_health": Message("Share of all health spending"),
    "gdp": Message("Share of GDP"),
}
_PER_HEAD = {
    "people": Message("Per head of population"),
    "dtp3_children": Message("Per child with three doses of DTP"),
}


def blocks(context: ReportContext) -> Iterator[Block]:
    if (budget := context.part.budget) is None:
        return
    years = sorted(set(budget.table["year"]))
    columns = [
        Column("", "text"),
        *(Column(context.translate("Year {year}", year=year)) for year in years),
    ]
    for option in dict.fromkeys(budget.table["option"]):
        is_mix = option == MIX and option not in context.case.names
        name = context.translate("the stated uptake") if is_mix else context.strategy(option)
        note = context.translate("For everyone, not discounted, without productivity losses.")
        caption = context.pair(context.translate("Budget impact"), name)
        yield from wide_table(
            context, caption, columns, list(_costs(context, budget, option)), note
        )
        note = context.translate("The programme's own costs, before any savings in treatment.")
        caption = context.pair(context.translate("Affordability"), name)
        yield from wide_table(
            context, caption, columns, list(_affordability(context, budget, option)), note
        )


def _grouped(table: pd.DataFrame, option: str, key: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of one option, grouped by a column."""
    for name, rows in table[table["option"] == option].groupby(key, sort=False):
        yield str(name), rows


def _costs(context: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    starters = [(name, rows["with"]) for name, rows in _grouped(budget.people, option, "strategy")]
    if starters:
        yield group(context.translate("People who start"))
    for name, people in starters:
        if people.any():
            yield Row((context.strategy(name), *(formats.number(count, 0) for count in people)))
    sums = budget.table[budget.table["option"] == option].groupby("year")
    money = context.amounts(COST, sums["with"].sum())
    yield group(context.translate("Costs"))
    yield Row((context.translate("Without"), *map(money, sums["without"].sum())))
    yield Row((context.translate("With"), *map(money, sums["with"].sum())))
    yield group(context.translate("Impact, by payer"))
    payers = {item.payer.english: item.payer for item in context.case.items.values() if item.payer}
    payers = {str(name): label for name, label in CATEGORIES.items()} | payers
    for payer, payer_rows in _grouped(budget.table, option, "payer"):
        yield Row((context.text(payers[payer]), *map(money, payer_rows["impact"])))
    yield Row((context.translate("Total"), *map(money, sums["impact"].sum())), "total")


def _affordability(context: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    """The programme's cost as a share of each budget, and per head, with and without the option."""

    def show(per: str, value: float) -> str:
        if per in _SHARES:
            return f"{formats.significant(100 * value, 3)}%"
        return formats.money(value, context.case.settings.currency, context.language)

    sides = {"without": context.translate("Without"), "with": context.translate("With")}
    for per, rows in _grouped(budget.affordability, option, "per"):
        yield group(context.text((_SHARES | _PER_HEAD)[per]))
        for side, label in sides.items():
            yield Row((label, *(show(per, value) for value in rows[side])))
