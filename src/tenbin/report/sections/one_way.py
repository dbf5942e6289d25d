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
        *section(
            s.translate("One-way sensitivity analysis"),
            each(subjects, _one_way),
        ),
        *section(s.translate("Best and worst case"), each(subjects, _extremes)),
    ]


def _value(parameter: str, value: float) -> str:
    is_rate = parameter.startswith("settings.discount")
    return formats.rate(value) if is_rate else formats.significant(value, 4)


def _one_way(s: ReportContext) -> Iterator[Block]:
    analysis = s.part.one_way
    if analysis is None or analysis.totals.empty:
        return
    method = s.translate(
        "Each input is set to the two ends of its range in turn, with all others at their base "
        "values."
    )
    together = s.translate(
        "When a fit's coefficient moves, its others take the values that are likeliest given it."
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
        return s.translate(
            "Another of the strategies becomes the most cost-effective at an end of {names}.",
            names=names,
        )
    return s.translate(
        "At every end that was computed, the most cost-effective of all strategies stays the same."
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
        return s.translate("For {versus}, no input changes the comparison.", versus=versus)
    widest = labels([row for row in rows if row["swing"] > 0][:3])
    drivers = s.translate(
        "For {versus}, net benefit moves most with {widest}.", versus=versus, widest=widest
    )
    verdict = ""
    if reversing := labels([row for row in rows if _reverses(s, row)]):
        verdict = s.translate(
            "The better of the two at the threshold changes within the range of {reversing}.",
            reversing=reversing,
        )
    elif s.case.settings.threshold is not None:
        verdict = s.translate(
            "The better of the two at the threshold is the same at every end that was computed."
        )
    missing = labels([row for row in rows if _is_incomplete(row)])
    gaps = s.translate("The model could not be computed at an end of {missing}.", missing=missing)
    return s.sentences(drivers * bool(widest), verdict, gaps * bool(missing))


def _valuation(s: ReportContext, price: float) -> str:
    if s.case.settings.threshold is not None:
        return s.translate(
            "INMB is the incremental net monetary benefit at the threshold of {price}.",
            price=s.ratio(price),
        )
    if not price:
        return s.translate(
            "No threshold is set and the base case has no ratio to use instead, so the "
            "incremental net monetary benefit (INMB) values effects at 0 and is only the saving "
            "in cost."
        )
    return s.translate(
        "No threshold is set, so the incremental net monetary benefit (INMB) is valued at the "
        "size of the base-case ratio, {price}. It ranks the inputs and decides nothing.",
        price=s.ratio(price),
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
        Column(s.translate("Input"), "text"),
        *(Column(s.translate("Low")), Column(s.translate("High"))),
        Column(s.translate("ICER\nat low"), "verdict"),
        Column(s.translate("ICER\nat high"), "verdict"),
        Column(s.translate("INMB\nat low")),
        Column(s.translate("INMB\nat high")),
    ]
    first, hidden = every[0], len(every) - len(shown)
    icer, benefit = s.verdict(first["icer_base"], first["quadrant_base"]), money(first["inmb_base"])
    base = s.translate(
        "ICERs are in {ratio_unit}. Base case: ICER {icer}, INMB {benefit}.",
        ratio_unit=s.ratio_unit,
        icer=icer,
        benefit=benefit,
    )
    flag = s.translate(
        "† The result moves to another quadrant of the plane, so the ICERs at the ends do not "
        "bracket the base case. Read the INMB."
    )
    more = s.translate(
        "tables/dsa.csv has {hidden} more, with less or no influence.", hidden=hidden
    )
    quadrants = {row[f"quadrant_{end}"] for row in shown for end in _ENDS}
    return table(
        s.pair(s.translate("One-way sensitivity analysis"), s.versus(name)),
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
    headings = (s.translate("Value"), s.measure(COST), s.outcome)
    columns = [Column(s.translate("Input"), "text"), *map(Column, headings)]
    caption = s.translate("Totals {basis} at the ends of each range", basis=s.basis)
    return table(caption, columns, rows)


def _extremes(s: ReportContext) -> Iterator[Block]:
    if s.part.one_way is None or s.part.one_way.extremes.empty:
        return
    extremes = s.part.one_way.extremes
    method = s.translate(
        "All parameters are set at once to the ends that, one at a time, favour the strategy most "
        "or least; the discount rate stays. Such combinations are far less likely than any one "
        "end, and where parameters interact they need not be the true extremes."
    )
    yield Paragraph(method)
    money = s.amounts(COST, [*extremes["cost_vs_comparator"], *extremes["inmb"]])
    effect = s.amounts(s.case.settings.outcome, extremes["effect_vs_comparator"])
    threshold, rows = s.case.settings.threshold, []
    for row in records(extremes):
        is_best = row["case"] == "best"
        rows += [group(s.versus(row["strategy"]))] * is_best
        label = s.translate("Best case") if is_best else s.translate("Worst case")
        extra = money(row["cost_vs_comparator"]), effect(row["effect_vs_comparator"])
        benefit = "" if threshold is None else money(row["inmb"])
        rows.append(Row((label, *extra, s.verdict(row["icer"], row["quadrant"]), benefit)))
    columns = [
        Column(s.translate("Case"), "text"),
        Column(s.extra_cost),
        Column(s.gain),
    ]
    columns += [s.ratio_column(), Column(s.translate("INMB"))]
    note = "" if threshold is None else _valuation(s, threshold)
    note = s.sentences(s.discounting(), note, quadrant_key(s, set(extremes["quadrant"])))
    yield from table(s.translate("Best and worst case"), columns, rows, note)
