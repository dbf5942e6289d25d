"""Decision trees, from left to right. Lengths are in inches from the top left corner."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.messages import Message
from tenbin.model.structure.elements import TreeNode
from tenbin.report.figures.canvas import MARGIN, WIDTH, Canvas, Key, arrange, as_canvas, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, SPACING, height_of, width_of, wrap
from tenbin.report.figures.palette import GREY, INK
from tenbin.report.figures.scales import told_apart
from tenbin.report.figures.wording import FigureFormatter

_MOST_ENDS_TOGETHER = 24
"""With more ends than this in all, each shape of tree has its own figure."""
_MOST_ENDS = 32
_DEEPEST = 6
_FORK_WIDTH = 0.2
_LETTER_M = Path([(-1, -1), (-1, 1), (0, -0.6), (1, 1), (1, -1)])
# Each kind of node's marker, size, fill and name.
_NODES = {
    "decision": ("s", 9, "#9fcbe8", Message("Decision")),
    "chance": ("o", 8, "#a8dccb", Message("Chance")),
    "terminal": ("<", 8, "#f0b993", Message("End")),
    "markov": ("o", 11, "white", Message("Model of states")),
    "cut": ("P", 7, "white", Message("Further branches, not drawn")),
}


@dataclass(frozen=True)
class _Branch:
    """A branch as it is drawn: a line that ends in a node.

    Attributes:
        label: The words above the line.
        probability: The words below it.
        kind: The kind of node, as a key of `_NODES`.
        after: The words after the node.
        branches: The branches that leave the node.
    """

    label: str
    probability: str
    kind: str
    after: str = ""
    branches: tuple[_Branch, ...] = ()

    def levels(self) -> list[list[_Branch]]:
        """This branch and all after it, by their depth."""
        levels = [[self]]
        while deeper := [child for branch in levels[-1] for child in branch.branches]:
            levels.append(deeper)
        return levels


def charts(part: PopulationResults, formatter: FigureFormatter) -> Iterator[Chart]:
    strategies = part.case.strategies
    if not any(strategy.is_tree for strategy in strategies):
        return
    lead = formatter.translate("Decision tree")
    rest = formatter.translate(". The number below a branch is its probability in the base case.")
    ends = sum(_count_ends(strategy.root) for strategy in strategies)
    if len(strategies) == 1 or ends <= _MOST_ENDS_TOGETHER:
        arms = [[i] for i in range(len(strategies))]
        yield chart("diagram", lead + rest, partial(_draw, part.base, formatter, arms), (0,))
        return
    groups: dict[object, list[int]] = {}
    for i, strategy in enumerate(strategies):
        if strategy.is_tree:
            shape = tuple((node.path, node.label, node.then) for node in strategy.root.walk())
            groups.setdefault(shape, []).append(i)
    for number, group in enumerate(groups.values()):
        caption = formatter.aside(lead, formatter.strategies(group)) + rest
        shows = tuple(strategies[i].name for i in group)
        yield chart(
            "diagram", caption, partial(_draw, part.base, formatter, [group]), (number,), shows
        )


def _count_ends(root: TreeNode, depth: int | None = None) -> int:
    """How many ends a tree has, if it is cut at this depth."""
    nodes = (
        node for node in root.walk() if depth is None or len(node.path) - len(root.path) <= depth
    )
    return sum(not node.branches or len(node.path) - len(root.path) == depth for node in nodes)


def _probability_text(values: Sequence[float]) -> str:
    """One probability, or each strategy's. A value just short of 1 is never rounded up to it."""
    texts = told_apart([*values, 1])[:-1]
    if len(set(texts)) == 1:
        return texts[0]
    if len(texts) <= 4:
        return " / ".join(texts)
    return f"{texts[values.index(min(values))]}–{texts[values.index(max(values))]}"


def _shared_tree(base: BaseCaseResult, formatter: FigureFormatter, group: list[int]) -> _Branch:
    """The tree that these strategies share, to the depth that fits a page."""
    strategies = [base.case.strategies[i] for i in group]
    root = strategies[0].root
    models = {
        cohort.model: formatter.text(cohort.label) or cohort.model
        for cohort in strategies[0].cohorts
    }
    fitting_depths = (
        depth for depth in range(_DEEPEST, 1, -1) if _count_ends(root, depth) <= _MOST_ENDS
    )

    def paths(count: int) -> str:
        return formatter.translate("{count:,} paths", count=count)

    def branch(nodes: Sequence[TreeNode], depth: int) -> _Branch:
        node = nodes[0]
        if node.path == root.path:
            label = formatter.strategies(group)
            chance = ""
        else:
            label = node.label.say(formatter.language)
            chance = _probability_text([base.value(each.probability) for each in nodes])
        if not node.branches:
            if node.then is None:
                return _Branch(label, chance, "terminal")
            return _Branch(label, chance, "markov", models.get(node.then, node.then))
        if depth == 0:
            return _Branch(label, chance, "cut", paths(_count_ends(node)))
        children = list(zip(*(each.branches for each in nodes), strict=True))
        drawn = [branch(child, depth - 1) for child in children[:_MOST_ENDS]]
        if rest := children[_MOST_ENDS:]:
            drawn.append(
                _Branch("…", "", "cut", paths(sum(_count_ends(child[0]) for child in rest)))
            )
        return _Branch(label, chance, "chance", "", tuple(drawn))

    return branch([strategy.root for strategy in strategies], next(fitting_depths, 1))


