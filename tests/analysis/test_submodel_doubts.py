"""The figures behind the doubts about a transmission model's submodels and groups."""

import numpy as np
import pytest
from building import DEAD, case_of
from epidemics import sir

import tenbin
from tenbin.analysis.checks import transmission_deaths
from tenbin.analysis.checks.transmission_setup import setup_doubts

GROUPS = {
    "young": {"age": 30, "deaths": 0.01, "size": 500},
    "old": {"age": 70, "deaths": 0.2, "size": 500},
}
STATES = {"S": {"start": "rest"}, "I": {"start": 10, "infectious": 1}, "R": {}}


def followed_by(submodel, **keys):
    transmission = {"groups": GROUPS, "births": 0} | {k: f"group.{k}" for k in GROUPS["old"]}
    model = sir(transmission=transmission, model={"states": STATES}, cycle="6 months", **keys)
    model["model"]["transitions"]["S"]["I"]["then"] = {"model": "later", "horizon": "3 years"}
    return model | {"submodels": {"later": submodel}}


def said(case):
    return " ".join(finding.text.english for finding in transmission_deaths.death_doubts(case))


def test_the_share_of_costs_that_falls_to_people_who_would_have_died():
    """The old die at 0.2 a year, and each cycle's cost is judged as the cycle starts."""
    states = {"ill": {"start": 0.6, "cost": 50}, "worse": {"start": 0.4, "cost": 20}}
    model = followed_by({"type": "markov", "states": states}, discount=0)
    share = 1 - np.exp(-0.1 * np.arange(6)).mean()
    assert f"up to {share:.0%} of its amounts" in said(case_of(model))


def test_a_submodel_is_held_against_the_life_table_at_each_age(tmp_path):
    rows = "".join(f"{age},{0.3 if age < 71 else 0.5}\n" for age in range(101))
    (tmp_path / "life.csv").write_text(f"age,qx\n{rows}")
    states = {"ill": {"start": 1, "cycle_cost": 50}, "dead": DEAD}
    submodel = {"type": "markov", "states": states, "transitions": {"ill": {"dead": 0.1}}}
    tables = {"life": {"life_table": "life.csv"}}
    model = followed_by(submodel, discount=0, tables=tables, life_table="life")
    [case] = tenbin.load(model, folder=tmp_path)._loaded.cases
    usual, alive = np.cumprod([1, 0.7, 0.7, 0.5, 0.5, 0.5]) ** 0.5, 0.9 ** np.arange(6)
    assert f"up to {1 - usual.sum() / alive.sum():.0%} of its amounts" in said(case)


def test_the_largest_gain_of_any_group_is_quoted():
    assert "a gain of up to 0.7." in said(
        case_of(followed_by({"type": "tree", "qaly": "age / 100"}))
    )


@pytest.mark.parametrize(("loss", "is_warned"), [("-age / 60", True), ("-age / 80", False)])
def test_a_stated_loss_of_a_year_in_any_group_counts_a_death_twice(loss, is_warned):
    tables = {"life": {"life_table": "japan-2010"}}
    life = {"table": "life", "sex": "female"}
    model = followed_by({"type": "tree", "qaly": 0}, tables=tables, life_table=life)
    model["model"]["states"] = STATES | {"D": DEAD}
    model["model"]["transitions"]["I"]["D"] = {"rate": 1, "qaly": loss}
    assert ("count twice" in said(case_of(model))) == is_warned


def grouped(widths, **transmission):
    groups = {name: {"width": width} if width else {} for name, width in widths.items()}
    keys = {"groups": groups, "width": "group.width", "size": 1000, **transmission}
    model = sir(transmission=keys, model={"states": STATES})
    model["model"]["transitions"]["S"]["I"]["cost"] = "age"
    return " ".join(finding.text.english for finding in setup_doubts(case_of(model)))


@pytest.mark.parametrize(("width", "is_warned"), [(9.8, False), (10.2, True)])
def test_a_group_of_0_to_4_may_be_up_to_five_years_old(width, is_warned):
    assert ("taken to be of age" in grouped({"0-4": width, "rest": 70})) == is_warned


def test_the_group_that_nobody_enters_is_named():
    groups = {name: {"size": 500} for name in ("low", "middle", "high")}
    transmission = {"groups": groups, "size": "group.size", "births": 9}
    case = case_of(sir(transmission=transmission, model={"states": STATES}))
    assert "nobody ever enters 'middle'" in " ".join(f.text.english for f in setup_doubts(case))


def test_an_open_group_without_deaths_has_an_assumed_age():
    assert "open group 'old' is assumed" in grouped({"young": 15, "adult": 50, "old": None})


def test_the_measure_that_is_most_affected_is_quoted():
    states = {"ill": {"start": 1, "cost": 50, "count": {"visits": "cycle == 6"}}}
    model = followed_by({"type": "markov", "states": states}, discount=0)
    assert f"up to {1 - np.exp(-0.5):.0%} of its amounts" in said(case_of(model))
