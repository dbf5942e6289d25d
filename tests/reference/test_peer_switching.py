"""rpsftm, trtswitch and ipcwswitch, to the tolerances of the reference's README."""

import json

import numpy as np
import pytest

import tenbin
from tenbin.evidence.switching.adjustment import AccelerationFactor
from tenbin.evidence.switching.methods import ratio_of
from tenbin.evidence.switching.structural import StructuralModel

pytestmark = pytest.mark.reference

METHODS = {
    "per_protocol_exclude": "exclude",
    "per_protocol_censor": "censor",
    "two_stage_simple": "two-stage",
    "two_stage_gestimation": "two-stage-g",
}
RENAMED = {
    "control_effect_modifier": "modifier",
    "spline_df": "spline",
    "truncate_tails": "tails",
    "bootstrap_replicates": "bootstrap",
}
RENAMED |= dict.fromkeys(("stage1_covariates", "switch_covariates", "denominator"), "predictors")


def entries(reference, case, *methods):
    """Each of the peers' results with ours, and the ranges in which Z changes sign."""
    folder = reference / "switching" / case
    whole = json.loads((folder / "expected.json").read_bytes())
    chosen = [own for own in whole["results"] if own["method"] in methods]
    assert chosen
    for own in chosen:
        stated, method = own["options"], METHODS.get(own["method"], own["method"])
        method += "-logistic" * (stated.get("switch_model") == "pooled_logistic")
        options = {
            RENAMED.get(k, k): v
            for k, v in stated.items()
            if k not in ("root", "grid_step", "switch_model", "numerator")
        }
        options |= {"intervals": folder / "intervals.csv"} if case == "shiva" else {}
        found = tenbin.switching(
            folder / "patients.csv", method, horizon=whole["rmst_tau"], **options
        )
        ranges = {
            k: v
            for e in chosen
            if e["id"] == own["id"]
            for k, v in e["values"].items()
            if "range" in k
        }
        yield own, own["values"], found, found.table.iloc[-1], ranges


def tight(value):
    return pytest.approx(value, rel=1e-5)


def within(value, ends, margin):
    assert min(ends) - margin <= value <= max(ends) + margin


@pytest.mark.parametrize(
    ("case", "method"),
    [
        (case, method)
        for case in ("immdef", "shiva")
        for method in ("itt", "per_protocol_exclude", "per_protocol_censor")
    ]
    + [("shiva", "two_stage_simple"), ("shiva", "ipcw")],
)
def test_methods_without_a_search(reference, case, method):
    for own, values, found, row, _ in entries(reference, case, method):
        if "ipcwswitch" in own["peer"]:
            assert row["hr"] == pytest.approx(values["hr"], rel=0.01)
            continue
        assert [row["hr"], row["hr_lower"], row["hr_upper"]] == tight(
            [values["hr"], *values["hr_ci"]]
        ), own["id"]
        if method == "ipcw":
            # The reference's curve has the hazard ratio's weights, which leave it confounded.
            weighted = found._comparison.results[-1].adjusted.as_compared
            area, _ = found._comparison.curve(weighted, False).restricted_mean(
                found._comparison.until
            )
            row = {**row, "rmst_control": area}
        for key in values.keys() & {
            "events_control",
            "events_experimental",
            "rmst_control",
            "psi",
            "psi_experimental",
        }:
            assert np.isnan(row[key]) if values[key] is None else row[key] == tight(values[key]), (
                key
            )
        if "psi_ci" in values:
            assert [row["psi_lower"], row["psi_upper"]] == pytest.approx(values["psi_ci"], abs=1e-5)
        if "weights" in values:
            ours, theirs = found.tables["weights"].iloc[0], values["weights"]["control"]
            assert [ours[k] for k in ("rows", "min", "q1", "max")] == tight(
                [theirs[k] for k in ("rows", "min", "q1", "max")]
            )


@pytest.mark.parametrize(
    ("case", "method"),
    [("immdef", "rpsftm"), ("shiva", "rpsftm"), ("shiva", "two_stage_gestimation")],
)
def test_roots(reference, case, method):
    for own, values, found, row, ranges in entries(reference, case, method):
        result = found._comparison.results[-1]
        if "z_curve" in values:
            ours = list(map(result.searches[0].z, values["z_curve"]["psi"]))
            assert ours == pytest.approx(values["z_curve"]["z"], abs=1e-5), own["id"]
        within(row["psi"], ranges.get("psi_crossing_range") or [values["psi"]], 0.002)
        for end, theirs in zip(("lower", "upper"), values.get("psi_ci", ()), strict=False):
            ends = ranges.get(f"psi_{end}_crossing_range") or [theirs]
            if theirs is not None:
                within(row[f"psi_{end}"], ends, 0.002 if method == "rpsftm" else 0.03)
        for ours, theirs in (("hr", "hr"), ("hr_as_observed", "hr_arm1_observed")):
            if theirs in values:
                assert row[ours] == pytest.approx(values[theirs], rel=0.02), own["id"]
        if "bootstrap_sd_psi" in values:
            spreads = [values["bootstrap_sd_log_hr"], values["bootstrap_sd_psi"]]
            assert [row["log_hr_se"], row["psi_se"]] == pytest.approx(spreads, rel=0.1)
        if method == "rpsftm" and own["options"]["root"] == "grid_interpolation":
            at = StructuralModel(result.trial, result.options).at(AccelerationFactor(values["psi"]))
            assert np.exp(
                ratio_of(result.trial, result.options, at, at.compared).estimate
            ) == tight(values["hr"])


@pytest.mark.parametrize("case", ["immdef", "shiva"])
def test_ipe(reference, case):
    for own, values, _, row, _ in entries(reference, case, "ipe"):
        assert row["psi"] == pytest.approx(values["psi"], abs=0.005), own["id"]
        assert row["hr"] == pytest.approx(values["hr"], rel=0.02), own["id"]
