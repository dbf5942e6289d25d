"""The steps from a PSA sample to a value of information, each against a closed form."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from building import case_of, exactly, options
from scipy import stats
from scipy.linalg import hadamard

from tenbin.analysis.psa import run_psa
from tenbin.analysis.psa_sampling import PsaSampling
from tenbin.analysis.voi import control_variates, delays, regression, relevance, studies, tables
from tenbin.analysis.voi.control_variates import ControlVariates, LinearEffects
from tenbin.analysis.voi.input_means import expected_inputs
from tenbin.analysis.voi.nested import run_nested
from tenbin.analysis.voi.regression import Increments
from tenbin.analysis.voi.smoothing import SmoothFit
from tenbin.model.parameters.sampling import JointNormal, Sampler, stream
from tenbin.model.schema.voi import NestedSpec

SIGNS = hadamard(64)[1:].astype(float)
"""Rows with mean 0 and variance 1, each uncorrelated with every other."""


def normals(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("shift", [0.4, -0.6])
def test_the_gain_of_knowing_is_the_best_of_each_draw_less_the_best_on_average(shift):
    benefits = normals(3, 50) + shift * np.array([[1], [2], [1.5]])
    every = np.vstack([np.zeros(50), benefits])
    expected = every.max(axis=0) - every[every.mean(axis=1).argmax()]
    assert regression.opportunity_loss(benefits) == exactly(expected)
    outcomes = np.vstack([benefits - 3 * benefits**2, benefits**2])
    assert regression._mean_opportunity_loss(outcomes, [3]) == exactly([expected.mean()])


def test_each_strategy_is_paired_with_the_one_that_varies_most_alike():
    x, y, z = SIGNS[:3]
    pairs = regression._closest_pairs(np.array([10 * x + y, 7 * x, 2 * z - x, 2 * x + 4 * y]))
    assert pairs.tolist() == [[1, -1, 0, 0], [0, 1, 0, -1], [0, 0, 1, 0], [0, 0, 0, 1]]


def test_means_vary_with_the_covariance_of_the_residuals():
    residuals = np.array([[3, 0], [4, 2]]) @ SIGNS[:2]
    found = regression._errors_of_means(residuals, [], 20_000)
    assert np.cov(found) == pytest.approx(np.cov(residuals) / 64, rel=0.04)


def controlled(inputs, response, tied=(), expected=None):
    return ControlVariates(inputs, np.atleast_2d(response), expected or {}).effects(tied)


@pytest.mark.parametrize("t_squared", [9.9, 10.1])
def test_an_input_is_a_control_if_its_t_statistic_is_large(t_squared):
    """With residuals of ±2, the slope's variance is 4 / (64 - 3)."""
    slope = np.sqrt(t_squared * 4 / 61)
    inputs = {"x": 5 + 3 * SIGNS[0], "y": 7 * SIGNS[1] - 2, "fixed": np.ones(64)}
    response = 9 + slope * SIGNS[0] + 6 * SIGNS[1] + 2 * SIGNS[2]
    found = controlled(inputs, [response, SIGNS[3]], ["y"]).unverified[0]
    assert found == exactly(slope * SIGNS[0] * (t_squared > 10))


@pytest.mark.parametrize(("candidates", "kept"), [(200, 3), (2, 2)])
def test_there_is_one_control_for_twenty_rows_and_the_strongest_are_taken(
    monkeypatch, candidates, kept
):
    monkeypatch.setattr(control_variates, "_MOST_CANDIDATES", candidates)
    slopes, inputs = np.array([2, 9, 1, 7, 5]), dict(zip("abcde", SIGNS, strict=False))
    found = controlled(inputs, [slopes @ SIGNS[:5] + SIGNS[5], SIGNS[0] / 9 + SIGNS[6]])
    strongest = slopes >= np.sort(slopes)[-kept]
    assert found.unverified[0] == exactly(slopes * strongest @ SIGNS[:5])


@pytest.mark.parametrize(("mean", "is_known"), [(5 - 1.8, True), (5 - 1.95, False)])
def test_an_effect_is_measured_from_an_exact_mean_within_five_standard_errors(mean, is_known):
    x = 5 + 3 * SIGNS[0]
    found = controlled({"x": x}, 2 * x + SIGNS[1], expected={"x": mean})
    assert found.independent[0] == exactly(2 * (x - mean) * is_known)
    assert found.unverified[0] == exactly(2 * (x - 5) * (not is_known))


