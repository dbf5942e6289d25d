"""Continuous time against closed forms.

Causes with the same target share their random numbers. So a hazard and a curve that has the same
integral give each patient the same time of death, and chance has no part in these comparisons.
"""

from math import log, pi, sqrt

import pytest
from building import DEAD, base, case_of, markov, totals
from scipy.integrate import quad

from tenbin.analysis.base_case import run_base

STATES = {"alive": {"start": 1}, "dead": DEAD | {"on_entry": {"count": {"deaths": 1}}}}
SETTINGS = {"time": "continuous", "patients": 300, "horizon": "3 years", "age": 60.4}
MONTH = 30 / 365.25


def dying(move, **keys):
    return markov(STATES, {"alive": {"dead": move}}, **(SETTINGS | keys))


def window(start, end, rate):
    return f"piecewise_exponential(rate1=0, cut1={start}, rate2={rate}, cut2={end}, rate3=0)"


@pytest.mark.parametrize(
    ("rate", "curve"),
    [
        (f"ifelse(state_time < {MONTH}, 9, 0)", f"splice(exponential(9), exponential(0), {MONTH})"),
        ("ifelse(time > 1.31 and time <= 1.32, 70, 0)", window(1.31, 1.32, 70)),
        ("70 * (abs(age - 61.715) < 0.005)", window(1.31, 1.32, 70)),
        ("70 * ((state_time - 1.315)^2 < 0.005^2)", window(1.31, 1.32, 70)),
        ("70 * (floor(time * 100) == 131)", window(1.31, 1.32, 70)),
        ("70 * (exp(time) > exp(1.31)) * (log(time) < log(1.32))", window(1.31, 1.32, 70)),
        ("70 * (time >= onset) * (time < onset + 0.01)", window("onset", "onset + 0.01", 70)),
        ("0.3 / sqrt(state_time)", "weibull_ph(shape=0.5, scale=0.6)"),
        ("0.1 * time^-0.8", "weibull_ph(shape=0.2, scale=0.5)"),
        ("0.01 * exp(4 * time)", "gompertz(shape=4, rate=0.01)"),
        ("900 * exp(-1000 * state_time)", "gompertz(shape=-1000, rate=900)"),
    ],
)
def test_a_rate_kills_when_its_closed_form_does(rate, curve):
    people = {"attributes": {"onset": "uniform(0.1, 2.9)"}} if "onset" in rate else {}
    found = run_base(case_of(dying({"rate": rate}, cycle="3 years") | people))
    expected = totals(dying({"curve": curve}) | people)
    assert expected["deaths"] > 0.3
    assert found.totals["deaths"][0, 0] == pytest.approx(expected["deaths"])
    assert found.totals["ly"][0, 0] == pytest.approx(expected["ly"], rel=1e-6)
    assert not found.caps


@pytest.mark.parametrize(
    ("move", "rate"),
    [
        (
            {"annual": "ifelse(state_time < 0.13, 0.99, 0.1)"},
            f"ifelse(time < 0.13, {log(100)}, {-log(0.9)})",
        ),
        ({"annual": "1 - exp(-0.2 * time)"}, "0.2 * time"),
        (
            {"curve": "hazard_ratio(weibull_ph(shape=2, scale=0.2), 1 + time)"},
            "0.4 * time * (1 + time)",
        ),
        ({"curve": "floor_hazard(weibull_ph(shape=2, scale=1), 0.15)"}, "max(2 * time, 0.15)"),
        (
            {"curve": f"floor_hazard({window(1.31, 1.32, 70)}, 0.1)"},
            "ifelse(abs(time - 1.315) < 0.005, 70, 0.1)",
        ),
        (
            {"curve": "effect_wanes(exponential(0.1), weibull_ph(shape=2, scale=0.5), 0.4, 1.7)"},
            "0.1 + (time - 0.1) * min(max((time - 0.4) / 1.3, 0), 1)",
        ),
    ],
)
def test_other_forms_agree_with_their_rate(move, rate):
    expected = totals(dying({"rate": rate}))["ly"]
    assert totals(dying(move))["ly"] == pytest.approx(expected, rel=1e-6)


def earning(cost, **keys):
    return markov({"alive": {"start": 1, "cost": cost}}, {}, **(SETTINGS | {"patients": 3} | keys))


@pytest.mark.parametrize(
    ("cost", "integral"),
    [
        ("ifelse(state_time < 0.02, 700, 3)", 14 + 3 * 2.98),
        ("max(0, 1 - abs(time - 1.3) / 0.002)", 0.002),
        ("exp(-((time - 1.3) / 0.001)^2)", 0.001 * sqrt(pi)),
        ("ceil(time * 12)", 36 * 37 / 24),
        ("doses_before(time, 0.1, 0.7, 3)", 2.9 + 2.2 + 1.5),
        ("time * (1 - time) > 0.24", 0.2),
        ("min(age - 60.4, time)", 4.5),
        ("-log(state_time)", 3 - 3 * log(3)),
    ],
)
def test_an_amount_has_its_integral(cost, integral):
    assert totals(earning(cost))["cost"] == pytest.approx(integral, rel=1e-6)


def test_a_changing_amount_is_discounted_at_each_moment():
    expected = quad(lambda t: 5 * t**2 * 1.07**-t, 0, 1.37)[0]
    row = totals(earning("5 * time^2 * (time < 1.37)", discount={"cost": 0.07, "effect": 0.02}))
    assert row["cost"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("lookup", "integral"), [("step", 0.55 + 0.9), ("linear", 1.1 + 0.275 + 0.925 + 0.9)]
)
def test_the_rows_of_a_table_are_jumps(tmp_path, monkeypatch, lookup, integral):
    (tmp_path / "phases.csv").write_text("years,cost\n0,0\n0.2,11\n0.25,0\n2.1,1\n3,1\n")
    monkeypatch.chdir(tmp_path)
    tables = {"phases": {"file": "phases.csv", "key": "years", "lookup": lookup}}
    assert totals(earning("phases(time)", tables=tables))["cost"] == pytest.approx(integral)


@pytest.mark.parametrize("since", ["state_time", "(time - fell_ill)"])
def test_a_hazard_may_be_infinite_on_arrival(since):
    def ill_and_dying(move):
        rows = {
            "alive": {"ill": {"rate": 2, "update": {"fell_ill": "time"}}},
            "ill": {"dead": move},
        }
        model = markov(STATES | {"ill": {}}, rows, **SETTINGS) | {"memory": {"fell_ill": 0}}
        return run_base(case_of(model))

    found = ill_and_dying({"rate": f"0.2 + 0.12 * {since}^-0.7"})
    expected = ill_and_dying({"curve": "add_hazards(weibull_ph(shape=0.3, scale=0.4), 0.2)"})
    assert found.totals["ly"] == pytest.approx(expected.totals["ly"], rel=1e-6)
    assert not found.caps


def test_a_window_opens_at_each_arrival():
    states = {"waiting": {"start": 1}, "operated": {"cost": f"50 * (state_time < {MONTH})"}}
    model = markov(states, {"waiting": {"operated": {"rate": 8}}}, **SETTINGS)
    assert totals(model)["cost"] == pytest.approx(50 * MONTH, rel=1e-6)


@pytest.mark.parametrize("cost", ["1 / state_time", "floor(time * 1e5)"])
def test_what_cannot_be_integrated_is_noted(cost):
    warnings = base(earning(cost, horizon="1 month", cycle="1 month")).warnings
    assert any("'alive' changes too fast" in warning for warning in warnings)
