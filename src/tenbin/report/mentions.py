"""Find the numbers in a piece of prose, in English or Japanese, however they are spelled."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    map(ord, "\u3000\u00a0\u202f\u2009"), ord(" ")
)
_NARROW |= str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−￥·", "0123456789--¥.")
_KANJI = "〇一二三四五六七八九"
_SMALL_UNITS = {"十": 10, "百": 100, "千": 1000}
_LARGE_UNITS = {"万": 10**4, "億": 10**8, "兆": 10**12}
_SCALE_WORDS = {"thousand": 3, "k": 3, "million": 6, "mn": 6, "m": 6, "billion": 9, "bn": 9}
_SHARES = {"%": -2, "percent": -2, "per cent": -2, "パーセント": -2, "‰": -3}
_ONES = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen"),
    "nineteen",
)
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_WORDS = {word: i for i, word in enumerate(_ONES)}
_WORDS |= {word: 20 + 10 * i for i, word in enumerate(_TENS)}

_BELOW_100 = rf"(?:(?:{'|'.join(_TENS)})(?:[- ](?:{'|'.join(_ONES[1:10])}))?|{'|'.join(_ONES)})\b"
_HUNDREDS = rf"{_BELOW_100} hundred(?:(?: and)? {_BELOW_100})?"
_BELOW_1000 = rf"(?:{_HUNDREDS}|{_BELOW_100})"
_AFTER_A_SMALL_WORD = "per ?cent|thousand|million|billion|year|month|week|day|cycle|dose"
_AFTER_KANJI = "[円%人例件倍年歳週回]|[かカヶ]月|パーセント"

_DIGITS = (
    r"(?:(?:[1-9]\d{0,2}(?:[,_]\d{3})+(?!\d)|\d+)(?:\.\d+)?|(?<![\w.])\.\d+|(?<=[^\0-~])\.\d+)"
)
_UNIT = "[十百千万億兆]"
_SUFFIX = (
    r"(?:(?:e|\s?[×x*]\s?10\^?)(?P<power>[-+]?\d{1,2})(?!\d))?"
    r"(?:(?:\s?(?P<word>thousand|million|billion|mn|bn)|(?P<letter>[km]))s?(?![a-z]))?"
    r"(?:\s?(?P<share>%|percent|per cent|パーセント|‰))?"
)
_SPELLINGS = [
    re.compile(f"(?P<body>{body}){_SUFFIX}", re.IGNORECASE | re.ASCII)
    for body in (
        rf"{_DIGITS}(?: ?{_UNIT}+{_DIGITS})*(?: ?{_UNIT}+)?",
        r"(?<![\d.,])\d{1,4}万 [1-9],?\d{3}(?=円)",
        r"(?<![\d.,])[1-9]\d{0,2}(?:[ ']\d{3})+(?!\d)(?:\.\d+)?",
        rf"[{_KANJI}十百千](?:[{_KANJI}十百千万億兆]|[・点](?=[{_KANJI}]))*(?={_AFTER_KANJI})",
        rf"〇[・点][{_KANJI}]+",
        rf"\b(?:(?:{'|'.join(_TENS)})(?:[- ](?:{'|'.join(_ONES[1:10])}))?|{'|'.join(_ONES[11:])}"
        rf"|(?:{'|'.join(_ONES[:11])})(?=[- ](?:{_AFTER_A_SMALL_WORD})))\b",
        rf"\b(?:{_BELOW_1000} thousand(?:,| and)? {_BELOW_1000}|{_HUNDREDS})",
    )
]
_DECIMAL_COMMA = re.compile(
    r"(?<![\d.,])(?P<body>[1-9]\d{0,2}(?:\.\d{3}){2,}(?:,\d+)?|[1-9]\d{0,2}\.\d{3},\d+|0,\d+"
    rf"|\d+,\d\d?)(?![.,]?\d){_SUFFIX}",
    re.IGNORECASE | re.ASCII,
)
_TENTHS = re.compile(rf"([\d{_KANJI}](?:\.\d+)?)割(?:([\d{_KANJI}])分(?:([\d{_KANJI}])厘)?)?")
_FRACTION = re.compile(r"(?<![\d./])(\d{1,9}) ?(/|in|out of|分の) ?(\d{1,9})(?![\d/]|[.,]\d)")
_ALLOCATION_RATIO = re.compile(r"(?<![\d.:])([1-9]\d?) ?[:対] ?([1-9]\d?)(?![\d:]|\.\d)")
_PARTS = {"half": "0.5", "quarter": "0.25", "three quarters": "0.75"}
_PART_OF_A_UNIT = re.compile(
    rf"\b(?:(?P<whole>{'|'.join(_ONES[1:])}|\d)[- ]and[- ]a[- ]|an? )?"
    r"(?P<part>half|quarter|three[- ]quarters)(?: of)?(?:[- ]a)?[- ](?P<unit>million|billion)\b",
    re.IGNORECASE,
)
_ONE_UNIT = re.compile(
    r"\ba (?P<unit>hundred thousand|million|billion)\b(?P<half> and a half)?", re.IGNORECASE
)
_ABOUT = re.compile(
    r"(?:約|およそ|おおよそ|ほぼ|概ね|おおむね|≈|≒|about|around|roughly|nearly|almost|some"
    r"|approx(?:\.|imately)?|(?<![\d%円万年 ])~| ~(?! ))\s?(?:[¥$€£]|JPY ?|USD ?)?$",
    re.IGNORECASE,
)
_ABOUT_AFTER = re.compile(r"[円人例件]?(?:程度|前後|ほど|くらい|ぐらい|弱|強|台|余)")
RANGE_SIGN = re.compile(r"\s?(?:[-–—~〜,]|to|and|から)\s?[¥$€£]?")


@dataclass(frozen=True)
class Mention:
    """A number in a text, and where it stands.

    Attributes:
        start: The position of its first character.
        end: The position after its last.
        value: Its value, which is never negative.
        step: The place value of its last written digit: 10,000 in 123万, and 0.01 in 70%.
        scale: What its digits were multiplied by.
        is_rough: Whether a word such as "about" goes with it.
    """

    start: int
    end: int
    value: Decimal
    step: Decimal
    scale: Decimal = Decimal(1)
    is_rough: bool = False

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def is_share(self) -> bool:
        return self.scale < 1

    @property
    def coarse_step(self) -> Decimal:
        """The `step` if a whole number's final zeros come from rounding: 100 in 1,200."""
        if self.step < self.scale or not self.value:
            return self.step
        return max(self.step, Decimal(1).scaleb(int(self.value.normalize().as_tuple().exponent)))

    @property
    def digits(self) -> int:
        """How many significant digits it has, not counting a whole number's final zeros."""
        return len(str(int(self.value / self.coarse_step)))


