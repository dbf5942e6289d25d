"""Doubts about what deaths lose in a transmission model, and about its submodels."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.analysis.findings import Finding
from tenbin.arrays import Array
from tenbin.engines.batch import Runner
from tenbin.engines.outcomes import OutcomeDetail
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import GROUP
from tenbin.model.structure.elements import (
    DALY,
    LY,
    QALY,
    Cohort,
    Strategy,
    Transition,
    TransmissionModel,
)

_DEATH = re.compile(r"(?i)(dea(d|ths?)|die[sd]?|dying|fatal|死亡|死|致死)")
_MATERIAL = 0.1
"""The share of a submodel's amounts that may fall to people who would have died by then."""
_ORDINARY_MORTALITY, _SHORT_YEARS = 0.03, 10


def by_group(case: Case, transmission: TransmissionModel, node: Node) -> Array:
    """A node's base value in each group, at time 0 and in a submodel's first cycle."""
    numbers = np.arange(1.0, len(transmission.groups) + 1)
    values = Evaluator(case.parameters.base | {GROUP: numbers}, case.settings.cycle.years)(node)
    return np.broadcast_to(values[0, 0], numbers.shape)


def death_doubts(case: Case) -> Iterator[Finding]:
    seen: set[object] = set()
    for strategy in case.strategies:
        cohort, transmission = strategy.cohorts[0], strategy.transmission_model
        assert transmission is not None
        yield from _counted_twice(case, transmission, cohort)
        for move in (move for state in cohort.states for move in state.moves):
            if move.submodel and (key := (move.place, *move.submodel.nodes)) not in seen:
                seen.add(key)
                yield from _unvalued_branches(case, move.submodel)
                yield from _later_course(case, transmission, move, move.submodel)
                for later in move.submodel.cohorts:
                    yield from _counted_twice(case, transmission, later)


def _counted_twice(
    case: Case, transmission: TransmissionModel, cohort: Cohort
) -> Iterator[Finding]:
    """A loss of a year or more that is stated for a death, beside the life table's."""
    for i, state in enumerate(cohort.states):
        lost = {amount.measure for amount in state.on_entry if amount.spread_over} & {QALY, DALY}
        amounts = list(state.on_entry)
        for move in (
            transition
            for other in cohort.states
            for transition in other.moves
            if transition.target == i
        ):
            amounts += [*move.amounts, *(move.submodel.amounts if move.submodel else ())]
        for amount in (
            reward for reward in amounts if reward.measure in lost and not reward.spread_over
        ):
            if (
                not amount.value.varies
                and np.abs(by_group(case, transmission, amount.value)).max() >= 1
            ):
                text = Message(
                    "A death in '{name}' seems to count twice: it has this loss, and loses the "
                    "life table's years too. Remove this, or give the state 'years_lost: false'.",
                    name=state.name,
                )
                yield Finding("death_counted_twice", "warning", text, amount.place)


def _unvalued_branches(case: Case, submodel: Strategy) -> Iterator[Finding]:
    """Warn of a branch named as a death that loses nothing. A tree has no other mark of death."""
    outcome = case.settings.outcome
    if outcome not in (QALY, DALY, LY):
        return
    valued = [
        node.path
        for node in submodel.root.walk()
        if outcome in {reward.measure for reward in node.amounts}
    ]
    for node in submodel.root.walk():
        is_end = len(node.path) > 1 and not (node.branches or node.then)
        if is_end and _DEATH.fullmatch(node.path[-1]) and node.path not in valued:
            text = Message(
                "If the branch '{path}' is a death, it loses nothing here. State its loss, or "
                "lead it into a Markov model that starts in a dead state, and name a 'life_table' "
                "in the settings.",
                path=node.path[-1],
            )
            yield Finding("deaths_cost_nothing", "warning", text, node.place)


