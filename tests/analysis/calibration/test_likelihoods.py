"""Each kind of target's likelihood, tail probability and scale, against SciPy's distributions."""

from types import SimpleNamespace

import numpy as np
import pytest
from building import case_of, two_states
from scipy import stats

from tenbin.analysis.calibration.likelihood import (
    log_likelihood,
    log_prior,
    predictive_p_value,
    standardised,
)


def target(kind, observed, n=None, se=None):
    return SimpleNamespace(spec=SimpleNamespace(likelihood=kind), observed=observed, n=n, se=se)


PREDICTED = np.array([0.21, 0.3, 0.37])
BINOMIAL, POISSON = stats.binom(40, PREDICTED), stats.poisson(40 * PREDICTED)
COUNTS = [
    *((target("binomial", x, 40), BINOMIAL) for x in (0, 7, 12, 19, 40)),
    *((target("poisson", x, 40), POISSON) for x in (0, 7, 19)),
]


@pytest.mark.parametrize(("observation", "exact"), COUNTS)
def test_a_count_has_its_probability_and_twice_its_smaller_tail(observation, exact):
    x = observation.observed
    assert log_likelihood((observation,), PREDICTED[None]) == pytest.approx(exact.logpmf(x))
    tail = min(exact.cdf(x).mean(), exact.sf(x - 1).mean())
    assert predictive_p_value(observation, 40 * PREDICTED) == pytest.approx(
        min(2 * tail, 1), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("observed", [0.17, 0.44])
@pytest.mark.parametrize(("kind", "scale"), [("normal", np.asarray), ("lognormal", np.log)])
def test_a_measurement_is_normal_on_its_scale(kind, scale, observed):
    observation, exact = target(kind, observed, se=0.3), stats.norm(scale(PREDICTED), 0.3)
    x = scale(observed)
    assert log_likelihood((observation,), PREDICTED[None]) == pytest.approx(exact.logpdf(x))
    tail = min(exact.cdf(x).mean(), exact.sf(x).mean())
    assert predictive_p_value(observation, PREDICTED) == pytest.approx(2 * tail)
    assert standardised((observation,), PREDICTED[None])[0] == pytest.approx(scale(PREDICTED) / 0.3)


def test_log_likelihoods_add_and_a_prediction_that_is_no_share_is_impossible():
    targets = target("binomial", 40, 40), target("poisson", 3)
    predicted = np.array([[0.9, 1, 1 + 1e-8, np.nan], [2.5] * 4])
    count = stats.poisson.logpmf(3, 2.5)
    expected = [40 * np.log(0.9) + count, count, -np.inf, -np.inf]
    assert log_likelihood(targets, predicted) == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "exact"), [("binomial", BINOMIAL), ("poisson", POISSON)])
def test_on_the_standardised_scale_a_counts_error_is_one(kind, exact):
    higher, lower = (
        standardised((target(kind, 7, 40),), PREDICTED[None] + shift)[0] for shift in (1e-6, -1e-6)
    )
    assert (higher - lower) / 2e-6 * exact.std() / 40 == pytest.approx([1, 1, 1])


def test_the_log_priors_of_the_calibrated_parameters_add():
    priors = {"a": {"dist": "beta(2, 5)"}, "b": {"dist": "beta(7, 3)"}}
    seen = {"time": 1, "states": "dead", "likelihood": "binomial", "n": 9, "observed": 2}
    calibration = {"parameters": ["a", "b"], "targets": [seen]}
    case = case_of(two_states("a * b", parameters=priors) | {"calibration": calibration})
    expected = stats.beta.logpdf(PREDICTED, 2, 5) + stats.beta.logpdf(2 * PREDICTED, 7, 3)
    assert log_prior(case, {"a": PREDICTED, "b": 2 * PREDICTED}) == pytest.approx(expected)
