"""The public `Results`: everything from one run of a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

from tenbin.api import views
from tenbin.api.display import for_user
from tenbin.api.run_result import RunResult
from tenbin.pipeline import outputs
from tenbin.pipeline.analyses import IN_ORDER
from tenbin.report.data_files import repricing_object

_View = TypeVar("_View", bound=RunResult)


class Results(RunResult):
    """Everything from one run. An analysis that was not run is None.

    `table` is the base case's. `tables` has those of every analysis, and `plot` their figures.

    Example:
        >>> results = model.run("dsa")
        >>> results.psa is None
        True
        >>> results.one_way.table.equals(results.tables["dsa"])
        True
    """

    _analyses = ("base",)
    _subtitle = views.BaseCase._subtitle

    @property
    def base(self) -> views.BaseCase:
        """The base case."""
        return self._as(views.BaseCase)

    @property
    def one_way(self) -> views.OneWay | None:
        """The one-way sensitivity analysis. `dsa` is another name for it."""
        return self._if_run(views.OneWay)

    @property
    def two_way(self) -> views.TwoWay | None:
        """The two-way sensitivity analyses."""
        return self._if_run(views.TwoWay)

    @property
    def thresholds(self) -> views.Thresholds | None:
        """The threshold analyses."""
        return self._if_run(views.Thresholds)

    @property
    def scenarios(self) -> views.Scenarios | None:
        """The base case under each scenario."""
        return self._if_run(views.Scenarios)

    @property
    def horizons(self) -> views.Horizons | None:
        """The base case under other horizons."""
        return self._if_run(views.Horizons)

    @property
    def cross_check(self) -> views.CrossCheck | None:
        """The partitioned model beside a state-transition model."""
        return self._if_run(views.CrossCheck)

    @property
    def psa(self) -> views.PSA | None:
        """The probabilistic sensitivity analysis."""
        return self._if_run(views.PSA)

    @property
    def simulation(self) -> views.Simulation | None:
        """The precision of a simulation of patients."""
        return self._if_run(views.Simulation)

    @property
    def information(self) -> views.Information | None:
        """The value of information. `voi` is another name for it."""
        return self._if_run(views.Information)

    @property
    def budget(self) -> views.BudgetImpact | None:
        """The budget impact."""
        return self._if_run(views.BudgetImpact)

    dsa = one_way
    voi = information

    @property
    def marginal(self) -> pd.DataFrame:
        """Each step of the file's marginal analysis against the one before."""
        return self._table("marginal")

    @property
    def perspectives(self) -> pd.DataFrame:
        """The base case from each perspective, where there are several."""
        return self._table("perspectives")

    @property
    def clauses(self) -> pd.DataFrame | None:
        """How the analysis stands against each clause of its guideline."""
        return for_user(self._run.checklist.table("en")) if self._run.checklist else None

    @property
    def price(self) -> dict[str, Any] | None:
        """The price adjustment, as in the JSON."""
        return repricing_object(self._run.price)

    def _if_run(self, view: type[_View]) -> _View | None:
        return self._as(view) if outputs.was_run(self._run, view._analyses[0]) else None

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        tables = outputs.summary_tables(self._run, "en") | outputs.long_tables(self._run)
        return {name: table for name, table in tables.items() if table is not None}

    def _figure_kinds(self) -> list[str]:
        return [kind for analysis in IN_ORDER for kind in outputs.figure_kinds(analysis)]
