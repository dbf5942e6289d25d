"""Priors as functions of normal scores."""

import numpy as np
import pytest
from scipy import linalg, stats

from tenbin.analysis.calibration import priors
from tenbin.model.parameters.sampling import Dirichlet, JointNormal

SCORES = np.array([[-1.3, 0.2, 2.1, 0.6], [0.4, -0.7, 1.1, -2], [0.9, 1.6, -0.3, 0.1]])


@pytest.mark.parametrize("logged", [False, True])
def test_joint_normal_scores_are_mixed_by_the_root_of_their_correlation(logged):
    correlation = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])
    means, errors = np.array([2, -1, 0.5]), np.array([0.3, 1.7, 0.8])
    prior = priors._of_joint_normal(JointNormal(tuple("abc"), means, errors, correlation, logged))
    expected = means[:, None] + np.diag(errors) @ linalg.sqrtm(correlation) @ SCORES
    found = np.array(list(prior.values_at(SCORES).values()))
    assert found == pytest.approx(np.exp(expected) if logged else expected)


def test_a_dirichlet_breaks_a_stick_at_beta_quantiles_and_skips_empty_parts():
    prior = priors._of_dirichlet(Dirichlet(tuple("abcde"), (3, 0, 5, 4, 2.5)))
    a, c, d = stats.beta([[3], [5], [4]], [[11.5], [6.5], [2.5]]).ppf(stats.norm.cdf(SCORES))
    expected = [a, 0 * a, (1 - a) * c, (1 - a) * (1 - c) * d, (1 - a) * (1 - c) * (1 - d)]
    assert prior.size == 3
    assert np.array(list(prior.values_at(SCORES).values())) == pytest.approx(np.array(expected))


def test_rows_are_equally_likely_and_in_the_order_of_the_effect_that_varies_most():
    # The first target is far from 0 but varies little.
    rows = np.array([3.0, 1, 5, 2, 4])
    effects = np.array([900.0 + np.array([1, 5, 2, 4, 3]), 7 * rows])
    scores = stats.norm.ppf([[1e-30, 0.19, 0.21, 0.5, 0.79, 0.81, 1]])
    found = priors._of_rows({"x": rows}, effects).values_at(scores)["x"].tolist()
    assert found in ([1, 1, 2, 3, 4, 5, 5], [5, 5, 4, 3, 2, 1, 1])
