"""The partitioned survival model beside a state-transition model fitted to the same patients."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tenbin.analysis.cross_check import APPROACHES, PERIODS, ByPeriodRow, CrossCheckResult
from tenbin.analysis.rows import amount_of, read_rows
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
from tenbin.report.table_blocks import group, table

_NAMES = (Message("Partitioned"), Message("State transition", context="kind of model"))
_PERIODS = (Message("trial"), Message("beyond"))


def blocks(contexts: Sequence[ReportContext]) -> list[Block]:
    title = contexts[0].translate("Cross-check with a state-transition model")
    return section(title, each(contexts, _cross_check))


def _cross_check(context: ReportContext) -> Iterator[Block]:
    check = context.part.cross_check
    spec = context.case.requests.cross_check
    if check is None or spec is None or any(map(context.case.withholds, context.case.evidence)):
        return
    formatter = CaseFormatter(check.partitioned.case, context.language)
    method = context.translate(
        "As NICE DSU TSD 19 recommends, the three illness-death transitions are fitted to the same "
        "patients and run with the same states, amounts and settings. Death after progression runs "
        "on the time since progression. The fits carry on unchanged after the trial, whatever the "
        "partitioned model assumes of the treatment effect."
    )
    sentences = [method]
    if spec.background is not None:
        sentences.append(
            context.translate(
                "Neither hazard of death falls below {background}.", background=spec.background
            )
        )
    if any(strategy.cohorts[0].treatments for strategy in formatter.case.strategies):
        sentences.append(
            context.translate("Amounts on treatment are those of the partitioned model.")
        )
    yield Paragraph(context.sentences(*sentences))
    tables = [check.table[check.table["approach"] == approach] for approach in APPROACHES]
    money, effect = comparison.number_formats(formatter, tables)
    rows = []
    for name, results in zip(_NAMES, tables, strict=True):
        rows += [group(context.text(name)), *comparison.rows(formatter, results, money, effect)]
    note = context.sentences(context.discounting(), comparison.legend(formatter, tables))
    yield from table(
        context.translate("Results under both models"), comparison.columns(formatter), rows, note
    )
    for measure in (LY, QALY):
        if measure in context.case.measures:
            yield from _by_period(formatter, check, measure)
    yield from context.figures("cross_check")
    yield from _fits(formatter, check)
    yield from _observed(context, formatter)


def _observed(context: ReportContext, formatter: CaseFormatter) -> Iterator[Block]:
    """The Kaplan-Meier curve of each transition, in which the competing event censors."""
    illness_death_models = formatter.case.illness_death_models
    for transition in illness_death_models[0].transitions:
        trials = {
            formatter.strategy(illness_death.strategy.name): illness_death.transitions[transition]
            for illness_death in illness_death_models
        }
        arms = tuple(
            Arm(name, patients, patients.sample, ())
            for name, patients in trials.items()
            if len(patients.sample)
        )
        if len({arm.patients.layout.years for arm in arms}) == 1:
            all_arms = Arms(arms[0].patients, Design(), arms, None, False, {}, ())
            trial = FitComparison(all_arms, FitOptions(()), 0)
            trial_formatter = TrialFormatter(
                context.language,
                illness_death_models[0].os.layout.unit or "years",
                "",
                trial,
                f"{context.prefix}{transition}_",
            )
            chart = kaplan_meier_chart(trial_formatter)
            yield context.gallery.show(
                replace(
                    chart,
                    caption=context.pair(context.text(TRANSITIONS[transition]), chart.caption),
                )
            )


def _by_period(formatter: CaseFormatter, check: CrossCheckResult, measure: str) -> list[Block]:
    """One measure by state, within the trial's follow-up and beyond it, under both approaches.

    Each line is an array of (approach, period), whose third period is the total.
    """
    sums: dict[str, dict[str, np.ndarray]] = {}
    labels = {
        state.name: formatter.text(state.label)
        for strategy in formatter.case.strategies
        for state in strategy.cohorts[0].states_and_treatments
    }
    for row in read_rows(check.by_period, ByPeriodRow):
        amount = amount_of(row, measure)
        if not amount:
            continue
        label = labels.get(row["state"] or "", formatter.translate("Once, at the start"))
        cells = sums.setdefault(row["strategy"], {}).setdefault(label, np.zeros((2, 3)))
        cells[APPROACHES.index(row["approach"]), [PERIODS.index(row["period"]), 2]] += amount
    titled = {formatter.strategy(name): lines for name, lines in sums.items()}
    comparator = formatter.case.names[formatter.case.comparator]
    of_comparator = sums.get(comparator, {})
    for name, of_strategy in sums.items():
        if name == comparator:
            continue
        gains = {
            label: of_strategy.get(label, np.zeros((2, 3))) - of_comparator.get(label, 0)
            for label in of_comparator | of_strategy
        }
        titled[formatter.pair(formatter.translate("Difference"), formatter.versus(name))] = gains
    rows = []
    for title, lines in titled.items():
        rows += [group(title), *(Row((label, *_cells(cells))) for label, cells in lines.items())]
        total = np.sum(list(lines.values()), axis=0)
        rows.append(Row((formatter.translate("Total"), *_cells(total)), "total"))
    periods = *map(formatter.text, _PERIODS), formatter.translate("total")
    columns = [Column(f"{formatter.text(name)}\n{period}") for name in _NAMES for period in periods]
    end = formatter.years(check.trial_end)
    note = formatter.translate("The trial's period is its longest follow-up, {end}.", end=end)
    return table(
        formatter.translate("{measure} by state and period", measure=formatter.measure(measure)),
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
        for transition, fit in illness_death.fits.items():
            name = formatter.text(distribution_name(fit.name)) if fit.has_curve else MISSING
            values = "\n".join(
                f"{parameter} = {significant(value, 4)}"
                for parameter, value in fit.parameters.items()
            )
            counts = number(fit.sample.size, 0), number(fit.sample.events, 0)
            rows.append(
                Row(
                    (
                        formatter.text(TRANSITIONS[transition]),
                        *counts,
                        name,
                        values,
                        number(fit.aic, 1),
                    )
                )
            )
    columns = [
        Column(formatter.translate("Transition"), "text"),
        Column(formatter.translate("Patients")),
        Column(formatter.translate("Events")),
        Column(formatter.translate("Distribution"), "text"),
        Column(formatter.translate("Parameters"), "code"),
        Column("AIC"),
    ]
    note = formatter.translate(
        "Where the model file names no single distribution, the one of lowest AIC is taken. Those "
        "who progress during the trial are the earlier progressors, which may bias the last fit."
    )
    return table(formatter.translate("The transitions"), columns, rows, note)
