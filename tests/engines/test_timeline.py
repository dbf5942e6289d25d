"""Discount factors and the weights of cycles, against their definitions in docs/en/methods.md."""

from fractions import Fraction
from math import floor
from types import SimpleNamespace

import numpy as np
import pytest
from building import exactly
from scipy.integrate import quad

from tenbin.engines import timeline
from tenbin.model.settings import Discounting

DT = 0.4
LATER = ((1.0, 0.11, 0.07), (2.0, 0.02, 0.0))


def discounting(timing="start"):
    return Discounting(0.2, 0.05, timing, LATER)


def settings(timing="start", counting="half-cycle"):
    cycle = SimpleNamespace(years=Fraction(2, 5))
    return SimpleNamespace(cycle=cycle, discount=discounting(timing), counting=counting)


def factors(time):
    """Undiscounted, for costs and for effects."""
    first, second, third = min(time, 1), min(max(time - 1, 0), 1), max(time - 2, 0)
    return np.array([1, 1.2**-first * 1.11**-second * 1.02**-third, 1.05**-first * 1.07**-second])


def by_draw(*values):
    return np.array(values, float).reshape(1, 1, -1)


def test_each_rate_holds_for_its_own_years():
    times = [0, 0.3, 1.6, 2.9999999999999996, 4.2]
    for timing, read in (("start", times), ("year", [0, 0, 1, 3, 4])):
        found = timeline.discount_factors(discounting(timing), by_draw(*times))
        assert exactly(np.array([factors(time) for time in read])) == found[:, 0].T


@pytest.mark.parametrize(("time", "years"), [(0.3, 0.4), (0.3, 7), (1.4, 2.5), (2.6, 3)])
def test_an_annuity_is_the_mean_discount_factor_over_its_years(time, years):
    whole = [
        quad(lambda t, i=i: factors(t)[i], time, time + years, points=[1, 2])[0] for i in range(3)
    ]
    found = timeline.annuity_factors(discounting(), by_draw(years, 0), by_draw(time))
    assert found[:, 0, 0] == exactly(np.array(whole) / years / factors(time))
    assert found[:, 0, 1] == exactly(1)


@pytest.mark.parametrize("year", [0.25, 1, 1.5, 3])
def test_a_later_cohort_meets_the_rates_that_remain(year):
    found = timeline.discount_factors(timeline.from_year(discounting(), year), by_draw(1.7))
    assert found.ravel() == exactly(factors(year + 1.7) / factors(year))


def test_cycles_are_rounded_up_unless_they_miss_by_rounding():
    found = timeline.count_cycles(settings(), np.array([-1, 0, 0.1, 3 * 0.4, 1.21]))
    assert found.tolist() == [0, 0, 1, 3, 4]


@pytest.mark.parametrize(
    ("cycles", "rows"),
    [
        (2, [8, 32, 8]),
        (3, [9, 27, 27, 9]),
        (6, [8, 32, 16, 32, 16, 32, 8]),
        (7, [8, 32, 16, 32, 17, 27, 27, 9]),
        (0.5, [6, 6]),
        (1.5, [12, 18, 6]),
        (2.5, [8, 32, 14, 6]),
        (3.25, [9, 27, 27, 12, 3]),
    ],
)
def test_simpsons_weights_in_twenty_fourths_of_a_cycle(cycles, rows):
    found = timeline.weights_for(
        settings(counting="simpson"), by_draw(0.3), by_draw(cycles), range(1, len(rows))
    )
    assert found.by_row[0, :, 0] == exactly(np.array(rows) / 24 * DT)


def in_whole_years(start, end):
    """Each part is discounted as the model's own cycle that it lies in."""
    overlaps = [max(min(end, (k + 1) * DT) - max(start, k * DT), 0) for k in range(12)]
    return sum(part * factors(floor(k * DT)) for k, part in enumerate(overlaps)) / (end - start)


@pytest.mark.parametrize("timing", ["start", "middle", "continuous", "end", "rows", "year"])
@pytest.mark.parametrize(("counting", "share"), [("start", 0), ("half-cycle", 0.5), ("end", 1)])
@pytest.mark.parametrize("entries", [(0.0, 0.8), (0.3, 0.8, 0.95, 0.5)])
def test_the_weights_of_cohorts_that_enter_late_and_end_together(timing, counting, share, entries):
    cycles = by_draw(*(round((3.2 - entry) / DT, 9) for entry in entries))
    found = timeline.weights_for(
        settings(timing, counting), by_draw(*entries), cycles, range(2, 11)
    )
    for draw, entry in enumerate(entries):
        for row, cycle in enumerate(range(2, 11)):
            start = entry + (cycle - 1) * DT
            end, at = min(start + DT, 3.2), (slice(None), row, draw)
            weights = [w[at] for w in (found.earlier, found.later, found.at_start, found.on_moves)]
            assert found.active[at] == (end - start > 1e-9)
            if not found.active[at]:
                assert not np.any(weights)
                continue
            first = in_whole_years(start, end) if timing == "year" else factors(start)
            middle, last, years = factors((start + end) / 2), factors(end), end - start
            earlier = {"middle": middle, "continuous": middle, "end": last}.get(timing, first)
            later = last if timing == "rows" else earlier
            expected = (
                earlier * (1 - share) * years,
                later * share * years,
                first * years / DT,
                later,
            )
            np.testing.assert_allclose(weights, expected, rtol=1e-10)
            assert found.middle[at] == exactly((start + end) / 2)
    assert (found.part is None) == (len(entries) == 2)


def test_only_the_cycle_that_the_horizon_cuts_is_run_in_part():
    assert timeline.part_within(np.array(2.25), np.arange(1, 5)).tolist() == [1, 1, 0.25, 1]
