"""Which figures a part of a run has."""

from __future__ import annotations

from matplotlib.figure import Figure

from tenbin.analysis.population_results import PopulationResults
from tenbin.errors import Location, input_error, suggest
from tenbin.report.figures import (
    acceptability,
    costs,
    horizons,
    partition,
    planes,
    states,
    tornado,
    trace,
    transmission,
    tree,
    two_way,
    voi,
)
from tenbin.report.figures.chart import Chart
from tenbin.report.figures.wording import FigureFormatter
from tenbin.text import Language

__all__ = ["SOURCES", "Chart", "charts", "draw"]

SOURCES = (
    *(tree.charts, states.charts, planes.base_charts, trace.charts, costs.charts, tornado.charts),
    *(two_way.charts, horizons.charts, planes.psa_charts, acceptability.charts),
    *(partition.charts, transmission.charts, voi.charts),
)
_CHOICE = "It needs a PSA of two or more strategies."
_NEEDS = {
    "diagram": "It needs a tree or a model with states.",
    "plane": "It needs a base case.",
    "trace": "It needs a strategy in which somebody enters a model with states.",
    "costs": "It needs a cost that the perspective counts.",
    "tornado": "It needs a strategy other than the comparator, and a parameter with a 'range' or "
    "'dist' that changes their comparison.",
    "tornado_icer": "It needs a strategy with an ICER against the comparator that some parameter "
    "changes. Where one dominates, use 'tornado'.",
    "two_way": "It needs a two-way analysis of two parameters that the results depend on.",
    "horizons": "It needs a model with states, run under another horizon.",
    "incidence": "It needs a transmission model.",
    "infections_by_group": "It needs a transmission model with groups.",
    "curves": "It needs a partitioned model.",
    "cross_check": "It needs 'cross_check' under 'analyses'.",
    "psa_plane": "It needs a PSA.",
    "acceptability": _CHOICE,
    "expected_loss": _CHOICE,
    "evpi": _CHOICE,
    "evppi": "It needs the value of information, and a parameter that has some.",
    "evsi": "It needs 'studies' under 'information'.",
    "convergence": "It needs simulated patients.",
}


def _possible(part: PopulationResults, language: Language) -> list[Chart]:
    words = FigureFormatter(part.case, language)
    return [chart for source in SOURCES for chart in source(part, words)]


def charts(part: PopulationResults, language: Language) -> list[Chart]:
    """The figures worth a place in a report, in its order. None is drawn yet."""
    compares = len(part.case.strategies) > 1
    return [chart for chart in _possible(part, language) if compares or chart.kind != "plane"]


def draw(
    part: PopulationResults, kind: str, language: Language, strategy: str | None = None
) -> Figure:
    """The first figure of a kind or, given a strategy, the first that shows it."""
    if kind not in _NEEDS:
        raise input_error(Location("plot"), f"there is no figure '{kind}'", suggest(kind, _NEEDS))
    found = [chart for chart in _possible(part, language) if chart.kind == kind]
    for chart in found:
        if strategy is None or strategy in (chart.shows or part.case.names):
            return chart.draw()
    if not found:
        raise input_error(Location("plot"), f"these results have no figure '{kind}'", _NEEDS[kind])
    names = dict.fromkeys(name for chart in found for name in chart.shows or part.case.names)
    remedy = f"{_NEEDS[kind]} Use one of: {', '.join(names)}."
    raise input_error(Location("plot"), f"there is no figure '{kind}' for '{strategy}'", remedy)
