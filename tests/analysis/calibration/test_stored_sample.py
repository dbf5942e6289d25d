"""When a stored sample no longer holds, and how its other parameters are refitted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tenbin
from tenbin.analysis.calibration import checks
from tenbin.analysis.calibration.refitting import refitted

ERROR = 0.4
A, B = np.repeat([2.5, 3, 3.5], 3), np.tile([1.9, 2, 2.1], 3)
"""The two are uncorrelated, so the regression line leaves b where it is."""
FIT = stats.norm.logpdf([6, 3, 2], [6, 2, 1], [ERROR, 3, 4]).sum()


@pytest.fixture
def stored(tmp_path):
    """The case in which a × b × k is observed to be 6, and the best fit is 3 × 2 × 1."""

    def case(fit=FIT):
        kinds = ["best fit", *["posterior"] * 9]
        sample = {"kind of row": kinds, "log posterior": fit, "a": [3, *A], "b": [2, *B]}
        pd.DataFrame(sample).to_csv(tmp_path / "calibrated.csv", index=False)
        seen = {"time": 0, "count": "n", "likelihood": "normal", "observed": 6, "se": ERROR}
        model = {
            "parameters": {"a": {"dist": "normal(2, 3)"}, "b": {"dist": "normal(1, 4)"}, "k": 1},
            "model": {"type": "tree", "qaly": 1, "count": {"n": "a * b * k"}},
            "calibration": {"parameters": ["a", "b"], "targets": [seen]},
        }
        return tenbin.load(model, folder=tmp_path)._loaded.cases[0]

    return case


@pytest.mark.parametrize(("shift", "status"), [(0.009, "passed"), (-0.011, "warning")])
def test_a_sample_is_stale_once_its_log_posterior_is_off_by_a_hundredth(stored, shift, status):
    assert [finding.status for finding in checks.staleness(stored(FIT + shift))] == [status]


@pytest.mark.parametrize(("fall", "warnings"), [(4.99, 0), (5.01, 1), (-9, 0)])
def test_a_scenario_undoes_the_calibration_if_the_fit_falls_by_five(stored, fall, warnings):
    assert len(list(checks.undoing_scenario("other", stored(FIT + fall)))) == warnings


def test_a_one_way_end_undoes_the_calibration_if_the_fit_falls_by_five(stored):
    # That takes sqrt(10) standard errors, which is a change of 0.2108 in k.
    [warning] = checks.undoing_ends(stored(), [{"k": k} for k in (1.21, 1.212, 0.79, 0.788)])
    assert "stand: k = 1.212, k = 0.788. " in warning.text.english


@pytest.mark.parametrize(("a", "steps"), [(3.41, 4), (30, 2), (2.55, 4), (0.3, 0)])
def test_refitting_takes_damped_steps_while_they_gain_a_tenth_of_an_error(stored, a, steps):
    # The prediction is linear in b, so each step leaves the same share of the gap.
    share = 1 / (1 + (a * B.std() / ERROR) ** 2)
    gaps = (2 * a - 6) * share ** np.arange(5)
    gains = -np.diff(np.abs(gaps)) / ERROR
    assert (gains > 0.1).sum() == steps
    [found] = refitted(stored(), [{"a": a}])
    assert found == pytest.approx({"a": a, "b": (6 + gaps[steps]) / a})


def test_nothing_is_refitted_within_two_errors_or_outside_the_sample(stored):
    changes = [{"a": 3.39}, {"k": 5}, {"a": 9, "b": 7}]
    assert refitted(stored(), changes) == changes
