"""Costs that a normal distribution makes negative in the PSA."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding, warning
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node, reachable
from tenbin.messages import LANGUAGES, Message
from tenbin.model.case import Case
from tenbin.model.parameters.sampling import SingleParameter
from tenbin.model.structure.elements import COST

_FEW_DRAWS = 0.01
_CYCLES_JUDGED = 24
_MAY_BE_NEGATIVE = re.compile(
    r"(?i)saving|saved|offset|diff|delta|increment|extra|additional|excess|change|coef|slope"
    r"|avoided|averted|reduction|(?<![a-z])(?:net|incr?|beta)(?![a-z])|^d_|Δ|差|増分|削減|節約|追加|係数"
)


def _low_draws(case: Case) -> dict[str, float]:
    """The 1st percentile of each positive input with a normal distribution, if it is below 0."""
    lows = {}
    for name, parameter in case.parameters.by_name.items():
        is_alone = isinstance(case.parameters.sampler.sources.get(name), SingleParameter)
        words = [name, *map(parameter.label.say, LANGUAGES)]
        if is_alone and parameter.marginal and parameter.marginal.normal_scale == "natural":
            low = float(parameter.marginal.quantile(_FEW_DRAWS))
            if low < 0 < parameter.value and not any(map(_MAY_BE_NEGATIVE.search, words)):
                lows[name] = low
    return lows


def _is_difference(node: Node) -> bool:
    return node.kind == "call" and node.name == "-"


def negative_costs(base: BaseCaseResult) -> Iterator[Finding]:
    """Warn of a normal distribution that makes a cost negative in over 1% of draws.

    That is judged from the distribution, with other inputs at their base values, so it needs no
    draws. A cost that is worked out as a difference, or is named as one or as a saving, may change
    sign.
    """
    case = base.case
    lows = _low_draws(case)
    if not lows:
        return
    cycles = range(1, max(min(base.cycles or 1, _CYCLES_JUDGED), 1) + 1)
    inputs, length = case.parameters.base, case.settings.cycle.years
    usual = Evaluator(inputs, length, cycles)
    costs = {
        amount.value: None
        for strategy in case.strategies
        for amount in strategy.amounts
        if amount.measure == COST and not _MAY_BE_NEGATIVE.search(amount.item)
    }
    read = {
        cost: {node.name for node in reachable([cost], _is_difference) if node.kind == "input"}
        for cost in costs
    }
    for name, low in lows.items():
        drawn = Evaluator({**inputs, name: np.full_like(inputs[name], low)}, length, cycles)
        if any(
            ((usual(cost) > 0) & (drawn(cost) < 0)).any() for cost in costs if name in read[cost]
        ):
            yield warning(
                "negative_cost_draws",
                case.parameters.by_name[name].place,
                Message(
                    "The normal distribution of '{name}' makes a cost negative in over 1% of PSA "
                    "draws. Use 'dist: gamma' or 'lognormal'. If it is a saving or a difference, "
                    "say so in its 'label'.",
                    name=name,
                ),
            )
