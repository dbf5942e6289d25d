"""A funnel plot, the graph of a network of trials, and the flow of a literature search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from tenbin.arrays import Z_95
from tenbin.evidence.synthesis.effects import Effect
from tenbin.report.figures.canvas import MARGIN, TICK, WIDTH, Canvas, arrange, as_canvas, new_sheet
from tenbin.report.figures.fonts import SPACING, height_of, wrap
from tenbin.report.figures.forest import ratio_scale
from tenbin.report.figures.palette import GREY, INK, PALE, SeriesStyle, tint
from tenbin.report.figures.scales import limits, set_scale

_BOX, _PAD, _GAP = 2.9, 0.1, 0.3


def draw_funnel(
    effects: Sequence[Effect], centre: float, titles: tuple[str, str], is_ratio: bool
) -> Canvas:
    sheet, [axes] = new_sheet()
    x, se = np.array([(own.estimate, own.se) for own in effects]).T
    deepest = 1.08 * se.max()
    corners = centre + Z_95 * deepest * np.array([-1, 0, 1])
    ends, shown = limits([*x, *corners]), np.exp if is_ratio else np.asarray
    ratio_scale(axes, ends, titles[0]) if is_ratio else set_scale(axes.xaxis, ends, titles[0])
    set_scale(axes.yaxis, (deepest, 0), titles[1], ticks=5)
    axes.fill(shown(corners), [deepest, 0, deepest], color=PALE, linewidth=0)
    axes.axvline(shown(corners)[1], color=GREY, linewidth=0.8, linestyle="--")
    axes.plot(shown(x), se, markersize=4, **SeriesStyle(1).point)
    return arrange(sheet, [3.0])


def draw_network(names: Sequence[str], links: Mapping[tuple[int, int], int]) -> Canvas:
    """`links` has the number of trials of each pair."""
    sheet, [axes] = new_sheet()
    radius = min(0.7 + 0.1 * len(names), 1.9)
    as_canvas(axes, height := 2 * radius + 0.9)
    angles = 2 * np.pi * np.arange(len(names)) / len(names)
    outward = np.column_stack([np.sin(angles), -np.cos(angles)])
    points = np.array([WIDTH / 2 - MARGIN, height / 2]) + radius * outward
    for pair, count in links.items():
        ends = points[list(pair)]
        axes.plot(*ends.T, color=GREY, linewidth=0.6 + 3.5 * count / max(links.values()))
        plate = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = np.array([0.42, 0.58]) @ ends
        axes.text(x, y, str(count), size=TICK, ha="center", va="center", bbox=plate)
    axes.plot(*points.T, "o", color=SeriesStyle(1).colour, markersize=11)
    for name, (x, y), (right, down) in zip(names, points + 0.15 * outward, outward, strict=True):
        across = "left" if right > 0.1 else "right" if right < -0.1 else "center"
        along = "top" if down > 0.9 else "bottom" if down < -0.9 else "center"
        axes.text(x, y, wrap(name, 3 - radius, TICK, most=2), size=TICK, ha=across, va=along)
    return arrange(sheet, [height])


def draw_flow(steps: Sequence[tuple[Sequence[str], Sequence[str]]]) -> Canvas:
    """The lines of each stage's box, and of the box of those who leave there."""
    sheet, [axes] = new_sheet()
    top, right = 0.03, WIDTH - 2 * MARGIN - _BOX - 0.03
    for i, sides in enumerate(steps):
        own, leaving = (
            "\n".join(wrap(line, _BOX - 2 * _PAD, TICK) for line in lines) for lines in sides
        )
        height = max(height_of(own, TICK), height_of(leaving, TICK)) + 2 * _PAD
        _box(axes, 0.03, top, height, own, tint(SeriesStyle(1).colour, 0.12))
        if leaving:
            _box(axes, right, top, height, leaving, (1, 1, 1))
            _arrow(axes, (0.03 + _BOX, top + height / 2), (right, top + height / 2))
        if i:
            _arrow(axes, (_BOX / 2, top - _GAP), (_BOX / 2, top))
        top += height + _GAP
    as_canvas(axes, top - _GAP + 0.03)
    return arrange(sheet, [top - _GAP + 0.03])


def _box(
    axes: Axes, left: float, top: float, height: float, text: str, fill: tuple[float, float, float]
) -> None:
    axes.add_patch(
        Rectangle((left, top), _BOX, height, facecolor=fill, edgecolor=INK, linewidth=0.6)
    )
    axes.text(left + _PAD, top + height / 2, text, size=TICK, va="center", linespacing=SPACING)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
