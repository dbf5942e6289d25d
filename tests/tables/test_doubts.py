"""Files that could be read two ways: their columns, code page, scales and units."""

import numpy as np
import pandas as pd
import pytest
from building import options

import tenbin
from tenbin.tables.headings import time_unit_of
from tenbin.tables.reader import frame_table, parse_table
from tenbin.tables.scales import scales_in


def table_of(text, encoding="utf-8"):
    return parse_table(text.encode(encoding), "t.csv")


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("id,time,age\n1,14.7,51,\n2,16.1,52,\n", []),
        ("cycle;time;age\n1;14,7;51;\n2;16,1;52;\n", []),
        ("id\ttime\tage\n1\t14.7\t51\t\n2\t16.1\t52\t\n", []),
        ('"id","time","age"\n"1","14.7","51",\n"2","16.1","52",\n', []),
        ("time,age\n1,14.7,51\n2,16.1,52\n", []),
        ("id,time,age\n1,7,14.7,51\n2,9,16.1,52\n", []),
        ('"time","note"\n"1",14.7,\n"2",16.1,"moved"\n', []),
        ('"time","note"\n"1",14.7,\n"2",16.1,\n', ["row_names"]),
        ("time,note\n1,14.7,\n2,16.1,moved\n", ["row_names"]),
    ],
)
def test_trailing_commas_and_row_names(text, codes):
    table = table_of(text)
    assert table.numbers(table.column("time")).tolist() == [14.7, 16.1]
    assert [warning.code for warning in table.warnings] == codes


def test_a_remark_without_a_heading_moves_no_column():
    with pytest.raises(tenbin.InputError, match=r"t\.csv:3: this row has more cells"):
        table_of("id,time,age\n1,14.7,51,\n2,16.1,52,moved away\n")


WESTERN = (
    "Investigator’s choice|Crohn’s|O’Brien|don’t|l’étude|Kaplan–Meier|A–B|drug—placebo|“New” drug"
    "|‘usual care’ arm|Müller|Größe|São Paulo|Intervenção|Ärzte|µg/m²|37°C|5±2|£ per dose|€|Drug®"
    "|Drug™ arm|coût|Sjögren’s|PATIENT’S|été|ÉTUDE|Åström|niño|1–x|Œuvre|Drug\xa0A|•A"
)
JAPANESE = (
    "男|女|有|無|A群|placebo群|100円|薬|新薬|対照群|値|5年|os月数|膵癌|頸部|ｱﾘ|ﾌﾟﾗｾﾎﾞ|あり|低|中|名|例"
    "|症例|費用|東京|Drug A群|2点|死亡|腎|薬A|①|１|標準治療|痴呆|鬱病|日|投与|膵臓|白|東"
)


@pytest.mark.parametrize(("labels", "encoding"), [(WESTERN, "cp1252"), (JAPANESE, "cp932")])
def test_a_single_label_tells_the_code_page(labels, encoding):
    read = [table_of(f"arm,time\n{label},1\nb,2\n", encoding) for label in labels.split("|")]
    assert [table.cells[0][0] for table in read] == labels.split("|")
    assert [table.cells[0][0] for table in read if table.warnings] == []


def test_a_third_code_page_is_doubted():
    [warning] = table_of("arm,time\nконтроль,1\nпрепарат,2\n", "cp1251").warnings
    assert "save the file as UTF-8" in warning.say()


@pytest.mark.parametrize(
    ("words", "per"),
    [
        *[("per 1,000", 1e3), ("qx_per_1000", 1e3), ("rate/100 000", 1e5), ("per 10^5", 1e5)],
        *[("per thousand", 1e3), ("per 100 person-years", 1e2), ("per100k", 1e5), ("q (‰)", 1e3)],
        *[("人口10万対", 1e5), ("人口千対", 1e3), ("1000人当たり", 1e3), ("１０万人あたり", 1e5)],
        *[("出生千対", 1e3), ("risk %", 1e2), ("risk_pct", 1e2), ("in per cent", 1e2)],
        *[("単位：％", 1e2), ("千円", None), ("cost (£000)", None), ("n ('000)", None)],
        *[("cost ($m)", None), ("x1000", None), ("US$ millions", None), ("cost_thousands", None)],
    ],
)
def test_scales(words, per):
    assert [scale.per for scale in scales_in(words)] == [per]


@pytest.mark.parametrize(
    "words",
    [
        *["95% CI", "lower 95%", "Discounted at 3 %", "price per 100 mg", "90th percentile"],
        *["3 percent a year", "PCT", "5 million yen", "height (m)", "x100", "10/1000", "per 1005"],
    ],
)
def test_other_words_are_no_scale(words):
    assert scales_in(words) == []


def test_every_scale_is_named_unless_the_cells_bear_it():
    frame = pd.DataFrame({"費用（千円）": [1, 2], "risk (%)": [3, 4], "share (%)": ["5%", "6%"]})
    assert [warning.say().split(", but")[0] for warning in frame_table(frame, "t").warnings] == [
        "t: The table says '千円' of the column '費用(千円)'",
        "t: The table says '%' of the column 'risk (%)'",
    ]


def life(folder, head, values, tail=""):
    rows = "".join(f"{60 + i},{value}\n" for i, value in enumerate(values))
    (folder / "life.csv").write_text(f"{head}\n{rows}{tail}", encoding="utf-8")
    model = options({"a": (0, 0), "b": ("life(61)", 1)})
    model["tables"] = {"life": {"life_table": "life.csv"}}
    found = tenbin.load(model, folder=folder).base_case()
    return found.table["cost"][1], " ".join(found.warnings)


