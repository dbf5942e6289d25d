"""Sort a state's hazards and yearly rewards by how they must be integrated in continuous time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tenbin.curves.steps import StepCurve
from tenbin.engines.cohort.groups import RewardTerm
from tenbin.engines.microsimulation.breakpoints import Breakpoints, continuously_changing
from tenbin.formula.functions import Function
from tenbin.formula.graph import reachable
from tenbin.formula.hazards import parts_of
from tenbin.model.structure.elements import State, Transition


class StateFormulas:
    """A state's causes of transition and its yearly rewards, each either steady or changing.

    Between `breakpoints`, a steady cause has an exact hazard over any span, and a steady reward a
    constant value. The changing ones need quadrature.

    Causes are positions in the row. `steady_row` and `changing_row` are the states, with this one's
    row holding those causes alone. An `inexact` transition is read as steady although it is not.
    """

    def __init__(
        self,
        states: tuple[State, ...],
        origin: int,
        causes: Sequence[int],
        reward_terms: Sequence[RewardTerm],
    ) -> None:
        moves = states[origin].moves
        hazards = {i: move for i, move in enumerate(moves) if move.form not in ("rest", "share")}
        values = [term.occupancy_sum.value for term in reward_terms if term.occupancy_sum.value]
        formulas = [*(move.value for move in hazards.values()), *values]
        moving = continuously_changing(formulas)
        changing = {i for i, move in hazards.items() if move.value in moving or _is_blended(move)}
        # Quadrature would miss the steps of a Kaplan-Meier curve, which have no width.
        stepped = {i for i in changing if moves[i].form == "curve" and _has_steps(moves[i])}
        self.inexact = [moves[i] for i in stepped if moves[i].value in moving]
        annual = {i for i, move in hazards.items() if move.form == "annual"}
        if changing & annual:
            changing |= annual  # Annual probabilities share one hazard.
        changing -= stepped
        self.steady_causes = [i for i in causes if i not in changing]
        self.changing_causes = [i for i in causes if i in changing]
        self.steady_row = _with_only(states, origin, set(hazards) - changing)
        self.changing_row = _with_only(states, origin, changing)
        self.steady_terms = [
            term for term in reward_terms if term.occupancy_sum.value not in moving
        ]
        self.changing_terms = [term for term in reward_terms if term.occupancy_sum.value in moving]
        self.breakpoints = Breakpoints(formulas, [moves[i].value for i in changing])


def _is_blended(move: Transition) -> bool:
    """Whether its curve chooses or mixes between two hazards from moment to moment."""
    parts = parts_of(move.curve) if move.curve else []
    return any(part.name in ("floor_hazard", "effect_wanes") for part in parts)


def _has_steps(move: Transition) -> bool:
    functions = (node.data for node in reachable([move.value]) if isinstance(node.data, Function))
    return any(isinstance(function.compute, StepCurve) for function in functions)


def _with_only(states: tuple[State, ...], origin: int, kept: set[int]) -> tuple[State, ...]:
    """The states, with only the `kept` transitions in one row.

    The others keep their positions as `rest`, which has no hazard to read.
    """
    moves = enumerate(states[origin].moves)
    row = tuple(move if i in kept else replace(move, form="rest") for i, move in moves)
    return (*states[:origin], replace(states[origin], moves=row), *states[origin + 1 :])
