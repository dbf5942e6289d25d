"""A case as the public report may read it: with its confidential inputs sealed."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

from tenbin.arrays import Array
from tenbin.model.case import Case, Population
from tenbin.model.confidential import ConfidentialInputs
from tenbin.model.confidential_results import ConfidentialResults
from tenbin.model.parameters.reading import Parameters
from tenbin.model.parameters.supplied import SUPPLIED
from tenbin.model.sealed_file import FileSealer
from tenbin.model.structure.elements import Strategy
from tenbin.report.withholding import BLACK, WithheldError, sealed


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

    sealer = FileSealer(secrets, sealed, BLACK)
    has, requests = secrets.has, case.requests
    names = (*case.parameters.by_name, *case.tables, *case.evidence, *case.costing.meanings)
    tables = {
        name: sealed(name=name, source=table.source, spec=sealer.table(table.spec), warnings=())
        for name, table in case.tables.items()
        if has(name)
    }
    evidence = {
        name: sealed(entry=found.entry) for name, found in case.evidence.items() if has(name)
    }
    spans = (sealed(parameter=s.parameter) if has(s.parameter) else s for s in requests.one_way)
    drugs = {name: sealed() if has(name) else drug for name, drug in case.costing.drugs.items()}
    is_calibration_secret = case.calibration and any(map(has, case.calibration.priors))
    return replace(
        sealer.case(case),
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
