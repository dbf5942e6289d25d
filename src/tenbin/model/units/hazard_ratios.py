"""Warn where a hazard ratio multiplies a probability that is too large for that to be close.

Under proportional hazards, a probability p becomes 1 - (1 - p)^HR. The product p × HR is near that
only for a small p: the hazard ratio that it really applies is ln(1 - p × HR) / ln(1 - p).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from tenbin.errors import ModelWarning
from tenbin.formula.functions import Function
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.model.structure.resolver import ResolvedFormula
from tenbin.model.units import sources
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.places import expected_unit_at

# The share by which the hazard ratio that the model really applies may miss the stated one.
_MATERIAL = 0.05


def hazard_ratio_warnings(
    inference: UnitInference, formulas: Iterable[ResolvedFormula]
) -> Iterator[ModelWarning]:
    """A warning for each product in a transition that misapplies a hazard ratio materially."""
    case = inference.case
    names = {name for strategy in case.strategies for name in strategy.named}
    ratios = {
        strategy.named[name]: name
        for name in sorted(name for name in names if sources.is_hazard_ratio(case, name))
        for strategy in case.strategies
        if name in strategy.named
    }
    if not ratios:
        return
    for formula in formulas:
        expected = expected_unit_at(case.file, formula.path)
        if expected is None or expected.key not in ("probability", "annual", "rate"):
            continue
        for product in _products_used_as_probabilities(formula.node, expected.key != "rate"):
            if name := _misapplied_ratio(inference, product, ratios):
                text = Message(
                    "The hazard ratio '{name}' multiplies a probability, which is so large that "
                    "the model applies another hazard ratio. Write apply_hr(p, {name}); or "
                    "apply_rr(p, {name}), if it is a risk ratio.",
                    name=name,
                )
                yield ModelWarning(
                    "hazard_ratio_on_probability", text, case.file.place(*formula.path)
                )


def _products_used_as_probabilities(root: Node, is_probability: bool) -> Iterator[Node]:
    """The products in a formula that are used as probabilities."""
    pending, seen = [(root, is_probability)], set()
    while pending:
        node, is_probability = item = pending.pop()
        if item in seen or node.kind != "call" or not isinstance(node.data, Function):
            continue
        seen.add(item)
        function = node.data
        if function.gives == "product" and is_probability:
            yield node
        passes_on = function.gives in ("sum", "extreme", "choice")
        for i, argument in enumerate(node.arguments):
            takes = function.takes.get(function.parameters[0]) if i == 0 else None
            pending.append((argument, takes == "probability" or (passes_on and is_probability)))


def _misapplied_ratio(
    inference: UnitInference, product: Node, ratios: Mapping[Node, str]
) -> str | None:
    """The name of the hazard ratio among a product's factors, if it does harm there."""
    factors: list[Node] = []
    pending = [product]
    while pending and len(factors) + len(pending) < 20:
        node = pending.pop()
        if node.name == "*" and node not in ratios:
            pending.extend(node.arguments)
        else:
            factors.append(node)
    is_hazard = any(term.kind == "rate" or term.is_only_dt for term in inference.terms[product])
    if is_hazard or pending:
        return None
    for factor in factors:
        choices = factor.arguments[1:] if factor.name == "ifelse" else ()
        for ratio in (node for node in (factor, *choices) if node in ratios):
            others = [other for other in factors if other is not factor]
            if ratio in reachable(others):
                # A cause's share of all events has its hazard above, and again in the total below.
                continue
            p, hr = math.prod(map(inference.value, others)), inference.value(ratio)
            if 0 < p < 1 and hr > 0:
                applied = math.log1p(-p * hr) / math.log1p(-p) if p * hr < 1 else math.inf
                if abs(applied / hr - 1) > _MATERIAL:
                    return ratios[ratio]
    return None
