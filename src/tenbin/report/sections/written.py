"""Pieces of the model file as the user wrote them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

from tenbin.curves.units import split_length
from tenbin.model import schema
from tenbin.model.plan import DALY, LY, QALY
from tenbin.model.settings import words_for
from tenbin.report.sections.voice import Voice


def formula(written: object) -> str:
    if isinstance(written, float):
        return f"{written:,.15g}"
    return "" if written is None else " ".join(str(written).split())


def length(voice: Voice, written: object) -> str:
    """A length of time in the reader's language, or the formula that gives it."""
    if isinstance(written, float):
        return voice.years(written)
    parts = split_length(written) if isinstance(written, str) else None
    return voice.text(words_for(*parts)) if parts else formula(written)


def assignments(values: Mapping[str, float | str]) -> list[str]:
    return [f"{name} = {formula(written)}" for name, written in values.items()]


def changes(variant: schema.Variant) -> list[str]:
    """What a scenario or a population sets and patches."""
    worded = ("statements", "title", "assumptions")
    patch = {key: value for key, value in (variant.model_extra or {}).items() if key not in worded}
    return [*assignments(variant.set), *_patches(patch, "")]


def _patches(patch: Mapping[str, object], prefix: str) -> Iterator[str]:
    for key, value in patch.items():
        if isinstance(value, Mapping) and value:
            yield from _patches(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {flow(value)}"


def flow(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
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


def losses(voice: Voice, spec: schema.OneOff | schema.State | schema.Treatment) -> list[str]:
    """What falls on carers and on work."""
    names = {
        "carer_utility": voice.say("Carers' utility", "介護者のQOL値"),
        "absence": voice.say("Off work", "休業"),
        "out_of_work": voice.say("Out of work", "離職"),
    }
    stated = ((name, getattr(spec, key, None)) for key, name in names.items())
    show = partial(length, voice) if isinstance(spec, schema.OneOff) else formula
    return [voice.pair(name, show(written)) for name, written in stated if written is not None]


def updates(voice: Voice, values: Mapping[str, float | str]) -> list[str]:
    return [voice.pair(voice.say("Memory", "履歴"), line) for line in assignments(values)]


def one_off(voice: Voice, spec: schema.OneOff | None) -> list[str]:
    if spec is None:
        return []
    years = spec.ly if isinstance(spec, schema.Node) else None
    effects = {LY: years, QALY: spec.qaly, DALY: spec.daly, **(spec.count or {})}
    return [
        *costs(voice, spec.cost, voice.say("Cost", "費用")),
        *counts(voice, effects),
        *losses(voice, spec),
        *updates(voice, spec.update if isinstance(spec, schema.Updating) else {}),
        *(voice.pair(voice.say("Vaccinated", "接種"), name) for name in spec.vaccinate),
    ]
