"""Forest plots: estimates with their intervals, one to a row."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from tenbin.report.document import Block
from tenbin.report.figures.canvas import TICK, Canvas, arrange, new_sheet
from tenbin.report.figures.chart import Gallery, chart
from tenbin.report.figures.fonts import wrap
from tenbin.report.figures.palette import GREY, INK, SeriesStyle
from tenbin.report.figures.scales import limits, plain, set_scale

_ROWS_PER_FIGURE, _ROW_HEIGHT = 36, 0.19


@dataclass(frozen=True)
class ForestRow:
    """One estimate of a forest plot, with its interval.

    `label` stands at its left and `text` at its right. `weight` is a study's share, which sizes its
    mark.
    """

    label: str
    text: str
    estimate: float
    lower: float
    upper: float
    kind: Literal["study", "pooled", "prediction"] = "study"
    weight: float | None = None


def forests(
    gallery: Gallery, kind: str, caption: str, rows: Sequence[ForestRow], title: str, is_ratio: bool
) -> Iterator[Block]:
    """A forest plot of the rows that have an estimate, on one scale, in one or more figures."""
    estimated = [row for row in rows if math.isfinite(row.estimate)]
    values = np.array([(row.estimate, row.lower, row.upper) for row in estimated]).ravel()
    if is_ratio:
        values = np.log(values.clip(1e-4, 1e4))
    ends = limits([*values, 0])
    for number, first in enumerate(range(0, len(estimated), _ROWS_PER_FIGURE)):
        draw = partial(_draw, estimated[first : first + _ROWS_PER_FIGURE], title, ends, is_ratio)
        numbers = (number,) if len(estimated) > _ROWS_PER_FIGURE else ()
        yield gallery.show(chart(kind, caption, draw, numbers))


def effect_axis(axes: Axes, ends: tuple[float, float], title: str, is_ratio: bool) -> None:
    """Scale and title an x axis of effects. For ratios it is logarithmic, and `ends` are logs."""
    if not is_ratio:
        set_scale(axes.xaxis, ends, title)
        return
    low, high = np.exp(ends)
    for multiples in ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        candidates = (multiple * 10.0**power for power in range(-5, 6) for multiple in multiples)
        ticks = [tick for tick in candidates if low <= tick <= high]
        if len(ticks) <= 8:
            break
    if len(ticks) <= 2:
        ticks = sorted({*np.linspace(low, high, 7)[1:-1].round(3)})
    axes.set(xscale="log", xlim=(low, high), xlabel=title)
    axes.set_xticks(ticks, [plain(tick) for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _draw(
    rows: Sequence[ForestRow], title: str, ends: tuple[float, float], is_ratio: bool
) -> Canvas:
    sheet, [axes] = new_sheet()
    effect_axis(axes, ends, title, is_ratio)
    colour = SeriesStyle(1).colour
    heaviest = max(row.weight or 0 for row in rows)
    for y, row in enumerate(rows):
        if row.kind == "pooled":
            diamond = row.lower, row.estimate, row.upper, row.estimate
            axes.fill(diamond, y + np.array([0, 0.33, 0, -0.33]), color=colour, linewidth=0.5)
        elif row.kind == "prediction":
            axes.hlines(y, row.lower, row.upper, color=colour, linewidth=2.5)
        else:
            axes.hlines(y, row.lower, row.upper, color=INK, linewidth=0.8)
            size = 4 if row.weight is None else 2 + 6 * math.sqrt(row.weight / heaviest)
            axes.plot(row.estimate, y, "s", color=INK, markersize=size)
        axes.text(1.03, y, row.text, size=TICK, va="center", transform=axes.get_yaxis_transform())
    no_effect = 1.0 if is_ratio else 0.0
    axes.axvline(no_effect, color=GREY, linewidth=0.6, zorder=0.5)
    axes.set_yticks(range(len(rows)), [wrap(row.label, 2.0, TICK, most_lines=1) for row in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return arrange(sheet, [_ROW_HEIGHT * (len(rows) + 1)], right=1.95)
