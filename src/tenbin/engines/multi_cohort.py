"""A static model over many cohorts: each is run from its own year, and counted by its size."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.timeline import discount_factors, from_year
from tenbin.engines.value_checks import FINITE, InvalidDraws, ValueChecker
from tenbin.errors import Problem
from tenbin.formula.evaluate import Evaluator
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import ENTRY_YEAR
from tenbin.model.settings import Discounting
from tenbin.model.transmission.groups import reads

_SIZE_REMEDY = Message("Give people, from 0 on.")


def generations(
    case: Case, inputs: dict[str, Array], faults: InvalidDraws
) -> Iterator[tuple[Discounting, dict[str, Array], Array | None]]:
    """The rates, inputs and weights of each run. Cohorts that are alike share one."""
    settings, place = case.settings, case.file.place("settings", "cohorts")
    if settings.cohorts is None:
        yield settings.discount, inputs, None
        return
    differ = any(reads(n, ENTRY_YEAR) for s in case.strategies for n in s.nodes if n is not s.size)

    runs: dict[tuple[Discounting, int], Array] = {}
    for year in range(settings.cohorts.years):
        evaluate = Evaluator(inputs | {ENTRY_YEAR: np.array([float(year)])}, settings.cycle.years)
        inspect = ValueChecker(evaluate, faults, case.names[0])
        size, *others = (
            inspect.value(
                own.size,
                place,
                0,
                FINITE,
                lambda: Message("the cohort's size"),
                _SIZE_REMEDY,
            )
            for own in case.strategies
            if own.size
        )
        for own in others:
            inspect.report(
                own != size,
                lambda _: Problem(
                    place,
                    Message("the strategies' cohorts differ in size"),
                    Message("Give them the same."),
                ),
            )
        key = from_year(settings.discount, year), year * differ
        runs[key] = runs.get(key, 0) + size * discount_factors(
            settings.discount, np.array([year * 1.0])
        )
    for (discount, year), weights in runs.items():
        yield discount, inputs | {ENTRY_YEAR: np.array([float(year)])}, weights
