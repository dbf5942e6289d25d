"""The model's price adjustment, the price at each threshold, and the chance of each band."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

from tenbin.guidelines.price.repricing import Repricing
from tenbin.report import formats, price
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.formatter import Formatter
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import group, table
from tenbin.report.withholding import BLACK, Sealed


def headline(s: Formatter, found: Repricing) -> str:
    if isinstance(found, Sealed):
        released: Repricing | None = found.released
        if released and not (released.adjustment and found.was_secret):
            return headline(s, released)
        # The old price, and the change from it, stay secret.
        new = price.yen(s, released.adjustment.price) if released and released.adjustment else BLACK
        return s.say(f"The new price is {new}.", f"調整後の価格は{new}である。")
    if found.adjustment is None:
        return s.text(found.warnings[0].text)
    unverified = s.say("It rests on an unverified rule.", "この価格は未確認の規則に基づく。")
    return s.sentences(
        price.headline(s, found.adjustment), unverified * bool(found.adjustment.unverified)
    )


def blocks(found: Repricing | None, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    if found is None:
        return
    s, labels = subjects[0], [x.population or x.say("All", "全体") for x in subjects]
    basis = s.say(
        "This is worked out from the payer's base case by the published rule. It is not an "
        "official decision.",
        "公的医療の立場の基本分析の結果に、公表されている規則を当てはめた試算であり、正式な決定ではない。",
    )
    yield Paragraph(s.sentences(headline(s, found), basis))
    if isinstance(found, Sealed):
        yield from _strengths(s, found.released) if found.released else ()
        return
    if found.adjustment:
        yield from price.tables(s, found.adjustment, labels)
    yield from _strengths(s, found)
    yield from _thresholds(s, found, labels, s.input(next(iter(found.prices))))
    yield from _chances(s, found, labels)


def _strengths(s: ReportContext, found: Repricing) -> list[Block]:
    adjusted = found.adjustment
    if adjusted is None or len(found.prices) < 2:
        return []
    rows = [
        Row((s.input(name), price.yen(s, old), price.yen(s, adjusted.price_for(old))))
        for name, old in found.prices.items()
        if not s.case.withholds(name)
    ]
    headings = s.say("Before", "調整前"), s.say("After", "調整後")
    columns = [Column(s.say("Price", "規格"), "text"), *map(Column, headings)]
    return table(s.say("Each strength", "規格ごとの価格"), columns, rows)


def _thresholds(s: ReportContext, found: Repricing, labels: list[str], name: str) -> list[Block]:
    rows = []
    for label, own in zip(labels, found.populations, strict=True):
        rows += [group(label)] * (len(labels) > 1)
        for threshold, at in own.at_thresholds.items():
            target = s.ratio(threshold) if threshold else s.say("Equal cost", "費用が等しい")
            change = "" if at is None else formats.percent(at / found.product.price - 1)
            shown = s.say("None, even at 0", "0円でも達しない") if at is None else price.yen(s, at)
            rows.append(Row((target, shown, change)))
    columns = [
        Column("ICER", "text"),
        Column(name, "verdict"),
        Column(s.say("Against today's", "現行価格との差")),
    ]
    return table(
        s.say("The price at which each threshold is met", "ICERが各基準値となる価格"), columns, rows
    )


def _chances(s: ReportContext, found: Repricing, labels: list[str]) -> list[Block]:
    rows = []
    for label, own in zip(labels, found.populations, strict=True):
        spec = own.case.file.spec.pricing
        if own.chances and spec:
            rows += [group(label)] * (len(labels) > 1)
            for band, chance in own.chances.items():
                role: Literal["best", "body"] = (
                    "best" if own.indication and own.indication.band == band else "body"
                )
                rows.append(
                    Row(
                        (price.band(s, band, spec.special, spec.rise), formats.percent(chance)),
                        role,
                    )
                )
    columns = [
        Column(s.say("Band (JPY per QALY)", "区分（1QALYあたり）"), "text"),
        Column(s.say("Probability", "確率")),
    ]
    note = s.say(
        "The share of PSA draws. Bold marks the base case's band.",
        "PSAの試行に占める割合。太字は基本分析の区分。",
    )
    return table(s.say("The probability of each band", "各区分に該当する確率"), columns, rows, note)