def test_exact_results_give_exact_values_at_every_threshold_and_shares_of_variance():
    x, y = SIGNS[:2]
    costs, gains = 20 + 6 * x + 8 * y, 3 + 2 * x - y
    choice = Increments(costs[None], gains[None], 7, {"x": x, "y": y}, expected={})
    found = choice.value_of_learning([x], ["x"], [5, 7, 9])
    assert found.values == pytest.approx([0, (8 - 1) / 2, (12 - 7) / 2], abs=1e-6)
    assert found.explained[:, 0] == pytest.approx([0.36, 0.8, 64 / (64 + 225)])
    assert choice.evpi == exactly(np.maximum(costs - 7 * gains, 0).mean())


def test_a_cost_that_varies_by_rounding_alone_has_no_shares():
    x = SIGNS[0]
    for size, is_varied in ((1e-7, False), (1e-4, True)):
        found = Increments(1e6 + size * x[None], x[None], 7, {}).value_of_learning([x], [], [7])
        assert np.isnan(found.explained[0, 0]) != is_varied


def test_a_net_benefit_that_varies_by_rounding_alone_is_worth_nothing():
    x = SIGNS[0]
    costs = np.array([-1e6 + 0 * x, -1e6 + 1e-6 * x])
    assert Increments(costs, 0 * costs, 7, {}).value_of_learning([x], [], [7]).values == exactly(
        [0]
    )


@pytest.mark.parametrize("price", [2, 5])
def test_the_error_adds_those_of_the_draws_the_slope_and_the_mean(price):
    """Learning a sign is worth (slope - mean) / 2, and each of those has the variance σ² / n."""
    x, noise = np.tile(SIGNS[:2], 40)
    gains = 10 * (0.5 + x + 2 * noise)
    found = Increments(0 * gains[None], gains[None], 2, {}).value_of_learning([x], [], [price])
    assert found.values[0] == pytest.approx(2.5 * price, rel=0.005)
    error = 10 * price * np.sqrt((0.25**2 + 2 * 2**2 / 4) / 2560)
    assert found.errors[0] == pytest.approx(error, rel=0.2)


def test_two_errors_reach_the_most_that_an_undetected_slope_could_be_worth():
    x, noise = SIGNS[:2]
    gains = 0.01 * x + 3 * noise
    found = Increments(0 * gains[None], gains[None], 1, {}).value_of_learning([x], [], [1])
    slope = 4 * found.errors[0]
    assert found.values[0] == 0
    assert stats.ncx2.cdf(1, 1, slope**2 * 62 / 9) == pytest.approx(0.025, rel=1e-4)


def test_partial_correlations_are_those_of_the_residuals():
    x, y, z = np.array([[1, 0, 0], [0.6, 1, 0], [-2, 1, 2]]) @ normals(3, 6)

    def residuals(values, given):
        return values - np.polyval(np.polyfit(given, values, 1), given)

    expected = [stats.pearsonr(residuals(a, b), residuals(z, b))[0] for a, b in ((x, y), (y, x))]
    assert tables._partial_correlations([x, y], z) == pytest.approx(expected)
    assert np.isnan(tables._partial_correlations([x[:5], y[:5]], z[:5])).all()


PARAMETERS = {"a": {"dist": "normal(0.6, 0.3)"}, "b": {"dist": "normal(0.5, 0.4)"}}


def asking(information, gain="a + b", cost=100, **settings):
    model = options({"old": (0, 0), "new": (cost, gain)}, 100, PARAMETERS, **settings)
    return case_of(model | {"analyses": {"information": information}})


def test_a_delay_takes_its_part_of_a_years_people():
    case = asking({"people": {"now": 50, "per_year": 500, "years": 3}}, discount=0.25)
    assert tables.people_of(case, 1.25) == exactly(0.75 * 400 + 320)


