"""The report of a matching-adjusted indirect comparison."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.evidence.survival.kaplan_meier import kaplan_meier
from tenbin.evidence.synthesis.maic import Maic
from tenbin.evidence.synthesis.matching import Matching
from tenbin.messages import Message
from tenbin.report.document import Block, Paragraph
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.panels import Panel, Series, show_panels, steps_of
from tenbin.report.formats import number, significant
from tenbin.report.formatter import Formatter
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records

_METHODS = {
    "unweighted": Message("Unweighted"),
    "robust": Message("Weighted, robust"),
    "robust-HC0": Message("Weighted, robust HC0"),
    "bootstrap": Message("Weighted, bootstrap"),
    "published": Message("The other trial"),
}
_STATISTICS = {
    "mean": Message("mean", context="matched statistic"),
    "proportion": Message("proportion", context="matched statistic"),
    "sd": Message("sd", context="matched statistic"),
    "median": Message("median", context="matched statistic"),
    "q1": Message("q1", context="matched statistic"),
    "q3": Message("q3", context="matched statistic"),
}


def answer(words: EffectFormatter, own: Maic) -> Iterator[Block]:
    translate, pair = words.translate, words.against(own.treatment, own.comparator)
    how = (
        translate("anchored by {common}", common=own.common)
        if own.common
        else translate("unanchored")
    )
    effect = words.effect(own.effect.row(own.measure))
    yield Paragraph(
        translate(
            "{name} of {pair} in the other trial's population, {how}: {effect}.",
            name=words.name,
            pair=pair,
            how=how,
            effect=effect,
        ),
        "lead",
    )
    pairs = [words.against(row["treatment"], row["comparator"]) for row in records(own.effects)]
    fields = [
        Field(translate("Comparison"), "pair", str, "text"),
        Field(
            translate("Method"),
            "method",
            lambda name: words.text(_METHODS[name]),
            "text",
        ),
        *(words.field, words.p),
    ]
    note = translate(
        "Robust intervals take the weights as known; the bootstrap estimates them again. Both "
        "include the other trial's uncertainty."
    )
    yield from laid_out(
        translate("Effects"),
        words.with_effects(own.effects).assign(pair=pairs),
        fields,
        note,
    )


def balance(words: Formatter, own: Matching) -> Iterator[Block]:
    translate = words.translate
    fields = [
        Field(translate("Variable"), "variable", str, "text"),
        Field(
            translate("Statistic"),
            "statistic",
            lambda name: translate(_STATISTICS[name]),
            "text",
        ),
        *(
            Field(heading, key, lambda value: significant(value, 4))
            for heading, key in (
                (translate("Before"), "before"),
                (translate("After"), "after"),
                (translate("Target"), "target"),
            )
        ),
        Field(
            translate("Matched"),
            "matched",
            lambda x: translate("yes") if x else translate("no"),
        ),
    ]
    yield from laid_out(translate("Balance"), own.balance, fields)
    fields = [
        *(
            Field(translate("Arm"), "arm", str, "text"),
            Field(translate("Patients"), "n", count),
        ),
        Field(
            translate("Effective sample size"),
            "effective_size",
            lambda x: number(x, 1),
        ),
        Field(translate("Largest weight"), "largest_weight", figure),
    ]
    yield from laid_out(
        translate("Weights"),
        own.sizes.fillna({"arm": translate("All")}),
        fields,
    )


def figures(
    words: EffectFormatter, own: Matching, found: Maic | None, gallery: Gallery
) -> Iterator[Block]:
    translate, (heights, edges) = words.translate, np.histogram(own.weights, 30)
    bars = Series("", (edges[1:] + edges[:-1]) / 2, heights, 1, "bars")
    panel = Panel([bars], translate("Weight"), translate("Patients"), marks=[1])
    caption = translate("The weights, scaled to a mean of 1.")
    yield from show_panels(gallery, f"{words.prefix}weights", caption, [panel])
    if found is None or found.measure != "HR":
        return
    plain, treated = found.contrast.sample, found.contrast.treated
    weighted, other = replace(plain, weight=found.weights), found.common or found.comparator
    curves = [
        (words.aside(found.treatment, words.text(_METHODS["unweighted"])), plain.select(treated))
    ]
    curves += [(found.treatment, weighted.select(treated)), (other, weighted.select(~treated))]
    series = [steps_of(name, kaplan_meier(sample), i) for i, (name, sample) in enumerate(curves)]
    panel = Panel(series, translate("Time"), translate("Survival"))
    caption = translate("Kaplan-Meier curves under the weights.")
    yield from show_panels(gallery, f"{words.prefix}weighted_curves", caption, [panel])
