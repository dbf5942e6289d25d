"""The price that Japan's rule gives, from the ICERs of all populations."""

from __future__ import annotations

from collections.abc import Sequence

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.checks.run_labels import examining
from tenbin.analysis.perspectives import PAYER
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.guidelines.price.repricing import Repricing, reprice
from tenbin.messages import Message
from tenbin.pipeline.analyses.psa import psa_for
from tenbin.pipeline.analysis import JointAnalysis
from tenbin.pipeline.job import Job, base_case_of
from tenbin.pipeline.result_tables import ResultTable
from tenbin.report.analysis_report import AnalysisReport, ReportSection


def _run(job: Job, parts: Sequence[PopulationResults]) -> Repricing:
    payers = [_for_the_payer(job, part) for part in parts]
    with examining(Message("at another price")):
        return reprice(payers)


def _for_the_payer(job: Job, part: PopulationResults) -> tuple[BaseCaseResult, PsaResult | None]:
    """A price follows from the payer's perspective, whichever the base case has."""
    cases = {perspective.name: perspective.case for perspective in part.perspectives}
    payer = cases.get(PAYER, part.case)
    if payer is part.case:
        return part.base, part.psa
    base = base_case_of(payer)
    return base, psa_for(job, base) if part.psa else None


def _report() -> AnalysisReport:
    from tenbin.report.sections import price

    return AnalysisReport(
        section=ReportSection(
            "after_uncertainty",
            lambda run, contexts: price.blocks(run.price, contexts),
            Message("Price"),
        )
    )


ANALYSIS = JointAnalysis[Repricing](
    name="price",
    applies=lambda loaded: all(case.requests.pricing for case in loaded.cases),
    run=_run,
    tables=(
        ResultTable("threshold_prices", lambda price: price.threshold_table, is_checked=False),
        ResultTable("band_probabilities", lambda price: price.band_table, is_checked=False),
    ),
    report=_report,
)