def test_the_tables_of_a_small_psa():
    study = {"type": "normal", "arms": ["a", "b"], "sd": 0.5, "sizes": [3, 30]}
    study["cost"] = {"fixed": 70, "per_patient": 4}
    case = asking({"studies": {"s": study}, "people": {"now": 900}}, cost="100 + 10 * a")
    psa = run_psa(case, 200, 1)
    found = tables.run_information(psa)
    assert list(found.evpi["threshold"]) == exactly(np.linspace(0, 300, 31))
    rows, evpi = found.evppi.query("threshold == 100"), found.evpi.query("threshold == 100")["evpi"]
    assert list(rows["name"]) == list(found.importance["parameter"]) == ["b", "a"]
    assert list(rows["share_of_evpi"]) == exactly(rows["evppi"].to_numpy() / evpi.item())
    assert list(rows["population_evppi"]) == exactly(900 * rows["evppi"].to_numpy())
    assert list(found.evsi["study_cost"]) == [70 + 4 * 6, 70 + 4 * 60]
    assert [warning.code for warning in found.warnings] == ["few_draws", "size_at_edge"]
    a, b = (psa.values(200)[name] for name in "ab")
    ranks = stats.rankdata([a, b, 90 * a + 100 * b], axis=1)
    expected = tables._partial_correlations(list(ranks[:2]), ranks[2])
    assert list(found.importance["prcc"]) == pytest.approx(expected[::-1])


def test_only_inputs_that_chance_could_explain_are_tried_for_relevance(monkeypatch):
    tried = []
    monkeypatch.setattr(tables, "irrelevant", lambda *given: tried.append(given[2]) or set())
    psa = run_psa(asking({"parameters": []}), 64, 1)
    for statistic in (24.8, 25.2):
        share = statistic / 64
        valuer = tables._VoiCalculator(psa, 100, [100], np.ones(1))
        valuer._drawn = {"a": 5 + 3 * SIGNS[0], "b": 2 + 7 * SIGNS[1]}
        valuer._increments.gains = 8 + 4 * (np.sqrt([[share, 1 - share]]) @ SIGNS[:2])
        valuer._find_irrelevant()
        assert tried[-1] == [("a",)] * (statistic < 25)


def test_a_change_is_judged_against_the_rounding_of_the_totals():
    model = options({"old": (1e9, 0), "new": ("1e9 + a + b / 1000", 1)}, 100, PARAMETERS)
    drawn = {"a": np.array([0.0, 1, 3]), "b": np.array([2.0, 0, 1])}
    assert relevance.irrelevant(case_of(model), drawn, [("a",), ("b",)]) == {"b"}


def test_an_input_that_matters_in_one_draw_is_found_and_the_others_are_cleared():
    parameters = PARAMETERS | {"z": {"dist": "normal(0, 1)"}}
    model = options({"old": ("b", 0), "new": ("b + a * (z == 7)", 1)}, 100, parameters)
    drawn = {"a": np.cos(np.arange(12.0)), "b": np.sin(np.arange(12.0)), "z": np.arange(12.0)}
    assert relevance.irrelevant(case_of(model), drawn, [("a",), ("b",)]) == {"b"}


def test_nested_monte_carlo_against_two_loops():
    points = {"old": (0, 0), "new": (100, "a + b"), "other": ("90 * b", "a")}
    case = case_of(options(points, 100, PARAMETERS))
    [row] = run_nested(case, NestedSpec(of=["a"], outer=20, inner=5), ["a"], 3, [80])
    seed = int(stream(3, "outer draws", 0).integers(2**63))
    a = PsaSampling.of(case, seed).values(range(20))["a"][:, None, None]
    b = PsaSampling.of(case, 3).values(range(120))["b"].reshape(20, 2, 3)
    benefits = np.array([0 * b, 80 * (a + b) - 100, 80 * a - 90 * b])
    means = benefits.mean(axis=(2, 3))
    gains = means.max(axis=0) - means[means.mean(axis=1).argmax()]
    bias = benefits.mean(axis=3).max(axis=0).mean() - means.max(axis=0).mean()
    found = [row[key] for key in ("evppi", "se", "bias", "inner")]
    assert found == exactly([gains.mean(), stats.sem(gains), bias, 6])


def seen(study, draws):
    case = asking({"studies": {"s": study}})
    drawn = {"a": np.resize([0.2, 0.6], draws)}
    return list(studies.summaries(case, case.research.studies[0], drawn, draws, 1))


@pytest.mark.parametrize(("study", "sd"), [({"type": "normal", "sd": 3}, 3), ({}, 0.4)])
def test_a_studys_mean_has_the_error_of_its_size(study, sd):
    found = seen({"type": "binary", "arms": "a", "sizes": [9, 25]} | study, 8000)
    for size, [means] in zip((9, 25), found, strict=True):
        error = sd / np.sqrt(size)
        assert means[::2].mean() == pytest.approx(0.2, abs=4 * error / np.sqrt(4000))
        assert means[::2].std() == pytest.approx(error, rel=0.05)


