"""The gamma, generalised gamma and generalised F, exact in far tails and near their limits."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from tenbin.arrays import Array, Mask

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Below this |Q| the shape 1/Q² is too large for the incomplete gamma function's series.
_NEARLY_LOGNORMAL = 0.02
_UNDERFLOW = 1e-280
# Taylor coefficients of c0, c1 and c2 in Temme's uniform expansion (DLMF 8.12).
_C0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515)
_C1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860)
_C2 = 25 / 6048


def log_complement(log_p: Array) -> Array:
    """log(1 - p) from log p."""
    return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def _log_lower(a: Array, log_x: Array, x: Array) -> Array:
    """log P(a, x), the lower regularised incomplete gamma. Past underflow, by its series."""
    p = special.gammainc(a, x)
    log_p: Array = np.log(p)
    far = (p < _UNDERFLOW) | (x < _UNDERFLOW)
    if far.any():
        a, x, series = a[far], x[far], np.ones(1)
        for n in range(50, 0, -1):
            series = 1 + series * x / (a + n)
        log_p[far] = a * log_x[far] - x - special.gammaln(a + 1) + np.log(series)
    return log_p


def _log_upper(a: Array, log_x: Array, x: Array) -> Array:
    """log Q(a, x), the upper one. Past underflow, by Legendre's continued fraction."""
    q = special.gammaincc(a, x)
    log_q: Array = np.log(q)
    far = (q < _UNDERFLOW) & np.isfinite(x)
    if far.any():
        a, x, fraction = a[far], x[far], np.zeros(1)
        for n in range(40, 0, -1):
            fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
        log_q[far] = a * log_x[far] - x - special.gammaln(a) - np.log(x + 1 - a - fraction)
    return log_q


def _gamma_tail(a: Array, log_x: Array, upper: Mask | bool) -> Array:
    """Minus the logarithm of the upper or the lower regularised incomplete gamma function."""
    a, log_x = np.broadcast_arrays(a, log_x)
    x, logs = np.exp(log_x), np.empty(a.shape)
    low = x < a + 1
    high = ~low
    logs[low] = _log_lower(a[low], log_x[low], x[low])
    logs[high] = _log_upper(a[high], log_x[high], x[high])
    return -np.where(high == upper, logs, log_complement(logs))


def gamma_hazard(t: Array, shape: Array, rate: Array) -> Array:
    return _gamma_tail(shape, np.log(rate) + np.log(t), True)


def gamma_density(t: Array, shape: Array, rate: Array) -> Array:
    constant = shape * np.log(rate) - special.gammaln(shape)
    return np.asarray(constant + (shape - 1) * np.log(t) - rate * t)


def _bend(x: Array) -> Array:
    """(e^x - 1 - x) / x², which is 1/2 at 0."""
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    return np.where(np.abs(x) < 0.02, series, (np.expm1(x) - x) / (x * x))


def _stirling_error(q: Array) -> Array:
    """log Γ(k) less Stirling's formula, at k = 1/Q²."""
    r, k = q * q, 1 / (q * q)
    series = r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r / 1680)))
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_TWO_PI
    return np.where(k > 20, series, direct)


def _near_lognormal(w: Array, q: Array) -> Array:
    """The generalised gamma's H at a small |Q|, by Temme's uniform expansion (DLMF 8.12).

    `w` is (log t - mu) / sigma.
    """
    z = w * np.sqrt(2 * _bend(q * w))
    eta, rise = q * z, np.expm1(q * w)
    small = np.abs(eta) < 0.1
    c0 = np.where(small, polyval(eta, _C0), 1 / rise - 1 / eta)
    c1 = np.where(small, polyval(eta, _C1), eta**-3 - rise**-3 - rise**-2 - 1 / (12 * rise))
    side = np.where(z > 0, 1.0, -1.0)
    mills = math.sqrt(math.pi / 2) * special.erfcx(np.abs(z) / math.sqrt(2))
    smaller = np.maximum(mills + side * q * (c0 + q * q * (c1 + q * q * _C2)), 0)
    logs = np.log(smaller) - z * z / 2 - LOG_ROOT_TWO_PI
    hazard = -np.where(z > 0, logs, log_complement(logs))
    return np.where(np.isinf(w), np.maximum(w, 0), hazard)


