"""Japan's adjustment of a price by cost-effectiveness. `docs/en/price.md` has its sources."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from tenbin.errors import Location, input_error, suggest
from tenbin.guidelines.price.premium import LOW_DISCLOSURE, Premium
from tenbin.messages import Message

Result = Literal["icer", "dominant", "cost-saving", "cost-increase", "equal"]
Rule = Literal["bands", "gap"]

RISE_BELOW = 2e6
"""The ICER, in yen per QALY, below which a price may rise."""
EDGES = {False: (5e6, 7.5e6, 10e6), True: (7.5e6, 11.25e6, 15e6)}
"""Where each cut starts, in yen per QALY, without and with special consideration."""
BANDS = {
    "saving": (1.5, 1.0),
    "low": (1.25, 1.0),
    "kept": (1.0, 1.0),
    "first_cut": (0.7, 0.83),
    "second_cut": (0.4, 0.67),
    "third_cut": (0.1, 0.5),
}
"""The shares kept of the premium (β or γ) and of the operating profit (θ)."""
UNVERIFIED = {
    "cut_above_100": (0.15, Message("the largest cut for a premium above 100%")),
    "cut_without_premium": (0.10, Message("the largest cut without a premium")),
    "rise_dominant": (0.10, Message("the largest rise when costs fall")),
    "rise_share_of_saving": (0.5, Message("the share of the saving that a rise may take")),
    "rise_low_icer": (0.05, Message("the largest rise for a low ICER")),
}
"""Limits that were not seen in an official source. Each can be changed."""
_GAP_MOVED = 0.25
"""Under the rule 'gap', the share of the way to the price at the threshold that a price moves."""
_GAP_LIMITS = (0.85, 1.10)
"""The lowest and highest new price under that rule, as multiples of the old one."""


@dataclass(frozen=True)
class Product:
    """A product as it is priced before the adjustment.

    `price` and `round_to` are in yen. `profit_rate` and `disclosure` are shares, for a price based
    on costs. `limits` replaces values of `UNVERIFIED`.
    """

    price: float
    premium: Premium = field(default_factory=Premium)
    profit_rate: float | None = None
    disclosure: float | None = None
    rule: Rule = "bands"
    round_to: float | None = None
    limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def base_price(self) -> float:
        """The price before any premium."""
        return self.price / self.premium.multiple

    @property
    def premium_part(self) -> float:
        """The yen that the usefulness premium adds to the price."""
        return self.base_price * self.premium.effective

    @property
    def profit_part(self) -> float:
        """The operating profit in yen, where it is adjusted: with disclosure below 50%."""
        least_implied, _ = self.premium.disclosure_range or (0.0, 0.0)
        disclosure = least_implied if self.disclosure is None else self.disclosure
        return self.base_price * (self.profit_rate or 0.0) if disclosure < LOW_DISCLOSURE else 0.0

    def limit(self, name: str) -> float:
        return self.limits.get(name, UNVERIFIED[name][0])

    def step_for(self, price: float) -> float:
        """A tenth of a yen for a small or fractional price, and else one yen."""
        return self.round_to or (0.1 if price < 1000 or price % 1 else 1.0)


@dataclass(frozen=True)
class Indication:
    """One population's result. `rise` is whether the conditions for a rise are met.

    `threshold_price` gives the ICER at which cuts start, and `ceiling` is where a rise must stop;
    each is None where it is not known.
    """

    share: float
    result: Result
    icer: float | None = None
    special: bool = False
    rise: bool = False
    threshold_price: float | None = None
    ceiling: float | None = None

    @property
    def band(self) -> str:
        if self.result in ("dominant", "cost-saving"):
            return "saving" if self.rise else "kept"
        if self.icer is None:
            return "third_cut" if self.result == "cost-increase" else "kept"
        # An ICER that misses an edge by rounding alone lies on it.
        icer = self.icer * (1 + 1e-12)
        if self.rise and icer < RISE_BELOW:
            return "low"
        return list(BANDS)[2 + bisect_right(EDGES[self.special], icer)]


@dataclass(frozen=True)
class PriceAdjustment:
    """A new price, and the steps to it, in yen.

    `prices` are the populations' own, `averaged` their mean by share, and `exact` that mean within
    `floors` and before rounding. `unverified` names the rules behind it that no official source
    confirms.
    """

    product: Product
    indications: tuple[Indication, ...]
    prices: tuple[float, ...]
    averaged: float
    floors: Mapping[str, float]
    exact: float
    unverified: tuple[str, ...]

    @property
    def price(self) -> float:
        return self.price_for(self.product.price)

    def price_for(self, old: float) -> float:
        """The new price of this or another strength, rounded half up."""
        if self.exact == self.product.price:
            return old
        step = Decimal(str(self.product.step_for(old)))
        new = Decimal(f"{old * self.exact / self.product.price:.12g}")
        return float((new / step).quantize(Decimal(1), ROUND_HALF_UP) * step)

    @property
    def binding(self) -> str | None:
        """The floor that holds the price up, if any."""
        return next(
            (name for name, floor in self.floors.items() if floor == self.exact > self.averaged),
            None,
        )


def require_sound(product: Product, place: Location) -> None:
    """Raise an input error for a rate, amount or limit of the product that cannot be right."""
    rates = {"profit_rate": (product.profit_rate, 0.9), "disclosure": (product.disclosure, 1)}
    for name, value in product.limits.items():
        if name not in UNVERIFIED:
            raise input_error(
                place, Message("there is no limit '{name}'", name=name), suggest(name, UNVERIFIED)
            )
        rates[name] = value, 1
    for name, (rate, most) in rates.items():
        if rate is not None and not 0 <= rate <= most:
            raise input_error(
                place,
                Message("'{name}' is {number:g}", name=name, number=rate),
                Message("Give a share, such as 0.05 for 5%."),
            )
    for name, amount in (("price", product.price), ("round_to", product.round_to)):
        if amount is not None and not 1e-6 < amount < 1e15:
            raise input_error(
                place,
                Message("'{name}' is {number:g}", name=name, number=amount),
                Message("Give an amount of yen above 0."),
            )
    if (
        product.disclosure is not None
        and product.profit_rate is None
        and product.disclosure < LOW_DISCLOSURE
    ):
        raise input_error(
            place, Message("a disclosure below 50% needs the 'profit_rate'"), Message("Add it.")
        )


def adjust(product: Product, indications: Sequence[Indication], place: Location) -> PriceAdjustment:
    """Apply the price rule. The populations' prices are averaged; their ICERs never are."""
    require_sound(product, place)
    shares = [indication.share for indication in indications]
    if min(shares) < 0 or not abs(sum(shares) - 1) < 1e-9:
        message = Message("the shares of the populations add to {shares:.10g}", shares=sum(shares))
        raise input_error(place, message, Message("Give shares from 0 to 1 that add to 1."))
    for indication in indications:
        if indication.icer is not None and not 0 < indication.icer < math.inf:
            remedy = Message(
                "Say 'dominant' if it saves and gains. A product that loses QALYs has no band."
            )
            raise input_error(
                place, Message("an ICER of {icer:,.10g} has no band", icer=indication.icer), remedy
            )

    def mean(values: Sequence[float]) -> float:
        return product.price + math.fsum(
            share * (value - product.price) for share, value in zip(shares, values, strict=True)
        )

    if product.rule == "gap":
        return _by_gap(product, tuple(indications), mean, place)
    prices, unverified = zip(
        *(_population_price(product, indication, place) for indication in indications), strict=True
    )
    cap, cap_name = _largest_cut(product)
    floors = {"largest_cut": product.price * (1 - cap)}
    lowest = [
        price
        if indication.threshold_price is None or indication.icer is None
        else min(indication.threshold_price, product.price)
        for indication, price in zip(indications, prices, strict=True)
    ]
    averaged = mean(prices)
    if averaged < product.price and any(
        indication.icer and indication.threshold_price is not None and price < product.price
        for indication, price in zip(indications, prices, strict=True)
    ):
        floors["icer"] = min(mean(lowest), product.price)
    exact = max(averaged, *floors.values())
    names = [name for of_population in unverified for name in of_population]
    if cap_name and exact == floors["largest_cut"] > averaged:
        names.append(cap_name)
    each_floored = mean(
        [max(price, low, floors["largest_cut"]) for price, low in zip(prices, lowest, strict=True)]
    )
    if not math.isclose(each_floored, exact):
        names.append("floors_after_average")
    if product.premium.others * product.premium.coefficient and exact == averaged != product.price:
        names.append("other_premiums")
    return PriceAdjustment(
        product, tuple(indications), prices, averaged, floors, exact, tuple(dict.fromkeys(names))
    )


