"""Numbers in flags and in functions' arguments, which may be spelled as they are in files."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

from tenbin.errors import Location, input_error
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import spelled

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def number_in(text: str, place: Location) -> float:
    """Such as 1200万, 20% or 12,000,000円. A comma stands between thousands, and nowhere else."""
    value = math.nan
    with suppress(ValueError):
        value = float(text)
    if (found := spelled(text)) and not re.search("[0-9] [0-9]", canonical(text)):
        value = found.values.get(".", value)
    if not math.isfinite(value):
        remedy = Message("Write it like 12000000, 12,000,000, 1200万, 0.2 or 20%.")
        raise input_error(
            place,
            Message("'{text}' is not a number", text=text),
            remedy,
        )
    return value


def whole_in(text: str, place: Location) -> int:
    """Plain digits are read exactly, however many there are: a seed may be long."""
    with suppress(ValueError):
        return int(text)
    value = number_in(text, place)
    if not value.is_integer():
        raise input_error(
            place,
            Message("'{text}' is not a whole number", text=text),
            Message("Write it like 10000 or 1万."),
        )
    return int(value)


def yen_in(text: str, place: Location) -> float:
    """An ICER or a threshold may keep its unit, as in 500万円/QALY."""
    text = re.sub(r"(?i) ?([/／]|per) ?QALY$", "", text)
    found = spelled(text)
    if found and found.currency not in ("", "¥"):
        raise input_error(
            place,
            Message("'{text}' is not in yen", text=text),
            Message("Convert it to yen."),
        )
    return number_in(text, place)


def items_in(text: str, place: Location) -> list[str]:
    """The items of a list of numbers, in which a comma may also stand between thousands.

    It does so only where a list would make no sense: 50,100 is two numbers, and 50,000 is one.
    """
    items = []
    for run in re.split(r"[、;]|, ", canonical(text)):
        is_grouped = re.search(r"[0-9],0[0-9]{2}(?![0-9])|(?<![0-9.])[1-9],[0-9]{3}[千万億円]", run)
        pieces = [piece.strip() for piece in run.split(",") if piece.strip()]
        joined: list[str] = []
        for piece in pieces:
            is_open = joined and re.search(r"(?<![0-9.,])[1-9][0-9]{0,2}(,[0-9]{3})*$", joined[-1])
            if is_grouped and is_open and re.match(r"[0-9]{3}(?![0-9])", piece):
                joined[-1] += f",{piece}"
            else:
                joined.append(piece)
        if any(re.search(r"(,[0-9]{3}){3}", item) for item in joined):
            remedy = Message(
                "Put a space after each comma that parts two numbers, or repeat the flag."
            )
            raise input_error(
                place,
                Message("it is not clear which commas in '{run}' part numbers", run=run),
                remedy,
            )
        items += joined
    return items


def _converted(value: object, annotation: str, place: Location) -> object:
    """Text as the number that the annotation asks for, also within a list or a mapping."""
    kinds = [kind.strip() for kind in annotation.split("|")]
    if isinstance(value, str) and "str" not in kinds:
        if "float" in kinds:
            return number_in(value, place)
        if "int" in kinds:
            return whole_in(value, place)
    if any(re.fullmatch(r"Sequence\[float\]|tuple\[float, float\]", kind) for kind in kinds):
        value = items_in(value, place) if isinstance(value, str) else value
        if isinstance(value, list | tuple):
            return [_converted(item, "float", place) for item in value]
    if isinstance(value, Mapping) and re.search(r"Mapping\[\w+, float\]", annotation):
        return {key: _converted(item, "float", place) for key, item in value.items()}
    return value


def reads_numbers(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Lets each argument that is annotated as a number be given as text."""
    signature = inspect.signature(function)

    @wraps(function)
    def reading(*positional: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        given = signature.bind(*positional, **named)
        for name, value in given.arguments.items():
            annotation = str(signature.parameters[name].annotation)
            given.arguments[name] = _converted(value, annotation, Location(name))
        return function(*given.args, **given.kwargs)

    return reading
