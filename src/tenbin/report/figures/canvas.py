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
"""The font size of ticks and legends, in points."""
Key = tuple[Artist | tuple[Artist, ...], str]
"""An entry of a legend: what is drawn, and its label."""
_STYLE_GROUPS = (
    *("axes", "boxplot", "contour", "figure", "font", "grid", "hatch", "image", "legend"),
    *("lines", "markers", "patch", "path", "pcolormesh", "scatter", "text", "xaxis", "xtick"),
    *("yaxis", "ytick"),
)
# rcParams are shared by all threads.
_LOCK = threading.RLock()


@cache
def _style() -> dict[Any, Any]:
    defaults = matplotlib.rcParamsDefault
    style: dict[Any, Any] = {
        name: defaults[name] for name in defaults if name.split(".")[0] in _STYLE_GROUPS
    }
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
def styled(overrides: dict[Any, Any] | None = None) -> Iterator[None]:
    """Use tenbin's matplotlib style, whatever the user's is, and restore theirs afterwards."""
    with _LOCK, matplotlib.rc_context(_style() | (overrides or {})):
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
    """An empty figure and its panels, which have no place until `arrange` gives them one."""
    sheet = Canvas(figsize=(WIDTH, 4))
    FigureCanvasAgg(sheet)
    return sheet, [sheet.add_axes((0, 0, 1, 1)) for _ in range(panels)]


def size_of(axes: Axes) -> tuple[float, float]:
    """A panel's width and height."""
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def arrange(
    sheet: Canvas,
    heights: Sequence[float],
    keys: Sequence[Key] = (),
    notes: Sequence[str] = (),
    right: float = 0.3,
) -> Canvas:
    """Stack the panels above a legend and notes, and size the sheet. Limits must be set by now.

    Args:
        sheet: A figure from `new_sheet`.
        heights: The height of each panel, from the top.
        keys: The legend's entries.
        notes: Paragraphs of small print.
        right: The room to leave at the right of panels that have axes.
    """
    panels = list(zip(sheet.axes, heights, strict=True))
    for axes, height in panels:
        axes.set_ylabel(wrap(axes.get_ylabel(), height + 0.1, most_lines=3), linespacing=SPACING)
    tick_width = max(_tick_width(axes) for axes in sheet.axes)
    if sheet.axes[0].axison:
        title_width = max(_room_for(axes.get_ylabel(), 0.05) for axes in sheet.axes)
        left = MARGIN + (title_width + tick_width + 0.1)
        width = WIDTH - left - right
        tick_height = 0.22
    else:
        left = MARGIN
        width = WIDTH - left - MARGIN
        tick_height = 0.0

    # `top` rises from the foot of the sheet as each part is stacked on the last.
    note = "\n".join(wrap(line, WIDTH - 2 * MARGIN, SMALL, most_lines=6) for line in notes)
    top = legend_bottom = MARGIN + _room_for(note, 0.08, SMALL)
    if keys:
        top += _add_legend(sheet, keys) + 0.1
    bottoms = []
    for axes, height in reversed(panels):
        axes.set_xlabel(wrap(axes.get_xlabel(), width, most_lines=3), linespacing=SPACING)
        top += tick_height + _room_for(axes.get_xlabel(), 0.05)
        bottoms.append(top)
        heading = wrap(axes.get_title("left"), width, most_lines=3)
        axes.set_title(heading, loc="left", linespacing=SPACING)
        top += height + MARGIN + _room_for(heading, 0.06)

    sheet.set_size_inches(WIDTH, top)
    for (axes, height), bottom in zip(reversed(panels), bottoms, strict=True):
        axes.set_position((left / WIDTH, bottom / top, width / WIDTH, height / top))
        axes.xaxis.set_label_coords(0.5, -0.26 / height)
        axes.yaxis.set_label_coords(-(tick_width + 0.14) / width, 0.5)
    for legend in sheet.legends:
        legend.set_bbox_to_anchor((0.5, legend_bottom / top))
    if note:
        corner = MARGIN / WIDTH, MARGIN / top
        sheet.text(*corner, note, size=SMALL, color=GREY, va="bottom", linespacing=SPACING)
    return sheet


def _room_for(text: str, gap: float, size: float = SIZE) -> float:
    """The height of a text and the gap beside it, or 0 if there is no text."""
    return height_of(text, size) + gap if text else 0


def _tick_width(axes: Axes) -> float:
    if not axes.axison:
        return 0
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    return max((width_of(label, TICK) for label in labels), default=0)


def _add_legend(sheet: Canvas, keys: Sequence[Key]) -> float:
    """Add a legend in as few rows as fit, and return its height."""
    room = WIDTH - 2 * MARGIN
    handle_width = 0.58
    labels = [wrap(label, room / 2 - handle_width, TICK) for _, label in keys]
    widths = [width_of(label, TICK) + handle_width for label in labels]

    def fits(columns: int) -> bool:
        rows, longer_columns = divmod(len(keys), columns)
        starts = [column * rows + min(column, longer_columns) for column in range(columns + 1)]
        return sum(max(widths[starts[i] : starts[i + 1]]) for i in range(columns)) <= room + 0.1

    most_columns = next((count for count in range(min(len(keys), 6), 1, -1) if fits(count)), 1)
    fewest_rows = math.ceil(len(keys) / most_columns)
    fewest_columns = math.ceil(len(keys) / fewest_rows)
    columns = fewest_columns if fits(fewest_columns) else most_columns
    legend = _legend(sheet, keys, labels, ncols=columns, loc="lower center")
    return float(legend.get_window_extent().height / sheet.dpi)


def legend_beside(axes: Axes, keys: Sequence[Key], room: float) -> tuple[float, float]:
    """Add a legend to the right of one panel, and return its width and height."""
    labels = [wrap(label, room, TICK, most_lines=3) for _, label in keys]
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
