"""A run as a document: the answer first, then all that it rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tenbin.messages import Language
from tenbin.report.document import Block, Contents, Document, Paragraph, numbered, section
from tenbin.report.figures.catalogue import charts
from tenbin.report.render import Rendering
from tenbin.report.sections import (
    assumptions,
    breakdowns,
    budget,
    checks,
    cheers,
    clauses,
    costing,
    cross_check,
    evidence,
    inputs,
    model,
    one_way,
    price,
    programme,
    psa,
    reference_case,
    results,
    scenarios,
    searches,
    simulation,
    statements,
    summary,
    transmission,
    voi,
)
from tenbin.report.sections.context import ReportContext, each, once_or_each, told
from tenbin.run import Run


def subjects_of(run: Run, language: Language) -> list[ReportContext]:
    subjects = []
    for number, part in enumerate(run.parts, 1):
        prefix = f"population_{number}_" if len(run.parts) > 1 else ""
        named = tuple(replace(c, name=prefix + c.name) for c in charts(part, language))
        subjects.append(ReportContext(part.case, language, part, named, prefix))
    return subjects


def rendering_of(run: Run, language: Language) -> Rendering:
    subjects = subjects_of(run, language)
    document = compose(run, subjects)
    return Rendering(document, [c for s in subjects for c in (*s.charts, *s.gallery.charts)])


def compose(run: Run, subjects: Sequence[ReportContext]) -> Document:
    first = subjects[0]
    translate, is_submission = (
        first.translate,
        first.case.settings.guideline.report_order == "submission",
    )
    title = translate("Summary", context="heading of a report")
    if is_submission:
        title = translate("Summary", context="heading of a submission")
    blocks = [
        *section(
            title,
            [
                *summary.blocks(run, subjects),
                *(b for s in subjects for b in told(s, simulation.caveat)),
            ],
            "summary",
        ),
        Contents(translate("Contents")),
        *(_submission if is_submission else _article)(run, subjects),
    ]
    subtitle = translate("Cost-effectiveness report")
    document = Document(run.title.say(first.language), subtitle, first.language, tuple(blocks))
    start = 0 if is_submission else 1
    reporting = cheers.checklist(first, numbered(document, start).blocks)
    appendices = [
        *section(
            translate("The guideline's clauses"),
            clauses.blocks(first, run.checklist),
        ),
        *section(translate("Reporting checklist"), reporting),
    ]
    return numbered(replace(document, blocks=(*blocks, *appendices)), start)


def _inputs(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].translate("The programme")
    return [
        *inputs.blocks(subjects),
        *section(
            subjects[0].translate("The patients"),
            once_or_each(subjects, simulation.inputs),
        ),
        *costing.blocks(subjects),
        *section(title, once_or_each(subjects, programme.inputs)),
    ]


def _analyses(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    translate = subjects[0].translate
    base = [
        *results.blocks(subjects),
        *section(
            translate("Consequences and benefits"),
            each(subjects, programme.outcomes),
        ),
        *section(
            translate("The simulation"),
            each(subjects, simulation.blocks),
        ),
        *section(translate("Transmission"), each(subjects, transmission.blocks)),
        *section(translate("Going further"), each(subjects, programme.marginal)),
        *breakdowns.blocks(subjects),
    ]
    uncertainty = [
        *one_way.blocks(subjects),
        *searches.blocks(subjects),
        *scenarios.blocks(run, subjects),
        *cross_check.blocks(subjects),
        *psa.blocks(subjects),
        *section(translate("The value of information"), each(subjects, voi.blocks)),
    ]
    verification = [*checks.verification(subjects), *each(subjects, checks.observations)]
    return [
        *section(translate("Base-case results"), base, "results"),
        *section(
            translate("Perspectives"),
            each(subjects, scenarios.perspectives),
        ),
        *section(translate("Uncertainty"), uncertainty, "sensitivity"),
        *section(
            translate("The WHO reference case"),
            each(subjects, reference_case.blocks),
        ),
        *section(translate("Budget impact"), each(subjects, budget.blocks)),
        *section(translate("Price"), price.blocks(run.price, subjects)),
        *section(translate("Verification"), verification, "verification"),
    ]


def _article(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    first = subjects[0]
    translate = first.translate
    described = [
        *model.description(first),
        *model.structure(subjects),
        *model.compared(subjects),
        *model.specification(subjects),
    ]
    return [
        *section(translate("The model"), described),
        *section(
            translate("Assumptions", context="heading of a report"),
            [*assumptions.stated(subjects), *assumptions.settings(subjects)],
        ),
        *section(translate("Inputs"), _inputs(subjects)),
        *section(translate("Evidence"), evidence.blocks(subjects), "evidence"),
        *_analyses(run, subjects),
        *section(
            translate("The author's statements"),
            statements.given(subjects, *statements.TITLES),
        ),
        *section(translate("References"), statements.references(first)),
        *section(
            translate("Reproducibility"),
            checks.reproducibility(run, subjects),
        ),
    ]


def _submission(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    """In the order of the National Institute of Public Health's template. It is not that form."""
    first = subjects[0]
    translate = first.translate
    given, needed = (
        partial(statements.given, subjects),
        partial(statements.given, subjects, needed=True),
    )
    technology = [
        *model.description(first),
        *needed("technology"),
        *given("setting"),
        *needed("earlier_evaluations"),
    ]
    conditions = [
        *model.compared(subjects),
        *needed("population", "comparator"),
        *assumptions.settings(subjects),
        *needed("horizon"),
        *given("perspective", "outcome", "analysis_plan"),
    ]
    benefit = [
        *statements.added_benefit(subjects),
        *needed("added_benefit"),
        *given("indirect_comparison"),
    ]
    methods = [
        *model.structure(subjects),
        *model.specification(subjects),
        *assumptions.stated(subjects),
        *_inputs(subjects),
        *section(translate("Evidence"), evidence.blocks(subjects), "evidence"),
        *given("data_sources", "differences", "qol", "resource_use", "claims", "unit_prices"),
        *given("generics", "care_costs", "productivity", "uncertainty"),
    ]
    found = [
        *_analyses(run, subjects),
        *needed("internal_validity"),
        *given("external_validity", "equity"),
        *needed("discussion"),
    ]
    none = [Paragraph(translate("None are listed (references)."), "note")]
    return [
        *section(translate("The technology"), technology),
        *section(translate("The terms of the analysis"), conditions),
        *section(translate("Added benefit"), benefit),
        *section(translate("Methods in detail"), methods),
        *section(translate("Results"), found),
        *section(
            translate("Data for reanalysis"),
            [*checks.reproducibility(run, subjects), *given("model_file")],
        ),
        *section(
            translate("Organisation"),
            [*needed("team", "funding", "conflicts"), *given("engagement")],
        ),
        *section(translate("References"), statements.references(first) or none),
    ]
