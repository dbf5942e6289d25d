"""Rows of moves, and the checks of their values, against closed forms."""

from fractions import Fraction
from math import exp, log, nan

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov, refusal

from tenbin.engines.batch import Runner
from tenbin.engines.caps import CurveCap
from tenbin.engines.cohort import transition_rows
from tenbin.engines.ranges import PlausibleRange
from tenbin.engines.value_checks import InvalidDraws, ValueChecker
from tenbin.errors import Location
from tenbin.formula.evaluate import Evaluator
from tenbin.messages import Verbatim

PLACE = Location()


def by_draw(*values):
    return np.array(values, float).reshape(1, 1, -1)


def model_of(row, **keys):
    states = {"a": {"start": 1}, "b": {}, "c": {}, "dead": DEAD}
    return markov(states, {"a": row}, cycle="6 months", **keys)


def converted(row, part=None):
    """The chance of each stated move, and then of staying."""
    case = case_of(model_of(row))
    checker = ValueChecker(
        Evaluator(case.parameters.base, Fraction(1, 2)), InvalidDraws(1, str), "base"
    )
    states = case.strategies[0].cohorts[0].states
    found = transition_rows.convert_row(states, 0, checker, 0.5, part and by_draw(part))
    assert not checker.faults.problems
    return [chance.item() for chance in (*found.probabilities[: len(row)], found.stay)]


@pytest.mark.parametrize("part", [None, 0.3])
def test_rates_and_annual_probabilities_compete(part):
    hazards = np.array([-log(0.6) / 4, -log(0.6) * 3 / 4, 0.7]) * 0.5 * (part or 1)
    stay = exp(-hazards.sum())
    found = converted({"b": {"annual": 0.1}, "c": {"annual": 0.3}, "dead": {"rate": 0.7}}, part)
    assert found == exactly([*(hazards / hazards.sum() * (1 - stay)), stay])


def test_annual_probabilities_that_add_to_one_share_out_the_survivors():
    found = converted({"b": {"annual": 0.25}, "c": {"annual": 0.75}, "dead": {"rate": 0.7}})
    assert found == exactly([0.25 * exp(-0.35), 0.75 * exp(-0.35), 1 - exp(-0.35), 0])


def test_annual_probabilities_that_miss_one_by_rounding_are_certain():
    found = converted({"b": {"annual": 0.25}, "c": {"annual": 0.75 - 1e-16}}, 0.001)
    assert found == exactly([0.25, 0.75, 0])


def test_a_part_of_a_cycle_keeps_the_hazard_of_leaving():
    stay = 0.6**0.3
    assert converted({"b": 0.1, "c": 0.3}, 0.3) == exactly(
        [(1 - stay) / 4, (1 - stay) * 0.75, stay]
    )
    assert converted({"a": 0.6, "c": 0.4}, 0.3) == exactly([0.18, 1 - stay, stay])


def test_a_row_that_nobody_stays_in_empties_evenly_over_a_part_of_a_cycle():
    assert converted({"b": 0.2, "c": 0.8 - 1e-12}, 0.3) == exactly([0.06, 0.24, 0.7])
    dying = 1 - exp(-0.7 * 0.5 * 0.3)
    found = converted({"dead": {"rate": 0.7}, "b": "rest"}, 0.3)
    assert found == exactly([dying, 0.3 * (1 - dying), 0.7 * (1 - dying)])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"b": 1, "dead": 0.1}, ["add to 1.1, which exceeds 1", "{share: …}", "cycle 1, base"]),
        ({"b": "state_cycle == 3", "dead": 0.1}, ["{share: …}", "cycle 3, state_cycle 3,"]),
        ({"b": "cycle == 2", "dead": "0.1 * (cycle > 1) + 1.2 * (cycle == 1)"}, ["cycle 2,"]),
        ({"b": "cycle < 3", "dead": "0.1 * (cycle > 1)"}, ["{share: …}", "cycle 2,"]),
        ({"b": 0.95, "dead": 0.1}, ["add to 1.05, which exceeds 1", "Lower them", "cycle 1, base"]),
        ({"b": "0.4 * state_cycle"}, ["add to 1.2", "cycle 3, state_cycle 3,"]),
        ({"a": 0.5, "b": "0.5 - 0.1 * (cycle == 4)"}, ["add to 0.9, not 1", "cycle 4, base"]),
    ],
)
def test_a_wrong_row_is_named_with_its_first_cycle_and_its_remedy(row, words):
    message = refusal(model_of(row))
    assert all(word in message for word in words), message


