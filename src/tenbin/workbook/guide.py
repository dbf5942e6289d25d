"""The first sheet: how to use the workbook, and what in it is not live."""

from __future__ import annotations

from collections.abc import Sequence

from tenbin.errors import InputError
from tenbin.guidelines.price.repricing import product_of
from tenbin.report import price
from tenbin.run import Run
from tenbin.text import Text
from tenbin.version import VERSION
from tenbin.workbook.book import Book
from tenbin.workbook.cells import Sheet
from tenbin.workbook.settings import scenario_label
from tenbin.workbook.variants import CaseVariant


def new_guide(book: Book, run: Run) -> Sheet:
    sheet = book.sheet("guide", book.say("Guide", "使い方"), "", book.words.text(run.title))
    sheet.widths = {0: 30, 1: 100}
    return sheet


def _price_parts(book: Book) -> str:
    """The parts of the price that the rule acts on, as they were when the book was written."""
    words = book.words
    elsewhere = book.say("The adjustment is in the report.", "調整後の価格は報告書に示す。")
    try:
        product, _ = product_of(book.case)
    except InputError:
        return elsewhere
    parts = (words.pair(name, price.yen(words, yen)) for name, yen in price.parts(words, product))
    return words.sentences(words.listed(parts) + book.say(".", "。"), elsewhere)


def fill_guide(
    book: Book, sheet: Sheet, run: Run, left_out: Sequence[tuple[CaseVariant, Text]]
) -> None:
    say, words = book.say, book.words
    cells = [
        (
            say("Input", "入力値"),
            say(
                "Change these. Everything downstream is a formula.",
                "変更できる。以降の計算はすべて数式である。",
            ),
            "input",
        ),
        (
            say("Range or distribution", "範囲・分布"),
            say(
                "No formula uses these, but tenbin reads them back.",
                "数式では使わないが、tenbin が読み込む。",
            ),
            "reread",
        ),
        (
            say("Stored value", "保存された値"),
            say(
                "Computed by tenbin at the export. It follows no input.",
                "書き出し時に tenbin が求めた値。入力値に連動しない。",
            ),
            "stored",
        ),
        (
            say("Rerun everything", "全分析の再実行"),
            say(
                "Save the workbook, and run: tenbin run MODEL --inputs WORKBOOK. Only the marked "
                "cells are read.",
                "ブックを保存し、tenbin run モデル --inputs ブック を実行する。色の"
                "ついた入力セルだけを読み込む。",
            ),
            "text",
        ),
    ]
    fixed = [
        (
            say("Structure", "構造"),
            say(
                "States, moves, the cycle's length, the tables' keys and numbers inside the "
                "model's "
                "formulas stay as in the model file.",
                "状態、推移、サイクルの長さ、参照表のキー、式の中の数値は、モデルファイルのとおりである。",
            ),
        ),
        (
            say("Horizon", "分析期間"),
            say(
                "It can be as long as the trace has rows. Rows past it turn grey and count for "
                "nothing.",
                "推移の表の行数まで変更できる。分析期間を過ぎた行は灰色になり、計上されない。",
            ),
        ),
    ]
    if book.case.evidence:
        estimates = say(
            "Estimates from data files are inputs here. The analyses behind them are in the "
            "report.",
            "データから推定した値は入力値として収録した。推定の詳細は報告書にある。",
        )
        fixed.append((say("Evidence", "データの解析"), estimates))
    if book.case.file.spec.pricing:
        fixed.append((say("Price", "価格調整"), _price_parts(book)))
    for variant, reason in left_out:
        population = variant.case.population
        flag = (
            f"--scenario {variant.scenario}"
            if variant.scenario
            else f"--population {(population.name if population else None)}"
        )
        label = (
            scenario_label(book, variant)
            if variant.scenario
            else words.text(population.label if population else None)
        )
        why = say(
            f"Only its results are stored, since {reason.en}. Export it by itself with {flag}.",
            f"{reason.ja}ため、結果の値のみ収録した。{flag} で個別に書き出せる。",
        )
        fixed.append((label, why))
    sections: dict[str, Sequence[Sequence[str]]] = {
        say("How to use it", "使い方"): cells,
        say("Sheets", "シートの一覧"): [(own.name, own.about) for own in book.sheets[1:]],
        say("What is not live", "数式になっていないもの"): list(dict.fromkeys(fixed)),
        say("Warnings", "警告"): [("", words.located(own.text, own.place)) for own in run.warnings],
        say("Made from", "作成元"): [("tenbin", VERSION), *run.inputs.items()],
    }
    row = 2
    for title, lines in sections.items():
        if lines:
            sheet.write(row + 1, 0, title, "band")
            row += 2
        for label, text, *look in lines:
            sheet.write(row, 0, label, *look)
            sheet.write(row, 1, text)
            row += 1
