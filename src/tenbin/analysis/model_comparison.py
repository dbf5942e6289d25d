"""The way from one model's result to another's, a difference at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.model.case import Case
from tenbin.model.loading.changes import Change

Pair = tuple[str | None, str]
"""A population, and a strategy that is set against its comparator."""
_RESULTS = {
    "icer": "icer_vs_comparator",
    "quadrant": "quadrant",
    "cost": "cost_vs_comparator",
    "effect": "effect_vs_comparator",
    "inmb": "inmb",
}


@dataclass(frozen=True)
class ComparisonStep:
    """Each population's results with these changes `alone`, if that runs, and with all so far."""

    changes: tuple[Change, ...]
    alone: tuple[BaseCaseResult, ...] | None
    cumulative: tuple[BaseCaseResult, ...]


@dataclass(frozen=True)
class ModelComparison:
    """The base cases of two models, and the steps that lead from the first to the second.

    `idle` are the changes that by themselves cannot move the base case.
    """

    start: tuple[BaseCaseResult, ...]
    end: tuple[BaseCaseResult, ...]
    steps: tuple[ComparisonStep, ...]
    idle: tuple[Change, ...]

    @property
    def pairs(self) -> dict[Pair, Case]:
        """Those of either model, each with a case that has it."""
        return {pair: base.case for base in (*self.start, *self.end) for pair in _pairs(base.case)}

    def rows(self, pair: Pair) -> Iterator[dict[str, Any]]:
        first = before = result(self.start, pair)
        for number, step in enumerate(self.steps, 1):
            alone, now = result(step.alone or (), pair), result(step.cumulative, pair)
            yield {
                "step": number,
                "change": ", ".join(change.key for change in step.changes),
                **{f"{name}_alone": value for name, value in alone.items()},
                "icer_change_alone": _icer_change(first, alone),
                **now,
                "icer_change": _icer_change(before, now),
            }
            before = now

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"population": population, "strategy": strategy} | row
            for population, strategy in self.pairs
            for row in self.rows((population, strategy))
        ]
        return pd.DataFrame(rows)

    @property
    def ends(self) -> pd.DataFrame:
        models = {"a": self.start, "b": self.end}
        rows = [
            {"population": pair[0], "strategy": pair[1], "model": name} | result(bases, pair)
            for pair in self.pairs
            for name, bases in models.items()
        ]
        return pd.DataFrame(rows)


def _pairs(case: Case) -> list[Pair]:
    strategies = [
        name
        for i, name in enumerate(case.names)
        if i != case.comparator and case.technology in (None, i)
    ]
    return [(case.population.name if case.population else None, name) for name in strategies]


def result(bases: Sequence[BaseCaseResult], pair: Pair) -> dict[str, Any]:
    """The pair's comparison; empty values where these models lack it."""
    for base in bases:
        if pair in _pairs(base.case):
            row = base.table.to_dict("records")[base.case.names.index(pair[1])]
            return {name: row[column] for name, column in _RESULTS.items()}
    return dict.fromkeys(_RESULTS, np.nan) | {"quadrant": None}


def _icer_change(before: dict[str, Any], after: dict[str, Any]) -> float:
    """The change in the ICER, or NaN if it moves to another quadrant."""
    return (
        float(after["icer"] - before["icer"]) if before["quadrant"] == after["quadrant"] else np.nan
    )
