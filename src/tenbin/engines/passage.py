"""How a cohort passes through a run of cycles, whichever conversion gave the numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tenbin.arrays import Array
from tenbin.engines.rows import Row
from tenbin.model.plan import State


@dataclass(frozen=True)
class Step:
    """The chance of ending a cycle in `target`, newly arrived; None is to stay throughout."""

    origin: int
    target: int | None
    chance: Array


@dataclass(frozen=True)
class Flow:
    """Moves per person in `origin` as a cycle starts or, if `continuous`, per cycle spent there."""

    origin: int
    target: int
    chance: Array
    continuous: bool = False


@dataclass(frozen=True)
class Passage:
    """`moves` has a flow for each (state, move); `crossings` all flows between different states.

    `sojourn` gives, for (a, b), the part of a cycle that someone who starts it in a spends in b.
    """

    steps: list[Step]
    moves: dict[tuple[int, int], Flow]
    crossings: list[Flow]
    sojourn: dict[tuple[int, int], Array]


def one_move_passage(states: tuple[State, ...], rows: Mapping[int, Row]) -> Passage:
    passage = Passage([], {}, [], {})
    for origin, row in rows.items():
        passage.steps.append(Step(origin, None, row.stay))
        for i, (move, chance) in enumerate(zip(states[origin].moves, row.chances, strict=True)):
            passage.moves[origin, i] = flow = Flow(origin, move.target, chance)
            if move.target != origin:
                passage.steps.append(Step(origin, move.target, chance))
                passage.crossings.append(flow)
    return passage
