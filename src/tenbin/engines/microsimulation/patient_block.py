"""One block of lanes, and the values of formulas among any of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Lanes
from tenbin.engines.microsimulation import kernels
from tenbin.engines.value_checks import InvalidDraws, ValueChecker
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.functions import Function
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message, Text, comma_list
from tenbin.model.case import Case
from tenbin.model.microsimulation.personal import is_attribute
from tenbin.model.parameters.sampling import stream
from tenbin.model.parameters.supplied import PATIENT_SET

_Step = tuple[Node, Callable[..., Array] | None]


@dataclass(frozen=True)
class EvaluationRule:
    """How to evaluate nodes: one that `is_given` is fetched, and any other is computed."""

    is_given: Callable[[Node], bool]
    _steps: dict[Node, list[_Step]] = field(default_factory=dict)

    def steps(self, root: Node) -> list[_Step]:
        if root not in self._steps:
            computed = reachable([root], self.is_given)
            parts = [root, *(part for node in computed for part in node.arguments)]
            steps: list[_Step] = [(own, None) for own in dict.fromkeys(parts) if self.is_given(own)]
            steps += [(own, own.data.compute) for own in computed if isinstance(own.data, Function)]
            self._steps[root] = steps
        return self._steps[root]


class SubsetEvaluator(Evaluator):
    """Values with some lanes on the last axis, or with length 1 if those all share them."""

    def __init__(
        self, reading: EvaluationRule, fetch: Callable[[Node], Array], start: float = 0
    ) -> None:
        self._reading, self._fetch, self._start = reading, fetch, start
        self._values = {}

    @property
    def starts(self) -> Array:
        return np.array([self._start])

    def __call__(self, node: Node) -> Array:
        values = self._values
        if node not in values:
            for part, compute in self._reading.steps(node):
                if part not in values:
                    arguments = [values[own] for own in part.arguments] if compute else ()
                    values[part] = compute(*arguments) if compute else self._fetch(part)
        return values[node]


class PatientBlock:
    """The `patients`, counted from 0, under each draw of `inputs`. Lanes are in order of draw.

    `common` evaluates by draw what does not differ between patients, and `each` by lane what does
    not change over time.
    """

    def __init__(
        self,
        case: Case,
        constant: EvaluationRule,
        inputs: Mapping[str, Array],
        faults: InvalidDraws,
        patients: range,
        seed: int,
    ) -> None:
        self.case, self.faults, self.patients = case, faults, patients
        self.draws = len(faults.invalid)
        self.lanes: Lanes = np.arange(self.draws * len(patients), dtype=np.uint32)
        self.draw_of: Lanes = self.lanes // np.uint32(len(patients))
        sets = np.broadcast_to(inputs[PATIENT_SET], self.draws).astype(np.int64)
        firsts = sets * (case.settings.patients or 0) + patients.start
        self._firsts, self._seed = firsts, seed
        origin = int(stream(seed, "moves of patients", 0).integers(2**63))
        self.streams = kernels.origins_of(origin, firsts, len(patients)), len(patients)
        self.common = Evaluator(inputs, case.settings.cycle.years)
        self.each = SubsetEvaluator(constant, self._constant)

    @cached_property
    def _attributes(self) -> dict[str, Array]:
        first, count = int(self._firsts.min()), len(self.patients)
        drawn = self.case.people.drawn(self._seed, first, int(self._firsts.max()) - first + count)
        return {
            name: np.concatenate([own[i : i + count] for i in self._firsts - first]).reshape(
                1, 1, -1
            )
            for name, own in drawn.items()
        }

    def _constant(self, node: Node) -> Array:
        if is_attribute(node):
            return self._attributes[node.name]
        return self.by_draw(self.common(node)[0, 0], self.lanes)

    def by_draw(self, values: Array, lanes: Lanes) -> Array:
        if len(values) == 1:
            return values.reshape(1, 1, 1)
        return kernels.gathered(values, self.draw_of.take(lanes))

    def sum_by_draw(self, values: Array) -> Array:
        """Over the last axis, which has every lane or length 1."""
        if values.shape[-1] == 1:
            return np.repeat(values * len(self.patients), self.draws, axis=-1)
        return np.asarray(values.reshape(*values.shape[:-1], self.draws, -1).sum(axis=-1))

    @contextmanager
    def faults_of(
        self, lanes: Lanes, where: Callable[[int], list[Text]] = lambda _: []
    ) -> Iterator[InvalidDraws]:
        """Faults of these lanes, which then count against their draws."""

        def describe(position: int) -> Text:
            draw, patient = divmod(int(lanes[position]), len(self.patients))
            who = Message(
                "patient {number:,}", number=self.patients[patient] + 1, context="place of a fault"
            )
            return comma_list([*where(position), who, self.faults.describe(draw)])

        own = InvalidDraws(len(lanes), describe, self.faults.ranges)
        yield own
        if own.problems:
            self.faults.invalid[self.draw_of[lanes[own.invalid]]] = True
            self.faults.problems |= own.problems | self.faults.problems
        if own.caps or own.doubts:
            self.faults.absorb(own.caps, own.doubts, self.draw_of[lanes])

    @contextmanager
    def inspecting(self, strategy: str) -> Iterator[ValueChecker]:
        """For what is constant over time, in all lanes."""
        with self.faults_of(self.lanes) as faults:
            yield ValueChecker(self.each, faults, strategy)