def _population_price(
    product: Product, indication: Indication, place: Location
) -> tuple[float, list[str]]:
    """One population's price before the floors, and the unverified limits that it rests on.

    It is price - premium * (1 - gamma) - profit * (1 - theta), in yen, with the band's shares.
    """
    gamma, theta = BANDS[indication.band]
    price = product.price - product.premium_part * (1 - gamma) - product.profit_part * (1 - theta)
    if (
        price < product.price
        and indication.icer
        and (indication.threshold_price or 0) > product.price * (1 + 1e-9)
    ):
        message = Message(
            "the price at the threshold is above the price, yet the ICER is above the threshold"
        )
        raise input_error(place, message, Message("Check both."))
    if price <= product.price:
        return price, []
    if indication.band == "saving":
        names = ["rise_dominant", "rise_share_of_saving"]
    else:
        names = ["rise_low_icer"]
    ceiling = min(product.price * (1 + product.limit(names[0])), indication.ceiling or math.inf)
    return max(min(price, ceiling), product.price), names


def _largest_cut(product: Product) -> tuple[float, str | None]:
    """The largest cut as a share of the price, and its name if that limit is unverified.

    It goes by the listed premium, whatever its coefficient: 10% up to a premium of 25%, rising
    evenly to 15% at a premium of 100%.
    """
    listed = product.premium.listed
    if 0 < listed <= 1:
        return 0.10 + max(listed - 0.25, 0) / 15, None
    name = "cut_above_100" if listed else "cut_without_premium"
    return product.limit(name), name


def _by_gap(
    product: Product,
    indications: tuple[Indication, ...],
    mean: Callable[[Sequence[float]], float],
    place: Location,
) -> PriceAdjustment:
    """The special rule used for Leqembi: part of the way to the price at the threshold."""
    targets = [
        indication.threshold_price
        for indication in indications
        if indication.threshold_price is not None
    ]
    if len(targets) < len(indications):
        message = Message("the rule 'gap' needs each population's price at the threshold")
        raise input_error(place, message, Message("Give it, or use the rule 'bands'."))
    prices = tuple(product.price + _GAP_MOVED * (target - product.price) for target in targets)
    low, high = (product.price * limit for limit in _GAP_LIMITS)
    averaged = mean(prices)
    return PriceAdjustment(
        product,
        indications,
        prices,
        averaged,
        {"largest_cut": low},
        min(max(averaged, low), high),
        (),
    )
