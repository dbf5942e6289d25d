"""The sections `attributes` and `memory`."""

from __future__ import annotations

from tenbin.model.schema.fields import NamedAmounts, Pair, Spec, String, Words, Written


class AttributeSpec(Spec):
    label: Words | None = None
    source: Words | None = None
    assumed: bool = False
    dist: String | None = None
    value: Written | None = None
    sd: Written | None = None
    cv: Written | None = None
    sd_log: Written | None = None
    limits: Pair | None = None
    share: Written | None = None
    shares: NamedAmounts | None = None
    file: String | None = None
    sheet: String | None = None
    column: String | None = None


class MemorySpec(Spec):
    label: Words | None = None
    start: Written = 0.0
