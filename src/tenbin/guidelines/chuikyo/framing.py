"""Rules on perspective, populations, added benefit, the type of analysis and its horizon."""

from __future__ import annotations

from tenbin.analysis.decision import challengers
from tenbin.analysis.frontier import difference
from tenbin.analysis.perspectives import perspectives_of
from tenbin.guidelines.clauses import (
    AnalysisFacts,
    Verdict,
    met,
    not_applicable,
    not_met,
    statement,
)
from tenbin.model.structure.elements import LY, QALY
from tenbin.text import Text

_NEARLY_ALL_DEAD = 0.01
_MATERIAL = 1e-3


def perspective_shown(_: AnalysisFacts) -> Verdict:
    return met(
        "The report states the perspective and the costs that it counts.",
        "分析の立場と費用の範囲を報告書に明記しています。",
    )


def payer_first(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.perspective == ("healthcare",):
        return met("The base case counts only health care.", "基本分析は公的医療費のみを含みます。")
    return not_met(
        "The base case is not the payer's. The payer's result is reported beside it.",
        "基本分析が公的医療の立場ではありません。公的医療の立場の結果は併記しています。",
        "Remove 'perspective'; wider perspectives are then added as further analyses.",
        "perspective の指定を削除してください。他の立場は追加的分析として示されます。",
    )


def wider_perspectives(facts: AnalysisFacts) -> Verdict:
    if len(perspectives_of(facts.case)) == 1:
        return not_applicable("There is no wider perspective.", "他の立場からの分析はありません。")
    return statement(
        facts, "perspective", "Wider perspectives are analysed.", "他の立場からの分析があります。"
    )


def shares_sourced(facts: AnalysisFacts) -> Verdict:
    population = facts.case.population
    if population is None:
        return not_applicable("There is one population.", "分析対象集団は1つです。")
    if all(own.source for own in facts.case.file.spec.populations.values()):
        return Verdict(
            "stated", Text("Each share has a source.", "各集団の患者割合に出典の記載があります。")
        )
    return Verdict(
        "needs_statement",
        Text("A population's share has no source.", "患者割合の出典がない集団があります。"),
        Text("Give each population a 'source'.", "各集団に source を記載してください。"),
    )


def benefit_judged(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.added_benefit:
        return met(
            "A finding on added benefit is recorded.", "追加的有用性の有無を指定しています。"
        )
    return not_met(
        "No finding on added benefit is recorded, so an ICER is computed as if it were shown.",
        "追加的有用性の有無の指定がなく、示されているものとしてICERを算出しました。",
        "Set 'added_benefit' to shown, equivalent or inferior.",
        "added_benefit に shown、equivalent、inferior のいずれかを指定してください。",
    )


def indirect_explained(facts: AnalysisFacts) -> Verdict:
    comparison = facts.case.file.spec.settings.comparison
    if comparison == "direct":
        return not_applicable(
            "The comparison is stated to be direct.", "直接比較と指定されています。"
        )
    if comparison is None:
        return Verdict(
            "needs_statement",
            Text("It is not stated how the two were compared.", "比較の方法の指定がありません。"),
            Text(
                "Set 'comparison' to direct, indirect or naive.",
                "comparison に direct、indirect、naive のいずれかを指定してください。",
            ),
        )
    return statement(
        facts, "indirect_comparison", "The comparison is indirect.", "間接比較に基づいています。"
    )


def inferior_left_out(facts: AnalysisFacts) -> Verdict:
    if facts.case.inferior:
        return met(
            "Where it is inferior, nothing is analysed.", "効果が劣る集団では分析を行っていません。"
        )
    return not_applicable("It is not found inferior.", "効果が劣るとされた集団はありません。")


def _gains(facts: AnalysisFacts) -> list[float]:
    """The model's own differences in outcome, as shares of the comparator's."""
    case = facts.case
    effects = facts.base.totals[case.settings.outcome][0] * case.settings.direction
    compared = challengers(case) if case.technology is None else [case.technology]
    own = effects[case.comparator]
    return [float(difference(effects[i], own) / (abs(own) or 1)) for i in compared]


def icer_follows(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.minimises_cost:
        return not_applicable("Added benefit is not shown.", "追加的有用性は示されていません。")
    if not (gains := _gains(facts)) or min(gains) <= 0:
        return not_met(
            "The model gives no gain over a comparator, so there is no ICER of added benefit.",
            "比較対照に対する効果の増加がなく、追加的有用性に基づくICERを算出できません。",
            "Check the comparator and the effects, or the finding on added benefit.",
            "比較対照と効果の設定、または追加的有用性の判断を確認してください。",
        )
    return met(
        "An ICER is given, or 'dominant' without a ratio.",
        "ICERを算出し、優位の場合は比を示していません。",
    )


def costs_minimised(facts: AnalysisFacts) -> Verdict:
    if not facts.case.settings.minimises_cost:
        return not_applicable(
            "Outcomes are not found equivalent.", "効果が同等とされた集団ではありません。"
        )
    if any(abs(gain) > _MATERIAL for gain in _gains(facts)):
        return not_met(
            "Outcomes are found equivalent, yet they differ in the model, which may move its costs "
            "too.",
            "効果は同等とされていますが、モデルでは差があり、費用にも影響しているおそれがあります。",
            "Give both strategies the same effects in this population.",
            "この集団では両群に同じ効果を設定してください。",
        )
    return met("Only costs are compared.", "費用最小化分析を行っています。")


def by_population(facts: AnalysisFacts) -> Verdict:
    if facts.case.population is None:
        return not_applicable("There is one population.", "分析対象集団は1つです。")
    return met("Each population has its own result.", "集団ごとに結果を算出しています。")


def long_enough(facts: AnalysisFacts) -> Verdict:
    alive = max(facts.base.alive_at_end.values(), default=1)
    if facts.base.years and alive <= _NEARLY_ALL_DEAD:
        return met(
            "At most 1% is alive at the end of the horizon.",
            "分析期間の終了時の生存割合は1%以下です。",
        )
    found = (
        "The horizon is not shown to be a lifetime.",
        "分析期間が生涯であることは確認できません。",
    )
    return statement(facts, "horizon", *found)


def one_horizon(_: AnalysisFacts) -> Verdict:
    return met("Costs and effects share the horizon.", "費用と効果の分析期間は同じです。")


def in_qalys(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.outcome == QALY:
        return met("The outcome is QALYs.", "効果指標はQALYです。")
    if facts.case.settings.minimises_cost or facts.case.settings.guideline == "c2h-2016":
        return statement(
            facts, "outcome", "The outcome is not QALYs.", "効果指標がQALYではありません。"
        )
    return not_met(
        "The outcome is not QALYs.",
        "効果指標がQALYではありません。",
        "Set 'outcome: qaly'.",
        "outcome を qaly にしてください。",
    )


def life_years_beside(facts: AnalysisFacts) -> Verdict:
    if LY in facts.case.measures:
        return met("Life-years are reported too.", "生存年もあわせて示しています。")
    return statement(
        facts, "outcome", "The model yields no life-years.", "生存年を算出していません。"
    )
