"""The report of a meta-analysis, and of the search behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis
from tenbin.evidence.synthesis.prisma import STEPS, STUDIES, PrismaFlow
from tenbin.report.document import Block, Paragraph, section
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.synthesis import draw_flow, draw_funnel
from tenbin.report.formats import percent
from tenbin.report.formatter import Formatter
from tenbin.report.survival.wording import p_value
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records
from tenbin.text import Text

_METHODS = {
    "fixed": Text("Common effect", "固定効果"),
    "DL": Text.same("DerSimonian-Laird"),
    "REML": Text.same("REML"),
    "PM": Text.same("Paule-Mandel"),
    "MH": Text.same("Mantel-Haenszel"),
    "Peto": Text.same("Peto"),
}
_STAGES = {
    "identified": Text("Records identified", "検索で特定した文献"),
    "removed": Text("Removed before screening", "スクリーニング前に除外"),
    "screened": Text("Records screened", "スクリーニングした文献"),
    "excluded": Text("Records excluded", "除外した文献"),
    "sought": Text("Reports sought", "全文の入手を試みた文献"),
    "not_retrieved": Text("Reports not retrieved", "入手できなかった文献"),
    "assessed": Text("Reports assessed for eligibility", "適格性を評価した文献"),
    "ineligible": Text("Reports excluded", "不適格として除外した文献"),
    "included": Text("Reports included", "採用した文献"),
    STUDIES: Text("Studies included", "採用した研究"),
}


def method_name(words: Formatter, method: str) -> str:
    own = words.text(_METHODS[method.removesuffix("-HK")])
    return words.aside(own, "Hartung-Knapp" * method.endswith("-HK"))


def answer(words: EffectFormatter, own: PairwiseMetaAnalysis) -> Iterator[Block]:
    say, spread, k = words.say, own.heterogeneity, len(own.studies)
    effect, how = (
        words.effect(own.effect(own.method).row(own.measure)),
        method_name(words, own.method),
    )
    pair = words.against(own.treatment, own.comparator)
    lead = say(
        f"{words.name} of {pair}: {effect}. Studies: {k}. Method: {how}.",
        f"{pair} の{words.name}は {effect} である（{k}研究、{how}）。",
    )
    yield Paragraph(lead, "lead")
    table = words.with_effects(own.pooled)
    table["ahead"] = [
        None if math.isnan(low) else words.span(figure(low), figure(high))
        for low, high in zip(table["prediction_lower"], table["prediction_upper"], strict=True)
    ]
    fields = [
        Field(say("Method", "方法"), "method", partial(method_name, words), "text"),
        *(words.field, words.p, Field("τ²", "tau2", figure)),
        Field(say("95% prediction interval", "95%予測区間"), "ahead", str),
    ]
    yield from laid_out(say("Pooled estimates", "統合した推定値"), table, fields)
    ends = words.span(figure(spread["tau2_lower"]), figure(spread["tau2_upper"]))
    q, p, i2 = figure(spread["Q"]), p_value(spread["p"]), percent(spread["I2"])
    if k > 1:
        yield Paragraph(
            say(
                f"Heterogeneity: Q = {q} on {k - 1} degrees of freedom, {p}; I² = {i2}. The 95% "
                f"interval of τ² is {ends}.",
                f"異質性：Q = {q}（自由度{k - 1}、{p}）、I² = {i2}。τ² の95%信頼区間は {ends}。",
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
            line = words.line(words.say("A new study", "予測区間"), row, keys)
            lines.append(replace(line, kind="prediction"))
    caption = words.say(
        "Each study with its 95% interval and its inverse-variance weight, and the pooled effect.",
        "各研究の推定値、95%信頼区間、逆分散による重みと、統合した効果。",
    )
    return words.forest(gallery, "forest", caption, lines)


def details(words: EffectFormatter, own: PairwiseMetaAnalysis, gallery: Gallery) -> Iterator[Block]:
    say = words.say
    yield from section(say("The studies", "各研究の結果"), forest(words, own, gallery))
    yield from section(say("Differences between studies", "異質性の検討"), _explained(words, own))
    lines = [words.line(row["left_out"], row) for row in records(own.leave_one_out)]
    caption = say("The pooled effect without each study.", "各研究を除いたときの統合効果。")
    yield from section(
        say("Leaving one out", "1研究ずつの除外"),
        words.forest(gallery, "leave_one_out", caption, lines),
    )
    yield from section(say("Small-study effects", "小規模研究効果"), _funnel(words, own, gallery))


def _explained(words: EffectFormatter, own: PairwiseMetaAnalysis) -> Iterator[Block]:
    say = words.say
    for row in records(own.subgroups)[:1]:
        fields = [
            Field(str(own.subgroup), "subgroup", str, "text"),
            *(Field(say("Studies", "研究数"), "studies", count), words.field),
            *(Field("τ²", "tau2", figure), Field("I²", "I2", percent)),
        ]
        note = words.pair(say("Between subgroups", "サブグループ間の差"), p_value(row["p_between"]))
        yield from laid_out(
            say("Subgroups", "サブグループ"), words.with_effects(own.subgroups), fields, note
        )
    for row in records(own.regression)[:1]:
        heading = say("Coefficient (95% interval)", "係数（95%信頼区間）")
        fields = [
            Field(say("Term", "項"), "term", str, "text"),
            Field(heading, "shown", str),
            words.p,
        ]
        tau2, share, p = figure(row["tau2"]), percent(row["R2"]), p_value(row["p_moderators"])
        note = words.sentences(
            say("Coefficients are of the logarithm.", "係数は対数尺度である。") * words.is_ratio,
            say(
                f"Moderators together: {p}. Remaining τ² {tau2}; explained {share}.",
                f"調整変数全体：{p}。残差の τ² {tau2}、説明率 {share}。",
            ),
        )
        yield from laid_out(
            say("Meta-regression", "メタ回帰"), words.with_effects(own.regression), fields, note
        )


def _funnel(words: EffectFormatter, own: PairwiseMetaAnalysis, gallery: Gallery) -> Iterator[Block]:
    if len(own.studies) < 3:
        return
    say, bias, p = words.say, figure(own.egger["bias"]), p_value(own.egger["p"])
    test = say(f"Egger's test: intercept {bias}, {p}.", f"Egger 検定：切片 {bias}、{p}。")
    weak = say("With fewer than ten studies it finds little.", "10研究未満では検出力が低い。")
    yield Paragraph(words.sentences(test, weak * (len(own.studies) < 10)))
    titles, centre = (words.name, say("Standard error", "標準誤差")), own.effect("fixed").estimate
    caption = say(
        "Funnel plot. Under a common effect, 95% of studies lie in the shaded area.",
        "ファンネルプロット。効果が共通であれば、研究の95%は網掛けの範囲に入る。",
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
    caption = words.say("PRISMA flow diagram.", "PRISMA フローチャート。")
    figure = gallery.show(chart("prisma", caption, partial(draw_flow, steps)))
    return section(words.say("The search", "文献検索"), [figure])
