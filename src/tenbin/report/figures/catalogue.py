"""Which figures a part of a run has."""

from __future__ import annotations

from matplotlib.figure import Figure

from tenbin.analysis.population_results import PopulationResults
from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Language, Message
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

__all__ = ["SOURCES", "Chart", "charts", "draw"]

SOURCES = (
    *(tree.charts, states.charts, planes.base_charts, trace.charts, costs.charts, tornado.charts),
    *(two_way.charts, horizons.charts, planes.psa_charts, acceptability.charts),
    *(partition.charts, transmission.charts, voi.charts),
)
_CHOICE = Message("It needs a PSA of two or more strategies.")
_NEEDS = {
    "diagram": Message("It needs a tree or a model with states."),
    "plane": Message("It needs a base case."),
    "trace": Message("It needs a strategy in which somebody enters a model with states."),
    "costs": Message("It needs a cost that the perspective counts."),
    "tornado": Message(
        "It needs a strategy other than the comparator, and a parameter with a 'range' or 'dist' "
        "that changes their comparison."
    ),
    "tornado_icer": Message(
        "It needs a strategy with an ICER against the comparator that some parameter changes. "
        "Where one dominates, use 'tornado'."
    ),
    "two_way": Message("It needs a two-way analysis of two parameters that the results depend on."),
    "horizons": Message("It needs a model with states, run under another horizon."),
    "incidence": Message("It needs a transmission model."),
    "infections_by_group": Message("It needs a transmission model with groups."),
    "curves": Message("It needs a partitioned model."),
    "cross_check": Message("It needs 'cross_check' under 'analyses'."),
    "psa_plane": Message("It needs a PSA."),
    "acceptability": _CHOICE,
    "expected_loss": _CHOICE,
    "evpi": _CHOICE,
    "evppi": Message("It needs the value of information, and a parameter that has some."),
    "evsi": Message("It needs 'studies' under 'information'."),
    "convergence": Message("It needs simulated patients."),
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
        raise input_error(
            Location("plot"),
            Message("there is no figure '{kind}'", kind=kind),
            suggest(kind, _NEEDS),
        )
    found = [chart for chart in _possible(part, language) if chart.kind == kind]
    for chart in found:
        if strategy is None or strategy in (chart.shows or part.case.names):
            return chart.draw()
    if not found:
        raise input_error(
            Location("plot"),
            Message("these results have no figure '{kind}'", kind=kind),
            _NEEDS[kind],
        )
    names = dict.fromkeys(name for chart in found for name in chart.shows or part.case.names)
    remedy = Message("{needs} Use one of: {names}.", needs=_NEEDS[kind], names=", ".join(names))
    raise input_error(
        Location("plot"),
        Message("there is no figure '{kind}' for '{strategy}'", kind=kind, strategy=strategy),
        remedy,
    )
