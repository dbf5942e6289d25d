"""The partitioned model and its state-transition twin, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tenbin.analysis.cross_check import APPROACHES, PERIODS, CrossCheckResult
from tenbin.evidence.survival.arms import Arm, Arms, Design
from tenbin.evidence.survival.comparison import FitComparison, FitOptions
from tenbin.messages import Message
from tenbin.model.structure.elements import LY, QALY
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.formats import MISSING, number, significant
from tenbin.report.sections import comparison
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.sections.evidence_origin import TRANSITIONS
from tenbin.report.survival.curves import kaplan_meier_chart
from tenbin.report.survival.wording import TrialFormatter, distribution_name
from tenbin.report.table_blocks import group, records, table

_NAMES = (Message("Partitioned"), Message("State transition", context="cross check"))
_PERIODS = (Message("trial"), Message("beyond"))


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].translate("Cross-check with a state-transition model")
    return section(title, each(subjects, _cross_check))


def _cross_check(s: ReportContext) -> Iterator[Block]:
    check, spec = s.part.cross_check, s.case.requests.cross_check
    if check is None or spec is None or any(map(s.case.withholds, s.case.evidence)):
        return
    formatter = CaseFormatter(check.partitioned.case, s.language)
    yield Paragraph(
        s.sentences(
            s.translate(
                "As NICE DSU TSD 19 recommends, the three illness-death transitions are fitted to "
                "the same patients and run with the same states, amounts and settings. Death "
                "after progression runs on the time since progression. The fits carry on "
                "unchanged after the trial, whatever the partitioned model assumes of the "
                "treatment effect."
            ),
            s.translate(
                "Neither hazard of death falls below {background}.", background=spec.background
            )
            * (spec.background is not None),
            s.translate("Amounts on treatment are those of the partitioned model.")
            * any(x.cohorts[0].treatments for x in formatter.case.strategies),
        )
    )
    tables = [check.table[check.table["approach"] == approach] for approach in APPROACHES]
    shows, rows = comparison.shows(formatter, tables), []
    for name, found in zip(_NAMES, tables, strict=True):
        rows += [group(s.text(name)), *comparison.rows(formatter, found, *shows)]
    note = s.sentences(s.discounting(), comparison.key(formatter, tables))
    yield from table(
        s.translate("Results under both models"),
        comparison.columns(formatter),
        rows,
        note,
    )
    for measure in (measure for measure in (LY, QALY) if measure in s.case.measures):
        yield from _by_period(formatter, check, measure)
    yield from s.figures("cross_check")
    yield from _fits(formatter, check)
    yield from _observed(s, formatter)


def _observed(s: ReportContext, formatter: CaseFormatter) -> Iterator[Block]:
    """The Kaplan-Meier curve of each transition, in which the competing event censors."""
    illness_death_models = formatter.case.illness_death_models
    for which in illness_death_models[0].transitions:
        trials = {
            formatter.strategy(illness_death.strategy.name): illness_death.transitions[which]
            for illness_death in illness_death_models
        }
        arms = tuple(
            Arm(name, own, own.sample, ()) for name, own in trials.items() if len(own.sample)
        )
        if len({arm.patients.layout.years for arm in arms}) == 1:
            trial = FitComparison(
                Arms(arms[0].patients, Design(), arms, None, False, {}, ()), FitOptions(()), 0
            )
            words = TrialFormatter(
                s.language,
                illness_death_models[0].os.layout.unit or "years",
                "",
                trial,
                f"{s.prefix}{which}_",
            )
            own = kaplan_meier_chart(words)
            yield s.gallery.show(
                replace(own, caption=s.pair(s.text(TRANSITIONS[which]), own.caption))
            )


def _by_period(formatter: CaseFormatter, check: CrossCheckResult, measure: str) -> list[Block]:
    sums: dict[str, dict[str, np.ndarray]] = {}
    labels = {
        s.name: formatter.text(s.label)
        for x in formatter.case.strategies
        for s in x.cohorts[0].earners
    }
    for row in (row for row in records(check.by_period) if row[measure]):
        label = labels.get(row["state"], formatter.translate("Once, at the start"))
        cells = sums.setdefault(row["strategy"], {}).setdefault(label, np.zeros((2, 3)))
        cells[APPROACHES.index(row["approach"]), [PERIODS.index(row["period"]), 2]] += row[measure]
    titled = {formatter.strategy(name): lines for name, lines in sums.items()}
    first = sums.get(comparator := formatter.case.names[formatter.case.comparator], {})
    for name in (name for name in sums if name != comparator):
        gains = {
            k: sums[name].get(k, np.zeros((2, 3))) - first.get(k, 0) for k in first | sums[name]
        }
        titled[formatter.pair(formatter.translate("Difference"), formatter.versus(name))] = gains
    rows = []
    for title, lines in titled.items():
        rows += [group(title), *(Row((label, *_cells(cells))) for label, cells in lines.items())]
        rows.append(
            Row(
                (
                    formatter.translate("Total"),
                    *_cells(np.sum(list(lines.values()), axis=0)),
                ),
                "total",
            )
        )
    periods = *map(formatter.text, _PERIODS), formatter.translate("total")
    columns = [Column(f"{formatter.text(name)}\n{period}") for name in _NAMES for period in periods]
    end, what = formatter.years(check.trial_end), formatter.measure(measure)
    note = formatter.translate("The trial's period is its longest follow-up, {end}.", end=end)
    return table(
        formatter.translate("{what} by state and period", what=what),
        [Column(formatter.translate("State"), "text"), *columns],
        rows,
        formatter.sentences(formatter.discounting(), note),
    )


def _cells(values: np.ndarray) -> Iterator[str]:
    return (number(value, 3) for value in values.ravel())


def _fits(formatter: CaseFormatter, check: CrossCheckResult) -> list[Block]:
    rows = []
    for illness_death in formatter.case.illness_death_models:
        rows.append(group(formatter.strategy(illness_death.strategy.name)))
        for which, fit in illness_death.fits.items():
            name = formatter.text(distribution_name(fit.name)) if fit.has_curve else MISSING
            values = "\n".join(f"{k} = {significant(v, 4)}" for k, v in fit.parameters.items())
            counts = number(fit.sample.size, 0), number(fit.sample.events, 0)
            rows.append(
                Row((formatter.text(TRANSITIONS[which]), *counts, name, values, number(fit.aic, 1)))
            )
    columns = [
        Column(formatter.translate("Transition"), "text"),
        *map(
            Column,
            (
                formatter.translate("Patients"),
                formatter.translate("Events"),
            ),
        ),
        Column(formatter.translate("Distribution"), "text"),
        *(Column(formatter.translate("Parameters"), "code"), Column("AIC")),
    ]
    note = formatter.translate(
        "Where the model file names no single distribution, the one of lowest AIC is taken. Those "
        "who progress during the trial are the earlier progressors, which may bias the last fit."
    )
    return table(formatter.translate("The transitions"), columns, rows, note)
