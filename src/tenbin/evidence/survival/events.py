"""Read a column of events as users hold it. Whatever could be read two ways is refused."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tenbin.arrays import Mask
from tenbin.errors import ModelWarning, input_error
from tenbin.evidence.selection import among, codes, require_filled
from tenbin.evidence.survival.legends import legend_around, legend_in
from tenbin.messages import Message
from tenbin.tables.parse_numbers import heading
from tenbin.tables.table import DataTable

_YES = ("1", "yes", "y", "true", "t", "はい", "あり", "有", "有り")
_NO = ("0", "no", "n", "false", "f", "いいえ", "なし", "無", "無し")
EVENT_WORDS = (
    *("event", "dead", "death", "died", "deceased", "progressed", "progression", "relapse"),
    *("イベント", "死亡", "増悪", "再発"),
)
CENSORED_WORDS = ("censored", "censor", "alive", "living", "打ち切り", "打切り", "生存")
_ADAM = re.compile(r"(^|[_.])cnsr($|[_.])")
# In such a column 1 may mean either; the German breast cancer data's `cens` is 1 for an event.
_AMBIGUOUS_HEADING = re.compile(
    r"cens|cnsr|csr|alive|living|free|surviv(ed|or)|打ち?切|^生存$|生存(状|の有|フ)"
)
_MARKS_CENSORING = re.compile(r"(^|[_.]|os|fs)(cnsr|censored|alive)($|[_.])|^打ち?切り?$")
_ASK_FOR_CODES = Message(
    "Say which code is the event: 'event_value' in a model file, or --event-value. Where there "
    "are several other codes, list them as 'censored_value' or --censored-value."
)


def is_adam(column: str) -> bool:
    """Whether this is ADaM's CNSR, in which 0 is the event and any other number censors."""
    return bool(_ADAM.search(heading(column)))


def read_events(
    table: DataTable, column: int, events: Sequence[str] = (), censored: Sequence[str] = ()
) -> Mask:
    """Whether each row ends in the event. Stated codes overrule every convention."""
    name = table.columns[column]
    row_codes = codes(table, column)
    require_filled(table, column, row_codes != "")
    if events or censored:
        others = list(row_codes[~among(row_codes, [*events, *censored])])
        commonest = [max(sorted(set(others)), key=others.count)] if others else []
        events = events or commonest
        censored = censored or commonest
    elif is_adam(name):
        events = (*_NO, *EVENT_WORDS)
        censored = (*_YES, *CENSORED_WORDS, *(code for code in set(row_codes) if code.isdigit()))
    elif _AMBIGUOUS_HEADING.search(heading(name)) and among(row_codes, (*_YES, *_NO)).any():
        message = Message(
            "by its name, column '{name}' could mark the censored rather than the events", name=name
        )
        raise input_error(table.place(), message, _ASK_FOR_CODES)
    else:
        events = (*_YES, *EVENT_WORDS)
        censored = (*_NO, *CENSORED_WORDS)
    is_event = among(row_codes, events)
    says_censored = among(row_codes, (*_YES, *CENSORED_WORDS))
    if _MARKS_CENSORING.search(heading(name)) and (is_event & says_censored).any():
        text = Message(
            "By its name, the column '{name}' marks the censored, but those rows are read as "
            "events, as stated. Check 'event_value' and 'censored_value'.",
            name=name,
        )
        table.warn(ModelWarning("censored_as_event", text, table.place()))
    table.require(
        is_event | among(row_codes, censored),
        lambda row: Message(
            "column '{name}' holds '{code}', which is not a known event code",
            name=name,
            code=row_codes[row],
        ),
        _ASK_FOR_CODES,
    )
    return is_event


def read_follow_up_events(
    table: DataTable, column: int, events: Sequence[str], censored: Sequence[str]
) -> Mask:
    """As `read_events`, with a legend in the heading between stated codes and the conventions.

    Of several events in a legend, such as progression and death, the user has to choose.
    """
    row_codes = codes(table, column)
    legend = legend_in(table.heading_of(column))
    if not (events or censored) and sum(legend.values()) == 1 and set(row_codes) <= set(legend):
        events = [code for code in legend if legend[code]]
        censored = [code for code in legend if not legend[code]]
    is_event = read_events(table, column, events, censored)
    legend = legend or legend_around(table, column)
    for code, means_event in legend.items():
        is_one_of_several = means_event and sum(legend.values()) > 1
        if not is_one_of_several and (is_event[row_codes == code] != means_event).any():
            name = table.columns[column]
            text = Message(
                "The table explains the code {code}, and the column '{name}' is read the other "
                "way round. Check which code is the event, and state it as 'event_value'.",
                code=code,
                name=name,
            )
            table.warn(ModelWarning("censored_as_event", text, table.place()))
            break
    return is_event
