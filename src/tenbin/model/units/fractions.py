"""Tell a value with the unit % that is a fraction already, as 0.8 for 80% is."""

from __future__ import annotations

from tenbin.formula.graph import Node
from tenbin.model.parameters.reading import Parameter
from tenbin.model.units import sources
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.places import ExpectedUnit
from tenbin.model.units.terms import InferredUnit

_NEVER_UNDER_ONE_PERCENT = ("utility", "coverage", "take", "employed")
_ENOUGH_FOR_A_HABIT = 3


def _is_within_one(parameter: Parameter) -> bool:
    return all(abs(value) <= 1 for value in (parameter.value, *(parameter.stated_range or ())))


def _in_percent(inference: UnitInference) -> dict[str, Parameter]:
    case = inference.case
    return {
        name: parameter
        for name, parameter in case.parameters.by_name.items()
        if any(term.scale == 0.01 for term in sources.of_parameter(case, name))
    }


def may_be_fraction(inference: UnitInference, term: InferredUnit) -> bool:
    """Whether the term's scale comes from a parameter in % whose value and range are at most 1."""
    name = term.scale_origin.written if term.scale_origin else ""
    parameter = _in_percent(inference).get(name)
    return parameter is not None and _is_within_one(parameter)


def is_fraction(
    inference: UnitInference, node: Node, term: InferredUnit, wanted: ExpectedUnit
) -> bool:
    """Whether its place, or the file's other values in %, show that it is one.

    By itself, 0.3 may as well be a risk of 0.3%.
    """
    if not may_be_fraction(inference, term):
        return False
    stated = _in_percent(inference)
    # What is added to a utility or taken from it may well be under 1%.
    while node.kind == "call" and node.name in ("+", "-"):
        node = node.arguments[0]
    is_main_part = any(other.scale_origin == term.scale_origin for other in inference.terms[node])
    if wanted.key in _NEVER_UNDER_ONE_PERCENT and is_main_part:
        return True
    divides = any(part.name == "/" and part.arguments[1].is_number(100) for part in inference.nodes)
    is_habit = len(stated) >= _ENOUGH_FOR_A_HABIT and all(map(_is_within_one, stated.values()))
    return is_habit and not divides
