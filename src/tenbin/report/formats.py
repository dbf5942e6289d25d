"""Numbers, money and verdicts as a reader expects them, in each language."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tenbin.model.settings import Settings
from tenbin.text import Language, Text

MISSING = "–"
MINUS = "−"
_SIGNS = {"JPY": "¥", "USD": "$", "GBP": "£", "EUR": "€"}
OUTCOMES = {
    "qaly": Text("QALYs", "QALY"),
    "ly": Text("Life-years", "生存年"),
    "daly": Text("DALYs", "DALY"),
}
_UNITS = {"qaly": Text.same("QALY"), "ly": Text("life-year", "生存年"), "daly": Text.same("DALY")}
STATUSES = {
    "efficient": Text("Efficient", "効率的"),
    "dominated": Text("Dominated", "劣位"),
    "extendedly_dominated": Text("Extendedly dominated", "拡張劣位"),
}
QUADRANTS = {
    "dominant": Text("Dominant", "優位"),
    "dominated": Text("Dominated", "劣位"),
    "northeast": Text("More costly, more effective", "費用増加・効果増加"),
    "southwest": Text("Less costly, less effective", "費用削減・効果減少"),
    "equal": Text("No difference", "差なし"),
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


def outcome_name(measure: str, language: Language) -> str:
    return OUTCOMES.get(measure, Text.same(measure)).say(language)


def ratio_unit(settings: Settings, language: Language) -> str:
    """What a ratio is per: QALY, life-year, or DALY averted."""
    unit = _UNITS.get(settings.outcome, Text.same(settings.outcome)).say(language)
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
