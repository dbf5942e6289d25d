"""Integrals and roots of many functions at once, one for each patient."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Mask

Positions = NDArray[np.intp]
Integrand = Callable[[Positions, Array, Array], Array]
"""From positions among the functions, times, and the width of the piece that each time lies in, to
values (row, time)."""

RELATIVE_ERROR = 1e-6
"""The most by which the two rules may differ on a piece, as a part of the whole integral."""
_ABSOLUTE_ERROR = 1e-10
_ROOT_SLACK = 1e-9

# The four-point Gauss-Lobatto rule and its seven-point Kronrod extension, on [0, 1] (Gander and
# Gautschi 2000). Both read the ends, so they see a function that is steep only there.
_OUTER, _INNER = (2 / 3) ** 0.5, 0.2**0.5
_POINTS = (1 + np.array([-1, -_OUTER, -_INNER, 0, _INNER, _OUTER, 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_QUARTERS = np.linspace(0, 1, 5)
_HALVINGS = np.append(0, 2.0 ** np.arange(-8, 1))
_INSIDE = 1e-8
_MOST_ROUNDS, _MOST_PIECES, _AT_ONCE = 40, 128, 2**13


def integrate(integrand: Integrand, spans: Array, finest: Array) -> tuple[Array, Mask]:
    """The integrals from 0 to `spans` as (row, function), and which of them miss the stated error.

    A piece on which the two rules differ is split, unless it is narrower than `finest`. One that
    starts at 0 is halved eight times at once, since a hazard may be infinite there.
    """
    count = len(spans)
    owners, starts, ends = np.arange(count), np.zeros(count), spans
    values, errors, sizes = _rules(integrand, spans, owners, starts, ends)
    totals, settled = np.zeros_like(values), np.zeros_like(values)
    missed = np.zeros(values.shape, dtype=bool)
    for attempt in range(1, _MOST_ROUNDS + 1):
        whole = settled + _by_owner(sizes, owners, count)
        is_wrong = errors > RELATIVE_ERROR * whole[:, owners] + _ABSOLUTE_ERROR
        is_split = is_wrong.any(axis=0) & (ends - starts > finest[owners])
        is_split &= np.bincount(owners[is_split], minlength=count)[owners] <= _MOST_PIECES
        is_split &= attempt < _MOST_ROUNDS
        totals += _by_owner(values * ~is_split, owners, count)
        if is_wrong.any():
            missed |= _by_owner((is_wrong & ~is_split).astype(float), owners, count) > 0
        if not is_split.any():
            break
        settled += _by_owner(sizes * ~is_split, owners, count)
        owners, starts, ends = _split(owners[is_split], starts[is_split], ends[is_split], attempt)
        values, errors, sizes = _rules(integrand, spans, owners, starts, ends)
    return totals, missed


def _rules(
    integrand: Integrand, spans: Array, owners: Positions, starts: Array, ends: Array
) -> tuple[Array, Array, Array]:
    """Each piece's integral, its error, and its rough size from the inner points alone."""
    chunks = []
    for first in range(0, len(owners), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        start, width = starts[some], ends[some] - starts[some]
        times = start + _POINTS[:, None] * width
        # A formula may jump at either end of a span, so it is read just inside them.
        inside = np.minimum(_INSIDE, 1e-3 * width)
        times[0] = np.where(start > 0, start, inside)
        times[-1] = np.minimum(times[-1], spans[owners[some]] - inside)
        points = len(_POINTS)
        values = integrand(np.tile(owners[some], points), times.ravel(), np.tile(width, points))
        values = values.reshape(len(values), points, -1)
        error = np.abs(np.einsum("p,rpn->rn", _KRONROD - _LOBATTO, values))
        size = np.abs(values[:, 1:-1]).mean(axis=1)
        mean = np.einsum("p,rpn->rn", _KRONROD, values)
        rows, pieces = np.nonzero((start == 0) & (error > RELATIVE_ERROR / 10 * size))
        power_mean, power_error = _as_power(
            times[:, pieces] / width[pieces], values[rows, :, pieces].T
        )
        is_better = power_error < error[rows, pieces]
        better = rows[is_better], pieces[is_better]
        mean[better], error[better] = power_mean[is_better], power_error[is_better]
        chunks.append(np.stack([mean, error, size]) * width)
    integrals, errors, sizes = np.concatenate(chunks, axis=2)
    return integrals, errors, sizes


def _as_power(times: Array, values: Array) -> tuple[Array, Array]:
    """The mean over [0, 1] of c × t^p through the values (point, function), and its error.

    That is how a Weibull hazard starts, and no polynomial rule can follow it. Each point gives an
    estimate of p, with the last. The error is NaN where there is no such integral.
    """
    powers = np.log(values[:-1] / values[-1]) / np.log(times[:-1] / times[-1])
    means = values[-1] / times[-1] ** powers / np.where(powers > -1, 1 + powers, np.nan)
    return means[0], np.ptp(means, axis=0)


def _split(
    owners: Positions, starts: Array, ends: Array, attempt: int
) -> tuple[Positions, Array, Array]:
    is_first = (starts == 0) & (attempt > 1)
    parts = []
    for chosen, cuts in ((is_first, _HALVINGS), (~is_first, _QUARTERS)):
        edges = starts[chosen] + cuts[:, None] * (ends - starts)[chosen]
        parts.append((np.tile(owners[chosen], len(cuts) - 1), edges[:-1], edges[1:]))
    new_owners, new_starts, new_ends = (
        np.concatenate(part, axis=None) for part in zip(*parts, strict=True)
    )
    return new_owners, new_starts, new_ends


def _by_owner(values: Array, owners: Positions, count: int) -> Array:
    return np.array([np.bincount(owners, row, count) for row in values])


def first_root(rising: Callable[[Positions, Array], Array], ends: Array, at_ends: Array) -> Array:
    """Where functions that rise from 0 reach 1, before `ends`. `rising` takes some positions.

    False position, which is exact at once for a constant rate; every third step halves the
    bracket, since a curve may jump.
    """
    roots, some = ends.copy(), np.arange(len(ends))
    low, high, below, above = np.zeros(len(ends)), ends, np.full(len(ends), -1.0), at_ends - 1
    for step in range(1, 150):
        share = np.nan_to_num(below / (below - above)) if step % 3 else 0.5
        guess = low + (high - low) * np.clip(share, 1e-12, 1)
        gap = rising(some, guess) - 1
        is_past = gap > -_ROOT_SLACK
        low, high = np.where(is_past, low, guess), np.where(is_past, guess, high)
        below, above = np.where(is_past, below / 2, gap), np.where(is_past, gap, above / 2)
        roots[some] = high
        goes_on = (np.abs(gap) > _ROOT_SLACK) & (high - low > _ROOT_SLACK * np.maximum(high, 1e-3))
        some = some[goes_on]
        low, high, below, above = (values[goes_on] for values in (low, high, below, above))
        if not len(some):
            break
    return roots
