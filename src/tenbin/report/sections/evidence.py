"""Each analysis of data that the model rests on, with its diagnostics."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tenbin.evidence.claims import ClaimCosts
from tenbin.evidence.serology import CatalyticModel
from tenbin.evidence.survival.comparison import ratio_table
from tenbin.evidence.survival.forms import STANDARD
from tenbin.messages import Message
from tenbin.model.evidence.cox import HazardRatios
from tenbin.model.evidence.entry import Evidence
from tenbin.model.evidence.means import UtilityEvidence
from tenbin.model.evidence.survival import SurvivalEvidence
from tenbin.report import formats, means
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.panels import Panel, Series, draw_panels
from tenbin.report.sections import added_benefit
from tenbin.report.sections.context import ReportContext, told
from tenbin.report.survival import curves, diagnostics, reconstruction, tables
from tenbin.report.survival.wording import TrialFormatter, p_value
from tenbin.report.table_blocks import records, table

TRANSITIONS = {
    "pf_to_progressed": Message("Progression"),
    "pf_to_dead": Message("Death without progression"),
    "progressed_to_dead": Message("Death after progression"),
}


def blocks(subjects: Sequence[ReportContext]) -> Iterator[Block]:
    """An analysis that populations share stands once."""
    entries: dict[tuple[str, str], list[tuple[ReportContext, Evidence]]] = {}
    for s in subjects:
        for name, found in s.case.evidence.items():
            entries.setdefault((name, repr(found.entry.spec)), []).append((s, found))
    for number, holders in enumerate(entries.values(), 1):
        s, found = holders[0]
        populations = s.listed(x.population for x, _ in holders) * (len(holders) < len(subjects))
        title = s.aside(s.text(found.entry.label), populations)
        yield from section(
            title, told(s, partial(_content, found=found, prefix=f"evidence_{number}_"))
        )


def _content(s: ReportContext, found: Evidence, prefix: str) -> Iterator[Block]:
    match found.analysis:
        case ClaimCosts() as claims:
            reason = found.entry.spec.outliers.reason if found.entry.spec.outliers else None
            yield Paragraph(
                s.sentences(_origin(s, found, found.entry.spec.data or ""), s.text(reason))
            )
            yield from means.costs(s, claims)
        case UtilityEvidence(scores, own, areas):
            origin = _origin(s, found, found.entry.spec.data or "")
            yield Paragraph(s.sentences(origin, means.scoring(s, scores.scoring)))
            yield from means.qalys(s, areas) if areas else means.utilities(s, own)
        case SurvivalEvidence() as survival:
            yield from _survival(s, found, survival, prefix)
        case HazardRatios() as ratios:
            yield from _cox(s, found, ratios)
        case CatalyticModel() as survey:
            yield Paragraph(_origin(s, found, found.entry.spec.data or ""))
            yield s.gallery.show(_survey(s, survey, prefix))
        case _:
            yield Paragraph(_origin(s, found, found.entry.spec.data or ""))
            yield from added_benefit.blocks(s, found, prefix)


def _survey(s: ReportContext, survey: CatalyticModel, prefix: str) -> Chart:
    ages, position = np.unique(survey.ages, return_inverse=True)
    tested = np.bincount(position, survey.tested)
    seen, fitted = (
        100 * np.bincount(position, own) / tested
        for own in (survey.positive, survey.fitted * survey.tested)
    )
    series = [
        Series(s.translate("Observed"), ages, seen, 0, "points"),
        Series(s.translate("Fitted"), ages, fitted, 1),
    ]
    panel = Panel(series, s.translate("Age"), s.translate("Positive (%)"))
    caption = s.translate("Seroprevalence by age, and the catalytic model.")
    return chart(f"{prefix}survey", caption, lambda: draw_panels([panel]))


def _origin(s: ReportContext, found: Evidence, data: str) -> str:
    spec = found.entry.spec
    names = s.listed(found.curves or (p.name for part in found.estimates for p in part.parameters))
    drawn = s.translate("The PSA draws the estimates jointly from their normal approximation.")
    if spec.type == "claims":
        drawn = s.translate("The PSA draws each from a gamma distribution.")
    if spec.uncertainty == "bootstrap":
        drawn = s.translate(
            "The PSA draws from {resamples:,} bootstrap resamples of the patients, which all "
            "bootstrapped evidence on this file shares.",
            resamples=spec.resamples,
        )
    return s.sentences(
        s.translate("[Assumed]") * spec.assumed,
        s.aside(
            s.translate("Estimated from {data}", data=data, context="evidence"),
            s.text(spec.source),
        )
        + s.translate("."),
        s.translate("Formulas know it as {names}.", names=names) * bool(names),
        s.translate(
            "The patients are adjusted by '{adjust}'. The tests and intervals below take that "
            "adjustment as known.",
            adjust=spec.adjust,
        )
        * bool(spec.adjust),
        s.pair(s.translate("Transition"), s.text(TRANSITIONS[spec.transition])) + s.translate(".")
        if spec.transition
        else "",
        drawn * bool(names),
    )


def _survival(
    s: ReportContext, found: Evidence, survival: SurvivalEvidence, prefix: str
) -> Iterator[Block]:
    own, chosen = survival.comparison, list(survival.weights)
    layout = own.arms.patients.layout
    horizon = max((s.part.base.years or 0) / layout.years, own.follow_up)
    others = tuple(dict.fromkeys([*STANDARD, *chosen]))
    trial = replace(own, horizon=horizon, method=replace(own.method, distributions=others))
    words = TrialFormatter(s.language, layout.unit or "years", own.arms.column, trial, prefix)
    only = replace(words, trial=replace(own, horizon=horizon))
    shares = s.listed(
        s.pair(words.distribution(n), formats.percent(w)) for n, w in survival.weights.items()
    )
    averaged = s.translate(
        "The curve is an average ({shares}); each PSA draw takes one distribution, with those "
        "chances.",
        shares=shares,
    )
    origin = _origin(s, found, survival.data)
    yield Paragraph(s.sentences(origin, *tables.reading(only), averaged * (len(chosen) > 1)))
    if survival.rebuilt:
        yield from reconstruction.summary(survival.rebuilt, words)
        yield s.gallery.show(reconstruction.match_chart(survival.rebuilt, words, prefix))
    yield from tables.description(words)
    yield s.gallery.show(curves.kaplan_meier_chart(words))
    yield from tables.tests(words)
    if chosen:
        yield s.gallery.show(diagnostics.log_hazard_chart(words))
        yield from tables.statistics(words, chosen)
        yield s.gallery.show(curves.chosen_chart(only, chosen))
        yield from tables.predictions(words, chosen)
        yield from tables.landmarks(only)
        yield from tables.estimates(words, chosen)


def _cox(s: ReportContext, found: Evidence, ratios: HazardRatios) -> Iterator[Block]:
    sample, rows = ratios.sample, []
    model = s.translate(
        "A Cox model of {size:,} patients with {events:,} events, with Efron's ties.",
        size=sample.size,
        events=sample.events,
    )
    robust = s.translate("Standard errors are robust.") * ratios.robust
    yield Paragraph(s.sentences(_origin(s, found, ratios.data), model, robust))
    estimates = records(ratio_table(ratios.fit, sample.covariates, ratios.robust))
    for row, against, test in zip(
        estimates, ratios.against, ratios.fit.proportionality(), strict=False
    ):
        against = against or s.translate("per unit")
        rows.append(
            Row((row["term"], against, tables.ratio(s, row), p_value(row["p"]), p_value(test.p)))
        )
    columns = [
        *(
            Column(s.translate("Covariate"), "text"),
            Column(s.translate("Against"), "text"),
        ),
        Column(s.translate("Hazard ratio (95% interval)")),
        *(
            Column(s.translate("p value")),
            Column(s.translate("Proportional hazards")),
        ),
    ]
    yield from table(s.translate("Hazard ratios"), columns, rows)
