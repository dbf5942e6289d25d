"""A programme: its vaccines and fixed costs, its consequences, and its next steps."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from tenbin.analysis.consequences import consequences, cost_benefit
from tenbin.model.costing.vaccines import VACCINATED
from tenbin.model.structure.elements import COST
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import number, percent, significant
from tenbin.report.sections import as_written
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, group, laid_out, records, table
from tenbin.text import Text

_VACCINE = {
    "coverage": Text("Coverage of the first dose", "初回接種率"),
    "doses": Text("Doses", "接種回数"),
    "dropout": Text("Drop-out after each dose", "各回の脱落率"),
    "take": Text("Take", "免疫獲得率"),
    "potency": Text("Potency left after storage", "保管後の力価"),
    "degree": Text("Degree of protection", "防御の程度"),
    "waning": Text("Waning", "免疫の減衰"),
    "price": Text("Price per dose", "1回あたり価格"),
    "wastage": Text("Wastage", "廃棄率"),
    "delivery": Text("Delivery per dose", "1回あたり接種費用"),
    "adverse_events": Text("Adverse events per dose", "1回あたり副反応"),
}


def inputs(s: ReportContext) -> Iterator[Block]:
    spec, rows = s.case.file.spec, []
    for name, vaccine in spec.vaccines.items():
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
                label = s.aside(
                    s.say("Effective coverage", "実効接種率"), s.strategy(strategy.name)
                )
                rows.append(Row((label, percent(share))))
    columns = [Column(s.say("Property", "項目"), "text"), Column(s.say("Value", "値"), "code")]
    note = s.say(
        "A dose costs its price over the share that is not wasted.",
        "1回あたりのワクチン費用は、価格を廃棄されない割合で割った値である。",
    )
    yield from table(s.say("Vaccines", "ワクチン"), columns, rows, note)
    rows = []
    for name, own in spec.programme.items():
        kind = s.say("Once, at the start", "開始時に1回")
        if own.once is None:
            capital = s.say(f"Capital, over {own.life} years", f"資本費（耐用{own.life}年）")
            kind = capital if own.life else s.say("Each year", "毎年")
        amount = as_written.formula(
            next(x for x in (own.once, own.yearly, own.capital) if x is not None)
        )
        strategies = s.listed(map(s.strategy, own.strategies))
        rows.append(Row((s.text(s.case.items[name].label), kind, amount, strategies)))
    headings = s.say("Item,Paid,Amount,Strategies", "費用項目,支出,金額,戦略").split(",")
    note = s.say(
        "Capital is annualised at the discount rate for costs; a budget pays it when it is bought.",
        "資本費は費用の割引率で年額に換算する。財政影響では購入時に計上する。",
    )
    yield from table(
        s.say("Fixed programme costs", "プログラムの固定費"),
        [Column(heading, "text") for heading in headings],
        rows,
        note * any(own.life for own in spec.programme.values()),
    )


def is_programme(s: ReportContext) -> bool:
    return s.compares and (s.case.settings.guideline == "who" or VACCINATED in s.case.measures)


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
            s.say("Total", "総計"),
            s.say("Change", "増減"),
            s.say("Change, discounted", "増減（割引後）"),
        ),
        s.say("Needed to vaccinate", "1件回避に必要な\n接種者数"),
    )
    note = s.say(
        f"{s.basis.capitalize()}. A negative change is averted. The number needed to vaccinate is "
        "the extra people vaccinated for each unit averted, not discounted.",
        f"{s.basis}。負の増減は回避された量を表す。必要接種者数は、追加の接種者数を回避された量で"
        "割った値（割引なし）。",
    )
    columns = [Column(s.say("Measure", "指標"), "text"), *map(Column, headings)]
    yield from table(s.say("Costs and consequences", "費用と結果の一覧"), columns, rows, note)
    yield from _benefits(s)


def _benefits(s: ReportContext) -> list[Block]:
    found = cost_benefit(s.part.base)
    money, ratio = s.amounts(COST, found.get("programme_cost", ())), partial(number, decimals=2)
    fields = [
        Field(s.say("Strategy", "戦略"), "strategy", s.strategy, "text"),
        Field(s.say("Programme cost", "プログラム費用"), "programme_cost", money),
        Field(s.say("Other costs averted", "回避される費用"), "costs_averted", money),
        Field(
            s.say("Health, at the threshold", "健康便益\n（閾値で換算）"), "health_benefit", money
        ),
        Field(s.say("Net benefit", "純便益"), "net_benefit", money),
        Field(s.say("Benefit-cost ratio", "便益費用比"), "benefit_cost_ratio", ratio),
        Field(s.say("Savings per unit spent", "回避費用の比"), "savings_ratio", ratio),
    ]
    note = s.say("Against the comparator.", "比較対照との差。")
    return laid_out(
        s.say("Costs and benefits", "費用と便益"), found, fields, s.sentences(s.discounting(), note)
    )


def marginal(s: ReportContext) -> list[Block]:
    if (found := s.part.marginal) is None or found.empty:
        return []
    money = s.amounts(COST, found["incremental_cost"])
    effect = s.amounts(s.case.settings.outcome, found["incremental_effect"])
    label = s.text(s.case.parameters.by_name[found["parameter"].iloc[0]].label)
    verdicts = [
        s.verdict(row["icer"], row["quadrant"]) if isinstance(row["quadrant"], str) else None
        for row in records(found)
    ]
    fields = [
        Field(s.say("Strategy", "戦略"), "strategy", s.strategy, "text"),
        Field(label, "value", significant),
        Field(s.extra_cost, "incremental_cost", money),
        Field(s.gain, "incremental_effect", effect),
        Field(
            s.ratio_column(s.say("Marginal ratio", "限界費用効果比")).heading,
            "verdict",
            str,
            "verdict",
        ),
    ]
    note = s.say("Each value against the one before it.", "各値を1つ前の値と比較した。")
    caption = s.say("Marginal cost-effectiveness", "限界費用対効果")
    return laid_out(
        caption,
        found.assign(verdict=np.array(verdicts)),
        fields,
        s.sentences(s.discounting(), note),
    )
