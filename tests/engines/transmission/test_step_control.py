"""The solver's steps, against SciPy's Dormand-Prince coefficients under the usual step rule.

The rule is that of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.4.
"""

import numpy as np
import pytest
from epidemic_parts import system_of, uncompiled_kernels
from scipy.integrate import RK45

from tenbin.engines.transmission import kernels
from tenbin.engines.transmission.kernels import Mixing, SolverState, TimeSegment

uncompiled = pytest.fixture(autouse=True)(uncompiled_kernels)

# People pass through three cells. The first move has a cost, and the second cell an effect.
CHAIN = system_of(
    cells=[(0, 1, 0, 0)] * 3,
    channels=[(0, 1, -1, 6), (1, 2, -1, 7)],
    terms=[(0, 0, 8, 0), (1, -2, 10, 1)],
    rows=(0, 0, 1),
)
START, COST, EFFECT = 1.5, 30.0, 0.7
SPAN = np.array([1.25, 9, 0.9, 0.8, 0.3, 0.1])


def with_tallies(people):
    """The tallies that are not given start at 0."""
    return np.pad(np.array(people, float), (0, 7 - len(people)))


def solved(people, rates, first_steps, ends, system=CHAIN, rise=0.0, span=SPAN):
    """`rates` are by draw. The second goes up by twice `rise` from the start to the end."""
    draws = len(ends)
    coefficients = np.zeros((12, draws))
    coefficients[6:8], coefficients[8:10], coefficients[10:] = np.transpose(rates), COST, EFFECT
    state = np.repeat(with_tallies(people), draws).reshape(7, draws)
    powers = np.array([[coefficients[7]], [np.full(draws, rise)]])
    segment = TimeSegment(np.full(draws, START), np.array(ends), np.array([7]), powers)
    counts = np.zeros((2, draws))
    solver = SolverState(np.array(first_steps), *counts, np.zeros((system.pools, draws)))
    kernels.integrate(
        system, Mixing(np.zeros((0, 0, draws))), coefficients, segment, state, solver, span
    )
    return state, solver


def by_the_book(people, rates, step, end, rise=0.0):
    """The last state, the next step, and the number of steps tried."""

    def slope(time, y):
        first = rates[0] * y[0]
        second = (rates[1] + rise * np.interp(time, [START, end], [-1, 1])) * y[1]
        costs, effects = SPAN[2:4] * np.exp(-SPAN[4:] * (time - SPAN[0]))
        cost, effect = COST * first, EFFECT * y[1]
        return np.array(
            [-first, first - second, second, cost * costs, cost, effect * effects, effect]
        )

    time, y, tried, floors = START, with_tallies(people), 0, None
    while time < end:
        h, slopes = min(step, end - time), np.zeros((7, 7))
        for i in range(6):
            slopes[i] = slope(time + RK45.C[i] * h, y + h * RK45.A[i] @ slopes[:5])
        after = y + h * RK45.B @ slopes[:6]
        slopes[6] = slope(time + h, after)
        if floors is None:
            floors = 1e-6 * np.abs(slopes[6])
        floors[:3] = 1e-6 * np.abs(after[:3]).sum()
        sizes = np.maximum(np.abs(y), np.abs(after)) + floors
        error = np.max(np.abs(h * RK45.E @ slopes) / sizes) / 1e-8
        if h == step or error > 1:
            step = h * np.clip(0.9 * max(error, 1e-30) ** -0.2, 0.2, 5)
        if error <= 1:
            time, y = time + h, after
        tried += 1
    return y, step, tried


@pytest.mark.parametrize(
    ("people", "rates", "first_steps"),
    [
        pytest.param([700, 200, 50], [(2, 3), (5, 0.7)], [1e-4, 0.02], id="short first step"),
        pytest.param([700, 200, 50], [(9, 3), (0.4, 6)], [0.4, 0.2], id="long first step"),
        pytest.param(
            [30, 20, 4e7, *[1e6] * 4], [(2, 7), (4, 1.5)], [0.01, 0.03], id="cells near their floor"
        ),
    ],
)
def test_each_draw_takes_the_steps_that_its_own_errors_allow(people, rates, first_steps):
    ends = [1.8, 1.7]
    state, solver = solved(people, rates, first_steps, ends, rise=0.6)
    for d, end in enumerate(ends):
        expected, step, tried = by_the_book(people, rates[d], first_steps[d], end, rise=0.6)
        assert state[:, d] == pytest.approx(expected, rel=1e-11)
        assert solver.step[d] == pytest.approx(step, rel=1e-5)
        assert (solver.steps[d], solver.years[d]) == pytest.approx((tried, end - START))


def test_without_a_force_of_discount_the_factors_stay_as_at_the_start():
    state, _ = solved([700, 0, 0], [(2, 0)], [0.01], [1.7], span=np.array([1, 2, 0.9, 0.8, 0, 0]))
    left = 700 * -np.expm1(-0.4)
    cost, effect = COST * left, EFFECT * (700 * 0.2 - left / 2)
    assert state[3:, 0] == pytest.approx([0.9 * cost, cost, 0.8 * effect, effect], rel=1e-8)


@pytest.mark.parametrize(
    ("limits", "steps"),
    [({"SPARE_STEPS": 2, "STEPS_A_YEAR": 2}, 3), ({"MOST_STEPS": 4}, 5)],
)
def test_a_draw_fails_at_the_first_step_past_a_limit(monkeypatch, limits, steps):
    for name, limit in limits.items():
        monkeypatch.setattr(kernels, name, limit)
    # Nothing happens, so each step is five times the last.
    still = np.array([0, 0, 1.0, 1, 0, 0])
    _, solver = solved([700, 200, 50], [(0, 0)], [0.01], [1e4], span=still)
    assert np.isnan(solver.step[0])
    assert (solver.steps[0], solver.years[0]) == pytest.approx((steps, (5**steps - 1) / 400))


def test_a_draw_without_finite_slopes_fails_and_leaves_the_other_alone():
    state, solver = solved([700, 200, 50], [(np.nan, 3), (2, 3)], [1e-8, 0.01], [1.6, 1.6])
    assert np.isnan(solver.step[0])
    # The steps tried are 1e-8, 2e-9, 4e-10 and 8e-11.
    assert (solver.steps[0], solver.years[0]) == (4, 0)
    assert state[0] == pytest.approx([700, 700 * np.exp(-0.2)], rel=1e-8)


def test_the_shortest_step_is_taken_whatever_its_error_and_is_never_less_than_half(monkeypatch):
    monkeypatch.setattr(kernels, "_SHORTEST_STEP", 0.25)
    _, solver = solved([700, 200, 50], [(9, 3)], [0.125], [2.0])
    assert (solver.step[0], solver.steps[0]) == (0.125, 4)


def test_infected_who_are_lifted_keep_their_course():
    pooled = CHAIN._replace(pools=1, members=np.array([[0, 0]]))
    state, solver = solved([1.2e-150, 200, 50], [(2, 3)], [0.01], [1.8], pooled)
    assert solver.rescalings.tolist() == [[1]]
    assert state[0, 0] == pytest.approx(1.2e-100 * np.exp(-0.6), rel=1e-7, abs=0)
    assert solver.steps[0] < 15
