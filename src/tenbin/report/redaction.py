"""Black out confidential numbers in the author's own words, however spelled or rounded."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from tenbin.messages import Message, Text, comma_list
from tenbin.model.confidential import is_distinctive
from tenbin.report.mentions import RANGE_SIGN, Mention, mentions, narrow
from tenbin.report.withholding import BLACK

_NUMBERED = (
    r"\b(?:tables?|figures?|figs?\.|sections?|clauses?|chapters?|appendix|version|ver\.|phase"
    r"|grades?|stages?|type|no\.|pp?\.|vol\.|guideline)|§|第|表|図|条項|ガイドライン|グレード|ステージ"
)
_CLAUSE = r"[1-9]\d?(?:\.\d\d?)*(?![\d%万割]|[.,]\d)"
_LABELS = re.compile(
    "|".join(
        (
            rf"(?:{_NUMBERED})(?<![公発代]表)の?\s?{_CLAUSE}"
            rf"(?:(?:[,、・]| and| to|[-–~]) ?{_CLAUSE})*",
            rf"{_CLAUSE}[章節条項版相](?!目)",
            r"(?<![\d.])[1-9]\d?(?:\.\d\d?){2,}(?!\d)",
            r"\[\d{1,3}(?:[,–-] ?\d{1,3})*\]",
            r"9[059] ?% ?(?=C[r]?I|confidence|credible|interval|信頼|信用|区間)",
            r"(?:19|20)\d\d ?; ?\d+ ?(?:\([\w ]+\))? ?: ?e?\d+(?:[-–]e?\d+)?",
            r"(?:19|20)\d\d(?:[-/]\d\d?){1,2}(?!\d)",
            r"(?:(?:19|20)\d\d|(?:令和|平成|昭和) ?\d\d?) ?年(?: ?\d\d?月(?: ?\d\d?日)?)?",
            r"(?:https?://|doi: ?|\b10\.\d{4,}/)[!-~]+",
            r"(?-i:[A-Za-z]\d\d?|[A-Z]-\d\d?)(?![\d%万割]|[.,]\d)",
            r"(?<![\d.,])1(?=[人回日年件例]|サイクル|QALY| (?:year|month|week|day|cycle))",
        )
    ),
    re.IGNORECASE | re.ASCII,
)
"""Digits that name or date something, and measure nothing."""
_YEAR = re.compile(r"(?:19|20)\d\d")
_AMOUNT_BEFORE = re.compile(r"(?:[¥$€£=はが]|JPY|USD|\b(?:is|was|costs?)) ?$")
_AMOUNT_AFTER = re.compile(
    r" ?(?:[円人例件点]|yen|JPY|dollars|patient|pe(?:ople|rson)|event|death)"
)
_SPREAD = re.compile(
    r"[^\d(\[±.。]{0,8}?(?:(?P<sign>±|\+/-)|[(\[,;、]\s*(?:9[059] ?% ?)?(?P<word>Cr?I|SE|SD|range"
    r"|(?:confidence |credible )?interval|standard (?:error|deviation)|(?:信頼|信用)?区間|範囲"
    r"|標準誤差|標準偏差)?)[\s:,=\[(]*[¥$€£]?",
    re.IGNORECASE,
)
"""What may stand between a value and its error or interval."""
_TO = re.compile(
    r"(?:円| yen| dollars)?(?: ?[-–—~〜] ?| to |から|(?P<and> and ))(?:[¥$€£]|JPY ?|USD ?)?"
)
"""What stands between the ends of a range. With "and", it is one only after "between"."""
_BETWEEN = re.compile(r"(?i)between (?:[¥$€£]|JPY ?|USD ?)?$")
_UNSTATED_UNITS = (1e3, 1e4, 1e6, 1e-2, 1e-3, 1e-5)
"""A bare number may be in thousands, 万 or millions, or per 100, 1,000 or 100,000."""
_MONTHS = re.compile(r"[- ]?(?:months?\b|[かカヶ]月)")
_YEARS = re.compile(r"[- ]?(?:years?\b|年間)")
_MINUS = re.compile(r"(?<![0-9A-Za-z%])[-−－△▲]$")

_BESIDE = Message(
    "It stands beside a blacked-out number, as its error, its interval or the end of a range"
)
_ASSIGNED = Message("It is written as the value of a confidential input")
_SPREAD_OF = Message("It may be an error, a range or a count of a confidential input")
_DERIVED = Message(
    "It may be a withheld result, a cell of a confidential table, or a figure worked out from a "
    "confidential input"
)

Span = tuple[int, int]


@dataclass(frozen=True)
class Redactor:
    """Each sequence holds sizes, without their signs, in rising order.

    `values` are the confidential inputs and `spreads` their errors, ranges and counts. `derived`
    are results and table cells, which are many, and so are known only by three digits or more.
    `released` are results that the author publishes. `formulas` are the values of constant formulas
    that read a secret, such as a net price; a round one is known too, if it is written exactly.

    `inputs` has the `values` again by the name of their input, to tell the author which was meant.
    `phrases` are names and labels that hold a secret, each with what is shown in its place.
    """

    names: Collection[str]
    values: Sequence[float]
    spreads: Sequence[float] = ()
    derived: Sequence[float] = ()
    released: Sequence[float] = ()
    formulas: Sequence[float] = ()
    inputs: Mapping[str, Sequence[float]] = field(default_factory=dict)
    phrases: Mapping[str, str] = field(default_factory=dict)

    def prose(self, text: str) -> str:
        secret, beside = self._found(text)
        return _blacked(text, [*((mention.start, mention.end) for mention in secret), *beside])

    def reasons(self, text: str) -> list[tuple[str, Text]]:
        """Each number that `prose` blacks out, as it is written, and why."""
        secret, beside = self._found(text)
        reasons: dict[Span, Text] = dict.fromkeys(beside, _BESIDE)
        reasons |= {(m.start, m.end): self._reason(m, narrow(text)) for m in secret}
        found, done = [], 0
        for start, end in sorted(reasons, key=lambda span: (span[0], -span[1])):
            if start >= done:
                found.append((text[start:end], reasons[start, end]))
            done = max(done, end)
        return found

    def _reason(self, mention: Mention, text: str) -> Text:
        names = [n for n, sizes in self.inputs.items() if Redactor((), sizes)._tells(mention, text)]
        if names:
            return Message(
                "It may be a confidential value, rounded or restated: {names}",
                names=comma_list(names),
            )
        if self._is_assigned(mention, text):
            return _ASSIGNED
        return _SPREAD_OF if Redactor((), (), self.spreads)._tells(mention, text) else _DERIVED

    def _found(self, text: str) -> tuple[list[Mention], list[Span]]:
        """The numbers that may be secrets, and the errors and ends of ranges beside them."""
        plain, found = narrow(text), mentions(text)
        labels = [match.span() for match in _LABELS.finditer(plain)]
        amounts = [
            m for m in found if not _is_label(m, plain, labels) or self._is_plainly_secret(m)
        ]
        secret = [m for m in amounts if self._tells(m, plain) or self._is_assigned(m, plain)]
        spans: list[Span] = []
        for mention in secret:
            spans += _spread_after(mention, plain, amounts)
            spans += _other_ends(mention, plain, amounts)
        return secret, spans

    def copies(self, text: str) -> str:
        """Without the few numbers that can only be a secret: for formulas, names and the like."""
        if not re.search(r"\d", text):
            return text
        for phrase, shown in self.phrases.items():
            if phrase in text:
                text = shown.join(re.split(rf"{re.escape(phrase)}(?![._]?\d)", text))
        return _blacked(text, [(m.start, m.end) for m in mentions(text) if self._is_copy(m)])

    def _is_copy(self, mention: Mention) -> bool:
        value = float(mention.value)
        return is_distinctive(value) and _has_near(self.values, value, 0)

    def _is_plainly_secret(self, mention: Mention) -> bool:
        """Even in a name or an address: no clause or date looks like 0.683."""
        is_long_fraction = mention.value < 1 and mention.digits > 2
        return self._is_copy(mention) or (
            is_long_fraction and _has_near(self.values, float(mention.value), 0)
        )

    def _is_assigned(self, mention: Mention, text: str) -> bool:
        """As in 'price = 98,761', whatever the number is."""
        assigned = re.search(r"([\w.]+) ?= ?[-¥$€£]?$", text[: mention.start][-200:])
        return assigned is not None and assigned[1] in self.names

    def _tells(self, mention: Mention, text: str) -> bool:
        readings = [1.0]
        if mention.is_share:
            readings.append(1 / float(mention.scale))
        elif text.startswith("点", mention.end):
            readings.append(10.0)
        if any(_rounds(self.values, mention, factor) for factor in readings):
            return True
        if self._is_complement(mention) or self._is_same_time(mention, text):
            return True
        is_telling = mention.digits > 1 or mention.step != 1 or mention.value > 9
        if is_telling and _rounds(self.spreads, mention, least_digits=2):
            return True
        is_long = len(mention.value.normalize().as_tuple().digits) > 2
        units = _UNSTATED_UNITS if is_long and mention.scale == 1 else ()
        if any(_rounds(self.values, mention, unit) for unit in units):
            return True
        if _rounds(self.released, mention):
            return False
        is_amount = mention.digits > 1 or mention.value >= 1000
        if is_amount and _has_near(self.formulas, float(mention.value), 0):
            return True
        return mention.digits >= (2 if mention.is_rough else 3) and _rounds(self.derived, mention)

    def _is_same_time(self, mention: Mention, text: str) -> bool:
        """As 24 months is 2, and 2 years is 24. Not up to a year: 0.5 is rarely 6 months."""
        length = float(mention.value)
        if _MONTHS.match(text, mention.end):
            return length > 12 and _has_near(self.values, length / 12, 0)
        is_years = _YEARS.match(text, mention.end) is not None
        return is_years and length > 1 and _has_near(self.values, length * 12, 0)

    def _is_complement(self, mention: Mention) -> bool:
        """As "30% lower" is of 0.7, and "20% higher" of 1.2."""
        if not (mention.is_share or (mention.value < 1 and mention.digits > 1)):
            return False
        stated = [value for value in (*self.values, *self.spreads) if 0 < value < 2 and value != 1]
        return _rounds(sorted(abs(1 - value) for value in stated), mention, least_digits=3)


def _has_near(values: Sequence[float], centre: float, below: float, above: float = 0) -> bool:
    slack = 1e-9 * centre
    first = bisect_left(values, centre - below - slack)
    return first < len(values) and values[first] <= centre + max(below, above) + slack


def _rounds(
    values: Sequence[float], mention: Mention, factor: float = 1.0, least_digits: int = 1
) -> bool:
    """Whether the mention, times the factor, is one of the values or a rounding of it.

    With fewer than `least_digits`, a number is taken to be as exact as it is written.
    """
    value, step, coarse = (
        float(amount) * factor for amount in (mention.value, mention.step, mention.coarse_step)
    )
    if not value:
        return _has_near(values, 0, 0)
    if mention.is_rough:
        return _has_near(values, value, coarse / 2, coarse if mention.digits > 1 else 0)
    if mention.digits >= max(2, least_digits):
        # A long number may have been cut short, and not rounded.
        return _has_near(values, value, coarse / 2, coarse if mention.digits > 2 else 0)
    if step < coarse:
        is_large = value >= 1e4 and least_digits == 1
        return _has_near(values, value, value / 20 if is_large else step / 2)
    if mention.step == 1 or (least_digits > 1 and not mention.is_share):
        return _has_near(values, value, 0)
    return _has_near(values, value, min(step / 2, value / 8))


def _is_label(mention: Mention, text: str, labels: Iterable[Span]) -> bool:
    if any(start < mention.end and mention.start < end for start, end in labels):
        return True
    if not _YEAR.fullmatch(text, mention.start, mention.end):
        return False
    before = text[max(0, mention.start - 8) : mention.start]
    return not (_AMOUNT_BEFORE.search(before) or _AMOUNT_AFTER.match(text, mention.end))


def _spread_after(secret: Mention, text: str, amounts: Sequence[Mention]) -> Iterator[Span]:
    """An error or interval beside a secret goes with it, even one that the model does not use."""
    ends = {mention.start: mention.end for mention in sorted(amounts, key=lambda m: m.end)}
    lead = _SPREAD.match(text, secret.end)
    if lead is None or lead.end() not in ends:
        return
    first = lead.end(), ends[lead.end()]
    sign = RANGE_SIGN.match(text, first[1] + text.startswith("円", first[1]))
    is_named = bool(lead["sign"] or lead["word"])
    if sign and sign.end() in ends and (is_named or re.search(r"[(\[]", lead[0])):
        yield from (first, (sign.end(), ends[sign.end()]))
    elif is_named:
        yield first


def _other_ends(secret: Mention, text: str, amounts: Sequence[Mention]) -> Iterator[Span]:
    """Where a secret is one end of a range, the other end would say roughly what it is."""
    for other in amounts:
        first, second = sorted((secret, other), key=lambda mention: mention.start)
        link = _TO.fullmatch(text, first.end, max(first.end, second.start))
        if link and (not link["and"] or _BETWEEN.search(text[: first.start][-20:])):
            yield other.start, other.end


def _blacked(text: str, spans: Iterable[Span]) -> str:
    """One box for each number, whatever its length. A minus sign goes with it."""
    pieces, done = [], 0
    for start, end in sorted(spans):
        if start >= done:
            before = text[done:start]
            is_dash_of_range = done > 0 and len(before) == 1
            pieces += [before if is_dash_of_range else _MINUS.sub("", before), BLACK]
        done = max(done, end)
    return "".join([*pieces, text[done:]])
