"""The checks of a Markov model's cycles, for the submodels of a transmission model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.checks.certain_transitions import displaced_risks
from tenbin.analysis.checks.detailed import DetailedRun
from tenbin.analysis.checks.late_steps import late_steps
from tenbin.analysis.findings import Finding
from tenbin.engines.batch import Runner
from tenbin.errors import Location
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import GROUP
from tenbin.model.structure.elements import Strategy
from tenbin.model.transmission.groups import reads


def cycle_doubts(case: Case) -> Iterator[Finding]:
    """One warning of each kind for each place, whichever groups and moves it arises in."""
    submodels: dict[Location, dict[str, Strategy]] = {}
    for strategy in case.strategies:
        for move in (move for state in strategy.cohorts[0].states for move in state.moves):
            if move.submodel and move.submodel.cohorts:
                named = replace(move.submodel, name=strategy.name)
                submodels.setdefault(move.place, {})[strategy.name] = named
    findings: dict[tuple[str, Location], Finding] = {}
    for by_strategy in submodels.values():
        for finding in _of_move(case, tuple(by_strategy.values())):
            findings.setdefault((finding.check, finding.place), finding)
    yield from findings.values()


def _of_move(case: Case, submodels: tuple[Strategy, ...]) -> Iterator[Finding]:
    """Run what follows one move under each strategy, with the groups as a batch of draws."""
    transmission = case.strategies[0].transmission_model
    assert transmission is not None
    differs = any(reads(node, GROUP) for submodel in submodels for node in submodel.nodes)
    numbers = np.arange(1.0, len(transmission.groups) + 1 if differs else 2)
    settings = replace(case.settings, is_transmission=False)
    alone = replace(case, strategies=submodels, comparator=0, settings=settings)
    run = Runner(alone).run({GROUP: numbers}, detailed=True, strict=False)
    if run.problems or run.detail is None:
        return
    for finding, _ in displaced_risks(DetailedRun(alone, run.detail, {GROUP: numbers})):
        yield finding
    for number in numbers.tolist():
        # This check reads one value of each input, and of the traces only their length.
        supplied = {**case.parameters.typical_patient, GROUP: number}
        of_group = replace(alone, parameters=replace(case.parameters, typical_patient=supplied))
        yield from late_steps(BaseCaseResult(of_group, {}, {}, run.detail, run.caps))
