"""Flags and arguments take numbers as files do."""

import json
import typing

import pytest
import small_model

import tenbin
from tenbin.api.arguments import items_in, number_in
from tenbin.cli.app import app
from tenbin.errors import Location


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1200万", 12e6),
        ("1,200万円", 12e6),
        ("1.2億", 1.2e8),
        ("1億2000万", 1.2e8),
        ("１２，０００，０００", 12e6),
        ("730,894", 730_894),
        ("¥42,408.40", 42_408.4),
        ("２０％", 0.2),
        ("6e6", 6e6),
        ("-3", -3),
    ],
)
def test_a_number(text, value):
    assert number_in(text, Location()) == value


@pytest.mark.parametrize("text", ["", "abc", "nan", "inf", "0,05", "12,00,000", "5 000", "1..2"])
def test_what_is_no_number(text):
    with pytest.raises(tenbin.InputError, match="not a number"):
        number_in(text, Location())


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("50,100,200", ["50", "100", "200"]),
        ("500万,750万、1125万", ["500万", "750万", "1125万"]),
        ("750万,1,125万", ["750万", "1,125万"]),
        ("0,500万", ["0", "500万"]),
        ("5,000,000,7,500,000", ["5,000,000", "7,500,000"]),
        ("0,50,000", ["0", "50,000"]),
        ("50,000, 100,000", ["50,000", "100,000"]),
        ("0:10,000,000:500,000", ["0:10,000,000:500,000"]),
    ],
)
def test_a_list(text, items):
    assert items_in(text, Location()) == items


def test_a_list_that_could_be_read_two_ways_is_refused():
    with pytest.raises(tenbin.InputError, match="which commas"):
        items_in("50,000,100,000", Location())


def test_no_flag_is_left_to_read_plain_numbers_only():
    for command in app.registered_commands:
        for name, hint in typing.get_type_hints(command.callback, include_extras=True).items():
            kind, about = typing.get_args(hint) or (str, None)
            if {kind, *typing.get_args(kind)} & {int, float}:
                assert about.callback, name


def test_a_run(command, tmp_path):
    model = str(small_model.write(tmp_path))
    flags = [
        "--only=psa",
        "--draws=２０",
        "--seed=1万",
        "--set=settings.threshold=750万円",
        "--json",
    ]
    for price in ("123,400円", "12.34万円", "１２３４００"):
        found = json.loads(command("run", model, f"--set=price={price}", *flags).out)
        assert (found["draws"], found["seed"]) == (20, 10_000)
        assert found["settings"][0]["threshold"] == 7.5e6
        assert found["base"][1]["icer"] == pytest.approx(small_model.icer(123_400))
    refused = command("run", model, "--draws=2.5")
    assert refused.status == 2
    assert "--draws: '2.5' is not a whole number" in refused.err


@pytest.mark.parametrize(
    "populations",
    [
        ["share=40%,icer=1,000,000", "icer=８００万円，share=60%"],
        ["100万:40%", "8,000,000:0.6"],
        ["dominant:40%", "1200万:60%,special"],
    ],
)
def test_populations(command, populations):
    """The premium part is 10,000, and 60% of the patients lose 60% of it."""
    flags = [f"--population={text}" for text in populations]
    done = command("price", "--price=11万", "--premium=10%", *flags, "--json")
    assert json.loads(done.out)["price"] == 106_400


def test_the_python_functions(tmp_path):
    limits = {"cut_above_100": "20%"}
    assert tenbin.price("10万円", "120%", icer="1,200万", limits=limits).price == 80_000
    found = tenbin.load(small_model.write(tmp_path)).psa("２０", seed="1万", progress=False)
    assert len(found.parameters) == 20
