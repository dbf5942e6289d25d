"""A document as one HTML file, which loads nothing and runs nothing."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from importlib import resources

import jinja2

from tenbin.plain_text import printable
from tenbin.report.document import Document, Table


def as_html(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    """The bytes of the page. `pictures` holds the SVG of each figure, by name."""
    files = resources.files("tenbin.report")
    style = (files / "report.css").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["long"] = lambda text: len(text) > 14
    environment.tests["short"] = _is_short
    template = environment.from_string((files / "report.html").read_text(encoding="utf-8"))
    digest = hashlib.sha256(style.encode()).digest()
    page = template.render(document=document, pictures=pictures, style=style, digest=digest)
    return page.encode(errors="replace")


def _is_short(table: Table) -> bool:
    """Whether to keep a table on one page. A taller one would leave a large gap before it."""
    heights = (max(cell.count("\n") + len(cell) // 30 for cell in row.cells) for row in table.rows)
    return len(table.rows) + sum(heights) <= 14


def _visible(value: object) -> object:
    """Text without marks that reverse its direction, with which a label could fake a number."""
    return printable(value.replace("\r\n", "\n")) if type(value) is str else value
