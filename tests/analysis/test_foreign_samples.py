"""PSA samples as other programs save them. The expected ratio is of the differences in means."""

import numpy as np
import pandas as pd
import pytest

import tenbin
from tenbin.analysis.psa_sample.one_file import read_sample
from tenbin.analysis.psa_sample.several_files import read_matrices, with_parameters
from tenbin.tables.reader import frame_table

rng = np.random.default_rng(3)
COSTS = pd.DataFrame({"A": rng.normal(12000, 500, 40), "B": rng.normal(21000, 700, 40)}).round()
GAINS = pd.DataFrame({"A": rng.normal(5, 0.1, 40), "B": rng.normal(5.4, 0.15, 40)}).round(3)
EXTRA, GAINED = COSTS["B"] - COSTS["A"], GAINS["B"] - GAINS["A"]
LOSSES, PRICE, COUNT = 20 - GAINS, rng.gamma(9, 50, 40), np.arange(1, 41)
WIDE = pd.concat([COSTS.add_prefix("cost_"), GAINS.add_prefix("qaly_")], axis=1).assign(p=PRICE)
LONG = pd.concat(
    pd.DataFrame({"rep": COUNT, "strategy": name, "cost": COSTS[name], "qaly": GAINS[name]})
    for name in "AB"
)


def one(frame, name="sample.csv", outcome=None, costs=(), effects=()):
    table = frame_table(frame, name)
    return read_sample(table, outcome, costs, effects), table.log


def two(costs, effects, names=("first.csv", "second.csv"), outcome=None):
    log = []
    tables = (frame_table(*pair, log) for pair in zip((costs, effects), names, strict=True))
    return read_matrices(*tables, outcome), log


def assert_right(found, codes=(), outcome="qaly"):
    sample, log = found
    sign = -1 if outcome == "daly" else 1
    assert (sample.names, sample.outcome) == (["A", "B"], outcome)
    assert np.diff(sample.costs, axis=0)[0] == pytest.approx(EXTRA)
    assert sign * np.diff(sample.effects, axis=0)[0] == pytest.approx(GAINED)
    assert [warning.code.removeprefix("sample_") for warning in log] == list(codes)


@pytest.mark.parametrize("form", ["DALY_{}", "{} DALYs", "total_dalys_{}", "障害調整生存年（{}）"])
def test_dalys_in_the_headings_of_a_second_file(form):
    assert_right(two(COSTS, LOSSES.rename(columns=form.format)), outcome="daly")


def test_dalys_elsewhere():
    assert_right(two(COSTS, LOSSES, ("c.csv", "psaDALYs.csv")), ["outcome"], "daly")
    assert_right(two(COSTS, LOSSES, ("c.csv", "psaDALYs.csv"), "daly"), [], "daly")
    assert_right(two(COSTS, GAINS, ("daly/c.csv", "daly/e.csv")))
    plain = COSTS.add_prefix("cost_").join(LOSSES.add_prefix("effect_"))
    assert_right(one(plain, "dalys.csv"), ["outcome"], "daly")
    named = COSTS.join(LOSSES.add_prefix("Mean DALYs of "))
    found = one(named, costs=["A", "B"], effects=["Mean DALYs of A", "Mean DALYs of B"])
    assert_right(found, outcome="daly")
    long = LONG.assign(effect=20 - LONG["qaly"], unit="DALY").drop(columns="qaly")
    assert_right(one(long), ["outcome"], "daly")


def test_more_dalys_averted_are_better():
    averted = GAINS.sub(GAINS["A"], axis=0)
    assert_right(two(COSTS, averted.add_prefix("DALYs averted ")), outcome="daly")
    assert_right(two(COSTS, averted, ("c.csv", "dalys_averted.csv")), ["outcome"], "daly")
    wide = COSTS.add_prefix("cost_").join(averted.add_prefix("dalys_averted_"))
    assert_right(one(wide), outcome="daly")
    found = tenbin.analyse(pd.DataFrame({"Inc. cost": EXTRA, "DALYs averted": GAINED})).table
    assert found["icer_vs_comparator"][1] == pytest.approx(EXTRA.mean() / GAINED.mean())


def test_an_outcome_against_its_headings_is_named():
    assert_right(two(COSTS, GAINS.add_prefix("DALY_"), outcome="qaly"), ["outcome"])


def test_qalys_are_chosen_among_several_outcomes():
    assert_right(two(COSTS, GAINS.add_prefix("qaly_").join((2 * GAINS).add_prefix("ly_"))))


