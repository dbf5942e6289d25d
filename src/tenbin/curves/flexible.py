"""Families of any size: Royston-Parmar splines, piecewise exponentials and cure models."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.curves.families import Family, normal_hazard, softplus
from tenbin.curves.gamma import LOG_ROOT_TWO_PI

_Link = Callable[[Array], Array]
# For each scale: H, and the log of the density of g, as functions of the spline g.
SCALES: dict[str, tuple[_Link, _Link]] = {
    "hazard": (np.exp, lambda g: g - np.exp(g)),
    "odds": (softplus, lambda g: g - 2 * softplus(g)),
    "normal": (lambda g: -special.log_ndtr(-g), lambda g: -g * g / 2 - LOG_ROOT_TWO_PI),
}
CURES = ("mixture_cure", "nonmixture_cure")


def spline_basis(x: Array, knots: Sequence[Array], power: int = 3) -> list[Array]:
    """The natural cubic terms of log time (Royston and Parmar 2002); at power 2, their slopes."""
    first, *inner, last = knots
    # Past the last knot the terms are straight, and their cubes would only cancel.
    within = np.minimum(x, last)

    def term(knot: Array, power: int) -> Array:
        share = (last - knot) / (last - first)
        from_knot = np.maximum(within - knot, 0) ** power
        from_first = np.maximum(within - first, 0) ** power
        return np.asarray((from_knot - share * from_first) * (3 if power == 2 else 1))

    if power == 2:
        return [term(knot, 2) for knot in inner]
    return [term(knot, 3) + term(knot, 2) * np.maximum(x - last, 0) for knot in inner]


def _spline(x: Array, values: Sequence[Array], power: int = 3) -> Array:
    """The spline at log time x or, at power 2, its slope. `values` are gammas, then knots."""
    size = len(values) // 2
    g = values[0] + values[1] * x if power == 3 else values[1] + 0 * x
    for gamma, term in zip(values[2:size], spline_basis(x, values[size:], power), strict=True):
        g = g + gamma * term
    return g


@cache
def spline(scale: str, inner_knots: int) -> Family:
    """The family of Royston-Parmar splines on one of the `SCALES`, with so many inner knots.

    Its knots are on the scale of log time, and include both boundary knots.
    """
    link, density_of = SCALES[scale]
    size = inner_knots + 2

    def hazard(t: Array, *values: Array) -> Array:
        return np.where(t == 0, 0.0, link(_spline(np.log(t), values)))

    def density(t: Array, *values: Array) -> Array:
        x = np.log(t)
        return np.asarray(density_of(_spline(x, values)) + np.log(_spline(x, values, 2)) - x)

    def mean(*values: float) -> float | None:
        slope = _spline(np.array(values[-1]), list(map(np.array, values)), 2)
        # On the odds scale the tail is a power of time, whose area is finite only past slope 1.
        least_slope = 1 if scale == "odds" else 0
        return math.inf if slope <= least_slope else None

    names = (*(f"gamma{i}" for i in range(size)), *(f"knot{i + 1}" for i in range(size)))
    return Family(
        f"spline_{scale}_{inner_knots}",
        names,
        (),
        hazard,
        density,
        mean,
        constants=size,
        may_fall=True,
        excel=_spline_excel(scale, size),
    )


def _spline_excel(scale: str, size: int) -> str:
    steps, terms, last = ["x = LN(MAX(t, 1e-300))"], ["gamma0 + gamma1 * x"], f"knot{size}"
    for i in range(2, size):
        steps += [
            f"share{i} = ({last} - knot{i}) / ({last} - knot1)",
            f"basis{i} = MAX(x - knot{i}, 0)^3 - share{i} * MAX(x - knot1, 0)^3 "
            f"- (1 - share{i}) * MAX(x - {last}, 0)^3",
        ]
        terms.append(f"gamma{i} * basis{i}")
    hazards = {"hazard": "EXP(MIN(g, 230))", "odds": "LN(1 + EXP(MIN(g, 700)))"}
    result = f"IF(t == 0, 0, {hazards.get(scale, normal_hazard('g'))})"
    return "; ".join([*steps, f"g = {' + '.join(terms)}", result])


@cache
def piecewise(intervals: int) -> Family:
    """The piecewise exponential family, which has a constant rate in each of so many intervals.

    A time that falls on a cut belongs to the interval before it.
    """

    def hazard(t: Array, *values: Array) -> Array:
        edges = [np.zeros(1), *values[intervals:], np.full(1, np.inf)]
        total = np.zeros(1)
        for rate, start, end in zip(values, edges, edges[1:], strict=False):
            total = total + np.where(rate < 0, np.nan, rate) * (np.clip(t, start, end) - start)
        return total

    def density(t: Array, *values: Array) -> Array:
        rate = values[0]
        for later, cut in zip(values[1:intervals], values[intervals:], strict=True):
            rate = np.where(t > cut, later, rate)
        return np.asarray(np.log(rate) - hazard(t, *values))

    def mean(*values: float) -> float:
        rates, widths = np.array(values[:intervals]), np.diff([0, *values[intervals:]])
        alive = np.exp(-np.cumsum(np.append(0, rates[:-1] * widths)))
        years_within = np.append(
            widths * special.exprel(-rates[:-1] * widths), np.divide(1, rates[-1])
        )
        return float(alive @ years_within)

    rates = tuple(f"rate{i + 1}" for i in range(intervals))
    cuts = tuple(f"cut{i}" for i in range(1, intervals))
    spans = zip(rates, ("0", *cuts), (*(f"MIN(t, {cut})" for cut in cuts), "t"), strict=True)
    total = " + ".join(f"{rate} * MAX({end} - {start}, 0)" for rate, start, end in spans)
    excel = f"IF(MIN({', '.join(rates)}) < 0, NA(), {total})"
    name = "piecewise_exponential"
    return Family(name, rates + cuts, cuts, hazard, density, mean, len(cuts), excel=excel)


def mixture_cure(hazard: Array, theta: Array) -> Array:
    """H of the mixture cure model theta + (1 - theta) × S, where S = exp(-hazard)."""
    early = -np.log1p((1 - theta) * np.expm1(-hazard))
    return np.where(hazard < 1, early, -np.logaddexp(np.log(theta), np.log1p(-theta) - hazard))


def nonmixture_cure(hazard: Array, theta: Array) -> Array:
    """H of the non-mixture cure model theta^(1 - S), where S = exp(-hazard)."""
    return np.asarray(np.log(theta) * np.expm1(-hazard))


@cache
def cure(kind: str, base: Family) -> Family:
    """The cure model of one of the `CURES` on a base family.

    Its first parameter, `theta`, is the proportion that never has the event.
    """
    combine = mixture_cure if kind == CURES[0] else nonmixture_cure

    def hazard(t: Array, theta: Array, *values: Array) -> Array:
        return combine(base.formula(t, *values), theta)

    def density(t: Array, theta: Array, *values: Array) -> Array:
        uncured = base.density(t, *values)
        if kind == CURES[0]:
            return np.asarray(np.log1p(-theta) + uncured)
        return np.asarray(np.log(-np.log(theta)) + uncured - hazard(t, theta, *values))

    names, positive = ("theta", *base.parameters), ("theta", *base.positive)
    return Family(f"{kind}_{base.name}", names, positive, hazard, density, lambda *_: math.inf)
