"""The Word report, as Word's own structure and as pages."""

import io
import re

import docx
import pytest
from report_reading import model_file_words, texts

import tenbin
from tenbin.pipeline.outputs import rendering_of
from tenbin.report.document import Figure, Section, Table, walk
from tenbin.report.word import as_docx

# A PNG of one pixel stands in for each figure.
PIXEL = bytes.fromhex(
    "89504e470d0a1a0a0000000d4948445200000001000000010802000000907753de"
    "0000000c49444154789c63606060000000040001f61738550000000049454e44ae426082"
)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    path = tenbin.new("chuikyo", tmp_path_factory.mktemp("word"))
    return path, tenbin.load(path).run(draws=50, progress=False)._run


def written(run, language):
    document = rendering_of(run, language).document
    figures = [block.name for block in walk(document.blocks) if isinstance(block, Figure)]
    return document, as_docx(document, dict.fromkeys(figures, PIXEL))


def test_it_has_the_submissions_order_with_real_headings_tables_and_captions(example):
    document, content = written(example[1], "ja")
    file, blocks = docx.Document(io.BytesIO(content)), list(walk(document.blocks))
    styled = [(p.style.name, p.text) for p in file.paragraphs]
    assert [text for style, text in styled if style == "Heading 1"][:9] == [
        *("0 要旨", "1 対象技術の性質", "2 分析条件の設定", "3 追加的有用性", "4 分析方法の詳細"),
        *("5 分析結果", "6 再分析用のデータ", "7 実施体制", "8 参考文献"),
    ]
    assert [text for style, text in styled if style == "Caption"] == [
        f"{b.label} {b.caption}" for b in blocks if isinstance(b, Table | Figure)
    ]
    assert len(file.tables) == sum(isinstance(block, Table) for block in blocks)
    assert len(file.inline_shapes) == sum(isinstance(block, Figure) for block in blocks)


def test_the_cheers_table_has_28_items_and_points_to_sections_that_exist(example):
    document, _ = written(example[1], "en")
    [table] = [block for block in document.blocks[-1].blocks if isinstance(block, Table)]
    labels = {block.label for block in walk(document.blocks) if isinstance(block, Section)}
    rows = [row.cells for row in table.rows if row.role != "group"]
    assert len(rows) == 28
    cited = {label for row in rows for label in re.findall(r"\d+(?:\.\d+)*", row[-1])}
    assert len(cited) > 10
    assert cited <= labels


def test_the_japanese_has_no_english_but_the_files_own_names_and_terms_of_art(example):
    path, run = example
    own = re.sub(r"\ben: .*(\n {6}[^:\n]*$)*", "", path.read_text("utf-8"), flags=re.M)
    text = re.sub(
        r"[0-9a-f]{64}|[\w/-]+\.(csv|json|yaml)", "", "\n".join(texts(written(run, "ja")[0].blocks))
    )
    words = set(re.findall("[A-Za-z]{3,}", text))
    known = set(re.findall("[A-Za-z]+", " ".join([own, *model_file_words()])))
    terms = {"Kaplan", "Meier", "Cox", "Efron", "flexsurv", "log", "shape", "scale", "doi", "jval"}
    assert {w for w in words - known if not w.isupper()} <= terms | {"figures", "generics"}


@pytest.mark.office
@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_cell_reaches_the_pages_and_no_number_is_broken(
    example, language, libreoffice, pdf_text, tmp_path
):
    document, content = written(example[1], language)
    (path := tmp_path / "report.docx").write_bytes(content)
    printed = pdf_text(libreoffice([path], "pdf")[0])
    whole = re.sub(r"\s", "", printed)
    tables = [block for block in walk(document.blocks) if isinstance(block, Table)]
    cells = {cell for table in tables for row in table.rows for cell in row.cells}
    assert [cell for cell in cells if re.sub(r"\s", "", cell) not in whole] == []
    numbers = {number for cell in cells for number in re.findall(r"\d{1,3}(?:,\d{3})+", cell)}
    assert [n for n in numbers if printed.count(n) < whole.count(n)] == []
