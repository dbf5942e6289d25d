"""What the inputs of a case are used for, as far as its formulas show."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from tenbin.formula.graph import Node, reachable
from tenbin.model.case import Case
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import COST, QALY, Strategy


def described(case: Case, nodes: Iterable[Node]) -> dict[str, InputSpec]:
    """The entries of `parameters` and `evidence` that these nodes rest on."""
    spec = case.file.spec
    entries: dict[str, InputSpec] = {**spec.parameters, **spec.evidence}
    names = (node.name for node in reachable(nodes) if node.kind == "input")
    own = (name if name in entries else name.partition(".")[0] for name in names)
    return {name: entries[name] for name in own if name in entries}


def effect_nodes(strategy: Strategy) -> list[Node]:
    """All that a strategy rests on but its costs and its horizon."""
    others = {amount.value for amount in strategy.amounts if amount.measure != COST}
    costs = {amount.value for amount in strategy.amounts} - others
    return [node for node in strategy.nodes if node not in costs and node is not strategy.end]


def amount_nodes(case: Case, measure: str) -> Iterator[Node]:
    return (
        a.value for strategy in case.strategies for a in strategy.amounts if a.measure == measure
    )


def of_everything(case: Case) -> dict[str, InputSpec]:
    return described(case, (node for strategy in case.strategies for node in strategy.nodes))


def of_effects(case: Case) -> dict[str, InputSpec]:
    ages = described(case, filter(None, (strategy.age for strategy in case.strategies)))
    found = described(
        case, (node for strategy in case.strategies for node in effect_nodes(strategy))
    )
    return {name: entry for name, entry in found.items() if name not in ages}


def of_utilities(case: Case) -> dict[str, InputSpec]:
    ages = described(case, filter(None, (strategy.age for strategy in case.strategies)))
    return {k: v for k, v in described(case, amount_nodes(case, QALY)).items() if k not in ages}


def of_costs(case: Case) -> dict[str, InputSpec]:
    effects = of_effects(case)
    return {k: v for k, v in described(case, amount_nodes(case, COST)).items() if k not in effects}
