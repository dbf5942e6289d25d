"""Turn the moves out of a state into checked probabilities, allowing one move in a cycle.

A `part` is the part of each cycle that is run, where the horizon cuts a last cycle short.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import ROUNDING, Array
from tenbin.engines.value_checks import TOLERANCE, Subject, ValueChecker
from tenbin.errors import Problem
from tenbin.formula.evaluate import Index, pick
from tenbin.formula.graph import Node
from tenbin.messages import Message, Text
from tenbin.model.structure.elements import State, Transition

CERTAIN = 1e200
"""Stands for an infinite hazard, so that competing hazards can still be added and shared."""
_NOTHING = np.zeros((1, 1, 1))
_RATE_REMEDY = Message("A rate cannot be negative. Check the formula and the values behind it.")


@dataclass(frozen=True)
class TransitionRow:
    """The chance of each move in a cycle, in the state's order, and of staying.

    Shares come after these, so here they have no chance, and those who take them still stay.
    """

    chances: list[Array]
    stay: Array


@dataclass(frozen=True)
class CompetingHazards:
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


def has_shares(state: State) -> bool:
    return any(move.form == "share" for move in state.moves)


def may_wait(states: tuple[State, ...], origin: int) -> bool:
    """Whether the row's annual probabilities, once they add to 1, wait for its rates and curves.

    A certain move has an infinite hazard, and would otherwise cancel the deaths of its cycle.
    Certain death has no need to wait.
    """
    moves = states[origin].moves
    annual = [move for move in moves if move.form == "annual" and move.target != origin]
    has_others = any(move.form in ("rate", "curve") for move in moves)
    return bool(annual) and has_others and not any(states[move.target].dead for move in annual)


def _probability(move: Transition, states: tuple[State, ...], inspect: ValueChecker) -> Array:
    """The checked value of a transition stated as a share, or a probability per year or cycle."""

    def subject() -> Text:
        target = states[move.target].name
        if move.form == "share":
            return Message("the share that moves to '{target}'", target=target)
        if move.form == "annual":
            return Message("the annual probability of moving to '{target}'", target=target)
        return Message("the probability of moving to '{target}'", target=target)

    return inspect.probability(move.value, move.place, subject)


def read_shares(
    states: tuple[State, ...], origin: int, inspect: ValueChecker, part: Array | None = None
) -> dict[int, Array]:
    """The row's shares, by position."""
    state = states[origin]
    shares = {
        i: _probability(move, states, inspect)
        for i, move in enumerate(state.moves)
        if move.form == "share"
    }
    inspect.remainder(
        total(shares.values()),
        state.row_place,
        lambda: Message("the shares in the row of '{state}'", state=state.name),
        must_fill=False,
    )
    return shares if part is None else _shortened(state, origin, shares, part)


def _shortened(
    state: State, origin: int, chances: Mapping[int, Array], part: Array
) -> dict[int, Array]:
    """Probabilities per cycle, over a part of one.

    The moves out keep a constant hazard, so that stay^part remain. Where nobody stays there is no
    such hazard, and the moves are spread evenly over the cycle, as are those within the state.
    """
    ways_out = [i for i in chances if state.moves[i].target != origin]
    leaving = total(chances[i] for i in ways_out)
    has_hazard = (leaving > 0) & (leaving < 1 - TOLERANCE) & (part < 1)
    usable = np.where(has_hazard, leaving, 0.5)
    scale = np.where(has_hazard, -np.expm1(part * np.log1p(-usable)) / usable, part)
    return {i: chance * (scale if i in ways_out else part) for i, chance in chances.items()}


def _hazard(move: Transition, node: Node, inspect: ValueChecker, target: str, dt: float) -> Array:
    def subject() -> Text:
        return Message(
            "the hazard of moving to '{target}', over one cycle of {years:.4g} years,",
            target=target,
            years=dt,
        )

    lowest = -np.inf if move.may_fall else 0
    hazard = inspect.value(node, move.place, lowest, np.inf, subject, _RATE_REMEDY)
    return inspect.held_at_zero(hazard, move.place) if move.may_fall else hazard


def _advise_share(
    state: State, origin: int, chances: Mapping[int, Array], inspect: ValueChecker, subject: Subject
) -> None:
    """Name the remedy where a certain move is what takes a row's probabilities past 1."""
    whole = total(chances.values())
    if not whole.max() > 1 + TOLERANCE:
        return

    def problem(index: Index) -> Problem:
        message = Message(
            "{subject} add to {total:.10g}, which exceeds 1",
            subject=subject(),
            total=pick(whole, index),
        )
        remedy = Message(
            "Write the certain move as {{share: …}}, which comes after the row's other risks."
        )
        return Problem(state.row_place, message, remedy)

    for i, chance in chances.items():
        if state.moves[i].target != origin:
            is_cause = (np.abs(chance - 1) <= TOLERANCE) & (whole > 1 + TOLERANCE)
            inspect.report(is_cause, problem, whole.shape[0] > 1)


