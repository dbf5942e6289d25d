"""The unit that each place of a model file takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from tenbin.errors import Path
from tenbin.messages import Message, Text
from tenbin.model.loading.document import follow
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.units.terms import NO_TIME, PER_CYCLE, PER_YEAR, YEARS, Unit

Sort = Literal["amount", "weight", "probability", "rate", "time", "total", "share"]
"""A weight is a utility or the like. A total is earned once, and a share has no period."""


@dataclass(frozen=True)
class ExpectedUnit:
    """`key` is the key or the function that takes the value, and `name` a reader's words for it."""

    key: str
    name: Text
    sort: Sort
    unit: Unit = NO_TIME


def key_words(key: str) -> Text:
    """A key of the model file, as a sentence names it."""
    return Message("'{key}'", context="key of a model file", key=key)


def by_key(key: str, sort: Sort, unit: Unit = NO_TIME) -> ExpectedUnit:
    return ExpectedUnit(key, key_words(key), sort, unit)


_MOVES = {
    "probability": by_key("probability", "probability", PER_CYCLE),
    "share": by_key("share", "probability", PER_CYCLE),
    "annual": by_key("annual", "probability", PER_YEAR),
    "rate": by_key("rate", "rate", PER_YEAR),
}


def of_curve_argument(curve: str, argument: str) -> Sort | None:
    """A time or a rate in the curve's own unit, which for an operation on curves is years."""
    if argument.startswith("rate"):
        return "rate"
    is_time = argument in ("years", "at", "start", "end") or argument.startswith("cut")
    return "time" if is_time or (argument == "scale" and curve != "weibull_ph") else None


def wanted_at(file: ValidatedFile, path: Path) -> ExpectedUnit | None:
    """None where any unit will do."""
    match path:
        case (*_, "transitions", _, _, int(), str(form)) if form in _MOVES:
            return _MOVES[form]
        case (*_, "transitions", _, _, int()):
            container, key = follow(file.document, path)[-1]
            is_annual = isinstance(container[key], dict) and "annual" in container[key]
            return _MOVES["annual" if is_annual else "rate"]
        case (*_, "states" | "treatments", _, "cost" | "count" as key, _):
            name = Message("a state's '{key}'", key=key)
            return ExpectedUnit(key, name, "amount", PER_YEAR)
        case (*_, "states" | "treatments", _, "cycle_cost", _):
            return by_key("cycle_cost", "amount", PER_CYCLE)
        case (*_, "states" | "treatments", _, "utility" | "disability" | "carer_utility" as key):
            return by_key(key, "weight", PER_YEAR)
        case (*_, "states" | "treatments", _, "absence" | "out_of_work" as key):
            return by_key(key, "share")
        case (*_, "branches", _, "probability"):
            return by_key("probability", "share")
        case (*_, "cost" | "count" as key, _):
            return by_key(key, "total")
        case (*_, "transmission", "deaths" | "birth_rate" | "beta" as key) | (
            *_,
            "strains",
            _,
            "beta" as key,
        ):
            return by_key(key, "rate", PER_YEAR)
        case (
            (*_, "transmission", "births" as key)
            | ("settings", "productivity", "wage" as key)
            | ("programme", _, "yearly" as key)
        ):
            return by_key(key, "amount", PER_YEAR)
        case (
            (*_, "duration" | "until" | "absence" | "friction_period" | "peak" as key)
            | (*_, "qaly" | "daly" | "ly" as key)
            | ("settings", "age" as key)
        ):
            return by_key(key, "time", YEARS)
        case (*_, "coverage" | "take" | "employed" as key):
            return by_key(key, "share")
    return None
