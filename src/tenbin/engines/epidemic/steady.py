"""The reproduction number by the next-generation matrix, and the equilibrium."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.epidemic.kernels import Setting, slopes
from tenbin.engines.epidemic.wiring import OUTSIDE, Wiring

_MOST_ITERATIONS = 400
_GONE = 1e-25


def _solved(matrices: Array, sides: Array, otherwise: float) -> Array:
    """By draw, with `otherwise` for one whose matrix is singular."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, otherwise)
        pairs = zip(matrices[:, None], sides[:, None], strict=True)
        return np.concatenate([_solved(*own, otherwise) for own in pairs])


def reproduction(
    wiring: Wiring, numbers: Array, contacts: Array, people: Array, strain: int
) -> Array:
    """The largest eigenvalue for a state without infection, by draw; ageing and death count.

    `numbers` is (row, draw), and `people` (compartment, group, draw).
    """
    count, system, draws = wiring.groups, wiring.system, numbers.shape[1]
    place = {own: i * count for i, own in enumerate(wiring.infected(strain))}
    size, groups = len(place) * count, np.arange(count)
    leaving, arising = np.zeros((draws, size, size)), np.zeros((draws, size, count))
    for link in wiring.links:
        rate = numbers[link.row : link.row + count].T
        if link.strain == strain and link.target in place and link.source not in place:
            arising[:, place[link.target] + groups, groups] += rate * people[link.source].T
        elif link.strain < 0 and link.source in place and link.source != OUTSIDE:
            own = place[link.source] + groups
            leaving[:, own, own] += rate
            if link.target in place:
                leaving[
                    :, place[link.target] + np.minimum(groups + link.shift, count - 1), own
                ] -= rate
    shedding = np.zeros((draws, count, size))
    for cell, _, row in system.shedding[system.shedding[:, 1] == strain]:
        shedding[:, cell % count, place[cell // count] + cell % count] = numbers[row]
    # Someone who never leaves infects without end, which shows as a number past all bounds.
    shed = shedding @ _solved(leaving + 1e-200 * np.eye(size), arising, 1e200)
    living = np.maximum(people[wiring.living].sum(axis=0).T[:, None, :], 1e-300)
    mixing = (
        contacts.transpose(2, 0, 1) / living
        if len(contacts)
        else np.ones((count, count)) / living.sum(axis=2, keepdims=True)
    )
    first = system.rows[0] + strain * count
    matrix = numbers[first : first + count].T[:, :, None] * (mixing @ shed)
    return np.asarray(np.abs(np.linalg.eigvals(np.nan_to_num(matrix, posinf=1e200))).max(axis=1))


def equilibrium(
    wiring: Wiring, setting: Setting, numbers: Array, start: Array, first_step: float
) -> tuple[Array, Mask]:
    """Implicit Euler steps that grow until nothing changes, and which draws got there.

    A step that would make a cell negative is taken again, shorter. That keeps the search from the
    equilibrium without infection wherever infection can spread.
    """
    system, (n, draws) = wiring.system, start.shape
    alive, infected = (system.cells[:, i].astype(bool) for i in (1, 2))
    y, step, running = (
        start * alive[:, None],
        np.full(draws, first_step, dtype=float),
        np.ones(draws, dtype=bool),
    )
    whole = np.maximum(y.sum(axis=0), 1e-300)
    for _ in range(_MOST_ITERATIONS):
        lanes = np.flatnonzero(running)
        if not len(lanes):
            break
        own, size = np.ascontiguousarray(y[:, lanes]), whole[lanes]
        part = Setting(np.ascontiguousarray(setting.contacts[:, :, lanes]), setting.frozen)
        nudges = 1e-7 * np.maximum(
            own, np.where(infected, 1e-12, 1e-2)[:, None] * size / wiring.groups
        )
        found = slopes(system, part, np.ascontiguousarray(numbers[:, lanes]), own, nudges)
        found *= alive[:, None]
        change, matrix = found[0], found[1:]
        matrix -= change
        matrix /= -nudges[:, None, :]
        matrix[np.arange(n), np.arange(n)] += 1 / step[lanes]
        move = _solved(np.nan_to_num(matrix.T), np.nan_to_num(change.T)[..., None], np.nan)
        move = move[..., 0].T
        after, floor = own + move, np.where(infected, _GONE, 1e-6)[:, None] * size
        is_sound = (after >= -1e-9 * floor).all(axis=0)
        y[:, lanes] = np.where(is_sound, np.maximum(after, 0), own)
        is_still = (np.abs(move) <= 1e-10 * (own + floor)).all(axis=0) & (step[lanes] >= 100)
        running[lanes[is_sound & is_still]] = False
        step[lanes] = np.minimum(step[lanes] * np.where(is_sound, 4, 1 / 8), 1e4)
    total = y.sum(axis=0)
    return y, ~running & (total > 1e-6 * whole) & (total < 1e6 * whole)