def read_hazards(
    states: tuple[State, ...],
    origin: int,
    inspect: ValueChecker,
    dt: float,
    part: Array | None = None,
) -> CompetingHazards:
    state = states[origin]
    annual, per_cycle = {}, {}
    for i, move in enumerate(state.moves):
        target = states[move.target].name
        if move.form == "annual":
            annual[i] = _probability(move, states, inspect)
        elif move.form not in ("rest", "share"):
            hazard = _hazard(move, move.value, inspect, target, dt)
            if part is not None and move.in_last_cycle:
                last = _hazard(move, move.in_last_cycle, inspect, target, dt)
                hazard = np.where(part < 1, last, hazard)
            elif part is not None:
                hazard = hazard * part
            per_cycle[i] = hazard if hazard.max() < CERTAIN else np.minimum(hazard, CERTAIN)
    if annual:
        staying = [i for i in annual if state.moves[i].target == origin]

        def subject() -> Text:
            return Message("the annual probabilities out of '{state}'", state=state.name)

        _advise_share(state, origin, annual, inspect, subject)
        inspect.remainder(total(annual.values()), state.row_place, subject, must_fill=bool(staying))
        annual = {i: np.minimum(values, 1) for i, values in annual.items() if i not in staying}
    return CompetingHazards(annual, per_cycle)


def convert_row(
    states: tuple[State, ...],
    origin: int,
    inspect: ValueChecker,
    dt: float,
    part: Array | None = None,
) -> TransitionRow:
    state = states[origin]
    own = [i for i, m in enumerate(state.moves) if m.target == origin and m.form != "share"]
    rests = [i for i, move in enumerate(state.moves) if move.form == "rest"]
    if is_by_hazard(state):
        hazards = read_hazards(states, origin, inspect, dt, part)
        years = dt if part is None else dt * part
        chances, left = _compete(hazards, years, may_wait(states, origin))
    elif sound := (rests or not own) and _if_sound(state, inspect):
        chances, left = sound
    else:
        chances = {
            i: _probability(move, states, inspect)
            for i, move in enumerate(state.moves)
            if move.form == "probability"
        }

        def subject() -> Text:
            return Message("the probabilities in the row of '{state}'", state=state.name)

        must_fill = bool(own) and not rests
        _advise_share(state, origin, chances, inspect, subject)
        left = inspect.remainder(total(chances.values()), state.row_place, subject, must_fill)
    chances.update(dict.fromkeys(rests, left))
    staying = [chances[i] for i in own if i in chances] + ([] if rests else [left])
    if part is not None:
        if is_by_hazard(state):
            shortened = {i: chances[i] * part for i in rests}
        else:
            shortened = _shortened(state, origin, chances, part)
        staying += [chances[i] - shortened[i] for i in shortened if i not in own]
        chances |= shortened
    return TransitionRow(
        [chances.get(i, _NOTHING) for i in range(len(state.moves))], total(staying)
    )


def _if_sound(state: State, inspect: ValueChecker) -> tuple[dict[int, Array], Array] | None:
    """A row's probabilities and what they leave, checked in one pass; None if any needs a look."""
    from tenbin.engines.cohort.kernels import take_away

    stated = {i: move for i, move in enumerate(state.moves) if move.form == "probability"}
    chances = {i: inspect.evaluate(move.value) for i, move in stated.items()}
    left = np.ones((1, 1, 1))
    for chance in sorted(chances.values(), key=np.size):
        out = np.empty(tuple(map(max, left.shape, chance.shape)))
        if not take_away(left, np.ascontiguousarray(chance), out):
            return None
        left = out
    return chances, left


def causes_of(hazards: CompetingHazards, dt: float | Array) -> dict[int, Array]:
    """Each cause's hazard over the time. Annual probabilities are added, and share one hazard."""
    causes = dict(hazards.per_cycle)
    if hazards.annual:
        yearly = total(hazards.annual.values())
        certain = yearly > 1 - ROUNDING
        hazard = np.where(certain, CERTAIN, -np.log1p(-np.where(certain, 0, yearly)) * dt)
        per_unit = hazard / np.where(yearly > 0, yearly, 1)
        causes |= {i: values * per_unit for i, values in hazards.annual.items()}
    return causes


def _compete(
    hazards: CompetingHazards, dt: float | Array, waits: bool = False
) -> tuple[dict[int, Array], Array]:
    """Each cause takes its hazard's share of 1 - exp(-total hazard).

    Under `waits`, annual probabilities that add to 1 share out those whom the others leave.
    """
    from tenbin.formula.kernels import risks

    if waits and (certain := total(hazards.annual.values()) > 1 - ROUNDING).any():
        uncertain = {i: np.where(certain, 0.0, values) for i, values in hazards.annual.items()}
        chances, left = _compete(CompetingHazards(uncertain, hazards.per_cycle), dt)
        for i, values in hazards.annual.items():
            chances[i] = np.where(certain, left * values, chances[i])
        return chances, np.where(certain, 0.0, left)
    causes = causes_of(hazards, dt)
    whole = total(causes.values())
    leaving = risks(whole.ravel(), 1.0).reshape(whole.shape)
    per_hazard = leaving / np.maximum(whole, 1e-300)
    return {i: hazard * per_hazard for i, hazard in causes.items()}, 1 - leaving