@pytest.mark.parametrize(
    ("head", "values", "tail", "expected", "said"),
    [
        ("Death rates per 1000\nage,mx", [4, 4.4], "", 1 - np.exp(-0.0044), "divided by 1,000"),
        ("age,qx", [0.6, 0.7], "Note: qx in percent", 0.007, "divided by 100"),
        ("age,qx (%)", [0.6, 0.7], "", 0.007, ""),
        ("age,qx (%)", ["0.6%", "0.7%"], "", 0.007, ""),
        ("age,qx\nyears,‰", [6, 7], "", 0.007, ""),
        ("age,qx_per_100000", [640, 710], "", 0.0071, ""),
        ("年齢,死亡率（人口10万対）", [640, 710], "", 1 - np.exp(-0.0071), ""),
        ("年齢,死亡率（％）", [0.64, 0.71], "", 0.0071, ""),
        ("Per 100,000 born\nage,qx,lx", ["0.006,90000", "0.007,89460"], "", 0.007, ""),
        ("Per 1000\nage,qx", [0.006, 0.007], "", 0.007, "read as they stand"),
        ("age,mx", [4, 4.4], "", 1 - np.exp(-4.4), "far above"),
        ("Central death rates\nage,qx", [0.006, 0.007], "", 0.007, "describe mx"),
        ("Probability of dying\nage,mx", [0.006, 0.007], "", 1 - np.exp(-0.007), "describe qx"),
    ],
)
def test_a_life_tables_scale(tmp_path, head, values, tail, expected, said):
    probability, warnings = life(tmp_path, head, values, tail)
    assert probability == pytest.approx(expected)
    assert said in warnings if said else not warnings


@pytest.mark.parametrize(
    ("head", "unit"),
    [
        *[("os_months", "months"), ("OS (days)", "days"), ("timeWeeks", "weeks")],
        *[("OSmonths", "months"), ("os.yrs", "years"), ("生存期間（月）", "months")],
        *[("観察日数", "days"), ("月齢", "months"), ("Time in months\ntime", "months")],
        *[("単位：日\ntime", "days"), ("time", None), ("年齢", None), ("5-year follow-up", None)],
        *[("most", None), ("cost per year", None), ("A 12 months trial\ntime", None)],
    ],
)
def test_the_unit_of_a_column_of_times(head, unit):
    assert time_unit_of(table_of(f"{head},event\n3,1\n4,0\n"), 0) == unit


@pytest.mark.parametrize(
    ("text", "evidence"),
    [
        (
            "age_months,tested,positive\n6,90,20\n18,80,45\n",
            {"type": "seroprevalence", "age": "age_months"},
        ),
        (
            "id,days,cost\n1,30,500\n2,20,700\n",
            {
                "type": "claims",
                "id": "id",
                "cost": "cost",
                "exposure": "days",
                "unit": "months",
                "outliers": "none",
            },
        ),
        (
            "os_days,event\n3,1\n8,1\n5,0\n9,1\n",
            {
                "type": "survival",
                "time": "os_days",
                "unit": "months",
                "distribution": "exponential",
            },
        ),
        (
            "id,week,u\n1,0,0.6\n1,8,0.7\n2,0,0.5\n2,8,0.9\n",
            {"type": "auc", "id": "id", "score": "u", "time": "week", "unit": "months"},
        ),
    ],
)
def test_evidence_in_another_unit_than_its_heading(tmp_path, text, evidence):
    (tmp_path / "t.csv").write_text(text)
    model = options({"a": (0, 0), "b": (1, 1)}) | {"evidence": {"e": evidence | {"data": "t.csv"}}}
    warnings = tenbin.load(model, folder=tmp_path).base_case().warnings
    assert any("The table gives the column" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        (["os_months", "event"], {"time": "os_months", "unit": "years"}, "in months, but"),
        (["os_months", "event"], {"time": "os_months", "unit": "months"}, ""),
        (["time", "CNSR"], {"event": "CNSR", "event_value": 1}, "marks the censored"),
        (["time", "censored"], {"event": "censored", "censored_value": 0}, "marks the censored"),
        (["time", "censored"], {"event": "censored", "event_value": 0}, ""),
    ],
)
def test_a_fit_against_its_headings(columns, keys, words):
    data = pd.DataFrame({"time": np.arange(1, 41) / 4, "event": [1, 0] * 20}).set_axis(
        columns, axis=1
    )
    said = " ".join(tenbin.survival.fit(data, "exponential", folds=0, **keys).warnings)
    assert words in said if words else "column" not in said


def test_a_digitised_curves_percent_is_applied_and_its_other_units_named():
    points = pd.DataFrame({"Time (months)": [0, 2, 5, 9], "Survival (%)": [100, 90, 70, 40]})
    found = tenbin.survival.reconstruct(points, n=10, events=6, unit="months")
    assert (found.patients["event"].sum(), found.warnings) == (6, ())
    risks = pd.DataFrame({"weeks": [0, 4], "at_risk (thousands)": [10, 9]})
    said = " ".join(tenbin.survival.reconstruct(points, risks, unit="years").warnings)
    for words in ("says 'thousands'", "'weeks' in weeks", "in months, but it is read as years"):
        assert words in said
