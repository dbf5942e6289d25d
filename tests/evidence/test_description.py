import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import trial

from tenbin import survival
from tenbin.evidence.survival.diagnostics import cox_snell, smoothed_hazard
from tenbin.evidence.survival.fits import fit
from tenbin.evidence.survival.sample import SurvivalSample

TIED = trial().assign(time=lambda frame: np.ceil(frame["time"] * 4))


def censored(rows):
    return stats.CensoredData.right_censored(rows["time"], rows["event"] == 0)


def test_kaplan_meier_and_log_rank_against_scipy():
    fits, arms = survival.fit(TIED, by="arm"), [censored(rows) for _, rows in TIED.groupby("arm")]
    steps = fits.kaplan_meier.query("group == '1'")
    assert list(steps["survival"]) == pytest.approx(stats.ecdf(arms[1]).sf.evaluate(steps["time"]))
    assert fits.tests["p"][0] == pytest.approx(stats.logrank(*arms).pvalue)


def test_cox_against_the_closed_form_of_three_patients():
    """The likelihood is r / ((2r + 1)(r + 1)), whose maximum is at r = 1/√2."""
    frame = pd.DataFrame({"time": [1, 2, 3], "event": 1, "x": [1, 0, 1]})
    assert survival.cox(frame, "x").table["hr"].item() == pytest.approx(0.5**0.5)


def test_splitting_follow_up_into_start_stop_rows_changes_nothing():
    whole = TIED.assign(id=TIED.index, w=1 + TIED["age"] / 70, start=0.0)
    early = whole.assign(
        time=whole["time"].clip(upper=5), event=whole["event"] * (whole["time"] <= 5)
    )
    split = pd.concat([early, whole.query("time > 5").assign(start=5)])
    options = {"entry": "start", "id": "id", "weight": "w", "covariates": ["arm", "age"]}
    found, expected = (survival.cox(frame, **options) for frame in (split, whole))
    pd.testing.assert_frame_equal(found.table, expected.table)
    pd.testing.assert_frame_equal(found.proportionality(), expected.proportionality())
    found, expected = (
        survival.fit(frame, "weibull", **options).estimates for frame in (split, whole)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_a_stratum_that_repeats_another_on_its_own_clock_halves_the_variance():
    both = pd.concat([TIED.assign(site="a"), TIED.assign(site="b", time=TIED["time"] * 3)])
    one, two = (
        survival.cox(TIED, "arm").table.iloc[0],
        survival.cox(both, "arm", strata="site").table.iloc[0],
    )
    assert (two["hr"], two["se"]) == pytest.approx((one["hr"], one["se"] / 2**0.5))


def test_an_infinite_hazard_ratio_is_not_reported_as_a_number():
    found = survival.cox(pd.DataFrame({"time": [1, 2, 3, 4], "event": 1, "x": [1, 1, 0, 0]}), "x")
    assert found.table["hr"].isna().all()
    assert "boundary" in found.warnings[0]


def test_a_control_arm_is_the_reference_unless_another_is_named():
    frame = TIED.assign(arm=TIED["arm"].map({0: "Placebo", 1: "Active"}))
    ratio = survival.cox(TIED, "arm").table["hr"].item()
    assert list(survival.cox(frame, "arm").table.iloc[0][["term", "hr"]]) == [
        "arm_Active",
        pytest.approx(ratio),
    ]
    assert survival.cox(frame, "arm", reference={"arm": "active"}).table[
        "hr"
    ].item() == pytest.approx(1 / ratio)


def test_the_diagnostics_of_exponential_quantiles():
    times = stats.expon(scale=2).ppf((np.arange(4000) + 0.5) / 4000)
    sample = SurvivalSample.of(np.minimum(times, 4), times < 4)
    assert smoothed_hazard(sample)[1] == pytest.approx(np.full(200, 0.5), rel=0.01)
    residuals = cox_snell(fit("weibull", sample))
    assert -np.log(residuals.survival) == pytest.approx(residuals.times, abs=0.005)
