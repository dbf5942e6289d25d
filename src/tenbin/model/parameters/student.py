"""Student's t, for a pooled or predicted effect whose variance is estimated from few trials.

With few degrees of freedom t has no mean, and its exponential never has one, so a single draw could
decide a PSA's mean. Draws are therefore held within `bound` scales of the centre. That lies outside
the 95% interval, so every quantile within the interval is exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.model.parameters.distributions import Lognormal, Normal


def bound(df: float) -> float:
    """Six, or the 98th percentile if that is further out, as it is on one degree of freedom."""
    return max(6.0, float(special.stdtrit(df, 0.98)))


@dataclass(frozen=True)
class Student(Normal):
    """A normal whose `sd` is itself estimated, on `df` degrees of freedom."""

    name = "t"
    df: float

    def quantile(self, p: float) -> float:
        return float(self._at(np.array(p)))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return self._at(special.ndtr(generator.standard_normal(size)))

    def _at(self, p: Array) -> Array:
        limit = bound(self.df)
        tail = special.stdtr(self.df, -limit)
        return np.asarray(
            self.mean + self.sd * special.stdtrit(self.df, np.clip(p, tail, 1 - tail))
        )

    def log_density(self, x: Array) -> Array:
        kernel = -(self.df + 1) / 2 * np.log1p(((x - self.mean) / self.sd) ** 2 / self.df)
        area = special.betaln(0.5, self.df / 2) + math.log(self.sd * math.sqrt(self.df))
        return np.asarray(kernel - area)


@dataclass(frozen=True)
class LogStudent(Lognormal):
    """A ratio whose logarithm is a `Student`."""

    name = "log_t"
    df: float

    @property
    def _logarithm(self) -> Student:
        return Student(self.meanlog, self.sdlog, self.df)

    def quantile(self, p: float) -> float:
        return math.exp(self._logarithm.quantile(p))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return np.exp(self._logarithm.draw(generator, size))

    def log_density(self, x: Array) -> Array:
        return np.asarray(self._logarithm.log_density(np.log(x)) - np.log(x))
