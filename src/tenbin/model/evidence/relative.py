"""Warn where a curve of relative survival is used without the background, or with it twice."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from tenbin.curves.units import UNITS
from tenbin.errors import Location, ModelWarning
from tenbin.formula.curves import CurveFunction
from tenbin.formula.functions import TableFunction
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.model.evidence.entry import (
    Evidence,
)
from tenbin.model.evidence.kind import analyses_of
from tenbin.model.evidence.survival import SURVIVAL, SurvivalEvidence
from tenbin.model.structure.elements import Cohort, State, Strategy, Transition

_Names = frozenset[str]
# A constant hazard below this share of the patients' median background stands for no background.
_NEGLIGIBLE = 0.1


def check_relative(
    strategies: Sequence[Strategy],
    evidence: Mapping[str, Evidence],
    value_of: Callable[[Node], float],
    cycle: float,
) -> Iterable[ModelWarning]:
    """Warn of each use of relative survival that lacks background mortality, or adds it twice.

    `value_of` gives a node's base value or NaN, and `cycle` is in years.
    """
    fits = {
        name: fit
        for name, fit in analyses_of(evidence, SURVIVAL).items()
        if fit.comparison.is_relative
    }
    baselines = {parameter: name for name, fit in fits.items() for parameter in fit.baseline}
    if not baselines:
        return ()
    usual = {name: _median_background(fit) for name, fit in fits.items()}
    uses = _RelativeCurveUses(baselines, usual, value_of, cycle)
    return dict.fromkeys(warning for strategy in strategies for warning in uses.warnings(strategy))


def _median_background(fit: SurvivalEvidence) -> float:
    """The hazard per year that was taken out of the fit, at the patients' exits."""
    patients = fit.comparison.arms.patients
    assert patients.sample.background is not None
    return float(np.median(patients.sample.background)) / patients.layout.years


def _reads_life_table(nodes: Iterable[Node]) -> bool:
    tables = (node.data for node in reachable(nodes) if isinstance(node.data, TableFunction))
    return any(table.is_life_table for table in tables)


def _is_zero(node: Node) -> bool:
    """The number 0, a product with it, or the curve that has it as a rate."""
    if node.name == "*" or (node.kind == "curve" and node.name == "exponential"):
        return any(map(_is_zero, node.arguments))
    return node.is_number(0)


def _is_survival(node: Node) -> bool:
    """Whether a factor looks like the chance of surviving some other cause."""
    return _reads_life_table([node]) or any(
        part.name == "exp" or (part.name == "-" and part.arguments[0].is_number(1))
        for part in reachable([node])
        if part.kind == "call"
    )


