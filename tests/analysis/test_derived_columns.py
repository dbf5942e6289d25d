"""Which columns of a PSA sample follow from others, to within the rounding of their numbers."""

import numpy as np
import pandas as pd
import pytest
from building import exactly

from tenbin.analysis.psa_sample import arithmetic
from tenbin.analysis.psa_sample.draws import row_numbers, stated_ids
from tenbin.analysis.psa_sample.headings import outcome_of, split, warn_of_swapped_sizes
from tenbin.analysis.psa_sample.several_files import _drop_counters
from tenbin.tables.reader import frame_table

generator = np.random.default_rng(8)
COST, EFFECT = generator.normal(900, 200, 40), generator.normal(3, 0.4, 40)
OTHER_COST, OTHER_EFFECT = generator.normal(500, 100, 40), generator.normal(2, 0.3, 40)
UP_AND_DOWN = np.resize([1.0, -1], 40)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        *[([2, 0, 1], True), ([1, 2], False), ([2, 3, 4], False), ([1, 2, 4], False)],
        *[(range(5, 105, 10), True), (range(5, 95, 10), False), ([0.5, 1.5, 2.5], False)],
    ],
)
def test_what_counts_the_rows(values, expected):
    assert arithmetic.counts_rows(np.array(values, dtype=float)) == expected


def test_rounding_is_half_the_last_decimal_and_half_the_sixth_digit():
    assert arithmetic._rounding(np.array([1.25, -300.5])) == exactly(0.005 + 300.5 * 5e-6)


@pytest.mark.parametrize(
    ("size", "gap", "expected"),
    [(100, 2.4, True), (100, 2.6, False), (5, 1.4, True), (5, 1.6, False)],
)
def test_equal_within_the_slack_and_within_three_tenths_of_the_spread(size, gap, expected):
    values = size * UP_AND_DOWN
    assert arithmetic._equals(values, values + gap, 2) == expected


def test_constants_are_equal_to_nine_digits_of_the_largest():
    values = np.full(4, 1e6)
    assert arithmetic._equals(values, values + 9e-4, 0)
    assert not arithmetic._equals(values, values + 2e-3, 0)


@pytest.mark.parametrize(("gap", "expected"), [(1, True), (2, False)])
def test_a_difference_of_whole_numbers_may_be_off_by_three_roundings(gap, expected):
    first, second = COST.round(), OTHER_COST.round()
    assert arithmetic._is_difference(second - first + gap, first, second) == expected


def derived(third, combine):
    costs, effects = (
        np.array([a, b, combine(a, b)]).round(4)
        for a, b in ((OTHER_COST, COST), (OTHER_EFFECT, EFFECT))
    )
    return arithmetic.derived_strategies(["A", "B", third], costs, effects)


def test_the_increment_is_the_one_so_named_or_else_the_least_effective():
    assert derived("C", lambda a, b: b - a) == [2]
    assert derived("C", lambda a, b: b + a) == [0]
    assert derived("Total", lambda a, b: b + a) == [2]
    assert derived("Mean", lambda a, b: (b + a) / 2) == [2]
    assert derived("Mean", lambda a, b: (b + a) / 3) == []


def test_of_two_alike_the_later_is_the_increment():
    costs, effects = (np.array([x, 2 * x, x]) for x in (COST, EFFECT))
    assert arithmetic.derived_strategies("ABC", costs, effects) == [2]


def test_each_strategys_and_each_pairs_results_carry_their_rounding():
    costs, effects = np.array([[10.0, 20], [40, 70.5]]), np.array([[1.25, 2], [3, 5]])
    *own, (cost, effect, slacks, is_increment) = arithmetic._results(costs, effects)
    assert (list(cost), list(effect), is_increment) == ([30, 50.5], [1.75, 3], True)
    assert slacks == exactly(own[0][2] + own[1][2])


@pytest.mark.parametrize(("count", "pairs"), [(8, 28), (9, 8), (31, 29)])
def test_many_strategies_are_compared_with_the_first_only(count, pairs):
    found = arithmetic._results(*np.ones((2, count, 2)))
    assert sum(is_increment for *_, is_increment in found) == pairs


def is_valuation(values, slacks=(0, 0), cost=COST, effect=EFFECT):
    return arithmetic._is_valuation(values, cost, effect, np.array(slacks, dtype=float))


@pytest.mark.parametrize(("share", "expected"), [(0.97, True), (1.03, False)])
def test_a_ratio_may_be_off_by_what_the_rounding_of_its_parts_allows(share, expected):
    highest = (COST + 4) / (EFFECT - 0.1)
    values = COST / EFFECT + share * (highest - COST / EFFECT)
    values[::2] = (COST / EFFECT)[::2]
    assert is_valuation(values, (4, 0.1)) == expected


