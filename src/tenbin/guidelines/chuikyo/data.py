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
from tenbin.model.evidence.means import UtilityEvidence
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import QALY
from tenbin.text import Text

_NO_QALYS = not_applicable("The model has no utilities.", "QOL値を用いていません。")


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
        return met(
            "Every utility is scored from EQ-5D answers.",
            "QOL値はすべて EQ-5D の回答から算出しています。",
        )
    names = some(others) or "model"
    return statement(
        facts,
        "qol",
        f"It is not seen how these were measured: {names}.",
        f"次の値の測定方法は確認できません：{names}。",
    )


def mapping_explained(facts: AnalysisFacts) -> Verdict:
    scorings = {name: own.scores.scoring for name, own in _scored(facts).items()}
    mapped = some(
        n
        for n, s in scorings.items()
        if s.mapping or (s.value_set and s.value_set.method != "direct")
    )
    if not mapped:
        return not_applicable(
            "No mapping is made in the model.", "モデル内でマッピングは行っていません。"
        )
    return statement(
        facts, "qol", f"These are mapped: {mapped}.", f"次の値はマッピングによります：{mapped}。"
    )


def respondents(facts: AnalysisFacts) -> Verdict:
    return statement(facts, "qol") if QALY in facts.case.measures else _NO_QALYS


def _by_origin(facts: AnalysisFacts, entries: Mapping[str, InputSpec], key: str) -> Verdict:
    if unknown := some(name for name, own in entries.items() if not own.origin and not own.assumed):
        return Verdict(
            "needs_statement",
            Text(
                f"These have no origin: {unknown}.",
                f"次の入力値は国内・海外の別が不明です：{unknown}。",
            ),
            Text(
                "Give each 'origin': japan, overseas or mixed.",
                "それぞれに origin（japan、overseas、mixed）を指定してください。",
            ),
        )
    if others := some(name for name, own in entries.items() if own.origin != "japan"):
        return statement(
            facts,
            key,
            f"These are assumed or not Japanese: {others}.",
            f"次の入力値は仮定値または海外のデータです：{others}。",
        )
    if not entries:
        return statement(facts, key)
    return Verdict(
        "stated", Text("All are stated to be Japanese.", "すべて国内のデータと指定されています。")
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
            f"These use another country's value set: {foreign}.",
            f"次の値は海外の換算表によります：{foreign}。",
        )
    return _by_origin(facts, inputs.of_utilities(facts.case), "qol")


def japanese_effects(facts: AnalysisFacts) -> Verdict:
    return _by_origin(facts, inputs.of_effects(facts.case), "data_sources")


def carers_apart(facts: AnalysisFacts) -> Verdict:
    if not has_carers(facts.case):
        return not_applicable("Carers' QALYs are not modelled.", "介護者のQOL値は含めていません。")
    found = (
        "Carers' QALYs count only with long-term care.",
        "介護者のQALYは介護費を含む立場でのみ算入しています。",
    )
    return statement(facts, "care_costs", *found)


def evidence_graded(facts: AnalysisFacts) -> Verdict:
    entries = inputs.of_effects(facts.case)
    if unknown := some(
        name for name, own in entries.items() if not own.evidence_level and not own.assumed
    ):
        return Verdict(
            "needs_statement",
            Text(
                f"These have no evidence level: {unknown}.",
                f"次の入力値にエビデンスレベルの指定がありません：{unknown}。",
            ),
            Text(
                "Give each an 'evidence_level' from I to VI.",
                "それぞれに evidence_level（I～VI）を指定してください。",
            ),
        )
    return statement(facts, "data_sources")


def differences_are_real(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    compared = challengers(case) if case.technology is None else [case.technology]
    found = [
        differences(case, case.strategies[i], case.strategies[case.comparator]) for i in compared
    ]
    if chance := some(name for own in found for name in own.insignificant):
        english = f"The strategies differ in these, though not significantly at 5%: {chance}."
        japanese = (
            "次の値は、有意差（5%水準）がないにもかかわらず群間で異なる値を"
            f"用いています：{chance}。"
        )
        if case.file.spec.statements.differences:
            return statement(facts, "differences", english, japanese)
        return not_met(
            english,
            japanese,
            "Use one value for both, or justify it under 'statements: differences'.",
            "両群に同じ値を用いるか、statements の differences で妥当性を説明してください。",
        )
    if untested := some(name for own in found for name in own.untested):
        return statement(
            facts,
            "differences",
            f"These differences cannot be tested: {untested}.",
            f"次の群間差は検定できません：{untested}。",
        )
    if tested := some(name for own in found for name in own.significant):
        return met(
            f"Each difference is significant at 5%: {tested}.",
            f"群間で異なる値にはすべて有意差（5%水準）があります：{tested}。",
        )
    if all(
        set(inputs.effect_nodes(case.strategies[i]))
        == set(inputs.effect_nodes(case.strategies[case.comparator]))
        for i in compared
    ):
        return met("The strategies have the same effects.", "両群に同じ効果の値を用いています。")
    return statement(facts, "differences")
