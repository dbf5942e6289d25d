"""Rules on costs, long-term care and productivity."""

from __future__ import annotations

from tenbin.analysis.perspectives import perspectives_of
from tenbin.guidelines import inputs
from tenbin.guidelines.clauses import (
    AnalysisFacts,
    Verdict,
    met,
    not_applicable,
    not_met,
    short_list,
    statement,
)
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.evidence.claims import CLAIMS
from tenbin.model.loading.auto_scenarios import GENERICS
from tenbin.model.schema.model_file import UNNAMED_ITEM
from tenbin.model.structure.elements import COST


def _items(case: Case, *categories: str) -> list[str]:
    """The names of the cost items in these categories."""
    return [name for name, item in case.items.items() if item.category in categories]


def _claims(case: Case) -> list[str]:
    """The names of the evidence that estimates costs from claims."""
    return list(CLAIMS.among(case.evidence))


def _is_counted(case: Case, category: str) -> bool:
    """Whether the model has costs of this category, and some perspective counts them."""
    return bool(_items(case, category)) and any(
        category in categories for categories in perspectives_of(case).values()
    )


def only_related(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    if "unrelated" in case.settings.perspective and (
        items := short_list(_items(case, "unrelated"))
    ):
        return not_met(
            Message("The base case counts unrelated costs: {items}.", items=items),
            Message("Take 'unrelated' out of the perspective."),
        )
    return statement(facts, "resource_use", Message("No cost marked unrelated is counted."))


def claims_defined(facts: AnalysisFacts) -> Verdict:
    if not (names := short_list(_claims(facts.case))):
        return not_applicable(Message("No cost is estimated from claims here."))
    return statement(facts, "claims", Message("These come from claims: {names}.", names=names))


def outliers_explained(facts: AnalysisFacts) -> Verdict:
    claims = CLAIMS.among(facts.case.evidence)
    rules = {name: evidence.entry.spec.outliers for name, evidence in claims.items()}
    if not rules:
        return claims_defined(facts)
    if bare := short_list(name for name, rule in rules.items() if not (rule and rule.reason)):
        return Verdict(
            "needs_statement",
            Message("The rule for outliers has no reason in: {names}.", names=bare),
            Message("Add 'reason' to 'outliers'."),
        )
    return Verdict("stated", Message("Each rule for outliers has a reason."))


def quantities_apart(facts: AnalysisFacts) -> Verdict:
    """Health-care costs should come from quantities and unit prices, or claims, not lump sums."""
    case = facts.case
    itemised = {
        *case.costing.resource_lists,
        *case.costing.dosing,
        *_claims(case),
        *case.costing.drugs,
    }
    costs = [
        reward
        for strategy in case.strategies
        for reward in strategy.amounts
        if reward.measure == COST
    ]
    lumps = []
    for cost in costs:
        names = set(inputs.described(case, [cost.value]))
        names |= {name.partition(".")[0] for name in names}
        is_lump_sum = names.isdisjoint(itemised) and not cost.value.is_number(0)
        if is_lump_sum and case.items[cost.item].category == "healthcare":
            lumps.append(cost.place.key if cost.item == UNNAMED_ITEM else cost.item)
    if not lumps:
        return met(Message("Every cost comes from quantities and unit prices, or from claims."))
    items = short_list(lumps)
    return statement(
        facts, "resource_use", Message("These items are lump sums: {items}.", items=items)
    )


def vials_discarded(facts: AnalysisFacts) -> Verdict:
    dosing = facts.case.costing.dosing
    if not dosing:
        return statement(facts, "resource_use", Message("The model has no 'dosing'."))
    if shared := short_list(name for name, regimen in dosing.items() if regimen.sharing):
        return not_met(
            Message("Vials are shared in: {names}.", names=shared),
            Message("Remove 'sharing', or keep it for a scenario."),
        )
    return met(Message("Each dose in 'dosing' takes whole vials."))


def prices_current(facts: AnalysisFacts) -> Verdict:
    year = facts.case.settings.price_year
    if year is None:
        return not_met(Message("No price year is stated."), Message("Set 'price_year'."))
    return statement(facts, "unit_prices", Message("The price year is {year}.", year=year))


def claims_revalued(facts: AnalysisFacts) -> Verdict:
    claims = CLAIMS.among(facts.case.evidence)
    if stale := short_list(name for name in claims if claims[name].entry.spec.year is None):
        return statement(
            facts, "unit_prices", Message("These claims are not revalued: {names}.", names=stale)
        )
    if claims:
        return met(Message("The claims are revalued to the price year."))
    return statement(facts, "unit_prices")


def generics_tried(facts: AnalysisFacts) -> Verdict:
    """Where the comparator has cheaper generics, a scenario should use their prices."""
    case = facts.case
    comparator_inputs = inputs.described(case, case.strategies[case.comparator].nodes)
    priced = {name for name, spec in case.inputs.parameters.items() if spec.generic is not None}
    listed = (
        name
        for name, drug in case.costing.drugs.items()
        if name in comparator_inputs and drug.generics and min(drug.generics) < drug.price
    )
    if lacking := short_list(name for name in listed if name not in priced):
        return not_met(
            Message("The price list has generics of: {names}.", names=lacking),
            Message("Give each 'generic: lowest', or a price."),
        )
    if priced & comparator_inputs.keys() and "scenarios" in facts.analyses:
        return met(Message("The scenario '{scenario}' has generic prices.", scenario=GENERICS))
    return statement(facts, "generics", Message("No analysis with generic prices is run."))


def japanese_prices(facts: AnalysisFacts) -> Verdict:
    overseas = [
        name for name, entry in inputs.of_costs(facts.case).items() if entry.origin == "overseas"
    ]
    prices = {line.price for lines in facts.case.costing.resources.values() for line in lines}
    if foreign := short_list(name for name in overseas if name in prices):
        return not_met(
            Message("These unit prices are from overseas: {names}.", names=foreign),
            Message("Use Japanese unit prices."),
        )
    if names := short_list(overseas):
        return statement(
            facts, "resource_use", Message("These are from overseas: {names}.", names=names)
        )
    return not_applicable(Message("No cost is marked as from overseas."))


def care_explained(facts: AnalysisFacts) -> Verdict:
    if not _items(facts.case, "long_term_care"):
        return not_applicable(Message("There are no long-term care costs."))
    return statement(facts, "care_costs")


def care_by_level(facts: AnalysisFacts) -> Verdict:
    items = _items(facts.case, "long_term_care")
    if not items:
        return care_explained(facts)
    if lacking := short_list(name for name in items if not facts.case.items[name].care_level):
        return not_met(
            Message("These have no care level: {names}.", names=lacking),
            Message("Give each item a 'care_level'."),
        )
    return met(Message("Care costs are given by level."))


def work_explained(facts: AnalysisFacts) -> Verdict:
    if not _items(facts.case, "productivity", "productivity_indirect"):
        return not_applicable(Message("There is no productivity loss."))
    return statement(facts, "productivity")


def only_direct_losses(facts: AnalysisFacts) -> Verdict:
    if _is_counted(facts.case, "productivity_indirect"):
        return not_met(
            Message("A perspective counts indirect losses."),
            Message("Take 'productivity_indirect' out of it, or keep that for a scenario."),
        )
    if (
        _items(facts.case, "productivity", "productivity_indirect")
        and facts.case.settings.productivity
    ):
        return met(Message("Losses marked as indirect are left out."))
    return work_explained(facts)


def human_capital(facts: AnalysisFacts) -> Verdict:
    spec = facts.case.settings.productivity
    if spec is None:
        return work_explained(facts)
    if spec.method == "friction":
        return not_met(
            Message("The friction-cost method is used."), Message("Keep it for a scenario.")
        )
    return met(Message("The human-capital method is used."))


def price_varied(facts: AnalysisFacts) -> Verdict:
    case, spec = facts.case, facts.case.requests.pricing
    if spec is None:
        return statement(facts, "uncertainty", Message("'pricing' does not name the price."))
    varied = {span.parameter for span in case.requests.one_way} & case.used
    if "one_way" in facts.analyses and set(spec.parameter) <= varied:
        return met(Message("The price is in the one-way analysis."))
    return not_met(Message("The price is not varied."), Message("Give it a 'range'."))
