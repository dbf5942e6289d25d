"""A figure that is described but not yet drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from tenbin.report import document
from tenbin.report.figures.canvas import styled


@dataclass(frozen=True)
class Chart:
    """A figure's description, and a function that draws it.

    Attributes:
        name: The stem of its files. It is unique within a population, and free of users' text.
        kind: What a user asks `plot` for, such as "tornado".
        strategy: The strategy that it is about, if it is about just one.
        caption: The words below it.
        draw: Draws it.
        shows: The strategies that it is about, if those are only some.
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
    """A `Chart` that draws in tenbin's style and is named for its kind.

    `numbers` are positions, from 0, that tell it from others of its kind: (1,) gives "tornado_2".
    """

    def draw_in_style() -> Figure:
        with styled():
            return draw()

    name = "_".join([kind, *(str(number + 1) for number in numbers)])
    strategy = shows[0] if len(shows) == 1 else None
    return Chart(name, kind, strategy, caption, draw_in_style, shows)


@dataclass(frozen=True)
class Gallery:
    """Collects the charts that a document shows."""

    charts: list[Chart] = field(default_factory=list)

    def show(self, figure: Chart) -> document.Figure:
        """Keep a chart for drawing, and return the block that gives it a place in the document."""
        self.charts.append(figure)
        return document.Figure(figure.name, figure.caption)
