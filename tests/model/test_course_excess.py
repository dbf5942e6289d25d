"""The doses that a long cycle pays for beyond those given, against sums written out."""

from math import exp, log

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov, partitioned

from tenbin.formula.evaluate import Evaluator
from tenbin.model.costing.courses import _DosingCourse

PAYS = {"cycle_cost": "drug.per_cycle"}
WEEK, DAY = 7 / 365.25, 1 / 365.25


def course(model, schedule, **keys):
    drug = {"dose": 10, "per": "patient", "vials": {"10": 500}, "schedule": schedule, **keys}
    case = case_of(model | {"dosing": {"drug": drug}})
    strategy, evaluate = (
        case.strategies[0],
        Evaluator(case.parameters.base, case.settings.cycle.years),
    )
    spec = case.file.spec.dosing["drug"]
    return _DosingCourse(case, "drug", spec, strategy, strategy.cohorts[0], evaluate)


def leaving(move, **keys):
    return markov({"on": {"start": 1, **PAYS}, "dead": DEAD}, {"on": {"dead": move}}, **keys)


def said(dosing):
    return " ".join(warning.text.english for warning in dosing.long_cycles())


def test_doses_fall_on_their_days_in_each_phase_until_the_end():
    schedule = [
        {"every": "4 weeks", "times": 2, "days": [1, 8]},
        {"every": "3 weeks", "times": 3, "dose": 0},
        {"every": "2 weeks", "days": [3]},
    ]
    dosing = course(leaving(0.1), schedule, until="30 weeks")
    for end, last_week in ((22 * WEEK, 21), (21.2 * WEEK, 19), (2, 29)):
        later = [week * WEEK + 2 * DAY for week in range(17, last_week + 1, 2)]
        assert sorted(dosing._dose_times(end)) == exactly([0, WEEK, 4 * WEEK, 5 * WEEK, *later])
    assert sorted(dosing._dose_times(5 * WEEK)) == exactly([0, WEEK, 4 * WEEK])


@pytest.mark.parametrize(
    ("move", "hazards"),
    [
        ({"rate": "0.2 * cycle + 0.1 * state_cycle"}, [0.15, 0.3, 0.45]),
        ({"annual": "0.1 * cycle"}, [-log(stay) / 2 for stay in (0.9, 0.8, 0.7)]),
        ("ifelse(cycle == 2, 1, 0.3)", [-log(0.7), 0, -log(0.7)]),
        ({"curve": "weibull(shape=2, scale=1)"}, [0.25, 0.75, 1.25]),
    ],
)
def test_the_hazard_of_leaving_in_each_cycle(move, hazards):
    dosing = course(leaving(move, cycle="6 months"), {"every": "1 week"})
    assert dosing._hazards(dosing.cohort.states[0], dosing._treated_states(), 3) == exactly(hazards)


def test_a_partitioned_course_ends_with_the_last_treated_state_or_the_curve_that_caps_it():
    curves = {
        "stable": {"curve": "exponential(3)", **PAYS},
        "worse": {"curve": "exponential(0.6)", **PAYS},
        "last": "weibull(shape=2, scale=1)",
    }
    dosing = course(partitioned(curves, cycle="6 months"), {"every": "1 week"})
    built_up = [0, 0.6 * 0.5, 1**2, 1.5**2]
    assert dosing._hazards(dosing.cohort.states[0], dosing._treated_states(), 3) == exactly(
        np.diff(built_up)
    )


@pytest.mark.parametrize(("wait", "cycles"), [(0, 4), (0.5, 3), (0.3, 4), (1.5, 1)])
def test_the_stated_excess_under_a_rising_hazard(wait, cycles):
    model = leaving({"rate": "0.1 * cycle^3 + 0.5"}, cycle="6 months", horizon="2 years")
    tree = {"type": "tree", "duration": wait, "then": "course"}
    model |= {"submodels": {"course": model["model"]}, "model": tree}
    paid, given, treated = 0, 0, 1
    for cycle in range(1, cycles + 1):
        rate = 0.1 * cycle**3 + 0.5
        paid += 6 * treated
        given += treated * sum(exp(-rate * month / 12) for month in range(6))
        treated *= exp(-rate / 2)
    assert f"about {paid / given - 1:.0%} too many" in said(course(model, {"every": "1 month"}))


@pytest.mark.parametrize(("days", "allowed"), [(42, 0.1), (84, 0.02)])
@pytest.mark.parametrize("side", [0.97, 1.03])
def test_the_excess_that_draws_a_warning(days, allowed, side):
    """With two doses in a cycle, and s staying for the second, the excess is 2 / (1 + s) - 1."""
    staying = 2 / (1 + allowed * side) - 1
    model = leaving(1 - staying**2, cycle=f"{days} days")
    assert bool(said(course(model, {"every": f"{days // 2} days"}))) == (side > 1)


def test_a_dose_at_the_start_of_each_cycle_has_no_excess_despite_rounding():
    assert not said(course(leaving(0.6, cycle="3 weeks"), {"every": "3 weeks"}))
    assert not said(course(leaving(0.6, cycle="1 month"), {"every": "1 month"}))
