"""Find differences between two strategies' effects that are used although they may be chance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node, reachable
from tenbin.guidelines.inputs import effect_nodes
from tenbin.model.case import Case
from tenbin.model.evidence.reading import normal_source
from tenbin.model.evidence.survival import SurvivalEvidence
from tenbin.model.parameters.distributions import Lognormal, Normal
from tenbin.model.parameters.supplied import SUPPLIED
from tenbin.model.structure.elements import Strategy

_BLOCKS = 5


@dataclass
class Differences:
    """Names, by whether their difference is significant at 5%, is not, or has no uncertainty."""

    significant: list[str] = field(default_factory=list)
    insignificant: list[str] = field(default_factory=list)
    untested: list[str] = field(default_factory=list)

    def add(self, name: str, is_significant: bool | None) -> None:
        kinds = {True: self.significant, False: self.insignificant, None: self.untested}
        kinds[is_significant].append(name)


def differences(case: Case, new: Strategy, old: Strategy) -> Differences:
    """What the strategies set to different numbers is tested by its draws, and a trial's arms by
    the log-rank test. Any other input that only one of them uses is tested if it is a ratio or
    a difference."""
    found, used = Differences(), [set(reachable(effect_nodes(strategy))) for strategy in (new, old)]
    sets = [case.file.spec.strategies[strategy.name] for strategy in (new, old)]
    explained: set[str] = set()
    for name in dict.fromkeys(name for spec in sets for name in spec.set):
        pair = new.named[name], old.named[name]
        if pair[0] is pair[1] or any(node.kind != "curve" and node.varies for node in pair):
            continue
        if any(node.kind == "curve" for node in pair):
            own = [_inputs([node]) for node in pair]
            if own[0] == own[1] and own[0] <= _inputs(used[0]):
                found.add(name, None)
        elif any(
            node in own for node, own in zip(pair, used, strict=True) if node.kind != "number"
        ) or (
            all(node.kind == "number" for node in pair)
            and pair[0] in used[0]
            and pair[1] in used[1]
        ):
            explained |= _inputs(pair)
            if (verdict := _tested(case, *pair)) != "same":
                found.add(name, verdict)
    apart = (_inputs(used[0]) ^ _inputs(used[1])) - explained
    for name, verdict in dict(_one_sided(case, sorted(apart))).items():
        found.add(name, verdict)
    if sets[0].model != sets[1].model:
        found.add("model", None)
    return found


def _inputs(nodes: Iterable[Node]) -> set[str]:
    return {node.name for node in reachable(nodes) if node.kind == "input"} - {*SUPPLIED}


def _tested(case: Case, a: Node, b: Node) -> bool | Literal["same"] | None:
    parameters, length = case.parameters, case.settings.cycle.years
    sources = {
        normal_source(parameters.sampler.sources.get(name), name) for name in _inputs([a, b])
    }
    base, gaps = Evaluator(parameters.base, length), []
    if base(a) == base(b):
        return "same"
    for block in range(_BLOCKS):
        drawn: dict[str, Array] = {}
        for source in filter(None, sources):
            drawn |= source.draw(0, block)
        evaluate = Evaluator(parameters.base | drawn, length)
        gaps.append((evaluate(a) - evaluate(b)).ravel())
    low, high = np.quantile(np.concatenate(gaps), [0.025, 0.975])
    plain = [node for node in (a, b) if node.kind == "input"]
    stated = [parameters.by_name[node.name].interval for node in plain]
    if len(plain) == 1 and stated[0] and "number" in (a.kind, b.kind):
        # A stated interval that ends just at no effect must not be decided by the luck of draws.
        return not stated[0][0] <= float(base(b if a in plain else a).item()) <= stated[0][1]
    return None if low == high else not low <= 0 <= high


def _one_sided(case: Case, names: list[str]) -> Iterator[tuple[str, bool | None]]:
    for name in names:
        group, parameter = name.partition(".")[0], case.parameters.by_name[name]
        analysis = case.evidence[group].analysis if group in case.evidence else None
        nulls = ((Lognormal, 1.0), (Normal, 0.0))
        null = next((x for family, x in nulls if isinstance(parameter.marginal, family)), None)
        if isinstance(analysis, SurvivalEvidence):
            tests = analysis.comparison.hazard_ratios["p"]
            is_adjusted = analysis.comparison.arms.patients.is_counterfactual
            yield group, bool((tests < 0.05).all()) if len(tests) and not is_adjusted else None
        elif (
            null is not None
            and parameter.interval
            and parameter.interval[0] <= null <= parameter.interval[1]
        ):
            yield name, False
        else:
            yield name, True if isinstance(parameter.marginal, Lognormal) else None
