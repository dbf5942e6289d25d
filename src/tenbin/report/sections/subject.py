"""One population's results as the sections read them, and the way to set several side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tenbin.analysis.run import Part
from tenbin.report.document import Block, Column, Figure, Row, Table, section
from tenbin.report.figures.catalogue import Chart
from tenbin.report.sections.voice import Voice

Record = dict[Any, Any]
_MOST_COLUMNS = 5


@dataclass(frozen=True)
class Subject(Voice):
    part: Part
    charts: tuple[Chart, ...]

    def figures(self, *kinds: str, strategy: str | None = None) -> list[Block]:
        return [
            Figure(chart.name, chart.caption)
            for chart in self.charts
            if chart.kind in kinds and strategy in (None, chart.strategy)
        ]


Topic = Callable[[Subject], Iterable[Block]]


def each(subjects: Sequence[Subject], topic: Topic) -> list[Block]:
    """A topic for every population, each under its own heading if there are several."""
    if len(subjects) == 1:
        return list(topic(subjects[0]))
    return [
        block
        for s in subjects
        for block in section(s.population, (_attributed(s, own) for own in topic(s)))
    ]


def _attributed(s: Subject, block: Block) -> Block:
    """A table or figure names its population, since it may be copied out of its section."""
    if not isinstance(block, Table | Figure):
        return block
    return replace(
        block, caption=s.say(f"[{s.population}] ", f"【{s.population}】") + block.caption
    )


def is_shared(subjects: Sequence[Subject], topic: Callable[[Subject], Iterable[object]]) -> bool:
    first = list(topic(subjects[0]))
    return all(list(topic(subject)) == first for subject in subjects[1:])


def once_or_each(subjects: Sequence[Subject], topic: Topic) -> list[Block]:
    """A topic once if it reads the same for every population, and otherwise for each."""
    return each(subjects[:1] if is_shared(subjects, topic) else subjects, topic)


def merged(subjects: Sequence[Subject], rows_of: Callable[[Subject], list[Row]]) -> list[Row]:
    """The rows that all populations share, and then each one's own."""
    own = [rows_of(subject) for subject in subjects]
    shared = set(own[0]).intersection(*own)
    rows = [row for row in own[0] if row in shared]
    for subject, found in zip(subjects, own, strict=True):
        if differing := [row for row in found if row not in shared]:
            rows += [group(subject.population), *differing]
    return rows


def records(table: pd.DataFrame) -> list[Record]:
    return table.to_dict("records")


def group(title: str) -> Row:
    return Row((title,), "group")


def table(caption: str, columns: Iterable[Column], rows: Iterable[Row], *notes: str) -> list[Block]:
    """A table without the columns that are empty throughout, or nothing if it has no rows."""
    heads, lines = tuple(columns), tuple(rows)
    body = [row for row in lines if row.role != "group"]
    kept = [i for i in range(len(heads)) if i == 0 or any(row.cells[i] for row in body)]
    whole = Table(caption, heads, lines, tuple(filter(None, notes)))
    return [_with_columns(whole, kept)] if body else []


def wide_table(
    voice: Voice, caption: str, columns: Sequence[Column], rows: Sequence[Row], *notes: str
) -> list[Block]:
    """A table in as many pieces as fit on a page, each with the first column."""
    pieces = -(-(len(columns) - 1) // _MOST_COLUMNS)
    blocks: list[Block] = []
    for piece in range(pieces):
        start, stop = (1 + (len(columns) - 1) * i // pieces for i in (piece, piece + 1))
        title = voice.aside(caption, f"{piece + 1}/{pieces}" if pieces > 1 else "")
        cut = _with_columns(Table(title, tuple(columns), tuple(rows)), [0, *range(start, stop)])
        blocks += table(title, cut.columns, cut.rows, *notes)
    return blocks


def _with_columns(whole: Table, kept: Sequence[int]) -> Table:
    rows = tuple(
        row if row.role == "group" else Row(tuple(row.cells[i] for i in kept), row.role)
        for row in whole.rows
    )
    return Table(whole.caption, tuple(whole.columns[i] for i in kept), rows, whole.notes)
