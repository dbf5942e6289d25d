"""What a reader must know before trusting an adjusted price: assumptions, and unlikely inputs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from tenbin.analysis.checks.money_units import LEAST_YEN_PER_QALY
from tenbin.errors import InputError, Location, ModelWarning
from tenbin.guidelines.price.premium import EARLIER_LOW_COEFFICIENT, LOW_DISCLOSURE, Premium
from tenbin.guidelines.price.rule import (
    BANDS,
    EDGES,
    UNVERIFIED,
    Indication,
    PriceAdjustment,
    Product,
    adjust,
)
from tenbin.messages import Message, joined

_MOST_YEN_PER_QALY = 1e10
_USUAL = {
    "premium": (0.005, 1.2),
    "other_premiums": (0.005, 1.2),
    "profit_rate": (0.03, 0.35),
    "disclosure": (0.01, 1),
}
"""A share above 0 but outside these bounds is likelier a slip between shares and per cent."""
_INFERRED = {
    "floors_after_average": Message(
        "the floors are applied after the populations' prices are averaged. The rule for devices "
        "reads so, but no decision on a drug confirms it."
    ),
    "other_premiums": Message(
        "all premiums are taken to add up on one base price, which also holds the profit. That is "
        "an inference, which no decision confirms."
    ),
}


def warnings_of(
    adjustment: PriceAdjustment, place: Location, is_typed: bool = False
) -> list[ModelWarning]:
    """The warnings for an adjusted price.

    `is_typed` says that the ICERs and the prices at them are the user's, and not a model's.
    """
    warnings = [
        *_unlikely_rates(adjustment.product, place),
        *_coarse_rounding(adjustment.product, place),
    ]
    if is_typed:
        for indication in adjustment.indications:
            warnings += _unlikely_amounts(adjustment.product, indication, place)
            warnings += _threshold_price_at_odds(adjustment, indication, place)
    if adjustment.product.rule == "bands" and any(
        BANDS[indication.band][0] != 1 for indication in adjustment.indications
    ):
        warnings += [
            *_coefficient_at_odds(adjustment.product, place),
            *_missing_parts(adjustment, place),
        ]
    warnings += [*_assumed_premium(adjustment, place), *_unverified(adjustment, place)]
    return list(dict.fromkeys([*warnings, *_unknown_limits(adjustment, place)]))


def _unlikely_rates(product: Product, place: Location) -> Iterator[ModelWarning]:
    rates = {
        "premium": product.premium.listed,
        "other_premiums": product.premium.others,
        "profit_rate": product.profit_rate,
        "disclosure": product.disclosure,
    }
    for name, rate in rates.items():
        least, most = _USUAL[name]
        if rate and not least <= rate <= most:
            percent = f"{100 * rate:g}%"
            text = Message(
                "'{name}' is read as {percent}, which is implausible. Write a share, such as "
                "0.15, or a percentage with its sign, such as 15%.",
                name=name,
                percent=percent,
            )
            yield ModelWarning("implausible_rate", text, place)


def _unlikely_amounts(
    product: Product, stated: Indication, place: Location
) -> Iterator[ModelWarning]:
    if stated.icer and not LEAST_YEN_PER_QALY <= stated.icer < _MOST_YEN_PER_QALY:
        icer = f"{stated.icer:,.10g}" if stated.icer < 1e10 else f"{stated.icer:,.0f}"
        text = Message(
            "The ICER is read as {icer} yen per QALY, which is implausible. Check its unit: 1,200 "
            "in units of 10,000 yen is written 1200万 or 12,000,000.",
            icer=icer,
        )
        yield ModelWarning("implausible_icer", text, place)
    bounds = {
        "threshold_price": (stated.threshold_price, product.price / 500, product.price * 20),
        "ceiling": (stated.ceiling, product.price, product.price * 1000),
    }
    for name, (amount, least, most) in bounds.items():
        if amount and not least <= amount <= most:
            text = Message(
                "'{name}' is {amount:,.10g} yen, which is implausible beside the price of "
                "{price:,.10g} yen. Give a price of the same unit of the product, in yen.",
                name=name,
                amount=amount,
                price=product.price,
            )
            yield ModelWarning("implausible_price", text, place)


def _coarse_rounding(product: Product, place: Location) -> Iterator[ModelWarning]:
    if product.round_to and product.round_to > max(product.price / 100, 1):
        text = Message(
            "'round_to' is {round_to:,.10g} yen, which is implausible beside the price of "
            "{price:,.10g} yen. Published prices are rounded to 0.1 or 1 yen.",
            round_to=product.round_to,
            price=product.price,
        )
        yield ModelWarning("implausible_price", text, place)


def _threshold_price_at_odds(
    adjustment: PriceAdjustment, stated: Indication, place: Location
) -> Iterator[ModelWarning]:
    """Warn of a stated price at the threshold that contradicts the stated result.

    An ICER rises with the price, so it is above the threshold only above the price at it.
    """
    if stated.threshold_price is None:
        return
    amount = f"{stated.threshold_price:,.10g}"
    is_cost_increase = stated.result == "cost-increase" and adjustment.product.rule == "bands"
    if stated.icer:
        icer_excess = stated.icer / EDGES[stated.special][0] - 1
        price_excess = adjustment.product.price - stated.threshold_price
        if icer_excess * price_excess < 0 and abs(icer_excess) > 1e-3:
            text = Message(
                "The price at the threshold, {amount} yen, contradicts the ICER of {icer:,.0f} "
                "yen: it lies below today's price only if the ICER is above the threshold. Check "
                "both, and 'special'.",
                amount=amount,
                icer=stated.icer,
            )
            yield ModelWarning("implausible_price", text, place)
    elif is_cost_increase and stated.threshold_price > adjustment.exact:
        text = Message(
            "The price at the threshold, {amount} yen, is not used: a cost increase has no ICER "
            "at which its cut would stop. Leave it out, or give the ICER.",
            amount=amount,
        )
        yield ModelWarning("implausible_price", text, place)


def _coefficient_at_odds(product: Product, place: Location) -> Iterator[ModelWarning]:
    """Warn of a premium coefficient that the rule does not give for the stated disclosure."""
    implied, disclosure = product.premium.disclosure_range, product.disclosure
    if implied and (disclosure is None or implied[0] <= disclosure < implied[1]):
        return
    coefficient = f"{product.premium.coefficient:.3g}"
    text = Message(
        "The premium coefficient is {coefficient}, but the rule gives 1 for disclosure from 80%, "
        "0.6 from 50%, and 0.2 or 0 below that. Check 'coefficient', 'effective_premium' and "
        "'disclosure'. The share kept in a band (β or γ) is not to be given.",
        coefficient=coefficient,
    )
    yield ModelWarning("implausible_rate", text, place)


def _missing_parts(adjustment: PriceAdjustment, place: Location) -> Iterator[ModelWarning]:
    """Warn of a premium or profit that is not given, since the rule changes only those two."""
    product, premium = adjustment.product, adjustment.product.premium
    if product.profit_rate is not None:
        return
    if premium.disclosure_range == (0, LOW_DISCLOSURE) and product.disclosure is None:
        if adjustment.averaged <= product.price:
            text = Message(
                "A premium coefficient of {coefficient:.3g} means disclosure below 50%, where the "
                "operating profit is cut too. Its rate is not given, so the real cut may be "
                "larger. Add 'profit_rate'.",
                coefficient=premium.coefficient,
            )
            yield ModelWarning("missing_part", text, place)
    elif not premium.listed:
        text = Message(
            "The price stays only because neither a premium nor an operating profit is given. If "
            "the product has one, add 'premium' or 'profit_rate'."
        )
        yield ModelWarning("missing_part", text, place)


def _price_with(adjustment: PriceAdjustment, premium: Premium) -> float | None:
    """The new price under another reading of the premium, where that gives a different one."""
    with suppress(InputError):
        price = adjust(
            replace(adjustment.product, premium=premium), adjustment.indications, Location()
        ).price
        return None if price == adjustment.price else price
    return None


def _assumed_premium(adjustment: PriceAdjustment, place: Location) -> Iterator[ModelWarning]:
    """Warn of an assumption about the premium, if another reading would give another price."""
    premium = adjustment.product.premium
    if premium.assumed == "listed":
        if _price_with(adjustment, Premium(1.0, premium.effective, premium.others)):
            text = Message(
                "The largest cut goes by the premium as it was listed, before the coefficient. "
                "That rate is not given, so the real cut may be larger. Add 'premium'."
            )
            yield ModelWarning("assumed_premium", text, place)
        return
    if premium.assumed == "early":
        if _price_with(adjustment, replace(premium, coefficient=0.0)):
            text = Message(
                "The premium coefficient is taken as 1, since for drugs it came in with the "
                "revision of April 2018. How a premium entered a cost-based price before then is "
                "unverified. State 'effective_premium', as a share of the price without it."
            )
            yield ModelWarning("assumed_premium", text, place)
        return
    rate = f"{100 * premium.listed:g}%"
    assumptions = {
        "effective": Message(
            "The premium of {rate} is taken as the effective rate, with the premium coefficient "
            "applied already.",
            rate=rate,
        ),
        "recent": Message(
            "The premium coefficient is taken as 0, as for a drug with disclosure below 50% that "
            "was listed from April 2022."
        ),
        "in_use": Message(
            "The premium coefficient is taken as {coefficient:g}, as for a listing from April "
            "2018, when it came in.",
            coefficient=premium.coefficient,
        ),
    }
    if premium.assumed is None:
        return
    choices = (1.0,) if premium.assumed == "in_use" else (0.0, EARLIER_LOW_COEFFICIENT, 1.0)
    prices = {
        value: _price_with(adjustment, replace(premium, coefficient=value)) for value in choices
    }
    alternatives = [
        Message("of {coefficient:g} gives {price:,.10g} yen", coefficient=coefficient, price=price)
        for coefficient, price in prices.items()
        if price
    ]
    if alternatives:
        separator = Message(", and ", context="between premium coefficients")
        text = Message(
            "{assumption} A coefficient {alternatives}. State 'coefficient' or "
            "'effective_premium', or the month in 'listed'.",
            assumption=assumptions[premium.assumed],
            alternatives=joined(alternatives, separator),
        )
        yield ModelWarning("assumed_premium", text, place)


def _unverified(adjustment: PriceAdjustment, place: Location) -> Iterator[ModelWarning]:
    """Warn of each rule behind the price that was not seen in an official source."""
    for name in adjustment.unverified:
        if name in UNVERIFIED:
            about, value = UNVERIFIED[name][1], f"{100 * adjustment.product.limit(name):g}%"
            basis = Message("No source was found for it.")
            if name == "cut_above_100":
                basis = Message(
                    "The usual 15% is reported second-hand; the official text was not seen."
                )
            rule = Message(
                "{about} is taken as {value} ('{name}'). {basis}",
                about=about,
                value=value,
                name=name,
                basis=basis,
            )
        else:
            rule = _INFERRED[name]
        text = Message("This price rests on an unverified rule: {rule}", rule=rule)
        yield ModelWarning("unverified_rule", text, place)


def _unknown_limits(adjustment: PriceAdjustment, place: Location) -> Iterator[ModelWarning]:
    """Warn of a floor or ceiling that may bind but was not given."""
    if adjustment.product.rule != "bands":
        return
    for indication, price in zip(adjustment.indications, adjustment.prices, strict=True):
        if (
            price < adjustment.product.price
            and indication.icer
            and indication.threshold_price is None
        ):
            text = Message(
                "A cut also stops at the price whose ICER is the threshold. That price is not "
                "given, so the real cut may be smaller."
            )
            yield ModelWarning("floor_unknown", text, place)
        if price > adjustment.product.price and indication.ceiling is None:
            text = Message(
                "A rise is also limited by the saving or by the ICER. That ceiling is not given, "
                "so the real rise may be smaller."
            )
            yield ModelWarning("ceiling_unknown", text, place)
