import json
import math

import numpy as np
import pandas as pd
import pytest
from building import printed
from scipy import stats
from trials import PITFALL_16, exponential_rate, trial

import tenbin
from tenbin import survival


def only(frame, distribution, **options):
    return survival.fit(frame, distribution, folds=0, **options).table.iloc[0]


def test_pitfall_16_fit_statistics():
    found = only(PITFALL_16, "exponential")
    expected = (0.1, -9.907755, 21.815511, 21.424948, 20.914123)
    assert (found["parameters"]["rate"], *found[["loglik", "aic", "bic", "bic_events"]]) == printed(
        expected
    )
    years, scaled = (
        only(PITFALL_16, "weibull"),
        only(PITFALL_16.eval("time = time * 30"), "weibull"),
    )
    assert years["parameters"] == printed({"shape": 1.299378, "scale": 9.364496})
    assert scaled["parameters"] == printed({"shape": 1.299378, "scale": 280.9349}, 4)
    assert years["loglik"] - scaled["loglik"] == printed(10.203592)


def test_pitfall_18_weights_and_background():
    frame = PITFALL_16.assign(w=[2, 1, 1, 1, 1], b=0.02)
    assert only(frame, "exponential", weight="w")["parameters"] == printed({"rate": 0.125})
    assert only(frame, "exponential", weight="w", background="b")["parameters"] == printed(
        {"rate": 0.105}
    )


@pytest.mark.parametrize("name", ["gengamma", "spline_odds_1", "piecewise_exponential"])
def test_a_whole_weight_is_the_row_repeated(name):
    frame = trial(40).assign(w=np.arange(80) % 3)
    weighted = survival.fit(frame, name, weight="w")
    repeated = survival.fit(frame.loc[frame.index.repeat(frame["w"])], name)
    for column in ("estimate", "se"):
        assert list(weighted.estimates[column]) == pytest.approx(
            list(repeated.estimates[column]), rel=1e-3
        )
    assert weighted.table["bic"].item() == pytest.approx(repeated.table["bic"].item())


def test_pitfall_18_the_background_from_a_life_table():
    life = pd.DataFrame({"age": range(60, 75), "qx": -math.expm1(-0.02)})
    frame = PITFALL_16.assign(age=60, time=PITFALL_16["time"] * 12)
    found = only(frame, "exponential", life_table=life, sex=None, unit="months")
    assert 12 * found["parameters"]["rate"] == printed(0.08)
    with pytest.raises(
        tenbin.InputError, match="row 5: the life table has no mortality for age 77"
    ):
        only(frame.assign(age=65), "exponential", life_table=life, sex=None, unit="months")


def test_the_pembrolizumab_aic_of_the_source():
    weeks = 1402 * 365.25 / 12 / 7
    found = only(pd.DataFrame({"time": weeks / 154, "event": [1] * 44 + [0] * 110}), "exponential")
    assert (found["aic"], found["bic"]) == printed((523.9, 527.0), 1)


def test_pitfall_15_a_log_time_coefficient_and_its_hazard_ratio():
    aft, ph = (
        only(trial(), name, covariates="arm")["parameters"] for name in ("weibull", "weibull_ph")
    )
    assert ph["arm"] == pytest.approx(-aft["shape"] * aft["arm"], rel=1e-5)
    assert ph["scale"] == pytest.approx(aft["scale"] ** -aft["shape"], rel=1e-5)
    assert list(survival.fit(trial(), "weibull", covariates="arm").estimates["scale"]) == [
        "log",
        "log",
        "natural",
    ]


def test_the_same_answer_in_days_months_and_years():
    frame, options = trial(100), {"covariates": "arm", "folds": 0}
    years = survival.fit(frame, ["all", "weibull_ph"], horizon=30, **options).table
    for factor in (12, 365.25):
        scaled = frame.assign(time=frame["time"] * factor)
        other = survival.fit(scaled, ["all", "weibull_ph"], horizon=30 * factor, **options).table
        assert list(other["status"]) == list(years["status"])
        shift = frame["event"].sum() * math.log(factor)
        assert list(other["loglik"] + shift) == pytest.approx(list(years["loglik"]), abs=1e-5)
        assert list(other["rmst"] / factor) == pytest.approx(list(years["rmst"]), rel=1e-4)


