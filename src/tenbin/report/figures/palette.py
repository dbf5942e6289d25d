"""Colours that colour-blind readers tell apart, each with a shape that survives greyscale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from matplotlib.colors import to_rgb

INK, GREY, PALE = "#222222", "#666666", "#e4e4e4"
# Okabe and Ito's set, then three of Tol's.
_COLOURS = (
    *("#3d3d3d", "#0072b2", "#d55e00", "#009e73", "#cc79a7"),
    *("#e69f00", "#56b4e9", "#882255", "#999933", "#332288"),
)
_MARKERS = "os^DvPX<>ph"
_DASHES = ((), (5, 1.5), (1.2, 1.2), (5, 1.3, 1.2, 1.3), (2.8, 2.8), (9, 2), (5, 1, 1, 1, 1, 1))
_HATCHES = ("", "///", "...", "\\\\\\", "xxx", "|||", "---", "++", "oo")


@dataclass(frozen=True)
class SeriesStyle:
    """How the series at this position is drawn, in every figure."""

    position: int

    @property
    def colour(self) -> str:
        return _COLOURS[self.position % len(_COLOURS)]

    @property
    def marker(self) -> str:
        return _MARKERS[self.position % len(_MARKERS)]

    @property
    def hatch(self) -> str:
        return _HATCHES[self.position % len(_HATCHES)]

    @property
    def line(self) -> dict[str, Any]:
        """The options of `Axes.plot` for a line without markers."""
        dashes = _DASHES[self.position % len(_DASHES)]
        return {"color": self.colour, "linestyle": (0, dashes) if dashes else "-"}

    def marked_line(self, marker_size: float) -> dict[str, Any]:
        """The options of `Axes.plot` for a line with markers of this size, in points."""
        return self.line | {"marker": self.marker, "markersize": marker_size}

    @property
    def point(self) -> dict[str, Any]:
        """The options of `Axes.plot` for markers without a line."""
        return {"color": self.colour, "marker": self.marker, "linestyle": "none"}


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """The colour mixed with white. A `strength` of 0 gives white, and 1 the colour itself."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue
