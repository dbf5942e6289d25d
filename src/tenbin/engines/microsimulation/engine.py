"""The individual engine: share blocks of patients among workers, and enter their means."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.engines.cohort.engine import keep_freed_memory, settle
from tenbin.engines.microsimulation.block_totals import BlockTask, marks_of, seed_of, simulate
from tenbin.engines.microsimulation.layout import SimulationLayout
from tenbin.engines.outcomes import CohortTrace, Ledger, MonteCarloError, OutcomeDetail
from tenbin.engines.serialisation import SerialisedCase, marked, packed_faults, unpack_faults
from tenbin.engines.timeline import count_cycles, rate_of
from tenbin.engines.value_checks import InvalidDraws
from tenbin.formula.evaluate import Evaluator
from tenbin.model.case import Case
from tenbin.model.structure.elements import COST
from tenbin.workers.calls import Arrays
from tenbin.workers.worker_pool import current_pool

# Patient-cycles in one task: enough to outweigh sending it, and few enough to share out evenly.
_TASK = 2**24


class _SimulationJob(SerialisedCase):
    @cached_property
    def layout(self) -> SimulationLayout:
        return SimulationLayout(self.case)


class MicrosimulationEngine:
    def __init__(self, case: Case) -> None:
        self._case, self._shared = case, _SimulationJob(case)
        self._patients, self._layout = case.settings.patients or 0, self._shared.layout
        self._packed = max(1, self._layout.lanes // self._patients)
        evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
        ends = [
            count_cycles(case.settings, evaluate(s.end)).item() for s in case.strategies if s.end
        ]
        cycles = min(max([8, *np.nan_to_num(ends)]), limits.CYCLES) * max(
            len(self._layout.groups), 1
        )
        cycles *= 16 if case.settings.is_continuous else 1
        self._blocks = max(1, int(_TASK / (cycles * self._layout.lanes)))
        self.task_size = self._packed * max(
            1, self._blocks * self._layout.lanes // max(self._patients, self._layout.lanes)
        )
        """The draws that are about one task's work."""

    def block_size(self, inputs: dict[str, Array]) -> int:
        return max(64, self._packed)

    def run(self, inputs: dict[str, Array], faults: InvalidDraws, ledger: Ledger) -> None:
        draws, step = len(faults.invalid), self._blocks * self._layout.lanes
        seed, tasks = seed_of(self._case, len(ledger.noise)), []
        for first in range(0, draws, self._packed):
            some = range(first, min(first + self._packed, draws))
            own = {k: v if len(v) == 1 else v[first : some.stop] for k, v in inputs.items()}
            for start in range(0, self._patients, step):
                patients = range(start, min(start + step, self._patients))
                tasks.append(
                    (first, BlockTask(own, len(some), patients, seed, bool(ledger.detail)))
                )
        blocks, sums = [block for _, block in tasks], dict[str, Array]()
        results = current_pool().each(_simulate, self._shared, blocks, "patients", "Patients")
        for (first, block), found in zip(tasks, results, strict=True):
            _add(
                sums, unpack_faults(found, faults, first), slice(first, first + block.draws), draws
            )
            if faults.invalid.all():
                break
        self._enter(
            {name: own / self._patients for name, own in sums.items()}, inputs, faults, ledger
        )

    def _enter(
        self,
        means: dict[str, Array],
        inputs: dict[str, Array],
        faults: InvalidDraws,
        ledger: Ledger,
    ) -> None:
        evaluate = Evaluator(inputs, self._case.settings.cycle.years)
        for (origin, amount), weights in zip(self._layout.one_offs, means["once"], strict=True):
            ledger.add(origin, amount, 0, weights, None)
        for g, group in enumerate(self._layout.groups):
            sums = {tally: means[f"tally {g} {t}"] for t, tally in enumerate(group.tallies)}
            settle(group, sums, np.ones((1, 1, 1), bool), evaluate, faults, ledger)
            if ledger.detail:
                self._record(g, means, ledger.detail)
        ledger.noise.append(self._noise(means, ledger.scale))

    def _record(self, g: int, means: dict[str, Array], detail: OutcomeDetail) -> None:
        """A patient whose horizon has ended stays, in the trace, where they were."""
        group, (cycles, draws) = self._layout.groups[g], means[f"cycles {g}"].shape
        changes, flows = np.zeros((len(group.cohort.states), cycles + 1, draws)), {}
        for name in sorted(name for name in means if name.startswith(f"flow {g} ")):
            (origin, target), own = map(int, name.split()[2:]), means[name]
            changes[target, : len(own)] += own
            if origin != target:
                changes[origin, : len(own)] -= own
                flows[origin, target] = np.pad(own[1:], ((0, cycles + 1 - len(own)), (0, 0)))
        trace = changes.cumsum(axis=1)
        trace[trace < 1e-14] = 0
        for position, cohort in group.members.items():
            detail.courses.setdefault(position, CohortTrace(cohort, trace, flows))

    def _noise(self, means: dict[str, Array], scale: Array | None) -> MonteCarloError:
        case, sums, products = self._case, means["sums"], means["products"]
        rates = [rate_of(own) for own in (*case.measures, COST, case.settings.outcome)]
        scales = np.ones((len(rates), 1, 1)) if scale is None else scale[rates]
        left, right = [*range(len(rates)), -2], [*range(len(rates)), -1]
        spread = products - sums[left] * sums[right]
        spread[np.abs(spread) < 1e-12 * np.abs(products)] = 0
        noise = MonteCarloError(spread * scales[left] * scales[right] / (self._patients - 1))
        if "running" not in means:
            return noise
        marks = marks_of(self._patients)
        running = means["running"] * (self._patients / marks[:, None]) * scales[-2:, None]
        return replace(noise, marks=marks, running=running)


def _add(sums: dict[str, Array], more: dict[str, Array], some: slice, draws: int) -> None:
    """Blocks whose horizons differ have different numbers of cycles."""
    for name, own in more.items():
        known = sums.setdefault(name, np.zeros((*own.shape[:-1], draws)))
        if (lacking := own.shape[-2] - known.shape[-2]) > 0:
            known = sums[name] = np.pad(known, [(0, 0)] * (own.ndim - 2) + [(0, lacking), (0, 0)])
        known[..., : own.shape[-2], some] += own


def _simulate(shared: _SimulationJob, block: BlockTask) -> Arrays:
    keep_freed_memory()
    faults = InvalidDraws(block.draws, marked, shared.ranges)
    sums, step = dict[str, Array](), shared.layout.lanes
    with np.errstate(all="ignore"):
        for first in range(0, len(block.patients), step):
            found = simulate(shared.layout, block, block.patients[first : first + step], faults)
            _add(sums, found, slice(None), block.draws)
            if faults.invalid.all():
                break
    return sums | packed_faults(
        faults.invalid, faults.problems.values(), faults.caps, faults.doubts
    )
