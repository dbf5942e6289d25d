"""The reproduction number, as the largest eigenvalue of the next-generation matrix."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.transmission.ode_system import OUTSIDE, OdeSystem


def reproduction(
    ode_system: OdeSystem, numbers: Array, contacts: Array, people: Array, strain: int
) -> Array:
    """For a state without infection, by draw; ageing and death count.

    `numbers` is (row, draw), and `people` (compartment, group, draw). The number is infinite
    where some of the infected stay infectious for ever.
    """
    count, system, draws = ode_system.groups, ode_system.system, numbers.shape[1]
    place = {own: i * count for i, own in enumerate(ode_system.infected(strain))}
    size, groups = len(place) * count, np.arange(count)
    leaving, arising = np.zeros((draws, size, size)), np.zeros((draws, size, count))
    has_exit = np.zeros((draws, size), dtype=bool)
    for link in ode_system.links:
        rate = numbers[link.row : link.row + count].T
        if link.strain == strain and link.target in place and link.source not in place:
            arising[:, place[link.target] + groups, groups] += rate * people[link.source].T
        elif link.strain < 0 and link.source in place and link.source != OUTSIDE:
            cells = place[link.source] + groups
            leaving[:, cells, cells] += rate
            if link.target in place:
                entered = place[link.target] + np.minimum(groups + link.shift, count - 1)
                leaving[:, entered, cells] -= rate
            else:
                has_exit[:, cells] |= rate > 0
    shedding = np.zeros((draws, count, size))
    for cell, _, row in system.shedding[system.shedding[:, 1] == strain]:
        shedding[:, cell % count, place[cell // count] + cell % count] = numbers[row]
    # Cells with no way out make the matrix singular, which rounding may hide. So they are found
    # from the moves themselves, and given a way out.
    is_trapped = ~_spread(has_exit, leaving.transpose(0, 2, 1) < 0)
    is_entered = arising.sum(axis=2) > 0
    is_reached = _spread(is_entered, leaving < 0) if is_trapped.any() else is_trapped
    is_endless = (is_trapped & is_reached & shedding.any(axis=1)).any(axis=1)
    leaving[:, np.arange(size), np.arange(size)] += is_trapped
    shed = shedding @ solved(leaving, arising)
    living = people[ode_system.living].sum(axis=0).T[:, None, :]
    met = contacts.transpose(2, 0, 1) if len(contacts) else np.ones((count, count))
    among = living if len(contacts) else living.sum(axis=2, keepdims=True)
    mixing = met / np.where(among > 0, among, np.inf)
    first = system.rows[0] + strain * count
    matrix = numbers[first : first + count].T[:, :, None] * (mixing @ shed)
    is_endless |= ~np.isfinite(matrix).all(axis=(1, 2))
    matrix[is_endless] = 0
    return np.where(is_endless, np.inf, np.abs(np.linalg.eigvals(matrix)).max(axis=1))


def _spread(marked: Mask, ways: Mask) -> Mask:
    """Mark cell i too wherever `ways[draw, i, j]` holds for a marked cell j, again and again."""
    while not marked.all():
        more = marked | (ways & marked[:, None, :]).any(axis=2)
        if (more == marked).all():
            break
        marked = more
    return marked


def solved(matrices: Array, sides: Array) -> Array:
    """By draw, with NaN for one whose matrix is singular."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, np.nan)
        pairs = zip(matrices[:, None], sides[:, None], strict=True)
        return np.concatenate([solved(*pair) for pair in pairs])
