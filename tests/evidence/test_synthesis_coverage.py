"""In simulated trials, the middle 95% of a PSA's draws should hold the truth 95 times in 100.

Each test pools many simulated reviews in one model. Its bounds are 95% give or take three binomial
standard errors, unless the method itself is known to depart from 95%.
"""

import numpy as np
import pytest
from building import options
from scipy import optimize, special

from tenbin.pipeline.loading import open_model

pytestmark = pytest.mark.slow


def draws_of(folder, evidence):
    model = options({"a": (0, 0), "b": (1, 1)}) | {"evidence": evidence}
    [case] = open_model(model, folder, (), None, {}).cases
    return case.parameters.sampler.sample(1, 2000)


def assert_covers(draws, truths, least=None, most=None):
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    covered, margin = np.mean((low <= truths) & (truths <= high)), 3 * (0.0475 / len(low)) ** 0.5
    print(f"coverage {covered:.3f} of {len(low)}")
    assert (least or 0.95) - margin <= covered <= (most or 0.95) + margin
    # Draws that are far too wide cover too. Their spread should be that of the errors.
    quartiles = np.quantile(draws, [0.25, 0.75], axis=1)
    middle = np.mean((quartiles[0] <= truths) & (truths <= quartiles[1]))
    assert middle == pytest.approx(
        0.5, abs=3 * (0.25 / len(low)) ** 0.5 + 2 * ((most or 0.95) - 0.95)
    )


def write_trials(path, rng, designs, effects, tau):
    """Arms with counts, whose contrasts have a variance of tau² between trials."""
    rows = ["study,treatment,events,n"]
    for study, arms in enumerate(designs):
        baseline, n = rng.normal(-0.5, 0.3), rng.integers(150, 600)
        for arm in arms:
            risk = special.expit(baseline + effects[arm] + rng.normal(0, tau / 2**0.5))
            rows.append(f"S{study},{arm},{rng.binomial(n, risk)},{n}")
    path.write_text("\n".join(rows))


@pytest.mark.parametrize(
    ("keys", "studies", "tau", "least", "most"),
    [
        ({"method": "fixed"}, 4, 0, None, None),
        # The normal interval leaves out the doubt about tau², and so covers about 92%.
        ({"method": "DL"}, 10, 0.25, 0.92, None),
        ({"method": "REML"}, 10, 0.25, 0.92, None),
        ({"method": "REML-HK"}, 5, 0.3, None, 0.97),
        ({"method": "DL-HK"}, 5, 0.3, None, 0.97),
        # The floor on Hartung and Knapp's factor errs on the safe side where trials agree.
        ({"method": "DL-HK"}, 4, 0, None, 0.999),
        ({"method": "DL", "prediction": True}, 8, 0.4, 0.93, None),
    ],
)
def test_meta_analysis(tmp_path, keys, studies, tau, least, most):
    rng, evidence = np.random.default_rng(1), {}
    for run in range(200):
        write_trials(tmp_path / f"{run}.csv", rng, ["PA"] * studies, {"P": 0, "A": -0.4}, tau)
        shared = {"type": "meta", "measure": "OR", "comparator": "P"}
        evidence[f"e{run}"] = shared | keys | {"data": f"{run}.csv"}
    draws = draws_of(tmp_path, evidence)
    truths = rng.normal(-0.4, tau * ("prediction" in keys), len(evidence))
    assert_covers(np.log([draws[name] for name in evidence]), truths, least, most)


@pytest.mark.parametrize(("method", "tau", "least"), [("fixed", 0, None), ("DL", 0.25, 0.92)])
def test_the_gap_between_two_meta_analyses_with_shared_control_arms(tmp_path, method, tau, least):
    rng, evidence, runs = np.random.default_rng(4), {}, range(100)
    for run in runs:
        designs, effects = ["PAB"] * 10 + ["PA", "PB"], {"P": 0, "A": -0.3, "B": -0.5}
        write_trials(tmp_path / f"{run}.csv", rng, designs, effects, tau)
        shared = {"type": "meta", "measure": "OR", "comparator": "P", "method": method}
        evidence |= {
            f"{arm}{run}": shared | {"data": f"{run}.csv", "treatment": arm} for arm in "AB"
        }
    draws = draws_of(tmp_path, evidence)
    assert_covers(np.log([draws[f"B{run}"] / draws[f"A{run}"] for run in runs]), -0.2, least)


