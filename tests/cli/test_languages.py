"""Whatever the command prints exists in Japanese."""

import io
import json
import re
import subprocess
import sys

import pytest
import typer
from rich.cells import cell_len

from tenbin import progress
from tenbin.cli.app import app
from tenbin.cli.help import wrapped
from tenbin.cli.language import language_of_arguments
from tenbin.messages import Message

COMMANDS = typer.main.get_command(app).commands
JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]")
# Two words in a row, unless they are a command to type. Flags, keys and names stand alone.
ENGLISH = re.compile(r"(?<![\w./-])(?!tenbin )(?<!tenbin )[A-Za-z][a-z']+ [a-z]{2,}\b")
MODEL = """
title: 小さなモデル
guideline: c2h
settings: {cycle: 1 year, horizon: 5 years}
parameters:
  死亡確率: {value: 0.1, se: 0.02, dist: beta}
  薬剤費: 100000
  効果: 1
model:
  type: markov
  states:
    生存: {start: 1, utility: 0.8, cost: 薬剤費}
    死亡: {dead: true}
  transitions:
    生存: {死亡: 死亡確率 * 効果}
strategies:
  標準: {}
  新薬: {set: {薬剤費: 300000, 効果: 0.7}}
"""


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_every_line_of_help_is_japanese_and_fits(command, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    done = command(*name.split(), "--lang", "ja", "--help")
    assert done.status == 0 and done.out.startswith("使い方: tenbin")
    assert ENGLISH.findall(done.out) == []
    assert max(map(cell_len, done.out.splitlines())) <= 78
    entries = re.split(r"\n(?=  \S)", done.out)
    assert [entry for entry in entries if not JAPANESE.search(entry)] == []
    flags = COMMANDS[name].params if name else ()
    assert all(flag.opts[0] in done.out for flag in flags if flag.opts[0].startswith("--"))


def test_help_follows_the_system_unless_a_language_is_asked_for(command, monkeypatch):
    assert "Usage: tenbin run [OPTIONS] MODEL" in command("run", "-h").out
    monkeypatch.setenv("LC_ALL", "ja_JP.UTF-8")
    assert "使い方" in command("run", "-h").out
    assert "Usage" in command("run", "-h", "--lang=en").out
    alone = command()
    assert alone.status == 2 and "コマンド:" in alone.err


def test_english_help_reads_no_catalogue():
    script = (
        "import atexit, sys; from tenbin.cli.app import main; "
        "atexit.register(lambda: print('polib' in sys.modules)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "--lang", "en", "-h"], capture_output=True, check=True
    )
    assert done.stdout.split()[-1] == b"False"


@pytest.mark.parametrize(
    ("system", "language"),
    [
        ("ja_JP.UTF-8", "ja"),
        ("Japanese_Japan.932", "ja"),
        ("ja-JP", "ja"),
        ("Javanese_Indonesia.1252", "en"),
        ("C", "en"),
        ("xx_XX", "en"),
    ],
)
def test_the_systems_language(monkeypatch, system, language):
    monkeypatch.setenv("LC_ALL", system)
    assert language_of_arguments(["run"]) == language
    assert language_of_arguments(["run", "--json"]) == "en"
    assert language_of_arguments(["run", "--json", "--lang=ja"]) == "ja"


@pytest.mark.parametrize(
    ("arguments", "english", "japanese"),
    [
        ("rnu", "Did you mean 'run'?", "コマンド「rnu」はありません"),
        ("--verson", "Did you mean '--version'?", "オプション「--verson」はありません"),
        ("run m.yaml --drows 5", "Did you mean '--draws'?", "オプション「--drows」はありません"),
        ("run", "MODEL must be given", "MODEL の指定が必要です"),
        ("meta d.csv", "--measure must be given", "--measure の指定が必要です"),
        ("run m.yaml --draws", "--draws: this flag needs a value", "値が必要です"),
        ("run m.yaml --resume=1", "--resume: this flag takes no value", "値を指定できません"),
        ("run my model.yaml", "too many arguments: model.yaml", "引数が多すぎます"),
        ("run m.yaml --lang xx", "no language 'xx'", "言語「xx」には対応していません"),
        ("run m.yaml --draws many", "--draws: ", "--draws: "),
        ("run m.yaml --set a", "not of the form NAME=VALUE", "名前=値 の形ではありません"),
    ],
)
def test_misuse_is_explained(command, monkeypatch, arguments, english, japanese):
    done = command(*arguments.split())
    assert done.status == 2 and english in done.err and "Fix: " in done.err
    monkeypatch.setenv("LC_ALL", "ja_JP.UTF-8")
    done = command(*arguments.split())
    assert done.status == 2 and japanese in done.err and ENGLISH.findall(done.err) == []


@pytest.mark.parametrize(
    "arguments",
    [
        "new",
        "new starter",
        "check m.yaml",
        "check m.yaml --set 効果=20",
        "run m.yaml --draws 50",
        "export m.yaml --draws 0",
        "price --price 1000 --premium 10% --icer 800万",
        "eq5d 11121,21232 --value-set japan-5l",
    ],
)
def test_no_english_sentence_is_printed_in_japanese(command, tmp_path, arguments):
    (tmp_path / "m.yaml").write_text(MODEL, encoding="utf-8")
    done = command("--lang", "ja", *arguments.split())
    printed = done.out + done.err
    assert done.status == (2 if "効果=20" in arguments else 0), printed
    assert JAPANESE.search(printed) and ENGLISH.findall(printed) == []


def test_verdicts_are_translated_but_not_their_codes(command, tmp_path):
    (tmp_path / "m.yaml").write_text(MODEL, encoding="utf-8")
    findings = json.loads(command("check", "m.yaml", "--lang", "ja", "--json").out)["findings"]
    passed = [finding["status"] for finding in findings].count("passed")
    lines = command("check", "m.yaml", "--lang", "ja").out.splitlines()
    assert passed and sum(line.startswith("合格     ") for line in lines[:-1]) == passed
    assert f"合格 {passed}件" in lines[-1]


def test_a_progress_bar_follows_the_command(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.setenv("TERM", "xterm")
    with progress.bars_in("ja"), progress.progress_bar(Message("Report"), 2) as advance:
        advance(1)
    assert "レポート" in terminal.getvalue()


def test_a_long_japanese_compound_is_not_broken():
    assert wrapped("使います。複数回指定できます。", 20) == ["使います。", "複数回指定できます。"]


def test_japanese_is_wrapped_by_width_and_never_before_punctuation():
    assert wrapped("費用（円）と効果、パラメータ。", 12) == [
        "費用（円）と",
        "効果、",
        "パラメータ。",
    ]
