"""Numbers, money and verdicts as a reader expects them, in each language."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tenbin.messages import Bilingual, Language, Message, Verbatim
from tenbin.model.settings import Settings
from tenbin.report.withholding import shown

MISSING = "–"
MINUS = "−"
_SIGNS = {"JPY": "¥", "USD": "$", "GBP": "£", "EUR": "€"}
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
_UNITS = {
    "qaly": Verbatim("QALY"),
    "ly": Message("life-year"),
    "daly": Verbatim("DALY"),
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
    """With thousands separators and a true minus sign, which a rounded zero never has."""
    if value is None or math.isnan(value):
        return MISSING
    text = f"{abs(value):,.{decimals}f}"
    return MINUS + text if value < 0 and text.strip("0.,") else text


def decimals_for(values: Iterable[float | None], least: int, digits: int = 3) -> int:
    """Enough decimals, and at least `least`, to show `digits` figures of the smallest value."""
    sizes = [abs(v) for v in values if v is not None and math.isfinite(v) and v != 0]
    needed = digits - 1 - math.floor(math.log10(min(sizes))) if sizes else 0
    return min(max(needed, least), 10)


def money_decimals(values: Iterable[float | None], currency: str) -> int:
    """Whole units, unless the amounts are small enough for cents to matter."""
    largest = max((abs(v) for v in values if v is not None and math.isfinite(v)), default=0)
    return 2 if 0 < largest < (10 if currency == "JPY" else 1000) else 0


def money(
    value: float | None, currency: str, language: Language, decimals: int | None = None
) -> str:
    """An amount in full, such as 1,234,567円 or ¥1,234,567."""
    digits = number(value, money_decimals([value], currency) if decimals is None else decimals)
    if digits == MISSING or not currency:
        return digits
    if currency == "JPY" and language == "ja":
        return f"{digits}円"
    sign, digits = (MINUS, digits[1:]) if digits.startswith(MINUS) else ("", digits)
    return f"{sign}{_SIGNS.get(currency, currency + ' ')}{digits}"


def spoken_money(value: float | None, currency: str, language: Language) -> str:
    """An amount within a sentence: 500万円, or 約123万円 if rounded. Others are in full."""
    if (currency, language) != ("JPY", "ja") or value is None or not math.isfinite(value):
        return money(value, currency, language)
    size = round(abs(value))
    if size < 100_000 and (size % 10_000 or not size):
        return money(value, currency, language)
    for unit, name in ((10**4, "万"), (10**8, "億"), (10**12, "兆")):
        digits = significant(size / unit, 3)
        rounded = float(digits.replace(",", ""))
        words = f"{MINUS if value < 0 else ''}{digits}{name}円"
        if rounded < 10_000:
            break
    return words if round(rounded * unit) == size else f"約{words}"


def significant(value: float | None, digits: int = 6) -> str:
    """To so many figures, without trailing zeros. The whole part is never rounded away."""
    if value is None or math.isnan(value):
        return MISSING
    if value and not 1e-6 <= abs(value) < 1e16:
        return f"{value:.{digits}g}".replace("-", MINUS)
    size = math.floor(math.log10(abs(value))) if value else 0
    text = number(value, max(digits - 1 - size, 0))
    return text.rstrip("0").removesuffix(".") if "." in text else text


def percent(share: float | None) -> str:
    """A share that reads 0% or 100% only if it is that."""
    if share is None or math.isnan(share):
        return MISSING
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{number(100 * share, 1)}%"


def rate(value: float) -> str:
    """A stated rate or share as a percentage, such as 3.5%."""
    return shown(lambda: f"{significant(100 * value)}%")


_COUNTS = {"cases": "罹患数", "admissions": "入院数", "deaths": "死亡数", "infections": "感染者数"}


def outcome_name(measure: str, language: Language) -> str:
    return OUTCOMES.get(measure, Bilingual(measure, _COUNTS.get(measure, measure))).say(language)


def ratio_unit(settings: Settings, language: Language) -> str:
    """What a ratio is per: QALY, life-year, or DALY averted."""
    unit = _UNITS.get(settings.outcome, Verbatim(settings.outcome)).say(language)
    if settings.direction > 0:
        return unit
    return f"{unit}回避" if language == "ja" else f"{unit} averted"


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
    return f"{ratio}（{words}）" if language == "ja" else f"{ratio} ({words.lower()})"
