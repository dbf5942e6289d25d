"""Merge the cases of all populations and scenarios into one model with two selectors.

Where their formulas differ, the merged one chooses among them. A case whose structure differs
cannot be merged, and is left out with the reason.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from tenbin.formula.functions import Function
from tenbin.formula.graph import Graph, Node
from tenbin.formula.hazards import may_fall
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.structure.elements import (
    Cohort,
    PartitionCurve,
    Reward,
    State,
    Strategy,
    Transition,
    TreeNode,
)
from tenbin.model.structure.horizon import cycles_between

POPULATION, SCENARIO = "population", "scenario"
CHOOSE = Function(
    "choice",
    ("position", "option"),
    lambda position, *options: np.choose(position.astype(int) - 1, options),
    variadic=True,
    excel=lambda names: f"CHOOSE({', '.join(names)})",
)
_T = TypeVar("_T")
Each = tuple[_T | None, ...]
"""Something of each variant; None where a variant lacks it."""


@dataclass(frozen=True, eq=False)
class CaseVariant:
    """`case` is as tenbin runs it. `live` has every cost item, and a parameter for each literal.

    `position` has its places in the two drop-downs, from 0, and `label` is None for the first.
    """

    case: Case
    live: Case
    scenario: str | None
    position: tuple[int, int] = (0, 0)
    label: Text | None = None


def _shape(strategy: Strategy) -> Hashable:
    def of_state(own: State) -> Hashable:
        edge = own.boundary and (own.boundary.within, own.boundary.until is None)
        return own.name, own.dead, edge, tuple((move.target, move.form) for move in own.moves)

    return (
        tuple((node.path, node.then) for node in strategy.root.walk()),
        tuple((c.model, len(c.states), *map(of_state, c.earners)) for c in strategy.cohorts),
        tuple((shares.names, shares.has_rest) for shares in strategy.shares),
    )


def obstacle(case: Case, others: Sequence[Case]) -> Text | None:
    """Why a case cannot share its formulas with the others."""

    def terms(own: Case) -> Hashable:
        settings = own.settings
        timed = settings.horizon is None, settings.threshold is None
        return settings.outcome, settings.direction, settings.currency, set(own.measures), timed

    for other in others:
        if case.settings.cycle.years != other.settings.cycle.years:
            return Message("its cycle has another length")
        categories = (
            (own.category, other.items.get(own.name, own).category) for own in case.items.values()
        )
        if terms(case) != terms(other) or any(a != b for a, b in categories):
            return Message("it counts other things")
        shapes = {strategy.name: _shape(strategy) for strategy in other.strategies}
        if any(shapes.get(own.name, shape := _shape(own)) != shape for own in case.strategies):
            return Message("its states, moves or branches differ")
    return None


class VariantMerger:
    """`adopt` gives a node of some variant's own graph its counterpart in the shared one."""

    def __init__(
        self,
        graph: Graph,
        variants: Sequence[CaseVariant],
        adopt: Callable[[CaseVariant, Node], Node],
    ) -> None:
        self._graph, self._variants, self._adopt = graph, variants, adopt
        self.merged = cache(self._merged)
        self.origins: dict[Node, Node] = {}

    def _merged(self, nodes: Each[Node]) -> Node:
        present = [node for node in nodes if node]
        if len(set(present)) == 1:
            return present[0]

        def kind(node: Node) -> Hashable:
            return (node.data, len(node.arguments)) if node.kind == "call" else node

        kinds = dict.fromkeys(map(kind, present))
        if len(kinds) == 1:
            first = present[0]
            arguments = (
                self.merged(tuple(node and node.arguments[i] for node in nodes))
                for i in range(len(first.arguments))
            )
            found = self._graph.node("call", first.data, *arguments, place=first.place)
        else:
            alike = {
                own: self.merged(tuple(n if n and kind(n) == own else None for n in nodes))
                for own in kinds
            }
            found = self.chosen([node and alike[kind(node)] for node in nodes])
        self.origins.setdefault(found, present[0])
        return found

    def chosen(self, nodes: Sequence[Node | None]) -> Node:
        by_population: dict[int, list[Node | None]] = {}
        for variant, node in zip(self._variants, nodes, strict=True):
            by_population.setdefault(variant.position[0], []).append(node)
        each = [self._pick(SCENARIO, own) if any(own) else None for own in by_population.values()]
        return self._pick(POPULATION, each)

    def _pick(self, selector: str, options: Sequence[Node | None]) -> Node:
        graph, position = self._graph, self._graph.node("input", selector)
        [(usual, _)] = Counter(filter(None, options)).most_common(1)
        others = {i: own for i, own in enumerate(options, 1) if own and own is not usual}
        if len(others) > 2:
            return graph.call(CHOOSE, position, *(own or usual for own in options))
        for i, own in others.items():
            usual = graph.call("ifelse", graph.call("==", position, graph.number(i)), own, usual)
        return usual

    def numbers(self, of: Callable[[CaseVariant], float]) -> Node:
        return self.chosen([self._graph.number(of(variant)) for variant in self._variants])

    def _adopted(self, nodes: Iterable[Node | None]) -> list[Node | None]:
        return [
            (self._adopt(v, n) if n else None) for v, n in zip(self._variants, nodes, strict=True)
        ]

    def _field(self, things: Each[object], name: str) -> Node:
        return self.merged(
            tuple(self._adopted((getattr(own, name) if own else None) for own in things))
        )

    def _fields(self, things: Each[object], name: str) -> tuple[Node, ...]:
        return tuple(self.merged(tuple(self._adopted(own))) for own in _parts(things, name))

    def _amounts(self, things: Each[object], name: str) -> tuple[Reward, ...]:
        """An amount that a variant lacks is 0 there."""
        found: dict[Hashable, dict[int, Reward]] = {}
        for i, thing in enumerate(things):
            seen = Counter[Hashable]()
            for amount in getattr(thing, name, ()):
                seen[kind := (amount.measure, amount.item, amount.spread_over is None)] += 1
                found.setdefault((kind, seen[kind]), {})[i] = amount
        merged, zero = [], self._graph.number(0)
        for own in found.values():
            each = tuple(own.get(i) for i in range(len(things)))
            values = self._adopted((amount.value if amount else None) for amount in each)
            value = self.merged(
                tuple(
                    zero if thing and not v else v for thing, v in zip(things, values, strict=True)
                )
            )
            first = _first(each)
            spread = first.spread_over and self._field(each, "spread_over")
            merged.append(replace(first, value=value, spread_over=spread))
        return tuple(merged)

    def strategy(self, each: Each[Strategy], ends: Each[Node]) -> Strategy:
        first = _first(each)
        ages = tuple(own if own and own.age else None for own in each)
        return replace(
            first,
            root=self._tree(tuple((own.root if own else None) for own in each)),
            cohorts=tuple(self._cohort(cohort, ends) for cohort in _parts(each, "cohorts")),
            shares=tuple(
                replace(_first(own), values=self._fields(own, "values"))
                for own in _parts(each, "shares")
            ),
            age=self._field(ages, "age") if any(ages) else None,
            end=self.merged(ends) if any(ends) else None,
            named={},
        )

    def _tree(self, each: Each[TreeNode]) -> TreeNode:
        return replace(
            _first(each),
            probability=self._field(each, "probability"),
            reach=self._field(each, "reach"),
            time=self._field(each, "time"),
            duration=self._field(each, "duration"),
            amounts=self._amounts(each, "amounts"),
            branches=tuple(map(self._tree, _parts(each, "branches"))),
        )

    def _cohort(self, each: Each[Cohort], ends: Each[Node]) -> Cohort:
        return replace(
            _first(each),
            states=tuple(map(self._state, _parts(each, "states"))),
            treatments=tuple(map(self._state, _parts(each, "treatments"))),
            initial=self._amounts(each, "initial"),
            start=self._fields(each, "start"),
            entering=self._field(each, "entering"),
            elapsed=self._field(each, "elapsed"),
            age=None,
            length=self._length(each, ends),
        )

    def _length(self, each: Each[Cohort], ends: Each[Node]) -> Node | None:
        """If one variant's last cycle may be cut short, all need their number of cycles."""
        lengths = self._adopted(cohort.length if cohort else None for cohort in each)
        if not any(lengths):
            return None
        entries = self._adopted(cohort.elapsed if cohort else None for cohort in each)
        return self.merged(
            tuple(
                length or (entry and end and cycles_between(self._graph, entry, end))
                for length, entry, end in zip(lengths, entries, ends, strict=True)
            )
        )

    def _state(self, each: Each[State]) -> State:
        first = _first(each)
        return replace(
            first,
            yearly=self._amounts(each, "yearly"),
            per_cycle=self._amounts(each, "per_cycle"),
            on_entry=self._amounts(each, "on_entry"),
            moves=tuple(map(self._move, _parts(each, "moves"))),
            boundary=first.boundary
            and self._boundary(tuple((own.boundary if own else None) for own in each)),
        )

    def _move(self, each: Each[Transition]) -> Transition:
        value, amounts = self._field(each, "value"), self._amounts(each, "amounts")
        falls = any(own.may_fall for own in each if own)
        last = None
        if any(move and move.in_last_cycle for move in each):
            nodes = ((move.in_last_cycle or move.value) if move else None for move in each)
            last = self.merged(tuple(self._adopted(nodes)))
        return replace(
            _first(each), value=value, amounts=amounts, may_fall=falls, in_last_cycle=last
        )

    def _boundary(self, each: Each[PartitionCurve]) -> PartitionCurve:
        first = _first(each)
        return replace(
            first,
            hazard=self._field(each, "hazard"),
            curve=max((own.curve for own in each if own), key=may_fall),
            on_exit=self._amounts(each, "on_exit"),
            until=first.until and self._field(each, "until"),
        )


def _first(each: Each[_T]) -> _T:
    return next(own for own in each if own is not None)


def _parts(each: Each[object], name: str) -> list[Each[Any]]:
    """For each position in a field that is a tuple, every variant's item."""
    count = len(getattr(_first(each), name))
    return [tuple(own and getattr(own, name)[i] for own in each) for i in range(count)]
