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
    some,
    statement,
)
from tenbin.messages import Message
from tenbin.model.evidence.means import UtilityEvidence
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import QALY

_NO_QALYS = not_applicable(Message("The model has no utilities."))


def _scored(facts: AnalysisFacts) -> dict[str, UtilityEvidence]:
    used = inputs.of_utilities(facts.case)
    found = ((name, own.analysis) for name, own in facts.case.evidence.items() if name in used)
    return {name: analysis for name, analysis in found if isinstance(analysis, UtilityEvidence)}


def _is_all_named(facts: AnalysisFacts) -> bool:
    """Whether no utility is a bare number in the model."""
    nodes = inputs.amount_nodes(facts.case, QALY)
    return all(node.is_number(0) or inputs.described(facts.case, [node]) for node in nodes)


def preference_based(facts: AnalysisFacts) -> Verdict:
    if QALY not in facts.case.measures:
        return _NO_QALYS
    sets = {name: own.scores.scoring.value_set for name, own in _scored(facts).items()}
    direct = {name for name, own in sets.items() if own and own.method == "direct"}
    others = [name for name in inputs.of_utilities(facts.case) if name not in direct]
    if not others and _is_all_named(facts):
        return met(Message("Every utility is scored from EQ-5D answers."))
    names = some(others) or "model"
    return statement(
        facts,
        "qol",
        Message("It is not seen how these were measured: {names}.", names=names),
    )


def mapping_explained(facts: AnalysisFacts) -> Verdict:
    scorings = {name: own.scores.scoring for name, own in _scored(facts).items()}
    mapped = some(
        n
        for n, s in scorings.items()
        if s.mapping or (s.value_set and s.value_set.method != "direct")
    )
    if not mapped:
        return not_applicable(Message("No mapping is made in the model."))
    return statement(
        facts,
        "qol",
        Message("These are mapped: {mapped}.", mapped=mapped),
    )


def respondents(facts: AnalysisFacts) -> Verdict:
    return statement(facts, "qol") if QALY in facts.case.measures else _NO_QALYS


def _by_origin(facts: AnalysisFacts, entries: Mapping[str, InputSpec], key: str) -> Verdict:
    if unknown := some(name for name, own in entries.items() if not own.origin and not own.assumed):
        return Verdict(
            "needs_statement",
            Message("These have no origin: {unknown}.", unknown=unknown),
            Message("Give each 'origin': japan, overseas or mixed."),
        )
    if others := some(name for name, own in entries.items() if own.origin != "japan"):
        return statement(
            facts,
            key,
            Message("These are assumed or not Japanese: {others}.", others=others),
        )
    if not entries:
        return statement(facts, key)
    return Verdict(
        "stated",
        Message("All are stated to be Japanese."),
    )


def japanese_utilities(facts: AnalysisFacts) -> Verdict:
    if QALY not in facts.case.measures:
        return _NO_QALYS
    sets = {name: own.scores.scoring.value_set for name, own in _scored(facts).items()}
    if foreign := some(
        n for n, own in sets.items() if own and own.country.lower() not in ("japan", "jp", "日本")
    ):
        return statement(
            facts,
            "qol",
            Message("These use another country's value set: {foreign}.", foreign=foreign),
        )
    return _by_origin(facts, inputs.of_utilities(facts.case), "qol")


def japanese_effects(facts: AnalysisFacts) -> Verdict:
    return _by_origin(facts, inputs.of_effects(facts.case), "data_sources")


def carers_apart(facts: AnalysisFacts) -> Verdict:
    if not has_carers(facts.case):
        return not_applicable(Message("Carers' QALYs are not modelled."))
    found = Message("Carers' QALYs count only with long-term care.")
    return statement(facts, "care_costs", found)


def evidence_graded(facts: AnalysisFacts) -> Verdict:
    entries = inputs.of_effects(facts.case)
    if unknown := some(
        name for name, own in entries.items() if not own.evidence_level and not own.assumed
    ):
        return Verdict(
            "needs_statement",
            Message("These have no evidence level: {unknown}.", unknown=unknown),
            Message("Give each an 'evidence_level' from I to VI."),
        )
    return statement(facts, "data_sources")


def differences_are_real(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    compared = challengers(case) if case.technology is None else [case.technology]
    found = [
        differences(case, case.strategies[i], case.strategies[case.comparator]) for i in compared
    ]
    if chance := some(name for own in found for name in own.insignificant):
        finding = Message(
            "The strategies differ in these, though not significantly at 5%: {names}.", names=chance
        )
        if case.file.spec.statements.differences:
            return statement(facts, "differences", finding)
        return not_met(
            finding,
            Message("Use one value for both, or justify it under 'statements: differences'."),
        )
    if untested := some(name for own in found for name in own.untested):
        return statement(
            facts,
            "differences",
            Message("These differences cannot be tested: {untested}.", untested=untested),
        )
    if tested := some(name for own in found for name in own.significant):
        return met(Message("Each difference is significant at 5%: {tested}.", tested=tested))
    if all(
        set(inputs.effect_nodes(case.strategies[i]))
        == set(inputs.effect_nodes(case.strategies[case.comparator]))
        for i in compared
    ):
        return met(Message("The strategies have the same effects."))
    return statement(facts, "differences")
