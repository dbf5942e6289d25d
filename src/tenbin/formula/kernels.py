"""Compiled forms of what formulas spend most time on. Import this module late."""

from __future__ import annotations

from math import factorial

import numpy as np

from tenbin.arrays import ROUNDING, Array
from tenbin.compiling import compiled, from_bits

_LN2_HIGH, _LN2_LOW, _PER_LN2 = 0.6931471803691238, 1.9082149292705877e-10, 1.4426950408889634
_SERIES = tuple(1 / factorial(n) for n in range(14))


@compiled
def risks(rates: Array, years: float) -> Array:
    """1 - exp(-rate × years), and NaN for a negative rate.

    The system's expm1 takes one number at a time. This takes out whole powers of 2 and sums
    Taylor's series for the rest, which is as exact and runs on vectors.
    """
    probabilities = np.empty(len(rates))
    for i in range(len(rates)):
        hazard = rates[i] * years
        x = hazard if hazard > 0 else 0.0
        x = x if x < 40 else 40.0
        n = np.int32(x * _PER_LN2 + 0.5)
        r = (n * _LN2_HIGH - x) + n * _LN2_LOW
        # In pairs (Estrin's scheme), so that few steps wait for the one before.
        r2, c = r * r, _SERIES
        r4 = r2 * r2
        low = (c[2] + c[3] * r) + (c[4] + c[5] * r) * r2
        middle = (c[6] + c[7] * r) + (c[8] + c[9] * r) * r2
        high = (c[10] + c[11] * r) + (c[12] + c[13] * r) * r2
        series = r + r2 * (low + r4 * (middle + r4 * high))
        power = from_bits(np.int64(1023 - n) << 52)
        is_valid = (rates[i] >= -ROUNDING) & (hazard == hazard)
        probabilities[i] = (1 - power) - power * series if is_valid else np.nan
    return probabilities


@compiled
def snapped_sums(times: Array, years: float) -> Array:
    """`snap(times + years)`, in one pass."""
    sums = np.empty(len(times))
    for i in range(len(times)):
        x = times[i] + years
        whole = np.rint(x)
        sums[i] = whole if abs(x - whole) <= ROUNDING * abs(whole) else x
    return sums
