import json

import pytest
import small_model
from report_reading import Report
from spreadsheets import Book

import tenbin as library


def test_price_prints_the_decision(tenbin):
    line = ["price", "--price", 730894, "--premium", 0.05, "--result", "cost-increase"]
    assert json.loads(tenbin(*line, "--json").out)["price"] == 699_570
    assert "699,570円" in tenbin(*line, "--lang", "ja").out


def test_price_takes_populations_and_warns_of_an_unverified_rule(tenbin):
    shares = ["--population", "share=0.5,icer=8e6,special", "--population", "share=0.5,icer=2e7"]
    done = tenbin("price", "--price", 220000, "--premium", 1.2, *shares, "--json")
    assert (json.loads(done.out)["price"], done.status) == (187_000, 0)
    assert "unverified rule" in done.err


@pytest.mark.parametrize("flags", [[], ["--icer", -5], ["--result", "cheap"], ["--icer", "nan"]])
def test_price_refuses_what_has_no_band(tenbin, flags):
    done = tenbin("price", "--price", 100, *flags)
    assert (done.status, done.out) == (2, "")


def test_eq5d_scores_profiles_and_files(tenbin, tmp_path):
    assert "0.894531" in tenbin("eq5d", "11121,55555", "--value-set", "japan-5l").out
    (tmp_path / "a.csv").write_text("id,mo,sc,ua,pd,ad\n1,1,1,1,2,1\n2,1,1,1,7,1\n")
    done = tenbin("eq5d", "a.csv", "--value-set", "japan-5l")
    assert done.status == 2
    assert "a.csv:3" in done.err
    assert tenbin("eq5d", "a.csv", "--value-set", "japan-5l", "--where", "id=1").status == 0
    assert (tmp_path / "a-utilities" / "tables" / "scores.csv").is_file()


def test_compare_prints_steps(tenbin, tmp_path):
    small_model.write(tmp_path)
    (tmp_path / "b.yaml").write_text(small_model.TEXT.replace("value: 100000", "value: 60000"))
    [step] = json.loads(tenbin("compare", "model.yaml", "b.yaml", "--json").out)["steps"]
    assert step["icer"] == pytest.approx(small_model.icer(60_000))
    assert "parameters.price" in tenbin("compare", "model.yaml", "b.yaml").out
    assert (tmp_path / "b-comparison" / "report.docx").is_file()


def test_pitfall_23_is_the_same_through_every_entry_point(tenbin, tmp_path):
    stated = {"constant": 0.05, "mo2": 0.0444, "pd2": 0.0333}
    terms = {f"{name}{level}": 0 for name in ("mo", "sc", "ua", "pd", "ad") for level in (2, 3)}
    lines = [f"{term},{value}" for term, value in (terms | stated).items()]
    (tmp_path / "set.csv").write_text("\n".join(["term,decrement", *lines]))
    (tmp_path / "a.csv").write_text("id,eq5d\n1,11111\n2,21121\n3,\n")
    about = {"country": "Nowhere", "version": "3L", "method": "crosswalk"}
    flags = [word for key, value in about.items() for word in (f"--{key}", value)]
    printed = json.loads(tenbin("eq5d", "a.csv", "--value-set", "set.csv", *flags, "--json").out)
    assert [row["utility"] for row in printed["scores"]] == [1, pytest.approx(0.8723), None]
    assert printed["value_set"] == about | {"source": "set.csv"}
    assert library.eq5d("a.csv", "set.csv", **about).to_dict() == printed
    entry = {
        "type": "utility",
        "data": "a.csv",
        "id": "id",
        "value_set": about | {"file": "set.csv"},
    }
    model = {"evidence": {"u": entry}, "model": {"type": "tree", "qaly": "u"}}
    assert library.load(model).parameters["value"][0] == pytest.approx((1 + 0.8723) / 2)
    assert "Nowhere, crosswalk" in Report(model).text
    assert tenbin("eq5d", "11141", "--value-set", "set.csv", *flags).status == 2


def test_a_workbook_goes_out_and_comes_back(tenbin, tmp_path):
    small_model.write(tmp_path)
    assert json.loads(tenbin("export", "model.yaml", "--to", "a b.xlsx", "--json").out)["sheets"]
    Book(tmp_path / "a b.xlsx").set("price", 60_000).save(tmp_path / "a b.xlsx")
    assert "price: 100,000 → 60,000" in tenbin("run", "model.yaml", "--inputs", "a b.xlsx").out
    assert "100,000 → 60,000" in (tmp_path / "model-edited-results/report.html").read_text("utf-8")
    for line in (["a b.xlsx"], ["--inputs", "a b.xlsx"]):
        [step] = json.loads(tenbin("compare", "model.yaml", *line, "--json").out)["steps"]
        assert step["icer"] == pytest.approx(small_model.icer(60_000))
    assert tenbin("run", "model.yaml", "--inputs", "model.yaml").status == 2
    assert tenbin("export", "model.yaml", "--to", "model.yaml").status == 2
