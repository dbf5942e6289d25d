"""Survival observed elsewhere, such as in a registry, against which extrapolations are judged."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.errors import suggest
from tenbin.evidence.selection import code
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_RELATIVE = re.compile(r"(?i)\b(relative|net)[ _-]survival|相対生存|純生存|ネット・?サバイバル")
_ALL_CAUSES = re.compile(r"(?i)all[ _-]cause|overall|observed|全死因|実測")


@dataclass(frozen=True)
class Landmark:
    """`arm` is None where it is for every arm; `lower` and `upper` are NaN where not given.

    Its survival is from all causes, unless it `is_relative` to the general population's.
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
    """From the columns time and survival, and optionally lower, upper, source and the arm's.

    Survival is relative if its column is relative_survival, or its source says so.
    """
    relative = table.find("relative_survival", "net_survival", "相対生存率", "純生存率")
    is_relative = relative is not None and table.find("survival") is None
    times = table.numbers(table.column("time"))
    survival = table.numbers((relative or 0) if is_relative else table.column("survival"))
    ends = []
    for position in (table.find("lower"), table.find("upper")):
        ends.append(np.full(len(table), math.nan))
        if position is not None:
            filled = np.flatnonzero(np.array(table.texts(position), dtype=object) != "")
            ends[-1][filled] = table.select(filled).numbers(position)
    if survival.max() > 1:
        table.settle_percent()
    lower, survival, upper = np.array([ends[0], survival, ends[1]]) / (
        100 if survival.max() > 1 else 1
    )
    table.require(
        (times > 0) & (survival >= 0) & (survival <= 1) & ~(lower > survival) & ~(upper < survival),
        lambda _: Message("this is not a survival at a time, within its interval"),
        Message(
            "Give a time above 0, and lower ≤ survival ≤ upper, all from 0 to 1 or all in per cent."
        ),
    )

    def texts(*names: str) -> list[str]:
        position = table.find(*names)
        return [""] * len(table) if position is None else table.texts(position)

    written, known = texts(column or "arm", "arm", "group"), {code(arm): arm for arm in arms}
    table.require(
        np.array([not name or not arms or code(name) in known for name in written]),
        lambda row: Message("the trial has no arm '{arm}'", arm=written[row]),
        suggest("", arms) + Message(" Leave it empty for all arms."),
    )
    rows = zip(times, survival, lower, upper, written, texts("source", "出典"), strict=True)
    return tuple(
        Landmark(
            *(float(t), float(s), float(low), float(high), known.get(code(arm)), source),
            is_relative or bool(_RELATIVE.search(source) and not _ALL_CAUSES.search(source)),
        )
        for t, s, low, high, arm, source in rows
    )
