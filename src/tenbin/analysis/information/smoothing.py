"""Regress on a few variables, allowing for curvature and interaction.

Each variable has a straight line and a penalised natural cubic spline in its normal scores. Pairs
have products of those, and triples the product of their lines. Each set of terms is shrunk by its
own variance, found by MacKay's fixed-point rule for the marginal likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import comb

import numpy as np
from scipy import special

from tenbin.arrays import Array

_MOST_TERMS, _KNOTS, _DEPTH, _ROUNDS = 320, 10, 5, 20
_MOST_CELLS = 2**24
_FREE = 0


@dataclass(frozen=True)
class Smooth:
    """`fitted` is (response, row). `noise` is (response, first rows, replicate): how the fit would
    differ under other residuals."""

    fitted: Array
    noise: Array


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
        terms.append((waves[0], 1, _FREE if count <= max(4, rows // 100) else "lines"))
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


def _shrunk(
    gram: Array, moments: Array, priors: Array, sets: np.ndarray, rows: int
) -> tuple[Array, float]:
    """For a response of variance 1: the penalised Gram matrix's inverse, and the freedom used."""
    strengths = np.ones(sets.max() + 1)
    for _ in range(_ROUNDS if sets.any() else 1):
        strengths[_FREE] = 1e-9 * rows
        penalties = strengths[sets] / priors
        inverse = np.linalg.inv(gram + np.diag(penalties))
        slopes, used = inverse @ moments, np.maximum(1 - penalties * np.diag(inverse), 0)
        left = max(rows - 2 * slopes @ moments + slopes @ gram @ slopes, 1e-10 * rows)
        wanted = left / max(rows - used.sum(), 1) * np.bincount(sets, used)
        sizes = np.bincount(sets, slopes**2 / priors) + 1e-300
        strengths = np.clip(np.where(wanted > 0, wanted / sizes, np.inf), 1e-9 * rows, 1e6 * rows)
    return np.asarray(inverse, float), float(used.sum())


def most_rows(variables: int) -> int:
    return (
        100_000 if variables == 1 else min(100_000, _MOST_CELLS // min(40 * variables, _MOST_TERMS))
    )


def smooth(
    variables: Sequence[Array], responses: Array, shown: int = 1000, replicates: int = 100
) -> Smooth:
    """`responses` are (response, row). A variable that is constant is left out."""
    rows = responses.shape[1]
    terms, priors, sets = _terms([own for own in variables if own.min() < own.max()], rows)
    gram, centres = terms @ terms.T, responses.mean(axis=1, keepdims=True)
    fitted, inverses, used = np.zeros_like(responses) + centres, [], 1.0
    for own, centred in zip(fitted, responses - centres, strict=True):
        spread, moments = centred.std() or 1.0, terms @ centred
        inverse, freedom = _shrunk(gram, moments / spread, priors, sets, rows)
        own += inverse @ moments @ terms
        inverses.append(inverse)
        used = max(used, freedom * bool(centred.any()))
    residuals = responses - fitted
    sizes = np.maximum(residuals.std(axis=1), 1e-300)[:, None]
    between = sizes * _root((residuals / sizes) @ (residuals / sizes).T / max(rows - used, 1))
    normals = np.random.default_rng(0).standard_normal((len(responses), len(gram), replicates))
    shocks = _root(gram) @ np.tensordot(between, normals, 1)
    return Smooth(fitted, terms[:, :shown].T @ (np.array(inverses) @ shocks))


def _root(matrix: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T)
