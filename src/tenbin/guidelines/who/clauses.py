"""The WHO guide for economic evaluations of immunization programmes (2019): the questions of its
table 17, and the advice of its table 8. A clause's number is its chapter and its place there."""

from __future__ import annotations

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.consequences import programme_items
from tenbin.analysis.decision import optimal
from tenbin.guidelines.chuikyo import framing, modelling
from tenbin.guidelines.clauses import (
    AnalysisFacts,
    Clause,
    Edition,
    Rule,
    Verdict,
    asks_for,
    met,
    not_applicable,
    not_met,
    some,
    statement,
)
from tenbin.model.case import Case
from tenbin.model.costing.vaccines import ADVERSE
from tenbin.model.parameters.roles import roles_of
from tenbin.model.schema.model_file import PERSPECTIVES
from tenbin.model.structure.elements import DALY, MEASURES, QALY, YLL
from tenbin.text import Text

RATES = ((0.03, 0.0), (0.03, 0.03))
REQUIRED = {
    "discount": Text("Discount rate", "割引率"),
    "efficacy": Text("Vaccine efficacy", "ワクチンの効果"),
    "incidence": Text("Incidence", "罹患率"),
    "fatality": Text("Case fatality", "致命率"),
    "price": Text("Vaccine price", "ワクチン価格"),
}
_GO_DYNAMIC = "Use 'type: transmission'.", "type: transmission のモデルを用いてください。"


def varied_for(case: Case, role: str) -> list[str]:
    varied = {span.parameter for span in case.requests.one_way} & case.used
    return [name for name in roles_of(case.file.spec, role) if name in varied]


def advice(base: BaseCaseResult) -> Verdict:
    """Whether a static model can be trusted, by the numbered choices of table 8."""
    case, choice = base.case, base.case.file.spec.analyses.model_choice
    if case.settings.is_transmission and case.settings.dynamics != "static":
        return met(
            "The model is dynamic, so it has the herd effects, good and bad, of vaccination.",
            "動的モデルであり、接種による正負の集団効果を含みます。",
        )
    if choice is None:
        return Verdict(
            "needs_statement",
            Text(
                "The model is static, and nothing says whether that suffices for this infection.",
                "静的モデルですが、この感染症にそれで十分かどうかの情報がありません。",
            ),
            Text(
                "Answer 'analyses: model_choice'.", "analyses の model_choice を記載してください。"
            ),
        )
    for holds, number, english, japanese in (
        (not choice.spreads, "1, 2", "it does not pass between people", "人から人へ感染しない"),
        (
            not choice.target_transmits,
            "3",
            "those vaccinated hardly spread it",
            "接種対象が伝播にほとんど寄与しない",
        ),
        (
            choice.herd_effect_small,
            "4",
            "dynamic models found little herd effect",
            "既存の動的モデルで集団効果が小さい",
        ),
    ):
        if holds:
            text = Text(
                f"By the author's answers a static model can be trusted: {english} (table 8, "
                f"choice {number}).",
                f"分析者の回答によれば、{japanese}ため、静的モデルは信頼できます（表8の{number}）。",
            )
            return Verdict("stated", text)
    if choice.may_harm:
        return not_met(
            "Indirect effects may do harm, so a static model is not acceptable (table 8, choice "
            "8).",
            "間接効果が害をもたらしうるため、静的モデルは受け入れられません（表8の8）。",
            *_GO_DYNAMIC,
        )
    if choice.compares_targets:
        return not_met(
            "A static model is a weak ground for choosing whom to vaccinate (table 8, choice 9).",
            "接種対象の比較には、静的モデルは弱い根拠にしかなりません（表8の9）。",
            *_GO_DYNAMIC,
        )
    cheaper = (base.table["quadrant"] == "dominant").any()
    if not (cheaper or set(optimal(case, base.totals)) - {case.comparator}):
        return not_met(
            "The result is not shown to be favourable, and a static model understates the benefit, "
            "so it settles nothing (table 8, choices 10 and 11).",
            "良好な結果が示されておらず、静的モデルは便益を過小評価するため、結論を出せません"
            "（表8の10・11）。",
            *_GO_DYNAMIC,
        )
    text = Text(
        "The result is favourable although herd effects are left out. That gives fairly low "
        "confidence; a dynamic model is advised (table 8, choice 7).",
        "集団効果を含めなくても良好な結果ですが、信頼度は比較的低く、動的モデルが推奨されます（表8の7）。",
    )
    if choice.herd_effect_observed:
        text = Text(
            "Herd effects are taken from another setting. That gives low confidence, and only as "
            "far as the settings are alike (table 8, choice 6).",
            "集団効果を他の地域の観察から借用しており、条件が似ている範囲でのみ低い信頼度が得られます（表8の6）。",
        )
    return Verdict("stated", text)


