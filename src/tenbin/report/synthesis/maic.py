"""The report of a matching-adjusted indirect comparison."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.evidence.survival.kaplan_meier import kaplan_meier
from tenbin.evidence.synthesis.maic import Maic
from tenbin.evidence.synthesis.matching import Matching
from tenbin.report.document import Block, Paragraph
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.panels import Panel, Series, show_panels, steps_of
from tenbin.report.formats import number, significant
from tenbin.report.formatter import Formatter
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records
from tenbin.text import Text

_METHODS = {
    "unweighted": Text("Unweighted", "重み付けなし"),
    "robust": Text("Weighted, robust", "重み付け（ロバスト）"),
    "robust-HC0": Text("Weighted, robust HC0", "重み付け（ロバスト HC0）"),
    "bootstrap": Text("Weighted, bootstrap", "重み付け（ブートストラップ）"),
    "published": Text("The other trial", "比較相手の試験"),
}
_STATISTICS = {
    "mean": "平均",
    "proportion": "割合",
    "sd": "標準偏差",
    "median": "中央値",
    "q1": "第1四分位数",
    "q3": "第3四分位数",
}


def answer(words: EffectFormatter, own: Maic) -> Iterator[Block]:
    say, pair = words.say, words.against(own.treatment, own.comparator)
    how = (
        say(f"anchored by {own.common}", f"共通の対照群は {own.common}")
        if own.common
        else say("unanchored", "共通の対照群なし")
    )
    effect = words.effect(own.effect.row(own.measure))
    yield Paragraph(
        say(
            f"{words.name} of {pair} in the other trial's population, {how}: {effect}.",
            f"比較相手の試験の集団における {pair} の{words.name}は {effect} である（{how}）。",
        ),
        "lead",
    )
    pairs = [words.against(row["treatment"], row["comparator"]) for row in records(own.effects)]
    fields = [
        Field(say("Comparison", "比較"), "pair", str, "text"),
        Field(say("Method", "方法"), "method", lambda name: words.text(_METHODS[name]), "text"),
        *(words.field, words.p),
    ]
    note = say(
        "Robust intervals take the weights as known; the bootstrap estimates them again. Both "
        "include the other trial's uncertainty.",
        "ロバスト区間は重みを既知として扱い、ブートストラップは重みも推定し直す。いずれも比較相手の試験の不確実性を含む。",
    )
    yield from laid_out(
        say("Effects", "効果の推定値"),
        words.with_effects(own.effects).assign(pair=pairs),
        fields,
        note,
    )


def balance(words: Formatter, own: Matching) -> Iterator[Block]:
    say = words.say
    fields = [
        Field(say("Variable", "変数"), "variable", str, "text"),
        Field(
            say("Statistic", "統計量"),
            "statistic",
            lambda name: say(name, _STATISTICS[name]),
            "text",
        ),
        *(
            Field(heading, key, lambda value: significant(value, 4))
            for heading, key in (
                (say("Before", "調整前"), "before"),
                (say("After", "調整後"), "after"),
                (say("Target", "目標値"), "target"),
            )
        ),
        Field(
            say("Matched", "調整対象"),
            "matched",
            lambda x: say("yes", "はい") if x else say("no", "いいえ"),
        ),
    ]
    yield from laid_out(say("Balance", "背景因子のバランス"), own.balance, fields)
    fields = [
        *(
            Field(say("Arm", "群"), "arm", str, "text"),
            Field(say("Patients", "患者数"), "n", count),
        ),
        Field(
            say("Effective sample size", "有効サンプルサイズ"),
            "effective_size",
            lambda x: number(x, 1),
        ),
        Field(say("Largest weight", "最大の重み"), "largest_weight", figure),
    ]
    yield from laid_out(
        say("Weights", "重み"), own.sizes.fillna({"arm": say("All", "全体")}), fields
    )


def figures(
    words: EffectFormatter, own: Matching, found: Maic | None, gallery: Gallery
) -> Iterator[Block]:
    say, (heights, edges) = words.say, np.histogram(own.weights, 30)
    bars = Series("", (edges[1:] + edges[:-1]) / 2, heights, 1, "bars")
    panel = Panel([bars], say("Weight", "重み"), say("Patients", "患者数"), marks=[1])
    caption = say("The weights, scaled to a mean of 1.", "重みの分布（平均を1とした）。")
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
    panel = Panel(series, say("Time", "経過時間"), say("Survival", "生存率"))
    caption = say("Kaplan-Meier curves under the weights.", "重み付けした Kaplan-Meier 曲線。")
    yield from show_panels(gallery, f"{words.prefix}weighted_curves", caption, [panel])
