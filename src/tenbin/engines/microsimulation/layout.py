"""A case, arranged once for simulation."""

from __future__ import annotations

import numpy as np

from tenbin.engines.cohort.groups import arrange
from tenbin.engines.microsimulation.patient_block import EvaluationRule
from tenbin.engines.tree import one_offs_of
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node, reachable
from tenbin.model.case import Case
from tenbin.model.microsimulation.personal import is_attribute, is_memory, resting_on

_MOST_LANES, _FEWEST_LANES, _CELLS = 2**17, 2**9, 2**24


class SimulationLayout:
    """Nodes are `personal` if they differ between patients, and `changing` if they do over time.

    `constant` reads what never changes, and `passing` everything at one moment.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        roots = [n for own in case.strategies for n in (*own.nodes, *own.attributes.values())]
        roots += [n for own in case.strategies for n in (own.age, *own.memory.values()) if n]
        roots += [n for s in case.strategies for own in s.shares for n in own.values]
        roots += [node.duration for own in case.strategies for node in own.root.walk()]
        roots += [own.age for s in case.strategies for own in s.cohorts if own.age]
        cohorts = [cohort for strategy in case.strategies for cohort in strategy.cohorts]
        moves = [move for cohort in cohorts for state in cohort.states for move in state.moves]
        roots += [cohort.length for cohort in cohorts if cohort.length]
        roots += [move.in_last_cycle for move in moves if move.in_last_cycle]
        self.personal = resting_on(roots, lambda node: is_attribute(node) or is_memory(node))
        self.changing = resting_on(roots, lambda node: is_memory(node) or _is_clock(node))
        self.groups = arrange(case, self.personal)
        self.one_offs = [
            (own.origin, amount)
            for i, strategy in enumerate(case.strategies)
            for own in one_offs_of(i, strategy)
            for amount in own.amounts
        ]
        self.constant = EvaluationRule(lambda node: node not in self.personal or is_attribute(node))
        self.passing = EvaluationRule(self._is_given)
        arrays = len(reachable(roots)) + len(case.strategies) * (len(case.measures) + 3)
        arrays += 2 * max((len(group.tallies) for group in self.groups), default=0)
        self.lanes = int(np.clip(1 << (_CELLS // arrays).bit_length(), _FEWEST_LANES, _MOST_LANES))

    def _is_given(self, node: Node) -> bool:
        if node not in self.changing or is_memory(node) or _is_clock(node):
            return True
        is_tabulated = node not in self.personal and node.varies != CYCLE | STATE_CLOCK
        return is_tabulated and not self.case.settings.is_continuous


def _is_clock(node: Node) -> bool:
    return node.kind == "clock" and node.name != "dt"