def narrow(text: str) -> str:
    """The text with ordinary digits and signs for full-width ones, each in the same position."""
    return text.translate(_NARROW)


def mentions(text: str) -> list[Mention]:
    """Every reading of every number, in order. Readings overlap where a spelling is ambiguous."""
    text = narrow(text)
    readings = [
        _mention_of(match, match["body"]) for form in _SPELLINGS for match in form.finditer(text)
    ]
    for match in _DECIMAL_COMMA.finditer(text):
        readings.append(_mention_of(match, match["body"].replace(".", "").replace(",", ".")))
    readings += _proportions(text)
    readings += _round_amounts(text)
    readings.sort(key=lambda mention: mention.start)
    readings += _range_starts(text, readings)
    return [
        replace(mention, is_rough=mention.is_rough or _is_rough(text, mention))
        for mention in sorted(readings, key=lambda mention: mention.start)
    ]


def _is_rough(text: str, mention: Mention) -> bool:
    before = text[max(0, mention.start - 20) : mention.start]
    return bool(_ABOUT.search(before) or _ABOUT_AFTER.match(text, mention.end))


def _mention_of(match: re.Match[str], body: str) -> Mention:
    """The number whose digits or words are `body`, times any power, unit or percent after it."""
    if body[0].isascii() and body[0].isalpha():
        value, step, scale = Decimal(_from_words(body)), Decimal(1), Decimal(1)
    else:
        value, step, scale = _with_units(body)
    power = _SCALE_WORDS.get((match["word"] or match["letter"] or "").lower(), 0)
    power += _SHARES.get((match["share"] or "").lower(), 0)
    exponent = power + int(match["power"] or 0)
    return Mention(
        *match.span(), value.scaleb(exponent), step.scaleb(exponent), scale.scaleb(power)
    )


