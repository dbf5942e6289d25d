"""The public `price`: Japan's adjustment of a price, without a model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import pandas as pd

from tenbin.api.arguments import as_list, reads_arguments, yen_in
from tenbin.api.data_files import DataFiles
from tenbin.api.result import Result
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.guidelines.price.doubts import warnings_of
from tenbin.guidelines.price.premium import StatedPremium
from tenbin.guidelines.price.rule import Indication, PriceAdjustment, Product, Rule, adjust
from tenbin.guidelines.price.rule import Result as RuleResult
from tenbin.messages import Language, Message
from tenbin.plain_text import canonical
from tenbin.report import price as price_report
from tenbin.report.document import Block, Paragraph
from tenbin.report.formatter import Formatter
from tenbin.report.price import price_object
from tenbin.version import VERSION

_KEYS = ("name", "share", "icer", "result", "special", "rise", "threshold_price", "ceiling")
_RESULTS = [name for name in get_args(RuleResult) if name != "icer"]
_NO_BAND = ("dominated", "southwest", "inferior", "less-effective", "劣位")
_JAPANESE_RESULTS = {
    "ドミナント": "dominant",
    "優位": "dominant",
    "費用削減": "cost-saving",
    "費用増加": "cost-increase",
    "費用同等": "equal",
}


@dataclass(frozen=True, repr=False, eq=False)
class Price(Result):
    """A price after Japan's adjustment. `table` has a row for each population.

    Example:
        >>> tenbin.price(1000, "25%", icer="600万").table[["icer", "gamma", "price"]]
               icer  gamma  price
        0 6,000,000    0.7    940
    """

    _adjustment: PriceAdjustment
    _names: tuple[str | None, ...]
    _inputs: DataFiles = field(default_factory=DataFiles)

    @property
    def price(self) -> float:
        """The new price in yen, rounded as it would be listed."""
        return self._adjustment.price

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        rows = price_object(self._adjustment, self._names)["populations"]
        return {"populations": pd.DataFrame(rows)}

    def _warnings(self) -> Sequence[ModelWarning]:
        return warnings_of(self._adjustment, Location(), is_typed=True)

    def _json(self, language: Language) -> dict[str, Any]:
        return {
            "version": VERSION,
            **price_object(self._adjustment, self._names),
            "warnings": [warning.say(language) for warning in self._warnings()],
        }

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return formatter.translate("Price adjustment", context="caption"), formatter.translate(
            "Cost-effectiveness analysis"
        )

    def _caption(self) -> str:
        return price_report.headline(Formatter(self._language), self._adjustment)

    def _answer(self, formatter: Formatter) -> list[Block]:
        labels = [name or formatter.translate("All") for name in self._names]
        return [
            Paragraph(price_report.headline(formatter, self._adjustment), "lead"),
            *price_report.tables(formatter, self._adjustment, labels),
            Paragraph(price_report.rounding(formatter, self._adjustment), "note"),
        ]


@reads_arguments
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
    populations: Mapping[str, object] | Sequence[Mapping[str, object]] = (),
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
    """Adjust a price by Japan's cost-effectiveness rule, without a model.

    Give an `icer` or a `result`, or `populations` that each have one. Amounts are in yen.

    Args:
        price: The price now.
        premium: The usefulness premium as it was listed, such as "5%". Under cost-based pricing
            it is multiplied by a coefficient, which follows from `disclosure` and `listed`.
        icer: The cost per QALY gained.
        result: In place of an ICER: "dominant", "cost-saving", "cost-increase" or "equal".
        special: Whether the product has special consideration, which raises the bands' edges.
        rise: Whether the conditions for a rise in price are met.
        threshold_price: The price at which the ICER would equal the threshold.
        ceiling: The price at which a rise must stop.
        populations: A mapping for each, with its `share`, perhaps a `name`, and any of the
            arguments from `icer` to `ceiling`.
        profit_rate: The rate of operating profit, under cost-based pricing.
        disclosure: The share of costs that is disclosed. Profit is cut only below 0.5.
        listed: The month of the listing, such as "2022-04".
        coefficient: The premium's coefficient, in place of the one that follows from `disclosure`.
        effective_premium: The premium after its coefficient, in place of both.
        other_premiums: The orphan, paediatric and other premiums, together.
        rule: "bands", or "gap", which works from `threshold_price`.
        round_to: The step that the new price is rounded to. By default 0.1 or 1.
        limits: Other values for the rule's unverified limits, by their names.

    Returns:
        The new price, and each step to it.

    Example:
        A premium of 25% is 200 of these 1,000 yen, and this ICER keeps 70% of it.

        >>> tenbin.price(1000, "25%", icer="600万").price
        940.0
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
    stated = as_list(populations) if populations else [{"share": 1, **single}]
    indications, names = [], list[str | None]()
    for number, population in enumerate(stated, 1):
        place = Location(f"population {number}" if populations else "")
        indications.append(
            _indication({"special": special, "rise": rise, **population}, rule, place)
        )
        names.append(str(population.get("name", number)) if populations else None)
    rates = StatedPremium(
        premium=premium,
        effective_premium=effective_premium,
        coefficient=coefficient,
        other_premiums=other_premiums,
        disclosure=disclosure,
        profit_rate=profit_rate,
        listed=listed,
    ).resolved(Location())
    yen = price if isinstance(price, int | float) else yen_in(str(price), Location("price"))
    product = Product(yen, rates, profit_rate, disclosure, rule, round_to, dict(limits or {}))
    return Price(adjust(product, indications, Location()), tuple(names))


def _indication(stated: Mapping[str, object], rule: Rule, place: Location) -> Indication:
    def number(key: str) -> float | None:
        if stated.get(key) is None:
            return None
        amount = yen_in(str(stated[key]), Location(place.file, None, (key,)))
        if amount < 0 and key != "icer":
            raise input_error(
                place,
                Message("'{key}' is {written}", context="argument", key=key, written=stated[key]),
                Message("Give a number from 0 on."),
            )
        return amount

    def flag(key: str) -> bool:
        if (written := str(stated[key]).lower()) not in ("true", "false"):
            raise input_error(
                place,
                Message("'{key}' is {written}", context="argument", key=key, written=stated[key]),
                Message("Give true or false."),
            )
        return written == "true"

    if unknown := [str(key) for key in stated if key not in _KEYS]:
        message = Message("unknown key '{key}'", key=unknown[0])
        raise input_error(place, message, suggest(unknown[0], _KEYS))
    icer, share, named = number("icer"), number("share"), stated.get("result")
    word = re.sub("[_ ]", "-", canonical(str(named)).lower())
    result: Any = "icer" if named is None else _JAPANESE_RESULTS.get(word, word)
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
