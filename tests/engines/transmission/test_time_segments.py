"""Formulas of time are cut into the longest pieces over which a polynomial follows them."""

import numpy as np
import pytest
from epidemic_parts import trajectory_of
from epidemics import sir
from numpy.polynomial import Chebyshev, chebyshev, polynomial

from tenbin.engines.transmission import time_varying


def varying(formula, **draws):
    model = sir(parameters={"k": 1}, transmission={"deaths": formula, "size": 1e6})
    return trajectory_of(model, **draws)._varying


def halved(function, start, end, size):
    """The ends of the pieces in which the error of degree 8, times the years, is under 1e-10."""
    nodes, times = (
        np.interp(chebyshev.chebpts2(9), [-1, 1], [start, end]),
        np.linspace(start, end, 500),
    )
    error = np.abs(Chebyshev.fit(nodes, function(nodes), 8)(times) - function(times)).max()
    if error * (end - start) <= 1e-10 * size:
        return [end]
    middle = (start + end) / 2
    return halved(function, start, middle, size) + halved(function, middle, end, size)


@pytest.mark.parametrize(
    ("rate", "start", "end"), [(3, 1.5, 7.5), (70, 0.25, 0.55), (0.01, 100, 900)]
)
def test_a_smooth_formula_is_halved_just_until_it_is_followed(rate, start, end):
    def function(time):
        return 40 * np.exp(-rate * (time - start))

    found = list(varying(f"40 * exp(-{rate} * max(time - {start}, 0))").cut(start, end))
    ends = halved(function, start, end, 40)
    assert [segment.start[0] for segment in found] == pytest.approx([start, *ends[:-1]])
    assert [segment.end[0] for segment in found] == pytest.approx(ends)
    for segment in found:
        time = 0.3 * segment.start[0] + 0.7 * segment.end[0]
        assert polynomial.polyval(0.4, segment.powers[:, 0, 0]) == pytest.approx(
            function(time), abs=1e-5
        )


def test_jumps_at_the_ends_of_a_piece_belong_to_its_neighbours():
    found = list(varying("2 + (time > 1.5) + 4 * (time >= 2) + 8 * (time >= 3.5)").cut(1.5, 3.5))
    assert [segment.end[0] for segment in found] == [2, 2.5, 3.5]
    assert [segment.powers[:, 0, 0].tolist() for segment in found] == [
        [v] + [0] * 8 for v in (3, 7, 7)
    ]


def test_each_draws_pieces_join_up_and_place_its_own_jump():
    jumps = np.array([1.777, 2.9, 8])
    found = list(varying("2 + 5 * (time > k)", k=jumps).cut(1.5, 3.2))
    starts, ends = np.array([(segment.start, segment.end) for segment in found]).transpose(1, 0, 2)
    assert (starts[1:] == ends[:-1]).all()
    assert (starts[0].tolist(), ends[-1].tolist()) == ([1.5] * 3, [3.2] * 3)
    areas = ((ends - starts) * [segment.powers[0, 0] for segment in found]).sum(axis=0)
    assert areas == pytest.approx(2 * 1.7 + 5 * np.maximum(3.2 - jumps, 0), abs=2e-8)
    # A jump takes at most a piece for each of the 30 halvings, and the one that holds it.
    assert (ends > starts).sum(axis=0).max() <= 31


def test_a_jump_at_the_end_of_a_span_is_not_read_by_its_shortest_piece():
    found = list(varying("2 + 5 * (time > 1.9999999985) + 90 * (time >= 2)").cut(1.5, 2))
    assert max(segment.powers[0, 0, 0] for segment in found) < 8


@pytest.mark.parametrize(
    ("formula", "is_constant"),
    [
        ("2", True),
        ("2 + (time > 1.5) + (time >= 3.5)", True),
        ("2 + (time > 1.501)", False),
        ("2 + (time > 2.3) * (time < 2.303)", False),
    ],
)
def test_a_span_is_even_if_nothing_changes_within_it(formula, is_constant):
    assert varying(formula).is_constant(1.5, 3.5) == is_constant


def test_a_span_is_looked_at_every_day_and_at_least_twelve_times():
    assert [time_varying._checks(years) for years in (0.001, 0.1, 2)] == [12, 38, 733]


def test_a_span_is_checked_as_often_as_its_longest_open_piece_needs():
    # While one draw closes in on a jump, the other meets a change that lasts two days.
    formula = "2 + ifelse(k, time > 0.01, 3 * (time > 2.57) * (time < 2.576) + (time > 2))"
    found = list(varying(formula, k=[0, 1]).cut(0, 4))
    area = sum((segment.end[0] - segment.start[0]) * segment.powers[0, 0, 0] for segment in found)
    assert area == pytest.approx(8 + 3 * 0.006 + 2, abs=1e-7)


def test_a_formula_that_jumps_too_often_fails_its_own_draw(monkeypatch):
    monkeypatch.setattr(time_varying, "_MOST_TRIES", 5)
    found = varying("2 + (time > k)", k=[9, 1.777])
    list(found.cut(1.5, 3.5))
    assert found._rate_evaluator.faults.invalid.tolist() == [False, True]
    [problem] = found._rate_evaluator.faults.problems.values()
    assert "jumps too often to follow, after 1.5 years" in problem.message
