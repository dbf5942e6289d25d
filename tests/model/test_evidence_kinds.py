"""Each kind of evidence is declared whole, and a model file's keys are held to their own kind."""

import math
from dataclasses import replace

import pytest

import tenbin
from tenbin.model.evidence import reading
from tenbin.model.evidence.cox import COX
from tenbin.model.evidence.reading import KINDS
from tenbin.model.schema.evidence import SPEC_OF_KIND
from tenbin.model.schema.json_schema import json_schema
from tenbin.report.sections.evidence import BLOCKS_OF_KIND

# Arm a has 4 deaths in 15 years of follow-up, and arm b has 4 in 20.
TRIAL = "arm,time,event\n" + "".join(
    f"{arm},{time + later},{int(time != 3)}\n"
    for arm, later in (("a", 0), ("b", 1))
    for time in range(1, 6)
)
TRIAL_KEYS = "data: trial.csv, time: time, event: event, unit: years"


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "trial.csv").write_text(TRIAL, encoding="utf-8")
        (tmp_path / "model.yaml").write_text(text, encoding="utf-8")
        return tenbin.load(tmp_path / "model.yaml", **options)

    return load


def problems_of(load, keys):
    with pytest.raises(tenbin.InputError) as error:
        load(f"model: {{type: tree, qaly: 1}}\nevidence:\n  e: {{{TRIAL_KEYS}, {keys}}}")
    return [
        (problem.place.key, problem.message, problem.remedy) for problem in error.value.problems
    ]


def test_every_kind_has_a_schema_a_reader_and_a_report():
    assert [(kind.name, kind.spec) for kind in KINDS] == list(SPEC_OF_KIND.items())
    assert set(BLOCKS_OF_KIND) == set(SPEC_OF_KIND)


def test_the_published_schema_has_the_keys_and_names_of_all_kinds():
    published = json_schema()["$defs"]["Evidence"]["properties"]
    assert set(published) == {key for kind in KINDS for key in kind.spec.model_fields}
    assert published["type"]["anyOf"][0]["enum"] == [kind.name for kind in KINDS]


def test_a_key_takes_the_same_values_in_every_kind_that_has_it():
    """The published schema has one entry for it."""
    seen = {}
    for kind in KINDS:
        for key, field in kind.spec.model_fields.items():
            if key != "type":
                annotation = field.rebuild_annotation()
                assert seen.setdefault(key, annotation) == annotation, (kind.name, key)


def test_a_key_of_another_kind_is_named_with_the_kinds_that_take_it(load):
    [(key, message, remedy)] = problems_of(load, "type: cox, covariates: arm, cuts: [1]")
    assert (key, message) == ("evidence.e.cuts", "'cuts' does not go with 'type: cox'")
    assert "survival, seroprevalence" in remedy


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ("type: cox, covarites: arm", "covariates"),
        ("type: coxx, covariates: arm", "cox"),
        ("tipe: cox, covariates: arm", "type"),
        ("type: survival, distribution: gamma, alternatives: {distributions: all, aso: e}", "also"),
    ],
)
def test_a_slip_gets_its_suggestion(load, keys, meant):
    assert [remedy for *_, remedy in problems_of(load, keys)] == [f"Did you mean '{meant}'?"]


def test_an_unknown_key_is_answered_with_the_keys_of_its_own_kind(load):
    [(_, _, remedy)] = problems_of(load, "type: cox, covariates: arm, zzz: 1")
    assert "event_value" in remedy
    assert "distribution" not in remedy


def test_a_faulty_value_is_found_at_its_key(load):
    [(key, message, _)] = problems_of(load, "type: cox, covariates: arm, robust: perhaps")
    assert (key, message) == ("evidence.e.robust", "true or false is needed here")


def test_a_kind_that_has_no_patients_cannot_be_bootstrapped(load, monkeypatch):
    kind = replace(COX, read=lambda entry: replace(COX.read(entry), resampled=None))
    monkeypatch.setattr(reading, "KINDS", (kind,))
    [(_, message, _)] = problems_of(load, "type: cox, covariates: arm, uncertainty: bootstrap")
    assert message == "'uncertainty' does not go with 'type: cox'"


def test_a_merge_key_may_bring_keys_from_another_kind_s_entry(load):
    model = load(f"""
evidence:
  hr: &trial {{type: cox, {TRIAL_KEYS}, covariates: arm}}
  os: {{<<: *trial, type: survival, distribution: exponential}}
model: {{type: tree, qaly: 'survival(os.a, 1) + 0 * hr'}}
""")
    [qaly] = model.base_case().table["qaly"]
    assert qaly == pytest.approx(math.exp(-4 / 15))


def test_a_scenario_may_change_the_type(load):
    model = load(
        f"""
evidence:
  e: {{type: cox, {TRIAL_KEYS}, covariates: arm}}
define: {{x: e}}
model: {{type: tree, qaly: x}}
scenarios:
  curve:
    evidence: {{e: {{type: survival, distribution: exponential}}}}
    define: {{x: 'survival(e.b, 1)'}}
""",
        scenario="curve",
    )
    [qaly] = model.base_case().table["qaly"]
    assert qaly == pytest.approx(math.exp(-4 / 20))


@pytest.mark.parametrize("written", ["", "type: cox,"])
def test_populations_may_settle_the_type(load, written):
    model = load(f"""
evidence:
  e: {{{written} {TRIAL_KEYS}, by: arm, distribution: exponential}}
model: {{type: tree, qaly: 'survival(e.a, 1)'}}
populations:
  all: {{share: 1, evidence: {{e: {{type: survival}}}}}}
""")
    assert model.base_case().table["qaly"].iloc[0] == pytest.approx(math.exp(-4 / 15))
