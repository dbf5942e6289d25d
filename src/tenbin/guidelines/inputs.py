"""What the inputs of a case are used for, as far as its formulas show."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

from tenbin.formula.graph import Node, reachable
from tenbin.model.case import Case
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import COST, QALY, Strategy


def described(case: Case, nodes: Iterable[Node]) -> dict[str, InputSpec]:
    """The entries of `parameters` and `evidence` that these nodes rest on."""
    inputs = case.inputs
    names = (inputs.entry_name(node.name) for node in reachable(nodes) if node.kind == "input")
    return {name: inputs.entry(name) for name in names if name}


def effect_nodes(strategy: Strategy) -> list[Node]:
    """The formulas behind a strategy's effects: all but its costs and its horizon."""
    others = {reward.value for reward in strategy.amounts if reward.measure != COST}
    costs = {reward.value for reward in strategy.amounts} - others
    return [node for node in strategy.nodes if node not in costs and node is not strategy.end]


def reward_nodes(case: Case, measure: str) -> Iterator[Node]:
    """The formula of every reward of this measure, in all strategies."""
    for strategy in case.strategies:
        yield from (reward.value for reward in strategy.amounts if reward.measure == measure)


def of_everything(case: Case) -> dict[str, InputSpec]:
    """Every input that some strategy uses."""
    return described(case, (node for strategy in case.strategies for node in strategy.nodes))


def of_effects(case: Case) -> dict[str, InputSpec]:
    """The inputs behind transitions and outcomes, but for the starting age."""
    nodes = (node for strategy in case.strategies for node in effect_nodes(strategy))
    return _without(described(case, nodes), _of_ages(case))


def of_utilities(case: Case) -> dict[str, InputSpec]:
    """The inputs behind QALYs, but for the starting age."""
    return _without(described(case, reward_nodes(case, QALY)), _of_ages(case))


def of_costs(case: Case) -> dict[str, InputSpec]:
    """The inputs behind costs that are not also behind effects."""
    return _without(described(case, reward_nodes(case, COST)), of_effects(case))


def _of_ages(case: Case) -> dict[str, InputSpec]:
    return described(case, (strategy.age for strategy in case.strategies if strategy.age))


def _without(entries: dict[str, InputSpec], left_out: Container[str]) -> dict[str, InputSpec]:
    return {name: entry for name, entry in entries.items() if name not in left_out}
