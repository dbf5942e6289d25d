"""Tests with `==` that wait for a cycle which never comes, so that a rule never applies."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from tenbin.engines.implausible_values import ImplausibleValue
from tenbin.engines.value_checks import ValueChecker
from tenbin.formula.graph import Node
from tenbin.model.case import Case
from tenbin.model.structure.clock_comparisons import EQUALITIES, ClockComparison, clock_tests
from tenbin.model.structure.elements import Strategy
from tenbin.plain_text import canonical

_CYCLE_ZERO = re.compile(r"cycle *[=!]= *0(?![0-9.])")


def check_cycles_met(case: Case, strategy: Strategy, checker: ValueChecker) -> None:
    """Note each test whose limit lies between two cycles, or that is written for cycle 0."""
    if strategy.end is None or strategy.transmission_model:
        return
    dt = float(case.settings.cycle.years)
    states = (state for cohort in strategy.cohorts for state in cohort.states_and_treatments)
    formulas = tuple(node for state in states for node in state.nodes if node.varies)
    for test in _equalities(formulas):
        path = test.node.place.path
        cycle = test.meeting(checker.evaluate, dt)
        last = checker.evaluate(strategy.end) / dt
        is_missed = (cycle % 1 > 0) & (cycle > 1) & (cycle < last)
        checker.record_excess(
            ImplausibleValue("never_equal", path, test.node.name), np.where(is_missed, cycle, 0)
        )
        if _asks_for_cycle_zero(case, test):
            checker.record_excess(
                ImplausibleValue("cycle_zero", path, test.clock.name), np.ones((1, 1, 1))
            )


@lru_cache(maxsize=32)
def _equalities(formulas: tuple[Node, ...]) -> list[ClockComparison]:
    return [test for test in clock_tests(formulas) if test.node.name in EQUALITIES]


def _asks_for_cycle_zero(case: Case, test: ClockComparison) -> bool:
    """Whether the formula is written `cycle == 0`.

    A name that is set to 0 does not count, since that is a usual way to turn a rule off.
    """
    if not (test.limit.is_number(0) and test.clock.name in ("cycle", "state_cycle")):
        return False
    return bool(_CYCLE_ZERO.search(canonical(case.text_at(test.node.place))))
