"""Each of `tenbin check`'s tests passes a sound model and catches its own fault."""

from dataclasses import replace

import pytest
from building import DEAD, markov, two_states

import tenbin
from tenbin.analysis.base_case import run_base
from tenbin.analysis.verification import verify

ARITHMETIC = (
    "nobody_lost",
    "dead_stay_dead",
    "breakdowns_add_up",
    "utilities_of_one",
    "zero_rates",
)


def statuses(model):
    table = tenbin.check(model).table
    return dict(zip(table["check"], table["status"], strict=True))


def sound(**keys):
    amounts = {"utility": 0.7, "cost": 5}
    return two_states(
        0.2, amounts, {"on_entry": {"qaly": -1}}, outcome="qaly", discount=0.03, **keys
    )


def test_a_sound_model_passes():
    assert statuses(sound()).items() >= dict.fromkeys(ARITHMETIC, "passed").items()


def failures(base):
    return {finding.check for finding in verify(base) if finding.status == "failed"}


def test_damaged_results_fail():
    [case] = tenbin.load(sound())._loaded.cases
    base = run_base(case)
    base.detail.cohort_traces[0, 0].trace[1, 2] = 0
    assert failures(base) == {"nobody_lost", "dead_stay_dead"}
    base = run_base(case)
    base.detail.entries.pop(0)
    assert failures(base) == {"breakdowns_add_up"}
    base = run_base(case)
    base.totals["ly"][1] += 0.01
    assert failures(base) == {"zero_rates"}


def test_a_living_state_that_earns_no_qalys_fails():
    [case] = tenbin.load(sound())._loaded.cases
    [strategy] = case.strategies
    [cohort] = strategy.cohorts
    alive, dead = cohort.states
    alive = replace(alive, yearly=tuple(a for a in alive.yearly if a.measure != "qaly"))
    strategy = replace(strategy, cohorts=(replace(cohort, states=(alive, dead)),))
    assert failures(run_base(replace(case, strategies=(strategy,)))) == {"utilities_of_one"}


def three_states(rate):
    rows = {"well": {"sick": {"rate": rate}}, "sick": {"dead": {"rate": rate}}}
    return markov({"well": {"start": 1}, "sick": {}, "dead": DEAD}, rows)


def two_leaves(**amounts):
    branches = {"a": {"probability": 0.5, "qaly": 1, "ly": 1}, "b": {"probability": 0.5, **amounts}}
    return {"model": {"type": "tree", "branches": branches}}


def with_parameter(**spec):
    return two_states(alive={"cost": "x"}, parameters={"x": spec})


@pytest.mark.parametrize(
    ("check", "good", "bad"),
    [
        (
            "lifetime_horizon",
            sound(age=50, horizon="to age 100"),
            sound(age=95, horizon="to age 100"),
        ),
        ("unused_parameter", with_parameter(value=1), two_states(parameters={"x": 1})),
        (
            "distribution_far",
            with_parameter(dist="beta(20, 80)"),
            with_parameter(value=0.5, dist="beta(20, 80)"),
        ),
        (
            "distribution_far",
            with_parameter(value=5, dist="normal", ci=[1, 9]),
            with_parameter(value=2, dist="normal", ci=[1, 9]),
        ),
        ("exact_conversion", three_states(0.01), three_states(0.5)),
        (
            "first_cycle_cost",
            two_states(alive={"cycle_cost": "ifelse(cycle == 1, 9, 0)"}),
            two_states(alive={"cost": "ifelse(cycle == 1, 9, 0)"}),
        ),
        (
            "cost_of_the_dead",
            two_states(dead={"on_entry": {"cost": 1}}),
            two_states(dead={"cost": 1}),
        ),
        ("utility_above_one", sound(), two_states(alive={"utility": 75})),
        ("dalys_incomplete", sound(), two_states(alive={"disability": 0.1})),
        ("leaf_incomplete", two_leaves(qaly=1, ly=2), two_leaves(qaly=1)),
        ("dead_not_marked", sound(), two_states(dead={"dead": False})),
        (
            "cycle_overridden",
            two_states({"annual": 0.2}, scenarios={"s": {"settings": {"cycle": "1 month"}}}),
            two_states(0.2, scenarios={"s": {"settings": {"cycle": "1 month"}}}),
        ),
    ],
)
def test_what_a_reviewer_would_question(check, good, bad):
    assert statuses(good).get(check, "passed") == "passed"
    assert statuses(bad)[check] == "warning"
