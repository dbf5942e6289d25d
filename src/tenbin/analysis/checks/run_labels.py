"""How an analysis says which of its runs are to be checked, and what to call them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import compress

from tenbin.arrays import Mask
from tenbin.engines.observers import Observer, observed_by
from tenbin.errors import ModelWarning
from tenbin.messages import Bilingual, Language, Message, Text, Verbatim
from tenbin.model.case import Case

Where = Callable[[Mask], Sequence[Text]]
"""Names the affected draws of a batch, as in "at the high end of 'price'"."""
BASE_CASE = Message("in the base case")
_MOST_PLACES = 8
OBSERVER_FOR: ContextVar[Callable[[Where, bool], Observer] | None] = ContextVar(
    "checks", default=None
)
"""Is set while a `Register` is open."""


@contextmanager
def examining(where: Text | Where | None, with_traces: bool = False) -> Iterator[None]:
    """Check the runs in this block, and say that a warning arises `where`.

    None is for runs whose results are not reported, such as the steps of a search. `with_traces`
    has batches of the base case's model run again in detail, for the checks that need that.
    """
    observer_for = OBSERVER_FOR.get()
    naming = (lambda _: [where]) if isinstance(where, Text) else where
    with observed_by(observer_for(naming, with_traces) if observer_for and naming else None):
        yield


def each_named(names: Sequence[Text]) -> Where:
    """For a batch with a name for each draw."""
    return lambda affected: list(compress(names, affected))


def counted(what: Text) -> Where:
    """For a batch whose draws are only counted: `what` is such as "PSA draws"."""

    def naming(affected: Mask) -> list[Text]:
        count, size = int(affected.sum()), len(affected)
        return [Message("in {count:,} of {size:,} {what}", count=count, size=size, what=what)]

    return naming


class _NamedRun(Text):
    """One of several of a kind, which can be listed together."""

    def __init__(self, kind: Text, name: Text) -> None:
        self.kind, self.name = kind, name
        self._text = Message("{kind} '{name}'", kind=kind, name=name)
        self.english = self._text.english

    def say(self, language: Language = "en") -> str:
        return self._text.say(language)


def in_scenario(name: str) -> Text:
    return _NamedRun(Message("in the scenario"), Verbatim(name))


def under_horizon(length: Text) -> Text:
    return _NamedRun(Message("under the horizon"), length)


def in_populations(found: Sequence[tuple[Case, Sequence[ModelWarning]]]) -> Iterator[ModelWarning]:
    """Each warning once. One that only some of the populations have begins with their labels."""
    holders: dict[ModelWarning, dict[Text, None]] = {}
    for case, warnings in found:
        for warning in warnings:
            labels = holders.setdefault(warning, {})
            if case.population:
                labels[case.population.label] = None
    for warning, labels in holders.items():
        if 0 < len(labels) < len(found):
            english = ", ".join(f"'{label.english}'" for label in labels)
            japanese = "".join(f"「{label.ja}」" for label in labels)
            kind = "population" if len(labels) == 1 else "populations"
            text = Bilingual(
                f"In the {kind} {english}: {warning.text.english}",
                f"集団{japanese}：{warning.text.ja}",
            )
            warning = replace(warning, text=text)
        yield warning


def listed(places: Sequence[Text]) -> Text:
    """As one phrase. Scenarios and horizons are all named; of the rest, only the first few."""
    kinds: dict[Text, list[_NamedRun]] = {}
    for place in places:
        if isinstance(place, _NamedRun):
            kinds.setdefault(place.kind, []).append(place)
    phrases = [place for place in places if not isinstance(place, _NamedRun)]
    if (more := len(phrases) - _MOST_PLACES) > 0:
        phrases[_MOST_PLACES:] = [Message("in {more} more", more=more)]
    for kind, (first, *others) in kinds.items():
        names = [place.name for place in (first, *others)]
        english = ", ".join(f"'{name.english}'" for name in names)
        japanese = "".join(f"「{name.ja}」" for name in names)
        phrases.append(
            Bilingual(f"{kind.english}s {english}", kind.ja + japanese) if others else first
        )
    *leading, last = (phrase.english for phrase in phrases)
    english = f"{', '.join(leading)} and {last}" if leading else last
    return Bilingual(english, "、".join(phrase.ja for phrase in phrases))
