"""A price adjustment in words, tables and JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from tenbin.guidelines.price.rule import (
    BANDS,
    EDGES,
    RISE_BELOW,
    Indication,
    PriceAdjustment,
    Product,
)
from tenbin.messages import Message
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import table

RESULTS = {
    "dominant": Message("Dominant", context="price"),
    "cost-saving": Message("Cost saving"),
    "cost-increase": Message("Cost increase"),
    "equal": Message("No difference"),
}
_FLOORS = {
    "largest_cut": Message("Floor: the largest cut"),
    "icer": Message("Floor: the price at the threshold"),
}


def yen(words: Formatter, value: float | None) -> str:
    decimals = 0 if value is None or value >= 1e5 or abs(value - round(value)) < 1e-9 else 2
    return formats.money(value, "JPY", words.language, decimals)


def band(words: Formatter, name: str, special: bool, rise: bool) -> str:
    """What puts a result in this band."""
    edges = [RISE_BELOW, *EDGES[special]]
    # A translation gives the edges in whichever multiple its readers expect.
    millions = [formats.significant(edge / 1e6) for edge in edges]
    myriads = [formats.number(edge / 1e4, 0) for edge in edges]
    saving = words.translate("Dominant or cost saving")

    def between(i: int) -> str:
        return words.translate(
            "{from_millions} to {to_millions} million",
            from_millions=millions[i],
            to_millions=millions[i + 1],
            from_myriads=myriads[i],
            to_myriads=myriads[i + 1],
        )

    below = words.translate("below {millions} million", millions=millions[1], myriads=myriads[1])
    return {
        "saving": saving,
        "low": words.translate(
            "Below {millions} million", millions=millions[0], myriads=myriads[0]
        ),
        "kept": between(0)
        if rise
        else words.translate("{saving}, or {below}", saving=saving, below=below),
        "first_cut": between(1),
        "second_cut": between(2),
        "third_cut": words.translate(
            "{millions} million or more, or cost increase", millions=millions[3], myriads=myriads[3]
        ),
    }.get(name, words.translate("Loses QALYs: no band"))


def result(words: Formatter, own: Indication) -> str:
    return (
        formats.number(own.icer, 0)
        if own.icer
        else words.text(RESULTS.get(own.result), formats.MISSING)
    )


def headline(words: Formatter, found: PriceAdjustment) -> str:
    old, new = yen(words, found.product.price), yen(words, found.price)
    if found.price == found.product.price:
        return words.translate("The price stays at {old}.", old=old)
    change = formats.percent(found.price / found.product.price - 1)
    return words.translate(
        "The price goes from {old} to {new} ({change}).", old=old, new=new, change=change
    )


def parts(words: Formatter, product: Product) -> Iterator[tuple[str, float]]:
    """The price before the adjustment, and the parts of it that the bands act on, in yen."""
    yield words.translate("Price before"), product.price
    if product.rule != "bands":
        return
    premium = product.premium
    listed, effective = formats.rate(premium.listed), formats.rate(premium.effective)
    rates = words.translate("rate {listed}", listed=listed)
    if premium.assumed in ("effective", "listed"):
        rates = words.translate("effective rate {effective}", effective=effective)
    elif premium.listed and premium.coefficient != 1:
        coefficient = formats.significant(premium.coefficient)
        rates = words.translate(
            "listed rate {listed} × coefficient {coefficient} = effective rate {effective}",
            listed=listed,
            coefficient=coefficient,
            effective=effective,
        )
    yield (
        words.aside(words.translate("of which premium"), rates),
        product.premium_part,
    )
    if others := product.base_price * premium.others * premium.coefficient:
        yield (
            words.translate("of which other premiums (not adjusted)"),
            others,
        )
    if product.profit_part:
        rate = formats.rate(product.profit_rate or 0.0)
        yield (
            words.translate(
                "of which operating profit ({rate} of the price before premiums)", rate=rate
            ),
            product.profit_part,
        )


def steps(words: Formatter, found: PriceAdjustment) -> Iterator[tuple[str, float]]:
    product = found.product
    yield from parts(words, product)
    mean = words.translate("Adjusted, averaged by patient share")
    yield (
        mean if len(found.prices) > 1 else words.translate("Adjusted"),
        found.averaged,
    )
    for name, floor in found.floors.items() if found.averaged < product.price else ():
        yield (
            words.aside(
                words.text(_FLOORS[name]),
                words.translate("binds") * (name == found.binding),
            ),
            floor,
        )
    yield words.translate("New price"), found.price


def rounding(words: Formatter, found: PriceAdjustment) -> str:
    step = formats.significant(found.product.step_for(found.product.price))
    return words.translate(
        "It is rounded to {step} yen, as in published decisions; the official rule for rounding "
        "is unverified.",
        step=step,
    )


def _under_review(words: Formatter, found: PriceAdjustment) -> str:
    if all(indication.result != "cost-increase" for indication in found.indications):
        return ""
    return words.translate(
        "A rule that would adjust the whole price after a cost increase was under review in 2026; "
        "it is not applied here."
    )


def tables(words: Formatter, found: PriceAdjustment, labels: Sequence[str]) -> list[Block]:
    rows, is_banded = [], found.product.rule == "bands"
    for label, own, price in zip(labels, found.indications, found.prices, strict=True):
        gamma, theta = (formats.significant(x) * is_banded for x in BANDS[own.band])
        name = words.aside(label, words.translate("special consideration") * own.special)
        banded = band(words, own.band, own.special, own.rise) * is_banded
        cells = (
            formats.rate(own.share),
            result(words, own),
            banded,
            gamma,
            theta * bool(found.product.profit_part),
        )
        rows.append(Row((name, *cells, yen(words, price))))
    # The official papers call the premium's coefficient γ only where the profit is adjusted too.
    letter = "γ" if found.product.profit_part else "β"
    columns = [
        Column(words.translate("Population", context="price"), "text"),
        Column(words.translate("Share")),
        Column(words.translate("ICER\n(JPY per QALY)"), "verdict"),
        Column(words.translate("Band"), "text"),
        *map(Column, (letter, "θ", words.translate("Price", context="price"))),
    ]
    kept = words.translate("β is the share kept of the premium.")
    if found.product.profit_part:
        kept = words.translate(
            "γ and θ are the shares kept of the premium and of the operating profit."
        )
    averaging = words.translate("Prices are averaged; ICERs never are.")
    note = words.sentences(kept, averaging, _under_review(words, found))
    gap = words.translate("The price moves a quarter of the way to the price at the threshold.")
    *before, last = (Row((what, yen(words, value))) for what, value in steps(words, found))
    amounts = [
        Column(words.translate("Step", context="price"), "text"),
        Column(words.translate("Price", context="price")),
    ]
    return [
        *table(
            words.translate("Each population's price"),
            columns,
            rows,
            note if is_banded else gap,
        ),
        *table(
            words.translate("The new price"),
            amounts,
            [*before, Row(last.cells, "total")],
            rounding(words, found),
        ),
    ]


def price_object(found: PriceAdjustment, names: Sequence[str | None]) -> dict[str, Any]:
    product, populations = found.product, []
    for name, own, price in zip(names, found.indications, found.prices, strict=True):
        gamma, theta = BANDS[own.band] if product.rule == "bands" else (None, None)
        stated = {
            "population": name,
            "share": own.share,
            "result": own.result,
            "icer": own.icer,
            "special": own.special,
        }
        banded = {"band": own.band if gamma else None, "gamma": gamma, "theta": theta}
        populations.append(
            stated | banded | {"threshold_price": own.threshold_price, "price": price}
        )
    return {
        "price": found.price,
        "old_price": product.price,
        "unrounded": found.exact,
        "change": found.price / product.price - 1,
        "rule": product.rule,
        "premium": product.premium.listed,
        "coefficient": product.premium.coefficient,
        "effective_premium": product.premium.effective,
        "other_premiums": product.premium.others,
        "premium_part": product.premium_part,
        "profit_part": product.profit_part,
        "averaged": found.averaged,
        "floors": dict(found.floors),
        "floor": found.binding,
        "unverified": list(found.unverified),
        "populations": populations,
    }
