"""For the public report: the public cells of tables that also have secret ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.arrays import Array
from tenbin.engines.outcomes import CohortTrace, OutcomeDetail
from tenbin.model.structure.elements import COST
from tenbin.report.case_formatter import CaseFormatter, Show
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import MISSING
from tenbin.report.public_run import PublicBaseCase
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import records, wide_table
from tenbin.report.withholding import BLACK, Sealed


def is_partial(s: ReportContext) -> bool:
    """Whether this is the public report, and some of the population's results are secret."""
    return isinstance(s.part.base, PublicBaseCase) and bool(s.part.base.confidential.results)


def public(results: pd.DataFrame) -> pd.DataFrame:
    """A table of results, with NaN in any cell that is secret."""
    return results.public if isinstance(results, Sealed) else results


def _base(s: ReportContext) -> PublicBaseCase:
    assert isinstance(s.part.base, PublicBaseCase)
    return s.part.base


def _or_black(show: Show) -> Show:
    return lambda value: BLACK if math.isnan(value) else show(value)


def rows(formatter: CaseFormatter, results: pd.DataFrame, money: Show, effect: Show) -> list[Row]:
    """As `comparison.rows`, from the public cells."""
    money, effect, found = _or_black(money), _or_black(effect), []
    for row in records(results):
        compared = ("", "", "")
        if formatter.compares and row["strategy"] == row["comparator"]:
            compared = (MISSING, MISSING, formatter.translate("Comparator"))
        elif formatter.compares:
            verdict = BLACK
            if isinstance(row["quadrant"], str):
                verdict = formatter.verdict(row["icer_vs_comparator"], row["quadrant"])
            cost, gain = row["cost_vs_comparator"], row["effect_vs_comparator"]
            compared = (money(cost), effect(gain), verdict)
        totals = money(row[COST]), effect(row[formatter.case.settings.outcome])
        found.append(Row((formatter.strategy(row["strategy"]), *totals, *compared)))
    return found


def released_icers(formatter: CaseFormatter, results: pd.DataFrame) -> Iterator[str]:
    for row in records(public(results)):
        if row["strategy"] != row["comparator"] and isinstance(row["quadrant"], str):
            verdict = formatter.verdict(row["icer_vs_comparator"], row["quadrant"])
            unit = formatter.ratio_unit if row["quadrant"] == "northeast" else ""
            yield formatter.pair(formatter.versus(row["strategy"]), formatter.aside(verdict, unit))


def conclusion(s: ReportContext) -> str:
    secret = s.translate("The result rests on confidential inputs: {black}", black=BLACK)
    known = list(released_icers(s, s.part.base.table))
    is_complete = s.compares and len(known) == len(s.case.names) - 1
    return s.translate("; ").join(known if is_complete else [*known, secret])


def _masked(s: ReportContext, values: Array, measure: str, item: str | None = None) -> Array:
    """Amounts whose last axis is the strategy, with NaN for those that are secret."""
    is_secret = [_base(s).confidential.total(i, measure, item) for i in range(len(s.case.names))]
    return np.where(is_secret, np.nan, values)


def totals(s: ReportContext) -> dict[str, Array]:
    if not is_partial(s):
        return s.part.base.totals
    return {m: _masked(s, values, m) for m, values in _base(s).full.totals.items()}


def amounts(s: ReportContext, measure: str, values: Array) -> Show:
    show = s.amounts(measure, values.ravel().tolist())
    return _or_black(show) if is_partial(s) else show


def by_item(s: ReportContext, label: Callable[[ReportContext, str], str]) -> list[Block]:
    items = _base(s).full.items
    if len(items) < 2:
        return []
    costs = {name: _masked(s, values[0], COST, name) for name, values in items.items()}
    whole = totals(s)[COST][0]
    show = amounts(s, COST, np.array([whole, *costs.values()]))
    lines = [Row((label(s, name), *map(show, cost))) for name, cost in costs.items() if cost.any()]
    lines.append(Row((s.translate("Total"), *map(show, whole)), "total"))
    columns = [Column(s.translate("Item"), "text")]
    columns += [Column(s.strategy(name)) for name in s.case.names]
    return wide_table(s, s.translate("Cost by item"), columns, lines, s.discounting())


def _with(s: ReportContext, **changes: object) -> ReportContext:
    return replace(s, part=PopulationResults(replace(s.part.base, **changes), ()))  # type: ignore[arg-type]


def with_public_measures(s: ReportContext) -> ReportContext:
    """For breakdowns, which pass over a measure that has no amounts."""
    base: BaseCaseResult = _base(s).full
    is_public = {measure: not _base(s).confidential.measure(measure) for measure in s.case.measures}
    entries = [entry for entry in base.detail.entries if is_public.get(entry.amount.measure)]
    return _with(s, detail=OutcomeDetail(entries, s.part.base.detail.cohort_traces))


def with_public_courses(s: ReportContext) -> ReportContext:
    """For traces, which pass over a strategy that has no course."""
    courses, is_secret = s.part.base.detail.cohort_traces, _base(s).confidential.courses
    kept = {place: course for place, course in courses.items() if not is_secret[place[0]]}
    return _with(s, detail=OutcomeDetail([], kept))


def with_structure_only(s: ReportContext) -> ReportContext:
    """For diagrams: in place of a secret course, one that only says where people may start."""
    courses = dict(_base(s).full.detail.cohort_traces)
    for place, course in courses.items():
        if _base(s).confidential.courses[place[0]]:
            starts = [float(not share.is_number(0)) for share in course.cohort.start]
            courses[place] = CohortTrace(course.cohort, np.reshape(starts, (-1, 1, 1)), {})
    return _with(s, detail=OutcomeDetail([], courses))
