"""Tables of means by group: utilities, QALYs, and costs from claims."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from tenbin.evidence.claims import ClaimCosts
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas
from tenbin.evidence.qol.scores import Scoring
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import MISSING, number, rate, significant
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import records, table

_METHODS = {"direct": "直接評価", "crosswalk": "クロスウォーク", "mapping": "マッピング"}
_COUNTRIES = {"Japan": "日本", "UK": "英国", "US": "米国"}


def scoring(words: Formatter, own: Scoring) -> str:
    if found := own.value_set:
        country = _COUNTRIES.get(found.country, found.country)
        return words.say(
            f"The value set is {found}.",
            f"換算表は EQ-5D-{found.version}（{country}、{_METHODS[found.method]}、{found.source}）"
            "である。",
        )
    if own.mapping:
        return words.say(
            "Utilities are mapped by the user's coefficients.",
            "QOL値は指定された係数によるマッピング値である。",
        )
    return words.say(
        f"Utilities are read from '{own.score}'.", f"QOL値は列「{own.score}」の値である。"
    )


def _rows(
    words: Formatter, means: Means, show: Callable[[float], str]
) -> Iterator[tuple[str, ...]]:
    for name, row in zip(means.names, records(means.table), strict=True):
        ends = words.span(show(row["lower"]), show(row["upper"]))
        counts = number(row["patients"], 0), number(row["rows"], 0)
        yield name or words.say("All", "全体"), *counts, show(row["mean"]), show(row["se"]), ends


def _columns(words: Formatter, first: str, rows: str, mean: str) -> list[Column]:
    headings = (
        words.say("Patients", "患者数"),
        rows,
        mean,
        words.say("SE", "標準誤差"),
        words.say("95% interval", "95%信頼区間"),
    )
    return [Column(first, "text"), *map(Column, headings)]


def _clustered(words: Formatter) -> str:
    return words.say(
        "Standard errors allow for a patient's rows being alike (sandwich).",
        "標準誤差は同一患者内の相関を考慮した（サンドイッチ推定）。",
    )


def utilities(words: Formatter, means: Means) -> list[Block]:
    columns = _columns(
        words, words.say("Group", "区分"), words.say("Answers", "回答数"), words.say("Mean", "平均")
    )
    rows = map(Row, _rows(words, means, lambda value: number(value, 3)))
    return table(words.say("Mean utility", "QOL値の平均"), columns, rows, _clustered(words))


def qalys(words: Formatter, areas: QalyAreas) -> list[Block]:
    columns = _columns(words, words.say("Group", "区分"), "", words.say("Mean", "平均"))
    rows = (
        Row((*cells[:2], "", *cells[3:]))
        for cells in _rows(words, areas.means, lambda value: number(value, 3))
    )
    years = significant(areas.until, 3)
    note = words.say(
        "The area under straight lines between each patient's answers, falling to 0 at death. It "
        "is "
        "not discounted, nor adjusted for utility at the start.",
        "各患者の回答を直線で結んだ曲線下面積（死亡時に0）。割引と開始時のQOL値による調整は行っていない。",
    )
    return table(words.say(f"QALYs over {years} years", f"{years}年間のQALY"), columns, rows, note)


def costs(words: Formatter, claims: ClaimCosts) -> list[Block]:
    rule, rows = claims.rule, []
    for i, cells in enumerate(_rows(words, claims.means, lambda value: number(value, 0))):
        more = number(claims.outliers[i], 0), number(claims.raw.means[i], 0)
        rows.append(Row((*cells, *(more if rule.rule != "none" else ("", "")))))
    edge = number(rule.above, 0) if rule.above else MISSING
    if rule.quantile:
        edge = words.say(
            f"its state's {rate(rule.quantile)} point", f"各状態の{rate(rule.quantile)}点"
        )
    treated = {
        "none": words.say("No outlier is altered.", "外れ値の処理は行っていない。"),
        "cap": words.say(
            f"A period's yearly cost above {edge} is put at that.",
            f"年額換算で{edge}を超える期間の費用は、その値に置き換えた。",
        ),
        "drop": words.say(
            f"A period whose yearly cost is above {edge} is left out.",
            f"年額換算で{edge}を超える期間は除外した。",
        ),
    }[rule.rule]
    columns = _columns(
        words,
        words.say("State", "状態"),
        words.say("Periods", "期間数"),
        words.say("Cost per year", "年間費用"),
    )
    columns += map(
        Column, (words.say("Outliers", "外れ値"), words.say("Before the rule", "処理前"))
    )
    whole = words.say(
        "Time without a row in the file is not counted.", "ファイルに行のない期間は含めていない。"
    )
    return table(
        words.say("Costs from claims", "レセプトから推計した費用"),
        columns,
        rows,
        words.sentences(treated, whole, _clustered(words)),
    )
