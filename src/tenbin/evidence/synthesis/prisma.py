"""The counts of a literature search, checked to add up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tenbin.errors import Problems, input_error
from tenbin.messages import Message
from tenbin.tables.parse_numbers import heading
from tenbin.tables.table import DataTable

STEPS = (
    ("identified", "removed"),
    ("screened", "excluded"),
    ("sought", "not_retrieved"),
    ("assessed", "ineligible"),
    ("included", None),
)
"""Each stage, and those that leave before the next."""
STUDIES = "studies"


@dataclass(frozen=True)
class PrismaFlow:
    """The counts of a PRISMA flow diagram. `parts` has each stage's, by reason or source."""

    parts: Mapping[str, tuple[tuple[str, int], ...]]

    def total(self, stage: str | None) -> int:
        return sum(count for _, count in self.parts.get(stage or "", ()))


def read_flow(table: DataTable) -> PrismaFlow:
    """Read a table of stages and counts. Each stage must be what the ones before it leave."""
    stages = [heading(text) for text in table.texts(table.column("stage"))]
    counts = table.numbers(table.column("count"))
    known = [*(name for step in STEPS for name in step if name), STUDIES]
    table.require(
        np.isin(stages, known),
        lambda row: Message("there is no stage '{stage}'", stage=stages[row]),
        Message("Use: {known}.", known=", ".join(known)),
    )
    table.require(
        (counts >= 0) & (counts % 1 == 0),
        lambda row: Message("{number:g} is no count", number=counts[row]),
        Message("Give a whole number."),
    )
    column = table.find("reason", "source")
    reasons = [""] * len(table) if column is None else table.texts(column)
    parts: dict[str, tuple[tuple[str, int], ...]] = {}
    for stage, reason, count in zip(stages, reasons, counts.astype(int).tolist(), strict=True):
        parts[stage] = (*parts.get(stage, ()), (reason, count))
    flow = PrismaFlow(parts)
    for name in ("identified", "screened", "assessed", "included"):
        if name not in stages:
            message = Message("the stage '{name}' is missing", name=name)
            raise input_error(table.place(), message, Message("Add a row for it."))
    problems = Problems()
    left = flow.total("identified")
    for stage, leaving in STEPS:
        if stage in stages and flow.total(stage) != left:
            message = Message(
                "{stated:,} are {stage}, but the stages before leave {left:,}",
                stated=flow.total(stage),
                stage=stage,
                left=left,
            )
            problems.add(table.place(stages.index(stage)), message, Message("Mend a count."))
            left = flow.total(stage)
        left -= flow.total(leaving)
    if flow.total(STUDIES) > left:
        problems.add(
            table.place(stages.index(STUDIES)),
            Message("there are more studies than included reports"),
            Message("Mend a count."),
        )
    problems.raise_any()
    return flow