@pytest.mark.parametrize("heading", ["X", "Unnamed: 0", "Replicate", "回"])
@pytest.mark.parametrize("numbers", [COUNT, COUNT - 1, 1000 + 10 * COUNT])
def test_row_numbers_under_any_heading(heading, numbers):
    costs, gains = (frame.assign(**{heading: numbers}) for frame in (COSTS, GAINS))
    assert_right(two(costs, gains[::-1]), ["row_numbers"])
    assert_right(two(COSTS, gains), ["row_numbers"])
    assert list(one(WIDE.assign(**{heading: numbers}))[0].parameters) == ["p"]
    given = frame_table(pd.DataFrame({heading: numbers, "q": PRICE}), "inputs")
    assert list(with_parameters(one(WIDE)[0], given).parameters) == ["p", "q"]


def test_a_seed_in_both_files_is_no_strategy():
    seeds = np.random.default_rng(1).integers(10**6, size=40)
    assert_right(two(COSTS.assign(seed=seeds), GAINS.assign(seed=seeds)), ["row_numbers"])


def test_draws_are_paired_by_their_numbers_under_any_heading():
    assert_right(one(pd.concat([LONG[:40], LONG[40:][::-1]]).assign(id=range(80))))


@pytest.mark.parametrize("name", ["Net", "B vs A", "D", "差"])
@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
def test_increments_under_any_name_or_sign(name, signs):
    cost, gain = signs[0] * EXTRA + rng.integers(-1, 2, 40), signs[1] * GAINED
    wide = pd.DataFrame({f"cost_{name}": cost, f"qaly_{name}": gain}).join(WIDE)
    assert_right(one(wide), ["derived"])
    assert_right(two(COSTS.assign(**{name: cost}), GAINS.assign(**{name: gain})), ["derived"])
    rows = pd.DataFrame({"rep": COUNT, "strategy": name, "cost": cost, "qaly": gain})
    assert_right(one(pd.concat([LONG, rows])), ["derived"])


def test_a_mean_of_the_strategies():
    assert_right(two(*(f.assign(Mean=f.mean(axis=1)) for f in (COSTS, GAINS))), ["derived"])


def test_a_combined_programme_is_kept():
    both = (f.assign(Nothing=0, Both=f.sum(axis=1)) for f in (COSTS, GAINS))
    assert two(*both)[0].names == ["A", "B", "Nothing", "Both"]


def test_a_strategy_that_is_named_like_an_increment_is_not_lost_in_silence():
    assert_right(one(WIDE.assign(cost_delta=EXTRA, qaly_delta=GAINED)))
    assert_right(one(WIDE.assign(cost_delta=PRICE, qaly_delta=GAINS["A"])), ["increment"])


@pytest.mark.parametrize(
    "results",
    [
        {"x": EXTRA, "y": -GAINED},
        {"Extra spending": EXTRA},
        {"x": (30000 * GAINED - EXTRA).round()},
        {"x": COSTS["B"] - 5e6 * GAINS["B"]},
        {"x": (GAINED - EXTRA / 50000).round(4)},
        {"x": (EXTRA / GAINED).round()},
    ],
)
def test_results_are_no_parameters(results):
    found = one(WIDE.assign(**results))
    assert_right(found, ["derived"])
    assert list(found[0].parameters) == ["p"]


def test_an_input_that_is_the_whole_difference_in_cost_stays():
    assert list(one(WIDE.assign(price=EXTRA, u=GAINS["B"] / 7))[0].parameters) == [
        "p",
        "price",
        "u",
    ]


@pytest.mark.parametrize(
    "labels", [("Mean", "SD", "2.5%"), ("平均", "標準偏差", "下限"), ("",) * 2]
)
def test_rows_of_summaries(labels):
    rows = pd.DataFrame([WIDE.mean(), WIDE.std(), WIDE.quantile(0.025)][: len(labels)])
    frame = pd.concat([WIDE, rows])
    frame.insert(0, "Replicate", [*COUNT, *labels])
    found = one(frame)
    assert_right(found, ["summary_rows"])
    assert list(found[0].parameters) == ["p"]


def test_another_order_of_the_strategies():
    assert_right(two(COSTS, GAINS[["B", "A"]]))
    assert_right(one(WIDE, costs=["cost_A", "cost_B"], effects=["qaly_B", "qaly_A"]), ["order"])


def test_costs_and_effects_swapped():
    assert_right(two(GAINS.add_prefix("qaly_"), COSTS.add_prefix("cost_")), ["swapped"])
    assert_right(two(GAINS, COSTS, ("effects.csv", "costs.csv")), ["swapped"])
    assert_right(two(COSTS, GAINS, ("cost_effectiveness_1.csv", "費用対効果2.csv")))
    assert_right(one(WIDE, costs=["qaly_A", "qaly_B"], effects=["cost_A", "cost_B"]), ["swapped"])
    assert "not swapped" in two(GAINS, COSTS)[1][0].say()
    with pytest.raises(tenbin.InputError, match="the same numbers"):
        two(COSTS, COSTS)
