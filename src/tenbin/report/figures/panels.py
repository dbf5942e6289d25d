"""Stacked panels of lines, points with intervals, and bars, for figures that need no more."""

from __future__ import annotations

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

_MOST_NAMES, _PER_FIGURE = 12, 4


@dataclass(frozen=True)
class Series:
    """`look` is its position among the colours. `span` is a band round a line, or a point's bar."""

    label: str
    x: ArrayLike
    y: ArrayLike
    look: int = 0
    kind: Literal["line", "steps", "points", "marked", "bars"] = "line"
    span: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True)
class Panel:
    """`names` label the positions 0, 1, … of the x axis. `levels` and `marks` are guide lines."""

    series: Sequence[Series]
    x_title: str
    y_title: str
    title: str = ""
    names: Sequence[str] = ()
    from_zero: bool = True
    levels: Sequence[float] = ()
    marks: Sequence[float] = ()


def steps_of(label: str, curve: KaplanMeier, look: int) -> Series:
    heights = [1.0, *curve.survival]
    return Series(label, [0, *curve.times, curve.end], [*heights, heights[-1]], look, "steps")


def draw_panels(panels: Sequence[Panel], notes: Sequence[str] = ()) -> Canvas:
    sheet, stack = new_sheet(len(panels))
    keys: dict[str, Key] = {}
    for axes, panel in zip(stack, panels, strict=True):
        for own in panel.series:
            key = _plot(axes, own)
            keys |= {own.label: key} if own.label else {}
        _frame(axes, panel)
    height = 3.0 if len(panels) == 1 else 2.0 if len(panels) == 2 else 1.3
    return arrange(sheet, [height] * len(panels), list(keys.values()), notes)


def show_panels(
    gallery: Gallery, kind: str, caption: str, panels: Sequence[Panel]
) -> Iterator[Block]:
    """In as many numbered figures as they need."""
    for n, first in enumerate(range(0, len(panels), _PER_FIGURE)):
        draw = partial(draw_panels, panels[first : first + _PER_FIGURE])
        yield gallery.show(chart(kind, caption, draw, (n,)))


def _plot(axes: Axes, own: Series) -> Key:
    look, x, y = SeriesStyle(own.look), np.asarray(own.x, float), np.asarray(own.y, float)
    if own.kind == "bars":
        width = float(np.diff(x).min()) if len(x) > 1 else 1.0
        fill = tint(look.colour, 0.5)
        return axes.bar(x, y, width, color=fill, edgecolor="white", linewidth=0.3)[0], own.label
    if own.span and own.kind == "points":
        axes.vlines(x, *own.span, color=look.colour, linewidth=0.8)
    elif own.span:
        low, high = map(np.asarray, own.span)
        axes.fill_between(x, low, high, color=look.colour, alpha=0.2, linewidth=0)
    style = {
        "points": look.point | {"markersize": 4 if len(x) < 200 else 1.5},
        "marked": look.line | {"marker": look.marker, "markersize": 4},
        "steps": look.line | {"drawstyle": "steps-post"},
    }.get(own.kind, look.line)
    return axes.plot(x, y, **style)[0], own.label


def _frame(axes: Axes, panel: Panel) -> None:
    def joined(parts: Sequence[ArrayLike]) -> np.ndarray:
        return np.concatenate([np.ravel(part) for part in parts]).astype(float)

    ys = joined([part for own in panel.series for part in (own.y, *(own.span or ()))])
    ys = joined([ys, panel.levels, [0.0] * panel.from_zero])
    is_floored = panel.from_zero and np.nanmin(ys) >= 0
    set_scale(axes.yaxis, limits(ys, 0.01 if is_floored else 0.06), panel.y_title, ticks=5)
    xs = joined([*(own.x for own in panel.series), panel.marks])
    set_scale(axes.xaxis, limits(xs, 0.03, 0.03), panel.x_title, ticks=8)
    if panel.names:
        every = -(-len(panel.names) // _MOST_NAMES)
        names = panel.names[::every]
        axes.set_xlim(-0.5, len(panel.names) - 0.5)
        labels = [wrap(name, 5.4 / len(names), TICK, most=1) for name in names]
        axes.set_xticks(range(0, len(panel.names), every), labels)
    for level in panel.levels:
        axes.axhline(level, color=INK if level == 0 else GREY, linewidth=0.6, zorder=1.5)
    for mark in panel.marks:
        axes.axvline(mark, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_title(panel.title, loc="left")
    axes.grid(axis="y")
