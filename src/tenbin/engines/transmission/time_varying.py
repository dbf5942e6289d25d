"""The coefficients that vary with time, as polynomials over segments of it.

The compiled solver cannot read formulas. So a span of time is halved until a polynomial follows
every formula over each segment. That also ends a segment wherever a formula jumps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.transmission.kernels import TimeSegment
from tenbin.engines.transmission.ode_system import OdeSystem
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.errors import Problem
from tenbin.messages import Message

EDGE = 1e-9
"""Times closer than this, in years, are the same."""
_DEGREE = 8
# Chebyshev's points, and the matrix that turns the values there into the coefficients of powers.
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_ERROR = 1e-10
"""The most that a polynomial's error times its years may be, relative to the number's size."""
_PARTS = 2**30
"""No segment is shorter than one of so many parts of its span."""
_MOST_TRIES = 30_000
_CHECKS_A_YEAR = 366


class TimeVaryingRates:
    """The coefficients whose formulas read the time. `rows` are their rows."""

    def __init__(self, ode_system: OdeSystem, evaluator: RateEvaluator) -> None:
        self._ode_system = ode_system
        self._rate_evaluator = evaluator
        self._draws = len(evaluator.faults.invalid)
        twice, groups = evaluator.at(np.zeros((1, 2, 1))), ode_system.groups
        chosen = [i for i, formula in enumerate(ode_system.formulas) if formula(twice).shape[1] > 1]
        self._formulas = [ode_system.formulas[i] for i in chosen]
        self.rows = np.array(
            [i * groups + group for i in chosen for group in range(groups)], np.int64
        )

    def _evaluated(self, times: Array) -> list[Array]:
        evaluator = self._rate_evaluator.at(times[None])
        return [formula(evaluator) for formula in self._formulas]

    def at(self, times: Array) -> Array:
        """Their values by (time, row, draw), at times in years by (time, draw)."""
        return self._ode_system.in_rows(self._evaluated(times), self._draws)

    def is_constant(self, start: float, end: float) -> bool:
        """Whether every coefficient is the same on each day of a span."""
        if not self._formulas:
            return True
        times = np.linspace(start + EDGE, end - EDGE, _checks(end - start))
        return all((values == values[:, :1]).all() for values in self._evaluated(times[:, None]))

    def constant(self, start: float, end: float) -> TimeSegment:
        """A whole span as one segment, over which nothing varies."""
        first, last = (np.full(self._draws, float(time)) for time in (start, end))
        return TimeSegment(first, last, self.rows[:0], np.zeros((1, 0, self._draws)))

    def cut(self, start: float, end: float) -> Iterator[TimeSegment]:
        """A span's segments in order. Each draw has its own, and an empty one while it waits."""
        done, parts = np.zeros(self._draws, np.int64), np.full(self._draws, _PARTS, np.int64)
        sizes = np.zeros((len(self.rows), self._draws))
        for _ in range(_MOST_TRIES):
            is_open = (done < _PARTS) & ~self._rate_evaluator.faults.invalid
            if not is_open.any():
                return
            first, last = (
                np.where(part < _PARTS, start + (end - start) * part / _PARTS, end)
                for part in (done, done + parts)
            )
            checks = np.linspace(-1, 1, _checks(float((last - first)[is_open].max())))
            # The very ends are left out, since a jump there belongs to the next segment.
            reach = np.maximum((last - first) / 2 - EDGE, 0)
            times = (first + last) / 2 + np.concatenate([_NODES, checks])[:, None] * reach
            times = np.minimum(times, end - EDGE)
            values = self.at(times[:, :1] if (times == times[:, :1]).all() else times)
            sizes = np.maximum(sizes, np.abs(values).max(axis=0))
            # Fitted to the changes from the first value, so that a constant stays exact.
            changes = values - values[0]
            powers = np.einsum("pn,nrd->prd", _FIT, changes[: len(_NODES)])
            fitted = np.tensordot(np.vander(checks, _DEGREE + 1, increasing=True), powers, 1)
            errors = np.abs(fitted - changes[len(_NODES) :]).max(axis=0)
            fits = is_open & (
                (errors * (last - first) <= _ERROR * sizes).all(axis=0) | (parts == 1)
            )
            if fits.any():
                powers[0] += values[0]
                last = np.where(fits, last, first)
                yield TimeSegment(first, last, self.rows, np.ascontiguousarray(powers))
            done += parts * fits
            # After a segment comes the other half of the last one that was halved.
            parts = np.where(fits, done & -done, np.maximum(parts // 2, 1))
        message = Message(
            "a formula of 'time' jumps too often to follow, after {start:.4g} years", start=start
        )
        problem = Problem(
            self._ode_system.model.place,
            message,
            Message("Let it change at most once a day."),
        )
        self._rate_evaluator.require(is_open.reshape(1, 1, -1), lambda _: problem)


def _checks(years: float) -> int:
    """How many evenly spaced times to look at, so that nothing that lasts a day is missed."""
    return max(math.ceil(years * _CHECKS_A_YEAR) + 1, 12)
