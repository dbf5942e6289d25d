"""The bounds on a transmission model's numbers, and what an error says of where they fail."""

from dataclasses import replace

import numpy as np
import pytest
from epidemic_parts import trajectory_of
from epidemics import sir

GROUPS = {"young": {"x": 0.25}, "old": {"x": 0.75}}


def evaluator_of(rate="foi", model=(), k=(1,), **transmission):
    whole = sir(parameters={"k": 1}, transmission={"size": 1e6} | transmission, model=dict(model))
    whole["model"]["transitions"]["S"]["I"]["rate"] = rate
    if "groups" in transmission:
        whole["model"]["states"]["S"]["start"] = "rest"
    trajectory = trajectory_of(whole, k=k)
    return trajectory.evaluator, trajectory.ode_system.cohort.states[0].moves[0]


def said(evaluator):
    return " ".join(f"{p.message} {p.remedy}" for p in evaluator.faults.problems.values())


@pytest.mark.parametrize(
    ("value", "used", "is_wrong"),
    [(-2e-9, 0, True), (-5e-10, 0, False), (1 + 5e-10, 1, False), (1 + 2e-9, 0, True)],
)
def test_a_share_may_miss_its_bounds_by_rounding_only(value, used, is_wrong):
    evaluator, _ = evaluator_of(seasonality="k", k=[0.3, value])
    assert evaluator.amplitude().ravel().tolist() == [0.3, used]
    assert evaluator.faults.invalid.tolist() == [False, is_wrong]
    assert ("It must be from 0 to 1." in said(evaluator)) == is_wrong


def test_an_error_names_the_group_and_time_only_where_they_differ():
    evaluator, _ = evaluator_of(groups=GROUPS, fertility="2 - group.x * time")
    assert evaluator.at(np.array([[[1.0], [4.0]]])).fertility.ravel().tolist() == [1.75, 1, 1.25, 0]
    assert "is -1 in the group 'old' at 4 years (" in said(evaluator)
    assert "It must be from 0 on." in said(evaluator)
    evaluator, _ = evaluator_of(groups=GROUPS, fertility=-3)
    assert evaluator.fertility.item() == 0
    assert "the fertility is -3 (" in said(evaluator)


def test_a_rate_is_a_constant_and_a_multiple_of_the_force_in_each_stage():
    evaluator, move = evaluator_of("0.4 + 2.5 * foi")
    move = replace(move, stages=3)
    rates = [evaluator.staged_rate(move, strain).item() for strain in (-1, 0)]
    assert rates == pytest.approx([1.2, 7.5])
    assert not evaluator.faults.problems


@pytest.mark.parametrize(
    ("rate", "k"),
    [
        ("900 + k * foi", [0, -0.5]),
        # The bend adds k at a force of 37, where a billionth of the two rates is 1.16e-7.
        ("1 + 3 * foi + k * (foi > 30)", [1.14e-7, 1.18e-7]),
        ("foi + k * (foi > 0) * (foi < 0.01)", [0.9e-9, 1.1e-9]),
    ],
)
def test_a_rate_must_rise_in_step_with_the_force_to_within_rounding(rate, k):
    evaluator, move = evaluator_of(rate, k=k)
    evaluator.staged_rate(move, 0)
    assert evaluator.faults.invalid.tolist() == [False, True]
    assert "does not rise in step" in said(evaluator)


def test_the_groups_shares_of_births_add_to_one():
    evaluator, _ = evaluator_of(groups=GROUPS, born="k * group.x", k=[1 + 5e-10, 0.9, 1 + 2e-9])
    assert evaluator.born[:, 0, 0] == pytest.approx([0.25, 0.75])
    assert evaluator.faults.invalid.tolist() == [False, True, True]
    assert "shares of births add to 0.9 " in said(evaluator)


def test_the_states_start_with_all_the_people_to_a_millionth():
    states = {"S": {"start": "990 + k"}, "I": {"start": 10, "infectious": 1}, "R": {}}
    evaluator, _ = evaluator_of(model={"states": states}, size=1000, k=[9e-4, -9e-4, -11e-4, 11e-4])
    assert evaluator.faults.invalid.tolist() == [False, False, True, True]
    assert "start with 999.9989 of 1000 people" in said(evaluator)
