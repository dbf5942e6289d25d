"""The doses of a last cycle that the horizon cuts short.

Engines multiply that cycle's amounts by the part of it that is run. That suits a steady cost, but
doses fall on known days. So a count of doses is replaced there by the number before the horizon,
divided by that part.
"""

from __future__ import annotations

from dataclasses import replace

from tenbin.formula.functions import FUNCTIONS
from tenbin.formula.graph import Graph, Node, reachable
from tenbin.model.structure.elements import Reward, State
from tenbin.model.structure.horizon import last_cycle_years


def with_last_doses(graph: Graph, state: State, length: Node | None) -> State:
    """The state with its counts of doses corrected for a last cycle that is cut short.

    `length` is the number of cycles to run, or None if that is surely a whole number.
    """
    if length is None:
        return state

    def corrected(reward: Reward) -> Reward:
        if not any(map(_counts_doses, reachable([reward.value]))):
            return reward
        last = _in_last_cycle(graph, reward.value, last_cycle_years(graph, length))
        is_cut = graph.call(">", graph.clock("cycle"), length)
        return replace(reward, value=graph.call("ifelse", is_cut, last, reward.value))

    yearly = tuple(map(corrected, state.yearly))
    per_cycle = tuple(map(corrected, state.per_cycle))
    return replace(state, yearly=yearly, per_cycle=per_cycle)


def _counts_doses(node: Node) -> bool:
    """Whether a node counts a cycle's doses, as `doses_before(end) - doses_before(start)` does."""
    if node.kind != "call" or node.name != "-":
        return False
    by_end, by_start = node.arguments
    are_doses = all(
        argument.data is FUNCTIONS["doses_before"] and argument.varies
        for argument in node.arguments
    )
    return are_doses and by_end.arguments[1:] == by_start.arguments[1:]


def _in_last_cycle(graph: Graph, value: Node, years: Node) -> Node:
    """A reward's formula, rewritten for a cycle of which only so many `years` are run."""
    changed: dict[Node, Node] = {}
    for node in reachable([value]):
        if _counts_doses(node):
            by_end, by_start = node.arguments
            end, *series = by_end.arguments
            end = graph.call("min", end, graph.call("+", by_start.arguments[0], years))
            doses = graph.call("-", graph.call("doses_before", end, *series), by_start)
            changed[node] = graph.call("/", doses, graph.call("/", years, graph.clock("dt")))
        elif not changed.keys().isdisjoint(node.arguments):
            arguments = (changed.get(argument, argument) for argument in node.arguments)
            changed[node] = graph.node(node.kind, node.data, *arguments, place=node.place)
    return changed[value]