def test_a_large_survival_study_sees_the_hazard(monkeypatch):
    grids, follow = [], studies._simulate_follow_up
    monkeypatch.setattr(studies, "_simulate_follow_up", lambda *a: grids.append(a[2]) or follow(*a))
    study = {"type": "survival", "arms": "exponential(a)", "follow_up": "3 years"}
    _, [logs] = seen(study | {"sizes": [10**7, 10**8]}, 2)
    assert np.exp(logs) == pytest.approx([0.2, 0.6], rel=2e-3)
    assert np.sqrt(grids[0] / 3) == exactly(np.arange(25) / 24)


def test_those_with_an_event_are_at_risk_for_half_their_interval():
    class Expecting:
        binomial = staticmethod(np.multiply)

    survival = np.array([[1], [0.8], [0.2]])
    events, years = studies._simulate_follow_up(Expecting(), survival, np.array([0, 2, 5]), 50)[
        ..., 0
    ]
    assert (events, years) == (exactly([10, 30]), exactly([2 * 45, 3 * 25]))


def test_curves_of_different_shapes_are_also_summarised_by_the_rise_in_hazard():
    """The mean curve loses 0.6, and half of that within the seventh interval."""
    time = np.linspace(0, 1, 25)[:, None]
    survival = 1 - [0.5, 0.7] * time ** [0.4, 0.6]
    events, years = np.arange(48.0).reshape(24, 2), np.full((24, 2), 0.01)
    middle = int(np.argmax(survival.mean(axis=1) <= 0.7))

    def log_hazard(start, stop):
        return np.log((events[start:stop].sum(axis=0) + 0.5) / (0.01 * (stop - start) + 0.001))

    whole, rise = studies._log_hazards(survival, events, years)
    assert whole == exactly(log_hazard(0, 24))
    assert rise == exactly(log_hazard(middle, 24) - log_hazard(0, middle))
    assert len(studies._log_hazards(survival[:, :1] ** [1, 3], events, years)) == 1


def smooth(shape, scale, lowest, slopes):
    """Of net benefit and gain alike, with replicates whose slopes are off by these amounts."""
    scales = (np.full(2, value) for value in (scale, lowest, 2.0))
    return SmoothFit(np.array([shape] * 2), *scales, np.array([np.outer(SIGNS[0], slopes)] * 2))


EVEN, SKEWED = np.linspace(-3, 3, 100), np.repeat([0.0, 20], [96, 4])


@pytest.mark.parametrize(
    ("lowest", "slopes", "error"),
    [
        (0.8, EVEN, np.hypot(3.5 / np.sqrt(63), 0.4 * stats.tstd(EVEN))),
        (0.3, EVEN, (3.5 - 1) / 2),
        (0.8, SKEWED, 0.4 * 20 / 2),
    ],
)
def test_the_error_is_that_of_draws_and_replicates_unless_an_end_lies_further(
    lowest, slopes, error
):
    """The fit is 1 ± 8 once the chance part is out, so knowing the sign is worth 3.5."""
    x, chance = SIGNS[0], 0.6 + 5 * SIGNS[1]
    gains = (1 + 8 * x + chance)[None]
    found = Increments(0 * gains, gains, 1, {})._estimate(
        smooth(10 * x, 0.8, lowest, slopes), np.array([chance] * 2), [], [1, 3]
    )
    assert found.values == exactly([3.5, 3 * 3.5])
    assert found.errors == pytest.approx([error, 3 * error])


@pytest.mark.parametrize(("scale", "unlearned"), [(0.6, 1 - 9 / 16), (0.9, 0)])
def test_the_chance_part_has_the_other_inputs_and_what_is_not_learned(scale, unlearned):
    tied, other = (np.array([row] * 2) for row in (0.3 + 4 * SIGNS[0], 0.2 + 7 * SIGNS[1]))
    choice = Increments(SIGNS[:1], SIGNS[1:2], 1, {})
    found = choice._chance_part(
        smooth(5 * SIGNS[0], scale, 0, EVEN), LinearEffects(tied, other, None)
    )
    assert found == exactly(other + unlearned * tied)


@pytest.mark.parametrize("expected", [{"y": 0}, {}, None])
def test_an_independent_input_is_taken_out_of_the_noise(expected):
    x, y = SIGNS[:2]
    gains = (1 + 2 * x + 50 * y)[None]
    found = Increments(0 * gains, gains, 1, {"x": x, "y": y}, expected=expected).value_of_learning(
        [x], "x", [1]
    )
    assert found.values == pytest.approx([0.5])


