"""A document as a Word file on A4, with real headings, captions and tables."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from rich.cells import cell_len

from tenbin.messages import Message
from tenbin.plain_text import printable
from tenbin.report.document import (
    Block,
    Bullets,
    Callout,
    Contents,
    Document,
    Figure,
    Paragraph,
    Row,
    Section,
    Table,
)
from tenbin.report.withholding import BLACK

_WIDTH, _TALLEST = 170.0, 215.0  # In millimetres.
# Millimetres for each point of size, with room for the wide font that may stand in for Arial.
_CHARACTER = 0.24
_ACCENT, _QUIET = RGBColor(0x17, 0x46, 0x6E), RGBColor(0x52, 0x5C, 0x66)
_SHADES = {"warning": "FFF3E0", "note": "EEF3F8", "group": "EEF1F4"}
_LATIN_TAG = Message("en-GB", context="setting: Word's language tag for Latin text")
_EAST_ASIAN_TAG = Message("ja-JP", context="setting: Word's language tag for East Asian text")
_EAST_ASIAN_FONT = Message("MS PGothic", context="setting: Word's font for East Asian text")
# Size in points, bold, colour, and the points before and after.
_STYLES: dict[str, tuple[float, bool, RGBColor | None, int, int]] = {
    "Normal": (10, False, None, 0, 6),
    "Title": (18, True, _ACCENT, 0, 12),
    "Subtitle": (11, False, _QUIET, 0, 2),
    "Heading 1": (14, True, _ACCENT, 18, 6),
    "Heading 2": (12, True, _ACCENT, 12, 4),
    **{f"Heading {level}": (10.5, True, _ACCENT, 10, 3) for level in (3, 4, 5)},
    "Caption": (9, False, RGBColor(0, 0, 0), 8, 4),
    "List Bullet": (10, False, None, 0, 3),
    "Lead": (11, True, None, 0, 6),
    "Note": (8, False, _QUIET, 3, 8),
    "Callout": (9, False, None, 0, 0),
    "Table Text": (8.5, False, None, 1, 1),
    "TOC 1": (10, False, None, 0, 1),
}
_Element = Any
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def as_docx(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    """`pictures` holds the PNG of each figure, by name."""
    writer = _WordWriter(document, pictures)
    writer.paragraph(document.subtitle, "Subtitle")
    writer.paragraph(document.title, "Title")
    writer.blocks(document.blocks, 1)
    content = io.BytesIO()
    writer.file.save(content)
    return undated(content)


def undated(package: io.BytesIO) -> bytes:
    """An Office file without the time of writing, so that the same run gives the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(package) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            if name == "docProps/core.xml":
                part = re.sub(rb"<dcterms:(created|modified).*?</dcterms:\1>", b"", part)
            new.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _element(parent: _Element, tag: str, **values: object) -> _Element:
    element = OxmlElement(f"w:{tag}")
    for name, value in values.items():
        element.set(qn(f"w:{name}"), str(value))
    parent.append(element)
    return element


def _plain(text: str) -> str:
    return _NOT_XML.sub("?", printable(text.replace("\r\n", "\n")))


def _mark(paragraph: _Element, kind: str, instruction: str = "") -> None:
    """The start of a field that Word can update, or its end."""
    _element(paragraph.add_run()._r, "fldChar", fldCharType=kind)
    if instruction:
        _element(paragraph.add_run()._r, "instrText").text = instruction
        _element(paragraph.add_run()._r, "fldChar", fldCharType="separate")


def _field(paragraph: _Element, instruction: str, shown: str, bold: bool = False) -> None:
    _mark(paragraph, "begin", instruction)
    paragraph.add_run(shown).bold = bold
    _mark(paragraph, "end")


