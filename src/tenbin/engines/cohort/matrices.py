"""The exponential and logarithm of many small matrices at once.

SciPy's versions take one matrix at a time, and give no integral.
"""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Mask


def _norm(matrices: Array) -> float:
    return float(np.abs(matrices).sum(axis=-1).max())


def exponential_and_integral(generators: Array) -> tuple[Array, Array]:
    """exp(Q), and the integral of exp(Q t) from 0 to 1, by a series and repeated doubling."""
    identity = np.eye(generators.shape[-1])
    halvings = int(np.ceil(np.log2(max(_norm(generators), 0.25) / 0.25)))
    small = generators / 2.0**halvings
    mean = identity + small / 13
    for n in range(12, 1, -1):
        mean = identity + small @ mean / n
    # exp(Q) - I is carried rather than exp(Q), which would lose small hazards beside large ones.
    change = small @ mean
    for _ in range(halvings):
        mean = mean + change @ mean / 2
        change = 2 * change + change @ change
    return identity + change, mean


def logarithm(matrices: Array) -> tuple[Array, Mask]:
    """The principal logarithm of stochastic matrices, and which of them have none (those get 0).

    By inverse scaling and squaring, with Denman and Beavers's iteration for the square roots.
    """
    identity = np.eye(matrices.shape[-1])
    missing = np.zeros(matrices.shape[:-2], dtype=bool)
    if np.diagonal(matrices, axis1=-2, axis2=-1).min() < 0.51:
        spectrum = np.linalg.eigvals(matrices)
        missing = ((spectrum.real < 1e-10) & (np.abs(spectrum.imag) < 1e-7)).any(axis=-1)
        # Rounding can scatter a repeated eigenvalue of 0 far from it, but no singular value.
        missing |= np.linalg.svd(matrices, compute_uv=False)[..., -1] < 1e-14
        matrices = np.where(missing[..., None, None], identity, matrices)
    roots = 0
    while _norm(matrices - identity) > 0.6 and roots < 40:
        inverse = np.broadcast_to(identity, matrices.shape)
        for _ in range(60):
            closer = (matrices + np.linalg.inv(inverse)) / 2
            inverse = (inverse + np.linalg.inv(matrices)) / 2
            step, matrices = _norm(closer - matrices), closer
            if step < 1e-9:
                break
        roots += 1
    term: Array = np.linalg.solve(matrices + identity, matrices - identity).astype(float)
    square, series, n = term @ term, term, 1
    while _norm(term) > 1e-17 and n < 99:
        term, n = term @ square, n + 2
        series = series + term / n
    return np.asarray(series * 2.0 ** (roots + 1)), missing
