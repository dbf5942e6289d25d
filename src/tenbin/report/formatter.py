"""The words that a report's text and its figures share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from tenbin.analysis.decision import COSTS_ONLY
from tenbin.errors import Location
from tenbin.messages import Bilingual, Language, Message, Text
from tenbin.model.case import Case
from tenbin.report import formats


class Formatter:
    """How to put words together in a language."""

    language: Language

    def translate(self, words: Text | str, /, **values: Any) -> str:
        """A finished `Text`, or a template and its values as `Message` takes them."""
        text = Message(words, **values) if isinstance(words, str) else words
        return text.say(self.language)

    def aside(self, text: str, remark: str) -> str:
        return self.translate("{text} ({remark})", text=text, remark=remark) if remark else text

    def text(self, words: Text | None, otherwise: str = "") -> str:
        return words.say(self.language) if words else otherwise

    def pair(self, name: str, value: str) -> str:
        return self.translate("{name}: {value}", name=name, value=value)

    def listed(self, items: Iterable[str]) -> str:
        return self.translate(", ").join(items)

    def sentences(self, *sentences: str) -> str:
        return self.translate(Bilingual(" ", "")).join(filter(None, sentences))

    def span(self, low: str, high: str) -> str:
        return self.translate("{low} to {high}", low=low, high=high)

    def located(self, text: Text, place: Location) -> str:
        """Without the folder, which means nothing to those who are handed the report."""
        where = Location(PureWindowsPath(place.file).name, place.line, place.path)
        return self.aside(self.text(text), str(where))


@dataclass(frozen=True)
class Plain(Formatter):
    language: Language


@dataclass(frozen=True)
class Speech(Formatter):
    case: Case
    language: Language

    def strategy_at(self, position: int) -> str:
        """Its label, and its name too where another strategy has the same label."""
        labels = [strategy.label.say(self.language) for strategy in self.case.strategies]
        is_shared = labels.count(labels[position]) > 1
        return self.aside(labels[position], self.case.names[position] if is_shared else "")

    def input(self, name: str) -> str:
        """The label of a parameter, a joint one or an attribute. Any other name stands as it is."""
        known, spec = self.case.parameters.by_name, self.case.file.spec
        found = known.get(name) or spec.parameters.get(name) or spec.evidence.get(name)
        own = found or spec.attributes.get(name)
        return self.text(own.label if own else None, name)

    def quadrant(self, name: str) -> str:
        """Its name; where only costs are compared, nothing is called dominant."""
        own = COSTS_ONLY.get(name, name) if self.case.settings.minimises_cost else name
        return self.text(formats.QUADRANTS[own])

    @property
    def comparator(self) -> str:
        return self.strategy_at(self.case.comparator)

    @property
    def basis(self) -> str:
        """Whom the totals are for."""
        if self.case.settings.is_whole_population:
            return self.translate("for the population")
        return self.translate("per person")

    @property
    def per(self) -> str:
        return formats.ratio_unit(self.case.settings, self.language)
