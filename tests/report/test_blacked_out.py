"""Vials of a confidential dosing, and the list that tells the author what was blacked out."""

import csv

import pytest
import secret_models as models
from secret_models import figures_of, generated, public_of

import tenbin
from tenbin.report.redaction import Redactor

MODEL = """\
title: Two treatments
settings: {cycle: 1 year, horizon: 3 years}
parameters:
  hr: {value: 0.683, confidential: true}
assumptions:
  - Nobody recovers.
  - MEN of patients are men.
strategies: {old: {set: {hr: 1}}, new: {}}
model:
  type: markov
  states: {alive: {start: 1, utility: 0.9, cost: 500}, dead: {dead: true}}
  transitions: {alive: {dead: {rate: 0.2 * hr}}}
"""


@pytest.mark.parametrize("language", ["en", "ja"])
def test_other_vial_sizes_give_the_same_public_version(language, tmp_path):
    runs = [generated([models.schedule], 2, side, tmp_path) for side in range(2)]
    runs = [model.run(["scenarios"], progress=False) for model in runs]
    sizes = [set(run._run.parts[0].case.file.spec.dosing["course"].vials) for run in runs]
    assert sizes[0] != sizes[1]
    first, second = (public_of(run, language) for run in runs)
    assert first.document == second.document
    assert "course.price_■■■■" in repr(first.document)


def test_a_dosing_that_only_a_scenario_reads_shows_its_sizes_in_no_figure(tmp_path):
    def elsewhere(model, draw, folder):
        del model["strategies"]["new"]["set"]["extra"]
        model["scenarios"]["given"] = {"set": {"extra": "course.per_dose"}}

    runs = [generated([models.schedule, elsewhere], 2, side, tmp_path) for side in range(2)]
    first, second = (public_of(model.run(["dsa"], progress=False)) for model in runs)
    assert first.document == second.document
    assert figures_of(first) == figures_of(second)


def test_a_size_stays_where_only_its_price_is_secret_or_its_vial_is_public(tmp_path):
    def declared(model, draw, folder):
        model["dosing"]["course"]["vials"][35] = {"value": 8000, "confidential": False}

    for features, name in (
        ([models.dosing], "dose.price_100"),
        ([models.schedule, declared], "course.price_35"),
    ):
        run = generated(features, 2, 0, tmp_path).run(["base"], progress=False)
        assert name in repr(public_of(run).document)


def test_the_list_is_in_the_reports_language(tmp_path):
    file = tmp_path / "model.yaml"
    file.write_text(MODEL.replace("MEN", "68%"))
    public = public_of(tenbin.load(file).run(["base"], progress=False), "ja")
    listed = public.for_author["tables/blacked_out.csv"].decode("utf-8-sig")
    [row] = csv.DictReader(listed.splitlines())
    assert row["reason"].endswith("一致します：hr")


@pytest.mark.slow
def test_the_author_is_told_of_each_passage_until_it_is_reworded(tmp_path, command):
    file, folder = tmp_path / "model.yaml", tmp_path / "out"
    listed = folder / "tables" / "blacked_out.csv"
    file.write_text(MODEL.replace("MEN", "68%"))
    assert str(listed) in command("run", file, "--only", "base", "--out", folder).out
    [row] = csv.DictReader(listed.read_text("utf-8-sig").splitlines())
    assert row["place"].endswith("model.yaml:7: assumptions")
    assert (row["number"], row["text"]) == ("68%", "68% of patients are men.")
    assert row["reason"].endswith(": hr")
    public = (folder / "public" / "report.html").read_text("utf-8")
    assert row["public_text"] in public
    assert "68%" not in row["public_text"]
    assert "blacked_out" not in public

    file.write_text(MODEL.replace("MEN", "Most"))
    tenbin.load(file).run(["base"], progress=False).save(folder, progress=False)
    assert not listed.exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.70 (0.51 to 0.93)", [("0.70", ": hr"), ("0.51", "beside"), ("0.93", "beside")]),
        ("３割低く、約123万円", [("３割", ": hr"), ("123万", ": net")]),
        ("an error of 0.045", [("0.045", "an error")]),
        ("net = 17", [("17", "written as the value")]),
        ("an ICER of 4,560,000", [("4,560,000", "withheld result")]),
        ("45 centres in 2019", []),
    ],
)
def test_each_number_has_its_reason(text, expected):
    inputs = {"hr": [0.7], "net": [1_234_567]}
    redactor = Redactor(inputs, [0.7, 1_234_567], [0.045], [4_561_234], inputs=inputs)
    found = redactor.reasons(text)
    assert [number for number, _ in found] == [number for number, _ in expected]
    assert all(
        words in reason.english for (_, reason), (_, words) in zip(found, expected, strict=True)
    )
