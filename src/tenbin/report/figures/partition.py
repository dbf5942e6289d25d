"""Partitioned survival models: their curves, and the cross-check with a state-transition model."""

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
_StrategyTrace = tuple[int, CohortTrace]
"""A strategy's position, and the trace of one of its cohorts."""


def by_model(base: BaseCaseResult) -> list[list[_StrategyTrace]]:
    """The traces of each partitioned model, with the positions of their strategies."""
    models: dict[object, list[_StrategyTrace]] = {}
    for (position, _), cohort_trace in sorted(base.detail.cohort_traces.items()):
        cohort, trace = cohort_trace.cohort, cohort_trace.trace
        if cohort.is_partitioned and trace.any() and trace.shape[1] > 1:
            submodel = cohort.model if base.case.strategies[position].is_tree else ""
            states = tuple(state.name for state in cohort.states)
            models.setdefault((submodel, states), []).append((position, cohort_trace))
    return list(models.values())


def _submodel_label(
    base: BaseCaseResult, formatter: FigureFormatter, traces: list[_StrategyTrace]
) -> str:
    """The model's label if a decision tree leads to it, and otherwise nothing."""
    position, cohort_trace = traces[0]
    return (
        formatter.text(cohort_trace.cohort.label) if base.case.strategies[position].is_tree else ""
    )


def _curves(base: BaseCaseResult, cohort_trace: CohortTrace) -> tuple[Array, Array, Array]:
    """Times in years, and the states' and treatments' curves as shares of those who enter.

    A state's curve is the share in that state or any before it.
    """
    trace = cohort_trace.trace[:, :, 0]
    times = years_of(np.arange(trace.shape[1], dtype=float), base.case.settings.cycle.years)
    entering = trace[:, 0].sum()
    return times, trace.cumsum(axis=0) / entering, cohort_trace.treated[:, :, 0] / entering


def _last_time(times: Array, alive: Array) -> float:
    """Where the time axis ends: a little after 99% have died, or else at the horizon."""
    nearly_all_dead = min(int((alive > 0.01).sum()), len(times) - 1)
    return float(min(times[-1], 1.15 * times[nearly_all_dead]))


def diagram(
    base: BaseCaseResult, formatter: FigureFormatter, traces: list[_StrategyTrace], number: int
) -> Chart:
    """The figure that explains a partitioned model, drawn for the first strategy that has it."""
    position, cohort_trace = traces[0]
    title = _submodel_label(base, formatter, traces)
    name = formatter.strategy_at(position)
    caption = formatter.aside(formatter.translate("The partitioned survival model"), title)
    caption += formatter.translate(
        ": the share in each state is the gap between two curves, drawn here for {strategy}.",
        strategy=name,
    )
    shows = tuple(dict.fromkeys(base.case.names[i] for i, _ in traces))
    return chart(
        "diagram", caption, partial(_draw_areas, base, formatter, cohort_trace), (number,), shows
    )


def _draw_areas(
    base: BaseCaseResult, formatter: FigureFormatter, cohort_trace: CohortTrace
) -> Canvas:
    sheet, [axes] = new_sheet()
    keys: list[Key] = []
    times, curves, treated = _curves(base, cohort_trace)
    for i, state in enumerate(cohort_trace.cohort.states):
        style = SeriesStyle(i + 1)
        colour = tint(GREY, 0.15) if state.dead else tint(style.colour, 0.3)
        area = axes.fill_between(times, curves[i - 1] if i else 0, curves[i], facecolor=colour)
        axes.plot(times, curves[i], color=INK, linewidth=0 if state.dead else 1)
        keys.append((area, formatter.text(state.label)))
    for i, (treatment, shares) in enumerate(
        zip(cohort_trace.cohort.treatments, treated, strict=True)
    ):
        [line] = axes.plot(times, shares, linewidth=1, **SeriesStyle(i + 1).line | {"color": INK})
        keys.append((line, formatter.text(treatment.label)))
    end = _last_time(times, curves[-2])
    set_scale(axes.xaxis, (0, end), formatter.translate("Time (years)"), ticks=9)
    set_scale(axes.yaxis, (0, 1), formatter.translate("Share of cohort (%)"), unit=0.01, ticks=6)
    return arrange(sheet, [2.6], keys)


