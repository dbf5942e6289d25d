"""What a case says of its file, and that the public report's case says no more than it may."""

import pytest
from building import DEAD, case_of, markov

from tenbin.errors import InputError
from tenbin.model.confidential import secrets_of
from tenbin.model.confidential_results import ConfidentialResults
from tenbin.report.public_case import sealed_case
from tenbin.report.withholding import BLACK, WithheldError

ALIVE = {"start": 1, "utility": 0.8, "cost": {"drug": "price * 1"}}
MODEL = markov({"alive": ALIVE, "dead": DEAD}, {"alive": {"dead": {"rate": "die"}}}) | {
    "title": "二つの状態",
    "statements": {"funding": "None."},
    "parameters": {
        "die": {"value": 0.2, "label": "Death rate", "assumed": True, "role": "fatality"},
        "price": {"value": 123_456, "label": "Price", "source": "Contract", "confidential": True},
        "mix": {"dist": "dirichlet", "counts": {"a": 3, "b": 7}, "source": "Registry"},
    },
    "strategies": {"usual": {}, "new": {"set": {"price": 234_567, "die": "die / 2"}}},
    "scenarios": {"cheap": {"set": {"price": 345_678}}, "dear": {"parameters": {"price": 456_789}}},
    "analyses": {"perspectives": {"wide": "societal"}, "thresholds": []},
}
DRUG_COST = ("model", "states", "alive", "cost", "drug")


@pytest.fixture(scope="module")
def case():
    return case_of(MODEL)


@pytest.fixture(scope="module")
def public(case):
    secrets = secrets_of([case])
    return sealed_case(case, secrets, ConfidentialResults(case, secrets))


def test_only_the_statements_that_are_given_are_listed(case):
    assert {key: text.english for key, text in case.texts.statements.items()} == {
        "funding": "None."
    }
    assert case.texts.has_japanese_title


def test_a_part_of_a_joint_parameter_is_described_by_its_entry(case):
    assert case.inputs.entry_name("mix.a") == "mix"
    assert case.inputs.entry("mix.a").source.english == "Registry"
    assert case.inputs.entry_name("absent") is None
    assert list(case.inputs.assumed) == case.inputs.with_role("fatality") == ["die"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (("settings", "cycle"), True),
        (("settings", "perspective"), False),
        (("settings", "psa", "draws"), False),
        (("analyses", "budget", "years"), False),
        (("analyses", "thresholds"), False),
    ],
)
def test_a_default_or_an_empty_list_is_not_stated(case, keys, expected):
    assert case.is_stated(*keys) is expected


def test_an_entry_is_read_as_written_at_its_place(case):
    [transition] = case.strategies[0].cohorts[0].states[0].moves
    assert case.text_at(case.place(*DRUG_COST)) == "price * 1"
    assert case.has_key_at(transition.place, "rate")
    assert not case.has_key_at(transition.place, "clock")


def test_a_bad_constant_is_reported_at_its_path(case):
    assert case.number("1/4") == 0.25
    with pytest.raises(InputError) as caught:
        case.interval([2.0, 1.0], "parameters", "die")
    assert caught.value.problems[0].place.path == ("parameters", "die")


def test_a_named_perspective_is_spelled_out(case):
    assert case.requests.perspectives == {
        "wide": ("healthcare", "long_term_care", "productivity", "patient")
    }


def test_the_public_case_describes_a_secret_without_its_value(public):
    entry = public.inputs.parameters["price"]
    assert (entry.label.english, entry.source.english) == ("Price", "Contract")
    with pytest.raises(WithheldError):
        float(entry.value)


def test_the_public_case_blacks_out_what_replaces_a_secret(case, public):
    assert case.outline.replacements("new") == {"price": 234_567, "die": "die / 2"}
    assert public.outline.replacements("new") == {"price": BLACK, "die": "die / 2"}
    assert public.scenarios["cheap"].replacements == {"price": BLACK}
    assert public.scenarios["dear"].patch == {"parameters": {"price": BLACK}}


def test_the_public_case_has_places_but_no_text_at_them(case, public):
    place = public.place("parameters", "price", "value")
    assert place == case.place("parameters", "price", "value")
    with pytest.raises(WithheldError):
        public.text_at(place)
    assert "123456" not in public.text_at(public.place("parameters"))
