"""Files as people save them give the clean file's numbers, or a message that names the cause."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from building import exactly, totals
from hypothesis import given
from hypothesis import strategies as st

import tenbin
from tenbin.errors import InputError
from tenbin.tables.reader import parse_table

ROWS = "A,40,1234.5\nB,50,0.25\nC,60,-12\n"
CLEAN = "id,age,cost\n" + ROWS


def read(text, name="cost", **keys):
    table = parse_table(text if isinstance(text, bytes) else text.encode(), "t.csv")
    return table.numbers(table.column(name), **keys).tolist()


def cells(*written, delimiter=","):
    return read(f"id{delimiter}cost\n" + "".join(f'P{delimiter}"{own}"\n' for own in written))


@pytest.mark.parametrize(
    "text",
    [
        "Costs by age\n\n" + CLEAN,
        "表1　年齢別の費用,,\n（単位：円）,,\n,,\n" + CLEAN + ",,\n注：架空の値,,\n出典：なし,,\n",
        "Costs, by age\nExported:,2024-01-01,\n" + CLEAN + "Source: a survey, 2024\n",
        "# made by a script\n" + CLEAN + "\nend\n",
        "sep=;\nid;age;cost\nA;40;1.234,5\nB;50;0,25\nC;60;-12\n",
        "id\tage\tcost\r\nA\t40\t1 234,5\r\nB\t50\t0,25\r\nC\t60\t−12\r\n\x1a",
        ' ID , 年　齢 , Cost \rA, 40歳, "¥1,234.5"\rB, ５０ 歳, 25%\rC, 60歳以上, △12\r',
        ",id,age,cost,\n" + "".join(f",{row},\n" for row in ROWS.split()),
        "患者,年齢,費用\nid,age,cost\n,歳,円\n" + ROWS,
        "A title, with a comma\n\n  id  age   cost\n   A   40 1234.5\n   B   50   0.25\n   C  "
        "60+    -12\n",
        '"id","age","cost"\n' + "".join(f'"{i}",{row}\n' for i, row in enumerate(ROWS.split(), 1)),
        CLEAN + "Total,,1222.75\n",
        CLEAN.replace(",", "|"),
        "id,age,cost\n-,-,$\n" + ROWS,
    ],
)
def test_layouts(text):
    assert (read(text, "age"), read(text)) == ([40, 50, 60], [1234.5, 0.25, -12])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_encodings(encoding):
    assert read("年齢\t費用\n40\t\\1,200\n".encode(encoding), "費用") == [1200]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[("1,234", 1234), ("1,234,567.5", 1234567.5), ("1'234", 1234), ("１，２３４．５", 1234.5)],
        *[
            ("¥1,200", 1200),
            ("￥1,200", 1200),
            ("1,200円", 1200),
            ("-$3.50", -3.5),
            ("12,5 €", 12.5),
        ],
        *[
            ("500万", 5e6),
            ("1.5万円", 15000),
            ("1億2,000万", 1.2e8),
            ("1万2千", 12000),
            ("3万500", 30500),
        ],
        *[("2%", 0.02), ("２．９ ％", 0.029), ("△12", -12), ("▲ 1,200", -1200), ("－0.5", -0.5)],
        *[("1.5E-03", 0.0015), ("1,5E-03", 0.0015), ("+.5", 0.5), ("12\u200b", 12)],
    ],
)
def test_spellings(written, value):
    assert cells(written) == [value]


@pytest.mark.parametrize(
    "written",
    [
        "1,23,456",
        "10²",
        "0.5①",
        "12+",
        "(12)",
        "<0.001",
        "1-2",
        "2024/1/2",
        "5万億",
        "1 2",
        "3年",
        "--1",
        "1e999",
        "inf",
        "0x10",
        "1_0",
        "万",
        "5%万",
    ],
)
def test_what_is_no_number_is_named(written):
    with pytest.raises(InputError, match=r"t\.csv:2: column 'cost' holds"):
        cells(written)


def test_a_files_other_numbers_settle_what_a_mark_means():
    assert cells("1,234", "0,5", delimiter=";") == [1.234, 0.5]
    assert cells("1.234", "1.000,5", delimiter=";") == [1234, 1000.5]
    assert cells("1,234", "0.5", delimiter="\t") == [1234, 0.5]
    assert read("p;cost\n0,25;1.234\n") == [1234]
    assert read("cost\n0,5\n1,234\n") == [0.5, 1.234]
    assert read('p,cost\n"1,2",1.234\n') == [1.234]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id;cost\nA;1,234\n", "'1,234' could mean 1.234 or 1234"),
        ("id\tcost\nA\t1,234\n", "'1,234' could mean"),
        ('lines,cost\n"1,2","1,234"\n', "'1,234' could mean"),
        ("id;cost\nA;0,5\nB;0.25\n", "both decimal points and decimal commas"),
        ("id,cost\nA,$5\nB,¥500\n", "has both $ and ¥"),
        ("id,cost,note\nA,5,\nB,1,200,\n", "t.csv:3: this row has more cells"),
        (CLEAN + "D,,\n", "t.csv:5: column 'cost' is empty"),
        (CLEAN + "Patient no. four,NA,NA\n", "holds 'NA'"),
        ("id,age,cost\nZ,unknown,unknown\n" + ROWS, "holds 'unknown'"),
        (CLEAN + "id,age,cost\n" + ROWS, "t.csv:5: column 'cost' holds 'cost'"),
    ],
)
def test_what_is_in_doubt_is_refused(text, said):
    with pytest.raises(InputError) as caught:
        read(text)
    assert said in str(caught.value)


@pytest.mark.parametrize(
    "missing", ["", "NA", "n/a", "#N/A", "NULL", ".", "－", "―", "…", "不明", "欠測"]
)
def test_missing_values(missing):
    np.testing.assert_equal(read(f"id,cost\nA,{missing}\nB,1\n", may_lack=True), [np.nan, 1])


def test_a_missing_arm_is_no_third_arm():
    frame = pd.DataFrame({"time": [1, 2, 3.0], "event": 1, "arm": ["a", "b", "N/A"]})
    with pytest.raises(InputError, match="row 3: column 'arm' is empty"):
        tenbin.survival.fit(frame, by="arm")


def test_a_misspelt_arm_is_no_third_arm():
    frame = pd.DataFrame({"time": range(1, 23), "event": 1, "arm": ["control", "drug"] * 11})
    frame.loc[4, "arm"] = "control."
    with pytest.raises(InputError, match=r"row 5: 'control\.' stands only here"):
        tenbin.survival.fit(frame, by="arm")


def test_headings_that_become_names_may_differ_in_case_and_spacing(tmp_path):
    (tmp_path / "t.csv").write_text("AGE,Body Weight\n60,50\n")
    model = tree("p.age + p.body_weight", attributes={"p": {"file": "t.csv"}})
    assert totals(model, folder=tmp_path)["cost"] == exactly(110)


@given(
    st.lists(st.decimals(-(10**9), 10**9, places=3), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_no_way_of_writing_numbers_is_misread(values, delimiter, style):
    """A file with commas between its cells has decimal commas only if some number shows it."""
    written = [
        f"{own:,.3f}".translate(str.maketrans(dict(zip(".,", style, strict=True))))
        for own in values
    ]
    extra = ["0,5"] * (delimiter == "," == style[0])
    try:
        assert cells(*written, *extra, delimiter=delimiter)[: len(values)] == list(
            map(float, values)
        )
    except InputError as error:
        assert "could mean" in str(error)


def test_a_workbook_with_a_title_notes_and_text_for_numbers():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("Data")
        sheet.merge_range(1, 1, 1, 3, "費用の一覧")
        for i, row in enumerate([["Age", "Cost"], ["65歳", "1,200"], ["105+", 0.5], ["※ 仮の値"]]):
            sheet.write_row(i + 3, 2, row)
    table = parse_table(content.getvalue(), "t.xlsx", "data")
    assert (table.numbers(0).tolist(), table.numbers(1).tolist(), table.lines) == (
        [65, 105],
        [1200, 0.5],
        [5, 6],
    )


@pytest.mark.office
def test_an_old_excel_file(libreoffice, tmp_path):
    (tmp_path / "t.csv").write_text("Title,,\n" + CLEAN)
    assert read(libreoffice([tmp_path / "t.csv"], "xls")[0].read_bytes()) == [1234.5, 0.25, -12]


def test_another_kind_of_archive_is_named():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("t.csv", CLEAN)
    with pytest.raises(InputError, match="not an Excel workbook"):
        read(content.getvalue())


def tree(cost, **keys):
    return {"settings": {"outcome": "ly"}, "model": {"type": "tree", "ly": 1, "cost": cost}, **keys}


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("¥1,200", 1200),
        ("500万", 5e6),
        ("1億2000万円", 1.2e8),
        ("2%", 0.02),
        ("△12", -12),
        ("65歳", 65),
        ("1,234,567", 1234567),
        ("200万円 * 10% + １", 200001),
    ],
)
def test_numbers_in_a_model_file(written, value):
    assert totals(tree(written))["cost"] == exactly(value)
    assert totals(tree("x", parameters={"x": written}))["cost"] == exactly(value)


@pytest.mark.parametrize("written", ["1,234", "0,5", "7 % 2", "1 200"])
def test_a_doubtful_number_in_a_model_file_is_refused(written):
    with pytest.raises(InputError):
        totals(tree(written))


def test_an_open_last_age_holds_at_all_later_ones(tmp_path):
    (tmp_path / "t.csv").write_text("年齢,x\n0歳,1\n65歳,2\n85+,3\n")
    assert (
        totals(
            tree("t(64) + t(120)", tables={"t": {"file": "t.csv", "key": "age"}}), folder=tmp_path
        )["cost"]
        == 4
    )


@pytest.mark.reference
def test_the_ministrys_workbook_loads_untouched(reference):
    folder = reference / "japan"
    known = pd.read_csv(folder / "mhlw-life-table-2024-expected.csv")
    for sex, own in known.groupby("sex"):
        items = {f"age_{age}": f'life({age}, "{sex}")' for age in own["age"]}
        model = tree(items, tables={"life": {"life_table": "mhlw-life-table-2024.xlsx"}})
        assert (
            tenbin.load(model, folder=folder).base_case().by_item["cost"].tolist()
            == own["qx"].tolist()
        )


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        (
            "Testland, Life tables (period 1x1), Females\tLast modified: 01 Jan 2020;  "
            "Protocol: v6 (2017)",
            "ascii",
        ),
        ("全国, 生命表(期間 1x1), 女性", "cp932"),
    ],
)
def test_a_mortality_databases_file_loads_untouched(tmp_path, title, encoding):
    lines = [title, "", "  Year    Age     mx      qx    ax      lx    dx     Lx      Tx    ex"]
    for year in (2019, 2020):
        for age in range(111):
            q = 1 if age == 110 else (age + 1) / (year - 1020)
            lines.append(
                f"  {year} {age:>6}{'+' if age == 110 else ' '} 0.1 {q:.5f} 0.50 100000 10 "
                "99995 800000 80.00"
            )
    (tmp_path / "fltper_1x1.txt").write_bytes("\r\n".join(lines).encode(encoding))

    def run(**keys):
        model = tree(
            'life(49, "female") + life(115)',
            tables={"life": {"life_table": "fltper_1x1.txt", **keys}},
        )
        return tenbin.load(model, folder=tmp_path).base_case()

    assert (run().table["cost"][0], run(year=2019).table["cost"][0]) == (1.05, 1.05005)
    assert "the last, 2020, is used" in run().warnings[0]
    assert not run(year=2020).warnings
