"""Time in trees, payoffs that a horizon cannot shorten, and mortality that is too low."""

import math
import re

import pytest
from building import DEAD, markov, partitioned, two_states

import tenbin

COURSE = {"type": "markov", "states": {"well": {"start": 1, "utility": 0.8}}}
THEN = {"then": "course"}


def warnings(model, only=("base",)):
    return tenbin.load(model).run(only, progress=False)._run.warnings


def warned(model, only=("base",)):
    return {warning.code for warning in warnings(model, only)}


def tree(node, **settings):
    return {
        "settings": {"cycle": "1 year", "horizon": "5 years", **settings},
        "model": {"type": "tree", **node},
        "submodels": {"course": COURSE},
    }


def split(**branches):
    share = {"probability": 1 / len(branches)}
    return {"branches": {name: share | branch for name, branch in branches.items()}}


YEAR = {"duration": "1 year"}
LIVED = {"ly": 1, "qaly": 0.8}


@pytest.mark.parametrize(
    ("node", "codes"),
    [
        (YEAR | THEN, {"time_without_qalys"}),
        (YEAR | {"qaly": 0.8} | THEN, {"time_without_life_years"}),
        (YEAR | {"ly": 1, "qaly": -0.1} | THEN, {"time_without_qalys"}),
        (YEAR | split(a=LIVED | THEN, b=THEN), {"time_without_qalys"}),
        (YEAR | LIVED | split(a=YEAR | THEN), {"time_without_qalys"}),
        (YEAR | LIVED | THEN, set()),
        (YEAR | {"ly": 0, "qaly": 0} | THEN, set()),
        (YEAR | split(a=LIVED | THEN, died={}), set()),
        (YEAR | {"ly": 2, "qaly": 1.6} | split(a=YEAR | THEN), set()),
        ({"duration": "2 days"} | THEN, set()),
        ({"qaly": 0.01} | THEN, set()),
        ({"duration": "6 months", "ly": 0.5, "qaly": 0.8} | THEN, {"qalys_above_life_years"}),
        ({"duration": "30 days", "ly": "1 / 12", "qaly": "1 / 12"} | THEN, set()),
        (LIVED | THEN, {"life_years_above_duration"}),
        ({"ly": 2, "qaly": 3}, {"qalys_above_life_years"}),
        ({"duration": "6 months", "qaly": 0.8}, {"qalys_above_duration"}),
        (YEAR | split(ill={"qaly": -0.1}, well={}), set()),
    ],
)
def test_time_in_a_tree(node, codes):
    assert warned(tree(node)) == codes


def test_the_excess_is_stated():
    [warning] = warnings(tree(split(a={"ly": 2, "qaly": 3.25}, b=LIVED)))
    assert "the path 'a' exceed its life-years by 1.25" in warning.text.english


@pytest.mark.parametrize("settings", [{}, {"patients": 20}])
def test_time_that_passes_only_at_the_end_of_a_range(settings):
    model = tree({"duration": "wait"} | THEN, **settings)
    model["parameters"] = {"wait": {"value": 0, "range": [0, 2]}}
    [warning] = warnings(model, ["dsa"])
    assert "(2 years)" in warning.text.english
    assert "at the high end of 'wait'" in warning.text.english


def dying(horizon="5 years", **amounts):
    move = {"probability": 0.1, **amounts}
    return two_states(move, {"utility": 0.8}, outcome="qaly", horizon=horizon)


@pytest.mark.parametrize(
    ("model", "is_warned"),
    [
        (tree(split(a={"qaly": 20, "ly": 22}, b=THEN)), True),
        (tree(split(a={"qaly": 4, "ly": 5}, b=THEN)), False),
        (tree({"duration": 3, "qaly": 2, "ly": 3} | split(a={"qaly": 2, "ly": 4})), True),
        ({"model": {"type": "tree", "qaly": 20}}, False),
        (dying(qaly=-20), True),
        (dying(qaly=-20, horizon="40 years"), False),
        (dying(qaly=-0.3), False),
        (dying(daly=30), False),
    ],
)
def test_a_payoff_longer_than_the_horizon(model, is_warned):
    found = [warning for warning in warnings(model) if warning.code == "payoff_past_horizon"]
    assert len(found) == is_warned


def test_other_horizons_cannot_shorten_a_payoff():
    model = tree(split(a={"qaly": 20, "ly": 22}, b=THEN), horizon="30 years")
    [warning] = tenbin.load(model).horizons(["5 years", "10 years", "25 years"]).warnings
    assert "under the horizons '5 years', '10 years', not in" in warning


LIFE = {"life": {"life_table": "japan-2025"}}
BACKGROUND = 'life(age, "male")'
LOW = "mortality_below_population"


def ageing(die, horizon="40 years", **keys):
    return two_states(die, horizon=horizon, **{"age": 60, "tables": LIFE, **keys})


def tail(curve):
    return partitioned({"alive": curve}, horizon="35 years", age=65, tables=LIFE)


def cured(**row):
    states = {"ill": {"start": 1}, "cured": {}, "dead": DEAD}
    rows = {"ill": {"cured": 0.3, "dead": f"0.2 + {BACKGROUND}"}, "cured": row}
    return markov(states, rows, horizon="35 years", age=60, tables=LIFE)


@pytest.mark.parametrize(
    ("model", "is_warned"),
    [
        (ageing(0.01), True),
        (ageing(0.01, tables={}, guideline="c2h"), True),
        (ageing(0.01, tables={}), True),
        (ageing(BACKGROUND), False),
        (ageing('0.9 * life(age, "female")'), False),
        (ageing(0, horizon="5 years", age=80), False),
        (ageing(0, horizon="10 years"), False),
        (
            ageing(0.01, age="40 + 20 * x", patients=200) | {"attributes": {"x": "uniform(0, 1)"}},
            False,
        ),
        (
            ageing(0.01, age="65 + 5 * x", patients=200) | {"attributes": {"x": "uniform(0, 1)"}},
            True,
        ),
        (ageing(BACKGROUND, patients=300), False),
        (tail("lognormal(meanlog=1.5, sdlog=2)"), True),
        (tail(f"floor_hazard(lognormal(meanlog=1.5, sdlog=2), prob_to_rate({BACKGROUND}))"), False),
        (cured(), True),
        (cured(dead=BACKGROUND), False),
    ],
)
def test_mortality_below_the_general_population(model, is_warned):
    assert (LOW in warned(model)) == is_warned


def test_the_years_gained_by_never_dying(tmp_path):
    """Against a hazard of 0.05, of which 80% counts from the fifth year to the thirtieth."""
    rows = "".join(f"{age},0.05\n" for age in range(101))
    (tmp_path / "flat.csv").write_text(f"age,mx\n{rows}")
    model = ageing(0, "30 years", tables={"life": {"life_table": "flat.csv"}})
    [warning] = tenbin.load(model, folder=tmp_path).base_case().warnings
    gained = 25 - (1 - math.exp(-0.04 * 25)) / 0.04
    assert re.search(f"From about age 65, .* at least {gained:.2g} life-years", warning)


def test_a_longer_horizon_shows_low_mortality():
    [warning] = tenbin.load(ageing(0.01, "5 years")).horizons(["35 years"]).warnings
    assert "below the general population's" in warning
    assert "under the horizon '35 years'" in warning
