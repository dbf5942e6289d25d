"""Japan's adjustment of a price by cost-effectiveness. `docs/price.md` gives the rule's sources."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from tenbin.errors import Place, refuse, suggest
from tenbin.text import Notice, Text

Result = Literal["icer", "dominant", "cost-saving", "cost-increase", "equal"]
Rule = Literal["bands", "gap"]

RISE_BELOW = 2e6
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
"""The shares kept of the premium (γ) and of the operating profit (θ)."""
UNVERIFIED = {
    "cut_above_100": (
        0.15,
        Text("the largest cut for a premium above 100%", "加算率100%超の場合の引下げ上限"),
    ),
    "cut_without_premium": (
        0.10,
        Text("the largest cut without a premium", "加算がない場合の引下げ上限"),
    ),
    "rise_dominant": (
        0.10,
        Text("the largest rise when costs fall", "費用が削減される場合の引上げ上限"),
    ),
    "rise_share_of_saving": (
        0.5,
        Text("the share of the saving that a rise may take", "引上げに充てられる費用削減額の割合"),
    ),
    "rise_low_icer": (0.05, Text("the largest rise for a low ICER", "ICERが低い場合の引上げ上限")),
}
"""Limits that are recalled but were not seen in a source. Each can be changed."""
_LOW_DISCLOSURE = 0.5
_GAP_MOVED, _GAP_LIMITS = 0.25, (0.85, 1.10)


@dataclass(frozen=True)
class Product:
    """`premium` is the rate at listing. `profit_rate` is for a price based on costs."""

    price: float
    premium: float = 0.0
    profit_rate: float | None = None
    disclosure: float | None = None
    rule: Rule = "bands"
    round_to: float | None = None
    limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def premium_part(self) -> float:
        return self.price * self.premium / (1 + self.premium)

    @property
    def profit_part(self) -> float:
        counts = self.disclosure is None or self.disclosure < _LOW_DISCLOSURE
        return self.price * (self.profit_rate or 0) * counts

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
class Adjustment:
    """`prices` are the populations' own, `averaged` their mean by share, and `exact` that within
    `floors` and before rounding. `unverified` names the rules of that kind that it rests on."""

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
        step = Decimal(str(self.product.step_for(old)))
        new = Decimal(f"{old * self.exact / self.product.price:.12g}")
        return (
            old
            if self.exact == self.product.price
            else float((new / step).quantize(Decimal(1), ROUND_HALF_UP) * step)
        )

    @property
    def binding(self) -> str | None:
        """The floor that holds the price up, if any."""
        return next(
            (name for name, floor in self.floors.items() if floor == self.exact > self.averaged),
            None,
        )

    def notices(self, place: Place) -> Iterator[Notice]:
        for name in self.unverified:
            if name in UNVERIFIED:
                about, value = UNVERIFIED[name][1], f"{self.product.limit(name):.0%}"
                text = Text(
                    f"This price rests on an unverified rule: {about.en} is taken as {value} "
                    f"('{name}').",
                    f"この価格は未確認の規則に基づきます：{about.ja}を{value}としました（{name}）。",
                )
            else:
                text = Text(
                    "This price rests on an unverified rule: the floors are applied after the "
                    "populations' prices are averaged, which no real decision confirms.",
                    "この価格は未確認の規則に基づきます：下げ止めは集団別の価格を加重平均した後に"
                    "適用しましたが、この順序は実例で確認できていません。",
                )
            yield Notice("unverified_rule", text, place)
        own = (
            zip(self.indications, self.prices, strict=True) if self.product.rule == "bands" else ()
        )
        for known, price in own:
            if price < self.product.price and known.icer and known.threshold_price is None:
                text = Text(
                    "A cut also stops at the price whose ICER is the threshold. That price is not "
                    "given, so the real cut may be smaller.",
                    "引下げは、ICERが基準値となる価格で下げ止まります。その価格の指定がないため、"
                    "実際の引下げ幅はこれより小さい可能性があります。",
                )
                yield Notice("floor_unknown", text, place)
            if price > self.product.price and known.ceiling is None:
                text = Text(
                    "A rise is also limited by the saving or by the ICER. That ceiling is not "
                    "given, "
                    "so the real rise may be smaller.",
                    "引上げには費用削減額またはICERによる上限もあります。その価格の指定がないため、"
                    "実際の引上げ幅はこれより小さい可能性があります。",
                )
                yield Notice("ceiling_unknown", text, place)


def require_sound(product: Product, place: Place) -> None:
    rates = {
        "premium": (product.premium, 3),
        "profit_rate": (product.profit_rate, 0.9),
        "disclosure": (product.disclosure, 1),
    }
    for name, value in product.limits.items():
        if name not in UNVERIFIED:
            raise refuse(place, f"there is no limit '{name}'", suggest(name, UNVERIFIED))
        rates[name] = value, 1
    for name, (rate, most) in rates.items():
        if rate is not None and not 0 <= rate <= most:
            raise refuse(place, f"'{name}' is {rate:g}", "Give a share, such as 0.05 for 5%.")
    for name, amount in (("price", product.price), ("round_to", product.round_to)):
        if amount is not None and not 1e-6 < amount < 1e15:
            raise refuse(place, f"'{name}' is {amount:g}", "Give an amount of yen above 0.")
    if (
        product.disclosure is not None
        and product.profit_rate is None
        and product.disclosure < _LOW_DISCLOSURE
    ):
        raise refuse(place, "a disclosure below 50% needs the 'profit_rate'", "Add it.")


def adjust(product: Product, indications: Sequence[Indication], place: Place) -> Adjustment:
    """Each population gets its own price, and the prices are averaged; ICERs never are."""
    require_sound(product, place)
    shares = [own.share for own in indications]
    if min(shares) < 0 or not abs(sum(shares) - 1) < 1e-9:
        message = f"the shares of the populations add to {sum(shares):.10g}"
        raise refuse(place, message, "Give shares from 0 to 1 that add to 1.")
    for own in indications:
        if own.icer is not None and not 0 < own.icer < math.inf:
            remedy = "Say 'dominant' if it saves and gains. A product that loses QALYs has no band."
            raise refuse(place, f"an ICER of {own.icer:g} has no band", remedy)

    def mean(values: Sequence[float]) -> float:
        return product.price + math.fsum(
            s * (v - product.price) for s, v in zip(shares, values, strict=True)
        )

    if product.rule == "gap":
        return _by_gap(product, tuple(indications), mean, place)
    prices, unverified = zip(*(_own_price(product, own, place) for own in indications), strict=True)
    cap, cap_name = _largest_cut(product)
    floors = {"largest_cut": product.price * (1 - cap)}
    lowest = [
        price
        if own.threshold_price is None or own.icer is None
        else min(own.threshold_price, product.price)
        for own, price in zip(indications, prices, strict=True)
    ]
    averaged = mean(prices)
    if averaged < product.price and any(
        own.icer and own.threshold_price is not None and price < product.price
        for own, price in zip(indications, prices, strict=True)
    ):
        floors["icer"] = min(mean(lowest), product.price)
    exact = max(averaged, *floors.values())
    names = [name for own in unverified for name in own]
    names += [cap_name] if cap_name and exact == floors["largest_cut"] > averaged else []
    each_floored = mean(
        [max(p, low, floors["largest_cut"]) for p, low in zip(prices, lowest, strict=True)]
    )
    names += ["floors_after_average"] * (not math.isclose(each_floored, exact))
    return Adjustment(
        product, tuple(indications), prices, averaged, floors, exact, tuple(dict.fromkeys(names))
    )


def _own_price(product: Product, own: Indication, place: Place) -> tuple[float, list[str]]:
    gamma, theta = BANDS[own.band]
    price = product.price - product.premium_part * (1 - gamma) - product.profit_part * (1 - theta)
    if (
        price < product.price
        and own.icer
        and (own.threshold_price or 0) > product.price * (1 + 1e-9)
    ):
        message = (
            "the price at the threshold is above the price, yet the ICER is above the threshold"
        )
        raise refuse(place, message, "Check both.")
    if price <= product.price:
        return price, []
    names = ["rise_dominant", "rise_share_of_saving"] if own.band == "saving" else ["rise_low_icer"]
    ceiling = min(product.price * (1 + product.limit(names[0])), own.ceiling or math.inf)
    return max(min(price, ceiling), product.price), names


def _largest_cut(product: Product) -> tuple[float, str | None]:
    if 0 < product.premium <= 1:
        return 0.10 + max(product.premium - 0.25, 0) / 15, None
    name = "cut_above_100" if product.premium else "cut_without_premium"
    return product.limit(name), name


def _by_gap(
    product: Product,
    indications: tuple[Indication, ...],
    mean: Callable[[Sequence[float]], float],
    place: Place,
) -> Adjustment:
    """The special rule used for Leqembi: part of the way to the price at the threshold."""
    targets = [own.threshold_price for own in indications if own.threshold_price is not None]
    if len(targets) < len(indications):
        message = "the rule 'gap' needs each population's price at the threshold"
        raise refuse(place, message, "Give it, or use the rule 'bands'.")
    prices = tuple(product.price + _GAP_MOVED * (target - product.price) for target in targets)
    low, high = (product.price * limit for limit in _GAP_LIMITS)
    averaged = mean(prices)
    return Adjustment(
        product,
        indications,
        prices,
        averaged,
        {"largest_cut": low},
        min(max(averaged, low), high),
        (),
    )
