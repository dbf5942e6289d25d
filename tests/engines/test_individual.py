"""Simulated patients against closed forms and the cohort engine."""

import numpy as np
import pytest
from building import (
    DEAD,
    base,
    by_strategy,
    exactly,
    markov,
    partitioned,
    refusal,
    trace,
    two_states,
)
from scipy import integrate, linalg, special, stats

import tenbin
from tenbin.engines.microsimulation import kernels
from tenbin.formula.kernels import risks

MANY = 40_000


def errors(model, patients=MANY, **keys):
    found = tenbin.load(model, **keys).run(["base"], patients=patients).simulation.table
    return found.set_index(["strategy", "quantity"])


def assert_near(model, expected, **keys):
    """The first strategy's means, each within four standard errors."""
    found = errors(model, **keys)
    own = found.loc[found.index[0][0]]
    for quantity, value in expected.items():
        assert own["mean"][quantity] == pytest.approx(value, abs=4 * own["mcse"][quantity] + 1e-9)
        assert own["mcse"][quantity] <= 0.03 * abs(value)


def assert_as_cohort(model, patients=MANY):
    found, exact = errors(model, patients), by_strategy(model)
    for (strategy, quantity), row in found.drop("icer", level=1, errors="ignore").iterrows():
        slack = 4 * row["mcse"] + 1e-9 * abs(row["mean"]) + 1e-12
        assert row["mean"] == pytest.approx(exact[quantity][strategy], abs=slack), quantity


def illness(**settings):
    sick = {"utility": "0.7 - 0.02 * min(state_time, 5)", "cost": "100 + time", "cycle_cost": 7}
    states = {
        "well": {"start": 0.8, "utility": 0.9, "cost": "price"},
        "sick": sick | {"start": "rest", "on_entry": {"cost": 500, "count": {"cases": 1}}},
        "dead": DEAD,
    }
    moves = {
        "well": {"sick": {"rate": "0.3 * hr"}, "dead": {"annual": "0.02 + 0.002 * floor(time)"}},
        "sick": {"well": {"rate": 0.5}, "dead": [{"rate": 0.2, "cost": 900}, {"rate": 0.02}]},
    }
    strategies = {"usual": {}, "drug": {"set": {"hr": 0.5, "price": 200}}}
    keys = {"horizon": "9 years", "outcome": "qaly", "discount": {"cost": 0.05, "effect": 0.02}}
    define = {"hr": 1, "price": 0}
    return markov(
        states, moves, initial={"cost": 30}, define=define, strategies=strategies, **keys | settings
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"counting": "simpson"},
        {"counting": "start", "discount": {"cost": 0.1, "effect": 0.1, "timing": "rows"}},
        {"counting": "end", "cycle": "3 months", "discount": {"cost": 0.1, "timing": "year"}},
        {"conversion": "exact"},
        {"cohorts": {"size": 10, "years": 3}},
        {
            "outcome": "daly",
            "age": 60,
            "life_table": {"table": "life", "sex": "male"},
            "tables": {"life": {"life_table": "japan-2025"}},
        },
    ],
)
def test_it_converges_on_the_cohort(settings):
    assert_as_cohort(illness(**settings))


def test_a_tree_into_markov_models_converges_on_the_cohort(tmp_path):
    assert_as_cohort(tenbin.new("hepatitis-c-screening", tmp_path), patients=4000)


