"""Check that each path of a tree earns the time that passes on it, and no more than that."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.implausible_values import ImplausibleValue
from tenbin.engines.ranges import counts_losses
from tenbin.engines.value_checks import ValueChecker
from tenbin.model.case import Case
from tenbin.model.structure.elements import LY, QALY, Strategy, TreeNode

_ROUNDING = 1.02
"""Lets '30 days' pass for a twelfth of a year, and 0.083 for a month."""
_SHORTEST = 6.5 / 365.25
"""Less than a week, such as the day of an operation, is commonly left out of the totals."""
_LEAST_LIVED = 0.4
"""Of the time before a submodel. Discounting, or deaths on the way, leave more life-years."""
_NOTHING = np.zeros((1, 1, 1))
_DEAD = re.compile(r"(?i)(^|[^a-z])(dead|death|died|dies?|deceased)($|[^a-z])|死")


def sounds_dead(name: str) -> bool:
    return bool(_DEAD.search(name))


@dataclass(frozen=True)
class _PathRewards:
    """What a path through a tree has earned of one measure so far.

    `uncovered` are the nodes whose duration has no reward of its own, each with the draws in which
    that is so. A reward elsewhere on the path may cover them: `has_surplus` holds where there is
    one.
    """

    total: Array = field(default_factory=lambda: _NOTHING)
    is_stated: bool = False
    has_surplus: Mask = field(default_factory=lambda: _NOTHING > 0)
    uncovered: tuple[tuple[TreeNode, Mask], ...] = ()

    def after(self, node: TreeNode, measure: str, checker: ValueChecker) -> _PathRewards:
        """The path, one node longer. A negative reward is a loss, so it covers no time lived."""
        values = [
            checker.evaluate(reward.value) for reward in node.amounts if reward.measure == measure
        ]
        is_timed = not node.duration.is_number(0)
        if not (values or is_timed):
            return self
        reward, years = sum(values, _NOTHING), checker.evaluate(node.duration)
        covers = (reward >= 0) & bool(values)
        lacking = ~covers & (years > _SHORTEST)
        return _PathRewards(
            self.total + reward,
            self.is_stated or bool(values),
            self.has_surplus | (covers & ((years == 0) | (reward > years * _ROUNDING))),
            (*self.uncovered, (node, lacking)) if lacking.any() else self.uncovered,
        )


def check_time_lived(case: Case, strategy: Strategy, checker: ValueChecker) -> None:
    """Note the paths whose QALYs, life-years and durations contradict each other."""
    nodes = list(strategy.root.walk())
    has_years = any(reward.measure == LY for node in nodes for reward in node.amounts)
    if (all(node.duration.is_number(0) for node in nodes) and not has_years) or counts_losses(case):
        return
    lived = _measures_of_time_lived(case, strategy, nodes, checker)
    pending = [(strategy.root, _PathRewards(), _PathRewards())]
    while pending:
        node, years, qalys = pending.pop()
        years, qalys = years.after(node, LY, checker), qalys.after(node, QALY, checker)
        pending += [(branch, years, qalys) for branch in node.branches]
        if not node.branches:
            _check_sums(node, years, qalys, checker)
            earned = {QALY: qalys, LY: years}
            _check_time_without_rewards(
                node, {name: path for name, path in earned.items() if name in lived}, checker
            )


def _measures_of_time_lived(
    case: Case, strategy: Strategy, nodes: list[TreeNode], checker: ValueChecker
) -> set[str]:
    """Those of life-years and QALYs that the model earns for time lived.

    There are none in a model that counts only losses, such as DALYs or the QALYs lost to an
    illness.
    """
    if case.settings.outcome not in (LY, QALY):
        return set()
    if any(other.cohorts for other in case.strategies):
        return {LY, QALY} & set(case.measures)
    rewards = (reward for node in nodes for reward in node.amounts if reward.measure in (LY, QALY))
    return {reward.measure for reward in rewards if (checker.evaluate(reward.value) > 0).any()}


def _check_sums(
    leaf: TreeNode, years: _PathRewards, qalys: _PathRewards, checker: ValueChecker
) -> None:
    """Record a path whose QALYs, life-years and duration do not fit one another.

    A leaf without a duration or a model to follow may hold the rest of a life.
    """

    def at_most(code: str, total: Array, most: Array, applies: Mask | bool = True) -> None:
        is_over = (total > np.maximum(most, 0) * _ROUNDING) & applies
        if is_over.any():
            excess = np.where(is_over & (checker.evaluate(leaf.reach) > 0), total - most, 0)
            checker.record_excess(
                ImplausibleValue(code, leaf.place.path, "/".join(leaf.path)), excess
            )

    passed = checker.evaluate(leaf.time) + checker.evaluate(leaf.duration)
    is_whole = bool(leaf.then) or not leaf.duration.is_number(0)
    if qalys.is_stated and years.is_stated:
        at_most("qalys_above_life_years", qalys.total, years.total)
    elif qalys.is_stated and is_whole:
        at_most("qalys_above_duration", qalys.total, passed, passed > 0)
    if years.is_stated and leaf.then:
        at_most("life_years_above_duration", years.total, passed)
        is_short = (years.total > 0) & (years.total < passed * _LEAST_LIVED) & (not years.uncovered)
        at_most("life_years_below_duration", passed, years.total, is_short)


def _check_time_without_rewards(
    leaf: TreeNode, earned: dict[str, _PathRewards], checker: ValueChecker
) -> None:
    """Record the nodes on a path whose duration earns no QALYs, or no life-years.

    Each node is recorded once in a draw: for QALYs if those are lacking, and else for life-years.
    """
    if not leaf.then and leaf.path and sounds_dead(leaf.path[-1]):
        return
    noted: dict[tuple[str, ...], Mask] = {}
    for measure, path in earned.items():
        for node, lacking in path.uncovered:
            lacking = lacking & ~path.has_surplus & (checker.evaluate(leaf.reach) > 0)
            lacking = lacking & ~noted.setdefault(node.path, np.zeros_like(lacking))
            noted[node.path] = noted[node.path] | lacking
            code = "time_without_qalys" if measure == QALY else "time_without_life_years"
            excess = np.where(lacking, checker.evaluate(node.duration), 0)
            checker.record_excess(
                ImplausibleValue(code, node.place.path, "/".join(node.path)), excess
            )
