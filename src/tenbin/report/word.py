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
_CHARACTER_WIDTH = 0.24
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
_PARAGRAPH_STYLES = {"body": "Normal", "lead": "Lead", "note": "Note"}
_Element = Any
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def as_docx(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    """The bytes of the Word file. `pictures` holds the PNG of each figure, by name."""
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


def _add_element(parent: _Element, tag: str, **values: object) -> _Element:
    """Append an element of Word's XML with these attributes, and return it."""
    element = OxmlElement(f"w:{tag}")
    for name, value in values.items():
        element.set(qn(f"w:{name}"), str(value))
    parent.append(element)
    return element


def _xml_safe(text: str) -> str:
    return _NOT_XML.sub("?", printable(text.replace("\r\n", "\n")))


def _field_mark(paragraph: _Element, kind: str, instruction: str = "") -> None:
    """Add the start of a field that Word can update, or its end."""
    _add_element(paragraph.add_run()._r, "fldChar", fldCharType=kind)
    if instruction:
        _add_element(paragraph.add_run()._r, "instrText").text = instruction
        _add_element(paragraph.add_run()._r, "fldChar", fldCharType="separate")


def _field(paragraph: _Element, instruction: str, shown: str, bold: bool = False) -> None:
    _field_mark(paragraph, "begin", instruction)
    paragraph.add_run(shown).bold = bold
    _field_mark(paragraph, "end")


class _WordWriter:
    def __init__(self, document: Document, pictures: Mapping[str, bytes]) -> None:
        self._document = document
        self._pictures = pictures
        self.file: _Element = docx.Document()
        page = self.file.sections[0]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        properties = self.file.core_properties
        properties.title = _xml_safe(document.title)[:255]
        properties.language = document.language
        properties.author = properties.comments = properties.last_modified_by = ""
        self._language = document.language
        self._styles = {name: self._style(name, *look) for name, look in _STYLES.items()}
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _field(footer, "PAGE", "1")

    def _style(
        self, name: str, size: float, bold: bool, colour: RGBColor | None, before: int, after: int
    ) -> str:
        """Define a paragraph style, and return its id. Size and spacing are in points."""
        styles = self.file.styles
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        style.font.size = Pt(size)
        style.font.bold = bold
        style.font.italic = False
        style.font.color.rgb = colour
        style.paragraph_format.space_before = Pt(before)
        style.paragraph_format.space_after = Pt(after)
        style.paragraph_format.line_spacing = 1.0
        run_properties = style.element.get_or_add_rPr()
        fonts = run_properties.get_or_add_rFonts()
        fonts.attrib.clear()
        east_asian_font = _EAST_ASIAN_FONT.say(self._language)
        for script, font in (("ascii", "Arial"), ("hAnsi", "Arial"), ("eastAsia", east_asian_font)):
            fonts.set(qn(f"w:{script}"), font)
        if name == "Normal":
            # Latin text that is marked as Japanese may be broken inside a word or a number.
            _add_element(
                run_properties,
                "lang",
                val=_LATIN_TAG.say(self._language),
                eastAsia=_EAST_ASIAN_TAG.say(self._language),
            )
        return str(style.style_id)

    def paragraph(self, text: str, style: str, keep: bool = False) -> _Element:
        """Add a paragraph. With `keep`, it stays on the same page as the next."""
        paragraph = self.file.add_paragraph(_xml_safe(text))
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
                    self.paragraph(block.text, _PARAGRAPH_STYLES[block.role])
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
            is_title = i == 0
            paragraph = self.paragraph("", "Callout", keep=is_title)
            paragraph.add_run(_xml_safe(text)).bold = is_title
            _add_element(
                paragraph._p.get_or_add_pPr(), "shd", val="clear", fill=_SHADES[block.role]
            )
        self.paragraph("", "Callout")

    def _contents(self, block: Contents) -> None:
        self.paragraph(block.title, "Lead", keep=True)
        sections = [item for item in self._document.blocks if isinstance(item, Section)]
        for section in sections:
            paragraph = self.paragraph("", "TOC 1")
            if section is sections[0]:
                _field_mark(paragraph, "begin", r'TOC \o "1-2" \h')
            paragraph.add_run(_xml_safe(f"{section.label} {section.title}"))
        _field_mark(paragraph, "end")

    def _caption(self, block: Table | Figure) -> None:
        word = block.label.rstrip("0123456789")
        paragraph = self.paragraph("", "Caption", keep=isinstance(block, Table))
        paragraph.add_run(word).bold = True
        _field(
            paragraph, rf"SEQ {word.strip()} \* ARABIC", block.label.removeprefix(word), bold=True
        )
        paragraph.add_run(" " + _xml_safe(block.caption))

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
        picture._inline.docPr.set("descr", _xml_safe(block.caption))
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
            _add_element(borders, side, val="single", sz=weight, color=colour)
        margins = OxmlElement("w:tblCellMar")
        properties.find(qn("w:tblLayout")).addnext(margins)
        for side in ("left", "right"):
            _add_element(margins, side, w=57, type="dxa")
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Mm(width)
        rows = (Row(tuple(column.heading for column in block.columns), "total"), *block.rows)
        is_short = len(rows) <= 12
        for i, row in enumerate(rows):
            is_heading = i == 0
            keep = is_heading or row.role == "group" or (is_short and i < len(rows) - 1)
            self._row(_add_element(table._tbl, "tr"), block, row, widths, size, keep, is_heading)
        for note in block.notes or [""]:
            self.paragraph(note, "Note")

    def _row(
        self,
        row_element: _Element,
        block: Table,
        row: Row,
        widths: list[float],
        size: float,
        keep: bool,
        is_heading: bool,
    ) -> None:
        properties = _add_element(row_element, "trPr")
        _add_element(properties, "cantSplit")
        if is_heading:
            _add_element(properties, "tblHeader")
        is_group = row.role == "group"
        cells = zip(row.cells, block.columns, widths, strict=False)
        for i, (text, column, width) in enumerate(cells):
            cell = _add_element(row_element, "tc")
            cell_properties = _add_element(cell, "tcPr")
            twips = Mm(_WIDTH if is_group else width).twips
            _add_element(cell_properties, "tcW", w=twips, type="dxa")
            if is_group:
                _add_element(cell_properties, "gridSpan", val=len(widths))
                _add_element(cell_properties, "shd", val="clear", fill=_SHADES["group"])
            paragraph = _add_element(cell, "p")
            layout = _add_element(paragraph, "pPr")
            _add_element(layout, "pStyle", val=self._styles["Table Text"])
            _add_element(layout, "keepNext", val=int(keep))
            if i and column.align == "left":
                _add_element(layout, "ind", left=85)
            _add_element(layout, "jc", val="left" if is_group else column.align)
            run = _add_element(paragraph, "r")
            run.text = _xml_safe(text)
            run_properties = run.get_or_add_rPr()
            _add_element(run_properties, "b", val=int(row.role != "body"))
            _add_element(run_properties, "sz", val=int(2 * size))


def _column_characters(table: Table, position: int) -> tuple[int, int]:
    """The least width of a column, at which no number is broken, and the width that it wants.

    Both are in characters, of which a Japanese one counts as two.
    """
    column = table.columns[position]
    body = (row for row in table.rows if row.role != "group")
    lines = [line for row in body for line in row.cells[position].splitlines()]
    words = [word for line in (*lines, column.heading) for word in re.findall(r"[!-~]+", line)]
    longest_line = max(map(cell_len, (*lines, *column.heading.splitlines())), default=0)
    unbreakable = [
        cell_len(line)
        for line in lines
        if column.kind == "number" or (column.kind == "verdict" and cell_len(line) < 15)
    ]
    unbreakable += [min(len(word), 18) for word in words]
    unbreakable.append(min(longest_line, 6 if column.align == "right" else 14))
    is_indented = position > 0 and column.align == "left"
    least = max(unbreakable) + (3 if is_indented else 2)
    return least, max(least, min(longest_line + 2, 60))


def _widths(table: Table) -> tuple[list[float], float]:
    """Millimetres for each column, and a size of type at which no number is broken.

    Each column has its least width, and the spare room is shared by how much more each wants.
    """
    needs = [_column_characters(table, i) for i in range(len(table.columns))]
    total_least = sum(least for least, _ in needs)
    total_wanted = sum(wanted for _, wanted in needs)
    size = min(8.5, int(2 * _WIDTH / (_CHARACTER_WIDTH * total_least)) / 2)  # In half points.
    character = _CHARACTER_WIDTH * size
    spare = _WIDTH - character * total_least
    surplus_share = max(spare / character - total_wanted + total_least, 1) / total_wanted
    weights = [wanted - least + surplus_share * wanted for least, wanted in needs]
    widths = [
        character * least + spare * weight / sum(weights)
        for (least, _), weight in zip(needs, weights, strict=True)
    ]
    return widths, size
