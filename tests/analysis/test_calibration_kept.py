"""The PSA and the other analyses keep to a calibration's targets, or say that they do not."""

import numpy as np
import pandas as pd
import pytest

import tenbin

EXPOSURE = {"value": 1, "dist": "lognormal", "ci": [0.5, 2]}
NARROW = {"value": 1, "dist": "gamma", "se": 0.2}
SHARE, ERROR = 0.31, np.sqrt(0.31 * 0.69 / 2000)


def model(factor="exposure", parameters=None, **top):
    target = {"time": 5, "states": "sick", "likelihood": "binomial", "observed": 620, "n": 2000}
    onset = {"rate": f"onset * ({factor})", "count": {"cases": 1}}
    return {
        "settings": {"cycle": "1 year", "horizon": "5 years", "outcome": "ly"},
        "parameters": {
            "onset": {"dist": "uniform(0.001, 0.5)"},
            "care": {"value": 300, "dist": "gamma", "se": 60},
            **(parameters or {"exposure": EXPOSURE}),
        },
        "strategies": {"usual": {}, "other": {"set": {"care": "care / 2"}}},
        "model": {
            "type": "markov",
            "states": {"well": {"start": 1}, "sick": {"cost": "care"}},
            "transitions": {"well": {"sick": onset}},
        },
        "calibration": {"parameters": ["onset"], "targets": [target]},
        **top,
    }


def calibrated(whole, folder):
    found = tenbin.load(whole, folder=folder).calibrate(draws=400)
    found.store()
    return found


def run(whole, folder, *only, **keys):
    found = tenbin.load(whole, folder=folder, **keys).run(only, draws=800).to_dict()
    return found, [w for w in found["warnings"] if "calibrat" in w]


def cases(found):
    return next(row for row in found["psa_summary"] if row["quantity"] == "cases")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    return folder, calibrated(model(), folder)


JOINT = {"dist": "normal", "values": {"a": 0.1, "b": -0.2}, "se": {"a": 0.3, "b": 0.2}}


@pytest.mark.parametrize(
    ("factor", "parameters", "top"),
    [
        ("3 * d.a + d.c", {"d": {"dist": "dirichlet", "counts": {"a": 3, "b": 5, "c": 4}}}, {}),
        ("exp(j.a + j.b)", {"j": JOINT | {"correlation": 0.6}}, {}),
        (
            "x * y",
            {"x": NARROW, "y": NARROW},
            {"correlations": [{"between": ["x", "y"], "rank": 0.7}]},
        ),
        ("t.x", {"t": {"dist": "table", "file": "rows.csv"}}, {}),
    ],
)
def test_the_psa_predicts_the_targets_posterior(tmp_path, factor, parameters, top):
    rows = np.exp(0.3 * np.random.default_rng(1).standard_normal((300, 2)))
    pd.DataFrame(rows, columns=["x", "y"]).to_csv(tmp_path / "rows.csv", index=False)
    whole = model(factor, parameters, **top)
    sample = calibrated(whole, tmp_path).sample
    found, warnings = run(whole, tmp_path, "psa", "dsa")
    assert cases(found)["mean"] == pytest.approx(SHARE, abs=0.003)
    assert cases(found)["sd"] == pytest.approx(ERROR, rel=0.15)
    assert not warnings
    # Under a flat prior on the onset, the posterior is the prior weighted by 1 / the factor.
    del whole["calibration"]
    drawn = tenbin.load(whole, folder=tmp_path).psa(draws=20_000).parameters
    drawn, sample = (
        table.rename(columns=lambda c: c.replace(".", "_")) for table in (drawn, sample)
    )
    prior = drawn.eval(factor.replace(".", "_"))
    for name in set(sample) - {"onset"}:
        expected = np.average(drawn[name], weights=1 / prior)
        assert sample[name].mean() == pytest.approx(expected, abs=0.25 * drawn[name].std())
        assert sample[name].std() == pytest.approx(drawn[name].std(), rel=0.25)


def test_the_base_case_and_the_other_draws_stay(fitted):
    folder, calibration = fitted
    table = calibration.table.set_index("parameter")
    assert dict(table["best_fit"]) == pytest.approx(
        {"onset": -np.log(1 - SHARE) / 5, "exposure": 1}, rel=1e-3
    )
    plain = {key: section for key, section in model().items() if key != "calibration"}
    before, after = (
        tenbin.load(m, folder=folder).psa(draws=50).parameters for m in (plain, model())
    )
    assert list(before["care"]) == list(after["care"])
    assert set(after["exposure"].round(9)) <= set(calibration.sample["exposure"].round(9))


def test_the_error_of_the_mean_is_that_of_the_sample(fitted):
    row = cases(run(model(), fitted[0], "psa")[0])
    assert row["mcse"] == pytest.approx(row["sd"] / np.sqrt(400), rel=0.1)


def test_at_a_one_way_end_the_others_keep_the_fit(fitted):
    found, warnings = run(model(), fitted[0], "base", "dsa")
    ends = [r for r in found["dsa_totals"] if r["parameter"] != "care" and r["strategy"] == "usual"]
    assert [r["cost"] for r in ends] == pytest.approx([found["base"][0]["cost"]] * 4, rel=0.03)
    assert not warnings


def test_a_sample_that_lacks_such_a_parameter_opens_with_a_warning(fitted, tmp_path):
    old = pd.read_csv(fitted[0] / "calibrated.csv").iloc[:, :3]
    old.to_csv(tmp_path / "calibrated.csv", index=False)
    [warning] = run(model(), tmp_path, "psa")[1]
    assert "lacks 'exposure'" in warning


def test_what_undoes_the_calibration_is_named(fitted):
    folder, wider = fitted[0], {"exposure": EXPOSURE | {"ci": [0.4, 2.5]}}
    assert "distribution has changed" in " ".join(run(model(parameters=wider), folder, "base")[1])
    assert "'set' now fixes" in run(model(), folder, "base", set={"exposure": 1})[1][0]
    ranged = model("exposure * k", {"exposure": EXPOSURE, "k": {"value": 1, "range": [0.97, 1.4]}})
    [warning] = run(ranged, folder, "dsa")[1]
    assert "stand: k = 1.4." in warning
    scenarios = {
        "more": {"set": {"exposure": "exposure * 1.5"}},
        "hardly": {"set": {"exposure": "exposure * 1.02"}},
        "shorter": {"settings": {"horizon": "2 years"}},
    }
    [warning] = run(model(scenarios=scenarios), folder, "scenarios")[1]
    assert "'more'" in warning
    populations = {"a": {"share": 0.6}, "b": {"share": 0.4, "set": {"exposure": "exposure * 2"}}}
    warning = run(model(populations=populations), folder, "base")[1][0]
    assert "'b': The sample was fitted to another population" in warning


def test_a_targets_error_may_be_relative(tmp_path):
    whole = model("1", {"k": 1})
    target = {"time": 5, "states": "sick", "likelihood": "normal", "observed": 0.3, "cv": "4%"}
    whole["calibration"]["targets"] = [target]
    onset = calibrated(whole, tmp_path).sample["onset"]
    assert (1 - np.exp(-5 * onset)).std() == pytest.approx(0.012, rel=0.12)
