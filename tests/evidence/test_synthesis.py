import numpy as np
import pandas as pd
import pytest
from building import exactly, options, partitioned, printed
from trials import trial

import tenbin


def arms(*rows):
    return pd.DataFrame(rows, columns=["study", "treatment", "events", "n"])


def contrasts(*rows):
    return pd.DataFrame(rows, columns=["study", "treatment", "comparator", "estimate", "se"])


def target(*rows):
    return pd.DataFrame(rows, columns=["variable", "statistic", "value"])


def pair(found, a, b):
    return (
        found.tables["league"].set_index(["model", "treatment", "comparator"]).loc["common", a, b]
    )


THREE_ARMS = contrasts((1, "B", "A", 0.1, 0.3), (1, "C", "A", 0.2, 0.4)).assign(comparator_se=0.2)


def test_pitfall_21_weights():
    patients = pd.DataFrame({"x": [0, 0, 0, 1]})
    found = tenbin.maic(patients, target(("x", "mean", 0.5))).to_dict()
    assert (found["weights"], found["effective_size"]) == (exactly([2 / 3] * 3 + [2]), exactly(3))
    with pytest.raises(tenbin.InputError, match=r"mean of 1\.2: the patients range from 0 to 1"):
        tenbin.maic(patients, target(("x", "mean", 1.2)))


def test_pitfall_21_both_trials_uncertainty():
    found = tenbin.network(contrasts((1, "A", "C", 0.6, 0.2), (2, "B", "C", 0.8, 0.15)), "HR", "C")
    for row in (pair(found, "A", "B"), found.tables["bucher"].iloc[0]):
        assert list(row[["estimate", "lower", "upper"]]) == printed([0.75, 0.459474, 1.224226])


def test_pitfall_22():
    assert pair(tenbin.network(THREE_ARMS, "MD", "A"), "B", "C")["se"] == printed(0.412311)
    wrong = contrasts(("X", "B", "A", 0, 0.3), ("X", "C", "A", 0, 0.3), ("X", "B", "C", 0, 0.7))
    with pytest.raises(tenbin.InputError, match=r"'X' imply a variance of -0\.155 for the arm 'A'"):
        tenbin.network(wrong, "MD", "A")
    found = tenbin.meta(arms((1, "a", 0, 20), (1, "b", 3, 20)), "OR", "b")
    assert list(found.table.iloc[0][["estimate", "se"]]) == printed([0.121951, 1.546492])
    assert "0.5 is added" in found.warnings[0]


def test_pooling_by_hand():
    data = contrasts(*((i, "a", "b", y, 1) for i, y in enumerate([0, 2, 4, 10]))).assign(
        kind=list("xxyy")
    )
    found = tenbin.meta(data, "MD", "b", subgroup="kind", moderators="kind", method="fixed").tables
    # With equal variances, every estimate of tau² is the sample variance less that one.
    assert list(found["pooled"]["tau2"][1:4]) == pytest.approx([56 / 3 - 1] * 3)
    assert list(found["leave_one_out"]["estimate"]) == exactly([16 / 3, 14 / 3, 4, 2])
    assert list(found["subgroups"]["estimate"]) == exactly([1, 7])
    assert found["subgroups"]["Q_between"][0] == exactly(36)
    assert list(found["regression"]["estimate"]) == exactly([1, 6])


def test_a_naive_comparison_says_so():
    found = tenbin.network(arms((1, "a", 10, 100), (2, "b", 20, 100)), "RR", "b", naive=True)
    assert list(found.table.iloc[0][["model", "estimate"]]) == ["naive", exactly(0.5)]
    assert "naive" in found.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (arms((1, "a", 25, 20), (1, "b", 3, 20)), "row 1: there cannot be 25 events in 20"),
        (arms((1, "a", 2, 20), (1, "a", 3, 20), (1, "b", 3, 20)), "twice"),
        (
            contrasts((1, "a", "b", 0.5, 0.1), (2, "c", "d", 1, 0.1)),
            r"parts are: \{a, b\}; \{c, d\}",
        ),
        (
            contrasts((1, "a", "b", 0.5, None)).assign(lower=0.6, upper=0.9),
            "leaves out its estimate",
        ),
        (contrasts((1, "a", "b", -0.5, 0.1)), "not its logarithm"),
        (contrasts((1, "a", "b", 0.5, 0.1), (1, "c", "b", 1, 0.1)), "3 arms"),
    ],
)
def test_bad_studies(data, message):
    with pytest.raises(tenbin.InputError, match=message):
        tenbin.network(data, "OR", "b")


