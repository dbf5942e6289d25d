"""Find the uncertain parameters that move a target although they are not listed for calibration."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from tenbin.analysis.calibration.targets import standardised, strategies_of
from tenbin.arrays import Array
from tenbin.formula.graph import reachable
from tenbin.model.case import Case
from tenbin.model.parameters.sampling import Sampler

Predict = Callable[[Mapping[str, Array]], Array]
"""From parameters by draw to predictions by (target, draw)."""
_DRAWS, _MOST_ENDS = 200, 16


def names_behind_targets(case: Case) -> set[str]:
    """The inputs that the targets' predictions read, which costs and utilities seldom are."""
    assert case.calibration is not None
    counted, nodes = {target.spec.count for target in case.calibration.targets}, []
    for strategy in strategies_of(case):
        idle = Counter(amount.value for amount in strategy.amounts if amount.measure not in counted)
        nodes += list(Counter(strategy.nodes) - idle)
    return {node.name for node in reachable(nodes) if node.kind == "input"}


def effects_of(
    case: Case, predict: Predict, best: Mapping[str, float], values: Mapping[str, Array]
) -> Array:
    """The (target, draw) predictions in standard errors, with the calibrated at their `best`."""
    assert case.calibration is not None
    draws = len(next(iter(values.values())))
    fixed = {name: np.full(draws, value) for name, value in best.items()}
    return standardised(case.calibration.targets, predict(fixed | dict(values)))


def influential(
    case: Case, predict: Predict, best: Mapping[str, float], known: Collection[str], least: float
) -> list[Sampler]:
    """A sampler for each set of parameters, the `known` aside, whose 95% intervals reach far enough
    to move the targets by `least` of their observations' standard errors, all targets together."""
    whole, read = case.parameters.sampler, names_behind_targets(case)
    others = whole.restricted([name for name in whole.sources if name not in known])
    samplers = [others.restricted(tied) for tied in others.tied_sets() if read.intersection(tied)]
    if not samplers:
        return []
    owners, batch = [-1], {k: case.parameters.base[k] for one in samplers for k in one.sources}
    for i, sampler in enumerate(samplers):
        drawn = sampler.sample(case.settings.seed, _DRAWS)
        orders = (np.argsort(values) for name, values in drawn.items() if name in read)
        ends = [order[at] for order in orders for at in (_DRAWS // 40, -1 - _DRAWS // 40)]
        rows = list(dict.fromkeys(ends))[:_MOST_ENDS]
        owners += [i] * len(rows)
        for name, values in batch.items():
            more = drawn[name][rows] if name in drawn else np.full(len(rows), values[0])
            batch[name] = np.append(values, more)
    effects = effects_of(case, predict, best, batch)
    distances = np.sqrt(np.nansum((effects - effects[:, :1]) ** 2, axis=0))
    return [one for i, one in enumerate(samplers) if distances[np.equal(owners, i)].max() > least]
