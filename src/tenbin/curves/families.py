"""Parametric families, in flexsurv's parameterisation. Each is its cumulative hazard H(t).

Working with H rather than survival keeps far tails exact where survival underflows to zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array

_NEARLY_LOGNORMAL = 1e-4


@dataclass(frozen=True)
class Family:
    name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    formula: Callable[..., Array]

    def cumulative_hazard(self, t: Array, *values: Array) -> Array:
        """H(t), or NaN for a negative time or a parameter outside its range."""
        valid = t >= 0
        for name, value in zip(self.parameters, values, strict=True):
            valid = valid & np.isfinite(value) & ((value > 0) | (name not in self.positive))
        hazard = self.formula(t, *values)
        return np.where(valid & (hazard >= 0), hazard, np.nan)


def _gompertz(t: Array, shape: Array, rate: Array) -> Array:
    return np.asarray(rate * t * special.exprel(shape * t))


def _lognormal(t: Array, meanlog: Array, sdlog: Array) -> Array:
    return np.asarray(-special.log_ndtr((meanlog - np.log(t)) / sdlog))


def _upper_gamma_hazard(a: Array, x: Array) -> Array:
    """-log Q(a, x); past underflow, by Legendre's continued fraction."""
    upper = special.gammaincc(a, x)
    hazard: Array = np.where(upper > 0.5, -np.log1p(-special.gammainc(a, x)), -np.log(upper))
    far = (upper < 1e-280) & np.isfinite(x)
    if far.any():
        fraction = np.zeros_like(hazard)
        for n in range(40, 0, -1):
            fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
        tail = x - a * np.log(x) + special.gammaln(a) + np.log(x + 1 - a - fraction)
        hazard = np.where(far, tail, hazard)
    return hazard


def _gengamma(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    w = (np.log(t) - mu) / sigma
    k = 1 / q**2
    u = k * np.exp(q * w)
    lower = special.gammainc(k, u)
    falling = np.where(lower > 0.5, -np.log1p(-special.gammaincc(k, u)), -np.log(lower))
    # Near Q = 0 the shape k explodes; there the first-order shift from the log-normal is closer.
    shifted = np.where(np.isfinite(w), w + q * (w**2 + 2) / 6, w)
    hazard = np.where(q > 0, _upper_gamma_hazard(k, u), falling)
    return np.where(np.abs(q) < _NEARLY_LOGNORMAL, -special.log_ndtr(-shifted), hazard)


def _genf(t: Array, mu: Array, sigma: Array, q: Array, p: Array) -> Array:
    d = np.sqrt(q**2 + 2 * p)
    s1, s2 = 2 / (d**2 + q * d), 2 / (d**2 - q * d)
    odds = np.log(s1 / s2) + d * (np.log(t) - mu) / sigma
    failed = special.betainc(s1, s2, special.expit(odds))
    surviving = special.betainc(s2, s1, special.expit(-odds))
    return np.where(odds < 0, -np.log1p(-failed), -np.log(surviving))


_SHAPE_SCALE = ("shape", "scale")
FAMILIES = {
    family.name: family
    for family in (
        Family("exponential", ("rate",), (), lambda t, rate: rate * t),
        Family("weibull", _SHAPE_SCALE, _SHAPE_SCALE, lambda t, a, b: (t / b) ** a),
        Family("weibull_aft", _SHAPE_SCALE, _SHAPE_SCALE, lambda t, a, b: (t / b) ** a),
        Family("weibull_ph", _SHAPE_SCALE, _SHAPE_SCALE, lambda t, a, b: b * t**a),
        Family("gompertz", ("shape", "rate"), ("rate",), _gompertz),
        Family("lognormal", ("meanlog", "sdlog"), ("sdlog",), _lognormal),
        Family(
            "loglogistic",
            _SHAPE_SCALE,
            _SHAPE_SCALE,
            lambda t, a, b: np.logaddexp(0, a * np.log(t / b)),
        ),
        Family(
            "gamma",
            ("shape", "rate"),
            ("shape", "rate"),
            lambda t, shape, rate: _upper_gamma_hazard(shape, rate * t),
        ),
        Family("gengamma", ("mu", "sigma", "Q"), ("sigma",), _gengamma),
        Family("genf", ("mu", "sigma", "Q", "P"), ("sigma", "P"), _genf),
    )
}
