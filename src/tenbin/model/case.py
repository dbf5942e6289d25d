"""A case: the model for one population under one scenario, checked and ready to run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tenbin.errors import ModelWarning
from tenbin.formula.graph import reachable
from tenbin.formula.scope import Formula
from tenbin.messages import Text
from tenbin.model.costing.reading import Costing
from tenbin.model.evidence.entry import Evidence
from tenbin.model.loading.lookups import NamedTable
from tenbin.model.loading.requests import AnalysisRequests
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.loading.voi_studies import VoiRequest
from tenbin.model.microsimulation.patients import PatientInputs
from tenbin.model.parameters.calibration import CalibrationSetup
from tenbin.model.parameters.reading import Parameters
from tenbin.model.schema import model_file as schema
from tenbin.model.settings import Settings
from tenbin.model.structure.elements import Strategy
from tenbin.model.structure.illness_death import StateTransitionModel

Replacements = Mapping[str, Formula]


@dataclass(frozen=True)
class Population:
    name: str
    label: Text
    share: float


@dataclass(frozen=True)
class CostItem:
    """`counted` is false where the perspective leaves the item out."""

    name: str
    label: Text
    category: schema.Category
    payer: Text | None
    counted: bool


@dataclass(frozen=True)
class Case:
    """`used` names the parameters that results rest on, and `replaced` those that a `set` names.

    `read` also has definitions, and what only uncounted costs or the file's other cases read.
    `comparator` and `technology` are positions in `strategies`. `layers` holds the replacements of
    the population, the scenario and the command line. `illness_death_models` are the strategies of
    the cross-check, and `inferior` the file's other populations that are not analysed.
    """

    file: ValidatedFile
    population: Population | None
    settings: Settings
    parameters: Parameters
    tables: Mapping[str, NamedTable]
    strategies: tuple[Strategy, ...]
    comparator: int
    measures: tuple[str, ...]
    items: Mapping[str, CostItem]
    requests: AnalysisRequests
    layers: tuple[Replacements, ...]
    used: frozenset[str]
    replaced: frozenset[str]
    read: frozenset[str]
    warnings: tuple[ModelWarning, ...]
    evidence: Mapping[str, Evidence]
    illness_death_models: tuple[StateTransitionModel, ...]
    costing: Costing
    technology: int | None
    calibration: CalibrationSetup | None
    people: PatientInputs
    research: VoiRequest
    inferior: tuple[Population, ...] = ()
    withheld: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return [strategy.name for strategy in self.strategies]

    @property
    def is_runnable(self) -> bool:
        """Whether its values can be checked although the file has other errors."""
        nodes = reachable(node for strategy in self.strategies for node in strategy.nodes)
        timed = all(strategy.end for strategy in self.strategies if strategy.cohorts)
        timed &= self.settings.outcome in self.measures
        return timed and all(node.kind != "faulty" for node in nodes)

    def withholds(self, name: str) -> bool:
        """Whether this is the public report's case, and the input is confidential."""
        return name in self.withheld

    def with_settings(self, settings: Settings) -> Case:
        """The case under another counting rule, discounting, conversion or threshold."""
        return replace(self, settings=settings)
