import math

import numpy as np
import pytest
from building import DEAD, base, exactly, markov, partitioned, printed, refusal, totals, trace
from scipy import integrate, stats

import tenbin

CROSSING = {"free": "exponential(0.2)", "progressed": "weibull(shape=2, scale=5)"}
FAST, SLOW = "exponential(0.5)", "exponential(0.1)"


def test_pitfall_7_crossing_curves():
    model = partitioned(CROSSING, cycle="0.005 years", counting="simpson")
    results = base(model)
    assert list(trace(model).loc[1200, ["free", "progressed", "dead"]]) == printed(
        [0.236928, 0, 0.763072]
    )
    assert (results.table["ly"].item(), results.by_state["ly"][0]) == printed((4.431135, 3.857617))
    assert results.crossings["time"].item() == pytest.approx(5)
    [warning] = results.warnings
    assert "starts at 5 years" in warning


def test_pitfall_7_one_warning_counts_the_draws():
    """Exponential curves cross, from the start, in the draws where the rate is below 0.1."""
    rate = {"dist": "uniform(min=0.05, max=0.3)"}
    model = tenbin.load(
        partitioned({"free": "exponential(rate)", "ill": SLOW}, parameters={"rate": rate})
    )
    results = model.run(["psa"], draws=5000, workers=2)
    crossed = int((results.psa.parameters["rate"] < 0.1).sum())
    [warning] = results.warnings
    assert f"The base case is not affected. It affects {crossed:,} of 5,000 PSA draws" in warning
    assert results.base.crossings["draws"].item() == crossed
    assert results.psa.outcomes["ly"].to_numpy() == exactly(results.table["ly"].item())


@pytest.mark.parametrize("counting", ["start", "end", "half-cycle", "simpson"])
@pytest.mark.parametrize("timing", ["start", "middle", "end", "rows", "year"])
def test_one_curve_is_the_markov_model_of_two_states(counting, timing):
    curve = (
        'floor_hazard(weibull(shape=0.7, scale=30, unit="months"), prob_to_rate(life(age, "male")))'
    )
    alive = {
        "utility": "0.9 - age / 500",
        "disability": 0.1,
        "cost": "price",
        "cycle_cost": "10 * cycle",
    }
    dead = DEAD | {"on_entry": {"cost": 500, "count": {"deaths": 1}}}
    keys = {
        "cycle": "3 months",
        "horizon": "to age 101",
        "age": "first_age",
        "counting": counting,
        "discount": {"cost": 0.03, "effect": 0.015, "timing": timing},
        "life_table": {"table": "life", "sex": "male"},
        "tables": {"life": {"life_table": "japan-2025"}},
        "parameters": {
            "price": {"dist": "gamma(shape=4, scale=100)"},
            "first_age": {"dist": "uniform(min=70, max=90)"},
        },
    }
    peer = markov(
        {"alive": alive | {"start": 1}, "dead": dead},
        {"alive": {"dead": {"curve": curve, "clock": "model"}}},
        **keys,
    )
    own = partitioned({"alive": alive | {"curve": curve}}, dead=dead, **keys)
    found, expected = (
        tenbin.load(model).psa(20).outcomes.select_dtypes("number") for model in (own, peer)
    )
    assert found.to_numpy() == exactly(expected.to_numpy())
    assert tenbin.check(own).ok


def test_four_states_and_amounts_as_a_curve_falls():
    curves = {
        "on": "exponential(0.9)",
        "off": {"curve": FAST, "on_exit": {"cost": 100}},
        "ill": SLOW,
    }
    model = partitioned(curves, horizon="2 years")
    on, free, alive = np.exp(-2 * np.array([0.9, 0.5, 0.1]))
    assert list(trace(model).loc[2, ["on", "off", "ill", "dead"]]) == exactly(
        [on, free - on, alive - free, 1 - alive]
    )
    assert totals(model)["cost"] == exactly(100 * (1 - free))


