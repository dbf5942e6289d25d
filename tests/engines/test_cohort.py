"""The cohort engine against closed forms and the worked pitfalls."""

import math
import tracemalloc

import numpy as np
import pytest
from building import DEAD, base, exactly, markov, printed, refusal, totals, trace, two_states
from scipy.linalg import expm, fractional_matrix_power, logm

import tenbin

CURVE = "weibull(shape=2, scale=4)"
THREE = {"well": {"start": 1}, "sick": {}, "dead": DEAD}


@pytest.mark.parametrize(
    ("counting", "years"), [("start", 2.44), ("end", 1.952), ("half-cycle", 2.196)]
)
def test_counting_rules_leave_the_trace_alone(counting, years):
    model = two_states(counting=counting)
    assert list(trace(model)["alive"]) == exactly([1, 0.8, 0.64, 0.512])
    assert totals(model)["ly"] == exactly(years)


def test_the_default_rule_is_the_trapezoid_and_is_named():
    found = tenbin.load(two_states()).run(["base"]).to_dict()
    assert found["base"][0]["ly"] == exactly(2.196)
    assert found["settings"][0]["counting"] == "half-cycle"


@pytest.mark.parametrize("counting", ["start", "end", "half-cycle", "simpson"])
def test_one_off_amounts_ignore_the_counting_rule(counting):
    model = two_states(
        dead={"on_entry": {"cost": {"death": 5000}}},
        initial={"cost": {"entry": 1000}},
        counting=counting,
        discount={"cost": 0.035, "timing": "end"},
    )
    items = base(model).by_item.set_index("item")
    assert items.loc["entry", "cost"] == 1000
    assert items.loc["death", "cost_undiscounted"] == exactly(2440)
    assert items.loc["death", "cost"] == printed(2290.24, 2)


@pytest.mark.parametrize(
    ("timing", "cost"), [("middle", 2322.62), ("end", 2322.62), ("year", 2359.42)]
)
def test_a_cycle_cost_is_discounted_from_the_cycles_start(timing, cost):
    discount = {"cost": 0.035, "timing": timing}
    model = two_states(
        0, {"cycle_cost": 100}, cycle="1 month", horizon="2 years", discount=discount
    )
    assert totals(model)["cost"] == printed(cost, 2)


def test_c2h_leaves_the_first_year_undiscounted():
    found = totals(two_states(0, {"cost": 100}, cycle="1 month", guideline="c2h"))
    assert found["cost"] == exactly(sum(100 / 1.02 ** (year - 1) for year in (1, 2, 3)))


@pytest.mark.parametrize("counting", ["start", "end", "half-cycle", "simpson"])
@pytest.mark.parametrize("cycle", ["1 year", "2 years", "1 month", "5 years"])
def test_a_cohort_that_never_dies_lives_the_whole_horizon(counting, cycle):
    model = two_states(0, counting=counting, cycle=cycle, horizon="10 years")
    assert totals(model)["ly"] == exactly(10)


def test_simpsons_rule_has_its_textbook_weights_and_refuses_one_cycle():
    rows = 0.8 ** np.arange(6)
    for years, weights in ((4, [1, 4, 2, 4, 1, 0]), (5, [1, 4, 1 + 9 / 8, 27 / 8, 27 / 8, 9 / 8])):
        model = two_states(counting="simpson", horizon=f"{years} years")
        assert totals(model)["ly"] == exactly(rows @ weights / 3)
    assert "single cycle" in refusal(two_states(counting="simpson", horizon="1 year"))


def test_the_horizon_is_rounded_up_to_whole_cycles():
    assert totals(two_states(0, cycle="1 week", horizon="1 year"))["ly"] == exactly(53 * 7 / 365.25)
    assert totals(two_states(0, age=62.5, horizon="to age 65"))["ly"] == exactly(3)


def test_age_is_exact_on_birthdays():
    model = two_states(0, {"cost": "floor(age)"}, cycle="1 month", horizon="50 years", age=13)
    assert totals(model)["cost"] == exactly(sum(range(13, 63)))


def test_an_annual_probability_is_compounded_not_divided():
    shares = trace(two_states({"annual": 0.3}, cycle="1 month"))["dead"]
    assert (shares[1], shares[12]) == (printed(0.029286), exactly(0.3))


def test_annual_entries_come_back_on_yearly_cycles():
    row = {"sick": {"annual": 0.2}, "dead": {"annual": 0.8}}
    found = trace(markov(THREE, {"well": row})).loc[1]
    assert list(found[["well", "sick", "dead"]]) == exactly([0, 0.2, 0.8])


RATES = {"well": {"sick": {"rate": 0.3}, "dead": {"rate": 0.1}}, "sick": {"dead": {"rate": 0.5}}}


