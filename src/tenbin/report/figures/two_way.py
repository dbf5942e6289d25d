"""Two-way sensitivity analysis: what holds where, over the ranges of two parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from tenbin.analysis.decision import challengers
from tenbin.analysis.frontier import difference
from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import ROUNDING, Array
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, clean
from tenbin.report.figures.palette import GREY, INK, SeriesStyle, tint
from tenbin.report.figures.scales import limits
from tenbin.report.figures.wording import FigureFormatter

_FINE = 161
_SHADE = 0.28
_SHADES = {
    "northeast": ("#ddcc77", ""),
    "dominant": ("#44aa99", "//"),
    "dominated": ("#aa4499", "xx"),
    "southwest": ("#6699cc", ".."),
    "equal": ("#aaaaaa", ""),
}


@dataclass(frozen=True)
class _Grid:
    """One pair of parameters. Its rows run through the first, the second, then the strategies."""

    table: pd.DataFrame
    strategies: int

    @property
    def steps(self) -> int:
        return math.isqrt(len(self.table) // self.strategies)

    def name(self, which: str) -> str:
        return str(self.table[which].iloc[0])

    def along(self, which: str) -> Array:
        values = self.table[f"{which}_value"].to_numpy(float)
        return np.linspace(*limits(values, 0, 0), _FINE)

    def moves(self, strategy: int, comparator: int) -> bool:
        """Whether the comparison of these two changes anywhere on the grid."""
        totals = self.table[["cost", "effect"]].dropna().to_numpy().reshape(-1, self.strategies, 2)
        gaps = difference(totals[:, strategy], totals[:, comparator])
        return not np.allclose(gaps, gaps[:1], rtol=1e-9, atol=0)

    def surface(self, column: str) -> Array:
        """Values as (strategy, second, first), interpolated between the computed points."""
        values: Array = self.table[column].to_numpy(float).reshape(self.steps, self.steps, -1)
        at = np.linspace(0, self.steps - 1, _FINE)
        below, above = np.floor(at).astype(int), np.ceil(at).astype(int)
        for _ in range(2):
            values = values[below] + (at - below)[:, None, None] * (values[above] - values[below])
            values = values.swapaxes(0, 1)
        return values.T


def _grids(part: PopulationResults) -> Iterator[_Grid]:
    """The table, split into its grids. The same pair may come twice, over other ranges."""
    table = part.two_way.table if part.two_way else pd.DataFrame()
    count = len(part.case.strategies)
    while len(table):
        points = table.iloc[::count]
        pair = points[["first", "second"]].to_numpy()
        rising = np.diff(points["second_value"].to_numpy(float))
        goes_on = (pair[1:] == pair[0]).all(axis=1) & (np.sign(rising) == np.sign(rising[0]))
        steps = int(np.append(goes_on, False).argmin()) + 1
        if rising[0] == 0:
            steps = math.isqrt(steps)
        yield _Grid(table.iloc[: steps * steps * count], count)
        table = table.iloc[steps * steps * count :]


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    price, others = part.case.settings.threshold, challengers(part.case)
    for n, grid in enumerate(_grids(part)):
        parameters = part.case.parameters.by_name
        a, b = (parameters[grid.name(k)].label.say(words.language) for k in ("first", "second"))
        lead = words.translate(
            "Two-way sensitivity analysis of {first} and {second}: ", first=a, second=b
        )
        if not others:
            caption = lead + words.translate("cost {basis}.", basis=words.basis)
            yield chart("two_way", caption, partial(_cost, grid, words), (n,))
        elif price is not None:
            caption = lead + words.translate(
                "the strategy with the highest net benefit of all at {price}.",
                price=words.ratio(price),
            )
            yield chart("two_way", caption, partial(_optimal, grid, words), (n,))
        else:
            for i in [i for i in others if grid.moves(i, part.case.comparator)] or others[:1]:
                versus = words.versus_at(i)
                caption = lead + words.translate("the ICER of {versus}.", versus=versus)
                draw = partial(_compared, grid, words, i)
                yield chart("two_way", caption, draw, (n, i), (part.case.names[i],))


def _region(
    axes: Axes, grid: _Grid, margin: Array, colour: str, hatch: str, label: str
) -> list[Key]:
    """Shade where the margin is not negative. Regions are translucent, so a tie shows both."""
    if np.count_nonzero(margin >= 0) < 3:
        return []
    top = float(np.nanmax(margin)) + 1
    x, y = grid.along("first"), grid.along("second")
    axes.contourf(x, y, margin, [0, top], colors=[to_rgba(colour, _SHADE)], zorder=0.8)
    # Hatching is a layer of its own, because SVG would fade it along with the fill.
    shape = axes.contourf(x, y, margin, [0, top], colors="none", hatches=[hatch or None])
    shape.set(edgecolor=colour, linewidth=0.8, gid="region")
    key = Patch(facecolor=tint(colour, _SHADE), edgecolor=colour, hatch=hatch, linewidth=0.6)
    return [(key, label)]


def _isolines(axes: Axes, grid: _Grid, values: Array, words: FigureFormatter) -> bool:
    """Labelled lines of equal amounts; False if the amounts do not vary."""
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) <= 1e-9 * np.abs(finite).max():
        return False
    low, high = np.quantile(finite, [0.02, 0.98])
    levels = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    if 0 < 10 * low < high:
        # Ratios crowd together where the gain nears zero.
        spread = np.quantile(finite, np.linspace(0.1, 0.9, 6))
        levels = np.unique([float(f"{level:.1g}") for level in spread])
    levels = levels[(levels > finite.min()) & (levels < finite.max())]
    if not levels.size:
        return False
    x, y = grid.along("first"), grid.along("second")
    lines = axes.contour(x, y, values, levels, colors=INK, linewidths=0.6, linestyles="solid")
    lines.set_gid("isolines")
    to_shares = axes.transData + axes.transAxes.inverted()
    taken = [to_shares.transform(_base_point(grid, words))]
    for level, path in zip(levels, lines.get_paths(), strict=True):
        points = np.asarray(path.vertices)
        shares = to_shares.transform(points).reshape(-1, 2)
        is_free = (np.abs(shares - 0.5) < (0.42, 0.47)).all(axis=1)
        for other in taken:
            is_free &= (np.abs(shares - other) > (0.13, 0.05)).any(axis=1)
        if len(free := np.flatnonzero(is_free)):
            at = free[len(free) // 2]
            taken.append(shares[at])
            ground = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            text = axes.text(
                points[at, 0],
                points[at, 1],
                clean(words.money(level, exact=True)),
                size=SMALL,
                bbox=ground,
            )
            text.set(horizontalalignment="center", verticalalignment="center")
    return True


def _base_point(grid: _Grid, words: FigureFormatter) -> tuple[float, float]:
    x, y = (words.case.parameters.by_name[grid.name(k)].value for k in ("first", "second"))
    return x, y


def _start(grid: _Grid, words: FigureFormatter) -> tuple[Canvas, Axes]:
    sheet, [axes] = new_sheet()
    axes.spines[:].set_visible(True)
    for axis, which in ((axes.xaxis, "first"), (axes.yaxis, "second")):
        parameter = words.case.parameters.by_name[grid.name(which)]
        values = [*grid.along(which)[[0, -1]], parameter.value]
        words.parameter_axis(axis, limits(values, 0, 0), parameter)
    axes.set_autoscale_on(False)
    return sheet, axes


def _finish(
    sheet: Canvas, grid: _Grid, words: FigureFormatter, keys: list[Key], notes: list[str]
) -> Canvas:
    [axes] = sheet.axes
    x, y = _base_point(grid, words)
    look: dict[str, Any] = {
        "markersize": 12,
        "markeredgecolor": "white",
        "markeredgewidth": 0.7,
        "zorder": 5,
    }
    [mark] = axes.plot(x, y, "*", color=INK, clip_on=False, gid="base", **look)
    keys.append((mark, words.translate("Base case")))
    if grid.table["cost"].isna().any():
        blank = Patch(facecolor="white", edgecolor=GREY, linewidth=0.6)
        keys.append((blank, words.translate("Not computed")))
    size = f"{grid.steps} × {grid.steps}"
    note = words.translate("Interpolated between {size} computed points.", size=size)
    return arrange(sheet, [3.7], keys, [words.sentences(*notes, note)])


def _optimal(grid: _Grid, words: FigureFormatter) -> Canvas:
    sheet, axes = _start(grid, words)
    benefits = grid.surface("nmb")
    noise = ROUNDING * float(np.nan_to_num(np.abs(benefits)).max())
    best = benefits.max(axis=0)
    groups: list[list[int]] = []
    for i, own in enumerate(benefits):
        illness_death_models = (
            g for g in groups if not (np.abs(own - benefits[g[0]]) > noise).any()
        )
        if group := next(illness_death_models, None):
            group.append(i)
        else:
            groups.append([i])
    keys, margins = [], []
    for group in groups:
        rivals = np.delete(benefits, group, axis=0)
        margin = benefits[group[0]] - (rivals.max(axis=0) if len(rivals) else best) + noise
        label = " = ".join(words.strategy_at(i) for i in group)
        look = SeriesStyle(group[0])
        if found := _region(axes, grid, margin, look.colour, look.hatch[:2], label):
            keys += found
            margins.append(margin)
    notes = []
    if len(keys) == 1 and _isolines(axes, grid, margins[0], words):
        notes.append(
            words.translate(
                "Lines show by how much its net monetary benefit exceeds the next best strategy's."
            )
        )
    price = words.ratio(words.case.settings.threshold or 0)
    axes.set_title(
        words.translate("Optimal strategy at {price}", price=price),
        loc="left",
    )
    return _finish(sheet, grid, words, keys, notes)


def _compared(grid: _Grid, words: FigureFormatter, strategy: int) -> Canvas:
    sheet, axes = _start(grid, words)
    costs, effects, other = grid.surface("cost"), grid.surface("effect"), words.case.comparator
    cost = difference(costs[strategy], costs[other])
    gain = words.case.settings.direction * difference(effects[strategy], effects[other])
    c, g = (v / (np.nan_to_num(np.abs(v)).max() or 1) for v in (cost, gain))
    is_same = not (np.nan_to_num(c).any() or np.nan_to_num(g).any())
    margins = {
        "northeast": np.minimum(c, g) - ROUNDING,
        "dominant": np.minimum(-c, g) + ROUNDING,
        "dominated": np.minimum(c, -g) + ROUNDING,
        "southwest": np.minimum(-c, -g) - ROUNDING,
    }
    keys = []
    for quadrant, margin in ({"equal": c + 1} if is_same else margins).items():
        label = words.quadrant(quadrant)
        keys += _region(axes, grid, margin, *_SHADES[quadrant], label)
    trades = np.sign(cost) * np.sign(gain) > 0
    ratios = np.divide(cost, gain, out=np.full_like(cost, np.nan), where=trades)
    note = words.translate("Lines show the ICER, per {per}.", per=words.per)
    if not _isolines(axes, grid, ratios, words):
        note = words.translate("No ICER varies over the grid.")
    axes.set_title(words.versus_at(strategy), loc="left")
    return _finish(sheet, grid, words, keys, [note])


def _cost(grid: _Grid, words: FigureFormatter) -> Canvas:
    sheet, axes = _start(grid, words)
    note = words.translate("Lines show the cost {basis}.", basis=words.basis)
    if not _isolines(axes, grid, grid.surface("cost")[0], words):
        note = words.translate("The cost does not vary over the grid.")
    return _finish(sheet, grid, words, [], [note])
