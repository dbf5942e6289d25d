"""Each strategy's cost, stacked by item."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import Array
from tenbin.model.schema.model_file import UNNAMED_ITEM
from tenbin.model.structure.elements import COST
from tenbin.report.figures.canvas import TICK, Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import height_of, width_of, wrap
from tenbin.report.figures.palette import INK, SeriesStyle
from tenbin.report.figures.scales import limits
from tenbin.report.figures.wording import FigureFormatter

# Tol's light set: items must not be mistaken for strategies.
_FILLS = (
    *("#77aadd", "#eedd88", "#ee8866", "#99ddff", "#44bb99"),
    *("#ffaabb", "#bbcc33", "#aaaa00", "#dddddd"),
)


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if _items(part.base, words):
        caption = words.translate("Cost {basis} of each strategy, by item", basis=words.basis)
        discounted = words.translate("discounted") if part.case.settings.discount.cost else ""
        caption = words.aside(caption, discounted) + words.translate(".")
        yield chart("costs", caption, lambda: _draw(part.base, words))


def _items(base: BaseCaseResult, words: FigureFormatter) -> list[tuple[str, Array]]:
    """The items that count, largest first; the smallest of very many are added together."""
    items = [
        (base.case.items[name].label.say(words.language), values[0])
        for name, values in base.items.items()
        if base.case.items[name].counted and values[0].any()
    ]
    items.sort(key=lambda item: -np.abs(item[1]).max())
    if len(items) <= len(_FILLS):
        return items
    kept, rest = items[: len(_FILLS) - 1], items[len(_FILLS) - 1 :]
    label = words.translate("{count} smaller items", count=len(rest))
    return [*kept, (label, np.sum([values for _, values in rest], axis=0))]


def _draw(base: BaseCaseResult, words: FigureFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    totals = base.totals[COST][0]
    rows = np.arange(len(totals))
    above, below = np.zeros(len(rows)), np.zeros(len(rows))
    keys: list[Key] = []
    for i, (label, values) in enumerate(_items(base, words)):
        start = np.where(values < 0, below, above)
        bars = axes.barh(rows, values, 0.62, start, facecolor=_FILLS[i], hatch=SeriesStyle(i).hatch)
        for bar in bars:
            bar.set(edgecolor="#444444", linewidth=0.4 if bar.get_width() else 0)
        keys.append((bars[int(np.abs(values).argmax())], label))
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    if list(base.items) == [UNNAMED_ITEM]:
        keys.clear()
    if below.any():
        axes.axvline(0, color=INK, linewidth=0.6)
        [marks] = axes.plot(totals, rows, "D", color=INK, markeredgecolor="white", markersize=6)
        keys.append((marks, words.translate("Net total")))
    net = words.translate("Net ") if below.any() else ""
    amounts = [wrap(net + words.money(total), 1.5, TICK) for total in totals]
    for row, amount in enumerate(amounts):
        where = (above[row], row)
        axes.annotate(amount, where, (6, 0), textcoords="offset points", va="center", size=TICK)
    room = max(width_of(amount, TICK) for amount in amounts)
    ends = limits([*above, *below], 0.03 if below.any() else 0, (room + 0.1) / (4.3 - room))
    words.money_axis(axes.xaxis, ends, words.cost(incremental=False))
    labels = [wrap(words.strategy_at(row), 1.7, TICK) for row in range(len(rows))]
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    pitch = max(0.5 if len(rows) < 9 else 0.25, *(height_of(s, TICK) + 0.08 for s in labels))
    return arrange(sheet, [pitch * (len(rows) + 0.2)], keys)
