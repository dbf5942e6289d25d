"""The value of information: which parameters matter, and what a study of them would be worth."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from tenbin.analysis.voi.tables import VoiResult
from tenbin.model.loading.voi_studies import PlannedStudy
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Paragraph
from tenbin.report.sections import as_written
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, laid_out

_MOST_ROWS, _MOST_IMPORTANT, _MOST_STRATEGIES = 15, 6, 6


def blocks(s: ReportContext) -> Iterator[Block]:
    if (found := s.part.information) is None:
        return
    yield headline(s, found)
    yield from evppi(s, found)
    yield from details(s, found)


def details(s: ReportContext, found: VoiResult) -> Iterator[Block]:
    yield from s.figures("evppi")
    yield from _nested(s, found)
    yield from _importance(s, found)
    for study, figure in zip(s.case.research.studies, s.figures("evsi"), strict=True):
        yield from (*_study(s, found, study), figure)


def _at_price(found: VoiResult, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["threshold"] == found.price]


def _has_people(s: ReportContext, found: VoiResult) -> bool:
    return not (math.isnan(found.people) or s.case.settings.is_whole_population)


def headline(s: ReportContext, found: VoiResult) -> Paragraph:
    evpi, price = _at_price(found, found.evpi).iloc[0], s.ratio(found.price)
    if s.case.settings.threshold is None:
        price = s.translate("{price}, where it is highest", price=price)
    whole = s.money(evpi["evpi"])
    text = s.translate(
        "At {price}, removing all uncertainty in the parameters would be worth {whole} {basis}.",
        price=price,
        whole=whole,
        basis=s.basis,
    )
    if _has_people(s, found):
        people, total = formats.number(found.people, 0), s.money(evpi["population_evpi"])
        more = s.translate(
            "For the {people} people whom the decision is for, discounted as costs are, that is "
            "{total}.",
            people=people,
            total=total,
        )
        text = s.sentences(text, more)
    return Paragraph(text)


def evppi(s: ReportContext, found: VoiResult) -> list[Block]:
    every = _at_price(found, found.evppi)
    groups = s.case.research.groups
    own = every[every["name"].isin([*every["name"][every["evppi"] > 0][:_MOST_ROWS], *groups])]
    money = s.amounts(COST, own["evppi"][:1])

    def named(name: str) -> str:
        return (
            f"{name}\n{s.aside('', ', '.join(groups[name])).strip()}"
            if name in groups
            else s.input(name)
        )

    fields = [
        Field(s.translate("Parameter or group"), "name", named, "text"),
        Field(s.translate("EVPPI {basis}", basis=s.basis, context="voi"), "evppi", money),
        Field(s.translate("Standard error"), "se", money),
        Field(s.translate("Share of EVPI"), "share_of_evpi", formats.percent),
        Field(
            s.translate("For all people"),
            "population_evppi",
            s.amounts(COST, own["population_evppi"][:1]),
        ),
    ]
    note = s.translate(
        "The EVPPI is the most that learning these parameters alone could be worth, estimated by "
        "spline regression with interactions. Values do not add up, and one within two standard "
        "errors of 0 may be chance. A value is 0 where the draws show no effect on the increments."
    )
    others = len(every) - len(own)
    rest = s.translate("{others} more are worth less, or nothing.", others=others)
    price = s.ratio(found.price)
    caption = s.translate("The value of learning each parameter, at {price}", price=price)
    return laid_out(
        caption, own, fields[: 4 + _has_people(s, found)], s.sentences(note, rest * bool(others))
    )


def _nested(s: ReportContext, found: VoiResult) -> list[Block]:
    if found.nested.empty:
        return []
    own = _at_price(found, found.nested)
    own = own.assign(
        regression=own["name"].map(_at_price(found, found.evppi).set_index("name")["evppi"])
    )
    money, (outer, inner) = s.amounts(COST, [own["evppi"].max()]), own[["outer", "inner"]].iloc[0]
    fields = [
        Field(s.translate("Parameter or group"), "name", s.input, "text"),
        Field(s.translate("By regression"), "regression", money),
        Field(s.translate("Nested"), "evppi", money),
        Field(s.translate("Its standard error"), "se", money),
        Field(s.translate("Its upward bias"), "bias", money),
    ]
    note = s.translate(
        "The model is run {inner:,} times for each of {outer:,} values that might be learned. "
        "More inner runs shrink the bias, and more outer values the error.",
        inner=inner,
        outer=outer,
    )
    return laid_out(
        s.translate("The EVPPI by nested Monte Carlo"),
        own,
        fields,
        note,
    )


def _importance(s: ReportContext, found: VoiResult) -> list[Block]:
    if found.importance.empty:
        return []
    own = found.importance.groupby("strategy", sort=False).head(_MOST_IMPORTANT)
    fields = [
        Field(s.strategy_column.heading, "strategy", s.strategy, "text"),
        Field(s.translate("Parameter"), "parameter", s.input, "text"),
        Field(s.extra_cost, "cost_share", formats.percent),
        Field(s.gain, "effect_share", formats.percent),
        Field(s.translate("Net benefit", context="voi"), "inmb_share", formats.percent),
        Field(
            s.translate("Partial rank correlation"),
            "prcc",
            lambda x: formats.number(x, 2),
        ),
    ]
    note = s.translate(
        "Each share is of the variance of an increment against the comparator that the parameter "
        "explains by itself. The correlation is with net benefit. A parameter can explain much "
        "and yet never change the decision."
    )
    caption = s.translate("The parameters that matter most")
    return laid_out(caption, own[: _MOST_IMPORTANT * _MOST_STRATEGIES], fields, note)


def verdict(s: ReportContext, found: VoiResult, study: PlannedStudy) -> str:
    """Nothing, for a study without a cost."""
    own, name = found.evsi[found.evsi["study"] == study.name], s.quoted(s.text(study.label))
    if not own["best"].any():
        return bool(study.cost) * s.translate(
            "The study {name} would cost more than it is worth, at every size tried.", name=name
        )
    best = own[own["best"]].iloc[0]
    size, gain = best["per_arm"], s.money(best["net_gain"])
    return s.translate(
        "The study {name} is best with {size:,} patients in each arm, for an expected net gain of "
        "{gain}.",
        name=name,
        size=size,
        gain=gain,
    )


def _study(s: ReportContext, found: VoiResult, study: PlannedStudy) -> Iterator[Block]:
    own, asked = (
        found.evsi[found.evsi["study"] == study.name],
        s.case.requests.information,
    )
    assert asked is not None
    if text := verdict(s, found, study):
        yield Paragraph(text)
    each, whole = (s.amounts(COST, [own[key].max()]) for key in ("evsi", "population_evsi"))
    fields = [
        Field(s.translate("Patients in each arm"), "per_arm", "{:,}".format),
        Field(s.translate("EVSI {basis}", basis=s.basis, context="voi"), "evsi", each),
        Field(s.translate("Standard error"), "se", each),
        Field(
            s.translate("After the delay") if study.postponed else s.translate("For all people"),
            "population_evsi" if _has_people(s, found) or study.postponed else "",
            whole,
        ),
        Field(s.translate("The study's cost"), "study_cost", whole),
        Field(s.translate("Expected net gain"), "net_gain", whole),
    ]
    design = as_written.flow(
        asked.studies[study.name].model_dump(exclude_unset=True, exclude={"label", "sizes"})
    )
    label = s.quoted(s.text(study.label))
    caption = s.translate("The value of the study {label}", label=label)
    note = s.pair(s.translate("Design"), design)
    if study.cost and study.share != 1:
        shared = s.translate(
            "One study serves all populations, and this one bears {share} of its cost. Add their "
            "net gains to judge the study.",
            share=formats.rate(study.share),
        )
        note = s.sentences(shared, note)
    yield from laid_out(caption, own, fields, note)
