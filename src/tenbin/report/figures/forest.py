"""Estimates with their intervals, a line each."""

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

_PER_FIGURE, _LINE = 36, 0.19


@dataclass(frozen=True)
class ForestRow:
    """`text` stands at its right. `weight` is a study's share, which sizes its mark."""

    label: str
    text: str
    estimate: float
    lower: float
    upper: float
    kind: Literal["study", "pooled", "prediction"] = "study"
    weight: float | None = None


def forests(
    gallery: Gallery,
    kind: str,
    caption: str,
    lines: Sequence[ForestRow],
    title: str,
    is_ratio: bool,
) -> Iterator[Block]:
    """As many figures as the lines need, on one scale."""
    known = [own for own in lines if math.isfinite(own.estimate)]
    values = np.array([(own.estimate, own.lower, own.upper) for own in known]).ravel()
    values = np.log(values.clip(1e-4, 1e4)) if is_ratio else values
    for n, first in enumerate(range(0, len(known), _PER_FIGURE)):
        draw = partial(
            _draw, known[first : first + _PER_FIGURE], title, limits([*values, 0]), is_ratio
        )
        yield gallery.show(chart(kind, caption, draw, (n,) * (len(known) > _PER_FIGURE)))


def ratio_scale(axes: Axes, logs: tuple[float, float], title: str) -> None:
    low, high = np.exp(logs)
    for steps in ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        ticks = [
            t for power in range(-5, 6) for s in steps if low <= (t := s * 10.0**power) <= high
        ]
        if len(ticks) <= 8:
            break
    axes.set(xscale="log", xlim=(low, high), xlabel=title)
    ticks = ticks if len(ticks) > 2 else sorted({*np.linspace(low, high, 7)[1:-1].round(3)})
    axes.set_xticks(ticks, [plain(tick) for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _draw(
    lines: Sequence[ForestRow], title: str, ends: tuple[float, float], is_ratio: bool
) -> Canvas:
    sheet, [axes] = new_sheet()
    ratio_scale(axes, ends, title) if is_ratio else set_scale(axes.xaxis, ends, title)
    colour, heaviest = SeriesStyle(1).colour, max(own.weight or 0 for own in lines)
    for y, own in enumerate(lines):
        if own.kind == "pooled":
            xs = own.lower, own.estimate, own.upper, own.estimate
            axes.fill(xs, y + np.array([0, 0.33, 0, -0.33]), color=colour, linewidth=0.5)
        else:
            style = (
                {"color": colour, "linewidth": 2.5}
                if own.kind == "prediction"
                else {"color": INK, "linewidth": 0.8}
            )
            axes.hlines(y, own.lower, own.upper, **style)  # type: ignore[arg-type]
        if own.kind == "study":
            size = 4 if own.weight is None else 2 + 6 * math.sqrt(own.weight / heaviest)
            axes.plot(own.estimate, y, "s", color=INK, markersize=size)
        axes.text(1.03, y, own.text, size=TICK, va="center", transform=axes.get_yaxis_transform())
    axes.axvline(float(is_ratio), color=GREY, linewidth=0.6, zorder=0.5)
    axes.set_yticks(range(len(lines)), [wrap(own.label, 2.0, TICK, most=1) for own in lines])
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return arrange(sheet, [_LINE * (len(lines) + 1)], right=1.95)
