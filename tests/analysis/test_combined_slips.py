"""Slips that arise where shares, ranges, populations and scenarios meet."""

import math

import pytest

import tenbin


def model(stop=None, **sections):
    stop = stop or {"share": "cycle >= 6"}
    return {
        "settings": {"cycle": "1 month", "horizon": "2 years", "threshold": 30000},
        "parameters": {"price": {"value": 100, "range": [80, 120]}, "risk": 0.3, "one": 1},
        "define": {"drug": 0, "hazard": "risk * one"},
        "strategies": {"old": {}, "new": {"set": {"drug": "price"}}},
        "model": {
            "type": "markov",
            "states": {
                "treated": {"start": 1, "utility": 0.8, "cost": "drug"},
                "stopped": {"utility": 0.7},
                "dead": {"dead": True},
            },
            "transitions": {
                "treated": {"dead": {"rate": "hazard"}, "stopped": stop},
                "stopped": {"dead": {"rate": "hazard"}},
            },
        },
        **sections,
    }


def messages(file, code):
    findings = tenbin.check(file).to_dict()["findings"]
    assert not [row for row in findings if row["status"] == "error"]
    return [row["message"] for row in findings if row["check"] == code]


def populations(**patch):
    return {"a": {"share": 0.3}, "b": {"share": 0.7, **patch}}


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("cycle >= 6", 1),
        ("ifelse(time >= 0.5, 1, 0)", 1),
        ("state_cycle == 6", 1),
        ("0.6 * (cycle == 6)", 0.6),
    ],
)
def test_a_rule_written_as_a_rate_is_named(rate, hazard):
    (message,) = messages(model({"rate": rate}), "rule_as_rate")
    assert f"{1 - math.exp(-hazard / 12):.1%}" in message


@pytest.mark.parametrize(
    "rate",
    ["0.6 * (cycle >= 6)", "one * (time >= 1)", "0.05 / dt * (cycle == 6)", "1 + (cycle == 6)"],
)
def test_a_rate_that_changes_with_time_is_not_questioned(rate):
    assert not messages(model({"rate": rate}), "rule_as_rate")


@pytest.mark.parametrize(
    ("patch", "count"),
    [({"value": 200}, 1), ({"value": 120}, 0), ({"value": 200, "range": [150, 260]}, 0)],
)
def test_a_value_patched_to_outside_its_range_is_named(patch, count):
    file = model(populations=populations(parameters={"price": patch}))
    assert len(messages(file, "range_misses_value")) == count


@pytest.mark.parametrize(
    ("replaced", "scenario", "count"),
    [
        ({"risk": 0.4}, {"parameters": {"risk": 0.2}}, 1),
        ({"hazard": 0.4}, {"define": {"hazard": 0.2}}, 1),
        ({"risk": "risk * 2"}, {"parameters": {"risk": 0.2}}, 0),
        ({"hazard": "risk"}, {"define": {"hazard": 0.2}}, 0),
        ({"risk": 0.4}, {"set": {"risk": 0.2}}, 0),
        (
            {"risk": 0.4},
            {"parameters": {"risk": 0.2}, "populations": {"b": {"set": {"risk": 0.25}}}},
            0,
        ),
    ],
)
def test_a_scenario_that_misses_a_population_is_named(replaced, scenario, count):
    file = model(populations=populations(set=replaced), scenarios={"low": scenario})
    assert ["population 'b'" in text for text in messages(file, "idle_patch")] == [True] * count


def test_an_error_in_a_scenario_names_its_population():
    file = model(
        {"share": "risk"},
        populations=populations(set={"risk": "risk * 2"}),
        scenarios={"high": {"set": {"risk": "risk * 2"}}},
    )
    with pytest.raises(tenbin.InputError, match="population 'b', scenario 'high'") as raised:
        tenbin.load(file).scenarios()
    assert "population" not in raised.value.say("ja")


@pytest.mark.parametrize(
    ("patch", "count"),
    [
        ({"price": 90}, 1),
        ({"price": {"value": 90}}, 0),
        ({"price": {"value": 90, "range": None}}, 0),
        ({"risk": 0.2}, 0),
    ],
)
def test_a_population_that_drops_a_parameters_uncertainty_is_named(patch, count):
    file = model(populations=populations(parameters=patch))
    assert ["'price'" in text for text in messages(file, "uncertainty_dropped")] == [True] * count
