"""EQ-5D value sets: five that are shipped, and a user's own.

The figures are those that public software attributes to the papers; the papers were not opened. The
questionnaire belongs to EuroQol, and none of its text is here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.tables.parse_numbers import heading
from tenbin.tables.table import DataTable

DIMENSIONS = (
    ("mo", "mobility", "移動", "移動の程度"),
    ("sc", "self_care", "self-care", "selfcare", "身の回り", "身の回りの管理"),
    ("ua", "usual_activities", "activities", "activity", "ふだんの活動"),
    ("pd", "pain", "pain_discomfort", "痛み", "痛み/不快感"),
    ("ad", "anxiety", "anxiety_depression", "不安", "不安/ふさぎ込み"),
)
METHODS = ("direct", "crosswalk", "mapping")
_LEVELS = {"3L": 3, "5L": 5, "Y": 3}


@dataclass(frozen=True, eq=False)
class ValueSet:
    """The utility of every EQ-5D health state.

    `values` has an axis for each dimension, on which level 1 comes first.
    """

    country: str
    version: str
    method: str
    source: str
    values: Array

    @property
    def levels(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        return f"EQ-5D-{self.version}, {self.country}, {self.method} ({self.source})"


def _additive(constant: float, decrements: Sequence[Sequence[float]], worst: float = 0.0) -> Array:
    """1 less the decrements, the constant for any problem, and `worst` for any highest level."""
    level_count = len(decrements[0]) + 1
    levels = np.indices((level_count,) * 5)
    lost = sum(
        np.array([0, *by_level])[level] for by_level, level in zip(decrements, levels, strict=True)
    )
    return np.asarray(
        1 - lost - constant * levels.any(axis=0) - worst * (levels == level_count - 1).any(axis=0)
    )


def _shipped(country: str, version: str, doi: str, values: Array) -> ValueSet:
    return ValueSet(country, version, "direct", f"doi:{doi}", values)


_JAPAN_5L = (
    (0.063865, 0.112618, 0.179043, 0.242916),
    (0.043632, 0.07666, 0.124265, 0.159659),
    (0.050407, 0.091131, 0.147929, 0.174786),
    (0.044545, 0.068178, 0.131436, 0.191203),
    (0.071779, 0.110496, 0.168171, 0.195961),
)
_JAPAN_3L = ((0.075, 0.418), (0.054, 0.102), (0.044, 0.133), (0.08, 0.194), (0.063, 0.112))
_JAPAN_Y = ((0.04, 0.089), (0.018, 0.07), (0.038, 0.101), (0.077, 0.27), (0.049, 0.156))
_UK_3L = ((0.069, 0.314), (0.104, 0.214), (0.036, 0.094), (0.123, 0.386), (0.071, 0.236))
_US_5L = (
    (0.096, 0.122, 0.237, 0.322),
    (0.089, 0.107, 0.22, 0.261),
    (0.068, 0.101, 0.255, 0.255),
    (0.06, 0.098, 0.318, 0.414),
    (0.057, 0.123, 0.299, 0.321),
)
SHIPPED = {
    "japan-5l": _shipped(
        "Japan", "5L", "10.1016/j.jval.2016.03.1834", _additive(0.060924, _JAPAN_5L)
    ),
    "japan-3l": _shipped("Japan", "3L", "10.1002/hec.673", _additive(0.152, _JAPAN_3L)),
    "japan-y": _shipped("Japan", "Y", "10.1177/0272989X211001859", _additive(0.025, _JAPAN_Y)),
    "uk-3l": _shipped(
        "UK", "3L", "10.1097/00005650-199711000-00002", _additive(0.081, _UK_3L, 0.269)
    ),
    "us-5l": _shipped("US", "5L", "10.1016/j.jval.2019.02.009", _additive(0, _US_5L)),
}


def shipped_set(name: str, place: Location) -> ValueSet:
    if name.lower() not in SHIPPED:
        remedy = Message(
            "Use one of {value_sets}, or give a file of your own.", value_sets=", ".join(SHIPPED)
        )
        raise input_error(place, Message("there is no value set '{name}'", name=name), remedy)
    return SHIPPED[name.lower()]


def read_value_set(
    table: DataTable,
    name: str,
    country: str | None,
    version: str | None,
    method: str | None,
    place: Location,
) -> ValueSet:
    """Read a user's value set, from the columns `state` and `value`, or else `term` and
    `decrement`.
    """
    if not country or (version or "").upper() not in _LEVELS or method not in METHODS:
        remedy = Message(
            "State 'country', 'version' ({versions}) and 'method' ({methods}).",
            versions=", ".join(_LEVELS),
            methods=", ".join(METHODS),
        )
        raise input_error(place, Message("a value set of your own must say what it is"), remedy)
    version = (version or "").upper()
    level_count = _LEVELS[version]
    if table.find("state") is not None:
        states = ["".join(levels) for levels in product("12345"[:level_count], repeat=5)]
        values = _by_name(table, "state", "value", states, ())
        utilities = np.array([values[state] for state in states]).reshape((level_count,) * 5)
    else:
        terms = [
            [f"{names[0]}{level}" for level in range(2, level_count + 1)] for names in DIMENSIONS
        ]
        all_terms = [term for row in terms for term in row]
        stated = _by_name(table, "term", "decrement", all_terms, ("constant", "worst"))
        decrements = [[stated[term] for term in row] for row in terms]
        utilities = _additive(stated.get("constant", 0), decrements, stated.get("worst", 0))
    if utilities.max() > 1 + 1e-9 or utilities.min() < -3:
        message = Message(
            "the value set runs from {lowest:.3g} to {highest:.3g}",
            lowest=utilities.min(),
            highest=utilities.max(),
        )
        raise input_error(
            table.place(),
            message,
            Message("Give values up to 1, and decrements without a minus sign."),
        )
    return ValueSet(country, version, method, name, utilities)


def _by_name(
    table: DataTable, key: str, column: str, needed: Sequence[str], optional: Sequence[str]
) -> dict[str, float]:
    """The numbers in `column` by their names in the column `key`, each of which must stand once."""
    names = [heading(text) for text in table.texts(table.column(key))]
    values = table.numbers(table.column(column))
    known = {*needed, *optional}
    last_row = {name: row for row, name in enumerate(names)}
    table.require(
        np.array([name in known and last_row[name] == row for row, name in enumerate(names)]),
        lambda row: Message(
            "the {key} '{name}' is not one of this version, or stands twice",
            key=key,
            name=names[row],
        ),
        suggest("", [*optional, *needed]),
    )
    if missing := [name for name in needed if name not in last_row]:
        raise input_error(
            table.place(),
            Message("the value set lacks the {key} '{name}'", key=key, name=missing[0]),
            Message("Add its row."),
        )
    return dict(zip(names, values.tolist(), strict=True))
