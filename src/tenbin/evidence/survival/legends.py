"""What a table itself says its event codes mean, as in 'status (0 = dead, 1 = alive)'."""

from __future__ import annotations

import re

from tenbin.tables.parse_numbers import text_of
from tenbin.tables.table import DataTable

_EVENT = "events?|dead|deaths?|died|deceased|progress(?:ed|ion)|relapsed?|イベント|死亡|増悪|再発"
_CENSORING = "censor(?:ed|ing)?|alive|living|no event|打ち?切り?|生存"
_MEANING = rf"(?:(?P<censored>{_CENSORING})|{_EVENT})"
# '死亡なし' and 'event-free' mean the opposite of their first word.
_ENDS = r"(?![a-z-]| free|な[しい]|無|せず|以外)"
_CODE = r"(?<![0-9.])(?P<code>[0-9])(?![0-9]|\.[0-9])"
_FORMS = (
    re.compile(rf"(?i){_CODE} ?[=:] ?{_MEANING}{_ENDS}"),
    re.compile(rf"(?i)(?<![a-z無非未])(?<!not )(?<!no ){_MEANING} ?[=:] ?{_CODE}(?! ?=)"),
)


def legend_in(words: str) -> dict[str, bool]:
    """Whether each code that the words explain is the event. Empty if they disagree."""
    for form in _FORMS:
        meanings = {
            (match["code"], not match["censored"]) for match in form.finditer(text_of(words))
        }
        if meanings:
            legend = dict(meanings)
            return legend if len(legend) == len(meanings) else {}
    return {}


def legend_around(table: DataTable, column: int) -> dict[str, bool]:
    """A legend in the title or notes, unless another column of codes could be its subject."""
    legend = legend_in(f"{table.title} {table.notes}")
    if not legend:
        return {}
    words = text_of(f"{table.title} {table.notes}").casefold()
    for other, name in enumerate(table.columns):
        is_named = other != column and name and name.casefold() in words
        if is_named and set(legend) <= set(table.texts(other)) <= set("0123456789"):
            return {}
    return legend
