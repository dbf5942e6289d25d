"""The sheet that every figure is drawn on, and where its parts go. Lengths are in inches.

Parts are placed once, from measured text: a layout engine would draw every figure twice.
"""

from __future__ import annotations

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from tenbin.report.figures.fonts import SIZE, SMALL, SPACING, families, height_of, width_of, wrap
from tenbin.report.figures.palette import GREY, INK, PALE

WIDTH = 6.7  # 170 mm, the usual width of two journal columns
MARGIN = 0.1
TICK = 8.0
Key = tuple[Artist | tuple[Artist, ...], str]
_DRAWING = (
    *("axes", "boxplot", "contour", "figure", "font", "grid", "hatch", "image", "legend"),
    *("lines", "markers", "patch", "path", "pcolormesh", "scatter", "text", "xaxis", "xtick"),
    *("yaxis", "ytick"),
)
# rcParams are shared by all threads.
_LOCK = threading.RLock()


@cache
def _style() -> dict[Any, Any]:
    defaults = matplotlib.rcParamsDefault
    style: dict[Any, Any] = {k: defaults[k] for k in defaults if k.split(".")[0] in _DRAWING}
    return style | {
        "font.family": families(),
        "font.size": SIZE,
        "text.parse_math": False,
        "text.color": INK,
        "axes.labelcolor": INK,
        "axes.edgecolor": INK,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "axes.titlesize": SIZE,
        "axes.titley": 1.0,
        "grid.color": PALE,
        "grid.linewidth": 0.5,
        "hatch.linewidth": 0.4,
        "lines.linewidth": 1.3,
        "lines.markersize": 5,
        "legend.fontsize": TICK,
        "legend.frameon": False,
        "legend.borderpad": 0,
        "legend.borderaxespad": 0,
        "legend.handlelength": 3,
        "legend.handleheight": 1,
        "legend.handletextpad": 0.6,
        "legend.columnspacing": 1.5,
        **{f"{axis}tick.labelsize": TICK for axis in "xy"},
        **{f"{axis}tick.color": INK for axis in "xy"},
        **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
        **{f"{axis}tick.major.size": 3 for axis in "xy"},
    }


@contextmanager
def styled(more: dict[Any, Any] | None = None) -> Iterator[None]:
    """Our style, whatever the user's is. Theirs is back afterwards."""
    with _LOCK, matplotlib.rc_context(_style() | (more or {})):
        yield


class Canvas(Figure):
    """A figure that keeps its style wherever it is drawn, since ticks are only made then."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Bbox:
        with styled():
            return super().get_tightbbox(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=120)
        return picture.getvalue()


def new_sheet(panels: int = 1) -> tuple[Canvas, list[Axes]]:
    sheet = Canvas(figsize=(WIDTH, 4))
    FigureCanvasAgg(sheet)
    return sheet, [sheet.add_axes((0, 0, 1, 1)) for _ in range(panels)]


def size_of(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def arrange(
    sheet: Canvas,
    heights: Sequence[float],
    keys: Sequence[Key] = (),
    notes: Sequence[str] = (),
    right: float = 0.3,
) -> Canvas:
    """Stack the panels at these heights, above a legend and notes. Limits must be set by now."""
    panels = list(zip(sheet.axes, heights, strict=True))
    for axes, height in panels:
        axes.set_ylabel(wrap(axes.get_ylabel(), height + 0.1, most=3), linespacing=SPACING)
    ticks = max(_tick_width(axes) for axes in sheet.axes)
    title = max(height_of(a.get_ylabel()) + 0.05 if a.get_ylabel() else 0 for a in sheet.axes)
    is_plot = sheet.axes[0].axison
    left = MARGIN + (title + ticks + 0.1 if is_plot else 0)
    width = WIDTH - left - (right if is_plot else MARGIN)
    note = "\n".join(wrap(line, WIDTH - 2 * MARGIN, SMALL, most=6) for line in notes)
    level = key_level = MARGIN + (height_of(note, SMALL) + 0.08 if note else 0)
    level += _add_legend(sheet, keys) + 0.1 if keys else 0
    bottoms = []
    for axes, height in reversed(panels):
        axes.set_xlabel(wrap(axes.get_xlabel(), width, most=3), linespacing=SPACING)
        level += 0.22 * is_plot + (height_of(axes.get_xlabel()) + 0.05 if axes.get_xlabel() else 0)
        bottoms.append(level)
        heading = wrap(axes.get_title("left"), width, most=3)
        axes.set_title(heading, loc="left", linespacing=SPACING)
        level += height + MARGIN + (height_of(heading) + 0.06 if heading else 0)
    sheet.set_size_inches(WIDTH, level)
    for (axes, height), bottom in zip(reversed(panels), bottoms, strict=True):
        axes.set_position((left / WIDTH, bottom / level, width / WIDTH, height / level))
        axes.xaxis.set_label_coords(0.5, -0.26 / height)
        axes.yaxis.set_label_coords(-(ticks + 0.14) / width, 0.5)
    for legend in sheet.legends:
        legend.set_bbox_to_anchor((0.5, key_level / level))
    if note:
        where = MARGIN / WIDTH, MARGIN / level
        sheet.text(*where, note, size=SMALL, color=GREY, va="bottom", linespacing=SPACING)
    return sheet


def _tick_width(axes: Axes) -> float:
    if not axes.axison:
        return 0
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    return max((width_of(label, TICK) for label in labels), default=0)


def _add_legend(sheet: Canvas, keys: Sequence[Key]) -> float:
    """Add a legend in as few rows as fit, and return its height."""
    room, handle = WIDTH - 2 * MARGIN, 0.58
    labels = [wrap(label, room / 2 - handle, TICK) for _, label in keys]
    widths = [width_of(label, TICK) + handle for label in labels]

    def fits(columns: int) -> bool:
        rows, longer = divmod(len(keys), columns)
        starts = [column * rows + min(column, longer) for column in range(columns + 1)]
        return sum(max(widths[starts[i] : starts[i + 1]]) for i in range(columns)) <= room + 0.1

    most = next((n for n in range(min(len(keys), 6), 1, -1) if fits(n)), 1)
    fewest = math.ceil(len(keys) / math.ceil(len(keys) / most))
    columns = fewest if fits(fewest) else most
    legend = _legend(sheet, keys, labels, ncols=columns, loc="lower center")
    return float(legend.get_window_extent().height / sheet.dpi)


def legend_beside(axes: Axes, keys: Sequence[Key], room: float) -> tuple[float, float]:
    """Add a legend to the right of one panel, and return its width and height."""
    labels = [wrap(label, room, TICK, most=3) for _, label in keys]
    legend = _legend(axes, keys, labels, loc="upper left", bbox_to_anchor=(1.025, 1))
    extent = legend.get_window_extent()
    return extent.width / axes.figure.dpi, extent.height / axes.figure.dpi


def _legend(owner: Canvas | Axes, keys: Sequence[Key], labels: list[str], **place: Any) -> Legend:
    handles: list[Any] = [artist for artist, _ in keys]
    # Some versions of matplotlib leave out a label that starts with an underscore.
    legend = owner.legend(handles, ["-"] * len(keys), **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend


def as_canvas(axes: Axes, height: float) -> None:
    """Make a panel a blank drawing whose units are inches from its top left corner."""
    axes.set_axis_off()
    axes.set_xlim(0, WIDTH - 2 * MARGIN)
    axes.set_ylim(height, 0)
