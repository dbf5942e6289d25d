"""A run's tables, files, figures and report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from tenbin.analysis.population_results import PopulationResults
from tenbin.messages import Language
from tenbin.model.confidential import ConfidentialInputs
from tenbin.report.data_files import csv_files, results_object
from tenbin.report.tables import LONG_TABLES, SUMMARIES, gathered, summary_tables
from tenbin.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tenbin.report.public import PublicRun
    from tenbin.report.render import Rendering

__all__ = ["csv_files", "results_object", "summary_tables"]
_NAMES = {
    "base": (
        "base by_state by_item paths validation crossings evidence consequences cost_benefit "
        "best_by_threshold by_cycle trace on_treatment flows"
    ),
    "transmission": "transmission by_group herd_effects static compartments",
    "one_way": "dsa dsa_totals extremes",
    "cross_check": "cross_check cross_check_periods cross_check_fits",
    "budget": "budget budget_items budget_people affordability",
    "simulation": "simulation convergence seeds attributes histories",
    "psa": "psa psa_summary psa_quadrants acceptability evpi psa_draws psa_parameters",
    "information": "population_evpi evppi evppi_nested importance evsi",
    "price": "threshold_prices band_probabilities",
}


def was_run(run: Run, analysis: str) -> bool:
    holders = [run] if analysis in ("scenarios", "price") else run.parts
    return any(getattr(holder, analysis) is not None for holder in holders)


def table_names(analysis: str) -> tuple[str, ...]:
    return tuple(_NAMES.get(analysis, analysis).split())


def table(run: Run, name: str) -> pd.DataFrame | None:
    build = (SUMMARIES | LONG_TABLES).get(name)
    return gathered(run, build) if build else summary_tables(run, "en")[name]


def population_table(part: PopulationResults, name: str) -> pd.DataFrame | None:
    return SUMMARIES[name](part)


def long_tables(run: Run) -> dict[str, pd.DataFrame | None]:
    return {name: gathered(run, build) for name, build in LONG_TABLES.items()}


def rendering_of(run: Run, language: Language) -> Rendering:
    from tenbin.report import compose

    return compose.rendering_of(run, language)


def public_rendering(public_run: PublicRun, language: Language) -> Rendering:
    from tenbin.report import public

    return public.public_rendering(public_run, language)


def sealed_run(run: Run, secrets: ConfidentialInputs) -> Run:
    from tenbin.report import public_run

    return public_run.sealed_run(run, secrets)


def draw(
    part: PopulationResults, kind: str, language: Language, strategy: str | None = None
) -> Figure:
    from tenbin.report.figures import catalogue

    return catalogue.draw(part, kind, language, strategy)
