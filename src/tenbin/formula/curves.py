"""Curves as values in formulas: the families, and the operations that make curves of curves."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from tenbin import limits
from tenbin.curves.families import FAMILIES, Family
from tenbin.curves.flexible import SCALES, piecewise, spline
from tenbin.errors import Location
from tenbin.formula.functions import Function
from tenbin.formula.graph import Graph, Node
from tenbin.formula.syntax import FormulaError
from tenbin.messages import Message, Text

SIZED = (*(f"spline_{scale}" for scale in SCALES), "piecewise_exponential")
"""Families whose number of parameters follows from the call."""

OPERATIONS = {
    "hazard_ratio": ("curve", "hr"),
    "time_ratio": ("curve", "ratio"),
    "delay": ("curve", "years"),
    "splice": ("curve", "then", "at"),
    "add_hazards": ("curve", "background"),
    "floor_hazard": ("curve", "background"),
    "effect_stops": ("treated", "control", "at"),
    "effect_wanes": ("treated", "control", "start", "end"),
    "mixture_cure": ("curve", "theta"),
    "nonmixture_cure": ("curve", "theta"),
    "mixture": ("curve", "weight"),
}
"""Each operation's arguments. `mixture` takes any number of such pairs."""

CURVE_ARGUMENTS = ("curve", "then", "treated", "control", "background")
_MOST_PIECES = 40


class CurveFunction(Function):
    """The cumulative hazard of a curve that is not made of others, at a time in its own unit."""

    may_fall = False


class _Spline(CurveFunction):
    may_fall = True


@cache
def hazard_of(family: Family) -> CurveFunction:
    """A family's cumulative hazard as a function that formulas can call."""
    kind = _Spline if family.may_fall else CurveFunction
    parameters = ("t", *family.parameters)
    return kind(
        family.name,
        parameters,
        family.cumulative_hazard,
        _remedy_for(family),
        excel=_excel_with_checks(family),
    )


def _remedy_for(family: Family) -> Text:
    """What the family's parameters must be for its hazard to have a value."""
    positive = " and ".join(family.positive)
    has_ordered_constants = family.constants > 1
    if positive and has_ordered_constants:
        return Message(
            "Time and rates cannot be negative, {parameters} must be above 0, and knots or cuts "
            "must rise.",
            parameters=positive,
        )
    if positive:
        return Message(
            "Time and rates cannot be negative, {parameters} must be above 0.", parameters=positive
        )
    if has_ordered_constants:
        return Message("Time and rates cannot be negative, and knots or cuts must rise.")
    return Message("Time and rates cannot be negative.")


def _excel_with_checks(family: Family) -> str:
    """The family's Excel form, made to give #N/A outside the parameters' ranges, as NumPy gives
    NaN.
    """
    constants = family.parameters[len(family.estimated) :]
    wrong = [f"{name} <= 0" for name in family.positive]
    wrong += [f"{later} <= {earlier}" for earlier, later in pairwise(constants)]
    steps, _, result = family.excel.rpartition(";")
    checked = f"IF(OR({', '.join(wrong)}), NA(), {result})" if wrong else result
    return f"{steps}; {checked}"


def family_called(name: str, arguments: Sequence[str], unnamed: int = 0) -> Family:
    """The family that a call means, from its arguments' names and the number that have none.

    Where some are missing or unnamed, it is the smallest that has room for all that are given.
    """
    if name in FAMILIES:
        return FAMILIES[name]
    is_spline = name.startswith("spline_")
    # What to add to the number in a name to get the size: a spline that has gamma2 has 3 knots.
    offsets = {"gamma": 1, "knot": 0} if is_spline else {"rate": 0, "cut": 1}
    matches = (re.fullmatch(r"([a-z]+)([0-9]{1,3})", given) for given in arguments)
    sizes = [
        int(match[2]) + offsets[match[1]] for match in matches if match and match[1] in offsets
    ]
    count = unnamed + len(sizes)
    size_by_count = (count + 1) // 2 if is_spline else count // 2 + 1
    size = min(max([size_by_count, *sizes]), _MOST_PIECES)
    if is_spline:
        return spline(name.removeprefix("spline_"), max(size - 2, 0))
    return piecewise(max(size, 1))


def base_curve(
    graph: Graph, hazard: CurveFunction, values: Sequence[Node], unit: str, place: Location
) -> Node:
    """The node of a curve of one family. `unit` is the key in `UNITS` of the time that `hazard`
    takes.
    """
    if any(value.kind == "faulty" for value in values):
        return graph.faulty
    return graph.node("curve", hazard, *values, graph.node("text", unit), place=place)


def operation(graph: Graph, name: str, arguments: Sequence[Node], place: Location) -> Node:
    """The node of a curve that one of the `OPERATIONS`, or `ifelse`, makes of other curves."""
    if any(argument.kind == "faulty" for argument in arguments):
        return graph.faulty
    curve = graph.node("curve", name, *arguments, place=place)
    level, depth = {curve}, 0
    while level := {part for node in level for part in node.arguments if part.kind == "curve"}:
        depth += 1
    if depth > limits.CURVE_DEPTH:
        message = Message(
            "the curve is made in more than the limit of {limit} steps",
            limit=limits.CURVE_DEPTH,
        )
        raise FormulaError(
            message,
            Message("Multiply hazard ratios together before applying them."),
        )
    return curve
