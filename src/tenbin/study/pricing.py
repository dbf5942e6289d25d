"""The public `price`: Japan's adjustment of a price, without a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from tenbin.errors import Place, refuse, suggest
from tenbin.guidelines.price import Adjustment, Indication, Product, Result, Rule, adjust
from tenbin.report.price import price_object
from tenbin.study.shown import language_of
from tenbin.tables.spelling import to_number
from tenbin.version import VERSION

_KEYS = ("name", "share", "icer", "result", "special", "rise", "threshold_price", "ceiling")
_RESULTS = [name for name in get_args(Result) if name != "icer"]
_NO_BAND = ("dominated", "southwest", "inferior", "less-effective")


@dataclass(frozen=True, repr=False, eq=False)
class Price:
    """An adjusted price."""

    _found: Adjustment
    _names: tuple[str | None, ...]

    @property
    def price(self) -> float:
        return self._found.price

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.to_dict()["warnings"])

    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """What `tenbin price --json` prints."""
        spoken = language_of(language, "en")
        warnings = dict.fromkeys(notice.say(spoken) for notice in self._found.notices(Place()))
        return {
            "version": VERSION,
            **price_object(self._found, self._names),
            "warnings": list(warnings),
        }

    def __repr__(self) -> str:
        return "\n".join(
            [f"<tenbin.Price {self.price:,}>", *(f"Warning: {w}" for w in self.warnings)]
        )


def price(
    price: float,
    premium: float = 0.0,
    *,
    icer: float | None = None,
    result: str | None = None,
    special: bool = False,
    rise: bool = False,
    threshold_price: float | None = None,
    ceiling: float | None = None,
    populations: Sequence[Mapping[str, object]] = (),
    profit_rate: float | None = None,
    disclosure: float | None = None,
    rule: Rule = "bands",
    round_to: float | None = None,
    limits: Mapping[str, float] | None = None,
) -> Price:
    """The new price, from an `icer` or a `result`, or from `populations` that each have one.

    A population has a `share`, and any of the arguments from `icer` to `ceiling`.
    """
    if rule not in get_args(Rule):
        raise refuse(Place("rule"), f"there is no rule '{rule}'", suggest(rule, get_args(Rule)))
    single = {
        "icer": icer,
        "result": result,
        "threshold_price": threshold_price,
        "ceiling": ceiling,
    }
    if populations and any(value is not None for value in single.values()):
        raise refuse(
            Place("populations"), "a result is given outside the populations", "Give each its own."
        )
    everyone = [
        {"special": special, "rise": rise, **own} for own in populations or [{"share": 1, **single}]
    ]
    indications = [
        _indication(own, rule, Place(f"population {i}" * bool(populations)))
        for i, own in enumerate(everyone, 1)
    ]
    product = Product(price, premium, profit_rate, disclosure, rule, round_to, dict(limits or {}))
    names = tuple(
        str(own.get("name", i)) if populations else None for i, own in enumerate(everyone, 1)
    )
    return Price(adjust(product, indications, Place()), names)


def _indication(stated: Mapping[str, object], rule: Rule, place: Place) -> Indication:
    def number(key: str) -> float | None:
        found = to_number(str(stated.get(key)))
        if stated.get(key) is not None and (found is None or (found < 0 and key != "icer")):
            raise refuse(
                place, f"'{key}' is {stated[key]}", "Give a number from 0 on, without commas."
            )
        return found

    def flag(key: str) -> bool:
        if (written := str(stated[key]).lower()) not in ("true", "false"):
            raise refuse(place, f"'{key}' is {stated[key]}", "Give true or false.")
        return written == "true"

    for key in (key for key in stated if key not in _KEYS):
        raise refuse(place, f"unknown key '{key}'", suggest(key, _KEYS))
    icer, share, named = number("icer"), number("share"), stated.get("result")
    result: Any = "icer" if named is None else str(named).replace("_", "-")
    if result in _NO_BAND:
        raise refuse(
            place,
            "a product that loses QALYs has no band, whatever its ratio",
            "The rule gives it no price.",
        )
    if named is not None and result not in _RESULTS:
        raise refuse(place, f"there is no result '{named}'", suggest(result, _RESULTS))
    if share is None or ((icer is None) == (named is None) and (rule == "bands" or icer)):
        message = (
            "a population needs a 'share'"
            if share is None
            else "exactly one of 'icer' and 'result' is needed"
        )
        raise refuse(place, message, f"Give the ICER, or one of {', '.join(_RESULTS)}.")
    return Indication(
        share,
        result,
        icer,
        flag("special"),
        flag("rise"),
        number("threshold_price"),
        number("ceiling"),
    )
