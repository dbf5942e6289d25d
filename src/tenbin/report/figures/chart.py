"""A figure that is described but not yet drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from tenbin.report import document
from tenbin.report.figures.canvas import styled


@dataclass(frozen=True)
class Chart:
    """`name` is a file stem, unique within a part and free of users' text.

    `strategy` is set where the figure is about one strategy. `shows` names the strategies of a
    figure that is about some only.
    """

    name: str
    kind: str
    strategy: str | None
    caption: str
    draw: Callable[[], Figure]
    shows: tuple[str, ...] = ()


def chart(
    kind: str,
    caption: str,
    draw: Callable[[], Figure],
    numbers: tuple[int, ...] = (),
    shows: tuple[str, ...] = (),
) -> Chart:
    """`numbers` are positions, from 0, that tell it from other charts of its kind."""

    def draw_in_style() -> Figure:
        with styled():
            return draw()

    name = "_".join([kind, *(str(number + 1) for number in numbers)])
    return Chart(name, kind, shows[0] if len(shows) == 1 else None, caption, draw_in_style, shows)


@dataclass(frozen=True)
class Gallery:
    """Collects the charts that a document shows."""

    charts: list[Chart] = field(default_factory=list)

    def show(self, own: Chart) -> document.Figure:
        self.charts.append(own)
        return document.Figure(own.name, own.caption)
