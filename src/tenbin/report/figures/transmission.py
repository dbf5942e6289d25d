"""A transmission model's infections, over time and by group."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.transmission import TransmissionResult, spreads
from tenbin.engines.outcomes import INFECTIONS
from tenbin.report.figures.canvas import Canvas
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.panels import Panel, Series, draw_panels
from tenbin.report.figures.wording import FigureFormatter


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if (own := part.transmission) is None:
        return
    caption = words.translate("New infections over time.")
    if own.static:
        caption += words.translate(
            " The static model keeps the force of infection as it was at the start."
        )
    yield chart("incidence", caption, lambda: _incidence(own, words))
    if len(own.plan.groups) > 1:
        caption = words.translate("Infections over the horizon, by the group in which they happen.")
        yield chart("infections_by_group", caption, lambda: _by_group(own, words))


def _incidence(own: TransmissionResult, words: FigureFormatter) -> Canvas:
    titles = (
        words.translate("Dynamic model"),
        words.translate("Static model"),
    )
    years, panels = words.translate("Time (years)"), []
    rate = words.translate("Infections per year")
    for base, title in zip(filter(None, (own.base, own.static)), titles, strict=False):
        series, gone = [], []
        for i, (_, _, spread) in enumerate(spreads(base)):
            counts, label = spread.amounts[INFECTIONS].sum(axis=(0, 2)), words.strategy_at(i)
            middles = (spread.times[1:] + spread.times[:-1]) / 2
            per_year = counts / np.diff(spread.times)
            series.append(
                Series(label, middles, per_year, i, "line" if len(counts) > 5 else "marked")
            )
            if spread.eliminated is not None:
                gone.append(Series(label, spread.times, 100 * spread.eliminated[:, 0], i))
        panels.append(Panel(series, years, rate, title * bool(own.static)))
        share = words.translate("Runs without infection (%)")
        panels += [Panel(gone, years, share)] if gone else []
    return draw_panels(panels)


def _by_group(own: TransmissionResult, words: FigureFormatter) -> Canvas:
    positions = np.arange(len(own.plan.groups))
    series = [
        Series(
            words.strategy_at(i),
            positions,
            spread.amounts[INFECTIONS].sum(axis=(1, 2)),
            i,
            "marked" if len(positions) < 30 else "line",
        )
        for i, (_, _, spread) in enumerate(spreads(own.base))
    ]
    titles = words.translate("Group"), words.translate("Infections")
    return draw_panels([Panel(series, *titles, names=own.plan.groups)])
