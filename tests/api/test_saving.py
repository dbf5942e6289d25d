import json
import os

import pytest
import small_model

import tenbin
from tenbin.pipeline import outputs


class _QuickRendering:
    """Stands in for the report, which these tests do not read and which is slow to draw."""

    steps = 1

    def __init__(self, run, language):
        self._text = str(run.overrides).encode()

    def files(self, advance):
        yield "report.html", self._text
        yield "figures/plane.svg", self._text


@pytest.fixture(autouse=True)
def _quick_report(monkeypatch):
    monkeypatch.setattr(outputs, "rendering_of", _QuickRendering)


@pytest.fixture
def model(tmp_path):
    return tenbin.load(small_model.write(tmp_path))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_at_any_move_leaves_the_earlier_results_whole(model, tmp_path, monkeypatch, fault):
    out = tmp_path / "out"
    model.run(["base"]).save(out)
    before, results = contents(out), model.vary(set={"price": 1}).run(["base"])
    real, files = os.replace, sum(bool(content) for content in before.values())
    for failing in range(2 * files):
        calls = iter(range(1000))

        def replace(origin, target, failing=failing, calls=calls):
            if next(calls) == failing:
                raise fault
            real(origin, target)

        monkeypatch.setattr(os, "replace", replace)
        with pytest.raises(tenbin.InputError if fault is PermissionError else fault):
            results.save(out)
        assert contents(out) == before


def test_an_interrupted_report_leaves_the_earlier_results_whole(model, tmp_path, monkeypatch):
    out = tmp_path / "out"
    model.run(["base"]).save(out)
    before = contents(out)

    def files(self, advance):
        yield "report.html", b"half"
        raise KeyboardInterrupt

    monkeypatch.setattr(_QuickRendering, "files", files)
    with pytest.raises(KeyboardInterrupt):
        model.run(["base"]).save(out)
    assert contents(out) == before


def test_stale_results_go_and_the_users_files_stay(model, tmp_path):
    out = tmp_path / "out"
    model.run().save(out)
    assert (out / "tables" / "psa.csv").exists()
    (out / "tables" / "mine.csv").write_text("mine")
    model.run(["base"]).save(out)
    assert not (out / "tables" / "psa.csv").exists()
    assert (out / "tables" / "mine.csv").read_text() == "mine"


def test_a_doctored_list_of_files_deletes_nothing(model, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    listed = ["../model.yaml", "notes.txt", "tables/../../model.yaml"]
    (out / "results.json").write_text(json.dumps({"files": listed}))
    model.run(["base"]).save(out)
    assert (tmp_path / "model.yaml").exists()
    assert (out / "notes.txt").exists()


def test_results_never_replace_an_input(tmp_path):
    (tmp_path / "tables").mkdir()
    table = tmp_path / "tables" / "base.csv"
    table.write_text("age,x\n1,2\n")
    text = small_model.TEXT + "tables:\n  t: {file: tables/base.csv, key: age}\n"
    results = tenbin.load(small_model.write(tmp_path, text)).run(["base"])
    with pytest.raises(tenbin.InputError, match="would replace"):
        results.save(tmp_path)
    assert table.read_text() == "age,x\n1,2\n"


def test_a_folder_that_cannot_be_made_is_named(model, tmp_path):
    with pytest.raises(tenbin.InputError, match="cannot write the results"):
        model.run(["base"]).save(tmp_path / "model.yaml" / "out")
