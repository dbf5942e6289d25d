import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

import tenbin
from tenbin.model.schema.json_schema import json_schema

VALIDATOR = Draft202012Validator(json_schema())
EXAMPLES = sorted(Path(tenbin.__file__).parent.glob("examples/*/model.yaml"))
FROZEN = sorted(Path(__file__).parents[1].glob("compatibility/format-1/*/model.yaml"))


def faults(text):
    document = json.loads(json.dumps(YAML(typ="safe").load(text)))
    return [error.message for error in VALIDATOR.iter_errors(document)]


def test_it_is_a_schema():
    Draft202012Validator.check_schema(json_schema())


@pytest.mark.parametrize("path", EXAMPLES + FROZEN, ids=lambda path: path.parent.name)
def test_a_model_that_runs_fits_it(path):
    assert faults(path.read_text(encoding="utf-8")) == []


@pytest.mark.reference
def test_the_contracts_models_fit_it(contract_models):
    assert [faults(own.read_text("utf-8")) for own in contract_models.glob("*.yaml")] == [[]] * 3


@pytest.mark.parametrize(
    "text",
    [
        "setings: {}",
        "settings: {counting: middle}",
        "settings: {outcome: qalys}",
        "parameters: {a: {valeu: 1}}",
        "model: {transitions: {a: {b: [{rat: 1}]}}}",
        "model: {branches: {a: {branches: {b: {cots: 1}}}}}",
        "scenarios: {a: {setings: {}}}",
    ],
)
def test_a_slip_does_not(text):
    assert faults(text)
