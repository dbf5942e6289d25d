"""Tables as users save them, and the folder that a model may not leave."""

import os

import numpy as np
import pytest
import xlsxwriter
from building import exactly, refusal, totals

from tenbin.errors import InputError
from tenbin.tables.life import read_life_tables
from tenbin.tables.reader import parse_table

TEXT = "年齢,体重\n60,50.5\n40,70\n"


def reading(formula, **table):
    model = {"type": "tree", "qaly": 1, "cost": formula}
    return {"tables": {"t": {"file": "t.csv", "key": "年齢", **table}}, "model": model}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model").mkdir()
    for path in (tmp_path / "model" / "t.csv", tmp_path / "outside.csv"):
        path.write_text(TEXT, encoding="utf-8")
    return tmp_path / "model"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_encodings_and_delimiters(encoding, delimiter):
    text = TEXT.replace(",", delimiter).replace("70", " ７０ ").replace("\n", "\r\n\r\n")
    table = parse_table(text.encode(encoding), "t.csv")
    assert list(table.numbers(table.column("体重"))) == [50.5, 70]


def test_a_western_code_page_is_not_taken_for_japanese():
    assert parse_table("âge,coût\n1,2\n".encode("cp1252"), "t.csv").columns == ("âge", "coût")


def test_a_workbook_with_a_named_sheet(folder):
    with xlsxwriter.Workbook(folder / "t.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "read me")
        sheet = book.add_worksheet("data")
        for i, row in enumerate([["年齢", "体重"], [40, 70], [60, 50.5]]):
            sheet.write_row(i + 2, 1, row)
    assert totals(reading("t(60)", file="t.xlsx", sheet="data"), folder=folder)["cost"] == 50.5
    assert "notes, data" in refusal(reading("t(60)", file="t.xlsx"), folder=folder)


@pytest.mark.parametrize(
    ("formula", "table", "expected"),
    [
        ("t(59.9)", {}, 70),
        ("t(50)", {"lookup": "linear"}, 60.25),
        ('t(60, "体重")', {"lookup": "exact"}, 50.5),
        ("t(99) + t(0)", {"extend": True}, 120.5),
    ],
)
def test_lookups(folder, formula, table, expected):
    assert totals(reading(formula, **table), folder=folder)["cost"] == exactly(expected)


@pytest.mark.parametrize(("key", "table"), [(39, {}), (61, {}), (50, {"lookup": "exact"})])
def test_a_key_that_the_table_lacks_is_refused(folder, key, table):
    message = refusal(reading(f"t({key})", **table), folder=folder)
    assert f"t({key}) has no value" in message
    assert "40 to 60" in message


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("年齢,x\n40,1\n60,1,200\n", "t.csv:3: this row has more cells"),
        ("年齢,x,y\n40,1,2\n60,2\n", "t.csv:3: this row has fewer cells"),
        ("年齢,x\n40,1\n60,\n", "t.csv:3: column 'x' is empty"),
        ("年齢,x\n40,NaN\n", "t.csv:2: column 'x' holds 'NaN'"),
        ("年齢,x\n40,1\n40,2\n", "t.csv:3: 年齢 40 stands twice"),
        ("年齢;x\n40;1.200\n60;950\n", "t.csv:2: '1.200' could mean 1.2 or 1200"),
        ("年齢,x,X\n40,1,2\n", "two columns are called 'x'"),
        ("age,x\n40,1\n", "no column '年齢'"),
        ("", "no values"),
        ("PK\x03\x04broken", "cannot read the workbook"),
    ],
)
def test_a_faulty_table_is_named_with_its_line(folder, text, said):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    assert said in refusal(reading('t(40, "x")'), folder=folder)


def life(text):
    return read_life_tables(parse_table(text.encode(), "life.csv"), extend=False)


def test_a_life_table_closes_only_where_it_reaches_the_end_of_life():
    ages = np.array([60.5, 61, 62, 130])
    assert life("age,qx\n60,0.1\n61,0.2\n")[""].death(ages) == pytest.approx(
        [0.1, 0.2, np.nan, np.nan], nan_ok=True
    )
    closed = life("age,lx,ex\n60,1000,9\n61+,900,2\n")[""].death(ages)
    assert closed == exactly([0.1, *[1 - np.exp(-1 / 2)] * 3])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("age,qx\n60,0.1\n62,0.2\n", "age 61 is missing"),
        ("age,qx\n60,7.5\n", "not per 1,000"),
        ("sex,age,qx\nmale.,60,0.1\nmale,61,0.1\n", "'male.' is not a sex"),
    ],
)
def test_a_faulty_life_table_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        life(text)


def test_a_file_outside_the_folder_needs_permission(folder):
    outside = folder.parent / "outside.csv"
    for name in ("../outside.csv", "..\\outside.csv", str(outside)):
        model = reading("t(40)", file=name)
        assert "outside the model's folder" in refusal(model, folder=folder)
        assert totals(model, folder=folder, allow_paths=[folder.parent])["cost"] == 70


@pytest.mark.skipif(os.name == "nt", reason="needs links and named pipes")
def test_links_out_of_the_folder_and_pipes_are_refused(folder):
    (folder / "link.csv").symlink_to(folder.parent / "outside.csv")
    os.mkfifo(folder / "pipe.csv")
    assert "outside the model's folder" in refusal(reading("t(40)", file="link.csv"), folder=folder)
    assert "not a regular file" in refusal(reading("t(40)", file="pipe.csv"), folder=folder)


@pytest.mark.parametrize(
    "name", ["http://localhost/t.csv", "//localhost/t.csv", "\\\\localhost\\t.csv"]
)
def test_addresses_are_refused_by_their_spelling(folder, name):
    assert "not a local file" in refusal(reading("t(40)", file=name), folder=folder)
