"""Pieces of the model file as the user wrote them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tenbin.model import schema
from tenbin.model.plan import DALY, LY, QALY
from tenbin.report.sections.voice import Voice


def formula(written: object) -> str:
    if isinstance(written, float):
        return f"{written:,.15g}"
    return "" if written is None else " ".join(str(written).split())


def assignments(values: Mapping[str, float | str]) -> list[str]:
    return [f"{name} = {formula(written)}" for name, written in values.items()]


def changes(variant: schema.Variant) -> list[str]:
    """What a scenario or a population sets and patches."""
    return [*assignments(variant.set), *_patches(variant.model_extra or {}, "")]


def _patches(patch: Mapping[str, object], prefix: str) -> Iterator[str]:
    for key, value in patch.items():
        if isinstance(value, Mapping) and value:
            yield from _patches(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {_flow(value)}"


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else formula(str(value))


def costs(voice: Voice, items: Mapping[str, float | str] | None, heading: str = "") -> list[str]:
    """A line for each item. One that the perspective leaves out says so."""
    lines = []
    for name, written in (items or {}).items():
        item = voice.case.items.get(name)
        label = voice.text(item.label) if item else name
        if list(items or ()) == [schema.UNNAMED_ITEM]:
            label = heading
        elif heading:
            label = voice.aside(heading, label)
        line = voice.pair(label, formula(written)) if label else formula(written)
        is_left_out = item is not None and not item.counted
        lines.append(voice.aside(line, voice.say("not counted", "算入せず") * is_left_out))
    return lines


def counts(voice: Voice, amounts: Mapping[str, float | str | None] | None) -> list[str]:
    return [
        voice.pair(voice.measure(name), formula(written))
        for name, written in (amounts or {}).items()
        if written is not None
    ]


def one_off(voice: Voice, spec: schema.OneOff | None) -> list[str]:
    if spec is None:
        return []
    years = spec.ly if isinstance(spec, schema.Node) else None
    effects = {LY: years, QALY: spec.qaly, DALY: spec.daly, **(spec.count or {})}
    return [*costs(voice, spec.cost, voice.say("Cost", "費用")), *counts(voice, effects)]
