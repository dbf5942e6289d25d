"""Dominance, the efficient frontier, and comparisons of two options. More effect is better here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tenbin.arrays import ROUNDING, Array

Status = Literal["efficient", "dominated", "extendedly_dominated"]
Quadrant = Literal["dominant", "dominated", "northeast", "southwest", "equal"]


def difference(a: Array | float, b: Array | float) -> Array:
    """a - b, or exactly 0 where they differ by rounding alone, which would make a wild ratio."""
    gap = np.subtract(a, b)
    return np.where(np.abs(gap) <= ROUNDING * np.maximum(np.abs(a), np.abs(b)), 0.0, gap)


def quadrant(cost: float, effect: float) -> Quadrant | None:
    """Where increments lie. Northeast costs more and gains; southwest saves and loses."""
    if np.isnan(cost) or np.isnan(effect):
        return None
    if cost == 0 and effect == 0:
        return "equal"
    if cost <= 0 <= effect:
        return "dominant"
    if effect <= 0 <= cost:
        return "dominated"
    return "northeast" if effect > 0 else "southwest"


def ratio(cost: float, effect: float) -> float | None:
    """The ICER, where there is a trade-off for it to describe."""
    has_trade_off = quadrant(cost, effect) in ("northeast", "southwest")
    return float(cost) / float(effect) if has_trade_off else None


@dataclass(frozen=True)
class FrontierPosition:
    """Where an option stands against the efficient frontier.

    `previous` is the next cheaper efficient option, and `icer` is against that one. The options in
    `tied_with` have the same cost and effect.
    """

    status: Status
    previous: int | None
    icer: float | None
    tied_with: tuple[int, ...]


def frontier(costs: Array, effects: Array) -> list[FrontierPosition]:
    """Each option's standing, in the order given."""
    extra_cost = difference(costs[:, None], costs[None, :])
    extra_effect = difference(effects[:, None], effects[None, :])
    same = (extra_cost == 0) & (extra_effect == 0)
    dominated = ((extra_cost >= 0) & (extra_effect <= 0) & ~same).any(axis=1)
    first_of_ties = same.argmax(axis=1)

    def icer(option: int, against: int) -> float:
        return float(extra_cost[option, against]) / float(extra_effect[option, against])

    hull: list[int] = []
    for option in np.argsort(effects, kind="stable").tolist():
        if dominated[option] or (hull and same[option, hull[-1]]):
            continue
        # A point on the line between its neighbours is as good as a mix of them, and stays.
        while len(hull) > 1 and icer(hull[-1], hull[-2]) > icer(option, hull[-1]) * (1 + 1e-10):
            hull.pop()
        hull.append(option)
    positions = []
    for option in range(len(costs)):
        tied_with = tuple(int(other) for other in np.flatnonzero(same[option]) if other != option)
        rank = next((i for i, member in enumerate(hull) if same[option, member]), None)
        if rank is None:
            status: Status = "dominated" if dominated[option] else "extendedly_dominated"
            positions.append(FrontierPosition(status, None, None, tied_with))
        elif rank == 0:
            positions.append(FrontierPosition("efficient", None, None, tied_with))
        else:
            previous = int(first_of_ties[hull[rank - 1]])
            positions.append(
                FrontierPosition("efficient", previous, icer(option, previous), tied_with)
            )
    return positions
