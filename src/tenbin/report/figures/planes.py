"""The cost-effectiveness plane: the base case with its frontier, and the PSA's draws."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.decision import challengers, increments
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.arrays import Array
from tenbin.model.case import Case
from tenbin.model.structure.elements import COST
from tenbin.report.figures.canvas import TICK, Canvas, Key, arrange, new_sheet, size_of
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, SPACING, height_of, width_of, wrap
from tenbin.report.figures.label_placement import LabelPosition, OccupiedSpace
from tenbin.report.figures.palette import GREY, INK, SeriesStyle
from tenbin.report.figures.scales import limits, set_scale
from tenbin.report.figures.wording import FigureFormatter
from tenbin.report.formats import STATUSES

_POINTS = 3000
_HEIGHT = 3.7
_MOST_NAMED = 14
_FILLS = {"efficient": "full", "extendedly_dominated": "bottom", "dominated": "none"}


def base_charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    caption = words.translate(
        "Cost-effectiveness plane: each strategy against {comparator}, {basis}. The solid line "
        "joins the efficient strategies; its slopes are their ICERs.",
        comparator=words.comparator,
        basis=words.basis,
    )
    if not challengers(part.case):
        caption = words.translate("Cost and effect {basis}.", basis=words.basis)
    yield chart("plane", caption, lambda: _plane(part.base, words))


def psa_charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if psa := part.psa:
        caption = words.translate(
            "Probabilistic sensitivity analysis: each strategy against {comparator} on the "
            "cost-effectiveness plane. Each small point is one draw.",
            comparator=words.comparator,
        )
        if not challengers(part.case):
            caption = words.translate(
                "Probabilistic sensitivity analysis: cost and effect {basis} in each draw.",
                basis=words.basis,
            )
        yield chart("psa_plane", caption, lambda: _cloud(psa, words))


def _coordinates(case: Case, totals: dict[str, Array], strategy: int) -> tuple[Array, Array]:
    """Effect and cost: as increments or, with nothing to compare with, as totals."""
    if not challengers(case):
        return totals[case.settings.outcome][0, 0], totals[COST][0, 0]
    cost, gain = increments(case, totals, strategy)
    return gain, cost


def _frame(
    axes: Axes, words: FigureFormatter, effects: Array, costs: Array, margin: float
) -> list[Key]:
    """The scales, the lines through the origin and the threshold."""
    compares, price = bool(challengers(words.case)), words.case.settings.threshold
    if compares:
        effects, costs = np.append(effects, 0), np.append(costs, 0)
    ends = limits(effects, margin, margin)
    set_scale(axes.xaxis, ends, words.effect(compares))
    words.money_axis(axes.yaxis, limits(costs, margin, margin), words.cost(compares))
    if not compares:
        return []
    axes.set_title(words.against, loc="left")
    axes.axhline(0, color="#aaaaaa", linewidth=0.6, zorder=1)
    axes.axvline(0, color="#aaaaaa", linewidth=0.6, zorder=1)
    if price is None:
        return []
    [line] = axes.plot(ends, np.multiply(ends, price), "--", color=GREY, lw=0.9, gid="threshold")
    return [(line, words.threshold(price))]


def _plane(base: BaseCaseResult, words: FigureFormatter) -> Canvas:
    count = len(base.case.strategies)
    named = _drawn_plane(base, words, is_numbered=False) if count <= _MOST_NAMED else None
    sheet = named or _drawn_plane(base, words, is_numbered=True)
    assert sheet is not None
    return sheet


def _drawn_plane(base: BaseCaseResult, words: FigureFormatter, is_numbered: bool) -> Canvas | None:
    """With names beside the points, or None if they do not fit; or else with numbers and a key."""
    case, statuses = base.case, list(base.table["status"])
    points = np.array([_coordinates(case, base.totals, i) for i in range(len(statuses))])
    sheet, [axes] = new_sheet()
    keys = _frame(axes, words, points[:, 0], points[:, 1], 0.12)
    efficient = [i for i in np.argsort(points[:, 0]) if statuses[i] == "efficient"]
    if len(np.unique(points[efficient], axis=0)) > 1:
        [line] = axes.plot(*points[efficient].T, color=INK, linewidth=1, gid="frontier")
        keys.insert(0, (line, words.translate("Efficiency frontier")))
    for status, fill in _FILLS.items():
        if status in statuses and set(statuses) != {"efficient"}:
            mark = Line2D([], [], color=GREY, marker="o", linestyle="none", markersize=6)
            mark.set(fillstyle=fill)
            keys.append((mark, STATUSES[status].say(words.language)))
    illness_death_models: dict[tuple[float, float], list[int]] = {}
    for i, (effect, cost) in enumerate(points):
        look = SeriesStyle(i).point | {
            "fillstyle": _FILLS[statuses[i]],
            "markersize": 7,
            "zorder": 3,
        }
        [mark] = axes.plot(effect, cost, gid=f"strategy-{i}", **look)
        illness_death_models.setdefault((effect, cost), []).append(i)
        if is_numbered:
            keys.append((mark, f"{i + 1}: {words.strategy_at(i)}"))
    arrange(sheet, [_HEIGHT], keys)
    inches = (axes.transData + axes.transAxes.inverted()).transform(points) * size_of(axes)
    room = _room(axes, inches[[group[0] for group in illness_death_models.values()]])
    for group in illness_death_models.values():
        names = (str(i + 1) if is_numbered else words.strategy_at(i) for i in group)
        label = wrap((", " if is_numbered else " = ").join(names), 1.9, TICK)
        if statuses[group[0]] != "efficient" and not is_numbered:
            label += (
                "\n" + words.aside("", STATUSES[statuses[group[0]]].say(words.language)).strip()
            )
        if spot := room.claim(inches[group[0]], (width_of(label, TICK), height_of(label, TICK))):
            _write(axes, label, points[group[0]], spot, TICK, INK)
        elif not is_numbered:
            return None
    for a, b in pairwise(efficient):
        if np.hypot(*(inches[b] - inches[a])) > 0.6:
            label = wrap(
                words.translate("ICER: ") + words.ratio(base.table["icer"].iloc[b]),
                2.2,
                SMALL,
            )
            size = width_of(label, SMALL), height_of(label, SMALL)
            if spot := room.claim(inches[[a, b]].mean(axis=0), size, may_be_far=False):
                _write(axes, label, points[[a, b]].mean(axis=0), spot, SMALL, GREY)
    return sheet


def _room(axes: Axes, points: Array) -> OccupiedSpace:
    room, to_shares = OccupiedSpace(*size_of(axes), points), axes.transAxes.inverted()
    for line in axes.lines:
        shares = (line.get_transform() + to_shares).transform(line.get_xydata())
        for start, end in pairwise(shares * size_of(axes)):
            room.add_line(start, end)
    return room


def _write(
    axes: Axes, label: str, point: Array, spot: LabelPosition, size: float, colour: str
) -> None:
    leader = {"arrowstyle": "-", "linewidth": 0.5, "color": GREY, "shrinkA": 0, "shrinkB": 4}
    axes.annotate(
        label,
        (point[0], point[1]),
        (72 * spot.offset[0], 72 * spot.offset[1]),
        textcoords="offset points",
        arrowprops=leader if spot.is_far else None,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.85},
        ha="center",
        va="center",
        size=size,
        color=colour,
        linespacing=SPACING,
    )


def _cloud(psa: PsaResult, words: FigureFormatter) -> Canvas:
    drawn = challengers(psa.case) or [0]
    shown = min(psa.draws, max(_POINTS // len(drawn), 20))
    sheet, [axes] = new_sheet()
    keys: list[Key] = []
    seen = []
    for i in drawn:
        effects, costs = _coordinates(psa.case, psa.totals, i)
        look = SeriesStyle(i).point
        dots = look | {"markersize": 2.4, "markeredgewidth": 0, "alpha": 0.4, "rasterized": True}
        axes.plot(effects[:shown], costs[:shown], gid=f"draws-{i}", zorder=1.5, **dots)
        ring = look | {
            "markersize": 8,
            "markeredgecolor": "black",
            "markeredgewidth": 1,
            "zorder": 4,
        }
        [mean] = axes.plot(effects.mean(), costs.mean(), gid=f"mean-{i}", **ring)
        keys.append((mean, words.strategy_at(i)))
        seen += [np.array([effects[:shown], costs[:shown]]), np.array(mean.get_xydata()).T]
    effects, costs = np.hstack(seen)
    keys += _frame(axes, words, effects, costs, 0.05)
    note = words.translate(
        "Large markers are the means of all draws (n = {draws:,}).", draws=psa.draws
    )
    if shown < psa.draws:
        note += words.translate(" The first {shown:,} are plotted.", shown=shown)
    return arrange(sheet, [_HEIGHT], keys, [note])
