"""The Monte Carlo error of a simulation, against sample statistics of its patients."""

import numpy as np
import pandas as pd
import pytest
from building import case_of, exactly, options
from scipy import stats

import tenbin
from tenbin.analysis.base_case import run_base
from tenbin.analysis.simulation import _doubts, run_simulation

COSTS, GAINS = np.array([300.0, 820, 410, 150, 990]), np.array([0.2, 0.9, 0.3, 0.45, 0.7])


@pytest.fixture
def simulation(tmp_path):
    pd.DataFrame({"c": COSTS, "q": GAINS}).to_csv(tmp_path / "people.csv", index=False)
    model = options(
        {"old": (40, 2), "new": ("40 + p.c", "2 + p.q")},
        threshold=3000,
        patients=5,
        psa={"seed": 3},
    )
    model["attributes"] = {"p": {"file": "people.csv"}}
    case = tenbin.load(model, folder=tmp_path)._loaded.cases[0]
    return run_simulation(run_base(case), with_seeds=True)


def test_each_mean_has_its_standard_error_and_normal_interval(simulation):
    table = simulation.errors.query("strategy == 'new'").set_index("quantity")
    icer = COSTS.mean() / GAINS.mean()
    samples = {
        "cost": 40 + COSTS,
        "qaly": 2 + GAINS,
        "cost_vs_comparator": COSTS,
        "effect_vs_comparator": GAINS,
        "inmb": 3000 * GAINS - COSTS,
        # The error of a ratio of means is that of its linearised values.
        "icer": icer + (COSTS - icer * GAINS) / GAINS.mean(),
    }
    for quantity, values in samples.items():
        mean, error = values.mean(), stats.sem(values)
        found = table.loc[quantity, ["mean", "mcse", "lower", "upper"]].tolist()
        assert found == pytest.approx([mean, error, *stats.norm.interval(0.95, mean, error)], 1e-6)
        spread = np.nan if quantity == "icer" else values.std(ddof=1)
        assert table.loc[quantity, "sd"] == pytest.approx(spread, nan_ok=True)


def test_all_the_patients_give_the_same_net_benefit_under_any_seed(simulation):
    seeds = simulation.seeds.query("strategy == 'new'")
    assert seeds["seed"].tolist() == [3, 4, 5, 6, 7]
    assert seeds["inmb"].tolist() == exactly([np.mean(3000 * GAINS - COSTS)] * 5)
    assert simulation.convergence["inmb"].iloc[-1] == exactly(np.mean(3000 * GAINS - COSTS))


def test_attributes_are_described(simulation):
    found = simulation.attributes.set_index("attribute").loc["p.c", "mean":]
    assert found.tolist() == exactly([534, COSTS.std(), 150, 410, 990])


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ({"inmb": 0.52, "icer": 0.01}, "lies within the Monte Carlo error"),
        ({"inmb": 0.5, "icer": 0.049}, None),
        ({"inmb": 0.5, "icer": 0.051}, "over 5% of its ICER"),
        ({"effect_vs_comparator": 0.51}, "half an increment"),
        ({"cost_vs_comparator": 0.49}, None),
    ],
)
def test_the_warning_goes_by_each_errors_share_of_its_mean(shares, words):
    shares = {"cost_vs_comparator": 0.02, "effect_vs_comparator": 0.03} | shares
    rows = [("new", quantity, -40, 40 * share) for quantity, share in shares.items()]
    errors = pd.DataFrame(rows, columns=["strategy", "quantity", "mean", "mcse"])
    warnings = _doubts(case_of(options({"old": (1, 1), "new": (2, 2)}, patients=5)), errors)
    assert [words in warning.text.english for warning in warnings] == ([True] if words else [])
