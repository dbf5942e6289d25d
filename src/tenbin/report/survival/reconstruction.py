"""How well rebuilt patients match the published curve, and the report of `tenbin reconstruct`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import PureWindowsPath

import numpy as np

from tenbin.evidence.survival.reconstruction import Reconstruction
from tenbin.report.document import (
    Block,
    Bullets,
    Column,
    Document,
    Paragraph,
    Row,
    numbered,
    section,
)
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, Gallery, chart
from tenbin.report.figures.palette import GREY, SeriesStyle
from tenbin.report.figures.scales import limits, set_scale
from tenbin.report.formats import number, significant
from tenbin.report.render import Rendering
from tenbin.report.survival.curves import draw_steps, survival_axes
from tenbin.report.survival.wording import TimeFormatter
from tenbin.report.table_blocks import group, provenance, table, warning_blocks


def match_chart(found: Reconstruction, words: TimeFormatter, prefix: str = "") -> Chart:
    caption = words.translate(
        "The digitised points, the Kaplan-Meier curve of the rebuilt patients, and the gap "
        "between them."
    )
    return chart(f"{prefix}match", caption, partial(_match, found, words))


def _match(found: Reconstruction, words: TimeFormatter) -> Canvas:
    (sheet, (axes, gaps)), keys = new_sheet(2), list[Key]()
    for i, arm in enumerate(found.arms):
        look, name = SeriesStyle(i), words.arm_named(arm.name)
        dots = {
            "color": look.colour,
            "marker": look.marker,
            "linestyle": "none",
            "markeredgewidth": 0,
        }
        [points] = axes.plot(arm.times, arm.survival, markersize=3.2, alpha=0.45, **dots)  # type: ignore[arg-type]
        line = draw_steps(axes, arm.curve, color=look.colour, linewidth=0.8)
        gaps.plot(arm.times, arm.gaps, markersize=2.2, **dots)  # type: ignore[arg-type]
        keys += [
            (points, words.pair(name, words.translate("digitised"))),
            (line, words.pair(name, words.translate("rebuilt"))),
        ]
    end = 1.02 * max(arm.curve.end for arm in found.arms)
    survival_axes(axes, words, end)
    gaps.axhline(0, color=GREY, linewidth=0.6)
    set_scale(gaps.xaxis, (0, end), words.time_axis, ticks=9)
    heights = limits(np.concatenate([[-0.005, 0.005], *(arm.gaps for arm in found.arms)]))
    set_scale(gaps.yaxis, heights, words.translate("Gap (% points)"), 0.01, 4)
    return arrange(sheet, [2.8, 1.1], keys)


def summary(found: Reconstruction, words: TimeFormatter) -> list[Block]:
    rows = [
        Row(
            (
                words.arm_named(arm.name),
                *(number(count, 0) for count in (arm.curve.sample.size, arm.curve.sample.events)),
                "" if arm.stated_events is None else number(arm.stated_events, 0),
                *(words.length(arm.curve.median[0]), number(arm.largest_gap, 4)),
            )
        )
        for arm in found.arms
    ]
    headings = (
        *(words.translate("Patients"), words.translate("Events")),
        *(
            words.translate("Events stated"),
            words.translate("Median"),
        ),
        words.translate("Largest gap"),
    )
    note = words.translate(
        "The patients are rebuilt by the method of Guyot and others (2012). They are not the "
        "trial's own, and have no covariates or link between endpoints."
    )
    columns = [Column(words.translate("Arm"), "text"), *map(Column, headings)]
    notes = [
        words.pair(words.arm_named(a.name), words.text(n)) for a in found.arms for n in a.notes
    ]
    caption = words.translate("The rebuilt patients")
    return [*table(caption, columns, rows, note), *[Bullets(tuple(notes))] * bool(notes)]


def _at_risk(found: Reconstruction, words: TimeFormatter) -> list[Block]:
    rows = []
    for arm in found.arms:
        rows += [group(words.arm_named(arm.name))] * (len(found.arms) > 1)
        own = arm.curve.number_at_risk(arm.risk_times)
        for time, stated, rebuilt in zip(arm.risk_times, arm.risks, own, strict=True):
            rows.append(Row((significant(time), number(stated, 0), number(rebuilt, 0))))
    headings = (
        words.time_axis,
        words.translate("Published"),
        words.translate("Rebuilt"),
    )
    return table(words.translate("Numbers at risk"), map(Column, headings), rows)


def rendering_of(
    found: Reconstruction, words: TimeFormatter, inputs: Mapping[str, str]
) -> Rendering:
    gallery = Gallery()
    lead = words.translate(
        "The patients are in tables/patients.csv, which 'tenbin fit' and a model's evidence can "
        "read."
    )
    opening = [
        Paragraph(lead, "lead"),
        *warning_blocks(words, found.warnings),
        *summary(found, words),
    ]
    match = [gallery.show(match_chart(found, words)), *_at_risk(found, words)]
    blocks = (
        *section(words.translate("Summary"), opening),
        *section(words.translate("The match"), match),
        *section(words.translate("Reproducibility"), provenance(words, inputs)),
    )
    subtitle = words.translate("Patient data from a published curve")
    document = Document(PureWindowsPath(found.file).name, subtitle, words.language, blocks)
    return Rendering(numbered(document), gallery.charts)
