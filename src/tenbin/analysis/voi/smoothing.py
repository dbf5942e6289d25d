"""Regress on a few variables, allowing for curvature and interaction.

Each variable has a straight line and a penalised natural cubic spline in its normal scores. Pairs
have products of those, and triples the product of their lines. Each set of terms is shrunk by its
own variance, found by MacKay's fixed-point rule for the marginal likelihood.

Any fit follows some noise, and noise would count as information. So a set of terms stays only if it
raises the marginal likelihood by more than chance would, and what is left is scaled to the variance
that it explains beyond chance (as in the adjusted R²), or to nothing if an F test finds none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import comb

import numpy as np
from scipy import special

from tenbin.analysis.finite_pools import FinitePool
from tenbin.arrays import Array, Mask

_MOST_TERMS = 320
_MOST_KNOTS = 10
_MOST_WAVES_IN_PAIR = 5
_MOST_ITERATIONS = 20
_MOST_CELLS = 2**24
_UNPENALISED = 0
"""The number of the set of terms that is not shrunk."""
_SETTLED = 0.02
"""A change in each term's degrees of freedom below which the penalties are taken as found."""
_CHANCE = 0.01
"""The share of irrelevant variables that the F test lets through."""
_HINT = 0.1
"""The p-value below which a quick test calls for a full fit."""
_EVIDENCE = 5.5
"""Twice the log Bayes factor that one irrelevant set of terms passes about as often."""


@dataclass(frozen=True)
class SmoothFit:
    """The fitted values of several responses, and their uncertainty.

    `shapes` is the fit less its mean, as (response, row), to be multiplied by `scales`. `lowest`
    and `highest` are the ends of each scale's 95% interval. `noise` is (response, first rows,
    replicate): how the shapes would differ under other residuals.
    """

    shapes: Array
    scales: Array
    lowest: Array
    highest: Array
    noise: Array


@dataclass(frozen=True)
class _PenalisedFit:
    """The penalised regression of one response.

    `inverse` is that of the penalised Gram matrix, and `freedom` the degrees of freedom used. It
    `is_curved` if it keeps any set of terms beyond the straight lines.
    """

    inverse: Array
    freedom: float
    is_curved: bool


def mid_ranks(values: Array) -> Array:
    """(rank − ½) / count, which lies between 0 and 1. Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which] / len(values))


def _spline_basis(values: Array, most_knots: int) -> tuple[list[Array], Array, Array]:
    """One variable's terms, the prior variance of each, and the variable's normal scores.

    The terms are a straight line, and then the spline's waves from the smoothest to the roughest.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg import eigh

    line = (values - values.mean()) / values.std()
    scores = special.ndtri(mid_ranks(values))
    knots = np.unique(scores)
    if len(knots) > most_knots:
        knots = np.unique(np.quantile(scores, np.linspace(0, 1, most_knots), method="nearest"))
    if len(knots) < 3:
        return [line], np.ones(1), scores
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    basis = spline(scores)
    second_derivatives = spline(knots, 2)
    gaps = np.diff(knots)
    overlap = (
        np.diag(np.append(gaps, 0) + np.append(0, gaps)) / 3
        + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    )
    roughness, waves = eigh(
        second_derivatives.T @ overlap @ second_derivatives, basis.T @ basis / len(values)
    )
    return [line, *(basis @ waves[:, 2:]).T], np.append(1, roughness[2] / roughness[2:]), scores


