"""Hostile files are refused within caps on memory and time, and reach nothing outside."""

import ast
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from building import two_states
from ruamel.yaml import YAML

import tenbin

SOURCE = Path(tenbin.__file__).parent
CAPPED = """
import json, resource, sys, tenbin
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for path in sys.argv[1:]:
    try:
        tenbin.load(path).run()
    except tenbin.InputError as error:
        print(json.dumps([path, str(error)[:2000]]))
"""


def laughs():
    lines = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    return "\n".join(["a0: &a0 [x]", *lines])


def doubling_trees():
    def level(i):
        branch = {"probability": 0.5, "then": f"t{i + 1}"}
        return {"type": "tree", "branches": {"a": branch, "b": branch}}

    trees = {f"t{i}": level(i) for i in range(1, 40)} | {"t40": {"type": "tree", "qaly": 1}}
    return {"model": level(0), "submodels": trees}


def reading(name):
    return two_states("t(1)", tables={"t": {"file": name, "key": "age"}})


def write_tables(folder):
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(200_000_000)
    (folder / "cells.csv").write_text("age,x\n" + "," * 21_000_000)
    with xlsxwriter.Workbook(folder / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "age")
        sheet.write(1_048_575, 16_383, 1)
    with zipfile.ZipFile(
        folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open("xl/worksheets/sheet1.xml", "w") as part:
            for _ in range(51):
                part.write(bytes(10_000_000))


STATES = {f"s{i}": {"start": int(not i)} for i in range(1001)}
HOSTILE = {
    "size": ("#" * 2_000_001, "limit of 2 MB"),
    "nesting": ("a: " + "[" * 5000, "limit of 100 levels"),
    "laughs": (laughs(), "limit of 200,000 values"),
    "aliases": ("a: &a 1\nb: [" + "*a, " * 2000 + "]", "limit of 1,000 aliases"),
    "length": (two_states("0" + " + 0" * 3000), "limit of 10,000 characters"),
    "brackets": (two_states("(" * 2000 + "0" + ")" * 2000), "limit of 60"),
    "depth": (two_states("0" + "+0" * 2000), "limit of 250"),
    "power": (two_states(alive={"cost": "9^9^9^9"}), "infinite"),
    "states": (two_states() | {"model": {"type": "markov", "states": STATES}}, "limit of 1,000"),
    "cycles": (two_states(cycle="1 day", horizon="900000 years"), "limit of 50,000"),
    "draws": (two_states(psa={"draws": 10**9}), "limit of 10,000,000"),
    "patients": (two_states(patients=10**12), "limit of 100,000,000"),
    "trees": (doubling_trees(), "limit of 10,000 nodes"),
    "table": (reading("huge.csv"), "limit of 100 MB"),
    "cells": (reading("cells.csv"), "limit of 20,000,000 cells"),
    "far": (reading("far.xlsx"), "limit of 20,000,000 cells"),
    "bomb": (reading("bomb.xlsx"), "too large"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
def test_what_is_past_a_limit_is_refused_under_caps(tmp_path):
    write_tables(tmp_path)
    for name, (model, _) in HOSTILE.items():
        (tmp_path / name).write_text(model if isinstance(model, str) else json.dumps(model))
    line, environment = (
        [sys.executable, "-c", CAPPED, *HOSTILE],
        os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, check=False)
    found = dict(map(json.loads, io.BytesIO(done.stdout)))
    assert done.returncode == 0, done.stderr.decode()[-2000:]
    assert {
        name: found.get(name)
        for name, (_, said) in HOSTILE.items()
        if said not in found.get(name, "")
    } == {}


def files_named(value, folder):
    """Each mapping or list that names one of the folder's files, and the key."""
    for key, own in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(own, dict | list):
            yield from files_named(own, folder)
        elif isinstance(own, str) and own.endswith(".csv") and (folder / own).exists():
            yield value, key


@pytest.mark.parametrize("name", ["oncology", "chuikyo", "herd-immunity", None])
def test_no_key_reads_outside_the_folder(tmp_path, name):
    folder = tmp_path / "model"
    if name:
        model = YAML(typ="safe").load(tenbin.new(name, folder))
        model.pop("scenarios", None)
        for own in model.get("evidence", {}).values():
            own.pop("alternatives", None)
    else:
        folder.mkdir()
        (folder / "t.csv").write_text("age,qx\n0,0.1\n")
        tables = {"t": {"file": "t.csv", "key": "age"}, "life": {"life_table": "t.csv"}}
        drawn = {"d": {"dist": "table", "file": "t.csv"}}
        model = two_states(tables=tables, parameters=drawn) | {
            "attributes": {"p": {"file": "t.csv"}}
        }
    shutil.copytree(folder, tmp_path / "outside")
    named = list(files_named(model, folder))
    assert len(named) > 2
    for where, key in named:
        before, where[key] = where[key], f"../outside/{where[key]}"
        with pytest.raises(tenbin.InputError, match="outside the model's folder"):
            tenbin.load(model, folder=folder)
        where[key] = before


def test_the_code_that_reads_a_model_opens_and_runs_nothing_by_itself():
    """Files come through `Folder`, which is what keeps a model inside its folder."""
    banned = {
        "open",
        "eval",
        "exec",
        "compile",
        "read_text",
        "read_bytes",
        "read_csv",
        "read_excel",
        "load",
        "loads",
        "import_module",
        "system",
    }
    found = set()
    for part in ("model", "formula", "evidence", "curves", "analysis", "guidelines"):
        for path in (SOURCE / part).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
                if called.rpartition(".")[2] in banned and called != "re.compile":
                    found.add((path.name, called))
    # The model file itself, which the user names.
    assert found == {("source.py", "read_bytes")}
