"""Rules on costs, long-term care and productivity."""

from __future__ import annotations

from tenbin.analysis.perspectives import perspectives_of
from tenbin.evidence.claims import ClaimCosts
from tenbin.guidelines import inputs
from tenbin.guidelines.clauses import (
    AnalysisFacts,
    Verdict,
    met,
    not_applicable,
    not_met,
    some,
    statement,
)
from tenbin.model.case import Case
from tenbin.model.loading.auto_scenarios import GENERICS
from tenbin.model.schema.model_file import UNNAMED_ITEM
from tenbin.model.structure.elements import COST
from tenbin.text import Text


def _items(case: Case, *categories: str) -> list[str]:
    return [name for name, item in case.items.items() if item.category in categories]


def _claims(case: Case) -> list[str]:
    return [name for name, own in case.evidence.items() if isinstance(own.analysis, ClaimCosts)]


def _is_counted(case: Case, category: str) -> bool:
    return bool(_items(case, category)) and any(
        category in own for own in perspectives_of(case).values()
    )


def only_related(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    if "unrelated" in case.settings.perspective and (items := some(_items(case, "unrelated"))):
        return not_met(
            f"The base case counts unrelated costs: {items}.",
            f"基本分析に非関連医療費を含めています：{items}。",
            "Take 'unrelated' out of the perspective.",
            "perspective から unrelated を除いてください。",
        )
    return statement(
        facts,
        "resource_use",
        "No cost marked unrelated is counted.",
        "非関連医療費と指定した費用は含めていません。",
    )


def claims_defined(facts: AnalysisFacts) -> Verdict:
    if not (names := some(_claims(facts.case))):
        return not_applicable(
            "No cost is estimated from claims here.", "レセプトからの推計は行っていません。"
        )
    return statement(
        facts,
        "claims",
        f"These come from claims: {names}.",
        f"次の費用はレセプトから推計しています：{names}。",
    )


def outliers_explained(facts: AnalysisFacts) -> Verdict:
    rules = {name: facts.case.file.spec.evidence[name].outliers for name in _claims(facts.case)}
    if not rules:
        return claims_defined(facts)
    if bare := some(name for name, rule in rules.items() if not (rule and rule.reason)):
        return Verdict(
            "needs_statement",
            Text(
                f"The rule for outliers has no reason in: {bare}.",
                f"次の推計には外れ値処理の根拠がありません：{bare}。",
            ),
            Text("Add 'reason' to 'outliers'.", "outliers に reason を記載してください。"),
        )
    return Verdict(
        "stated",
        Text("Each rule for outliers has a reason.", "外れ値処理とその根拠の記載があります。"),
    )


def quantities_apart(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    built = {*case.file.spec.resources, *case.file.spec.dosing, *_claims(case), *case.costing.drugs}
    lumps = []
    for amount in (
        a for strategy in case.strategies for a in strategy.amounts if a.measure == COST
    ):
        groups = {
            part
            for name in inputs.described(case, [amount.value])
            for part in (name, name.partition(".")[0])
        }
        if (
            not groups & built
            and not amount.value.is_number(0)
            and case.items[amount.item].category == "healthcare"
        ):
            lumps.append(amount.place.key if amount.item == UNNAMED_ITEM else amount.item)
    if not lumps:
        return met(
            "Every cost comes from quantities and unit prices, or from claims.",
            "費用はすべて、数量と単価の積み上げまたはレセプトによります。",
        )
    items = some(lumps)
    return statement(
        facts,
        "resource_use",
        f"These items are lump sums: {items}.",
        f"次の費用項目は数量と単価に分かれていません：{items}。",
    )


def vials_discarded(facts: AnalysisFacts) -> Verdict:
    dosing = facts.case.file.spec.dosing
    if not dosing:
        return statement(
            facts,
            "resource_use",
            "The model has no 'dosing'.",
            "dosing による用量計算はありません。",
        )
    if shared := some(name for name, own in dosing.items() if own.sharing):
        return not_met(
            f"Vials are shared in: {shared}.",
            f"次の薬剤ではバイアルの残量廃棄を考慮していません：{shared}。",
            "Remove 'sharing', or keep it for a scenario.",
            "sharing を削除するか、シナリオ分析に移してください。",
        )
    return met(
        "Each dose in 'dosing' takes whole vials.",
        "dosing の薬剤費は残量廃棄として算出しています。",
    )


def prices_current(facts: AnalysisFacts) -> Verdict:
    year = facts.case.file.spec.settings.price_year
    if year is None:
        return not_met(
            "No price year is stated.",
            "単価の基準年の指定がありません。",
            "Set 'price_year'.",
            "price_year を指定してください。",
        )
    return statement(
        facts, "unit_prices", f"The price year is {year}.", f"単価の基準年は{year}年です。"
    )


def claims_revalued(facts: AnalysisFacts) -> Verdict:
    evidence = facts.case.file.spec.evidence
    if stale := some(name for name in _claims(facts.case) if evidence[name].year is None):
        return statement(
            facts,
            "unit_prices",
            f"These claims are not revalued: {stale}.",
            f"次のレセプトは基準年に換算していません：{stale}。",
        )
    if _claims(facts.case):
        return met(
            "The claims are revalued to the price year.", "レセプトの費用は基準年に換算しています。"
        )
    return statement(facts, "unit_prices")


def generics_tried(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    own = inputs.described(case, case.strategies[case.comparator].nodes)
    priced = {name for name, spec in case.file.spec.parameters.items() if spec.generic is not None}
    listed = (
        name
        for name, drug in case.costing.drugs.items()
        if name in own and drug.generics and min(drug.generics) < drug.price
    )
    if lacking := some(name for name in listed if name not in priced):
        return not_met(
            f"The price list has generics of: {lacking}.",
            f"次の薬剤には後発医薬品が収載されています：{lacking}。",
            "Give each 'generic: lowest', or a price.",
            "それぞれに generic: lowest または後発医薬品の価格を指定してください。",
        )
    if priced & own.keys() and "scenarios" in facts.analyses:
        return met(
            f"The scenario '{GENERICS}' has generic prices.",
            f"シナリオ「{GENERICS}」で後発医薬品の価格を用いています。",
        )
    return statement(
        facts,
        "generics",
        "No analysis with generic prices is run.",
        "後発医薬品の価格による分析は行っていません。",
    )


def japanese_prices(facts: AnalysisFacts) -> Verdict:
    overseas = [
        name for name, own in inputs.of_costs(facts.case).items() if own.origin == "overseas"
    ]
    prices = {line.price for lines in facts.case.costing.resources.values() for line in lines}
    if foreign := some(name for name in overseas if name in prices):
        return not_met(
            f"These unit prices are from overseas: {foreign}.",
            f"次の単価は海外の値です：{foreign}。",
            "Use Japanese unit prices.",
            "国内の単価を用いてください。",
        )
    if names := some(overseas):
        return statement(
            facts,
            "resource_use",
            f"These are from overseas: {names}.",
            f"次の値は海外のデータです：{names}。",
        )
    return not_applicable(
        "No cost is marked as from overseas.", "海外のデータと指定した費用はありません。"
    )


def care_explained(facts: AnalysisFacts) -> Verdict:
    if not _items(facts.case, "long_term_care"):
        return not_applicable("There are no long-term care costs.", "公的介護費は含めていません。")
    return statement(facts, "care_costs")


def care_by_level(facts: AnalysisFacts) -> Verdict:
    items, stated = _items(facts.case, "long_term_care"), facts.case.file.spec.costs
    if not items:
        return care_explained(facts)
    if lacking := some(name for name in items if not stated[name].care_level):
        return not_met(
            f"These have no care level: {lacking}.",
            f"次の費用項目に要介護度の指定がありません：{lacking}。",
            "Give each item a 'care_level'.",
            "各項目に care_level を指定してください。",
        )
    return met("Care costs are given by level.", "公的介護費を要介護度別に集計しています。")


def work_explained(facts: AnalysisFacts) -> Verdict:
    if not _items(facts.case, "productivity", "productivity_indirect"):
        return not_applicable("There is no productivity loss.", "生産性損失は含めていません。")
    return statement(facts, "productivity")


def only_direct_losses(facts: AnalysisFacts) -> Verdict:
    if _is_counted(facts.case, "productivity_indirect"):
        return not_met(
            "A perspective counts indirect losses.",
            "間接的な生産性損失を含む立場があります。",
            "Take 'productivity_indirect' out of it, or keep that for a scenario.",
            "productivity_indirect を除くか、シナリオ分析に移してください。",
        )
    if (
        _items(facts.case, "productivity", "productivity_indirect")
        and facts.case.file.spec.settings.productivity
    ):
        return met(
            "Losses marked as indirect are left out.",
            "間接的な損失と指定した費用は含めていません。",
        )
    return work_explained(facts)


def human_capital(facts: AnalysisFacts) -> Verdict:
    spec = facts.case.file.spec.settings.productivity
    if spec is None:
        return work_explained(facts)
    if spec.method == "friction":
        return not_met(
            "The friction-cost method is used.",
            "摩擦費用法を用いています。",
            "Keep it for a scenario.",
            "摩擦費用法はシナリオ分析に移してください。",
        )
    return met("The human-capital method is used.", "人的資本法を用いています。")


def price_varied(facts: AnalysisFacts) -> Verdict:
    case, spec = facts.case, facts.case.file.spec.pricing
    if spec is None:
        return statement(
            facts,
            "uncertainty",
            "'pricing' does not name the price.",
            "pricing に単価のパラメータの指定がありません。",
        )
    varied = (
        {span.parameter for span in case.requests.one_way} & case.used
        if "dsa" in facts.analyses
        else set()
    )
    if set(spec.parameter) <= varied:
        return met("The price is in the one-way analysis.", "単価を感度分析の対象としています。")
    return not_met(
        "The price is not varied.",
        "単価を感度分析の対象としていません。",
        "Give it a 'range'.",
        "単価に range を指定してください。",
    )
