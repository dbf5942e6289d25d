"""States and leaves whose amounts are incomplete, or in the wrong place."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding, warning
from tenbin.arrays import Array
from tenbin.engines.ranges import counts_losses
from tenbin.engines.tree_time import sounds_dead
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.functions import PAID_IN_CYCLE
from tenbin.formula.graph import CYCLE, STATE_CLOCK, reachable
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.structure.elements import COST, DALY, LY, QALY, Cohort, Reward, State

_LONGEST_STAY, _SUBMODEL_CYCLES = 200, 200


def incomplete_measures(base: BaseCaseResult) -> Iterator[Finding]:
    """Totals that are reported although part of the model does not add to them."""
    case = base.case
    deaths = any(
        state.dead for _, cohort_trace in base.cohort_traces for state in cohort_trace.cohort.states
    )
    if DALY in case.measures and deaths and case.settings.life_table is None:
        yield warning(
            "dalys_incomplete",
            case.place("settings"),
            Message(
                "The DALYs leave out years of life lost, because the settings name no 'life_table'."
            ),
        )
    if not {LY, QALY} <= set(case.measures):
        return
    for strategy in case.strategies:
        along: dict[tuple[str, ...], set[str]] = {}
        for node in strategy.root.walk():
            earned = {amount.measure for amount in node.amounts}
            along[node.path] = earned = earned | along.get(node.path[:-1], set())
            stated = earned & {LY, QALY}
            if len(stated) == 1 and not (node.branches or node.then):
                [has], [lacks], path = stated, {LY, QALY} - stated, "/".join(node.path)
                yield warning(
                    "leaf_incomplete",
                    node.place,
                    Message(
                        "The path '{path}' has '{has}' but no '{lacks}', so it adds 0 to that "
                        "total.",
                        path=path,
                        has=has,
                        lacks=lacks,
                    ),
                )


def state_amounts(base: BaseCaseResult) -> Iterator[Finding]:
    """Check the rewards of every state, also in the submodels of a transmission model."""
    for _, cohort_trace in base.cohort_traces:
        yield from _states(
            base,
            cohort_trace.cohort,
            0 if cohort_trace.transmission else cohort_trace.trace.shape[1] - 1,
        )
        moves = (move for state in cohort_trace.cohort.states for move in state.moves)
        for submodel in (move.submodel for move in moves if move.submodel):
            for cohort in submodel.cohorts:
                yield from _states(base, cohort, _SUBMODEL_CYCLES)


def _states(base: BaseCaseResult, cohort: Cohort, cycles: int) -> Iterator[Finding]:
    case = base.case
    fixed = Evaluator(case.parameters.base, case.settings.cycle.years)
    all_cycles = fixed.over(range(1, cycles + 1), 1)
    early = fixed.over(range(1, min(cycles, _LONGEST_STAY) + 1), min(cycles, _LONGEST_STAY) + 1)
    starts = [bool(fixed(share).any()) for share in cohort.start]
    starts += [True] * len(cohort.treatments)
    for state, is_start in zip(cohort.states_and_treatments, starts, strict=True):
        leaves = any(cohort.states[move.target] is not state for move in state.moves)
        if not (state.dead or leaves or state.boundary) and sounds_dead(state.name):
            yield warning(
                "dead_not_marked",
                state.place,
                Message(
                    "The state '{name}' earns life-years, because it lacks 'dead: true'.",
                    name=state.name,
                ),
            )
        for amount in state.yearly:
            if cycles and amount.measure == COST:
                evaluate = early if amount.value.varies & STATE_CLOCK else all_cycles
                yield from _yearly_cost(
                    case, state, amount, evaluate(amount.value)[..., 0], is_start
                )


def _yearly_cost(
    case: Case, state: State, amount: Reward, values: Array, is_start: bool
) -> Iterator[Finding]:
    """Warn of a yearly cost that seems meant per cycle or once. `values` are by (stay, cycle)."""
    undivided = reachable(
        [amount.value], lambda node: node.name == "/" and node.arguments[1].name == "dt"
    )
    if any(node.data is PAID_IN_CYCLE for node in undivided):
        yield warning(
            "dosing_per_year",
            amount.place,
            Message("A dosing's 'per_cycle' is used as a cost per year. Put it in 'cycle_cost'."),
        )
    by_cycle = amount.value.varies & CYCLE and values.shape[1] > 1 and not values[:, 1:].any()
    by_stay = amount.value.varies & STATE_CLOCK and not values[1:].any()
    is_scaled = case.settings.cycle.years == 1 or any(
        node.name == "dt" for node in reachable([amount.value])
    )
    if state.dead and by_stay and values.any() and not is_scaled:
        yield warning(
            "cost_of_the_dead",
            amount.place,
            Message(
                "This yearly cost of the dead state '{name}' lasts one cycle, so only part of it "
                "is paid. For a cost paid once at death, use 'on_entry'.",
                name=state.name,
            ),
        )
    if (by_cycle or (by_stay and is_start)) and values[0, 0] and case.settings.counting != "start":
        yield warning(
            "first_cycle_cost",
            amount.place,
            Message(
                "This yearly cost of '{name}' is confined to the first cycle, so the counting "
                "rule cuts it. If everyone pays it as the cycle starts, use 'cycle_cost' or "
                "'initial'.",
                name=state.name,
            ),
        )


def never_entered(base: BaseCaseResult) -> Iterator[Finding]:
    """An `on_entry` of a state to which no strategy has a move, not even one of 0.

    A count that stays 0 is plain to see in the results, and `initial` may pay the same item.
    """
    case = base.case
    cohorts = [cohort for strategy in case.strategies for cohort in strategy.cohorts]
    moves = [move for cohort in cohorts for state in cohort.states for move in state.moves]
    cohorts += [cohort for move in moves if move.submodel for cohort in move.submodel.cohorts]
    entered = {
        (cohort.model, cohort.states[move.target].name)
        for cohort in cohorts
        for position, state in enumerate(cohort.states)
        for move in state.moves
        if move.target != position
    }
    may_gain_moves = case.outline.is_patched
    unentered = {}
    for cohort in cohorts:
        if cohort.transmission_model or cohort.is_partitioned:
            continue
        at_start = {(amount.measure, amount.item) for amount in cohort.initial}
        for state, share in zip(cohort.states, cohort.start, strict=True):
            if (cohort.model, state.name) in entered or (may_gain_moves and share.is_number(0)):
                continue
            for amount in state.on_entry:
                is_result = amount.measure in (COST, QALY, DALY, case.settings.outcome)
                is_stated = "on_entry" in amount.place.path and not amount.value.is_number(0)
                if is_result and is_stated and (amount.measure, amount.item) not in at_start:
                    unentered[state.place] = state.name
    for place, name in unentered.items():
        yield warning(
            "never_entered",
            place,
            Message(
                "The 'on_entry' of '{name}' is never counted: no move leads there from another "
                "state, and those who start there do not enter it. For them, use 'initial'; or "
                "add the move.",
                name=name,
            ),
        )


def utility_on_treatment(base: BaseCaseResult) -> Iterator[Finding]:
    """Warn if a treatment's utility, added to that of the state where all start, is above 1."""
    case = base.case
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)

    def at_start(state: State) -> float:
        return sum(
            evaluate(reward.value).item() for reward in state.yearly if reward.measure == QALY
        )

    if counts_losses(case):
        return
    for _, cohort_trace in base.cohort_traces:
        first = cohort_trace.cohort.states[0]
        for treatment in cohort_trace.cohort.treatments:
            parts = at_start(first), at_start(treatment)
            if sum(parts) > 1 + 1e-9 >= max(parts):
                yield warning(
                    "utility_above_one",
                    treatment.place,
                    Message(
                        "The utility of the treatment '{name}' adds to that of '{state}', "
                        "and makes {utility:.4g}, above full health. Give the treatment only the "
                        "change that it makes.",
                        name=treatment.name,
                        state=first.name,
                        utility=sum(parts),
                    ),
                )
