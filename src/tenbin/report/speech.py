"""The words for one case that the report's text and its figures share."""

from __future__ import annotations

from dataclasses import dataclass

from tenbin.model.case import Case
from tenbin.report import formats
from tenbin.text import Language, Text


@dataclass(frozen=True)
class Speech:
    case: Case
    language: Language

    def say(self, english: str, japanese: str) -> str:
        return Text(english, japanese).say(self.language)

    def aside(self, text: str, remark: str) -> str:
        return self.say(f"{text} ({remark})", f"{text}（{remark}）") if remark else text

    def strategy_at(self, position: int) -> str:
        """Its label, and its name too where another strategy has the same label."""
        labels = [strategy.label.say(self.language) for strategy in self.case.strategies]
        is_shared = labels.count(labels[position]) > 1
        return self.aside(labels[position], self.case.names[position] if is_shared else "")

    @property
    def comparator(self) -> str:
        return self.strategy_at(self.case.comparator)

    @property
    def per(self) -> str:
        return formats.ratio_unit(self.case.settings, self.language)
