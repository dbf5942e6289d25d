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
from tenbin.messages import Message, Text, joined
from tenbin.model.case import Case
from tenbin.model.costing.vaccines import ADVERSE
from tenbin.model.parameters.roles import roles_of
from tenbin.model.schema.model_file import PERSPECTIVES
from tenbin.model.structure.elements import DALY, MEASURES, QALY, YLL

RATES = ((0.03, 0.0), (0.03, 0.03))
REQUIRED = {
    "discount": Message("Discount rate"),
    "efficacy": Message("Vaccine efficacy"),
    "incidence": Message("Incidence"),
    "fatality": Message("Case fatality"),
    "price": Message("Vaccine price"),
}
_GO_DYNAMIC = Message("Use 'type: transmission'.")


def varied_for(case: Case, role: str) -> list[str]:
    varied = {span.parameter for span in case.requests.one_way} & case.used
    return [name for name in roles_of(case.file.spec, role) if name in varied]


def advice(base: BaseCaseResult) -> Verdict:
    """Whether a static model can be trusted, by the numbered choices of table 8."""
    case, choice = base.case, base.case.file.spec.analyses.model_choice
    if case.settings.is_transmission and case.settings.dynamics != "static":
        return met(
            Message(
                "The model is dynamic, so it has the herd effects, good and bad, of vaccination."
            )
        )
    if choice is None:
        return Verdict(
            "needs_statement",
            Message(
                "The model is static, and nothing says whether that suffices for this infection."
            ),
            Message("Answer 'analyses: model_choice'."),
        )
    for holds, number, reason in (
        (
            not choice.spreads,
            "1, 2",
            Message("it does not pass between people"),
        ),
        (
            not choice.target_transmits,
            "3",
            Message("those vaccinated hardly spread it"),
        ),
        (
            choice.herd_effect_small,
            "4",
            Message("dynamic models found little herd effect"),
        ),
    ):
        if holds:
            text = Message(
                "By the author's answers a static model can be trusted: {reason} (table 8, choice "
                "{number}).",
                reason=reason,
                number=number,
            )
            return Verdict("stated", text)
    if choice.may_harm:
        return not_met(
            Message(
                "Indirect effects may do harm, so a static model is not acceptable (table 8, "
                "choice 8)."
            ),
            _GO_DYNAMIC,
        )
    if choice.compares_targets:
        return not_met(
            Message(
                "A static model is a weak ground for choosing whom to vaccinate (table 8, choice "
                "9)."
            ),
            _GO_DYNAMIC,
        )
    cheaper = (base.table["quadrant"] == "dominant").any()
    if not (cheaper or set(optimal(case, base.totals)) - {case.comparator}):
        return not_met(
            Message(
                "The result is not shown to be favourable, and a static model understates the "
                "benefit, so it settles nothing (table 8, choices 10 and 11)."
            ),
            _GO_DYNAMIC,
        )
    text = Message(
        "The result is favourable although herd effects are left out. That gives fairly low "
        "confidence; a dynamic model is advised (table 8, choice 7)."
    )
    if choice.herd_effect_observed:
        text = Message(
            "Herd effects are taken from another setting. That gives low confidence, and only as "
            "far as the settings are alike (table 8, choice 6)."
        )
    return Verdict("stated", text)


def _comparators(facts: AnalysisFacts) -> Verdict:
    return statement(
        facts,
        "comparator",
        Message("The strategies are listed."),
    )