def test_time_on_treatment_with_a_stopping_rule():
    own = {"curve": "exponential(0.8)", "until": "18 months", "cost": 100, "utility": -0.1}
    own |= {"cycle_cost": {"visits": 1}, "on_exit": {"count": {"stopped": 1}}}
    states = {"free": {"curve": FAST, "utility": 1}, "ill": {"curve": SLOW, "utility": 1}}
    model = partitioned(states, cycle="1 month", treatments={"drug": own}, outcome="qaly")
    results, shares = base(model), np.exp(-0.8 * np.arange(19) / 12)
    years, row = np.trapezoid(shares) / 12, results.table.iloc[0]
    assert (row["cost"], row["ly"] - row["qaly"], row["stopped"]) == exactly(
        (100 * years + shares[:18].sum(), 0.1 * years, 1)
    )
    assert list(results.on_treatment["share"][17:19]) == exactly([shares[17], 0])
    assert tenbin.check(model).ok


def test_treatment_is_capped_at_the_state_it_lies_within():
    own = {"curve": "exponential(0.3)", "within": "free", "cost": 1}
    results = base(partitioned({"free": FAST, "ill": SLOW}, treatments={"drug": own}))
    assert results.table["cost"].item() == exactly(results.by_state["ly"][0])
    assert "'drug' crosses that of 'free'" in results.warnings[0]


@pytest.mark.parametrize(("clock", "delay"), [("state", 0), ("model", 1)])
def test_behind_a_tree_for_response(clock, delay):
    def submodel(curve):
        return partitioned({"alive": {"curve": curve, "clock": clock}})["model"]

    model = partitioned({}, horizon="6 years", cycle="1 month", counting="simpson")
    branches = {
        "yes": {"probability": 0.3, "then": "good"},
        "no": {"probability": "rest", "then": "poor"},
    }
    model["model"] = {"type": "tree", "ly": 1, "duration": 1, "branches": branches}
    model["submodels"] = {"good": submodel("weibull(shape=2, scale=6)"), "poor": submodel(FAST)}
    good = integrate.quad(lambda t: math.exp((delay**2 - (t + delay) ** 2) / 36), 0, 5)[0]
    assert totals(model)["ly"] == pytest.approx(1 + 0.3 * good + 0.7 * 2 * -math.expm1(-2.5))


def test_pitfall_17_a_falling_spline_is_flagged_in_both_engines_and_in_draws():
    curve = "spline_hazard(gamma0=-1, gamma1=1, gamma2=bend, knot1=-1, knot2=0, knot3=1)"
    keys = {
        "parameters": {"bend": {"value": 0, "dist": "normal", "se": 0.3}},
        "cycle": "1 month",
        "horizon": "10 years",
    }
    moves = markov(
        {"alive": {"start": 1}, "dead": DEAD}, {"alive": {"dead": {"curve": curve}}}, **keys
    )
    for model in (partitioned({"alive": curve}, **keys), moves):
        results = tenbin.load(model).run(["psa"], draws=300)
        # Past the last knot the slope is gamma1 - 3 × gamma2.
        assert (
            results.base.crossings["draws"].item()
            == (results.psa.parameters["bend"] > 1 / 3).sum()
            > 0
        )
        assert "negative hazard" in base(model, set={"bend": 0.6}).warnings[0]
        assert trace(model, set={"bend": 0.6})["alive"].is_monotonic_decreasing


