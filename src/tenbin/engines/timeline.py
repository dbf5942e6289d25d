"""Counting and discounting: the weight that each trace row and each move has in the totals.

A set of weights has the axes (rate, cycle, draw), where the rates are none, cost and effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Mask, snap
from tenbin.formula.evaluate import years_of
from tenbin.model.plan import COST
from tenbin.model.schema import Counting
from tenbin.model.settings import Discounting, Settings


def rate_of(measure: str) -> int:
    """The position, on the first axis of weights, of the rate that a measure takes."""
    return 1 if measure == COST else 2


def _forces(discount: Discounting) -> Array:
    rates: Array = np.array([0.0, discount.cost, discount.effect]).reshape(3, 1, 1)
    return np.log1p(rates)


def discount_factors(discount: Discounting, time: Array) -> Array:
    """(1 + rate)^-t for each rate. Under `year`, t is rounded down to whole years."""
    if discount.timing == "year":
        time = np.floor(snap(time))
    return np.exp(-_forces(discount) * time)


def annuity_factors(discount: Discounting, years: Array) -> Array:
    """The present value, at its start, of one unit spread evenly over some years."""
    span = _forces(discount) * years
    return np.divide(-np.expm1(-span), span, out=np.ones_like(span), where=span != 0)


def count_cycles(settings: Settings, years: Array) -> Array:
    """The whole cycles that cover a length of time."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.maximum(np.ceil(snap(years_of(years, 1 / settings.cycle.years))), 0)


def later_row_weight(counting: Counting, cycle: Array, cycles: Array) -> Array:
    """The weight of a cycle's later row; its earlier row has the rest of 1."""
    if counting != "simpson":
        return np.full_like(cycle, {"start": 0.0, "end": 1.0, "half-cycle": 0.5}[counting])
    paired = np.where(cycle % 2 == 1, 2 / 3, 1 / 3)
    left = cycles - cycle
    # An odd number of cycles ends with Simpson's 3/8 rule over the last three.
    return np.where((cycles % 2 == 1) & (left <= 2), (3 + left) / 8, paired)


@dataclass(frozen=True)
class Weights:
    """For a run of cycles. `earlier` and `later` are in years; `active` is within the horizon."""

    active: Mask
    earlier: Array
    later: Array
    at_start: Array
    on_moves: Array

    @cached_property
    def by_row(self) -> Array:
        """The weight of each trace row, for a reward that is the same in every cycle."""
        rates, cycles, draws = self.earlier.shape
        rows = np.zeros((rates, cycles + 1, draws))
        rows[:, :-1] = self.earlier
        rows[:, 1:] += self.later
        return rows


def weights_for(settings: Settings, elapsed: Array, cycles: Array, run: range) -> Weights:
    """The weights of the cycles in `run`, for a cohort that enters at `elapsed`."""
    length, discount = settings.cycle.years, settings.discount
    cycle = np.arange(run.start, run.stop, dtype=float).reshape(1, -1, 1)
    active = cycle <= cycles

    def at(fraction: float) -> Array:
        return discount_factors(discount, elapsed + years_of(cycle - 1 + fraction, length)) * active

    start = at(0)
    if discount.timing == "rows":
        earlier, later = start, at(1)
    else:
        fraction = {"middle": 0.5, "end": 1.0}.get(discount.timing)
        earlier = later = at(fraction) if fraction else start
    share = later_row_weight(settings.counting, cycle, cycles)
    years = float(length)
    return Weights(active, earlier * (1 - share) * years, later * share * years, start, later)
