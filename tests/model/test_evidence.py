import math

import numpy as np
import pytest
from building import DEAD, base, markov, partitioned, refusal, trace
from scipy import stats
from trials import exponential_rate, trial

import tenbin
from tenbin import survival

TRIAL = trial()
ARM = TRIAL.query("arm == 0")
OS = {"type": "survival", "data": "trial.csv", "where": {"arm": 0}, "distribution": "exponential"}
PFS = OS | {"time": "pfs_time", "event": "pfs_event"}
EVERYONE = {"type": "survival", "data": "trial.csv", "distribution": "exponential"}


@pytest.fixture(autouse=True)
def _trial_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def model_of(curve="os", others=None, horizon="10 years", **os):
    return partitioned(
        {"alive": curve}, horizon=horizon, evidence={"os": OS | os, **(others or {})}
    )


def test_the_contracts_example_needs_no_estimate_retyped():
    results = base(model_of())
    assert list(trace(model_of())["alive"]) == pytest.approx(
        np.exp(-exponential_rate(ARM) * np.arange(11))
    )
    assert results.warnings == ()


@pytest.mark.parametrize(
    "name", ["gengamma", "spline_normal_2", "piecewise_exponential", "nonmixture_cure_weibull"]
)
def test_a_joint_fit_in_days_gives_the_curve_of_the_fit_command(name):
    TRIAL.assign(time=TRIAL["time"] * 365.25).to_csv("days.csv", index=False)
    options = {"covariates": ["arm", "age"], "at": {"age": 60}}
    expected = (
        survival.fit(TRIAL, name, **options)
        .survival(range(11))
        .query("group == '1' and distribution == @name")
    )
    model = model_of("os.1", where={}, data="days.csv", unit="days", distribution=name, **options)
    assert list(trace(model)["alive"]) == pytest.approx(list(expected["survival"]), abs=1e-5)


def test_coefficients_are_drawn_jointly():
    draws = tenbin.load(model_of(distribution="gompertz")).psa(20_000).parameters
    covariance = survival.fit(ARM, "gompertz").covariances["covariance"]
    assert np.cov(draws[["os.shape", "os.log_rate"]].T).ravel() == pytest.approx(
        list(covariance), rel=0.04
    )


def test_in_one_way_analysis_the_other_coefficients_follow():
    """The arms' rates are independent, so moving the control's leaves the other arm's alone at the
    likeliest: the coefficient of the arm makes up the whole change."""
    model = model_of("os.1", where={}, covariates=["arm"])
    results = tenbin.load(model).run(["dsa"])
    ends = results.one_way.totals.query("parameter == 'os.log_rate'")["effect"]
    assert list(ends) == pytest.approx([results.table["ly"].item()] * 2, rel=1e-5)


def test_the_paired_bootstrap_keeps_the_endpoints_correlated():
    """Against the delta method, by which each patient's influence on a log rate is d/D - t/T."""
    resampled = {"uncertainty": "bootstrap", "resamples": 400}
    evidence = {"pfs": PFS | resampled, "os": OS | resampled}
    model = tenbin.load(partitioned({"free": "pfs", "ill": "os"}, evidence=evidence))
    draws = model.psa(400).parameters[["pfs.log_rate", "os.log_rate"]]
    influence = np.array(
        [
            ARM[f"{p}event"] / ARM[f"{p}event"].sum() - ARM[f"{p}time"] / ARM[f"{p}time"].sum()
            for p in ("pfs_", "")
        ]
    )
    assert draws.corr().iloc[0, 1] == pytest.approx(np.corrcoef(influence)[0, 1], abs=0.08)
    assert list(draws.std()) == pytest.approx(np.sqrt((influence**2).sum(axis=1)), rel=0.12)
    assert model.psa(400, workers=2).parameters[draws.columns].equals(draws)


def test_kaplan_meier_with_a_tail_carries_greenwoods_variance():
    observed = stats.ecdf(stats.CensoredData.right_censored(ARM["time"], ARM["event"] == 0)).sf
    later = ARM.query("time > 2").eval("time = time - 2")
    model = model_of(kaplan_meier_until="24 months")
    expected = [
        1,
        *observed.evaluate([1, 2]),
        observed.evaluate(2) * math.exp(-exponential_rate(later)),
    ]
    assert list(trace(model)["alive"][:4]) == pytest.approx(expected)
    model["model"]["initial"] = {"count": {"at_two": "survival(os, 2)"}}
    interval = observed.confidence_interval()
    error = (interval.high.evaluate(2) - interval.low.evaluate(2)) / 3.92
    for uncertainty, draws in (("normal", 10_000), ("bootstrap", 1000)):
        model["evidence"]["os"]["uncertainty"] = uncertainty
        assert tenbin.load(model).psa(draws).outcomes["at_two"].std() == pytest.approx(
            error, rel=0.07
        )


