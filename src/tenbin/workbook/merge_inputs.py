"""Bring every variant's nodes into one graph, in which each input is one cell."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.steps import StepCurve
from tenbin.curves.units import UNITS
from tenbin.formula.functions import Function, TableFunction
from tenbin.formula.graph import Graph, Node, reachable
from tenbin.model.loading.lookups import LifeExpectancy
from tenbin.model.parameters.literals import UnnamedNumber
from tenbin.model.parameters.recentring import count_of
from tenbin.model.parameters.supplied import PRICE_MULTIPLE
from tenbin.model.structure.elements import Strategy
from tenbin.model.structure.horizon import HORIZON
from tenbin.tables.lookup import KeyedValues
from tenbin.workbook.variants import CaseVariant


@dataclass(frozen=True, eq=False)
class InputCell:
    """A parameter, a Dirichlet's count, a literal or a setting, at one value. `variant` is the
    first that has it, and `node` stands for its cell."""

    name: str
    value: float | str
    variant: CaseVariant
    node: Node
    is_count: bool = False
    literal: UnnamedNumber | None = None


@dataclass(frozen=True, eq=False)
class DrawSelector(Function):
    """A parameter's value in use: its own, or one of its stored draws."""

    draws: Array | None = None


@dataclass(frozen=True)
class NodeName:
    name: str
    variant: CaseVariant
    strategies: tuple[str, ...]


class MergedInputs:
    """`draws` has the PSA's values for the base scenario of each population, by position."""

    def __init__(
        self,
        literals: Mapping[str, UnnamedNumber],
        draws: Mapping[int, tuple[CaseVariant, dict[str, Array]]],
    ) -> None:
        self.graph = Graph()
        self.inputs: dict[tuple[str, float | str], InputCell] = {}
        self.names: dict[Node, NodeName] = {}
        self.curves: dict[Hashable, str] = {}
        self.owners: dict[Function, CaseVariant] = {}
        self._literals, self._draws = literals, draws
        self._adopted: dict[Node, Node] = {}
        self._functions: dict[Hashable, Function] = {}
        self._known: dict[Function, Function] = {}
        self._settings: dict[CaseVariant, dict[str, float | str]] = {}

    def _input(
        self, variant: CaseVariant, name: str, value: float | str, is_count: bool = False
    ) -> Node:
        if (name, value) not in self.inputs:
            node, literal = (
                self.graph.node("input", f"#{len(self.inputs)}"),
                self._literals.get(name),
            )
            self.inputs[name, value] = InputCell(name, value, variant, node, is_count, literal)
        return self.inputs[name, value].node

    def setting(self, variant: CaseVariant, name: str) -> Node | None:
        if variant not in self._settings:
            self._settings[variant] = variant.case.editable_settings
        own = self._settings[variant].items()
        found = ((key, value) for key, value in own if key.partition(" ")[0] == name)
        return next((self._input(variant, *pair) for pair in found), None)

    def end(self, variant: CaseVariant, strategy: Strategy) -> Node | None:
        """The horizon in years, from its cell."""
        years, horizon = self._horizon(variant), variant.case.settings.horizon
        if years is None or horizon is None or not horizon.to_age:
            return years
        assert strategy.age is not None
        return self.graph.call("-", years, self.adopt(variant, strategy.age))

    def _horizon(self, variant: CaseVariant) -> Node | None:
        """The horizon's cell as years, or as the age at which it ends."""
        graph, cell = self.graph, self.setting(variant, "settings.horizon")
        unit = next((key for key in self._settings[variant] if "horizon" in key), "")
        length = UNITS.get(unit.partition("(")[2].rstrip(")"))
        if cell is None or length is None or length == 1:
            return cell
        whole = graph.product(cell, graph.number(length.numerator))
        return graph.call("/", whole, graph.number(length.denominator))

    def adopt(self, variant: CaseVariant, root: Node) -> Node:
        for node in reachable([root], self._adopted.__contains__):
            self._adopted[node] = self._counterpart(variant, node)
        return self._adopted[root]

    def _counterpart(self, variant: CaseVariant, node: Node) -> Node:
        graph, arguments = self.graph, [self._adopted[argument] for argument in node.arguments]
        if node.kind == "input":
            return (
                graph.number(1) if node.name == PRICE_MULTIPLE else self._parameter(variant, node)
            )
        if node.data is HORIZON:
            return self._horizon(variant) or arguments[0]
        if node.name == "*" and node.kind == "call" and arguments[1].is_number(1):
            return arguments[0]
        data = self.function(variant, node.data) if isinstance(node.data, Function) else node.data
        return graph.node(node.kind, data, *arguments, place=node.place)

    def _parameter(self, variant: CaseVariant, node: Node) -> Node:
        graph, name, parameters = self.graph, node.name, variant.live.parameters
        own = parameters.by_name[name]
        if count_of(parameters, name) is None:
            value = self._input(variant, name, float(own.value))
        else:
            parts = parameters.sampler.sources[name].names
            counts = {
                p: self._input(variant, p, count_of(parameters, p) or 0.0, True) for p in parts
            }
            value = graph.call("/", counts[name], graph.total(counts.values()))
        base, draws = self._draws.get(variant.position[0], (variant, {}))
        illness_death, drawn = base.live.parameters.by_name.get(name), draws.get(name)
        if illness_death is None or (illness_death.value, illness_death.distribution) != (
            own.value,
            own.distribution,
        ):
            drawn = None
        if drawn is None and value.kind == "input":
            return value
        key = name, None if drawn is None else drawn.tobytes()
        function = self._functions.setdefault(
            key, DrawSelector(name, ("value",), np.positive, draws=drawn)
        )
        self.owners.setdefault(function, variant)
        return graph.call(function, value)

    def function(self, variant: CaseVariant, own: Function) -> Function:
        """Each case has its own tables and Kaplan-Meier curves. Equal ones become one."""
        if own not in self._known:
            self._known[own] = self._functions.setdefault(_content(own), own)
            self.owners.setdefault(self._known[own], variant)
            if isinstance(own, LifeExpectancy) and own.death:
                self.function(variant, own.death)
        return self._known[own]

    def learn_names(self, variant: CaseVariant) -> None:
        """Note what the model calls those of its nodes that are in use."""
        strategies = variant.live.strategies
        for name in strategies[0].named:
            users: dict[Node, list[str]] = {}
            for strategy in strategies:
                users.setdefault(strategy.named[name], []).append(strategy.name)
            for node, own in users.items():
                parts = node.arguments[:-1]
                if node.kind == "curve" and isinstance(node.data, Function):
                    found = tuple(self._adopted.get(part) for part in parts)
                    self.curves.setdefault((self._known.get(node.data), *found), name)
                elif node.kind == "call" and node in self._adopted:
                    naming = NodeName(name, variant, tuple(own) * (len(users) > 1))
                    self.names.setdefault(self._adopted[node], naming)


def _content(own: Function) -> Hashable:
    if isinstance(own, LifeExpectancy) and own.death:
        return "expectancy", _content(own.death)
    if isinstance(own.compute, KeyedValues | StepCurve):
        parts = (np.asarray(part).tobytes() for part in vars(own.compute).values())
        return own.name, own.column if isinstance(own, TableFunction) else None, *parts
    return own
