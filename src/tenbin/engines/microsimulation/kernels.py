"""The compiled loops over individuals. Import this module only when patients are simulated."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array, Indices, Keys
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
def _key(keys: Keys, size: int, individual: np.uint32) -> np.uint64:
    draw = np.uint32(0) if len(keys) == 1 else np.uint32(np.uint32(individual) // np.uint32(size))
    return np.uint64(keys[draw] + np.uint64(individual) * _STRIDE)


def stream_keys(seed: int, firsts: NDArray[np.int64], size: int) -> Keys:
    """The key of each draw's random streams, from the number of the draw's first patient.

    Patient n has the stream that starts at seed + n × a large stride. Its numbers are read by a
    counter, so strategies stay in step: they have common random numbers.
    """
    shifts = (firsts - size * np.arange(len(firsts))).astype(np.uint64)
    return (shifts if shifts.min() < shifts.max() else shifts[:1]) * _STRIDE + np.uint64(seed)


@compiled
def exponentials(keys: Keys, size: int, individuals: Indices, counters: NDArray[np.int64]) -> Array:
    """A unit exponential number for each individual, at that one's counter in their stream."""
    draws = np.empty(len(individuals))
    for i in range(len(individuals)):
        draws[i] = -np.log(_uniform(_key(keys, size, individuals[i]), np.uint64(counters[i])))
    return draws


@compiled
def split(
    probabilities: Array,
    columns: Indices,
    individuals: Indices,
    keys: Keys,
    size: int,
    counter: int,
) -> tuple[Indices, NDArray[np.int64], bool]:
    """Draw each individual's destination.

    Returns the individuals in order of destination, where each destination's begin, and whether all
    probabilities lie between 0 and 1 and add to at most 1.

    `probabilities` are (destination, column), and the last destination, which takes the rest, has
    no row. An individual reads the only column, or the one that `columns` gives, or else the one at
    their own position.
    """
    count, destinations = len(individuals), len(probabilities)
    uniforms, passed, taken = np.empty(_PIECE), np.empty(_PIECE), np.zeros(count, np.uint16)
    fetched, bounds, wrong = np.empty(_PIECE), np.zeros(destinations + 2, np.int64), 0
    for first in range(0, count, _PIECE):
        some, chosen = individuals[first : first + _PIECE], taken[first : first + _PIECE]
        if len(keys) == 1:
            origin = keys[0]
            for i in range(len(some)):
                uniforms[i] = _uniform(origin + np.uint64(some[i]) * _STRIDE, np.uint64(counter))
        else:
            for i in range(len(some)):
                uniforms[i] = _uniform(_key(keys, size, some[i]), np.uint64(counter))
        passed[:] = 0
        for destination in range(destinations):
            row, before = probabilities[destination], 0
            if len(row) == 1:
                fetched[:] = row[0]
            elif len(columns):
                for i in range(len(some)):
                    fetched[i] = row[columns[some[i]]]
            row = fetched if len(row) == 1 or len(columns) else row[first:]
            for i in range(len(some)):
                passed[i] += row[i]
                is_before = uniforms[i] < passed[i]
                chosen[i] += not is_before
                before += is_before
                wrong += not ((row[i] >= 0) & (passed[i] <= 1))
            bounds[destination + 1] += before
    bounds[destinations + 1] = count
    if wrong:
        bounds[1:] = np.bincount(taken, minlength=destinations + 1).cumsum()
    return _in_order(individuals, taken, bounds), bounds, wrong == 0


@compiled
def _in_order(
    individuals: Indices, taken: NDArray[np.uint16], bounds: NDArray[np.int64]
) -> Indices:
    """Sort individuals by the destination `taken`.

    Most take the last. They are set apart first, without a branch to mispredict.
    """
    ordered, others = np.empty(len(individuals) + 1, np.uint32), np.empty(bounds[-2] + 1, np.uint32)
    stayed, moved, last = np.uint64(bounds[-2]), np.uint64(0), len(bounds) - 2
    for i in range(len(individuals)):
        ordered[stayed], others[moved] = individuals[i], i
        stayed += np.uint64(taken[i] == last)
        moved += np.uint64(taken[i] != last)
    ends = bounds.astype(np.uint64)
    for position in others[:-1]:
        end = ends[taken[position]]
        ordered[end] = individuals[position]
        ends[taken[position]] = end + np.uint64(1)
    return ordered[:-1]


@compiled
def accrue(
    sums: Array,
    individuals: Indices,
    values: Array,
    weights: Array,
    strata: Indices,
    entering: Array,
) -> Array:
    """Add `values`, one for all or one each, to the individuals' `sums` (rate, individual).

    `weights` are (stratum, rate), and `sums` may lack the first rates. Returns each stratum's sum
    of the values times `entering`.
    """
    step, scaled = np.uint64(len(values) > 1), np.uint32(len(entering) > 1)
    people, lacking = np.zeros(len(weights)), 3 - len(sums)
    for rate in range(len(sums)):
        row, weight = sums[rate], weights[0, rate + lacking]
        if len(weights) == 1:
            for i in range(len(individuals)):
                row[individuals[i]] += weight * values[np.uint64(i) * step]
        else:
            for i in range(len(individuals)):
                row[individuals[i]] += (
                    weights[strata[individuals[i]], rate + lacking] * values[np.uint64(i) * step]
                )
    if len(weights) == 1 and not scaled:
        people[0] = entering[0] * (values.sum() if step else values[0] * len(individuals))
    else:
        for i in range(len(individuals)):
            people[strata[individuals[i]]] += (
                values[np.uint64(i) * step] * entering[individuals[i] * scaled]
            )
    return people


@compiled
def gather(values: Array, individuals: Indices) -> Array:
    gathered = np.empty((1, 1, len(individuals)))
    for i in range(len(individuals)):
        gathered[0, 0, i] = values[individuals[i]]
    return gathered


@compiled
def scatter(target: Array, individuals: Indices, values: Array) -> None:
    step = np.uint64(len(values) > 1)
    for i in range(len(individuals)):
        target[individuals[i]] = values[np.uint64(i) * step]
