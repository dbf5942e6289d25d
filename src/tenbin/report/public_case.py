"""A case as the public report may read it: with its confidential inputs sealed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from tenbin.arrays import Array
from tenbin.model.case import Case, Population
from tenbin.model.confidential import ConfidentialInputs
from tenbin.model.confidential_results import ConfidentialResults
from tenbin.model.loading.document import LocatedList, LocatedMapping, from_python
from tenbin.model.parameters.reading import Parameters
from tenbin.model.parameters.supplied import SUPPLIED
from tenbin.model.schema import model_file as schema
from tenbin.model.schema.fields import InputSpec
from tenbin.model.structure.elements import Strategy
from tenbin.report.withholding import BLACK, WithheldError, sealed

_Variant = TypeVar("_Variant", bound=schema.VariantSpec)


@dataclass(frozen=True)
class _PublicParameters(Parameters):
    """`public_base` is None where results rest on a secret, so that the model cannot be run."""

    public_base: dict[str, Array] | None = None

    @property
    def base(self) -> dict[str, Array]:
        if self.public_base is None:
            raise WithheldError
        return dict(self.public_base)


def sealed_case(case: Case, secrets: ConfidentialInputs, rests: ConfidentialResults) -> Case:
    def population(stated: Population) -> Population:
        return replace(stated, share=sealed()) if secrets.shares else stated

    has, requests = secrets.has, case.requests
    names = (*case.parameters.by_name, *case.tables, *case.evidence, *case.costing.meanings)
    tables = {
        name: sealed(name=name, source=table.source, spec=_table(table.spec), warnings=())
        for name, table in case.tables.items()
        if has(name)
    }
    evidence = {
        name: sealed(entry=found.entry) for name, found in case.evidence.items() if has(name)
    }
    spans = (sealed(parameter=s.parameter) if has(s.parameter) else s for s in requests.one_way)
    drugs = {name: sealed() if has(name) else drug for name, drug in case.costing.drugs.items()}
    outline = _outline(from_python(case.file.document, case.file.file))
    is_calibration_secret = case.calibration and any(map(has, case.calibration.priors))
    return replace(
        case,
        file=replace(case.file, spec=_spec(case.file.spec, secrets), document=outline),
        population=case.population and population(case.population),
        inferior=tuple(map(population, case.inferior)),
        parameters=_parameters(case.parameters, secrets, rests),
        strategies=tuple(map(_unshared, case.strategies)) if secrets.shares else case.strategies,
        tables={**case.tables, **tables},
        evidence={**case.evidence, **evidence},
        requests=replace(requests, one_way=tuple(spans), two_way=sealed(), searches=sealed()),
        layers=tuple(
            {name: replace(f, written=BLACK) if has(name) else f for name, f in layer.items()}
            for layer in case.layers
        ),
        costing=replace(case.costing, drugs=drugs),
        calibration=sealed(priors={}) if is_calibration_secret else case.calibration,
        withheld=frozenset(filter(has, (*names, *secrets.names))),
    )


def _outline(document: Any) -> Any:
    """Its keys, which say where each entry stands, without its values."""
    if not isinstance(document, LocatedMapping | LocatedList):
        return sealed()
    for key in list(document) if isinstance(document, LocatedMapping) else range(len(document)):
        document[key] = _outline(document[key])  # type: ignore[index]
    return document


def _unshared(strategy: Strategy) -> Strategy:
    """A plain number in a strategy's plan may be its population's share."""
    plain = (field.name for field in fields(strategy))
    hidden = {name: sealed() for name in plain if isinstance(getattr(strategy, name), float)}
    return replace(strategy, **hidden)


def _parameters(
    parameters: Parameters, secrets: ConfidentialInputs, rests: ConfidentialResults
) -> Parameters:
    by_name = {
        name: sealed(name=name, label=p.label, place=p.place, assumed=p.assumed)
        if secrets.has(name)
        else p
        for name, p in parameters.by_name.items()
    }
    sampler = parameters.sampler
    sources = {name: sealed() if secrets.has(name) else s for name, s in sampler.sources.items()}
    base = {
        name: value
        for name, value in parameters.base.items()
        if name in SUPPLIED or not secrets.has(name)
    }
    stated = {field.name: getattr(parameters, field.name) for field in fields(parameters)}
    stated |= {"by_name": by_name, "sampler": replace(sampler, sources=sources)}
    return _PublicParameters(**stated, public_base=None if rests.results else base)


def _table(spec: schema.TableSpec) -> schema.TableSpec:
    return spec.model_copy(update={"revisions": spec.revisions and sealed()})


def _spec(spec: schema.ModelFileSpec, secrets: ConfidentialInputs) -> schema.ModelFileSpec:
    """The file as the report quotes it."""

    def parameter(entry: schema.ParameterSpec) -> schema.ParameterSpec:
        stated = entry.model_fields_set - {*InputSpec.model_fields, "unit", "role"}
        return entry.model_copy(update={key: sealed() for key in stated})

    def variant(entry: _Variant) -> _Variant:
        patches = _patches(entry.model_extra or {}, (), secrets)
        share = (
            {"share": BLACK} if secrets.shares and isinstance(entry, schema.PopulationSpec) else {}
        )
        return entry.model_copy(update={**patches, **share, "set": _set(entry.set, secrets)})

    changed = {
        "parameters": {
            name: parameter(entry) if secrets.has(name) else entry
            for name, entry in spec.parameters.items()
        },
        "tables": {
            name: _table(entry) if secrets.has(name) else entry
            for name, entry in spec.tables.items()
        },
        "strategies": {
            name: entry.model_copy(update={"set": _set(entry.set, secrets)})
            for name, entry in spec.strategies.items()
        },
        "correlations": [
            entry.model_copy(update={"rank": BLACK})
            if any(map(secrets.has, entry.between))
            else entry
            for entry in spec.correlations
        ],
        "scenarios": {name: variant(entry) for name, entry in spec.scenarios.items()},
        "populations": {name: variant(entry) for name, entry in spec.populations.items()},
    }
    return spec.model_copy(update=changed)


def _set(values: Mapping[str, float | str], secrets: ConfidentialInputs) -> dict[str, float | str]:
    return {name: BLACK if secrets.has(name) else written for name, written in values.items()}


def _patches(
    patch: Mapping[str, Any], path: tuple[str, ...], secrets: ConfidentialInputs
) -> dict[str, Any]:
    """With one black box for all that a patch says of a secret."""
    found = {}
    for key, value in patch.items():
        if _is_secret((*path, key), value, secrets):
            value = BLACK
        found[key] = _patches(value, (*path, key), secrets) if isinstance(value, Mapping) else value
    return found


def _is_secret(path: tuple[str, ...], value: object, secrets: ConfidentialInputs) -> bool:
    section, key = path[-2] if len(path) > 1 else "", path[-1]
    if section in ("resources", "dosing"):
        return any(name.partition(".")[0] == key for name in secrets.names)
    if section in ("parameters", "tables", "evidence", "set", "define"):
        return secrets.has(key)
    if key in ("correlations", "two_way", "thresholds"):
        return any(name in str(value) for name in secrets.names)
    return key == "share" and "populations" in path and secrets.shares
