"""The parts of the regression behind the EVPPI, against textbook formulas."""

import numpy as np
import pytest
from building import exactly
from scipy import stats
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.linalg import hadamard
from scipy.optimize import brentq

from tenbin.analysis.finite_pools import FinitePool
from tenbin.analysis.voi import smoothing
from tenbin.analysis.voi.smoothing import Smoother, _PenalisedFit


def normals(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def standard(values):
    return stats.zscore(values, axis=-1)


def test_mid_ranks():
    values = np.array([7.0, 3, 7, 9, 7, 1])
    assert smoothing.mid_ranks(values) == exactly((stats.rankdata(values) - 0.5) / 6)


def test_waves_are_orthonormal_and_their_variance_falls_with_their_roughness():
    values = np.repeat([1.0, 2, 4, 8, 9, 20], [3, 7, 2, 9, 4, 5])
    (line, *waves), variances, scores = smoothing._spline_basis(values, 10)
    assert line == exactly(standard(values))
    every = np.array([np.ones(30), standard(scores), *waves])
    np.testing.assert_allclose(every @ every.T / 30, np.eye(6), atol=1e-10)
    knots, rows = np.unique(scores, return_index=True)

    def roughness(wave):
        spline = CubicSpline(knots, wave[rows], bc_type="natural")
        return quad(lambda x: spline(x, 2) ** 2, knots[0], knots[-1], points=knots)[0]

    found = np.array([roughness(wave) for wave in waves])
    assert variances == pytest.approx([1, *found[0] / found], rel=1e-8)


@pytest.mark.parametrize(
    ("variables", "rows", "alone", "in_pairs", "in_triples"),
    [
        (1, 300, 10, 0, 0),
        (2, 60, 2 * 5, 3 * 3, 0),
        (3, 300, 3 * 10, 3 * 4 * 4, 1),
        (3, 1200, 3 * 10, 3 * 5 * 5, 1),
        (6, 300, 6 * 8, 15, 10),
        (6, 199, 6 * 5, 15, 0),
        (20, 1500, 20 * 8, 153, 10),
        (8, 36, 8, 3, 0),
        (2, 8, 2, 1, 0),
        (2, 7, 2, 0, 0),
    ],
)
def test_terms_fill_a_third_of_the_rows_and_half_of_that_is_for_single_variables(
    variables, rows, alone, in_pairs, in_triples
):
    terms, _, _ = smoothing._terms(normals(variables, rows), rows)
    assert terms.shape == (1 + alone + in_pairs + in_triples, rows)


@pytest.mark.parametrize(
    ("variables", "rows", "free"), [(4, 9, 5), (5, 9, 1), (6, 18, 7), (7, 18, 1)]
)
def test_lines_are_shrunk_only_when_they_are_many(variables, rows, free):
    assert (smoothing._terms(normals(variables, rows), rows)[2] == 0).sum() == free


def test_interactions_are_products_and_that_of_two_lines_is_judged_by_itself():
    values = normals(3, 300)
    terms, priors, sets = smoothing._terms(values, 300)
    (x, x_priors, _), (y, y_priors, _) = (smoothing._spline_basis(row, 10) for row in values[:2])
    pair = slice(31, 47)
    assert terms[pair] == exactly(np.array([a * b for a in x[:4] for b in y[:4]]))
    assert priors[pair] == exactly(np.outer(x_priors[:4], y_priors[:4]).ravel())
    assert list(sets[pair] - sets[31]) == [0] + [1] * 15
    assert terms[-1] == exactly(standard(values).prod(axis=0))


TERMS = np.vstack([np.ones(40), normals(6, 40, seed=1) + 0.5 * normals(40, seed=2)])
GRAM, SETS = TERMS @ TERMS.T, np.array([0, 0, 1, 1, 1, 2, 2])
PRIORS = np.array([1, 1, 1, 0.5, 0.2, 0.7, 0.3])
SIGNAL = np.array([0, 1, 0.9, -0.7, 0.5, -0.6, 0.8]) @ TERMS


@pytest.mark.parametrize("inflation", [1, 1.7])
def test_the_penalties_are_mackays_fixed_point(monkeypatch, inflation):
    monkeypatch.setattr(smoothing, "_SETTLED", 1e-9)
    response = standard(SIGNAL + normals(40, seed=3))
    moments = TERMS @ response
    penalties, variance = smoothing._penalties(GRAM, moments, PRIORS, SETS, 40, inflation)
    ridge = GRAM + np.diag(penalties)
    slopes, used = np.linalg.solve(ridge, moments), np.diag(np.linalg.solve(ridge, GRAM))
    assert variance == exactly(np.sum((response - slopes @ TERMS) ** 2) / (40 - used.sum()))
    for inside in (SETS == 1, SETS == 2):
        spread = np.sum(slopes[inside] ** 2 / PRIORS[inside]) / used[inside].sum()
        expected = inflation * variance / (spread * PRIORS[inside])
        assert penalties[inside] == pytest.approx(expected, rel=1e-6)


def test_the_penalties_settle_once_no_terms_freedom_moves(monkeypatch):
    moments = TERMS @ standard(SIGNAL + 2 * normals(40, seed=3))
    inverted, invert = [], np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda a: inverted.append(invert(a)) or inverted[-1])
    smoothing._penalties(GRAM, moments, PRIORS, SETS, 40, 1)
    moves = np.abs(np.diff([np.diag(inverse @ GRAM) for inverse in inverted], axis=0)).max(axis=1)
    assert moves[-1] < 0.02 <= moves[:-1].min()


