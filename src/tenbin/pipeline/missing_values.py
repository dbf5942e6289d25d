"""The last guard on a run: no result is infinite or lacks a value without a warning.

An empty cell is right where nothing exists, as with the ICER of a dominant strategy. A total, a
mean or a probability always exists.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from tenbin.analysis.population_results import PopulationResults
from tenbin.errors import Location, ModelWarning
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.report.tables import SUMMARIES
from tenbin.run import Run

_ALWAYS_EXIST = {
    *("effect", "total", "total_undiscounted", "mean", "lower", "upper", "probability", "share"),
    *("people", "infections", "new_infections", "beta", "reproduction_number", "direct", "herd"),
    *("foi_at_start", "foi_at_end", "evpi", "evppi", "evsi", "swing", "predicted"),
    *("without", "with", "impact"),
}
_SUMS_OF_TOTALS = (
    *("by_state", "by_item", "consequences", "crossings", "evidence", "best_by_threshold"),
    *("psa_summary", "psa_quadrants", "acceptability", "evpi"),
)
"""Engines refuse totals that are not finite, so these tables need not be made to be looked at."""
_BLANK_WHERE_NOT_COMPUTED = ("dsa_totals", "two_way")


def missing_values(run: Run) -> Iterator[ModelWarning]:
    for part in run.parts:
        said = {warning.code for warning in part.warnings}
        for name, table, case in _tables(part):
            if name == "transmission" and "no_reproduction_number" in said:
                table = table.drop(columns="reproduction_number")
            may_be_blank = "not_computed" in said and name in _BLANK_WHERE_NOT_COMPUTED
            yield from _missing(name, table, () if may_be_blank else _required(case))
    for variant in run.scenarios or ():
        yield from _missing("scenarios", variant.table, _required(variant.case))


def _tables(part: PopulationResults) -> Iterator[tuple[str, pd.DataFrame, Case]]:
    for name, table_of in SUMMARIES.items():
        if name not in _SUMS_OF_TOTALS and (table := table_of(part)) is not None:
            yield name, table, part.case
    for name in ("horizons", "perspectives", "discountings"):
        yield from ((name, variant.table, variant.case) for variant in getattr(part, name) or ())


def _required(case: Case) -> set[str]:
    return {*_ALWAYS_EXIST, *case.measures, *(f"{m}_undiscounted" for m in case.measures)}


def _missing(name: str, table: pd.DataFrame, required: Collection[str]) -> Iterator[ModelWarning]:
    numbers = table.select_dtypes("float")
    values = numbers.to_numpy()
    is_wrong = np.isinf(values) | (np.isnan(values) & numbers.columns.isin(list(required)))
    if columns := ", ".join(numbers.columns[is_wrong.any(axis=0)]):
        text = Message(
            "The table '{name}' lacks results that are infinite or could not be computed: "
            "{columns}. Do not read them as zero. Look for an input of an extreme size, or a "
            "difference that is all but zero.",
            name=name,
            columns=columns,
        )
        yield ModelWarning("result_missing", text, Location())
