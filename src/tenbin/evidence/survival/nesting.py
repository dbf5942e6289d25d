"""Which distributions are special cases of others, and the same curve in the wider one's terms.

Estimates are on their transformed scales, as `Fit.estimates` are. The relations between the
families are those of flexsurv's parameterisation.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.flexible import CURES
from tenbin.evidence.survival.forms import LEAST_LOG_P, LEAST_LOGIT_CURED, PIECEWISE, ParametricForm

_Widened = tuple[list[float], float]
"""The wider family's estimates, and the factor that converts a covariate's effect."""

_WITHOUT_KNOTS = {"hazard": "weibull", "odds": "loglogistic", "normal": "lognormal"}
_SPECIAL_CASES: dict[str, dict[str, Callable[..., _Widened]]] = {
    "weibull": {"exponential": lambda rate: ([0, -rate], -1)},
    "weibull_aft": {"exponential": lambda rate: ([0, -rate], -1)},
    "weibull_ph": {"exponential": lambda rate: ([0, rate], 1)},
    "gompertz": {"exponential": lambda rate: ([0, rate], 1)},
    "gamma": {"exponential": lambda rate: ([0, rate], 1)},
    "gengamma": {
        "weibull": lambda shape, scale: ([scale, -shape, 1], 1),
        "lognormal": lambda meanlog, sdlog: ([meanlog, sdlog, 0], 1),
        "gamma": lambda shape, rate: ([shape - rate, -shape / 2, math.exp(-shape / 2)], -1),
    },
    "genf": {
        "gengamma": lambda mu, sigma, q: ([mu, sigma, q, LEAST_LOG_P], 1),
        "loglogistic": lambda shape, scale: ([scale, math.log(2) / 2 - shape, 0, 0], 1),
    },
}
_LOG_CONCAVE = (
    *("exponential", "weibull", "weibull_aft", "weibull_ph", "gompertz", "lognormal"),
    *("loglogistic", PIECEWISE),
)


def has_one_maximum(name: str) -> bool:
    """Whether its likelihood has one peak, if there is no late entry and no background hazard."""
    return name in _LOG_CONCAVE or name.startswith("spline")


def special_cases(name: str, has_covariates: bool, has_stated_knots: bool) -> list[str]:
    """The distributions that this one contains directly."""
    if name == PIECEWISE:
        return ["exponential"]
    if name.startswith("spline"):
        _, scale, count = name.split("_")
        # Default knots are evenly spaced quantiles, so one knot is among three, and two among five.
        fewer = [knots for knots in range(1, int(count)) if (int(count) + 1) % (knots + 1) == 0]
        splines = [] if has_stated_knots else [f"spline_{scale}_{knots}" for knots in fewer]
        return [_WITHOUT_KNOTS[scale], *splines]
    kind, marker, base = name.rpartition("cure_")
    cases = [kind + marker + simpler for simpler in _SPECIAL_CASES.get(base, ())]
    # A cure model's covariates act on the cured share, so with them it does not contain its base.
    if name.startswith(CURES[0]) and not has_covariates:
        return [*cases, base]
    return cases


def widened(
    simpler: str, estimates: Array, name: str, form: ParametricForm, covariates: int
) -> Array:
    """The estimates of the distribution `name` that give the curve fitted as `simpler`."""
    values, effects = np.split(estimates, [len(estimates) - covariates])
    size = len(form.links)
    factor = 1.0
    if name == PIECEWISE:
        wider_values = [values[0]] * size
    elif name.startswith("spline"):
        wider_values, factor = _as_spline(simpler, values.tolist(), size)
    elif "cure_" in simpler:
        wider, base = (word.rpartition("cure_")[2] for word in (name, simpler))
        wider_values = [values[0], *_SPECIAL_CASES[wider][base](*values[1:])[0]]
    elif "cure_" in name:
        wider_values = [LEAST_LOGIT_CURED, *values]
    else:
        wider_values, factor = _SPECIAL_CASES[name][simpler](*values)
    return np.append(wider_values, factor * effects)


def _as_spline(simpler: str, values: list[float], size: int) -> _Widened:
    """The coefficients of a spline with `size` of them that give the same curve as `simpler`."""
    gammas = [0.0] * size
    if simpler.startswith("spline"):
        step = (size - 1) // (len(values) - 1)
        gammas[:2] = values[:2]
        gammas[1 + step :: step] = values[2:]
        return gammas, 1
    if simpler == "lognormal":
        centre, slope = values[0], math.exp(-values[1])
    else:
        centre, slope = values[1], math.exp(values[0])
    gammas[:2] = -slope * centre, slope
    return gammas, -slope
