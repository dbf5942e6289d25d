"""The public `price`: Japan's adjustment of a price, without a model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from tenbin.api.arguments import reads_numbers, yen_in
from tenbin.api.shown import language_of
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.guidelines.price.doubts import warnings_of
from tenbin.guidelines.price.premium import StatedPremium
from tenbin.guidelines.price.rule import Indication, PriceAdjustment, Product, Result, Rule, adjust
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.report.price import price_object
from tenbin.version import VERSION

_KEYS = ("name", "share", "icer", "result", "special", "rise", "threshold_price", "ceiling")
_RESULTS = [name for name in get_args(Result) if name != "icer"]
_NO_BAND = ("dominated", "southwest", "inferior", "less-effective", "劣位")
_IN_JAPANESE = {
    "ドミナント": "dominant",
    "優位": "dominant",
    "費用削減": "cost-saving",
    "費用増加": "cost-increase",
    "費用同等": "equal",
}


@dataclass(frozen=True, repr=False, eq=False)
class Price:
    """An adjusted price."""

    _found: PriceAdjustment
    _names: tuple[str | None, ...]

    @property
    def price(self) -> float:
        return self._found.price

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.to_dict()["warnings"])

    @property
    def _warnings(self) -> list[ModelWarning]:
        return warnings_of(self._found, Location(), is_typed=True)

    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """What `tenbin price --json` prints."""
        spoken = language_of(language, "en")
        return {
            "version": VERSION,
            **price_object(self._found, self._names),
            "warnings": [warning.say(spoken) for warning in self._warnings],
        }

    def __repr__(self) -> str:
        return "\n".join(
            [f"<tenbin.Price {self.price:,}>", *(f"Warning: {w}" for w in self.warnings)]
        )


@reads_numbers
def price(
    price: float | str,
    premium: float = 0.0,
    *,
    icer: float | str | None = None,
    result: str | None = None,
    special: bool = False,
    rise: bool = False,
    threshold_price: float | str | None = None,
    ceiling: float | str | None = None,
    populations: Sequence[Mapping[str, object]] = (),
    profit_rate: float | None = None,
    disclosure: float | None = None,
    listed: str | None = None,
    coefficient: float | None = None,
    effective_premium: float | None = None,
    other_premiums: float = 0.0,
    rule: Rule = "bands",
    round_to: float | None = None,
    limits: Mapping[str, float] | None = None,
) -> Price:
    """The new price, from an `icer` or a `result`, or from `populations` that each have one.

    A population has a `share`, and any of the arguments from `icer` to `ceiling`.

    `premium` is the usefulness premium as it was listed. Under cost-based pricing it is multiplied
    by a coefficient, which follows from `disclosure` and the month `listed`, such as "2022-04",
    unless `coefficient` or `effective_premium` is given. Numbers may be text, such as "1200万".
    """
    if rule not in get_args(Rule):
        raise input_error(
            Location("rule"),
            Message("there is no rule '{rule}'", rule=rule),
            suggest(rule, get_args(Rule)),
        )
    single = {
        "icer": icer,
        "result": result,
        "threshold_price": threshold_price,
        "ceiling": ceiling,
    }
    if populations and any(value is not None for value in single.values()):
        raise input_error(
            Location("populations"),
            Message("a result is given outside the populations"),
            Message("Give each its own."),
        )
    if not all(isinstance(population, Mapping) for population in populations):
        remedy = Message("Write a list such as [dict(share=0.6, icer=6e6), ...].")
        raise input_error(
            Location("populations"),
            Message("each population must be a mapping"),
            remedy,
        )
    everyone = [
        {"special": special, "rise": rise, **own} for own in populations or [{"share": 1, **single}]
    ]
    indications = [
        _indication(own, rule, Location(f"population {i}" * bool(populations)))
        for i, own in enumerate(everyone, 1)
    ]
    rates = StatedPremium(
        premium=premium or 0.0,
        effective_premium=effective_premium,
        coefficient=coefficient,
        other_premiums=other_premiums or 0.0,
        disclosure=disclosure,
        profit_rate=profit_rate,
        listed=None if listed is None else str(listed),
    ).resolved(Location())
    yen = price if isinstance(price, int | float) else yen_in(str(price), Location("price"))
    product = Product(yen, rates, profit_rate, disclosure, rule, round_to, dict(limits or {}))
    names = tuple(
        str(own.get("name", i)) if populations else None for i, own in enumerate(everyone, 1)
    )
    return Price(adjust(product, indications, Location()), names)


def _indication(stated: Mapping[str, object], rule: Rule, place: Location) -> Indication:
    def number(key: str) -> float | None:
        if stated.get(key) is None:
            return None
        found = yen_in(str(stated[key]), Location(place.file, None, (key,)))
        if found < 0 and key != "icer":
            raise input_error(
                place,
                Message("'{key}' is {written}", context="argument", key=key, written=stated[key]),
                Message("Give a number from 0 on."),
            )
        return found

    def flag(key: str) -> bool:
        if (written := str(stated[key]).lower()) not in ("true", "false"):
            raise input_error(
                place,
                Message("'{key}' is {written}", context="argument", key=key, written=stated[key]),
                Message("Give true or false."),
            )
        return written == "true"

    for key in (key for key in stated if key not in _KEYS):
        raise input_error(
            place,
            Message("unknown key '{key}'", key=key),
            suggest(key, _KEYS),
        )
    icer, share, named = number("icer"), number("share"), stated.get("result")
    word = re.sub("[_ ]", "-", canonical(str(named)).lower())
    result: Any = "icer" if named is None else _IN_JAPANESE.get(word, word)
    if result in _NO_BAND:
        raise input_error(
            place,
            Message("a product that loses QALYs has no band, whatever its ratio"),
            Message("The rule gives it no price."),
        )
    if named is not None and result not in _RESULTS:
        raise input_error(
            place,
            Message("there is no result '{named}'", named=named),
            suggest(result, _RESULTS),
        )
    if share is None or ((icer is None) == (named is None) and (rule == "bands" or icer)):
        message = (
            Message("a population needs a 'share'")
            if share is None
            else Message("exactly one of 'icer' and 'result' is needed")
        )
        raise input_error(
            place,
            message,
            Message("Give the ICER, or one of {results}.", results=", ".join(_RESULTS)),
        )
    return Indication(
        share,
        result,
        icer,
        flag("special"),
        flag("rise"),
        number("threshold_price"),
        number("ceiling"),
    )
