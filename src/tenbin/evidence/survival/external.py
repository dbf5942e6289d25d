"""Survival observed elsewhere, such as in a registry, against which extrapolations are judged."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import suggest
from tenbin.evidence.selection import code
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_RELATIVE = re.compile(r"(?i)\b(relative|net)[ _-]survival|相対生存|純生存|ネット・?サバイバル")
_ALL_CAUSES = re.compile(r"(?i)all[ _-]cause|overall|observed|全死因|実測")


@dataclass(frozen=True)
class Landmark:
    """One published figure of survival at a time.

    `arm` is None where it is for every arm; `lower` and `upper` are NaN where not given. Its
    survival is from all causes, unless it `is_relative` to the general population's.
    """

    time: float
    survival: float
    lower: float
    upper: float
    arm: str | None
    source: str
    is_relative: bool = False


def read_landmarks(
    table: DataTable, column: str | None, arms: Sequence[str]
) -> tuple[Landmark, ...]:
    """Read the columns time and survival, and optionally lower, upper, source and the arm's
    `column`.

    Survival is relative if its column is relative_survival, or its source says so.
    """
    relative_column = table.find("relative_survival", "net_survival", "相対生存率", "純生存率")
    times = table.numbers(table.column("time"))
    if relative_column is not None and table.find("survival") is None:
        is_relative = True
        survival = table.numbers(relative_column)
    else:
        is_relative = False
        survival = table.numbers(table.column("survival"))
    lower = _optional_numbers(table, "lower")
    upper = _optional_numbers(table, "upper")
    if survival.max() > 1:
        table.settle_percent()
        lower, survival, upper = lower / 100, survival / 100, upper / 100
    table.require(
        (times > 0) & (survival >= 0) & (survival <= 1) & ~(lower > survival) & ~(upper < survival),
        lambda _: Message("this is not a survival at a time, within its interval"),
        Message(
            "Give a time above 0, and lower ≤ survival ≤ upper, all from 0 to 1 or all in per cent."
        ),
    )
    arm_names = _optional_texts(table, column or "arm", "arm", "group")
    arm_of_code = {code(arm): arm for arm in arms}
    table.require(
        np.array([not name or not arms or code(name) in arm_of_code for name in arm_names]),
        lambda row: Message("the trial has no arm '{arm}'", arm=arm_names[row]),
        suggest("", arms) + Message(" Leave it empty for all arms."),
    )
    return tuple(
        Landmark(
            time=float(times[row]),
            survival=float(survival[row]),
            lower=float(lower[row]),
            upper=float(upper[row]),
            arm=arm_of_code.get(code(arm_names[row])),
            source=source,
            is_relative=is_relative or _says_relative(source),
        )
        for row, source in enumerate(_optional_texts(table, "source", "出典"))
    )


def _optional_numbers(table: DataTable, name: str) -> Array:
    """A column's numbers, with NaN where a cell is empty or there is no such column."""
    numbers = np.full(len(table), math.nan)
    column = table.find(name)
    if column is not None:
        filled = np.flatnonzero(np.array(table.texts(column), dtype=object) != "")
        numbers[filled] = table.select(filled).numbers(column)
    return numbers


def _optional_texts(table: DataTable, *names: str) -> list[str]:
    column = table.find(*names)
    return [""] * len(table) if column is None else table.texts(column)


def _says_relative(source: str) -> bool:
    return bool(_RELATIVE.search(source) and not _ALL_CAUSES.search(source))
