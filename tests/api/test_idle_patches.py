"""A scenario or a population that changes nothing is named, with the name that was meant."""

import pytest
from building import two_states

import tenbin


def model(**variants):
    return two_states(
        "onset * life_factor",
        {"cost": {"medicine": "price", "visits": 10}},
        age=50,
        parameters={"onset": {"value": 0.1, "dist": "beta", "se": 0.01}, "price": 100, "薬価": 7},
        define={"life_factor": 'life(age, "male") / life(50, "male")'},
        tables={"life": {"life_table": "japan-2025"}},
        strategies={"usual": {"set": {"price": 0}}, "drug_a": {"set": {"price": "薬価"}}},
        **variants,
    )


def warnings(patch):
    found = tenbin.load(model(scenarios={"other": patch})).scenarios().warnings
    return [warning for warning in found if "'other'" in warning]


@pytest.mark.parametrize(
    ("patch", "meant"),
    [
        ({"parameters": {"onsett": {"value": 0.2}}}, "onset"),
        ({"parameters": {"onsett": 0.2, "薬価": 9}}, "onset"),
        ({"parameters": {"薬価格": 9}}, "薬価"),
        ({"define": {"lifefactor": 2}}, "life_factor"),
        ({"tables": {"lives": {"life_table": "japan-2010"}}}, "life"),
        ({"strategies": {"durg_a": {"set": {"price": 5}}}}, "drug_a"),
        ({"strategies": {"Drug_A": {"set": {"price": 5}}}}, "drug_a"),
        ({"model": {"states": {"alvie": {"cost": 5}}}}, "alive"),
        ({"model": {"states": {"alive": {"cost": {"medecine": 5}}}}}, "medicine"),
    ],
)
def test_a_misspelt_name(patch, meant):
    [warning] = warnings(patch)
    assert f"Did you mean '{meant}'?" in warning


@pytest.mark.parametrize(
    "patch",
    [
        {"parameters": {"onset": {"value": 0.1}}},
        {"parameters": {"onset": {"value": 0.1, "se": 0.01}}},
        {"parameters": {"price": 5}},
        {"set": {"薬価": 7}},
        {"settings": {"horizon": "36 months"}},
        {"label": "Nothing"},
    ],
)
def test_a_scenario_that_is_the_base_case(patch):
    [warning] = warnings(patch)
    assert "changes nothing" in warning


@pytest.mark.parametrize(
    "patch",
    [
        {"parameters": {"onset": {"value": 0.2}}},
        {"parameters": {"onset": {"se": 0.03}}},
        {"parameters": {"extra": 2}, "set": {"薬価": "薬価 * extra"}},
        {"settings": {"threshold": 500}},
        {"tables": {"life": {"life_table": "japan-2010"}}},
        {"strategies": {"drug_b": {"set": {"price": 5}}}},
        {"strategies": {"drug_a": None, "durg_a": {"set": {"price": 5}}}},
        {"model": {"states": {"alive": {"cost": {"tests": 5}}}}},
        {"model": {"states": {"cured": {}}, "transitions": {"alive": {"cured": 0.1}}}},
    ],
)
def test_a_sound_scenario(patch):
    assert warnings(patch) == []


@pytest.mark.parametrize(
    ("name", "is_slip"), [("高用量群", True), ("低用量", False), ("高用量B", False)]
)
def test_a_strategy_with_a_japanese_name(name, is_slip):
    scenarios = {"別": {"strategies": {name: {"set": {"p": 0.3}}}}}
    strategies = {"標準": {}, "高用量": {"set": {"p": 0.1}}}
    spec = two_states("p", parameters={"p": 0.2}, strategies=strategies, scenarios=scenarios)
    found = tenbin.load(spec).run(["scenarios"]).to_dict("ja")["warnings"]
    assert ["「高用量」の誤りではありませんか" in warning for warning in found] == [True] * is_slip


def test_a_run_under_the_scenario_warns_once():
    patch = {"parameters": {"onsett": {"value": 0.2, "range": [0.1, 0.3]}}}
    results = tenbin.load(model(scenarios={"other": patch}), scenario="other").run(["dsa"])
    [warning] = [warning for warning in results.warnings if "onsett" in warning]
    assert "Did you mean 'onset'?" in warning


def population_warnings(first, second):
    populations = {"young": {"share": 0.3, **first}, "old": {"share": 0.7, **second}}
    found = tenbin.load(model(populations=populations)).base_case().warnings
    return [warning for warning in found if "populations." in warning]


def test_populations():
    same, other = {"settings": {"age": 50}}, {"settings": {"age": 70}}
    assert population_warnings(same, other) == population_warnings({}, {}) == []
    for first in ({}, same):
        [warning] = population_warnings(first, same)
        assert "The population 'old' changes nothing" in warning
    [warning] = population_warnings({}, {"parameters": {"onsett": 0.2}})
    assert "Did you mean 'onset'?" in warning
