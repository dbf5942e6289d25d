"""Compare a cohort's mortality with that of the general population of its age."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tenbin.analysis.checks.detailed import DetailedRun, FindingInDraws
from tenbin.analysis.findings import Finding, warning
from tenbin.arrays import Array
from tenbin.engines.outcomes import CohortTrace
from tenbin.errors import Location
from tenbin.formula.evaluate import years_of
from tenbin.formula.functions import TableFunction
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message, as_text
from tenbin.model.case import Case
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.structure.elements import Strategy
from tenbin.tables import life
from tenbin.tables.lookup import KeyedValues
from tenbin.tables.reader import parse_table

_JAPAN = "japan-2025"
_TRIAL_YEARS = 5.0
"""A trial's patients are chosen for being fit, so the first years are not compared."""
_PERIOD = 5.0
"""Years over which hazards are compared, which evens out chance and deaths that take two moves."""
_LEEWAY = 0.8
"""Tables of other years, and tables without the disease's own deaths, are this much lower."""
_LEEWAY_ABROAD = 0.5
"""For a model of an unknown country, Japan's table is only a bound, and so is halved."""
_OLDEST = 200
_MATERIAL_SHARE, _MATERIAL_YEARS = 0.01, 0.05
_PATIENTS = 2000


@dataclass(frozen=True)
class _Outliving:
    """How far a cohort outlives the general population, by draw.

    `gained` is the part of its `life_years` that it would lose if its hazard were never below the
    floor, and `age` the age at which it first is below.
    """

    place: Location
    life_years: Array
    gained: Array
    age: Array


def below_general_population(run: DetailedRun) -> Iterator[FindingInDraws]:
    """Warn where people outlive the general population by enough to matter.

    The tables are the model's own or, without any, the latest shipped. At each age the lowest of
    them is taken, since the cohort's sex is not known.
    """
    case = run.case
    aged = [
        (strategy, cohort_trace)
        for strategy, cohort_trace in run.cohort_traces
        if strategy.age is not None and strategy.end is not None
    ]
    if case.settings.is_transmission or not aged:
        return
    tables = _life_tables(case)
    is_abroad = not tables and not _is_japanese(case)
    floor = (_LEEWAY_ABROAD if is_abroad else _LEEWAY) * _cumulative_hazard(tables or _shipped())
    least = cache(partial(_least, run))
    by_strategy: dict[str, list[_Outliving]] = {}
    for strategy, cohort_trace in aged:
        outliving = _outliving(run, strategy, cohort_trace, floor, least)
        by_strategy.setdefault(strategy.name, []).append(outliving)
    # For each model, the years gained and the age, by draw, in the strategy that gains most.
    worst: dict[Location, Array] = {}
    for cohorts in by_strategy.values():
        gains = np.array([cohort.gained for cohort in cohorts])
        gained, life_years = gains.sum(axis=0), sum(cohort.life_years for cohort in cohorts)
        is_material = gained > np.maximum(_MATERIAL_YEARS, _MATERIAL_SHARE * life_years)
        for draw in np.flatnonzero(is_material):
            cohort = cohorts[gains[:, draw].argmax()]
            known = worst.setdefault(cohort.place, np.zeros((2, run.draws)))
            if gained[draw] > known[0, draw]:
                known[:, draw] = gained[draw], cohort.age[draw]
    for place, (gained, ages) in worst.items():
        first = np.argmax(gained > 0)
        yield _warning(place, gained[first], ages[first], is_abroad), gained > 0


def _warning(place: Location, gained: float, age: float, is_abroad: bool) -> Finding:
    bound = as_text("")
    if is_abroad:
        bound = Message(
            " The model names no life table, so half the mortality of Japanese women ({japan}) "
            "served as a lower bound.",
            japan=_JAPAN,
        )
    return warning(
        "mortality_below_population",
        place,
        Message(
            "From about age {age:.0f}, mortality in this model is below the general population's, "
            "which adds at least {gained:.2g} life-years a person.{bound} Add background "
            "mortality from a life table, or put floor_hazard() around the curve.",
            age=age,
            gained=gained,
            bound=bound,
        ),
    )


