"""The report of a meta-analysis, and of the search behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis
from tenbin.evidence.synthesis.prisma import STEPS, STUDIES, PrismaFlow
from tenbin.messages import Message, Verbatim
from tenbin.report.document import Block, Paragraph, section
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.synthesis import draw_flow, draw_funnel
from tenbin.report.formats import percent
from tenbin.report.formatter import Formatter
from tenbin.report.survival.wording import p_value
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records

_METHODS = {
    "fixed": Message("Common effect"),
    "DL": Verbatim("DerSimonian-Laird"),
    "REML": Verbatim("REML"),
    "PM": Verbatim("Paule-Mandel"),
    "MH": Verbatim("Mantel-Haenszel"),
    "Peto": Verbatim("Peto"),
}
_STAGES = {
    "identified": Message("Records identified"),
    "removed": Message("Removed before screening"),
    "screened": Message("Records screened"),
    "excluded": Message("Records excluded"),
    "sought": Message("Reports sought"),
    "not_retrieved": Message("Reports not retrieved"),
    "assessed": Message("Reports assessed for eligibility"),
    "ineligible": Message("Reports excluded"),
    "included": Message("Reports included"),
    STUDIES: Message("Studies included"),
}


def method_name(words: Formatter, method: str) -> str:
    own = words.text(_METHODS[method.removesuffix("-HK")])
    return words.aside(own, "Hartung-Knapp" * method.endswith("-HK"))


def answer(words: EffectFormatter, own: PairwiseMetaAnalysis) -> Iterator[Block]:
    translate, spread, k = words.translate, own.heterogeneity, len(own.studies)
    effect, how = (
        words.effect(own.effect(own.method).row(own.measure)),
        method_name(words, own.method),
    )
    pair = words.against(own.treatment, own.comparator)
    lead = translate(
        "{name} of {pair}: {effect}. Studies: {value}. Method: {how}.",
        name=words.name,
        pair=pair,
        effect=effect,
        value=k,
        how=how,
    )
    yield Paragraph(lead, "lead")
    table = words.with_effects(own.pooled)
    table["ahead"] = [
        None if math.isnan(low) else words.span(figure(low), figure(high))
        for low, high in zip(table["prediction_lower"], table["prediction_upper"], strict=True)
    ]
    fields = [
        Field(translate("Method"), "method", partial(method_name, words), "text"),
        *(words.field, words.p, Field("τ²", "tau2", figure)),
        Field(translate("95% prediction interval"), "ahead", str),
    ]
    yield from laid_out(translate("Pooled estimates"), table, fields)
    ends = words.span(figure(spread["tau2_lower"]), figure(spread["tau2_upper"]))
    q, p, i2 = figure(spread["Q"]), p_value(spread["p"]), percent(spread["I2"])
    if k > 1:
        yield Paragraph(
            translate(
                "Heterogeneity: Q = {q} on {df} degrees of freedom, {p_value}; I² = {i2}. "
                "The 95% interval of τ² is {ends}.",
                q=q,
                df=k - 1,
                p_value=p,
                i2=i2,
                ends=ends,
            )
        )


def forest(words: EffectFormatter, own: PairwiseMetaAnalysis, gallery: Gallery) -> Iterator[Block]:
    lines = []
    for row in records(own.by_study):
        line = words.line(row["study"], row)
        lines.append(
            replace(line, text=f"{line.text}  {percent(row['weight'])}", weight=row["weight"])
        )
    for row in (row for row in records(own.pooled) if row["method"] in ("fixed", own.method)):
        lines.append(replace(words.line(method_name(words, row["method"]), row), kind="pooled"))
        if not math.isnan(row["prediction_lower"]):
            keys = "estimate", "prediction_lower", "prediction_upper"
            line = words.line(words.translate("A new study"), row, keys)
            lines.append(replace(line, kind="prediction"))
    caption = words.translate(
        "Each study with its 95% interval and its inverse-variance weight, and the pooled effect."
    )
    return words.forest(gallery, "forest", caption, lines)


def details(words: EffectFormatter, own: PairwiseMetaAnalysis, gallery: Gallery) -> Iterator[Block]:
    translate = words.translate
    yield from section(translate("The studies"), forest(words, own, gallery))
    yield from section(translate("Differences between studies"), _explained(words, own))
    lines = [words.line(row["left_out"], row) for row in records(own.leave_one_out)]
    caption = translate("The pooled effect without each study.")
    yield from section(
        translate("Leaving one out"),
        words.forest(gallery, "leave_one_out", caption, lines),
    )
    yield from section(translate("Small-study effects"), _funnel(words, own, gallery))


def _explained(words: EffectFormatter, own: PairwiseMetaAnalysis) -> Iterator[Block]:
    translate = words.translate
    for row in records(own.subgroups)[:1]:
        fields = [
            Field(str(own.subgroup), "subgroup", str, "text"),
            *(Field(translate("Studies"), "studies", count), words.field),
            *(Field("τ²", "tau2", figure), Field("I²", "I2", percent)),
        ]
        note = words.pair(translate("Between subgroups"), p_value(row["p_between"]))
        yield from laid_out(
            translate("Subgroups"),
            words.with_effects(own.subgroups),
            fields,
            note,
        )
    for row in records(own.regression)[:1]:
        heading = translate("Coefficient (95% interval)")
        fields = [
            Field(translate("Term"), "term", str, "text"),
            Field(heading, "shown", str),
            words.p,
        ]
        tau2, share, p = figure(row["tau2"]), percent(row["R2"]), p_value(row["p_moderators"])
        note = words.sentences(
            translate("Coefficients are of the logarithm.") * words.is_ratio,
            translate(
                "Moderators together: {value}. Remaining τ² {tau2}; explained {share}.",
                value=p,
                tau2=tau2,
                share=share,
            ),
        )
        yield from laid_out(
            translate("Meta-regression"),
            words.with_effects(own.regression),
            fields,
            note,
        )


def _funnel(words: EffectFormatter, own: PairwiseMetaAnalysis, gallery: Gallery) -> Iterator[Block]:
    if len(own.studies) < 3:
        return
    translate, bias, p = words.translate, figure(own.egger["bias"]), p_value(own.egger["p"])
    test = translate("Egger's test: intercept {bias}, {value}.", bias=bias, value=p)
    weak = translate("With fewer than ten studies it finds little.")
    yield Paragraph(words.sentences(test, weak * (len(own.studies) < 10)))
    titles, centre = (
        (words.name, translate("Standard error")),
        own.effect("fixed").estimate,
    )
    caption = translate(
        "Funnel plot. Under a common effect, 95% of studies lie in the shaded area."
    )
    yield gallery.show(
        chart("funnel", caption, partial(draw_funnel, own.effects, centre, titles, words.is_ratio))
    )


def search(words: Formatter, flow: PrismaFlow | None, gallery: Gallery) -> list[Block]:
    if flow is None:
        return []

    def lines(*stages: str | None) -> Iterator[str]:
        for stage in (stage for stage in stages if stage in flow.parts):
            yield words.aside(words.text(_STAGES[str(stage)]), f"n = {flow.total(stage):,}")
            yield from (
                f"・{words.aside(why, f'n = {n:,}')}" for why, n in flow.parts[str(stage)] if why
            )

    steps = [
        (list(lines(stage, None if leaving else STUDIES)), list(lines(leaving)))
        for stage, leaving in STEPS
        if stage in flow.parts or leaving in flow.parts
    ]
    caption = words.translate("PRISMA flow diagram.")
    figure = gallery.show(chart("prisma", caption, partial(draw_flow, steps)))
    return section(words.translate("The search"), [figure])
