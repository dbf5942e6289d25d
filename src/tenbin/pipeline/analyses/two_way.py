"""Two-way sensitivity analysis over grids of two parameters."""

from __future__ import annotations

from dataclasses import replace

from tenbin.analysis import dry_run
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.two_way import TwoWayResult, run_two_way
from tenbin.messages import Message
from tenbin.model.loading.requests import requests_from
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, FigureSource, ReportSection
from tenbin.report.public_run import Disclosure


def _trial(job: Job, part: PopulationResults) -> TwoWayResult:
    """A slow model is tried at the corners of each grid."""
    grids = part.case.requests.two_way
    if dry_run.is_slow(part.case):
        grids = tuple(replace(grid, steps=2) for grid in grids)
    return run_two_way(part.case, grids)


def _run_as_asked(job: Job, part: PopulationResults, request: object) -> TwoWayResult:
    requests = requests_from({"two_way": request}, part.case.parameters)
    return run_two_way(part.case, requests.two_way)


def _report() -> AnalysisReport:
    from tenbin.report.figures import two_way

    needs = Message("It needs a two-way analysis of two parameters that the results depend on.")
    return AnalysisReport(
        figures=(FigureSource(two_way.charts, {"two_way": needs}),),
        section=ReportSection.for_each_population(
            "uncertainty",
            Message("Two-way sensitivity analysis"),
            lambda context: context.figures("two_way"),
        ),
        disclosure=Disclosure(lambda secrets: secrets.base_case_is_public),
    )


ANALYSIS = Analysis[TwoWayResult](
    name="two_way",
    aliases=("two-way",),
    applies=lambda base: bool(base.case.requests.two_way),
    run=lambda job, part: run_two_way(part.case, part.case.requests.two_way),
    trial=_trial,
    run_as_asked=_run_as_asked,
    shares_progress_bar=True,
    tables=(ResultTable("two_way", lambda result: result.table, may_be_blank=True),),
    report=_report,
)
