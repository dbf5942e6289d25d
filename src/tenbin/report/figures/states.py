"""State diagrams of Markov models, or a from-to matrix where a diagram could not be read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path

from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import Array
from tenbin.engines.outcomes import CohortTrace
from tenbin.model.structure.builder import is_rest
from tenbin.report.figures import partition, tree
from tenbin.report.figures.canvas import (
    MARGIN,
    TICK,
    WIDTH,
    Canvas,
    Key,
    arrange,
    as_canvas,
    new_sheet,
)
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, SPACING, height_of, wrap
from tenbin.report.figures.layout import HALF, Edge, positions, route
from tenbin.report.figures.palette import GREY, INK, PALE
from tenbin.report.figures.wording import FigureFormatter

_MOST_BOXES, _MOST_LINKS, _MOST_NAMED = 20, 36, 70
_ROOM = WIDTH - 2 * MARGIN
_MARKS = "†‡§"
_START, _LIVING, _DEAD = "#cfe4f3", "white", "#dddddd"


@dataclass(frozen=True)
class _Structure:
    """States by position. An edge from a state to itself means that people may stay."""

    labels: tuple[str, ...]
    dead: frozenset[int]
    starts: frozenset[int]
    edges: frozenset[Edge]

    def sources(self, target: int) -> set[int]:
        return {a for a, b in self.edges if b == target != a}


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    found: dict[object, tuple[_Structure, str, dict[str, None]]] = {}
    for strategy, course in part.base.cohort_traces:
        cohort = course.cohort
        if cohort.is_partitioned:
            continue
        written = tuple(
            (state.name, state.label, state.dead, frozenset(move.target for move in state.moves))
            for state in cohort.states
        )
        own = _structure(course, words)
        known, title, names = found.get(written, (own, cohort.label.say(words.language), {}))
        merged = replace(known, starts=known.starts | own.starts, edges=known.edges | own.edges)
        found[written] = merged, title, names | {strategy.name: None}
    first = len(list(tree.charts(part, words)))
    for n, (structure, title, names) in enumerate(found.values(), first):
        shows = tuple(names) if len(names) < len(part.case.names) else ()
        used = words.strategies(part.case.names.index(name) for name in shows)
        about = words.translate("; ").join(
            text for text in (title if n or shows else "", used) if text
        )
        caption = words.aside(
            words.translate("Compartments and flows")
            if part.case.settings.is_transmission
            else words.translate("States and transitions of the Markov model"),
            about,
        )
        caption += words.translate(".")
        if len(names) > 1:
            caption += words.translate(" A transition is shown if any strategy has it.")
        yield chart("diagram", caption, partial(_draw, structure, words), (n,), shows)
    for n, owned in enumerate(partition.by_model(part.base), first + len(found)):
        yield partition.diagram(part.base, words, owned, n)


def _structure(course: CohortTrace, words: FigureFormatter) -> _Structure:
    states = course.cohort.states
    edges = {
        (i, move.target)
        for i, state in enumerate(states)
        for move in state.moves
        if (move.target != i and not move.value.is_number(0)) or move.form == "rest"
    }
    leaving = np.zeros_like(course.trace[:, 1:, 0])
    for (origin, target), shares in course.flows.items():
        if origin != target:
            leaving[origin] += shares[:, 0]
    for i, state in enumerate(states):
        present = course.trace[i, :-1, 0]
        if present.any() and not words.case.settings.exact:
            stays = bool((present - leaving[i] > 1e-9 * present).any())
        else:
            away = [m for m in state.moves if m.target != i]
            empties = any(
                m.form == "rest"
                or (m.form == "share" and is_rest(m.written))
                or (m.form in ("probability", "share") and m.value.is_number(1))
                for m in away
            )
            stays = not empties or len(away) < len(state.moves)
        edges.discard((i, i))
        if stays and not state.dead:
            edges.add((i, i))
    return _Structure(
        tuple(state.label.say(words.language) for state in states),
        frozenset(i for i, state in enumerate(states) if state.dead),
        frozenset(np.flatnonzero(course.trace[:, 0, 0]).tolist()),
        frozenset(edges),
    )


def _draw(structure: _Structure, words: FigureFormatter) -> Canvas:
    living = len(structure.labels) - len(structure.dead)
    # Arrows from nearly everywhere would hide the rest, so one arrow from a frame stands for them.
    common = [d for d in sorted(structure.dead) if len(structure.sources(d)) > max(3, living / 2)]
    common = common[: len(_MARKS)]
    boxed = [i for i in range(len(structure.labels)) if i not in common]
    place = {state: n for n, state in enumerate(boxed)}
    edges = tuple(sorted((place[a], place[b]) for a, b in structure.edges if a != b and b in place))
    if len(boxed) > _MOST_BOXES or len({frozenset(edge) for edge in edges}) > _MOST_LINKS:
        return _matrix(structure, words)
    centres = positions(len(boxed), edges, 3 if len(boxed) < 5 else 4 if len(boxed) < 13 else 5)
    routes = [route(centres, edge, edge[::-1] in edges) for edge in edges]
    arrows = [points for points in routes if points is not None]
    if len(arrows) < len(routes):
        return _matrix(structure, words)
    return _diagram(structure, words, dict(zip(boxed, centres, strict=True)), arrows, common)


def _loop(centre: Array, arrows: Sequence[Array]) -> Array:
    """A small loop on the part of a box's rim that is farthest from the other arrows."""
    turn = np.linspace(-0.12, 1.12, 30) * np.pi
    arc = np.array([-0.055 * np.cos(turn), HALF[1] + 0.04 + 0.1 * np.sin(turn)]).T
    places = [(x, y) for y in (-1, 1) for x in (0, 0.22, -0.22)]
    loops = [centre + arc * [1, y] + [x, 0] for x, y in places]
    taken = np.vstack([centre + 9, *arrows])
    gaps = [np.hypot(*(taken[:, None] - loop[::5]).T).min() for loop in loops]
    return np.asarray(loops[int(np.minimum(gaps, 0.12).argmax())])


