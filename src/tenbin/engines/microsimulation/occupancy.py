"""The tallies of a walk in cycles, summed by kind of lane and for each lane."""

from __future__ import annotations

import numpy as np

from tenbin.arrays import Array, Lanes
from tenbin.engines.cohort.groups import OccupancySum
from tenbin.engines.microsimulation import kernels
from tenbin.engines.microsimulation.simulation import PatientSimulation

_IN, _OUT = -np.ones(1), np.ones(1)


class StateOccupancy:
    """Lanes of one kind have the same draw, the same time of entry and the same horizon.

    Where an amount is the same for all in a state at all times, only those who move take any work:
    a stay earns what the weights so far grow by while it lasts.
    """

    def __init__(self, walk: PatientSimulation) -> None:
        self._walk, draw_of = walk, walk.patient_block.draw_of
        codes = draw_of * (walk.last + 1.0) + walk.cycles
        for times in (walk.elapsed, walk.length % 1 if walk.short_cycles else None):
            if times is not None and times.strides[0]:
                codes = np.unique(codes, return_inverse=True)[1] * float(len(codes))
                codes += np.unique(times, return_inverse=True)[1]
        firsts, kinds = np.zeros(1, np.intp), np.zeros(len(codes), np.intp)
        if codes.min() < codes.max():
            _, firsts, kinds = np.unique(codes, return_index=True, return_inverse=True)
        self.kinds, self._draws = kinds.astype(np.uint32), draw_of[firsts]
        self.elapsed, self.cycles, self.length = (
            own[firsts].reshape(1, 1, -1) for own in (walk.elapsed, walk.cycles, walk.length)
        )
        self._steady = [own for own in walk.group.tallies if own.kind == "state" and not own.value]
        self._slots = {own.state: i for i, own in enumerate(self._steady)}
        self._so_far = np.zeros((len(firsts), 3))
        self._present = np.zeros((len(self._steady), len(firsts)))
        shape = (walk.last + 2, walk.patient_block.draws) if walk.is_detailed else (1, len(firsts))
        self._earned = np.zeros((*shape, len(self._steady), 3))
        self._valued: dict[OccupancySum, Array] = {}

    def _credit(self, tally: OccupancySum, lanes: Lanes, values: Array, weights: Array) -> Array:
        return kernels.credit(
            self._walk.sums[tally], lanes, values, weights, self.kinds, self._walk.scale
        )

    def credit(
        self, tally: OccupancySum, lanes: Lanes, values: Array, parts: list[tuple[int, Array]]
    ) -> None:
        """Under the sum of some weights (kind, rate), each with its cycle."""
        whole = parts[0][1] if len(parts) == 1 else parts[0][1] + parts[1][1]
        masses = self._credit(tally, lanes, values, whole)[None]
        if tally not in self._valued:
            self._valued[tally] = np.zeros((*self._earned.shape[:2], 1, 3))
        for cycle, weights in parts:
            self._add(self._valued[tally], cycle, masses, weights)

    def move(self, origin: int | None, target: int | None, lanes: Lanes) -> None:
        """None is before the start, or after the horizon."""
        for state, sign in ((origin, _OUT), (target, _IN)):
            if state in self._slots:
                slot = self._slots[state]
                self._present[slot] -= self._credit(self._steady[slot], lanes, sign, self._so_far)

    def count(self, cycle: int, weights: Array) -> None:
        """Everyone, where they are now."""
        self._so_far += weights
        self._add(self._earned, cycle, self._present, weights)

    def _add(self, earned: Array, cycle: int, masses: Array, weights: Array) -> None:
        """From `masses` (tally, kind), to `earned` (cycle, draw or kind, tally, rate)."""
        if not self._walk.is_detailed:
            earned[0] += masses.T[:, :, None] * weights[:, None]
        elif self._walk.patient_block.draws == 1:
            earned[cycle, 0] += masses @ weights
        else:
            np.add.at(earned[cycle], self._draws, masses.T[:, :, None] * weights[:, None])

    def settle(self) -> None:
        found = {tally: self._earned[:, :, i] for i, tally in enumerate(self._steady)}
        for tally, earned in (found | {t: own[:, :, 0] for t, own in self._valued.items()}).items():
            if self._walk.is_detailed:
                self._walk.earned[tally] += earned
            else:
                np.add.at(self._walk.earned[tally][0], self._draws, earned[0])
