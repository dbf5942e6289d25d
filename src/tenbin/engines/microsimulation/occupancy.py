"""The occupancy sums of a simulation in cycles, by stratum and for each individual."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Indices
from tenbin.engines.cohort.groups import OccupancySum
from tenbin.engines.microsimulation import kernels
from tenbin.engines.microsimulation.simulation import PatientSimulation

_IN, _OUT = -np.ones(1), np.ones(1)


class StateOccupancy:
    """Counts the discounted time that individuals spend in each state.

    Those in one stratum have the same draw, time of entry and horizon, and so the same weights.
    Where a reward is the same for all in a state at all times, only those who move take any work: a
    stay earns the running sum of the weights at its end, less that at its start.
    """

    def __init__(self, simulation: PatientSimulation) -> None:
        self._simulation, draw_of = simulation, simulation.patient_block.draw_of
        codes = draw_of * (simulation.last + 1.0) + simulation.cycles
        for times in (
            simulation.elapsed,
            simulation.length % 1 if simulation.short_cycles else None,
        ):
            if times is not None and times.strides[0]:
                codes = np.unique(codes, return_inverse=True)[1] * float(len(codes))
                codes += np.unique(times, return_inverse=True)[1]
        firsts, strata = np.zeros(1, np.intp), np.zeros(len(codes), np.intp)
        if codes.min() < codes.max():
            _, firsts, strata = np.unique(codes, return_index=True, return_inverse=True)
        self.strata, self._draws = strata.astype(np.uint32), draw_of[firsts]
        self.elapsed, self.cycles, self.length = (
            values[firsts].reshape(1, 1, -1)
            for values in (simulation.elapsed, simulation.cycles, simulation.length)
        )
        self._steady = [
            occupancy_sum
            for occupancy_sum in simulation.group.occupancy_sums
            if occupancy_sum.kind == "state" and not occupancy_sum.value
        ]
        self._slots = {occupancy_sum.state: i for i, occupancy_sum in enumerate(self._steady)}
        self._so_far = np.zeros((len(firsts), 3))
        self._present = np.zeros((len(self._steady), len(firsts)))
        shape = (
            (simulation.last + 2, simulation.patient_block.draws)
            if simulation.is_detailed
            else (1, len(firsts))
        )
        self._earned = np.zeros((*shape, len(self._steady), 3))
        self._valued: dict[OccupancySum, Array] = {}

    def _accrue(
        self, occupancy_sum: OccupancySum, individuals: Indices, values: Array, weights: Array
    ) -> Array:
        return kernels.accrue(
            self._simulation.sums[occupancy_sum],
            individuals,
            values,
            weights,
            self.strata,
            self._simulation.entering,
        )

    def accrue(
        self,
        occupancy_sum: OccupancySum,
        individuals: Indices,
        values: Array,
        parts: list[tuple[int, Array]],
    ) -> None:
        """Add `values` under the sum of some weights (stratum, rate), each given with its cycle."""
        whole = parts[0][1] if len(parts) == 1 else parts[0][1] + parts[1][1]
        people = self._accrue(occupancy_sum, individuals, values, whole)[None]
        if occupancy_sum not in self._valued:
            self._valued[occupancy_sum] = np.zeros((*self._earned.shape[:2], 1, 3))
        for cycle, weights in parts:
            self._add(self._valued[occupancy_sum], cycle, people, weights)

    def move(self, origin: int | None, target: int | None, individuals: Indices) -> None:
        """End the stay in `origin`, and begin one in `target`. None is outside the model."""
        for state, sign in ((origin, _OUT), (target, _IN)):
            if state in self._slots:
                slot = self._slots[state]
                self._present[slot] -= self._accrue(
                    self._steady[slot], individuals, sign, self._so_far
                )

    def count(self, cycle: int, weights: Array) -> None:
        """Count everyone in their present state, under these weights."""
        self._so_far += weights
        self._add(self._earned, cycle, self._present, weights)

    def _add(self, earned: Array, cycle: int, people: Array, weights: Array) -> None:
        """Add weighted `people` (sum, stratum) to `earned` (cycle, draw or stratum, sum, rate)."""
        if not self._simulation.is_detailed:
            earned[0] += people.T[:, :, None] * weights[:, None]
        elif self._simulation.patient_block.draws == 1:
            earned[cycle, 0] += people @ weights
        else:
            np.add.at(earned[cycle], self._draws, people.T[:, :, None] * weights[:, None])

    def finish(self) -> None:
        """Add all that has been counted to the simulation's `earned`."""
        by_sum = {
            occupancy_sum: self._earned[:, :, i] for i, occupancy_sum in enumerate(self._steady)
        }
        by_sum |= {occupancy_sum: earned[:, :, 0] for occupancy_sum, earned in self._valued.items()}
        for occupancy_sum, earned in by_sum.items():
            if self._simulation.is_detailed:
                self._simulation.earned[occupancy_sum] += earned
            else:
                np.add.at(self._simulation.earned[occupancy_sum][0], self._draws, earned[0])
