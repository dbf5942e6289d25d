import numpy as np
import pytest
from building import refusal, two_states
from epidemics import sir
from scipy import special, stats

import tenbin
from tenbin.analysis.calibration.sampler import sample


def dying(observed=30, prior="beta(2, 5)", **target):
    target = {
        "time": 1,
        "states": "dead",
        "likelihood": "binomial",
        "n": 200,
        "observed": observed,
    } | target
    model = two_states("p", parameters={"p": {"dist": prior}})
    return model | {"calibration": {"parameters": "p", "targets": [target]}}


def test_a_binomial_target_gives_the_conjugate_posterior(tmp_path):
    found, exact = tenbin.load(dying(), folder=tmp_path).calibrate(4000), stats.beta(32, 175)
    row = found.table.iloc[0]
    assert row["best_fit"] == pytest.approx(31 / 205, abs=1e-4)
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * exact.std() / 4000**0.5)
    assert stats.kstest(found.sample["p"], exact.cdf).pvalue > 0.001
    evidence = special.betaln(32, 175) - special.betaln(2, 5) + np.log(special.comb(200, 30))
    assert found.to_dict()["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.1)
    assert found.warnings == ()


def test_the_sampler_follows_a_narrow_ridge():
    def likelihood(x):
        return -(((x[0] + x[1] - 1) / 0.01) ** 2) / 2

    points = sample(likelihood, 3, 4000, np.random.default_rng(1)).points
    assert points.mean(axis=1) == pytest.approx([0.5, 0.5, 0], abs=0.07)
    assert (points.std(axis=1)) == pytest.approx([0.5**0.5, 0.5**0.5, 1], rel=0.05)
    assert (points[0] + points[1]).std() == pytest.approx(0.01, rel=0.05)


def test_intervals_cover_the_truth_as_often_as_they_claim(tmp_path):
    rng, covered = np.random.default_rng(1), 0
    for seed, truth in enumerate(rng.beta(2, 5, 40)):
        model = dying(int(rng.binomial(200, 1 - (1 - truth) ** 2)), time=2)
        draws = tenbin.load(model, folder=tmp_path).calibrate(200, seed=seed).sample["p"]
        covered += draws.quantile(0.1) < truth < draws.quantile(0.9)
    assert stats.binomtest(int(covered), 40, 0.8).pvalue > 0.01


@pytest.mark.slow
def test_an_outbreak_gives_back_its_r0_and_duration(tmp_path):
    keys = {"cycle": "1 week", "horizon": "14 weeks", "people": 1e5}
    weekly = tenbin.load(sir(1.8, days=4, **keys)).base_case().by_cycle["cases"][1:]
    cases = np.random.default_rng(2).poisson(weekly)
    rows = [f"{week} weeks,{week + 1} weeks,{n}" for week, n in enumerate(cases)]
    (tmp_path / "cases.csv").write_text(
        "\n".join(["since,time,observed", *rows]).replace("\n0 weeks", "\n0")
    )
    priors = {"r0": {"dist": "uniform(1.2, 3)"}, "days": {"dist": "uniform(2, 8)"}}
    target = {"data": "cases.csv", "count": "cases", "likelihood": "poisson"}
    calibration = {"parameters": ["r0", "days"], "targets": [target]}
    model = sir("r0", days="days", parameters=priors, calibration=calibration, **keys)
    found = tenbin.load(model, folder=tmp_path).calibrate(300)
    table = found.table
    assert (abs(table["mean"] - [1.8, 4]) < 3 * table["sd"]).all()
    assert (table["sd"] < [0.02, 0.1]).all()
    assert found.save(tmp_path / "out", "ja").is_file()


def test_the_stored_sample_feeds_the_base_case_and_the_psa(tmp_path):
    model = dying()
    assert "not calibrated yet" in tenbin.load(model, folder=tmp_path).base_case().warnings[0]
    found = tenbin.load(model, folder=tmp_path).calibrate(200)
    found.store()
    later = tenbin.load(model, folder=tmp_path)
    assert later.parameters["value"][0] == found.table["best_fit"][0]
    assert sorted(later.psa(200).parameters["p"]) == sorted(found.sample["p"])
    assert later.base_case().warnings == ()
    assert "have changed since" in tenbin.load(dying(45), folder=tmp_path).base_case().warnings[0]
    assert tenbin.load(dying(45), folder=tmp_path).calibrate(200).table["mean"][0] > 0.2


def test_a_tree_is_calibrated_on_its_counts(tmp_path):
    target = {"time": 0, "count": "ill", "likelihood": "normal", "observed": 3, "se": 1}
    model = {
        "parameters": {"x": {"dist": "normal(0, 2)"}},
        "model": {"type": "tree", "qaly": 1, "count": {"ill": "x"}},
        "calibration": {"parameters": "x", "targets": [target]},
    }
    row = tenbin.load(model, folder=tmp_path).calibrate(2000).table.iloc[0]
    assert list(row[["best_fit", "mean", "sd"]]) == pytest.approx([2.4, 2.4, 0.8**0.5], abs=0.08)


def test_doubts_are_raised(tmp_path):
    assert "edge of its prior" in " ".join(
        tenbin.load(dying(190), folder=tmp_path).calibrate(200).warnings
    )
    model = dying()
    model["calibration"]["targets"].append(model["calibration"]["targets"][0] | {"observed": 120})
    assert "cannot match" in tenbin.load(model, folder=tmp_path).calibrate(200).warnings[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (dying(201), "cannot observe 201"),
        (dying(states="gone"), "no state 'gone'"),
        (dying(time=9), "past the horizon"),
        (dying(likelihood="normal"), "needs a number for 'se'"),
        (dying() | {"parameters": {"p": 0.1}}, "no distribution to serve as its prior"),
    ],
)
def test_bad_input_is_named(tmp_path, model, words):
    assert words in refusal(model, folder=tmp_path)


def test_a_file_that_is_no_sample_is_never_replaced(tmp_path):
    (tmp_path / "calibrated.csv").write_text("p\n0.1\n0.2\n")
    assert "not a sample that tenbin calibrated" in refusal(dying(), folder=tmp_path)
