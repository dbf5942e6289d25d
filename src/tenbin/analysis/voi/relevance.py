"""Find the uncertain parameters that cannot change any difference between the strategies.

Those that no formula reads show in the graph. Those that cancel, as a cost that all strategies pay,
are found by running the model with other values for them, which works for every engine.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tenbin.analysis.checks.run_labels import examining
from tenbin.analysis.decision import cost_and_gain
from tenbin.arrays import Array, Mask
from tenbin.engines.batch import Runner
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import PATIENT_SET

_JointSet = tuple[str, ...]
"""The names of parameters that are drawn together."""
_CHECKED_DRAWS = 100
_ROUNDS = 4
_PATIENTS = 2000
_ROUNDING = 1e-11
"""Relative to the totals, of which the increments are differences."""


def irrelevant(case: Case, drawn: Mapping[str, Array], suspects: Sequence[_JointSet]) -> set[str]:
    """The names of those `suspects` that change no increment. Each is a set that is drawn together.

    Each is first tried alone in one draw. Those that change nothing there are then tried together,
    in many draws and at their extremes, since a parameter may matter in some draws only.
    """
    unused = {name for tied in suspects if not case.used.intersection(tied) for name in tied}
    remaining = [tied for tied in suspects if tied[0] not in unused]
    if not remaining or case.settings.dynamics == "stochastic":
        return unused
    probe = _RelevanceProbe(case, drawn)
    draw = 0
    for _ in range(_ROUNDS):
        changes = probe.matter_alone(remaining, draw)
        remaining = [
            tied for tied, has_changed in zip(remaining, changes, strict=True) if not has_changed
        ]
        changed_draw = probe.draw_changed_together(remaining) if remaining else None
        if changed_draw is None:
            return unused.union(*remaining)
        draw = changed_draw
    return unused


class _RelevanceProbe:
    """Runs the model with some parameters' values taken from other draws of the PSA."""

    def __init__(self, case: Case, drawn: Mapping[str, Array]) -> None:
        patients = case.settings.psa_patients
        settings = replace(case.settings, patients=patients and min(patients, _PATIENTS))
        self._case = case
        self._runner = Runner(case.with_settings(settings))
        self._drawn = drawn
        self._draws = len(next(iter(drawn.values())))

    def _extreme_draws(self, tied: _JointSet) -> list[int]:
        """The draws in which one of these is lowest or highest."""
        ends = (end(self._drawn[name]) for name in tied for end in (np.argmin, np.argmax))
        return list(dict.fromkeys(map(int, ends)))

    def matter_alone(self, sets: Sequence[_JointSet], draw: int) -> Mask:
        """For each set, whether its most extreme values change this draw's increments."""
        rows = {name: np.full(len(sets), draw) for name in self._drawn}
        for i, tied in enumerate(sets):
            other = next((row for row in self._extreme_draws(tied) if row != draw), draw)
            for name in tied:
                rows[name][i] = other
        return self._increments_differ(np.array([draw]), rows)

    def draw_changed_together(self, sets: Sequence[_JointSet]) -> int | None:
        """A draw whose increments change when these sets take other values; None if none does."""
        draws = np.arange(min(self._draws, _CHECKED_DRAWS))
        rows = dict.fromkeys(self._drawn, draws)
        for i, tied in enumerate(sets):
            others = np.append(self._extreme_draws(tied), self._draws - 1 - draws)[: len(draws)]
            rows |= dict.fromkeys(tied, np.roll(others, 2 * i))
        changes = self._increments_differ(draws, rows)
        return int(changes.argmax()) if changes.any() else None

    def _increments_differ(self, draws: np.ndarray, rows: Mapping[str, np.ndarray]) -> Mask:
        """Whether these draws' increments change when parameters take their values from `rows`."""
        values = {name: self._drawn[name][np.append(draws, rows[name])] for name in self._drawn}
        if self._case.settings.patients:
            repeated_draws = np.broadcast_to(draws, len(next(iter(rows.values()))))
            values[PATIENT_SET] = np.append(draws, repeated_draws) + 1.0
        with examining(None):
            outcomes = self._runner.run(values, strict=False)
        totals = np.array(cost_and_gain(self._case, outcomes.totals))
        before, after = np.split(totals - totals[:, :1], [len(draws)], axis=2)
        rounding = _ROUNDING * np.abs(totals[..., len(draws) :]).max(axis=1, keepdims=True)
        return np.asarray(~(np.abs(after - before) <= rounding).all(axis=(0, 1)))
