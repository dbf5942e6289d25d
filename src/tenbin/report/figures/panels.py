"""Stacked panels of lines, points with intervals, and bars, for figures that need no more."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tenbin.evidence.survival.kaplan_meier import KaplanMeier
from tenbin.report.document import Block
from tenbin.report.figures.canvas import TICK, Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.fonts import wrap
from tenbin.report.figures.palette import GREY, INK, SeriesStyle, tint
from tenbin.report.figures.scales import limits, set_scale

_MOST_NAMES, _PANELS_PER_FIGURE = 12, 4


@dataclass(frozen=True)
class Series:
    """One line, set of points or set of bars in a panel.

    Attributes:
        label: Its entry in the legend, or "" for none.
        x: Its positions.
        y: Its values.
        style: Its position among the colours and markers.
        kind: How it is drawn. "marked" is a line with markers.
        span: The lower and upper ends of a band round a line, or of each point's bar.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: int = 0
    kind: Literal["line", "steps", "points", "marked", "bars"] = "line"
    span: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes, and what is drawn on them.

    Attributes:
        series: What is drawn.
        x_title: The title of the x axis.
        y_title: The title of the y axis.
        title: The heading above it.
        names: Labels for the positions 0, 1, … of the x axis, in place of numbers.
        from_zero: Whether the y axis must include 0.
        levels: The heights of horizontal guide lines.
        marks: The positions of vertical guide lines.
    """

    series: Sequence[Series]
    x_title: str
    y_title: str
    title: str = ""
    names: Sequence[str] = ()
    from_zero: bool = True
    levels: Sequence[float] = ()
    marks: Sequence[float] = ()


def steps_of(label: str, curve: KaplanMeier, style: int) -> Series:
    """A Kaplan-Meier curve as a series, from time 0 to the end of follow-up."""
    heights = [1.0, *curve.survival]
    return Series(label, [0, *curve.times, curve.end], [*heights, heights[-1]], style, "steps")


def draw_panels(panels: Sequence[Panel], notes: Sequence[str] = ()) -> Canvas:
    """One figure of these panels, with one legend for them all."""
    sheet, stack = new_sheet(len(panels))
    keys: dict[str, Key] = {}
    for axes, panel in zip(stack, panels, strict=True):
        for series in panel.series:
            key = _plot(axes, series)
            if series.label:
                keys[series.label] = key
        _set_axes(axes, panel)
    height = {1: 3.0, 2: 2.0}.get(len(panels), 1.3)
    return arrange(sheet, [height] * len(panels), list(keys.values()), notes)


def show_panels(
    gallery: Gallery, kind: str, caption: str, panels: Sequence[Panel]
) -> Iterator[Block]:
    """Add the panels to a document, in as many numbered figures as they need."""
    for number, first in enumerate(range(0, len(panels), _PANELS_PER_FIGURE)):
        draw = partial(draw_panels, panels[first : first + _PANELS_PER_FIGURE])
        yield gallery.show(chart(kind, caption, draw, (number,)))


def _plot(axes: Axes, series: Series) -> Key:
    style = SeriesStyle(series.style)
    x = np.asarray(series.x, float)
    y = np.asarray(series.y, float)
    if series.kind == "bars":
        width = float(np.diff(x).min()) if len(x) > 1 else 1.0
        fill = tint(style.colour, 0.5)
        return axes.bar(x, y, width, color=fill, edgecolor="white", linewidth=0.3)[0], series.label
    if series.span and series.kind == "points":
        axes.vlines(x, *series.span, color=style.colour, linewidth=0.8)
    elif series.span:
        low, high = map(np.asarray, series.span)
        axes.fill_between(x, low, high, color=style.colour, alpha=0.2, linewidth=0)
    options = {
        "points": style.point | {"markersize": 4 if len(x) < 200 else 1.5},
        "marked": style.marked_line(4),
        "steps": style.line | {"drawstyle": "steps-post"},
    }.get(series.kind, style.line)
    return axes.plot(x, y, **options)[0], series.label


def _set_axes(axes: Axes, panel: Panel) -> None:
    def joined(parts: Sequence[ArrayLike]) -> np.ndarray:
        return np.concatenate([np.ravel(part) for part in parts]).astype(float)

    ys = joined([part for series in panel.series for part in (series.y, *(series.span or ()))])
    ys = joined([ys, panel.levels, [0.0] if panel.from_zero else []])
    is_floored = panel.from_zero and np.nanmin(ys) >= 0
    set_scale(axes.yaxis, limits(ys, 0.01 if is_floored else 0.06), panel.y_title, ticks=5)
    xs = joined([*(series.x for series in panel.series), panel.marks])
    set_scale(axes.xaxis, limits(xs, 0.03, 0.03), panel.x_title, ticks=8)
    if panel.names:
        every = math.ceil(len(panel.names) / _MOST_NAMES)
        names = panel.names[::every]
        axes.set_xlim(-0.5, len(panel.names) - 0.5)
        labels = [wrap(name, 5.4 / len(names), TICK, most_lines=1) for name in names]
        axes.set_xticks(range(0, len(panel.names), every), labels)
    for level in panel.levels:
        axes.axhline(level, color=INK if level == 0 else GREY, linewidth=0.6, zorder=1.5)
    for mark in panel.marks:
        axes.axvline(mark, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_title(panel.title, loc="left")
    axes.grid(axis="y")