def test_penalties_stay_within_bounds_for_an_exact_fit_and_for_no_fit(monkeypatch):
    monkeypatch.setattr(smoothing, "_SETTLED", 0)
    penalties, variance = smoothing._penalties(GRAM, TERMS @ standard(SIGNAL), PRIORS, SETS, 40, 1)
    assert penalties * PRIORS / 40 == pytest.approx(1e-9, rel=1e-6, abs=0)
    assert variance == pytest.approx(40e-10 / 33, rel=1e-6, abs=0)
    penalties, _ = smoothing._penalties(GRAM, np.zeros(7), PRIORS, SETS, 40, 1)
    assert (penalties * PRIORS)[2:] == exactly(40e6)


def deviance(response, penalties, kept, variance):
    """Minus twice the log marginal likelihood of a ridge regression on some terms."""
    covariance = np.eye(40) + TERMS[kept].T / penalties[kept] @ TERMS[kept]
    return -2 * stats.multivariate_normal(cov=variance * covariance).logpdf(response)


@pytest.mark.parametrize("margin", [0.05, -0.05])
def test_a_set_stays_if_its_bayes_factor_passes_what_chance_gives_among_so_many(margin):
    response, penalties = SIGNAL + normals(40, seed=3), np.array([0.1, 0.1, 2, 3, 4, 5, 6])

    def evidence(variance):
        without, whole = (deviance(response, penalties, n > SETS, variance) for n in (2, 3))
        return without - whole - (5.5 + 2 * np.log(2) + margin)

    variances = np.array([1, 1e-3, brentq(evidence, 0.01, 100)])
    fit = smoothing._pruned(GRAM, TERMS @ response, penalties, SETS, variances, 0)
    kept = TERMS[: 7 if margin > 0 else 5]
    inverse = np.linalg.inv(kept @ kept.T + np.diag(penalties[: len(kept)]))
    assert fit.inverse == exactly(np.pad(inverse, (0, 7 - len(kept))))
    assert (fit.freedom, fit.is_curved) == (exactly(np.trace(kept.T @ inverse @ kept)), True)


