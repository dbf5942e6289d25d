import hashlib
import json
import os
import subprocess
import sys

import pytest
import small_model
from small_model import TEXT, icer, life_years


@pytest.fixture
def model(tmp_path):
    return small_model.write(tmp_path)


def test_json_has_the_contracts_keys_and_writes_no_files(tenbin, model):
    done = tenbin("run", model, "--json")
    found = json.loads(done.out)
    usual, new = found["base"]
    assert done.status == 0
    assert os.listdir(model.parent) == ["model.yaml"]
    assert usual["ly"] == pytest.approx(2.196)
    assert usual["deaths"] == usual["deaths_undiscounted"] == pytest.approx(0.488)
    assert (usual["population"], usual["icer"], usual["quadrant"]) == (None, None, None)
    assert new["icer"] == new["icer_vs_comparator"] == pytest.approx(icer())
    assert (new["status"], new["quadrant"]) == ("efficient", "northeast")
    assert list(found["psa"][0]) == list(usual)
    assert (found["seed"], found["draws"], found["warnings"]) == (7, 200, [])
    digest = hashlib.sha256(model.read_bytes()).hexdigest()
    assert found["inputs"] == [{"file": "model.yaml", "sha256": digest}]


def test_only_leaves_the_other_analyses_null(tenbin, model):
    found = json.loads(tenbin("run", model, "--json", "--only", "base,dsa").out)
    assert {row["parameter"] for row in found["dsa"]} == {"die", "price"}
    assert (found["psa"], found["scenarios"], found["seed"]) == (None, None, None)


def test_set_and_scenario_apply_to_the_whole_run(tenbin, model):
    flags = ("--scenario", "short", "--set", "die=die * 2", "--set", "settings.counting=end")
    found = json.loads(tenbin("run", model, "--json", "--only", "base", *flags).out)
    assert [row["ly"] for row in found["base"]] == pytest.approx([0.6, 0.8])
    assert found["scenario"] == "short"


def test_the_seed_alone_fixes_the_psa(tenbin, model):
    def means(*flags):
        done = tenbin("run", model, "--json", "--only", "psa", "--draws", 9000, *flags)
        return json.loads(done.out)["psa"]

    assert means("--seed", 1) == means("--seed", 1, "--workers", 2) != means("--seed", 2)


def test_a_run_prints_its_answer_and_writes_beside_the_model(tenbin, model):
    done = tenbin("run", model, "--only", "base", "--lang", "ja")
    folder = model.parent / "model-results"
    assert f"{icer():,.0f}" in done.out
    assert "比較対照" in done.out
    assert 'lang="ja"' in (folder / "report.html").read_text(encoding="utf-8")
    saved = json.loads((folder / "results.json").read_bytes())
    assert saved["base"][1]["ly"] == pytest.approx(life_years(0.1))
    assert all((folder / name).is_file() for name in saved["files"])


def test_warnings_go_to_standard_error_once(tenbin, tmp_path):
    model = small_model.write(tmp_path, TEXT.replace("parameters:", "parameters:\n  spare: 1"))
    done = tenbin("run", model, "--json")
    assert done.err.count("'spare' is unused") == 1
    assert "'spare' is unused" in json.loads(done.out)["warnings"][0]


@pytest.mark.parametrize("name", ["run", "check"])
def test_all_errors_come_at_once_with_line_and_remedy(tenbin, tmp_path, name):
    text = TEXT.replace("horizon: 3", "horizn: 3").replace("drug: price", "drug: prise")
    done = tenbin(name, small_model.write(tmp_path, text))
    assert done.status == 2
    assert "model.yaml:6" in done.err
    assert "Did you mean 'horizon'?" in done.err
    assert "model.yaml:16" in done.err
    assert "Did you mean 'price'?" in done.err
    assert os.listdir(tmp_path) == ["model.yaml"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--only", "pas"], "Did you mean 'psa'?"),
        (["--draws", "0"], "out of range"),
        (["--seed", "-1"], "out of range"),
        (["--set", "price"], "NAME=VALUE"),
        (["--set", "prise=1"], "Did you mean 'price'?"),
        (["--set", "price=1,200"], "without commas"),
        (["--set", "die=1.5"], "exceeds 1"),
        (["--scenario", "shrt"], "Did you mean 'short'?"),
    ],
)
def test_bad_flags_are_refused(tenbin, model, flags, said):
    done = tenbin("run", model, "--json", *flags)
    assert (done.status, done.out) == (2, "")
    assert said in done.err


def test_check_gives_errors_as_findings_in_json(tenbin, tmp_path):
    model = small_model.write(tmp_path, TEXT.replace("{dead: die}", "{dead: 1.2}"))
    done = tenbin("check", model, "--json")
    [error] = [row for row in json.loads(done.out)["findings"] if row["remedy"]]
    assert (done.status, error["status"], error["line"]) == (2, "error", 23)


def test_check_finds_a_psa_that_would_fail(tenbin, tmp_path):
    model = small_model.write(tmp_path, TEXT.replace("beta, se: 0.02", "normal, se: 0.09"))
    done = tenbin("check", model)
    assert done.status == 2
    assert "PSA draw" in done.err


def test_check_passes_a_sound_model(tenbin, model):
    done = tenbin("check", model)
    assert done.status == 0
    assert "passed   Nobody is lost" in done.out


def test_new_lists_copies_and_never_replaces(tenbin, tmp_path):
    assert "hepatitis-c-treatment" in tenbin("new").out
    assert tenbin("new", "starter", "私の 分析").status == 0
    path = tmp_path / "私の 分析" / "model.yaml"
    assert tenbin("check", path).status == 0
    path.write_text("mine")
    assert tenbin("new", "starter", "私の 分析").status == 2
    assert path.read_text() == "mine"


def test_names_cannot_steer_the_terminal(tenbin, tmp_path):
    model = small_model.write(tmp_path, TEXT + '"\\e[2Jkey": 1\n')
    done = tenbin("run", model)
    assert done.status == 2
    assert "\x1b" not in done.err


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "tenbin", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "check" in done.stdout
    assert not imported & {"numpy", "pandas", "pydantic", "numba", "matplotlib"}


def test_a_console_without_japanese_costs_nothing(model):
    line = [sys.executable, "-m", "tenbin", "check", model, "--lang", "ja"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(line, capture_output=True, env=environment, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_calibrate_stores_a_sample_unless_only_json_is_asked_for(tenbin, tmp_path):
    (tmp_path / "m.yaml").write_text(
        "parameters: {p: {dist: 'beta(1, 1)'}}\nmodel: {type: tree, qaly: p}\n"
        "calibration: {parameters: p, targets: [{time: 0, count: qaly, likelihood: binomial,"
        " observed: 20, n: 80}]}"
    )
    found = json.loads(tenbin("calibrate", "m.yaml", "--json").out)
    assert found["parameters"][0]["best_fit"] == pytest.approx(0.25, abs=1e-3)
    assert [path.name for path in tmp_path.iterdir()] == ["m.yaml"]
    assert "calibrated.csv" in tenbin("calibrate", "m.yaml").out
    found = json.loads(tenbin("run", "m.yaml", "--json").out)
    assert found["psa"][0]["qaly"] == pytest.approx(21 / 82, abs=0.006)