def test_the_generalised_gamma_finds_the_lognormal_at_q_of_zero():
    """Log times that are symmetric about their mean make Q = 0 the exact maximum."""
    logs = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    fits = survival.fit(pd.DataFrame({"time": np.exp(logs), "event": 1}), "gengamma", folds=0)
    assert fits.table["parameters"].item() == pytest.approx(
        {"mu": 0, "sigma": logs.std(), "Q": 0}, abs=1e-6
    )
    # The information for Q is n (m4/12 + 1/6 - 1/4), in which m4 is the kurtosis.
    kurtosis = stats.kurtosis(logs, fisher=False)
    assert fits.estimates["se"].iloc[-1] == pytest.approx(
        (200 * (kurtosis - 1) / 12) ** -0.5, rel=1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_few_events_and_heavy_ties_give_a_status_and_never_a_crash(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([1, 2, 3, 6, 40]))
    events = np.append(1, rng.random(size - 1) < rng.choice([0, 0.3, 1]))
    frame = pd.DataFrame({"time": rng.integers(1, rng.integers(2, 5), size), "event": events})
    names = ["standard", "spline_hazard_2", "piecewise_exponential", "mixture_cure_weibull"]
    found = json.loads(json.dumps(survival.fit(frame, names, folds=2).to_dict(), allow_nan=False))
    assert found["fits"][0]["parameters"] == pytest.approx({"rate": exponential_rate(frame)})
    for row in found["fits"]:
        is_warned = any(
            warning.startswith(f"{row['distribution']}:") for warning in found["warnings"]
        )
        assert row["status"] == "regular" or is_warned


def test_one_failure_leaves_the_others():
    table = survival.fit(
        pd.DataFrame({"time": [3, 3, 3], "event": 1}), ["weibull", "spline_odds_1", "exponential"]
    ).table
    assert list(table["status"]) == ["flat_or_boundary", "failed", "regular"]


def test_leaving_one_out_against_the_closed_form():
    time, event = PITFALL_16["time"], PITFALL_16["event"]
    rates = (event.sum() - event) / (time.sum() - time)
    found = survival.fit(PITFALL_16, "exponential", folds=5).table["cross_validation"].item()
    assert found == pytest.approx(-2 * (event * np.log(rates) - rates * time).sum(), rel=1e-6)


def test_a_kaplan_meier_curve_with_an_exponential_tail():
    """Survival is 0.6 after time 3; later there is one event in 1 + 4 + 8 units at risk."""
    found = only(PITFALL_16, "exponential", kaplan_meier_until=4, horizon=17)
    head = 2 + 0.8 + 0.6
    assert (found["rmst"], found["mean"]) == pytest.approx(
        (head + 7.8 * -math.expm1(-1), head + 7.8)
    )
    assert found["median"] == pytest.approx(4 + 13 * math.log(1.2))


def test_landmarks_against_external_data():
    external = pd.DataFrame(
        {"time": [10, 20], "survival": [40, 5], "lower": [30, 2], "upper": [50, 8]}
    )
    fits = survival.fit(PITFALL_16, "exponential", external=external)
    assert list(fits.external["survival"]) == pytest.approx(np.exp([-1, -2]))
    assert list(fits.external["within"]) == [True, False]
    assert "Outside its interval: Exponential." in " ".join(fits.advice())


@pytest.mark.parametrize(
    ("shape", "words"), [(1, "even the exponential"), (2, "rises"), (0.5, "falls")]
)
def test_the_advice_names_the_hazards_shape(shape, words):
    times = stats.weibull_min(shape).ppf((np.arange(200) + 0.5) / 200)
    assert words in survival.fit(pd.DataFrame({"time": times, "event": 1}), "weibull").advice()[0]
