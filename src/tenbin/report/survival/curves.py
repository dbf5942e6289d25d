"""Figures of survival over time: Kaplan-Meier curves, and the fits laid over them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tenbin.arrays import Array
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.diagnostics import smoothed_hazard
from tenbin.evidence.survival.fitted import FittedCurve
from tenbin.evidence.survival.kaplan_meier import KaplanMeier
from tenbin.report import formats
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, wrap
from tenbin.report.figures.palette import GREY, INK, SeriesStyle, tint
from tenbin.report.figures.scales import set_scale
from tenbin.report.survival.wording import TimeFormatter, TrialFormatter

MOST_CURVES = 9
_MOST_STEPS = 1500
_OBSERVED: dict[str, Any] = {"color": "#9a9a9a", "linewidth": 2.4}


def step_times(curve: KaplanMeier) -> Array:
    """The times at which to draw a curve's corners: at most as many as the eye could tell apart."""
    return np.array([0, *curve.times[:: len(curve.times) // _MOST_STEPS + 1], curve.end])


def draw_steps(axes: Axes, curve: KaplanMeier, scale: float = 1, **look: Any) -> Line2D:
    times = step_times(curve)
    return axes.step(times * scale, curve.at(times), where="post", **look)[0]


def _draw_interval(axes: Axes, curve: KaplanMeier, colour: str, opacity: float) -> None:
    times = step_times(curve)
    look: dict[str, Any] = {"color": colour, "alpha": opacity, "linewidth": 0, "step": "post"}
    axes.fill_between(times, *curve.interval_at(times), **look)


def survival_axes(axes: Axes, formatter: TimeFormatter, end: float, title: str = "") -> None:
    set_scale(axes.xaxis, (0, end), formatter.time_axis, ticks=9)
    set_scale(axes.yaxis, (0, 1.02), formatter.translate("Event-free (%)"), 0.01, 6)
    axes.set_title(title, loc="left")
    axes.grid(axis="y")


def kaplan_meier_chart(formatter: TrialFormatter) -> Chart:
    caption = formatter.translate(
        "Kaplan-Meier curves with 95% intervals and numbers at risk. Ticks mark censoring."
    )
    return chart(f"{formatter.prefix}kaplan_meier", caption, partial(_draw_kaplan_meier, formatter))


def _draw_kaplan_meier(formatter: TrialFormatter) -> Canvas:
    sheet, (axes, risk_axes) = new_sheet(2)
    end = 1.02 * formatter.trial.follow_up
    keys: list[Key] = []
    survival_axes(axes, formatter, end)
    ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= end]
    for i, (arm, curve) in enumerate(formatter.trial.observed.items()):
        look = SeriesStyle(i)
        _draw_interval(axes, curve, look.colour, 0.13)
        keys.append((draw_steps(axes, curve, **look.line), formatter.arm(arm)))
        censored = np.unique(curve.sample.time[~curve.sample.event])
        censored = censored[:: len(censored) // 400 + 1]
        axes.plot(censored, curve.at(censored), "|", color=look.colour, ms=4, mew=0.5)
        for tick, count in zip(ticks, curve.number_at_risk(ticks), strict=True):
            side = "center" if tick else "left"
            risk_axes.text(tick, i, formats.number(count, 0), ha=side, va="center", size=SMALL)
    count = len(formatter.arms)
    risk_axes.set(xlim=(0, end), ylim=(count - 0.5, -0.5), xticks=[])
    risk_axes.set_yticks(
        range(count), [wrap(formatter.arm(arm), 1.1, SMALL, 1) for arm in formatter.arms]
    )
    risk_axes.tick_params(length=0, labelsize=SMALL)
    risk_axes.spines[:].set_visible(False)
    risk_axes.set_title(formatter.translate("Number at risk"), loc="left", size=SMALL)
    return arrange(sheet, [2.8, 0.17 * count], keys)


def shown_curves(formatter: TrialFormatter, arm: Arm) -> list[tuple[SeriesStyle, FittedCurve]]:
    """The fits of lowest AIC, each with the look that it has in every figure."""
    trial = formatter.trial
    # Distributions that fit the most arms come first, and then those of lowest AIC over all arms.
    total_aic: dict[str, float] = {}
    arms_fitted: Counter[str] = Counter()
    for each_arm in formatter.arms:
        for fitted in trial.curves(each_arm):
            total_aic[fitted.fit.name] = total_aic.get(fitted.fit.name, 0) + fitted.fit.aic
            arms_fitted[fitted.fit.name] += 1
    best = sorted(total_aic, key=lambda name: (-arms_fitted[name], total_aic[name]))[:MOST_CURVES]
    names = [name for name in trial.method.distributions if name in best]
    return [
        (SeriesStyle(names.index(fitted.fit.name) + 1), fitted)
        for fitted in trial.curves(arm)
        if fitted.fit.name in names
    ]


def overlay_notes(formatter: TrialFormatter) -> list[str]:
    """The notes under a figure of fits: which are drawn, and what they are of."""
    trial = formatter.trial
    notes = []
    if len(trial.method.distributions) > MOST_CURVES:
        notes.append(
            formatter.translate(
                "The {most_curves} distributions of lowest AIC are drawn.", most_curves=MOST_CURVES
            )
        )
    if trial.lacks_background:
        notes.append(
            formatter.translate(
                "The fits are of relative survival and excess hazard; what is observed has all "
                "causes."
            )
        )
    elif trial.is_relative:
        notes.append(
            formatter.translate(
                "The fits have the general population's mortality added back, so all have all "
                "causes."
            )
        )
    if held := formatter.listed(f"{name} = {value}" for name, value in trial.arms.at.items()):
        notes.append(formatter.translate("The fits are for {covariates}.", covariates=held))
    return notes


def overlay_chart(formatter: TrialFormatter, position: int) -> Chart:
    """The fits of the arm at this position, over its Kaplan-Meier curve and smoothed hazard."""
    arm = formatter.arms[position]
    caption = formatter.translate(
        "{arm}: the fits over the trial and over the horizon, and their hazards.",
        arm=formatter.arm(arm),
    )
    series = [
        (arm, look, fitted, formatter.distribution(fitted.fit.name))
        for look, fitted in shown_curves(formatter, arm)
    ]
    return chart(
        f"{formatter.prefix}fits",
        caption,
        partial(_draw_overlay, formatter, [arm], series),
        (position,),
    )


def chosen_chart(formatter: TrialFormatter, names: Sequence[str]) -> Chart:
    """Every arm together, with only the distributions that a model uses."""
    caption = formatter.translate(
        "The fitted curves over the trial and over the horizon, and their hazards, before any "
        "change that the model makes to them."
    )
    series: list[tuple[Arm, SeriesStyle, FittedCurve, str]] = []
    for i, arm in enumerate(formatter.arms):
        for fitted in formatter.trial.curves(arm):
            if fitted.fit.name in names:
                look = SeriesStyle(i if len(names) == 1 else len(series))
                label = formatter.pair(formatter.arm(arm), formatter.distribution(fitted.fit.name))
                series.append((arm, look, fitted, label))
    return chart(
        f"{formatter.prefix}fits",
        caption,
        partial(_draw_overlay, formatter, formatter.arms, series),
    )


def _draw_overlay(
    formatter: TrialFormatter,
    arms: Sequence[Arm],
    series: list[tuple[Arm, SeriesStyle, FittedCurve, str]],
) -> Canvas:
    trial = formatter.trial
    sheet, (trial_axes, horizon_axes, hazard_axes) = new_sheet(3)
    follow_up = max(trial.observed[arm].end for arm in arms)
    horizon = max(trial.horizon, follow_up)
    hazard_tops = [0.0]
    for i, arm in enumerate(arms):
        look = dict(_OBSERVED)
        if len(arms) > 1:
            look["color"] = tint(SeriesStyle(i).colour, 0.4)
        _draw_interval(trial_axes, trial.observed[arm], look["color"], 0.2)
        for axes in (trial_axes, horizon_axes):
            draw_steps(axes, trial.observed[arm], **look)
        times, smoothed = smoothed_hazard(arm.patients.sample)
        hazard_axes.plot(times, smoothed, **look)
        hazard_tops.append(1.25 * np.nanmax(smoothed))
    observed = formatter.translate("Kaplan-Meier; smoothed hazard")
    keys: list[Key] = [(Line2D([], [], **_OBSERVED), observed)]
    for _, style, fitted, label in series:
        for axes, end in ((trial_axes, 1.02 * follow_up), (horizon_axes, horizon)):
            times = end * np.linspace(0, 1, 300) ** 1.5
            [line] = axes.plot(times, fitted.survival(times), linewidth=1.1, **style.line)
        tail = (horizon - fitted.after) * np.linspace(0.003, 1, 300) ** 1.5
        hazard = fitted.hazard(fitted.after + tail)
        hazard_axes.plot(fitted.after + tail, hazard, linewidth=1.1, **style.line)
        hazard_tops.append(min(float(np.nanmedian(hazard)) * 1.4, 2 * hazard_tops[1]))
        keys.append((line, label))
    keys += _draw_external(horizon_axes, formatter, arms)
    survival_axes(trial_axes, formatter, 1.02 * follow_up, formatter.translate("Over the trial"))
    survival_axes(horizon_axes, formatter, 1.01 * horizon, formatter.translate("Over the horizon"))
    set_scale(hazard_axes.xaxis, (0, 1.01 * horizon), formatter.time_axis, ticks=9)
    set_scale(
        hazard_axes.yaxis, (0, float(np.nanmax(hazard_tops)) or 1), formatter.hazard_axis, ticks=5
    )
    for axes in (horizon_axes, hazard_axes):
        edge = axes.axvline(follow_up, color=GREY, linewidth=0.6, linestyle=(0, (1, 2)))
    keys.append((edge, formatter.translate("End of follow-up")))
    return arrange(sheet, [1.9, 1.9, 1.3], keys, overlay_notes(formatter))


def _draw_external(axes: Axes, formatter: TrialFormatter, arms: Sequence[Arm]) -> list[Key]:
    trial = formatter.trial
    names = (None, *(arm.name for arm in arms))
    marks = [
        mark
        for mark in trial.external
        if mark.arm in names and mark.is_relative == trial.lacks_background
    ]
    for mark in marks:
        axes.plot([mark.time] * 2, [mark.lower, mark.upper], color=INK, linewidth=0.9, zorder=4)
        [point] = axes.plot(mark.time, mark.survival, "D", color=INK, mfc="white", ms=4, zorder=5)
    return [(point, formatter.translate("External data"))] if marks else []
