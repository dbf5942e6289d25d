"""Find the cohorts that have the same trace, and the sums over it that they all can use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from tenbin.engines.cohort.trace import clock_readers
from tenbin.engines.cohort.transition_rows import may_wait
from tenbin.engines.outcomes import Kind, RewardOrigin
from tenbin.formula.graph import Node
from tenbin.model.case import Case
from tenbin.model.structure.elements import Cohort, Reward, State, Strategy


@dataclass(frozen=True)
class OccupancySum:
    """A weighted sum, over all cycles, of the people in a state, entering it or making a move.

    An amount that changes over time is part of its tally. Any other multiplies the finished sum,
    so one tally serves all such amounts in all strategies.
    """

    kind: Kind
    state: int
    move: int
    value: Node | None
    spread_over: Node | None


@dataclass(frozen=True)
class RewardTerm:
    """One strategy's amount, and the tally that it is earned on."""

    tally: OccupancySum
    origin: RewardOrigin
    amount: Reward
    strategy: str
    state: str


@dataclass(eq=False)
class CohortGroup:
    """Cohorts that start and move alike. `members` are keyed by strategy and cohort.

    `tallies` gives each tally its first claim; `readers` each state's readers of time in state.
    """

    strategy: Strategy
    cohort: Cohort
    readers: list[list[Node]]
    members: dict[tuple[int, int], Cohort] = field(default_factory=dict)
    claims: list[RewardTerm] = field(default_factory=list)
    tallies: dict[OccupancySum, RewardTerm] = field(default_factory=dict)


def moves_key(states: tuple[State, ...], origin: int) -> tuple[object, ...]:
    """Equal for two states whose moves have the same probabilities."""
    moves = ((move.target, move.form, move.value) for move in states[origin].moves)
    return may_wait(states, origin), *moves


def arrange(case: Case, personal: frozenset[Node] = frozenset()) -> list[CohortGroup]:
    """An amount that is `personal` differs between patients, so it is part of its tally too."""
    groups: dict[object, CohortGroup] = {}
    for i, strategy in enumerate(case.strategies):
        for c, cohort in enumerate(strategy.cohorts):
            if cohort.is_partitioned or cohort.transmission_model:
                continue
            key: tuple[object, ...] = (
                cohort.start,
                cohort.elapsed,
                strategy.end,
                *(moves_key(cohort.states, s) for s in range(len(cohort.states))),
            )
            key += (*strategy.memory.values(), *map(_memory_key, cohort.states))
            group = groups.setdefault(
                key, CohortGroup(strategy, cohort, [[] for _ in cohort.states])
            )
            group.members[i, c] = cohort
            for s, state in enumerate(cohort.states):
                group.readers[s] += [n for n in clock_readers(state) if n not in group.readers[s]]
                for kind, move, amount in _amounts(state):
                    is_own = amount.value.varies or amount.spread_over or amount.value in personal
                    tally = OccupancySum(
                        kind, s, move, amount.value if is_own else None, amount.spread_over
                    )
                    claim = RewardTerm(
                        tally, RewardOrigin(i, kind, c, s), amount, strategy.name, state.name
                    )
                    group.claims.append(claim)
                    group.tallies.setdefault(tally, claim)
    return list(groups.values())


def _memory_key(state: State) -> tuple[object, ...]:
    return state.entry_updates, state.cycle_updates, *(move.updates for move in state.moves)


def _amounts(state: State) -> Iterator[tuple[Kind, int, Reward]]:
    yield from (("state", 0, amount) for amount in state.yearly)
    yield from (("cycle_cost", 0, amount) for amount in state.per_cycle)
    yield from (("on_entry", 0, amount) for amount in state.on_entry)
    for m, move in enumerate(state.moves):
        yield from (("move", m, amount) for amount in move.amounts)
