"""Columns of a PSA sample that only follow from others: increments, totals and net benefits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from tenbin.analysis.psa_sample.headings import DERIVED
from tenbin.arrays import Array

# An exact relation shows in any of the draws, so these many are compared.
_DRAWS = 200
_MOST_STRATEGIES = 30


def counts_rows(values: Array) -> bool:
    """Whether these are the numbers of the rows: from 0 or 1 on in any order, or in even steps."""
    if len(values) < 3 or not (values % 1 == 0).all():
        return False
    steps = np.diff(values)
    is_even = len(values) >= 10 and steps[0] != 0 and (steps == steps[0]).all()
    return bool(is_even or (values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all()))


def _rounding(values: Array) -> float:
    """The most that writing these numbers, to some decimals or six digits, may have moved one."""
    exact = (d for d in range(10) if np.allclose(values, np.round(values, d), 1e-13, 0))
    return 0.5 * 10.0 ** -next(exact, 12) + 5e-6 * float(np.abs(values).max())


def _equals(values: Array, expected: Array, slack: float | Array) -> bool:
    """To within rounding, provided that the rounding is fine enough to tell."""
    gaps = np.abs(values - expected)
    finest = 0.3 * values.std() + 1e-9 * np.abs(values).max()
    return bool((gaps <= slack + _rounding(values)).all() and np.sqrt(np.mean(gaps**2)) <= finest)


def _is_difference(values: Array, first: Array, second: Array) -> bool:
    """In either direction."""
    difference = first - second
    if not np.isclose(abs(values.mean()), abs(difference.mean()), 0.05, values.std()):
        return False
    slack = _rounding(first) + _rounding(second)
    return any(_equals(values, sign * difference, slack) for sign in (1, -1))


def derived_strategies(names: Sequence[str], costs: Array, effects: Array) -> list[int]:
    """Those whose costs and effects are both the difference of two others', or else the total or
    mean of all others'. `costs` and `effects` are (strategy, draw).

    If C is B less A, then A is B less C too. The increment is the one whose name says so, or else
    the one with the least effect.
    """
    both = costs[:, :_DRAWS], effects[:, :_DRAWS]
    is_named = [bool(DERIVED.search(name)) for name in names]
    kept = [i for i in range(len(names)) if any(part[i].any() for part in both)]
    # Beside a comparator of zeros, a combined programme may really be the sum of its parts.
    is_relative, found = len(kept) < len(names), list[int]()
    for i in sorted(kept, key=lambda i: (not is_named[i], abs(effects[i].mean()), -i)):
        others = [j for j in kept if j != i and j not in found]
        if not any(np.ptp(part[i]) for part in both) and not is_named[i]:
            continue
        if (is_relative or len(kept) > _MOST_STRATEGIES) and not is_named[i]:
            continue
        is_increment = any(
            all(_is_difference(part[i], part[j], part[k]) for part in both)
            for j, k in combinations(others, 2)
        )
        if is_increment or (is_named[i] and len(others) > 1 and _sums_up(i, others, both)):
            found.append(i)
    return sorted(found)


def _sums_up(i: int, others: list[int], both: Sequence[Array]) -> bool:
    return any(
        all(
            _equals(part[i], part[others].sum(axis=0) / count, sum(map(_rounding, part[others])))
            for part in both
        )
        for count in (1, len(others))
    )


def derived_parameters(parameters: Mapping[str, Array], costs: Array, effects: Array) -> list[str]:
    """The columns that are results and not inputs: net benefits, ratios and increments.

    An input, such as a price, can be the whole difference in cost. So an increment needs a name
    that says so, or the other increment beside it.
    """
    varied = {name: x[:_DRAWS] for name, x in parameters.items() if np.ptp(x[:_DRAWS])}
    found: list[str] = []
    if costs.shape[1] < 5:
        return found
    for cost, effect, slacks, is_increment in _results(costs[:, :_DRAWS], effects[:, :_DRAWS]):
        found += (name for name, x in varied.items() if _is_valuation(x, cost, effect, slacks))
        increments = [
            [
                name
                for name, x in varied.items()
                if abs(abs(x[0]) - abs(part[0])) <= slack + 0.5 + 1e-5 * abs(x).max()
                and any(_equals(x, sign * part, slack) for sign in (1, -1))
            ]
            for part, slack in zip((cost, effect), slacks, strict=True)
        ]
        for name in (name for names in increments for name in names if is_increment):
            if all(increments) or DERIVED.search(name):
                found.append(name)
    return [name for name in parameters if name in found]


def _results(costs: Array, effects: Array) -> Iterator[tuple[Array, Array, Array, bool]]:
    """Each strategy's cost and effect, and each pair's increments, with the rounding of the two."""
    count = min(len(costs), _MOST_STRATEGIES)
    slacks = np.array([[_rounding(costs[i]), _rounding(effects[i])] for i in range(count)])
    for i in range(count):
        yield costs[i], effects[i], slacks[i], False
    for i, j in combinations(range(count), 2):
        if i == 0 or count <= 8:
            yield costs[j] - costs[i], effects[j] - effects[i], slacks[i] + slacks[j], True


def _is_valuation(values: Array, cost: Array, effect: Array, slacks: Array) -> bool:
    """Whether these are cost / effect, or ±(λ × effect − cost), or that divided by λ, at any λ."""
    if not (np.ptp(cost) and np.ptp(effect)) or abs(np.corrcoef(cost, effect)[0, 1]) > 0.9999:
        return False
    with np.errstate(all="ignore"):
        ratio = np.abs(cost / effect)
        slack = (slacks[0] + ratio * slacks[1]) / np.maximum(np.abs(effect) - slacks[1], 0)
        if np.median(np.abs(np.abs(values) / ratio - 1)) < 0.05 and np.ptp(ratio) > 0:
            return bool((np.abs(np.abs(values) - ratio) <= _rounding(values) + slack).all())
    for whole, weighted, (rounded, scaled) in (
        (cost, effect, slacks),
        (effect, cost, slacks[::-1]),
    ):
        for sign in (1, -1):
            rest = values - sign * whole
            price = float(rest @ weighted / (weighted @ weighted))
            gap, part = np.std(rest - price * weighted), abs(price) * weighted.std()
            # Both parts must show, or this is only one of them with some other number added.
            # At a high threshold, the effect's rounding may hide the cost.
            if gap < 0.3 * min(whole.std(), part) or (whole is cost and abs(price) >= 1000):
                slack = rounded + 2 * abs(price) * scaled
                if part > 1e-3 * values.std() and _equals(
                    values, sign * whole + price * weighted, slack
                ):
                    return True
    return False
