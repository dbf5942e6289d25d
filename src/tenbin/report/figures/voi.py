"""The value of information by threshold and by a study's size, and a simulation's convergence."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from tenbin.analysis.decision import challengers
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.simulation import SimulationResult
from tenbin.analysis.voi.tables import VoiResult
from tenbin.arrays import Z_95
from tenbin.model.structure.elements import COST
from tenbin.report.figures.acceptability import from_zero, threshold_axis
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.palette import GREY, INK, SeriesStyle
from tenbin.report.figures.scales import limits, set_scale
from tenbin.report.figures.wording import FigureFormatter

_MOST_CURVES = 6


def convergence_charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if found := part.simulation:
        caption = words.translate(
            "Convergence: the means of the first patients. Each band is where 95% of such means "
            "would lie around the final one."
        )
        yield chart("convergence", caption, partial(_convergence, found, words))


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if part.information and part.psa and part.information.evppi["evppi"].any():
        caption = words.translate(
            "Expected value of partial perfect information (EVPPI) {basis}, for the parameters "
            "and groups that are worth most at any threshold.",
            basis=words.basis,
        )
        yield chart("evppi", caption, partial(_evppi, part.information, part.psa, words))
    for n, study in enumerate(part.case.research.studies if part.information else ()):
        assert part.information is not None
        rows, label = part.information.evsi, words.text(study.label)
        caption = words.translate(
            "Expected value of sample information (EVSI) of “{label}” at {price}, with 95% "
            "intervals.",
            label=label,
            price=words.ratio(part.information.price),
        )
        yield chart("evsi", caption, partial(_evsi, rows[rows["study"] == study.name], words), (n,))


def _evppi(found: VoiResult, psa: PsaResult, words: FigureFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    [line] = axes.plot(
        found.evpi["threshold"], found.evpi["evpi"], color=GREY, linewidth=2.5, alpha=0.5
    )
    keys: list[Key] = [(line, words.translate("All parameters (EVPI)"))]
    peaks = found.evppi.groupby("name")["evppi"].max().nlargest(_MOST_CURVES)
    for i, name in enumerate(peaks.index[peaks > 0]):
        own = found.evppi[found.evppi["name"] == name]
        look = SeriesStyle(i).line | {"marker": SeriesStyle(i).marker, "markersize": 3}
        keys.append((axes.plot(own["threshold"], own["evppi"], **look)[0], words.input(name)))
    title = words.translate("EVPPI {basis}", basis=words.basis)
    words.money_axis(axes.yaxis, from_zero(found.evpi["evpi"].to_numpy(float)), title)
    return arrange(sheet, [3.0], keys + threshold_axis(axes, psa, words))


def _count_axis(axes: Axes, counts: pd.Series[int], title: str) -> None:
    low, high = counts.min() / 1.2, counts.max() * 1.2
    axes.set_xscale("log")
    ticks = [m * 10**n for n in range(10) for m in ((1,) if high > 300 * low else (1, 2, 5))]
    ticks = [own for own in ticks if low <= own <= high] or [counts.min()]
    axes.set_xticks(ticks, [f"{own:,}" for own in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(low, high), xlabel=title)
    axes.grid(axis="y")


def _evsi(rows: pd.DataFrame, words: FigureFormatter) -> Canvas:
    has_gain, sizes = bool(rows["net_gain"].notna().all()), rows["per_arm"]
    sheet, stack = new_sheet(1 + has_gain)
    low, high = np.maximum(rows["evsi"] - Z_95 * rows["se"], 0), rows["evsi"] + Z_95 * rows["se"]
    stack[0].fill_between(sizes, low, high, color=SeriesStyle(0).colour, alpha=0.2, linewidth=0)
    stack[0].plot(sizes, rows["evsi"], marker="o", markersize=3, **SeriesStyle(0).line)
    title = words.translate("EVSI {basis}", basis=words.basis)
    words.money_axis(stack[0].yaxis, from_zero(high.to_numpy(float)), title)
    keys: list[Key] = []
    for axes in stack[1:]:
        gains, best = rows["net_gain"].to_numpy(float), rows[rows["best"]]
        axes.plot(sizes, gains, marker="o", markersize=3, **SeriesStyle(1).line)
        axes.axhline(0, color=INK, linewidth=0.6)
        # The losses of far too large a study must not flatten the part that matters.
        shown = np.append(np.maximum(gains, -gains.max()) if gains.max() > 0 else gains, 0)
        words.money_axis(axes.yaxis, limits(shown, 0.06), words.translate("Expected net gain"))
        for mark in axes.plot(best["per_arm"], best["net_gain"], "*", color=INK, ms=10)[
            : len(best)
        ]:
            keys.append((mark, words.translate("The best size")))
    for axes in stack:
        _count_axis(axes, sizes, words.translate("Patients in each arm"))
    return arrange(sheet, [2.0 if has_gain else 2.8] * len(stack), keys)


def _convergence(found: SimulationResult, words: FigureFormatter) -> Canvas:
    sheet, stack = new_sheet(2)
    case, keys = words.case, dict[int, Key]()
    compares, errors = (
        bool(challengers(case)),
        found.errors.set_index(["strategy", "quantity"])["mcse"],
    )
    for axes, column, measure in zip(
        stack, (COST, "effect"), (COST, case.settings.outcome), strict=True
    ):
        column, measure = (f"{column}_vs_comparator",) * 2 if compares else (column, measure)
        seen = []
        for i in (challengers(case) or [0])[:_MOST_CURVES]:
            own = found.convergence[found.convergence["strategy"] == case.names[i]]
            counts, means = own["patients"].to_numpy(float), own[column].to_numpy(float)
            half = Z_95 * errors[case.names[i], measure] * np.sqrt(counts[-1] / counts)
            axes.fill_between(
                counts,
                means[-1] - half,
                means[-1] + half,
                color=SeriesStyle(i).colour,
                alpha=0.15,
                lw=0,
            )
            keys[i] = axes.plot(counts, means, **SeriesStyle(i).line)[0], words.strategy_at(i)
            seen += [means, means[-1] - half, means[-1] + half]
        ends = limits(np.concatenate(seen), 0.05)
        if axes is stack[0]:
            words.money_axis(axes.yaxis, ends, words.cost(compares))
        else:
            set_scale(axes.yaxis, ends, words.effect(compares))
        _count_axis(axes, found.convergence["patients"], words.translate("Patients", context="voi"))
    return arrange(sheet, [2.0, 2.0], list(keys.values()))
