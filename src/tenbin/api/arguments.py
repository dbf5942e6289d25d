"""Read the arguments of public functions and flags, and refuse those of the wrong kind."""

from __future__ import annotations

import inspect
import math
import os
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache, wraps
from numbers import Integral, Real
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from tenbin.errors import InputError, Location, input_error, suggest
from tenbin.messages import LANGUAGES, Language, Message, Text, alternatives
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import parse_number

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_KIND_NAMES: dict[object, Text] = {
    bool: Message("True or False"),
    int: Message("a whole number", context="kind of argument"),
    float: Message("a number", context="kind of argument"),
    str: Message("text", context="kind of argument"),
    os.PathLike: Message("a path", context="kind of argument"),
    Mapping: Message("a dict", context="kind of argument"),
    Sequence: Message("a list", context="kind of argument"),
    Iterable: Message("a list", context="kind of argument"),
}


def language_of(language: str | None, default: Language) -> Language:
    """The language that was asked for, or else the default."""
    if language is None:
        return default
    if language not in LANGUAGES:
        message = Message("there is no language '{language}'", language=language)
        remedy = Message("Use one of: {names}.", names=", ".join(LANGUAGES))
        raise input_error(Location("language"), message, remedy)
    return language


def require_population(name: str | None, known: Collection[str], place: Location) -> None:
    """Refuse a name that is no population's, or no name where there are several populations."""
    if name and name not in known:
        message = Message("no population '{population}' is analysed", population=name)
        raise input_error(
            place, message, suggest(name, known, None if known else Message("Remove it."))
        )
    if not name and len(known) > 1:
        message = Message("name one of the model's populations")
        raise input_error(place, message, suggest("", known))


def number_in(text: str, place: Location) -> float:
    """The number in text such as 1200万, 20% or 12,000,000円. A comma only parts thousands."""
    value = math.nan
    with suppress(ValueError):
        value = float(text)
    if (spelling := parse_number(text)) and not re.search("[0-9] [0-9]", canonical(text)):
        value = spelling.values.get(".", value)
    if not math.isfinite(value):
        raise _not_a_number(text, place)
    return value


def _not_a_number(text: str, place: Location) -> InputError:
    remedy = Message("Write it like 12000000, 12,000,000, 1200万, 0.2 or 20%.")
    return input_error(place, Message("'{text}' is not a number", text=text), remedy)


def whole_in(text: str, place: Location) -> int:
    """The whole number in some text. Plain digits are read exactly, since a seed may be long."""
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
    """An amount of yen. An ICER or a threshold may keep its unit, as in 500万円/QALY."""
    text = re.sub(r"(?i) ?([/／]|per) ?QALY$", "", text)
    spelling = parse_number(text)
    if spelling and spelling.currency not in ("", "¥"):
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
        numbers: list[str] = []
        for piece in pieces:
            is_open = numbers and re.search(
                r"(?<![0-9.,])[1-9][0-9]{0,2}(,[0-9]{3})*$", numbers[-1]
            )
            if is_grouped and is_open and re.match(r"[0-9]{3}(?![0-9])", piece):
                numbers[-1] += f",{piece}"
            else:
                numbers.append(piece)
        if any(re.search(r"(,[0-9]{3}){3}", item) for item in numbers):
            remedy = Message(
                "Put a space after each comma that parts two numbers, or repeat the flag."
            )
            raise input_error(
                place,
                Message("it is not clear which commas in '{run}' part numbers", run=run),
                remedy,
            )
        items += numbers
    return items


def as_list(given: Any) -> list[Any]:
    """One value or several, as a list. Text and a mapping are one value each."""
    return list(given) if _is_several(given) else [given]


def _is_several(value: object) -> bool:
    is_one_number = getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not (
        is_one_number or isinstance(value, str | bytes | Mapping)
    )


