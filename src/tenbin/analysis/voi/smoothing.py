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

_MOST_TERMS, _KNOTS, _DEPTH, _ROUNDS = 320, 10, 5, 20
_MOST_CELLS = 2**24
_FREE = 0
_SETTLED = 0.02
"""A change in each term's degrees of freedom below which the penalties are taken as found."""
_CHANCE = 0.01
"""The share of irrelevant variables that the F test lets through."""
_HINT = 0.1
_EVIDENCE = 5.5
"""Twice the log Bayes factor that one irrelevant set of terms passes about as often."""


@dataclass(frozen=True)
class SmoothFit:
    """`shapes` is the fit less its mean, as (response, row), to be multiplied by `scales`. `lowest`
    and `highest` are the ends of each scale's 95% interval. `noise` is (response, first rows,
    replicate): how the shapes would differ under other residuals."""

    shapes: Array
    scales: Array
    lowest: Array
    highest: Array
    noise: Array


@dataclass(frozen=True)
class _PenalisedFit:
    """`inverse` is that of the penalised Gram matrix, and `freedom` the degrees of freedom used."""

    inverse: Array
    freedom: float
    is_curved: bool


def mid_ranks(values: Array) -> Array:
    """Between 0 and 1, and the same for ties."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which] / len(values))


def _ladder(values: Array, most_knots: int) -> tuple[list[Array], Array, Array]:
    """The line and ever rougher waves, the prior variance of each, and the normal scores."""
    from scipy.interpolate import CubicSpline
    from scipy.linalg import eigh

    line, scores = (values - values.mean()) / values.std(), special.ndtri(mid_ranks(values))
    knots = np.unique(scores)
    if len(knots) > most_knots:
        knots = np.unique(np.quantile(scores, np.linspace(0, 1, most_knots), method="nearest"))
    if len(knots) < 3:
        return [line], np.ones(1), scores
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    basis, bends, gaps = spline(scores), spline(knots, 2), np.diff(knots)
    overlap = (
        np.diag(np.append(gaps, 0) + np.append(0, gaps)) / 3
        + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    )
    roughness, waves = eigh(bends.T @ overlap @ bends, basis.T @ basis / len(values))
    return [line, *(basis @ waves[:, 2:]).T], np.append(1, roughness[2] / roughness[2:]), scores


def _terms(variables: Sequence[Array], rows: int) -> tuple[Array, Array, np.ndarray]:
    """The terms as (term, row), each one's prior variance within its set, and its set."""
    count, room = len(variables), min(_MOST_TERMS, rows // 3)
    knots = int(np.clip(room // (2 * max(count, 1)), 2, _KNOTS))
    ladders = [_ladder(own, knots) for own in variables]
    terms: list[tuple[Array, float, object]] = [(np.ones(rows), 1, _FREE)]
    for v, (waves, variances, scores) in enumerate(ladders):
        terms.append((waves[0], 1, _FREE if count <= max(4, rows // 3) else "lines"))
        terms += [(scores, 1, (v,))] * (len(waves) > 1)
        terms += [(own, size, (v,)) for own, size in zip(waves[1:], variances[1:], strict=True)]
    # Variables come in order of importance, and the last may go without interactions.
    room = max(room - len(terms), rows >= 8)
    paired = max(n for n in range(count + 1) if comb(n, 2) <= room)
    depth = int(np.clip(np.sqrt(room / max(comb(paired, 2), 1)), 1, _DEPTH))
    for (a, first), (b, second) in combinations(enumerate(ladders[:paired]), 2):
        for i, j in product(range(min(depth, len(first[0]))), range(min(depth, len(second[0])))):
            terms.append(
                (first[0][i] * second[0][j], first[1][i] * second[1][j], (a, b, i + j > 0))
            )
    for x, y, z in combinations([own[0][0] for own in ladders[: 5 * (rows >= 200)]], 3):
        terms.append((x * y * z, 1, "triples"))
    sets: dict[object, int] = {}
    numbers = np.array([sets.setdefault(own, len(sets)) for _, _, own in terms])
    return np.array([own for own, _, _ in terms]), np.array([own for _, own, _ in terms]), numbers


def _penalties(
    gram: Array, moments: Array, priors: Array, sets: np.ndarray, rows: int, inflation: float
) -> tuple[Array, float]:
    """For a response of variance 1: each term's penalty, and the variance of the residuals."""
    strengths, before = np.ones(sets.max() + 1), np.zeros(len(sets))
    for _ in range(_ROUNDS if sets.any() else 1):
        strengths[_FREE] = 1e-9 * rows
        penalties = strengths[sets] / priors
        inverse = np.linalg.inv(gram + np.diag(penalties))
        slopes, used = inverse @ moments, np.maximum(1 - penalties * np.diag(inverse), 0)
        left = max(rows - 2 * slopes @ moments + slopes @ gram @ slopes, 1e-10 * rows)
        variance = left / max(rows - used.sum(), 1)
        if np.abs(used - before).max() < _SETTLED:
            break
        before = used
        wanted = inflation * variance * np.bincount(sets, used)
        sizes = np.bincount(sets, slopes**2 / priors) + 1e-300
        strengths = np.clip(np.where(wanted > 0, wanted / sizes, np.inf), 1e-9 * rows, 1e6 * rows)
    return penalties, float(variance)


def _pruned(
    gram: Array, moments: Array, penalties: Array, sets: np.ndarray, variances: Array, lines: int
) -> _PenalisedFit:
    """The fit without the sets that chance explains, which go one by one from the weakest.

    `variances` is the noise that each set meets. The set numbered `lines` always stays.
    """
    inverse = np.linalg.inv(gram + np.diag(penalties))

    def evidence(number: int) -> float:
        inside = np.flatnonzero(sets == number)
        block, slopes = inverse[inside[:, None], inside], inverse[inside] @ moments
        gain = slopes @ np.linalg.solve(block, slopes) / variances[number]
        return float(gain + np.linalg.slogdet(block * penalties[inside])[1])

    numbers = [number for number in range(1, sets.max() + 1) if number != lines]
    is_kept, enough = np.ones(len(sets), bool), _EVIDENCE + 2 * np.log(max(len(numbers), 1))
    for number in sorted(numbers, key=evidence):
        if evidence(number) < enough:
            inside = sets == number
            inverse -= inverse[:, inside] @ np.linalg.solve(
                inverse[np.ix_(inside, inside)], inverse[inside]
            )
            is_kept &= ~inside
    inverse, kept = np.zeros_like(gram), np.ix_(is_kept, is_kept)
    inverse[kept] = np.linalg.inv(gram[kept] + np.diag(penalties[is_kept]))
    is_curved = bool(np.isin(sets[is_kept], numbers).any())
    return _PenalisedFit(np.asarray(inverse, float), float((inverse * gram).sum()), is_curved)


def most_rows(variables: int) -> int:
    return (
        100_000 if variables <= 1 else min(100_000, _MOST_CELLS // min(40 * variables, _MOST_TERMS))
    )


class Smoother:
    """Regressions on one set of variables, none of them constant. Rows that share a member of one
    of the `pools` are not taken as independent."""

    def __init__(self, variables: Sequence[Array], pools: Sequence[FinitePool] = ()) -> None:
        self._rows = len(variables[0])
        self._terms, self._priors, self._sets = _terms(variables, self._rows)
        self._gram, self._squares = self._terms @ self._terms.T, self._terms**2
        self._lines = int(self._sets[1])
        shares = [max(map(pool.share_of_variance, variables)) for pool in pools]
        self._pools = [pair for pair in zip(pools, shares, strict=True) if pair[1] > 0]

    def _clustering(self, residuals: Array, freedom: float) -> float:
        """How many times repeats raise the variance of a slope (Moulton's factor)."""
        return 1 + sum(
            (pool.design_effect(residuals) - 1) * share * pool.size / max(pool.size - freedom, 1)
            for pool, share in self._pools
        )

    def _unevenness(self, residuals: Array) -> Array:
        """By set, how many times larger the residuals' variance is where its terms are large."""
        weights = self._priors * (np.arange(len(self._sets)) > 0)
        met = np.bincount(self._sets, weights * (self._squares @ residuals**2))
        usual = np.bincount(self._sets, weights * np.diag(self._gram)) * (residuals**2).mean()
        return np.asarray(np.maximum(met / np.maximum(usual, 1e-300), 1))

    def _fit(self, standard: Array) -> _PenalisedFit:
        """Of a response with mean 0 and variance 1."""
        gram, terms, sets = self._gram, self._terms, self._sets
        moments, inflation = terms @ standard, 1.0
        if self._pools:
            # The curves could follow the members' own effects, so those are first judged by lines.
            straight = terms[np.isin(sets, (_FREE, self._lines))]
            residuals = standard - np.linalg.lstsq(straight.T, standard)[0] @ straight
            inflation = self._clustering(residuals, len(straight))
        for _ in range(2 if inflation > 1.5 else 1):
            penalties, variance = _penalties(
                gram, moments, self._priors, sets, self._rows, inflation
            )
            residuals = standard - np.linalg.solve(gram + np.diag(penalties), moments) @ terms
            variances = variance * inflation * self._unevenness(residuals)
            fit = _pruned(gram, moments, penalties, sets, variances, self._lines)
            inflation = self._clustering(standard - fit.inverse @ moments @ terms, fit.freedom)
        return fit

    def shows_effect(self, responses: Array) -> Mask:
        """For each response, whether it depends on the variables. A fit is made only if the lines
        together or some single term give a hint of that, which is seldom."""
        moments = standardised(responses) @ self._terms.T
        spreads = np.diag(self._gram) - self._gram[0] ** 2 / self._rows
        strongest = (moments**2 / np.maximum(spreads, 1e-9 * self._rows)).max(axis=1)
        lines = np.flatnonzero(self._sets == self._lines)
        slopes = np.linalg.lstsq(self._gram[np.ix_(lines, lines)], moments[:, lines].T)[0]
        together = np.maximum((slopes.T * moments[:, lines]).sum(axis=1), 0)
        is_hinted = special.chdtrc(1, strongest) * len(spreads) < _HINT
        is_hinted |= special.chdtrc(np.count_nonzero(lines), together) < _HINT
        if is_hinted.any():
            hinted = responses[is_hinted]
            is_hinted[is_hinted] = self(hinted, np.zeros_like(hinted), 1, 1).scales > 0
        return np.asarray(is_hinted)

    def _noise(self, residuals: Array, freedom: float) -> float:
        """The variance of the residuals as the slopes meet it."""
        variance = residuals @ residuals / max(self._rows - freedom, 1)
        variance *= self._clustering(residuals, freedom)
        return float(variance * self._unevenness(residuals)[self._lines])

    def __call__(
        self, responses: Array, doubtful: Array, shown: int = 500, replicates: int = 100
    ) -> SmoothFit:
        """`responses` are (response, row). What is `doubtful` has been taken out of them, but
        still counts as noise in the intervals and the replicates."""
        centred = responses - responses.mean(axis=1, keepdims=True)
        shapes, scales = np.zeros_like(centred), np.zeros((3, len(centred)))
        inverses, errors = np.zeros((len(centred), *self._gram.shape)), np.zeros(len(centred))
        for i in np.flatnonzero(standardised(responses).any(axis=1)):
            fit = self._fit(centred[i] / centred[i].std())
            inverses[i], shapes[i] = (
                fit.inverse,
                fit.inverse @ (self._terms @ centred[i]) @ self._terms,
            )
            residuals, left = centred[i] - shapes[i], max(self._rows - fit.freedom, 1)
            variance = max(self._noise(residuals, fit.freedom), 1e-20 * centred[i].var())
            explained = centred[i] @ centred[i] - residuals @ residuals
            signals = variance * _signal(explained / variance, fit, left)
            if doubtful[i].any():
                variance = max(self._noise(residuals + doubtful[i], fit.freedom), variance)
                signals[2] = max(signals[2], variance * _signal(explained / variance, fit, left)[2])
            scales[:, i] = np.sqrt(signals / max(shapes[i] @ shapes[i], 1e-20 * variance))
            errors[i] = np.sqrt(variance)
        scales[:2] = np.minimum(scales[:2], 1)
        normals = np.random.default_rng(0).standard_normal(
            (len(centred), len(self._gram), replicates)
        )
        between = errors[:, None] * correlation_root(centred - shapes + doubtful)
        shocks = _root(self._gram) @ np.tensordot(between, normals, 1)
        noise = self._terms[:, :shown].T @ (inverses @ shocks)
        return SmoothFit(shapes, scales[0], scales[1], scales[2], noise)


def _signal(explained: float, fit: _PenalisedFit, left: float) -> Array:
    """The sum of squares that is no chance, and the ends of its 95% interval. Like `explained`,
    they are in units of the residuals' variance, so that is a non-central chi-square."""
    explained, terms = max(explained, 0), max(fit.freedom - 1, 1)
    beyond = max(explained - terms, 0)
    if beyond > 100 + 10 * terms:
        return np.full(3, beyond)
    is_real = fit.is_curved or special.fdtrc(terms, left, explained / terms) < _CHANCE
    chance = special.chdtr(terms, explained)
    lowest, highest = (
        special.chndtrinc(explained, terms, end) if chance > end else 0.0 for end in (0.975, 0.025)
    )
    # A fit that is even closer to nothing than chance is no proof that there is nothing.
    highest = max(highest, special.chndtrinc(terms, terms, 0.025))
    return np.array([beyond * is_real, min(lowest, beyond) * is_real, highest])


def standardised(values: Array) -> Array:
    """Each row with mean 0 and variance 1, or all 0 if it does not vary."""
    spreads = values.std(axis=1, keepdims=True) * (np.ptp(values, axis=1, keepdims=True) > 0)
    centred = values - values.mean(axis=1, keepdims=True)
    return np.asarray(np.divide(centred, spreads, out=np.zeros_like(centred), where=spreads > 0))


def correlation_root(values: Array) -> Array:
    """The square root of the correlation matrix of (variable, row) values."""
    standard = standardised(values)
    return _root(standard @ standard.T / values.shape[1])


def _root(matrix: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T)
