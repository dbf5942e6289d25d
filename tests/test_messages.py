"""Every message has its translations, and users' words are never taken for tenbin's own."""

import ast
import pickle
import runpy
import string
from pathlib import Path

import polib
import pytest
from building import two_states

import tenbin
from tenbin.messages import LANGUAGES, Label, Message, Verbatim, comma_list, quoted_list, sentences

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "update_catalogues.py"))


@pytest.fixture(scope="module")
def uses():
    return list(SCRIPT["uses"]())


@pytest.fixture(scope="module", params=LANGUAGES[1:])
def catalogue(request):
    return polib.pofile(str(SCRIPT["CATALOGUES"] / f"{request.param}.po"))


def placeholders(template):
    return {name for _, name, _, _ in string.Formatter().parse(template) if name is not None}


def test_the_catalogue_has_just_the_messages_of_the_source(catalogue, uses):
    """If this fails, run scripts/update_catalogues.py."""
    listed = {(entry.msgctxt or "", entry.msgid) for entry in catalogue}
    assert listed == {(use.context, use.template) for use in uses}


def test_every_message_is_in_japanese():
    """Another catalogue may be unfinished: what it lacks is shown in English."""
    catalogue = polib.pofile(str(SCRIPT["CATALOGUES"] / "ja.po"))
    assert [entry.msgid for entry in catalogue if not entry.translated()] == []


def test_each_use_passes_the_values_that_any_wording_names(catalogue, uses):
    entries = {(entry.msgctxt or "", entry.msgid): entry for entry in catalogue}
    for use in uses:
        entry = entries[use.context, use.template]
        for wording in (use.template, use.plural, entry.msgstr, *entry.msgstr_plural.values()):
            assert placeholders(wording) <= use.values, (use.file, wording)


def test_no_template_is_put_together_where_the_catalogue_cannot_see_it():
    for path in SCRIPT["SOURCE"].rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
            if name == "Message" and path.name != "formatter.py":
                assert isinstance(node.args[0], ast.Constant), (path, node.lineno)
            elif name in ("translate", "_translate"):
                assert not isinstance(node.args[0], ast.JoinedStr), (path, node.lineno)


def test_a_wording_chooses_the_case_of_a_value():
    text = Message("{a:capital}; {b:small}; {b:lower}; {a:>9}", a="per QALY", b=Verbatim("In THB"))
    assert text.english == "Per QALY; in THB; in thb;  per QALY"


def test_a_value_is_never_parsed_or_translated():
    for name in ("{match}", "Did you mean 'x'?", "100%", "{"):
        message = Message("Did you mean '{match}'?", match=name)
        assert message.say() == f"Did you mean '{name}'?"
        assert f"「{name}」" in message.say("ja")
    assert Verbatim("File is not a zip file").say("ja") == "File is not a zip file"


def test_texts_within_a_message_follow_its_language():
    label = Label({"en": "Usual care", "ja": "標準治療"})
    assert quoted_list([label, "b"]).say() == "'Usual care', 'b'"
    assert quoted_list([label, "b"]).say("ja") == "「標準治療」、「b」"
    assert comma_list([label, "b"]).say("ja") == "標準治療、b"
    assert [sentences(label, None, "b").say(language) for language in ("en", "ja")] == [
        "Usual care b",
        "標準治療b",
    ]
    assert pickle.loads(pickle.dumps(quoted_list([label]))).say("ja") == "「標準治療」"


@pytest.mark.parametrize(
    ("count", "words"),
    [(1, "1 year"), ("1", "1 year"), (0, "0 years"), (1.5, "1.5 years"), ("1,001", "1,001 years")],
)
def test_the_plural_follows_the_count(count, words):
    assert Message("{count} year", plural="{count} years", count=count).say() == words


def test_a_label_in_one_language_serves_for_all():
    assert Label({"ja": "標準治療"}).say("en") == "標準治療"
    assert Label({"en": "Usual care"}).say("ja") == "Usual care"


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
