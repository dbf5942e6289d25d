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

_NUMBERED_THING = (
    r"\b(?:tables?|figures?|figs?\.|sections?|clauses?|chapters?|appendix|version|ver\.|phase"
    r"|grades?|stages?|type|no\.|pp?\.|vol\.|guideline)|§|第|表|図|条項|ガイドライン|グレード|ステージ"
)
_REFERENCE_NUMBER = r"[1-9]\d?(?:\.\d\d?)*(?![\d%万割]|[.,]\d)"
_LABELS = re.compile(
    "|".join(
        (
            rf"(?:{_NUMBERED_THING})(?<![公発代]表)の?\s?{_REFERENCE_NUMBER}"
            rf"(?:(?:[,、・]| and| to|[-–~]) ?{_REFERENCE_NUMBER})*",
            rf"{_REFERENCE_NUMBER}[章節条項版相](?!目)",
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
_BEFORE_SPREAD = re.compile(
    r"[^\d(\[±.。]{0,8}?(?:(?P<sign>±|\+/-)|[(\[,;、]\s*(?:9[059] ?% ?)?(?P<word>Cr?I|SE|SD|range"
    r"|(?:confidence |credible )?interval|standard (?:error|deviation)|(?:信頼|信用)?区間|範囲"
    r"|標準誤差|標準偏差)?)[\s:,=\[(]*[¥$€£]?",
    re.IGNORECASE,
)
"""What may stand between a value and its error or interval."""
_RANGE_LINK = re.compile(
    r"(?:円| yen| dollars)?(?: ?[-–—~〜] ?| to |から|(?P<and> and ))(?:[¥$€£]|JPY ?|USD ?)?"
)
"""What stands between the ends of a range. With "and", it is one only after "between"."""
_BETWEEN = re.compile(r"(?i)between (?:[¥$€£]|JPY ?|USD ?)?$")
_UNSTATED_UNITS = (1e3, 1e4, 1e6, 1e-2, 1e-3, 1e-5)
"""A bare number may be in thousands, 万 or millions, or per 100, 1,000 or 100,000."""
_MONTHS = re.compile(r"[- ]?(?:months?\b|[かカヶ]月)")
_YEARS = re.compile(r"[- ]?(?:years?\b|年間)")
_MINUS = re.compile(r"(?<![0-9A-Za-z%])[-−－△▲]$")

_REASON_BESIDE = Message(
    "It stands beside a blacked-out number, as its error, its interval or the end of a range"
)
_REASON_ASSIGNED = Message("It is written as the value of a confidential input")
_REASON_SPREAD = Message("It may be an error, a range or a count of a confidential input")
_REASON_DERIVED = Message(
    "It may be a withheld result, a cell of a confidential table, or a figure worked out from a "
    "confidential input"
)

Span = tuple[int, int]


@dataclass(frozen=True)
class Redactor:
    """Finds the numbers in a text that may give a secret away, and blacks them out.

    Each sequence holds magnitudes, without their signs, in rising order.

    Attributes:
        names: The confidential parameters. Any number written after "name =" is blacked out.
        values: The confidential inputs' values.
        spreads: Their errors, ranges and counts.
        derived: Withheld results and tables' cells. They are many, so a number must match one in
            three digits or more, or in two if it is marked as approximate.
        released: Results that the author publishes.
        formulas: The values of constant formulas that read a secret, such as a net price. Even a
            round one is recognised, if it is written exactly.
        inputs: The `values` again, by the name of their input, to tell the author which was meant.
        phrases: Names and labels that hold a secret, each with what is shown in its place.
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
        """The author's text with a black box for every number that may give a secret away."""
        secrets, beside = self._secrets_in(text)
        return _blacked_out(text, [mention.span for mention in secrets] + beside)

    def reasons(self, text: str) -> list[tuple[str, Text]]:
        """Each number that `prose` blacks out, as it is written, and why."""
        secrets, beside = self._secrets_in(text)
        by_span: dict[Span, Text] = dict.fromkeys(beside, _REASON_BESIDE)
        by_span |= {mention.span: self._reason(mention, narrow(text)) for mention in secrets}
        reasons = []
        covered_until = 0
        # Of readings that overlap, the first and longest is given.
        for start, end in sorted(by_span, key=lambda span: (span[0], -span[1])):
            if start >= covered_until:
                reasons.append((text[start:end], by_span[start, end]))
            covered_until = max(covered_until, end)
        return reasons

    def _reason(self, mention: Mention, text: str) -> Text:
        """Why a number is blacked out, as redactors that each know one kind of secret show."""
        names = [
            name
            for name, values in self.inputs.items()
            if Redactor(names=(), values=values)._may_be_secret(mention, text)
        ]
        if names:
            return Message(
                "It may be a confidential value, rounded or restated: {names}",
                names=comma_list(names),
            )
        if self._is_assigned(mention, text):
            return _REASON_ASSIGNED
        if Redactor(names=(), values=(), spreads=self.spreads)._may_be_secret(mention, text):
            return _REASON_SPREAD
        return _REASON_DERIVED

    def _secrets_in(self, text: str) -> tuple[list[Mention], list[Span]]:
        """The numbers that may be secrets, and the errors and ends of ranges beside them."""
        narrowed = narrow(text)
        labels = [match.span() for match in _LABELS.finditer(narrowed)]
        amounts = [
            mention
            for mention in mentions(text)
            if not _is_label(mention, narrowed, labels) or self._is_plainly_secret(mention)
        ]
        secrets = [
            mention
            for mention in amounts
            if self._may_be_secret(mention, narrowed) or self._is_assigned(mention, narrowed)
        ]
        beside: list[Span] = []
        for mention in secrets:
            beside += _spread_after(mention, narrowed, amounts)
            beside += _other_ends(mention, narrowed, amounts)
        return secrets, beside

    def without_copies(self, text: str) -> str:
        """The text with only the few numbers that can be nothing but a secret blacked out.

        It is for formulas, names and the like, where `prose` would hide too much.
        """
        if not re.search(r"\d", text):
            return text
        for phrase, replacement in self.phrases.items():
            if phrase in text:
                text = replacement.join(re.split(rf"{re.escape(phrase)}(?![._]?\d)", text))
        copies = [mention.span for mention in mentions(text) if self._is_copy(mention)]
        return _blacked_out(text, copies)

    def _is_copy(self, mention: Mention) -> bool:
        """Whether the number is exactly a secret, and too distinctive to be so by chance."""
        value = float(mention.value)
        return is_distinctive(value) and _has_near(self.values, value, 0)

    def _is_plainly_secret(self, mention: Mention) -> bool:
        """Whether it is a secret even in a name or a link: no clause or date looks like 0.683."""
        is_long_fraction = mention.value < 1 and mention.digits > 2
        return self._is_copy(mention) or (
            is_long_fraction and _has_near(self.values, float(mention.value), 0)
        )

    def _is_assigned(self, mention: Mention, text: str) -> bool:
        """Whether it is written as a secret's value, as in 'price = 98,761', right or not."""
        assigned = re.search(r"([\w.]+) ?= ?[-¥$€£]?$", text[: mention.start][-200:])
        return assigned is not None and assigned[1] in self.names

    def _may_be_secret(self, mention: Mention, text: str) -> bool:
        """Whether the number matches a secret, or something that rests on one.

        The order matters: a released result excuses a match with another result or a formula, but
        never one with a confidential input or its spread.
        """
        if self._matches_input(mention, text) or self._matches_spread(mention):
            return True
        if _is_rounding_of(self.released, mention):
            return False
        is_amount = mention.digits > 1 or mention.value >= 1000
        if is_amount and _has_near(self.formulas, float(mention.value), 0):
            return True
        least_digits = 2 if mention.is_rough else 3
        return mention.digits >= least_digits and _is_rounding_of(self.derived, mention)

    def _matches_input(self, mention: Mention, text: str) -> bool:
        """Whether the number is a confidential input: as it is, rounded, or in another unit."""
        factors = [1.0]
        if mention.is_share:
            factors.append(1 / float(mention.scale))  # The model may hold 35% as 35.
        elif text.startswith("点", mention.end):
            factors.append(10.0)  # A point of Japan's fee schedule is 10 yen.
        has_three_digits = len(mention.value.normalize().as_tuple().digits) > 2
        if has_three_digits and mention.scale == 1:
            factors += _UNSTATED_UNITS
        return (
            any(_is_rounding_of(self.values, mention, factor) for factor in factors)
            or self._is_complement(mention)
            or self._is_same_duration(mention, text)
        )

    def _matches_spread(self, mention: Mention) -> bool:
        """Whether the number is a secret's error, range or count. A bare 0 to 9 never is."""
        is_specific = mention.digits > 1 or mention.step != 1 or mention.value > 9
        return is_specific and _is_rounding_of(self.spreads, mention, least_digits=2)

    def _is_same_duration(self, mention: Mention, text: str) -> bool:
        """Whether it is a secret in the other unit of time: "24 months" for 2, "2 years" for 24.

        Up to a year does not count, since 0.5 is rarely 6 months.
        """
        length = float(mention.value)
        if _MONTHS.match(text, mention.end):
            return length > 12 and _has_near(self.values, length / 12, 0)
        is_years = _YEARS.match(text, mention.end) is not None
        return is_years and length > 1 and _has_near(self.values, length * 12, 0)

    def _is_complement(self, mention: Mention) -> bool:
        """Whether it is a secret's distance from 1: "30% lower" for 0.7, "20% higher" for 1.2."""
        if not (mention.is_share or (mention.value < 1 and mention.digits > 1)):
            return False
        ratios = [value for value in (*self.values, *self.spreads) if 0 < value < 2 and value != 1]
        complements = sorted(abs(1 - ratio) for ratio in ratios)
        return _is_rounding_of(complements, mention, least_digits=3)


def _has_near(values: Sequence[float], centre: float, below: float, above: float = 0) -> bool:
    """Whether any of the sorted values is within `below` of the centre, or up to `above` over."""
    slack = 1e-9 * centre
    first = bisect_left(values, centre - below - slack)
    return first < len(values) and values[first] <= centre + max(below, above) + slack


def _is_rounding_of(
    values: Sequence[float], mention: Mention, factor: float = 1.0, least_digits: int = 1
) -> bool:
    """Whether the mention, times the factor, is one of the values or a rounding of it.

    With fewer than `least_digits`, a number is taken to be as exact as it is written.
    """
    value = float(mention.value) * factor
    step = float(mention.step) * factor
    coarse_step = float(mention.coarse_step) * factor
    if not value:
        return _has_near(values, 0, 0)
    if mention.is_rough:
        return _has_near(values, value, coarse_step / 2, coarse_step if mention.digits > 1 else 0)
    if mention.digits >= max(2, least_digits):
        # A long number may have been cut short, and not rounded.
        return _has_near(values, value, coarse_step / 2, coarse_step if mention.digits > 2 else 0)
    if step < coarse_step:
        # A short number that ends in zeros, such as 300. A large one matches to within 5%.
        is_large = value >= 1e4 and least_digits == 1
        return _has_near(values, value, value / 20 if is_large else step / 2)
    if mention.step == 1 or (least_digits > 1 and not mention.is_share):
        return _has_near(values, value, 0)
    # Such as 0.3 or 5%: it matches what rounds to it, but only to within an eighth.
    return _has_near(values, value, min(step / 2, value / 8))


def _is_label(mention: Mention, text: str, labels: Iterable[Span]) -> bool:
    """Whether the number names or dates something, as in "Table 3" or "in 2024"."""
    if any(start < mention.end and mention.start < end for start, end in labels):
        return True
    if not _YEAR.fullmatch(text, mention.start, mention.end):
        return False
    before = text[max(0, mention.start - 8) : mention.start]
    return not (_AMOUNT_BEFORE.search(before) or _AMOUNT_AFTER.match(text, mention.end))


def _spread_after(secret: Mention, text: str, amounts: Sequence[Mention]) -> Iterator[Span]:
    """The error or interval that follows a secret, even one that the model does not use."""
    # Where several readings start at one place, the longest is kept.
    end_by_start = dict(sorted(mention.span for mention in amounts))
    lead_in = _BEFORE_SPREAD.match(text, secret.end)
    if lead_in is None or lead_in.end() not in end_by_start:
        return
    start = lead_in.end()
    end = end_by_start[start]
    range_sign = RANGE_SIGN.match(text, end + 1 if text.startswith("円", end) else end)
    is_named = bool(lead_in["sign"] or lead_in["word"])
    is_bracketed = bool(re.search(r"[(\[]", lead_in[0]))
    if range_sign and range_sign.end() in end_by_start and (is_named or is_bracketed):
        yield start, end
        yield range_sign.end(), end_by_start[range_sign.end()]
    elif is_named:
        yield start, end


def _other_ends(secret: Mention, text: str, amounts: Sequence[Mention]) -> Iterator[Span]:
    """The other end of a range that has a secret at one end. It would say roughly what that is."""
    for other in amounts:
        first, second = sorted((secret, other), key=lambda mention: mention.start)
        link = _RANGE_LINK.fullmatch(text, first.end, max(first.end, second.start))
        if link and (not link["and"] or _BETWEEN.search(text[: first.start][-20:])):
            yield other.span


def _blacked_out(text: str, spans: Iterable[Span]) -> str:
    """The text with one box for each number, whatever its length. A minus sign goes with it."""
    pieces = []
    covered_until = 0
    for start, end in sorted(spans):
        if start >= covered_until:
            before = text[covered_until:start]
            is_dash_of_range = covered_until > 0 and len(before) == 1
            pieces += [before if is_dash_of_range else _MINUS.sub("", before), BLACK]
        covered_until = max(covered_until, end)
    return "".join([*pieces, text[covered_until:]])