class _WordWriter:
    def __init__(self, document: Document, pictures: Mapping[str, bytes]) -> None:
        self._document, self._pictures = document, pictures
        self.file: _Element = docx.Document()
        page, properties = self.file.sections[0], self.file.core_properties
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        properties.title, properties.language = _plain(document.title)[:255], document.language
        properties.author = properties.comments = properties.last_modified_by = ""
        self._language = document.language
        self._styles = {name: self._style(name, *look) for name, look in _STYLES.items()}
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _field(footer, "PAGE", "1")

    def _style(
        self, name: str, size: float, bold: bool, colour: RGBColor | None, before: int, after: int
    ) -> str:
        styles = self.file.styles
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        style.font.size, style.font.bold, style.font.italic, style.font.color.rgb = (
            Pt(size),
            bold,
            False,
            colour,
        )
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0
        own = style.element.get_or_add_rPr()
        fonts = own.get_or_add_rFonts()
        fonts.attrib.clear()
        east_asian_font = _EAST_ASIAN_FONT.say(self._language)
        for script, font in (("ascii", "Arial"), ("hAnsi", "Arial"), ("eastAsia", east_asian_font)):
            fonts.set(qn(f"w:{script}"), font)
        if name == "Normal":
            # Latin text that is marked as Japanese may be broken inside a word or a number.
            _element(
                own,
                "lang",
                val=_LATIN_TAG.say(self._language),
                eastAsia=_EAST_ASIAN_TAG.say(self._language),
            )
        return str(style.style_id)

    def paragraph(self, text: str, style: str, keep: bool = False) -> _Element:
        paragraph = self.file.add_paragraph(_plain(text))
        # By its id, since python-docx searches every style for each one that is named.
        paragraph._p.style = self._styles[style]
        paragraph.paragraph_format.keep_with_next = keep or None
        return paragraph

    def blocks(self, blocks: Iterable[Block], level: int) -> None:
        for block in blocks:
            match block:
                case Section():
                    self.paragraph(f"{block.label} {block.title}", f"Heading {min(level, 5)}")
                    self.blocks(block.blocks, level + 1)
                case Paragraph():
                    self.paragraph(
                        block.text, {"body": "Normal", "lead": "Lead", "note": "Note"}[block.role]
                    )
                case Bullets():
                    for item in block.items:
                        self.paragraph(item, "List Bullet")
                case Callout():
                    self._callout(block)
                case Table():
                    self._table(block)
                case Figure():
                    self._figure(block)
                case Contents():
                    self._contents(block)

    def _callout(self, block: Callout) -> None:
        for i, text in enumerate((block.title, *(f"• {item}" for item in block.items))):
            paragraph = self.paragraph("", "Callout", keep=not i)
            paragraph.add_run(_plain(text)).bold = not i
            _element(paragraph._p.get_or_add_pPr(), "shd", val="clear", fill=_SHADES[block.role])
        self.paragraph("", "Callout")

    def _contents(self, block: Contents) -> None:
        self.paragraph(block.title, "Lead", keep=True)
        sections = [own for own in self._document.blocks if isinstance(own, Section)]
        for own in sections:
            paragraph = self.paragraph("", "TOC 1")
            if own is sections[0]:
                _mark(paragraph, "begin", r'TOC \o "1-2" \h')
            paragraph.add_run(_plain(f"{own.label} {own.title}"))
        _mark(paragraph, "end")

    def _caption(self, block: Table | Figure) -> None:
        word = block.label.rstrip("0123456789")
        paragraph = self.paragraph("", "Caption", keep=isinstance(block, Table))
        paragraph.add_run(word).bold = True
        _field(
            paragraph, rf"SEQ {word.strip()} \* ARABIC", block.label.removeprefix(word), bold=True
        )
        paragraph.add_run(" " + _plain(block.caption))

    def _figure(self, block: Figure) -> None:
        paragraph = self.paragraph("" if block.name else BLACK, "Normal", keep=True)
        if not block.name:
            self._caption(block)
            return
        picture = paragraph.add_run().add_picture(
            io.BytesIO(self._pictures[block.name]), Mm(_WIDTH)
        )
        scale = min(1.0, Mm(_TALLEST) / picture.height)
        picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
        picture._inline.docPr.set("descr", _plain(block.caption))
        self._caption(block)

    def _table(self, block: Table) -> None:
        self._caption(block)
        widths, size = _widths(block)
        table = self.file.add_table(0, len(widths))
        table.autofit = False
        properties = table._tbl.tblPr
        borders = OxmlElement("w:tblBorders")
        properties.find(qn("w:tblLayout")).addprevious(borders)
        for side, weight, colour in (
            ("top", 8, "000000"),
            ("bottom", 8, "000000"),
            ("insideH", 2, "C8CED4"),
        ):
            _element(borders, side, val="single", sz=weight, color=colour)
        properties.find(qn("w:tblLayout")).addnext(margins := OxmlElement("w:tblCellMar"))
        for side in ("left", "right"):
            _element(margins, side, w=57, type="dxa")
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Mm(width)
        rows = (Row(tuple(column.heading for column in block.columns), "total"), *block.rows)
        is_short = len(rows) <= 12
        for i, row in enumerate(rows):
            keep = not i or row.role == "group" or (is_short and i < len(rows) - 1)
            self._row(_element(table._tbl, "tr"), block, row, widths, size, keep, is_heading=not i)
        for note in block.notes or [""]:
            self.paragraph(note, "Note")

    def _row(
        self,
        line: _Element,
        block: Table,
        row: Row,
        widths: list[float],
        size: float,
        keep: bool,
        is_heading: bool,
    ) -> None:
        properties = _element(line, "trPr")
        for flag in ("cantSplit", "tblHeader")[: 1 + is_heading]:
            _element(properties, flag)
        cells = zip(row.cells, block.columns, widths, strict=False)
        for i, (text, column, width) in enumerate(cells):
            cell, is_group = _element(line, "tc"), row.role == "group"
            own = _element(cell, "tcPr")
            _element(own, "tcW", w=Mm(_WIDTH if is_group else width).twips, type="dxa")
            if is_group:
                _element(own, "gridSpan", val=len(widths))
                _element(own, "shd", val="clear", fill=_SHADES["group"])
            paragraph = _element(cell, "p")
            layout = _element(paragraph, "pPr")
            _element(layout, "pStyle", val=self._styles["Table Text"])
            _element(layout, "keepNext", val=int(keep))
            if i and column.align == "left":
                _element(layout, "ind", left=85)
            _element(layout, "jc", val="left" if is_group else column.align)
            run = _element(paragraph, "r")
            run.text = _plain(text)
            look = run.get_or_add_rPr()
            _element(look, "b", val=int(row.role != "body"))
            _element(look, "sz", val=int(2 * size))


