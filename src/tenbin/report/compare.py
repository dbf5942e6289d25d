"""The report of `tenbin compare`: every difference, its effect, and a waterfall."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from tenbin.analysis.model_comparison import ComparisonStep, ModelComparison, Pair, result
from tenbin.messages import Language
from tenbin.model.loading.changes import Change
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Document, Paragraph, Row, numbered, section
from tenbin.report.figures.canvas import TICK, Canvas, arrange, new_sheet
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.fonts import SMALL, wrap
from tenbin.report.figures.palette import GREY, SeriesStyle
from tenbin.report.figures.scales import limits
from tenbin.report.figures.wording import FigureFormatter
from tenbin.report.formats import MISSING
from tenbin.report.render import Rendering
from tenbin.report.sections.as_written import flow
from tenbin.report.table_blocks import provenance, table

_MOST_BARS = 25


def sides(change: Change) -> tuple[str, str]:
    """The entry in each file, less whatever the two have in common."""
    before, after = change.before, change.after
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        before, after = (
            {k: v for k, v in own.items() if other.get(k) != v}
            for own, other in ((before, after), (after, before))
        )
    before, after = (MISSING if own is None or own == {} else flow(own) for own in (before, after))
    return before, after


def step_name(formatter: CaseFormatter | FigureFormatter, step: ComparisonStep) -> str:
    first, more = step.changes[0], len(step.changes) - 1
    parameter = (
        formatter.case.parameters.by_name.get(str(first.path[-1]))
        if first.path[0] == "parameters"
        else None
    )
    name = formatter.text(parameter.label) if parameter else first.key
    return formatter.aside(name, formatter.translate("and {more} more", more=more) * bool(more))


def lines(formatter: CaseFormatter, walk: ModelComparison, pair: Pair) -> Iterator[tuple[str, ...]]:
    """A step's name, and its ICER and change alone and then with those before."""

    def shown(own: Mapping[str, Any], suffix: str = "") -> tuple[str, str]:
        change, cost = own.get(f"icer_change{suffix}", math.nan), own[f"cost{suffix}"]
        moved = "" if math.isnan(change) else "+" * (change > 0) + formatter.bare_ratio(change)
        verdict = formatter.verdict(own[f"icer{suffix}"], own[f"quadrant{suffix}"])
        has_amount = formatter.case.settings.minimises_cost and math.isfinite(cost)
        return formatter.aside(verdict, formatter.money(abs(cost)) if has_amount else ""), moved

    yield "A", "", "", *shown(result(walk.start, pair))
    for step, row in zip(walk.steps, walk.rows(pair), strict=True):
        yield f"{row['step']}. {step_name(formatter, step)}", *shown(row, "_alone"), *shown(row)
    yield "B", "", "", *shown(result(walk.end, pair))


def headings(formatter: CaseFormatter) -> tuple[str, ...]:
    change = formatter.translate("Change")
    return (
        formatter.translate("Step"),
        formatter.translate("ICER alone"),
        change,
        formatter.translate("ICER so far"),
        change,
    )