def _box(axes: Axes, centre: Array, half: Array, **look: Any) -> None:
    corner = (centre[0] - half[0], centre[1] - half[1])
    style = "round,pad=0,rounding_size=0.08"
    axes.add_artist(FancyBboxPatch(corner, 2 * half[0], 2 * half[1], style, **look))


def _arrow(axes: Axes, points: Array, gid: str, head: float = 9) -> None:
    """A shaft, and a head that points the way its last stretch does."""
    look: dict[str, Any] = {"color": INK, "linewidth": 0.75}
    axes.plot(*points[:-1].T, solid_capstyle="butt", gid=gid, **look)
    is_behind = np.hypot(*(points - points[-1]).T) > head / 170
    stretch = Path([points[np.flatnonzero(is_behind).max(initial=0)], points[-1]])
    axes.add_artist(FancyArrowPatch(path=stretch, arrowstyle="-|>", mutation_scale=head, **look))


def _diagram(
    structure: _Structure,
    words: FigureFormatter,
    centres: dict[int, Array],
    arrows: list[Array],
    common: list[int],
) -> Canvas:
    loops: list[Array] = []
    for state, centre in centres.items():
        if (state, state) in structure.edges:
            loops.append(_loop(centre, [*arrows, *loops]))
    middles = np.array(list(centres.values()))
    drawn = np.vstack([middles - HALF, middles + HALF, *arrows, *loops])
    low, high = drawn.min(axis=0) - 0.1, drawn.max(axis=0) + np.array([0.1, 0.22])
    living = set(range(len(structure.labels))) - structure.dead
    partial_ways = [state for state in common if structure.sources(state) != living]
    marks = dict(zip(partial_ways, _MARKS, strict=False))
    across = min(1.9, (_ROOM - 0.05) / (high - low)[0])
    size = TICK if across > 1.5 else SMALL
    labels = {}
    for state in (*centres, *common):
        signs = "".join(sign for end, sign in marks.items() if state in structure.sources(end))
        labels[state] = wrap(structure.labels[state] + signs, 2 * HALF[0] * across - 0.08, size)
    tallest = max(0.46, *(height_of(label, size) + 0.1 for label in labels.values()))
    cell = np.array([across, tallest / (2 * HALF[1])])
    origin = np.array([(_ROOM - (high + low)[0] * across) / 2, 0.02 - low[1] * cell[1]])
    spots = {state: origin + centre * cell for state, centre in centres.items()}
    sheet, [axes] = new_sheet()
    height = origin[1] + high[1] * cell[1]
    if common:
        frame: dict[str, Any] = {"fill": False, "edgecolor": GREY, "linestyle": (0, (4, 3))}
        _box(axes, origin + (low + high) / 2 * cell, (high - low) / 2 * cell, lw=0.6, **frame)
        for n, state in enumerate(common):
            x = _ROOM / 2 + (n - (len(common) - 1) / 2) * min(
                2, (high - low)[0] * across / len(common)
            )
            spots[state] = np.array([x, height + 0.42 + tallest / 2])
            _arrow(axes, np.linspace((x, height), (x, height + 0.41), 20), "common")
            said = words.translate("From every living state")
            if state in marks:
                said = words.translate("From states marked {marks}", marks=marks[state])
            axes.text(x + 0.07, height + 0.19, said, size=SMALL, va="center", color=GREY)
        height += 0.42 + tallest
    for state, spot in spots.items():
        is_start = state in structure.starts
        fill = _DEAD if state in structure.dead else _START if is_start else _LIVING
        look = {"facecolor": fill, "edgecolor": INK, "linewidth": 1.5 if is_start else 0.75}
        _box(axes, spot, HALF * cell, gid=f"state-{state}", **look)
        centred: dict[str, Any] = {"ha": "center", "va": "center", "linespacing": SPACING}
        axes.text(spot[0], spot[1], labels[state], size=size, **centred)
    for points in arrows:
        _arrow(axes, origin + points * cell, "move")
    for points in loops:
        _arrow(axes, origin + points * cell, "stay", head=6)
    as_canvas(axes, height + 0.05)
    start = Patch(facecolor=_START, edgecolor=INK, linewidth=1.5)
    keys: list[Key] = [(start, words.translate("Starting state"))] if structure.starts else []
    if structure.dead:
        keys.append((Patch(facecolor=_DEAD, edgecolor=INK, lw=0.75), words.translate("Death")))
    return arrange(sheet, [height + 0.05], keys)


