"""How a cohort passes through a run of cycles, whichever conversion gave the numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.cohort.transition_rows import TransitionRow, total
from tenbin.model.structure.elements import State


@dataclass(frozen=True)
class TransitionProbability:
    """The chance of ending a cycle in `target`, newly arrived; None is to stay throughout."""

    origin: int
    target: int | None
    chance: Array


@dataclass(frozen=True)
class TransitionFlow:
    """Moves per person in `origin` as a cycle starts or, if `continuous`, per cycle spent there."""

    origin: int
    target: int
    chance: Array
    continuous: bool = False


@dataclass(frozen=True)
class CycleTransitions:
    """`moves` has a flow for each (state, move); `crossings` all flows between different states.

    `sojourn` gives, for (a, b), the part of a cycle that someone who starts it in a spends in b.
    """

    steps: list[TransitionProbability]
    moves: dict[tuple[int, int], TransitionFlow]
    crossings: list[TransitionFlow]
    sojourn: dict[tuple[int, int], Array]


def one_transition_a_cycle(
    states: tuple[State, ...], rows: Mapping[int, TransitionRow]
) -> CycleTransitions:
    passage = CycleTransitions([], {}, [], {})
    for origin, row in rows.items():
        passage.steps.append(TransitionProbability(origin, None, row.stay))
        for i, (move, chance) in enumerate(zip(states[origin].moves, row.chances, strict=True)):
            if move.form != "share":
                _add_move(passage, i, TransitionFlow(origin, move.target, chance))
    return passage


def add_shares(
    passage: CycleTransitions, state: State, origin: int, shares: Mapping[int, Array]
) -> None:
    """Move these shares, by position in the row, of those who would stay throughout the cycle."""
    [position] = (i for i, s in enumerate(passage.steps) if (s.origin, s.target) == (origin, None))
    staying = passage.steps[position].chance
    leaving = total(share for i, share in shares.items() if state.moves[i].target != origin)
    passage.steps[position] = TransitionProbability(
        origin, None, staying * np.maximum(1 - leaving, 0)
    )
    for i, share in shares.items():
        _add_move(passage, i, TransitionFlow(origin, state.moves[i].target, staying * share))


def _add_move(passage: CycleTransitions, move: int, flow: TransitionFlow) -> None:
    passage.moves[flow.origin, move] = flow
    if flow.target != flow.origin:
        passage.steps.append(TransitionProbability(flow.origin, flow.target, flow.chance))
        passage.crossings.append(flow)