def test_certain_moves_give_the_cohorts_breakdowns_exactly():
    model = illness(counting="simpson")
    model["model"]["states"]["well"]["start"] = 1
    moves = {
        "well": {"sick": "cycle == 2"},
        "sick": {"dead": {"probability": "state_cycle == 4", "cost": 9}},
    }
    model["model"]["transitions"] = moves
    cohort, simulated = base(model), tenbin.load(model).base_case(patients=3)
    for table in ("by_cycle", "by_state", "trace"):
        found, expected = (
            getattr(own, table).select_dtypes("number") for own in (simulated, cohort)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def test_the_error_of_a_proportion_is_binomial():
    model = two_states(0.3, dead={"on_entry": {"count": {"deaths": 1}}}, horizon="1 year")
    row = errors(model).loc["base", "deaths"]
    assert row["mcse"] == exactly(np.sqrt(row["mean"] * (1 - row["mean"]) / (MANY - 1)))


def test_the_stated_error_is_the_spread_between_seeds():
    model = illness(threshold=1000, patients=300)
    runs = [tenbin.load(model).run(["base"], seed=seed).simulation.table for seed in range(40)]
    means, stated = (np.array([own[key] for own in runs]) for key in ("mean", "mcse"))
    # The SD of 40 values is itself uncertain by 11%.
    assert list(means.std(axis=0, ddof=1)) == pytest.approx(list(stated.mean(axis=0)), rel=0.45)


def test_strategies_share_random_numbers():
    model = two_states("0.1 * hr", horizon="20 years", define={"hr": 1})
    model["strategies"] = {"a": {}, "b": {"set": {"hr": 0.99}}, "c": {"set": {"hr": "2 / 2"}}}
    found = errors(model)
    assert found["mcse"]["b", "effect_vs_comparator"] < 0.15 * found["mcse"]["a", "ly"]
    assert tuple(found.loc["c", "effect_vs_comparator"][["mean", "mcse"]]) == (0, 0)


def test_random_numbers_are_uniform_and_independent_across_patients_and_cycles():
    individuals, keys = (
        np.arange(200_000, dtype=np.uint32),
        kernels.stream_keys(5, np.zeros(1, int), 200_000),
    )
    u = np.exp(
        -np.array(
            [
                kernels.exponentials(
                    keys, len(individuals), individuals, individuals * 0 + np.int64(k)
                )
                for k in (1, 2)
            ]
        )
    )
    assert stats.kstest(u.ravel(), "uniform").pvalue > 0.001
    for a, b in ((u[0], u[1]), (u[0, 1:], u[0, :-1]), (u[0, 1:], u[1, :-1])):
        assert stats.chisquare(np.histogram2d(a, b, 30)[0].ravel()).pvalue > 0.001


def test_the_vector_form_of_expm1():
    x = np.concatenate([[0, np.inf], np.geomspace(1e-300, 800, 50_000), np.linspace(0, 3, 50_000)])
    np.testing.assert_allclose(risks(x, 1.0), -np.expm1(-x), rtol=5e-16, atol=0)
    assert np.isnan(risks(np.array([np.nan, -1e-6]), 1.0)).all()


def attributed(attributes, cost, **keys):
    tree = {"type": "tree", "ly": 1, "cost": cost}
    return {"settings": {"outcome": "ly"}, "attributes": attributes, "model": tree, **keys}


@pytest.mark.parametrize(
    ("attribute", "known"),
    [
        (
            {"dist": "normal", "value": 60, "sd": 9, "limits": [55, 90]},
            stats.truncnorm(-5 / 9, 30 / 9, 60, 9),
        ),
        ({"dist": "lognormal", "value": 2, "sd_log": 0.5}, stats.lognorm(0.5, scale=2)),
        ({"dist": "gamma", "value": 6, "sd": 3}, stats.gamma(4, scale=1.5)),
        ({"dist": "beta", "value": 0.7, "sd": 0.1}, stats.beta(14, 6)),
        ("gamma(shape=3, rate=2)", stats.gamma(3, scale=0.5)),
        ({"dist": "uniform(0, 10)", "limits": [2, 3]}, stats.uniform(2, 1)),
        ({"dist": "triangular(min=0, mode=1, max=4)", "limits": [0, 4]}, stats.triang(0.25, 0, 4)),
        ({"share": 0.3}, stats.bernoulli(0.3)),
        ({"shares": {"2": 0.25, "0": 0.25, "1": "rest"}}, stats.binom(2, 0.5)),
    ],
)
def test_an_attribute_has_its_distribution(attribute, known):
    row = errors(attributed({"x": attribute}, "x")).loc["base", "cost"]
    assert row["mean"] == pytest.approx(known.mean(), abs=4 * known.std() / MANY**0.5)
    assert row["sd"] == pytest.approx(known.std(), rel=0.03)


def test_attributes_are_correlated_by_rank():
    both = dict.fromkeys("xy", "uniform(0, 1)")
    model = attributed(both, "x * y", correlations=[{"between": ["x", "y"], "rank": 0.6}])
    assert_near(model, {"cost": 0.25 + 0.6 / 12})


def test_a_table_gives_whole_rows_each_as_often_as_the_others(tmp_path):
    (tmp_path / "people.csv").write_text("id,a,b\nP1,1,10\nP2,2,20\nP3,4,5\n")
    own = {"p": {"file": "people.csv"}, "c": {"file": "people.csv", "column": "b"}}
    found = errors(attributed(own, "p.a * c"), patients=300, folder=tmp_path)
    assert found["mean"]["base", "cost"] == exactly(70 / 3)


def test_a_distribution_of_patients_follows_the_psa():
    mean = {"value": 5, "dist": "normal", "se": 2}
    model = attributed(
        {"x": {"dist": "normal", "value": "mean", "sd": 3}}, "x", parameters={"mean": mean}
    )
    psa = tenbin.load(model).psa(2000, patients=9)
    gaps = psa.outcomes["cost"] - psa.parameters["mean"]
    assert (gaps.mean(), gaps.std()) == (pytest.approx(0, abs=0.09), pytest.approx(1, rel=0.07))
    assert psa.summary["patient_share"][0] == pytest.approx(1 / 5, rel=0.15)


@pytest.mark.parametrize("time", ["cycles", "continuous"])
def test_each_patient_has_their_own_age_and_horizon(time):
    def model(age):
        keys = {"horizon": "to age 85", "age": age, "time": time, "discount": 0.03}
        tables = {"life": {"life_table": "japan-2025"}}
        return two_states({"annual": 'life(age, "male")'}, {"cost": "age"}, tables=tables, **keys)

    mixed = model("x") | {"attributes": {"x": {"shares": {"60": 0.3, "80": 0.7}}}}
    apart = [model(age) for age in (60, 80)]
    for own in apart:
        own["settings"] |= {"time": "cycles"} | (
            {"cycle": "0.01 years"} if time != "cycles" else {}
        )
    young, old = (by_strategy(own).iloc[0] for own in apart)
    assert_near(mixed, {key: 0.3 * young[key] + 0.7 * old[key] for key in ("cost", "ly")})
    assert trace(mixed).sum(axis=1).to_numpy() == exactly(1)


def test_a_tree_may_read_attributes():
    course = two_states(0, horizon="4 years")["model"]
    branches = {
        "a": {"probability": "x", "duration": "1 + (x > 0.5)", "then": "course"},
        "b": {"probability": "rest"},
    }
    model = {
        "settings": {"outcome": "ly", "horizon": "4 years", "cycle": "1 year"},
        "attributes": {"x": "uniform(0, 1)"},
        "model": {"type": "tree", "branches": branches},
        "submodels": {"course": course},
    }
    assert_near(model, {"ly": 3 / 8 + 2 * 3 / 8})
    assert tenbin.check(model).ok


def test_updates_are_made_at_once_and_in_order():
    swap = {"probability": 1, "update": {"a": "b", "b": "a"}, "cost": "a"}
    second = {"on_entry": {"update": {"a": "a * 10"}}, "update": {"b": "a + b"}, "cost": "b"}
    model = markov(
        {"first": {"start": 1}, "second": second},
        {"first": {"second": swap}},
        horizon="2 years",
        counting="end",
    )
    run = tenbin.load(model | {"memory": {"a": 1, "b": 2}}).run(["base"], patients=2)
    assert run.base.table["cost"][0] == exactly(1 + 21 + 41)
    assert list(run.simulation.histories.iloc[1][["time", "memory.a", "memory.b"]]) == [1, 20, 21]


def test_recurring_events_that_raise_their_own_rate_are_a_yule_process():
    again = {"rate": "0.4 * (1 + n)", "update": {"n": "n + 1"}, "count": {"events": 1}}
    model = markov({"alive": {"start": 1}}, {"alive": {"alive": again}}, time="continuous")
    assert_near(model | {"memory": {"n": 0}}, {"events": np.expm1(1.2), "ly": 3})


def test_continuous_time_gives_the_matrix_exponential():
    states = {
        "a": {"start": 1, "cost": 10},
        "b": {"cost": 70, "on_entry": {"cost": 5}},
        "dead": DEAD,
    }
    moves = {
        "a": {"b": {"rate": 2}, "dead": {"annual": 0.1}},
        "b": {"a": {"rate": 3}, "dead": {"rate": 0.5}},
    }
    model = markov(
        states, moves, horizon="6 years", cycle="2 years", time="continuous", discount=0.2
    )
    rates = np.array([[-2 + np.log(0.9), 2], [3, -3.5]])
    shifted = rates - np.log(1.2) * np.eye(2)
    years = np.linalg.solve(shifted, linalg.expm(6 * shifted) - np.eye(2))[0]
    assert_near(model, {"ly": years.sum(), "cost": years @ [10 + 2 * 5, 70]})
    assert list(trace(model).loc[1][["a", "b"]]) == pytest.approx(
        linalg.expm(2 * rates)[0], abs=0.02
    )


@pytest.mark.parametrize(
    ("move", "mean"),
    [
        ({"curve": "weibull(shape=0.6, scale=0.5)"}, 0.5 * special.gamma(1 + 1 / 0.6)),
        ({"curve": "weibull(shape=4, scale=0.7)"}, 0.7 * special.gamma(1.25)),
        ({"rate": "2 * state_time"}, special.gamma(1.5)),
        ({"rate": "ifelse(state_cycle > 1, 2, 0)"}, 1.5),
        ({"annual": "state_cycle > 2"}, 2),
    ],
)
def test_a_stay_is_timed_from_the_moment_of_entry(move, mean):
    states = {"a": {"start": 1}, "b": {"cost": 1}, "dead": DEAD}
    model = markov(
        states,
        {"a": {"b": {"rate": 3}}, "b": {"dead": move}},
        horizon="40 years",
        time="continuous",
    )
    assert_near(model, {"cost": mean, "ly": mean + 1 / 3}, patients=20_000)


def test_a_curve_on_the_models_clock_competes_with_one_on_the_states():
    states = {"a": {"start": 1}, "b": {"cost": "state_time"}, "dead": DEAD}
    late = {"curve": "weibull(shape=2, scale=2)", "clock": "model"}
    moves = {
        "a": {"b": {"rate": 1}},
        "b": {"dead": [late, {"curve": "weibull(shape=3, scale=1.5)"}]},
    }

    def cost(stay, entry):
        return stay * np.exp(-entry - ((entry + stay) ** 2 - entry**2) / 4 - (stay / 1.5) ** 3)

    expected = integrate.dblquad(cost, 0, 5, 0, lambda entry: 5 - entry)[0]
    assert_near(markov(states, moves, horizon="5 years", time="continuous"), {"cost": expected})


def test_the_psa_of_a_simulation_follows_that_of_the_cohort():
    model = illness(threshold=1000)
    model["parameters"] = {"risk": {"value": 1, "dist": "gamma", "se": 0.3}}
    model["define"]["hr"] = "risk"
    model["strategies"]["drug"]["set"]["hr"] = "hr / 2"
    exact, simulated = (tenbin.load(model).psa(200, patients=n) for n in (None, 500))
    gaps = (simulated.outcomes["qaly"] - exact.outcomes["qaly"])[::2]
    error = errors(model, 500)["mcse"]["usual", "qaly"]
    assert gaps.mean() == pytest.approx(0, abs=4 * error / 200**0.5)
    assert gaps.std() == pytest.approx(error, rel=0.25)
    assert any("Chance among the simulated patients" in own for own in simulated.warnings)


def test_one_way_analysis_keeps_the_patients():
    model = illness(patients=500, threshold=1000)
    model["parameters"] = {"fee": {"value": 5, "range": [4, 6]}}
    model["strategies"]["drug"]["set"]["price"] = "fee"
    bar = tenbin.load(model).one_way(["fee"]).table.iloc[0]
    assert bar["inmb_low"] + bar["inmb_high"] == exactly(2 * bar["inmb_base"])


def test_convergence_and_seeds_repeat_smaller_and_other_runs():
    model = tenbin.load(illness(threshold=1000))
    found = model.run(["seeds"], patients=2000, seed=3).simulation
    early = found.convergence.query("strategy == 'drug'").iloc[30]
    assert early["cost"] == exactly(
        model.base_case(patients=early["patients"], seed=3).table["cost"][1]
    )
    assert found.seeds.query("seed == 5")["cost"].iloc[0] == exactly(
        model.base_case(patients=2000, seed=5).table["cost"][0]
    )


def test_too_few_patients_give_a_warning():
    assert any(
        "Simulate more patients" in own
        for own in tenbin.load(illness()).base_case(patients=20).warnings
    )


X = {"attributes": {"x": "uniform(0, 1)"}}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (two_states("x * 2") | X, ["add to 1.", "patient", "base case"]),
        (two_states("x * cycle / 2") | X, ["add to 1.", "state 'alive', cycle 3, patient"]),
        (
            two_states({"rate": "x - 0.5"}, time="continuous") | X,
            ["cannot be negative", "after 0 years"],
        ),
        (two_states(alive={"cost": "log(x - time)"}) | X, ["log(-", "has no value", "cycle 2"]),
        (two_states(0.1, time="continuous"), ["no probability per cycle"]),
        (two_states({"rate": "x"}, conversion="exact") | X, ["time: continuous"]),
        (two_states({"probability": 0.1, "update": {"n": 1}}), ["there is no memory 'n'"]),
        (two_states("n") | {"memory": {"n": "time"}}, ["is set at the start"]),
        (partitioned({"alive": "exponential(1)"}, patients=10), ["only Markov models and trees"]),
        (attributed({"x": {"dist": "normal", "value": 1}}, "x"), ["not a whole distribution"]),
        (attributed({"x": {"shares": {"1": 0.5, "2": 0.2}}}, "x"), ["add to 1"]),
        (attributed({"x": {"dist": "normal(0, 1)", "limits": [20, 30]}}, "x"), ["within 'limits'"]),
        (two_states(outcome="qaly") | X, ["has no utility"]),
        (attributed({"x": 5}, "x"), ["not a whole distribution"]),
        (two_states("x", parameters={"x": 0.1}) | X, ["both 'parameters' and 'attributes'"]),
        (two_states(0.1, cohorts={"size": "x", "years": 2}) | X, ["differs between patients"]),
        (
            markov(
                {"a": {"start": 1}, "b": {}},
                {"a": {"b": {"rate": 1e9}}, "b": {"a": {"rate": 1e9}}},
                time="continuous",
                patients=2,
            ),
            ["1,000 moves in one cycle"],
        ),
    ],
)
def test_bad_input_is_named(model, words):
    message = refusal(model)
    assert all(word in message for word in words), message
