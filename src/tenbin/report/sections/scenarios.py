"""Scenarios and other horizons, beside the base case."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from tenbin.model.structure.elements import CARER_QALY
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Row
from tenbin.report.sections import breakdowns, comparison
from tenbin.report.sections.as_written import changes
from tenbin.report.sections.assumptions import CATEGORIES
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import table
from tenbin.run import Run


def blocks(run: Run, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    if not run.scenarios:
        return
    s, rows = subjects[0], []
    for name, variant in {variant.name: variant for variant in run.scenarios}.items():
        spec = s.case.scenarios[name]
        rows.append(
            Row((s.text(variant.label), s.text(spec.description), "\n".join(changes(spec))))
        )
    columns = [
        Column(s.translate("Scenario"), "text"),
        Column(s.translate("Description"), "text"),
        Column(s.translate("Changes", context="scenarios"), "code"),
    ]
    yield from table(s.translate("Scenarios", context="scenarios"), columns, rows)
    results: list[comparison.Result] = [
        (s.translate("Base case"), x, x.part.base.table) for x in subjects
    ]
    results += [
        (s.text(v.label), CaseFormatter(v.case, s.language), v.table) for v in run.scenarios
    ]
    # Results share a table only if they share its headings.
    alike: dict[tuple[str, ...], list[comparison.Result]] = {}
    for result in results:
        formatter = result[1]
        population = formatter.case.population.name if formatter.case.population else ""
        alike.setdefault((population, formatter.gain, formatter.ratio_unit), []).append(result)
    for found in alike.values():
        formatter = found[0][1]
        units = formatter.ratio_unit if formatter.ratio_unit != s.ratio_unit else ""
        remark = s.listed(filter(None, (formatter.population, units)))
        caption = s.aside(s.translate("Results by scenario"), remark)
        yield from comparison.several(s, caption, found)


def perspectives(s: ReportContext) -> Iterator[Block]:
    results: list[comparison.Result] = []
    for own in s.part.perspectives:
        counted = s.listed(
            s.text(CATEGORIES[name])
            for name in own.case.settings.perspective
            if any(i.category == name for i in own.case.items.values())
        )
        carers = s.translate(", with carers' QALYs") * (CARER_QALY in own.case.measures)
        results.append(
            (
                s.pair(s.text(own.label), counted + carers),
                CaseFormatter(own.case, s.language),
                own.table,
            )
        )
    if results:
        yield from comparison.several(s, s.translate("Results by perspective"), results)
        yield from breakdowns.wider(
            s, max(s.part.perspectives, key=lambda own: len(own.case.settings.perspective)).case
        )


def horizons(s: ReportContext) -> Iterator[Block]:
    if not s.part.horizons:
        return
    timed: list[tuple[float, comparison.Result]] = []
    for variant in s.part.horizons:
        formatter, years = CaseFormatter(variant.case, s.language), variant.years or 0
        timed.append((years, (_length(formatter, years), formatter, variant.table)))
    years = s.part.base.years or 0
    label = s.pair(s.translate("Base case"), _length(s, years))
    timed.append((years, (label, s, s.part.base.table)))
    results = [result for _, result in sorted(timed, key=lambda pair: pair[0])]
    yield from comparison.several(s, s.translate("Results by time horizon"), results)
    yield from s.figures("horizons")


def _length(formatter: CaseFormatter, years: float) -> str:
    """The horizon as stated, and as run where whole cycles or an age make that differ."""
    horizon = formatter.case.settings.horizon
    if horizon is None:
        return ""
    is_as_stated = not horizon.to_age and math.isclose(horizon.years, years)
    return formatter.aside(
        formatter.text(horizon.words), "" if is_as_stated else formatter.years(years)
    )
