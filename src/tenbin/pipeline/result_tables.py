"""How an analysis declares its tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

import pandas as pd

from tenbin.analysis.population_results import AnalysisResult, by_population, variant_table
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.model.case import Case

ResultT = TypeVar("ResultT", bound=AnalysisResult)


@dataclass(frozen=True)
class ResultTable(Generic[ResultT]):
    """A table that is made from an analysis's result.

    Attributes:
        name: Its key in `results.json`, and the stem of its CSV file.
        build: Makes it, or gives None where the result has no such table.
        is_long: Whether it is too long for `results.json`. It is then only a CSV file.
        is_checked: Whether every run looks through it for missing values. Engines refuse totals
            that are not finite, so a table of their sums need not be made just for that.
        required_columns: Its columns that always have a value, besides the usual totals, means
            and probabilities. A run warns if one lacks any.
        may_be_blank: Whether a warning `not_computed` accounts for its empty cells.
        explained_columns: The code of the warning that accounts for a column's missing values.
    """

    name: str
    build: Callable[[ResultT], pd.DataFrame | None]
    is_long: bool = False
    is_checked: bool = True
    required_columns: tuple[str, ...] = ()
    may_be_blank: bool = False
    explained_columns: Mapping[str, str] = field(default_factory=dict)

    def of_populations(self, results: Sequence[tuple[Case, ResultT]]) -> pd.DataFrame | None:
        tables = [
            (case, table) for case, result in results if (table := self.build(result)) is not None
        ]
        return by_population(tables) if tables else None


@dataclass(frozen=True)
class ScenarioTable:
    """The results of several variants of the base case, one below another.

    Attributes:
        name: Its key in `results.json`, and the stem of its CSV file.
        column: The heading of the column that names each variant.
        is_always_given: Whether a run without the analysis has an empty table, rather than none.
    """

    name: str
    column: str
    is_always_given: bool = False
    is_long: ClassVar[bool] = False

    def build(self, variants: Sequence[ScenarioResult]) -> pd.DataFrame:
        return variant_table(variants, self.column)

    def of_populations(
        self, results: Sequence[tuple[Case, Sequence[ScenarioResult]]]
    ) -> pd.DataFrame | None:
        if not (results or self.is_always_given):
            return None
        return self.build([variant for _, variants in results for variant in variants])
