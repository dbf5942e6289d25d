"""What is reported of a PSA sample, against plain sums over its draws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from building import case_of, exactly, options, two_states
from scipy import stats

from tenbin.analysis.acceptability import acceptability
from tenbin.analysis.decision import optimal, variances_of
from tenbin.analysis.finite_pools import FinitePool, design_effect, error_of_mean, pools_in
from tenbin.analysis.psa import PsaResult, _too_few_patients, require_room, run_psa
from tenbin.analysis.psa_sampling import PsaSampling
from tenbin.errors import InputError
from tenbin.limits import PSA_TOTALS
from tenbin.model.parameters.sampling import BLOCK
from tenbin.model.parameters.supplied import PATIENT_SET

UNCERTAIN = {"x": {"dist": "normal(3, 2)"}}
MEMBERS = np.repeat(np.arange(7), [2, 3, 4, 5, 6, 4, 6])


def clustered_variance(values, members):
    """Of a mean, by the cluster sandwich estimator with the factor G / (G - 1)."""
    sums = [(values[members == member] - np.mean(values)).sum() for member in set(members)]
    return len(sums) / (len(sums) - 1) * sum(each**2 for each in sums) / len(values) ** 2


def excess(values, members):
    return clustered_variance(values, members) / stats.sem(values) ** 2


def three_strategies(draws):
    generator = np.random.default_rng(5)
    costs = generator.normal([[10], [16], [25]], 3, (3, draws))
    return costs, generator.normal([[2], [3], [4]], 0.5, (3, draws))


@pytest.mark.parametrize("draws", [30, 8200])
@pytest.mark.parametrize("price", [3, 7.5, 12])
def test_every_column_of_the_acceptability_tables(draws, price):
    costs, gains = three_strategies(draws)
    found = acceptability("ABC", costs, gains, [price], comparator=1)
    benefits = price * gains - costs
    chosen, best = benefits.mean(axis=1).argmax(), benefits.max(axis=0)
    shares = (benefits == best).mean(axis=1)
    curves, [evpi] = found.curves, found.evpi.to_dict("records")
    assert list(curves["probability"]) == exactly(shares)
    assert list(curves["mcse"]) == exactly((benefits == best).std(axis=1) / math.sqrt(draws))
    beats = (benefits > benefits[1]).mean(axis=1)
    assert list(curves["probability_vs_comparator"][[0, 2]]) == exactly(beats[[0, 2]])
    assert list(curves["expected_loss"]) == exactly((best - benefits).mean(axis=1))
    assert evpi["strategy"] == "ABC"[chosen]
    assert evpi["evpi"] == exactly(best.mean() - benefits[chosen].mean())
    assert evpi["mcse"] == exactly(stats.sem(best - benefits[chosen]))


@pytest.mark.parametrize(
    ("costs", "gains"), [([0, 1e-7, 1e6], [0, 0, 0]), ([0, 0, 0], [0, 1e-11, -50])]
)
def test_strategies_that_differ_by_rounding_of_the_largest_amount_are_tied(costs, gains):
    costs, gains = (np.array([values] * 2, dtype=float).T for values in (costs, gains))
    curves = acceptability("ABC", costs, gains, [1e6]).curves
    assert list(curves["probability"]) == [0.5, 0.5, 0]
    assert list(curves["probability_vs_comparator"][1:]) == [0.5, 0]


def test_a_pool_widens_the_errors_of_the_curves_and_the_evpi():
    costs, gains = three_strategies(7)
    costs, gains = costs[:, MEMBERS], gains[:, MEMBERS]
    costs[:, :9], gains[:, :9] = costs[1, :9], gains[1, :9]
    found = acceptability("ABC", costs, gains, [7.5], pools=[FinitePool(("x",), MEMBERS)])
    benefits = 7.5 * gains - costs
    is_best = benefits == benefits.max(axis=0)
    shares = is_best / is_best.sum(axis=0)
    binomial = [p * (1 - p) / 30 for p in shares.mean(axis=1)]
    widened = [v * excess(s, MEMBERS) if v else 0 for v, s in zip(binomial, shares, strict=True)]
    assert list(found.curves["mcse"] ** 2) == exactly(widened)
    regret = benefits.max(axis=0) - benefits[benefits.mean(axis=1).argmax()]
    assert found.evpi["mcse"][0] ** 2 == exactly(clustered_variance(regret, MEMBERS))


def test_the_design_effect_is_that_of_a_cluster_sample():
    values = np.sin(MEMBERS) + 0.6 * np.cos(np.arange(30.0)) + 4
    pool, other = FinitePool(("x",), MEMBERS), FinitePool(("y",), MEMBERS // 2)
    first, second = excess(values, MEMBERS), excess(values, MEMBERS // 2)
    assert (pool.size, pool.design_effect(values)) == (7, exactly(first))
    assert min(first, second) > 1.5
    assert design_effect(values, [pool, other]) == exactly(first + second - 1)
    assert error_of_mean(values, [pool]) ** 2 == exactly(clustered_variance(values, MEMBERS))
    # Kish: the design effect is 1 + (b - 1) rho, where a draw's cluster has b members on average.
    size = np.bincount(MEMBERS)[MEMBERS].mean()
    assert pool.share_of_variance(values) == exactly((first - 1) / (size - 1))


def test_a_pool_never_narrows_an_error_nor_holds_more_than_all_the_variance():
    pool = FinitePool(("x",), np.repeat(np.arange(3), 2))
    assert pool.design_effect(np.array([1.0, -1, 2, -2, 3, -3])) == 1
    assert pool.share_of_variance(np.array([1.0, 1, 2, 2, 7, 7])) == 1
    assert (pool.first(4).size, pool.first(9).size) == (2, 3)
    assert math.isnan(error_of_mean(np.ones(1)))
    assert error_of_mean(np.array([1.0, 4])) == exactly(1.5)


def repeated(members, draws, seed=0):
    return np.resize(np.random.default_rng(seed).standard_normal(members), draws)


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        (repeated(40, 400), [40]),
        (repeated(39, 400), []),
        (repeated(90, 100), [90]),
        (repeated(91, 100), []),
        (1e4 * repeated(60, 400), [60]),
        (1e-6 * repeated(60, 400), [60]),
        (np.resize(np.cumsum(np.resize([1, 20, 30], 60)), 400) / 100, []),
        (np.resize(np.cumsum(np.linspace(1, 18, 60)), 400) / 100, []),
        (np.resize(np.cumsum(np.append(1, np.linspace(1, 20, 60))), 400) / 100, [61]),
        (np.resize(np.cumsum(np.append(1, np.resize(np.arange(11, 36), 61))), 400) / 7, []),
    ],
)
def test_a_pool_is_many_irregular_values_that_recur(values, sizes):
    assert [pool.size for pool in pools_in([("x", values)])] == sizes


def test_a_column_that_follows_from_a_larger_pool_is_no_second_pool():
    large = repeated(100, 1000)
    columns = {"half": repeated(50, 1000, 1), "large": large, "other": repeated(70, 1000, 2)}
    columns["mixed"] = np.where(np.arange(1000) < 30, np.roll(large, 1), large)
    assert [pool.names[0] for pool in pools_in(columns.items())] == ["large", "mixed", "other"]


def psa_of(costs, gains, threshold=7, **keys):
    """A sample of one strategy against doing nothing."""
    case = case_of(options({"a": (0, 0), "b": ("x", 1)}, threshold, UNCERTAIN))
    totals = {
        measure: np.array([[np.zeros(len(values)), values]] * 2)
        for measure, values in (("cost", costs), ("qaly", gains))
    }
    return PsaResult(case, len(costs), 1, totals, {}, (), **keys)


def test_each_draw_lies_in_one_quadrant():
    points = [(cost, gain) for cost in (-2, 0, 2) for gain in (-3, 0, 3)]
    draws = np.repeat(np.array(points, dtype=float), 2 ** np.arange(9), axis=0)
    table = psa_of(*draws.T).quadrants
    counts = {"dominant": 2 + 4 + 32, "northeast": 256, "southwest": 1}
    counts |= {"dominated": 8 + 64 + 128, "equal": 16}
    assert dict(zip(table["quadrant"], 511 * table["share"], strict=True)) == exactly(counts)


COSTS, GAINS = np.array([12.0, 31, 17, 44]), np.array([2.0, 5, 3, 2])


def noise_of(cost, effect, both):
    return np.array([[0, variance] for variance in (cost, effect, cost, effect, both)])


def test_the_share_of_the_variance_that_is_chance_among_patients():
    summary = psa_of(COSTS, GAINS, monte_carlo_error=noise_of(30, 5, 2)).summary
    rows = summary.query("strategy == 'b'").set_index("quantity")
    benefits = 7 * GAINS - COSTS
    assert list(rows.loc["inmb", ["mean", "sd"]]) == exactly([-5, stats.tstd(benefits)])
    assert rows["patient_share"]["cost_vs_comparator"] == exactly(30 / stats.tvar(COSTS))
    assert rows["patient_share"]["effect_vs_comparator"] == 1
    weights = np.array([-1, 7])
    chance = weights @ [[30, 2], [2, 5]] @ weights
    found = variances_of(psa_of(COSTS, GAINS).case, noise_of(30, 5, 2))
    assert found["b", "inmb"] == exactly(chance)


def test_the_covariance_changes_its_sign_where_less_is_better():
    model = two_states(
        alive={"cost": 3, "count": {"falls": 1}},
        outcome={"count": "falls", "better": "lower"},
        strategies={"a": {}, "b": {}},
        threshold=7,
    )
    case = case_of(model)
    variances = np.array([[0, v] for v in (*[1] * len(case.measures), 30, 5, 2)])
    assert variances_of(case, variances)["b", "inmb"] == exactly(49 * 5 + 2 * 7 * 2 + 30)


@pytest.mark.parametrize(("share", "words"), [(0.09, []), (0.12, ["12%"])])
def test_too_few_patients_are_named_above_a_tenth_of_the_variance(share, words):
    psa = psa_of(COSTS, GAINS, monte_carlo_error=noise_of(share * stats.tvar(COSTS), 0, 0))
    assert [n.text.english.split("up to ")[1][:3] for n in _too_few_patients(psa)] == words


@pytest.mark.parametrize(
    ("threshold", "costs", "highest"), [(7, COSTS, 21), (None, 5 * COSTS, 90), (None, -COSTS, 1)]
)
def test_the_curves_reach_three_thresholds_or_about_twice_the_icer(threshold, costs, highest):
    assert psa_of(costs, GAINS, threshold).thresholds == exactly(np.linspace(0, highest, 121))


def test_the_tables_of_draws_count_from_one_and_stop_at_the_last():
    psa = psa_of(COSTS, GAINS)
    assert list(psa.parameters(3)["draw"]) == [1, 2, 3]
    assert list(psa.parameters(9)["draw"]) == [1, 2, 3, 4]
    assert list(psa.outcomes(2)["draw"]) == [1, 1, 2, 2]
    assert list(psa.outcomes(9)["cost"][1::2]) == list(COSTS)


def test_the_limit_is_on_draws_times_strategies_times_measures():
    case = psa_of(COSTS, GAINS).case
    require_room(case, PSA_TOTALS // 4)
    with pytest.raises(InputError, match="past the limit"):
        require_room(case, PSA_TOTALS // 4 + 1)


def test_the_optimal_strategy_has_the_highest_net_benefit():
    case = case_of(options({"a": (0, 0), "b": (0, 0), "c": (0, 0)}, 7))
    totals = {"cost": np.array([[4.0, 10, 30]]), "qaly": np.array([[1.0, 3, 5]])}
    assert optimal(case, totals) == [1]


@pytest.mark.parametrize(
    "draws", [range(3, 9), range(BLOCK - 2, BLOCK), range(BLOCK - 2, BLOCK + 1)]
)
def test_any_run_of_draws_is_a_slice_of_the_whole_sample(draws):
    case = psa_of(COSTS, GAINS).case
    whole = case.parameters.sampler.sample(3, draws.stop)["x"]
    assert list(PsaSampling.of(case, 3).values(draws)["x"]) == list(whole[draws.start :])


def test_each_draw_has_its_own_patients_and_none_has_the_base_cases():
    class Recorder:
        case = case_of(two_states(patients=5))

        def run(self, values, *_, **__):
            return values

    drawing = replace(PsaSampling.of(Recorder.case, 1), runner=Recorder())
    assert list(drawing.outcomes({}, range(3))[PATIENT_SET]) == [1, 2, 3]


def test_chance_among_patients_is_averaged_over_the_draws():
    """Each patient's cost is uniform from 0 to 1, so a mean of 50 has the variance 1 / 600."""
    model = options({"a": ("z + x", 1)}, 7, UNCERTAIN, patients=50, psa={"patients": 50})
    psa = run_psa(case_of(model | {"attributes": {"z": "uniform(0, 1)"}}), 20, 1)
    assert psa.monte_carlo_error[0, 0] == pytest.approx(1 / 600, rel=0.12)


def test_the_curves_reach_past_the_highest_of_several_icers():
    case = case_of(options({"a": (0, 0), "b": (10, 1), "c": (50, 2)}))
    assert run_psa(case, 2, 1).thresholds[-1] == 80