def test_the_counts_of_a_search_must_add_up():
    counts = {
        "identified": 100,
        "removed": 10,
        "screened": 90,
        "excluded": 70,
        "assessed": 21,
        "included": 21,
    }
    with pytest.raises(tenbin.InputError, match="21 are assessed, but the stages before leave 20"):
        tenbin.meta(
            THREE_ARMS,
            "MD",
            "A",
            treatment="B",
            prisma=pd.DataFrame(counts.items(), columns=["stage", "count"]),
        )


def test_matching_recovers_the_effect_in_the_other_population():
    rng, n = np.random.default_rng(1), 20_000
    x, treated = rng.random(n) < 0.2, np.arange(n) % 2 == 1
    responds = rng.random(n) < 0.3 + treated * (0.1 + 0.3 * x)
    data = pd.DataFrame(
        {"treatment": np.where(treated, "A", "C"), "x": x * 1, "response": responds * 1}
    )
    other = arms((1, "B", 500, 1000), (1, "C", 300, 1000))
    found = tenbin.maic(data, target(("x", "proportion", 0.7)), other, "RD", bootstrap=100).table
    rows = found.query("comparator == 'B'").set_index("method")
    assert rows.loc["robust", "estimate"] == pytest.approx(0.1 + 0.3 * 0.7 - 0.2, abs=0.03)
    assert rows.loc["bootstrap", "se"] == pytest.approx(rows.loc["robust", "se"], rel=0.1)


def test_a_network_enters_the_psa_jointly(tmp_path):
    THREE_ARMS.to_csv(tmp_path / "trials.csv", index=False)
    shared = {"data": "trials.csv", "measure": "MD", "comparator": "A"}
    model = options({"a": (0, "one"), "b": (0, "net.B - net.C")})
    model["evidence"] = {
        "net": {"type": "network", **shared},
        "one": {"type": "meta", "treatment": "C", **shared},
    }
    drawn = tenbin.load(model, folder=tmp_path).psa(20_000).outcomes.groupby("strategy")["qaly"]
    assert list(drawn.std()) == pytest.approx([0.4, 0.412311], rel=0.02)
    assert list(drawn.mean()) == pytest.approx([0.2, -0.1], abs=0.012)


def test_weights_carry_into_a_fit_and_its_bootstrap(tmp_path):
    (data := trial()).to_csv(tmp_path / "trial.csv", index=False)
    target(("age", "mean", 66)).to_csv(tmp_path / "target.csv", index=False)
    contrasts((1, "rival", 0, 0.8, 0.3)).to_csv(tmp_path / "rival.csv", index=False)
    shared = {"data": "trial.csv", "uncertainty": "bootstrap", "resamples": 200}
    evidence = {
        "hr": {
            "type": "maic",
            "target": "target.csv",
            "against": "rival.csv",
            "measure": "HR",
            **shared,
        },
        "os": {"type": "survival", "adjust": "hr", "distribution": "exponential", **shared},
    }
    model = tenbin.load(
        partitioned({"alive": "hazard_ratio(os, hr)"}, evidence=evidence), folder=tmp_path
    )
    found = tenbin.maic(data, tmp_path / "target.csv", tmp_path / "rival.csv", "HR")
    weights, drawn = found.patients["maic_weight"], model.psa(200).parameters
    rate = np.exp(model.parameters.set_index("parameter")["value"]["os.log_rate"])
    assert rate == pytest.approx(weights @ data["event"] / (weights @ data["time"]), rel=1e-6)
    assert np.log(drawn["hr"]).std() == pytest.approx(found.table["se"][1], rel=0.2)
