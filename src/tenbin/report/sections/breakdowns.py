"""What lies behind the totals: the trace, and amounts by state, cost item and period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import run_base
from tenbin.analysis.population_results import PopulationResults
from tenbin.model.case import Case
from tenbin.model.structure.elements import COST, LY, Cohort, State
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections import public_cells
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.sections.model import path_labels
from tenbin.report.table_blocks import Record, group, records, table, wide_table
from tenbin.report.withholding import BLACK

_ROUND_YEARS = (1, 5, 10, 20, 30, 50)


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    return [
        *section(s.translate("Cohort trace"), each(subjects, _traces)),
        *section(s.translate("Breakdowns"), each(subjects, _breakdowns)),
    ]


def _milestones(s: ReportContext) -> list[int]:
    """A few cycles between the first and the last: at round years, or else evenly spaced."""
    cycles, length = s.part.base.cycles or 0, s.case.settings.cycle.years
    found = {round(years / length) for years in _ROUND_YEARS}
    if len([cycle for cycle in found if cycle < cycles]) < 3:
        found = {round(cycles * i / 5) for i in range(1, 5)}
    return sorted(cycle for cycle in found if 0 < cycle < cycles)


def _years_at(s: ReportContext, cycle: int) -> float:
    """A cycle's end, as the round year that it is nearest to where cycles are weeks or less."""
    length = float(s.case.settings.cycle.years)
    years = cycle * length
    return (
        round(years) if length < 0.02 and abs(years - round(years)) < length < years / 20 else years
    )


def _share(share: float | None) -> str:
    """Small shares get more decimals: in screening, they are all that differs."""
    if share is None or not 0 < share < 0.01:
        return formats.percent(share)
    if share < 1e-5:
        return "<0.001%"
    return f"{formats.number(100 * share, 2 if share >= 0.001 else 3)}%"


def _label(s: ReportContext, cohort: Cohort, state: State) -> str:
    treated = s.translate("on treatment, among the living")
    return s.aside(s.text(state.label), treated * (state in cohort.treatments))


def _traces(s: ReportContext) -> Iterator[Block]:
    marks = _milestones(s)
    base = (public_cells.with_public_courses(s) if public_cells.is_partial(s) else s).part.base
    yield from s.figures("curves")
    for strategy in s.case.strategies:
        yield from s.figures("trace", strategy=strategy.name)
        courses = [course for owner, course in base.courses if owner is strategy]
        rows = []
        for course in sorted(courses, key=lambda course: base.value(course.cohort.elapsed)):
            cohort, trace = course.cohort, [rows[:, 0] for rows in (*course.trace, *course.treated)]
            if not base.value(cohort.entering):
                continue
            if strategy.is_tree:
                entry = s.years(base.value(cohort.elapsed))
                when = s.translate("entered at {entry}", entry=entry)
                rows.append(group(s.aside(s.text(cohort.label), when)))
            for state, shares in zip(cohort.earners, trace, strict=True):
                within = (shares[mark] if mark < len(shares) else None for mark in marks)
                cells = map(_share, (shares[0], *within, shares[-1]))
                rows.append(Row((_label(s, cohort, state), *cells)))
        ends = {s.years(_years_at(s, course.trace.shape[1] - 1)) for course in courses}
        end = ends.pop() if len(ends) == 1 else s.translate("End", context="breakdowns")
        headings = [
            s.translate("Start", context="breakdowns"),
            *(s.years(_years_at(s, mark)) for mark in marks),
            end,
        ]
        name = s.strategy(strategy.name)
        note = s.translate(
            "Times are since entry into the model of states. Shares are of everyone in the tree."
        )
        yield from table(
            s.translate("Share in each state: {name}", name=name),
            [Column(s.translate("State"), "text"), *map(Column, headings)],
            rows,
            note * strategy.is_tree,
        )
    if len(base.detail.courses) < len(s.part.base.detail.courses):
        yield Paragraph(BLACK)


def _breakdowns(s: ReportContext) -> Iterator[Block]:
    base, outcome = s.part.base, s.case.settings.outcome
    yield from s.figures("costs")
    if public_cells.is_partial(s):
        yield from public_cells.by_item(s, _item)
        s = public_cells.with_public_measures(s)
        base = s.part.base
    elif len(base.items) > 1:
        labels = [_item(s, name) for name in base.by_item["item"]]
        caption = s.translate("Cost by item")
        yield from _pivot(s, caption, s.translate("Item"), base.by_item, labels, [COST])
    measures = [m for m in dict.fromkeys((COST, outcome, LY)) if m in s.case.measures]
    caption, heading = (
        s.translate("Results by state"),
        s.translate("State"),
    )
    note = s.translate(
        "Amounts on a move belong to the state left, and those on entry to the state entered."
    )
    if base.years is None:
        caption, heading = (
            s.translate("Results by node"),
            s.translate("Node"),
        )
        note = s.translate("Weighted by the chance of reaching each.")
    yield from _pivot(s, caption, heading, base.by_state, _origins(s), measures, note)
    if base.cycles:
        yield from _by_period(s, [COST, outcome])


