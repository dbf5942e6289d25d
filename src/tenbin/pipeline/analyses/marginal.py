"""Marginal analysis: what each further step of a programme costs and gains."""

from __future__ import annotations

from tenbin.analysis.marginal import MarginalResult, run_marginal
from tenbin.messages import Message
from tenbin.pipeline.analysis import Analysis
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, ReportSection
from tenbin.report.public_run import Disclosure, PopulationSecrets


def _is_public(secrets: PopulationSecrets) -> bool:
    request = secrets.case.requests.marginal
    varies_a_secret = request is not None and secrets.inputs.has(request.parameter)
    return secrets.strategies_are_public and not varies_a_secret


def _report() -> AnalysisReport:
    from tenbin.report.sections import programme

    return AnalysisReport(
        section=ReportSection.for_each_population(
            "results", Message("Going further"), programme.marginal
        ),
        disclosure=Disclosure(_is_public),
    )


ANALYSIS = Analysis[MarginalResult](
    name="marginal",
    applies=lambda base: base.case.requests.marginal is not None,
    run=lambda job, part: run_marginal(part.case),
    where=Message("in the marginal analysis"),
    tables=(ResultTable("marginal", lambda result: result.table),),
    report=_report,
)
