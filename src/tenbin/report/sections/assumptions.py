"""What the file assumes, and each setting in force in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.perspectives import LABELS
from tenbin.formula.graph import Node
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import DALY, QALY
from tenbin.report import formats
from tenbin.report.document import Block, Bullets, Column, Row, section
from tenbin.report.sections.as_written import formula, length
from tenbin.report.sections.context import ReportContext, merged, once_or_each
from tenbin.report.table_blocks import table
from tenbin.report.withholding import BLACK, shown, until_withheld
from tenbin.text import Text

CATEGORIES: dict[schema.Category, Text] = {
    "healthcare": Text("Health care", "公的医療費"),
    "long_term_care": Text("Long-term care", "公的介護費"),
    "productivity": Text("Productivity loss", "生産性損失"),
    "productivity_indirect": Text("Indirect productivity loss", "間接的な生産性損失"),
    "patient": Text("Patients' non-medical outlays", "患者の非医療費"),
    "unrelated": Text("Unrelated health care", "非関連医療費"),
}
_GUIDELINES = {
    "c2h": Text(
        "Defaults follow the Central Social Insurance Medical Council (Chuikyo) guideline, 2022.",
        "中央社会保険医療協議会における費用対効果評価の分析ガイドライン（2022年）の既定値を用いる。",
    ),
    "c2h-2016": Text(
        "Defaults follow the Central Social Insurance Medical Council (Chuikyo) guideline, 2016.",
        "中央社会保険医療協議会における費用対効果評価の分析ガイドライン（2016年）の既定値を用いる。",
    ),
    "who": Text("Defaults follow the WHO guide.", "WHOの指針の既定値を用いる。"),
}
_COUNTING: dict[schema.Counting, Text] = {
    "start": Text(
        "People are counted in the state they are in at the start of each cycle, with no "
        "half-cycle correction.",
        "各サイクルの開始時点の状態で計上する（半サイクル補正なし）。",
    ),
    "end": Text(
        "People are counted in the state they are in at the end of each cycle, with no "
        "half-cycle correction.",
        "各サイクルの終了時点の状態で計上する（半サイクル補正なし）。",
    ),
    "half-cycle": Text(
        "Half-cycle correction: the mean of the shares at the start and the end of each cycle "
        "(the trapezoid rule).",
        "半サイクル補正を行い、各サイクルの開始時点と終了時点の割合の平均で計上する（台形則）。",
    ),
    "simpson": Text(
        "Simpson's rule over pairs of cycles; an odd number of cycles ends with the 3/8 rule.",
        "2サイクルごとにシンプソン則で計上する（サイクル数が奇数の場合、最後の3サイクルは3/8則）。",
    ),
}
_TIMING: dict[schema.Timing, Text] = {
    "start": Text(
        "A cycle's amounts are discounted from its start.", "各サイクルの値は開始時点から割り引く。"
    ),
    "middle": Text(
        "A cycle's amounts are discounted from its middle.",
        "各サイクルの値は中間時点から割り引く。",
    ),
    "end": Text(
        "A cycle's amounts are discounted from its end.", "各サイクルの値は終了時点から割り引く。"
    ),
    "rows": Text(
        "The shares at a cycle's start and end are each discounted from their own time, and "
        "amounts on moves from the cycle's end.",
        "サイクルの開始時点と終了時点の割合はそれぞれの時点から、"
        "推移に伴う値はサイクルの終了時点から割り引く。",
    ),
    "continuous": Text(
        "Each amount is discounted from the moment when it arises.",
        "各値は生じた時点から連続的に割り引く。",
    ),
    "year": Text(
        "Discounting goes in yearly steps: the time at which a cycle starts is rounded down to "
        "whole years, so the first year is not discounted.",
        "年単位で割り引く。各サイクルの開始時点を年単位に切り捨てるため、1年目は割り引かない。",
    ),
}


def stated(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].say("Stated assumptions", "モデルの仮定")
    return section(title, once_or_each(subjects, _stated), "assumptions")


def settings(subjects: Sequence[ReportContext]) -> list[Block]:
    return section(
        subjects[0].say("Settings in force", "分析条件"), _settings(subjects), "settings"
    )


def _stated(s: ReportContext) -> list[Block]:
    stated = tuple(map(s.text, s.case.file.spec.assumptions))
    return [Bullets(stated)] if stated else []


def _settings(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]

    def rows_of(x: ReportContext) -> list[Row]:
        groups = (partial(rows, x) for rows in (_general, _time, _discount, _valuation))
        return [Row(row) for rows in groups for row in until_withheld(rows, (BLACK, BLACK))]

    rows = merged(subjects, rows_of)
    columns = [Column(s.say("Setting", "項目"), "text"), Column(s.say("In force", "内容"), "text")]
    return table(s.say("Settings in force", "分析条件"), columns, rows)


def _general(s: ReportContext) -> Iterator[tuple[str, str]]:
    settings = s.case.settings
    if settings.guideline in _GUIDELINES:
        yield s.say("Guideline", "ガイドライン"), s.text(_GUIDELINES[settings.guideline])
    counted = s.listed(s.text(CATEGORIES[category]) for category in settings.perspective)
    counted = s.say(f"counts {counted.lower()}", f"{counted}を算入") if counted else ""
    names = [n for n, own in schema.PERSPECTIVES.items() if set(own) == set(settings.perspective)]
    name = s.text(LABELS[names[0]]) if names else s.say("As listed", "個別に指定")
    yield s.say("Perspective", "分析の立場"), s.aside(name, counted)
    if left_out := [item for item in s.case.items.values() if not item.counted]:
        items = (s.aside(s.text(i.label), s.text(CATEGORIES[i.category])) for i in left_out)
        yield s.say("Costs left out", "算入しない費用"), s.listed(items)
    if s.compares:
        yield s.say("Comparator", "比較対照"), s.comparator
    better = s.say("more is better", "大きいほど望ましい")
    if settings.direction < 0:
        better = s.say(
            "less is better; increments are amounts averted",
            "小さいほど望ましい。増分効果は回避された量で示す",
        )
    yield s.say("Outcome", "効果指標"), s.aside(s.outcome, better)
    if settings.currency:
        currency = s.say("JPY", "日本円") if settings.currency == "JPY" else settings.currency
        yield s.say("Currency", "通貨"), currency
    price = formats.money(settings.threshold, settings.currency, s.language)
    threshold = s.say(f"{price} per {s.per}", f"{price}/{s.per}")
    is_set = settings.threshold is not None
    yield s.say("Threshold", "閾値"), threshold if is_set else s.say("None", "設定なし")


def _age(s: ReportContext, age: Node) -> str:
    return shown(lambda: formats.significant(s.part.base.value(age)))


def _time(s: ReportContext) -> Iterator[tuple[str, str]]:
    base, settings, strategies = s.part.base, s.case.settings, s.case.strategies
    ages = {
        x.name: formula(s.case.file.spec.settings.age) if is_personal(x.age) else _age(s, x.age)
        for x in strategies
        if x.age and not x.transmission_model
    }
    ages = {name: s.say(age, f"{age}歳") for name, age in ages.items()}
    if ages:
        by_strategy = s.listed(s.pair(s.strategy(name), age) for name, age in ages.items())
        [age, *others] = set(ages.values())
        yield s.say("Starting age", "開始年齢"), by_strategy if others else age
    if own := settings.cohorts:
        size, share = formula(own.size), s.case.strategies[0].people_share
        size = size if share == 1 else f"{size} × {formats.rate(share)}"
        stated = s.say(
            f"One of {size} people in each of {own.years} years, each discounted from its own year",
            f"{own.years}年間、毎年 {size} 人。各コホートは開始年から割り引く",
        )
        yield (
            s.say("Cohorts", "コホート"),
            s.aside(
                stated,
                (own.until and s.say(f"followed until {own.until}", f"{own.until} まで追跡")) or "",
            ),
        )
    if base.years is None or settings.horizon is None:
        return
    if settings.is_transmission:
        yield from _continuous(s, s.text(settings.horizon.words))
        return
    yield s.say("Cycle", "サイクルの長さ"), s.text(settings.cycle.words)
    yield s.say("Time horizon", "分析期間"), _horizon(s, s.text(settings.horizon.words), base.years)
    untouched = s.say(
        "One-off amounts are counted in full.", "一時的な費用・効果には補正を行わない。"
    )
    counting = s.sentences(s.text(_COUNTING[settings.counting]), untouched)
    if settings.is_continuous:
        counting = s.say(
            "In continuous time: moves happen at any moment, and amounts accrue between them.",
            "連続時間。推移は任意の時点で生じ、その間の費用と効果を積分する。",
        )
    if settings.patients:
        yield s.say("Patients simulated", "模擬患者数"), f"{settings.patients:,}"
    yield s.say("Counting", "状態の計上方法"), counting
    states = [state for x in strategies for cohort in x.cohorts for state in cohort.states]
    by_hazard = any(m.form in ("annual", "rate", "curve") for own in states for m in own.moves)
    if by_hazard and not settings.is_continuous:
        yield s.say("Conversion to cycles", "推移確率への換算"), _conversion(s)
    if any(move.form == "share" for state in states for move in state.moves):
        yield s.say("Shares", "割合による推移"), _shares(s)
    lengths = [c.length for x in strategies for c in x.cohorts if c.length]
    if any(is_personal(n) or round(s.part.base.value(n), 9) % 1 for n in lengths):
        yield (
            s.say("Last cycle", "最後のサイクル"),
            s.say(
                "A submodel that is entered between two cycles runs only the part of its last "
                "cycle that lies within the horizon.",
                "サイクルの途中から始まるサブモデルは、最後のサイクルのうち分析期間内の部分だけを計算する。",
            ),
        )
    choice = s.case.file.spec.settings.life_table
    if choice and DALY in s.case.measures:
        life = s.aside(choice.table, choice.sex or "")
        yield (
            s.say("Years of life lost", "損失生存年数"),
            s.say(
                f"Each death adds the life expectancy at that age in the table {life}.",
                f"死亡時の年齢における平均余命を、生命表 {life} から加算する。",
            ),
        )


def _continuous(s: ReportContext, horizon: str) -> Iterator[tuple[str, str]]:
    settings = s.case.settings
    yield s.say("Time horizon", "分析期間"), horizon
    yield s.say("Reporting step", "集計の間隔"), s.text(settings.cycle.words)
    kinds = {
        "dynamic": s.say("Dynamic and deterministic", "動的・決定論的"),
        "static": s.say(
            "Static: the force of infection stays as at the start",
            "静的（感染力は開始時点の値に固定）",
        ),
        "stochastic": s.say(
            f"Stochastic, {settings.runs:,} runs", f"確率論的（{settings.runs:,}回）"
        ),
    }
    yield s.say("Model", "モデルの種類"), kinds[settings.dynamics]
    losses = s.say(
        "QALYs are counted as losses from full health. A death or a later course adds its whole "
        "loss at once, also beyond the horizon.",
        "QALYは完全な健康からの損失として数える。死亡とその後の経過による損失は、分析期間を超える分も"
        "含めて発生時に計上する。",
    )
    if QALY in s.case.measures:
        yield s.say("Counting", "効果の計上方法"), losses


def _horizon(s: ReportContext, stated: str, years: float) -> str:
    base = s.part.base
    ends = [base.value(x.end) for x in s.case.strategies if x.end and x.cohorts]
    cycles, length = base.cycles or 0, s.years(years)
    run = s.say(f"{cycles:,} cycle{'s' * (cycles != 1)}", f"{cycles:,}サイクル")
    if len({course.trace.shape[1] for _, course in base.courses}) > 1:
        run = s.say(f"up to {run}", f"最大{run}")
    if is_personal(*(own.end for own in s.case.strategies)):
        return s.aside(
            stated, s.say(f"each patient's own, and at most {length}", f"患者ごと、最長{length}")
        )
    if years - max(ends) > 1e-9:
        return s.say(
            f"{stated}, rounded up to whole cycles: {run}, ending at {length}",
            f"{stated}。サイクル単位に切り上げ、{run}（{length}）とした。",
        )
    return s.aside(stated, run if length == stated else s.listed([length, run]))


def _shares(s: ReportContext) -> str:
    if s.case.settings.is_continuous:
        return s.say(
            "Taken at the end of each whole cycle that a patient spends in the state.",
            "患者がその状態に1サイクル滞在するごとに適用する。",
        )
    return s.say(
        "Taken in each cycle after the state's other moves, of those who would otherwise stay.",
        "各サイクルで他の推移の後に、その状態にとどまる人に対して適用する。",
    )


def _conversion(s: ReportContext) -> str:
    if s.case.settings.exact:
        return s.say(
            "Exact: rates and yearly probabilities become a cycle's transition matrix by the "
            "matrix exponential or root, so a person can move more than once in a cycle.",
            "行列指数関数（または行列の累乗根）により厳密に換算する。"
            "1サイクル内の複数回の推移も反映される。",
        )
    return s.say(
        "Yearly probabilities, rates and curves become competing hazards, with at most one move "
        "per person in a cycle.",
        "年間確率・ハザード・生存曲線は競合リスクとして換算し、1サイクルの推移は1回までとする。",
    )


def _discount(s: ReportContext) -> Iterator[tuple[str, str]]:
    discount = s.case.settings.discount
    cost, effect = formats.rate(discount.cost), formats.rate(discount.effect)
    rates = s.say(
        f"Costs {cost} and effects {effect} a year", f"費用 年率{cost}、効果 年率{effect}"
    )
    for after, *later in discount.later:
        cost, effect = map(formats.rate, later)
        rates += s.say(
            f"; after {after} years, {cost} and {effect}", f"。{after}年後からは{cost}と{effect}"
        )
    is_discounted = bool(discount.cost or discount.effect or discount.later)
    yield s.say("Discount rates", "割引率"), rates if is_discounted else s.say("None", "割引なし")
    varies = bool(s.case.settings.rate_range and s.part.one_way)
    if s.part.base.years is not None and (is_discounted or varies):
        factor = s.say("The factor is 1/(1 + rate)^t.", "割引係数は 1/(1＋割引率)^t とする。")
        timing = s.sentences(factor, s.text(_TIMING[discount.timing]))
        yield s.say("Discount timing", "割引の時点"), timing
    if any(strategy.is_tree for strategy in s.case.strategies):
        floor = s.say(", rounded down to whole years", "（年単位に切り捨て）")
        floor *= discount.timing == "year"
        yield (
            s.say("Amounts in the tree", "決定樹での計上"),
            s.say(
                f"An amount is discounted from its node's own time{floor}. A lifetime payoff on "
                "a leaf must therefore already be a present value.",
                f"各ノードの値は、そのノードの時点{floor}から割り引く。したがって、終端ノードに置く"
                "生涯の費用・効果は、その時点の現在価値に換算済みでなければならない。",
            ),
        )


def _valuation(s: ReportContext) -> Iterator[tuple[str, str]]:
    spec = s.case.file.spec.settings
    if spec.price_year:
        yield (
            s.say("Price year", "単価の基準年"),
            s.say(str(spec.price_year), f"{spec.price_year}年"),
        )
    if work := spec.productivity:
        period = length(s, work.friction_period)
        method = s.say("Human capital", "人的資本法")
        method = (
            s.aside(s.say("Friction cost", "摩擦費用法"), period)
            if work.method == "friction"
            else method
        )
        wage = s.pair(s.say("wage", "賃金"), formula(work.wage))
        employed = s.pair(s.say("employed", "就業率"), formula(work.employed))
        yield s.text(CATEGORIES["productivity"]), s.listed([method, wage, employed])
    if norms := spec.age_adjustment:
        age = formula(norms.age)
        yield (
            s.say("Utilities by age", "QOL値の年齢調整"),
            s.say(
                f"Each state's utility is multiplied by the norm in {norms.table} over its value "
                f"at age {age}.",
                f"各状態のQOL値に、標準値（{norms.table}）の{age}歳の値に対する比を乗じる。",
            ),
        )
