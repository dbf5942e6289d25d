"""The range that each amount of a state can plausibly have, in whichever engine it is earned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tenbin.engines.implausible_values import ImplausibleValue
from tenbin.errors import Path
from tenbin.formula.graph import STATE_CLOCK, Node
from tenbin.model.case import Case
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.settings import root_of
from tenbin.model.structure.elements import CARER_QALY, COST, DALY, LY, QALY, YLL, Reward, State

LOWEST_UTILITY = -1.0
"""Time trade-off is usually valued from -1 to 1, so states worse than death lie above this."""
_ONE_PATIENT = 0.05
"""How far a single simulated patient may pass a limit, as the tail of a regression does."""


@dataclass(frozen=True)
class PlausibleRange:
    """The bounds on a node's values, and what is noted of a value below or above them.

    A value may pass a bound by `slack` unremarked.
    """

    low: float
    high: float
    below: ImplausibleValue
    above: ImplausibleValue
    slack: float = 0.0


Ranges = Mapping[tuple[Node, Path], PlausibleRange]
"""By an amount's node and the path of its place."""


def counts_losses(case: Case) -> bool:
    """Whether QALYs count from full health, as in a transmission model and its submodels."""
    roots = (root_of(case.file.spec, name)[0] for name in case.file.spec.strategies or ["base"])
    return any(root and root.type == "transmission" for root in roots)


def ranges_of(case: Case) -> Ranges:
    full_health = 0.0 if counts_losses(case) else 1.0
    found: dict[tuple[Node, Path], PlausibleRange] = {}
    for cohort in (cohort for strategy in case.strategies for cohort in strategy.cohorts):
        for position, state in enumerate(cohort.earners):
            if state.dead:
                ranges = _on_the_dead(case, state)
            else:
                ranges = _weights(case, state, position >= len(cohort.states), full_health)
            found |= {(amount.value, amount.place.path): bounds for amount, bounds in ranges}
    return found


def _weights(
    case: Case, state: State, is_treatment: bool, full_health: float
) -> Iterator[tuple[Reward, PlausibleRange]]:
    """A treatment's utility and a carer's are changes, which add to the state's."""
    for amount in state.yearly:
        shift, low = 0.0, -1.0
        if amount.measure == QALY and is_treatment:
            codes = ("utility_change_out_of_range",) * 2
        elif amount.measure == QALY:
            codes = "utility_far_below_zero", "utility_above_one"
            shift, low = full_health - 1, LOWEST_UTILITY
        elif amount.measure == CARER_QALY:
            codes = ("carer_utility_out_of_range",) * 2
        elif amount.measure == DALY:
            codes, low = ("disability_out_of_range",) * 2, 0.0
        else:
            continue
        below = ImplausibleValue(codes[0], amount.place.path, state.name, low, -1)
        above = ImplausibleValue(codes[1], amount.place.path, state.name, 1.0)
        slack = _ONE_PATIENT if case.settings.patients and is_personal(amount.value) else 0.0
        yield amount, PlausibleRange(low + shift, 1 + shift, below, above, slack)


def _on_the_dead(case: Case, state: State) -> Iterator[tuple[Reward, PlausibleRange]]:
    """Lost work goes on after death, and an amount that reads the time since death is meant to.

    A dead state can state no utility or disability, so any yearly effect on it is tenbin's own.
    """
    yearly = [amount for amount in state.yearly if amount.measure not in (LY, QALY, DALY, YLL)]
    staying = [
        amount
        for move in state.moves
        if not move.value.is_number(0) or move.form == "rest"
        for amount in move.amounts
    ]
    for amount in (*yearly, *state.per_cycle, *staying):
        is_cost = amount.measure == COST
        is_work = is_cost and case.items[amount.item].category.startswith("productivity")
        if not (is_work or amount.value.varies & STATE_CLOCK):
            code = "cost_of_the_dead" if is_cost else "amount_on_the_dead"
            below, above = (
                ImplausibleValue(code, amount.place.path, state.name, 0.0, s) for s in (-1, 1)
            )
            yield amount, PlausibleRange(0.0, 0.0, below, above)
