"""The exact conversion: any number of moves in a cycle, by the matrix exponential.

The generator is the logarithm of the matrix of annual probabilities plus the rates and curves.
A state whose row is stated per cycle, or ends in `rest` to another state, is left only at the end
of a cycle: it keeps its own row, and holds those who arrive during a cycle.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from tenbin.arrays import ROUNDING, Array
from tenbin.engines.cohort.matrices import exponential_and_integral, logarithm
from tenbin.engines.cohort.transition_rows import CompetingHazards, is_by_hazard, total
from tenbin.engines.cohort.transitions import (
    CycleTransitions,
    TransitionFlow,
    TransitionProbability,
)
from tenbin.engines.value_checks import ValueChecker
from tenbin.errors import Problem
from tenbin.formula.evaluate import Index, pick
from tenbin.messages import Message
from tenbin.model.structure.elements import State

_REMEDY = Message("Remove 'conversion: exact', or give the moves as rates, which always have one.")
_LARGEST_HAZARD = 1e12


def continuous_states(states: tuple[State, ...], dt: float) -> list[int]:
    """The states that can be left at any moment. None, if the one-move rule is exact already."""
    found = [
        i
        for i, state in enumerate(states)
        if is_by_hazard(state) and all(m.form != "rest" or m.target == i for m in state.moves)
    ]
    forms = {move.form for i in found for move in states[i].moves}
    return [] if dt == 1 and forms <= {"annual", "rest", "share"} else found


def add_exact(
    passage: CycleTransitions,
    states: tuple[State, ...],
    hazards: Mapping[int, CompetingHazards],
    inspect: Callable[[State], ValueChecker],
    dt: float,
    part: Array | None = None,
) -> None:
    """Add the steps and flows of the states in `hazards` to a passage that has the other states.

    `part` is the part of each cycle that is run. Shares are left to the caller.
    """
    annual = _matrix(states, {i: row.annual for i, row in hazards.items()})
    rates = _matrix(states, {i: row.per_cycle for i, row in hazards.items()})
    from_annual = np.zeros_like(annual)
    if annual.any():
        distinct, positions = _distinct_cycles(annual)
        logs, missing = logarithm(distinct + np.eye(len(states)))
        from_annual = logs[positions] * (dt if part is None else dt * part[0, :, :, None, None])
        state = states[min(hazards, key=lambda i: annual[..., i, i].min())]
        inspect(state).report(missing[positions][None], lambda _: _no_root(state, annual))
    generator = from_annual + rates
    distinct, positions = _distinct_cycles(generator)
    chances, sojourn = (part[positions] for part in exponential_and_integral(distinct))
    for origin, row in hazards.items():
        stay = np.exp(generator[None, ..., origin, origin])
        passage.steps.append(TransitionProbability(origin, None, stay))
        for target in range(len(states)):
            chance = chances[None, ..., origin, target]
            _require_possible(chance, states[origin], states[target], inspect(states[origin]))
            chance = np.maximum(chance - stay if target == origin else chance, 0)
            if chance.any():
                passage.steps.append(TransitionProbability(origin, target, chance))
            if target in hazards and sojourn[..., origin, target].any():
                passage.sojourn[origin, target] = sojourn[None, ..., origin, target]
            if target != origin and generator[..., origin, target].any():
                intensity = generator[None, ..., origin, target]
                passage.crossings.append(TransitionFlow(origin, target, intensity, continuous=True))
        moves = states[origin].moves
        for i, move in enumerate(moves):
            if i in row.annual:
                shared = total(p for k, p in row.annual.items() if moves[k].target == move.target)
                weight = row.annual[i] / np.where(shared > 0, shared, 1)
                intensity = from_annual[..., origin, move.target] * weight
                flow = TransitionFlow(origin, move.target, intensity, True)
            elif i in row.per_cycle:
                flow = TransitionFlow(
                    origin, move.target, np.minimum(row.per_cycle[i], _LARGEST_HAZARD), True
                )
            elif move.form == "share":
                continue
            else:
                flow = TransitionFlow(origin, origin, stay if part is None else stay * part)
            passage.moves[origin, i] = flow


def _no_root(state: State, annual: Array) -> Problem:
    message = Message("no exact matrix exists: the matrix of annual probabilities has no root")
    has_certain_transition = np.diagonal(annual, axis1=-2, axis2=-1).min() < ROUNDING - 1
    remedy = _REMEDY
    if has_certain_transition:
        remedy = Message(
            "Write the certain move as {{share: …}}, which comes after the row's other risks."
        )
    return Problem(state.row_place, message, remedy)


def _matrix(states: tuple[State, ...], rows: Mapping[int, Mapping[int, Array]]) -> Array:
    """(cycle, draw, from, to), with each row adding to 0."""
    shape = np.broadcast_shapes(
        (1, 1, 1), *(v.shape for row in rows.values() for v in row.values())
    )
    matrix = np.zeros((*shape[1:], len(states), len(states)))
    for origin, row in rows.items():
        for i, values in row.items():
            capped = np.minimum(values[0], _LARGEST_HAZARD)
            matrix[..., origin, states[origin].moves[i].target] += capped
            matrix[..., origin, origin] -= capped
    return matrix


def _distinct_cycles(matrices: Array) -> tuple[Array, np.ndarray]:
    """The cycles that differ from the one before, as a life table's do only once a year."""
    changed = np.append(True, (matrices[1:] != matrices[:-1]).any(axis=(1, 2, 3)))
    return matrices[changed], np.cumsum(changed) - 1


def _require_possible(chance: Array, origin: State, target: State, inspect: ValueChecker) -> None:
    def problem(index: Index) -> Problem:
        message = Message(
            "no exact matrix exists for this cycle length: the root of the annual matrix holds "
            "{probability:.6f} for the move from '{origin}' to '{target}'",
            probability=pick(chance, index),
            origin=origin.name,
            target=target.name,
        )
        return Problem(origin.row_place, message, _REMEDY)

    inspect.report(chance < -1e-12, problem)
