"""metafor, netmeta and maicplus, to the tolerances of the reference's README."""

import json

import numpy as np
import pandas as pd
import pytest

import tenbin

pytestmark = pytest.mark.reference


def close(value, loose=False):
    return pytest.approx(value, abs=1e-5 if loose else 1e-8, rel=1e-5 if loose else 1e-6)


def agree(
    row, expected, measure, keys=("estimate", "se", "lower", "upper"), iterated=False, loose=False
):
    for key in keys:
        is_logged = measure in ("RR", "OR", "HR") and key in ("estimate", "lower", "upper")
        wanted = (
            pytest.approx(expected[key], abs=1e-7, rel=1e-5)
            if iterated
            else close(expected[key], loose)
        )
        assert (np.log(row[key]) if is_logged else row[key]) == wanted, key


def case(reference, name):
    folder = reference / "evidence" / name
    return folder, json.loads((folder / "expected.json").read_bytes())


@pytest.mark.parametrize(
    "name", ["bcg", "zero_cells", "continuous", "hazard_ratio", "hazard_ratio_boundary"]
)
def test_pairwise(reference, name):
    folder, whole = case(reference, name)
    for measure in whole.keys() - {"treatment", "comparator"}:
        found = tenbin.meta(folder / "data.csv", measure, whole["comparator"]).to_dict()
        expected, pooled = whole[measure], {row["method"]: row for row in found["pooled"]}
        for row, study in zip(found["studies"], expected["studies"], strict=True):
            agree(row, study, measure, ("estimate", "se"))
        assert [row["weight"] for row in found["studies"]] == close(
            expected["REML"]["weights"], True
        )
        agree(found["heterogeneity"], expected["heterogeneity"], "", ("Q", "df", "p", "I2"))
        agree(found["egger"], expected["egger"], "", ("bias", "se", "p"))
        ends = {end: found["heterogeneity"][f"tau2_{end}"] for end in ("lower", "upper")}
        agree(ends, expected["tau2_q_profile"], "", ends, True)
        for ours, theirs in (("fixed", "fixed"), ("MH", "mantel_haenszel"), ("Peto", "peto")):
            if theirs in expected:
                agree(pooled[ours], expected[theirs], measure)
        for method in ("DL", "REML", "PM"):
            own, iterated = expected[method], method != "DL"
            agree(pooled[method], own, measure, ("estimate", "se", "lower", "p", "tau2"), iterated)
            agree(pooled[f"{method}-HK"], own["hartung_knapp"], measure, iterated=iterated)
            ends = {end: pooled[method][f"prediction_{end}"] for end in ("lower", "upper")}
            agree(ends, own["prediction_t_k2"], measure, ends, iterated)
        for method, own in expected.get("meta_regression", {}).items():
            method = method.replace("_hartung_knapp", "-HK")
            fitted = tenbin.meta(
                folder / "data.csv",
                measure,
                whole["comparator"],
                method=method,
                moderators="latitude",
            )
            for row in fitted.to_dict()["regression"]:
                agree(row, own[row["term"]], "", iterated=True)
                agree(
                    row,
                    own | {"statistic": own["moderator_statistic"]},
                    "",
                    ("tau2", "Q_residual", "statistic"),
                    True,
                )


@pytest.mark.parametrize("name", ["bucher_pooled", "bucher_hazard_ratio"])
def test_bucher(reference, name):
    folder, whole = case(reference, name)
    for measure in whole.keys() - set("ABC"):
        table = tenbin.network(folder / "data.csv", measure, whole["C"]).tables["bucher"]
        table = table.set_index(["method", "treatment", "comparator"])
        for method in ("fixed", "DL"):
            expected = whole[measure].get(method, whole[measure])["A_vs_B"]
            agree(table.loc[method, whole["A"], whole["B"]], expected, measure)


@pytest.mark.parametrize("name", ["nma_smoking", "nma_diabetes_arms", "nma_diabetes_contrasts"])
def test_networks(reference, name):
    folder, expected = case(reference, name)
    measure, better = expected["measure"], "lower" if expected["lower_is_better"] else "higher"
    found = tenbin.network(folder / "data.csv", measure, expected["reference"], better=better)
    tables, spreads = found.tables, found.to_dict()["tau2"]
    assert spreads["random"] == close(expected["tau2"])
    assert spreads["random-REML"] == close(expected["random_REML"]["tau2"], True)
    tests = tables["heterogeneity"].set_index("source")
    assert tests.loc["total", "I2"] == close(expected["I2"])
    for source, row in tests.iterrows():
        agree(row, expected["Q"][source], "", ("Q", "df", "p"))
    for model in ("common", "random", "random-REML"):
        own, mine = (
            expected[model.replace("-", "_")],
            {k: t[t["model"] == model] for k, t in tables.items() if "model" in t},
        )
        for row in own["vs_reference"]:
            agree(
                mine["effects"].set_index("treatment").loc[row["treatment"]],
                row,
                measure,
                loose="REML" in model,
            )
        if "REML" in model:
            continue
        assert mine["ranking"].set_index("treatment")["p_score"].to_dict() == close(own["p_score"])
        for row in mine["league"].to_dict("records"):
            i, j = (expected["treatments"].index(row[key]) for key in ("treatment", "comparator"))
            agree(
                row,
                {key: matrix[i][j] for key, matrix in own["league"].items()},
                measure,
                ("estimate", "se"),
            )
        split = {
            (row["treatment"], row["comparator"]): row for row in mine["split"].to_dict("records")
        }
        assert len(split) == len(own["split"])
        for row in own["split"]:
            pair = row["treatment"], row["comparator"]
            ours, sign = (split[pair], 1) if pair in split else (split[pair[::-1]], -1)
            for part in ("direct", "indirect")[: 1 + (row["indirect"] is not None)]:
                wanted = {"estimate": sign * row[part], "se": row[f"{part}_se"]}
                agree({"estimate": ours[part], "se": ours[f"{part}_se"]}, wanted, measure, wanted)
            assert (
                np.isnan(ours["p"])
                if row["indirect"] is None
                else ours["p"] == close(row["p_difference"])
            )


@pytest.mark.parametrize("name", ["maic_anchored", "maic_unanchored"])
@pytest.mark.parametrize("moments", ["means", "means_sd_median"])
def test_maic(reference, name, moments):
    folder, expected = case(reference, name)
    expected, target = expected[moments], pd.read_csv(folder / "target.csv")
    target = target.query("statistic in ('mean', 'proportion')") if moments == "means" else target
    for measure in ("OR", "RR", "RD", "HR"):
        against = folder / f"comparator_{'survival' if measure == 'HR' else 'binary'}.csv"
        found = tenbin.maic(folder / "ipd.csv", target, against, measure)
        assert found.to_dict()["weights"] == close(expected["weights"], True)
        assert found.to_dict()["effective_size"] == close(expected["ess"], True)
        names = {"unweighted": "_unweighted", "robust-HC0": "_HC0", "published": ""}
        names["robust"] = "_robust" if measure == "HR" else "_HC3"
        for row in found.table.to_dict("records"):
            key = f"{row['treatment']}_vs_{row['comparator']}{names[row['method']]}"
            agree(row, expected[measure][key], measure, loose=True)
    weighted = found.patients.query("treatment == 'A'")
    fits = tenbin.survival.fit(weighted, "exponential", weight="maic_weight", folds=0)
    assert fits.groups["median"].item() == close(expected["weighted_km_A"]["median"], True)
