import json

import numpy as np
import pandas as pd
import pytest

import tenbin as package

P = np.array([0.1, 0.2, 0.3, 0.4])
COSTS, QALYS = (
    {"A": [0.0] * 4, "新薬": [100.0, 100, 100, 300]},
    {"A": [1.0] * 4, "新薬": [1.0, 1, 1, 11]},
)


def wide(cost="cost_{}", effect="qaly_{}"):
    columns = {cost.format(n): own for n, own in COSTS.items()}
    return pd.DataFrame(
        {"Iteration": range(1, 5), "p": P}
        | columns
        | {effect.format(n): own for n, own in QALYS.items()}
    )


def long():
    rows = [(d + 1, n, COSTS[n][d], QALYS[n][d], P[d]) for n in COSTS for d in range(4)]
    return pd.DataFrame(rows, columns=["sample", "strategy", "costs", "qalys", "p"]).iloc[
        [0, 7, 6, 1, 2, 3, 5, 4]
    ]


def assert_pitfall_12(found):
    """Net benefit is 0 against -100, -100, -100 and 700."""
    [row] = [own for own in found["evpi"] if own["threshold"] == 100]
    assert (row["strategy"], row["probability"], row["evpi"]) == (found["strategies"][1], 0.25, 75)


@pytest.mark.parametrize(
    "sample",
    [
        wide(),
        wide("Cost ({})", "Eff ({})"),
        wide("{} Total Cost", "{}: QALYs"),
        wide("{}の費用", "効果_{}"),
        wide("c.{}", "e.{}"),
        long(),
    ],
)
def test_layouts(tenbin, tmp_path, sample):
    sample.to_csv("sample.csv", index=False)
    found = json.loads(tenbin("analyse", "sample.csv", "--threshold", 100, "--json").out)
    assert (found["strategies"], found["parameters"]) == (["A", "新薬"], ["p"])
    assert_pitfall_12(found)
    assert [path.name for path in tmp_path.iterdir()] == ["sample.csv"]


def test_matrices_increments_and_named_columns():
    costs, effects = pd.DataFrame(COSTS), pd.DataFrame(QALYS)[["新薬", "A"]]
    extra = pd.DataFrame({"Inc. Cost": COSTS["新薬"], "Inc. QALYs": [0, 0, 0, 10]})
    named = {"cost_columns": ["x A", "x 新薬"], "effect_columns": ["y A", "y 新薬"]}
    for sample, keys in ((costs, {"effects": effects}), (extra, {}), (wide("x {}", "y {}"), named)):
        assert_pitfall_12(package.analyse(sample, threshold=100, **keys).to_dict())


def test_fewer_dalys_are_better():
    found = package.analyse(wide(effect="dalys_{}"), threshold=100).table
    assert list(found["quadrant"][1:]) == ["dominated"]


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_run_and_the_analysis_of_its_saved_draws_agree(tenbin, tmp_path, language):
    run = package.load(package.new("starter", tmp_path)).run(["voi"], draws=500)
    run.psa.outcomes.to_csv("draws.csv", index=False)
    run.psa.parameters[::-1].to_csv("inputs.csv", index=False)
    (tmp_path / "plan.yaml").write_text(
        f"people: {{now: 100}}\nstudies: "
        f"{{s: {{type: normal, arms: {run.psa.parameters.columns[2]}, sd: 1, cost: {{fixed: 1}}}}}}"
    )
    price = run.base.table["threshold"][0]
    flags = (
        "--parameters",
        "inputs.csv",
        "--information",
        "plan.yaml",
        "--lang",
        language,
        "--out",
        "o",
    )
    done = tenbin("analyse", "draws.csv", "--threshold", price, *flags, "--json")
    found = pd.DataFrame(json.loads(done.out)["evppi"])
    np.testing.assert_allclose(found["evppi"], run.information.table["evppi"], rtol=1e-6, atol=1e-6)
    assert (tmp_path / "o/figures/evsi_1.svg").is_file()


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (wide().assign(qaly_A=[1, 1, None, 1]), "sample.csv:4: column 'qaly_A' is empty"),
        (wide().assign(p=[1, "#N/A", 2, 3]), "sample.csv:3: column 'p' holds '#N/A'"),
        (wide().assign(Iteration=[1, 2, 3, "Mean"]), "'Mean' is not the number of a draw"),
        (wide().assign(Iteration=[1, 2, 1, 3]), "on line 2 already"),
        (long()[:-1], "'A' has 4 rows, and '新薬' 3"),
        (long().assign(sample=[1, 9, 3, 2, 3, 4, 2, 1]), "'A' has no row for this draw"),
        (wide("x{}", "y{}"), "--cost-columns"),
        (wide()[:1], "only one draw"),
    ],
)
def test_a_bad_sample_is_named(tenbin, sample, words):
    sample.to_csv("sample.csv", index=False)
    done = tenbin("analyse", "sample.csv", "--json")
    assert (done.status, words in done.err) == (2, True), done.err


def test_a_strategy_that_lacks_its_effects_is_not_dropped_silently():
    assert "cost_C" in package.analyse(wide().assign(cost_C=5.0)).warnings[0]
