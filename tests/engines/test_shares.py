"""`share` moves, and certain moves that would cancel the other risks of their row."""

from math import exp

import numpy as np
import pytest
from building import DEAD, base, case_of, exactly, markov, refusal, totals, trace
from report_reading import Report
from scipy.linalg import expm

import tenbin
from tenbin.analysis.base_case import run_base
from tenbin.analysis.checks.certain_transitions import displaced_risks
from tenbin.analysis.checks.detailed import DetailedRun

STATES = {"treated": {"start": 1}, "stopped": {}, "dead": DEAD}
PATIENTS = 40_000


def stopping(stop, die={"rate": 0.4}, after={"rate": 0.4}, **keys):  # noqa: B006
    rows = {"treated": {"stopped": stop, "dead": die}, "stopped": {"dead": after}}
    return markov(STATES, rows, **({"cycle": "3 months", "horizon": "2 years"} | keys))


def near(share):
    """Within four standard errors of a simulated share."""
    return pytest.approx(share, abs=4 * (share * (1 - share) / PATIENTS) ** 0.5 + 1e-12)


def doubts(model):
    base = run_base(case_of(model))
    return [finding for finding, _ in displaced_risks(DetailedRun(base.case, base.detail))]


@pytest.mark.parametrize("conversion", ["one-move", "exact"])
@pytest.mark.parametrize("rule", ["cycle == 4", "state_cycle == 4", "time >= 0.75"])
def test_a_stopping_rule_leaves_survival_as_it_is(conversion, rule):
    shares = trace(stopping({"share": rule}, conversion=conversion))
    assert shares["dead"].to_numpy() == exactly(1 - np.exp(-0.1 * np.arange(9)))
    assert shares["treated"][3] == exactly(exp(-0.3))
    assert (shares["treated"][4], shares["stopped"][4]) == (0, exactly(exp(-0.4)))


@pytest.mark.parametrize(
    ("die", "survival"),
    [
        (0.15, 0.85),
        ({"annual": 0.3}, 0.7**0.25),
        ({"rate": 0.6}, exp(-0.15)),
        ({"curve": "weibull(shape=2, scale=0.8)"}, exp(-((0.25 / 0.8) ** 2))),
    ],
)
def test_a_share_stands_beside_any_form(die, survival):
    first = trace(stopping({"share": 0.3}, die)).loc[1]
    assert first["stopped"] == exactly(0.3 * survival)
    assert first["treated"] == exactly(0.7 * survival)


def test_a_share_takes_from_the_stated_stayers_alone():
    rows = {"treated": {"treated": 0.8, "dead": "rest", "stopped": {"share": 0.3}}}
    first = trace(markov(STATES, rows)).loc[1]
    assert first.to_dict() == exactly({"dead": 0.2, "stopped": 0.24, "treated": 0.56})


WAITING = {"waiting": {"start": 1}, "listed": {"on_entry": {"cost": 70}}, "unfit": {}, "dead": DEAD}
SORTING = {
    "waiting": {
        "dead": {"rate": 0.2},
        "listed": {"share": 0.875, "cost": 1000, "count": {"listings": 1}},
        "unfit": {"share": "rest", "count": {"refusals": 1}},
    }
}


def test_the_rest_and_the_amounts_on_shares():
    row = totals(markov(WAITING, SORTING, discount={"cost": 0.03, "effect": 0, "timing": "end"}))
    assert row["cost"] == exactly(1070 * 0.875 * exp(-0.2) / 1.03)
    assert row["refusals"] == exactly(0.125 * exp(-0.2))


@pytest.mark.parametrize("keys", [{}, {"conversion": "exact"}, {"time": "continuous"}])
def test_simulated_patients_take_shares(keys):
    row = totals(markov(WAITING, SORTING, patients=PATIENTS, **keys))
    assert row["listings"] == near(0.875 * exp(-0.2))
    assert row["refusals"] == near(0.125 * exp(-0.2))
    assert row["cost"] == exactly(1070 * row["listings"])


def test_the_exact_conversion_moves_shares_of_those_who_stayed_throughout():
    rows = {
        "treated": {"stopped": [{"rate": 0.5}, {"share": 0.3}], "dead": {"rate": 0.2}},
        "stopped": {"treated": {"rate": 0.9}, "dead": {"rate": 0.4}},
    }
    expected = expm(np.array([[-0.7, 0.5, 0.2], [0.9, -1.3, 0.4], [0, 0, 0]]))[0]
    expected += 0.3 * exp(-0.7) * np.array([-1, 1, 0])
    first = trace(markov(STATES, rows, conversion="exact")).loc[1]
    assert first[list(STATES)].to_numpy() == exactly(expected)
    simulated = trace(markov(STATES, rows, conversion="exact", patients=PATIENTS)).loc[1]
    assert simulated["stopped"] == near(expected[1])


def test_a_share_reads_the_memory_that_this_cycle_left_and_updates_it():
    rows = {
        "treated": {
            "treated": {"rate": 0.7, "update": {"events": "events + 1"}},
            "stopped": {"share": "events >= 1", "update": {"events": "events + 4"}},
        }
    }
    states = STATES | {"stopped": {"cycle_cost": "events"}}
    model = markov(states, rows, horizon="2 years", patients=PATIENTS) | {"memory": {"events": 0}}
    assert totals(model)["cost"] / 5 == near(1 - exp(-0.7))