def charts(part: PopulationResults, formatter: FigureFormatter) -> Iterator[Chart]:
    for number, traces in enumerate(by_model(part.base)):
        title = _submodel_label(part.base, formatter, traces)
        caption = formatter.translate("The curves as the model uses them")
        caption = formatter.aside(caption, title) + formatter.translate(
            ", after any floor, waning and capping."
        )
        yield chart(
            "curves", caption, partial(_draw_curves, part.base, formatter, traces), (number,)
        )


def cross_check_charts(part: PopulationResults, formatter: FigureFormatter) -> Iterator[Chart]:
    if not part.cross_check:
        return
    for i, illness_death in enumerate(part.case.illness_death_models):
        name = formatter.strategy_at(part.case.names.index(illness_death.strategy.name))
        caption = formatter.translate(
            "{strategy}: progression-free and overall survival under both models, and as observed.",
            strategy=name,
        )
        draw = partial(_draw_cross_check, part.cross_check, formatter, i)
        yield chart("cross_check", caption, draw, (i,), (illness_death.strategy.name,))


def _draw_curves(
    base: BaseCaseResult, formatter: FigureFormatter, traces: list[_StrategyTrace]
) -> Canvas:
    states = traces[0][1].cohort.states[:-1]
    shown = range(len(states))[-_MOST_PANELS:]
    sheet, panels = new_sheet(len(shown))
    keys: dict[int, Key] = {}
    drawn = [(position, *_curves(base, cohort_trace)[:2]) for position, cohort_trace in traces]
    end = max(_last_time(times, curves[-2]) for _, times, curves in drawn)
    for axes, i in zip(panels, shown, strict=True):
        for position, times, curves in drawn:
            [line] = axes.plot(times, curves[i], **SeriesStyle(position).line)
            keys[position] = line, formatter.strategy_at(position)
        names = " + ".join(formatter.text(state.label) for state in states[: i + 1])
        title = formatter.translate("Overall survival") if i == len(states) - 1 else names
        survival_axes(axes, TimeFormatter(formatter.language, "years", None), end, title)
    return arrange(sheet, [1.8] * len(shown), list(keys.values()))


def _draw_cross_check(check: CrossCheckResult, formatter: FigureFormatter, position: int) -> Canvas:
    """Progression-free and overall survival under both models, over the Kaplan-Meier curves."""
    sheet, panels = new_sheet(2)
    illness_death = check.partitioned.case.illness_death_models[position]
    names = (formatter.translate("Partitioned survival"), formatter.translate("State transition"))
    titles = (
        formatter.translate("Progression-free survival"),
        formatter.translate("Overall survival"),
    )
    drawn = [
        _curves(base, base.detail.cohort_traces[position, 0])[:2] for base in check.runs.values()
    ]
    end = max(_last_time(times, curves[1]) for times, curves in drawn)
    for i, (axes, patients) in enumerate(
        zip(panels, (illness_death.pfs, illness_death.os), strict=True)
    ):
        observed = kaplan_meier(patients.sample)
        steps = draw_steps(axes, observed, patients.layout.years, color="#9a9a9a", linewidth=2.4)
        keys: list[Key] = [(steps, "Kaplan-Meier")]
        for style, (name, (times, curves)) in enumerate(zip(names, drawn, strict=True), 1):
            [line] = axes.plot(times, curves[i], **SeriesStyle(style).line)
            keys.append((line, name))
        edge = axes.axvline(check.trial_end, color=GREY, linewidth=0.6, linestyle=(0, (1, 2)))
        keys.append((edge, formatter.translate("End of follow-up")))
        survival_axes(axes, TimeFormatter(formatter.language, "years", None), end, titles[i])
    return arrange(sheet, [1.7, 1.7], keys)
