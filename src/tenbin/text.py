"""Words that reach a reader in Japanese or English."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from tenbin.errors import Location

Language = Literal["en", "ja"]


@dataclass(frozen=True)
class Text:
    """The same words in both languages."""

    en: str
    ja: str

    @classmethod
    def same(cls, words: str) -> Text:
        return cls(words, words)

    def say(self, language: Language) -> str:
        return self.ja if language == "ja" else self.en


@dataclass(frozen=True)
class ModelWarning:
    """A warning: the model runs, but the reader should know this before trusting the numbers."""

    code: str
    text: Text
    place: Location = Location()

    def say(self, language: Language = "en") -> str:
        where = f"{self.place}: " if str(self.place) else ""
        return where + self.text.say(language)


def canonical(name: str) -> str:
    """A name with full-width letters and half-width kana folded to their usual forms."""
    return unicodedata.normalize("NFKC", name).strip()


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "?", text)
