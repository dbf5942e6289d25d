"""Pieces of the model file as the user wrote them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

from tenbin.curves.units import split_length
from tenbin.model.descriptions import Variant
from tenbin.model.schema import model_file as schema
from tenbin.model.settings import words_for
from tenbin.model.structure.elements import DALY, LY, QALY
from tenbin.report.case_formatter import CaseFormatter


def formula(written: object) -> str:
    """A number or formula on one line, or nothing if the file leaves it out."""
    if isinstance(written, float):
        return f"{written:,.15g}"
    return "" if written is None else " ".join(str(written).split())


def length(formatter: CaseFormatter, written: object) -> str:
    """A length of time in the reader's language, or the formula that gives it."""
    if isinstance(written, float):
        return formatter.years(written)
    parts = split_length(written) if isinstance(written, str) else None
    return formatter.text(words_for(*parts)) if parts else formula(written)


def assignments(values: Mapping[str, float | str]) -> list[str]:
    return [f"{name} = {formula(written)}" for name, written in values.items()]


def changes(variant: Variant) -> list[str]:
    """A line for each value that a scenario or population sets or patches, apart from its prose."""
    prose_keys = ("statements", "title", "assumptions")
    patch = {key: value for key, value in variant.patch.items() if key not in prose_keys}
    return [*assignments(variant.replacements), *_patches(patch, "")]


def _patches(patch: Mapping[str, object], prefix: str) -> Iterator[str]:
    for key, value in patch.items():
        if isinstance(value, Mapping) and value:
            yield from _patches(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {flow(value)}"


def flow(value: object) -> str:
    """A value in YAML's flow style, such as `{mean: 1, range: [0, 2]}`."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else formula(str(value))


def costs(
    formatter: CaseFormatter, items: Mapping[str, float | str] | None, heading: str = ""
) -> list[str]:
    """A line for each cost item. One that the perspective leaves out is marked "not counted"."""
    lines = []
    for name, written in (items or {}).items():
        item = formatter.case.items.get(name)
        label = formatter.text(item.label) if item else name
        if list(items or ()) == [schema.UNNAMED_ITEM]:
            label = heading
        elif heading:
            label = formatter.aside(heading, label)
        line = formatter.pair(label, formula(written)) if label else formula(written)
        if item is not None and not item.counted:
            line = formatter.aside(line, formatter.translate("not counted"))
        lines.append(line)
    return lines


def counts(formatter: CaseFormatter, amounts: Mapping[str, float | str | None] | None) -> list[str]:
    """A line for each stated amount, after the name of its measure."""
    return [
        formatter.pair(formatter.measure(name), formula(written))
        for name, written in (amounts or {}).items()
        if written is not None
    ]


def losses(
    formatter: CaseFormatter, spec: schema.OneOffSpec | schema.StateSpec | schema.TreatmentSpec
) -> list[str]:
    """A line for each stated effect on carers' utility and on the patient's work."""
    names = {
        "carer_utility": formatter.translate("Carers' utility"),
        "absence": formatter.translate("Off work"),
        "out_of_work": formatter.translate("Out of work"),
    }
    stated = ((name, getattr(spec, key, None)) for key, name in names.items())
    show = partial(length, formatter) if isinstance(spec, schema.OneOffSpec) else formula
    return [formatter.pair(name, show(written)) for name, written in stated if written is not None]


def updates(formatter: CaseFormatter, values: Mapping[str, float | str]) -> list[str]:
    """A line for each change to what a simulated patient remembers."""
    return [formatter.pair(formatter.translate("Memory"), line) for line in assignments(values)]


def one_off(formatter: CaseFormatter, spec: schema.OneOffSpec | None) -> list[str]:
    """A line for each reward that is earned once, as on a transition or at a node of a tree."""
    if spec is None:
        return []
    years = spec.ly if isinstance(spec, schema.NodeSpec) else None
    effects = {LY: years, QALY: spec.qaly, DALY: spec.daly, **(spec.count or {})}
    return [
        *costs(formatter, spec.cost, formatter.translate("Cost")),
        *counts(formatter, effects),
        *losses(formatter, spec),
        *updates(formatter, spec.update if isinstance(spec, schema.UpdatingSpec) else {}),
        *(formatter.pair(formatter.translate("Vaccinated"), name) for name in spec.vaccinate),
    ]
