import json
import re

import pandas as pd
import pytest
from report_reading import texts
from trials import switching_trial, trial

import tenbin as package

STUDIES = """study,treatment,events,n,dose
一,<b>新薬</b>,10,100,1
一,対照,20,100,1
二,<b>新薬</b>,0,50,2
二,対照,4,50,2
三,<b>新薬</b>,30,200,2
三,対照,33,200,2
三,=other,41,200,2
四,=other,11,90,1
四,対照,12,90,1
五,=other,15,80,1
五,<b>新薬</b>,9,80,1
"""
SEARCH = """stage,count,reason
identified,90,
screened,90,
excluded,80,
assessed,10,
ineligible,5,no control
included,5,
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trials.csv").write_text(STUDIES, encoding="utf-8")
    (tmp_path / "search.csv").write_text(SEARCH)
    (tmp_path / "target.csv").write_text("variable,statistic,value\nage,mean,62\nage,sd,9\n")
    switching_trial(100).to_csv("switched.csv", index=False)
    trial().to_csv("patients.csv", index=False)
    trial(seed=2).replace({"arm": {1: 2}}).to_csv("other.csv", index=False)


@pytest.mark.parametrize(
    ("line", "table", "columns"),
    [
        (
            "meta trials.csv --measure RR --comparator 対照 --treatment =other",
            "pooled",
            "method estimate lower upper",
        ),
        (
            "network trials.csv --measure OR --comparator 対照",
            "effects",
            "model treatment estimate lower upper",
        ),
        (
            "maic patients.csv --target target.csv --against other.csv --measure HR",
            "effects",
            "method estimate",
        ),
        (
            "switching switched.csv --method rpsftm --psi-range=-2,2 --bootstrap 20",
            "methods",
            "method psi hr",
        ),
    ],
)
def test_json_has_the_contracts_keys_and_writes_nothing(
    tenbin, files, tmp_path, line, table, columns
):
    before, done = set(tmp_path.iterdir()), tenbin(*line.split(), "--json")
    assert done.status == 0
    assert set(columns.split()) <= json.loads(done.out)[table][-1].keys()
    assert set(tmp_path.iterdir()) == before


def test_a_report_is_written_and_names_stay_text(tenbin, files, tmp_path):
    assert tenbin("network", "trials.csv", "--measure", "OR", "--comparator", "対照").status == 0
    folder = tmp_path / "trials-OR-network"
    assert "<b>新薬" not in (folder / "report.html").read_text(encoding="utf-8")
    assert "'=other" in set(pd.read_csv(folder / "tables" / "effects.csv")["treatment"])


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_report_reads_and_draws(files, language):
    for found in (
        package.meta(
            "trials.csv",
            "RR",
            "対照",
            treatment="<b>新薬</b>",
            subgroup="dose",
            moderators="dose",
            prisma="search.csv",
        ),
        package.meta("trials.csv", "RD", "対照", treatment="=other", where={"study": "四"}),
        package.network("trials.csv", "OR", "対照", better="lower"),
        package.network("trials.csv", "RD", "対照", naive=True),
        package.maic("patients.csv", "target.csv", "other.csv", "HR"),
        package.switching("switched.csv", predictors="ill"),
    ):
        rendering = found._rendering(language)
        assert not re.search(r"\b(nan|None)\b", "\n".join(texts(rendering.document.blocks)))
        assert len({chart.name for chart in rendering.charts}) == len(rendering.charts) > 0
        assert language == "en" or all(chart.draw().axes for chart in rendering.charts)


def japanese_report(result):
    return "\n".join(texts(result._rendering("ja").document.blocks))


def test_a_regressions_intercept_is_named_in_japanese(files):
    result = package.meta("trials.csv", "RR", "対照", treatment="<b>新薬</b>", moderators="dose")
    assert "intercept" in set(result.tables["regression"]["term"])
    assert "intercept" not in japanese_report(result)


def test_an_arm_without_a_name_is_named_in_japanese(files):
    patients = pd.read_csv("patients.csv").drop(columns="arm")
    other = pd.read_csv("other.csv").query("arm == 2")
    report = japanese_report(package.maic(patients, "target.csv", other, "HR"))
    assert "対象治療" in report
    assert "treatment" not in report


@pytest.mark.parametrize(
    ("column", "time", "words"),
    [("switch_time", 99, "死亡（.*）より後"), ("censor_time", 0, "死亡（.*）より前")],
)
def test_a_time_outside_follow_up_is_refused_in_japanese(column, time, words):
    data = switching_trial(40).astype(float)
    data.loc[0, ["event", column]] = 1, time
    with pytest.raises(package.InputError) as caught:
        package.switching(data, "rpsftm")
    assert re.search(words, caught.value.say("ja"))


def test_a_statistic_that_cannot_be_matched_is_named_in_japanese(files):
    target = pd.DataFrame({"variable": ["age"], "statistic": "mean", "value": 620})
    with pytest.raises(package.InputError) as caught:
        package.maic("patients.csv", target, "other.csv", "HR")
    assert "「age」の平均を620に" in caught.value.say("ja")


def test_a_search_that_does_not_add_up_is_refused_in_japanese(files, tmp_path):
    (tmp_path / "search.csv").write_text(SEARCH.replace("assessed,10", "assessed,11"))
    with pytest.raises(package.InputError) as caught:
        package.meta("trials.csv", "RR", "対照", treatment="=other", prisma="search.csv")
    assert "「assessed」は11件" in caught.value.say("ja")
