"""A partitioned model that is entered late and by only some, against sums written out."""

import numpy as np
import pytest
from building import DEAD, case_of, exactly, partitioned

from tenbin.analysis.base_case import run_base
from tenbin.engines.batch import Runner

REACH, ENTRY = 0.6, 0.3
TIMES = np.array([0, 0.5, 1, 1.5, 2, 2.5, 2.7])


def entered_late(curves, **keys):
    model = partitioned(curves, cycle="6 months", horizon="3 years", **keys)
    branches = {
        "enters": {"probability": REACH, "duration": ENTRY, "then": "course"},
        "leaves": {"probability": "rest"},
    }
    tree = {"type": "tree", "branches": branches}
    return case_of(model | {"submodels": {"course": model["model"]}, "model": tree})


@pytest.mark.parametrize("until", [1.2, 1.5, 2.6, 9])
def test_every_kind_of_amount(until):
    curves = {
        "stable": {"curve": "exponential(0.7)", "cost": "20 + 5 * time", "on_exit": {"cost": 300}},
        "worse": {"curve": "exponential(0.2)", "cycle_cost": "9 * cycle"},
    }
    drug = {"curve": "exponential(0.9)", "until": until, "cost": 1000, "on_exit": {"cost": 40}}
    dead = DEAD | {"on_entry": {"cost": "70 + time"}}
    discount = {"cost": 0.2, "effect": 0.07, "timing": "rows"}
    case = entered_late(curves, treatments={"drug": drug}, dead=dead, discount=discount)
    stable, alive, treated = (REACH * np.exp(-rate * TIMES) for rate in (0.7, 0.2, 0.9))
    factors, years, starts = 1.2 ** -(ENTRY + TIMES), np.diff(TIMES), ENTRY + TIMES[:-1]

    def trapezoids(shares):
        return ((shares * factors)[1:] + (shares * factors)[:-1]) / 2

    expected = trapezoids(stable) @ (years * (20 + 5 * starts))
    expected += ((alive - stable) * factors)[:-1] @ (9 * np.arange(1, 7) * years / 0.5)
    expected += 1000 * trapezoids(treated) @ np.clip(until - TIMES[:-1], 0, years)
    stopping = np.diff(treated * (until > TIMES))
    expected -= factors[1:] @ (
        300 * np.diff(stable) + (70 + starts) * np.diff(alive) + 40 * stopping
    )
    base = run_base(case)
    assert base.totals["cost"][0, 0] == exactly(expected)
    assert Runner(case).run().totals["cost"][0, 0] == exactly([expected])
    course = base.detail.cohort_traces[0, 0]
    assert course.trace[..., 0] == exactly(np.array([stable, alive - stable, REACH - alive]))
    assert course.treated[..., 0] == exactly(np.array([treated * (until > TIMES)]))


@pytest.mark.parametrize("rate", [0.2, 0.3, 0.55, 0.65])
def test_a_crossing_is_placed_between_its_rows_with_its_largest_excess(rate):
    curves = {"stable": f"exponential({rate})", "worse": "weibull_ph(shape=2, scale=0.25)"}
    [(time, excess)] = run_base(entered_late(curves)).caps.values()
    gaps = 0.25 * TIMES**2 - rate * TIMES
    assert time == exactly([ENTRY + np.interp(0, gaps[1:], TIMES[1:])])
    assert excess == exactly([np.max(np.exp(-rate * TIMES) - np.exp(-0.25 * TIMES**2))])


def test_years_of_life_lost_are_discounted_within_themselves():
    keys = {"tables": {"life": {"life_table": "japan-2025"}}, "age": 60, "outcome": "daly"}
    keys["life_table"] = {"table": "life", "sex": "male"}
    discount = {"cost": 0.2, "effect": 0.07, "timing": "middle"}
    case = entered_late({"alive": "exponential(0.2)"}, discount=discount, **keys)
    entries = run_base(case).detail.entries
    [lost] = [
        e.values[..., 0] for e in entries if e.amount.spread_over and e.amount.measure == "daly"
    ]
    deaths = -np.diff(REACH * np.exp(-0.2 * TIMES))
    expectancy, middles = lost[1] / deaths, ENTRY + (TIMES[1:] + TIMES[:-1]) / 2
    assert np.all((expectancy > 20) & (expectancy < 25))
    assert lost[0] == exactly(deaths * 1.07**-middles * (1 - 1.07**-expectancy) / np.log(1.07))


def test_a_curve_is_capped_at_one_that_is_itself_capped():
    curves = {
        "a": "exponential(0.3)",
        "b": "exponential(0.1)",
        "c": "weibull_ph(shape=2, scale=0.25)",
    }
    base = run_base(entered_late(curves))
    times = {cap.state: time.item() for cap, (time, _) in base.caps.items()}
    capped = np.maximum(0.25 * TIMES**2, 0.1 * TIMES)
    assert times["a"] == exactly(ENTRY + np.interp(0, (capped - 0.3 * TIMES)[2:], TIMES[2:]))
    expected = REACH * np.exp(-np.maximum(capped, 0.3 * TIMES))
    assert base.detail.cohort_traces[0, 0].trace[0, :, 0] == exactly(expected)


def test_survival_that_rises_is_held_from_its_lowest_row():
    """The spline is Royston and Parmar's, in x = log(t), with knots at -1, 0 and 1."""
    curve = "spline_hazard(gamma0=-1, gamma1=1, gamma2=0.9, knot1=-1, knot2=0, knot3=1)"
    x = np.log(TIMES[1:])
    cubes = [np.maximum(x - knot, 0) ** 3 for knot in (-1, 0, 1)]
    survival = np.exp(-np.exp(-1 + x + 0.9 * (cubes[1] - (cubes[0] + cubes[2]) / 2)))
    [(time, excess)] = run_base(entered_late({"alive": curve})).caps.values()
    assert time == exactly([ENTRY + TIMES[1:][survival.argmin()]])
    assert excess == exactly([survival[-1] - survival.min()])


@pytest.mark.parametrize("detailed", [False, True])
def test_each_draw_ends_at_its_own_horizon(detailed):
    keys = {"horizon": "to age 65", "age": "first", "parameters": {"first": 60}, "counting": "end"}
    case = case_of(partitioned({"alive": "exponential(0.2)"}, discount=0, **keys))
    found = Runner(case).run({"first": np.array([63.0, 59])}, detailed=detailed)
    survival = np.exp(-0.2 * np.arange(7))
    assert found.totals["ly"][0, 0] == exactly([survival[1:3].sum(), survival[1:].sum()])
    if detailed:
        assert found.detail.cohort_traces[0, 0].trace[0, :, -1] == exactly(survival)
