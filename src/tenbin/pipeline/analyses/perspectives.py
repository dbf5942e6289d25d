"""The base case from each perspective that the model has something for."""

from __future__ import annotations

from functools import partial

from tenbin.analysis.perspectives import run_perspectives
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ScenarioTable
from tenbin.report.analysis_report import AnalysisReport, ReportSection
from tenbin.report.public_run import Disclosure, PopulationSecrets, public_scenario


def _run(job: Job, part: PopulationResults) -> tuple[ScenarioResult, ...]:
    return run_perspectives(part.base, partial(job.loaded.patched, part.case))


def _has_released_icers(perspective: Case, base: Case) -> bool:
    """Whether a perspective counts just what the base case does, whose ICERs are published."""

    def counted(case: Case) -> tuple[set[str], set[str]]:
        return {name for name, item in case.items.items() if item.counted}, set(case.measures)

    return "icer" in base.settings.publish and counted(perspective) == counted(base)


def _redacted(perspectives: tuple[ScenarioResult, ...], secrets: PopulationSecrets) -> object:
    return tuple(
        public_scenario(
            perspective, secrets.inputs, _has_released_icers(perspective.case, secrets.case)
        )
        for perspective in perspectives
    )


def _report() -> AnalysisReport:
    from tenbin.report.sections import scenarios

    return AnalysisReport(
        section=ReportSection.for_each_population(
            "before_uncertainty", Message("Perspectives"), scenarios.perspectives
        ),
        disclosure=Disclosure(lambda secrets: secrets.perspectives_are_public, _redacted),
    )


ANALYSIS = Analysis[tuple[ScenarioResult, ...]](
    name="perspectives",
    is_in_every_run=True,
    run=_run,
    tables=(ScenarioTable("perspectives", column="perspective", is_always_given=True),),
    report=_report,
)
