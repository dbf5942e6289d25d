"""Pooled effects whose trials share arms are drawn with the covariance that those arms give."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tenbin

EVENTS = {"P": [21, 35, 12, 48], "A": [15, 22, 9, 37], "B": [31, 50, 20, 66]}
SIZES = {"P": [60, 95, 41, 130], "A": [118, 160, 77, 270], "B": [125, 190, 80, 255]}
COUNTS = pd.DataFrame(
    {"study": f"Sato {2010 + i}", "treatment": arm, "events": events[i], "n": SIZES[arm][i]}
    for arm, events in EVENTS.items()
    for i in range(4)
)
# The variance of each arm's log odds, and of its log risk.
ODDS = {arm: 1 / np.array(x) + 1 / np.subtract(SIZES[arm], x) for arm, x in EVENTS.items()}
RISKS = {arm: 1 / np.array(x) - 1 / np.array(SIZES[arm]) for arm, x in EVENTS.items()}
META = {"type": "meta", "data": "trials.csv", "measure": "OR", "comparator": "P", "method": "fixed"}
A, B = META | {"treatment": "A"}, META | {"treatment": "B"}


@pytest.fixture(autouse=True)
def _trials(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COUNTS.to_csv("trials.csv", index=False)


def drawn(a, b):
    """The correlation of the draws' normal scores, and the warnings about it."""
    model = {"evidence": {"a": a, "b": b}, "model": {"type": "tree", "qaly": "a + b"}}
    found = tenbin.load(model).psa(16_384)
    scores = stats.norm.ppf(found.parameters[["a", "b"]].rank() / 16_385)
    return np.corrcoef(scores.T)[0, 1], [said for said in found.warnings if "share" in said]


def expected(first, second, shared):
    """From each trial's two variances, and their covariance."""
    total = np.sum(shared / first / second) / np.sqrt(np.sum(1 / first) * np.sum(1 / second))
    return pytest.approx(total, abs=0.02), []


SHARED_CONTROL = expected(ODDS["A"] + ODDS["P"], ODDS["B"] + ODDS["P"], ODDS["P"])


def test_a_shared_control_arm():
    assert drawn(A, B) == SHARED_CONTROL


def test_arms_that_are_chosen_by_where_or_stand_in_two_files():
    assert drawn(A | {"where": {"treatment": ["A", "P"]}}, B) == SHARED_CONTROL
    COUNTS.query("treatment != 'A'").replace("P", "プラセボ")[::-1].to_csv("b.csv", index=False)
    assert drawn(A, B | {"data": "b.csv", "comparator": "プラセボ"}) == SHARED_CONTROL


def test_one_entrys_treatment_as_the_others_comparator():
    assert drawn(A, B | {"comparator": "A"}) == expected(
        ODDS["A"] + ODDS["P"], ODDS["B"] + ODDS["A"], -ODDS["A"]
    )


def test_only_some_trials_are_shared():
    COUNTS.drop(index=[4, 11]).to_csv("trials.csv", index=False)
    first, second = ODDS["A"] + ODDS["P"], ODDS["B"] + ODDS["P"]
    first[0] = second[3] = np.inf
    assert drawn(A, B) == expected(first, second, ODDS["P"])


def test_two_measures():
    assert drawn(A, B | {"measure": "RR"}) == expected(
        ODDS["A"] + ODDS["P"], RISKS["B"] + RISKS["P"], np.sqrt(ODDS["P"] * RISKS["P"])
    )


def test_trials_of_the_same_names_with_other_figures_are_independent():
    COUNTS.assign(events=COUNTS["events"] + 2).to_csv("b.csv", index=False)
    assert drawn(A, B | {"data": "b.csv"}) == (pytest.approx(0, abs=0.025), [])


@pytest.mark.parametrize(
    "keys", [{"method": "DL"}, {"method": "REML-HK"}, {"method": "DL", "prediction": True}]
)
def test_random_effects_share_half_of_the_variance_between_trials(keys):
    """With equal errors, tau² is the variance of the estimates less that of one."""
    means = {"P": [5.0] * 5, "A": [4.1, 5.9, 3.2, 6.4, 4.6], "B": [3.3, 4.4, 2.9, 4.8, 5.2]}
    errors = {"P": 0.36, "A": 0.09, "B": 0.16}
    pd.DataFrame(
        {"study": f"T{i}", "treatment": arm, "mean": mean + i, "sd": (50 * errors[arm]) ** 0.5}
        | {"n": 50}
        for arm in means
        for i, mean in enumerate(means[arm])
    ).to_csv("trials.csv", index=False)
    whole = np.array([np.var(means[arm], ddof=1) for arm in "AB"])
    between = whole - [0.45, 0.52]
    half, is_new = between.prod() ** 0.5 / 2, "prediction" in keys
    covariance = (0.36 + half) / 5 + half * is_new
    correlation = covariance / (whole / 5 + between * is_new).prod() ** 0.5
    keys = keys | {"measure": "MD"}
    assert drawn(A | keys, B | keys) == (pytest.approx(correlation, abs=0.02), [])


