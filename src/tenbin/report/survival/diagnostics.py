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
from tenbin.report.survival.curves import MOST_CURVES, overlay_notes, shown_curves, step_times
from tenbin.report.survival.wording import TrialFormatter

_Scale = tuple[str, str, Callable[[Array], Array]]
"""A panel's title, the label of its vertical axis, and the transformation of survival."""


def _guide_line(axes: Axes, point: tuple[float, float], slope: float, label: str) -> Key:
    return axes.axline(point, slope=slope, color=GREY, linewidth=0.7, linestyle=(0, (4, 3))), label


def log_hazard_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Log cumulative hazard against log time. A straight line suits the Weibull, a slope of 1 "
        "the exponential. Curves an even height apart suggest proportional hazards."
    )
    scale: _Scale = "", "log(−log S)", lambda survival: np.log(-np.log(survival))
    return chart(
        f"{formatter.prefix}log_cumulative_hazard",
        caption,
        partial(_draw_on_scales, formatter, [scale]),
    )


def other_scales_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "The curves on the scales where a log-logistic and a log-normal are straight lines. The "
        "second is a normal quantile-quantile plot of log time."
    )
    scales: list[_Scale] = [
        (
            formatter.distribution("loglogistic"),
            "log((1 − S)/S)",
            lambda survival: -special.logit(survival),
        ),
        (
            formatter.distribution("lognormal"),
            "probit(1 − S)",
            lambda survival: -special.ndtri(survival),
        ),
    ]
    return chart(
        f"{formatter.prefix}other_scales", caption, partial(_draw_on_scales, formatter, scales)
    )


def _draw_on_scales(formatter: TrialFormatter, scales: Sequence[_Scale]) -> Canvas:
    sheet, panels = new_sheet(len(scales))
    for axes, (title, label, transform) in zip(panels, scales, strict=True):
        keys: list[Key] = []
        xs: list[float] = []
        ys: list[float] = []
        for i, (arm, curve) in enumerate(formatter.trial.observed.items()):
            times = step_times(curve)[1:]
            times = times[curve.at(times) > 0]
            x = np.log(times)
            y = transform(curve.at(times))
            [line] = axes.step(x, y, where="post", **SeriesStyle(i).line)
            keys.append((line, formatter.arm(arm)))
            xs.extend(x)
            ys.extend(y)
        if len(scales) == 1 and xs:
            centre = float(np.median(xs)), float(np.median(ys))
            keys.append(_guide_line(axes, centre, 1, formatter.translate("Slope of 1")))
        set_scale(axes.xaxis, limits(xs), f"log({formatter.time_axis})", ticks=9)
        set_scale(axes.yaxis, limits(ys), label)
        axes.set_title(title, loc="left")
    height = 2.8 if len(scales) == 1 else 1.9
    return arrange(sheet, [height] * len(scales), keys)


def quantile_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Quantile-quantile plot: when each arm falls to the same survival. Points on a straight "
        "line through the origin suggest an accelerated failure time."
    )
    return chart(f"{formatter.prefix}quantiles", caption, partial(_draw_quantiles, formatter))


def _draw_quantiles(formatter: TrialFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    levels = np.arange(0.98, 0, -0.02)
    first, *others = (
        np.array([curve.quantile(level) for level in levels])
        for curve in formatter.trial.observed.values()
    )
    keys: list[Key] = []
    for i, (arm, quantiles) in enumerate(zip(formatter.arms[1:], others, strict=True), 1):
        [points] = axes.plot(first, quantiles, markersize=3.5, **SeriesStyle(i).point)
        keys.append((points, formatter.arm(arm)))
        if (both := np.isfinite(first + quantiles)).any():
            slope = quantiles[both] @ first[both] / (first[both] @ first[both])
            axes.axline((0, 0), slope=slope, color=SeriesStyle(i).colour, linewidth=0.7)
    keys.append(_guide_line(axes, (0, 0), 1, formatter.translate("No difference")))
    reached = np.isfinite(others).any(axis=0)
    set_scale(
        axes.xaxis,
        limits([0, *first[reached]], 0),
        formatter.timed(formatter.arm(formatter.arms[0])),
    )
    heights = limits([0, *np.ravel(np.array(others)[:, np.isfinite(first)])], 0)
    title = (
        formatter.arm(formatter.arms[1]) if len(others) == 1 else formatter.translate("Other arms")
    )
    set_scale(axes.yaxis, heights, formatter.timed(title))
    return arrange(sheet, [2.8], keys)


def hazard_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Smoothed hazards, until few patients remain. The exponential's is flat; the Weibull's, "
        "Gompertz's and gamma's only rise or fall; the log-normal's and log-logistic's can peak."
    )
    return chart(f"{formatter.prefix}hazards", caption, partial(_draw_hazards, formatter))


