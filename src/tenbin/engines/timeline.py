"""Counting and discounting: the weight that each trace row and transition has in the totals.

A set of weights has the axes (rate, cycle, draw), where the rates are none, cost and effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Mask, snap
from tenbin.formula.evaluate import years_of
from tenbin.model.schema.model_file import Counting
from tenbin.model.settings import Discounting, Settings
from tenbin.model.structure.elements import COST


def rate_of(measure: str) -> int:
    """The position, on the first axis of weights, of the rate that a measure takes."""
    return 1 if measure == COST else 2


def schedule(discount: Discounting) -> tuple[Array, Array]:
    """The years from which each set of rates holds, and their forces of discount.

    A force is log(1 + rate) per year. They have the axes (set, rate, 1, 1).
    """
    steps = np.array([(0.0, discount.cost, discount.effect), *discount.later])
    return steps[:, 0], np.log1p(steps * (0, 1, 1)).reshape(-1, 3, 1, 1)


def _present_values(discount: Discounting, time: Array) -> Array:
    starts, forces = schedule(discount)
    exponent = forces[0] * time
    for start, change in zip(starts[1:], np.diff(forces, axis=0), strict=True):
        exponent = exponent + change * np.maximum(time - start, 0)
    return np.asarray(np.exp(-exponent))


def discount_factors(discount: Discounting, time: Array) -> Array:
    """(1 + rate)^-t for each rate, at times t in years.

    Under the timing `year`, t is rounded down to whole years.
    """
    return _present_values(discount, np.floor(snap(time)) if discount.timing == "year" else time)


def annuity_factors(discount: Discounting, years: Array, time: Array) -> Array:
    """The value, at the `time` when it starts, of one unit spread evenly over some `years`.

    At a constant force of discount δ = log(1 + rate) it is (1 - exp(-δ × years)) / (δ × years).
    Where the rates change, each period is valued at its own.
    """
    starts, forces = schedule(discount)
    present_value = np.zeros(1)
    for start, end, force in zip(starts, [*starts[1:], np.inf], forces, strict=True):
        first = np.clip(start, time, time + years)
        last = np.clip(end, time, time + years)
        exponent = force * (last - first)
        mean = np.divide(
            -np.expm1(-exponent), exponent, out=np.ones_like(exponent), where=exponent != 0
        )
        present_value = present_value + (last - first) * mean * _present_values(discount, first)
    if_paid_at_once = years * _present_values(discount, time)
    return np.divide(
        present_value, if_paid_at_once, out=np.ones_like(present_value), where=if_paid_at_once != 0
    )


def from_year(discount: Discounting, year: float) -> Discounting:
    """The rates as a cohort that starts in this year meets them."""
    steps = [(0.0, discount.cost, discount.effect), *discount.later]
    _, cost, effect = [step for step in steps if step[0] <= year][-1]
    later = tuple(
        (start - year, on_costs, on_effects)
        for start, on_costs, on_effects in steps
        if start > year
    )
    return Discounting(cost, effect, discount.timing, later)


def count_cycles(settings: Settings, years: Array) -> Array:
    """The whole cycles that cover a length of time."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.maximum(np.ceil(snap(years_of(years, 1 / settings.cycle.years))), 0)


def later_row_weight(counting: Counting, cycle: Array, cycles: Array) -> Array:
    """The weight of a cycle's later row; its earlier row has the rest of 1.

    Simpson's rule needs two or more cycles of one length. Any other takes the trapezoid rule.
    """
    if counting != "simpson":
        return np.full_like(cycle, {"start": 0.0, "end": 1.0, "half-cycle": 0.5}[counting])
    paired = np.where(cycle % 2 == 1, 2 / 3, 1 / 3)
    whole = np.floor(cycles)
    left = whole - cycle
    # An odd number of cycles ends with Simpson's 3/8 rule over the last three.
    weight = np.where((whole % 2 == 1) & (left <= 2), (3 + left) / 8, paired)
    return np.where((left < 0) | (whole == 1), 0.5, weight)


def part_within(cycles: Array, cycle: Array | int) -> Array:
    """The part of a cycle that is run: below 1 only for a last cycle that the horizon cuts."""
    left = cycles - (cycle - 1)
    return np.where((left > 0) & (left < 1), left, 1.0)


def start_factors(settings: Settings, elapsed: Array, cycles: Array, cycle: Array) -> Array:
    """The discount factors at the start of a cohort's cycles.

    Under `year`, a cohort that enters between two of the model's own cycles has cycles that overlap
    two of those, and each part takes the factor of its own. Otherwise entering half a cycle late
    would spare every later year half a cycle's discounting.
    """
    length, discount = settings.cycle.years, settings.discount

    def at(shift: Array | float) -> Array:
        time = elapsed + years_of(cycle - 1 + shift, length)
        return discount_factors(discount, np.where(time > 1e-9, time, 0))

    if discount.timing != "year" or not (cycles % 1).any():
        return at(0)
    first_part = part_within(cycles, np.ceil(cycles))
    weight = np.minimum(first_part / part_within(cycles, cycle), 1)
    return weight * at(first_part - 1) + (1 - weight) * at(first_part)


@dataclass(frozen=True)
class CycleWeights:
    """What one person adds to the totals in each of a run of cycles, discounting included.

    Attributes:
        active: Whether the cycle lies within the horizon.
        earlier: The years that are counted for being in a state as the cycle starts.
        later: The same, as it ends.
        at_start: The weight of a cost that is paid as the cycle starts.
        on_moves: The weight of a reward on a transition in the cycle.
        middle: The time of the cycle's middle, in years.
        part: The part of the cycle that is run, or None where none is cut short.
    """

    active: Mask
    earlier: Array
    later: Array
    at_start: Array
    on_moves: Array
    middle: Array
    part: Array | None

    @cached_property
    def by_row(self) -> Array:
        """The weight of each trace row, for a reward that is the same in every cycle."""
        rates, cycles, draws = self.earlier.shape
        rows = np.zeros((rates, cycles + 1, draws))
        rows[:, :-1] = self.earlier
        rows[:, 1:] += self.later
        return rows


def weights_for(settings: Settings, elapsed: Array, cycles: Array, run: range) -> CycleWeights:
    """The weights of the cycles in `run`, under the settings' counting rule and discounting.

    The cohort enters at `elapsed` years, and runs a number of `cycles` that need not be whole.
    """
    length, discount = settings.cycle.years, settings.discount
    cycle = np.arange(run.start, run.stop, dtype=float).reshape(1, -1, 1)
    active = cycle - 1 < cycles
    is_whole = not (cycles % 1).any()
    part = np.ones(1) if is_whole else part_within(cycles, cycle)

    def at(fraction: float) -> Array:
        time = elapsed + years_of(cycle - 1 + fraction * part, length)
        return discount_factors(discount, time) * active

    start = start_factors(settings, elapsed, cycles, cycle) * active
    if discount.timing == "rows":
        earlier, later = start, at(1)
    else:
        fraction = {"middle": 0.5, "continuous": 0.5, "end": 1.0}.get(discount.timing)
        earlier = later = at(fraction) if fraction else start
    share = later_row_weight(settings.counting, cycle, cycles)
    years = float(length) * part
    return CycleWeights(
        active,
        earlier * (1 - share) * years,
        later * share * years,
        start * part,
        later,
        elapsed + years_of(cycle - 1 + part / 2, length),
        part if part.min() < 1 else None,
    )
