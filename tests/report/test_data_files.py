import csv
import io
import json

import pandas as pd
import pytest
import small_model

import tenbin
from tenbin.pipeline.outputs import csv_files
from tenbin.report.data_files import csv_bytes


def read(content):
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\t1", "＝1"])
def test_text_that_excel_would_run_stays_text(text):
    table = pd.DataFrame({text: [text], "kind": pd.Categorical([text]), "cost": [-1.5]})
    assert read(csv_bytes(table)) == [[f"'{text}", "kind", "cost"], [f"'{text}"] * 2 + ["-1.5"]]


def test_japanese_commas_and_missing_values_survive():
    table = pd.DataFrame({"label": ['新薬, "A"\n2行目', None], "icer": [1 / 3, float("nan")]})
    assert read(csv_bytes(table))[1:] == [['新薬, "A"\n2行目', repr(1 / 3)], ["", ""]]


def test_the_trace_and_every_draw_are_saved(tmp_path):
    run = tenbin.load(small_model.write(tmp_path)).run()._run
    files = {name: pd.read_csv(io.BytesIO(data)) for name, data in csv_files(run, "en")}
    alive = files["tables/trace.csv"].query("strategy == 'usual' and state == 'alive'")
    assert list(alive["share"]) == pytest.approx([1, 0.8, 0.64, 0.512])
    assert len(files["tables/psa_draws.csv"]) == 2 * len(files["tables/psa_parameters.csv"]) == 400


def test_json_is_strict_even_for_a_single_draw(tmp_path):
    found = tenbin.load(small_model.write(tmp_path)).run(draws=1).to_dict()
    assert json.loads(json.dumps(found, allow_nan=False))["psa_summary"][0]["sd"] is None
