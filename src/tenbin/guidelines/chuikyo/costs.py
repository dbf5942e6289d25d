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
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.loading.auto_scenarios import GENERICS
from tenbin.model.schema.model_file import UNNAMED_ITEM
from tenbin.model.structure.elements import COST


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
            Message("The base case counts unrelated costs: {items}.", items=items),
            Message("Take 'unrelated' out of the perspective."),
        )
    return statement(
        facts,
        "resource_use",
        Message("No cost marked unrelated is counted."),
    )


def claims_defined(facts: AnalysisFacts) -> Verdict:
    if not (names := some(_claims(facts.case))):
        return not_applicable(Message("No cost is estimated from claims here."))
    return statement(
        facts,
        "claims",
        Message("These come from claims: {names}.", names=names),
    )


def outliers_explained(facts: AnalysisFacts) -> Verdict:
    rules = {name: facts.case.file.spec.evidence[name].outliers for name in _claims(facts.case)}
    if not rules:
        return claims_defined(facts)
    if bare := some(name for name, rule in rules.items() if not (rule and rule.reason)):
        return Verdict(
            "needs_statement",
            Message("The rule for outliers has no reason in: {bare}.", bare=bare),
            Message("Add 'reason' to 'outliers'."),
        )
    return Verdict(
        "stated",
        Message("Each rule for outliers has a reason."),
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
        return met(Message("Every cost comes from quantities and unit prices, or from claims."))
    items = some(lumps)
    return statement(
        facts,
        "resource_use",
        Message("These items are lump sums: {items}.", items=items),
    )


def vials_discarded(facts: AnalysisFacts) -> Verdict:
    dosing = facts.case.file.spec.dosing
    if not dosing:
        return statement(
            facts,
            "resource_use",
            Message("The model has no 'dosing'."),
        )
    if shared := some(name for name, own in dosing.items() if own.sharing):
        return not_met(
            Message("Vials are shared in: {shared}.", shared=shared),
            Message("Remove 'sharing', or keep it for a scenario."),
        )
    return met(Message("Each dose in 'dosing' takes whole vials."))


def prices_current(facts: AnalysisFacts) -> Verdict:
    year = facts.case.file.spec.settings.price_year
    if year is None:
        return not_met(
            Message("No price year is stated."),
            Message("Set 'price_year'."),
        )
    return statement(
        facts,
        "unit_prices",
        Message("The price year is {year}.", year=year),
    )


def claims_revalued(facts: AnalysisFacts) -> Verdict:
    evidence = facts.case.file.spec.evidence
    if stale := some(name for name in _claims(facts.case) if evidence[name].year is None):
        return statement(
            facts,
            "unit_prices",
            Message("These claims are not revalued: {stale}.", stale=stale),
        )
    if _claims(facts.case):
        return met(Message("The claims are revalued to the price year."))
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
            Message("The price list has generics of: {lacking}.", lacking=lacking),
            Message("Give each 'generic: lowest', or a price."),
        )
    if priced & own.keys() and "scenarios" in facts.analyses:
        return met(Message("The scenario '{generics}' has generic prices.", generics=GENERICS))
    return statement(
        facts,
        "generics",
        Message("No analysis with generic prices is run."),
    )


def japanese_prices(facts: AnalysisFacts) -> Verdict:
    overseas = [
        name for name, own in inputs.of_costs(facts.case).items() if own.origin == "overseas"
    ]
    prices = {line.price for lines in facts.case.costing.resources.values() for line in lines}
    if foreign := some(name for name in overseas if name in prices):
        return not_met(
            Message("These unit prices are from overseas: {foreign}.", foreign=foreign),
            Message("Use Japanese unit prices."),
        )
    if names := some(overseas):
        return statement(
            facts,
            "resource_use",
            Message("These are from overseas: {names}.", names=names),
        )
    return not_applicable(Message("No cost is marked as from overseas."))


def care_explained(facts: AnalysisFacts) -> Verdict:
    if not _items(facts.case, "long_term_care"):
        return not_applicable(Message("There are no long-term care costs."))
    return statement(facts, "care_costs")


def care_by_level(facts: AnalysisFacts) -> Verdict:
    items, stated = _items(facts.case, "long_term_care"), facts.case.file.spec.costs
    if not items:
        return care_explained(facts)
    if lacking := some(name for name in items if not stated[name].care_level):
        return not_met(
            Message("These have no care level: {lacking}.", lacking=lacking),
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
        and facts.case.file.spec.settings.productivity
    ):
        return met(Message("Losses marked as indirect are left out."))
    return work_explained(facts)


def human_capital(facts: AnalysisFacts) -> Verdict:
    spec = facts.case.file.spec.settings.productivity
    if spec is None:
        return work_explained(facts)
    if spec.method == "friction":
        return not_met(
            Message("The friction-cost method is used."),
            Message("Keep it for a scenario."),
        )
    return met(Message("The human-capital method is used."))


def price_varied(facts: AnalysisFacts) -> Verdict:
    case, spec = facts.case, facts.case.file.spec.pricing
    if spec is None:
        return statement(
            facts,
            "uncertainty",
            Message("'pricing' does not name the price."),
        )
    varied = (
        {span.parameter for span in case.requests.one_way} & case.used
        if "dsa" in facts.analyses
        else set()
    )
    if set(spec.parameter) <= varied:
        return met(Message("The price is in the one-way analysis."))
    return not_met(
        Message("The price is not varied."),
        Message("Give it a 'range'."),
    )
