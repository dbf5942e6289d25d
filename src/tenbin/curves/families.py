"""Parametric families, in flexsurv's parameterisation. Each is its cumulative hazard H(t).

Working with H rather than survival keeps far tails exact where survival underflows to zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.curves import gamma


@dataclass(frozen=True, eq=False)
class Family:
    """A parametric family of survival curves, such as the Weibull.

    `formula` is the cumulative hazard H, and `density` the log of the density, each of a time and
    the `parameters`. Those named in `positive` must be above 0. `mean` gives None where there is no
    closed form.

    The last `constants` parameters, which are knots or cuts, must rise and are not estimated.
    `may_fall` marks a family whose H can fall. `excel` is H in the form of the formula language's
    `Function.excel`.
    """

    name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    formula: Callable[..., Array]
    density: Callable[..., Array]
    mean: Callable[..., float | None]
    constants: int = 0
    may_fall: bool = False
    excel: str = ""

    @property
    def estimated(self) -> tuple[str, ...]:
        return self.parameters[: len(self.parameters) - self.constants]

    def cumulative_hazard(self, t: Array, *values: Array) -> Array:
        """H(t), or NaN for a negative time or a parameter outside its range."""
        valid = np.ones((), dtype=bool)
        for name, value in zip(self.parameters, values, strict=True):
            valid = valid & np.isfinite(value) & ((value > 0) | (name not in self.positive))
        for i in range(len(self.estimated) + 1, len(values)):
            valid = valid & (values[i] > values[i - 1])
        hazard = self.formula(t, *values)
        if valid.all() and t.min(initial=0) >= 0 and hazard.min(initial=0) >= 0:
            return hazard
        return np.where(valid & (t >= 0) & (hazard >= 0), hazard, np.nan)


def _weibull(t: Array, shape: Array, scale: Array) -> Array:
    """H = (t / scale)^shape."""
    return np.asarray(np.exp(shape * (np.log(t) - np.log(scale))))


def _weibull_density(t: Array, shape: Array, scale: Array) -> Array:
    z = shape * (np.log(t) - np.log(scale))
    return np.asarray(z - np.exp(z) + np.log(shape) - np.log(t))


def _weibull_mean(shape: float, scale: float) -> float:
    return float(scale * special.gamma(1 + 1 / shape))


def _gompertz(t: Array, shape: Array, rate: Array) -> Array:
    """H = rate × (exp(shape × t) - 1) / shape, which is rate × t at a shape of 0."""
    return np.asarray(rate * t * special.exprel(shape * t))


def _lognormal(t: Array, meanlog: Array, sdlog: Array) -> Array:
    """H = -log Φ((meanlog - log t) / sdlog)."""
    return np.asarray(-special.log_ndtr((meanlog - np.log(t)) / sdlog))


def _lognormal_density(t: Array, meanlog: Array, sdlog: Array) -> Array:
    z = (np.log(t) - meanlog) / sdlog
    return np.asarray(-z * z / 2 - np.log(t) - (np.log(sdlog) + gamma.LOG_ROOT_TWO_PI))


def softplus(z: Array) -> Array:
    """log(1 + e^z)."""
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


def _loglogistic_density(t: Array, shape: Array, scale: Array) -> Array:
    z = shape * (np.log(t) - np.log(scale))
    return np.asarray(z - 2 * softplus(z) + np.log(shape) - np.log(t))


def normal_hazard(z: str) -> str:
    """The Excel form of -log(1 - Φ(z))."""
    return f"-LN(MAX(NORM_S_DIST(-({z}), TRUE), 1e-300))"


_SHAPE_SCALE = ("shape", "scale")
_WEIBULL = (_SHAPE_SCALE, _SHAPE_SCALE, _weibull, _weibull_density, _weibull_mean)
FAMILIES = {
    family.name: family
    for family in (
        Family(
            "exponential",
            ("rate",),
            (),
            lambda t, rate: rate * t,
            lambda t, rate: np.log(rate) - rate * t,
            lambda rate: 1 / rate if rate else math.inf,
            excel="IF(rate < 0, NA(), rate * t)",
        ),
        Family("weibull", *_WEIBULL, excel="(t / scale)^shape"),
        Family("weibull_aft", *_WEIBULL, excel="(t / scale)^shape"),
        Family(
            "weibull_ph",
            _SHAPE_SCALE,
            _SHAPE_SCALE,
            lambda t, a, b: b * t**a,
            lambda t, a, b: np.log(a * b) + (a - 1) * np.log(t) - b * t**a,
            lambda a, b: _weibull_mean(a, np.power(b, -1 / a)),
            excel="scale * t^shape",
        ),
        Family(
            "gompertz",
            ("shape", "rate"),
            ("rate",),
            _gompertz,
            lambda t, shape, rate: np.log(rate) + shape * t - _gompertz(t, shape, rate),
            lambda shape, rate: math.inf if shape < 0 else None,
            excel="IF(ABS(shape) < 1e-8, rate * t * (1 + shape * t / 2), "
            "rate * (EXP(MIN(shape * t, 230)) - 1) / shape)",
        ),
        Family(
            "lognormal",
            ("meanlog", "sdlog"),
            ("sdlog",),
            _lognormal,
            _lognormal_density,
            lambda meanlog, sdlog: float(np.exp(meanlog + sdlog**2 / 2)),
            excel=f"IF(t == 0, 0, {normal_hazard('(LN(t) - meanlog) / sdlog')})",
        ),
        Family(
            "loglogistic",
            _SHAPE_SCALE,
            _SHAPE_SCALE,
            lambda t, a, b: softplus(a * (np.log(t) - np.log(b))),
            _loglogistic_density,
            lambda a, b: float(b / np.sinc(1 / a)) if a > 1 else math.inf,
            excel="LN(1 + (t / scale)^shape)",
        ),
        Family(
            "gamma",
            ("shape", "rate"),
            ("shape", "rate"),
            gamma.gamma_hazard,
            gamma.gamma_density,
            lambda shape, rate: shape / rate,
            excel=gamma.GAMMA_EXCEL,
        ),
        Family(
            "gengamma",
            ("mu", "sigma", "Q"),
            ("sigma",),
            gamma.gengamma_hazard,
            gamma.gengamma_density,
            gamma.gengamma_mean,
            excel=gamma.GENGAMMA_EXCEL,
        ),
        Family(
            "genf",
            ("mu", "sigma", "Q", "P"),
            ("sigma", "P"),
            gamma.genf_hazard,
            gamma.genf_density,
            gamma.genf_mean,
            excel=gamma.GENF_EXCEL,
        ),
    )
}
