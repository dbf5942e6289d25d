"""Run a case on a batch of parameter values. The base case is a batch of one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Protocol

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.engines.caps import joined
from tenbin.engines.cohort.engine import CohortEngine
from tenbin.engines.implausible_values import joined_doubts
from tenbin.engines.multi_cohort import generations
from tenbin.engines.observers import observed_by
from tenbin.engines.outcomes import Ledger, MonteCarloError, Outcomes
from tenbin.engines.partitioned import PartitionedEngine
from tenbin.engines.serialisation import SerialisedCase
from tenbin.engines.tree import run_fixed, run_trees
from tenbin.engines.value_checks import Describe as Describe
from tenbin.engines.value_checks import InvalidDraws
from tenbin.engines.value_checks import base_case as base_case
from tenbin.errors import InputError, Problem
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.settings import Discounting

_BLOCKS_IN_TASK = 8


class Engine(Protocol):
    def block_size(self, inputs: dict[str, Array]) -> int: ...

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None: ...


class Runner(SerialisedCase):
    """A case, arranged once for its engines."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._base = case.parameters.base
        self._arranged: dict[Discounting, tuple[Case, tuple[Engine, ...]]] = {}
        self._engines = self._under(case.settings.discount)[1]
        self.block_size = min(engine.block_size(self._base) for engine in self._engines)
        usual = self.block_size * (1 if case.settings.is_transmission else _BLOCKS_IN_TASK)
        self.task_size: int = getattr(self._engines[0], "task_size", usual)
        """The draws to give a worker at once, however many workers there are."""

    def _under(self, discount: Discounting) -> tuple[Case, tuple[Engine, ...]]:
        if discount not in self._arranged:
            case = self.case.with_settings(replace(self.case.settings, discount=discount))
            engines: tuple[Engine, ...] = CohortEngine(case), PartitionedEngine(case)
            if case.settings.is_transmission:
                from tenbin.engines.transmission.engine import TransmissionEngine

                engines = (TransmissionEngine(case, Runner),)
            elif case.settings.patients:
                from tenbin.engines.microsimulation.engine import MicrosimulationEngine

                engines = (MicrosimulationEngine(case),)
            self._arranged[discount] = case, engines
        return self._arranged[discount]

    def run(
        self,
        values: Mapping[str, Array] | None = None,
        describe: Describe = base_case,
        *,
        draws: int = 1,
        detailed: bool = False,
        by_item: bool = False,
        strict: bool = True,
    ) -> Outcomes:
        """Outcomes for each draw of `values`; a parameter that it leaves out has its base value.

        A draw that the model cannot take is an input error, or if not `strict` has NaN for totals.
        """
        values = values or {}
        # What an engine or a check runs in turn is part of this run, and is not shown again.
        with observed_by(None) as observer:
            outcomes = self._run(values, describe, draws, detailed, by_item, strict)
            if observer:
                observer(self.case, values, outcomes)
        return outcomes

    def _run(
        self,
        values: Mapping[str, Array],
        describe: Describe,
        draws: int,
        detailed: bool,
        by_item: bool,
        strict: bool,
    ) -> Outcomes:
        draws = max([draws, *map(len, values.values())])
        size = draws if detailed else self.block_size
        parts = []
        for first in range(0, draws, size):
            inputs = self._base | {name: v[first : first + size] for name, v in values.items()}
            faults = InvalidDraws(min(size, draws - first), _shifted(describe, first), self.ranges)
            parts.append(self._run_block(inputs, faults, detailed, by_item))
            if strict and faults.problems:
                raise InputError(*faults.problems.values())
        if len(parts) == 1:
            return parts[0]
        noises = [part.noise.variances for part in parts if part.noise]
        sizes = [len(part.invalid) for part in parts]
        return Outcomes(
            {m: np.concatenate([p.totals[m] for p in parts], axis=2) for m in parts[0].totals},
            {i: np.concatenate([p.items[i] for p in parts], axis=2) for i in parts[0].items},
            np.concatenate([part.invalid for part in parts]),
            tuple(problem for part in parts for problem in part.problems),
            joined([part.caps for part in parts], sizes),
            noise=MonteCarloError(np.concatenate(noises, axis=2)) if noises else None,
            doubts=joined_doubts([part.doubts for part in parts], sizes),
        )

    def _run_block(
        self, inputs: dict[str, Array], faults: InvalidDraws, detailed: bool, by_item: bool
    ) -> Outcomes:
        case = self.case
        items = [name for name, item in case.items.items() if item.counted and by_item]
        ledger = Ledger(case.measures, items, len(case.strategies), len(faults.invalid), detailed)
        # Whatever overflows or is undefined belongs to a fault, which is reported.
        with np.errstate(all="ignore"):
            for discount, own, ledger.scale in generations(case, inputs, faults):
                varied, engines = self._under(discount)
                if not case.settings.patients:
                    run_trees(varied, own, faults, ledger)
                for engine in engines:
                    engine.run(own, faults, ledger)
            ledger.scale = None
            run_fixed(case, inputs, faults, ledger)
        for measure, totals in ledger.totals.items():
            overflowed = ~(np.abs(totals).max(axis=(0, 1)) < limits.MAGNITUDE) & ~faults.invalid
            if overflowed.any():
                place, draw = case.file.place("model"), faults.describe(int(np.argmax(overflowed)))
                message = Message(
                    "the total {measure} is too large to compute ({draw})",
                    measure=measure,
                    draw=draw,
                )
                faults.problems[place] = Problem(
                    place,
                    message,
                    Message("Check the size of the amounts."),
                )
                faults.invalid |= overflowed
        for totals in (*ledger.totals.values(), *ledger.items.values()):
            totals[:, :, faults.invalid] = np.nan
        problems = tuple(faults.problems.values())
        noise = reduce(add, ledger.noise) if ledger.noise else None
        return Outcomes(
            ledger.totals,
            ledger.items,
            faults.invalid,
            problems,
            faults.caps,
            ledger.detail,
            noise,
            faults.doubts,
        )


def _shifted(describe: Describe, first: int) -> Describe:
    return lambda draw: describe(first + draw)
