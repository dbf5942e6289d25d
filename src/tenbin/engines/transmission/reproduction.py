"""The reproduction number, as the largest eigenvalue of the next-generation matrix."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.transmission.ode_system import OUTSIDE, OdeSystem


def reproduction(
    ode_system: OdeSystem, coefficients: Array, contacts: Array, people: Array, strain: int
) -> Array:
    """A strain's reproduction number among uninfected `people`, by draw. Ageing and death count.

    It is the spectral radius of F V⁻¹, where F has the rates of new infections and V those of all
    other transitions of the infected. It is infinite where some stay infectious for ever.

    `coefficients` is (row, draw), and `people` (compartment, group, draw).
    """
    count, arrays, draws = ode_system.groups, ode_system.arrays, coefficients.shape[1]
    offset = {compartment: i * count for i, compartment in enumerate(ode_system.infected(strain))}
    size, groups = len(offset) * count, np.arange(count)
    leaving, arising = np.zeros((draws, size, size)), np.zeros((draws, size, count))
    has_exit = np.zeros((draws, size), dtype=bool)
    for flow in ode_system.flows:
        rate = coefficients[flow.row : flow.row + count].T
        if flow.strain == strain and flow.target in offset and flow.source not in offset:
            arising[:, offset[flow.target] + groups, groups] += rate * people[flow.source].T
        elif flow.strain < 0 and flow.source in offset and flow.source != OUTSIDE:
            cells = offset[flow.source] + groups
            leaving[:, cells, cells] += rate
            if flow.target in offset:
                entered = offset[flow.target] + np.minimum(groups + flow.shift, count - 1)
                leaving[:, entered, cells] -= rate
            else:
                has_exit[:, cells] |= rate > 0
    shedding = np.zeros((draws, count, size))
    for cell, _, row in arrays.shedding[arrays.shedding[:, 1] == strain]:
        shedding[:, cell % count, offset[cell // count] + cell % count] = coefficients[row]
    # Cells with no way out make the matrix singular, which rounding may hide. So they are found
    # from the flows themselves, and given a way out.
    is_trapped = ~_propagate(has_exit, leaving.transpose(0, 2, 1) < 0)
    is_entered = arising.sum(axis=2) > 0
    is_reached = _propagate(is_entered, leaving < 0) if is_trapped.any() else is_trapped
    is_endless = (is_trapped & is_reached & shedding.any(axis=1)).any(axis=1)
    leaving[:, np.arange(size), np.arange(size)] += is_trapped
    shed = shedding @ solved(leaving, arising)
    living = people[ode_system.living].sum(axis=0).T[:, None, :]
    met = contacts.transpose(2, 0, 1) if len(contacts) else np.ones((count, count))
    among = living if len(contacts) else living.sum(axis=2, keepdims=True)
    mixing = met / np.where(among > 0, among, np.inf)
    first = arrays.rows[0] + strain * count
    matrix = coefficients[first : first + count].T[:, :, None] * (mixing @ shed)
    is_endless |= ~np.isfinite(matrix).all(axis=(1, 2))
    matrix[is_endless] = 0
    return np.where(is_endless, np.inf, np.abs(np.linalg.eigvals(matrix)).max(axis=1))


def _propagate(marked: Mask, ways: Mask) -> Mask:
    """Mark cell i too wherever `ways[draw, i, j]` holds for a marked cell j, again and again."""
    while not marked.all():
        more = marked | (ways & marked[:, None, :]).any(axis=2)
        if (more == marked).all():
            break
        marked = more
    return marked


def solved(matrices: Array, sides: Array) -> Array:
    """Solve a linear system for each draw. One whose matrix is singular gives NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, np.nan)
        pairs = zip(matrices[:, None], sides[:, None], strict=True)
        return np.concatenate([solved(*pair) for pair in pairs])
