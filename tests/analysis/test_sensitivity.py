"""Deterministic and probabilistic sensitivity analysis against closed forms."""

import math

import pytest
from building import exactly, options, two_states
from scipy import stats

import tenbin


def against_nothing(cost, gain, /, threshold=20_000, **parameters):
    return tenbin.load(options({"a": (0, 0), "b": (cost, gain)}, threshold, parameters))


def test_the_tornado_keeps_a_bar_that_crosses_quadrants():
    model = against_nothing(2000, "gain", gain={"value": 0.05, "range": [-0.05, 0.15]})
    row = model.one_way().table.iloc[0]
    assert list(row[["inmb_low", "inmb_base", "inmb_high"]]) == exactly([-3000, -1000, 1000])
    assert (row["quadrant_changes"], row["quadrant_low"]) == (True, "dominated")
    assert math.isnan(row["icer_low"])


def test_ranges_come_from_range_then_the_interval_then_the_distribution():
    model = against_nothing(
        "x + y + z",
        1,
        x={"value": 5, "dist": "gamma", "se": 1, "range": [1, 90]},
        y={"value": 5, "dist": "lognormal", "ci": [2, 11]},
        z={"dist": "gamma(shape=25, rate=5)"},
    )
    table = model.one_way().table
    assert list(table["parameter"]) == ["x", "y", "z"]
    interval = stats.gamma(25, scale=0.2).interval(0.95)
    assert table[["low", "high"]].to_numpy().ravel().tolist() == exactly([1, 90, 2, 11, *interval])


def test_c2h_moves_both_discount_rates_from_0_to_4_per_cent():
    strategies = {"a": {}, "b": {"set": {"price": 100}}}
    model = two_states(
        0, {"cost": "price"}, guideline="c2h", define={"price": 0}, strategies=strategies
    )
    row = tenbin.load(model).one_way().table.iloc[0]
    assert (row["parameter"], row["low"], row["high"]) == ("settings.discount", 0, 0.04)
    assert row["cost_vs_comparator_low"] == exactly(300)
    assert row["cost_vs_comparator_high"] == exactly(100 + 100 / 1.04 + 100 / 1.04**2)


def test_the_other_parts_of_a_dirichlet_keep_their_proportions():
    split = {"dist": "dirichlet", "counts": {"x": 50, "y": 30, "z": 20}}
    row = against_nothing("p.x + p.y + p.z", "p.y", p=split).one_way(["p.x"]).table.iloc[0]
    assert row["cost_vs_comparator_low"] == exactly(1)
    assert row["effect_vs_comparator_low"] == exactly(0.6 * (1 - stats.beta(50, 50).ppf(0.025)))


def test_a_parameter_that_every_strategy_replaces_gets_a_warning_not_a_bar():
    found = against_nothing("x", 1, x={"value": 1, "range": [0, 2]}).vary(set={"x": 3}).one_way()
    assert found.table.empty
    assert "'x' is replaced" in found.warnings[0]


def test_an_end_that_the_model_cannot_take_is_named_and_left_blank():
    parameters = {"p": {"value": 0.5, "range": [0.1, 1.2]}}
    model = two_states(
        "p", parameters=parameters, strategies={"a": {}, "b": {"set": {"p": "p / 2"}}}
    )
    found = tenbin.load(model).one_way()
    assert math.isnan(found.table.loc[0, "effect_vs_comparator_high"])
    assert found.table.loc[0, "effect_vs_comparator_low"] > 0
    assert "p = 1.2 could not be computed" in found.warnings[0]


PRICE, GAIN = {"value": 1000, "range": [500, 3000]}, {"value": 0.1, "range": [0.05, 0.2]}


def test_best_and_worst_case():
    extremes = against_nothing("price", "gain", price=PRICE, gain=GAIN).one_way().extremes
    assert dict(zip(extremes["case"], extremes["icer"], strict=True)) == {
        "best": 2500,
        "worst": 60_000,
    }


