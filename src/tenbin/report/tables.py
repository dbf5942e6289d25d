"""A run's results as named tidy tables, which the JSON and the CSV files share."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from tenbin.analysis.checks.capping import cap_table
from tenbin.analysis.consequences import best_by_threshold, consequences, cost_benefit
from tenbin.analysis.population_results import (
    PopulationResults,
    by_population,
    evidence_table,
    finding_table,
    parameter_table,
    variant_table,
)
from tenbin.analysis.validation import validation_table
from tenbin.messages import Language
from tenbin.report.edits import edit_table
from tenbin.run import Run

MOST_SAVED_DRAWS = 100_000
_Getter = Callable[[PopulationResults], pd.DataFrame | None]

SUMMARIES: dict[str, _Getter] = {
    "base": lambda part: part.base.table,
    "by_state": lambda part: part.base.by_state,
    "by_item": lambda part: part.base.by_item,
    "paths": lambda part: part.base.paths,
    "validation": lambda part: validation_table(part.base),
    "crossings": lambda part: cap_table(part.base.caps, part.psa.caps if part.psa else None),
    "evidence": lambda part: evidence_table(part.case),
    "cross_check": lambda part: part.cross_check.table if part.cross_check else None,
    "cross_check_periods": lambda part: part.cross_check.by_period if part.cross_check else None,
    "cross_check_fits": lambda part: part.cross_check.fits if part.cross_check else None,
    "consequences": lambda part: consequences(part.base),
    "cost_benefit": lambda part: cost_benefit(part.base),
    "best_by_threshold": lambda part: best_by_threshold(part.base),
    "transmission": lambda part: part.transmission.table if part.transmission else None,
    "by_group": lambda part: part.transmission.by_group if part.transmission else None,
    "herd_effects": lambda part: part.transmission.herd_effects if part.transmission else None,
    "static": lambda p: (
        p.transmission.static.table if p.transmission and p.transmission.static else None
    ),
    "marginal": lambda part: part.marginal,
    "budget": lambda part: part.budget.table if part.budget else None,
    "budget_items": lambda part: part.budget.by_item if part.budget else None,
    "budget_people": lambda part: part.budget.people if part.budget else None,
    "affordability": lambda part: part.budget.affordability if part.budget else None,
    "dsa": lambda part: part.one_way.table if part.one_way else None,
    "dsa_totals": lambda part: part.one_way.totals if part.one_way else None,
    "extremes": lambda part: part.one_way.extremes if part.one_way else None,
    "two_way": lambda part: part.two_way.table if part.two_way else None,
    "thresholds": lambda part: part.thresholds.table if part.thresholds else None,
    "psa": lambda part: part.psa.table if part.psa else None,
    "psa_summary": lambda part: part.psa.summary if part.psa else None,
    "psa_quadrants": lambda part: part.psa.quadrants if part.psa else None,
    "acceptability": lambda part: part.psa.acceptability.curves if part.psa else None,
    "evpi": lambda part: part.psa.acceptability.evpi if part.psa else None,
    "population_evpi": lambda part: part.information.evpi if part.information else None,
    "evppi": lambda part: part.information.evppi if part.information else None,
    "evppi_nested": lambda part: part.information.nested if part.information else None,
    "importance": lambda part: part.information.importance if part.information else None,
    "evsi": lambda part: part.information.evsi if part.information else None,
    "simulation": lambda part: part.simulation.errors if part.simulation else None,
    "convergence": lambda part: part.simulation.convergence if part.simulation else None,
    "seeds": lambda part: part.simulation.seeds if part.simulation else None,
    "attributes": lambda part: part.simulation.attributes if part.simulation else None,
    "histories": lambda part: part.simulation.histories if part.simulation else None,
}
LONG_TABLES: dict[str, _Getter] = {
    "by_cycle": lambda part: part.base.by_cycle,
    "trace": lambda part: part.base.trace,
    "on_treatment": lambda part: part.base.on_treatment,
    "compartments": lambda part: part.transmission.compartments if part.transmission else None,
    "flows": lambda part: part.base.flows,
    "psa_draws": lambda part: part.psa.outcomes(MOST_SAVED_DRAWS) if part.psa else None,
    "psa_parameters": lambda part: part.psa.parameters(MOST_SAVED_DRAWS) if part.psa else None,
}


def gathered(run: Run, get: _Getter) -> pd.DataFrame | None:
    """One table for all populations, or None where the analysis was not run."""
    found = [(part.case, table) for part in run.parts if (table := get(part)) is not None]
    return by_population(found) if found else None


def horizon_table(run: Run) -> pd.DataFrame | None:
    variants = [variant for part in run.parts for variant in part.horizons or ()]
    is_run = any(part.horizons is not None for part in run.parts)
    return variant_table(variants, "horizon") if is_run else None


def summary_tables(run: Run, language: Language) -> dict[str, pd.DataFrame | None]:
    """The tables that are short enough for `results.json`."""
    return {name: gathered(run, get) for name, get in SUMMARIES.items()} | {
        "scenarios": None if run.scenarios is None else variant_table(run.scenarios, "scenario"),
        "horizons": horizon_table(run),
        "perspectives": variant_table(
            (v for p in run.parts for v in p.perspectives), "perspective"
        ),
        "discountings": variant_table((v for p in run.parts for v in p.discountings), "rates"),
        "threshold_prices": run.price.threshold_table if run.price else None,
        "band_probabilities": run.price.band_table if run.price else None,
        "edits": edit_table(run.edits),
        "clauses": run.checklist.table(language) if run.checklist else None,
        "parameters": gathered(run, lambda part: parameter_table(part.case, language)),
        "findings": finding_table(((part.case, part.findings) for part in run.parts), language),
    }
