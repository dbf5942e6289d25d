"""One-way sensitivity analysis, with the best and the worst case."""

from __future__ import annotations

from collections.abc import Mapping

from tenbin.analysis.one_way import OneWayResult, run_one_way
from tenbin.analysis.population_results import PopulationResults
from tenbin.messages import Message
from tenbin.model.loading.requests import requests_from
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, FigureSource, ReportSection
from tenbin.report.public_run import Disclosure


def _run_as_asked(job: Job, part: PopulationResults, request: Mapping[str, object]) -> OneWayResult:
    if "parameters" not in request:
        return run_one_way(part.base)
    requests = requests_from({"one_way": request}, part.case.parameters)
    return run_one_way(part.base, requests.one_way)


def _report() -> AnalysisReport:
    from tenbin.report.figures import tornado
    from tenbin.report.sections import one_way

    needs = {
        "tornado": Message(
            "It needs a strategy other than the comparator, and a parameter with a 'range' or "
            "'dist' that changes their comparison."
        ),
        "tornado_icer": Message(
            "It needs a strategy with an ICER against the comparator that some parameter changes. "
            "Where one dominates, use 'tornado'."
        ),
    }
    return AnalysisReport(
        figures=(FigureSource(tornado.charts, needs),),
        section=ReportSection("uncertainty", lambda run, contexts: one_way.blocks(contexts)),
        disclosure=Disclosure(lambda secrets: secrets.base_case_is_public),
    )


ANALYSIS = Analysis[OneWayResult](
    name="one_way",
    aliases=("dsa",),
    run=lambda job, part: run_one_way(part.base),
    run_as_asked=_run_as_asked,
    where=Message("in the one-way analysis"),
    shares_progress_bar=True,
    tables=(
        ResultTable("dsa", lambda result: result.table),
        ResultTable("dsa_totals", lambda result: result.totals, may_be_blank=True),
        ResultTable("extremes", lambda result: result.extremes),
    ),
    report=_report,
)
