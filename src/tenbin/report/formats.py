"""Numbers, money and verdicts as a reader expects them, in each language."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tenbin.messages import Language, Message, Text, Verbatim
from tenbin.model.settings import Settings
from tenbin.report.withholding import shown

MISSING = "–"
MINUS = "−"
_CURRENCY_SYMBOLS = {"USD": "$", "GBP": "£", "EUR": "€"}
OUTCOMES = {
    "qaly": Message("QALYs"),
    "ly": Message("Life-years"),
    "daly": Message("DALYs"),
    "yll": Message("Years of life lost"),
    "yld": Message("Years with disability"),
    "vaccinated": Message("People vaccinated"),
    "doses": Message("Doses"),
    "adverse_events": Message("Adverse events"),
    "carer_qaly": Message("Of which carers' QALYs"),
}
# Outcomes that models commonly define for themselves. English shows the model's name as it is.
_COUNTS = {
    "cases": Message("cases", context="name of an outcome"),
    "admissions": Message("admissions", context="name of an outcome"),
    "deaths": Message("deaths", context="name of an outcome"),
    "infections": Message("infections", context="name of an outcome"),
}
TEN_THOUSANDS = Message("ten thousands", context="multiple")
HUNDRED_MILLIONS = Message("hundred millions", context="multiple")
TRILLIONS = Message("trillions", context="multiple")
_GROUPING = Message(
    "1000", context="setting: 10000 if large numbers are named in powers of 10,000, else 1000"
)
_UNITS = {
    "qaly": Message("QALY", context="unit"),
    "ly": Message("life-year"),
    "daly": Message("DALY", context="unit"),
}
STATUSES = {
    "efficient": Message("Efficient"),
    "dominated": Message("Dominated"),
    "extendedly_dominated": Message("Extendedly dominated"),
}
QUADRANTS = {
    "dominant": Message("Dominant"),
    "dominated": Message("Dominated"),
    "northeast": Message("More costly, more effective"),
    "southwest": Message("Less costly, less effective"),
    "cost_saving": Message("Cost saving"),
    "cost_increase": Message("Cost increase"),
    "equal": Message("No difference"),
}


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: float | None, decimals: int) -> str:
    """A number with thousands separators and a true minus sign, which a rounded zero never has."""
    if value is None or math.isnan(value):
        return MISSING
    text = f"{abs(value):,.{decimals}f}"
    return MINUS + text if value < 0 and text.strip("0.,") else text


def decimals_for(values: Iterable[float | None], least: int, digits: int = 3) -> int:
    """Enough decimals, and at least `least`, to show `digits` figures of the smallest value."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    needed = digits - 1 - math.floor(math.log10(min(sizes))) if sizes else 0
    return min(max(needed, least), 10)


def money_decimals(values: Iterable[float | None], currency: str) -> int:
    """Decimals for money: none, unless the amounts are small enough for cents to matter."""
    largest = max((abs(value) for value in values if value and math.isfinite(value)), default=0)
    small = 10 if currency == "JPY" else 1000
    return 2 if 0 < largest < small else 0


def money(
    value: float | None, currency: str, language: Language, decimals: int | None = None
) -> str:
    """An amount in full, such as 1,234,567円 or ¥1,234,567."""
    digits = number(value, money_decimals([value], currency) if decimals is None else decimals)
    if digits == MISSING or not currency:
        return digits
    sign = MINUS if digits.startswith(MINUS) else ""
    digits = digits.removeprefix(MINUS)
    if currency == "JPY":
        return Message("{sign}¥{digits}", sign=sign, digits=digits).say(language)
    symbol = _CURRENCY_SYMBOLS.get(currency, f"{currency} ")
    return Message(
        "{sign}{symbol}{digits}", context="amount of money", sign=sign, symbol=symbol, digits=digits
    ).say(language)


def currency_name(currency: str) -> Text:
    """A currency as the unit of a column or an axis."""
    return Message("JPY", context="unit of money") if currency == "JPY" else Verbatim(currency)


def counts_in_myriads(language: Language) -> bool:
    """Whether the language names large numbers in powers of 10,000 (万, 億) and not of 1,000."""
    return _GROUPING.say(language) == "10000"


def yen_in_multiples(digits: str, multiple: Text) -> Text:
    """An amount such as 500万円, for a language that counts in myriads."""
    return Message("{digits} {multiple} of yen", digits=digits, multiple=multiple)


def spoken_money(value: float | None, currency: str, language: Language) -> str:
    """An amount within a sentence.

    Where the language counts in myriads, yen have three figures: 500万円, or 約123万円 if that is
    rounded. Every other amount is written in full.
    """
    in_myriads = currency == "JPY" and counts_in_myriads(language)
    if not in_myriads or value is None or not math.isfinite(value):
        return money(value, currency, language)
    size = round(abs(value))
    is_whole_myriads = size > 0 and size % 10_000 == 0
    if size < 100_000 and not is_whole_myriads:
        return money(value, currency, language)
    sign = MINUS if value < 0 else ""
    for unit, name in ((10**4, TEN_THOUSANDS), (10**8, HUNDRED_MILLIONS), (10**12, TRILLIONS)):
        digits = significant(size / unit, 3)
        rounded = float(digits.replace(",", ""))
        amount = yen_in_multiples(sign + digits, name)
        if rounded < 10_000:
            break
    if round(rounded * unit) != size:
        amount = Message("about {amount}", context="rounded money", amount=amount)
    return amount.say(language)


def significant(value: float | None, digits: int = 6) -> str:
    """A number to `digits` figures, without trailing zeros. Its whole part is never rounded."""
    if value is None or math.isnan(value):
        return MISSING
    if value and not 1e-6 <= abs(value) < 1e16:
        return f"{value:.{digits}g}".replace("-", MINUS)
    exponent = math.floor(math.log10(abs(value))) if value else 0
    text = number(value, max(digits - 1 - exponent, 0))
    return text.rstrip("0").removesuffix(".") if "." in text else text


def percent(share: float | None) -> str:
    """A share as a percentage, which reads 0% or 100% only if it is exactly that."""
    if share is None or math.isnan(share):
        return MISSING
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-12:
        return ">99.9%"
    return f"{number(100 * share, 1)}%"


def rate(value: float) -> str:
    """A stated rate or share as a percentage, such as 3.5%."""
    return shown(lambda: f"{significant(100 * value)}%")


def outcome_name(measure: str, language: Language) -> str:
    name = OUTCOMES.get(measure) or _COUNTS.get(measure) or Verbatim(measure)
    return name.say(language)


def ratio_unit(settings: Settings, language: Language) -> str:
    """What a ratio is per: QALY, life-year, or DALY averted."""
    unit = _UNITS.get(settings.outcome, Verbatim(settings.outcome)).say(language)
    if settings.direction > 0:
        return unit
    return Message("{unit} averted", context="denominator of an ICER", unit=unit).say(language)


def verdict(icer: float | None, quadrant: object, currency: str, language: Language) -> str:
    """A comparison with the comparator: its ICER, or a word wherever a bare ratio would mislead."""
    if not isinstance(quadrant, str):
        return MISSING
    ratio = number(icer, money_decimals([icer], currency))
    if quadrant == "northeast":
        return ratio
    words = QUADRANTS[quadrant].say(language)
    if quadrant != "southwest":
        return words
    return Message("{ratio} ({quadrant:lower})", ratio=ratio, quadrant=words).say(language)
