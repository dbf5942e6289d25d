"""Exponentials and logarithms of matrices against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import linalg

from tenbin.engines.cohort import matrices


def generators(size):
    rates = np.random.default_rng(7).uniform(0.2, 1, (3, 4, 4)) * (1 - np.eye(4))
    rates -= np.eye(4) * rates.sum(axis=2, keepdims=True)
    return rates * size / np.abs(rates).sum(axis=2).max()


def test_the_norm_is_the_largest_sum_of_a_row():
    assert matrices._norm(np.array([[[1, -2], [0, 1]], [[-3, 4], [5, 1]]])) == 7


@pytest.mark.parametrize("size", [0, 1e-5, 0.24, 0.49, 0.99, 1.9, 3.9, 15, 300])
def test_the_exponential_and_its_integral_are_right_to_rounding(size):
    """Both are blocks of one larger exponential (Van Loan 1978)."""
    stack = generators(size)
    for rates, *found in zip(stack, *matrices.exponential_and_integral(stack), strict=True):
        larger = linalg.expm(np.block([[rates, np.eye(4)], [np.zeros((4, 8))]]))
        np.testing.assert_allclose(np.hstack(found), larger[:4], atol=1e-15 * (1 + size), rtol=0)


def test_a_small_hazard_survives_beside_a_huge_one():
    rates = np.array([[-1e11, 1e11, 0], [0, -1e-7, 1e-7], [0, 0, 0]])
    chances, stays = matrices.exponential_and_integral(rates)
    assert chances[1, 2] == pytest.approx(-np.expm1(-1e-7), rel=1e-13, abs=0)
    assert stays[0, 0] == pytest.approx(1e-11, rel=1e-13, abs=0)


@pytest.mark.parametrize("size", [1e-3, 0.3, 0.65, 1.5, 4, 9])
def test_the_logarithm_undoes_the_exponential(size):
    rates = generators(size)
    found, missing = matrices.logarithm(linalg.expm(rates))
    np.testing.assert_allclose(found, rates, atol=1e-15 * (1 + 3 * np.exp(size)), rtol=0)
    assert not missing.any()


@pytest.mark.parametrize("stay", [0.71, 0.4, 1e-3, 1e-9])
def test_the_logarithm_of_two_states_is_their_hazard(stay):
    found, missing = matrices.logarithm(np.array([[[stay, 1 - stay], [0, 1]]]))
    np.testing.assert_allclose(found[0], np.log(stay) * np.array([[1, -1], [0, 0]]), rtol=1e-13)
    assert not missing.any()


def test_only_a_negative_or_zero_eigenvalue_leaves_no_logarithm():
    swapping = [[0.2, 0.8, 0], [0.7, 0.3, 0], [0, 0, 1]]
    certain = [[0, 1, 0], [0, 0.6, 0.4], [0, 0, 1]]
    circling = [[0.1, 0.8, 0.1], [0.1, 0.1, 0.8], [0.8, 0.1, 0.1]]
    found, missing = matrices.logarithm(np.array([swapping, certain, circling]))
    assert missing.tolist() == [True, True, False]
    assert not found[:2].any()
    np.testing.assert_allclose(linalg.expm(found[2]), circling, atol=1e-14)
