"""Figures that test a distribution's shape, and how the arms' curves are related."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from tenbin.arrays import Array
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.diagnostics import cox_snell, smoothed_hazard
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.palette import GREY, SeriesStyle
from tenbin.report.figures.scales import limits, set_scale
from tenbin.report.survival.curves import overlay_notes, shown_curves, step_times
from tenbin.report.survival.wording import TrialFormatter

_Scale = tuple[str, str, Callable[[Array], Array]]


def _guide(axes: Axes, point: tuple[float, float], slope: float, label: str) -> Key:
    return axes.axline(point, slope=slope, color=GREY, linewidth=0.7, linestyle=(0, (4, 3))), label


def log_hazard_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Log cumulative hazard against log time. A straight line suits the Weibull, a slope of 1 "
        "the exponential. Curves an even height apart suggest proportional hazards."
    )
    scale: _Scale = "", "log(−log S)", lambda s: np.log(-np.log(s))
    return chart(f"{words.prefix}log_cumulative_hazard", caption, partial(_scaled, words, [scale]))


def other_scales_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "The curves on the scales where a log-logistic and a log-normal are straight lines. The "
        "second is a normal quantile-quantile plot of log time."
    )
    scales: list[_Scale] = [
        (words.distribution("loglogistic"), "log((1 − S)/S)", lambda s: -special.logit(s)),
        (words.distribution("lognormal"), "probit(1 − S)", lambda s: -special.ndtri(s)),
    ]
    return chart(f"{words.prefix}other_scales", caption, partial(_scaled, words, scales))


def _scaled(words: TrialFormatter, scales: Sequence[_Scale]) -> Canvas:
    sheet, panels = new_sheet(len(scales))
    for axes, (title, label, transform) in zip(panels, scales, strict=True):
        keys, xs, ys = list[Key](), list[float](), list[float]()
        for i, (arm, curve) in enumerate(words.trial.observed.items()):
            times = step_times(curve)[1:]
            times = times[curve.at(times) > 0]
            x, y = np.log(times), transform(curve.at(times))
            keys.append((axes.step(x, y, where="post", **SeriesStyle(i).line)[0], words.arm(arm)))
            xs, ys = [*xs, *x], [*ys, *y]
        if len(scales) == 1 and xs:
            centre = float(np.median(xs)), float(np.median(ys))
            keys.append(_guide(axes, centre, 1, words.translate("Slope of 1")))
        set_scale(axes.xaxis, limits(xs), f"log({words.time_axis})", ticks=9)
        set_scale(axes.yaxis, limits(ys), label)
        axes.set_title(title, loc="left")
    return arrange(sheet, [2.8 if len(scales) == 1 else 1.9] * len(scales), keys)


def quantile_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Quantile-quantile plot: when each arm falls to the same survival. Points on a straight "
        "line through the origin suggest an accelerated failure time."
    )
    return chart(f"{words.prefix}quantiles", caption, partial(_quantiles, words))


def _quantiles(words: TrialFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    levels, keys = np.arange(0.98, 0, -0.02), list[Key]()
    first, *others = (
        np.array([c.quantile(s) for s in levels]) for c in words.trial.observed.values()
    )
    for i, (arm, own) in enumerate(zip(words.arms[1:], others, strict=True), 1):
        keys.append(
            (axes.plot(first, own, markersize=3.5, **SeriesStyle(i).point)[0], words.arm(arm))
        )
        if (both := np.isfinite(first + own)).any():
            slope = own[both] @ first[both] / (first[both] @ first[both])
            axes.axline((0, 0), slope=slope, color=SeriesStyle(i).colour, linewidth=0.7)
    keys.append(_guide(axes, (0, 0), 1, words.translate("No difference")))
    reached = np.isfinite(others).any(axis=0)
    set_scale(axes.xaxis, limits([0, *first[reached]], 0), words.timed(words.arm(words.arms[0])))
    heights = limits([0, *np.ravel(np.array(others)[:, np.isfinite(first)])], 0)
    title = words.arm(words.arms[1]) if len(others) == 1 else words.translate("Other arms")
    set_scale(axes.yaxis, heights, words.timed(title))
    return arrange(sheet, [2.8], keys)


def hazard_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Smoothed hazards, until few patients remain. The exponential's is flat; the Weibull's, "
        "Gompertz's and gamma's only rise or fall; the log-normal's and log-logistic's can peak."
    )
    return chart(f"{words.prefix}hazards", caption, partial(_hazards, words))


def _hazards(words: TrialFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    curves = [smoothed_hazard(arm.patients.sample) for arm in words.arms]
    keys: list[Key] = [
        (axes.plot(*curve, **SeriesStyle(i).line)[0], words.arm(arm))
        for i, (arm, curve) in enumerate(zip(words.arms, curves, strict=True))
    ]
    set_scale(
        axes.xaxis, (0, 1.02 * max(times[-1] for times, _ in curves)), words.time_axis, ticks=9
    )
    set_scale(axes.yaxis, limits([0, *np.ravel([h for _, h in curves])], 0), words.hazard_axis)
    axes.grid(axis="y")
    return arrange(sheet, [2.4], keys)


def schoenfeld_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Scaled Schoenfeld residuals and their running mean, which estimates the log hazard ratio "
        "over time. Under proportional hazards it is flat."
    )
    return chart(f"{words.prefix}schoenfeld", caption, partial(_schoenfeld, words))


def _schoenfeld(words: TrialFormatter) -> Canvas:
    cox, (sheet, [axes]) = words.trial.cox, new_sheet()
    assert cox is not None
    times, residuals, keys = cox.event_times, cox.scaled_residuals, list[Key]()
    # The window holds a fixed share of the events, however they are spread over time.
    ranks, centres = np.linspace(0, 1, len(times)), np.linspace(0, 1, 60)
    kernel = np.exp(-(((centres[:, None] - ranks) / 0.12) ** 2) / 2)
    every = len(times) // 1500 + 1
    for i, (arm, own) in enumerate(zip(words.arms[1:], residuals.T, strict=True), 1):
        look = SeriesStyle(i)
        axes.plot(times[::every], own[::every], ".", color=look.colour, ms=2.5, alpha=0.4)
        smooth = kernel @ own / kernel.sum(axis=1)
        [line] = axes.plot(np.interp(centres, ranks, times), smooth, color=look.colour)
        first = words.arm(words.arms[0])
        keys.append(
            (
                line,
                words.translate("{arm} against {first}", arm=words.arm(arm), first=first),
            )
        )
        level = _guide(axes, (0, cox.coefficients[i - 1]), 0, words.translate("Cox estimate"))
    set_scale(axes.xaxis, (0, 1.02 * times.max()), words.time_axis, ticks=9)
    set_scale(axes.yaxis, limits(residuals), words.translate("Log hazard ratio"))
    return arrange(sheet, [2.4], [*keys, level])


def residual_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Cox-Snell residuals: the cumulative hazard of each fit's residuals, less the residual. A "
        "good fit stays near 0; the right end rests on few patients."
    )
    arms = words.arms[:1] if words.trial.arms.is_joint else words.arms[:4]
    return chart(f"{words.prefix}residuals", caption, partial(_residuals, words, arms))


def _residuals(words: TrialFormatter, arms: Sequence[Arm]) -> Canvas:
    (sheet, panels), keys = new_sheet(len(arms)), dict[str, Key]()
    for axes, arm in zip(panels, arms, strict=True):
        xs, ys = [0.0], [0.0]
        for look, own in shown_curves(words, arm):
            fitted = words.trial.arms.patients if words.trial.arms.is_joint else arm.patients
            curve = cox_snell(own.fit, fitted if words.is_relative else None)
            x = step_times(curve)[:-1]
            x = x[curve.number_at_risk(x) >= min(5, curve.sample.size / 2)]
            x = x[curve.at(x) > 0]
            y = -np.log(curve.at(x)) - x
            label = words.distribution(own.fit.name)
            keys[label] = axes.plot(x, y, linewidth=1, **look.line)[0], label
            xs, ys = [*xs, *x], [*ys, *y]
        axes.axhline(0, color=GREY, linewidth=0.6)
        set_scale(axes.xaxis, limits(xs, 0), words.translate("Residual"), ticks=9)
        set_scale(axes.yaxis, limits(ys), words.translate("Departure"), ticks=5)
        axes.set_title("" if words.trial.arms.is_joint else words.arm(arm), loc="left")
    notes = overlay_notes(words)[: len(words.trial.method.distributions) > len(keys)]
    if words.trial.lacks_background:
        notes.append(
            words.translate(
                "The residuals leave out the background hazard, so even a good fit lies above 0."
            )
        )
    return arrange(sheet, [1.7] * len(arms), list(keys.values()), notes)
