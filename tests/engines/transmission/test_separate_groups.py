"""Groups that never meet take the courses that they would take alone."""

import numpy as np
import pytest
from building import base
from epidemic_parts import trajectory_of
from epidemics import sir


def endemic(groups, contacts):
    """A campaign all but ends the infection, which returns when enough have been born."""
    keys = {"groups": groups, "size": 1e6, "births": 4e4 * len(groups), "born": 1 / len(groups)}
    keys |= {"deaths": 0.04, "contacts": {"matrix": contacts, "rows": "participants"}}
    states = {"S": {"start": "rest"}, "I": {"start": "group.ill", "infectious": 1}, "R": {}}
    dose = {"coverage": "group.covered", "at": 0, "moves": {"S": "R"}}
    return sir(
        3,
        days=1,
        horizon="25 years",
        transmission=keys | {"burn_in": "equilibrium"},
        model={"states": states, "vaccination": {"once": dose}},
    )


@pytest.mark.parametrize("ill", [0, 100])
def test_infection_that_is_absent_or_dwindles_in_one_group_is_followed_apart(ill):
    groups = {"town": {"ill": 100, "covered": 0}, "island": {"ill": ill, "covered": 0.9}}
    together = base(endemic(groups, [[5, 0], [0, 5]])).by_group["cases"]
    alone = [base(endemic({name: row}, [[5]])).by_group["cases"][0] for name, row in groups.items()]
    assert list(together) == pytest.approx(alone, rel=1e-6)


def test_groups_are_one_pool_if_they_meet_or_one_ages_into_the_other():
    groups = {name: {"ill": 1, "covered": 0} for name in "abcdef"}
    groups["a"]["width"], groups["d"]["width"] = 5, 20
    contacts = np.eye(6)
    contacts[5, 2] = 3
    model = endemic(groups, contacts.tolist())
    model["model"]["transmission"]["width"] = "group.width"
    assert trajectory_of(model).ode_system._pools() == [[6, 7], [8, 11], [9, 10]]