@pytest.mark.parametrize(
    ("conversion", "row"),
    [("one-move", [0.670320, 0.247260, 0.082420]), ("exact", [0.670320, 0.191368, 0.138312])],
)
def test_rates_compete(conversion, row):
    found = trace(markov(THREE, RATES, conversion=conversion)).loc[1]
    assert list(found[["well", "sick", "dead"]]) == printed(row)


def annual_rows(sick, dead, **keys):
    rows = {"well": {"sick": {"annual": sick}, "dead": {"annual": dead}}}
    return markov(THREE, rows | {"sick": {"dead": {"annual": 0.4}}}, cycle="1 month", **keys)


def test_the_exact_conversion_takes_the_matrix_root():
    found = trace(annual_rows(0.2, 0.1, conversion="exact"))[["well", "sick", "dead"]]
    assert list(found.loc[1]) == printed([0.970714, 0.024780, 0.004506])
    assert list(found.loc[12]) == exactly([0.7, 0.2, 0.1])


def test_a_root_with_a_negative_entry_is_refused():
    message = refusal(annual_rows(0.2, 0, conversion="exact"))
    assert "no exact matrix exists" in message
    assert "-0.004829" in message


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_conversion_against_scipy(seed):
    """Annual probabilities and rates together, with the expected number of each move."""
    random = np.random.default_rng(seed)
    hazards = random.uniform(0.02, 0.5 if seed % 2 else 0.1, (2, 4, 4)) * (1 - np.eye(4))
    hazards[:, 3] = 0
    generators = [h - np.diag(h.sum(axis=1)) for h in hazards]
    annual, names = expm(generators[0]), "abcd"
    rows = {
        names[i]: {
            names[j]: [
                {"annual": annual[i, j], "count": {f"annual_{i}{j}": 1}},
                {"rate": hazards[1, i, j], "count": {f"rate_{i}{j}": 1}},
            ]
            for j in range(4)
            if j != i
        }
        for i in range(3)
    }
    states = {"a": {"start": 1}, "b": {"on_entry": {"cost": 1}}, "c": {}, "d": DEAD}
    model = markov(states, rows, cycle="3 months", horizon="2 years", conversion="exact")
    whole = logm(annual) + generators[1]
    assert list(trace(model).loc[1]) == exactly(fractional_matrix_power(expm(whole), 0.25)[0].real)
    years = expm(2 * np.block([[whole, np.eye(4)], [np.zeros((4, 8))]]))[0, 4:]
    found = totals(model)
    assert found["annual_12"] == exactly(years[1] * hazards[0, 1, 2])
    assert found["rate_03"] == exactly(years[0] * hazards[1, 0, 3])
    assert found["cost"] == exactly(years[0] * whole[0, 1] + years[2] * whole[2, 1])


def test_under_the_exact_conversion_a_row_per_cycle_is_kept():
    rows = {"well": {"sick": {"rate": 0.3}}, "sick": {"dead": 0.5}}
    ill = 1 - math.exp(-0.3)
    assert list(trace(markov(THREE, rows, conversion="exact"))["dead"][1:3]) == exactly(
        [0, ill / 2]
    )


def test_under_the_exact_conversion_leaving_and_returning_resets_the_clock():
    states = {"a": {"start": 1, "cost": "state_cycle == 2"}, "b": {}}
    rows = {"a": {"b": {"rate": 0.7}}, "b": {"a": {"rate": 2}}}
    model = markov(states, rows, horizon="1 year", counting="end", conversion="exact")
    assert totals(model)["cost"] == exactly(math.exp(-0.7))


def test_a_row_that_adds_to_one_by_rounding_is_accepted():
    found = trace(markov(THREE, {"well": {"well": 0.7, "sick": 0.2, "dead": 0.1}}))
    assert found.loc[2, "well"] == exactly(0.49)


def test_each_rest_belongs_to_its_own_row():
    rows = {"well": {"well": 0.2, "sick": 0.1, "dead": "rest"}}
    rows["sick"] = {"well": "rest", "sick": 0.5, "dead": 0.3}
    found = trace(markov(THREE, rows))
    assert (found.loc[1, "dead"], found.loc[2, "well"]) == exactly((0.7, 0.2 * 0.2 + 0.1 * 0.2))


def test_a_row_above_one_names_strategy_state_cycle_and_draw():
    row = {"well": "rest", "sick": "p", "dead": "ifelse(cycle < 3, 0, 0.4)"}
    parameters = {"p": {"value": 0.5, "dist": "uniform(0.3, 0.7)"}}
    model = markov(THREE, {"well": row}, parameters=parameters, strategies={"usual": {}})
    where = "strategy 'usual', state 'well', cycle 3"
    assert f"1.1, which exceeds 1 ({where}, base case)" in refusal(model, set={"p": 0.7})
    drawn = tenbin.load(model, set={"settings.horizon": "2 years"}).psa().parameters["p"]
    with pytest.raises(
        tenbin.InputError, match=rf"{where}, PSA draw {(drawn > 0.6).idxmax() + 1}\)"
    ):
        tenbin.load(model).psa()


