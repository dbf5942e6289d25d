"""Maximise a log-likelihood by Newton's method, and say how well the maximum is determined.

Derivatives are differences along the axes of the latest covariance, a thousandth of a standard
error long, so their accuracy does not depend on how the parameters are scaled or correlated. All
points of a step are evaluated in one call.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from tenbin.arrays import Array

Status = Literal["regular", "flat_or_boundary", "not_converged", "failed"]
Objective = Callable[[Array], Array]
"""From points (point, coordinate) to their log-likelihoods. Coordinates are of the order of 1."""

# The length of a difference, in standard errors.
STEP = 1e-3
_MOST_ITERATIONS = 150
# The search ends when a step promises less than this gain in log-likelihood.
_SETTLED = 1e-7
_LONGEST_MOVE = 2.0
# A curvature below this is a standard error above 20, on a scale where 1 is a large change.
_FLAT = 1 / 400
# The fractions of a step that are tried when the whole of it gains nothing.
_FRACTIONS = 0.5 ** np.array([1, 2, 3, 4, 6, 8, 11, 15, 20])


@dataclass(frozen=True)
class Maximum:
    """Where a search ended, and the log-likelihood there.

    The covariance of a regular maximum is `axes @ axes.T`.
    """

    point: Array
    value: float
    axes: Array
    status: Status


@cache
def _stencil(size: int) -> tuple[Array, tuple[np.ndarray, ...]]:
    """The offsets for first and second differences, and the pairs of axes that they mix."""
    unit = np.eye(size)
    pairs = np.triu_indices(size, 1)
    half = np.vstack([unit, unit[pairs[0]] + unit[pairs[1]]])
    return STEP * np.vstack([np.zeros(size), half, -half]), pairs


def _derivatives(values: Array, axes: Array) -> tuple[Array, Array]:
    """The gradient and the information matrix, from the values on the stencil."""
    size = len(axes)
    up, down = (values[1:] - values[0]).reshape(2, -1)
    curvatures = -(up + down) / STEP**2
    _, (i, j) = _stencil(size)
    information = np.diag(curvatures[:size])
    information[i, j] = information[j, i] = (curvatures[size:] - curvatures[i] - curvatures[j]) / 2
    inverse_axes = np.linalg.inv(axes)
    return (up - down)[:size] @ inverse_axes / (
        2 * STEP
    ), inverse_axes.T @ information @ inverse_axes


def maximise(objective: Objective, start: Array, axes: Array, bounds: Array) -> Maximum:
    """Search for the maximum of `objective` from `start`.

    `axes` is a guess at the covariance's square root. A coordinate at ± its bound is on a boundary.
    """
    offsets, _ = _stencil(len(start))
    point = start
    values = objective(start + offsets @ axes.T)
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(values[0]):
            return Maximum(point, -np.inf, axes, "failed")
        if not np.isfinite(values).all():
            # The point lies against the edge of where the likelihood exists.
            if np.abs(axes).max() < 1e-7:
                return Maximum(point, float(values[0]), axes, "flat_or_boundary")
            axes = axes / 30
            values = objective(point + offsets @ axes.T)
            continue
        gradient, information = _derivatives(values, axes)
        curvatures, directions = np.linalg.eigh(information)
        axes = directions / np.sqrt(np.clip(np.abs(curvatures), _FLAT, 1e14))
        free = (np.abs(point) < bounds) | (gradient * point < 0)
        is_regular = free.all() and curvatures[0] > _FLAT
        if not free.all():
            curvatures, directions = np.linalg.eigh(information[np.ix_(free, free)])
        move = np.zeros_like(point)
        move[free] = directions @ (gradient[free] @ directions / (np.abs(curvatures) + 1e-9))
        gain = float(gradient @ move)
        if gain < _SETTLED:
            if is_regular:
                return Maximum(point + move, float(values[0]) + gain / 2, axes, "regular")
            return Maximum(point, float(values[0]), axes, "flat_or_boundary")
        move *= min(1.0, _LONGEST_MOVE / np.abs(move).max())
        ahead = np.clip(point + move, -bounds, bounds)
        values_ahead = objective(ahead + offsets @ axes.T)
        if not values_ahead[0] > values[0]:
            shorter = np.clip(point + _FRACTIONS[:, None] * move, -bounds, bounds)
            tried = np.nan_to_num(objective(shorter), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
            if not tried.max() > values[0]:
                status: Status = "regular" if is_regular else "flat_or_boundary"
                if is_regular and gain > 1e-4:
                    status = "not_converged"
                return Maximum(point, float(values[0]), axes, status)
            ahead = shorter[np.argmax(tried)]
            values_ahead = objective(ahead + offsets @ axes.T)
        previous_value = values[0]
        point = ahead
        values = values_ahead
    is_ridge = not is_regular or values[0] - previous_value < 1e-4
    return Maximum(
        point, float(values[0]), axes, "flat_or_boundary" if is_ridge else "not_converged"
    )
