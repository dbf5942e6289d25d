"""How the analysis stands against the clauses of its guideline."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.guidelines.clauses import STATUSES, Checklist
from tenbin.report.document import Block, Callout, Column, Paragraph, Row
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import group, table


def counts(formatter: Formatter, checklist: Checklist) -> str:
    """How many clauses have each status, on one line."""
    parts = []
    for status, name in STATUSES.items():
        if count := len(checklist.numbers(status)):
            parts.append(formatter.pair(formatter.text(name), str(count)))
    return formatter.translate("; ").join(parts)


def open_clauses(formatter: Formatter, checklist: Checklist) -> list[str]:
    """A line for the clauses that are not met, and one for those that need a statement."""
    lines = []
    for status in list(STATUSES)[:2]:
        if numbers := checklist.numbers(status):
            lines.append(
                formatter.pair(formatter.text(STATUSES[status]), formatter.listed(numbers))
            )
    return lines


def open_clauses_warning(formatter: Formatter, checklist: Checklist | None) -> list[Block]:
    """The summary's warning of clauses that are still open, if any are."""
    items = open_clauses(formatter, checklist) if checklist else []
    title = formatter.translate("Clauses of the guideline that are still open")
    return [Callout("warning", title, tuple(items))] if items else []


def blocks(formatter: Formatter, checklist: Checklist | None) -> Iterator[Block]:
    if checklist is None:
        return
    title = formatter.text(checklist.edition.title)
    yield Paragraph(
        formatter.translate(
            "The analysis was checked against {title}. A clause is met only where the program can "
            "see that; it does not judge what the author states.",
            title=title,
        )
    )
    rows = []
    for status, name in STATUSES.items():
        with_status = [judged for judged in checklist.judged if judged.verdict.status == status]
        if with_status:
            rows.append(group(formatter.text(name)))
        for judged in with_status:
            population = judged.case.population if judged.case else None
            finding = formatter.text(judged.verdict.finding)
            if population:
                finding = formatter.pair(formatter.text(population.label), finding)
            if judged.verdict.remedy:
                finding += f"\n→ {formatter.text(judged.verdict.remedy)}"
            rows.append(Row((judged.clause.number, formatter.text(judged.clause.topic), finding)))
    headings = (
        formatter.translate("Clause"),
        formatter.translate("Topic", context="what a clause is about"),
        formatter.translate("Found, and how to mend it"),
    )
    columns = [Column(heading, "text") for heading in headings]
    yield from table(
        formatter.translate("The clauses"), columns, rows, counts(formatter, checklist)
    )