def _later_course(
    case: Case, transmission: TransmissionModel, move: Transition, submodel: Strategy
) -> Iterator[Finding]:
    """Run one person's later course in each group, and look at what it gives."""
    settings = replace(case.settings, is_transmission=False)
    alone = replace(case, strategies=(submodel,), comparator=0, settings=settings)
    groups = {GROUP: np.arange(1.0, len(transmission.groups) + 1)}
    outcomes = Runner(alone).run(groups, detailed=True, strict=False)
    if outcomes.problems or outcomes.detail is None:
        return
    outcome = case.settings.outcome
    if outcome in (QALY, LY) and (most := outcomes.totals[outcome][1].max()) > 1e-6:
        text = Message(
            "The submodel '{name}' gives each who makes this move a gain of up to {most:.3g}. A "
            "transmission model counts what is lost: state a tree's 'qaly' and 'ly' as changes "
            "from a healthy life, which are negative.",
            name=submodel.name,
            most=most,
        )
        yield Finding("submodel_gains", "warning", text, move.place)
    if rate := _like_background(case, transmission, outcomes.detail):
        text = Message(
            "Every death in the submodel '{name}' counts as lost to the disease, even at its "
            "lowest rate of {rate:.2g} a year. If that is mortality from other causes, send it to "
            "a dead state with 'years_lost: false'. If not, add those deaths in that way.",
            name=submodel.name,
            rate=rate,
        )
        yield Finding("cause_of_death_unclear", "warning", text, move.place)
    if (share := _share_outlived(case, transmission, outcomes.detail)) > _MATERIAL:
        text = Message(
            "People in the submodel '{name}' outlive the general population, which adds up to "
            "{share:.0%} of its amounts. The model's 'deaths' do not apply there: give its states "
            "deaths from other causes, or shorten the 'horizon' of 'then'.",
            name=submodel.name,
            share=share,
        )
        yield Finding("submodel_outlives", "warning", text, move.place)


def _like_background(
    case: Case, transmission: TransmissionModel, detail: OutcomeDetail
) -> float | None:
    """The yearly death rate of a long Markov submodel's healthiest state, if it is constant, no
    higher than a general population's, and the submodel has no deaths from other causes."""
    years, rates = float(case.settings.cycle.years), []
    for cohort_trace in detail.cohort_traces.values():
        states = cohort_trace.cohort.states
        valued = {
            i
            for i, state in enumerate(states)
            if any(reward.spread_over for reward in state.on_entry)
        }
        if cohort_trace.cohort.is_partitioned or len(cohort_trace.trace[0]) * years <= _SHORT_YEARS:
            continue
        for state in (state for state in states if not state.dead):
            fatal = [move for move in state.moves if states[move.target].dead]
            if any(
                transition.target not in valued
                or any(reward.spread_over for reward in transition.amounts)
                for transition in fatal
            ):
                return None
            if fatal and not any(move.value.varies or move.form == "rest" for move in fatal):
                per_year = (
                    by_group(case, transmission, move.value)
                    / (1 if move.form == "annual" else years)
                    for move in fatal
                )
                rates.append(float(np.max(np.sum(list(per_year), axis=0))))
    return min((rate for rate in rates if 0 < rate <= _ORDINARY_MORTALITY), default=None)


def _share_outlived(case: Case, transmission: TransmissionModel, detail: OutcomeDetail) -> float:
    """The largest share of a measure's discounted amounts that falls to people who, at the
    general population's mortality, would be dead."""
    whole, spare = dict[str, Array](), dict[str, Array]()
    for entry in detail.entries:
        amounts, measure = np.abs(entry.values[0]), entry.amount.measure
        whole[measure] = whole.get(measure, 0) + amounts.sum(axis=0)
        if entry.origin.kind in ("state", "cycle_cost") and entry.origin.cohort is not None:
            cohort_trace = detail.cohort_traces[0, entry.origin.cohort]
            alive = cohort_trace.trace[
                [not state.dead for state in cohort_trace.cohort.states]
            ].sum(axis=0)
            usual = alive[0] * _usual_survival(case, transmission, cohort_trace.cohort, len(alive))
            outliving = np.maximum(1 - usual / np.maximum(alive, 1e-300), 0)
            cycles = outliving[entry.first_cycle - 1 :][: len(amounts)]
            spare[measure] = spare.get(measure, 0) + (amounts * cycles).sum(axis=0)
    shares = (spare[measure] / np.maximum(whole[measure], 1e-300) for measure in spare)
    return max((float(share.max()) for share in shares), default=0.0)


def _usual_survival(
    case: Case, transmission: TransmissionModel, cohort: Cohort, rows: int
) -> Array:
    """By (row, group), from the life table. The model's `deaths` are too coarse to judge any
    submodel by but one in which nobody dies."""
    choice, years = case.settings.life_table, float(case.settings.cycle.years)
    times = years * np.arange(rows)[:, None]
    if choice and cohort.age:
        ages = by_group(case, transmission, cohort.age) + times
        chances = np.nan_to_num(case.tables[choice.table].life_table(choice.sex).death(ages))
        return np.cumprod(np.vstack([np.ones_like(ages[:1]), (1 - chances[:-1]) ** years]), axis=0)
    if any(state.dead for state in cohort.states):
        return np.ones((rows, 1))
    return np.asarray(np.exp(-by_group(case, transmission, transmission.deaths) * times))