@pytest.mark.parametrize(("method", "tau", "least"), [("common", 0, None), ("random", 0.2, 0.93)])
def test_a_network_with_trials_of_three_arms(tmp_path, method, tau, least):
    rng, evidence = np.random.default_rng(2), {}
    designs, effects = (
        ["PAB", "PAB", "PA", "AB", "BC", "ABC"] * 2,
        {"P": 0, "A": -0.3, "B": -0.5, "C": 0.2},
    )
    for run in range(150):
        write_trials(tmp_path / f"{run}.csv", rng, designs, effects, tau)
        shared = {"type": "network", "measure": "OR", "comparator": "P", "method": method}
        evidence[f"e{run}"] = shared | {"data": f"{run}.csv"}
    draws = draws_of(tmp_path, evidence)
    b, c = (np.log([draws[f"{name}.{arm}"] for name in evidence]) for arm in "BC")
    assert_covers(c, 0.2, least)
    assert_covers(c - b, 0.7, least)


RISKS = {"P": (0.2, 0.4), "A": (0.3, 0.7), "B": (0.35, 0.5)}
"""Of a response, without and with a marker, which 30% have in our trial and 60% in the other."""
HAZARDS = {"P": (0.5, 1.0), "A": (0.3, 0.6), "B": (0.4, 0.8)}


def patients(rng, arms, share, size=160):
    """The text of their file, and of a file of each arm's responses."""
    rows, responses = ["treatment,marker,response,event,time"], dict.fromkeys(arms, 0)
    for arm in arms * (size // len(arms)):
        marker = int(rng.random() < share)
        responds, time = (
            rng.random() < RISKS[arm][marker],
            rng.exponential(1 / HAZARDS[arm][marker]),
        )
        responses[arm] += responds
        rows.append(f"{arm},{marker},{responds:d},{time < 2:d},{min(time, 2) + 0.001:.3f}")
    counts = (f"{arm},{count},{size // len(arms)}" for arm, count in responses.items())
    return "\n".join(rows), "\n".join(["treatment,events,n", *counts])


def marginal_log_ratio(arm, other):
    """What a Cox model of the two arms tends to in the other trial's patients: its score's root."""
    times = np.linspace(0.0005, 1.9995, 2000)[:, None]
    alive = [np.exp(-times * HAZARDS[name]) * [0.4, 0.6] for name in (arm, other)]
    at_risk = [part.sum(axis=1) for part in alive]
    dying = [part @ HAZARDS[name] for part, name in zip(alive, (arm, other), strict=True)]

    def score(log_ratio):
        share = special.expit(log_ratio + np.log(at_risk[0] / at_risk[1]))
        return (dying[0] - share * (dying[0] + dying[1])).sum()

    return optimize.brentq(score, -3, 3)


@pytest.mark.parametrize("measure", ["OR", "HR"])
@pytest.mark.parametrize("common", ["P", ""])
def test_maic(tmp_path, measure, common):
    rng, evidence = np.random.default_rng(3), {}
    (tmp_path / "target.csv").write_text("variable,statistic,value\nmarker,proportion,0.6\n")
    for run in range(120):
        (tmp_path / f"{run}.csv").write_text(patients(rng, "A" + common, 0.3)[0])
        (tmp_path / f"other{run}.csv").write_text(patients(rng, "B" + common, 0.6)[measure == "OR"])
        files = {"data": f"{run}.csv", "target": "target.csv", "against": f"other{run}.csv"}
        evidence[f"e{run}"] = {"type": "maic", "measure": measure} | files
    truth = np.subtract(*special.logit([np.dot(RISKS[arm], [0.4, 0.6]) for arm in "AB"]))
    if measure == "HR" and common:
        truth = marginal_log_ratio("A", "P") - marginal_log_ratio("B", "P")
    elif measure == "HR":
        truth = marginal_log_ratio("A", "B")
    draws = draws_of(tmp_path, evidence)
    # The sandwich takes the weights as known, which overstates the error a little.
    assert_covers(np.log([draws[name] for name in evidence]), truth, most=0.97)
