"""Warn where a hazard ratio multiplies a probability that is too large for that to be close."""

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
from tenbin.model.units.places import wanted_at

# The share by which the hazard ratio that the model really applies may miss the stated one.
_MATERIAL = 0.05


def multiplied_probabilities(
    inference: UnitInference, formulas: Iterable[ResolvedFormula]
) -> Iterator[ModelWarning]:
    case = inference.case
    names = {name for strategy in case.strategies for name in strategy.named}
    ratios = {
        strategy.named[name]: name
        for name in sorted(name for name in names if sources.is_hazard_ratio(case, name))
        for strategy in case.strategies
        if name in strategy.named
    }
    for formula in formulas if ratios else ():
        wanted = wanted_at(case.file, formula.path)
        if wanted is None or wanted.key not in ("probability", "annual", "rate"):
            continue
        for product in _probabilities(formula.node, wanted.key != "rate"):
            if name := _misapplied(inference, product, ratios):
                text = Message(
                    "The hazard ratio '{name}' multiplies a probability, which is so large that "
                    "the model applies another hazard ratio. Write apply_hr(p, {name}); or "
                    "apply_rr(p, {name}), if it is a risk ratio.",
                    name=name,
                )
                yield ModelWarning(
                    "hazard_ratio_on_probability", text, case.file.place(*formula.path)
                )


def _probabilities(root: Node, is_probability: bool) -> Iterator[Node]:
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


def _misapplied(inference: UnitInference, product: Node, ratios: Mapping[Node, str]) -> str | None:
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
    for factor in factors if not (is_hazard or pending) else ():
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
