import numpy as np
import pytest
from building import base, exactly, partitioned, printed, refusal
from trials import switching_trial

import tenbin
from tenbin.evidence.switching.adjustment import recensored
from tenbin.evidence.switching.roots import RootSearch

CONFOUNDED = {"predictors": "ill", "after_progression": True}


def test_pitfall_20():
    untreated = np.array([2 + 4 * np.exp(-0.5)])
    assert untreated[0] == printed(4.426123)
    time, event = recensored(untreated, np.array([True]), np.array([6.5]), np.exp(-0.5))
    assert (time[0], event[0]) == (printed(3.942449), False)


def test_each_method_recovers_the_trial_without_switching():
    data = switching_trial(4000)
    truth = tenbin.survival.cox(data, "arm", time="true_time", event="true_event").table["hr"][0]
    methods = ["rpsftm", "ipe", "two-stage", "two-stage-g", "ipcw", "ipcw-logistic"]
    found = tenbin.switching(data, methods, psi_range=(-1, 0.2), **CONFOUNDED).table.set_index(
        "method"
    )
    # The standard error of psi is about 0.04.
    assert list(found["psi"][methods[:4]]) == pytest.approx([-0.5] * 4, abs=0.1)
    assert list(found["hr"][methods]) == pytest.approx([truth] * 6, rel=0.08)
    assert found["hr"]["itt"] > 1.15 * truth
    # Without the confounder, the ill who did not switch stand in for the well who did.
    blind = tenbin.switching(data, "ipcw", predictors="censor_time", after_progression=True)
    assert blind.table["hr"][1] < 0.85 * truth


@pytest.mark.slow
def test_g_estimation_allows_for_a_wait_before_the_switch():
    found = tenbin.switching(
        switching_trial(4000, wait=1), "two-stage-g", psi_range=(-1, 0), **CONFOUNDED
    )
    assert found.table["psi"][1] == pytest.approx(-0.5, abs=0.1)


def test_censoring_recovers_it_when_switching_is_at_random():
    data = switching_trial(4000)
    moment = np.random.default_rng(2).exponential(4, len(data))
    data["switch_time"] = np.where(
        (data["arm"] == 0) & (moment < data["true_time"]), moment, np.nan
    )
    data = data.drop(columns="progression_time").assign(
        time=data["true_time"], event=data["true_event"]
    )
    itt, censored = tenbin.switching(data, "censor").table["hr"]
    assert censored == pytest.approx(itt, rel=0.04)


def test_the_edge_of_the_range_is_never_an_answer():
    found = tenbin.switching(switching_trial(), ["rpsftm", "ipe"], psi_range=(0.5, 1))
    assert list(found.table["status"]) == ["ok", "no_root", "no_root"]
    assert found.table["psi"].isna().all()
    assert sum("no root in 0.5 … 1" in warning for warning in found.warnings) == 2


def test_every_root_is_found_and_a_missing_limit_stays_empty():
    search = RootSearch(lambda psi: (psi + 1.01) * (psi - 0.31) * (psi - 2.02) / 100, -3, 3)
    assert search.roots == pytest.approx([-1.01, 0.31, 2.02], abs=1e-4)
    assert search.estimate == pytest.approx(0.31, abs=1e-4)
    assert np.isnan(search.interval).all()


def test_rpsftm_keeps_the_p_value_of_the_log_rank_test():
    data = switching_trial()
    row = tenbin.switching(data, "rpsftm").table.iloc[1]
    tests = tenbin.survival.fit(data, "exponential", by="arm", folds=0).tests
    assert (np.log(row["hr"]) / row["log_hr_se"]) ** 2 == pytest.approx(tests["chisq"][0])


def test_the_bootstrap_repeats_the_first_stage():
    plain, resampled = (
        tenbin.switching(switching_trial(), "two-stage", bootstrap=n, **CONFOUNDED).table.iloc[1]
        for n in (0, 300)
    )
    assert resampled["psi_se"] == pytest.approx((plain["psi_upper"] - plain["psi"]) / 1.96, rel=0.2)
    assert resampled["log_hr_se"] > plain["log_hr_se"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"switch_time": 99}, {}, r"row 1: 'switch_time' \(99\) is negative, or after death"),
        ({"censor_time": 0}, {}, "before death"),
        ({"switch_time": 0}, {}, "a switch at time 0"),
        ({"arm": 2}, {}, "3 arms"),
        ({"ill": np.nan}, {"covariates": "ill"}, "'ill' is empty"),
        ({}, {"test": "wilcoxon"}, "no test 'wilcoxon'"),
        ({}, {"psi_range": (1, -1)}, "'psi_range' is out of range"),
        ({}, {"bootstrap": 3}, "3 resamples"),
    ],
)
def test_bad_input(change, options, message):
    data = switching_trial(40).astype(float)
    data.loc[0, "event"] = 1
    for column, value in change.items():
        data.loc[0, column] = value
    with pytest.raises(tenbin.InputError, match=message):
        tenbin.switching(data, "rpsftm", **options)


def model(folder, method, **keys):
    switching_trial(150).to_csv(folder / "trial.csv", index=False)
    own = {"type": "switching", "data": "trial.csv", "method": method, **CONFOUNDED}
    curve = {"type": "survival", "data": "trial.csv", "by": "arm", "distribution": "exponential"}
    evidence = {"switch": own, "os": curve | {"adjust": "switch"} | keys}
    return partitioned({"alive": "os.0"}, evidence=evidence)


@pytest.mark.parametrize("method", ["itt", "exclude", "rpsftm", "two-stage", "ipcw"])
def test_a_model_fits_the_adjusted_patients(tmp_path, method):
    spec = model(tmp_path, method, uncertainty="bootstrap", resamples=40)
    rows = (
        tenbin.switching(tmp_path / "trial.csv", method, **CONFOUNDED)
        .patients(method)
        .query("arm == '0'")
    )
    rate = rows["weight"] @ rows["event"] / (rows["weight"] @ (rows["time"] - rows["entry"]))
    loaded = tenbin.load(spec, folder=tmp_path)
    values = loaded.parameters.set_index("parameter")["value"]
    assert np.exp(values["os.0_log_rate"]) == pytest.approx(rate, rel=1e-6)
    drawn = loaded.psa(40).parameters["os.0_log_rate"]
    assert drawn.mean() == pytest.approx(np.log(rate), abs=0.1)
    assert drawn.std() > 0.7 / np.sqrt(rows["event"].sum())


def test_a_scenario_for_each_method(tmp_path):
    spec = model(tmp_path, "rpsftm")
    assert any(
        "Add 'uncertainty: bootstrap'" in own for own in base(spec, folder=tmp_path).warnings
    )
    spec["evidence"]["switch"]["alternatives"] = ["itt", "rpsftm", "two-stage"]
    found = tenbin.load(spec, folder=tmp_path).scenarios().table.set_index("scenario")["ly"]
    assert list(found.index) == ["switch_itt", "switch_two_stage"]
    del spec["evidence"]["os"]["adjust"]
    assert found["switch_itt"] == exactly(base(spec, folder=tmp_path).table["ly"][0])


def test_another_endpoint_is_not_adjusted(tmp_path):
    assert "not the endpoint" in refusal(
        model(tmp_path, "rpsftm", time="true_time"), folder=tmp_path
    )
