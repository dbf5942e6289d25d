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
    """A number to this many figures or to whole units, without trailing zeros."""
    if value == 0 or not math.isfinite(value):
        return number(value, 0)
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = number(value, min(max(decimals, 0), 15))
    return text.rstrip("0").rstrip(".") if "." in text else text


def told_apart(values: Sequence[float]) -> list[str]:
    """The values with enough figures that different values read differently."""
    for digits in range(3, 12):
        texts = [plain(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def limits(values: ArrayLike, below: float = 0.06, above: float = 0.06) -> tuple[float, float]:
    """The ends of an axis around the finite values, with margins as shares of their range."""
    numbers = np.asarray(values, dtype=float).ravel()
    numbers = numbers[np.isfinite(numbers)]
    low, high = (float(numbers.min()), float(numbers.max())) if numbers.size else (0.0, 0.0)
    span = high - low
    if span <= 1e-9 * max(abs(low), abs(high)):
        half = abs(high) / 10 or 1.0
        return (low - half if below > 0 else low), high + half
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
        exact = (
            places for places in range(16) if np.abs(scaled.round(places) - scaled).max() <= slack
        )
        decimals = next(exact, 15)
        return [number(value, decimals) for value in scaled]


def set_scale(
    axis: Axis, ends: tuple[float, float], title: str, unit: float = 1, ticks: int = 7
) -> None:
    """Set an axis's limits and title, and about `ticks` round ticks in multiples of `unit`."""
    if axis is axis.axes.xaxis:
        axis.axes.set_xlim(ends)
    else:
        axis.axes.set_ylim(ends)
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(InUnits(unit))
    axis.set_label_text(title)
