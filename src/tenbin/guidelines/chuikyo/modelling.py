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
from tenbin.messages import Message
from tenbin.model.evidence.survival import SurvivalEvidence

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


_BRIEF = not_applicable(Message("The horizon is at most a year."))


def two_per_cent(facts: AnalysisFacts) -> Verdict:
    discount = facts.case.settings.discount
    if discount.cost == discount.effect == _RATE:
        if discount.timing == "year" or facts.base.years is None:
            return met(Message("Both are discounted at 2%, from the second year."))
        return met(Message("Both are discounted at 2%, within the first year too."))
    if _is_brief(facts):
        return _BRIEF
    rates = f"{discount.cost:.3%} / {discount.effect:.3%}".replace(".000", "")
    return not_met(
        Message("The rates for costs and effects are {rates}.", rates=rates),
        Message("Remove 'discount'."),
    )


def rates_varied(facts: AnalysisFacts) -> Verdict:
    if _is_brief(facts):
        return _BRIEF
    if facts.case.settings.rate_range == _RATES and "dsa" in facts.analyses:
        return met(Message("Both rates move together from 0 to 4%."))
    return not_met(
        Message("This run does not move the rates from 0 to 4%."),
        Message("Run the one-way analysis, without its own 'discount'."),
    )


def externally_valid(facts: AnalysisFacts) -> Verdict:
    verdicts = [own.within for own in validate(facts.base)]
    for evidence in facts.case.evidence.values():
        if isinstance(evidence.analysis, SurvivalEvidence):
            verdicts += list(evidence.analysis.comparison.against_external["within"])
    tested = [bool(within) for within in verdicts if within is not None]
    if missed := tested.count(False):
        return not_met(
            Message(
                "{missed} of {count} predictions lie outside the observed interval.",
                missed=missed,
                count=len(tested),
            ),
            Message("Mend the model, or remove an observation that is not comparable and say why."),
        )
    if tested:
        return met(
            Message("All {count} predictions lie within the observed interval.", count=len(tested))
        )
    found = Message("Nothing is tested against an observed interval ('validation').")
    return statement(facts, "external_validity", found)


def assumptions_listed(facts: AnalysisFacts) -> Verdict:
    if count := len(facts.case.file.spec.assumptions):
        return Verdict(
            "stated",
            Message("{count} assumptions are listed.", count=count),
        )
    return Verdict(
        "needs_statement",
        Message("No assumption is listed."),
        Message("List them under 'assumptions'."),
    )


def sources_given(facts: AnalysisFacts) -> Verdict:
    case = facts.case
    entries = case.file.spec.parameters
    lacking = [name for name, own in entries.items() if not (own.source or own.assumed)]
    lacking += [name for name, own in case.tables.items() if not (own.source or own.spec.assumed)]
    if names := some(lacking):
        return not_met(
            Message("These have no source: {names}.", names=names),
            Message("Give each a 'source', or 'assumed: true'."),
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
            Message("These are bare numbers: {keys}.", keys=keys),
            Message("Make each a parameter with a 'source'."),
        )
    return met(Message("Every named input has a source, or is marked as assumed."))


def half_cycle(facts: AnalysisFacts) -> Verdict:
    case, settings = facts.case, facts.case.settings
    if not facts.base.cycles or settings.is_continuous:
        return not_applicable(Message("The model has no cycles."))
    if settings.counting in ("half-cycle", "simpson"):
        return met(Message("The cycles are corrected."))
    corrected = Runner(case.with_settings(replace(settings, counting="half-cycle"))).run().totals
    pairs = zip(increments(case, facts.base.totals), increments(case, corrected), strict=True)
    gap = max(float(np.abs(a - b[:, 0]).max() / max(np.abs(b).max(), 1e-300)) for a, b in pairs)
    found = Message("A correction would move the increments by {gap:.1%}.", gap=gap)
    return met(found) if gap <= _MATERIAL else not_met(found, Message("Remove 'counting'."))


def scenarios_run(facts: AnalysisFacts) -> Verdict:
    count = len(facts.case.file.spec.scenarios) * ("scenarios" in facts.analyses)
    return statement(
        facts,
        "uncertainty",
        Message("{count} scenarios are run.", count=count),
    )


def shorter_horizon(facts: AnalysisFacts) -> Verdict:
    years, case = facts.base.years, facts.case
    if years is None or years <= _LONG_YEARS:
        return not_applicable(Message("The horizon is at most ten years."))
    age = max((facts.base.value(s.age) for s in case.strategies if s.age), default=0)
    asked = [own.years - age * own.to_age for own in case.requests.horizons]
    if "horizons" in facts.analyses and (not asked or min(asked) < years - 1):
        return met(Message("A shorter horizon is analysed too."))
    return not_met(
        Message("No shorter horizon is analysed."),
        Message("List one under 'analyses: horizons'."),
    )


def wide_when_indirect(facts: AnalysisFacts) -> Verdict:
    if facts.case.file.spec.settings.comparison == "direct":
        return not_applicable(Message("The comparison is stated to be direct."))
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
            Message(
                "These are assumed, foreign or uncertain, but not varied: {lacking}.",
                lacking=lacking,
            ),
            Message("Give each a 'range' or 'dist', and run the one-way analysis on it."),
        )
    return met(Message("Every input marked as assumed, foreign or uncertain is varied."))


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
            Message("These ranges are narrower than the 95% interval: {names}.", names=names),
            Message("Remove 'range'."),
        )
    return met(Message("No range is narrower than its 95% interval."))


def psa_run(facts: AnalysisFacts) -> Verdict:
    if "psa" in facts.analyses and facts.case.used & facts.case.parameters.sampler.sources.keys():
        return met(Message("A PSA is reported with its plane and acceptability curve."))
    return not_met(
        Message("This run has no PSA."),
        Message("Give uncertain parameters a 'dist', and run the PSA."),
    )
