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
    """A `number` is never broken across lines; a `verdict` is a number or some words."""

    heading: str
    kind: Literal["text", "code", "number", "verdict"] = "number"

    @property
    def align(self) -> Literal["left", "right"]:
        return "left" if self.kind in ("text", "code") else "right"


@dataclass(frozen=True)
class Row:
    """A `group` has one cell, which spans the table and heads the rows below it."""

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
    """`name` is the stem of the picture's files, and empty where it is blacked out."""

    name: str
    caption: str
    label: str = ""


@dataclass(frozen=True)
class Contents:
    """The place for a list of the document's sections."""

    title: str


@dataclass(frozen=True)
class Section:
    """`key` lets a checklist find it in either language."""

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
    words = {
        Table: Message("Table {{}}"),
        Figure: Message("Figure {{}}"),
    }
    counters = {kind: count(1) for kind in words}

    def labelled(blocks: Iterable[Block], prefix: str) -> Iterator[Block]:
        sections = count(1 if prefix else first)
        for block in blocks:
            if isinstance(block, Section):
                label = f"{prefix}{next(sections)}"
                yield replace(block, blocks=tuple(labelled(block.blocks, f"{label}.")), label=label)
            elif isinstance(block, Table | Figure):
                pattern = words[type(block)].say(document.language)
                yield replace(block, label=pattern.format(next(counters[type(block)])))
            else:
                yield block

    return replace(document, blocks=tuple(labelled(document.blocks, "")))