def _utility(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.outcome in (QALY, DALY):
        return met(Message("The outcome is DALYs or QALYs."))
    return statement(
        facts,
        "outcome",
        Message("The outcome is neither DALYs nor QALYs."),
    )


def _societal(facts: AnalysisFacts) -> Verdict:
    if set(PERSPECTIVES["societal"]) <= set(facts.case.settings.perspective):
        return met(Message("The perspective is societal."))
    return statement(
        facts,
        "perspective",
        Message("The perspective is narrower than society's."),
    )


def _ingredients(facts: AnalysisFacts) -> Verdict:
    if items := programme_items(facts.case):
        listed = Message("The programme's ingredients are: {items}.", items=some(items))
        return statement(facts, "resource_use", listed)
    return statement(facts, "resource_use")


def _productivity(facts: AnalysisFacts) -> Verdict:
    if not any(item.category.startswith("productivity") for item in facts.case.items.values()):
        return not_applicable(Message("No productivity loss is costed."))
    return statement(
        facts,
        "productivity",
        Message("Productivity loss is reported apart."),
    )


def _unrelated(facts: AnalysisFacts) -> Verdict:
    if any(item.category == "unrelated" and item.counted for item in facts.case.items.values()):
        return statement(
            facts,
            "perspective",
            Message("Unrelated future costs are counted."),
        )
    return met(Message("No cost marked as unrelated is counted."))


def _currency(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.currency and facts.case.file.spec.settings.price_year:
        return met(Message("The currency and price year are stated."))
    return not_met(
        Message("The currency or the price year is missing."),
        Message("Give 'currency', and 'price_year' in the settings."),
    )


def _coverage(facts: AnalysisFacts) -> Verdict:
    if facts.case.file.spec.vaccines:
        return met(Message("Protection follows from coverage, drop-out, potency and take."))
    return statement(facts, "efficacy")


def _indirect(facts: AnalysisFacts) -> Verdict:
    if facts.case.settings.is_transmission and facts.case.settings.dynamics != "static":
        return met(Message("The model has direct and indirect effects."))
    return statement(
        facts,
        "model_type",
        Message("The model has no indirect effects."),
    )


def _adverse(facts: AnalysisFacts) -> Verdict:
    if ADVERSE in facts.case.measures:
        return met(Message("Adverse events are modelled."))
    return statement(
        facts,
        "adverse_events",
        Message("No adverse event is modelled."),
    )


def _duration(facts: AnalysisFacts) -> Verdict:
    if names := varied_for(facts.case, "duration"):
        return statement(
            facts,
            "efficacy",
            Message("The duration is varied: {names}.", names=some(names)),
        )
    return not_met(
        Message("The duration of protection is not varied."),
        Message("Give its parameter a range and 'role: duration'."),
    )


def _burden(facts: AnalysisFacts) -> Verdict:
    measures = set(facts.case.measures)
    if (
        measures & {QALY, DALY}
        and YLL in measures
        and measures - {*MEASURES, YLL, "vaccinated", "doses", ADVERSE}
    ):
        return met(Message("Counts of events and years of life lost stand beside DALYs or QALYs."))
    return not_met(
        Message("Counts of cases and deaths, years of life lost, or DALYs or QALYs are missing."),
        Message("Give moves a 'count', and the settings a 'life_table'."),
    )


def _unweighted(facts: AnalysisFacts) -> Verdict:
    if DALY not in facts.case.measures:
        return not_applicable(Message("There are no DALYs."))
    return met(Message("The program gives years of life no weights by age."))


def _rates(_: AnalysisFacts) -> Verdict:
    return met(Message("Results are given at 3% and 0%, and at 3% and 3%."))


def _range(facts: AnalysisFacts) -> Verdict:
    if "psa" in facts.analyses and facts.case.parameters.sampler.sources:
        return met(Message("The PSA gives the range of results."))
    if "dsa" in facts.analyses and facts.case.requests.one_way:
        return met(Message("The best and worst cases are given."))
    return modelling.psa_run(facts)


def _by_benefit(_: AnalysisFacts) -> Verdict:
    return met(Message("Strategies are ranked by net benefit, over the range of thresholds."))


def _five(facts: AnalysisFacts) -> Verdict:
    lacking = [own for role, own in list(REQUIRED.items())[1:] if not varied_for(facts.case, role)]
    lacking = lacking if "dsa" in facts.analyses else list(REQUIRED.values())
    if not lacking:
        return met(Message("All five are varied."))
    names = joined((name.transformed(str.lower) for name in lacking), ", ")
    return not_met(
        Message("Not varied: {inputs}.", inputs=names),
        Message("Give each one's parameter a range and its 'role', and run the analysis 'dsa'."),
    )


def _model_type(facts: AnalysisFacts) -> Verdict:
    return advice(facts.base)


_CLAUSES: tuple[tuple[str, Text, Rule], ...] = (
    ("3.1", Message("The question"), asks_for("technology")),
    ("3.2", Message("Comparators"), _comparators),
    ("3.3", Message("Cost-utility analysis"), _utility),
    ("3.4", Message("Perspective"), _societal),
    ("3.5", Message("Who paid for the study"), asks_for("funding")),
    ("3.6", Message("Time frame and horizon"), framing.long_enough),
    (
        "3.7",
        Message("Wider economic benefits"),
        asks_for("wider_benefits"),
    ),
    (
        "4.1",
        Message("Costing method, quantities and prices"),
        _ingredients,
    ),
    ("4.2", Message("Sources of the inputs"), modelling.sources_given),
    ("4.3", Message("Productivity loss"), _productivity),
    ("4.4", Message("Unrelated future costs"), _unrelated),
    ("4.5", Message("Currency and price year"), _currency),
    ("5.1", Message("Evidence of efficacy"), asks_for("efficacy")),
    ("5.2", Message("Effective coverage"), _coverage),
    ("5.3", Message("Effects on the population"), _indirect),
    ("5.4", Message("Adverse events"), _adverse),
    ("5.5", Message("Duration of protection"), _duration),
    ("5.6", Message("Measures of burden"), _burden),
    ("5.7", Message("No social weights in DALYs"), _unweighted),
    (
        "6.1",
        Message("Structure and assumptions"),
        modelling.assumptions_listed,
    ),
    (
        "6.2",
        Message("Static, dynamic or stochastic"),
        _model_type,
    ),
    ("6.3", Message("Validation"), modelling.externally_valid),
    ("7.1", Message("Discount rates"), _rates),
    ("8.1", Message("Uncertainty left out"), asks_for("uncertainty")),
    (
        "8.2",
        Message("Scenarios for choices of method"),
        modelling.scenarios_run,
    ),
    ("8.3", Message("PSA"), modelling.psa_run),
    ("8.4", Message("The whole range of results"), _range),
    (
        "8.5",
        Message("Net benefit over a range of thresholds"),
        _by_benefit,
    ),
    ("8.6", Message("The five required sensitivity analyses"), _five),
    ("8.7", Message("Other evaluations"), asks_for("earlier_evaluations")),
    ("9.1", Message("Equity and other concerns"), asks_for("equity")),
    ("10.1", Message("Conclusions and their caveats"), asks_for("discussion")),
)
EDITION = Edition(
    Message(
        "the WHO guide for economic evaluations of immunization programmes, second edition (2019)"
    ),
    tuple(Clause(number, topic, rule) for number, topic, rule in _CLAUSES),
)
