"""Columns of a PSA sample that only follow from others: increments, totals and net benefits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from tenbin.analysis.psa_sample.headings import DERIVED
from tenbin.arrays import Array

# An exact relation shows in any of the draws, so these many are compared.
_COMPARED_DRAWS = 200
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
    exact = (
        places for places in range(10) if np.allclose(values, np.round(values, places), 1e-13, 0)
    )
    decimals = next(exact, 12)
    return 0.5 * 10.0**-decimals + 5e-6 * float(np.abs(values).max())


def _equals(values: Array, expected: Array, slack: float | Array) -> bool:
    """Whether two columns agree to within rounding, provided that it is fine enough to tell."""
    gaps = np.abs(values - expected)
    largest_usable_gap = 0.3 * values.std() + 1e-9 * np.abs(values).max()
    return bool(
        (gaps <= slack + _rounding(values)).all()
        and np.sqrt(np.mean(gaps**2)) <= largest_usable_gap
    )


def _is_difference(values: Array, first: Array, second: Array) -> bool:
    """Whether the values are `first` less `second`, or the other way round."""
    difference = first - second
    if not np.isclose(abs(values.mean()), abs(difference.mean()), 0.05, values.std()):
        return False
    slack = _rounding(first) + _rounding(second)
    return any(_equals(values, sign * difference, slack) for sign in (1, -1))


def derived_strategies(names: Sequence[str], costs: Array, effects: Array) -> list[int]:
    """The positions of the supposed strategies that are only arithmetic on the others.

    Their costs and effects are both the difference of two others', or else the total or mean of all
    others'. `costs` and `effects` are (strategy, draw).

    If C is B less A, then A is B less C too. The increment is the one whose name says so, or else
    the one with the least effect.
    """
    costs_and_effects = (costs[:, :_COMPARED_DRAWS], effects[:, :_COMPARED_DRAWS])
    is_named = [bool(DERIVED.search(name)) for name in names]
    nonzero = [i for i in range(len(names)) if any(part[i].any() for part in costs_and_effects)]
    # Beside a comparator of zeros, a combined programme may really be the sum of its parts.
    is_relative = len(nonzero) < len(names)
    derived: list[int] = []
    for i in sorted(nonzero, key=lambda i: (not is_named[i], abs(effects[i].mean()), -i)):
        others = [j for j in nonzero if j != i and j not in derived]
        if not any(np.ptp(part[i]) for part in costs_and_effects) and not is_named[i]:
            continue
        if (is_relative or len(nonzero) > _MOST_STRATEGIES) and not is_named[i]:
            continue
        is_increment = any(
            all(_is_difference(part[i], part[j], part[k]) for part in costs_and_effects)
            for j, k in combinations(others, 2)
        )
        if is_increment or (
            is_named[i] and len(others) > 1 and _is_total_or_mean(i, others, costs_and_effects)
        ):
            derived.append(i)
    return sorted(derived)


def _is_total_or_mean(i: int, others: list[int], costs_and_effects: Sequence[Array]) -> bool:
    return any(
        all(
            _equals(part[i], part[others].sum(axis=0) / count, sum(map(_rounding, part[others])))
            for part in costs_and_effects
        )
        for count in (1, len(others))
    )


def derived_parameters(parameters: Mapping[str, Array], costs: Array, effects: Array) -> list[str]:
    """The columns that are results and not inputs: net benefits, ratios and increments.

    An input, such as a price, can be the whole difference in cost. So an increment needs a name
    that says so, or the other increment beside it.
    """
    varied = {
        name: values[:_COMPARED_DRAWS]
        for name, values in parameters.items()
        if np.ptp(values[:_COMPARED_DRAWS])
    }
    derived: list[str] = []
    if costs.shape[1] < 5:
        return derived
    for cost, effect, slacks, is_increment in _results(
        costs[:, :_COMPARED_DRAWS], effects[:, :_COMPARED_DRAWS]
    ):
        derived += (
            name for name, values in varied.items() if _is_valuation(values, cost, effect, slacks)
        )
        increments = [
            _columns_equal_to(varied, part, slack)
            for part, slack in zip((cost, effect), slacks, strict=True)
        ]
        if is_increment:
            for names in increments:
                derived += (name for name in names if all(increments) or DERIVED.search(name))
    return [name for name in parameters if name in derived]


def _columns_equal_to(columns: Mapping[str, Array], result: Array, slack: float) -> list[str]:
    """The names of the columns that equal the result, with either sign, to within rounding."""
    return [
        name
        for name, values in columns.items()
        # The first draw alone rules out most columns, and cheaply.
        if abs(abs(values[0]) - abs(result[0])) <= slack + 0.5 + 1e-5 * abs(values).max()
        and any(_equals(values, sign * result, slack) for sign in (1, -1))
    ]


def _results(costs: Array, effects: Array) -> Iterator[tuple[Array, Array, Array, bool]]:
    """Each strategy's results and each pair's increments.

    An item is the cost, the effect, the rounding of those two, and whether they are increments.
    """
    count = min(len(costs), _MOST_STRATEGIES)
    slacks = np.array([[_rounding(costs[i]), _rounding(effects[i])] for i in range(count)])
    for i in range(count):
        yield costs[i], effects[i], slacks[i], False
    for i, j in combinations(range(count), 2):
        if i == 0 or count <= 8:
            yield costs[j] - costs[i], effects[j] - effects[i], slacks[i] + slacks[j], True


def _is_valuation(values: Array, cost: Array, effect: Array, slacks: Array) -> bool:
    """Whether the values are an ICER or a net benefit of this cost and effect.

    That is cost / effect, or ±(λ × effect − cost), or that divided by λ, at any threshold λ.
    """
    if not (np.ptp(cost) and np.ptp(effect)) or abs(np.corrcoef(cost, effect)[0, 1]) > 0.9999:
        return False
    with np.errstate(all="ignore"):
        ratio = np.abs(cost / effect)
        slack = (slacks[0] + ratio * slacks[1]) / np.maximum(np.abs(effect) - slacks[1], 0)
        if np.median(np.abs(np.abs(values) / ratio - 1)) < 0.05 and np.ptp(ratio) > 0:
            return bool((np.abs(np.abs(values) - ratio) <= _rounding(values) + slack).all())
    for unweighted, weighted, (unweighted_slack, weighted_slack) in (
        (cost, effect, slacks),
        (effect, cost, slacks[::-1]),
    ):
        for sign in (1, -1):
            rest = values - sign * unweighted
            weight = float(rest @ weighted / (weighted @ weighted))
            unexplained = np.std(rest - weight * weighted)
            weighted_spread = abs(weight) * weighted.std()
            # Both parts must show, or this is only one of them with some other number added.
            # At a high threshold, the effect's rounding may hide the cost.
            shows_both = unexplained < 0.3 * min(unweighted.std(), weighted_spread)
            may_hide_cost = unweighted is cost and abs(weight) >= 1000
            if (shows_both or may_hide_cost) and weighted_spread > 1e-3 * values.std():
                slack = unweighted_slack + 2 * abs(weight) * weighted_slack
                if _equals(values, sign * unweighted + weight * weighted, slack):
                    return True
    return False
