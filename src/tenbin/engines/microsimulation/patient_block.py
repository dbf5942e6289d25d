"""One block of individuals, and the values of formulas among any of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Indices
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
            steps: list[_Step] = [
                (node, None) for node in dict.fromkeys(parts) if self.is_given(node)
            ]
            steps += [
                (node, node.data.compute) for node in computed if isinstance(node.data, Function)
            ]
            self._steps[root] = steps
        return self._steps[root]


class SubsetEvaluator(Evaluator):
    """Evaluates formulas for some individuals.

    They lie on the last axis, which has length 1 where they all share a value.
    """

    def __init__(
        self, rule: EvaluationRule, fetch: Callable[[Node], Array], start: float = 0
    ) -> None:
        self._rule, self._fetch, self._start = rule, fetch, start
        self._values = {}

    @property
    def starts(self) -> Array:
        return np.array([self._start])

    def __call__(self, node: Node) -> Array:
        values = self._values
        if node not in values:
            for part, compute in self._rule.steps(node):
                if part in values:
                    continue
                if compute:
                    values[part] = compute(*[values[argument] for argument in part.arguments])
                else:
                    values[part] = self._fetch(part)
        return values[node]


class PatientBlock:
    """Some `patients`, counted from 0, under each draw of `inputs`.

    Its `individuals` are in order of draw. `common` evaluates by draw what does not differ between
    patients, and `each` by individual what does not change over time.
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
        self.individuals: Indices = np.arange(self.draws * len(patients), dtype=np.uint32)
        self.draw_of: Indices = self.individuals // np.uint32(len(patients))
        sets = np.broadcast_to(inputs[PATIENT_SET], self.draws).astype(np.int64)
        firsts = sets * (case.settings.patients or 0) + patients.start
        self._firsts, self._seed = firsts, seed
        origin = int(stream(seed, "moves of patients", 0).integers(2**63))
        self.streams = kernels.stream_keys(origin, firsts, len(patients)), len(patients)
        self.common = Evaluator(inputs, case.settings.cycle.years)
        self.each = SubsetEvaluator(constant, self._constant)

    @cached_property
    def _attributes(self) -> dict[str, Array]:
        first, count = int(self._firsts.min()), len(self.patients)
        drawn = self.case.people.drawn(self._seed, first, int(self._firsts.max()) - first + count)
        attributes = {}
        for name, values in drawn.items():
            by_draw = [values[start : start + count] for start in self._firsts - first]
            attributes[name] = np.concatenate(by_draw).reshape(1, 1, -1)
        return attributes

    def _constant(self, node: Node) -> Array:
        if is_attribute(node):
            return self._attributes[node.name]
        return self.by_draw(self.common(node)[0, 0], self.individuals)

    def by_draw(self, values: Array, individuals: Indices) -> Array:
        """Values by draw, as those of these individuals."""
        if len(values) == 1:
            return values.reshape(1, 1, 1)
        return kernels.gather(values, self.draw_of.take(individuals))

    def sum_by_draw(self, values: Array) -> Array:
        """The sums over each draw's patients. The last axis has every individual, or length 1."""
        if values.shape[-1] == 1:
            return np.repeat(values * len(self.patients), self.draws, axis=-1)
        return np.asarray(values.reshape(*values.shape[:-1], self.draws, -1).sum(axis=-1))

    @contextmanager
    def faults_of(
        self, individuals: Indices, where: Callable[[int], list[Text]] = lambda _: []
    ) -> Iterator[InvalidDraws]:
        """Collect the faults of these individuals, which then count against their draws.

        `where` words the state and time of the individual at a position.
        """

        def describe(position: int) -> Text:
            draw, patient = divmod(int(individuals[position]), len(self.patients))
            who = Message(
                "patient {number:,}", number=self.patients[patient] + 1, context="place of a fault"
            )
            return comma_list([*where(position), who, self.faults.describe(draw)])

        individual_faults = InvalidDraws(len(individuals), describe, self.faults.ranges)
        yield individual_faults
        if individual_faults.problems:
            self.faults.invalid[self.draw_of[individuals[individual_faults.invalid]]] = True
            self.faults.problems |= individual_faults.problems | self.faults.problems
        if individual_faults.caps or individual_faults.implausible_values:
            self.faults.absorb(
                individual_faults.caps,
                individual_faults.implausible_values,
                self.draw_of[individuals],
            )

    @contextmanager
    def checking(self, strategy: str) -> Iterator[ValueChecker]:
        """A checker for what is constant over time, for all individuals."""
        with self.faults_of(self.individuals) as faults:
            yield ValueChecker(self.each, faults, strategy)
