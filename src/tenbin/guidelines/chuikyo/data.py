"""Rules on where utilities and effects come from."""

from __future__ import annotations

from collections.abc import Mapping

from tenbin.analysis.decision import challengers
from tenbin.analysis.perspectives import has_carers
from tenbin.guidelines import inputs
from tenbin.guidelines.chuikyo.differences import differences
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
from tenbin.model.evidence.kind import analyses_of
from tenbin.model.evidence.utilities import AUC, UTILITY, UtilityEvidence
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import QALY

_JAPAN = ("japan", "jp", "日本")
_NO_QALYS = not_applicable(Message("The model has no utilities."))


def _scored(facts: AnalysisFacts) -> dict[str, UtilityEvidence]:
    """The evidence from which the model's utilities are scored, by name."""
    used = inputs.of_utilities(facts.case)
    evidence = {name: item for name, item in facts.case.evidence.items() if name in used}
    return analyses_of(evidence, UTILITY, AUC)


def _is_all_named(facts: AnalysisFacts) -> bool:
    """Whether no utility is a bare number in the model."""
    nodes = inputs.reward_nodes(facts.case, QALY)
    return all(node.is_number(0) or inputs.described(facts.case, [node]) for node in nodes)


def preference_based(facts: AnalysisFacts) -> Verdict:
    if QALY not in facts.case.measures:
        return _NO_QALYS
    sets = {name: evidence.scores.scoring.value_set for name, evidence in _scored(facts).items()}
    direct = {
        name for name, value_set in sets.items() if value_set and value_set.method == "direct"
    }
    others = [name for name in inputs.of_utilities(facts.case) if name not in direct]
    if not others and _is_all_named(facts):
        return met(Message("Every utility is scored from EQ-5D answers."))
    names = short_list(others) or "model"
    return statement(
        facts, "qol", Message("It is not seen how these were measured: {names}.", names=names)
    )


def mapping_explained(facts: AnalysisFacts) -> Verdict:
    scorings = {name: evidence.scores.scoring for name, evidence in _scored(facts).items()}
    mapped = short_list(
        name
        for name, scoring in scorings.items()
        if scoring.mapping or (scoring.value_set and scoring.value_set.method != "direct")
    )
    if not mapped:
        return not_applicable(Message("No mapping is made in the model."))
    return statement(facts, "qol", Message("These are mapped: {names}.", names=mapped))


def respondents(facts: AnalysisFacts) -> Verdict:
    return statement(facts, "qol") if QALY in facts.case.measures else _NO_QALYS


def _by_origin(facts: AnalysisFacts, entries: Mapping[str, InputSpec], key: str) -> Verdict:
    """Inputs should be Japanese. Any that are not need the author's statement `key`."""
    if unknown := short_list(
        name for name, entry in entries.items() if not entry.origin and not entry.assumed
    ):
        return Verdict(
            "needs_statement",
            Message("These have no origin: {names}.", names=unknown),
            Message("Give each 'origin': japan, overseas or mixed."),
        )
    if others := short_list(name for name, entry in entries.items() if entry.origin != "japan"):
        return statement(
            facts, key, Message("These are assumed or not Japanese: {names}.", names=others)
        )
    if not entries:
        return statement(facts, key)
    return Verdict("stated", Message("All are stated to be Japanese."))


def japanese_utilities(facts: AnalysisFacts) -> Verdict:
    if QALY not in facts.case.measures:
        return _NO_QALYS
    sets = {name: evidence.scores.scoring.value_set for name, evidence in _scored(facts).items()}
    if foreign := short_list(
        name
        for name, value_set in sets.items()
        if value_set and value_set.country.lower() not in _JAPAN
    ):
        return statement(
            facts, "qol", Message("These use another country's value set: {names}.", names=foreign)
        )
    return _by_origin(facts, inputs.of_utilities(facts.case), "qol")


def japanese_effects(facts: AnalysisFacts) -> Verdict:
    return _by_origin(facts, inputs.of_effects(facts.case), "data_sources")


def carers_apart(facts: AnalysisFacts) -> Verdict:
    if not has_carers(facts.case):
        return not_applicable(Message("Carers' QALYs are not modelled."))
    finding = Message("Carers' QALYs count only with long-term care.")
    return statement(facts, "care_costs", finding)


def evidence_graded(facts: AnalysisFacts) -> Verdict:
    entries = inputs.of_effects(facts.case)
    if unknown := short_list(
        name for name, entry in entries.items() if not entry.evidence_level and not entry.assumed
    ):
        return Verdict(
            "needs_statement",
            Message("These have no evidence level: {names}.", names=unknown),
            Message("Give each an 'evidence_level' from I to VI."),
        )
    return statement(facts, "data_sources")


def differences_are_real(facts: AnalysisFacts) -> Verdict:
    """Strategies should differ only in effects whose difference is significant at 5%."""
    case = facts.case
    compared = challengers(case) if case.technology is None else [case.technology]
    comparisons = [
        differences(case, case.strategies[i], case.strategies[case.comparator]) for i in compared
    ]
    if insignificant := short_list(
        name for comparison in comparisons for name in comparison.insignificant
    ):
        finding = Message(
            "The strategies differ in these, though not significantly at 5%: {names}.",
            names=insignificant,
        )
        if case.texts.statements.get("differences"):
            return statement(facts, "differences", finding)
        return not_met(
            finding,
            Message("Use one value for both, or justify it under 'statements: differences'."),
        )
    if untested := short_list(name for comparison in comparisons for name in comparison.untested):
        return statement(
            facts,
            "differences",
            Message("These differences cannot be tested: {names}.", names=untested),
        )
    if tested := short_list(name for comparison in comparisons for name in comparison.significant):
        return met(Message("Each difference is significant at 5%: {names}.", names=tested))
    if all(
        set(inputs.effect_nodes(case.strategies[i]))
        == set(inputs.effect_nodes(case.strategies[case.comparator]))
        for i in compared
    ):
        return met(Message("The strategies have the same effects."))
    return statement(facts, "differences")