def test_a_kaplan_meier_curve_is_not_carried_past_its_end():
    assert "Give it a tail" in refusal(model_of(distribution="kaplan_meier"))
    assert len(trace(model_of(distribution="kaplan_meier", horizon="4 years"))) == 5


def test_model_averaging_by_akaike_weights():
    names = ["exponential", "weibull"]
    aic = survival.fit(ARM, names).table["aic"].to_numpy()
    weights = np.exp(-aic / 2 + aic[0] / 2) / np.exp(-aic / 2 + aic[0] / 2).sum()
    each = [trace(model_of(distribution=name))["alive"] for name in names]
    assert list(trace(model_of(distribution=names))["alive"]) == pytest.approx(weights @ each)
    chosen = (
        tenbin.load(model_of(distribution=names, weights=[0.2, 0.8]))
        .psa(4000)
        .parameters["os.weight_weibull"]
    )
    assert (set(chosen), chosen.mean()) == ({0, 1}, pytest.approx(0.8, abs=0.025))


def test_one_line_makes_a_scenario_of_every_alternative():
    table = tenbin.load(model_of(alternatives="standard")).scenarios().table.set_index("scenario")
    assert len(table) == 6
    assert table.loc["os_gamma", "ly"] == base(model_of(distribution="gamma")).table["ly"].item()


def test_an_alternative_that_cannot_be_fitted_is_left_out_with_a_warning():
    TRIAL.assign(time=np.where(TRIAL["event"], 1, 2)).to_csv("tied.csv", index=False)
    results = tenbin.load(
        model_of(data="tied.csv", alternatives=["spline_odds_1", "lognormal"])
    ).scenarios()
    assert list(results.table["scenario"]) == ["os_lognormal"]
    assert "'os_spline_odds_1' is left out" in results.warnings[0]


def test_a_fit_on_a_boundary_warns_and_has_no_normal_psa():
    TRIAL.assign(time=1, event=1).to_csv("tied.csv", index=False)
    model = tenbin.load(model_of(data="tied.csv", distribution="weibull"))
    assert "boundary" in model.base_case().warnings[0]
    with pytest.raises(tenbin.InputError, match="no PSA is possible"):
        model.psa(10)


def test_a_cox_hazard_ratio():
    cox = {"hr": {"type": "cox", "data": "trial.csv", "covariates": "arm"}}
    model, own = model_of("hazard_ratio(os, hr)", cox), survival.cox(TRIAL, "arm").table.iloc[0]
    assert trace(model)["alive"][1] == pytest.approx(math.exp(-exponential_rate(ARM) * own["hr"]))
    assert np.log(tenbin.load(model).psa(10_000).parameters["hr"]).std() == pytest.approx(
        own["se"], rel=0.03
    )


def test_a_published_curve_as_evidence():
    steps = survival.fit(ARM)._trial
    [curve] = steps.observed.values()
    times = np.append(curve.times, curve.end)
    np.savetxt(
        "points.csv",
        np.c_[times, curve.at(times)],
        delimiter=",",
        header="time,survival",
        comments="",
    )
    np.savetxt(
        "risk.csv",
        np.c_[range(5), curve.number_at_risk(range(5))],
        delimiter=",",
        header="time,n",
        comments="",
    )
    evidence = {
        "type": "survival",
        "reconstruct": {"points": "points.csv", "at_risk": "risk.csv"},
        "distribution": "exponential",
    }
    found = trace(partitioned({"alive": "os"}, evidence={"os": evidence}))["alive"][1]
    assert -math.log(found) == pytest.approx(exponential_rate(ARM), rel=0.005)


