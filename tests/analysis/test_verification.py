"""Each test of the arithmetic fails when a result is damaged, and says by how much."""

import re
from dataclasses import replace
from math import exp

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov, two_states
from epidemics import sir
from scipy.linalg import expm

from tenbin.analysis import verification
from tenbin.analysis.base_case import run_base
from tenbin.engines.outcomes import NET_BIRTHS, MonteCarloError


def run(model):
    return run_base(case_of(model))


def off_by(finding):
    assert finding.status == "failed"
    return float(re.search(r"off by (\S+)\)", finding.text.english)[1])


def about(value):
    """The gap is printed to three digits."""
    return pytest.approx(value, rel=5e-3)


def test_a_gap_is_the_largest_difference_over_the_largest_expected_value():
    found, expected = np.array([3.5, -9.0]), np.array([4.0, -6.0])
    assert verification._gap(found, expected) == exactly(0.5)
    assert verification._gap(found, expected, scale=12) == exactly(0.25)


@pytest.mark.parametrize(("years", "allowance"), [(3, 1), (40, 4)])
def test_people_who_are_lost_in_one_cycle(years, allowance):
    base = run(two_states(horizon=f"{years} years"))
    assert verification._nobody_lost(base).status == "passed"
    base.detail.cohort_traces[0, 0].trace[0, 2] -= 0.03
    assert off_by(verification._nobody_lost(base)) == about(0.03 / allowance)


def test_a_negative_share_fails_though_the_shares_add_to_one():
    base = run(two_states())
    base.detail.cohort_traces[0, 0].trace[:, 2, 0] = 1.04, -0.04
    assert off_by(verification._nobody_lost(base)) == about(0.04)


def test_leaves_that_do_not_add_to_one():
    branches = {"a": {"probability": 0.3, "qaly": 1}, "b": {"probability": 0.7}}
    base = run({"model": {"type": "tree", "branches": branches}})
    [strategy] = base.case.strategies
    pruned = replace(strategy, root=replace(strategy.root, branches=strategy.root.branches[1:]))
    base = replace(base, case=replace(base.case, strategies=(pruned,)))
    assert off_by(verification._nobody_lost(base)) == about(0.3)


def test_one_of_two_dead_states_that_shrinks():
    states = {"well": {"start": 1}, "killed": DEAD, "dead": DEAD}
    base = run(markov(states, {"well": {"killed": 0.1, "dead": 0.2}}))
    assert verification._dead_stay_dead(base).status == "passed"
    base.detail.cohort_traces[0, 0].trace[2, 2] = 0.15
    assert off_by(verification._dead_stay_dead(base)) == about(0.05)


def test_a_breakdown_is_judged_against_its_largest_part():
    model = two_states(0, {"cost": {"paid": 100, "refunded": -90, "small": 2}}, horizon="1 year")
    base = run(model)
    base.items["paid"][:] += 5
    assert off_by(verification._breakdowns(base)) == about(5 / 105)


def test_an_undiscounted_total_that_is_too_high():
    base = run(two_states(0, {"cost": 5}, discount=0.03))
    base.totals["ly"][1] = 4
    assert off_by(verification._zero_rates(base)) == about(1 / 4)


AT_END = 5000 - 4000 * exp(-0.01)


def transmission_model():
    outcome = {"count": "cases", "better": "lower"}
    growing = {"size": 1000, "births": 50, "deaths": 0.01}
    return run(sir(people=1000, outcome=outcome, transmission=growing))


def test_a_population_that_changes_without_births_or_deaths():
    base = transmission_model()
    assert verification._people_conserved(base).status == "passed"
    spread = base.detail.cohort_traces[0, 0].transmission
    spread.amounts[NET_BIRTHS][0, -1] += 30
    assert off_by(verification._people_conserved(base)) == about(30 / (AT_END + 30))