def contrasts():
    return pd.DataFrame(
        {"study": f"Sato {2010 + i}", "treatment": arm, "comparator": "P"}
        | {"estimate": ratio + 0.03 * i, "se": np.sqrt(ODDS[arm][i] + ODDS["P"][i])}
        | {"comparator_se": np.sqrt(ODDS["P"][i])}
        for arm, ratio in (("A", 0.6), ("B", 0.8))
        for i in range(4)
    )


def test_contrasts_with_the_shared_arms_error():
    contrasts().to_csv("trials.csv", index=False)
    assert drawn(A, B) == SHARED_CONTROL


def test_contrasts_without_it_get_a_warning_if_their_trials_overlap():
    plain = contrasts().drop(columns="comparator_se")
    plain.to_csv("trials.csv", index=False)
    a, b = (entry | {"where": {"treatment": entry["treatment"]}} for entry in (A, B))
    [warning] = drawn(a, b)[1]
    assert "Sato 2010, Sato 2011" in warning
    plain.assign(study=[f"Ito {2000 + i}" for i in range(8)]).to_csv("trials.csv", index=False)
    assert not drawn(a, b)[1]


@pytest.mark.parametrize(
    ("estimates", "method", "is_warned"),
    [
        ([0.5, 0.9, 0.6, 1.1, 0.7], "DL", True),
        ([0.5, 0.9, 0.6, 1.1, 0.7], "REML", True),
        ([0.5, 0.9, 0.6, 1.1, 0.7], "DL-HK", False),
        ([0.7, 0.75, 0.68, 0.8, 0.72], "DL", False),
        (np.linspace(0.45, 1.2, 14), "DL", False),
    ],
)
def test_few_studies_that_differ_are_told_of_hartung_knapp(estimates, method, is_warned):
    rows = {"study": [f"T{i}" for i in range(len(estimates))], "treatment": "A", "comparator": "P"}
    pd.DataFrame(rows | {"estimate": estimates, "se": 0.15}).to_csv("trials.csv", index=False)
    model = {"evidence": {"a": A | {"method": method}}, "model": {"type": "tree", "qaly": "a"}}
    warnings = [said for said in tenbin.load(model).psa(50).warnings if f"{method}-HK" in said]
    assert len(warnings) == is_warned
    logs = np.log(estimates)
    low, high = np.exp(stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs)))
    assert all(f"{low:.3g} to {high:.3g}" in warning for warning in warnings)


@pytest.mark.slow
def test_the_report_has_the_correlation_unless_it_is_confidential(tmp_path):
    strategies = {name: {"model": {"type": "tree", "qaly": name}} for name in "ab"}
    model = {"evidence": {"a": A, "b": B | {"confidential": True}}, "strategies": strategies}
    tenbin.load(model).run(["base"], progress=False).save(tmp_path / "out", progress=False)
    pages = {page: page.read_text("utf-8") for page in (tmp_path / "out").rglob("*.html")}
    shown = {"public" in str(page.relative_to(tmp_path)): text for page, text in pages.items()}
    correlation = f">{SHARED_CONTROL[0].expected:.3f}<"
    assert "trials share arms" in shown[False]
    assert correlation in shown[False]
    assert correlation not in shown[True]


def test_a_calibrated_effect_keeps_its_prior_and_gets_a_warning():
    target = {"time": "2 years", "states": "dead", "among": ["alive", "dead"]}
    target |= {"likelihood": "binomial", "observed": 31, "n": 200}
    model = {
        "settings": {"cycle": "1 year", "horizon": "3 years"},
        "evidence": {"a": A | {"method": "DL-HK"}, "b": B},
        "calibration": {"parameters": ["a"], "targets": [target]},
        "model": {
            "type": "markov",
            "states": {"alive": {"start": 1, "utility": "b"}, "dead": {"dead": True}},
            "transitions": {"alive": {"dead": {"rate": "0.3 * a"}}},
        },
    }
    assert any(
        "calibrated parameter's prior" in said for said in tenbin.load(model).psa(9).warnings
    )
