"""Totals, means and the like are no data, and data are never taken for them."""

import numpy as np
import pandas as pd
import pytest
from building import options

import tenbin
from tenbin.errors import Location
from tenbin.evidence.selection import rows_where
from tenbin.tables.reader import frame_table, parse_table

AGES = "age,tested,positive\n5,120,31\n15,90,47\n25,75,58\n"
PATIENTS = "id,arm,time,event\n" + "".join(
    f"P{i},{'AB'[i % 2]},{time},{int(i % 3 > 0)}\n"
    for i, time in enumerate([3.5, 8, 12.5, 6, 20, 9.5, 14, 2.5])
)


def read(text, **where):
    table = parse_table(text.encode(), "t.csv")
    kept = rows_where(table, tuple((name, (value,)) for name, value in where.items()), Location())
    return np.array(table.lines)[kept].tolist(), [warning.code for warning in table.warnings]


@pytest.mark.parametrize(
    ("data", "summaries"),
    [
        (AGES, "Total,285,136\n"),
        (AGES, "合　計,285,136\n"),
        (AGES, "All ages,285,136\n"),
        (AGES, "Total (n=285),285,136\n平均,95,45.3\n"),
        (AGES, ",285,136\n"),
        (AGES, "Max,120,58\n"),
        ("age,rate\n0,0.12\n40,0.31\n80,0.77\n", "全年齢,0.29\n"),
        (PATIENTS, "TOTAL,,76,5\n"),
        (PATIENTS, "Total,A,50,2\nTotal,B,26,3\n"),
        (
            PATIENTS,
            "A total,A,50,2\nB total,B,26,3\n",
        ),
        (PATIENTS, "Mean,,9.5,0.63\nSD,,5.83,0.52\nMin,,2.5,0\nLower 95%,,4.6,0.2\n"),
        (PATIENTS, "Total,,76\n"),
    ],
)
def test_summaries_below_are_left_out_and_named(data, summaries):
    assert read(data + summaries) == (list(range(2, data.count("\n") + 1)), ["summary_rows"])


def test_a_total_above_and_subtotals_between():
    text = "group,size\n総数,1050\na,100\nb,250\n小計,350\nc,300\nd,400\n小計,700\n"
    assert read(text)[0] == [3, 4, 6, 7]


def test_each_patients_subtotal():
    text = (
        "id,month,cost\n1,1,500\n1,2,720\n1,計,1220\n2,1,310\n2,計,310\n3,1,80\n3,2,45\n3,計,125\n"
    )
    assert read(text)[0] == [2, 3, 5, 7, 8]


def test_a_total_that_is_asked_for_is_kept():
    text = "sex,age,tested\nM,5,40\nF,5,45\nTotal,5,85\nM,9,31\nF,9,52\nTotal,9,83\n"
    assert read(text) == ([2, 3, 5, 6], ["summary_rows"])
    assert read(text, sex="Total") == ([4, 7], [])


@pytest.mark.parametrize("at_top", [False, True])
def test_a_spreadsheets_bare_mean_and_deviation(at_top):
    draws = pd.DataFrame(np.random.default_rng(1).gamma(9, 40, (30, 2)))
    parts = [draws, draws.agg(["mean", "std"])]
    table = frame_table(pd.concat(parts[::-1] if at_top else parts), "draws")
    assert table.numbers(1).tolist() == draws[1].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "month,days,cost\n0,0,0\n1,30,10\n2,60,20\n3,90,30\n6,180,60\n12,360,120\n",
        "variable,statistic,value\nage,q1,55\nage,mean,61\nage,q3,67\nage,median,61\n",
        "variable,statistic,value\na,proportion,0.4\nb,proportion,0.6\nc,mean,0.5\n",
        "id,response,time\n1,PR,2\n2,PR,4\n3,PD,6\n4,SD,2\n5,PD,4\n6,PR,4\n",
        "surgery,cost\nNone,100\nPartial hip,200\nTotal hip,300\n",
        "study,events,n\nAdams,30,100\nBaker,45,100\nTOTAL,38,200\n",
    ],
)
def test_data_are_kept_without_a_word(text):
    assert read(text) == (list(range(2, text.count("\n") + 1)), [])


def test_random_patients_are_never_taken_for_summaries():
    rng = np.random.default_rng(2)
    for size in [6, 7, 8, 12, 30] * 60:
        frame = pd.DataFrame(
            {"time": rng.integers(1, 12, size), "event": rng.integers(0, 2, size), "arm": 1}
        )
        assert len(frame_table(frame, "patients")) == size


def test_a_total_that_does_not_add_up_is_kept_and_doubted():
    assert read(PATIENTS + "Total,A,99,1\n") == (list(range(2, 11)), ["summary_doubted"])


def evaluate(folder, text, formula, **sections):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    model = options({"a": (0, 0), "b": (formula, 1)}) | sections
    found = tenbin.load(model, folder=folder).base_case()
    assert any("left out as totals" in warning for warning in found.warnings)
    return found.table["cost"][1]


def test_a_lookup(tmp_path):
    tables = {"t": {"file": "t.csv", "key": "age"}}
    assert evaluate(tmp_path, "age,n\n総数,95\n0,40\n50,55\n", "t(20)", tables=tables) == 40


def test_draws_of_a_parameter(tmp_path):
    text = "draw,x\n1,3\n2,5\n3,13\nMean,7\nMax,13\n"
    parameters = {"x": {"dist": "table", "file": "t.csv", "column": "x"}}
    assert evaluate(tmp_path, text, "x", parameters=parameters) == pytest.approx(7)


def test_claims(tmp_path):
    text = "id,cost\na,100\na,300\n小計,400\nb,700\nb,500\n小計,1200\n合計,1600\n"
    claims = {"type": "claims", "data": "t.csv", "id": "id", "cost": "cost", "outliers": "none"}
    evidence = {"yearly": claims | {"exposure": "1 month"}}
    assert evaluate(tmp_path, text, "yearly", evidence=evidence) == pytest.approx(12 * 400)


def test_a_serosurvey(tmp_path):
    text = "sex,age,tested,positive\nM,10,120,50\nF,10,80,30\nAll,10,200,80\n"
    evidence = {"force": {"type": "seroprevalence", "data": "t.csv"}}
    found = evaluate(tmp_path, text, "force", evidence=evidence)
    assert found == pytest.approx(-np.log(0.6) / 10, rel=1e-5)


def test_a_fit(tmp_path):
    (tmp_path / "t.csv").write_text(PATIENTS + "Total,A,50,2\nTotal,B,26,3\n")
    found = tenbin.survival.fit(tmp_path / "t.csv", "exponential", unit="months", folds=0)
    assert list(found.groups.iloc[0][["n", "events"]]) == [8, 5]
    assert "10 (Total), 11 (Total)" in found.warnings[0]
