"""The value of information: EVPI for the population, EVPPI and EVSI, from the PSA's draws."""

from __future__ import annotations

from tenbin.analysis import dry_run
from tenbin.analysis.psa import is_uncertain
from tenbin.analysis.voi.tables import ENOUGH_DRAWS, VoiResult, run_information
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.job import Job
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, FigureSource, ReportSection
from tenbin.report.public_run import Disclosure, PopulationSecrets


def _is_default(job: Job, case: Case) -> bool:
    has_enough_draws = (job.options.draws or case.settings.draws) >= ENOUGH_DRAWS
    return has_enough_draws or case.requests.information is not None


def _is_public(secrets: PopulationSecrets) -> bool:
    return (
        secrets.strategies_are_public
        and not secrets.results.of(secrets.case.research)
        and not secrets.has_any(secrets.case.parameters.sampler.sources)
    )


def _report() -> AnalysisReport:
    from tenbin.report.figures.voi import charts
    from tenbin.report.sections.voi import blocks

    needs = {
        "evppi": Message("It needs the value of information, and a parameter that has some."),
        "evsi": Message("It needs 'studies' under 'information'."),
    }
    return AnalysisReport(
        figures=(FigureSource(charts, needs),),
        section=ReportSection.for_each_population(
            "uncertainty", Message("The value of information"), blocks
        ),
        disclosure=Disclosure(_is_public),
    )


ANALYSIS = Analysis[VoiResult](
    name="information",
    aliases=("voi",),
    applies=lambda base: is_uncertain(base.case) and len(base.case.names) > 1,
    is_default=_is_default,
    requires="psa",
    run=lambda job, part: run_information(part.results["psa"]),
    trial=lambda job, part: dry_run.try_information(part.results["psa"]),
    tables=(
        ResultTable("evppi", lambda result: result.evppi),
        ResultTable("population_evpi", lambda result: result.evpi),
        ResultTable("evppi_nested", lambda result: result.nested),
        ResultTable("importance", lambda result: result.importance),
        ResultTable("evsi", lambda result: result.evsi),
    ),
    report=_report,
)
