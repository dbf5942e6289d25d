"""The one likelihood of every parametric fit: censoring, left truncation, weights and background.

A row adds weight × [event × log(background + h(time)) − H(time) + H(entry)]. The background's
cumulative hazard is a constant and is left out. The likelihood is for t, not log t.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.forms import INVERSE_LINKS, ParametricForm
from tenbin.evidence.survival.sample import Positions, SurvivalSample

# Rows at a time, so that the arrays of a large trial stay in cache.
_CHUNK = 2048
# Beyond this cumulative hazard at entry, H(time) − H(entry) is lost in rounding.
_MOST_BEFORE_ENTRY = 1e6


@dataclass(frozen=True)
class _Contribution:
    """A chunk of rows that add the same kind of term to the log-likelihood."""

    kind: Literal["event", "censored", "entry"]
    rows: Positions
    time: Array
    weight: Array
    x: Array


def natural_values(form: ParametricForm, estimates: Array, x: Array) -> list[Array]:
    """The family's parameters as (point, row), from estimates (point, coefficient) and x."""
    links = form.links
    values = list(estimates.T[: len(links), :, None])
    if x.shape[1]:
        effect = estimates[:, len(links) :] @ x.T
        values = [value + effect if i in form.location else value for i, value in enumerate(values)]
    natural = [INVERSE_LINKS[link](value) for link, value in zip(links, values, strict=True)]
    return natural + [np.array([constant]) for constant in form.constants]


class Likelihood:
    """The log-likelihood of one form on one sample, for many points at once."""

    def __init__(self, form: ParametricForm, sample: SurvivalSample) -> None:
        self._form, self._sample = form, sample
        counted = (sample.weight > 0) & (sample.time > 0)
        self._parts = [
            *self._split("event", np.flatnonzero(counted & sample.event), sample.time),
            *self._split("censored", np.flatnonzero(counted & ~sample.event), sample.time),
            *self._split("entry", np.flatnonzero(counted & (sample.entry > 0)), sample.entry),
        ]

    def _split(
        self, kind: Literal["event", "censored", "entry"], rows: Positions, time: Array
    ) -> Iterator[_Contribution]:
        for first in range(0, len(rows), _CHUNK):
            chunk = rows[first : first + _CHUNK]
            yield _Contribution(
                kind, chunk, time[chunk], self._sample.weight[chunk], self._sample.x[chunk]
            )

    def _terms(self, estimates: Array) -> Iterator[tuple[_Contribution, Array]]:
        family, background = self._form.family, self._sample.background
        values: list[Array] = []
        for part in self._parts:
            if part.x.shape[1] or not values:
                values = natural_values(self._form, estimates, part.x)
            if part.kind == "entry":
                hazard = family.formula(part.time, *values)
                yield part, np.where(hazard < _MOST_BEFORE_ENTRY, hazard, np.nan)
            elif part.kind == "censored":
                yield part, -family.formula(part.time, *values)
            elif background is None:
                yield part, family.density(part.time, *values)
            else:
                expected = np.log(background[part.rows]) - family.formula(part.time, *values)
                yield part, np.logaddexp(expected, family.density(part.time, *values))

    def __call__(self, estimates: Array) -> Array:
        """The log-likelihood at each of some estimates (point, coefficient)."""
        total = np.zeros(len(estimates))
        for part, terms in self._terms(estimates):
            total += terms @ part.weight
        return total

    def by_row(self, estimates: Array) -> Array:
        """Each row's term before its weight, as (point, row)."""
        rows = np.zeros((len(estimates), len(self._sample)))
        for part, terms in self._terms(estimates):
            rows[:, part.rows] += terms
        return rows
