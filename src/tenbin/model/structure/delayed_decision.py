"""Strategies as they would be if the choice among them were made later, when a study reports.

Only models whose totals are for a whole population need this. What is left to decide then is not a
fixed part of the total: cohorts differ, costs and health have their own discount rates, and a
programme's start-up is still to be paid in full.
"""

from __future__ import annotations

from dataclasses import replace

from tenbin.model.parameters.supplied import ENTRY_YEAR
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import Strategy, TreeNode


def postponed(builder: StrategyBuilder, strategy: Strategy, delay: float) -> Strategy:
    """The strategy if it is adopted `delay` years later.

    Cohorts stay in their years, without those who come before the delay ends. A transmission model
    runs on as things stand until then, and that moment becomes its time 0.
    """
    graph = builder.graph
    if strategy.transmission_model:
        assert builder.shared.settings.horizon is not None
        left = max(float(builder.shared.settings.horizon.years) - delay, 0)
        waiting = replace(
            strategy.transmission_model, burn_in=strategy.transmission_model.burn_in + delay
        )
        return replace(
            strategy,
            cohorts=(replace(strategy.cohorts[0], transmission_model=waiting),),
            end=graph.number(left),
            fixed=_fixed_costs(builder, strategy, 0, left),
        )
    assert strategy.size is not None and builder.shared.settings.cohorts is not None
    after = graph.call("+", graph.node("input", ENTRY_YEAR), graph.number(1 - delay))
    coming = graph.call("min", graph.call("max", after, graph.number(0)), graph.number(1))
    left = builder.shared.settings.cohorts.years - delay
    fixed = _fixed_costs(builder, strategy, delay, left)
    return replace(strategy, size=graph.product(strategy.size, coming), fixed=fixed)


def _fixed_costs(
    builder: StrategyBuilder, strategy: Strategy, start: float, left: float
) -> tuple[TreeNode, ...]:
    """The fixed costs of a programme that begins at `start`, with so many years `left` to run."""
    graph, programme, nodes = builder.graph, builder.file.spec.programme, []
    for node in strategy.fixed:
        year = float(node.time.name)
        if year < left:
            part = graph.number(min(left - year, 1))
            amounts = tuple(
                amount
                if programme[amount.item].once is not None
                else replace(amount, value=graph.product(amount.value, part))
                for amount in node.amounts
            )
            nodes.append(replace(node, time=graph.number(start + year), amounts=amounts))
    return tuple(nodes)
