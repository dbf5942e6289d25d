"""The base case under the other discount rates that the model's guideline asks for."""

from __future__ import annotations

from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.scenarios import ScenarioResult, run_discountings
from tenbin.messages import Message
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ScenarioTable
from tenbin.report.analysis_report import AnalysisReport, ReportSection
from tenbin.report.public_run import Disclosure, PopulationSecrets, public_scenario


def _run(job: Job, part: PopulationResults) -> tuple[ScenarioResult, ...]:
    return run_discountings(part.base, part.case.settings.guideline.other_discount_rates)


def _redacted(discountings: tuple[ScenarioResult, ...], secrets: PopulationSecrets) -> object:
    return tuple(public_scenario(discounting, secrets.inputs) for discounting in discountings)


def _report() -> AnalysisReport:
    from tenbin.report.sections import reference_case

    return AnalysisReport(
        section=ReportSection(
            "after_uncertainty", lambda _, contexts: reference_case.sections(contexts)
        ),
        disclosure=Disclosure(lambda secrets: secrets.base_case_is_public, _redacted),
    )


ANALYSIS = Analysis[tuple[ScenarioResult, ...]](
    name="discountings",
    is_in_every_run=True,
    applies=lambda base: bool(base.case.settings.guideline.other_discount_rates),
    run=_run,
    where=Message("under other discount rates"),
    tables=(ScenarioTable("discountings", column="rates", is_always_given=True),),
    report=_report,
)