T = np.arange(11.0)
WEIBULL, PEER = "weibull(shape=1.5, scale=4)", stats.weibull_min(1.5, scale=4)
RAMP = np.clip(T - 2, 0, 4)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (f"hazard_ratio({WEIBULL}, 0.6)", PEER.sf(T) ** 0.6),
        (f"time_ratio({WEIBULL}, 2)", PEER.sf(T / 2)),
        (f"delay({WEIBULL}, 2.5)", PEER.sf(T - 2.5)),
        (
            f"splice({SLOW}, {WEIBULL}, 2.5)",
            np.where(T < 2.5, np.exp(-0.1 * T), np.exp(-0.25) * PEER.sf(T) / PEER.sf(2.5)),
        ),
        (f"mixture({WEIBULL}, 0.3, {SLOW}, 0.7)", 0.3 * PEER.sf(T) + 0.7 * np.exp(-0.1 * T)),
        (f"mixture_cure({WEIBULL}, 0.3)", 0.3 + 0.7 * PEER.sf(T)),
        (f"nonmixture_cure({WEIBULL}, 0.3)", 0.3 ** PEER.cdf(T)),
        (f"add_hazards({WEIBULL}, 0.02)", PEER.sf(T) * np.exp(-0.02 * T)),
        (
            "piecewise_exponential(rate1=0.5, cut1=1.5, rate2=0.1)",
            np.exp(-0.1 * T - 0.4 * np.minimum(T, 1.5)),
        ),
        ("spline_odds(gamma0=0, gamma1=2, knot1=0, knot2=1)", 1 / (1 + T**2)),
        (
            f"floor_hazard({SLOW}, ifelse(time < 4, 0.01, 0.3))",
            np.exp(-0.1 * T - 0.2 * np.maximum(T - 4, 0)),
        ),
        (f"effect_stops({SLOW}, {FAST}, 2.5)", np.exp(-0.1 * T - 0.4 * np.maximum(T - 2.5, 0))),
        (
            f"effect_wanes({SLOW}, {FAST}, 2.5, 2.5)",
            np.exp(-0.1 * T - 0.4 * np.maximum(T - 2.5, 0)),
        ),
        (
            f"effect_wanes({SLOW}, {FAST}, 2, 6)",
            np.exp(-0.1 * T - 0.4 * (RAMP**2 / 8 + np.maximum(T - 6, 0))),
        ),
        (
            f"splice(floor_hazard({SLOW}, 0.5), {SLOW}, 2.5)",
            np.exp(-0.1 * T - 0.4 * np.minimum(T, 2.5)),
        ),
        (f"time_ratio(floor_hazard({SLOW}, {FAST}), 2)", np.exp(-0.25 * T)),
    ],
)
def test_operations_on_curves_against_closed_forms_in_both_engines(curve, expected):
    moves = markov(
        {"alive": {"start": 1}, "dead": DEAD},
        {"alive": {"dead": {"curve": curve}}},
        horizon="10 years",
    )
    for model in (partitioned({"alive": curve}, horizon="10 years"), moves):
        assert list(trace(model)["alive"]) == exactly(expected)


def test_a_mixture_of_curves_that_change_over_time():
    curve = f"mixture(exponential(ifelse(time < 3, 0.1, 0.2)), 0.4, {FAST}, 0.6)"
    expected = 0.4 * np.exp(-0.1 * T - 0.1 * np.maximum(T - 3, 0)) + 0.6 * np.exp(-0.5 * T)
    assert list(trace(partitioned({"alive": curve}, horizon="10 years"))["alive"]) == exactly(
        expected
    )
    moves = markov({"alive": {"start": 1}, "dead": DEAD}, {"alive": {"dead": {"curve": curve}}})
    assert "known only cycle by cycle" in refusal(moves)


def test_pitfall_18_cure_and_background():
    define = {"relative": f"mixture_cure({FAST}, 0.3)", "overall": "add_hazards(relative, 0.02)"}
    initial = {"count": {"a": "survival(relative, 5)", "b": "survival(overall, 5)"}}
    model = partitioned(
        {"alive": "overall"},
        horizon="1000 years",
        cycle="0.05 years",
        counting="simpson",
        define=define,
    )
    model["model"]["initial"] = initial
    assert tuple(totals(model)[["a", "b", "ly"]]) == printed((0.357459, 0.323443, 16.346154))


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ({"alive": {}}, "has no 'curve'"),
        ({"alive": "0.5"}, "must be a curve"),
        ({"alive": {"curve": FAST, "cost": "state_time"}}, "does not know how long"),
        (
            {"a": FAST, "b": {"curve": SLOW, "on_entry": {"cost": 1}}},
            "does not know how many enter",
        ),
        ({"a": FAST, "b": {"curve": SLOW, "start": 1}}, "starts in its first state"),
        ({"gone": DEAD, "alive": FAST}, "then one dead state"),
        ({"alive": f"mixture({FAST}, 0.5, {SLOW}, 0.6)"}, "add to 1"),
        ({"alive": f"mixture({FAST}, 1)"}, "two or more curves"),
        ({"alive": f"mixture_cure({FAST}, 30)"}, "between 0 and 1"),
        ({"alive": f"effect_wanes({SLOW}, {FAST}, 5, 2)"}, "not before the start"),
        ({"alive": f"time_ratio({FAST}, 0)"}, "above 0"),
        ({"alive": "spline_odds(gamma0=0, gamma1=2, knot1=1, knot2=0)"}, "must rise"),
        ({"alive": f"floor_hazard({FAST}, -0.1)"}, "cannot be negative"),
    ],
)
def test_what_is_refused(states, words):
    assert words in refusal(partitioned(states))
