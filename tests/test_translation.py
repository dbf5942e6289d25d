"""Every input error has its Japanese."""

import ast
import itertools
import re

import pytest
from building import two_states
from error_messages import template, templates, trees

import tenbin
from tenbin.translation import catalogue, in_japanese


def test_every_wording_in_the_source_is_in_the_catalogue():
    """One that is put together from pieces is there as a whole."""
    whole = "\n".join(catalogue())
    assert [
        own for own in templates() if own.replace("{}{}", "{}").removesuffix(".") not in whole
    ] == []


def test_the_catalogue_has_nothing_that_the_source_lacks():
    nodes = (node for tree in trees().values() for node in ast.walk(tree))
    words = set(re.findall(r"[A-Za-z]+", " ".join(filter(None, map(template, nodes)))))
    assert [own for own in catalogue() if not set(re.findall(r"[A-Za-z]+", own)) <= words] == []


def test_each_value_has_its_place_in_the_japanese():
    for english, japanese in catalogue().items():
        places = [int(own or i + 1) for i, own in enumerate(re.findall(r"\{([1-9]?)\}", japanese))]
        assert sorted(places) == list(range(1, english.count("{}") + 1)), english


def filled(wording):
    following = itertools.count(1)
    return re.sub(r"\{([1-9]?)\}", lambda own: f"V{own[1] or next(following)}", wording)


def test_no_wording_is_taken_for_another():
    assert {en: ja for en, ja in catalogue().items() if in_japanese(filled(en)) != filled(ja)} == {}


def test_a_message_made_of_pieces_keeps_the_users_words():
    model = two_states(1.5, strategies={"base case": {}})
    with pytest.raises(tenbin.InputError) as caught:
        tenbin.load(model).base_case()
    assert caught.value.say("ja") == (
        "model.transitions.alive: 「alive」の行の確率の合計が1.5で、1を超えています"
        "（戦略「base case」、状態「alive」、第1サイクル、基本分析）\n"
        "  対処: 値を下げてください。競合する推移は rate、割合は Dirichlet にすると安全です。"
    )


def test_the_command_follows_lang_and_else_the_system(command, tmp_path, monkeypatch):
    (tmp_path / "m.yaml").write_text("setings: {}")
    japanese = "エラー: m.yaml:1: setings: キー「setings」は使えません\n  対処: 「settings」"
    assert "unknown key" in command("run", "m.yaml").err
    assert japanese in command("run", "m.yaml", "--lang", "ja").err
    assert japanese in command("check", "m.yaml", "--lang=ja").err
    monkeypatch.setenv("LC_ALL", "ja_JP.UTF-8")
    assert japanese in command("run", "m.yaml").err
    assert japanese in command("check", "m.yaml").err
    assert "unknown key" in command("check", "m.yaml", "--lang", "en").err
    assert "unknown key" in command("run", "m.yaml", "--json").err
    assert "unknown key" in command("check", "m.yaml", "--json").out
