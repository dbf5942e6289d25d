"""Turn the moves out of a state into checked probabilities, allowing one move in a cycle."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import ROUNDING, Array
from tenbin.engines.faults import Inspector
from tenbin.model.plan import State

CERTAIN = 1e200
"""Stands for an infinite hazard, so that competing hazards can still be added and shared."""
_NOTHING = np.zeros((1, 1, 1))


@dataclass(frozen=True)
class Row:
    """The chance of each move in a cycle, in the state's order, and of staying."""

    chances: list[Array]
    stay: Array


@dataclass(frozen=True)
class Hazards:
    """A row's ways out, by position: probabilities per year, and hazards over the cycle."""

    annual: dict[int, Array]
    per_cycle: dict[int, Array]


def total(terms: Iterable[Array]) -> Array:
    """Small arrays are added first, before they are spread over the axes of large ones."""
    result = None
    for term in sorted(terms, key=np.size):
        result = term if result is None else result + term
    return _NOTHING if result is None else result


def is_by_hazard(state: State) -> bool:
    return any(move.form in ("annual", "rate", "curve") for move in state.moves)


def read_hazards(states: tuple[State, ...], origin: int, inspect: Inspector, dt: float) -> Hazards:
    state = states[origin]
    annual, per_cycle = {}, {}
    for i, move in enumerate(state.moves):
        target = states[move.target].name
        if move.form == "annual":
            what = f"the annual probability of moving to '{target}'"
            annual[i] = inspect.probability(move.value, move.place, what)
        elif move.form != "rest":
            what = f"the hazard of moving to '{target}', over one cycle of {dt:.4g} years,"
            remedy = "A rate cannot be negative. Check the formula and the values behind it."
            lowest = -np.inf if move.may_fall else 0
            hazard = inspect.value(move.value, move.place, lowest, np.inf, what, remedy)
            hazard = inspect.held_at_zero(hazard, move.place) if move.may_fall else hazard
            per_cycle[i] = hazard if hazard.max() < CERTAIN else np.minimum(hazard, CERTAIN)
    if annual:
        staying = [i for i in annual if state.moves[i].target == origin]
        what = f"the annual probabilities out of '{state.name}'"
        inspect.remainder(total(annual.values()), state.row_place, what, must_fill=bool(staying))
        annual = {i: np.minimum(values, 1) for i, values in annual.items() if i not in staying}
    return Hazards(annual, per_cycle)


def convert_row(states: tuple[State, ...], origin: int, inspect: Inspector, dt: float) -> Row:
    state = states[origin]
    own = [i for i, move in enumerate(state.moves) if move.target == origin]
    rests = [i for i, move in enumerate(state.moves) if move.form == "rest"]
    if is_by_hazard(state):
        chances, left = _compete(read_hazards(states, origin, inspect, dt), dt)
    elif sound := (rests or not own) and _if_sound(state, inspect):
        chances, left = sound
    else:
        chances = {
            i: inspect.probability(
                move.value, move.place, f"the probability of moving to '{states[move.target].name}'"
            )
            for i, move in enumerate(state.moves)
            if move.form != "rest"
        }
        what = f"the probabilities in the row of '{state.name}'"
        must_fill = bool(own) and not rests
        left = inspect.remainder(total(chances.values()), state.row_place, what, must_fill)
    chances.update(dict.fromkeys(rests, left))
    staying = [chances[i] for i in own if i in chances] + ([] if rests else [left])
    return Row([chances.get(i, _NOTHING) for i in range(len(state.moves))], total(staying))


def _if_sound(state: State, inspect: Inspector) -> tuple[dict[int, Array], Array] | None:
    """A row's probabilities and what they leave, checked in one pass; None if any needs a look."""
    from tenbin.engines.kernels import take_away

    chances = {i: inspect.evaluate(m.value) for i, m in enumerate(state.moves) if m.form != "rest"}
    left = np.ones((1, 1, 1))
    for chance in sorted(chances.values(), key=np.size):
        out = np.empty(tuple(map(max, left.shape, chance.shape)))
        if not take_away(left, np.ascontiguousarray(chance), out):
            return None
        left = out
    return chances, left


def causes_of(hazards: Hazards, dt: float | Array) -> dict[int, Array]:
    """Each cause's hazard over the time. Annual probabilities are added, and share one hazard."""
    causes = dict(hazards.per_cycle)
    if hazards.annual:
        yearly = total(hazards.annual.values())
        certain = yearly > 1 - ROUNDING
        hazard = np.where(certain, CERTAIN, -np.log1p(-np.where(certain, 0, yearly)) * dt)
        per_unit = hazard / np.where(yearly > 0, yearly, 1)
        causes |= {i: values * per_unit for i, values in hazards.annual.items()}
    return causes


def _compete(hazards: Hazards, dt: float) -> tuple[dict[int, Array], Array]:
    """Each cause takes its hazard's share of 1 - exp(-total hazard)."""
    from tenbin.formula.kernels import risks

    causes = causes_of(hazards, dt)
    whole = total(causes.values())
    leaving = risks(whole.ravel(), 1.0).reshape(whole.shape)
    per_hazard = leaving / np.maximum(whole, 1e-300)
    return {i: hazard * per_hazard for i, hazard in causes.items()}, 1 - leaving
