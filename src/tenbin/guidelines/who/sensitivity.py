"""Rules of the WHO guide on sensitivity analysis."""

from __future__ import annotations

from tenbin.guidelines.chuikyo import modelling
from tenbin.guidelines.clauses import AnalysisFacts, Verdict, met, not_met, short_list, statement
from tenbin.messages import Message, joined
from tenbin.model.case import Case

REQUIRED = {
    "discount": Message("Discount rate"),
    "efficacy": Message("Vaccine efficacy"),
    "incidence": Message("Incidence"),
    "fatality": Message("Case fatality"),
    "price": Message("Vaccine price"),
}
"""The five inputs that every evaluation must vary, by the `role` that marks their parameters."""


def varied_for(case: Case, role: str) -> list[str]:
    """The parameters with this `role` that the model uses and the one-way analysis varies."""
    varied = {span.parameter for span in case.requests.one_way} & case.used
    return [name for name in case.inputs.with_role(role) if name in varied]


def duration_varied(facts: AnalysisFacts) -> Verdict:
    if names := varied_for(facts.case, "duration"):
        return statement(
            facts, "efficacy", Message("The duration is varied: {names}.", names=short_list(names))
        )
    return not_met(
        Message("The duration of protection is not varied."),
        Message("Give its parameter a range and 'role: duration'."),
    )


def range_of_results(facts: AnalysisFacts) -> Verdict:
    if "psa" in facts.analyses and facts.case.parameters.sampler.sources:
        return met(Message("The PSA gives the range of results."))
    if "one_way" in facts.analyses and facts.case.requests.one_way:
        return met(Message("The best and worst cases are given."))
    return modelling.psa_run(facts)


def required_inputs_varied(facts: AnalysisFacts) -> Verdict:
    if "one_way" in facts.analyses:
        # The discount rate is no parameter: the guideline has results given under other rates.
        roles = [role for role in REQUIRED if role != "discount"]
        lacking = [REQUIRED[role] for role in roles if not varied_for(facts.case, role)]
    else:
        lacking = list(REQUIRED.values())
    if not lacking:
        return met(Message("All five are varied."))
    names = joined((name.transformed(str.lower) for name in lacking), ", ")
    return not_met(
        Message("Not varied: {inputs}.", inputs=names),
        Message("Give each one's parameter a range and its 'role', and run the analysis 'dsa'."),
    )