def rendering_of(
    walk: ModelComparison, language: Language, names: tuple[str, str], inputs: Mapping[str, str]
) -> Rendering:
    first, gallery, effects = CaseFormatter(walk.start[0].case, language), Gallery(), list[Block]()
    note = first.translate(
        "Alone: A with only that change. So far: with all the changes above it too, which depends "
        "on their order. Changes that cannot stand apart are one step."
    )
    for number, (pair, case) in enumerate(walk.pairs.items()):
        formatter = CaseFormatter(case, language)
        title = formatter.aside(formatter.versus(pair[1]), formatter.population)
        rows = [
            Row(cells, "total" if cells[0] in "AB" else "body")
            for cells in lines(formatter, walk, pair)
        ]
        columns = [Column(h, "verdict" if i else "text") for i, h in enumerate(headings(formatter))]
        content = table(
            formatter.aside(formatter.translate("Each step's effect"), formatter.ratio_unit),
            columns,
            rows,
            note,
        )
        results = [
            result(bases, pair) for bases in (walk.start, *(s.cumulative for s in walk.steps))
        ]
        kinds = ("icer",) * all(own["quadrant"] == "northeast" for own in results) + (
            "inmb",
            "cost",
        )
        kind = (
            "cost"
            if case.settings.minimises_cost
            else next((k for k in kinds if all(math.isfinite(r[k]) for r in results)), None)
        )
        if kind and walk.steps and all(math.isfinite(own[kind]) for own in results):
            caption = formatter.translate("From A to B, a step at a time.")
            draw = partial(
                _waterfall,
                FigureFormatter(case, language),
                walk,
                [own[kind] for own in results],
                kind,
            )
            content.append(gallery.show(chart("waterfall", caption, draw, (number,))))
        effects += section(title, content)
    listed = [(str(i), c) for i, step in enumerate(walk.steps, 1) for c in step.changes] + [
        (MISSING, c) for c in walk.idle
    ]
    rows = [Row((step, change.key, *sides(change))) for step, change in listed]
    columns = [
        Column(first.translate("Step", context="compare"), "text"),
        *(Column(h, "code") for h in (first.translate("Entry"), "A", "B")),
    ]
    idle = first.translate(
        "{missing}: no effect on the base case by itself. A new name takes effect in the step "
        "that uses it.",
        missing=MISSING,
    )
    lead = first.translate(
        "A is {first}, and B is {second}. They differ in {count} places.",
        first=names[0],
        second=names[1],
        count=len(listed),
    )
    blocks = (
        Paragraph(lead, "lead"),
        *effects,
        *section(
            first.translate("Every difference"),
            table(first.translate("Differences"), columns, rows, idle * bool(walk.idle)),
        ),
        *section(first.translate("Reproducibility"), provenance(first, inputs)),
    )
    title = first.text(first.case.texts.title, names[0])
    return Rendering(
        numbered(
            Document(
                title,
                first.translate("Two models compared"),
                language,
                blocks,
            )
        ),
        gallery.charts,
    )


def _waterfall(
    words: FigureFormatter, walk: ModelComparison, values: list[float], kind: str
) -> Canvas:
    moves = [
        (f"{i}. {step_name(words, step)}", b - a if abs(b - a) > 1e-9 * abs(a) else 0.0)
        for i, (step, (a, b)) in enumerate(zip(walk.steps, pairwise(values), strict=True), 1)
    ]
    largest = sorted((move for move in moves if move[1]), key=lambda move: -abs(move[1]))[
        :_MOST_BARS
    ]
    shown, others = (
        [move for move in moves if move in largest],
        [size for name, size in moves if (name, size) not in largest],
    )
    shown += [
        (
            words.translate("{count} other steps", count=len(others)),
            sum(others),
        )
    ] * any(others)
    bars, level = [("A", 0.0, values[0])], values[0]
    for name, size in shown:
        bars.append((name, level, level := level + size))
    bars.append(("B", 0.0, values[-1]))
    sheet, [axes] = new_sheet()
    for row, (_, start, end) in enumerate(bars):
        is_total = row in (0, len(bars) - 1)
        axes.barh(
            row,
            end - start,
            0.6,
            start,
            color=GREY if is_total else SeriesStyle(2 if end > start else 1).colour,
        )
        axes.plot([end, end], [row, min(row + 1, len(bars) - 1)], color=GREY, linewidth=0.5)
        amount = "+" * (end > start and not is_total) + words.money(end - start)
        axes.annotate(
            amount,
            (max(start, end), row),
            (4, 0),
            textcoords="offset points",
            va="center",
            size=SMALL,
        )
    ends = [0, *(end for _, _, end in bars)]
    title = {
        "icer": words.translate("ICER", context="abbreviation"),
        "inmb": words.net_benefit,
        "cost": words.cost(incremental=True),
    }[kind]
    words.money_axis(axes.xaxis, limits(ends, 0.03 * (min(ends) < 0), 0.22), title, kind == "icer")
    threshold = words.case.settings.threshold
    line = (
        [axes.axvline(threshold, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)))]
        if kind == "icer" and threshold and threshold < 1.2 * max(ends)
        else []
    )
    axes.set_yticks(range(len(bars)), [wrap(name, 2.1, TICK, 2) for name, _, _ in bars])
    axes.set_ylim(len(bars) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return arrange(
        sheet, [0.32 * len(bars)], [(own, words.threshold(threshold or 0)) for own in line]
    )
