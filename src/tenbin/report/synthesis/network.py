"""The report of a network meta-analysis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import pandas as pd

from tenbin.evidence.synthesis.network import NAIVE, Network
from tenbin.messages import Message
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.synthesis import draw_network
from tenbin.report.formats import percent
from tenbin.report.synthesis.pairwise import method_name
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records, table, wide_table

MODELS = {
    "common": Message("Common effects"),
    "random": Message("Random effects"),
    "random-REML": Message("Random effects, REML"),
    NAIVE: Message("Naive comparison"),
}
_SOURCES = {
    "total": Message("Total", context="network"),
    "within_designs": Message("Within designs"),
    "between_designs": Message("Between designs"),
    "between_designs_random": Message("Between designs, random effects"),
}


def answer(words: EffectFormatter, own: Network, models: Sequence[str]) -> list[Block]:
    first, rows = own.treatments[0], []
    for name in own.treatments[1:]:
        rows.append(
            Row(
                (name, *(words.effect(own.effect(m, name, first).row(own.measure)) for m in models))
            )
        )
    columns = [
        Column(words.translate("Treatment"), "text"),
        *(Column(words.text(MODELS[m])) for m in models),
    ]
    caption = words.translate("{name} against {first} (95% interval)", name=words.name, first=first)
    return table(caption, columns, rows)


def graph(words: EffectFormatter, own: Network, gallery: Gallery) -> Block:
    pairs = combinations(enumerate(own.treatments), 2)
    links = {(i, j): n for (i, a), (j, b) in pairs if (n := len(own.direct(a, b)))}
    caption = words.translate(
        "The network. Each link has the number of trials that compare its two treatments."
    )
    return gallery.show(
        chart(f"{words.prefix}network", caption, partial(draw_network, own.treatments, links))
    )


def details(words: EffectFormatter, own: Network, gallery: Gallery) -> Iterator[Block]:
    translate, model = words.translate, NAIVE if own.is_naive else "random"
    name = words.text(MODELS[model])
    lines = [
        words.line(row["treatment"], row) for row in records(own.effects) if row["model"] == model
    ]
    caption = words.pair(
        name,
        translate("against {treatments}.", treatments=own.treatments[0]),
    )
    figures = [graph(words, own, gallery), *words.forest(gallery, "forest", caption, lines)]
    yield from section(translate("The network"), figures)
    yield from section(
        translate("All comparisons"),
        [*_league(words, own, model), *_ranking(words, own)],
    )
    yield from section(
        translate("Direct and indirect evidence"),
        consistency(words, own, model),
    )
    fields = [
        _pair(words),
        Field(translate("Each leg"), "method", partial(method_name, words), "text"),
        words.field,
        words.p,
    ]
    note = translate(
        "Through {treatments} alone, without trials that have both treatments.",
        treatments=own.treatments[0],
    )
    if len(own.bucher):
        found = _paired(words, words.with_effects(own.bucher.query("treatment < comparator")))
        title = translate("Bucher's comparison")
        yield from section(title, laid_out(title, found, fields, note))


def _pair(words: EffectFormatter) -> Field:
    return Field(words.translate("Comparison"), "pair", str, "text")


def _paired(words: EffectFormatter, found: pd.DataFrame) -> pd.DataFrame:
    return found.assign(
        pair=[words.against(row["treatment"], row["comparator"]) for row in records(found)]
    )


def _league(words: EffectFormatter, own: Network, model: str) -> list[Block]:
    def cell(a: str, b: str) -> str:
        shown = "" if a == b else words.effect(own.effect(model, a, b).row(own.measure))
        return shown.replace(" (", "\n(").replace("（", "\n（")

    rows = [Row((a, *(cell(a, b) for b in own.treatments))) for a in own.treatments]
    columns = [Column(words.name, "text"), *map(Column, own.treatments)]
    caption = words.aside(words.translate("League table"), words.text(MODELS[model]))
    return wide_table(
        words,
        caption,
        columns,
        rows,
        words.translate("The row against the column."),
    )


def _ranking(words: EffectFormatter, own: Network) -> list[Block]:
    if not own.better:
        return []
    scores = own.ranking.pivot(index="treatment", columns="model", values="p_score")
    fields = [Field(words.translate("Treatment"), "treatment", str, "text")]
    fields += [Field(words.text(MODELS[model]), model, percent) for model in own.estimates]
    way = (
        words.translate("Lower is better.")
        if own.better < 0
        else words.translate("Higher is better.")
    )
    note = words.translate("A P-score is the mean certainty of beating each other treatment.")
    ordered = scores.sort_values(scores.columns[-1], ascending=False).reset_index()
    return laid_out(
        words.translate("Ranking by P-score"),
        ordered,
        fields,
        words.sentences(way, note),
    )


def consistency(words: EffectFormatter, own: Network, model: str) -> Iterator[Block]:
    if own.is_naive:
        return
    translate = words.translate
    fields = [
        Field(
            translate("Source", context="network"),
            "source",
            lambda name: words.text(_SOURCES[name]),
            "text",
        ),
        *(Field("Q", "Q", figure), Field(translate("df"), "df", count), words.p),
        *(Field("τ²", "tau2", figure), Field("I²", "I2", percent)),
    ]
    note = translate("A design is a trial's set of treatments.")
    yield from laid_out(
        translate("Heterogeneity and inconsistency"),
        own.heterogeneity,
        fields,
        note,
    )
    fields = [
        *(_pair(words), Field(translate("Trials"), "studies", count)),
        *(
            Field(translate("Direct", context="network"), "direct", figure),
            Field(translate("Indirect", context="network"), "indirect", figure),
        ),
        *(Field(translate("Direct share"), "direct_share", percent), words.p),
    ]
    caption = words.aside(
        translate("Direct against indirect"),
        words.text(MODELS[model]),
    )
    yield from laid_out(caption, _paired(words, own.split[own.split["model"] == model]), fields)
