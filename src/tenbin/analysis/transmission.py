"""What a transmission model shows besides its totals: groups, reproduction, and herd effects."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypedDict

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult, run_base
from tenbin.analysis.checks.transmission_cycles import cycle_doubts
from tenbin.analysis.checks.transmission_deaths import death_doubts
from tenbin.analysis.checks.transmission_people import people_doubts
from tenbin.analysis.checks.transmission_rates import daily_rates
from tenbin.analysis.checks.transmission_setup import setup_doubts
from tenbin.analysis.decision import challengers, frame
from tenbin.analysis.findings import Finding
from tenbin.analysis.frontier import difference
from tenbin.analysis.rows import columns_of
from tenbin.arrays import Array
from tenbin.engines.outcomes import INFECTIONS, CohortTrace, TransmissionTrace
from tenbin.engines.transmission.initial_state import IRREGULAR
from tenbin.errors import ModelWarning
from tenbin.formula.evaluate import Evaluator
from tenbin.messages import Message
from tenbin.model.parameters.supplied import GROUP
from tenbin.model.structure.elements import LY, TransmissionModel
from tenbin.model.transmission.before import strategy_before

_UNEVEN = 0.25
"""The relative gap between the two sides of the contacts above which a matrix is warned of."""
_GONE = 1e-12
"""A force of infection below this is none."""


def spreads(base: BaseCaseResult) -> Iterator[tuple[str, CohortTrace, TransmissionTrace]]:
    for strategy, cohort_trace in base.cohort_traces:
        if cohort_trace.transmission:
            yield strategy.name, cohort_trace, cohort_trace.transmission


def _living(cohort_trace: CohortTrace, spread: TransmissionTrace) -> Array:
    """By (group, row)."""
    alive = [not state.dead for state in cohort_trace.cohort.states]
    return np.asarray(spread.people[alive, :, :, 0].sum(axis=0))


class HerdEffectRow(TypedDict):
    """One measure's change against the comparator, and its direct and herd parts."""

    strategy: str
    measure: str
    change: float
    direct: float
    herd: float


@dataclass(frozen=True)
class TransmissionResult:
    """A transmission model's reproduction numbers, infections by group, and herd effects.

    `static` is the base case with the force of infection held at its value at time 0.
    """

    base: BaseCaseResult
    static: BaseCaseResult | None
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def plan(self) -> TransmissionModel:
        plan = self.base.case.strategies[strategy_before(self.base.case)].transmission_model
        assert plan is not None
        return plan

    @cached_property
    def ages(self) -> Array | None:
        """Each group's age, where the groups differ in it."""
        if self.plan.age is None:
            return None
        case, numbers = self.base.case, np.arange(1.0, len(self.plan.groups) + 1)
        ages = Evaluator(case.parameters.base | {GROUP: numbers}, case.settings.cycle.years)
        by_group = ages(self.plan.age).ravel()
        return by_group if len(by_group) > 1 else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each strategy and strain. Infections and ages are of all strains."""
        rows = []
        for name, _, spread in spreads(self.base):
            infections = spread.amounts[INFECTIONS][..., 0]
            for k, strain in enumerate(self.plan.strains):
                number = spread.reproduction[k, 0]
                rows.append(
                    {
                        "strategy": name,
                        "strain": strain.name or None,
                        "beta": spread.beta[k, 0],
                        "reproduction_number": number if np.isfinite(number) else None,
                        "infections": infections.sum(),
                        "mean_age_at_infection": self._mean_age(infections.sum(axis=1)),
                        "mean_age_at_end": self._mean_age(infections[:, -1]),
                        "eliminated": None
                        if spread.eliminated is None
                        else spread.eliminated[-1, 0],
                        **{f"{measure}_mcse": error[0] for measure, error in spread.errors.items()},
                    }
                )
        return frame(rows)

    def _mean_age(self, infections: Array) -> float | None:
        if self.ages is None or infections.sum() <= 0:
            return None
        return float(self.ages @ infections / infections.sum())

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """Undiscounted sums over the horizon, in the group where each happens."""
        parts = []
        for name, cohort_trace, spread in spreads(self.base):
            sums = {"new_infections": INFECTIONS} | {
                measure: measure for measure in self.base.case.measures
            }
            where = {"strategy": name, "group": [group or None for group in self.plan.groups]}
            columns = {
                "age": np.nan if self.ages is None else self.ages,
                "people": _living(cohort_trace, spread)[:, 0],
                "foi_at_start": spread.foi[:, :, 0, 0].sum(axis=0),
                "foi_at_end": spread.foi[:, :, -1, 0].sum(axis=0),
            }
            for column, key in sums.items():
                columns[column] = (
                    spread.amounts[key].sum(axis=(1, 2)) if key in spread.amounts else 0.0
                )
            parts.append(pd.DataFrame(where | columns))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def compartments(self) -> pd.DataFrame:
        """The people in each state and group at each reported time."""
        parts = []
        for name, cohort_trace, spread in spreads(self.base):
            levels = (
                [state.name for state in cohort_trace.cohort.states],
                self.plan.groups,
                spread.times,
            )
            index = pd.MultiIndex.from_product(list(levels), names=["state", "group", "time"])
            table = pd.DataFrame({"people": spread.people.ravel()}, index).reset_index()
            parts.append(table.assign(strategy=name)[["strategy", *table.columns]])
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def herd_effects(self) -> pd.DataFrame:
        """Each change against the comparator: `direct` is the static model's, `herd` the rest."""
        case, rows = self.base.case, []
        columns = columns_of(HerdEffectRow)
        if self.static is None:
            return pd.DataFrame([], columns=columns)
        for i in challengers(case):
            for measure in case.measures:
                whole, direct = (
                    float(difference(*result.totals[measure][0, [i, case.comparator]]))
                    for result in (self.base, self.static)
                )
                herd = whole - direct if abs(whole - direct) > 1e-6 * abs(whole) else 0.0
                rows.append(
                    HerdEffectRow(
                        strategy=case.names[i],
                        measure=measure,
                        change=whole,
                        direct=direct,
                        herd=herd,
                    )
                )
        return pd.DataFrame(rows, columns=columns)


