"""Rules on discounting, the model and uncertainty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tenbin.analysis.decision import increments
from tenbin.analysis.validation import validate
from tenbin.engines.batch import Runner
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
from tenbin.model.evidence.survival import SurvivalEvidence
from tenbin.text import Text

_RATE, _RATES = 0.02, (0.0, 0.04)
_LONG_YEARS = 10
_MATERIAL = 0.01


def _is_brief(facts: AnalysisFacts) -> bool:
    base = facts.base
    times = [
        base.value(node.time) for strategy in facts.case.strategies for node in strategy.root.walk()
    ]
    return (
        base.years is not None
        and max(base.years, *times) <= 1 + float(facts.case.settings.cycle.years) / 2
    )


_BRIEF = not_applicable("The horizon is at most a year.", "分析期間は1年以下です。")


def two_per_cent(facts: AnalysisFacts) -> Verdict:
    discount = facts.case.settings.discount
    if discount.cost == discount.effect == _RATE:
        if discount.timing == "year" or facts.base.years is None:
            return met(
                "Both are discounted at 2%, from the second year.",
                "費用・効果とも2年目から年率2%で割り引いています。",
            )
        return met(
            "Both are discounted at 2%, within the first year too.",
            "費用・効果とも年率2%で、1年目の途中から割り引いています。",
        )
    if _is_brief(facts):
        return _BRIEF
    rates = f"{discount.cost:.3%} / {discount.effect:.3%}".replace(".000", "")
    return not_met(
        f"The rates for costs and effects are {rates}.",
        f"費用・効果の割引率は {rates} です。",
        "Remove 'discount'.",
        "discount の指定を削除してください。",
    )


def rates_varied(facts: AnalysisFacts) -> Verdict:
    if _is_brief(facts):
        return _BRIEF
    if facts.case.settings.rate_range == _RATES and "dsa" in facts.analyses:
        return met(
            "Both rates move together from 0 to 4%.",
            "費用・効果の割引率を同率で0～4%に変化させています。",
        )
    return not_met(
        "This run does not move the rates from 0 to 4%.",
        "今回の実行では、割引率を0～4%の範囲で変化させていません。",
        "Run the one-way analysis, without its own 'discount'.",
        "one_way の discount を指定せずに、一次元感度分析を実行してください。",
    )


def externally_valid(facts: AnalysisFacts) -> Verdict:
    verdicts = [own.within for own in validate(facts.base)]
    for evidence in facts.case.evidence.values():
        if isinstance(evidence.analysis, SurvivalEvidence):
            verdicts += list(evidence.analysis.comparison.against_external["within"])
    tested = [bool(within) for within in verdicts if within is not None]
    if missed := tested.count(False):
        return not_met(
            f"{missed} of {len(tested)} predictions lie outside the observed interval.",
            f"{len(tested)}件のうち{missed}件で、推計値が観測値の区間から外れています。",
            "Mend the model, or remove an observation that is not comparable and say why.",
            "モデルを見直すか、比較に適さない観測値であれば理由を説明のうえ除いてください。",
        )
    if tested:
        return met(
            f"All {len(tested)} predictions lie within the observed interval.",
            f"{len(tested)}件の推計値はすべて観測値の区間内です。",
        )
    found = (
        "Nothing is tested against an observed interval ('validation').",
        "観測値の区間との比較（validation）はありません。",
    )
    return statement(facts, "external_validity", *found)


def assumptions_listed(facts: AnalysisFacts) -> Verdict:
    if count := len(facts.case.file.spec.assumptions):
        return Verdict(
            "stated", Text(f"{count} assumptions are listed.", f"{count}件の仮定の記載があります。")
        )
    return Verdict(
        "needs_statement",
        Text("No assumption is listed.", "仮定の記載がありません。"),
        Text("List them under 'assumptions'.", "assumptions に記載してください。"),
    )


def sources_given(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    entries = case.file.spec.parameters
    lacking = [name for name, own in entries.items() if not (own.source or own.assumed)]
    lacking += [name for name, own in case.tables.items() if not (own.source or own.spec.assumed)]
    if names := some(lacking):
        return not_met(
            f"These have no source: {names}.",
            f"次の入力値に出典がありません：{names}。",
            "Give each a 'source', or 'assumed: true'.",
            "それぞれに source または assumed: true を指定してください。",
        )
    values = [(a.value, a.place) for s in case.strategies for a in s.amounts]
    values += [
        (m.value, m.place)
        for s in case.strategies
        for c in s.cohorts
        for x in c.states
        for m in x.moves
    ]
    bare = (
        place.key for node, place in values if node.kind == "number" and node.data not in (0, 1)
    )
    if keys := some(bare):
        return not_met(
            f"These are bare numbers: {keys}.",
            f"次の値は出典のない数値です：{keys}。",
            "Make each a parameter with a 'source'.",
            "source を付けたパラメータにしてください。",
        )
    return met(
        "Every named input has a source, or is marked as assumed.",
        "名前のある入力値にはすべて、出典か仮定値の表示があります。",
    )


def half_cycle(facts: AnalysisFacts) -> Verdict:
    case, settings = facts.case, facts.case.settings
    if not facts.base.cycles or settings.is_continuous:
        return not_applicable("The model has no cycles.", "サイクルのないモデルです。")
    if settings.counting in ("half-cycle", "simpson"):
        return met("The cycles are corrected.", "半サイクル補正を行っています。")
    corrected = Runner(case.with_settings(replace(settings, counting="half-cycle"))).run().totals
    pairs = zip(increments(case, facts.base.totals), increments(case, corrected), strict=True)
    gap = max(float(np.abs(a - b[:, 0]).max() / max(np.abs(b).max(), 1e-300)) for a, b in pairs)
    found = (
        f"A correction would move the increments by {gap:.1%}.",
        f"半サイクル補正により増分は{gap:.1%}変わります。",
    )
    return (
        met(*found)
        if gap <= _MATERIAL
        else not_met(*found, "Remove 'counting'.", "counting の指定を削除してください。")
    )


def scenarios_run(facts: AnalysisFacts) -> Verdict:
    count = len(facts.case.file.spec.scenarios) * ("scenarios" in facts.analyses)
    return statement(
        facts,
        "uncertainty",
        f"{count} scenarios are run.",
        f"{count}件のシナリオ分析を行っています。",
    )


def shorter_horizon(facts: AnalysisFacts) -> Verdict:
    years, case = facts.base.years, facts.case
    if years is None or years <= _LONG_YEARS:
        return not_applicable("The horizon is at most ten years.", "分析期間は10年以下です。")
    age = max((facts.base.value(s.age) for s in case.strategies if s.age), default=0)
    asked = [own.years - age * own.to_age for own in case.requests.horizons]
    if "horizons" in facts.analyses and (not asked or min(asked) < years - 1):
        return met("A shorter horizon is analysed too.", "より短い分析期間でも分析しています。")
    return not_met(
        "No shorter horizon is analysed.",
        "より短い分析期間での分析がありません。",
        "List one under 'analyses: horizons'.",
        "analyses の horizons に指定してください。",
    )


def wide_when_indirect(facts: AnalysisFacts) -> Verdict:
    if facts.case.file.spec.settings.comparison == "direct":
        return not_applicable(
            "The comparison is stated to be direct.", "直接比較と指定されています。"
        )
    return statement(facts, "uncertainty")


def doubtful_varied(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    varied = {span.parameter for span in case.requests.one_way if "dsa" in facts.analyses}
    varied |= {name.partition(".")[0] for name in varied}
    entries = inputs.of_everything(case)
    doubtful = [
        name for name, own in entries.items() if own.assumed or own.origin in ("overseas", "mixed")
    ]
    doubtful += (
        [name for name in case.used if case.parameters.by_name[name].interval] if case.used else []
    )
    if lacking := some(sorted(name for name in doubtful if name not in varied)):
        return not_met(
            f"These are assumed, foreign or uncertain, but not varied: {lacking}.",
            f"次の値は仮定値・海外の値・ばらつきのある値ですが、感度分析の対象外です：{lacking}。",
            "Give each a 'range' or 'dist', and run the one-way analysis on it.",
            "それぞれに range または dist を指定し、一次元感度分析を実行してください。",
        )
    return met(
        "Every input marked as assumed, foreign or uncertain is varied.",
        "仮定値・海外の値・分布のある値は、すべて感度分析の対象です。",
    )


def ranges_from_intervals(facts: AnalysisFacts) -> Verdict:
    used = (
        p
        for name, p in facts.case.parameters.by_name.items()
        if name in facts.case.used and p.interval
    )
    narrow = []
    for own in used:
        assert own.interval is not None
        if own.stated_range and np.ptp(own.stated_range) < 0.9 * np.ptp(own.interval):
            narrow.append(own.name)
    if names := some(narrow):
        return not_met(
            f"These ranges are narrower than the 95% interval: {names}.",
            f"次の値の範囲は95%区間より狭くなっています：{names}。",
            "Remove 'range'.",
            "range の指定を削除してください。",
        )
    return met("No range is narrower than its 95% interval.", "95%区間より狭い範囲はありません。")


def psa_run(facts: AnalysisFacts) -> Verdict:
    if "psa" in facts.analyses and facts.case.used & facts.case.parameters.sampler.sources.keys():
        return met(
            "A PSA is reported with its plane and acceptability curve.",
            "PSAを行い、散布図と受容曲線を示しています。",
        )
    return not_met(
        "This run has no PSA.",
        "今回の実行にはPSAがありません。",
        "Give uncertain parameters a 'dist', and run the PSA.",
        "パラメータに dist を指定し、PSAを実行してください。",
    )
