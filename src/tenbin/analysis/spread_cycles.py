"""The checks of a Markov model's cycles, for the submodels of a transmission model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tenbin.analysis.base import Base
from tenbin.analysis.checks.certain_moves import certain_moves
from tenbin.analysis.checks.detailed import DetailedRun
from tenbin.analysis.checks.late_steps import late_steps
from tenbin.analysis.findings import Finding
from tenbin.engines.batch import Runner
from tenbin.errors import Place
from tenbin.model.case import Case
from tenbin.model.epidemic.groups import reads
from tenbin.model.plan import Strategy
from tenbin.model.supplied import GROUP


def cycle_doubts(case: Case) -> Iterator[Finding]:
    """One warning of each kind for each place, whichever groups and moves it arises in."""
    sequels: dict[Place, dict[str, Strategy]] = {}
    for strategy in case.strategies:
        for move in (move for state in strategy.cohorts[0].states for move in state.moves):
            if move.sequel and move.sequel.cohorts:
                named = replace(move.sequel, name=strategy.name)
                sequels.setdefault(move.place, {})[strategy.name] = named
    found: dict[tuple[str, Place], Finding] = {}
    for by_strategy in sequels.values():
        for finding in _of_move(case, tuple(by_strategy.values())):
            found.setdefault((finding.check, finding.place), finding)
    yield from found.values()


def _of_move(case: Case, sequels: tuple[Strategy, ...]) -> Iterator[Finding]:
    """Run what follows one move under each strategy, with the groups as a batch of draws."""
    plan = case.strategies[0].epidemic
    assert plan is not None
    differs = any(reads(node, GROUP) for sequel in sequels for node in sequel.nodes)
    numbers = np.arange(1.0, len(plan.groups) + 1 if differs else 2)
    settings = replace(case.settings, is_transmission=False)
    alone = replace(case, strategies=sequels, comparator=0, settings=settings)
    run = Runner(alone).run({GROUP: numbers}, detailed=True, strict=False)
    if run.problems or run.detail is None:
        return
    for finding, _ in certain_moves(DetailedRun(alone, run.detail, {GROUP: numbers})):
        yield finding
    for number in numbers.tolist():
        # This check reads one value of each input, and of the traces only their length.
        supplied = {**case.parameters.typical_patient, GROUP: number}
        of_group = replace(alone, parameters=replace(case.parameters, typical_patient=supplied))
        yield from late_steps(Base(of_group, {}, {}, run.detail, run.caps))