def test_of_two_sets_that_say_the_same_the_one_with_the_narrower_prior_stays():
    x = standard(normals(40))
    terms, sets = np.array([np.ones(40), x, x]), np.arange(3)
    penalties = np.array([1e-9, 0.5, 0.6])
    fit = smoothing._pruned(terms @ terms.T, terms @ x, penalties, sets, np.ones(3), 0)
    assert np.diag(fit.inverse)[1:] == exactly([0, 1 / 40.6])


@pytest.mark.parametrize(("explained", "is_real"), [(12.5, False), (13.5, True), (132, True)])
def test_the_signal_is_the_noncentrality_if_an_f_test_finds_it(explained, is_real):
    """The 1% point of F(3, 40) is 4.31."""
    beyond, lowest, highest = smoothing._signal(explained, _PenalisedFit(None, 4, False), 40)
    assert beyond == (explained - 3) * is_real
    assert stats.ncx2.cdf(explained, 3, highest) == pytest.approx(0.025)
    assert stats.ncx2.sf(explained, 3, lowest) == pytest.approx(0.025) if is_real else lowest == 0


def test_a_plain_signal_has_no_interval_and_a_faint_one_that_of_chance():
    assert list(smoothing._signal(134, _PenalisedFit(None, 4, False), 40)) == [131] * 3
    beyond, lowest, highest = smoothing._signal(0.5, _PenalisedFit(None, 4, True), 40)
    assert (beyond, lowest, stats.ncx2.cdf(3, 3, highest)) == (0, 0, pytest.approx(0.025))


