"""Limits and tick labels: plain numbers, never an offset or a power of ten."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from tenbin.report.formats import number


def plain(value: float, digits: int = 3) -> str:
    """To this many figures or to whole units, without trailing zeros."""
    if value == 0 or not math.isfinite(value):
        return number(value, 0)
    text = number(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 15))
    return text.rstrip("0").rstrip(".") if "." in text else text


def told_apart(values: Sequence[float]) -> list[str]:
    """With enough figures that different values read differently."""
    for digits in range(3, 12):
        texts = [plain(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def limits(values: ArrayLike, below: float = 0.06, above: float = 0.06) -> tuple[float, float]:
    """Around the values, with margins as shares of their range."""
    found = np.asarray(values, dtype=float).ravel()
    found = found[np.isfinite(found)]
    low, high = (float(found.min()), float(found.max())) if found.size else (0.0, 0.0)
    span = high - low
    if span <= 1e-9 * max(abs(low), abs(high)):
        half = abs(high) / 10 or 1.0
        return low - half * (below > 0), high + half
    return low - below * span, high + above * span


class InUnits(Formatter):
    """Ticks in multiples of `unit`, all with the decimals that the finest needs."""

    def __init__(self, unit: float) -> None:
        self._unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return plain(x / self._unit, 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        scaled = np.asarray(values) / self._unit
        if len(scaled) < 2:
            return [self(value) for value in values]
        slack = np.abs(np.diff(scaled)).min() / 1000
        exact = (d for d in range(16) if np.abs(scaled.round(d) - scaled).max() <= slack)
        decimals = next(exact, 15)
        return [number(value, decimals) for value in scaled]


def set_scale(
    axis: Axis, ends: tuple[float, float], title: str, unit: float = 1, ticks: int = 7
) -> None:
    (axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim)(ends)
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(InUnits(unit))
    axis.set_label_text(title)
