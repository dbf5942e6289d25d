"""An input that matters little keeps its value, even where the decision is a tie."""

import numpy as np
import pandas as pd
import pytest
from building import options
from scipy import integrate, stats

import tenbin
from tenbin.analysis.voi.input_means import expected_inputs
from tenbin.model.parameters.distributions import (
    Beta,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
)
from tenbin.model.parameters.sampling import (
    Categorical,
    Dirichlet,
    JointNormal,
    Sampler,
    SingleParameter,
    TableRows,
)

AT_A_TIE = stats.norm.pdf(0)
"""The value of learning a normal net benefit with mean 0 and standard deviation 1."""


def information(benefit, parameters, seed, **asked):
    model = options({"old": (0, 0), "new": (0, benefit)}, 1, parameters)
    model["analyses"] = {"information": asked}
    found = tenbin.load(model).run(["voi"], draws=1000, seed=seed).information
    return found.table[found.table["threshold"] == 1].set_index("name"), found.evsi


def normal(se):
    return {"value": 0, "dist": "normal", "se": se}


def test_weak_inputs_beside_a_strong_one():
    """One estimate from 1,000 draws has an error of 4.6%, and at a tie is 3% low on average."""
    spreads = {"a": 1000, "b": 120, "x": 50, "y": 7}
    parameters = {name: normal(se) for name, se in spreads.items()}
    study = {"type": "normal", "arms": "b", "sd": 900, "sizes": 100}
    asked = {"groups": {"bx": ["b", "x"]}, "studies": {"s": study}}
    runs = [information("a - b + x - y", parameters, seed, **asked) for seed in range(1, 6)]
    table, evsi = map(pd.concat, zip(*runs, strict=True))
    for name, spread in (spreads | {"bx": 130}).items():
        assert table["evppi"][name].mean() == pytest.approx(AT_A_TIE * spread, rel=0.08)
        assert table["se"][name].mean() == pytest.approx(0.046 * AT_A_TIE * spread, rel=0.2)
    # The mean of 100 has an error of 90, so the posterior mean's spread is 120^2 / 150.
    assert evsi["evsi"].mean() == pytest.approx(AT_A_TIE * 96, rel=0.08)


def test_skewed_inputs_that_multiply():
    parameters = {
        "a": {"dist": "lognormal(meanlog=-0.045, sdlog=0.3)"},
        "b": {"value": 1, "dist": "gamma", "se": 0.1},
        "x": {"dist": "triangular(min=0.9, mode=0.95, max=1.15)"},
    }
    found = pd.concat(information("a * b * x - 1", parameters, seed)[0] for seed in range(5))
    for name, law in (("b", stats.gamma(100, scale=0.01)), ("x", stats.triang(0.2, 0.9, 0.25))):
        exact = integrate.quad(law.sf, 1, 2, points=[1.15])[0]
        assert found["evppi"][name].mean() == pytest.approx(exact, rel=0.07)
        assert (abs(found["evppi"][name] - exact) < 3 * found["se"][name]).all()


def test_learning_everything_is_worth_the_evpi():
    parameters = {"a": normal(3), "b": normal(2)}
    table, _ = information("a + b", parameters, 4, groups={"all": ["a", "b"]})
    assert table["share_of_evpi"]["all"] == pytest.approx(1, abs=1e-6)


def test_errors_cover_the_truth_in_a_sample_whose_means_are_unknown():
    misses = 0
    for seed in range(12):
        strong, weak = np.random.default_rng(seed).standard_normal((2, 1000))
        sample = {"cost_a": 0, "qaly_a": 0, "cost_b": 0, "qaly_b": 20 * strong + weak}
        sample = pd.DataFrame(sample | {"strong": strong, "weak": weak})
        asked = {"parameters": ["weak"]}
        found = tenbin.analyse(sample, threshold=1, thresholds=[1], information=asked)
        row = found.tables["evppi"].iloc[0]
        misses += abs(row["evppi"] - AT_A_TIE) > 2 * row["se"]
    assert misses <= 1


def test_exact_means_are_those_of_the_draws():
    laws = Beta(2, 7), Gamma(3, 1.7), Lognormal(0.4, 0.6), Normal(-2, 3), Uniform(2, 9)
    sources = [SingleParameter(law.name, law) for law in (*laws, Triangular(1, 2, 8))]
    joint = np.array([0.3, -1.2]), np.array([0.5, 0.7]), np.array([[1, 0.4], [0.4, 1]])
    sources += [JointNormal(("j1", "j2"), *joint), JointNormal(("l1", "l2"), *joint, logged=True)]
    sources += [Dirichlet(("d2", "d1"), (3, 11)), Categorical(("c2", "c1"), (0.3, 0.7))]
    sources += [TableRows("file", {"row": np.array([1.0, 5.0])})]
    sampler = Sampler({name: source for source in sources for name in source.names}, ())
    means, drawn = expected_inputs(sampler), sampler.sample(1, 40_000)
    assert set(drawn) - set(means) == {"row"}
    for name, mean in means.items():
        assert mean == pytest.approx(drawn[name].mean(), abs=4 * drawn[name].std() / 200)
