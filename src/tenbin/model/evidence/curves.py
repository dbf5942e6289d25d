"""Make an arm's curve from the nodes of its parameters, with the formula language's operations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from tenbin.curves.families import FAMILIES
from tenbin.curves.steps import StepCurve
from tenbin.curves.units import UNITS
from tenbin.errors import Location
from tenbin.evidence.survival.fits import Fit
from tenbin.formula.curves import CurveFunction, base_curve, hazard_of, operation
from tenbin.formula.graph import Graph, Node
from tenbin.messages import Message


@dataclass(frozen=True, eq=False)
class CurveBuilder:
    """Builds an arm's survival curve in the formula graph.

    It is called with the nodes of its parameters, in this order: the hazard factors of `steps`, the
    weights of an average, and each fit's coefficients. `steps` is the Kaplan-Meier curve, if that
    is used, and the `fits` take over at the time `after`, in `unit`. `x` has the arm's covariates.
    """

    steps: StepCurve | None
    fits: Sequence[Fit]
    x: tuple[float, ...]
    after: float
    unit: str
    place: Location

    @cached_property
    def _observed(self) -> CurveFunction:
        assert self.steps is not None
        needs = Message(
            "The Kaplan-Meier curve ends at {end:.4g} {unit}. Give it a tail, with a "
            "'distribution' and 'kaplan_meier_until', or shorten the horizon.",
            end=self.steps.end,
            unit=self.unit,
        )
        factors = (f"km{i + 1}" for i in range(len(self.steps.edges)))
        return CurveFunction("kaplan_meier", ("t", *factors), self.steps, needs)

    def __call__(self, graph: Graph, nodes: list[Node]) -> Node:
        given, head = iter(nodes), None
        if self.steps:
            factors = list(islice(given, len(self.steps.edges)))
            head = base_curve(graph, self._observed, factors, self.unit, self.place)
        weights = list(islice(given, len(self.fits))) if len(self.fits) > 1 else []
        curves = [self._fitted(graph, fit, given) for fit in self.fits]
        if weights:
            pairs = [node for pair in zip(curves, weights, strict=True) for node in pair]
            curves = [operation(graph, "mixture", pairs, self.place)]
        if head is None or not curves:
            return head or curves[0]
        cut = graph.number(self.after * float(UNITS[self.unit]))
        tail = operation(graph, "delay", [curves[0], cut], self.place)
        return operation(graph, "splice", [head, tail, cut], self.place)

    def _fitted(self, graph: Graph, fit: Fit, given: Iterator[Node]) -> Node:
        """One distribution's curve, from the next of the `given` nodes."""
        form, values = fit.form, []
        coefficients = list(islice(given, len(form.links)))
        effects = zip(self.x, list(islice(given, len(self.x))), strict=True)
        terms = [graph.product(graph.number(x), effect) for x, effect in effects if x]
        for i, (link, node) in enumerate(zip(form.links, coefficients, strict=True)):
            if i in form.location:
                node = graph.total([node, *terms])
            if link == "logit":
                odds_against = graph.call("exp", graph.call("-", graph.number(0), node))
                node = graph.call(
                    "/", graph.number(1), graph.total([graph.number(1), odds_against])
                )
            values.append(graph.call("exp", node, place=self.place) if link == "log" else node)
        values += map(graph.number, form.constants)
        kind, is_cure, base = fit.name.rpartition("cure_")
        if not is_cure:
            return base_curve(graph, hazard_of(form.family), values, self.unit, self.place)
        uncured = base_curve(graph, hazard_of(FAMILIES[base]), values[1:], self.unit, self.place)
        return operation(graph, f"{kind}cure", [uncured, values[0]], self.place)