def test_a_negative_number_of_people():
    base = transmission_model()
    people = base.detail.cohort_traces[0, 0].transmission.people
    people[:, 0, 0, 0] = 1250, -250, 0
    assert off_by(verification._people_conserved(base)) == about(250 / AT_END)


def test_a_solver_is_allowed_a_hundred_times_the_gap():
    base = transmission_model()
    base.totals["cases"][1] *= 2
    assert off_by(verification._zero_rates(base)) == about(0.5 / 100)
    base.by_state["cases"] *= 3
    assert off_by(verification._breakdowns(base)) == about(2 / 3 / 100)


@pytest.mark.parametrize(("errors", "status"), [(3.9, "passed"), (-4.1, "warning")])
def test_a_simulation_may_lie_four_standard_errors_from_the_cohort(errors, status):
    """The cohort costs 20,000, and the error allows for rounding of one part in 100,000."""
    base = run(two_states(0, {"cost": 10_000}, horizon="2 years"))
    case = base.case.with_settings(replace(base.case.settings, patients=10))
    base.totals["cost"][0] = 20_000 + errors * (0.3 + 0.2)
    noise = MonteCarloError(np.full((len(case.measures) + 3, 1, 1), 0.3**2))
    [found] = verification._beside_cohort(replace(base, case=case, monte_carlo_error=noise))
    assert found.status == status
    assert f"within {abs(errors)} standard errors" in found.text.english
    assert ("simulate more" in found.text.english) == (status == "warning")


@pytest.mark.parametrize(("patients", "reruns"), [(30, []), (50, [40])])
def test_a_large_simulation_is_verified_with_fewer_patients(monkeypatch, patients, reruns):
    seen = []

    def recording(case):
        seen.append(case.settings.patients)
        return run_base(case)

    monkeypatch.setattr(verification, "_CHECKED_PATIENTS", 40)
    monkeypatch.setattr(verification, "run_base", recording)
    list(verification.verify(run(two_states(patients=patients))))
    assert [count for count in seen if count] == reruns


def illness(rates, dying):
    states = {"well": {"start": 1, "cost": 8}, "sick": {}, "dead": DEAD}
    rows = {"well": {"sick": {"rate": "r"}}, "sick": {"dead": {"rate": dying}}}
    strategies = {name: {"set": {"r": rate}} for name, rate in zip("ab", rates, strict=True)}
    return markov(states, rows, counting="end", define={"r": 0}, strategies=strategies)


def life_years(rate, dying, is_exact):
    well, sick = exp(-rate), exp(-dying)
    matrix = np.array([[well, 1 - well], [0, sick]])
    matrix = expm(np.array([[-rate, rate], [0, -dying]])) if is_exact else matrix
    return sum(np.linalg.matrix_power(matrix, cycle)[0].sum() for cycle in (1, 2, 3))


@pytest.mark.parametrize(
    ("rates", "dying", "status"),
    [((0.9, 0.5), 0.005, "warning"), ((0.9, 0.5), 0.4, "warning"), ((0.9, 0.9), 0.005, "passed")],
)
def test_what_the_exact_conversion_changes(rates, dying, status):
    usual, exact = (np.array([life_years(r, dying, e) for r in rates]) for e in (False, True))
    in_totals = np.abs(usual - exact).max() / exact.max()
    [old], [new] = np.diff(usual), np.diff(exact)
    in_increments = abs(old - new) / max(old, new) if old else 0
    [found] = verification._conversion(run(illness(rates, dying)))
    assert (
        f"up to {in_totals:.2%} and the increments by up to {in_increments:.2%}"
        in found.text.english
    )
    assert found.status == status


@pytest.mark.parametrize(("most", "status"), [(162, "warning"), (161, "note")])
def test_the_exact_conversion_is_tried_within_a_limit_on_its_work(monkeypatch, most, status):
    """Two cohorts of three states, cubed, over three cycles."""
    monkeypatch.setattr(verification, "_MOST_EXACT_WORK", most)
    [found] = verification._conversion(run(illness((0.9, 0.5), 0.4)))
    assert found.status == status
