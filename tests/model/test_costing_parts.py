"""The names that a vaccine and a schedule define, against sums by hand."""

from math import exp

import pytest
from building import case_of, exactly, markov, partitioned, refusal

from tenbin.engines.batch import Runner

VACCINE = {
    "coverage": 0.8,
    "doses": 3,
    "dropout": 0.1,
    "take": [0.4, 0.7, 0.9],
    "potency": 0.95,
    "degree": {"infection": 0.6},
    "price": 20,
    "wastage": 0.2,
    "delivery": {"visit": 3},
    "adverse_events": {"fit": {"risk": 0.01, "cost": 50}, "rash": {"risk": 0.04, "cost": 7}},
}
PAYS = {"cycle_cost": "drug.per_cycle"}


def values_of(formulas, **vaccine):
    counts = {f"value_{i}": formula for i, formula in enumerate(formulas)}
    model = {"settings": {"outcome": "ly"}, "model": {"type": "tree", "ly": 1, "count": counts}}
    totals = Runner(case_of(model | {"vaccines": {"jab": VACCINE | vaccine}})).run().totals
    return [totals[name][0].item() for name in counts]


def test_what_a_course_of_three_doses_gives_and_costs():
    doses, take = 1 + 0.9 + 0.81, 0.95 * (0.1 * 0.4 + 0.09 * 0.7 + 0.81 * 0.9)
    expected = {
        "doses": doses,
        "take_1": 0.4,
        "take_3": 0.9,
        "take": take,
        "protected": 0.8 * take,
        "effective_coverage": 0.8 * take * 0.6,
        "infection": 0.4,
        "cost_vaccine": doses * 25,
        "cost_visit": doses * 3,
        "cost_adverse_events": doses * (0.5 + 0.28),
        "adverse_events": doses * 0.05,
    }
    assert values_of([f"jab.{name}" for name in expected]) == exactly(list(expected.values()))


@pytest.mark.parametrize(
    ("shape", "left"),
    [("step", [1, 0]), ("exponential", [exp(-0.8), exp(-1)]), ("linear", [0.6, 0.5])],
)
def test_protection_before_and_at_its_mean_duration(shape, left):
    formulas = ["jab.waning_rate", "survival(jab.waning, 2)", "survival(jab.waning, 2.5)"]
    found = values_of(formulas, waning={"duration": "30 months", "shape": shape})
    assert found == exactly([0.4, *left])


def dosed(model, schedule):
    drug = {"dose": 10, "per": "patient", "vials": {"10": 500}, "schedule": schedule}
    return model | {"dosing": {"drug": drug}}


def treated(amounts, cycle="1 week"):
    return markov({"on": {"start": 1, **amounts}}, {}, cycle=cycle, horizon="12 weeks")


def test_each_phase_has_its_number_its_days_and_its_cost():
    schedule = [
        {"every": "2 weeks", "times": 2, "days": [7, 8, 14], "dose": 25},
        {"every": "1 week", "times": 1, "dose": 0},
        {"every": "3 weeks"},
    ]
    amounts = {"cycle_cost": "cycle * drug.doses_1 * drug.per_dose_1 + drug.doses_3 + drug.doses_2"}
    found = Runner(case_of(dosed(treated(amounts), schedule))).run().totals["cost"][1].item()
    assert found == exactly(1500 * (1 + 2 + 2 + 3 + 4 + 4) + 3)


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ({"every": "2 weeks", "days": [1, 15]}, "a different day of the course"),
        ({"every": "2 weeks", "days": [3, 3]}, "a different day of the course"),
        ([{"every": "2 weeks"}, {"every": "3 weeks"}], "this phase never ends"),
    ],
)
def test_an_impossible_schedule_is_refused(schedule, words):
    assert words in refusal(dosed(treated(PAYS), schedule))


@pytest.mark.parametrize(("every", "is_doubted"), [("2 weeks", True), ("4 weeks", False)])
def test_a_cycles_cost_times_its_doses_is_doubted_if_any_cycle_has_several(every, is_doubted):
    model = treated({"cycle_cost": "drug.per_cycle * drug.doses"}, cycle="3 weeks")
    codes = [warning.code for warning in case_of(dosed(model, {"every": every})).warnings]
    assert ("dosing_part" in codes) == is_doubted


def test_nobody_goes_back_to_an_earlier_state_of_a_partitioned_model():
    curves = {"first": {"curve": "exponential(0.5)", **PAYS}, "later": "exponential(0.2)"}
    model = dosed(
        partitioned(curves, cycle="1 week", horizon="1 year"), {"every": "1 week", "times": 6}
    )
    assert "dosing_clock" not in [warning.code for warning in case_of(model).warnings]