def _from_words(body: str) -> int:
    """The value of words such as thirty-seven, or four hundred and eighty thousand six hundred."""
    thousands = number = 0
    for word in re.findall("[a-z]+", body.lower()):
        if word == "thousand":
            thousands, number = number, 0
        elif word == "hundred":
            number *= 100
        else:
            number += _WORDS.get(word, 0)
    return 1000 * thousands + number


def _with_units(body: str) -> tuple[Decimal, Decimal, Decimal]:
    """The value, step and scale of digits among Japanese units, as in 1億2,300万 or 百二十三万."""
    plain = re.sub("[,_' ]", "", body).translate(str.maketrans(_KANJI + "・点", "0123456789.."))
    # `section` is the part below 10,000 that still waits for its 万, 億 or 兆.
    total = section = Decimal(0)
    number: Decimal | None = None
    step = scale = Decimal(1)
    for token in re.findall(r"\d*\.\d+|\d+|[^.]", plain):
        if token in _SMALL_UNITS:
            if number is None and section:
                step = scale = Decimal(1)
            unit = _SMALL_UNITS[token]
            section += (1 if number is None else number) * unit
            number = None
        elif token in _LARGE_UNITS:
            unit = _LARGE_UNITS[token]
            total += (section + (number or 0)) * unit
            section = Decimal(0)
            number = None
        else:
            number = Decimal(token[:40])
            unit = 1
            scale = Decimal(1)
            step = Decimal(1).scaleb(int(number.as_tuple().exponent))
        step, scale = step * unit, scale * unit
    return total + section + (number or 0), step, scale


def _proportions(text: str) -> Iterator[Mention]:
    """Proportions such as 3割5分, 7/10, 1 in 8, 3分の1, and the first share of 7:3 or 63:37."""
    tenth = Decimal("0.1")
    for match in _TENTHS.finditer(text):
        parts = [_with_units(part) for part in match.groups() if part]
        value = sum((part[0] * tenth**place for place, part in enumerate(parts, 1)), Decimal(0))
        step = parts[-1][1] * tenth ** len(parts)
        yield Mention(*match.span(), value, step, tenth, is_rough=True)
    for match in _FRACTION.finditer(text):
        part, whole = int(match[1]), int(match[3])
        if match[2] == "分の":
            part, whole = whole, part
        if 0 < part < whole:
            value = Decimal(f"{part / whole:.3g}")
            yield Mention(*match.span(), value, Decimal(1).scaleb(value.adjusted() - 2), tenth)
    for match in _ALLOCATION_RATIO.finditer(text):
        if (whole := int(match[1]) + int(match[2])) in (10, 100):
            yield Mention(*match.span(), Decimal(match[1]) / whole, Decimal(1) / whole, tenth)


def _round_amounts(text: str) -> Iterator[Mention]:
    """Amounts such as half a million, two and a half million, or a million. All are rough."""

    def amount(match: re.Match[str], count: Decimal) -> Mention:
        unit = match["unit"].lower()
        scale = Decimal(1).scaleb(5 if unit == "hundred thousand" else _SCALE_WORDS[unit])
        step = scale.scaleb(int(count.as_tuple().exponent))
        return Mention(*match.span(), count * scale, step, scale, is_rough=True)

    ends = set()
    for match in _PART_OF_A_UNIT.finditer(text):
        whole = (match["whole"] or "0").lower()
        part = Decimal(_PARTS[match["part"].lower().replace("-", " ")])
        ends.add(match.end())
        yield amount(match, (int(whole) if whole.isdigit() else _WORDS[whole]) + part)
    for match in _ONE_UNIT.finditer(text):
        if match.end("unit") not in ends:
            yield amount(match, Decimal("1.5" if match["half"] else 1))


def _range_starts(text: str, readings: list[Mention]) -> list[Mention]:
    """A further reading of a range's first number, in the second's unit: 55–89%, 100～120万円."""
    starts = []
    for first, second in pairwise(readings):
        is_range = RANGE_SIGN.fullmatch(text, first.end, max(first.end, second.start))
        if is_range and first.scale == 1 != second.scale:
            scale = second.scale
            starts.append(
                replace(first, value=first.value * scale, step=first.step * scale, scale=scale)
            )
    return starts
