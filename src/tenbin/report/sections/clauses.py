"""How the analysis stands against the clauses of its guideline."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.guidelines.clauses import STATUSES, Checklist
from tenbin.report.document import Block, Callout, Column, Paragraph, Row
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import group, table


def counts(words: Formatter, checklist: Checklist) -> str:
    found = (
        (words.text(name), len(checklist.numbers(status))) for status, name in STATUSES.items()
    )
    return words.translate("; ").join(words.pair(name, str(n)) for name, n in found if n)


def open_clauses(words: Formatter, checklist: Checklist) -> list[str]:
    open_ = ((status, checklist.numbers(status)) for status in list(STATUSES)[:2])
    return [
        words.pair(words.text(STATUSES[s]), words.listed(numbers))
        for s, numbers in open_
        if numbers
    ]


def missing(words: Formatter, checklist: Checklist | None) -> list[Block]:
    items = open_clauses(words, checklist) if checklist else []
    title = words.translate("Clauses of the guideline that are still open")
    return [Callout("warning", title, tuple(items))] if items else []


def blocks(words: Formatter, checklist: Checklist | None) -> Iterator[Block]:
    if checklist is None:
        return
    title = words.text(checklist.edition.title)
    yield Paragraph(
        words.translate(
            "The analysis was checked against {title}. A clause is met only where the program can "
            "see that; it does not judge what the author states.",
            title=title,
        )
    )
    rows = []
    for status, name in STATUSES.items():
        own = [judged for judged in checklist.judged if judged.verdict.status == status]
        rows += [group(words.text(name))] * bool(own)
        for judged in own:
            population = judged.case.population if judged.case else None
            found = words.text(judged.verdict.finding)
            found = words.pair(words.text(population.label), found) if population else found
            found += f"\n→ {words.text(judged.verdict.remedy)}" if judged.verdict.remedy else ""
            rows.append(Row((judged.clause.number, words.text(judged.clause.topic), found)))
    headings = (
        words.translate("Clause"),
        words.translate("Topic", context="clauses"),
        words.translate("Found, and how to mend it"),
    )
    columns = [Column(heading, "text") for heading in headings]
    yield from table(
        words.translate("The clauses"),
        columns,
        rows,
        counts(words, checklist),
    )