def _comparators(facts: AnalysisFacts) -> Verdict:
    return statement(
        facts, "comparator", "The strategies are listed.", "比較する戦略を示しています。"
    )


def _utility(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.outcome in (QALY, DALY):
        return met("The outcome is DALYs or QALYs.", "効果指標はDALYまたはQALYです。")
    return statement(
        facts,
        "outcome",
        "The outcome is neither DALYs nor QALYs.",
        "効果指標がDALYでもQALYでもありません。",
    )


def _societal(facts: AnalysisFacts) -> Verdict:
    if set(PERSPECTIVES["societal"]) <= set(facts.case.settings.perspective):
        return met("The perspective is societal.", "社会の立場で分析しています。")
    return statement(
        facts,
        "perspective",
        "The perspective is narrower than society's.",
        "社会の立場より狭い立場です。",
    )


def _ingredients(facts: AnalysisFacts) -> Verdict:
    if items := programme_items(facts.case):
        listed = (
            f"The programme's ingredients are: {some(items)}.",
            f"プログラムの費用項目：{some(items)}。",
        )
        return statement(facts, "resource_use", *listed)
    return statement(facts, "resource_use")


def _productivity(facts: AnalysisFacts) -> Verdict:
    if not any(item.category.startswith("productivity") for item in facts.case.items.values()):
        return not_applicable("No productivity loss is costed.", "生産性損失は含めていません。")
    return statement(
        facts,
        "productivity",
        "Productivity loss is reported apart.",
        "生産性損失を区別して示しています。",
    )


def _unrelated(facts: AnalysisFacts) -> Verdict:
    if any(item.category == "unrelated" and item.counted for item in facts.case.items.values()):
        return statement(
            facts,
            "perspective",
            "Unrelated future costs are counted.",
            "将来の非関連費用を含めています。",
        )
    return met("No cost marked as unrelated is counted.", "非関連とされた費用は含めていません。")


def _currency(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.currency and facts.case.file.spec.settings.price_year:
        return met("The currency and price year are stated.", "通貨と単価の基準年を示しています。")
    return not_met(
        "The currency or the price year is missing.",
        "通貨または単価の基準年の指定がありません。",
        "Give 'currency', and 'price_year' in the settings.",
        "currency と settings の price_year を指定してください。",
    )


def _coverage(facts: AnalysisFacts) -> Verdict:
    if facts.case.file.spec.vaccines:
        return met(
            "Protection follows from coverage, drop-out, potency and take.",
            "接種率・脱落・力価・免疫獲得率から実効接種率を求めています。",
        )
    return statement(facts, "efficacy")


def _indirect(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.is_transmission and facts.case.settings.dynamics != "static":
        return met(
            "The model has direct and indirect effects.",
            "直接効果と間接効果をモデルに含めています。",
        )
    return statement(
        facts,
        "model_type",
        "The model has no indirect effects.",
        "間接効果はモデルに含まれていません。",
    )


def _adverse(facts: AnalysisFacts) -> Verdict:
    if ADVERSE in facts.case.measures:
        return met("Adverse events are modelled.", "副反応をモデルに含めています。")
    return statement(
        facts,
        "adverse_events",
        "No adverse event is modelled.",
        "副反応はモデルに含まれていません。",
    )


def _duration(facts: AnalysisFacts) -> Verdict:
    if names := varied_for(facts.case, "duration"):
        return statement(
            facts,
            "efficacy",
            f"The duration is varied: {some(names)}.",
            f"持続期間の感度分析：{some(names)}。",
        )
    return not_met(
        "The duration of protection is not varied.",
        "効果の持続期間の感度分析がありません。",
        "Give its parameter a range and 'role: duration'.",
        "そのパラメータに range と role: duration を指定してください。",
    )


def _burden(facts: AnalysisFacts) -> Verdict:
    measures = set(facts.case.measures)
    if (
        measures & {QALY, DALY}
        and YLL in measures
        and measures - {*MEASURES, YLL, "vaccinated", "doses", ADVERSE}
    ):
        return met(
            "Counts of events and years of life lost stand beside DALYs or QALYs.",
            "件数と損失生存年数を、DALYまたはQALYとともに示しています。",
        )
    return not_met(
        "Counts of cases and deaths, years of life lost, or DALYs or QALYs are missing.",
        "罹患・死亡の件数、損失生存年数、DALYまたはQALYのいずれかがありません。",
        "Give moves a 'count', and the settings a 'life_table'.",
        "推移に count を、settings に life_table を指定してください。",
    )


def _unweighted(facts: AnalysisFacts) -> Verdict:
    if DALY not in facts.case.measures:
        return not_applicable("There are no DALYs.", "DALYは用いていません。")
    return met(
        "The program gives years of life no weights by age.",
        "生存年に年齢による重み付けは行っていません。",
    )


def _rates(_: AnalysisFacts) -> Verdict:
    return met(
        "Results are given at 3% and 0%, and at 3% and 3%.",
        "費用3%・効果0%と、費用3%・効果3%の結果を示しています。",
    )


def _range(facts: AnalysisFacts) -> Verdict:
    if "psa" in facts.analyses and facts.case.parameters.sampler.sources:
        return met("The PSA gives the range of results.", "PSAにより結果の範囲を示しています。")
    if "dsa" in facts.analyses and facts.case.requests.one_way:
        return met("The best and worst cases are given.", "最良・最悪のケースを示しています。")
    return modelling.psa_run(facts)


def _by_benefit(_: AnalysisFacts) -> Verdict:
    return met(
        "Strategies are ranked by net benefit, over the range of thresholds.",
        "閾値の範囲にわたり、純便益により戦略を比較しています。",
    )


def _five(facts: AnalysisFacts) -> Verdict:
    lacking = [own for role, own in list(REQUIRED.items())[1:] if not varied_for(facts.case, role)]
    lacking = lacking if "dsa" in facts.analyses else list(REQUIRED.values())
    if not lacking:
        return met("All five are varied.", "5項目すべての感度分析を行っています。")
    return not_met(
        f"Not varied: {some(own.en.lower() for own in lacking)}.",
        f"感度分析がない項目：{some(own.ja for own in lacking)}。",
        "Give each one's parameter a range and its 'role', and run the analysis 'dsa'.",
        "各パラメータに range と role を指定し、dsa を実行してください。",
    )


def _model_type(facts: AnalysisFacts) -> Verdict:
    return advice(facts.base)


_CLAUSES: tuple[tuple[str, str, str, Rule], ...] = (
    ("3.1", "The question", "研究課題", asks_for("technology")),
    ("3.2", "Comparators", "比較対照", _comparators),
    ("3.3", "Cost-utility analysis", "費用効用分析", _utility),
    ("3.4", "Perspective", "分析の立場", _societal),
    ("3.5", "Who paid for the study", "研究の資金源", asks_for("funding")),
    ("3.6", "Time frame and horizon", "時間枠と分析期間", framing.long_enough),
    ("3.7", "Wider economic benefits", "より広範な経済的便益", asks_for("wider_benefits")),
    ("4.1", "Costing method, quantities and prices", "費用の推計方法、数量と単価", _ingredients),
    ("4.2", "Sources of the inputs", "入力値の出典", modelling.sources_given),
    ("4.3", "Productivity loss", "生産性損失", _productivity),
    ("4.4", "Unrelated future costs", "将来の非関連費用", _unrelated),
    ("4.5", "Currency and price year", "通貨と基準年", _currency),
    ("5.1", "Evidence of efficacy", "ワクチン効果の根拠", asks_for("efficacy")),
    ("5.2", "Effective coverage", "実効接種率", _coverage),
    ("5.3", "Effects on the population", "集団への効果", _indirect),
    ("5.4", "Adverse events", "副反応", _adverse),
    ("5.5", "Duration of protection", "効果の持続期間", _duration),
    ("5.6", "Measures of burden", "疾病負荷の指標", _burden),
    ("5.7", "No social weights in DALYs", "DALYの社会的重み付け", _unweighted),
    ("6.1", "Structure and assumptions", "モデルの構造と仮定", modelling.assumptions_listed),
    ("6.2", "Static, dynamic or stochastic", "静的・動的・確率論的モデルの選択", _model_type),
    ("6.3", "Validation", "モデルの妥当性", modelling.externally_valid),
    ("7.1", "Discount rates", "割引率", _rates),
    ("8.1", "Uncertainty left out", "考慮していない不確実性", asks_for("uncertainty")),
    ("8.2", "Scenarios for choices of method", "方法論のシナリオ分析", modelling.scenarios_run),
    ("8.3", "PSA", "確率的感度分析", modelling.psa_run),
    ("8.4", "The whole range of results", "結果の範囲", _range),
    ("8.5", "Net benefit over a range of thresholds", "閾値の範囲と純便益", _by_benefit),
    ("8.6", "The five required sensitivity analyses", "必須の5つの感度分析", _five),
    ("8.7", "Other evaluations", "他の評価との比較", asks_for("earlier_evaluations")),
    ("9.1", "Equity and other concerns", "公平性などの考慮", asks_for("equity")),
    ("10.1", "Conclusions and their caveats", "結論と留意点", asks_for("discussion")),
)
EDITION = Edition(
    Text(
        "the WHO guide for economic evaluations of immunization programmes, second edition (2019)",
        "WHO 予防接種プログラムの経済評価の標準化のためのガイド 第2版（2019年）",
    ),
    tuple(Clause(number, Text(en, ja), rule) for number, en, ja, rule in _CLAUSES),
)
