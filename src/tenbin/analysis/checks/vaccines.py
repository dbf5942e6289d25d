"""Vaccines that are stated in one way and used in another."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding, warning
from tenbin.errors import Path
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.costing.inline import part_name
from tenbin.model.costing.vaccines import ADVERSE
from tenbin.model.schema import model_file as schema
from tenbin.model.schema.programmes import VaccineSpec
from tenbin.plain_text import canonical


def vaccine_doubts(base: BaseCaseResult) -> Iterator[Finding]:
    """Check each vaccine that is used. One that nothing uses is an unused definition."""
    case = base.case
    for name, vaccine in case.costing.vaccines.items():
        if any(other.startswith(f"{name}.") for other in case.read):
            yield from _unpaid(case, name, vaccine)
            yield from _unused_protection(case, name, vaccine)
            yield from _signs(case, name, vaccine)
    for path, root in case.outline.roots(case.names).items():
        yield from _covered_twice(case, root, path, set())


def _unpaid(case: Case, name: str, vaccine: VaccineSpec) -> Iterator[Finding]:
    costs = [part_name(name, f"per_dose_{item}") for item in vaccine.delivery or ()]
    if vaccine.price is not None:
        costs.append(part_name(name, "price"))
    if costs and case.read.isdisjoint(costs):
        yield warning(
            "vaccine_unused",
            case.place("vaccines", name),
            Message(
                "The model uses the vaccine '{name}', but nobody pays for it. Put 'vaccinate: "
                "{name}' where it is given or, in a transmission model, 'vaccine: {name}' in "
                "'vaccination'.",
                name=name,
            ),
        )


def _unused_protection(case: Case, name: str, vaccine: VaccineSpec) -> Iterator[Finding]:
    """Warn of protection that no formula reads, since `vaccinate` only pays for a course."""
    waning = "waning_rate" if case.settings.is_transmission else "waning"
    entries = [("take", "take_1", "take"), ("waning", "duration", waning)]
    entries += [(f"degree.{key}", f"degree_{key}", key) for key, _ in vaccine.degree]
    for key, part, usable in entries:
        stated, keys, formula = attrgetter(key), key.split("."), f"{name}.{usable}"
        # Those given two like vaccines may share a state, whose formulas name only one of them.
        alike = (
            other
            for other, spec in case.costing.vaccines.items()
            if stated(spec) == stated(vaccine)
        )
        is_used = any(part_name(other, part) in case.read for other in alike)
        if is_used or stated(vaccine) == stated(VaccineSpec(coverage=1.0)):
            continue
        yield warning(
            "vaccine_unused",
            case.place("vaccines", name, *keys),
            Message(
                "No result depends on the '{key}' of the vaccine '{name}'. It acts only where the "
                "model's formulas use it, as '{formula}'. Use it or remove it.",
                key=key,
                name=name,
                formula=formula,
            ),
        )


def _signs(case: Case, name: str, vaccine: VaccineSpec) -> Iterator[Finding]:
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)

    def is_fixed(node: Node) -> bool:
        inputs = (part.name for part in reachable([node]) if part.kind == "input")
        return not node.varies and all(name in case.parameters.base for name in inputs)

    def values(part: str) -> list[float]:
        """In each strategy, unless it changes with time, age or group."""
        nodes = (strategy.named.get(part_name(name, part)) for strategy in case.strategies)
        return [float(evaluate(node).flat[0]) for node in nodes if node and is_fixed(node)]

    if any(price < 0 for price in values("price")):
        yield warning(
            "vaccine_sign",
            case.place("vaccines", name, "price"),
            Message(
                "The price of the vaccine '{name}' is below 0, so each dose earns money. Write "
                "what a dose costs as a positive number, and check any discount that is taken "
                "from it.",
                name=name,
            ),
        )
    for event in vaccine.adverse_events:
        for key, sign in (("qaly", 1), ("daly", -1)):
            if any(sign * value > 0 for value in values(f"{key}_of_{event}")):
                yield warning(
                    "vaccine_sign",
                    case.place("vaccines", name, ADVERSE, event, key),
                    Message(
                        "The adverse event '{event}' improves health here. Write its loss as a "
                        "negative 'qaly', or a positive 'daly'.",
                        event=event,
                    ),
                )
    takes = [values(f"take_{dose + 1}") for dose in range(len(vaccine.take))]
    if any(
        later < earlier
        for one, other in pairwise(takes)
        for earlier, later in zip(one, other, strict=False)
    ):
        yield warning(
            "vaccine_sign",
            case.place("vaccines", name, "take"),
            Message(
                "A further dose lowers the share who are protected. Each value of 'take' is the "
                "whole share after that dose, not what the dose adds: write [0.6, 0.9], not [0.6, "
                "0.3]."
            ),
        )


def _covered_twice(
    case: Case, node: schema.NodeSpec, path: Path, chances: set[str]
) -> Iterator[Finding]:
    """Warn of `vaccinate` on a branch that has only the covered.

    `chances` are the probabilities of the branches that lead to the node, as written.
    """
    for name in node.vaccinate:
        coverage = case.costing.vaccines[name].coverage
        spellings = {f"{name}.coverage", canonical(coverage) if isinstance(coverage, str) else ""}
        if chances & spellings and coverage != 1:
            yield warning(
                "coverage_twice",
                case.place(*path, "vaccinate"),
                Message(
                    "The coverage of '{name}' counts twice: this branch has only those who are "
                    "covered, and 'vaccinate' multiplies by the coverage again. Move 'vaccinate' "
                    "to the node before they branch off.",
                    name=name,
                ),
            )
    for key, branch in (node.branches or {}).items():
        chance = {canonical(branch.probability)} if isinstance(branch.probability, str) else set()
        yield from _covered_twice(case, branch, (*path, "branches", key), chances | chance)