def run_transmission(base: BaseCaseResult) -> TransmissionResult:
    """Add the static model, from which herd effects follow.

    It needs a force of infection that is steady without the programme.
    """
    case, plan = base.case, base.case.strategies[strategy_before(base.case)].transmission_model
    if case.settings.dynamics != "dynamic" or not (plan and plan.burn_in and challengers(case)):
        return TransmissionResult(base, None)
    frozen = case.with_settings(replace(case.settings, dynamics="static"))
    return TransmissionResult(base, run_base(frozen, lambda _: Message("static model")))


def doubts(base: BaseCaseResult) -> Iterator[Finding]:
    """What runs, but is probably not what was meant."""
    case, before = base.case, strategy_before(base.case)
    plan = case.strategies[before].transmission_model
    if plan is None:
        return
    name, cohort_trace, spread = list(spreads(base))[before]
    sizes = _living(cohort_trace, spread)[:, 0]
    if plan.contacts is not None:
        yield _reciprocity(plan, plan.contacts, sizes)
    if spread.foi.max() < _GONE:
        text = Message(
            "Nobody is infected under the strategy '{name}'. Start some people in an infectious "
            "state, and check that R0 is above 1.",
            name=name,
        )
        yield Finding("no_infection", "warning", text, plan.place)
    elif case.settings.dynamics == "static" and not plan.burn_in:
        text = Message(
            "The static model keeps the force of infection of time 0, which without 'burn_in' is "
            "that of the starting numbers only."
        )
        yield Finding("static_without_burn_in", "warning", text, plan.place)
    if spread.period == IRREGULAR:
        text = Message(
            "The seasonal epidemics never repeat themselves, so time 0 is one year among many "
            "that differ, and totals depend on which. Give 'burn_in' a length such as '100 "
            "years', and try other lengths in scenarios."
        )
        yield Finding("cycle_of_years", "warning", text, plan.place)
    elif spread.period > 1:
        text = Message(
            "The seasonal epidemics repeat every {period} years, not every year. Time 0 is the "
            "year of that cycle with the most susceptible people. To try another, give 'burn_in' "
            "a length.",
            period=spread.period,
        )
        yield Finding("cycle_of_years", "warning", text, plan.place)
    yield from _missing_numbers(base, plan)
    yield from setup_doubts(case, sizes)
    yield from people_doubts(case, name, cohort_trace.cohort, float(sizes.sum()))
    yield from daily_rates(case, cohort_trace.cohort)
    yield from dict.fromkeys(death_doubts(case))
    yield from cycle_doubts(case)
    yield from _chance(base)


def _missing_numbers(base: BaseCaseResult, plan: TransmissionModel) -> Iterator[Finding]:
    """Say why a strategy has no reproduction number."""
    for name, _, spread in spreads(base):
        if np.isinf(spread.reproduction).any():
            reason = Message(
                "some of the infected stay infectious for ever. Give them a way out, such as "
                "recovery or 'deaths'."
            )
        elif np.isnan(spread.reproduction).any():
            reason = Message(
                "without infection, its population never settles. Balance births and deaths."
            )
        else:
            continue
        text = Message(
            "The strategy '{name}' has no reproduction number: {reason}", name=name, reason=reason
        )
        yield Finding("no_reproduction_number", "warning", text, plan.place)


def _reciprocity(plan: TransmissionModel, contacts: Array, sizes: Array) -> Finding:
    """Whether group A has as many contacts with group B in all as B has with A, as it must."""

    def gap(matrix: Array) -> float:
        met = matrix * sizes[:, None]
        return float(np.abs(met - met.T).sum() / max((met + met.T).sum() / 2, 1e-300))

    asymmetry = gap(contacts)
    treatment = Message("They are averaged.")
    if not plan.is_reciprocal:
        treatment = Message("They are used as given.")
    text = Message(
        "The contacts that groups have with each other differ by {gap:.0%} between the two "
        "sides. {treatment}",
        gap=asymmetry,
        treatment=treatment,
    )
    if asymmetry > 0.05 and gap(contacts.T) < asymmetry / 2:
        text = Message(
            "{finding} Turned round they differ by {gap:.0%}: check 'rows'.",
            finding=text,
            gap=gap(contacts.T),
        )
    elif asymmetry <= _UNEVEN:
        return Finding("reciprocity", "passed", text, plan.place)
    return Finding("reciprocity", "warning", text, plan.place)


def _chance(base: BaseCaseResult) -> Iterator[Finding]:
    """Warn where a stochastic model's difference in outcome may be chance."""
    case, outcome = base.case, base.case.settings.outcome
    errors = [float(trace.errors.get(outcome, [0])[0]) for _, _, trace in spreads(base)]
    if outcome == LY:
        return
    for i in challengers(case):
        gap = abs(np.subtract(*base.totals[outcome][0, [i, case.comparator]]))
        if 0 < gap < 2 * np.hypot(errors[i], errors[case.comparator]):
            label = case.strategies[i].label
            text = Message(
                "The effect of {label} is within two Monte Carlo errors of none. Raise 'runs'.",
                label=label,
            )
            yield Finding("monte_carlo_error", "warning", text, case.place("settings"))