class _RelativeCurveUses:
    """Follows relative survival curves through a model's formulas.

    `baselines` names the evidence of each parameter that sets a relative curve's level, and `usual`
    has each one's median background hazard per year.
    """

    def __init__(
        self,
        baselines: Mapping[str, str],
        usual: Mapping[str, float],
        value_of: Callable[[Node], float],
        cycle: float,
    ) -> None:
        self._baselines = baselines
        self._median_backgrounds, self._value_of, self._cycle = usual, value_of, cycle
        self._read: dict[Node, _Names] = {}
        self._bare: dict[Node, _Names] = {}
        self._backgrounds = cache(self._backgrounds_in)

    def read(self, root: Node) -> _Names:
        """The relative curves that a curve or a number rests on."""
        for node in reachable([root], self._read.__contains__):
            is_baseline = node.kind == "input" and node.name in self._baselines
            itself = frozenset([self._baselines[node.name]] if is_baseline else ())
            self._read[node] = itself.union(*(self._read[part] for part in node.arguments))
            bare = itself.union(*(self._bare[part] for part in node.arguments))
            self._bare[node] = frozenset() if bare and self._adds_background(node) else bare
        return self._read[root]

    def bare(self, root: Node) -> _Names:
        """The relative curves under a node to which no background mortality is added."""
        self.read(root)
        return self._bare[root]

    def _adds_background(self, node: Node) -> bool:
        others = [part for part in node.arguments if not (self._bare[part] or _is_zero(part))]
        names = frozenset[str]().union(*(self._bare[part] for part in node.arguments))
        if node.name in ("add_hazards", "+") and self._are_negligible(others, names):
            return False
        if node.kind == "curve":
            return node.name == "add_hazards"
        if node.name == "+":
            # A fit's own formula adds its covariates' effects, which are estimates of it too.
            return not all(map(self._is_of_a_fit, others))
        return node.name == "*" and any(map(_is_survival, others))

    def _are_negligible(
        self, hazards: Iterable[Node], names: _Names, annual: Sequence[Node] = ()
    ) -> bool:
        """Whether together they are far too small to be the background of these curves. Those that
        are not known to be `annual` may be per cycle."""
        total = sum(self._yearly(node, 1 if node in annual else self._cycle) for node in hazards)
        return all(total <= _NEGLIGIBLE * self._median_backgrounds[name] for name in names)

    def _yearly(self, node: Node, years: float) -> float:
        """A constant hazard per year, and NaN for any other. A plain number holds over `years`."""
        if node.varies or _reads_life_table([node]):
            return np.nan
        if node.kind != "curve":
            return abs(self._value_of(node)) / min(years, 1)
        if node.name != "exponential":
            return np.nan
        rate, unit = node.arguments
        return self._value_of(rate) / float(UNITS[unit.name])

    def _is_of_a_fit(self, node: Node) -> bool:
        inputs = (part.name for part in reachable([node]) if part.kind == "input")
        return any(name.partition(".")[0] in self._baselines.values() for name in inputs)

    def _backgrounds_in(self, curve: Node) -> int:
        """How many times a life table's hazard is added to the curve."""
        if curve.kind != "curve" or isinstance(curve.data, CurveFunction):
            return int(_reads_life_table([curve]))
        counts = [self._backgrounds(part) for part in curve.arguments if part.kind == "curve"]
        return sum(counts) if curve.name == "add_hazards" else max(counts)

    def warnings(self, strategy: Strategy) -> Iterator[ModelWarning]:
        branches = list(strategy.root.walk())
        values = [(branch.probability, branch.place) for branch in branches]
        values += [(amount.value, amount.place) for branch in branches for amount in branch.amounts]
        if not _reads_life_table(branch.probability for branch in branches):
            for value, place in values:
                yield from (
                    self._lacks_background(name, place) for name in sorted(self.bare(value))
                )
        for cohort in strategy.cohorts:
            for state in cohort.states_and_treatments:
                if boundary := state.boundary:
                    place, curve = boundary.place, boundary.curve
                    yield from (
                        self._lacks_background(name, place) for name in sorted(self.bare(curve))
                    )
                    if self._backgrounds(curve) > 1:
                        yield from (
                            _background_twice(name, place) for name in sorted(self.read(curve))
                        )
                elif state.moves:
                    yield from self._transition_warnings(cohort, state)

    def _transition_warnings(self, cohort: Cohort, state: State) -> Iterator[ModelWarning]:
        """Another way of dying, beside the move that reads the curve, is its background."""

        def is_fatal(move: Transition) -> bool:
            target = cohort.states[move.target]
            if any(other.dead for other in cohort.states):
                return target.dead
            return all(onward.target == move.target for onward in target.moves)

        values = [(move, move.curve or move.value) for move in state.moves]
        deaths = [value for move, value in values if is_fatal(move)]
        deaths += [cohort.transmission_model.deaths] if cohort.transmission_model else []
        others = [value for value in deaths if not (self.bare(value) or _is_zero(value))]
        annual = [move.value for move in state.moves if move.form == "annual"]
        is_doubled = sum(map(self._backgrounds, deaths)) > 1
        for move, value in values:
            if (names := self.bare(value)) and self._are_negligible(others, names, annual):
                yield from (self._lacks_background(name, move.place) for name in sorted(names))
            elif is_doubled and is_fatal(move):
                yield from (
                    _background_twice(name, move.place) for name in sorted(self.read(value))
                )

    def _lacks_background(self, name: str, place: Location) -> ModelWarning:
        usual = self._median_backgrounds[name]
        text = Message(
            "'{name}' is fitted with a background hazard, so it is relative survival and leaves "
            "out deaths from other causes. Their median hazard in the data is {usual:.2g} a year, "
            "and the model adds none, or under a tenth of that. Add them with add_hazards(), or "
            "as another move to death.",
            name=name,
            usual=usual,
        )
        return ModelWarning("relative_survival", text, place)


def _background_twice(name: str, place: Location) -> ModelWarning:
    text = Message(
        "A life table's mortality is added twice to the relative survival '{name}', so deaths "
        "from other causes are counted twice. Keep one add_hazards() or one move for them.",
        name=name,
    )
    return ModelWarning("background_twice", text, place)
