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
    caption = words.say("New infections over time.", "新規感染者数の推移。")
    if own.static:
        caption += words.say(
            " The static model keeps the force of infection as it was at the start.",
            "静的モデルでは感染力を開始時点の値に固定する。",
        )
    yield chart("incidence", caption, lambda: _incidence(own, words))
    if len(own.plan.groups) > 1:
        caption = words.say(
            "Infections over the horizon, by the group in which they happen.",
            "分析期間中の感染者数（感染時のグループ別）。",
        )
        yield chart("infections_by_group", caption, lambda: _by_group(own, words))


def _incidence(own: TransmissionResult, words: FigureFormatter) -> Canvas:
    titles = (words.say("Dynamic model", "動的モデル"), words.say("Static model", "静的モデル"))
    years, panels = words.say("Time (years)", "経過時間（年）"), []
    rate = words.say("Infections per year", "年あたり感染者数")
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
        share = words.say("Runs without infection (%)", "感染が消滅した試行（%）")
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
    titles = words.say("Group", "グループ"), words.say("Infections", "感染者数")
    return draw_panels([Panel(series, *titles, names=own.plan.groups)])
