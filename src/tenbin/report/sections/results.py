"""The base case: totals, the frontier, and net benefit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.analysis.decision import cost_and_gain
from tenbin.analysis.frontier import frontier
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.formats import MISSING
from tenbin.report.sections import comparison, public_cells
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import group, records, table, wide_table


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    return [
        *section(s.translate("Costs and effects"), each(subjects, _totals)),
        *section(s.translate("Incremental analysis"), each(subjects, _incremental)),
        *section(
            s.translate("Net benefit and average ratios"),
            each(subjects, _benefit),
        ),
    ]


def _totals(s: ReportContext) -> list[Block]:
    totals, discount = public_cells.totals(s), s.case.settings.discount
    shows = {m: public_cells.amounts(s, m, totals[m]) for m in s.case.measures}
    sides = [s.translate("Discounted"), s.translate("Not discounted")]
    rows = []
    is_discounted = bool(discount.cost or discount.effect or discount.later)
    for side, title in enumerate(sides if is_discounted else sides[:1]):
        rows += [group(title)] * is_discounted
        for i, name in enumerate(s.case.names):
            amounts = (show(totals[measure][side, i]) for measure, show in shows.items())
            rows.append(Row((s.strategy(name), *amounts)))
    columns = [s.strategy_column, *(Column(s.measure(measure)) for measure in shows)]
    caption = s.translate("Expected totals {basis}", basis=s.basis)
    note = s.translate("Life-years and counts take the discount rate for effects.")
    note = note * (discount.cost != discount.effect) if is_discounted else s.discounting()
    return wide_table(s, caption, columns, rows, note)


def _incremental(s: ReportContext) -> Iterator[Block]:
    if not s.compares or s.case.settings.minimises_cost:
        return
    results, outcome = s.part.base.table, s.case.settings.outcome
    money, effect = comparison.shows(s, [results])
    costs, gains = cost_and_gain(s.case, s.part.base.totals)
    standings, found = frontier(costs, gains), records(results)
    rows = []
    for i in sorted(range(len(found)), key=lambda i: (costs[i], -gains[i])):
        row, illness_death_models = (
            found[i],
            s.listed(s.strategy(s.case.names[j]) for j in standings[i].tied_with),
        )
        label = s.aside(
            s.strategy(row["strategy"]),
            illness_death_models
            and s.translate(
                "tied with {illness_death_models}", illness_death_models=illness_death_models
            ),
        )
        if row["status"] != "efficient":
            steps = (MISSING, MISSING, MISSING, s.text(formats.STATUSES[row["status"]]))
        elif isinstance(row["previous"], str):
            extra = money(row["incremental_cost"]), effect(row["incremental_effect"])
            steps = (s.strategy(row["previous"]), *extra, s.bare_ratio(row["icer"]))
        else:
            steps = (MISSING, MISSING, MISSING, s.translate("Least costly"))
        rows.append(Row((label, money(row[COST]), effect(row[outcome]), *steps)))
    columns = comparison.columns(s)
    columns.insert(3, Column(s.translate("Against", context="results"), "text"))
    method = s.translate(
        "In order of cost. Each efficient strategy is compared with the next less costly one."
    )
    meanings = {
        "dominated": s.translate(
            "Dominated: another strategy costs no more and is no less effective."
        ),
        "extendedly_dominated": s.translate(
            "Extendedly dominated: a mix of two other strategies gives as much effect for less."
        ),
    }
    key = (words for status, words in meanings.items() if status in set(results["status"]))
    caption = s.translate("The efficient frontier")
    yield from table(caption, columns, rows, s.sentences(s.discounting(), method, *key))
    yield from s.figures("plane")


def _benefit(s: ReportContext) -> list[Block]:
    results, settings = s.part.base.table, s.case.settings
    money = s.amounts(COST, [*results["nmb"], *results["inmb"]])
    effect = s.amounts(settings.outcome, [*results["nhb"], *results["inhb"]])
    shows = {"nmb": money, "inmb": money, "nhb": effect, "inhb": effect}
    shows["average_ratio"] = s.bare_ratio
    exists = {name: bool(results[name].notna().any()) for name in shows}
    if not any(exists.values()) or settings.minimises_cost:
        return []
    best = comparison.best_of(results) if s.compares else []
    rows = []
    for row in records(results):
        cells = (show(row[column]) * exists[column] for column, show in shows.items())
        name = row["strategy"]
        rows.append(Row((s.strategy(name), *cells), "best" if name in best else "body"))
    headings = (
        s.translate("Net monetary benefit"),
        s.translate("Incremental NMB"),
        s.translate("Net health benefit ({noun})", noun=s.noun),
        s.translate("Incremental NHB"),
    )
    columns = [s.strategy_column, *map(Column, headings)]
    columns.append(s.ratio_column(s.translate("Average ratio")))
    average = s.translate(
        "The average ratio is a strategy's own cost over its own effect; it compares nothing, and "
        "is no ground for a choice."
    )
    if settings.threshold is None:
        return table(s.translate("Average ratios"), columns, rows, average)
    price = s.ratio(settings.threshold)
    note = s.sentences(
        s.translate("NMB = threshold × effect − cost; NHB = effect − cost ÷ threshold."),
        s.translate(
            "{outcome} count as a negative effect, so only differences matter.", outcome=s.outcome
        )
        * (settings.direction < 0),
        s.translate(
            "Increments are against {comparator}; bold marks the highest.",
            comparator=s.quoted(s.comparator),
        )
        * s.compares,
        average * exists["average_ratio"],
    )
    return table(
        s.translate("Net benefit at {price}", price=price),
        columns,
        rows,
        note,
    )
