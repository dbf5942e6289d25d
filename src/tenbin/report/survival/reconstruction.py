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


def match_chart(
    reconstruction: Reconstruction, formatter: TimeFormatter, prefix: str = ""
) -> Chart:
    caption = formatter.translate(
        "The digitised points, the Kaplan-Meier curve of the rebuilt patients, and the gap "
        "between them."
    )
    return chart(f"{prefix}match", caption, partial(_draw_match, reconstruction, formatter))


def _draw_match(reconstruction: Reconstruction, formatter: TimeFormatter) -> Canvas:
    sheet, (axes, gap_axes) = new_sheet(2)
    keys: list[Key] = []
    for i, arm in enumerate(reconstruction.arms):
        look = SeriesStyle(i)
        name = formatter.arm_named(arm.name)
        dots = {
            "color": look.colour,
            "marker": look.marker,
            "linestyle": "none",
            "markeredgewidth": 0,
        }
        [points] = axes.plot(arm.times, arm.survival, markersize=3.2, alpha=0.45, **dots)  # type: ignore[arg-type]
        line = draw_steps(axes, arm.curve, color=look.colour, linewidth=0.8)
        gap_axes.plot(arm.times, arm.gaps, markersize=2.2, **dots)  # type: ignore[arg-type]
        keys += [
            (points, formatter.pair(name, formatter.translate("digitised"))),
            (line, formatter.pair(name, formatter.translate("rebuilt"))),
        ]
    end = 1.02 * max(arm.curve.end for arm in reconstruction.arms)
    survival_axes(axes, formatter, end)
    gap_axes.axhline(0, color=GREY, linewidth=0.6)
    set_scale(gap_axes.xaxis, (0, end), formatter.time_axis, ticks=9)
    heights = limits(np.concatenate([[-0.005, 0.005], *(arm.gaps for arm in reconstruction.arms)]))
    set_scale(gap_axes.yaxis, heights, formatter.translate("Gap (% points)"), 0.01, 4)
    return arrange(sheet, [2.8, 1.1], keys)


def summary(reconstruction: Reconstruction, formatter: TimeFormatter) -> list[Block]:
    """The table of each rebuilt arm, and what was done to its points."""
    rows = []
    for arm in reconstruction.arms:
        cells = (
            formatter.arm_named(arm.name),
            number(arm.curve.sample.size, 0),
            number(arm.curve.sample.events, 0),
            "" if arm.stated_events is None else number(arm.stated_events, 0),
            formatter.length(arm.curve.median[0]),
            number(arm.largest_gap, 4),
        )
        rows.append(Row(cells))
    headings = (
        formatter.translate("Patients"),
        formatter.translate("Events"),
        formatter.translate("Events stated"),
        formatter.translate("Median"),
        formatter.translate("Largest gap"),
    )
    note = formatter.translate(
        "The patients are rebuilt by the method of Guyot and others (2012). They are not the "
        "trial's own, and have no covariates or link between endpoints."
    )
    columns = [Column(formatter.translate("Arm"), "text"), *map(Column, headings)]
    blocks = table(formatter.translate("The rebuilt patients"), columns, rows, note)
    remarks = [
        formatter.pair(formatter.arm_named(arm.name), formatter.text(remark))
        for arm in reconstruction.arms
        for remark in arm.notes
    ]
    if remarks:
        blocks.append(Bullets(tuple(remarks)))
    return blocks


def _at_risk_table(reconstruction: Reconstruction, formatter: TimeFormatter) -> list[Block]:
    rows = []
    for arm in reconstruction.arms:
        if len(reconstruction.arms) > 1:
            rows.append(group(formatter.arm_named(arm.name)))
        rebuilt_risks = arm.curve.number_at_risk(arm.risk_times)
        for time, stated, rebuilt in zip(arm.risk_times, arm.risks, rebuilt_risks, strict=True):
            rows.append(Row((significant(time), number(stated, 0), number(rebuilt, 0))))
    headings = (
        formatter.time_axis,
        formatter.translate("Published"),
        formatter.translate("Rebuilt"),
    )
    return table(formatter.translate("Numbers at risk"), map(Column, headings), rows)


def rendering_of(
    reconstruction: Reconstruction, formatter: TimeFormatter, inputs: Mapping[str, str]
) -> Rendering:
    gallery = Gallery()
    lead = formatter.translate(
        "The patients are in tables/patients.csv, which 'tenbin fit' and a model's evidence can "
        "read."
    )
    opening = [
        Paragraph(lead, "lead"),
        *warning_blocks(formatter, reconstruction.warnings),
        *summary(reconstruction, formatter),
    ]
    match = [
        gallery.show(match_chart(reconstruction, formatter)),
        *_at_risk_table(reconstruction, formatter),
    ]
    blocks = (
        *section(formatter.translate("Summary"), opening),
        *section(formatter.translate("The match"), match),
        *section(formatter.translate("Reproducibility"), provenance(formatter, inputs)),
    )
    subtitle = formatter.translate("Patient data from a published curve")
    document = Document(
        PureWindowsPath(reconstruction.file).name, subtitle, formatter.language, blocks
    )
    return Rendering(numbered(document), gallery.charts)
