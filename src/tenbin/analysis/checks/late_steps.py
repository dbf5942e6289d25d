"""Steps on the model's clock that a submodel passes in the middle of one of its cycles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding
from tenbin.arrays import Array, snap
from tenbin.errors import Location
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.functions import TableFunction
from tenbin.formula.graph import CYCLE, Node, reachable
from tenbin.messages import Message
from tenbin.model.structure.elements import Cohort
from tenbin.tables.lookup import KeyedValues

_COMPARISONS = ("<", "<=", ">", ">=")
_MATERIAL_YEARS = 0.1


class _ShiftedClock(Evaluator):
    """Reads `time` and `age` some years after each cycle's start."""

    years = 0.0

    def _compute(self, node: Node) -> Array:
        shift = self.years if (node.kind, node.name) == ("clock", "cycle_start") else 0.0
        return super()._compute(node) + shift


def late_steps(base: BaseCaseResult) -> Iterator[Finding]:
    """Warn of a step that takes effect late, since a formula is read only as its cycle starts.

    A table that all strategies read equally late, such as a life table, favours none of them.
    """
    if base.case.settings.is_continuous:
        return
    strategies = base.case.strategies
    findings: dict[Location, Finding] = {}
    delays = {
        frozenset(round(_delay(base, cohort), 6) for cohort in strategy.cohorts)
        for strategy in strategies
    }
    for _, cohort_trace in base.cohort_traces:
        cohort, cycles = cohort_trace.cohort, cohort_trace.trace.shape[1] - 1
        if (delay := _delay(base, cohort)) < _MATERIAL_YEARS or cycles < 2:
            continue
        length = base.case.settings.cycle.years
        read = _ShiftedClock(base.case.parameters.base, length, range(1, cycles))
        due = _ShiftedClock(base.case.parameters.base, length, range(1, cycles))
        due.years = float(length) - delay
        for value, place in _formulas(cohort):
            steps = (node for node in reachable([value]) if _is_step(node, len(delays) > 1))
            if any(np.any(np.abs(read(node) - due(node)) > 0) for node in steps):
                findings.setdefault(cohort.place, _finding(cohort, delay, place))
    yield from findings.values()


def _delay(base: BaseCaseResult, cohort: Cohort) -> float:
    """The years by which a cohort's cycles start after the model's own."""
    length = snap(np.array(base.value(cohort.length) if cohort.length else 0.0))
    return float(-length % 1) * float(base.case.settings.cycle.years)


def _formulas(cohort: Cohort) -> Iterator[tuple[Node, Location]]:
    for state in cohort.states_and_treatments:
        yield from ((move.value, move.place) for move in state.moves)
        yield from ((amount.value, amount.place) for amount in state.amounts)
        if state.boundary:
            yield state.boundary.hazard, state.boundary.place


def _is_step(node: Node, with_tables: bool) -> bool:
    if node.varies != CYCLE or not isinstance(node.data, TableFunction):
        return node.varies == CYCLE and node.name in _COMPARISONS
    series = node.data.compute
    return with_tables and isinstance(series, KeyedValues) and series.method == "step"


def _finding(cohort: Cohort, delay: float, place: Location) -> Finding:
    text = Message(
        "'{model}' is entered between two cycles, and reads 'time' and 'age' as its own cycles "
        "start, so a step in this formula takes effect {delay:.2g} years late. Choose a 'cycle' "
        "that divides the tree's duration.",
        model=cohort.model,
        delay=delay,
    )
    return Finding("late_step", "warning", text, place)
