"""What the PSA says at each threshold: acceptability, expected loss and EVPI."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.arrays import Array
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.palette import GREY, INK, SeriesStyle
from tenbin.report.figures.scales import limits, set_scale
from tenbin.report.figures.wording import FigureFormatter

_HEIGHT = 3.2
_MARKS = 8


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    psa = part.psa
    if psa is None or len(part.case.strategies) < 2:
        return
    caption = words.translate(
        "Cost-effectiveness acceptability curves: the probability that each strategy has the "
        "highest net benefit of all. The frontier follows the strategy with the highest expected "
        "net benefit, which need not be the highest curve."
    )
    yield chart("acceptability", caption, lambda: _acceptability(psa, words))
    caption = words.translate(
        "Expected loss curves: the net benefit forgone {basis} by choosing each strategy instead "
        "of the best one in each draw. The lowest curve is the optimal strategy.",
        basis=words.basis,
    )
    yield chart("expected_loss", caption, lambda: _expected_loss(psa, words))
    caption = words.translate(
        "Expected value of perfect information (EVPI) {basis}, for the choice among all "
        "strategies.",
        basis=words.basis,
    )
    yield chart("evpi", caption, lambda: _evpi(psa, words))


def _by_strategy(psa: PsaResult, column: str) -> Array:
    return psa.acceptability.curves[column].to_numpy(float).reshape(-1, len(psa.case.names)).T


def threshold_axis(axes: Axes, psa: PsaResult, words: FigureFormatter) -> list[Key]:
    title = words.translate("Cost-effectiveness threshold")
    words.money_axis(axes.xaxis, limits(psa.thresholds, 0, 0), title, is_ratio=True)
    axes.grid(axis="y")
    if (price := psa.case.settings.threshold) is None:
        return []
    line = axes.axvline(price, color=GREY, linestyle="--", linewidth=0.8, gid="threshold")
    return [(line, words.threshold(price))]


def _curves(axes: Axes, psa: PsaResult, words: FigureFormatter, values: Array) -> list[Key]:
    keys: list[Key] = []
    prices = psa.thresholds
    step = max(len(prices) // _MARKS, 1)
    for i, curve in enumerate(values):
        # Staggered markers keep curves that coincide visible.
        every = ((2 * i + 1) * step // (2 * len(values)), step)
        look = SeriesStyle(i).line | {
            "marker": SeriesStyle(i).marker,
            "markersize": 4,
            "markevery": every,
        }
        [line] = axes.plot(prices, curve, gid=f"strategy-{i}", **look)
        keys.append((line, words.strategy_at(i)))
    return keys


def _band(axes: Axes, prices: Array, values: Array, label: str) -> Key:
    [line] = axes.plot(prices, values, color="#f3df7a", linewidth=6, zorder=1.8, gid="frontier")
    line.set_solid_capstyle("round")
    return line, label


def _acceptability(psa: PsaResult, words: FigureFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    keys = _curves(axes, psa, words, _by_strategy(psa, "probability"))
    best = psa.acceptability.evpi
    chosen = best["strategy"].to_numpy()
    switches = np.flatnonzero(chosen[1:] != chosen[:-1]) + 1
    prices, chances = (best[name].to_numpy(float) for name in ("threshold", "probability"))
    prices, chances = (np.insert(values, switches, np.nan) for values in (prices, chances))
    keys.append(_band(axes, prices, chances, words.translate("Acceptability frontier")))
    title = words.translate("Probability of being cost-effective (%)")
    set_scale(axes.yaxis, (-0.025, 1.025), title, 0.01)
    return arrange(sheet, [_HEIGHT], keys + threshold_axis(axes, psa, words))


def _expected_loss(psa: PsaResult, words: FigureFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    losses = _by_strategy(psa, "expected_loss")
    keys = _curves(axes, psa, words, losses)
    label = words.translate("Lowest expected loss (EVPI)")
    keys.append(_band(axes, np.array(psa.thresholds), losses.min(axis=0), label))
    title = words.translate("Expected loss {basis}", basis=words.basis)
    words.money_axis(axes.yaxis, from_zero(losses), title)
    return arrange(sheet, [_HEIGHT], keys + threshold_axis(axes, psa, words))


def from_zero(values: Array) -> tuple[float, float]:
    top = float(values.max()) or 1.0
    return -0.025 * top, 1.06 * top


def _evpi(psa: PsaResult, words: FigureFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    values = psa.acceptability.evpi["evpi"].to_numpy(float)
    axes.plot(psa.thresholds, values, color=INK, gid="evpi")
    title = words.translate("EVPI {basis}", basis=words.basis)
    words.money_axis(axes.yaxis, from_zero(values), title)
    keys = threshold_axis(axes, psa, words)
    if (price := psa.case.settings.threshold) is not None:
        value = values[psa.thresholds.index(price)]
        [mark] = axes.plot(price, value, "o", color=INK, markerfacecolor="white", zorder=3)
        amount = words.money(value)
        keys.append(
            (
                mark,
                words.translate("EVPI at the threshold: {amount}", amount=amount),
            )
        )
    return arrange(sheet, [2.8], keys)
