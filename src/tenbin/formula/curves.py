"""Curves as values in formulas. Reading one at a time turns it into ordinary numeric nodes."""

from __future__ import annotations

from tenbin.curves.families import FAMILIES
from tenbin.errors import Place
from tenbin.formula.functions import INCREASE, LATER, SCALED_HAZARD, Function
from tenbin.formula.graph import Graph, Node, reachable
from tenbin.formula.units import UNITS

_HAZARDS = {
    name: Function(
        name,
        ("t", *family.parameters),
        family.cumulative_hazard,
        "Time and rates cannot be negative"
        + (f", and {' and '.join(family.positive)} must be above 0." if family.positive else "."),
    )
    for name, family in FAMILIES.items()
}


def cumulative_hazard(graph: Graph, curve: Node, years: Node) -> Node:
    """The curve's cumulative hazard at a time in years."""
    hazards: dict[Node, Node] = {}
    for part in reachable([curve], skip=lambda node: node.kind != "curve"):
        if part.name == "hazard_ratio":
            base, ratio = part.arguments
            hazards[part] = graph.call(SCALED_HAZARD, hazards[base], ratio, place=part.place)
        elif part.name == "ifelse":
            test, a, b = part.arguments
            hazards[part] = graph.call("ifelse", test, hazards[a], hazards[b], place=part.place)
        else:
            *parameters, unit = part.arguments
            t = graph.product(years, graph.number(float(1 / UNITS[unit.name])))
            hazards[part] = graph.call(_HAZARDS[part.name], t, *parameters, place=part.place)
    return hazards.get(curve, graph.faulty)


def hazard_in_cycle(graph: Graph, curve: Node, start: Node, place: Place) -> Node:
    """The hazard that builds up over the cycle that starts at `start` on the curve's clock."""
    end = graph.call(LATER, start, graph.clock("dt"))
    before, after = (cumulative_hazard(graph, curve, time) for time in (start, end))
    return graph.call(INCREASE, before, after, place=place)


def survival(graph: Graph, curve: Node, years: Node) -> Node:
    hazard = cumulative_hazard(graph, curve, years)
    return graph.call("exp", graph.call("-", graph.number(0), hazard))