def unrelated(*others):
    """Noise of at most 1 that no regression on the others can explain."""
    design = np.array(others).T
    noise = UP_AND_DOWN - design @ np.linalg.lstsq(design, UP_AND_DOWN)[0]
    return noise / np.abs(noise).max()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("gap", "expected"), [(12.5, True), (13.5, False)])
def test_a_net_benefit_may_be_off_by_the_costs_rounding_and_twice_the_effects(sign, gap, expected):
    values = sign * (500 * EFFECT - COST) + gap * unrelated(EFFECT, COST)
    assert is_valuation(values, (3, 0.01)) == expected


@pytest.mark.parametrize(
    ("price", "noise", "expected"),
    [
        (900, 0.28, True),
        (900, 0.32, False),
        (1100, 0.32, True),
        (100, 0.05, True),
        (100, 0.1, False),
    ],
)
def test_both_parts_of_a_net_benefit_must_show_above_the_rounding(price, noise, expected):
    """The spread of the costs is about 200, and that of the effects 0.4."""
    errors = unrelated(EFFECT, COST)
    values = price * EFFECT - COST + noise * COST.std() * errors / errors.std()
    assert is_valuation(values, (500, 0)) == expected


@pytest.mark.parametrize(("price", "expected"), [(1, True), (0.2, False)])
def test_a_cost_with_a_trifle_added_is_no_net_benefit(price, expected):
    assert is_valuation(price * EFFECT - COST) == expected


def test_nothing_is_a_valuation_where_cost_and_effect_move_as_one():
    cost = 300 * EFFECT + 50
    assert not is_valuation(500 * EFFECT - cost, cost=cost)


def test_increments_that_were_rounded_more_than_the_totals_are_still_increments():
    costs = np.array([1e4 * OTHER_COST, 1e4 * COST]).round()
    effects = np.array([OTHER_EFFECT, EFFECT]).round(3)
    columns = {
        "x": costs[0] - costs[1] + 60,
        "y": (effects[1] - effects[0]).round(1),
        "z": costs[1] - costs[0] + 1000,
    }
    assert arithmetic.derived_parameters(columns, costs, effects) == ["x", "y"]
    assert arithmetic.derived_parameters(columns, costs[:, :4], effects[:, :4]) == []


def table_of(name="sample.csv", **columns):
    return frame_table(pd.DataFrame(columns), name)


def test_a_column_headed_like_the_draws_must_hold_their_numbers():
    assert stated_ids(table_of(trial=[1.5, 2, 3, 4]))[0] == 0
    assert stated_ids(table_of(trial=[1.5, 2.5, 3.5, 4]))[0] is None
    assert stated_ids(table_of(trial=["a", "b", "c", 4]))[1] == ["a", "b", "c", "4"]


def test_a_grid_that_the_results_follow_does_not_number_the_rows():
    grid = np.arange(1.0, 41)
    table = table_of(dose=grid, cost=COST)
    assert row_numbers(table, COST[None], EFFECT[None]) == [0]
    assert row_numbers(table, (COST + 50 * grid)[None], EFFECT[None]) == []


@pytest.mark.parametrize(
    ("cost", "effect", "is_warned"),
    [(5, 1100, True), (5, 900, False), (50, 5020, True), (50, 4900, False), (110, 1e6, False)],
)
def test_costs_and_effects_of_each_others_size(cost, effect, is_warned):
    table = table_of(a=[1])
    warn_of_swapped_sizes(table, np.full((2, 3), cost), np.full((2, 3), effect))
    assert bool(table.log) == is_warned


def test_a_heading_keeps_the_bracket_that_closes_a_strategys_name():
    assert split("Cost Drug (high)") == ("cost", "Drug (high)")
    assert split("Cost (Drug)") == ("cost", "Drug")


@pytest.mark.parametrize("size", [2, -2])
def test_dalys_are_taken_as_averted_if_they_are_gains_over_a_comparator_of_zeros(size):
    table = table_of("averted.csv", daly_a=[0], daly_b=[size])
    assert outcome_of(table, [0, 1], None, np.array([[0.0], [size]]))[1][1] == -2


@pytest.mark.parametrize(("others", "left"), [("AB", ["A", "B"]), ("A", ["seed", "A"])])
def test_a_column_that_both_files_share_goes_only_if_two_strategies_remain(others, left):
    paid = {"seed": OTHER_COST} | dict.fromkeys(others, COST)
    _drop_counters(table_of(a=[1]), paid, {"seed": OTHER_COST} | dict.fromkeys(others, EFFECT))
    assert list(paid) == left