def test_the_exact_means_of_the_inputs():
    parameters = {
        "l": {"dist": "lognormal(meanlog=0.3, sdlog=0.7)"},
        "t": {"dist": "triangular(min=1, mode=2, max=7)"},
        "d": {"dist": "dirichlet", "counts": {"x": 3, "y": 9}},
    }
    sampler = case_of(options({"a": ("l + t", "d.x + d.y")}, None, parameters)).parameters.sampler
    means = {"l": stats.lognorm(0.7, scale=np.exp(0.3)).mean(), "d.x": 0.25, "d.y": 0.75}
    assert expected_inputs(sampler) == exactly(means | {"t": stats.triang(1 / 6, 1, 6).mean()})


def test_a_jointly_lognormal_inputs_mean():
    source = JointNormal(("x",), np.array([0.3]), np.array([0.7]), np.eye(1), logged=True)
    mean = stats.lognorm(0.7, scale=np.exp(0.3)).mean()
    assert expected_inputs(Sampler({"x": source}, ())) == exactly({"x": mean})


def test_values_are_held_to_the_evpi_and_the_best_size_has_the_highest_net_gain():
    study = {"type": "normal", "arms": "b", "sd": 1, "sizes": [1, 40, 4000]}
    study["cost"] = {"fixed": 70, "per_patient": 9}
    found = tables.run_information(
        run_psa(asking({"studies": {"s": study}, "people": {"now": 900}}), 500, 1)
    )
    evpi, evsi = found.evpi.set_index("threshold").loc[100], found.evsi
    assert evpi["population_evpi"] == exactly(900 * evpi["evpi"])
    assert found.evppi.query("threshold == 100")["evppi"].max() < 0.9 * evpi["evpi"]
    assert evsi["evsi"].max() < 0.9 * evpi["evpi"]
    assert list(evsi["net_gain"]) == exactly(list(900 * evsi["evsi"] - 70 - 9 * evsi["per_arm"]))
    assert list(evsi["best"]) == [False, True, False]


def test_without_a_threshold_information_is_valued_where_the_evpi_is_highest():
    model = options({"old": (0, 0), "new": ("100 * a", 0.5)}, None, PARAMETERS)
    psa = run_psa(case_of(model), 100, 1)
    icer = 200 * psa.values(100)["a"].mean()
    assert tables.run_information(psa).threshold == pytest.approx(icer, abs=psa.thresholds[1])


def test_a_fit_uses_only_as_many_rows_as_its_design_allows(monkeypatch):
    monkeypatch.setattr(regression, "most_rows", lambda variables: 64 // variables)
    x, y = SIGNS[:2]
    gains = np.where(np.arange(64) < 32, 6, 2)[None] * x
    assert Increments(0 * gains, gains, 1, {}).value_of_learning(
        [x, y], [], [1]
    ).values == pytest.approx([3])


def test_the_comparator_is_kept_where_two_strategies_are_worse_on_average():
    x = SIGNS[0]
    gains = np.array([4 * x - 1, -6 * x - 3])
    assert Increments(0 * gains, gains, 1, {}).value_of_learning(
        [x], [], [1]
    ).values == pytest.approx([3])


def test_an_input_that_follows_from_what_is_learned_is_not_taken_out():
    x = SIGNS[0]
    gains = (1 + 5 * x)[None]
    found = Increments(0 * gains, gains, 1, {"twin": 2 * x}).value_of_learning([x], [], [1])
    assert found.values == pytest.approx([2])


def test_increments_after_a_delay_are_discounted_to_today(monkeypatch):
    discount = {"cost": 0.05, "effect": 0.02}
    psa = run_psa(asking({}, horizon="5 years", discount=discount), 4, 1)
    case = psa.case.with_settings(replace(psa.case.settings, is_transmission=True))
    horizons = []
    monkeypatch.setattr(
        delays, "run_psa", lambda later, *_: horizons.append(later.settings.horizon.years) or psa
    )
    study = SimpleNamespace(name="s", delay=100 / 365, postponed=case.strategies)
    costs, gains = delays.increments_after(replace(psa, case=case), study)
    assert horizons == [5 - Fraction(100, 365)]
    assert costs[1] == exactly(100 * 1.05**-study.delay)
    assert gains[1] == exactly(sum(psa.values(4).values()) * 1.02**-study.delay)
