"""Every case of the survival reference, within the tolerances of its README."""

import json

import numpy as np
import pandas as pd
import pytest
from building import partitioned

import tenbin
from tenbin import survival
from tenbin.curves.curve import Curve
from tenbin.evidence.survival.fits import fit
from tenbin.evidence.survival.transitions import TRANSITIONS, transition

pytestmark = pytest.mark.reference
CASES = {
    "gbsg": {},
    "cure_bmt": {},
    "relative_colon": {"background": "bhazard"},
    "truncated_channing": {"entry": "entry"},
    "weighted_gbsg": {"weight": "weight", "robust": False},
}
GROUPS = {
    "arm0": {"where": {"arm": 0}},
    "arm1": {"where": {"arm": 1}},
    "pooled": {},
    "joint": {"covariates": "arm"},
    "adjusted": {
        "covariates": ["arm", "age", "size", "nodes"],
        "at": {"age": 55, "size": 25, "nodes": 3},
    },
}
COLON = {
    "pfs": {"time": "pfs_time", "event": "pfs_event"},
    "os": {"time": "os_time", "event": "os_event"},
}


@pytest.fixture
def case(reference):
    def read(name):
        folder = reference / "survival" / name
        return folder / "data.csv", json.loads((folder / "expected.json").read_bytes())

    return read


