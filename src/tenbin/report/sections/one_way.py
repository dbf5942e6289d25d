"""One-way sensitivity analysis, and the best and worst cases."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from tenbin.analysis.dsa_batches import fit_of
from tenbin.analysis.one_way import OneWayResult
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections.comparison import best_of, quadrant_key
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import Record, group, records, table

_MOST_ROWS = 20
_ENDS = ("low", "high")


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    return [
        *section(s.say("One-way sensitivity analysis", "一次元感度分析"), each(subjects, _one_way)),
        *section(s.say("Best and worst case", "最良・最悪ケース"), each(subjects, _extremes)),
    ]


def _value(parameter: str, value: float) -> str:
    is_rate = parameter.startswith("settings.discount")
    return formats.rate(value) if is_rate else formats.significant(value, 4)


def _one_way(s: ReportContext) -> Iterator[Block]:
    analysis = s.part.one_way
    if analysis is None or analysis.totals.empty:
        return
    method = s.say(
        "Each input is set to the two ends of its range in turn, with all others at their base "
        "values.",
        "他の入力値を基本値に固定し、各入力値を範囲の下限と上限に変化させた。",
    )
    together = s.say(
        "When a fit's coefficient moves, its others take the values that are likeliest given it.",
        "ただし当てはめた曲線の係数は、同じ曲線の他の係数を条件付きの最尤値に連動させた。",
    )
    fits = [fit for name in s.case.used if (fit := fit_of(s.case, name))]
    method = s.sentences(method, together * any(len(fit.names) > 1 for fit in fits))
    yield Paragraph(s.sentences(method, _overall(s, analysis)))
    if not s.compares:
        yield from _own_totals(s, analysis)
    for name in dict.fromkeys(analysis.table["strategy"]):
        rows = records(analysis.table[analysis.table["strategy"] == name])
        yield Paragraph(_finding(s, analysis, [row for row in rows if _matters(row)], name))
        yield from s.figures("tornado", "tornado_icer", strategy=name)
        yield from _table(s, analysis, rows, name)


def _mention(s: ReportContext, analysis: OneWayResult, parameters: Iterable[str]) -> str:
    return s.series(s.text(analysis.labels[name]) for name in parameters)


def _overall(s: ReportContext, analysis: OneWayResult) -> str:
    """Among three or more strategies, the best can change while no comparison below does."""
    settings = s.case.settings
    if settings.threshold is None or len(s.case.strategies) < 3:
        return ""
    totals, best = analysis.totals.dropna(), set(best_of(s.part.base.table))
    benefits = settings.threshold * settings.direction * totals["effect"] - totals[COST]
    ends = totals.assign(nmb=benefits).groupby(["parameter", "side"], sort=False)
    turning = (str(key[0]) for key, end in ends if best.isdisjoint(best_of(end)))
    if names := _mention(s, analysis, dict.fromkeys(turning)):
        return s.say(
            f"Another of the strategies becomes the most cost-effective at an end of {names}.",
            f"{names}の下限または上限では、全戦略の中で最も費用対効果に優れる戦略が入れ替わる。",
        )
    return s.say(
        "At every end that was computed, the most cost-effective of all strategies stays the same.",
        "計算したいずれの下限・上限でも、全戦略の中で最も費用対効果に優れる戦略は変わらない。",
    )


def _matters(row: Record) -> bool:
    return not all(
        math.isclose(row[f"{quantity}_{end}"], row[f"{quantity}_base"], rel_tol=1e-9)
        for quantity in ("cost_vs_comparator", "effect_vs_comparator")
        for end in _ENDS
    )


def _is_incomplete(row: Record) -> bool:
    return any(math.isnan(row[f"inmb_{end}"]) for end in _ENDS)


def _reverses(s: ReportContext, row: Record) -> bool:
    """Whether the better of the two differs somewhere among the base value and the ends."""
    benefits = [row[f"inmb_{side}"] for side in ("base", *_ENDS)]
    crosses = any(x > 0 for x in benefits) and any(x < 0 for x in benefits)
    return crosses and s.case.settings.threshold is not None


def _finding(s: ReportContext, analysis: OneWayResult, rows: list[Record], name: str) -> str:
    def labels(chosen: list[Record]) -> str:
        return _mention(s, analysis, [row["parameter"] for row in chosen])

    versus = s.versus(name)
    if not rows:
        return s.say(
            f"For {versus}, no input changes the comparison.",
            f"{versus}では、どの入力値も結果に影響しない。",
        )
    widest = labels([row for row in rows if row["swing"] > 0][:3])
    drivers = s.say(
        f"For {versus}, net benefit moves most with {widest}.",
        f"{versus}では、純便益への影響が大きい入力値は順に{widest}である。",
    )
    verdict = ""
    if reversing := labels([row for row in rows if _reverses(s, row)]):
        verdict = s.say(
            f"The better of the two at the threshold changes within the range of {reversing}.",
            f"{reversing}を変化させると、閾値のもとでの両者の優劣が逆転する。",
        )
    elif s.case.settings.threshold is not None:
        verdict = s.say(
            "The better of the two at the threshold is the same at every end that was computed.",
            "計算したいずれの下限・上限でも、閾値のもとでの両者の優劣は逆転しない。",
        )
    missing = labels([row for row in rows if _is_incomplete(row)])
    gaps = s.say(
        f"The model could not be computed at an end of {missing}.",
        f"{missing}は、範囲の端でモデルが成り立たず計算できなかった。",
    )
    return s.sentences(drivers * bool(widest), verdict, gaps * bool(missing))


def _valuation(s: ReportContext, price: float) -> str:
    if s.case.settings.threshold is not None:
        return s.say(
            f"INMB is the incremental net monetary benefit at the threshold of {s.ratio(price)}.",
            f"増分NMBは閾値{s.ratio(price)}で評価した増分純金銭便益。",
        )
    if not price:
        return s.say(
            "No threshold is set and the base case has no ratio to use instead, so the incremental "
            "net monetary benefit (INMB) values effects at 0 and is only the saving in cost.",
            "閾値の設定がなく、基本分析の比も代用できないため、増分純金銭便益（増分NMB）は"
            "効果の価値を0とした値、すなわち費用の削減額である。",
        )
    return s.say(
        f"No threshold is set, so the incremental net monetary benefit (INMB) is valued at the "
        f"size of the base-case ratio, {s.ratio(price)}. It ranks the inputs and decides nothing.",
        f"閾値の設定がないため、増分純金銭便益（増分NMB）は基本分析の比の絶対値{s.ratio(price)}で"
        "評価した。影響の大きさを比べるための値であり、優劣の判定には用いない。",
    )


def _table(s: ReportContext, analysis: OneWayResult, every: list[Record], name: str) -> list[Block]:
    shown = [
        row
        for rank, row in enumerate(filter(_matters, every))
        if rank < _MOST_ROWS or row["quadrant_changes"] or _reverses(s, row) or _is_incomplete(row)
    ]
    money = s.amounts(COST, [row[f"inmb_{end}"] for row in shown for end in _ENDS])
    rows = []
    for row in shown:
        parameter = row["parameter"]
        label = s.text(analysis.labels[parameter]) + " †" * row["quadrant_changes"]
        values = [_value(parameter, row[end]) for end in _ENDS]
        ratios = [s.verdict(row[f"icer_{end}"], row[f"quadrant_{end}"]) for end in _ENDS]
        rows.append(Row((label, *values, *ratios, *(money(row[f"inmb_{end}"]) for end in _ENDS))))
    columns = [
        Column(s.say("Input", "入力値"), "text"),
        *(Column(s.say("Low", "下限")), Column(s.say("High", "上限"))),
        Column(s.say("ICER\nat low", "ICER\n（下限）"), "verdict"),
        Column(s.say("ICER\nat high", "ICER\n（上限）"), "verdict"),
        Column(s.say("INMB\nat low", "増分NMB\n（下限）")),
        Column(s.say("INMB\nat high", "増分NMB\n（上限）")),
    ]
    first, hidden = every[0], len(every) - len(shown)
    icer, benefit = s.verdict(first["icer_base"], first["quadrant_base"]), money(first["inmb_base"])
    base = s.say(
        f"ICERs are in {s.ratio_unit}. Base case: ICER {icer}, INMB {benefit}.",
        f"ICERの単位は{s.ratio_unit}。基本分析のICERは{icer}、増分NMBは{benefit}。",
    )
    flag = s.say(
        "† The result moves to another quadrant of the plane, so the ICERs at the ends do not "
        "bracket the base case. Read the INMB.",
        "† 費用効果平面の象限が変わるため、両端のICERは変動の範囲を表さない。増分NMBで判断する。",
    )
    more = s.say(
        f"tables/dsa.csv has {hidden} more, with less or no influence.",
        f"影響が小さい、または影響のない入力値{hidden}件は tables/dsa.csv に収録した。",
    )
    quadrants = {row[f"quadrant_{end}"] for row in shown for end in _ENDS}
    return table(
        s.pair(s.say("One-way sensitivity analysis", "一次元感度分析"), s.versus(name)),
        columns,
        rows,
        s.sentences(base, _valuation(s, first["valued_at"]), more * bool(hidden)),
        flag * any(row["quadrant_changes"] for row in shown),
        quadrant_key(s, quadrants & {"southwest"}),
    )


def _own_totals(s: ReportContext, analysis: OneWayResult) -> list[Block]:
    totals = analysis.totals
    money = s.amounts(COST, totals[COST])
    effect = s.amounts(s.case.settings.outcome, totals["effect"])
    rows = []
    for row in records(totals):
        label = s.text(analysis.labels[row["parameter"]])
        cost = s.not_computed if math.isnan(row[COST]) else money(row[COST])
        rows.append(
            Row((label, _value(row["parameter"], row["value"]), cost, effect(row["effect"])))
        )
    headings = (s.say("Value", "値"), s.measure(COST), s.outcome)
    columns = [Column(s.say("Input", "入力値"), "text"), *map(Column, headings)]
    caption = s.say(
        f"Totals {s.basis} at the ends of each range", f"範囲の両端での{s.basis}の費用と効果"
    )
    return table(caption, columns, rows)


def _extremes(s: ReportContext) -> Iterator[Block]:
    if s.part.one_way is None or s.part.one_way.extremes.empty:
        return
    extremes = s.part.one_way.extremes
    method = s.say(
        "All parameters are set at once to the ends that, one at a time, favour the strategy most "
        "or least; the discount rate stays. Such combinations are far less likely than any one "
        "end, and where parameters interact they need not be the true extremes.",
        "単独で動かしたときに各戦略に最も有利（不利）となる値を、すべてのパラメータに同時に与えた"
        "（割引率は変えない）。このような組合せが生じる可能性は低く、また、パラメータ間に交互作用が"
        "あれば真の最良・最悪とは限らない。",
    )
    yield Paragraph(method)
    money = s.amounts(COST, [*extremes["cost_vs_comparator"], *extremes["inmb"]])
    effect = s.amounts(s.case.settings.outcome, extremes["effect_vs_comparator"])
    threshold, rows = s.case.settings.threshold, []
    for row in records(extremes):
        is_best = row["case"] == "best"
        rows += [group(s.versus(row["strategy"]))] * is_best
        label = s.say("Best case", "最良ケース") if is_best else s.say("Worst case", "最悪ケース")
        extra = money(row["cost_vs_comparator"]), effect(row["effect_vs_comparator"])
        benefit = "" if threshold is None else money(row["inmb"])
        rows.append(Row((label, *extra, s.verdict(row["icer"], row["quadrant"]), benefit)))
    columns = [Column(s.say("Case", "ケース"), "text"), Column(s.extra_cost), Column(s.gain)]
    columns += [s.ratio_column(), Column(s.say("INMB", "増分NMB"))]
    note = "" if threshold is None else _valuation(s, threshold)
    note = s.sentences(s.discounting(), note, quadrant_key(s, set(extremes["quadrant"])))
    yield from table(s.say("Best and worst case", "最良・最悪ケース"), columns, rows, note)
