"""The scenarios that a file implies: other distributions or methods, and generic prices."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.errors import Location, input_error, suggest
from tenbin.evidence.survival.forms import PIECEWISE, distributions_named
from tenbin.evidence.switching.methods import METHODS, method_named
from tenbin.messages import Message, Text, Verbatim, comma_list
from tenbin.model.loading.document import LocatedMapping, placed
from tenbin.model.loading.validation import ValidatedFile, validate
from tenbin.model.schema.evidence import SurvivalSpec, SwitchingSpec, seen_as
from tenbin.model.schema.fields import in_every_language

GENERICS = "generic_prices"


def with_implied(file: ValidatedFile) -> tuple[ValidatedFile, frozenset[str]]:
    """The file with its implied scenarios added, and the names of those that evidence asks for."""
    scenarios, added = LocatedMapping(), set[str]()
    for name, written in file.document.get("scenarios", {}).items():
        scenarios.put(name, written, file.place("scenarios", name))
    for name, spec in file.spec.evidence.items():
        if "alternatives" not in spec.model_fields_set:
            continue
        place = file.place("evidence", name, "alternatives")
        with file.problems.gathering():
            for other, scenario in _alternatives(file, name, place):
                if (key := f"{name}_{other}") in scenarios:
                    raise input_error(
                        place,
                        Message("there is a scenario '{key}' already", key=key),
                        Message("Rename it."),
                    )
                scenarios.put(key, placed(scenario, place), place)
                added.add(key)
    if (generic := _place_of_generic_price(file.document)) and GENERICS not in scenarios:
        label = in_every_language(Message("Generic prices"))
        scenarios.put(
            GENERICS, placed({"label": label, "settings": {"generics": True}}, generic), generic
        )
    if len(scenarios) == len(file.spec.scenarios):
        return file, frozenset()
    document = file.document.copied()
    document.put("scenarios", scenarios, file.place("scenarios"))
    return validate(document, file.file, file.problems), frozenset(added)


def _alternatives(file: ValidatedFile, name: str, place: Location) -> Iterator[tuple[str, object]]:
    entry = file.spec.evidence[name]
    spec = seen_as(SurvivalSpec, entry)
    assert spec.alternatives is not None
    if not isinstance(entry, SwitchingSpec):
        for other in distributions_named(spec.alternatives.distributions, place):
            if [other] != spec.distribution:
                yield other, _scenario(file, [name, *spec.alternatives.also], other, place)
        return
    # Not every method leaves a row for each patient, as the cross-check needs.
    no_cross_check = {"analyses": {"cross_check": None}} if file.spec.analyses.cross_check else {}
    for method in (method_named(other, place) for other in spec.alternatives.distributions):
        label = _scenario_label(spec.label or Verbatim(name), METHODS[method])
        patches = {other: {"method": method} for other in (name, *spec.alternatives.also)}
        if method != entry.method:
            yield method.replace("-", "_"), {"label": label, "evidence": patches, **no_cross_check}


def _place_of_generic_price(entries: LocatedMapping) -> Location | None:
    """The place of the first price that has a generic one, if any has."""
    if "generic" in entries and entries.keys() & {"value", "drug_code"}:
        return entries.places["generic"]
    inner = (
        _place_of_generic_price(value)
        for value in entries.values()
        if isinstance(value, LocatedMapping)
    )
    return next(filter(None, inner), None)


def _scenario(file: ValidatedFile, names: list[str], distribution: str, place: Location) -> object:
    patches, labels = {}, []
    for name in names:
        if name not in file.spec.evidence:
            remedy = suggest(name, file.spec.evidence)
            raise input_error(place, Message("there is no evidence '{name}'", name=name), remedy)
        spec = seen_as(SurvivalSpec, file.spec.evidence[name])
        keeps_knots = distribution.startswith("spline") and distribution.endswith(
            f"_{len(spec.knots)}"
        )
        stale = {"weights"}
        if not keeps_knots:
            stale.add("knots")
        if distribution != PIECEWISE:
            stale.add("cuts")
        patches[name] = {"distribution": distribution} | dict.fromkeys(
            sorted(stale & spec.model_fields_set)
        )
        labels.append(spec.label or Verbatim(name))
    return {"label": _scenario_label(comma_list(labels), distribution), "evidence": patches}


def _scenario_label(evidence: Text, alternative: Text | str) -> dict[str, str]:
    return in_every_language(
        Message("{evidence}: {alternative}", evidence=evidence, alternative=alternative)
    )
