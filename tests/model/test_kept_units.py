"""Units under `set`, percentages that are fractions, and a cycle's doses paid once."""

import pytest
from building import case_of, refusal, two_states


def said(model, code="units"):
    return [notice.text.english for notice in case_of(model).warnings if notice.code == code]


def percent(**values):
    return {name: {"value": value, "unit": "%"} for name, value in values.items()}


@pytest.mark.parametrize(
    ("parameters", "die", "utility", "count"),
    [
        (percent(u=0.8), 0.1, "u", 0),
        (percent(u=80), 0.1, "u / 100", 0),
        (percent(u=80), 0.1, "u", 1),
        (percent(u=0.8), 0.1, "u - 0.1", 0),
        (percent(loss=0.5), 0.1, "0.8 - loss", 1),
        (percent(p=0.3), "p", 0.8, 1),
        (percent(p="30%"), "p", 0.8, 0),
        (percent(p=0.3, a=0.2, b=0.05), "p", 0.8, 0),
        (percent(p=0.3, a=20, b=0.05), "p", 0.8, 1),
        (percent(p=0.3, a=0.2, b=0.05), "p", "1 - a / 100", 1),
    ],
)
def test_a_percentage_that_is_a_fraction_already(parameters, die, utility, count):
    assert len(said(two_states(die, {"utility": utility}, parameters=parameters))) == count


def test_a_doubtful_percentage_is_given_both_readings():
    [text] = said(two_states("p", parameters=percent(p=0.3)))
    assert "as in 30%" in text
    assert "p / 100" in text


@pytest.mark.parametrize("name", ["price", "drug"])
@pytest.mark.parametrize(
    ("cost", "numbers", "count"),
    [
        ("drug", (0, 900), 1),
        ("drug", ("800円", 900), 1),
        ("drug", (0, 0), 0),
        ("drug * 12", (800, 900), 0),
    ],
)
def test_a_number_has_the_period_of_what_it_replaces(name, cost, numbers, count):
    model = two_states(
        alive={"cost": cost, "utility": "900 / 1000"},
        parameters={"price": {"value": 700, "unit": "yen per month"}},
        define={"drug": "price"},
        strategies={s: {"set": {name: n}} for s, n in zip("ab", numbers, strict=True)},
    )
    assert ["'price' has the unit 'yen per month'" in t for t in said(model)] == [True] * count


def test_a_number_does_not_have_the_scale_of_what_it_replaces():
    strategies = {"a": {"set": {"p": 0.3}}, "b": {"set": {"p": 0.2}}}
    assert not said(two_states("p", parameters=percent(p=30), strategies=strategies))


def dosed(place, cost="drug.per_cycle", times=6, alive=None, **dosing):
    once = {"cost": cost}
    model = two_states(
        0.01,
        alive=alive,
        dead={"on_entry": once} if place == "on_entry" else None,
        initial=once if place == "initial" else None,
        cycle="4 weeks",
    )
    schedule = {"every": "1 week", "times": times}
    drug = {"dose": 230, "per": "patient", "vials": {100: 9137}, "schedule": schedule}
    return model | {"dosing": {"drug": drug | dosing}}


@pytest.mark.parametrize("place", ["on_entry", "initial"])
def test_one_cycle_of_doses_is_not_the_course(place):
    [text] = said(dosed(place), "dosing_part")
    assert "'drug.per_cycle' is the cost of one cycle's doses" in text


def test_a_tree_has_no_cycle_of_doses():
    model = dosed("initial") | {"model": {"type": "tree", "ly": 1, "cost": "drug.per_cycle"}}
    assert "no meaning outside a Markov model" in refusal(model)


@pytest.mark.parametrize(
    "keys",
    [
        *({"times": 4}, {"until": "3 weeks"}),
        *({"cost": "drug.per_dose * 6"}, {"cost": "drug.per_cycle * 1.5"}),
        {"alive": {"cycle_cost": "drug.per_cycle"}},
    ],
)
def test_sound_one_off_doses(keys):
    assert not said(dosed("initial", **keys), "dosing_part")
