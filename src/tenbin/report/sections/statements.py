"""The author's statements, the findings on added benefit, and the references."""

from __future__ import annotations

from collections.abc import Sequence

from tenbin.messages import Message
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections.context import ReportContext, once_or_each
from tenbin.report.table_blocks import table

TITLES = {
    "technology": Message("The technology and the question"),
    "setting": Message("Setting", context="statements"),
    "earlier_evaluations": Message("Earlier evaluations"),
    "analysis_plan": Message("Analysis plan"),
    "population": Message("Choice of population"),
    "comparator": Message("Choice of comparator"),
    "perspective": Message("Wider perspectives"),
    "outcome": Message("Choice of outcome"),
    "horizon": Message("Choice of horizon"),
    "added_benefit": Message("The evidence of added benefit"),
    "indirect_comparison": Message("Indirect comparison"),
    "data_sources": Message("Choice of data"),
    "differences": Message("Differences that are not significant"),
    "efficacy": Message("Vaccine efficacy and its duration"),
    "adverse_events": Message("Adverse events"),
    "model_type": Message("Choice of model"),
    "wider_benefits": Message("Wider benefits"),
    "qol": Message("Utilities", context="statements"),
    "resource_use": Message("Use of resources"),
    "claims": Message("States in the claims"),
    "unit_prices": Message("Unit prices"),
    "generics": Message("Generics"),
    "care_costs": Message("Long-term care and carers"),
    "productivity": Message("Productivity loss"),
    "uncertainty": Message("Choice of sensitivity analyses"),
    "internal_validity": Message("Internal validity"),
    "external_validity": Message("External validity"),
    "equity": Message("Distribution of effects"),
    "discussion": Message("Discussion and limitations"),
    "model_file": Message("The model handed in"),
    "team": Message("Who made the analysis"),
    "funding": Message("Funding"),
    "conflicts": Message("Conflicts of interest"),
    "engagement": Message("Engagement of patients and others"),
}
_FINDINGS = {
    "shown": (
        Message("Shown"),
        Message("Cost-effectiveness analysis"),
    ),
    "equivalent": (
        Message("Not shown, but equivalent"),
        Message("Cost minimisation"),
    ),
    "inferior": (Message("Inferior"), Message("No analysis")),
    None: (
        Message("Not stated", context="statements"),
        Message("Cost-effectiveness analysis"),
    ),
}
_COMPARISONS = {
    "direct": Message("Direct"),
    "indirect": Message("Indirect"),
    "naive": Message("Naive indirect"),
}


def paragraphs(text: str) -> list[Block]:
    return [Paragraph(part.strip()) for part in text.split("\n\n") if part.strip()]


def given(subjects: Sequence[ReportContext], *keys: str, needed: bool = False) -> list[Block]:
    """A section for each statement that is made. If `needed`, one that is not made says so."""
    s, found = subjects[0], list[Block]()
    for key in keys:

        def own(x: ReportContext, key: str = key) -> list[Block]:
            return paragraphs(x.text(x.case.texts.statements.get(key)))

        content = once_or_each(subjects, own)
        lacking = Paragraph(
            s.translate("Not stated (statements: {key}).", key=key),
            "note",
        )
        found += section(s.text(TITLES[key]), content or [lacking] * needed, key if content else "")
    return found


def added_benefit(subjects: Sequence[ReportContext]) -> list[Block]:
    s, rows = subjects[0], []
    for x in subjects:
        share = formats.rate(x.case.population.share) if x.case.population else ""
        how = x.text(_COMPARISONS.get(x.case.settings.comparison or ""))
        finding = map(s.text, _FINDINGS[x.case.settings.added_benefit])
        rows.append(Row((x.population or s.translate("All"), share, x.comparator, how, *finding)))
    for own in s.case.inferior:
        rows.append(
            Row(
                (
                    s.text(own.label),
                    formats.rate(own.share),
                    "",
                    "",
                    *map(s.text, _FINDINGS["inferior"]),
                )
            )
        )
    headings = (
        *(
            s.translate("Comparator", context="statements"),
            s.translate("Comparison", context="statements"),
        ),
        *(
            s.translate("Added benefit"),
            s.translate("Analysis"),
        ),
    )
    columns = [
        Column(s.translate("Population"), "text"),
        Column(s.translate("Share")),
    ]
    note = s.translate("These are the author's findings.")
    return table(
        s.translate("Findings on added benefit"),
        columns + [Column(h, "text") for h in headings],
        rows,
        note,
    )


def references(s: ReportContext) -> list[Block]:
    return [Paragraph(f"[{i}] {s.text(own)}") for i, own in enumerate(s.case.texts.references, 1)]