def agree(found, peer, curves, times):
    """`curves` are the fit's, in the order of the peer's predictions."""
    if peer["status"] != "regular":
        assert found.status == peer["status"]
        assert found.loglik > peer["loglik"] - 0.005
        return
    assert found.status == "regular"
    assert found.loglik == pytest.approx(peer["loglik"], abs=1e-4)
    scores = (found.aic, found.bic, found.bic_events)
    assert scores == pytest.approx(
        [peer[k] for k in ("aic", "bic_subjects", "bic_events")], abs=2e-4
    )
    own = peer["transformed"]
    covariance = np.array(own.get("cov_richardson", own["cov"]))
    errors = np.sqrt(np.diag(covariance))
    assert [f"{link}({name})" if link else name for name, link in found.coefficients] == own[
        "names"
    ]
    assert (found.estimates - own["estimates"]) / errors == pytest.approx(0 * errors, abs=0.02)
    assert np.abs((found.covariance - covariance) / np.outer(errors, errors)).max() < 0.02
    for curve, expected in zip(curves, peer["predictions"].values(), strict=True):
        assert curve.survival(times) == pytest.approx(expected["survival"], abs=1e-3)
        summaries = curve.median, curve.restricted_means(40)[0], curve.mean
        assert summaries == pytest.approx(
            [float(expected[k]) for k in ("median", "rmst", "mean")], rel=0.002
        )
    constants = peer.get("knots_log_time", peer.get("cuts", []))
    assert found.form.constants == pytest.approx(constants, abs=1e-9)
    stored = Curve(
        found.form.family,
        (*(peer["estimates"][n] for n in found.form.family.estimated), *constants),
    )
    if len(found.sample.covariates) < 2:
        first = next(iter(peer["predictions"].values()))
        assert stored.survival(times) == pytest.approx(first["survival"], abs=1e-7)
        assert (stored.median, *stored.restricted_means(40)) == pytest.approx(
            (float(first["median"]), first["rmst"])
        )
        assert stored.mean == pytest.approx(float(first["mean"]), rel=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_fits_against_flexsurv(case, name):
    data, answer = case(name)
    for group, fits in answer["fits"].items():
        for distribution, peer in fits.items():
            knots = np.exp(peer.get("knots_log_time", [])[1:-1] if "weight" in name else [])
            options = CASES[name] | GROUPS[group] | {"knots": knots, "cuts": peer.get("cuts", ())}
            own = survival.fit(data, distribution, **options)._trial.fitted
            agree(own[0].fit, peer, [each.curve for each in own], answer["times"])


def test_the_colon_endpoints_and_transitions_against_flexsurv(case):
    data, answer = case("colon_endpoints")
    for arm in (0, 1):
        pfs, os = (
            survival.fit(data, where={"arm": arm}, **c)._trial.arms.patients for c in COLON.values()
        )
        samples = {"pfs": pfs.sample, "os": os.sample}
        samples |= {which: transition(pfs, os, which, None).sample for which in TRANSITIONS}
        for endpoint, sample in samples.items():
            expected = answer["endpoints"][endpoint]
            assert (sample.size, sample.events) == tuple(
                expected["data"][f"{k}_by_arm"][arm] for k in ("n", "events")
            )
            for distribution, peer in expected["fits"][f"arm{arm}"].items():
                found = fit(distribution, sample)
                agree(found, peer, [found.curve()], answer["times"])


@pytest.mark.parametrize("endpoint", ["gbsg", "pfs", "os"])
def test_descriptions_against_the_survival_package(case, endpoint):
    data, answer = case("gbsg" if endpoint == "gbsg" else "colon_endpoints")
    peer, columns = (
        answer.get("endpoints", {}).get(endpoint, answer)["nonparametric"],
        COLON.get(endpoint, {}),
    )
    fits = survival.fit(data, by="arm", **columns)
    for curve, own in zip(
        fits._trial.observed.values(), peer["kaplan_meier"].values(), strict=True
    ):
        t = own["times"]
        found = [curve.number_at_risk(t), curve.at(t), curve.error_at(t), *curve.interval_at(t)]
        assert np.allclose(
            found, [own[k] for k in ("n_risk", "survival", "se", "lower95", "upper95")], 0, 1e-6
        )
        keys = ("median", "median_lower95", "median_upper95", "rmst", "rmst_se")
        found = (*curve.median, *curve.restricted_mean(own["rmst_horizon"]))
        assert found == pytest.approx([own[k] or np.nan for k in keys], abs=1e-6, nan_ok=True)
    assert tuple(fits.tests.iloc[0][["chisq", "p"]]) == pytest.approx(
        (peer["logrank"]["chisq"], peer["logrank"]["p"])
    )
    assert fits._trial.log_rank.expected == pytest.approx(peer["logrank"]["expected"], abs=1e-6)
    for ties in ("breslow", "efron"):
        cox, own = survival.cox(data, "arm", ties=ties, **columns), peer[f"cox_{ties}"]
        assert tuple(cox.table.iloc[0][["log_hr", "se"]]) == pytest.approx(
            (own["log_hr"], own["se"]), abs=1e-6
        )
    assert (cox.null_loglik, cox.loglik) == pytest.approx(
        (own["loglik_null"], own["loglik"]), abs=1e-6
    )
    for transform, own in peer["ph_test"].items():
        assert tuple(cox.proportionality(transform).iloc[0][["chisq", "p"]]) == pytest.approx(
            (own["chisq"], own["p"]), abs=1e-6
        )


def test_sandwich_errors_against_the_survival_package(case):
    data, answer = case("weighted_gbsg")
    for robust, key in ((None, "se_sandwich"), (False, "se_model")):
        weibull = survival.fit(
            data, "weibull", covariates="arm", weight="weight", robust=robust
        ).estimates
        assert weibull["se"].iloc[-1] == pytest.approx(
            answer["robust"]["weibull_aft"][key], rel=1e-4
        )
        cox = survival.cox(data, "arm", weight="weight", robust=robust).table.iloc[0]
        own = answer["robust"]["cox_efron"]
        assert (cox["log_hr"], cox["se"]) == pytest.approx((own["log_hr"], own[key]), abs=1e-6)


@pytest.mark.parametrize("choice", ["weibull_everywhere", "best_aic_standard"])
@pytest.mark.parametrize("arm", [0, 1])
def test_both_models_of_the_colon_trial_against_quadrature(case, choice, arm):
    data, answer = case("colon_endpoints")
    peer = answer["comparison"][choice][f"arm{arm}"]
    shared = {"type": "survival", "data": data.name, "where": {"arm": arm}}
    evidence = {
        k: shared | own | {"distribution": peer["distributions"][k]} for k, own in COLON.items()
    }
    check = {"strategies": {"base": ["pfs", "os"]}} | (
        {"distribution": "weibull"} if "weibull" in choice else {}
    )
    curves = {"progression_free": "pfs", "progressed": "os"}
    model = partitioned(
        curves,
        horizon="40 years",
        cycle="0.03125 years",
        discount=0.035,
        evidence=evidence,
        analyses={"cross_check": check},
    )
    results = tenbin.load(model, folder=data.parent).run(["cross-check"])
    named = [name.replace("_aft", "") for name in peer["distributions"].values()]
    assert list(results.cross_check.fits["distribution"]) == named[2:]
    sums = results.cross_check.by_period.groupby(["approach", "state"])[
        ["ly_undiscounted", "ly"]
    ].sum()
    for approach, key in (
        ("partitioned", "partitioned_survival"),
        ("state_transition", "state_transition"),
    ):
        for state in curves:
            expected = [peer[key][kind][state] for kind in ("life_years", "life_years_discounted")]
            assert list(sums.loc[approach, state]) == pytest.approx(expected, rel=0.002)
    trace = results.base.trace.pivot(index="time", columns="state", values="share")
    for state in (*curves, "dead"):
        own = trace.loc[answer["comparison"]["times"], state]
        assert list(own) == pytest.approx(peer["partitioned_survival"][state], abs=1e-3)
    crossing = results.base.crossings["time"].item()
    assert crossing == pytest.approx(peer["partitioned_survival"]["curves_cross_at"][-1], abs=0.02)


def errors_of(patients, truth):
    """The worst errors in events and 5-year restricted mean, and that in the log hazard ratio."""
    fits = survival.fit(patients, by="arm")
    curves = zip(fits._trial.observed.values(), (truth["arm0"], truth["arm1"]), strict=True)
    own = [(c.sample.events - t["events"], c.restricted_mean(5)[0] - t["rmst"]) for c, t in curves]
    return [
        *np.abs(own).max(axis=0),
        abs(fits.hazard_ratios["log_hr"].item() - np.log(truth["hr"])),
    ]


@pytest.mark.parametrize("given", ["risk_table_and_events", "risk_table", "events_only", "n_only"])
def test_reconstruction_from_exact_points_is_as_close_as_ipdfromkm(case, given):
    data, answer = case("guyot_gbsg")
    risks = data.with_name("at_risk.csv") if "risk" in given else None
    events = {0: 205, 1: 94} if "events" in given else None
    found = survival.reconstruct(
        data.with_name("points_exact.csv"), risks, n={0: 440, 1: 246}, events=events
    )
    peer = answer["peer_results"]["exact"][given]["error"]
    worst = [max(abs(peer[arm][key]) for arm in ("arm0", "arm1")) for key in ("events", "rmst")]
    assert (
        np.array(errors_of(found.patients, answer["truth"])) <= [*worst, abs(peer["log_hr"])]
    ).all()
    assert list(found.table["median"]) == pytest.approx(
        [answer["truth"][a]["median"] for a in ("arm0", "arm1")]
    )


def test_reconstruction_from_noisy_points_is_on_average_of_ipdfromkms_order(case):
    """Readings as the README describes them: 120 for each arm, on 800 by 500 pixels."""
    data, answer = case("guyot_gbsg")
    curves, errors = survival.fit(data, by="arm")._trial.observed, []
    for seed in range(20):
        rng, parts = np.random.default_rng(seed), []
        for arm, curve in curves.items():
            times = np.linspace(0, curve.end, 120)
            x, y = (
                np.round(v + rng.normal(0, 0.5, 120)) for v in (100 * times, 500 * curve.at(times))
            )
            parts.append(pd.DataFrame({"time": x / 100, "survival": y / 500, "arm": arm.name}))
        found = survival.reconstruct(pd.concat(parts), data.with_name("at_risk.csv"))
        errors.append(errors_of(found.patients, answer["truth"]))
    # The peer's worst errors over its exact and its noisy points.
    assert (np.mean(errors, axis=0) < [5, 0.020, 0.011]).all()