def inspector(values, ranges=None):
    """With the node of a parameter that has these values, one for each draw."""
    case = case_of(model_of({}, parameters={"p": 1}))
    node = case.strategies[0].named["p"]
    evaluate = Evaluator(
        case.parameters.base | {"p": np.array(values)}, Fraction(1, 2), range(3, 6)
    )
    faults = InvalidDraws(len(values), "draw {}".format, ranges and {(node, PLACE.path): ranges})
    return ValueChecker(evaluate, faults, "base"), node


def test_a_value_that_misses_its_bounds_by_rounding_is_clipped_and_any_other_is_a_fault():
    checker, node = inspector([2 - 5e-10, 5 + 5e-10, 3, 2 - 2e-9, 5 + 2e-9])
    assert checker.value(node, PLACE, 2, 5).ravel().tolist() == [2, 5, 3, 0, 0]
    assert checker.faults.invalid.tolist() == [False, False, False, True, True]
    assert checker.faults.problems[PLACE].message.endswith("draw 3)")


@pytest.mark.parametrize("outside", [0.5, 9])
def test_one_draw_outside_the_bounds_or_the_plausible_range_is_enough(outside):
    checker, node = inspector([3, outside, 4], PlausibleRange(2, 5, "below", "above", 0.25))
    checker.value(node, PLACE)
    [(side, excess)] = checker.faults.implausible_values.items()
    assert (side, excess.tolist()) == (
        ("above", [0, 4, 0]) if outside > 5 else ("below", [0, 1.5, 0])
    )
    checker.value(node, PLACE, 2, 5)
    assert checker.faults.invalid.tolist() == [False, True, False]


def test_a_doubt_keeps_each_draws_largest_excess():
    checker, _ = inspector([1, 1])
    checker.record_excess("high", np.array([[[0.2, 0], [0.7, 1e-12], [0.1, 0]]]))
    assert checker.faults.implausible_values["high"].tolist() == [0.7, 0]


@pytest.mark.parametrize("must_fill", [False, True])
def test_what_a_sum_of_probabilities_leaves(must_fill):
    for sums in ([1 + 5e-10, 1 - 5e-10], [1, 0.4], [1 + 5e-10, 0.4, 1 + 2e-9, 1 - 5e-10]):
        checker, _ = inspector(sums)
        left = checker.remainder(by_draw(*sums), PLACE, lambda: Verbatim("they"), must_fill)
        assert left.ravel().tolist() == [max(1 - whole, 0) for whole in sums]
        wrong = [whole == 1 + 2e-9 or (must_fill and whole == 0.4) for whole in sums]
        assert checker.faults.invalid.tolist() == wrong


def test_a_negative_hazard_is_held_at_zero_and_noted_from_its_first_cycle():
    checker, _ = inspector([1, 1])
    hazards = np.array([[[0.3, 0], [-0.1, -1e-12], [-0.2, 0.4]]])
    assert checker.held_at_zero(hazards, PLACE).tolist() == [[[0.3, 0], [0, 0], [0, 0.4]]]
    noted = checker.faults.caps[CurveCap("rising", "base", "", None, PLACE)]
    np.testing.assert_array_equal(noted, [[1.5, nan], [nan, nan]])


def test_a_curve_is_read_up_to_the_horizon_in_a_part_of_a_cycle():
    model = model_of({"dead": {"curve": "weibull(shape=2, scale=2)"}}, counting="end", discount=0)
    tree = {"type": "tree", "duration": 0.2, "then": "course"}
    model |= {"submodels": {"course": model["model"]}, "model": tree}
    trace = Runner(case_of(model)).run(detailed=True).detail.cohort_traces[0, 0].trace
    assert trace[0, :, 0] == exactly(np.exp(-((np.array([0, 0.5, 1, 1.5, 2, 2.5, 2.8]) / 2) ** 2)))


def test_an_infinite_hazard_in_one_cycle_leaves_the_others_as_they_are():
    model = model_of({"b": {"rate": "0.4 + exp(1000 * (cycle == 3)) - 1"}, "dead": {"rate": 0.2}})
    trace = Runner(case_of(model)).run(detailed=True).detail.cohort_traces[0, 0].trace
    assert trace[0, :4, 0] == exactly([1, exp(-0.3), exp(-0.6), 0])
    assert trace[3, -1, 0] == exactly((1 - exp(-0.6)) / 3)


@pytest.mark.parametrize(("last", "is_wrong"), [(2, True), (3, False)])
def test_an_amount_is_checked_only_at_the_times_in_state_that_someone_reaches(last, is_wrong):
    states = {"a": {"start": 1, "cost": f"log({last + 1} - state_cycle)"}, "dead": DEAD}
    model = markov(states, {"a": {"dead": "state_cycle >= 3"}}, horizon="6 years")
    assert Runner(case_of(model)).run(strict=False).invalid.item() == is_wrong