def _draw_hazards(formatter: TrialFormatter) -> Canvas:
    sheet, [axes] = new_sheet()
    curves = [smoothed_hazard(arm.patients.sample) for arm in formatter.arms]
    keys: list[Key] = [
        (axes.plot(*curve, **SeriesStyle(i).line)[0], formatter.arm(arm))
        for i, (arm, curve) in enumerate(zip(formatter.arms, curves, strict=True))
    ]
    set_scale(
        axes.xaxis, (0, 1.02 * max(times[-1] for times, _ in curves)), formatter.time_axis, ticks=9
    )
    set_scale(
        axes.yaxis,
        limits([0, *np.ravel([hazards for _, hazards in curves])], 0),
        formatter.hazard_axis,
    )
    axes.grid(axis="y")
    return arrange(sheet, [2.4], keys)


def schoenfeld_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Scaled Schoenfeld residuals and their running mean, which estimates the log hazard ratio "
        "over time. Under proportional hazards it is flat."
    )
    return chart(f"{formatter.prefix}schoenfeld", caption, partial(_draw_schoenfeld, formatter))


def _draw_schoenfeld(formatter: TrialFormatter) -> Canvas:
    cox = formatter.trial.cox
    assert cox is not None
    sheet, [axes] = new_sheet()
    times = cox.event_times
    residuals = cox.scaled_residuals
    keys: list[Key] = []
    # The window holds a fixed share of the events, however they are spread over time.
    ranks = np.linspace(0, 1, len(times))
    centres = np.linspace(0, 1, 60)
    kernel = np.exp(-(((centres[:, None] - ranks) / 0.12) ** 2) / 2)
    every = len(times) // 1500 + 1
    for i, (arm, arm_residuals) in enumerate(zip(formatter.arms[1:], residuals.T, strict=True), 1):
        look = SeriesStyle(i)
        axes.plot(times[::every], arm_residuals[::every], ".", color=look.colour, ms=2.5, alpha=0.4)
        smooth = kernel @ arm_residuals / kernel.sum(axis=1)
        [line] = axes.plot(np.interp(centres, ranks, times), smooth, color=look.colour)
        first = formatter.arm(formatter.arms[0])
        keys.append(
            (
                line,
                formatter.translate("{arm} against {first}", arm=formatter.arm(arm), first=first),
            )
        )
        estimate_key = _guide_line(
            axes, (0, cox.coefficients[i - 1]), 0, formatter.translate("Cox estimate")
        )
    set_scale(axes.xaxis, (0, 1.02 * times.max()), formatter.time_axis, ticks=9)
    set_scale(axes.yaxis, limits(residuals), formatter.translate("Log hazard ratio"))
    return arrange(sheet, [2.4], [*keys, estimate_key])


def residual_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Cox-Snell residuals: the cumulative hazard of each fit's residuals, less the residual. A "
        "good fit stays near 0; the right end rests on few patients."
    )
    arms = formatter.arms[:1] if formatter.trial.arms.is_joint else formatter.arms[:4]
    return chart(f"{formatter.prefix}residuals", caption, partial(_draw_residuals, formatter, arms))


def _draw_residuals(formatter: TrialFormatter, arms: Sequence[Arm]) -> Canvas:
    sheet, panels = new_sheet(len(arms))
    keys: dict[str, Key] = {}
    for axes, arm in zip(panels, arms, strict=True):
        xs, ys = [0.0], [0.0]
        patients = formatter.trial.arms.patients if formatter.trial.arms.is_joint else arm.patients
        for look, fitted in shown_curves(formatter, arm):
            curve = cox_snell(fitted.fit, patients if formatter.is_relative else None)
            x = step_times(curve)[:-1]
            x = x[curve.number_at_risk(x) >= min(5, curve.sample.size / 2)]
            x = x[curve.at(x) > 0]
            y = -np.log(curve.at(x)) - x
            label = formatter.distribution(fitted.fit.name)
            [line] = axes.plot(x, y, linewidth=1, **look.line)
            keys[label] = line, label
            xs.extend(x)
            ys.extend(y)
        axes.axhline(0, color=GREY, linewidth=0.6)
        set_scale(axes.xaxis, limits(xs, 0), formatter.translate("Residual"), ticks=9)
        set_scale(axes.yaxis, limits(ys), formatter.translate("Departure"), ticks=5)
        axes.set_title("" if formatter.trial.arms.is_joint else formatter.arm(arm), loc="left")
    notes = []
    if len(formatter.trial.method.distributions) > max(len(keys), MOST_CURVES):
        notes += overlay_notes(formatter)[:1]
    if formatter.trial.lacks_background:
        notes.append(
            formatter.translate(
                "The residuals leave out the background hazard, so even a good fit lies above 0."
            )
        )
    return arrange(sheet, [1.7] * len(arms), list(keys.values()), notes)
