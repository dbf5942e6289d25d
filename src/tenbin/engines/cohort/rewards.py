"""What a cohort earns over one run of cycles: in its states, on entering them, and on moves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.cohort.groups import OccupancySum, RewardTerm
from tenbin.engines.cohort.trace import TraceSegment
from tenbin.engines.timeline import CycleWeights, annuity_factors
from tenbin.engines.value_checks import ValueChecker
from tenbin.formula.graph import STATE_CLOCK
from tenbin.model.settings import Discounting

_Terms = list[tuple[Array, Array]]


def tally_over(
    stretch: TraceSegment,
    weights: CycleWeights,
    claim: RewardTerm,
    inspect: ValueChecker,
    discount: Discounting,
    by_cycle: bool,
) -> Array:
    """A claim's tally as (rate, cycle, draw), with the cycles summed unless `by_cycle`."""
    tally, place = claim.tally, claim.amount.place
    terms = _terms(stretch, weights, tally, by_cycle)
    if tally.value is not None:
        if tally.value.varies & STATE_CLOCK:
            clocks = inspect.evaluate.state_cycles
            inspect = replace(inspect, needed=lambda: _counted(terms, clocks))
        values = inspect.value(tally.value, place)
        if tally.spread_over:
            spread = annuity_factors(
                discount, inspect.value(tally.spread_over, place), weights.middle
            )
            terms = [(factors * spread, people) for factors, people in terms]
        terms = [(factors, people * values[: len(people)]) for factors, people in terms]
    sums = [weighted(factors, people, by_cycle) for factors, people in terms]
    return sums[0] if len(sums) == 1 else sums[0] + sums[1]


def _terms(
    stretch: TraceSegment, weights: CycleWeights, tally: OccupancySum, by_cycle: bool
) -> _Terms:
    """Pairs of weights and the people that they apply to."""
    state = tally.state
    by_clock = bool(tally.value and tally.value.varies & STATE_CLOCK)
    if tally.kind == "move":
        flow = stretch.passage.moves[state, tally.move]
        return [(weights.on_moves, stretch.flow(flow, by_clock))]
    if tally.kind == "on_entry":
        arrivals = [flow for flow in stretch.passage.crossings if flow.target == state]
        return [(weights.on_moves, stretch.crossing(arrivals))]
    rows = stretch.cells(state) if by_clock else stretch.occupancy(state)
    if tally.kind == "cycle_cost":
        return [(weights.at_start, rows[:, :-1])]
    if by_cycle or tally.value is not None:
        return [(weights.earlier, rows[:, :-1]), (weights.later, rows[:, 1:])]
    return [(weights.by_row, rows)]


def _counted(terms: _Terms, clocks: int) -> Mask:
    """The times in state, cycles and draws at which a reward meets anybody."""
    met = np.any([weights[:1] * people > 0 for weights, people in terms], axis=0)
    return np.pad(met, ((0, clocks - len(met)), (0, 0), (0, 0)))


def weighted(weights: Array, cells: Array, by_cycle: bool) -> Array:
    """Cells (time in state, cycle, draw) under weights; cycles are summed unless `by_cycle`."""
    from tenbin.engines.cohort.kernels import weighted_sum

    people: Array = cells[0] if len(cells) == 1 else cells.sum(axis=0)
    if by_cycle:
        return weights * people
    if weights.shape[2] > 1:
        return np.asarray((weights * people).sum(axis=1, keepdims=True))
    flat = np.ascontiguousarray(weights[:, :, 0]), np.ascontiguousarray(people)
    return weighted_sum(*flat)[:, None]
