"""The compiled loops over lanes. Import this module only when patients are simulated."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Keys, Lanes
from tenbin.compiling import compiled, from_bits

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STRIDE, _PIECE = np.uint64(0xD1B54A32D192ED03), 512
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@compiled
def _mixed(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Output number `counter` of the generator SplitMix64 (Steele, Lea and Flood 2014)."""
    z = key + counter * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@compiled
def _uniform(key: np.uint64, counter: np.uint64) -> float:
    """Above 0 and below 1, from 52 random bits under the exponent of 1."""
    bits = _mixed(key, counter) >> np.uint64(12) | np.uint64(1023 << 52)
    return float(from_bits(bits) - (1 - 2.0**-53))


@compiled
def _key(origins: Keys, size: int, lane: np.uint32) -> np.uint64:
    draw = np.uint32(0) if len(origins) == 1 else np.uint32(np.uint32(lane) // np.uint32(size))
    return np.uint64(origins[draw] + np.uint64(lane) * _STRIDE)


def origins_of(seed: int, firsts: NDArray[np.int64], size: int) -> Keys:
    """By draw, what `_key` needs, from the number of the draw's first patient.

    Patient n has the stream that starts at seed + n × a large stride. Its numbers are read by a
    counter, so strategies stay in step.
    """
    shifts = (firsts - size * np.arange(len(firsts))).astype(np.uint64)
    return (shifts if shifts.min() < shifts.max() else shifts[:1]) * _STRIDE + np.uint64(seed)


@compiled
def exponentials(origins: Keys, size: int, lanes: Lanes, counters: NDArray[np.int64]) -> Array:
    found = np.empty(len(lanes))
    for i in range(len(lanes)):
        found[i] = -np.log(_uniform(_key(origins, size, lanes[i]), np.uint64(counters[i])))
    return found


@compiled
def split(
    chances: Array, columns: Lanes, lanes: Lanes, origins: Keys, size: int, counter: int
) -> tuple[Lanes, NDArray[np.int64], bool]:
    """The lanes in order of the way that each takes, where each way's begin, and whether all the
    chances lie between 0 and 1 and add to at most 1.

    `chances` are (way, column), and the last way, which takes the rest, has no row. A lane reads
    the only column, or the one that `columns` gives it, or else the one at its own position.
    """
    count, ways = len(lanes), len(chances)
    uniforms, passed, taken = np.empty(_PIECE), np.empty(_PIECE), np.zeros(count, np.uint16)
    fetched, bounds, wrong = np.empty(_PIECE), np.zeros(ways + 2, np.int64), 0
    for first in range(0, count, _PIECE):
        some, own = lanes[first : first + _PIECE], taken[first : first + _PIECE]
        if len(origins) == 1:
            origin = origins[0]
            for i in range(len(some)):
                uniforms[i] = _uniform(origin + np.uint64(some[i]) * _STRIDE, np.uint64(counter))
        else:
            for i in range(len(some)):
                uniforms[i] = _uniform(_key(origins, size, some[i]), np.uint64(counter))
        passed[:] = 0
        for way in range(ways):
            row, before = chances[way], 0
            if len(row) == 1:
                fetched[:] = row[0]
            elif len(columns):
                for i in range(len(some)):
                    fetched[i] = row[columns[some[i]]]
            row = fetched if len(row) == 1 or len(columns) else row[first:]
            for i in range(len(some)):
                passed[i] += row[i]
                is_before = uniforms[i] < passed[i]
                own[i] += not is_before
                before += is_before
                wrong += not ((row[i] >= 0) & (passed[i] <= 1))
            bounds[way + 1] += before
    bounds[ways + 1] = count
    if wrong:
        bounds[1:] = np.bincount(taken, minlength=ways + 1).cumsum()
    return _in_order(lanes, taken, bounds), bounds, wrong == 0


@compiled
def _in_order(lanes: Lanes, taken: NDArray[np.uint16], bounds: NDArray[np.int64]) -> Lanes:
    """Most take the last way. They are set apart first, without a branch to mispredict."""
    ordered, others = np.empty(len(lanes) + 1, np.uint32), np.empty(bounds[-2] + 1, np.uint32)
    stayed, moved, last = np.uint64(bounds[-2]), np.uint64(0), len(bounds) - 2
    for i in range(len(lanes)):
        ordered[stayed], others[moved] = lanes[i], i
        stayed += np.uint64(taken[i] == last)
        moved += np.uint64(taken[i] != last)
    ends = bounds.astype(np.uint64)
    for position in others[:-1]:
        end = ends[taken[position]]
        ordered[end] = lanes[position]
        ends[taken[position]] = end + np.uint64(1)
    return ordered[:-1]


@compiled
def credit(
    sums: Array, lanes: Lanes, values: Array, weights: Array, kinds: Lanes, scale: Array
) -> Array:
    """Add values (one, or one a lane) to `sums` (rate, lane), under `weights` (kind, rate).

    `sums` may lack the first rates. Returns each kind's sum of the values times `scale`.
    """
    step, scaled = np.uint64(len(values) > 1), np.uint32(len(scale) > 1)
    masses, lacking = np.zeros(len(weights)), 3 - len(sums)
    for rate in range(len(sums)):
        own, weight = sums[rate], weights[0, rate + lacking]
        if len(weights) == 1:
            for i in range(len(lanes)):
                own[lanes[i]] += weight * values[np.uint64(i) * step]
        else:
            for i in range(len(lanes)):
                own[lanes[i]] += (
                    weights[kinds[lanes[i]], rate + lacking] * values[np.uint64(i) * step]
                )
    if len(weights) == 1 and not scaled:
        masses[0] = scale[0] * (values.sum() if step else values[0] * len(lanes))
    else:
        for i in range(len(lanes)):
            masses[kinds[lanes[i]]] += values[np.uint64(i) * step] * scale[lanes[i] * scaled]
    return masses


@compiled
def gathered(values: Array, lanes: Lanes) -> Array:
    found = np.empty((1, 1, len(lanes)))
    for i in range(len(lanes)):
        found[0, 0, i] = values[lanes[i]]
    return found


@compiled
def scatter(target: Array, lanes: Lanes, values: Array) -> None:
    step = np.uint64(len(values) > 1)
    for i in range(len(lanes)):
        target[lanes[i]] = values[np.uint64(i) * step]
