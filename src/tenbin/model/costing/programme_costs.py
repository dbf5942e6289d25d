"""The section `programme`: start-up, yearly and capital costs, for the whole population."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tenbin.errors import suggest
from tenbin.messages import Message
from tenbin.model.loading.population_shares import share_of, times
from tenbin.model.parameters.supplied import COST_RATE
from tenbin.model.schema.programmes import FixedCostSpec
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import COST, Reward, TreeNode

PROGRAMME = "programme"
_LABEL = Message("Fixed programme costs")


def fixed_costs(builder: StrategyBuilder, strategy: str, as_paid: bool) -> tuple[TreeNode, ...]:
    """A strategy's fixed costs, as one tree node at the start of each of the programme's years.

    Capital is annualised over its life at the discount rate for costs. With `as_paid`, for a
    budget, each year instead has what the item would cost if it were bought then.
    """
    graph, file, by_year = builder.graph, builder.file, dict[int, list[Reward]]()
    for item, spec in file.spec.programme.items():
        if _check_entry(builder, item, spec) and strategy in spec.strategies:
            for year, cost in _yearly_costs(builder, item, spec, as_paid):
                by_year.setdefault(year, []).extend(builder.counted(cost))
    one, zero, place = graph.number(1), graph.number(0), file.place(PROGRAMME)
    return tuple(
        TreeNode(
            path=(PROGRAMME,),
            label=_LABEL,
            probability=one,
            reach=one,
            time=graph.number(year),
            duration=zero,
            amounts=tuple(costs),
            branches=(),
            then=None,
            place=place,
        )
        for year, costs in by_year.items()
    )


def _check_entry(builder: StrategyBuilder, item: str, spec: FixedCostSpec) -> bool:
    """Report the faults of an entry of `programme`, and return whether it has none."""
    file, place, before = builder.file, builder.file.place(PROGRAMME, item), len(builder.problems)
    builder.shared.items[item] = None
    for name in (name for name in spec.strategies if name not in file.spec.strategies):
        builder.problems.add(
            place,
            Message("there is no strategy '{name}'", name=name),
            suggest(name, file.spec.strategies),
        )
    kinds = spec.model_fields_set & {"once", "yearly", "capital"}
    if len(kinds) != 1 or (spec.life is None) == ("capital" in kinds):
        message = Message("a fixed cost is one of 'once', 'yearly', and 'capital' with its 'life'")
        builder.problems.add(
            place,
            message,
            Message("Give one of the three."),
        )
        return False
    if not builder.shared.settings.is_whole_population:
        remedy = Message("Give 'settings' its 'cohorts', with their size.")
        builder.problems.add(
            place,
            Message("fixed costs need the number of people"),
            remedy,
        )
    return len(builder.problems) == before


def _yearly_costs(
    builder: StrategyBuilder, item: str, spec: FixedCostSpec, as_paid: bool
) -> Iterator[tuple[int, Reward]]:
    """An item's cost in each year that has one, with the year counted from 0."""
    graph, settings = builder.graph, builder.shared.settings
    [key] = spec.model_fields_set & {"once", "yearly", "capital"}
    path, budget = (PROGRAMME, item, key), builder.file.spec.analyses.budget
    if spec.years:
        years = spec.years
    elif as_paid:
        years = budget.years if budget else 0
    elif settings.cohorts:
        years = settings.cohorts.years
    else:
        years = math.ceil(settings.horizon.years) if settings.horizon else 1
    share = share_of(builder, (getattr(spec, key), path))
    for year in range(1 if key == "once" else years):
        value = builder.resolve(builder.scope(graph.number(year)), getattr(spec, key), path)
        value = times(builder, value, share)
        if spec.life and not as_paid:
            life, rate = graph.number(spec.life), graph.node("input", COST_RATE)
            value = graph.call("annualise", value, life, rate)
        yield year, Reward(COST, item, value, builder.file.place(*path))
