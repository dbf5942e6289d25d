"""The report of a network meta-analysis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import pandas as pd

from tenbin.evidence.synthesis.network import NAIVE, Network
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.synthesis import draw_network
from tenbin.report.formats import percent
from tenbin.report.synthesis.pairwise import method_name
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records, table, wide_table
from tenbin.text import Text

MODELS = {
    "common": Text("Common effects", "固定効果"),
    "random": Text("Random effects", "変量効果"),
    "random-REML": Text("Random effects, REML", "変量効果（REML）"),
    NAIVE: Text("Naive comparison", "単純な間接比較"),
}
_SOURCES = {
    "total": Text("Total", "全体"),
    "within_designs": Text("Within designs", "デザイン内（異質性）"),
    "between_designs": Text("Between designs", "デザイン間（不一致）"),
    "between_designs_random": Text("Between designs, random effects", "デザイン間（変量効果）"),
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
        Column(words.say("Treatment", "治療"), "text"),
        *(Column(words.text(MODELS[m])) for m in models),
    ]
    caption = words.say(
        f"{words.name} against {first} (95% interval)",
        f"{first} に対する{words.name}（95%信頼区間）",
    )
    return table(caption, columns, rows)


def graph(words: EffectFormatter, own: Network, gallery: Gallery) -> Block:
    pairs = combinations(enumerate(own.treatments), 2)
    links = {(i, j): n for (i, a), (j, b) in pairs if (n := len(own.direct(a, b)))}
    caption = words.say(
        "The network. Each link has the number of trials that compare its two treatments.",
        "ネットワーク図。数字は2つの治療を直接比較した試験の数。",
    )
    return gallery.show(
        chart(f"{words.prefix}network", caption, partial(draw_network, own.treatments, links))
    )


def details(words: EffectFormatter, own: Network, gallery: Gallery) -> Iterator[Block]:
    say, model = words.say, NAIVE if own.is_naive else "random"
    name = words.text(MODELS[model])
    lines = [
        words.line(row["treatment"], row) for row in records(own.effects) if row["model"] == model
    ]
    caption = words.pair(
        name, say(f"against {own.treatments[0]}.", f"{own.treatments[0]} との比較。")
    )
    figures = [graph(words, own, gallery), *words.forest(gallery, "forest", caption, lines)]
    yield from section(say("The network", "ネットワーク"), figures)
    yield from section(
        say("All comparisons", "すべての比較"), [*_league(words, own, model), *_ranking(words, own)]
    )
    yield from section(
        say("Direct and indirect evidence", "直接比較と間接比較"), consistency(words, own, model)
    )
    fields = [
        _pair(words),
        Field(say("Each leg", "統合の方法"), "method", partial(method_name, words), "text"),
        words.field,
        words.p,
    ]
    note = say(
        f"Through {own.treatments[0]} alone, without trials that have both treatments.",
        f"{own.treatments[0]} のみを介した比較で、両方の治療を含む試験は用いていない。",
    )
    if len(own.bucher):
        found = _paired(words, words.with_effects(own.bucher.query("treatment < comparator")))
        title = say("Bucher's comparison", "Bucher 法による間接比較")
        yield from section(title, laid_out(title, found, fields, note))


def _pair(words: EffectFormatter) -> Field:
    return Field(words.say("Comparison", "比較"), "pair", str, "text")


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
    caption = words.aside(words.say("League table", "リーグ表"), words.text(MODELS[model]))
    return wide_table(
        words,
        caption,
        columns,
        rows,
        words.say("The row against the column.", "列の治療に対する行の治療の効果。"),
    )


def _ranking(words: EffectFormatter, own: Network) -> list[Block]:
    if not own.better:
        return []
    scores = own.ranking.pivot(index="treatment", columns="model", values="p_score")
    fields = [Field(words.say("Treatment", "治療"), "treatment", str, "text")]
    fields += [Field(words.text(MODELS[model]), model, percent) for model in own.estimates]
    way = (
        words.say("Lower is better.", "値が小さいほど良い。")
        if own.better < 0
        else words.say("Higher is better.", "値が大きいほど良い。")
    )
    note = words.say(
        "A P-score is the mean certainty of beating each other treatment.",
        "Pスコアは、他の各治療より優れている確からしさの平均である。",
    )
    ordered = scores.sort_values(scores.columns[-1], ascending=False).reset_index()
    return laid_out(
        words.say("Ranking by P-score", "Pスコアによる順位"),
        ordered,
        fields,
        words.sentences(way, note),
    )


def consistency(words: EffectFormatter, own: Network, model: str) -> Iterator[Block]:
    if own.is_naive:
        return
    say = words.say
    fields = [
        Field(say("Source", "要因"), "source", lambda name: words.text(_SOURCES[name]), "text"),
        *(Field("Q", "Q", figure), Field(say("df", "自由度"), "df", count), words.p),
        *(Field("τ²", "tau2", figure), Field("I²", "I2", percent)),
    ]
    note = say(
        "A design is a trial's set of treatments.", "デザインとは、各試験が比較した治療の組である。"
    )
    yield from laid_out(
        say("Heterogeneity and inconsistency", "異質性と不一致"), own.heterogeneity, fields, note
    )
    fields = [
        *(_pair(words), Field(say("Trials", "試験数"), "studies", count)),
        *(
            Field(say("Direct", "直接"), "direct", figure),
            Field(say("Indirect", "間接"), "indirect", figure),
        ),
        *(Field(say("Direct share", "直接比較の寄与"), "direct_share", percent), words.p),
    ]
    caption = words.aside(
        say("Direct against indirect", "直接比較と間接比較の一致"), words.text(MODELS[model])
    )
    yield from laid_out(caption, _paired(words, own.split[own.split["model"] == model]), fields)
