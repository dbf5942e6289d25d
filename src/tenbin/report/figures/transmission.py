"""A transmission model's infections, over time and by group."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.transmission import TransmissionResult, spreads
from tenbin.engines.outcomes import INFECTIONS
from tenbin.report.figures.canvas import Canvas
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.panels import Panel, Series, draw_panels
from tenbin.report.figures.wording import FigureFormatter


def charts(part: PopulationResults, formatter: FigureFormatter) -> Iterator[Chart]:
    if (result := part.transmission) is None:
        return
    caption = formatter.translate("New infections over time.")
    if result.static:
        caption += formatter.translate(
            " The static model keeps the force of infection as it was at the start."
        )
    yield chart("incidence", caption, lambda: _draw_incidence(result, formatter))
    if len(result.plan.groups) > 1:
        caption = formatter.translate(
            "Infections over the horizon, by the group in which they happen."
        )
        yield chart("infections_by_group", caption, lambda: _draw_by_group(result, formatter))


def _draw_incidence(result: TransmissionResult, formatter: FigureFormatter) -> Canvas:
    if result.static:
        panels = _incidence_panels(result.base, formatter, formatter.translate("Dynamic model"))
        panels += _incidence_panels(result.static, formatter, formatter.translate("Static model"))
    else:
        panels = _incidence_panels(result.base, formatter, "")
    return draw_panels(panels)


def _incidence_panels(base: BaseCaseResult, formatter: FigureFormatter, title: str) -> list[Panel]:
    """Infections per year and, in a stochastic model, the share of runs that have none left."""
    incidence = []
    elimination = []
    for i, (_, _, trace) in enumerate(spreads(base)):
        label = formatter.strategy_at(i)
        counts = trace.amounts[INFECTIONS].sum(axis=(0, 2))
        middles = (trace.times[1:] + trace.times[:-1]) / 2
        per_year = counts / np.diff(trace.times)
        incidence.append(
            Series(label, middles, per_year, i, "line" if len(counts) > 5 else "marked")
        )
        if trace.eliminated is not None:
            elimination.append(Series(label, trace.times, 100 * trace.eliminated[:, 0], i))
    x_title = formatter.translate("Time (years)")
    panels = [Panel(incidence, x_title, formatter.translate("Infections per year"), title)]
    if elimination:
        panels.append(
            Panel(elimination, x_title, formatter.translate("Runs without infection (%)"))
        )
    return panels


def _draw_by_group(result: TransmissionResult, formatter: FigureFormatter) -> Canvas:
    positions = np.arange(len(result.plan.groups))
    series = [
        Series(
            formatter.strategy_at(i),
            positions,
            trace.amounts[INFECTIONS].sum(axis=(1, 2)),
            i,
            "marked" if len(positions) < 30 else "line",
        )
        for i, (_, _, trace) in enumerate(spreads(result.base))
    ]
    titles = formatter.translate("Group"), formatter.translate("Infections")
    return draw_panels([Panel(series, *titles, names=result.plan.groups)])
