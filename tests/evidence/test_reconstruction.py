import numpy as np
import pandas as pd
import pytest
from trials import trial

import tenbin
from tenbin import survival

POINTS = pd.DataFrame({"time": [0, 1, 2, 4, 8], "survival": [1, 0.9, 0.8, 0.571429, 0.571429]})
RISKS = pd.DataFrame({"time": [0, 3.5, 7], "n_risk": [10, 7, 4]})


def test_pitfall_19():
    patients = survival.reconstruct(POINTS, RISKS).patients
    censored = patients.query("event == 0")["time"]
    assert list(patients.query("event == 1")["time"]) == [1, 2, 4, 4]
    assert list(np.histogram(censored, [0, 2, 3.5, 4, 7, 8])[0]) == [0, 1, 0, 1, 4]


def test_pitfall_19_untidy_points_are_handled_and_reported():
    points = pd.DataFrame(
        {"time": [1, 2, 2, 4, 4.5, 5, 8], "survival": [90, 80, 80, 57.1, 56.9, 57.3, 57.1]}
    )
    risks = pd.DataFrame({"time": [0, 3.5, 6, 7], "n_risk": [10, 7, 4, 4]})
    found = survival.reconstruct(points, risks)
    assert list(found.patients.query("event == 1")["time"]) == [1, 2, 4, 4]
    for words in ("divided by 100", "1 repeated", "points are moved", "1 intervals have no point"):
        assert words in found.table["notes"].item()


@pytest.mark.parametrize(
    ("points", "risks", "words"),
    [
        (POINTS, RISKS.assign(n_risk=[10, 7, 8]), "row 3: the number at risk rises from 7 to 8"),
        (POINTS, RISKS.assign(n_risk=[10, 7.5, 4]), "row 2: 7.5 at time 3.5 is not a number"),
        (POINTS, RISKS[1:], "must start at time 0"),
        (POINTS.eval("survival = 1 - survival"), RISKS, "not cumulative incidence"),
        (POINTS.assign(time=[0, -1, 2, 4, 8]), RISKS, "row 2: the point at time -1 lies outside"),
        (POINTS, None, "no numbers at risk"),
    ],
)
def test_bad_input_is_named(points, risks, words):
    with pytest.raises(tenbin.InputError, match=words):
        survival.reconstruct(points, risks)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("decimals", [3, 12])
def test_a_simulated_trial_comes_back(seed, decimals):
    frame = trial(20 + 15 * seed, seed)
    frame = frame.assign(time=np.ceil(frame["time"] * 12) / 12) if seed % 2 else frame
    [truth] = survival.fit(frame)._trial.observed.values()
    times, years = np.append(truth.times, truth.end), np.arange(5)
    points = pd.DataFrame({"time": times, "survival": truth.at(times).round(decimals)})
    found = survival.reconstruct(
        points, pd.DataFrame({"time": years, "n": truth.number_at_risk(years)})
    )
    [rebuilt] = survival.fit(found.patients)._trial.observed.values()
    assert list(rebuilt.number_at_risk(years)) == list(truth.number_at_risk(years))
    assert rebuilt.sample.events == pytest.approx(truth.sample.events, abs=2, rel=0.03)
    assert rebuilt.restricted_mean(4)[0] == pytest.approx(truth.restricted_mean(4)[0], rel=0.005)


def test_a_curve_that_the_numbers_at_risk_contradict_gets_a_warning():
    assert (
        "misses a point"
        in survival.reconstruct(POINTS, RISKS.assign(n_risk=[10, 10, 9])).warnings[0]
    )