def gengamma_hazard(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    """H of the generalised gamma in flexsurv's parameters, which is the lognormal at Q = 0."""
    w, near = (np.log(t) - mu) / sigma, np.abs(q) < _NEARLY_LOGNORMAL
    if near.all():
        return _near_lognormal(w, q)
    safe = np.where(near, 1.0, q)
    hazard = _gamma_tail(safe**-2, safe * w - 2 * np.log(np.abs(safe)), safe > 0)
    if near.any():
        near, w, q = np.broadcast_arrays(near, w, q)
        hazard[near] = _near_lognormal(w[near], q[near])
    return hazard


def gengamma_density(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    log_t = np.log(t)
    w = (log_t - mu) / sigma
    constant = LOG_ROOT_TWO_PI + _stirling_error(q) + np.log(sigma)
    return np.asarray(-w * w * _bend(q * w) - log_t - constant)


def gengamma_mean(mu: float, sigma: float, q: float) -> float:
    if sigma * q <= -1:
        return math.inf
    # Stirling's formula cancels the large terms of Γ(k + σ/Q) / Γ(k).
    y = np.log1p(np.array(sigma * q))
    errors = _stirling_error(q * np.exp(-y / 2)) - _stirling_error(np.array(float(q)))
    return float(
        np.exp(mu + (sigma / special.exprel(y)) ** 2 * np.exp(y) * _bend(-y) - y / 2 + errors)
    )


def _genf_shapes(q: Array, p: Array) -> tuple[Array, Array, Array]:
    """The generalised F's d = √(Q² + 2P) and its shapes s1 = 2 / (d (d + Q)) and s2 = 2 / (d (d -
    Q)).

    They are computed without the cancellation in d - |Q| at a small P.
    """
    d = np.sqrt(q * q + 2 * p)
    small, large = 2 / (d * (d + np.abs(q))), (d + np.abs(q)) / (d * p)
    return d, np.where(q > 0, small, large), np.where(q > 0, large, small)


def _log_beta_tail(a: Array, b: Array, odds: Array) -> Array:
    """log I(x; a, b) where x has these log odds, which are not above 0."""
    part = special.betainc(a, b, special.expit(odds))
    leading = a * odds - np.log(a) - special.betaln(a, b)
    return np.where(odds < -600, leading, np.log(part))


def genf_hazard(t: Array, mu: Array, sigma: Array, q: Array, p: Array) -> Array:
    """H of the generalised F in flexsurv's parameters, from the smaller tail of a beta
    distribution.
    """
    d, s1, s2 = _genf_shapes(q, p)
    odds = np.log(s1 / s2) + d * (np.log(t) - mu) / sigma
    early = odds < 0
    a, b, odds = np.broadcast_arrays(np.where(early, s1, s2), np.where(early, s2, s1), -abs(odds))
    logs = _log_beta_tail(a, b, odds)
    other = log_complement(logs)
    is_near_one = logs > -1e-4
    other[is_near_one] = np.log(
        special.betaincc(a[is_near_one], b[is_near_one], special.expit(odds[is_near_one]))
    )
    return -np.where(early, other, np.where(is_near_one, log_complement(other), logs))


def genf_density(t: Array, mu: Array, sigma: Array, q: Array, p: Array) -> Array:
    d, s1, s2 = _genf_shapes(q, p)
    odds = np.log(s1 / s2) + d * (np.log(t) - mu) / sigma
    tails = s1 * np.logaddexp(0, -odds) + s2 * np.logaddexp(0, odds)
    return np.asarray(np.log(d / sigma) - special.betaln(s1, s2) - np.log(t) - tails)


def genf_mean(mu: float, sigma: float, q: float, p: float) -> float:
    d, s1, s2 = (float(x) for x in _genf_shapes(np.array(q), np.array(p)))
    if s2 * d <= sigma:
        return math.inf
    power = sigma / d
    ratio = special.betaln(s1 + power, s2 - power) - special.betaln(s1, s2)
    return float(np.exp(mu + power * math.log(s2 / s1) + ratio))


def _excel_tail(upper: str) -> str:
    """The Excel form of `_gamma_tail`, as steps from `a` and `x` that end in `tail`.

    Excel has only the lower incomplete gamma function, whose complement loses its digits, so the
    far tail takes the continued fraction.
    """

    def fraction(levels: range, inner: str) -> str:
        for n in reversed(levels):
            inner = f"{n} * ({n} - a) / (gap + {2 * n + 1} - {inner})"
        return inner

    return (
        "lower = IF(x > 0, GAMMA_DIST(x, a, 1, TRUE), 0); gap = MAX(x - a, 1); "
        f"deep = {fraction(range(7, 10), '0')}; middle = {fraction(range(4, 7), 'deep')}; "
        f"fraction = {fraction(range(1, 4), 'middle')}; "
        f"tail = IF({upper}, IF(OR(lower < 0.99999, x < a + 1), -LN(1 - lower), "
        "x - a * LN(x) + GAMMALN(a) + LN(gap + 1 - fraction)), -LN(MAX(lower, 1e-300)))"
    )


GAMMA_EXCEL = f"a = shape; x = rate * t; {_excel_tail('1')}; tail"
# Spreadsheets need the expansion sooner, since theirs is less exact at large shapes.
GENGAMMA_EXCEL = (
    "w = (LN(MAX(t, 1e-300)) - mu) / sigma; a = MAX(ABS(Q), 0.07)^-2; "
    f"x = a * EXP(MIN(Q * w, 200)); {_excel_tail('Q > 0')}; y = MEDIAN(-1, Q * w, 1); "
    "z = w * SQRT(1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * (1 + y / 7))))); e = Q * z; "
    "c0 = e * (1 / 12 + e * (e * (1 / 864 + e * (1 / 2835 - e / 5594)) - 2 / 135)) - 1 / 3; "
    "c1 = Q^2 * 25 / 6048 - 1 / 540 - e * (1 / 288 - e * (1 / 378 - e / 1010)); "
    "near = NORM_S_DIST(-z, TRUE) + NORM_S_DIST(z, FALSE) * Q * (c0 + Q^2 * c1); "
    "IF(t == 0, 0, IF(ABS(Q) < 0.07, -LN(MEDIAN(1e-300, near, 1)), tail))"
)
GENF_EXCEL = (
    "d = SQRT(Q^2 + 2 * P); s1 = 2 / (d * (d + Q)); s2 = 2 / (d * (d - Q)); "
    "odds = EXP(MEDIAN(-700, LN(s1 / s2) + d * (LN(MAX(t, 1e-300)) - mu) / sigma, 700)); "
    "survival = IF(odds < 1e-4, 1 - BETA_DIST(odds / (1 + odds), s1, s2, TRUE), "
    "BETA_DIST(1 / (1 + odds), s2, s1, TRUE)); IF(t == 0, 0, -LN(MAX(survival, 1e-300)))"
)
