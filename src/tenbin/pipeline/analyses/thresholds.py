"""Threshold analysis: the values of a parameter at which the decision turns."""

from __future__ import annotations

from tenbin.analysis import dry_run
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.thresholds import ThresholdResult, run_thresholds
from tenbin.messages import Message
from tenbin.model.loading.requests import requests_from
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, ReportSection
from tenbin.report.public_run import Disclosure


def _run(job: Job, part: PopulationResults) -> ThresholdResult:
    return run_thresholds(part.case, part.case.requests.searches)


def _trial(job: Job, part: PopulationResults) -> ThresholdResult | None:
    """A search passes over values that the model cannot take, so it never refuses a model."""
    return None if dry_run.is_slow(part.case) else _run(job, part)


def _run_as_asked(job: Job, part: PopulationResults, request: object) -> ThresholdResult:
    requests = requests_from({"thresholds": request}, part.case.parameters)
    return run_thresholds(part.case, requests.searches)


def _report() -> AnalysisReport:
    from tenbin.report.sections import searches

    return AnalysisReport(
        section=ReportSection.for_each_population(
            "uncertainty", Message("Threshold and break-even analysis"), searches.blocks
        ),
        disclosure=Disclosure(lambda secrets: secrets.base_case_is_public),
    )


ANALYSIS = Analysis[ThresholdResult](
    name="thresholds",
    applies=lambda base: bool(base.case.requests.searches),
    run=_run,
    trial=_trial,
    run_as_asked=_run_as_asked,
    shares_progress_bar=True,
    tables=(ResultTable("thresholds", lambda result: result.table),),
    report=_report,
)