def reads_arguments(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Make each argument of a public function what its annotation says, or raise `InputError`.

    A number may be spelled as in a file, a name may be a number, and a list may be any iterable,
    such as a NumPy array. None stands for the default wherever it has no meaning of its own.
    """
    signature = inspect.signature(function)

    @cache
    def annotations() -> dict[str, Any]:
        # The returned type is left out, since it may be imported for type checkers only.
        written = dict(function.__annotations__)
        written.pop("return", None)
        return get_type_hints(SimpleNamespace(__annotations__=written), function.__globals__)

    @wraps(function)
    def reading(*positional: _Arguments.args, **named: _Arguments.kwargs) -> _Returned:
        try:
            call = signature.bind(*positional, **named)
        except TypeError:
            return function(*positional, **named)  # Python's own error names the function.
        for name, value in call.arguments.items():
            annotation = annotations().get(name, object)
            default = signature.parameters[name].default
            has_default = default is not inspect.Parameter.empty
            if value is None and has_default and NoneType not in _kinds(annotation):
                call.arguments[name] = default
            else:
                call.arguments[name] = _converted(value, annotation, Location(name))
        return function(*call.args, **call.kwargs)

    return reading


def _kinds(annotation: Any) -> dict[Any, tuple[Any, ...]]:
    """The classes that an annotation allows, each with the annotations of its items."""
    is_union = get_origin(annotation) in (Union, UnionType)
    kinds = {}
    for member in get_args(annotation) if is_union else [annotation]:
        kind = get_origin(member) or member
        kinds[str if kind is Literal else kind] = get_args(member)
    return kinds


def _converted(value: Any, annotation: Any, place: Location) -> object:
    kinds = _kinds(annotation)
    list_items = kinds.get(Sequence) or kinds.get(Iterable)
    if object in kinds:
        return value
    if any(isinstance(value, kind) for kind in kinds if kind not in _KIND_NAMES):
        return value
    if os.PathLike in kinds and isinstance(value, os.PathLike):
        return value
    is_series = hasattr(value, "items") and getattr(value, "ndim", None) == 1
    if Mapping in kinds and (isinstance(value, Mapping) or (is_series and not list_items)):
        return _mapping(value, kinds[Mapping][1], place)
    if list_items and isinstance(value, str) and list_items[0] is float:
        return [number_in(item, place) for item in items_in(value, place)]
    if list_items and _is_several(value) and getattr(value, "ndim", 1) == 1:
        return [_converted(item, list_items[0], place) for item in value]
    if value is None or _is_several(value) or isinstance(value, Mapping | bytes):
        raise _wrong_kind(value, kinds, place)
    return _single(value, kinds, place)


def _mapping(given: Any, item_annotation: Any, place: Location) -> object:
    """A mapping whose keys are text. One that needs no change is kept, with its lines in a file."""
    has_names = isinstance(given, Mapping) and all(isinstance(key, str) for key in given)
    if has_names and item_annotation is object:
        return given
    return {str(key): _converted(item, item_annotation, place) for key, item in given.items()}


def _single(value: Any, kinds: Mapping[Any, object], place: Location) -> object:
    """One value as the truth value, number or text that is wanted."""
    if bool in kinds and (word := str(value).lower()) in ("true", "false", "1", "0"):
        return word in ("true", "1")
    if isinstance(value, str):
        if str in kinds:
            return value
        if float in kinds:
            return number_in(value, place)
        if int in kinds:
            return whole_in(value, place)
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool)
    if is_number and float in kinds:
        if math.isnan(value):
            raise _not_a_number(str(value), place)
        return int(value) if isinstance(value, Integral) else float(value)
    if is_number and int in kinds:
        return whole_in(str(value), place)
    if os.PathLike in kinds and not is_number:
        raise _wrong_kind(value, kinds, place)  # An object's description is no file's name.
    if str in kinds and isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if str in kinds:
        return str(value)
    raise _wrong_kind(value, kinds, place)


def _described(value: object) -> str:
    """A plain value as Python writes it, and any other by its class."""
    if isinstance(value, str | bytes | int | float | list | tuple | set | dict | NoneType):
        return reprlib.repr(value)
    if hasattr(value, "columns"):
        return "DataFrame"  # A result's table is of a private subclass.
    return type(value).__name__


def _wrong_kind(value: object, kinds: Iterable[Any], place: Location) -> InputError:
    message = Message("it cannot be {given}", context="argument", given=_described(value))
    names = [_KIND_NAMES.get(kind) or kind.__name__ for kind in kinds if kind is not NoneType]
    remedy = Message("Give {kinds}.", context="argument", kinds=alternatives(names))
    return input_error(place, message, remedy)
