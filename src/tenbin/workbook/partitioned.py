"""A partitioned model's capped curves, the gaps between them, and its amounts."""

from __future__ import annotations

from dataclasses import replace

from tenbin.formula.hazards import may_fall
from tenbin.model.structure.elements import State
from tenbin.workbook.cells import Area, Expr, call, constant
from tenbin.workbook.cohort import CohortColumns
from tenbin.workbook.excel_forms import form


def add_partitioned(page: CohortColumns) -> list[Area]:
    """Returns the trace of the states."""
    cohort, words = page.cohort, page.book.words
    entering, living = page.cell_of(cohort.entering), len(cohort.states) - 1
    curves: dict[int, Area] = {}
    running = {i: _running(page, state) for i, state in enumerate(cohort.earners)}
    for i in (*reversed(range(living)), *range(living + 1, len(cohort.earners))):
        curves[i] = _curve(page, cohort.earners[i], entering, curves, running[i])
    shares = []
    for i, state in enumerate(cohort.earners):
        outer, part = curves[i].cell if i != living else entering, running[i]
        share = outer - curves[i - 1].cell if 0 < i <= living else outer
        share = form("IF(part > 0, share, 0)", part=part.cell, share=share) if part else share
        note = words.translate("on treatment; overlaps the states")
        shares.append(page.trace.area(words.text(state.label), note * (i > living)).fill(share))
    for i, (state, own) in enumerate(zip(cohort.earners, shares, strict=True)):
        part, crossed = running[i], own if i > living else curves[min(i, living - 1)]
        for amount in state.yearly:
            value = page.value(state, amount) * (part.shifted(-1) if part else 1)
            people = curves[i] if part else own
            page.earnings.add("earlier", amount, people.shifted(-1) * value)
            page.earnings.add("later", amount, people.cell * value)
        for amount in state.per_cycle:
            page.earnings.add("start", amount, own.shifted(-1) * page.value(state, amount))
        for amount in state.boundary.on_exit if state.boundary else state.on_entry:
            page.earn_once(state, amount, crossed.shifted(-1) - crossed.cell)
    return shares[: living + 1]


def _running(page: CohortColumns, state: State) -> Area | None:
    """How much of the cycle that starts at each row lies before a treatment stops."""
    if state.boundary is None or state.boundary.until is None:
        return None
    words, timeline = page.book.words, page.context.timeline
    label, until = words.text(state.label), page.cell_of(state.boundary.until)
    page.check(label, words.translate("when it stops"), until, "value >= 0")
    about = words.translate("share of the next cycle before it stops")
    left = form("ROUND(until / dt, 11) - k", until=until, dt=timeline.terms.dt, k=timeline.row.cell)
    if timeline.part:
        left = form(
            "IF(ROUND(u - MIN(k, n), 9) > 0, (u - MIN(k, n)) / IF(k < n, MIN(n - k, 1), 1), 0)",
            u=until / timeline.terms.dt,
            k=timeline.row.cell,
            n=timeline.length,
        )
    return page.context.band.area(words.pair(label, about)).fill(call("MEDIAN", 0, left, 1))


def _curve(
    page: CohortColumns, state: State, entering: Expr, later: dict[int, Area], running: Area | None
) -> Area:
    boundary, words = state.boundary, page.book.words
    assert boundary is not None
    label, rest = words.text(state.label), range(1, page.context.timeline.rows)
    context = replace(page.context, at_row=True)
    heading = words.pair(label, words.translate("cumulative hazard"))
    hazard = page.cell_of.held(boundary.hazard, heading, context)
    if may_fall(boundary.curve):
        held = context.band.area(words.aside(heading, words.translate("never falling")))
        hazard = held.fill(hazard, range(1)).fill(call("MAX", held.shifted(-1), hazard), rest).cell
    survival = entering * form("EXP(-h)", h=hazard)
    note = ""
    if boundary.within is not None:
        survival = call("MIN", survival, later[boundary.within].cell)
        outer = words.text(page.cohort.states[boundary.within].label)
        note = words.translate("at most that of {outer}", outer=outer)
    area = page.chances.area(
        words.pair(label, words.translate("curve", context="partitioned")), note
    )
    if running is None:
        return area.fill(survival)
    used = call("IF", call(">", running.shifted(-1), 0), survival, constant(0))
    return area.fill(survival, range(1)).fill(used, rest)
