"""Ids that start again in each trial of a file are different patients; those of endpoints not."""

import numpy as np
import pandas as pd
import pytest

import tenbin

RESAMPLES = 100
FIT = {"type": "survival", "data": "trials.csv", "distribution": "exponential", "unit": "years"}
BOOTSTRAP = {"uncertainty": "bootstrap", "resamples": RESAMPLES}
# Three standard errors of a correlation of 0.
CHANCE = 3 / RESAMPLES**0.5


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def patients(seed, size=70, is_sorted=False):
    time = np.random.default_rng(seed).exponential(1.3, size).round(4) + 0.01
    time = np.sort(time) if is_sorted else time
    return pd.DataFrame({"id": np.arange(size) + 1, "time": time, "event": 1})


def progression(deaths, seed=9):
    earlier = np.random.default_rng(seed).exponential(4, len(deaths)).round(4) + 0.01
    return deaths.assign(time=np.minimum(deaths["time"], earlier))


def write(heading, **parts):
    frames = [part.assign(**{heading: name}) for name, part in parts.items()]
    pd.concat(frames).to_csv("trials.csv", index=False)
    return {f"e{i}": FIT | BOOTSTRAP | {"where": {heading: name}} for i, name in enumerate(parts)}


def drawn(evidence, parameters=None):
    """The correlations of the entries' draws, and the warnings."""
    parameters = parameters or [f"{name}.log_rate" for name in evidence]
    model = {"evidence": evidence, "model": {"type": "tree", "qaly": " + ".join(parameters)}}
    found = tenbin.load(model).psa(RESAMPLES)
    return found.parameters[parameters].corr().to_numpy(), found.warnings


def paired_correlation(first, second):
    """Where all die, a rate is one over the mean time, so rates are correlated as times are."""
    return pytest.approx(np.corrcoef(first["time"], second["time"])[0, 1], abs=0.15)


@pytest.mark.parametrize("keys", [{}, {"id": "id"}])
@pytest.mark.parametrize("heading", ["source", "出典"])
def test_two_trials_that_are_sorted_by_time_are_independent(heading, keys):
    entries = write(heading, alpha=patients(1, is_sorted=True), beta=patients(2, is_sorted=True))
    correlations, warnings = drawn({name: entry | keys for name, entry in entries.items()})
    assert abs(correlations[0, 1]) < CHANCE
    assert not warnings


@pytest.mark.parametrize(
    ("heading", "names"),
    [("source", ("Trial A", "Trial B")), ("出典", ("甲試験", "乙試験")), ("protocol", "xy")],
)
def test_names_of_trials_decide_before_the_times(heading, names):
    correlations, warnings = drawn(write(heading, **dict.fromkeys(names, patients(1))))
    assert abs(correlations[0, 1]) < CHANCE
    assert not warnings


@pytest.mark.parametrize(("trait", "values"), [("age", range(40, 80)), ("性別", ["男", "女"])])
def test_patients_with_other_traits_are_other_patients(trait, values):
    rng = np.random.default_rng(3)
    parts = {name: patients(1).assign(**{trait: rng.choice(values, 70)}) for name in "xy"}
    correlations, warnings = drawn(write("source", **parts))
    assert abs(correlations[0, 1]) < CHANCE
    assert not warnings


@pytest.mark.parametrize("is_sorted", [False, True])
def test_endpoints_under_unknown_names_stay_paired(is_sorted):
    deaths = patients(1, is_sorted=is_sorted)
    correlations, warnings = drawn(write("kind", worse=progression(deaths), dead=deaths))
    assert correlations[0, 1] == paired_correlation(progression(deaths), deaths)
    assert not warnings


@pytest.mark.parametrize("has_ages", [False, True])
def test_times_that_cross_but_go_together_stay_paired(has_ages):
    rng = np.random.default_rng(4)
    first = patients(1).assign(**{"age": rng.integers(40, 80, 70)} if has_ages else {})
    second = first.assign(time=first["time"] * rng.lognormal(0, 0.4, 70))
    correlations, warnings = drawn(write("kind", x=first, y=second))
    assert correlations[0, 1] == paired_correlation(first, second)
    assert len(warnings) == (not has_ages)
    assert all("as the same patients" in warning for warning in warnings)


def test_unrelated_times_get_a_warning_only_if_the_ids_are_all_the_same():
    [warning] = drawn(write("source", x=patients(1), y=patients(2)))[1]
    assert "'source'" in warning
    assert "as different patients" in warning
    assert not drawn(write("source", x=patients(1), y=patients(2, 90)))[1]


@pytest.mark.parametrize(("heading", "remedy"), [("study", False), ("endpoint", True)])
def test_the_warnings_remedies_decide(heading, remedy):
    first, second = patients(1, is_sorted=True), patients(2, is_sorted=True)
    correlations, warnings = drawn(write(heading, x=first, y=second))
    assert (correlations[0, 1] > CHANCE) == remedy
    assert not warnings


def test_each_trials_endpoints_are_paired_only_with_each_other():
    trials = {"x": patients(1, is_sorted=True), "y": patients(2, 80, is_sorted=True)}
    parts = {
        (source, endpoint): frame.assign(source=source, endpoint=endpoint)
        for source, deaths in trials.items()
        for endpoint, frame in (("OS", deaths), ("PFS", progression(deaths, len(deaths))))
    }
    pd.concat(parts.values()).to_csv("trials.csv", index=False)
    entries = {
        source + endpoint: FIT | BOOTSTRAP | {"where": {"source": source, "endpoint": endpoint}}
        for source, endpoint in parts
    }
    correlations, warnings = drawn(entries)
    assert correlations[0, 1] == paired_correlation(parts["x", "OS"], parts["x", "PFS"])
    assert correlations[2, 3] == paired_correlation(parts["y", "OS"], parts["y", "PFS"])
    assert np.abs(correlations[:2, 2:]).max() < CHANCE
    assert not warnings


def test_one_trial_beside_a_fit_of_both():
    first, _ = write("source", x=patients(1, 70, True), y=patients(2, 70, True)).values()
    entries = {"first": first, "both": FIT | BOOTSTRAP | {"by": "source"}}
    correlations, _ = drawn(entries, ["first.log_rate", "both.x_log_rate", "both.y_log_rate"])
    assert correlations[0, 1] == pytest.approx(1)
    assert abs(correlations[0, 2]) < CHANCE


def test_another_trial_is_not_asked_to_join_the_bootstrap():
    first, second = write("source", x=patients(1, 70, True), y=patients(2, 70, True)).values()
    assert not drawn({"x": first, "y": FIT | {"where": second["where"]}})[1]


@pytest.mark.parametrize(
    ("heading", "size", "is_paired", "warned"),
    [("study", 70, False, 0), ("source", 50, False, 1), ("category", 70, True, 0)],
)
def test_claims(heading, size, is_paired, warned):
    costs = patients(1).rename(columns={"time": "cost"})
    entries = write(heading, x=costs, y=costs[:size].assign(cost=costs["cost"] * 3))
    claims = {"type": "claims", "data": "trials.csv", "id": "id", "cost": "cost"} | BOOTSTRAP
    claims |= {"exposure": "1 year", "outliers": "none"}
    entries = {name: claims | {"where": entry["where"]} for name, entry in entries.items()}
    correlations, warnings = drawn(entries, list(entries))
    assert correlations[0, 1] == pytest.approx(float(is_paired), abs=CHANCE)
    assert len(warnings) == warned
