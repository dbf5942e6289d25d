"""A static model over many cohorts: each is run from its own year, and counted by its size."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.timeline import discount_factors, from_year
from tenbin.engines.value_checks import FINITE, InvalidDraws, ValueChecker
from tenbin.errors import Problem
from tenbin.formula.evaluate import Evaluator, Index
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import ENTRY_YEAR
from tenbin.model.settings import Discounting
from tenbin.model.transmission.groups import reads

_SIZE_REMEDY = Message("Give people, from 0 on.")


def cohort_runs(
    case: Case, inputs: dict[str, Array], faults: InvalidDraws
) -> Iterator[tuple[Discounting, dict[str, Array], Array | None]]:
    """The discount rates, inputs and weights of each run that the cohorts need.

    A cohort's weight is its size, discounted from its year of entry. Cohorts that meet the same
    rates and formulas share one run, and their weights add. A single cohort has no weights.
    """
    settings = case.settings
    if settings.cohorts is None:
        yield settings.discount, inputs, None
        return
    depends_on_year = any(
        reads(node, ENTRY_YEAR)
        for strategy in case.strategies
        for node in strategy.nodes
        if node is not strategy.size
    )
    runs: dict[tuple[Discounting, int], Array] = {}
    for year in range(settings.cohorts.years):
        size = _cohort_size(case, _in_year(inputs, year), faults)
        factors = discount_factors(settings.discount, np.array([float(year)]))
        key = from_year(settings.discount, year), year if depends_on_year else 0
        runs[key] = runs.get(key, 0) + size * factors
    for (discount, year), weights in runs.items():
        yield discount, _in_year(inputs, year), weights


def _in_year(inputs: dict[str, Array], year: int) -> dict[str, Array]:
    return inputs | {ENTRY_YEAR: np.array([float(year)])}


def _cohort_size(case: Case, inputs: dict[str, Array], faults: InvalidDraws) -> Array:
    """The people in one year's cohort, who must be as many in every strategy."""
    place = case.place("settings", "cohorts")
    checker = ValueChecker(Evaluator(inputs, case.settings.cycle.years), faults, case.names[0])

    def unequal(_: Index) -> Problem:
        message = Message("the strategies' cohorts differ in size")
        return Problem(place, message, Message("Give them the same."))

    nodes = [strategy.size for strategy in case.strategies if strategy.size]
    size, *others = (
        checker.value(node, place, 0, FINITE, lambda: Message("the cohort's size"), _SIZE_REMEDY)
        for node in nodes
    )
    for other in others:
        checker.report(other != size, unequal)
    return size
