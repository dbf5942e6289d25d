"""Where a lead is within chance, a small value's error reaches the value at an exact tie."""

import numpy as np
import pytest
from scipy import stats

from tenbin.analysis.voi.regression import Increments, _values_at_ties

SCORES = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
AT_A_TIE = stats.norm.pdf(0)


@pytest.mark.parametrize(("lead", "reaches"), [(1.6, True), (-1.6, True), (4, False)])
def test_a_weak_input_in_a_sample_whose_means_are_unknown(lead, reaches):
    """The lead is in standard errors, and the weak input's effect is 0.045 of one."""
    weak = np.random.default_rng(3).permutation(SCORES)
    gains = (1000 * (SCORES + lead / np.sqrt(2000)) + weak)[None]
    found = Increments(0 * gains, gains, 1, {"strong": SCORES, "weak": weak}, expected={})
    worth = found.value_of_learning([weak], ["weak"], [1])
    assert worth.values == pytest.approx([0], abs=1e-6)
    assert (2 * worth.errors[0] >= AT_A_TIE) == reaches


def test_the_tie_is_with_a_rival_within_chance_at_each_threshold():
    """At the first threshold the two strategies lead the comparator by 50 and 47, and differ with
    a spread of 1.5. At the second, 20 higher, the first leads by 43."""
    benefits = np.array([50 + 2 * SCORES, 47 + 0.5 * SCORES])
    gains = np.array([3 + 0 * SCORES, 1 + 0 * SCORES])
    errors = np.outer([2.5, 0.7, 0, 0], SCORES)
    found = _values_at_ties(np.vstack([benefits, gains]), errors, np.array([0, 20]), ())
    # The positive part of a standard normal has a mean square of 1/2.
    error = np.sqrt((0.5 - AT_A_TIE**2) / 2000)
    assert found == pytest.approx([1.5 * (AT_A_TIE + 2 * error), 0], rel=1e-3)
