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
    """By stage, the counts under each reason or source."""

    parts: Mapping[str, tuple[tuple[str, int], ...]]

    def total(self, stage: str | None) -> int:
        return sum(count for _, count in self.parts.get(stage or "", ()))


def read_flow(table: DataTable) -> PrismaFlow:
    stages, counts = (
        list(map(heading, table.texts(table.column("stage")))),
        table.numbers(table.column("count")),
    )
    known = [*(name for step in STEPS for name in step if name), STUDIES]
    table.require(
        np.isin(stages, known),
        lambda row: Message("there is no stage '{stages}'", stages=stages[row]),
        Message("Use: {known}.", known=", ".join(known)),
    )
    table.require(
        (counts >= 0) & (counts % 1 == 0),
        lambda row: Message("{counts:g} is no count", counts=counts[row]),
        Message("Give a whole number."),
    )
    reasons = (
        table.texts(i) if (i := table.find("reason", "source")) is not None else [""] * len(table)
    )
    rows = list(zip(stages, reasons, counts.astype(int).tolist(), strict=True))
    flow = PrismaFlow(
        {name: tuple((why, n) for own, why, n in rows if own == name) for name in stages}
    )
    for name in (
        name for name in ("identified", "screened", "assessed", "included") if name not in stages
    ):
        raise input_error(
            table.place(),
            Message("the stage '{name}' is missing", name=name),
            Message("Add a row for it."),
        )
    problems, left = Problems(), flow.total("identified")
    for stage, leaving in STEPS:
        if stage in stages and flow.total(stage) != left:
            message = Message(
                "{number:,} are {stage}, but the stages before leave {left:,}",
                number=flow.total(stage),
                stage=stage,
                left=left,
            )
            problems.add(
                table.place(stages.index(stage)),
                message,
                Message("Mend a count."),
            )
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
