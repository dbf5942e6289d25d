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
        return s.translate("The new price is {new}.", new=new)
    if found.adjustment is None:
        return s.text(found.warnings[0].text)
    unverified = s.translate("It rests on an unverified rule.")
    return s.sentences(
        price.headline(s, found.adjustment), unverified * bool(found.adjustment.unverified)
    )


def blocks(found: Repricing | None, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    if found is None:
        return
    s, labels = subjects[0], [x.population or x.translate("All") for x in subjects]
    basis = s.translate(
        "This is worked out from the payer's base case by the published rule. It is not an "
        "official decision."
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
    headings = s.translate("Before"), s.translate("After")
    columns = [Column(s.translate("Price", context="price 2"), "text"), *map(Column, headings)]
    return table(s.translate("Each strength"), columns, rows)


def _thresholds(s: ReportContext, found: Repricing, labels: list[str], name: str) -> list[Block]:
    rows = []
    for label, own in zip(labels, found.populations, strict=True):
        rows += [group(label)] * (len(labels) > 1)
        for threshold, at in own.at_thresholds.items():
            target = s.ratio(threshold) if threshold else s.translate("Equal cost")
            change = "" if at is None else formats.percent(at / found.product.price - 1)
            shown = s.translate("None, even at 0") if at is None else price.yen(s, at)
            rows.append(Row((target, shown, change)))
    columns = [
        Column(s.translate("ICER", context="abbreviation"), "text"),
        Column(name, "verdict"),
        Column(s.translate("Against today's")),
    ]
    return table(
        s.translate("The price at which each threshold is met"),
        columns,
        rows,
    )


def _chances(s: ReportContext, found: Repricing, labels: list[str]) -> list[Block]:
    rows = []
    for label, own in zip(labels, found.populations, strict=True):
        spec = own.case.requests.pricing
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
        Column(s.translate("Band (JPY per QALY)"), "text"),
        Column(s.translate("Probability")),
    ]
    note = s.translate("The share of PSA draws. Bold marks the base case's band.")
    return table(s.translate("The probability of each band"), columns, rows, note)
