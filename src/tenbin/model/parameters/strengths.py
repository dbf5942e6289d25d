"""The strengths of one product, whose prices rise and fall together.

If one moved alone, the cheapest vials would be those of another, and hide the price's effect.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node, reachable
from tenbin.model.case import Case
from tenbin.model.costing.inline import part_name
from tenbin.model.parameters.reading import Parameters
from tenbin.model.parameters.sampling import FixedValue, ProportionalDraws, Sampler, SingleParameter


def with_strengths(case: Case) -> Case:
    """The case with each product's prices known as such, and drawn in step."""
    groups: list[set[str]] = []
    for names in _prices_by_product(case):
        joined = names.union(*(group for group in groups if group & names))
        groups = [group for group in groups if not group & names] + [joined]
    parameters = case.parameters
    priced = [name for name, parameter in parameters.by_name.items() if parameter.value]
    products = (tuple(name for name in priced if name in group) for group in groups)
    strengths = tuple(names for names in products if len(names) > 1)
    for product in strengths:
        parameters = _drawn_in_step(parameters, product)
    return replace(case, parameters=replace(parameters, strengths=strengths))


def _prices_by_product(case: Case) -> Iterator[set[str]]:
    """The parameters of `pricing`, and those that price the vials of each entry of `dosing`."""
    spec = case.file.spec
    if spec.pricing:
        yield set(spec.pricing.parameter)
    for name, dosing in spec.dosing.items():
        prices = [part_name(name, f"price_{size}") for size in dosing.vials]
        if len(prices) < 2:
            continue
        for strategy in case.strategies:
            if all(price in strategy.named for price in prices):
                yield set(_price_parameters(case, [strategy.named[price] for price in prices]))


def _price_parameters(case: Case, prices: Sequence[Node]) -> Iterator[str]:
    """For each vial, the parameter that is its price, and no discount or factor on a price."""
    known = case.parameters.by_name
    formulas = [reachable([price]) for price in prices]
    if any(node.kind == "faulty" for nodes in formulas for node in nodes):
        return
    inputs = [
        {node.name for node in nodes if node.kind == "input" and node.name in known}
        for nodes in formulas
    ]
    uses = Counter(name for names in inputs for name in names)
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
    for price, names in zip(prices, inputs, strict=True):
        candidates = [name for name in names if uses[name] == 1]
        if len(names) > 1:
            amount = float(evaluate(price).item())
            candidates = [
                name for name in candidates if amount / 10 < known[name].value < amount * 10
            ]
        if len(candidates) == 1:
            yield candidates[0]


def _drawn_in_step(parameters: Parameters, names: Sequence[str]) -> Parameters:
    """The parameters with one product's prices following one of them, which keeps its draws.

    Prices that the author draws jointly are left as they are.
    """
    sampler = parameters.sampler
    drawn = [name for name in names if name in sampler.sources]
    correlated = {name for correlation in sampler.correlations for name in correlation.names}
    joint = [
        name
        for name in drawn
        if name in correlated or not isinstance(sampler.sources[name], SingleParameter)
    ]
    if not drawn:
        return parameters
    leader = min(joint or drawn)
    followers = [name for name in drawn if name != leader and name not in joint]
    values = {name: parameters.by_name[name].value for name in names}
    ratios = {name: values[name] / values[leader] for name in names if name not in drawn}
    if not (followers or ratios):
        return parameters
    sources = {**sampler.sources, **{name: FixedValue(name, values[name]) for name in ratios}}
    step = ProportionalDraws(leader, tuple(followers), ratios)
    return replace(parameters, sampler=Sampler(sources, (*sampler.correlations, step)))
