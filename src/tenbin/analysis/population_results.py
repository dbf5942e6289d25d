"""One population's analyses, and tables over all populations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.budget import BudgetResult
from tenbin.analysis.cross_check import CrossCheckResult
from tenbin.analysis.findings import Finding
from tenbin.analysis.one_way import OneWayResult
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.analysis.simulation import SimulationResult
from tenbin.analysis.thresholds import ThresholdResult
from tenbin.analysis.transmission import TransmissionResult
from tenbin.analysis.two_way import TwoWayResult
from tenbin.analysis.voi.tables import VoiResult
from tenbin.errors import ModelWarning
from tenbin.messages import Language
from tenbin.model.case import Case
from tenbin.model.evidence.survival import SurvivalEvidence


@dataclass(frozen=True)
class PopulationResults:
    """The analyses of one population. One that was not run is None."""

    base: BaseCaseResult
    findings: tuple[Finding, ...]
    one_way: OneWayResult | None = None
    two_way: TwoWayResult | None = None
    thresholds: ThresholdResult | None = None
    horizons: tuple[ScenarioResult, ...] | None = None
    psa: PsaResult | None = None
    cross_check: CrossCheckResult | None = None
    perspectives: tuple[ScenarioResult, ...] = ()
    discountings: tuple[ScenarioResult, ...] = ()
    transmission: TransmissionResult | None = None
    marginal: pd.DataFrame | None = None
    budget: BudgetResult | None = None
    simulation: SimulationResult | None = None
    information: VoiResult | None = None

    @property
    def case(self) -> Case:
        return self.base.case

    def with_results(self, **results: Any) -> PopulationResults:
        return replace(self, **results)

    def completed_from(self, other: PopulationResults) -> PopulationResults:
        lacking = (field.name for field in fields(self) if getattr(self, field.name) is None)
        return replace(self, **{name: getattr(other, name) for name in lacking})

    @property
    def warnings(self) -> list[ModelWarning]:
        """The warnings of the checks, and those of each analysis."""
        found = [finding.warning for finding in self.findings if finding.warning]
        for analysis in (self.one_way, self.two_way, self.thresholds, self.psa, self.cross_check):
            found += analysis.warnings if analysis else ()
        for other in (self.simulation, self.information, self.budget):
            found += other.warnings if other else ()
        return found


def by_population(tables: Iterable[tuple[Case, pd.DataFrame]]) -> pd.DataFrame:
    """A new table of all populations' rows, with the column `population` first."""
    parts = []
    for case, table in tables:
        part = table.copy()
        name = case.population.name if case.population else None
        part.insert(0, "population", name, allow_duplicates=True)
        parts.append(part)
    filled = [part for part in parts if len(part)] or parts[:1] or [pd.DataFrame()]
    return filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True)


def variant_table(variants: Iterable[ScenarioResult], column: str) -> pd.DataFrame:
    """The results of scenarios or horizons, each named in `column`."""
    tables = []
    for variant in variants:
        table = variant.table.copy()
        table.insert(0, column, variant.name)
        table.insert(1, "years", variant.years or float("nan"))
        tables.append((variant.case, table))
    return by_population(tables)


def finding_table(
    parts: Iterable[tuple[Case | None, Iterable[Finding]]], language: Language
) -> pd.DataFrame:
    rows = [
        (
            case.population.name if case and case.population else None,
            *(finding.check, finding.status, finding.text.say(language)),
            finding.remedy.say(language) if finding.remedy else None,
            *(finding.place.file or None, finding.place.line, finding.place.key or None),
        )
        for case, findings in parts
        for finding in findings
    ]
    columns = ["population", "check", "status", "message", "remedy", "file", "line", "key"]
    return pd.DataFrame(rows, columns=columns).astype({"line": "Int64"})


def parameter_table(case: Case, language: Language) -> pd.DataFrame:
    """`replaced_by` is what a population, the scenario or the command line puts in its place."""
    rows = []
    for name, p in case.parameters.by_name.items():
        replacements = "; ".join(str(layer[name].written) for layer in case.layers if name in layer)
        unit, source = (text.say(language) if text else None for text in (p.unit, p.source))
        low, high = p.range or (float("nan"), float("nan"))
        described = (name, p.label.say(language), p.value, unit, p.distribution, low, high, source)
        rows.append((*described, p.assumed, replacements or None))
    columns = ["parameter", "label", "value", "unit", "distribution", "low", "high", "source"]
    return pd.DataFrame(rows, columns=[*columns, "assumed", "replaced_by"])


def evidence_table(case: Case) -> pd.DataFrame:
    """A row for each fit of a distribution. All estimates are also among the parameters."""
    tables = [
        found.analysis.comparison.statistics.assign(evidence=name)
        for name, found in case.evidence.items()
        if isinstance(found.analysis, SurvivalEvidence) and found.analysis.weights
    ]
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    return table[["evidence", *table.columns[:-1]]]
