"""Populations share out what the file states for everyone, unless they state their own."""

import numpy as np
import pytest
from building import exactly
from epidemics import sir

import tenbin

PARTS = {"mild": {"share": 0.7}, "severe": {"share": 0.3}}


def model(populations=None, size=None, eligible=None, **top):
    """The new strategy costs 130 more for each person in each of four years."""
    budget = {"years": 2} | ({} if eligible is None else {"eligible": eligible})
    cohorts = {} if size is None else {"cohorts": {"size": size, "years": 3}}
    state = {"start": 1, "utility": "u", "cycle_cost": "price"}
    return {
        "settings": {"cycle": "1 year", "horizon": "4 years", **cohorts},
        "parameters": {"price": 0, "u": 0.6, "n": 900, "treated": 0.5},
        "strategies": {"old": {}, "new": {"set": {"price": 130, "u": "u + 0.1"}}},
        "populations": populations or {},
        "model": {"type": "markov", "states": {"ill": state}},
        "analyses": {"budget": budget},
        **top,
    }


def first_year(whole, **keys):
    found = tenbin.load(whole, **keys).run(["budget"]).to_dict()
    impacts = {row["population"]: row["impact"] for row in found["budget"] if row["year"] == 1}
    return impacts, [w for w in found["warnings"] if "by its share" in w]


@pytest.mark.parametrize("keys", [{"eligible": 900}, {"eligible": ["n", 5]}, {"size": "n"}])
def test_each_population_has_its_share(keys):
    impacts, warnings = first_year(model(PARTS, **keys))
    assert impacts == exactly({"mild": 630 * 130, "severe": 270 * 130})
    assert not warnings


@pytest.mark.parametrize(
    "stated",
    [
        {"analyses": {"budget": {"eligible": 40}}},
        {"set": {"n": 40}},
        {"set": {"starters": 40}},
        {"define": {"starters": "20 * 2"}},
        {"parameters": {"n": 40}},
        {"parameters": {"n": {"value": 40}}},
    ],
)
def test_a_population_may_state_its_own(stated):
    parts = PARTS | {"severe": {"share": 0.3, **stated}}
    impacts, warnings = first_year(model(parts, eligible="starters", define={"starters": "n"}))
    assert impacts == exactly({"mild": 630 * 130, "severe": 40 * 130})
    assert not warnings


def test_what_replaces_a_populations_own_number_is_for_everyone():
    parts = PARTS | {"severe": {"share": 0.3, "settings": {"cohorts": {"size": 40}}}}
    whole = model(parts, size=900, scenarios={"more": {"settings": {"cohorts": {"size": 2000}}}})
    assert first_year(whole)[0]["severe"] == exactly(40 * 130)
    assert first_year(whole, scenario="more")[0]["severe"] == exactly(600 * 130)


def test_a_populations_own_table(tmp_path):
    (tmp_path / "all.csv").write_text("year,births\n0,900\n9,900\n")
    (tmp_path / "few.csv").write_text("year,births\n0,40\n9,40\n")
    parts = PARTS | {"severe": {"share": 0.3, "tables": {"births": {"file": "few.csv"}}}}
    tables = {"births": {"file": "all.csv", "key": "year"}}
    impacts, _ = first_year(model(parts, size="births(entry_year)", tables=tables), folder=tmp_path)
    assert impacts == exactly({"mild": 630 * 130, "severe": 40 * 130})


def test_a_warning_only_where_the_file_does_not_say_whose_people_they_are():
    def split(name, mild, severe):
        parts = {k: PARTS[k] | {"set": {name: v}} for k, v in (("mild", mild), ("severe", severe))}
        return first_year(model(parts, eligible="n * treated"))

    assert split("n", 700, 300) == (exactly({"mild": 350 * 130, "severe": 150 * 130}), [])
    assert "its own 'treated'" in split("treated", 0.4, 0.9)[1][0]


def transmission_model(**transmission):
    whole = sir(
        horizon="3 years",
        outcome={"count": "cases", "better": "lower"},
        parameters={"covered": 0},
        strategies={"old": {}, "new": {"set": {"covered": 0.3}}},
        analyses={"budget": {"years": 2}},
        transmission=transmission,
    )
    dose = {"coverage": "covered", "at": 0, "moves": {"S": "R"}, "cost": 7}
    whole["model"] |= {"vaccination": {"campaign": dose}, "initial": {"cost": 800}}
    return whole


@pytest.mark.parametrize(
    "whole",
    [
        model(size="n * (1 + entry_year)"),
        transmission_model(),
        transmission_model(births=30_000, deaths=0.03),
        transmission_model(size=1e6, births="replace", deaths=0.03),
    ],
)
def test_splitting_a_population_changes_no_total_and_no_ratio(whole):
    whole = whole | {
        "programme": {
            "launch": {"once": 70_000, "strategies": "new"},
            "store": {"capital": 9000, "life": 2, "strategies": "new"},
        }
    }
    one, split = (
        tenbin.load(whole | {"populations": parts}).run(["budget"]).to_dict()
        for parts in ({}, PARTS)
    )
    for table, key in (("base", "cost"), ("budget", "impact"), ("budget", "with")):
        parts = np.array([row[key] for row in split[table]]).reshape(2, -1)
        np.testing.assert_allclose(parts, np.outer([0.7, 0.3], [r[key] for r in one[table]]), 1e-5)
    ratios = [row["icer_vs_comparator"] for row in split["base"] if row["strategy"] == "new"]
    assert ratios == pytest.approx([one["base"][1]["icer_vs_comparator"]] * 2, rel=1e-5)


def test_a_community_that_states_its_own_people_keeps_them():
    states = {"S": {"start": 4990}, "I": {"start": 10}}
    parts = PARTS | {"severe": {"share": 0.3, "model": {"states": states}}}
    table = tenbin.load(transmission_model() | {"populations": parts}).base_case().table
    costs = table.query("strategy == 'new'")["cost"]
    assert list(costs) == pytest.approx([0.7 * (800 + 2.1e6), 0.3 * 800 + 2.1 * 5000], rel=1e-6)


@pytest.mark.slow
def test_a_calibration_target_for_everyone_is_of_all_the_populations(tmp_path):
    """By the final size equation, 80% are infected where R0 is -log(0.2) / 0.8."""
    target = {"count": "cases", "time": 1, "likelihood": "normal", "observed": 8e5, "se": 9000}
    whole = sir(
        r0="r0",
        outcome={"count": "cases", "better": "lower"},
        parameters={"r0": {"dist": "uniform(1.7, 2.4)"}},
        calibration={"parameters": ["r0"], "targets": [target]},
    )
    loaded = tenbin.load(whole | {"populations": PARTS}, folder=tmp_path)
    table = loaded.calibrate(draws=100, population="severe").table
    assert table["best_fit"][0] == pytest.approx(-np.log(0.2) / 0.8, rel=1e-3)
