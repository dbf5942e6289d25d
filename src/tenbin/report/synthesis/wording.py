"""How reports speak of an effect and its interval."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from tenbin.evidence.synthesis.effects import RATIOS
from tenbin.report.document import Block
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.forest import ForestRow, forests
from tenbin.report.formats import MISSING, decimals_for, number
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import Field, Record, records
from tenbin.text import Language, Text

_MEASURES = {
    "RR": Text("Risk ratio", "リスク比"),
    "OR": Text("Odds ratio", "オッズ比"),
    "RD": Text("Risk difference", "リスク差"),
    "MD": Text("Mean difference", "平均差"),
    "SMD": Text("Standardised mean difference", "標準化平均差"),
    "HR": Text("Hazard ratio", "ハザード比"),
}
_KEYS = ("estimate", "lower", "upper")


def figure(value: float) -> str:
    return number(value, min(decimals_for([value], 0), 4)) if abs(value) != math.inf else "∞"


def count(value: float) -> str:
    return number(value, 0)


def chance(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)


@dataclass(frozen=True)
class EffectFormatter(Formatter):
    """`prefix` starts the name of each figure's files."""

    language: Language
    measure: str
    prefix: str = ""

    @property
    def name(self) -> str:
        return self.text(_MEASURES[self.measure])

    @property
    def is_ratio(self) -> bool:
        return self.measure in RATIOS

    def against(self, treatment: str, comparator: str) -> str:
        return self.say(f"{treatment} against {comparator}", f"{treatment} 対 {comparator}")

    def effect(self, row: Record, keys: Sequence[str] = _KEYS) -> str:
        estimate, lower, upper = (row[key] for key in keys)
        if math.isnan(estimate):
            return MISSING
        return self.aside(figure(estimate), self.span(figure(lower), figure(upper)))

    def with_effects(self, table: pd.DataFrame, keys: Sequence[str] = _KEYS) -> pd.DataFrame:
        return table.assign(shown=[self.effect(row, keys) for row in records(table)])

    @property
    def field(self) -> Field:
        """For a table `with_effects`."""
        return Field(self.aside(self.name, self.say("95% interval", "95%信頼区間")), "shown", str)

    @property
    def p(self) -> Field:
        return Field(self.say("p value", "p値"), "p", chance)

    def line(self, label: str, row: Record, keys: Sequence[str] = _KEYS) -> ForestRow:
        return ForestRow(label, self.effect(row, keys), *(row[key] for key in keys))

    def forest(
        self, gallery: Gallery, kind: str, caption: str, lines: Sequence[ForestRow]
    ) -> Iterator[Block]:
        return forests(gallery, self.prefix + kind, caption, lines, self.name, self.is_ratio)
