"""What a whole run, and a check, return."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.analysis.population_results import PopulationResults, variant_table
from tenbin.api.saving import save
from tenbin.api.shown import Shown, language_of
from tenbin.api.views import (
    PSA,
    BaseCase,
    BudgetImpact,
    CrossCheck,
    Horizons,
    Information,
    OneWay,
    Scenarios,
    Simulation,
    Thresholds,
    TwoWay,
    View,
)
from tenbin.report.data_files import csv_files, repricing_object, results_object, rows_of
from tenbin.version import VERSION

if TYPE_CHECKING:
    from tenbin.report.public import PublicRun


@dataclass(frozen=True, repr=False, eq=False)
class Results(View):
    """Everything from one run. An analysis that was not run is None."""

    _inputs: tuple[Path, ...]
    _public: Callable[[], PublicRun] | None = None

    def _has(self, get: Callable[[PopulationResults], object]) -> bool:
        return any(get(part) is not None for part in self._run.parts)

    @property
    def base(self) -> BaseCase:
        return BaseCase(self._run)

    @property
    def one_way(self) -> OneWay | None:
        return OneWay(self._run) if self._has(lambda part: part.one_way) else None

    @property
    def two_way(self) -> TwoWay | None:
        return TwoWay(self._run) if self._has(lambda part: part.two_way) else None

    @property
    def thresholds(self) -> Thresholds | None:
        return Thresholds(self._run) if self._has(lambda part: part.thresholds) else None

    @property
    def scenarios(self) -> Scenarios | None:
        return None if self._run.scenarios is None else Scenarios(self._run)

    @property
    def horizons(self) -> Horizons | None:
        return Horizons(self._run) if self._has(lambda part: part.horizons) else None

    @property
    def cross_check(self) -> CrossCheck | None:
        return CrossCheck(self._run) if self._has(lambda part: part.cross_check) else None

    @property
    def psa(self) -> PSA | None:
        return PSA(self._run) if self._has(lambda part: part.psa) else None

    @property
    def simulation(self) -> Simulation | None:
        return Simulation(self._run) if self._has(lambda part: part.simulation) else None

    @property
    def information(self) -> Information | None:
        return Information(self._run) if self._has(lambda part: part.information) else None

    @property
    def budget(self) -> BudgetImpact | None:
        return BudgetImpact(self._run) if self._has(lambda part: part.budget) else None

    @property
    def marginal(self) -> pd.DataFrame:
        """Each step of the file's marginal analysis against the one before."""
        return self._table("marginal")

    @property
    def perspectives(self) -> pd.DataFrame:
        """The base case from each perspective, where there are several."""
        return variant_table((v for p in self._run.parts for v in p.perspectives), "perspective")

    @property
    def clauses(self) -> pd.DataFrame | None:
        """How the analysis stands against each clause of its guideline."""
        return self._run.checklist.table("en") if self._run.checklist else None

    @property
    def price(self) -> dict[str, Any] | None:
        """The price adjustment, as in the JSON."""
        return repricing_object(self._run.price)

    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """What `tenbin run --json` prints."""
        return results_object(self._run, language_of(language, self._run.language))

    def save(
        self, folder: str | os.PathLike[str], language: str | None = None, *, progress: bool = True
    ) -> Path:
        """Write the report, `results.json`, tables and figures. Returns the report's path."""
        asked = None if language is None else language_of(language, self._run.language)
        from tenbin.report.compose import rendering_of

        # Unless a language is asked for, the report takes the model's and the JSON is in English.
        run, spoken = self._run, asked or self._run.language
        rendering = rendering_of(run, spoken)
        if public := self._public:
            from tenbin.report.public import public_rendering

            rendering.public = lambda: public_rendering(public(), spoken)
        files = csv_files(run, spoken), results_object(run, asked or "en")
        return save(Path(folder), rendering, *files, self._inputs, progress)


@dataclass(frozen=True, repr=False, eq=False)
class Check(Shown):
    """What `tenbin check` found."""

    _findings: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each finding, and for each clause of the guideline."""
        return self._findings.copy()

    @property
    def ok(self) -> bool:
        """Whether the model runs and every test of its arithmetic holds. Warnings may remain."""
        return not self._findings["status"].isin(["error", "failed"]).any()

    def to_dict(self) -> dict[str, Any]:
        """What `tenbin check --json` prints."""
        return {"version": VERSION, "ok": self.ok, "findings": rows_of(self._findings)}

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self._findings, ()
