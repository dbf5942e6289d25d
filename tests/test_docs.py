"""The manual runs, and names everything that a user can write."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import small_model
from report_reading import model_file_keys
from ruamel.yaml import YAML

import tenbin
from tenbin import limits
from tenbin.formula.calls import CALLABLE
from tenbin.tables.reader import parse_table

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README*.md"), *(ROOT / "docs").rglob("*.md")]
WITH_COMMANDS = [
    "chuikyo",
    "../ja/chuikyo",
    "price",
    "qol",
    "excel",
    "vaccination",
    "synthesis",
    "switching",
    "simulation",
    "information",
    "workers",
    "commands",
    "calibration",
]


def page(name):
    return (ROOT / "docs" / "en" / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def fragment(name, number=0):
    return YAML(typ="safe").load(blocks(name, "yaml")[number])


def run_lines(name, folder, warnings=()):
    for line in "".join(blocks(name, "sh")).splitlines():
        if line.startswith(("make ", "pip ")):
            continue
        command = [sys.executable, "-m", *shlex.split(line)]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        errors = [own for own in done.stderr.decode().splitlines() if not own.startswith(warnings)]
        assert (done.returncode, errors) == (0, []), line


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    (tmp_path / "model.yaml").write_text(blocks("tutorial", "yaml")[0], encoding="utf-8")
    run_lines("tutorial", tmp_path)
    assert (tmp_path / "model-results" / "report.html").is_file()
    assert json.loads((tmp_path / "cheaper" / "results.json").read_bytes())["set"] == {
        "price": "450000"
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["../../README", "../../README.ja"])
def test_the_readme_runs(tmp_path, name):
    """But for its lines of make and pip, which .ci/run and scripts/check_installation.py do."""
    run_lines(name, tmp_path, ("Warning", "警告"))
    assert (tmp_path / "example" / "model-results" / "report.html").is_file()


def test_no_page_has_commands_that_no_test_runs():
    with_commands = {own.stem for own in PAGES if "```sh" in own.read_text(encoding="utf-8")}
    tested = {"README", "README.ja", "tutorial", "survival", *WITH_COMMANDS}
    assert with_commands == {Path(name).name for name in tested}


def test_numbers_are_read_as_the_page_says():
    rows = re.findall(r"^\| `(.+)` \| ([-0-9.]+) \|$", page("files"), re.MULTILINE)
    assert len(rows) == 10
    for cell, value in rows:
        table = parse_table(f"key\tamount\n1\t{cell}\n".encode(), "table.txt")
        assert table.numbers(1).tolist() == [float(value)], cell


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("python", "python")[0], {})  # noqa: S102 - the manual's own example.
    assert (tmp_path / "trace.png").is_file()
    assert (tmp_path / "cheaper-results" / "report.html").is_file()


def test_the_fragments_of_the_reference_make_a_model(tmp_path):
    (tmp_path / "draws.csv").write_text("cure\n0.1\n0.2\n")
    (tmp_path / "weight.csv").write_text("age,kg\n0,3\n")
    model = fragment("tutorial") | fragment("analyses") | fragment("tables")
    model["parameters"] |= fragment("distributions")["parameters"] | {
        "u_sicker": {"dist": "beta(5, 5)"}
    }
    model |= fragment("distributions", 1) | {"submodels": {"course": fragment("model-file")}}
    model["strategies"]["tree"] = {"model": fragment("model-file", 2)}
    assert tenbin.check(model, folder=tmp_path).ok


def test_everything_that_a_user_can_write_or_read_is_named(tmp_path):
    manual = " ".join(
        re.findall(r"`[^`]+`", " ".join(p.read_text("utf-8") for p in PAGES).replace("```", "`"))
    )
    # These two hold what a short form spells out.
    keys = model_file_keys() - {"rows", "submodel"}
    results = tenbin.load(small_model.write(tmp_path)).run().to_dict()
    columns = {key for key in results["base"][0] if "_undiscounted" not in key} - {"deaths"}
    for name in (*keys, *CALLABLE, *results, *columns, *tenbin.__all__):
        assert re.search(rf"\b{name}\b", manual), name


def test_every_limit_is_stated():
    for name, value in vars(limits).items():
        if name.isupper():
            assert f"| {value:,}" in page("limits"), name


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.slow
def test_the_survival_pages_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_lines("survival", tmp_path)
    exec(blocks("survival", "python")[0], {})  # noqa: S102 - the manual's own example.
    model = fragment("evidence") | {"model": fragment("partitioned")}
    model["settings"] = {"cycle": "1 month", "horizon": "10 years"}
    assert tenbin.check(model, folder="study").ok
    example = YAML(typ="safe").load(Path("study/model.yaml")) | fragment("partitioned", 1)
    assert len(tenbin.load(example, folder="study").cross_check().table) == 4


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_COMMANDS)
def test_the_commands_of_a_page_run(tmp_path, name):
    run_lines(name, tmp_path, ("Warning", "警告"))


@pytest.mark.parametrize(
    ("name", "used"),
    [("synthesis", "pooled * hr.rival"), ("switching", "crossover * survival(os.drug, 1)")],
)
def test_the_evidence_of_a_page_makes_a_model(tmp_path, name, used):
    model = fragment(name) | {"model": {"type": "tree", "qaly": used}}
    assert tenbin.check(model, folder=tenbin.new("oncology", tmp_path).parent).ok


def test_the_simulation_and_information_pages_make_models():
    assert tenbin.check(fragment("simulation")).ok
    found = tenbin.load(fragment("tutorial") | fragment("information")).run(["voi"]).information
    assert (len(found.evsi), set(found.nested["name"])) == (4, {"effect"})


def test_the_costing_page_makes_a_model():
    model = fragment("costing")
    model["settings"] |= {"cycle": "1 week", "horizon": "3 years"}
    assert tenbin.check(model).ok


def test_the_vaccination_pages_make_models(tmp_path):
    assert tenbin.check(fragment("vaccination")).ok
    assert tenbin.check({"settings": {"horizon": "5 years"}, "model": fragment("transmission")}).ok
    model = fragment("tutorial")
    model["parameters"] |= fragment("calibration")["parameters"]
    model["calibration"] = fragment("calibration")["calibration"]
    assert tenbin.load(model, folder=tmp_path).calibrate(100).warnings == ()
