"""Figures of survival over time: Kaplan-Meier curves, and the fits laid over them."""

from __future__ import annotations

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
    """Where to draw its corners: at most as many as the eye could tell apart."""
    return np.array([0, *curve.times[:: len(curve.times) // _MOST_STEPS + 1], curve.end])


def draw_steps(axes: Axes, curve: KaplanMeier, scale: float = 1, **look: Any) -> Line2D:
    times = step_times(curve)
    return axes.step(times * scale, curve.at(times), where="post", **look)[0]


def _band(axes: Axes, curve: KaplanMeier, colour: str, strength: float) -> None:
    times = step_times(curve)
    look: dict[str, Any] = {"color": colour, "alpha": strength, "linewidth": 0, "step": "post"}
    axes.fill_between(times, *curve.interval_at(times), **look)


def survival_axes(axes: Axes, words: TimeFormatter, end: float, title: str = "") -> None:
    set_scale(axes.xaxis, (0, end), words.time_axis, ticks=9)
    set_scale(axes.yaxis, (0, 1.02), words.translate("Event-free (%)"), 0.01, 6)
    axes.set_title(title, loc="left")
    axes.grid(axis="y")


def kaplan_meier_chart(words: TrialFormatter) -> Chart:
    caption = words.translate(
        "Kaplan-Meier curves with 95% intervals and numbers at risk. Ticks mark censoring."
    )
    return chart(f"{words.prefix}kaplan_meier", caption, partial(_kaplan_meier, words))


def _kaplan_meier(words: TrialFormatter) -> Canvas:
    sheet, (axes, numbers) = new_sheet(2)
    end, keys = 1.02 * words.trial.follow_up, list[Key]()
    survival_axes(axes, words, end)
    ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= end]
    for i, (arm, curve) in enumerate(words.trial.observed.items()):
        look = SeriesStyle(i)
        _band(axes, curve, look.colour, 0.13)
        keys.append((draw_steps(axes, curve, **look.line), words.arm(arm)))
        censored = np.unique(curve.sample.time[~curve.sample.event])
        censored = censored[:: len(censored) // 400 + 1]
        axes.plot(censored, curve.at(censored), "|", color=look.colour, ms=4, mew=0.5)
        for tick, count in zip(ticks, curve.number_at_risk(ticks), strict=True):
            side = "center" if tick else "left"
            numbers.text(tick, i, formats.number(count, 0), ha=side, va="center", size=SMALL)
    count = len(words.arms)
    numbers.set(xlim=(0, end), ylim=(count - 0.5, -0.5), xticks=[])
    numbers.set_yticks(range(count), [wrap(words.arm(arm), 1.1, SMALL, 1) for arm in words.arms])
    numbers.tick_params(length=0, labelsize=SMALL)
    numbers.spines[:].set_visible(False)
    numbers.set_title(words.translate("Number at risk"), loc="left", size=SMALL)
    return arrange(sheet, [2.8, 0.17 * count], keys)


def shown_curves(words: TrialFormatter, arm: Arm) -> list[tuple[SeriesStyle, FittedCurve]]:
    """The fits of lowest AIC, each with the look that it has in every figure."""
    trial = words.trial
    lowest: dict[str, float] = {}
    for own in (own for each in words.arms for own in trial.curves(each)):
        lowest[own.fit.name] = lowest.get(own.fit.name, 0) + own.fit.aic
    counts = [own.fit.name for each in words.arms for own in trial.curves(each)]
    best = sorted(lowest, key=lambda name: (-counts.count(name), lowest[name]))[:MOST_CURVES]
    names = [name for name in trial.method.distributions if name in best]
    return [
        (SeriesStyle(names.index(own.fit.name) + 1), own)
        for own in trial.curves(arm)
        if own.fit.name in names
    ]


def overlay_notes(words: TrialFormatter) -> list[str]:
    fewer = words.translate(
        "The {most_curves} distributions of lowest AIC are drawn.", most_curves=MOST_CURVES
    )
    relative = words.translate(
        "The fits are of relative survival and excess hazard; what is observed has all causes."
    )
    if not words.trial.lacks_background:
        relative = words.translate(
            "The fits have the general population's mortality added back, so all have all causes."
        )
    held = words.listed(f"{name} = {value}" for name, value in words.trial.arms.at.items())
    at = words.translate("The fits are for {held}.", held=held)
    many = len(words.trial.method.distributions) > MOST_CURVES
    return list(filter(None, [fewer * many, relative * words.is_relative, at * bool(held)]))


def overlay_chart(words: TrialFormatter, position: int) -> Chart:
    arm = words.arms[position]
    caption = words.translate(
        "{arm}: the fits over the trial and over the horizon, and their hazards.",
        arm=words.arm(arm),
    )
    series = [
        (arm, look, own, words.distribution(own.fit.name)) for look, own in shown_curves(words, arm)
    ]
    return chart(
        f"{words.prefix}fits", caption, partial(_overlay, words, [arm], series), (position,)
    )


def chosen_chart(words: TrialFormatter, names: Sequence[str]) -> Chart:
    """Every arm together, with only the distributions that a model uses."""
    caption = words.translate(
        "The fitted curves over the trial and over the horizon, and their hazards, before any "
        "change that the model makes to them."
    )
    series: list[tuple[Arm, SeriesStyle, FittedCurve, str]] = []
    for i, arm in enumerate(words.arms):
        for own in (own for own in words.trial.curves(arm) if own.fit.name in names):
            look = SeriesStyle(i if len(names) == 1 else len(series))
            series.append(
                (arm, look, own, words.pair(words.arm(arm), words.distribution(own.fit.name)))
            )
    return chart(f"{words.prefix}fits", caption, partial(_overlay, words, words.arms, series))


def _overlay(
    words: TrialFormatter,
    arms: Sequence[Arm],
    series: list[tuple[Arm, SeriesStyle, FittedCurve, str]],
) -> Canvas:
    trial, (sheet, (near, far, hazards)) = words.trial, new_sheet(3)
    follow_up = max(trial.observed[arm].end for arm in arms)
    horizon, highest = max(trial.horizon, follow_up), [0.0]
    for i, arm in enumerate(arms):
        look = _OBSERVED | ({"color": tint(SeriesStyle(i).colour, 0.4)} if len(arms) > 1 else {})
        _band(near, trial.observed[arm], look["color"], 0.2)
        for axes in (near, far):
            draw_steps(axes, trial.observed[arm], **look)
        times, smoothed = smoothed_hazard(arm.patients.sample)
        hazards.plot(times, smoothed, **look)
        highest.append(1.25 * np.nanmax(smoothed))
    observed = words.translate("Kaplan-Meier; smoothed hazard")
    keys: list[Key] = [(Line2D([], [], **_OBSERVED), observed)]
    for _, style, own, label in series:
        for axes, end in ((near, 1.02 * follow_up), (far, horizon)):
            times = end * np.linspace(0, 1, 300) ** 1.5
            [line] = axes.plot(times, own.survival(times), linewidth=1.1, **style.line)
        tail = (horizon - own.after) * np.linspace(0.003, 1, 300) ** 1.5
        hazard = own.hazard(own.after + tail)
        hazards.plot(own.after + tail, hazard, linewidth=1.1, **style.line)
        highest.append(min(float(np.nanmedian(hazard)) * 1.4, 2 * highest[1]))
        keys.append((line, label))
    keys += _external(far, words, arms)
    survival_axes(near, words, 1.02 * follow_up, words.translate("Over the trial"))
    survival_axes(far, words, 1.01 * horizon, words.translate("Over the horizon"))
    set_scale(hazards.xaxis, (0, 1.01 * horizon), words.time_axis, ticks=9)
    set_scale(hazards.yaxis, (0, float(np.nanmax(highest)) or 1), words.hazard_axis, ticks=5)
    for axes in (far, hazards):
        edge = axes.axvline(follow_up, color=GREY, linewidth=0.6, linestyle=(0, (1, 2)))
    keys.append((edge, words.translate("End of follow-up")))
    return arrange(sheet, [1.9, 1.9, 1.3], keys, overlay_notes(words))


def _external(axes: Axes, words: TrialFormatter, arms: Sequence[Arm]) -> list[Key]:
    marks = [m for m in words.trial.external if m.arm in (None, *(arm.name for arm in arms))]
    marks = [mark for mark in marks if mark.is_relative == words.trial.lacks_background]
    for mark in marks:
        axes.plot([mark.time] * 2, [mark.lower, mark.upper], color=INK, linewidth=0.9, zorder=4)
        [point] = axes.plot(mark.time, mark.survival, "D", color=INK, mfc="white", ms=4, zorder=5)
    return [(point, words.translate("External data"))] if marks else []
