"""The budget impact, by year and payer, and how affordable it is."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from tenbin.analysis.budget import MIX, BudgetResult
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import group, wide_table
from tenbin.text import Text

_SHARES = {
    "immunisation_budget": Text("Share of the immunisation budget", "予防接種予算に占める割合"),
    "government_health": Text("Share of government health spending", "政府の医療支出に占める割合"),
    "total_health": Text("Share of all health spending", "総医療支出に占める割合"),
    "gdp": Text("Share of GDP", "GDPに占める割合"),
}
_PER_HEAD = {
    "people": Text("Per head of population", "人口1人あたり"),
    "dtp3_children": Text("Per child with three doses of DTP", "DTP3接種児1人あたり"),
}


def blocks(s: ReportContext) -> Iterator[Block]:
    if (budget := s.part.budget) is None:
        return
    years = sorted(set(budget.table["year"]))
    columns = [Column("", "text"), *(Column(s.say(f"Year {y}", f"{y}年目")) for y in years)]
    for option in dict.fromkeys(budget.table["option"]):
        is_mix = option == MIX and option not in s.case.names
        name = s.say("the stated uptake", "想定した普及率") if is_mix else s.strategy(option)
        note = s.say(
            "For everyone, not discounted, without productivity losses.",
            "対象者全体の値。割引は行わず、生産性損失は含めない。",
        )
        caption = s.pair(s.say("Budget impact", "財政影響"), name)
        yield from wide_table(s, caption, columns, list(_costs(s, budget, option)), note)
        note = s.say(
            "The programme's own costs, before any savings in treatment.",
            "治療費の削減分を差し引く前の、プログラム自体の費用による。",
        )
        caption = s.pair(s.say("Affordability", "負担可能性"), name)
        yield from wide_table(s, caption, columns, list(_ratios(s, budget, option)), note)


def _of(table: pd.DataFrame, option: str, key: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, rows in table[table["option"] == option].groupby(key, sort=False):
        yield str(name), rows


def _costs(s: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    starters = [(name, own["with"]) for name, own in _of(budget.people, option, "strategy")]
    yield from [group(s.say("People who start", "新たな対象者数"))] * bool(starters)
    for name, people in (own for own in starters if own[1].any()):
        yield Row((s.strategy(name), *(formats.number(x, 0) for x in people)))
    sums = budget.table[budget.table["option"] == option].groupby("year")
    money = s.amounts(COST, sums["with"].sum())
    yield group(s.say("Costs", "費用"))
    yield Row((s.say("Without", "導入しない場合"), *map(money, sums["without"].sum())))
    yield Row((s.say("With", "導入する場合"), *map(money, sums["with"].sum())))
    yield group(s.say("Impact, by payer", "負担者別の財政影響"))
    payers = {item.payer.en: item.payer for item in s.case.items.values() if item.payer}
    payers = {str(name): label for name, label in CATEGORIES.items()} | payers
    for payer, own in _of(budget.table, option, "payer"):
        yield Row((s.text(payers[payer]), *map(money, own["impact"])))
    yield Row((s.say("Total", "合計"), *map(money, sums["impact"].sum())), "total")


def _ratios(s: ReportContext, budget: BudgetResult, option: str) -> Iterator[Row]:
    def show(per: str, value: float) -> str:
        if per in _SHARES:
            return f"{formats.significant(100 * value, 3)}%"
        return formats.money(value, s.case.settings.currency, s.language)

    sides = {"without": s.say("Without", "導入しない場合"), "with": s.say("With", "導入する場合")}
    for per, own in _of(budget.affordability, option, "per"):
        yield group(s.text((_SHARES | _PER_HEAD)[per]))
        for side, label in sides.items():
            yield Row((label, *(show(per, value) for value in own[side])))
