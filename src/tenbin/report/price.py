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
    "dominant": Message("Dominant", context="result under the price rule"),
    "cost-saving": Message("Cost saving"),
    "cost-increase": Message("Cost increase"),
    "equal": Message("No difference"),
}
_FLOORS = {
    "largest_cut": Message("Floor: the largest cut"),
    "icer": Message("Floor: the price at the threshold"),
}


def yen(formatter: Formatter, value: float | None) -> str:
    """A price in yen, with two decimals only if it is below 100,000 and not whole."""
    is_whole = value is None or value >= 1e5 or abs(value - round(value)) < 1e-9
    decimals = 0 if is_whole else 2
    return formats.money(value, "JPY", formatter.language, decimals)


def band(formatter: Formatter, name: str, special: bool, rise: bool) -> str:
    """The range of ICERs, or the result, that puts an indication in the band with this name."""
    edges = [RISE_BELOW, *EDGES[special]]
    # A translation gives the edges in whichever multiple its readers expect.
    millions = [formats.significant(edge / 1e6) for edge in edges]
    myriads = [formats.number(edge / 1e4, 0) for edge in edges]
    saving = formatter.translate("Dominant or cost saving")

    def between(i: int) -> str:
        return formatter.translate(
            "{from_millions} to {to_millions} million",
            from_millions=millions[i],
            to_millions=millions[i + 1],
            from_myriads=myriads[i],
            to_myriads=myriads[i + 1],
        )

    below = formatter.translate(
        "below {millions} million", millions=millions[1], myriads=myriads[1]
    )
    if rise:
        kept = between(0)
    else:
        kept = formatter.translate("{saving}, or {below}", saving=saving, below=below)
    return {
        "saving": saving,
        "low": formatter.translate(
            "Below {millions} million", millions=millions[0], myriads=myriads[0]
        ),
        "kept": kept,
        "first_cut": between(1),
        "second_cut": between(2),
        "third_cut": formatter.translate(
            "{millions} million or more, or cost increase", millions=millions[3], myriads=myriads[3]
        ),
    }.get(name, formatter.translate("Loses QALYs: no band"))


def result(formatter: Formatter, indication: Indication) -> str:
    """An indication's ICER, or else its result in words."""
    if indication.icer:
        return formats.number(indication.icer, 0)
    return formatter.text(RESULTS.get(indication.result), formats.MISSING)


def headline(formatter: Formatter, adjustment: PriceAdjustment) -> str:
    """A sentence on how the price changes."""
    old = yen(formatter, adjustment.product.price)
    new = yen(formatter, adjustment.price)
    if adjustment.price == adjustment.product.price:
        return formatter.translate("The price stays at {old_price}.", old_price=old)
    change = formats.percent(adjustment.price / adjustment.product.price - 1)
    return formatter.translate(
        "The price goes from {old_price} to {new_price} ({change}).",
        old_price=old,
        new_price=new,
        change=change,
    )


def parts(formatter: Formatter, product: Product) -> Iterator[tuple[str, float]]:
    """The price before the adjustment, and the parts of it that the bands act on, in yen."""
    yield formatter.translate("Price before"), product.price
    if product.rule != "bands":
        return
    premium = product.premium
    listed, effective = formats.rate(premium.listed), formats.rate(premium.effective)
    rates = formatter.translate("rate {listed_rate}", listed_rate=listed)
    if premium.assumed in ("effective", "listed"):
        rates = formatter.translate("effective rate {effective_rate}", effective_rate=effective)
    elif premium.listed and premium.coefficient != 1:
        coefficient = formats.significant(premium.coefficient)
        rates = formatter.translate(
            "listed rate {listed_rate} × coefficient {coefficient} = effective rate "
            "{effective_rate}",
            listed_rate=listed,
            coefficient=coefficient,
            effective_rate=effective,
        )
    yield formatter.aside(formatter.translate("of which premium"), rates), product.premium_part
    if other_premiums := product.base_price * premium.others * premium.coefficient:
        yield formatter.translate("of which other premiums (not adjusted)"), other_premiums
    if product.profit_part:
        label = formatter.translate(
            "of which operating profit ({rate} of the price before premiums)",
            rate=formats.rate(product.profit_rate or 0.0),
        )
        yield label, product.profit_part


def steps(formatter: Formatter, adjustment: PriceAdjustment) -> Iterator[tuple[str, float]]:
    """The label and amount, in yen, of each line from the old price to the new one."""
    product = adjustment.product
    yield from parts(formatter, product)
    if len(adjustment.prices) > 1:
        yield formatter.translate("Adjusted, averaged by patient share"), adjustment.averaged
    else:
        yield formatter.translate("Adjusted"), adjustment.averaged
    if adjustment.averaged < product.price:
        for name, floor in adjustment.floors.items():
            remark = formatter.translate("binds") if name == adjustment.binding else ""
            yield formatter.aside(formatter.text(_FLOORS[name]), remark), floor
    yield formatter.translate("New price"), adjustment.price