def _terms(variables: Sequence[Array], rows: int) -> tuple[Array, Array, np.ndarray]:
    """The design matrix as (term, row), each term's prior variance within its set, and its set."""
    count = len(variables)
    room = min(_MOST_TERMS, rows // 3)
    knots = int(np.clip(room // (2 * max(count, 1)), 2, _MOST_KNOTS))
    bases = [_spline_basis(values, knots) for values in variables]
    terms: list[tuple[Array, float, object]] = [(np.ones(rows), 1, _UNPENALISED)]
    for variable, (waves, variances, scores) in enumerate(bases):
        terms.append((waves[0], 1, _UNPENALISED if count <= max(4, rows // 3) else "lines"))
        if len(waves) > 1:
            terms.append((scores, 1, (variable,)))
        for wave, variance in zip(waves[1:], variances[1:], strict=True):
            terms.append((wave, variance, (variable,)))
    # Variables come in order of importance, and the last may go without interactions.
    room = max(room - len(terms), 1 if rows >= 8 else 0)
    paired = max(size for size in range(count + 1) if comb(size, 2) <= room)
    depth = int(np.clip(np.sqrt(room / max(comb(paired, 2), 1)), 1, _MOST_WAVES_IN_PAIR))
    for a, b in combinations(range(paired), 2):
        a_waves, a_variances, _ = bases[a]
        b_waves, b_variances, _ = bases[b]
        for i, j in product(range(min(depth, len(a_waves))), range(min(depth, len(b_waves)))):
            is_curved = i + j > 0
            terms.append(
                (a_waves[i] * b_waves[j], a_variances[i] * b_variances[j], (a, b, is_curved))
            )
    if rows >= 200:
        lines = [waves[0] for waves, _, _ in bases[:5]]
        for x, y, z in combinations(lines, 3):
            terms.append((x * y * z, 1, "triples"))
    columns, priors, set_keys = zip(*terms, strict=True)
    numbering: dict[object, int] = {}
    sets = [numbering.setdefault(key, len(numbering)) for key in set_keys]
    return np.array(columns), np.array(priors), np.array(sets)


def _penalties(
    gram: Array, moments: Array, priors: Array, sets: np.ndarray, rows: int, inflation: float
) -> tuple[Array, float]:
    """Each term's penalty and the residuals' variance, by MacKay's fixed-point rule.

    `gram` is XᵀX and `moments` Xᵀy, for a response y of variance 1. `inflation` is the factor by
    which repeated draws raise the variance of a slope.
    """
    strengths = np.ones(sets.max() + 1)
    used_before = np.zeros(len(sets))
    for _ in range(_MOST_ITERATIONS if sets.any() else 1):
        strengths[_UNPENALISED] = 1e-9 * rows
        penalties = strengths[sets] / priors
        inverse = np.linalg.inv(gram + np.diag(penalties))
        slopes = inverse @ moments
        used = np.maximum(1 - penalties * np.diag(inverse), 0)
        residual_squares = max(rows - 2 * slopes @ moments + slopes @ gram @ slopes, 1e-10 * rows)
        variance = residual_squares / max(rows - used.sum(), 1)
        if np.abs(used - used_before).max() < _SETTLED:
            break
        used_before = used
        noise_by_set = inflation * variance * np.bincount(sets, used)
        squares_by_set = np.bincount(sets, slopes**2 / priors) + 1e-300
        strengths = np.clip(
            np.where(noise_by_set > 0, noise_by_set / squares_by_set, np.inf),
            1e-9 * rows,
            1e6 * rows,
        )
    return penalties, float(variance)


def _pruned(
    gram: Array,
    moments: Array,
    penalties: Array,
    sets: np.ndarray,
    variances: Array,
    set_of_lines: int,
) -> _PenalisedFit:
    """The fit without the sets that chance explains, which go one by one from the weakest.

    `variances` is the noise that each set meets. The set numbered `set_of_lines` always stays.
    """
    inverse = np.linalg.inv(gram + np.diag(penalties))

    def evidence(number: int) -> float:
        inside = np.flatnonzero(sets == number)
        block = inverse[inside[:, None], inside]
        slopes = inverse[inside] @ moments
        gain = slopes @ np.linalg.solve(block, slopes) / variances[number]
        return float(gain + np.linalg.slogdet(block * penalties[inside])[1])

    candidates = [number for number in range(1, sets.max() + 1) if number != set_of_lines]
    is_kept = np.ones(len(sets), bool)
    least_evidence = _EVIDENCE + 2 * np.log(max(len(candidates), 1))
    for number in sorted(candidates, key=evidence):
        if evidence(number) < least_evidence:
            inside = sets == number
            inverse -= inverse[:, inside] @ np.linalg.solve(
                inverse[np.ix_(inside, inside)], inverse[inside]
            )
            is_kept &= ~inside
    inverse = np.zeros_like(gram)
    kept = np.ix_(is_kept, is_kept)
    inverse[kept] = np.linalg.inv(gram[kept] + np.diag(penalties[is_kept]))
    is_curved = bool(np.isin(sets[is_kept], candidates).any())
    return _PenalisedFit(np.asarray(inverse, float), float((inverse * gram).sum()), is_curved)


def most_rows(variables: int) -> int:
    """The most draws that a regression on so many variables uses, which bounds its memory."""
    if variables <= 1:
        return 100_000
    return min(100_000, _MOST_CELLS // min(40 * variables, _MOST_TERMS))


class Smoother:
    """Regressions on one set of variables, none of them constant. Rows that share a member of one
    of the `pools` are not taken as independent."""

    def __init__(self, variables: Sequence[Array], pools: Sequence[FinitePool] = ()) -> None:
        self._rows = len(variables[0])
        self._terms, self._priors, self._sets = _terms(variables, self._rows)
        self._gram = self._terms @ self._terms.T
        self._squares = self._terms**2
        self._set_of_lines = int(self._sets[1])
        shares = [max(map(pool.share_of_variance, variables)) for pool in pools]
        self._pools = [
            (pool, share) for pool, share in zip(pools, shares, strict=True) if share > 0
        ]

    def _moulton_factor(self, residuals: Array, freedom: float) -> float:
        """How many times repeats raise the variance of a slope (Moulton's factor)."""
        return 1 + sum(
            (pool.design_effect(residuals) - 1) * share * pool.size / max(pool.size - freedom, 1)
            for pool, share in self._pools
        )

    def _heteroscedasticity(self, residuals: Array) -> Array:
        """By set, how many times larger the residuals' variance is where its terms are large."""
        weights = self._priors.copy()
        weights[0] = 0  # The constant.
        observed = np.bincount(self._sets, weights * (self._squares @ residuals**2))
        if_even = np.bincount(self._sets, weights * np.diag(self._gram)) * (residuals**2).mean()
        return np.asarray(np.maximum(observed / np.maximum(if_even, 1e-300), 1))

    def _fit(self, standard: Array) -> _PenalisedFit:
        """The penalised regression of a response that has mean 0 and variance 1."""
        gram = self._gram
        terms = self._terms
        sets = self._sets
        moments = terms @ standard
        inflation = 1.0
        if self._pools:
            # The curves could follow the members' own effects, so those are first judged by lines.
            straight = terms[np.isin(sets, (_UNPENALISED, self._set_of_lines))]
            residuals = standard - np.linalg.lstsq(straight.T, standard)[0] @ straight
            inflation = self._moulton_factor(residuals, len(straight))
        for _ in range(2 if inflation > 1.5 else 1):
            penalties, variance = _penalties(
                gram, moments, self._priors, sets, self._rows, inflation
            )
            residuals = standard - np.linalg.solve(gram + np.diag(penalties), moments) @ terms
            variances = variance * inflation * self._heteroscedasticity(residuals)
            fit = _pruned(gram, moments, penalties, sets, variances, self._set_of_lines)
            inflation = self._moulton_factor(standard - fit.inverse @ moments @ terms, fit.freedom)
        return fit

    def shows_effect(self, responses: Array) -> Mask:
        """For each response, whether it depends on the variables. A fit is made only if the lines
        together or some single term give a hint of that, which is seldom."""
        moments = standardised(responses) @ self._terms.T
        spreads = np.diag(self._gram) - self._gram[0] ** 2 / self._rows
        largest_chi_square = (moments**2 / np.maximum(spreads, 1e-9 * self._rows)).max(axis=1)
        lines = np.flatnonzero(self._sets == self._set_of_lines)
        slopes = np.linalg.lstsq(self._gram[np.ix_(lines, lines)], moments[:, lines].T)[0]
        chi_square_of_lines = np.maximum((slopes.T * moments[:, lines]).sum(axis=1), 0)
        is_hinted = special.chdtrc(1, largest_chi_square) * len(spreads) < _HINT
        is_hinted |= special.chdtrc(np.count_nonzero(lines), chi_square_of_lines) < _HINT
        if is_hinted.any():
            hinted = responses[is_hinted]
            is_hinted[is_hinted] = self(hinted, np.zeros_like(hinted), 1, 1).scales > 0
        return np.asarray(is_hinted)

    def _residual_variance(self, residuals: Array, freedom: float) -> float:
        """The variance of the residuals as the slopes meet it."""
        variance = residuals @ residuals / max(self._rows - freedom, 1)
        variance *= self._moulton_factor(residuals, freedom)
        return float(variance * self._heteroscedasticity(residuals)[self._set_of_lines])

    def __call__(
        self, responses: Array, doubtful: Array, replicated_rows: int = 500, replicates: int = 100
    ) -> SmoothFit:
        """Fit each of the `responses`, which are (response, row).

        What is `doubtful` has been taken out of them, but still counts as noise in the intervals
        and the replicates.
        """
        centred = responses - responses.mean(axis=1, keepdims=True)
        shapes = np.zeros_like(centred)
        scales = np.zeros((3, len(centred)))
        inverses = np.zeros((len(centred), *self._gram.shape))
        errors = np.zeros(len(centred))
        for i in np.flatnonzero(standardised(responses).any(axis=1)):
            fit = self._fit(centred[i] / centred[i].std())
            inverses[i] = fit.inverse
            shapes[i] = fit.inverse @ (self._terms @ centred[i]) @ self._terms
            residuals = centred[i] - shapes[i]
            residual_freedom = max(self._rows - fit.freedom, 1)
            variance = max(
                self._residual_variance(residuals, fit.freedom), 1e-20 * centred[i].var()
            )
            explained = centred[i] @ centred[i] - residuals @ residuals
            signals = variance * _signal(explained / variance, fit, residual_freedom)
            if doubtful[i].any():
                variance = max(
                    self._residual_variance(residuals + doubtful[i], fit.freedom), variance
                )
                signals[2] = max(
                    signals[2], variance * _signal(explained / variance, fit, residual_freedom)[2]
                )
            scales[:, i] = np.sqrt(signals / max(shapes[i] @ shapes[i], 1e-20 * variance))
            errors[i] = np.sqrt(variance)
        scales[:2] = np.minimum(scales[:2], 1)
        normals = np.random.default_rng(0).standard_normal(
            (len(centred), len(self._gram), replicates)
        )
        covariance_root = errors[:, None] * correlation_root(centred - shapes + doubtful)
        shocks = _matrix_root(self._gram) @ np.tensordot(covariance_root, normals, 1)
        noise = self._terms[:, :replicated_rows].T @ (inverses @ shocks)
        return SmoothFit(shapes, scales[0], scales[1], scales[2], noise)


def _signal(explained: float, fit: _PenalisedFit, residual_freedom: float) -> Array:
    """The part of the `explained` sum of squares that is beyond chance, and its 95% interval.

    All are in units of the residuals' variance, so that `explained` is a non-central chi-square.
    """
    explained = max(explained, 0)
    terms = max(fit.freedom - 1, 1)
    beyond_chance = max(explained - terms, 0)
    if beyond_chance > 100 + 10 * terms:
        return np.full(3, beyond_chance)
    is_real = fit.is_curved or special.fdtrc(terms, residual_freedom, explained / terms) < _CHANCE
    chance = special.chdtr(terms, explained)
    lowest = special.chndtrinc(explained, terms, 0.975) if chance > 0.975 else 0.0
    highest = special.chndtrinc(explained, terms, 0.025) if chance > 0.025 else 0.0
    # A fit that is even closer to nothing than chance is no proof that there is nothing.
    highest = max(highest, special.chndtrinc(terms, terms, 0.025))
    if not is_real:
        return np.array([0.0, 0.0, highest])
    return np.array([beyond_chance, min(lowest, beyond_chance), highest])


def standardised(values: Array) -> Array:
    """Each row with mean 0 and variance 1, or all 0 if it does not vary."""
    is_varied = np.ptp(values, axis=1, keepdims=True) > 0
    spreads = np.where(is_varied, values.std(axis=1, keepdims=True), 0.0)
    centred = values - values.mean(axis=1, keepdims=True)
    return np.asarray(np.divide(centred, spreads, out=np.zeros_like(centred), where=spreads > 0))


def correlation_root(values: Array) -> Array:
    """The square root of the correlation matrix of (variable, row) values."""
    standard = standardised(values)
    return _matrix_root(standard @ standard.T / values.shape[1])


def _matrix_root(matrix: Array) -> Array:
    """The symmetric square root of a positive semi-definite matrix."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return np.asarray((eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T)
