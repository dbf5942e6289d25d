"""The share of the population in each state over time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import Array
from tenbin.report.figures.canvas import Canvas, Key, arrange, legend_beside, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.palette import SeriesStyle
from tenbin.report.figures.scales import set_scale
from tenbin.report.figures.wording import FigureFormatter

_MOST = 16
_SMALL = 0.15
_PANELS = 3
_State = tuple[str, str]


@dataclass(frozen=True)
class _StateLine:
    """`model` names the state's model, where the strategy has several."""

    label: str
    model: str
    shares: Array


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    for i, strategy in enumerate(part.case.strategies):
        if not any(s is strategy and course.trace.any() for s, course in part.base.cohort_traces):
            continue
        name = words.strategy_at(i)
        caption = words.translate(
            "Cohort trace of {name}: the share of the population in each state over time.",
            name=name,
        )
        if strategy.is_tree:
            caption += words.translate(" Shares are of everyone who enters the decision tree.")
        yield chart("trace", caption, partial(_draw, part.base, words, i), (i,), (strategy.name,))


def _curves(
    base: BaseCaseResult, words: FigureFormatter, position: int
) -> tuple[Array, dict[_State, _StateLine]]:
    """Times, and each state's share with the cohorts that enter at different times added."""
    courses = [course for (i, _), course in base.detail.cohort_traces.items() if i == position]
    courses = [course for course in courses if course.trace.any()]
    if not courses:
        return np.zeros(1), {}
    clocks = [base.times(course) for course in courses]
    just_before = [np.nextafter(clock[0], 0) for clock in clocks]
    times = np.unique(np.concatenate([[0.0], just_before, *clocks]))
    times = times[times <= min(clock[-1] for clock in clocks)]
    has_several = len({course.cohort.model for course in courses}) > 1
    curves: dict[_State, _StateLine] = {}
    for course, clock in zip(courses, clocks, strict=True):
        model = course.cohort.label.say(words.language) or course.cohort.model
        for state, shares in zip(course.cohort.states, course.trace[:, :, 0], strict=True):
            key = course.cohort.model, state.name
            before = curves[key].shares if key in curves else 0
            total = before + np.interp(times, clock, shares, left=0)
            curves[key] = _StateLine(
                state.label.say(words.language), model if has_several else "", total
            )
    return times, curves


def _groups(peaks: dict[_State, float]) -> list[list[_State]]:
    """States of similar size, largest first, so that each group can have its own scale."""
    groups: list[list[_State]] = []
    for state in sorted(peaks, key=lambda state: -peaks[state]):
        if not groups or (len(groups) < _PANELS and peaks[state] < _SMALL * peaks[groups[-1][0]]):
            groups.append([])
        groups[-1].append(state)
    return groups


def _draw(base: BaseCaseResult, words: FigureFormatter, position: int) -> Canvas:
    # Looks and scales are settled over all strategies, so that their figures compare.
    everyone = [_curves(base, words, i) for i in range(len(base.case.strategies))]
    peaks: dict[_State, float] = {}
    for _, curves in everyone:
        for state, curve in curves.items():
            peaks[state] = max(peaks.get(state, 0), float(curve.shares.max()))
    times, curves = everyone[position]
    occupied = [state for state, curve in curves.items() if curve.shares.any()]
    shown = set(sorted(occupied, key=lambda state: -peaks[state])[:_MOST])
    groups = [g for g in _groups({s: p for s, p in peaks.items() if p}) if shown.intersection(g)]
    sheet, panels = new_sheet(len(groups))
    end = float(times[-1])
    unit, title = _time_unit(end, words)
    share = words.translate("Share of population (%)")
    magnified = words.translate("Smaller states, magnified")
    legends = []
    for axes, group in zip(panels, groups, strict=True):
        keys: list[Key] = []
        models = {curves[state].model for state in shown.intersection(group)}
        shared = models.pop() if len(models) == 1 else ""
        for i, state in enumerate(state for state in peaks if state in group):
            if state in shown:
                [line] = axes.plot(times, curves[state].shares, **SeriesStyle(i).line)
                model = "" if shared else curves[state].model
                keys.append((line, words.aside(curves[state].label, model)))
        legends.append(legend_beside(axes, keys, 1.45))
        top = peaks[group[0]]
        set_scale(axes.xaxis, (0, end or 1), title if axes is panels[-1] else "", unit, 9)
        set_scale(axes.yaxis, (-0.015 * top, 1.04 * top), share, 0.01, 6)
        axes.grid(axis="y")
        heading = words.strategy_at(position) if axes is panels[0] else magnified
        axes.set_title(words.translate(": ").join(filter(None, (heading, shared))), loc="left")
    note = words.translate(
        "The {most} largest of {count} occupied states are drawn.", most=_MOST, count=len(occupied)
    )
    least = [3.0] if len(groups) == 1 else [2.0, *[1.5] * (len(groups) - 1)]
    heights = [max(own, height) for own, (_, height) in zip(least, legends, strict=True)]
    right = max(width for width, _ in legends) + 0.25
    return arrange(sheet, heights, [], [note] if len(occupied) > _MOST else [], right)


def _time_unit(years: float, words: FigureFormatter) -> tuple[float, str]:
    if years > 2 or words.case.settings.cycle.years >= 1:
        return 1, words.translate("Time (years)")
    if years > 0.25:
        return 1 / 12, words.translate("Time (months)")
    return 1 / 365.25, words.translate("Time (days)")
