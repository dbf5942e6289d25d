"""Partitioned models: how their curves divide the cohort, and how they compare with their twins."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.cross_check import CrossCheckResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import Array
from tenbin.engines.outcomes import CohortTrace
from tenbin.evidence.survival.kaplan_meier import kaplan_meier
from tenbin.formula.evaluate import years_of
from tenbin.report.figures.canvas import Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.palette import GREY, INK, SeriesStyle, tint
from tenbin.report.figures.scales import set_scale
from tenbin.report.figures.wording import FigureFormatter
from tenbin.report.survival.curves import draw_steps, survival_axes
from tenbin.report.survival.wording import TimeFormatter

_MOST_PANELS = 4
_Owned = tuple[int, CohortTrace]


def by_model(base: BaseCaseResult) -> list[list[_Owned]]:
    """The courses of each partitioned model, with the positions of their strategies."""
    found: dict[object, list[_Owned]] = {}
    for (position, _), course in sorted(base.detail.cohort_traces.items()):
        if course.cohort.is_partitioned and course.trace.any() and course.trace.shape[1] > 1:
            is_tree = base.case.strategies[position].is_tree
            key = course.cohort.model * is_tree, tuple(state.name for state in course.cohort.states)
            found.setdefault(key, []).append((position, course))
    return list(found.values())


def _curves(base: BaseCaseResult, course: CohortTrace) -> tuple[Array, Array, Array]:
    """Times, and the states' and treatments' curves among those who enter."""
    trace = course.trace[:, :, 0]
    times = years_of(np.arange(trace.shape[1], dtype=float), base.case.settings.cycle.years)
    entering = trace[:, 0].sum()
    return times, trace.cumsum(axis=0) / entering, course.treated[:, :, 0] / entering


def _end(times: Array, alive: Array) -> float:
    """A little after nearly everyone has died."""
    return float(min(times[-1], 1.15 * times[min(int((alive > 0.01).sum()), len(times) - 1)]))


def diagram(
    base: BaseCaseResult, words: FigureFormatter, owned: list[_Owned], number: int
) -> Chart:
    position, course = owned[0]
    title = words.text(course.cohort.label) * base.case.strategies[position].is_tree
    name = words.strategy_at(position)
    caption = words.aside(words.translate("The partitioned survival model"), title)
    caption += words.translate(
        ": the share in each state is the gap between two curves, drawn here for {name}.", name=name
    )
    shows = tuple(dict.fromkeys(base.case.names[i] for i, _ in owned))
    return chart("diagram", caption, partial(_areas, base, words, course), (number,), shows)


def _areas(base: BaseCaseResult, words: FigureFormatter, course: CohortTrace) -> Canvas:
    (sheet, [axes]), keys = new_sheet(), list[Key]()
    times, curves, treated = _curves(base, course)
    for i, state in enumerate(course.cohort.states):
        look = SeriesStyle(i + 1)
        colour = tint(GREY, 0.15) if state.dead else tint(look.colour, 0.3)
        area = axes.fill_between(times, curves[i - 1] if i else 0, curves[i], facecolor=colour)
        axes.plot(times, curves[i], color=INK, linewidth=0 if state.dead else 1)
        keys.append((area, words.text(state.label)))
    for i, (treatment, shares) in enumerate(zip(course.cohort.treatments, treated, strict=True)):
        [line] = axes.plot(times, shares, linewidth=1, **SeriesStyle(i + 1).line | {"color": INK})
        keys.append((line, words.text(treatment.label)))
    set_scale(
        axes.xaxis,
        (0, _end(times, curves[-2])),
        words.translate("Time (years)"),
        ticks=9,
    )
    set_scale(
        axes.yaxis,
        (0, 1),
        words.translate("Share of cohort (%)"),
        0.01,
        6,
    )
    return arrange(sheet, [2.6], keys)


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    for number, owned in enumerate(by_model(part.base)):
        position, course = owned[0]
        title = words.text(course.cohort.label) * part.case.strategies[position].is_tree
        caption = words.translate("The curves as the model uses them")
        caption = words.aside(caption, title) + words.translate(
            ", after any floor, waning and capping."
        )
        yield chart("curves", caption, partial(_compared, part.base, words, owned), (number,))


def cross_check_charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    for i, illness_death in enumerate(part.case.illness_death_models if part.cross_check else ()):
        name = words.strategy_at(part.case.names.index(illness_death.strategy.name))
        caption = words.translate(
            "{name}: progression-free and overall survival under both models, and as observed.",
            name=name,
        )
        assert part.cross_check is not None
        draw = partial(_illness_death_models, part.cross_check, words, i)
        yield chart("cross_check", caption, draw, (i,), (illness_death.strategy.name,))


def _compared(base: BaseCaseResult, words: FigureFormatter, owned: list[_Owned]) -> Canvas:
    states = owned[0][1].cohort.states[:-1]
    shown = range(len(states))[-_MOST_PANELS:]
    (sheet, panels), keys = new_sheet(len(shown)), dict[int, Key]()
    drawn = [(position, *_curves(base, course)[:2]) for position, course in owned]
    end = max(_end(times, curves[-2]) for _, times, curves in drawn)
    for axes, i in zip(panels, shown, strict=True):
        for position, times, curves in drawn:
            keys[position] = (
                axes.plot(times, curves[i], **SeriesStyle(position).line)[0],
                words.strategy_at(position),
            )
        names = " + ".join(words.text(state.label) for state in states[: i + 1])
        title = words.translate("Overall survival") if i == len(states) - 1 else names
        survival_axes(axes, TimeFormatter(words.language, "years", None), end, title)
    return arrange(sheet, [1.8] * len(shown), list(keys.values()))


def _illness_death_models(check: CrossCheckResult, words: FigureFormatter, position: int) -> Canvas:
    (sheet, panels), illness_death = (
        new_sheet(2),
        check.partitioned.case.illness_death_models[position],
    )
    names = (
        words.translate("Partitioned survival"),
        words.translate("State transition"),
    )
    titles = (
        words.translate("Progression-free survival"),
        words.translate("Overall survival"),
    )
    drawn = [
        _curves(base, base.detail.cohort_traces[position, 0])[:2] for base in check.runs.values()
    ]
    end = max(_end(times, curves[1]) for times, curves in drawn)
    for i, (axes, patients) in enumerate(
        zip(panels, (illness_death.pfs, illness_death.os), strict=True)
    ):
        observed = kaplan_meier(patients.sample)
        steps = draw_steps(axes, observed, patients.layout.years, color="#9a9a9a", linewidth=2.4)
        keys: list[Key] = [(steps, "Kaplan-Meier")]
        for n, (name, (times, curves)) in enumerate(zip(names, drawn, strict=True), 1):
            keys.append((axes.plot(times, curves[i], **SeriesStyle(n).line)[0], name))
        edge = axes.axvline(check.trial_end, color=GREY, linewidth=0.6, linestyle=(0, (1, 2)))
        keys.append((edge, words.translate("End of follow-up")))
        survival_axes(axes, TimeFormatter(words.language, "years", None), end, titles[i])
    return arrange(sheet, [1.7, 1.7], keys)
