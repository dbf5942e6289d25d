"""What a cohort earns over one run of cycles: in its states, on entering them, and on moves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.faults import Inspector
from tenbin.engines.outcomes import Kind
from tenbin.engines.timeline import Weights, annuity_factors
from tenbin.engines.trace import Stretch
from tenbin.formula.graph import STATE_CLOCK
from tenbin.model.plan import Amount
from tenbin.model.settings import Discounting

_Terms = list[tuple[Array, Array]]


class Earnings:
    """Weighted sums over one stretch of trace, shared by every strategy that has this trace.

    Results are (rate, cycle, draw), with the cycles summed unless `by_cycle`.
    """

    def __init__(
        self, stretch: Stretch, weights: Weights, discount: Discounting, by_cycle: bool
    ) -> None:
        self._stretch = stretch
        self._weights = weights
        self._discount = discount
        self._by_cycle = by_cycle
        self._known: dict[object, Array] = {}

    def of(self, kind: Kind, state: int, move: int, amount: Amount, inspect: Inspector) -> Array:
        where = (kind, state, move)
        if not amount.value.varies and amount.spread_over is None:
            people = self._once(where, lambda: self._sum(self._terms(*where, False, False)))
            return people * inspect.value(amount.value, amount.place)
        key = (*where, amount.value, amount.spread_over)
        return self._once(key, lambda: self._varying(kind, state, move, amount, inspect))

    def _once(self, key: object, compute: Callable[[], Array]) -> Array:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def _varying(
        self, kind: Kind, state: int, move: int, amount: Amount, inspect: Inspector
    ) -> Array:
        by_clock = bool(amount.value.varies & STATE_CLOCK)
        terms = self._terms(kind, state, move, True, by_clock)
        if by_clock:
            inspect = replace(inspect, needed=lambda: self._counted(terms, inspect, amount))
        values = inspect.value(amount.value, amount.place)
        if amount.spread_over:
            spread = annuity_factors(
                self._discount, inspect.value(amount.spread_over, amount.place)
            )
            terms = [(weights * spread, people) for weights, people in terms]
        earned = [(weights, people * values[: len(people)]) for weights, people in terms]
        return self._sum(earned)

    @staticmethod
    def _counted(terms: _Terms, inspect: Inspector, amount: Amount) -> np.ndarray:
        """Where a reward meets somebody, at the shape of its values."""
        met = np.any([(weights[:1] * people) > 0 for weights, people in terms], axis=0)
        missing = len(inspect.evaluate(amount.value)) - len(met)
        return np.pad(met, ((0, missing), (0, 0), (0, 0)))

    def _terms(self, kind: Kind, state: int, move: int, varying: bool, by_clock: bool) -> _Terms:
        """Pairs of weights and the people that they apply to."""
        stretch, weights = self._stretch, self._weights
        if kind == "move":
            return [(weights.on_moves, stretch.flow(stretch.passage.moves[state, move]))]
        if kind == "on_entry":
            arrivals = [flow for flow in stretch.passage.crossings if flow.target == state]
            return [(weights.on_moves, stretch.crossing(arrivals))]
        rows = stretch.cells(state) if by_clock else stretch.occupancy(state)
        if kind == "cycle_cost":
            return [(weights.at_start, rows[:, :-1])]
        if varying or self._by_cycle:
            return [(weights.earlier, rows[:, :-1]), (weights.later, rows[:, 1:])]
        return [(weights.by_row, rows)]

    def _sum(self, terms: _Terms) -> Array:
        from tenbin.engines.kernels import weighted_sum

        parts: list[Array] = []
        for weights, cells in terms:
            people = cells[0] if len(cells) == 1 else cells.sum(axis=0)
            if self._by_cycle:
                parts.append(weights * people)
            elif weights.shape[2] > 1:
                parts.append((weights * people).sum(axis=1, keepdims=True))
            else:
                flat = np.ascontiguousarray(weights[:, :, 0]), np.ascontiguousarray(people)
                parts.append(weighted_sum(*flat)[:, None])
        return parts[0] if len(parts) == 1 else parts[0] + parts[1]
