"""The checks of cycles see the submodels of a transmission model, in each group."""

import pytest
from building import DEAD, base
from epidemics import sir


def said(model, words):
    return [warning for warning in base(model).warnings if words in warning]


def followed_by(submodels, **keys):
    """Recovery leads into the submodel `later`, at the age of 30 or of 70."""
    groups = {"young": {"age": 30}, "old": {"age": 70}}
    states = {"S": {"start": "rest"}, "I": {"start": 10, "infectious": 1}, "R": {}}
    transmission = {"groups": groups, "age": "group.age", "size": 500}
    model = sir(transmission=transmission, model={"states": states}, cycle="1 year", **keys)
    model["model"]["transitions"]["I"]["R"]["then"] = {"model": "later", "horizon": "6 years"}
    return model | {"submodels": submodels}


@pytest.mark.parametrize(
    ("stop", "count"),
    [
        ({"rate": "1000 * (time >= 2)"}, 1),
        ({"rate": "1000 * (age >= 73)"}, 1),
        ({"rate": "1000 * (age >= 90)"}, 0),
        ({"share": "time >= 2"}, 0),
        ({"annual": 0.2}, 0),
    ],
)
def test_a_stopping_rule_that_cancels_a_submodels_deaths(stop, count):
    states = {"on": {"start": 1, "cost": 90}, "off": {}, "dead": DEAD}
    dying = {"dead": {"rate": 0.1}}
    rows = {"on": {"off": stop} | dying, "off": dying}
    model = followed_by({"later": {"type": "markov", "states": states, "transitions": rows}})
    assert len(said(model, "displaces that cycle's deaths")) == count


@pytest.mark.parametrize(
    ("cost", "duration", "count"),
    [
        ("time < 2", 0.5, 1),
        ("age < 73", 0.5, 1),
        ("age < 90", 0.5, 0),
        ("time < 2", 1, 0),
        ("time < 4", "age / 80 - 0.375", 1),
    ],
)
def test_a_step_inside_a_submodels_late_cycle(cost, duration, count):
    chronic = {"type": "markov", "states": {"ill": {"start": 1, "cost": cost}}}
    acute = {"type": "tree", "duration": duration, "then": "chronic"}
    assert len(said(followed_by({"later": acute, "chronic": chronic}), "0.5 years late")) == count


@pytest.mark.parametrize(("wait", "count"), [(0.5, 0), (1, 1)])
def test_a_life_table_is_questioned_only_if_strategies_read_it_at_different_times(wait, count):
    rows = {"ill": {"dead": {"annual": 'life(age, "male")'}}}
    chronic = {"type": "markov", "states": {"ill": {"start": 1}, "dead": DEAD}, "transitions": rows}
    model = followed_by(
        {"later": {"type": "tree", "duration": "wait", "then": "chronic"}, "chronic": chronic},
        tables={"life": {"life_table": "japan-2025"}},
        define={"wait": 0.5},
        strategies={"usual": {}, "other": {"set": {"wait": wait}}},
    )
    assert len(said(model, "0.5 years late")) == count