@pytest.mark.parametrize(
    ("variables", "rows"), [(1, 100_000), (4, 100_000), (5, 2**24 // 200), (9, 2**24 // 320)]
)
def test_the_rows_are_limited_by_the_cells_of_the_design(variables, rows):
    assert smoothing.most_rows(variables) == rows


GROUP = np.repeat([0.0, 1], [45, 15])


@pytest.mark.parametrize("spread", [0.3, 2.5])
@pytest.mark.parametrize("members", [None, np.arange(60) // 5])
def test_two_groups_give_least_squares_with_robust_and_clustered_errors(spread, members):
    shared = 0 if members is None else normals(12, seed=5)[members]
    response = 7 + 40 * (7 * GROUP + (normals(60) + shared) * np.where(GROUP, spread, 1))
    pools = [] if members is None else [FinitePool(("x",), members)]
    found = Smoother([GROUP], pools)(response[None], np.zeros((1, 60)), 60, 4000)
    line = standard(GROUP)
    shape = line * (line @ response) / 60
    residuals = response - response.mean() - shape
    variance = residuals @ residuals / 58
    variance *= max(np.average(residuals**2, weights=line**2) / np.mean(residuals**2), 1)
    for pool in pools:
        variance *= 1 + (pool.design_effect(residuals) - 1) * 12 / 10
    explained = shape @ shape / variance
    assert found.shapes[0] == pytest.approx(shape)
    assert found.scales[0] ** 2 == pytest.approx(1 - 1 / explained)
    if explained < 111:
        ends = [end[0] ** 2 * explained for end in (found.lowest, found.highest)]
        assert stats.ncx2.cdf(explained, 1, ends) == pytest.approx([0.975, 0.025], rel=1e-5)
    assert found.noise[0].var(axis=1) == pytest.approx(variance * (1 + line**2) / 60, rel=0.08)


def test_moultons_factor_weighs_a_pool_by_the_variables_share_in_it():
    pool = FinitePool(("x",), np.arange(60) // 5)
    x, residuals = normals(2, 12)[:, pool.members] + normals(2, 60, seed=1)
    share = pool.share_of_variance(x)
    assert 0.1 < share < 0.9
    found = Smoother([normals(60, seed=7), x], [pool])._moulton_factor(residuals, 3)
    assert found == exactly(1 + (pool.design_effect(residuals) - 1) * share * 12 / 9)


def test_each_set_meets_the_noise_where_its_terms_are_large():
    x = normals(90)
    smoother, residuals = Smoother([x]), 3 * x * normals(90, seed=1)
    terms, priors, _ = smoothing._terms([x], 90)
    weights = terms[1] ** 2, priors[2:] @ terms[2:] ** 2
    expected = [np.average(residuals**2, weights=w) / np.mean(residuals**2) for w in weights]
    assert smoother._heteroscedasticity(residuals) == exactly(expected)


@pytest.mark.parametrize(("shared", "rounds"), [(0.2, 1), (2, 2)])
def test_sets_are_judged_against_noise_that_allows_for_the_pool(monkeypatch, shared, rounds):
    pool, calls = FinitePool(("x",), np.arange(120) // 4), []
    x, effect = normals(2, 30)[:, pool.members]
    response = standard(x + shared * effect + normals(120, seed=4))
    smoother, prune = Smoother([x], [pool]), smoothing._pruned
    monkeypatch.setattr(smoothing, "_pruned", lambda *a: calls.append(a) or prune(*a))
    smoother._fit(response)
    terms, priors, sets = smoothing._terms([x], 120)
    inflation = smoother._moulton_factor(response - np.polyval(np.polyfit(x, response, 1), x), 2)
    for gram, moments, penalties, _, variances, _ in calls:
        expected, variance = smoothing._penalties(gram, moments, priors, sets, 120, inflation)
        assert penalties == pytest.approx(expected, rel=1e-5)
        residuals = response - np.linalg.solve(gram + np.diag(penalties), moments) @ terms
        assert variances == pytest.approx(
            variance * inflation * smoother._heteroscedasticity(residuals)
        )
        fit = prune(gram, moments, penalties, sets, variances, 0)
        inflation = smoother._moulton_factor(response - moments @ fit.inverse @ terms, fit.freedom)
    assert len(calls) == rounds


def test_the_root_of_the_correlation_matrix():
    values = 5 + np.array([[1, 0, 0], [2, 3, 0], [-1, 1, 4]]) @ normals(3, 20)
    root = smoothing.correlation_root(values)
    assert root @ root == exactly(np.corrcoef(values))


def test_the_fit_does_not_depend_on_the_unit_of_the_response():
    x, noise = normals(2, 150)
    smoother, response = Smoother([x]), np.sin(2 * x) + 0.3 * noise
    found = smoother(np.outer([1e-12, 1, 1e12], response), np.zeros((3, 150)), 1, 1)
    assert np.corrcoef(found.shapes[1], np.sin(2 * x))[0, 1] > 0.97
    for shape, unit in zip(found.shapes, (1e-12, 1, 1e12), strict=True):
        assert shape / unit == pytest.approx(found.shapes[1], abs=1e-6)
    assert found.scales == pytest.approx(found.scales[1])


def test_the_noise_of_two_responses_is_correlated_as_their_residuals_are():
    first, second = normals(2, 60)
    responses = 9 * GROUP + np.array([first, second - first])
    doubtful = np.array([0 * first, 3 * first])
    found = Smoother([GROUP])(responses, doubtful, 1, 4000)
    expected = np.corrcoef(responses - found.shapes + doubtful)[0, 1]
    assert np.corrcoef(found.noise[:, 0])[0, 1] == pytest.approx(expected, abs=0.04)


def test_what_is_doubtful_raises_the_upper_end_and_the_noise_but_not_the_estimate():
    x, noise, other = hadamard(64)[1:4].astype(float)
    found = Smoother([x])((0.7 * x + noise)[None], (noise + other)[None], 1, 4000)
    squares, variance = 64 * 0.49, 5 * 64 / 62
    assert found.scales[0] ** 2 == pytest.approx(1 - 64 / 62 / squares)
    highest = found.highest[0] ** 2 * squares / variance
    assert stats.ncx2.cdf(squares / variance, 1, highest) == pytest.approx(0.025)
    assert found.noise.var() == pytest.approx(2 * variance / 64, rel=0.08)