def rounding(formatter: Formatter, adjustment: PriceAdjustment) -> str:
    step = formats.significant(adjustment.product.step_for(adjustment.product.price))
    return formatter.translate(
        "It is rounded to {step} yen, as in published decisions; the official rule for rounding "
        "is unverified.",
        step=step,
    )


def _under_review(formatter: Formatter, adjustment: PriceAdjustment) -> str:
    if all(indication.result != "cost-increase" for indication in adjustment.indications):
        return ""
    return formatter.translate(
        "A rule that would adjust the whole price after a cost increase was under review in 2026; "
        "it is not applied here."
    )


def tables(formatter: Formatter, adjustment: PriceAdjustment, labels: Sequence[str]) -> list[Block]:
    """The tables of each population's price and of the new price. `labels` name the populations."""
    return [
        *_populations_table(formatter, adjustment, labels),
        *_steps_table(formatter, adjustment),
    ]


def _price_column(formatter: Formatter) -> Column:
    return Column(formatter.translate("Price", context="amount in yen"))


def _populations_table(
    formatter: Formatter, adjustment: PriceAdjustment, labels: Sequence[str]
) -> list[Block]:
    translate = formatter.translate
    is_banded = adjustment.product.rule == "bands"
    adjusts_profit = bool(adjustment.product.profit_part)
    rows = []
    populations = zip(labels, adjustment.indications, adjustment.prices, strict=True)
    for label, indication, price in populations:
        band_name = gamma = theta = ""
        if is_banded:
            band_name = band(formatter, indication.band, indication.special, indication.rise)
            gamma, theta = map(formats.significant, BANDS[indication.band])
        remark = translate("special consideration") if indication.special else ""
        cells = (
            formatter.aside(label, remark),
            formats.rate(indication.share),
            result(formatter, indication),
            band_name,
            gamma,
            theta if adjusts_profit else "",
            yen(formatter, price),
        )
        rows.append(Row(cells))
    columns = [
        Column(translate("Population", context="under the price rule"), "text"),
        Column(translate("Share")),
        Column(translate("ICER\n(JPY per QALY)"), "verdict"),
        Column(translate("Band"), "text"),
        # The official papers call the premium's coefficient γ only if the profit is adjusted too.
        Column("γ" if adjusts_profit else "β"),
        Column("θ"),
        _price_column(formatter),
    ]
    if is_banded:
        key = translate("β is the share kept of the premium.")
        if adjusts_profit:
            key = translate(
                "γ and θ are the shares kept of the premium and of the operating profit."
            )
        averaging = translate("Prices are averaged; ICERs never are.")
        note = formatter.sentences(key, averaging, _under_review(formatter, adjustment))
    else:
        note = translate("The price moves a quarter of the way to the price at the threshold.")
    return table(translate("Each population's price"), columns, rows, note)


def _steps_table(formatter: Formatter, adjustment: PriceAdjustment) -> list[Block]:
    heading = formatter.translate("Step", context="line in the working of a price")
    columns = [Column(heading, "text"), _price_column(formatter)]
    rows = [Row((label, yen(formatter, amount))) for label, amount in steps(formatter, adjustment)]
    rows[-1] = Row(rows[-1].cells, "total")
    caption = formatter.translate("The new price")
    return table(caption, columns, rows, rounding(formatter, adjustment))


def price_object(adjustment: PriceAdjustment, names: Sequence[str | None]) -> dict[str, Any]:
    """The adjustment as JSON. `names` are those of the populations."""
    product = adjustment.product
    populations = []
    for name, indication, price in zip(
        names, adjustment.indications, adjustment.prices, strict=True
    ):
        gamma, theta = BANDS[indication.band] if product.rule == "bands" else (None, None)
        populations.append(
            {
                "population": name,
                "share": indication.share,
                "result": indication.result,
                "icer": indication.icer,
                "special": indication.special,
                "band": indication.band if gamma else None,
                "gamma": gamma,
                "theta": theta,
                "threshold_price": indication.threshold_price,
                "price": price,
            }
        )
    return {
        "price": adjustment.price,
        "old_price": product.price,
        "unrounded": adjustment.exact,
        "change": adjustment.price / product.price - 1,
        "rule": product.rule,
        "premium": product.premium.listed,
        "coefficient": product.premium.coefficient,
        "effective_premium": product.premium.effective,
        "other_premiums": product.premium.others,
        "premium_part": product.premium_part,
        "profit_part": product.profit_part,
        "averaged": adjustment.averaged,
        "floors": dict(adjustment.floors),
        "floor": adjustment.binding,
        "unverified": list(adjustment.unverified),
        "populations": populations,
    }
