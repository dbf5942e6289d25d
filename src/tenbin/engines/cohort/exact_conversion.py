"""The exact conversion: any number of transitions in a cycle, by the matrix exponential.

The transition matrix is exp(Q). The generator Q is the logarithm of the matrix of annual
probabilities, times the cycle's years, plus the hazards of the rates and curves over the cycle.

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
    """The positions of the states that can be left at any moment of a cycle of `dt` years.

    There are none where allowing one transition in a cycle is exact already.
    """
    continuous = [
        i
        for i, state in enumerate(states)
        if is_by_hazard(state)
        and all(move.form != "rest" or move.target == i for move in state.moves)
    ]
    forms = {move.form for i in continuous for move in states[i].moves}
    return [] if dt == 1 and forms <= {"annual", "rest", "share"} else continuous


def add_exact(
    transitions: CycleTransitions,
    states: tuple[State, ...],
    hazards: Mapping[int, CompetingHazards],
    checker: Callable[[State], ValueChecker],
    dt: float,
    part: Array | None = None,
) -> None:
    """Add the probabilities and flows of the states in `hazards` to the other states' transitions.

    `part` is the part of each cycle that is run. Shares are left to the caller.
    """
    annual = _matrix(states, {i: row.annual for i, row in hazards.items()})
    rates = _matrix(states, {i: row.per_cycle for i, row in hazards.items()})
    from_annual = np.zeros_like(annual)
    if annual.any():
        distinct, positions = _distinct_cycles(annual)
        logs, missing = logarithm(distinct + np.eye(len(states)))
        years = dt if part is None else dt * part[0, :, :, None, None]
        from_annual = logs[positions] * years
        state = states[min(hazards, key=lambda i: annual[..., i, i].min())]
        checker(state).report(missing[positions][None], lambda _: _no_root(state, annual))
    generator = from_annual + rates
    distinct, positions = _distinct_cycles(generator)
    exponential, integral = exponential_and_integral(distinct)
    probabilities, sojourn = exponential[positions], integral[positions]
    for origin, row in hazards.items():
        stay = np.exp(generator[None, ..., origin, origin])
        transitions.steps.append(TransitionProbability(origin, None, stay))
        for target in range(len(states)):
            probability = probabilities[None, ..., origin, target]
            _require_possible(probability, states[origin], states[target], checker(states[origin]))
            probability = np.maximum(probability - stay if target == origin else probability, 0)
            if probability.any():
                transitions.steps.append(TransitionProbability(origin, target, probability))
            if target in hazards and sojourn[..., origin, target].any():
                transitions.sojourn[origin, target] = sojourn[None, ..., origin, target]
            if target != origin and generator[..., origin, target].any():
                intensity = generator[None, ..., origin, target]
                transitions.crossings.append(
                    TransitionFlow(origin, target, intensity, continuous=True)
                )
        _add_stated_flows(
            transitions,
            states[origin],
            origin,
            row,
            from_annual,
            stay if part is None else stay * part,
        )


def _add_stated_flows(
    transitions: CycleTransitions,
    state: State,
    origin: int,
    row: CompetingHazards,
    from_annual: Array,
    staying: Array,
) -> None:
    """Add the flow of each transition in a state's row, on which that one's rewards are earned.

    Annual probabilities with the same target divide its entry of the generator `from_annual`.
    """
    for i, move in enumerate(state.moves):
        if i in row.annual:
            to_target = total(
                probability
                for k, probability in row.annual.items()
                if state.moves[k].target == move.target
            )
            weight = row.annual[i] / np.where(to_target > 0, to_target, 1)
            intensity = from_annual[..., origin, move.target] * weight
            flow = TransitionFlow(origin, move.target, intensity, continuous=True)
        elif i in row.per_cycle:
            intensity = np.minimum(row.per_cycle[i], _LARGEST_HAZARD)
            flow = TransitionFlow(origin, move.target, intensity, continuous=True)
        elif move.form == "share":
            continue
        else:
            flow = TransitionFlow(origin, origin, staying)
        transitions.moves[origin, i] = flow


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
    """The rows' entries as a matrix (cycle, draw, from, to) whose diagonal makes rows add to 0."""
    shape = np.broadcast_shapes(
        (1, 1, 1), *(values.shape for row in rows.values() for values in row.values())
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


def _require_possible(
    probability: Array, origin: State, target: State, checker: ValueChecker
) -> None:
    def problem(index: Index) -> Problem:
        message = Message(
            "no exact matrix exists for this cycle length: the root of the annual matrix holds "
            "{probability:.6f} for the move from '{origin}' to '{target}'",
            probability=pick(probability, index),
            origin=origin.name,
            target=target.name,
        )
        return Problem(origin.row_place, message, _REMEDY)

    checker.report(probability < -1e-12, problem)