def wider(s: ReportContext, case: Case) -> list[Block]:
    """The costs by item under the widest perspective, so care levels and lost work each show."""
    if case is s.case:
        return []
    own = replace(s, case=case, part=PopulationResults(run_base(case), ()))
    amounts = own.part.base.by_item
    caption = s.translate("Cost by item, from the widest perspective")
    return _pivot(
        own,
        caption,
        s.translate("Item"),
        amounts,
        [_item(own, name) for name in amounts["item"]],
        [COST],
    )


def _item(s: ReportContext, name: str) -> str:
    item = s.case.items[name]
    is_mixed = len({other.category for other in s.case.items.values() if other.counted}) > 1
    remarks = (s.text(CATEGORIES[item.category]) * is_mixed, s.text(item.payer))
    return s.aside(s.text(item.label), s.listed(filter(None, remarks)))


def _origins(s: ReportContext) -> list[str]:
    """A label for each row of the breakdown by state."""
    cohorts = [cohort for strategy in s.case.strategies for cohort in strategy.cohorts]
    states = {(c.model, state.name): _label(s, c, state) for c in cohorts for state in c.earners}
    nodes = {
        (strategy.name, "/".join(path)): label
        for strategy in s.case.strategies
        for path, label in path_labels(s, strategy).items()
    }
    has_several = len({cohort.model for cohort in cohorts}) > 1
    fixed = {
        (x.name, "/".join(n.path)): s.text(n.label) for x in s.case.strategies for n in x.fixed
    }

    def label(row: Record) -> str:
        if row["kind"] == "node" and (row["strategy"], row["state"]) not in nodes:
            return fixed[row["strategy"], row["state"]]
        if row["kind"] == "node":
            node = nodes[row["strategy"], row["state"]]
            return s.pair(s.translate("Tree"), node) if cohorts else node
        state = s.translate("Once, at the start")
        state = states[row["model"], row["state"]] if row["kind"] != "initial" else state
        return s.pair(s.model(row["model"]), state) if has_several else state

    return [label(row) for row in records(s.part.base.by_state)]


def _by_period(s: ReportContext, measures: list[str]) -> list[Block]:
    base, length = s.part.base, float(s.case.settings.cycle.years)
    edges = [0.0, *(mark * length for mark in _milestones(s)), base.years or 0.0]
    shown = [0, *(_years_at(s, mark) for mark in _milestones(s)), edges[-1]]
    names = [s.span(formats.significant(start, 4), s.years(end)) for start, end in pairwise(shown)]
    names.append(s.translate("Once, outside the cycles"))
    amounts = base.by_cycle
    period = np.searchsorted(edges[1:-1], amounts["time"].to_numpy(float) + 1e-9)
    period = np.where(amounts["cycle"] == 0, -1, period)
    order = np.argsort(period, kind="stable")
    note = s.translate("A cycle belongs to the period in which it starts.")
    own_clock = s.translate("Time runs from each cohort's own start.")
    note = s.sentences(note, own_clock * bool(s.case.settings.cohorts))
    caption, heading = (
        s.translate("Results by period"),
        s.translate("Period"),
    )
    labels = [names[i] for i in period[order]]
    return _pivot(s, caption, heading, amounts.iloc[order], labels, measures, note)


def _pivot(
    s: ReportContext,
    caption: str,
    heading: str,
    amounts: pd.DataFrame,
    labels: list[str],
    measures: list[str],
    note: str = "",
) -> list[Block]:
    """Amounts added up by label, with a column for each strategy and a group for each measure."""
    rows = []
    for measure in measures:
        sums: dict[str, dict[str, float]] = {}
        for label, name, value in zip(labels, amounts["strategy"], amounts[measure], strict=True):
            sums.setdefault(label, dict.fromkeys(s.case.names, 0.0))[name] += value
        lines = {label: line for label, line in sums.items() if any(line.values())}
        if not lines:
            continue
        totals = s.part.base.totals[measure][0].tolist()
        show = s.amounts(measure, totals)
        rows += [group(s.measure(measure))] * (len(measures) > 1)
        rows += [Row((label, *map(show, line.values()))) for label, line in lines.items()]
        rows.append(Row((s.translate("Total"), *map(show, totals)), "total"))
    columns = [Column(heading, "text"), *(Column(s.strategy(name)) for name in s.case.names)]
    return wide_table(s, caption, columns, rows, s.sentences(s.discounting(), note))
