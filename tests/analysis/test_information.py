"""The value of information against closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from building import options, printed
from scipy import stats

import tenbin


def sample_of(benefit, **parameters):
    zero = np.zeros(len(benefit))
    return pd.DataFrame(
        {**parameters, "cost_a": zero, "cost_b": zero, "qaly_a": zero, "qaly_b": benefit}
    )


def evppi(sample, **groups):
    found = tenbin.analyse(sample, threshold=1, thresholds=[1], groups=groups).tables
    return found["evppi"].set_index("name"), found["evpi"]["evpi"][0]


def loss(mean, sd):
    """The expected gain from learning a normal net benefit."""
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.sf(abs(mean) / sd)


@pytest.mark.parametrize("copies", [1, 500])
def test_pitfall_13(copies):
    x, y = np.array(list(itertools.product([-1.0, 1], repeat=2)) * copies).T
    sample = sample_of(100 + 300 * x + 400 * y, x=x, y=y, fixed=x * 0 + 3)
    found, evpi = evppi(sample, both=["x", "y"], constant=["fixed"])
    assert found["evppi"].to_dict() == {
        "x": printed(100, 3),
        "y": printed(150, 3),
        "both": printed(150, 3),
        "constant": 0,
    }
    assert evpi == 150
    with pytest.raises(tenbin.InputError, match="has 3 rows, and the sample"):
        tenbin.analyse(sample.iloc[:, 3:], parameters=sample.iloc[:3, :3])


def test_pitfall_24():
    x, y = np.random.default_rng(1).standard_normal((2, 20_000))
    found, evpi = evppi(sample_of(x * y, x=x, y=y), both=["x", "y"])
    assert found["evppi"]["both"] == pytest.approx(evpi, rel=1e-4)
    assert evpi == pytest.approx(1 / np.pi, abs=0.016)
    assert found["evppi"][["x", "y"]].max() < 0.02


def test_curvature_and_interaction_among_noise():
    x, y, z, w, noise = np.random.default_rng(2).standard_normal((5, 20_000))
    skewed = np.exp(2 * x)
    for signal, group in (
        (x**2 - 1, "x"),
        (np.sin(2 * x), "x"),
        (x, "skewed"),
        (x * y * z, "xyz"),
        (np.maximum(x, y) - 0.5, "xyzw"),
    ):
        sample = sample_of(signal + noise, x=x, y=y, z=z, w=w, skewed=skewed)
        found = evppi(sample, xyz=list("xyz"), xyzw=list("xyzw"))[0].loc[group]
        exact = np.maximum(signal, 0).mean() - max(signal.mean(), 0)
        assert found["evppi"] == pytest.approx(exact, abs=3 * found["se"])
        assert found["se"] < 0.01


def test_the_standard_error_is_the_spread_between_samples():
    rows = []
    for seed in range(40):
        x, noise = np.random.default_rng(seed).standard_normal((2, 1000))
        rows.append(evppi(sample_of(0.5 + x + 2 * noise, x=x))[0].loc["x"])
    found = pd.DataFrame(rows)
    assert found["evppi"].mean() == pytest.approx(loss(0.5, 1), abs=0.025)
    assert found["se"].mean() == pytest.approx(found["evppi"].std(), rel=0.35)


def normal(value, se):
    return {"value": value, "dist": "normal", "se": se}


def valued(gain, parameters, information, draws=20_000, **settings):
    model = options({"old": (0, 0), "new": (100, gain)}, 100, parameters, **settings)
    return tenbin.load(model | {"analyses": {"information": information}}).run(["voi"], draws=draws)


LINEAR = {"a": normal(0.6, 0.3), "b": normal(0.5, 0.4)}


def test_nested_monte_carlo_and_regression_give_the_normal_loss_at_each_threshold():
    found = valued(
        "a + b", LINEAR, {"nested": {"of": "a", "outer": 4000, "inner": 100}}
    ).information
    for table in (found.nested, found.table.query("name == 'a'")):
        for row in table.query("50 < threshold < 200").to_dict("records"):
            exact = loss(1.1 * row["threshold"] - 100, 0.3 * row["threshold"])
            assert row["evppi"] - row.get("bias", 0) == pytest.approx(
                exact, abs=4 * row["se"] + 0.01
            )
    bias = loss(10, np.hypot(30, 40 / 10)) - loss(10, 30)
    assert found.nested.query("threshold == 100")["bias"].item() == pytest.approx(bias, rel=0.4)


@pytest.mark.parametrize("rank", [0.6, -0.4])
def test_nested_monte_carlo_learns_of_a_correlated_parameter_too(rank):
    """Given a, the mean of b moves by its slope on a: rho * 0.4 / 0.3."""
    model = options({"old": (0, 0), "new": (100, "a + b")}, 100, LINEAR) | {
        "correlations": [{"between": ["a", "b"], "rank": rank}],
        "analyses": {"information": {"nested": {"of": "a", "outer": 4000, "inner": 200}}},
    }
    nested = tenbin.load(model).run(["voi"], draws=500).information.nested
    [row] = nested.query("threshold == 100").to_dict("records")
    rho = 2 * np.sin(np.pi * rank / 6)
    exact = loss(10, 100 * (0.3 + rho * 0.4))
    assert row["evppi"] - row["bias"] == pytest.approx(exact, abs=4 * row["se"])
    assert abs(exact - loss(10, 30)) > 8 * row["se"]


def test_importance_is_the_share_of_variance():
    found = valued("a - b", LINEAR, {}).information.importance.set_index("parameter")
    assert list(found["inmb_share"][["a", "b"]]) == pytest.approx([0.36, 0.64], abs=0.015)
    assert found["cost_share"].isna().all()
    assert found["prcc"]["a"] > 0.8 > -0.8 > found["prcc"]["b"]


def test_a_normal_study_its_people_and_its_best_size():
    study = {"type": "normal", "arms": "a", "sd": 2, "sizes": [5, 30, 200, 2000], "delay": "1 year"}
    study["cost"] = {"fixed": 100, "per_patient": 5}
    asked = {"studies": {"s": study}, "people": {"now": 50, "per_year": 500, "years": 3}}
    found = valued("a + b", LINEAR, asked, discount=0.25).information
    sizes, table = np.array(study["sizes"]), found.evsi
    exact = loss(10, 100 * 0.3**2 / np.sqrt(0.3**2 + 4 / sizes))
    np.testing.assert_array_less(abs(table["evsi"] - exact), 4 * table["se"])
    np.testing.assert_allclose(table["net_gain"], table["evsi"] * (400 + 320) - 100 - 5 * sizes)
    assert list(table["best"]) == [False, False, True, False]
    np.testing.assert_allclose(found.population["population_evpi"], found.population["evpi"] * 1270)


def test_a_binary_study_is_beta_binomial():
    sizes, parameters = [1, 10, 100], {"p": {"dist": "beta(4, 6)"}, "b": normal(0, 0.2)}
    study = {"type": "binary", "arms": "p", "sizes": sizes}
    table = valued("2.4 * p + b", parameters, {"studies": {"s": study}}).information.evsi
    for n, found, error in zip(sizes, table["evsi"], table["se"], strict=True):
        seen = np.arange(n + 1)
        exact = stats.betabinom(n, 4, 6).pmf(seen) @ np.maximum(
            240 * (4 + seen) / (10 + n) - 100, 0
        )
        assert found == pytest.approx(exact, abs=4 * error)


def test_a_survival_study_is_gamma_exponential():
    study = {"type": "survival", "arms": "exponential(rate)", "follow_up": "2 years", "sizes": 20}
    found = valued(
        "1.9 * rate", {"rate": {"dist": "gamma(shape=10, rate=20)"}}, {"studies": {"s": study}}
    )
    rng = np.random.default_rng(1)
    times = rng.exponential(1 / rng.gamma(10, 1 / 20, 200_000), (20, 200_000))
    posterior = (10 + (times < 2).sum(axis=0)) / (20 + np.minimum(times, 2).sum(axis=0))
    row = found.information.evsi.iloc[0]
    assert row["evsi"] == pytest.approx(
        np.maximum(190 * posterior - 100, 0).mean(), abs=4 * row["se"]
    )


def test_a_large_survival_study_learns_a_curves_shape():
    study = {
        "type": "survival",
        "arms": "weibull(shape=k, scale=s)",
        "follow_up": "3 years",
        "sizes": 10**6,
    }
    found = valued(
        "k / 1.5", {"k": normal(1.5, 0.2), "s": normal(3, 0.4)}, {"studies": {"s": study}}, 5000
    )
    assert found.information.evsi["evsi"][0] == pytest.approx(loss(0, 20 / 1.5), rel=0.07)


@pytest.mark.parametrize(
    ("information", "words"),
    [
        ({"groups": {"g": ["aa"]}}, "there is no parameter 'aa'"),
        ({"people": {"per_year": 5}}, "how many people"),
        ({"studies": {"s": {"type": "normal", "arms": "a"}}}, "needs 'sd'"),
        ({"studies": {"s": {"type": "binary", "arms": "a", "cost": {"fixed": 1}}}}, "Add 'people'"),
        ({"studies": {"s": {"type": "binary", "arms": "a * 9"}}}, "probability in an arm is"),
        ({"studies": {"s": {"type": "binary", "arms": 0.5}}}, "nothing that is uncertain"),
        ({"nested": {"of": "d.x"}}, "'d.x' is drawn together with 'd.y'"),
    ],
)
def test_bad_requests_are_named(information, words):
    parameters = LINEAR | {"d": {"dist": "dirichlet", "counts": {"x": 1, "y": 2}}}
    with pytest.raises(tenbin.InputError, match=words):
        valued("a + b + d.x", parameters, information, 100)