def test_a_stated_stay_must_fill_the_row():
    assert "0.9, not 1" in refusal(markov(THREE, {"well": {"well": 0.7, "sick": 0.2}}))


@pytest.mark.parametrize("move", [-0.1, "log(-1)", "1 / 0", {"rate": -1}, {"annual": 1.5}])
def test_an_impossible_move_is_refused(move):
    assert "state 'alive', cycle 1" in refusal(two_states(move))


def test_a_curve_gives_conditional_probabilities():
    alive = trace(two_states({"curve": CURVE}))["alive"].to_numpy()
    assert list(1 - alive[1:] / alive[:-1]) == printed([0.060587, 0.170971, 0.268384])


def test_a_curve_holds_where_survival_has_underflowed():
    rows = {"well": {"sick": "cycle == 119"}, "sick": {"dead": {"curve": CURVE, "clock": "model"}}}
    assert trace(markov(THREE, rows, horizon="120 years")).loc[120, "dead"] == printed(
        0.99999967, 8
    )


@pytest.mark.parametrize(("clock", "staying"), [("state", 0.939413), ("model", 0.645649)])
def test_each_move_chooses_its_clock(clock, staying):
    rows = {"well": {"sick": "cycle == 3"}, "sick": {"dead": {"curve": CURVE, "clock": clock}}}
    assert trace(markov(THREE, rows, horizon="4 years")).loc[4, "sick"] == printed(staying)


def test_full_memory_of_time_in_state_takes_megabytes():
    move = {"curve": "weibull(shape=1.5, scale=3 + age / 100)"}
    rows = {"well": {"sick": move}, "sick": {"well": move, "dead": move}}
    model = tenbin.load(markov(THREE, rows, cycle="1 week", horizon="520 weeks", age=50))
    base(two_states())
    tracemalloc.start()
    model.base_case()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_time_in_state_against_hand_made_tunnels():
    risks, costs = ["0.5", "0.2 + age / 1000", "0.1"], [900, 300, 100]
    common = {"horizon": "12 years", "age": 60, "discount": 0.03}
    tunnels = markov(
        {"well": {"start": 1}, **{f"s{i}": {"cost": costs[i]} for i in range(3)}, "dead": DEAD},
        {"well": {"s0": 0.3}}
        | {f"s{i}": {"dead": risks[i], "well": 0.1, f"s{min(i + 1, 2)}": "rest"} for i in range(3)},
        **common,
    )
    by_stay = "ifelse(state_cycle == 1, {}, ifelse(state_time < 2, {}, {}))"
    automatic = markov(
        THREE | {"sick": {"cost": by_stay.format(*costs)}},
        {"well": {"sick": 0.3}, "sick": {"dead": by_stay.format(*risks), "well": 0.1}},
        **common,
    )
    assert list(totals(automatic)[["cost", "ly"]]) == exactly(list(totals(tunnels)[["cost", "ly"]]))


def test_a_death_adds_its_years_of_life_lost(tmp_path):
    """With a constant hazard of 0.05, life expectancy is 20 years at every age."""
    rows = "".join(f"{age},0.05\n" for age in range(101))
    (tmp_path / "life.csv").write_text("age,mx\n" + rows)
    model = two_states(
        alive={"disability": 0.1},
        horizon="1 year",
        age=40,
        outcome="daly",
        life_table="life",
        tables={"life": {"life_table": "life.csv"}},
        discount={"effect": 0.03},
    )
    found, annuity = totals(model, folder=tmp_path), (1 - 1.03**-20) / math.log(1.03)
    assert found["daly_undiscounted"] == exactly(0.1 * 0.9 + 0.2 * 20)
    assert found["daly"] == exactly((0.1 * 0.9 + 0.2 * annuity) / 1.03**0.5)


@pytest.mark.parametrize(
    ("table", "sex", "years"),
    [
        ("japan-2010", "male", 79.55),
        ("japan-2010", "female", 86.30),
        ("japan-2025", "male", 81.35),
        ("japan-2025", "female", 87.33),
    ],
)
def test_the_life_tables_give_their_published_life_expectancy(table, sex, years):
    """To 0.02 years: ours have a constant hazard within each age, the official ones a curve."""
    move, tables = {"annual": f'life(age, "{sex}")'}, {"life": {"life_table": table}}
    model = two_states(move, cycle="1 month", horizon="to age 130", age=0, tables=tables)
    assert totals(model)["ly"] == pytest.approx(years, abs=0.02)
