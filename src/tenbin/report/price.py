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
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import table
from tenbin.text import Text

RESULTS = {
    "dominant": Text("Dominant", "ドミナント"),
    "cost-saving": Text("Cost saving", "費用削減"),
    "cost-increase": Text("Cost increase", "費用増加"),
    "equal": Text("No difference", "差なし"),
}
_FLOORS = {
    "largest_cut": Text("Floor: the largest cut", "下げ止め：引下げ率の上限"),
    "icer": Text("Floor: the price at the threshold", "下げ止め：ICERが基準値となる価格"),
}


def yen(words: Formatter, value: float | None) -> str:
    decimals = 0 if value is None or value >= 1e5 or abs(value - round(value)) < 1e-9 else 2
    return formats.money(value, "JPY", words.language, decimals)


def band(words: Formatter, name: str, special: bool, rise: bool) -> str:
    """What puts a result in this band."""
    edges = [RISE_BELOW, *EDGES[special]]
    million = [
        words.say(formats.significant(e / 1e6), formats.number(e / 1e4, 0) + "万") for e in edges
    ]
    saving = words.say("Dominant or cost saving", "ドミナント・費用削減")

    def between(i: int) -> str:
        return words.say(
            f"{million[i]} to {million[i + 1]} million", f"{million[i]}円以上{million[i + 1]}円未満"
        )

    below = words.say(f"below {million[1]} million", f"{million[1]}円未満")
    return {
        "saving": saving,
        "low": words.say(f"Below {million[0]} million", f"{million[0]}円未満"),
        "kept": between(0)
        if rise
        else words.say(f"{saving}, or {below}", f"{below}（{saving}を含む）"),
        "first_cut": between(1),
        "second_cut": between(2),
        "third_cut": words.say(
            f"{million[3]} million or more, or cost increase", f"{million[3]}円以上・費用増加"
        ),
    }.get(name, words.say("Loses QALYs: no band", "QALY減少（区分なし）"))


def result(words: Formatter, own: Indication) -> str:
    return (
        formats.number(own.icer, 0)
        if own.icer
        else words.text(RESULTS.get(own.result), formats.MISSING)
    )


def headline(words: Formatter, found: PriceAdjustment) -> str:
    old, new = yen(words, found.product.price), yen(words, found.price)
    if found.price == found.product.price:
        return words.say(f"The price stays at {old}.", f"価格は{old}のまま調整されない。")
    change = formats.percent(found.price / found.product.price - 1)
    return words.say(
        f"The price goes from {old} to {new} ({change}).",
        f"価格は{old}から{new}（{change}）に調整される。",
    )


def parts(words: Formatter, product: Product) -> Iterator[tuple[str, float]]:
    """The price before the adjustment, and the parts of it that the bands act on, in yen."""
    yield words.say("Price before", "調整前の価格"), product.price
    if product.rule != "bands":
        return
    premium = product.premium
    listed, effective = formats.rate(premium.listed), formats.rate(premium.effective)
    rates = words.say(f"rate {listed}", f"加算率{listed}")
    if premium.assumed in ("effective", "listed"):
        rates = words.say(f"effective rate {effective}", f"加算係数を乗じた後の加算率{effective}")
    elif premium.listed and premium.coefficient != 1:
        coefficient = formats.significant(premium.coefficient)
        rates = words.say(
            f"listed rate {listed} × coefficient {coefficient} = effective rate {effective}",
            f"加算率{listed}×加算係数{coefficient}＝{effective}",
        )
    yield (
        words.aside(words.say("of which premium", "うち有用性系加算部分"), rates),
        product.premium_part,
    )
    if others := product.base_price * premium.others * premium.coefficient:
        yield (
            words.say(
                "of which other premiums (not adjusted)", "うちその他の補正加算（調整対象外）"
            ),
            others,
        )
    if product.profit_part:
        rate = formats.rate(product.profit_rate or 0.0)
        yield (
            words.say(
                f"of which operating profit ({rate} of the price before premiums)",
                f"うち営業利益部分（加算前の価格の{rate}）",
            ),
            product.profit_part,
        )


def steps(words: Formatter, found: PriceAdjustment) -> Iterator[tuple[str, float]]:
    product = found.product
    yield from parts(words, product)
    mean = words.say("Adjusted, averaged by patient share", "調整後の価格（患者割合で加重平均）")
    yield mean if len(found.prices) > 1 else words.say("Adjusted", "調整後の価格"), found.averaged
    for name, floor in found.floors.items() if found.averaged < product.price else ():
        yield (
            words.aside(
                words.text(_FLOORS[name]), words.say("binds", "適用") * (name == found.binding)
            ),
            floor,
        )
    yield words.say("New price", "最終的な価格"), found.price


def rounding(words: Formatter, found: PriceAdjustment) -> str:
    step = formats.significant(found.product.step_for(found.product.price))
    return words.say(
        f"It is rounded to {step} yen, as in published decisions; the official rule for rounding "
        "is unverified.",
        f"端数は公表事例にならい{step}円単位で四捨五入した（端数処理の規則は未確認）。",
    )


def _under_review(words: Formatter, found: PriceAdjustment) -> str:
    if all(indication.result != "cost-increase" for indication in found.indications):
        return ""
    return words.say(
        "A rule that would adjust the whole price after a cost increase was under review in 2026; "
        "it is not applied here.",
        "費用増加の場合に価格全体を調整する方法が2026年に検討されているが、ここでは適用していない。",
    )


def tables(words: Formatter, found: PriceAdjustment, labels: Sequence[str]) -> list[Block]:
    rows, is_banded = [], found.product.rule == "bands"
    for label, own, price in zip(labels, found.indications, found.prices, strict=True):
        gamma, theta = (formats.significant(x) * is_banded for x in BANDS[own.band])
        name = words.aside(label, words.say("special consideration", "配慮あり") * own.special)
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
        Column(words.say("Population", "分析対象集団"), "text"),
        Column(words.say("Share", "患者割合")),
        Column(words.say("ICER\n(JPY per QALY)", "ICER\n（円/QALY）"), "verdict"),
        Column(words.say("Band", "区分"), "text"),
        *map(Column, (letter, "θ", words.say("Price", "価格"))),
    ]
    kept = words.say("β is the share kept of the premium.", "β は有用性系加算部分の価格調整係数。")
    if found.product.profit_part:
        kept = words.say(
            "γ and θ are the shares kept of the premium and of the operating profit.",
            "γ は有用性系加算部分、θ は営業利益部分の価格調整係数。",
        )
    averaging = words.say(
        "Prices are averaged; ICERs never are.", "集団間では価格を加重平均し、ICERは平均しない。"
    )
    note = words.sentences(kept, averaging, _under_review(words, found))
    gap = words.say(
        "The price moves a quarter of the way to the price at the threshold.",
        "ICERが基準値となる価格との差の25%を調整する。",
    )
    *before, last = (Row((what, yen(words, value))) for what, value in steps(words, found))
    amounts = [Column(words.say("Step", "項目"), "text"), Column(words.say("Price", "価格"))]
    return [
        *table(
            words.say("Each population's price", "集団ごとの価格調整"),
            columns,
            rows,
            note if is_banded else gap,
        ),
        *table(
            words.say("The new price", "調整後の価格"),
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
