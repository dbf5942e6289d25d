"""A figure as the bytes of a file. The same figure always gives the same bytes."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.figure import Figure

from tenbin.report.figures.canvas import styled

_SAVING = {
    "savefig.bbox": None,
    "savefig.facecolor": "white",
    "savefig.edgecolor": "white",
    "savefig.transparent": False,
    "svg.fonttype": "path",
    "svg.hashsalt": "tenbin",
    "svg.image_inline": True,
}


def _saved(figure: Figure, **options: Any) -> bytes:
    file = io.BytesIO()
    with styled(_SAVING):
        figure.savefig(file, **options)
    return file.getvalue()


def as_svg(figure: Figure) -> bytes:
    """An SVG file. Text becomes outlines, which need no font, and clouds of points 200 dpi."""
    return _saved(figure, format="svg", dpi=200, metadata={"Date": None, "Creator": None})


def as_png(figure: Figure) -> bytes:
    """A PNG file at 300 dpi."""
    options = {"compress_level": 3}
    return _saved(figure, format="png", dpi=300, metadata={"Software": None}, pil_kwargs=options)