def test_in_continuous_time_a_share_falls_after_whole_cycles_in_the_state():
    states = {"well": {"start": 1}, "treated": {"cost": 1}, "stopped": {}}
    rows = {"well": {"treated": {"rate": 9}}, "treated": {"stopped": {"share": "state_cycle == 3"}}}
    model = markov(
        states, rows, cycle="3 months", horizon="5 years", time="continuous", patients=99
    )
    assert totals(model)["cost"] == pytest.approx(0.75, rel=1e-8)


@pytest.mark.parametrize("rule", ["cycle == 4", "time >= 0.75", "state_time >= 0.75"])
def test_in_continuous_time_a_share_reads_the_clocks_as_in_cycles(rule):
    states = {"treated": {"start": 1, "cost": 1}, "stopped": {}}
    rows = {"treated": {"stopped": {"share": rule}}}
    assert totals(markov(states, rows, cycle="3 months", time="continuous", patients=9))[
        "cost"
    ] == exactly(1)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"stopped": {"share": 0.7}, "dead": {"share": 0.4}}, "shares in the row.*add to 1.1"),
        ({"stopped": {"share": 1.2}, "dead": {"share": "rest"}}, "add to 1.2"),
        ({"stopped": {"share": -0.1}}, "the share that moves to 'stopped' is -0.1"),
        ({"stopped": {"share": "rest"}, "dead": {"share": "rest"}}, "more than once"),
        ({"stopped": {"share": 0.2}, "dead": "rest"}, "{share: rest}"),
        ({"stopped": {"share": 0.2, "rate": 1}}, "exactly one of"),
        ({"stopped": "cycle == 2", "dead": {"rate": 0.1}}, "{share: …}"),
        ({"stopped": "cycle == 2", "dead": 0.1}, "{share: …}"),
        ({"stopped": {"annual": "cycle == 2"}, "dead": {"annual": 0.1}}, "{share: …}"),
    ],
)
def test_bad_rows_are_refused(row, words):
    with pytest.raises(tenbin.InputError, match=words):
        base(markov(STATES, {"treated": row}))


def test_the_dead_take_no_share():
    assert "dead state" in refusal(markov(STATES, {"dead": {"stopped": {"share": 0.1}}}))


@pytest.mark.parametrize("cycle", ["3 months", "1 year"])
def test_a_certain_annual_move_waits_for_the_deaths_of_its_cycle(cycle):
    model = stopping({"annual": "cycle == 2"}, after={"rate": 0.7}, cycle=cycle)
    dt = 0.25 if cycle == "3 months" else 1
    assert trace(model)["stopped"][2] == exactly(exp(-0.8 * dt))
    assert not doubts(model)


def test_the_exact_conversion_advises_a_share_for_a_certain_move():
    assert "{share: …}" in refusal(stopping({"annual": "cycle == 2"}, conversion="exact"))


def test_a_run_carries_the_warning():
    assert any(
        "{share: …}" in text for text in base(stopping({"rate": "1e6 * (cycle == 4)"})).warnings
    )


def test_the_report_describes_shares():
    words = Report(markov(WAITING, SORTING), only=["base"]).text
    assert "Share of those who would otherwise stay" in words
    assert "after the state's other moves" in words


def test_certain_death_waits_for_nothing():
    assert trace(stopping({"rate": 0.5}, {"annual": 1}))["dead"][1] == exactly(1)


@pytest.mark.parametrize(
    ("stop", "die"),
    [
        ({"rate": "1e6 * (cycle == 4)"}, {"rate": 0.4}),
        ({"rate": "0.2 + 20 * (state_cycle == 4)"}, {"annual": 0.1}),
        ({"rate": "prob_to_rate(cycle >= 4)"}, {"rate": 0.4}),
        ({"annual": "0.999 * (cycle == 4)"}, {"rate": 0.4}),
        ({"curve": "splice(exponential(0.1), exponential(1e9), 0.8)"}, {"rate": 0.4}),
        ("ifelse(cycle == 4, 1, 0)", "ifelse(cycle == 4, 0, 0.1)"),
        ("state_cycle == 4", "0.1 * (state_cycle != 4)"),
        ({"annual": "cycle == 4"}, {"annual": "0.1 * (cycle != 4)"}),
    ],
)
def test_a_near_certain_move_is_questioned(stop, die):
    [found] = doubts(stopping(stop, die))
    assert found.place.key == "model.transitions.treated.stopped"
    assert "cycle 4" in found.text.english
    assert all("share" in words for words in (found.text.english, found.text.say("ja")))


@pytest.mark.parametrize(
    "model",
    [
        markov(STATES, {"treated": {"stopped": 1}, "stopped": {"dead": 0.1}}),
        stopping("rest", 0.02),
        stopping("(cycle == 4) * 0.9", 0.1),
        stopping({"annual": 0.97}, {"annual": 0.03}, cycle="1 year"),
        stopping({"rate": 3}),
        stopping({"rate": 52}, after={"rate": 0}),
        stopping({"curve": "gompertz(shape=3, rate=0.5)"}, horizon="5 years"),
        stopping({"rate": "1e6 * (cycle == 4)"}, conversion="exact"),
        stopping({"share": "cycle == 4"}),
    ],
)
def test_sound_rows_are_not_questioned(model):
    assert not doubts(model)