def test_transitions_as_evidence_and_the_cross_check_against_the_closed_form():
    died = (ARM["event"] == 1) & (ARM["time"] == ARM["pfs_time"])
    progressed = ARM[(ARM["pfs_event"] == 1) & ~died].eval("time = time - pfs_time")
    a, b, c = (
        len(progressed) / ARM["pfs_time"].sum(),
        died.sum() / ARM["pfs_time"].sum(),
        exponential_rate(progressed),
    )
    expected = [1 / (a + b), a / (a + b) / c]
    keys = {"horizon": "40 years", "cycle": "2 weeks"}
    check = {"cross_check": {"strategies": {"base": ["pfs", "os"]}, "distribution": "exponential"}}
    treatments = {"drug": {"curve": "exponential(2)", "cost": 10}}
    model = partitioned(
        {"free": "pfs", "ill": "os"},
        evidence={"pfs": PFS, "os": OS},
        analyses=check,
        treatments=treatments,
        **keys,
    )
    found = tenbin.load(model).cross_check()
    illness_death = found.by_period.query("approach == 'state_transition'")
    assert list(illness_death.groupby("state")["ly"].sum()[["free", "ill"]]) == pytest.approx(
        expected, rel=0.002
    )
    beyond = illness_death.query("state == 'free' and period == 'extrapolation'")["ly"].item()
    assert beyond == pytest.approx(expected[0] * math.exp(-(a + b) * ARM["time"].max()), rel=0.002)
    assert list(found.table["cost"]) == pytest.approx([5, 5], rel=0.002)
    moves = {
        "free": {"ill": {"curve": "pf_to_progressed"}, "dead": {"curve": "pf_to_dead"}},
        "ill": {"dead": {"curve": "progressed_to_dead"}},
    }
    written = markov({"free": {"start": 1}, "ill": {}, "dead": DEAD}, moves, **keys)
    shared = {"type": "survival", "endpoints": ["pfs", "os"], "distribution": "exponential"}
    written["evidence"] = {"pfs": PFS, "os": OS} | {
        name: shared | {"transition": name} for name in found.fits["transition"]
    }
    results = base(written)
    # With one move in a cycle, those who progress gain half a cycle.
    years = sum(expected) + a / (a + b) * 7 / 365.25
    assert results.table["ly"].item() == pytest.approx(years, rel=2e-4)
    assert results.warnings == ()


def test_pfs_later_than_os_is_named_with_its_row():
    TRIAL.assign(pfs_time=TRIAL["pfs_time"].mask(TRIAL.index == 4, 9)).to_csv(
        "trial.csv", index=False
    )
    model = partitioned({"free": "pfs", "ill": "os"}, evidence={"pfs": PFS, "os": OS})
    assert "trial.csv:6: PFS ('pfs_time', 9) is later than OS" in refusal(model)


def test_warnings_of_what_would_be_silently_wrong():
    TRIAL.assign(time=TRIAL["time"] * 12, b=0.01).to_csv("other.csv", index=False)
    assert "are read as years" in base(model_of(data="other.csv")).warnings[0]
    relative = {"data": "other.csv", "unit": "months", "background": "b"}
    assert "relative survival" in base(model_of(**relative)).warnings[0]
    assert base(model_of("add_hazards(os, 0.01)", **relative)).warnings == ()
    [unused] = base(model_of(others={"pfs": PFS | {"distribution": "weibull"}})).warnings
    assert "The evidence 'pfs' is unused" in unused


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"distribution": "wiebull"}, "Did you mean 'weibull'?"),
        ({"distribution": []}, "no 'distribution' is chosen"),
        ({"where": {"arm": 2}}, "has arm = 2"),
        ({"time": "tme"}, "Did you mean 'time'?"),
        ({"data": "../trial.csv"}, "outside the model's folder"),
        ({"unit": "decades"}, "not a unit of time"),
        ({"covariates": ["age"]}, "which 'age' the curve is for"),
        ({"covariates": ["arm"]}, "the same for everyone"),
        ({"where": {}, "by": "arm"}, "Name one: os.0, os.1."),
        ({"knots": [1]}, "does not go with"),
        ({"resamples": 100}, "does not go with"),
        ({"kaplan_meier_until": 50}, "no later event"),
        ({"distribution": ["gamma", "weibull"], "weights": [0.5, 0.6]}, "add to 1"),
        ({"endpoints": ["a", "b"]}, "exactly one of"),
    ],
)
def test_what_is_refused(keys, words):
    message = refusal(model_of(**keys))
    assert words in message
    assert message.count("Fix:") == 1
