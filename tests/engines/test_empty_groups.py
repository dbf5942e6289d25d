"""Equilibria in which some groups are empty, against the closed forms of the SIR model."""

import numpy as np
import pytest
from building import DEAD, base, case_of, refusal
from epidemics import YEAR, sir

from tenbin.engines.batch import Runner

MU, GAMMA, BETA = 0.02, YEAR / 21, 130.0
STATES = {"S": {"start": "rest"}, "I": {"start": "people / 1000", "infectious": 1}, "R": {}}
MEETING = {"matrix": [[3, 1], [7 / 3, 2]], "rows": "participants"}


def two_groups(states=STATES, columns=({}, {}), **keys):
    groups = {"kept": {"size": 7000} | columns[0], "lost": {"size": 3000} | columns[1]}
    usual = {"r0": None, "beta": BETA, "groups": groups, "size": "group.size", "deaths": MU}
    stated = usual | {"births": "replace", "burn_in": "equilibrium"} | keys
    transmission = {key: value for key, value in stated.items() if value is not None}
    model = sir(days=21, model={"states": states})
    model["model"]["transmission"] = transmission
    return model


def at_start(found):
    return found.compartments.query("time == 0").pivot_table("people", "group", "state", "sum")


def endemic(size, beta=BETA):
    """The susceptible and the infectious."""
    r0 = beta / (GAMMA + MU)
    return pytest.approx([size / r0, size * MU * (r0 - 1) / beta], rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "size", "beta"),
    [
        ({}, 10_000, BETA),
        ({"births": 90}, 90 / MU, BETA),
        ({"births": None, "birth_rate": MU}, 10_000, BETA),
        ({"born": "group.size > 5000"}, 10_000, BETA),
        ({"contacts": MEETING, "beta": 0.1}, 10_000, 0.3 * YEAR),
        ({"contacts": MEETING, "beta": 0.1, "births": 90}, 90 / MU, 0.3 * YEAR),
    ],
)
def test_the_group_that_is_left_has_the_equilibrium_of_one_group(keys, size, beta):
    found = base(two_groups(**keys))
    people = at_start(found)
    assert list(people.loc["kept", ["S", "I"]]) == endemic(size, beta)
    assert not people.loc["lost"].any()
    assert sum("nobody ever enters 'lost'" in warning for warning in found.warnings) == 1


def test_an_infection_that_starts_in_the_group_that_empties_goes_on():
    states = STATES | {"I": {"start": "group.seed", "infectious": 1}}
    found = base(two_groups(states, ({"seed": 0}, {"seed": 5})))
    assert list(at_start(found).loc["kept", ["S", "I"]]) == endemic(10_000)


def test_deaths_that_are_written_as_moves_empty_a_group_too():
    model = two_groups(STATES | {"D": DEAD}, deaths=None, contacts=MEETING, beta=0.1)
    for state in STATES:
        model["model"]["transitions"].setdefault(state, {})["D"] = {"rate": MU}
    people = at_start(base(model))
    assert list(people.loc["kept", ["S", "I"]]) == endemic(10_000, 0.3 * YEAR)
    assert not people.loc["lost"].any()


def test_a_closed_group_without_deaths_keeps_its_people():
    model = two_groups(columns=({"deaths": MU}, {"deaths": 0}), deaths="group.deaths")
    assert list(at_start(base(model)).sum(axis=1)) == pytest.approx([7000, 3000])


def test_those_who_outlive_the_groups_that_empty_stay_in_the_last():
    """Of the young, 0.1 / (0.1 + 0.03) grow up, and of adults 0.04 / (0.04 + 0.01) grow old."""
    groups = {
        "young": {"size": 1300, "width": 10, "deaths": 0.03},
        "adult": {"size": 600, "width": 25, "deaths": 0.01},
        "old": {"size": 70, "deaths": 0},
    }
    found = base(two_groups(groups=groups, width="group.width", deaths="group.deaths", births=0))
    sizes = at_start(found).sum(axis=1)
    assert list(sizes[list(groups)]) == pytest.approx([0, 0, 70 + 0.8 * (600 + 1000)], rel=1e-6)
    assert "nobody ever enters 'young', 'adult'" in " ".join(found.warnings)


@pytest.mark.parametrize("usual", [0, 0.3])
def test_each_draw_has_its_own_empty_groups(usual):
    model = two_groups(columns=({"born": "1 - share"}, {"born": "share"}), born="group.born")
    case = case_of(model | {"parameters": {"share": usual}})
    cases = Runner(case).run({"share": np.array([0, 0.2, 1, 0])}).totals["cases"][1, 0]
    assert cases == pytest.approx([10_000 * MU * (1 - (GAMMA + MU) / BETA)] * 4, rel=1e-6)


def test_a_population_without_births_is_refused():
    said = refusal(two_groups(births=None))
    assert "nobody is born" in said
    assert "births: replace" in said
    assert "has no equilibrium" not in said
