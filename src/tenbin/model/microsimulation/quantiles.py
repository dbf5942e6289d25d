"""An attribute as a function of a patient's rank, so that its arguments may be any formulas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.formula.functions import Function, within
from tenbin.messages import Message, Text
from tenbin.model.parameters.distributions import FAMILIES


class Quantile(Function):
    """Has no Excel form, since a simulation is exported as values."""


@dataclass(frozen=True)
class _Form:
    is_valid: Callable[..., Any]
    below: Callable[..., Any]
    quantile: Callable[..., Any]


def _triangle_below(x: Array, a: Array, mode: Array, b: Array) -> Array:
    x = np.clip(x, a, b)
    rising, falling = (x - a) ** 2 / (mode - a), b - a - (b - x) ** 2 / (b - mode)
    return np.where(x == b, 1.0, np.where(x < mode, rising, falling) / (b - a))


def _triangle_quantile(p: Array, a: Array, mode: Array, b: Array) -> Array:
    rising = a + np.sqrt(p * (b - a) * (mode - a))
    return np.where(rising <= mode, rising, b - np.sqrt((1 - p) * (b - a) * (b - mode)))


_FORMS = {
    "normal": _Form(
        lambda mean, sd: sd >= 0,
        lambda x, mean, sd: special.ndtr((x - mean) / sd),
        lambda p, mean, sd: mean + sd * special.ndtri(p),
    ),
    "lognormal": _Form(
        lambda mean, sd: sd >= 0,
        lambda x, mean, sd: special.ndtr((np.log(np.maximum(x, 0)) - mean) / sd),
        lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
    ),
    "gamma": _Form(
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda x, shape, scale: special.gammainc(shape, np.maximum(x, 0) / scale),
        lambda p, shape, scale: special.gammaincinv(shape, p) * scale,
    ),
    "beta": _Form(
        lambda a, b: (a > 0) & (b > 0),
        lambda x, a, b: special.betainc(a, b, np.clip(x, 0, 1)),
        lambda p, a, b: special.betaincinv(a, b, p),
    ),
    "uniform": _Form(
        lambda a, b: a <= b,
        lambda x, a, b: np.clip((x - a) / (b - a), 0, 1),
        lambda p, a, b: a + p * (b - a),
    ),
    "triangular": _Form(
        lambda a, mode, b: (a <= mode) & (mode <= b), _triangle_below, _triangle_quantile
    ),
}


def _beta_from(mean: Array, sd: Array) -> tuple[Array, Array]:
    size = mean * (1 - mean) / within(sd, 0) ** 2 - 1
    return mean * size, (1 - mean) * size


def _lognormal_from(median: Array, cv: Array) -> tuple[Array, Array]:
    """The variance is median² w (w - 1), with w = exp(sdlog²)."""
    return np.log(median), np.sqrt(np.log((1 + np.hypot(1, 2 * within(cv, 0))) / 2))


SPREADS: dict[tuple[str, str], Callable[[Array, Array], tuple[Array, Array]]] = {
    ("normal", "sd"): lambda mean, sd: (mean, sd),
    ("lognormal", "sd_log"): lambda median, sd: (np.log(median), sd),
    ("gamma", "sd"): lambda mean, sd: ((mean / within(sd, 0)) ** 2, sd**2 / mean),
    ("beta", "sd"): _beta_from,
    ("normal", "cv"): lambda mean, cv: (mean, cv * np.abs(mean)),
    ("lognormal", "cv"): _lognormal_from,
    ("gamma", "cv"): lambda mean, cv: (within(cv, 0) ** -2.0, mean * cv**2),
    ("beta", "cv"): lambda mean, cv: _beta_from(mean, cv * mean),
}
"""A family's own parameters, from a `value` and a spread. `cv` is the SD over the value."""


@cache
def quantile_of(family: str, spread: str | None, is_limited: bool) -> Function:
    """Of the rank, the arguments, and then any limits, within which it is truncated."""
    form = _FORMS[family]

    def compute(rank: Array, *given: Array) -> Array:
        own = given[:-2] if is_limited else given
        own = SPREADS[family, spread](*own) if spread else own
        if not is_limited:
            return np.where(form.is_valid(*own), form.quantile(rank, *own), np.nan)
        first, last = (form.below(end, *own) for end in given[-2:])
        found = np.clip(form.quantile(first + rank * (last - first), *own), *given[-2:])
        return np.where(form.is_valid(*own) & (last - first > 1e-9), found, np.nan)

    needs: Text = Message(
        "After the patient's rank come its arguments: {needs}.", needs=FAMILIES[family].needs
    )
    if is_limited:
        needs += Message(" Somebody must be within 'limits'.")
    return Quantile(family, ("rank",), compute, needs)


@cache
def choice_of(values: tuple[float, ...], rest: int | None) -> Function:
    """Of the rank and each share but the one at position `rest`. The values rise."""

    def compute(rank: Array, *stated: Array) -> Array:
        shares = [within(share, 0, 1) for share in stated]
        left = 1 - reduce(np.add, shares, np.zeros(1))
        if rest is not None:
            shares.insert(rest, np.maximum(left, 0))
        passed, found = np.zeros(1), np.array(values[:1])
        for share, value in zip(shares, values[1:], strict=False):
            passed = passed + share
            found = np.where(rank >= passed, value, found)
        is_whole = (left > -1e-9) & ((left < 1e-9) | (rest is not None))
        return np.where(is_whole, found + 0 * rank, np.nan)

    needs = Message("After the patient's rank come the shares, which lie from 0 to 1 and add to 1.")
    return Quantile("shares", ("rank",), compute, needs)
