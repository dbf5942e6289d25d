"""Recognise a value with the unit % that is a fraction already, as 0.8 for 80% is."""

from __future__ import annotations

from tenbin.formula.graph import Node
from tenbin.model.parameters.reading import Parameter
from tenbin.model.units import sources
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.places import ExpectedUnit
from tenbin.model.units.terms import InferredUnit

_NEVER_UNDER_ONE_PERCENT = ("utility", "coverage", "take", "employed")
_FEWEST_FOR_A_CONVENTION = 3


def _is_within_one(parameter: Parameter) -> bool:
    return all(abs(value) <= 1 for value in (parameter.value, *(parameter.stated_range or ())))


def _parameters_in_percent(inference: UnitInference) -> dict[str, Parameter]:
    case = inference.case
    return {
        name: parameter
        for name, parameter in case.parameters.by_name.items()
        if any(term.scale == 0.01 for term in sources.of_parameter(case, name))
    }


def may_be_fraction(inference: UnitInference, term: InferredUnit) -> bool:
    """Whether the term's scale comes from a parameter in % whose value and range are at most 1."""
    name = term.scale_origin.written if term.scale_origin else ""
    parameter = _parameters_in_percent(inference).get(name)
    return parameter is not None and _is_within_one(parameter)


def is_fraction(
    inference: UnitInference, node: Node, term: InferredUnit, expected: ExpectedUnit
) -> bool:
    """Whether a value in % is surely a fraction, by its place or the file's other values in %.

    Its size is not enough, since 0.3 may as well be a risk of 0.3%. But no utility or coverage is
    under 1%, and a file whose values in % are all at most 1, and never divided by 100, writes
    fractions.
    """
    if not may_be_fraction(inference, term):
        return False
    stated = _parameters_in_percent(inference)
    # What is added to a utility or taken from it may well be under 1%.
    while node.kind == "call" and node.name in ("+", "-"):
        node = node.arguments[0]
    is_main_part = any(other.scale_origin == term.scale_origin for other in inference.terms[node])
    if expected.key in _NEVER_UNDER_ONE_PERCENT and is_main_part:
        return True
    divides = any(part.name == "/" and part.arguments[1].is_number(100) for part in inference.nodes)
    is_convention = len(stated) >= _FEWEST_FOR_A_CONVENTION and all(
        map(_is_within_one, stated.values())
    )
    return is_convention and not divides