def _outliving(
    run: DetailedRun,
    strategy: Strategy,
    cohort_trace: CohortTrace,
    floor: Array,
    least: Callable[[Node], Array],
) -> _Outliving:
    assert strategy.age is not None and strategy.end is not None
    cohort, cycle = cohort_trace.cohort, run.case.settings.cycle.years
    alive = cohort_trace.trace[[not state.dead for state in cohort.states]].sum(axis=0)
    rows = np.arange(len(alive), dtype=float)[:, None]
    if cohort.length and not is_personal(cohort.length):
        rows = np.minimum(rows, np.maximum(run.values(cohort.length), 0))
    times = least(cohort.elapsed) + years_of(rows, cycle)
    within = (times <= least(strategy.end) + 1e-9) & (alive > 1e-9)
    step = max(1, round(_PERIOD / float(cycle)))
    by_draw = [
        _against_floor(alive[kept, draw], times[kept, draw], start_age, step, floor)
        for draw, (kept, start_age) in enumerate(zip(within.T, least(strategy.age), strict=True))
    ]
    return _Outliving(cohort.place, *np.transpose(by_draw))


def _against_floor(
    alive: Array, times: Array, start_age: float, step: int, floor: Array
) -> tuple[float, float, float]:
    """One draw of `_Outliving`, comparing every `step` rows. `floor` is a cumulative hazard at
    each whole age."""
    if len(times) < 2:
        return 0.0, 0.0, start_age
    first = int(np.searchsorted(times, _TRIAL_YEARS - 1e-9))
    edges = np.array([*range(first, len(times) - 1, step), len(times) - 1])
    ages = start_age + times[edges]
    excess = np.interp(ages, np.arange(len(floor)), floor) + np.log(alive[edges])
    shortfall = np.maximum(excess[1:] - excess[:-1], 0)
    if not shortfall.any():
        return _area(alive, times), 0.0, start_age
    missing = np.interp(times, times[edges], np.append(0, shortfall.cumsum()))
    gained = _area(alive * -np.expm1(-missing), times)
    return _area(alive, times), gained, float(ages[np.argmax(shortfall > 0)])


def _area(shares: Array, times: Array) -> float:
    return float(((shares[1:] + shares[:-1]) / 2 * np.diff(times)).sum())


def _cumulative_hazard(tables: list[KeyedValues]) -> Array:
    """At each whole age from 0. An age that no table has counts as no hazard."""
    ages = np.arange(_OLDEST, dtype=float)
    lowest = np.nan_to_num(np.fmin.reduce([table(ages) for table in tables]))
    return np.append(0, -np.log1p(-np.minimum(lowest, 0.5)).cumsum())


def _least(run: DetailedRun, node: Node) -> Array:
    """A node's value by draw, or its lowest among simulated patients: the youngest bounds all."""
    if not is_personal(node):
        return run.values(node)
    from tenbin.engines.microsimulation.block_totals import first_patients
    from tenbin.engines.microsimulation.layout import SimulationLayout

    layouts = (SimulationLayout(run.case_at(draw)) for draw in range(run.draws))
    return np.array([first_patients(layout, _PATIENTS).each(node).min() for layout in layouts])


def _life_tables(case: Case) -> list[KeyedValues]:
    """Annual probabilities of death: those that the model reads, or else all that it could."""
    nodes = reachable(node for strategy in case.strategies for node in strategy.nodes)
    read = [
        node.data.compute
        for node in nodes
        if isinstance(node.data, TableFunction)
        and node.data.is_life_table
        and isinstance(node.data.compute, KeyedValues)
    ]
    stated = [
        life_table.death
        for table in case.tables.values()
        for life_table in (table.life_tables or {}).values()
    ]
    return list(dict.fromkeys(read)) or stated


def _is_japanese(case: Case) -> bool:
    if case.settings.currency:
        return case.settings.currency == "JPY"
    return case.texts.language == "ja" or case.texts.has_japanese_title


@cache
def _shipped() -> list[KeyedValues]:
    tables = life.read_life_tables(parse_table(life.shipped_bytes(_JAPAN), _JAPAN), False)
    return [table.death for table in tables.values()]