def _column_widths(root: _Branch) -> list[float]:
    """The width of each level, then of the words after the last. The widest give way first."""
    levels = root.levels()[1:]
    wanted = []
    for level in levels:
        texts = (text for branch in level for text in (branch.label, branch.probability))
        widest = max(width_of(wrap(text, 2.4, SMALL), SMALL) for text in texts)
        wanted.append(widest + _FORK_WIDTH + 0.12)
    last_texts = (branch.after for level in levels for branch in level)
    wanted.append(max(width_of(wrap(text, 1.3, SMALL), SMALL) for text in last_texts) + 0.15)
    room = WIDTH - 2 * MARGIN - 0.1
    while sum(wanted) > room:
        wanted[wanted.index(max(wanted))] -= 0.02
    spare = (room - sum(wanted)) / len(levels)
    return [width + spare for width in wanted[:-1]] + wanted[-1:]


class _TreeDrawing:
    """Draws branches from the top down; `floor` is how far each level is filled."""

    def __init__(self, axes: Axes, columns: list[float]) -> None:
        self._axes = axes
        self._column_widths = columns
        self.floor = [0.0] * (len(columns) + 1)
        self.lines: list[list[tuple[float, float]]] = []
        self.nodes: dict[str, list[tuple[float, float]]] = {}

    def _x(self, level: int) -> float:
        return 0.1 + sum(self._column_widths[:level])

    def _write(self, x: float, y: float, text: str, **options: Any) -> None:
        if text:
            self._axes.text(x, y, text, size=SMALL, linespacing=SPACING, **options)

    def add(self, branch: _Branch, level: int, least: float = 0) -> float:
        """Draw a branch no higher than `least`, with all after it, and return its height."""
        room = self._column_widths[level - 1] - _FORK_WIDTH - 0.1
        label, chance = (wrap(text, room, SMALL, 5) for text in (branch.label, branch.probability))
        after = wrap(branch.after, WIDTH - 2 * MARGIN - self._x(level) - 0.13, SMALL)
        half = height_of(after, SMALL) / 2
        above, below = (max(height_of(text, SMALL), half) + 0.05 for text in (label, chance))
        if branch.branches:
            least = max(least, self.floor[level] + above)
            first, *others = branch.branches
            heights = [self.add(first, level + 1, least)]
            heights += [self.add(child, level + 1) for child in others]
            y = (heights[0] + heights[-1]) / 2
            x, end = self._x(level), self._x(level + 1)
            self.lines += [
                [(x, y), (x + _FORK_WIDTH - 0.05, height), (end, height)] for height in heights
            ]
            self.floor[level] = y + below
        else:
            y = max(least, max(self.floor[level:]) + above)
            self.floor[level:] = [y + below] * len(self.floor[level:])
        if level:
            self._write(self._x(level - 1) + _FORK_WIDTH, y - 0.02, label, va="bottom")
            self._write(self._x(level - 1) + _FORK_WIDTH, y + 0.03, chance, va="top", color=GREY)
        self._write(self._x(level) + 0.13, y, after, va="center")
        self.nodes.setdefault(branch.kind, []).append((self._x(level), y))
        return y


def _draw(base: BaseCaseResult, formatter: FigureFormatter, arms: list[list[int]]) -> Canvas:
    root = _Branch(
        "", "", "decision", "", tuple(_shared_tree(base, formatter, group) for group in arms)
    )
    sheet, [axes] = new_sheet()
    drawing = _TreeDrawing(axes, _column_widths(root))
    drawing.add(root, 0)
    axes.add_collection(LineCollection(drawing.lines, colors=INK, linewidths=0.7, zorder=1))
    keys: list[Key] = []
    for kind, (marker, size, fill, name) in _NODES.items():
        if kind not in drawing.nodes:
            continue
        x, y = zip(*drawing.nodes[kind], strict=True)
        style: dict[str, Any] = {"linestyle": "none", "color": INK, "markeredgewidth": 0.7}
        marks = Line2D(
            x, y, marker=marker, markersize=size, markerfacecolor=fill, gid=kind, **style
        )
        axes.add_line(marks)
        if kind == "markov":
            letter = axes.add_line(
                Line2D(x, y, marker=_LETTER_M, markersize=5, fillstyle="none", **style)
            )
            keys.append(((marks, letter), name.say(formatter.language)))
        else:
            keys.append((marks, name.say(formatter.language)))
    notes = []
    probabilities = (branch.probability for level in root.levels() for branch in level)
    if any(" / " in text or "–" in text for text in probabilities):
        names = " / ".join(formatter.strategy_at(i) for i in arms[0])
        notes.append(
            formatter.translate(
                "Probabilities that differ are given for {strategies}.", strategies=names
            )
        )
    height = max(drawing.floor) + 0.05
    as_canvas(axes, height)
    return arrange(sheet, [height], keys, notes)
