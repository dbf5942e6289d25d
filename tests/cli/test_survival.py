import json
import re

import pandas as pd
import pytest
from ruamel.yaml import YAML
from trials import exponential_rate, trial

import tenbin as package

TRIAL = trial(60)


def test_fit_json_has_the_contracts_keys(tenbin, tmp_path):
    TRIAL.to_csv("trial.csv", index=False)
    done = tenbin("fit", "trial.csv", "--by", "arm", "--horizon", 1000, "--json")
    fits = json.loads(done.out)["fits"]
    rate = exponential_rate(TRIAL.query("arm == 0"))
    assert {"group", "distribution", "status", "loglik", "aic", "bic"} < set(fits[0])
    assert (len(fits), fits[0]["group"], fits[0]["rmst"]) == (14, "0", pytest.approx(1 / rate))
    assert [path.name for path in tmp_path.iterdir()] == ["trial.csv"]
    joint = json.loads(tenbin("fit", "trial.csv", "--covariates", "arm", "--json").out)["fits"]
    assert joint[0]["loglik"] == pytest.approx(fits[0]["loglik"] + fits[7]["loglik"])


def test_the_fit_report_keeps_text_as_text_and_its_lines_work_in_a_model(tenbin, tmp_path):
    TRIAL.assign(arm=TRIAL["arm"].map({0: "<b>対照</b>", 1: "=1+1"})).to_csv(
        "trial.csv", index=False
    )
    done = tenbin(
        "fit",
        "trial.csv",
        "--by",
        "arm",
        "--unit",
        "years",
        "--lang",
        "ja",
        "--distributions",
        "weibull,gamma",
    )
    page = (tmp_path / "trial-fits" / "report.html").read_text("utf-8")
    assert (done.status, "<b>対照" in page, "&lt;b&gt;対照" in page) == (0, False, True)
    assert "'=1+1" in (tmp_path / "trial-fits" / "tables" / "fits.csv").read_text("utf-8")
    lines = re.search(r">(evidence:.*?)</td>", page, re.DOTALL)[1].replace("CHOICE", "gamma")
    model = YAML(typ="safe").load(lines.replace("&#34;", '"'))
    model |= {"model": {"type": "tree", "qaly": "survival(curve._1_1, 1)"}}
    assert 0 < package.load(model).base_case().table["qaly"].item() < 1


def test_reconstruct_writes_patients_that_fit_reads(tenbin, tmp_path):
    pd.DataFrame({"time": [1, 2, 4, 8], "survival": [0.9, 0.8, 0.571429, 0.571429]}).to_csv(
        "km.csv", index=False
    )
    pd.DataFrame({"time": [0, 3.5, 7], "n_risk": [10, 7, 4]}).to_csv("risk.csv", index=False)
    assert (
        "10 patients, 4 events"
        in tenbin("reconstruct", "km.csv", "--at-risk", "risk.csv", "--events", 4).out
    )
    assert (tmp_path / "km-patients" / "figures" / "match.png").is_file()
    [group] = json.loads(tenbin("fit", "km-patients/tables/patients.csv", "--json").out)["groups"]
    assert (group["n"], group["events"]) == (10, 4)


@pytest.mark.parametrize(
    "flags",
    [
        ["--horizon", "-1"],
        ["--horizon", "5 years"],
        ["--by", "sex"],
        ["--cuts", "1"],
        ["--folds", "1"],
        ["--at", "age"],
    ],
)
def test_bad_options_exit_with_2(tenbin, flags):
    TRIAL.to_csv("trial.csv", index=False)
    done = tenbin("fit", "trial.csv", *flags)
    assert (done.status, done.out, "Fix:" in done.err) == (2, "", True)
