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


def blocks(s: ReportContext) -> Iterator[Block]:
    if (budget := s.part.budget) is None:
        return
    years = sorted(set(budget.table["year"]))
    columns = [
        Column("", "text"),
        *(Column(s.translate("Year {y}", y=y)) for y in years),
    ]
    for option in dict.fromkeys(budget.table["option"]):
        is_mix = option == MIX and option not in s.case.names
        name = s.translate("the stated uptake") if is_mix else s.strategy(option)
        note = s.translate("For everyone, not discounted, without productivity losses.")
        caption = s.pair(s.translate("Budget impact"), name)
        yield from wide_table(s, caption, columns, list(_costs(s, budget, option)), note)
        note = s.translate("The programme's own costs, before any savings in treatment.")
        caption = s.pair(s.translate("Affordability"), name)
        yield from wide_table(s, caption, columns, list(_ratios(s, budget, option)), note)


def _of(table: pd.DataFrame, option: str, key: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, rows in table[table["option"] == option].groupby(key, sort=False):
        yield str(name), rows


def _costs(s: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    starters = [(name, own["with"]) for name, own in _of(budget.people, option, "strategy")]
    yield from [group(s.translate("People who start"))] * bool(starters)
    for name, people in (own for own in starters if own[1].any()):
        yield Row((s.strategy(name), *(formats.number(x, 0) for x in people)))
    sums = budget.table[budget.table["option"] == option].groupby("year")
    money = s.amounts(COST, sums["with"].sum())
    yield group(s.translate("Costs"))
    yield Row((s.translate("Without"), *map(money, sums["without"].sum())))
    yield Row((s.translate("With"), *map(money, sums["with"].sum())))
    yield group(s.translate("Impact, by payer"))
    payers = {item.payer.english: item.payer for item in s.case.items.values() if item.payer}
    payers = {str(name): label for name, label in CATEGORIES.items()} | payers
    for payer, own in _of(budget.table, option, "payer"):
        yield Row((s.text(payers[payer]), *map(money, own["impact"])))
    yield Row((s.translate("Total"), *map(money, sums["impact"].sum())), "total")


def _ratios(s: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    def show(per: str, value: float) -> str:
        if per in _SHARES:
            return f"{formats.significant(100 * value, 3)}%"
        return formats.money(value, s.case.settings.currency, s.language)

    sides = {
        "without": s.translate("Without"),
        "with": s.translate("With"),
    }
    for per, own in _of(budget.affordability, option, "per"):
        yield group(s.text((_SHARES | _PER_HEAD)[per]))
        for side, label in sides.items():
            yield Row((label, *(show(per, value) for value in own[side])))
