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
from tenbin.report.figures.forest import effect_axis
from tenbin.report.figures.palette import GREY, INK, PALE, SeriesStyle, tint
from tenbin.report.figures.scales import limits, set_scale

_BOX_WIDTH, _PADDING, _GAP = 2.9, 0.1, 0.3


def draw_funnel(
    effects: Sequence[Effect], centre: float, titles: tuple[str, str], is_ratio: bool
) -> Canvas:
    """Each study's estimate against its standard error, over the 95% region around `centre`.

    For a ratio, the estimates and `centre` are logarithms. `titles` are for the x and y axes.
    """
    sheet, [axes] = new_sheet()
    x_title, y_title = titles
    estimates, errors = np.array([(effect.estimate, effect.se) for effect in effects]).T
    bottom = 1.08 * errors.max()
    corners = centre + Z_95 * bottom * np.array([-1, 0, 1])
    effect_axis(axes, limits([*estimates, *corners]), x_title, is_ratio)
    set_scale(axes.yaxis, (bottom, 0), y_title, ticks=5)
    if is_ratio:
        estimates, corners = np.exp(estimates), np.exp(corners)
    axes.fill(corners, [bottom, 0, bottom], color=PALE, linewidth=0)
    axes.axvline(corners[1], color=GREY, linewidth=0.8, linestyle="--")
    axes.plot(estimates, errors, markersize=4, **SeriesStyle(1).point)
    return arrange(sheet, [3.0])


def draw_network(names: Sequence[str], links: Mapping[tuple[int, int], int]) -> Canvas:
    """Treatments in a circle, joined by lines. `links` has the number of trials of each pair."""
    sheet, [axes] = new_sheet()
    radius = min(0.7 + 0.1 * len(names), 1.9)
    height = 2 * radius + 0.9
    as_canvas(axes, height)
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
        label = wrap(name, 3 - radius, TICK, most_lines=2)
        horizontal = _alignment(right, 0.1, "left", "right")
        vertical = _alignment(down, 0.9, "top", "bottom")
        axes.text(x, y, label, size=TICK, ha=horizontal, va=vertical)
    return arrange(sheet, [height])


def _alignment(offset: float, limit: float, if_positive: str, if_negative: str) -> str:
    """How to align a label so that it points outwards. Within `limit` of 0 it is centred."""
    if abs(offset) <= limit:
        return "center"
    return if_positive if offset > 0 else if_negative


def draw_flow(steps: Sequence[tuple[Sequence[str], Sequence[str]]]) -> Canvas:
    """A flow diagram. Each step has the lines of its box, and of a box for those who leave."""

    def box_text(lines: Sequence[str]) -> str:
        return "\n".join(wrap(line, _BOX_WIDTH - 2 * _PADDING, TICK) for line in lines)

    sheet, [axes] = new_sheet()
    top = 0.03
    right = WIDTH - 2 * MARGIN - _BOX_WIDTH - 0.03
    for i, (stage_lines, leaving_lines) in enumerate(steps):
        stage = box_text(stage_lines)
        leaving = box_text(leaving_lines)
        height = max(height_of(stage, TICK), height_of(leaving, TICK)) + 2 * _PADDING
        _box(axes, 0.03, top, height, stage, tint(SeriesStyle(1).colour, 0.12))
        if leaving:
            _box(axes, right, top, height, leaving, (1, 1, 1))
            _arrow(axes, (0.03 + _BOX_WIDTH, top + height / 2), (right, top + height / 2))
        if i:
            _arrow(axes, (_BOX_WIDTH / 2, top - _GAP), (_BOX_WIDTH / 2, top))
        top += height + _GAP
    as_canvas(axes, top - _GAP + 0.03)
    return arrange(sheet, [top - _GAP + 0.03])


def _box(
    axes: Axes, left: float, top: float, height: float, text: str, fill: tuple[float, float, float]
) -> None:
    axes.add_patch(
        Rectangle((left, top), _BOX_WIDTH, height, facecolor=fill, edgecolor=INK, linewidth=0.6)
    )
    axes.text(left + _PADDING, top + height / 2, text, size=TICK, va="center", linespacing=SPACING)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