def _widths(table: Table) -> tuple[list[float], float]:
    """Millimetres for each column, and a size of type at which no number is broken."""
    least, wanted = [], []
    body = [row for row in table.rows if row.role != "group"]
    for i, column in enumerate(table.columns):
        lines = [line for row in body for line in row.cells[i].splitlines()]
        words = [word for line in (*lines, column.heading) for word in re.findall(r"[!-~]+", line)]
        whole = max(map(cell_len, (*lines, *column.heading.splitlines())), default=0)
        unbroken = [
            line
            for line in lines
            if column.kind == "number" or (column.kind == "verdict" and cell_len(line) < 15)
        ]
        least.append(
            max(
                [
                    *map(cell_len, unbroken),
                    *(min(len(word), 18) for word in words),
                    min(whole, 6 if column.align == "right" else 14),
                ]
            )
            + 2
            + (i > 0 and column.align == "left")
        )
        wanted.append(max(least[-1], min(whole + 2, 60)))
    size = min(8.5, int(2 * _WIDTH / (_CHARACTER * sum(least))) / 2)
    spare = _WIDTH - _CHARACTER * size * sum(least)
    share = max(spare / (_CHARACTER * size) - sum(wanted) + sum(least), 1) / sum(wanted)
    extra = [more - less + share * more for more, less in zip(wanted, least, strict=True)]
    return [
        _CHARACTER * size * less + spare * own / sum(extra)
        for less, own in zip(least, extra, strict=True)
    ], size
