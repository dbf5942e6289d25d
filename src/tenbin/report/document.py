"""The report's content as a tree of plain text, which knows no output format.

A line break in a table's cell or heading is meant; no other markup exists.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from tenbin.messages import Language, Message


@dataclass(frozen=True)
class Paragraph:
    text: str
    role: Literal["body", "lead", "note"] = "body"


@dataclass(frozen=True)
class Bullets:
    items: tuple[str, ...]


@dataclass(frozen=True)
class Callout:
    """Something that the reader must not miss."""

    role: Literal["warning", "note"]
    title: str
    items: tuple[str, ...]


@dataclass(frozen=True)
class Column:
    """A table's column: its heading, and the kind of its cells.

    A `number` is never broken across lines. A `verdict` is a number or some words.
    """

    heading: str
    kind: Literal["text", "code", "number", "verdict"] = "number"

    @property
    def align(self) -> Literal["left", "right"]:
        return "left" if self.kind in ("text", "code") else "right"


@dataclass(frozen=True)
class Row:
    """A table's row. A `group` has one cell, which spans the table and heads the rows below it."""

    cells: tuple[str, ...]
    role: Literal["body", "group", "total", "best"] = "body"


@dataclass(frozen=True)
class Table:
    caption: str
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()
    label: str = ""


@dataclass(frozen=True)
class Figure:
    """A figure's place and caption. `name` is the stem of its files, or empty if blacked out."""

    name: str
    caption: str
    label: str = ""


@dataclass(frozen=True)
class Contents:
    """The place for a list of the document's sections."""

    title: str


@dataclass(frozen=True)
class Section:
    """A heading and the blocks under it. `key` lets a checklist find it in any language."""

    title: str
    blocks: tuple[Block, ...]
    label: str = ""
    key: str = ""


Block = Paragraph | Bullets | Callout | Table | Figure | Contents | Section


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    language: Language
    blocks: tuple[Block, ...]


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    """Every block, in reading order."""
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)


def section(title: str, blocks: Iterable[Block], key: str = "") -> list[Block]:
    """A section, or nothing where it would be empty."""
    content = tuple(blocks)
    return [Section(title, content, key=key)] if content else []


def numbered(document: Document, first: int = 1) -> Document:
    """The document with a label, such as 2.1 or Table 3, on each section, table and figure."""
    table_numbers = count(1)
    figure_numbers = count(1)

    def labelled(blocks: Iterable[Block], prefix: str) -> Iterator[Block]:
        sections = count(1 if prefix else first)
        for block in blocks:
            if isinstance(block, Section):
                label = f"{prefix}{next(sections)}"
                yield replace(block, blocks=tuple(labelled(block.blocks, f"{label}.")), label=label)
            elif isinstance(block, Table):
                name = Message("Table {number}", number=next(table_numbers))
                yield replace(block, label=name.say(document.language))
            elif isinstance(block, Figure):
                name = Message("Figure {number}", number=next(figure_numbers))
                yield replace(block, label=name.say(document.language))
            else:
                yield block

    return replace(document, blocks=tuple(labelled(document.blocks, "")))
