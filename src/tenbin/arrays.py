"""The array type of the package, and how it treats rounding error."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.uint32]
"""Positions of simulated patients. Unsigned, so that compiled code need not test for negatives."""
Keys = NDArray[np.uint64]
"""The 64-bit integers from which random numbers are derived."""

ROUNDING = 1e-12
"""Two numbers this close, relative to their size, differ by rounding alone."""

Z_95 = 1.959963984540054
"""The 97.5% point of the standard normal distribution."""


def snap(values: Array) -> Array:
    """Put values that miss a whole number by rounding alone on that number."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= ROUNDING * np.abs(whole), whole, values)
