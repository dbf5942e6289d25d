"""Everything that one run found, as the report and the result files read it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.errors import ModelWarning
from tenbin.guidelines.clauses import Checklist
from tenbin.guidelines.price.repricing import Repricing
from tenbin.messages import Language, Text
from tenbin.model.loading.edits import Edit


@dataclass(frozen=True)
class Run:
    """`scenario` and `overrides` are what the whole run was made under; `inputs` holds SHA-256s.

    `is_public` marks the run behind the public version, whose folder has only the reports.
    """

    title: Text
    language: Language
    parts: tuple[PopulationResults, ...]
    scenarios: tuple[ScenarioResult, ...] | None
    scenario: str | None
    overrides: Mapping[str, str]
    inputs: Mapping[str, str]
    warnings: tuple[ModelWarning, ...]
    price: Repricing | None = None
    checklist: Checklist | None = None
    edits: tuple[Edit, ...] = ()
    is_public: bool = False