def test_two_way_marks_the_best_strategy_at_each_point():
    table = (
        against_nothing("price", "gain", price=PRICE, gain=GAIN)
        .two_way("price", "gain", steps=3)
        .table
    )
    rows = table.query("strategy == 'b'")
    benefit = 20_000 * rows["second_value"] - rows["first_value"]
    assert len(rows) == 9
    assert list(rows["inmb"]) == exactly(list(benefit))
    assert list(rows["optimal"]) == list(benefit > 0)


def turns(model, *arguments, target="threshold"):
    return model.thresholds(*arguments).table.query("target == @target")


def test_threshold_and_break_even_prices():
    table = against_nothing("price - 300", 0.1, price=1000).thresholds("price").table
    assert dict(zip(table["target"], table["value"], strict=True)) == exactly(
        {"threshold": 2300, "break_even": 300}
    )
    assert set(table["favourable"]) == {"below"}


def test_every_root_is_found():
    found = turns(against_nothing("(x - 1) * (x - 3.3) + 2000", 0.1, x=2), "x", (0, 7))
    assert list(found["value"]) == exactly([1, 3.3])
    assert list(found["favourable"]) == ["above", "below"]


def test_no_root_is_no_value_and_a_jump_is_marked():
    none = turns(against_nothing("x", 0.1, x=2), "x", (0, 7)).iloc[0]
    assert (math.isnan(none["value"]), none["favourable"]) == (True, "always")
    jump = turns(against_nothing("ifelse(x > 3, 9000, 1)", 0.1, x=2), "x", (0, 7)).iloc[0]
    assert (jump["value"], jump["jump"]) == (exactly(3), True)


def test_a_root_beside_values_that_the_model_cannot_take():
    found = turns(against_nothing("1999.9 + sqrt(3.21 - x)", 0.1, x=2), "x", (0, 7)).iloc[0]
    assert (found["value"], found["high"]) == exactly((3.2, 3.21))


def test_where_the_best_of_several_changes():
    points = {"a": (0, 0), "b": (10, "x"), "c": (30, "2 * x")}
    found = turns(tenbin.load(options(points, 1, {"x": 5})), "x", target="optimal")
    assert list(found["value"]) == exactly([10, 20])
    assert list(found["strategy"]) == ["b", "c"]


def test_psa_summaries_against_the_normal_distribution():
    draws = 40_000
    psa = against_nothing("x", 0.1, x={"dist": "normal(1900, 300)"}).psa(draws)
    row = psa.summary.query("quantity == 'inmb'").iloc[0]
    assert row["mcse"] == pytest.approx(300 / math.sqrt(draws), rel=4 / math.sqrt(2 * draws))
    assert abs(row["mean"] - 100) < 4 * row["mcse"]
    quantile_error = 300 * math.sqrt(0.025 * 0.975 / draws) / stats.norm.pdf(1.96)
    assert abs(row["lower"] - stats.norm(100, 300).ppf(0.025)) < 4 * quantile_error
    curve = psa.acceptability().query("threshold == 20000 and strategy == 'b'").iloc[0]
    assert abs(curve["probability"] - stats.norm.cdf(1 / 3)) < 4 * curve["mcse"]
    found = psa.evpi([20_000]).iloc[0]
    assert (
        abs(found["evpi"] - (300 * stats.norm.pdf(1 / 3) - 100 * stats.norm.sf(1 / 3)))
        < 4 * found["mcse"]
    )


def test_populations_and_settings_apply_in_the_psa_as_in_the_base_case():
    populations = {
        "young": {"share": 0.4, "set": {"risk": 0.1}},
        "old": {"share": 0.6, "settings": {"horizon": "1 year", "counting": "end"}},
    }
    parameters = {"price": {"dist": "uniform(1, 2)"}}
    model = two_states(
        "risk",
        {"cost": "price"},
        define={"risk": 0.2},
        parameters=parameters,
        populations=populations,
    )
    results = tenbin.load(model).run(draws=20)
    for table in (results.base.table, results.psa.table):
        years = dict(zip(table["population"], table["ly"], strict=True))
        assert years == exactly({"young": 0.5 + 0.9 + 0.81 + 0.729 / 2, "old": 0.8})
