"""Warn of arithmetic that a spreadsheet model needs, but that tenbin does by itself.

These slips show in the shape of a formula, even where none of its numbers states a unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from tenbin.errors import ModelWarning
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message, Text
from tenbin.model.structure.resolver import ResolvedFormula
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.places import ExpectedUnit, expected_unit_at

_SAME_SIZE = 0.01
_FEWEST_CYCLES_IN_A_YEAR = 12
"""A half or a quarter is too common a share to be taken for a conversion."""
_PER_YEAR = ("utility", "disability", "cost", "rate", "annual")


def manual_conversion_warnings(
    inference: UnitInference, formulas: Iterable[ResolvedFormula]
) -> Iterator[ModelWarning]:
    """Warnings of yearly values converted to a cycle, and of ageing or discounting done twice."""
    case = inference.case
    for formula in formulas:
        expected = expected_unit_at(case.file, formula.path)
        if expected and _is_converted_to_a_cycle(inference, formula.node, expected):
            cycle = case.settings.cycle.words
            text = Message(
                "This looks converted to a cycle of {cycle} by hand, but {name} takes the value "
                "for a whole year, and tenbin converts it again. Give the yearly value itself.",
                cycle=cycle,
                name=expected.name,
            )
            yield ModelWarning("units", text, case.file.place(*formula.path))
    for node in inference.nodes:
        place = inference.place_of(node) if node.varies else None
        if place and (slip := _double_ageing_or_discounting(inference, node)):
            yield ModelWarning("units", slip, place)


def _is_converted_to_a_cycle(inference: UnitInference, node: Node, expected: ExpectedUnit) -> bool:
    """Whether a formula in a place that takes a yearly value looks converted to the cycle.

    With monthly cycles, `u / 12`, `c * (1 / 12)` and `1 - (1 - p)^(1 / 12)` do.
    """
    length = inference.cycle_length
    if expected.key not in _PER_YEAR or expected.unit.power != -1 or inference.terms[node]:
        return False
    if inference.case.settings.is_transmission or length * _FEWEST_CYCLES_IN_A_YEAR > 1 + 1e-9:
        return False

    def is_length(part: Node, power: int = 1) -> bool:
        is_bare = all(
            operand.kind == "number" or operand.name == "/" for operand in reachable([part])
        )
        return is_bare and math.isclose(inference.value(part), length**power, rel_tol=_SAME_SIZE)

    if node.kind != "call":
        return False
    if node.name == "-" and node.arguments[0].is_number(1) and node.arguments[1].name == "^":
        return is_length(node.arguments[1].arguments[1])
    if node.name == "/" and is_length(node.arguments[1], -1):
        # A rate of 1 / 12 is a stay of 12 years, a price may be spread over as many, and a
        # disutility may last for a month.
        value = node.arguments[0]
        is_spread = expected.sort in ("rate", "amount") and value.kind == "number"
        return inference.value(value) > 0 and not is_spread
    fractions = (factor for factor in node.arguments if factor.name == "/")
    return node.name == "*" and inference.value(node) > 0 and any(map(is_length, fractions))


def _double_ageing_or_discounting(inference: UnitInference, node: Node) -> Text | None:
    """The warning for ageing or discounting that is written into a formula."""
    if node.name == "+" and any(side.varies and inference.is_age(side) for side in node.arguments):
        if any(_is_time(inference, side) for side in node.arguments):
            return Message(
                "'age' already rises with time, so this sum ages people twice. Write 'age' alone."
            )
    elif node.name == "/" and node.arguments[1].name == "^":
        growth, years = node.arguments[1].arguments
        discount = inference.case.settings.discount
        if _is_time(inference, years) and not growth.varies:
            rate = inference.value(growth) - 1
            if rate > 0 and any(
                math.isclose(rate, stated_rate) for stated_rate in (discount.cost, discount.effect)
            ):
                return Message(
                    "This formula discounts at {rate:.1%} a year, and so do the settings, which "
                    "makes it twice. Give the amount undiscounted.",
                    rate=rate,
                )
    return None


def _is_time(inference: UnitInference, node: Node) -> bool:
    """Whether it is `time`, or a count of cycles that is in years."""
    if node.name == "later":
        return bool(node.varies) and not inference.is_age(node)
    parts = reachable([node])
    names = {part.name for part in parts if part.kind != "number"}
    counts_years = "cycle" in names and ("dt" in names or inference.cycle_length == 1)
    has_only_clocks = names <= {"cycle", "cycle_start", "dt", "*", "-"}
    return (counts_years or "cycle_start" in names) and has_only_clocks
