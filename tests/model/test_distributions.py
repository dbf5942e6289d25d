"""Distributions and their draws, against SciPy and the worked pitfalls."""

import math

import numpy as np
import pytest
from building import exactly, options, printed, refusal
from scipy import stats

import tenbin

DRAWS = 20_000


def model_of(parameters, **sections):
    return options({"a": (0, 1)}, parameters=parameters) | sections


def drawn(parameters, draws=DRAWS, folder=None, **sections):
    return tenbin.load(model_of(parameters, **sections), folder=folder).psa(draws).parameters


Z = stats.norm.ppf(0.975)
FORMS = [
    ({"value": 0.7, "dist": "beta", "se": 0.1}, stats.beta(14, 6)),
    ({"value": 0.7, "dist": "beta", "ci": [0.7 - 0.1 * Z, 0.7 + 0.1 * Z]}, stats.beta(14, 6)),
    ({"dist": "beta", "events": 14, "n": 20}, stats.beta(14, 6)),
    ({"dist": "beta(alpha=14, beta=6)"}, stats.beta(14, 6)),
    ({"value": 1000, "dist": "gamma", "se": 200}, stats.gamma(25, scale=40)),
    ({"dist": "gamma", "events": 25, "exposure": 50}, stats.gamma(25, scale=0.02)),
    ({"dist": "gamma(shape=25, rate=50)"}, stats.gamma(25, scale=0.02)),
    ({"value": 0.7, "dist": "lognormal", "se_log": 0.3}, stats.lognorm(0.3, scale=0.7)),
    (
        {"value": 2, "dist": "lognormal", "se": stats.lognorm(0.3, scale=2).std()},
        stats.lognorm(0.3, scale=2),
    ),
    ({"value": -1, "dist": "normal", "ci": [-1 - 2 * Z, -1 + 2 * Z]}, stats.norm(-1, 2)),
    ({"dist": "uniform", "range": [2, 5]}, stats.uniform(2, 3)),
    ({"value": 3.5, "dist": "uniform", "se": math.sqrt(9 / 12)}, stats.uniform(2, 3)),
    ({"value": 3.5, "dist": "uniform", "ci": [2.075, 4.925]}, stats.uniform(2, 3)),
    ({"value": 3, "dist": "triangular", "range": [2, 6]}, stats.triang(0.25, 2, 4)),
    (
        {"value": 4, "dist": "triangular", "se": stats.triang(0.5, 2, 4).std()},
        stats.triang(0.5, 2, 4),
    ),
    (
        {"value": 3, "dist": "triangular", "ci": stats.triang(0.25, 2, 4).interval(0.95)},
        stats.triang(0.25, 2, 4),
    ),
]


@pytest.mark.parametrize(("spec", "peer"), FORMS)
def test_each_form_against_scipy(spec, peer):
    model = tenbin.load(model_of({"x": spec}))
    marginal = model._loaded.cases[0].parameters.by_name["x"].marginal
    assert marginal.interval == exactly(peer.interval(0.95))
    assert stats.kstest(model.psa(4000).parameters["x"], peer.cdf).pvalue > 1e-4


def test_a_lognormal_from_its_interval_has_the_value_as_median():
    spec = {"value": 0.7, "dist": "lognormal", "ci": [0.5, 0.98]}
    marginal = tenbin.load(model_of({"x": spec}))._loaded.cases[0].parameters.by_name["x"].marginal
    assert (marginal.sdlog, marginal.quantile(0.5)) == (printed(0.171673), exactly(0.7))
    assert math.exp(marginal.meanlog + marginal.sdlog**2 / 2) == printed(0.710391)


def test_an_impossible_beta_is_refused_with_its_limit():
    assert "below 0.3" in refusal(model_of({"x": {"value": 0.9, "dist": "beta", "se": 0.35}}))


def test_a_dirichlet_has_beta_margins_and_adds_to_one():
    draws = drawn({"p": {"dist": "dirichlet", "counts": {"a": 0.5, "b": 6, "c": 3, "d": 0}}})
    assert np.allclose(draws[["p.a", "p.b", "p.c"]].sum(axis=1), 1)
    assert stats.kstest(draws["p.a"], stats.beta(0.5, 9).cdf).pvalue > 1e-4
    assert stats.kstest(draws["p.b"], stats.beta(6, 3.5).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "spread",
    [
        {"covariance": [[0.04, -0.032], [-0.032, 0.04]]},
        {"covariance": "cov.csv"},
        {"se": {"a": 0.2, "b": 0.2}, "correlation": -0.8},
    ],
)
def test_correlated_coefficients(spread, tmp_path):
    (tmp_path / "cov.csv").write_text(",z,b,a\na,0,-0.032,0.04\nz,9,0,0\nb,0,0.04,-0.032\n")
    draws = drawn({"k": {"dist": "normal", "values": {"a": 1, "b": 2}, **spread}}, folder=tmp_path)
    assert stats.kstest(draws["k.a"] + draws["k.b"], stats.norm(3, 0.126491).cdf).pvalue > 1e-4


def test_rank_correlation_leaves_each_distribution_as_it_is():
    parameters = {
        "x": {"dist": "beta(2, 9)"},
        "y": {"dist": "gamma(shape=1, rate=1)"},
        "p": {"dist": "dirichlet", "counts": {"a": 3, "b": 6}},
    }
    pairs = [{"between": ["x", "y"], "rank": -0.6}, {"between": ["y", "p.a"], "rank": 0.5}]
    apart, joined = drawn(parameters, 20_480), drawn(parameters, 20_480, correlations=pairs)
    ranks, error = joined[["x", "y", "p.a"]].corr("spearman"), 4 / math.sqrt(20_480)
    found = ranks.loc["x", "y"], ranks.loc["y", "p.a"], ranks.loc["x", "p.a"]
    assert found == pytest.approx((-0.6, 0.5, 0), abs=error)
    assert all(sorted(apart[name]) == sorted(joined[name]) for name in ("x", "y", "p.b"))
    assert np.allclose(joined["p.a"] + joined["p.b"], 1)


def test_impossible_correlations_are_refused():
    parameters = {name: {"dist": "normal(0, 1)"} for name in "xyz"}
    pairs = [{"between": list(pair), "rank": -0.9} for pair in ("xy", "yz", "xz")]
    assert "cannot all hold" in refusal(model_of(parameters, correlations=pairs))


def test_draws_from_a_table_keep_their_rows_and_use_each_once(tmp_path):
    (tmp_path / "d.csv").write_text("a,b\n" + "".join(f"{i},{-i}\n" for i in range(5000)))
    parameters = {"x": {"dist": "table", "file": "d.csv", "column": "a"}}
    draws = drawn(parameters | {"all": {"dist": "table", "file": "d.csv"}}, 10_000, tmp_path)
    assert sorted(draws["x"][:5000]) == sorted(draws["x"][5000:]) == list(range(5000))
    assert (draws["x"] == -draws["all.b"]).all()


def test_a_parameters_draws_depend_on_nothing_else():
    x, other = {"dist": "beta(2, 9)"}, {"dist": "beta(2, 9)"}
    alone, beside = drawn({"x": x}, 5000), drawn({"w": other, "x": x}, 9000)
    assert list(alone["x"]) == list(beside["x"][:5000]) != list(beside["w"][:5000])
