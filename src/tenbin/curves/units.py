"""Lengths of time as exact fractions of a year."""

from __future__ import annotations

import re
from fractions import Fraction

from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import to_number

_DAY = Fraction(4, 1461)
UNITS = {"days": _DAY, "weeks": 7 * _DAY, "months": Fraction(1, 12), "years": Fraction(1)}
_SPELLINGS = {
    **{name: name for name in UNITS},
    **{name[:-1]: name for name in UNITS},
    **dict.fromkeys(("日", "日間"), "days"),
    **dict.fromkeys(("週", "週間"), "weeks"),
    **dict.fromkeys(("月", "か月", "ヶ月", "カ月", "ヵ月", "ケ月", "箇月"), "months"),
    **dict.fromkeys(("年", "年間"), "years"),
}


def unit_named(word: str) -> str | None:
    """The key in `UNITS` for a unit as a user spells it."""
    return _SPELLINGS.get(canonical(word).lower())


def split_length(text: str) -> tuple[Fraction, str] | None:
    """The number and unit of a length such as '6 months'."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,17})?)\s*(\w+)", canonical(text))
    unit = unit_named(match[2]) if match else None
    return (Fraction(match[1]), unit) if match and unit else None


def stated_unit(written: str | None, place: Location) -> str | None:
    """The key in `UNITS` for a unit that need not be stated."""
    if written is None:
        return None
    unit = unit_named(written)
    if unit is None:
        message = Message("'{written}' is not a unit of time", written=written)
        raise input_error(place, message, suggest(written, UNITS))
    return unit


def time_in(written: float | str, unit: str | None, place: Location) -> float:
    """A time above 0 in a unit, from a bare number or, if the unit is known, from '5 years'."""
    time = to_number(str(written))
    if time is None and unit and (length := split_length(str(written))):
        time = float(length[0] * UNITS[length[1]] / UNITS[unit])
    if time is None or time <= 0:
        remedy = Message(
            "Give a number above 0 in the data's unit, or state the unit and write '5 years'."
        )
        raise input_error(
            place,
            Message("'{written}' is not a time", written=written),
            remedy,
        )
    return time
