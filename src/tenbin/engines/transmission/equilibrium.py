"""The equilibrium of a transmission model, by implicit Euler steps that grow until nothing changes.

The method is known as pseudo-transient continuation. A step that would make a cell negative is
taken again, shorter. That keeps the search from the equilibrium without infection wherever
infection can spread.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.transmission.emptying import empty_groups, vacated
from tenbin.engines.transmission.kernels import Ints, Mixing, slopes
from tenbin.engines.transmission.ode_system import OdeSystem
from tenbin.engines.transmission.reproduction import reproduction, solved

_DIRECT_ITERATIONS, _MOST_ITERATIONS = 120, 500
_LONG_STEP, _LONGEST_STEP = 100.0, 1e4
"""In years. Endless steps would have no solution in a population whose size is conserved."""
_GONE = 1e-25
"""A pool of the infected has died out if it is still shrinking at this share of the people."""


def equilibrium(
    ode_system: OdeSystem, mixing: Mixing, coefficients: Array, start: Array, first_step: float
) -> tuple[Array, Mask]:
    """The cells by draw, and which draws have an equilibrium. `first_step` is in years."""
    alive = ode_system.arrays.cells[:, 1:2] > 0
    people = (start * alive).reshape(-1, ode_system.groups, start.shape[1])
    is_empty = empty_groups(ode_system, coefficients, people)
    cells = vacated(ode_system, coefficients, people, is_empty).reshape(start.shape)
    search = _EquilibriumSearch(
        ode_system, mixing, coefficients, cells, alive & ~is_empty[ode_system.arrays.cells[:, 0]]
    )
    solution, settled = search.run(first_step, _DIRECT_ITERATIONS)
    for attempt in (_EquilibriumSearch.with_imports, _EquilibriumSearch.without_infection):
        subset = np.flatnonzero(~settled)
        if len(subset):
            solution[:, subset], settled[subset] = attempt(search.of(subset))
    if ode_system.model.replaces:
        solution *= people.sum(axis=(0, 1)) / np.maximum(solution.sum(axis=0), 1e-300)
    return solution, settled


@dataclass(frozen=True)
class _EquilibriumSearch:
    """The search for an equilibrium from the cells `start`, for some draws.

    `is_open` marks the cells that can hold anyone at the equilibrium, by draw.
    """

    ode_system: OdeSystem
    mixing: Mixing
    coefficients: Array
    start: Array
    is_open: Mask

    def of(self, subset: Ints) -> _EquilibriumSearch:
        """The search for some of the draws."""

        def chosen(values: Array) -> Array:
            return np.ascontiguousarray(values[..., subset]) if len(values) else values

        mixing = Mixing(*map(chosen, self.mixing))
        coefficients, start = chosen(self.coefficients), chosen(self.start)
        return _EquilibriumSearch(
            self.ode_system, mixing, coefficients, start, self.is_open[:, subset]
        )

    def with_imports(self) -> tuple[Array, Mask]:
        """Search again, for draws that were caught in wave after wave of epidemics.

        Infection from outside damps them, and is then taken away by degrees.
        """
        arrays, groups = self.ode_system.arrays, self.ode_system.groups
        imported = np.zeros((arrays.strains * groups, self.start.shape[1]))
        for pool, cells in enumerate(self._pools):
            strain = pool * arrays.strains // arrays.pools
            imported[strain * groups + np.unique(cells % groups)] = self.start[cells].any(axis=0)
        search = replace(self, mixing=self.mixing._replace(imported=imported))
        return search.run(1e-3, _MOST_ITERATIONS)

    def without_infection(self) -> tuple[Array, Mask]:
        """Search for the disease-free equilibrium, which holds up to a reproduction number of 1.

        At exactly 1, infection dies out too slowly for the other searches to follow.
        """
        ode_system, draws = self.ode_system, self.start.shape[1]
        start = uninfected(ode_system, self.start.reshape(-1, ode_system.groups, draws))
        solution, settled = replace(self, start=start.reshape(-1, draws)).run(1, _DIRECT_ITERATIONS)
        people = np.where(settled, solution, self.start).reshape(start.shape)
        for strain in range(ode_system.arrays.strains):
            number = reproduction(
                ode_system, self.coefficients, self.mixing.contacts, people, strain
            )
            settled &= number < 1 + 1e-5
        return solution, settled

    @property
    def _pools(self) -> list[Ints]:
        arrays = self.ode_system.arrays
        return [arrays.members[arrays.members[:, 1] == i, 0] for i in range(arrays.pools)]

    def run(self, first_step: float, iterations: int) -> tuple[Array, Mask]:
        """The cells after steps that start at `first_step` years, and which draws have settled."""
        y, draws, imported = self.start.copy(), self.start.shape[1], self.mixing.imported
        step, running = np.full(draws, float(first_step)), np.ones(draws, dtype=bool)
        population, pools = np.maximum(y.sum(axis=0), 1e-300), self._pools
        for _ in range(iterations):
            subset = np.flatnonzero(running)
            if not len(subset):
                break
            before, size = np.ascontiguousarray(y[:, subset]), population[subset]
            move, scales, is_balanced = self.of(subset)._implicit_step(before, size, step[subset])
            is_accepted = (before + move >= -1e-12 * scales).all(axis=0)
            after = np.where(is_accepted, np.maximum(before + move, 0), before)
            is_still = np.abs(move) <= 1e-10 * (before + 1e-4 * scales)
            is_gone = np.zeros_like(is_still)
            for cells in pools:
                total = after[cells].sum(axis=0)
                is_gone[cells] |= (total < _GONE * size) & (move[cells].sum(axis=0) < 0)
                # A pool is held just above 0, from where it can return if the search goes on.
                after[cells] *= np.maximum(1e-5 * _GONE * size / np.maximum(total, 1e-250), 1)
            is_long = is_accepted & (step[subset] >= _LONG_STEP)
            is_done = is_long & (is_still | is_balanced | is_gone).all(axis=0)
            if len(imported):
                is_done &= ~imported[:, subset].any(axis=0)
                imported[:, subset[is_long]] /= 8
                imported[imported < 1e-14] = 0
            y[:, subset] = np.where(is_done & is_gone, 0, after)
            running[subset[is_done]] = False
            step[subset] = np.clip(
                step[subset] * np.where(is_accepted, 4, 1 / 8), 1e-12, _LONGEST_STEP
            )
        total = y.sum(axis=0)
        return y, ~running & (total > 1e-6 * population) & (total < 1e6 * population)

    def _implicit_step(self, y: Array, size: Array, step: Array) -> tuple[Array, Array, Mask]:
        """One step's change in the cells, their scales, and whose flows balance to rounding.

        Each cell is solved for in units of its scale: the people, or for the infected their pool.
        Otherwise rounding in the large cells would swamp the small, or infect an empty pool.
        """
        arrays, n = self.ode_system.arrays, len(y)
        infected = arrays.cells[:, 2, None].astype(bool)
        nudges = 1e-7 * np.maximum(
            y, np.where(infected, 1e-5, 1e-2) * size / self.ode_system.groups
        )
        rates_of_change = slopes(arrays, self.mixing, self.coefficients, y, nudges)
        change, matrix = rates_of_change[0], rates_of_change[1:]
        scales = np.where(self.is_open, size, 0.0)
        for cells in self._pools:
            total = (y[cells] + np.abs(change[cells]) * np.minimum(step, 1e-3)).sum(axis=0)
            scales[cells] = np.minimum(scales[cells], total)
        # The matrix is by (nudged cell, changed cell, draw). A cell whose scale is 0 stays empty.
        matrix -= change
        matrix *= (scales / -nudges)[:, None, :]
        units = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 1e-290)
        turnover = np.einsum("ijd,id->jd", np.abs(matrix), y * units)
        matrix *= units
        matrix[np.arange(n), np.arange(n)] += 1 / step
        move = solved(matrix.T, (change * units).T[..., None])[..., 0].T * scales
        is_balanced = (np.abs(change) <= 1e-14 * turnover) | ~self.is_open
        return move, scales, is_balanced


def uninfected(ode_system: OdeSystem, people: Array) -> Array:
    """People by (compartment, group, draw), with the infected made susceptible."""
    is_infected = ode_system.arrays.cells[:, 2].reshape(-1, ode_system.groups) > 0
    people = people.copy()
    people[ode_system.susceptible] += (people * is_infected[..., None]).sum(axis=0)
    people[is_infected] = 0
    return people