def _matrix(structure: _Structure, words: FigureFormatter) -> Canvas:
    """A mark for each transition, in the row of the state left."""
    count = len(structure.labels)
    sheet, [axes] = new_sheet()
    height = min(max(0.17 * count, 2.5), 8.2)
    size = max(min(6.0, 250 / count), 0.6)
    keys: list[Key] = []
    kinds = (
        ("moves", INK, words.translate("Transition")),
        ("stays", "#aaaaaa", words.translate("Staying")),
    )
    for kind, colour, name in kinds:
        if edges := sorted(e for e in structure.edges if (e[0] == e[1]) == (kind == "stays")):
            origins, targets = np.array(edges).T + 1
            look: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "gid": kind}
            [marks] = axes.plot(
                targets, origins, "s", color=colour, rasterized=len(edges) > 3000, **look
            )
            keys.append((marks, name))
    step = -(-count // _MOST_NAMED)
    rows = range(1, count + 1, step)
    axes.set_yticks(rows, [f"{wrap(structure.labels[i - 1], 1.8, SMALL, 1)} ({i})" for i in rows])
    columns = range(1, count + 1, -(-count // (25 if count < 100 else 15)))
    axes.set_xticks(columns, [str(i) for i in columns])
    axes.tick_params(labelsize=SMALL, length=0)
    axes.set(xlim=(0.3, count + 0.7), ylim=(count + 0.7, 0.3))
    axes.set_xlabel(words.translate("To (number of the state)"))
    axes.set_ylabel(words.translate("From"))
    axes.spines[:].set_visible(True)
    axes.grid(color=PALE)
    return arrange(sheet, [height], keys)
