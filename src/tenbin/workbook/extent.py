"""How many rows and how many columns of time in state a workbook needs, with room for edits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from tenbin.arrays import Array
from tenbin.engines.cohort.trace import clock_readers, memory_needed
from tenbin.engines.timeline import count_cycles
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import reachable
from tenbin.model.case import Case

Widths = dict[tuple[str, int, int], int]
"""By strategy, cohort and state."""
# A horizon to an age gets rows for a start at birth, or at least this many years earlier.
_YOUNGER, _FEW_ROWS, _LONG_MEMORY = 10, 1300, 150
_SAMPLE = 200


def extent(cases: Sequence[tuple[Case, Mapping[str, Array]]]) -> tuple[int, Widths]:
    """The rows of a trace. Each case comes with the draws that it must be able to replay."""
    needed, wanted, length = 1, 1, cases[0][0].settings.cycle.years
    for case, draws in cases:
        for strategy in (own for own in case.strategies if own.end and own.cohorts):
            assert strategy.end is not None and case.settings.horizon is not None
            for values in (case.parameters.base, case.parameters.base | dict(draws)):
                counts = count_cycles(case.settings, Evaluator(values, length)(strategy.end))
                needed = max(needed, int(counts.max()))
            if case.settings.horizon.to_age:
                wanted = max(wanted, math.ceil(case.settings.horizon.years / length))
    widths = _widths(cases, needed)
    if wanted > _FEW_ROWS or max(widths.values(), default=1) > _LONG_MEMORY:
        wanted = min(wanted, needed + math.ceil(_YOUNGER / length))
    cycles = max(needed, wanted)
    return cycles + 1, _widths(cases, cycles)


def _widths(cases: Sequence[tuple[Case, Mapping[str, Array]]], cycles: int) -> Widths:
    """Twice what is needed where an input could call for more. A check notices if it does."""
    found: Widths = {}
    for case, draws in cases:
        ends = {
            name: own[[own.argmin(), own.argmax(), *range(min(len(own), _SAMPLE))]]
            for name, own in draws.items()
        }
        batches = case.parameters.base, case.parameters.base | ends
        readings = [
            Evaluator(own, case.settings.cycle.years, range(1, 2), cycles + 1) for own in batches
        ]
        for strategy in case.strategies:
            for c, cohort in enumerate(strategy.cohorts):
                for s, state in enumerate(cohort.states):
                    readers, key = clock_readers(state), (strategy.name, c, s)
                    width = max(memory_needed(readers, own) for own in readings)
                    is_open = any(node.kind == "input" for node in reachable(readers))
                    found[key] = max(found.get(key, 1), width * (1 + is_open))
    return found
