"""Read the unit of time from a stated unit, such as 'per 1,000 person-years' or '円/月'."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from tenbin.curves.units import UNITS
from tenbin.model.units.terms import CYCLES, Kind, Unit
from tenbin.plain_text import canonical

_LENGTHS: dict[str, Unit] = {
    **{name: Unit(years=1, size=float(length)) for name, length in UNITS.items()},
    "quarters": Unit(years=1, size=0.25),
    "cycles": CYCLES,
}
_SPELLINGS = {
    "quarters": r"quarters?|四半期",
    "years": r"years?|yrs?|annum|y|年間?",
    "months": r"months?|mos?|mths?|[かヶカヵケ箇]?月間?",
    "weeks": r"weeks?|wks?|週間?",
    "days": r"days?|d|日間?",
    "cycles": r"(?:model )?cycles?|サイクル",
}
_ADJECTIVES = {
    "years": r"\b(?:annual|annually|annualised|annualized|yearly|p\.a|pp+y|pmpy)\b|年額|年率|毎年"
    r"|^年間(?=.)|年次",
    "quarters": r"\bquarterly\b",
    "months": r"\b(?:monthly|pp+m|pmpm)\b|月額|月率|毎月|^月間(?=.)|月次",
    "weeks": r"\bweekly\b|週額|毎週",
    "days": r"\bdaily\b|日額|毎日",
}
_REWORDINGS = (
    (r"\b(?:semi ?annual(?:ly)?|half yearly)", "per 6 months"),
    (r"half (?:a )?year|半年", "6 months"),
    (r"\b([0-9]+) (week|month|year)ly", r"per \1 \2s"),
    # Twice a month, or every two months.
    (r"\bbi (week|month|annual)", r"bi\1"),
)
_LENGTH = rf"(?P<length>{'|'.join(_SPELLINGS.values())})(?![a-z])"
_MULTIPLES = {"百万": 1e6, "十万": 1e5, "万": 1e4, "千": 1e3, "thousand": 1e3, "million": 1e6}
_MULTIPLE = "|".join(_MULTIPLES)
_NUMBER = rf"(?:[0-9]+(?:\.[0-9]+)?(?:e[0-9]| ?(?:{_MULTIPLE}))?|{_MULTIPLE})"
_PEOPLE = (
    r"(?:persons?|patients?|people|population|subjects?|child(?:ren)?|wom[ae]n|men"
    r"|(?:live )?births|患者|人口|人|例|名)"
)
_PER = r"(?:\bper\b|/|\ba\b|\beach\b|\bevery\b)"
_FOR_EACH = r" ?(?:あたり|当たり|当り|ごと|毎|につき|対)"
_RISK = r"probabilit|risk|chance|proportion|survival|確率|リスク|割合|生存率"
_EXPOSURE = rf"(?P<people>{_NUMBER})? ?{_PEOPLE}[ ・]?{_LENGTH}"
_PERIOD = rf"(?P<count>[0-9]+(?:\.[0-9]+)?)? ?(?<![a-z]){_LENGTH}"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_PER} ?{_EXPOSURE}",
        rf"{_EXPOSURE}{_FOR_EACH}",
        rf"{_PER} ?(?P<people>{_NUMBER}) ?p(?P<length>y)s?\b",
        rf"{_PER} ?{_PERIOD}",
        rf"{_PERIOD}{_FOR_EACH}",
        rf"{_PERIOD} ?\^? ?[-−]1",
        rf"(?=[0-9]){_PERIOD}(?= ?(?:の|以内の)?\w{{0,4}}(?:{_RISK}|率))",
        rf"(?:{_RISK})\w* (?:over|in|at|within) {_PERIOD}",
    )
]
_SCALES = [
    re.compile(rf"{_PER} ?(?P<people>{_NUMBER})(?= *(?:{_PEOPLE}|$|per\b|/|\)))"),
    re.compile(rf"(?P<people>{_NUMBER})(?:{_PEOPLE}{_FOR_EACH}|対)"),
]
_TIME = re.compile(
    rf"(?:(?:age|time|duration|t|時間|期間|経過|年齢) ?(?:in )?\(?|in )?{_LENGTH}[数齢目]?\)?"
    r"(?: old| of age| ?(?:/|per )\w+)?"
)
_MONEY = re.compile(
    r"[円¥$£€]|ドル|\b(?:yen|jpy|usd|gbp|eur|cad|aud|dollars?|pounds?|euros?|costs?)\b"
)
_EVENTS = re.compile(
    rf"{_RISK}|rate|hazard|event|case|death|incidence|mortality|infection|率|件|ハザード|^[\W0-9]*$"
)


@dataclass(frozen=True)
class StatedUnit:
    """What the words of a stated unit say.

    Attributes:
        unit: The unit of time, if they give exactly one.
        kind: Whether they name a probability or a rate.
        scale: 0.01 for a percentage, and 0.001 for a value per 1,000 people.
        is_money: Whether they name a currency or a cost.
        counts_things: Whether it is things per period, and no risk or rate of events.
    """

    unit: Unit | None = None
    kind: Kind | None = None
    scale: float = 1.0
    is_money: bool = False
    counts_things: bool = False


def _length_of(word: str) -> Unit:
    return next(_LENGTHS[name] for name, spelt in _SPELLINGS.items() if re.fullmatch(spelt, word))


def _count_of(written: str) -> float:
    for word, multiple in _MULTIPLES.items():
        if written.endswith(word):
            return float(written.removesuffix(word).strip() or 1) * multiple
    return float(written)


def _normalised(written: str) -> str:
    """The text in lower case with single spaces, no digit separators, and the usual wordings."""
    text = re.sub(r"(?<=[0-9])[, ](?=[0-9]{3})", "", canonical(written[:200]).lower())
    text = re.sub(r"(?:[\s_]|-(?!1\b))+", " ", text).strip()
    for pattern, usual in _REWORDINGS:
        text = re.sub(pattern, usual, text)
    return text


@lru_cache(maxsize=1024)
def read_unit(written: str) -> StatedUnit:
    """Read a unit as a user writes it. What is unclear, such as two periods, stays unknown."""
    text = _normalised(written)
    if re.search(r"\b(?:log|ln|logit|ratio)\b|対数|比", text):
        return StatedUnit()
    periods: set[Unit] = set()
    people, rest = 1.0, text
    for pattern in (*_PERIODS, *_SCALES):
        for match in pattern.finditer(rest):
            parts = match.groupdict()
            people = _count_of(parts.get("people") or "0") or people
            if parts.get("length"):
                count = float(parts.get("count") or 1) or 1
                periods.add((_length_of(parts["length"]) * Unit(size=count)).inverse)
        rest = pattern.sub(" ", rest)
    for name, adjective in _ADJECTIVES.items():
        rest, times = re.subn(adjective, " ", rest)
        if times:
            periods.add(_LENGTHS[name].inverse)
    if re.search(r"%|per ?cent|パーセント", text):
        people *= 100
    unit = periods.pop() if len(periods) == 1 else None
    if unit is None and not periods:
        unit = time_unit(text)
    kind: Kind | None = None
    if re.search(_RISK, text):
        kind = "probability"
    elif re.search(rf"\brate\b|hazard|ハザード|{_EXPOSURE}", text):
        kind = "rate"
    noun = re.sub(rf"{_PER}|{_PEOPLE}", "", rest)
    counts_things = unit is not None and unit.power < 0 and not _EVENTS.search(noun)
    return StatedUnit(unit, kind, 1 / people, bool(_MONEY.search(text)), counts_things)


def time_unit(written: str) -> Unit | None:
    """The unit of time that a text names, as 'weeks' or the heading 'time (months)' does."""
    text = _normalised(written)
    if text in ("age", "歳", "才", "年齢"):
        return _LENGTHS["years"]
    match = _TIME.fullmatch(text)
    return _length_of(match["length"]) if match and len(text.encode()) > 1 else None
