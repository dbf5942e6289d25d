"""One population's results as the sections read them, and the way to set several side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from tenbin.analysis.population_results import PopulationResults
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Figure, Paragraph, Row, Table, section
from tenbin.report.figures.chart import Chart, Gallery
from tenbin.report.table_blocks import group
from tenbin.report.withholding import BLACK, until_withheld


@dataclass(frozen=True)
class ReportContext(CaseFormatter):
    """`charts` are those of its results; `gallery` gains those that sections make themselves.
    `prefix` starts the names of its figures' files."""

    part: PopulationResults
    charts: tuple[Chart, ...]
    prefix: str = ""
    gallery: Gallery = field(default_factory=Gallery)

    def figures(self, *kinds: str, strategy: str | None = None) -> list[Block]:
        return [
            Figure(chart.name, chart.caption)
            for chart in self.charts
            if chart.kind in kinds and strategy in (None, chart.strategy)
        ]


Topic = Callable[[ReportContext], Iterable[Block]]


def told(s: ReportContext, topic: Topic) -> list[Block]:
    """A topic's blocks. In the public report, a black box ends one that reads a secret."""
    return until_withheld(lambda: topic(s), Paragraph(BLACK))


def each(subjects: Sequence[ReportContext], topic: Topic) -> list[Block]:
    """A topic for every population, each under its own heading if there are several."""
    if len(subjects) == 1:
        return told(subjects[0], topic)
    return [
        block
        for s in subjects
        for block in section(s.population, (_attributed(s, own) for own in told(s, topic)))
    ]


def _attributed(s: ReportContext, block: Block) -> Block:
    """A table or figure names its population, since it may be copied out of its section."""
    if not isinstance(block, Table | Figure):
        return block
    return replace(
        block,
        caption=s.translate("[{population}] ", population=s.population) + block.caption,
    )


def is_shared(
    subjects: Sequence[ReportContext], topic: Callable[[ReportContext], Iterable[object]]
) -> bool:
    first, *others = (until_withheld(partial(topic, s), None) for s in subjects)
    return all(found == first for found in others)


def once_or_each(subjects: Sequence[ReportContext], topic: Topic) -> list[Block]:
    """A topic once if it reads the same for every population, and otherwise for each."""
    return each(subjects[:1] if is_shared(subjects, topic) else subjects, topic)


def merged(
    subjects: Sequence[ReportContext], rows_of: Callable[[ReportContext], list[Row]]
) -> list[Row]:
    """The rows that all populations share, and then each one's own."""
    own = [rows_of(subject) for subject in subjects]
    shared = set(own[0]).intersection(*own)
    rows = [row for row in own[0] if row in shared]
    for subject, found in zip(subjects, own, strict=True):
        if differing := [row for row in found if row not in shared]:
            rows += [group(subject.population), *differing]
    return rows
