"""What the checks of traces read: a detailed run of the base case, or of a batch of draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tenbin.analysis.findings import Finding
from tenbin.arrays import Array, Mask
from tenbin.engines.outcomes import CohortTrace, OutcomeDetail
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node
from tenbin.model.case import Case
from tenbin.model.structure.elements import Strategy

FindingInDraws = tuple[Finding, Mask]
"""A finding, worded for the first draw that has it, and all the draws that have it."""


@dataclass(frozen=True)
class DetailedRun:
    """A run with its traces. `varied` has, by draw, the parameters that differ from the case's."""

    case: Case
    detail: OutcomeDetail
    varied: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def draws(self) -> int:
        return max(map(len, self.varied.values()), default=1)

    @cached_property
    def evaluate(self) -> Evaluator:
        return self._evaluator(self.varied)

    def evaluate_in(self, some: slice) -> Evaluator:
        """An evaluator for some of the draws."""
        if len(range(self.draws)[some]) == self.draws:
            return self.evaluate
        return self._evaluator({name: values[some] for name, values in self.varied.items()})

    def _evaluator(self, varied: Mapping[str, Array]) -> Evaluator:
        return Evaluator(self.case.parameters.base | dict(varied), self.case.settings.cycle.years)

    def values(self, node: Node) -> Array:
        """The value in each draw of a node that does not change over time."""
        return np.broadcast_to(self.evaluate(node)[0, 0], self.draws)

    @property
    def cohort_traces(self) -> Iterator[tuple[Strategy, CohortTrace]]:
        """Each trace has every draw, even where they are all the same."""
        for (strategy, _), cohort_trace in sorted(self.detail.cohort_traces.items()):
            trace = np.broadcast_to(cohort_trace.trace, (*cohort_trace.trace.shape[:2], self.draws))
            yield self.case.strategies[strategy], replace(cohort_trace, trace=trace)

    def case_at(self, draw: int) -> Case:
        """The case with one draw's values as its own."""
        parameters = self.case.parameters
        by_name = dict(parameters.by_name)
        for name, values in self.varied.items():
            by_name[name] = replace(by_name[name], value=float(values[draw]))
        return replace(self.case, parameters=replace(parameters, by_name=by_name))
