"""The public version of a report: whatever differs from the decoy's report is blacked out."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from tenbin.report.document import Block, Bullets, Callout, Figure, Paragraph, Row, Section, Table
from tenbin.report.formats import significant

BLACK = "■■■■"
_NUMBER = re.compile(r"約?[−<>-]?[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?(?:e[−+-]?[0-9]+)?[万億兆]?")
_HASH = re.compile(r"\b[0-9a-f]{64}\b")
_T = TypeVar("_T")


def _skeleton(text: str) -> str:
    return _NUMBER.sub("#", text)


def _paired(
    own: Iterable[_T], others: Iterable[_T], key: Callable[[_T], tuple[Hashable, str]]
) -> Iterator[tuple[_T, _T | None]]:
    """Each with the first of the others that reads the same, or the same but for its numbers."""
    left: dict[Hashable, list[_T]] = {}
    for other in others:
        kind, text = key(other)
        left.setdefault((kind, _skeleton(text)), []).append(other)
    for item in own:
        kind, text = key(item)
        alike = left.get((kind, _skeleton(text)), [])
        first = next((i for i, other in enumerate(alike) if key(other)[1] == text), 0)
        yield item, alike.pop(first) if alike else None


def _title(block: Block) -> tuple[Hashable, str]:
    if isinstance(block, Table | Figure):
        return type(block).__name__, block.caption
    if isinstance(block, Paragraph | Bullets):
        return type(block).__name__, block.text if isinstance(block, Paragraph) else ""
    return type(block).__name__, block.title


@dataclass(frozen=True)
class Redactor:
    """`names` and `values` are those of the confidential inputs. `is_same` compares a figure."""

    names: Collection[str]
    values: Collection[float]
    is_same: Callable[[str], bool]

    def blocks(self, own: Sequence[Block], others: Sequence[Block]) -> tuple[Block, ...]:
        return tuple(self._block(*pair) for pair in _paired(own, others, _title))

    def _block(self, block: Block, other: Block | None) -> Block:
        title = self._label(_title(block)[1], _title(other)[1] if other else None)
        match block:
            case Section():
                inner = other.blocks if isinstance(other, Section) else ()
                return replace(block, title=title, blocks=self.blocks(block.blocks, inner))
            case Paragraph():
                return replace(block, text=title if other else BLACK)
            case Bullets():
                return Bullets(
                    self._items(block.items, other.items if isinstance(other, Bullets) else ())
                )
            case Callout():
                items = self._items(block.items, other.items if isinstance(other, Callout) else ())
                return replace(block, title=title, items=items)
            case Table():
                return self._table(
                    replace(block, caption=title), other if isinstance(other, Table) else None
                )
            case Figure():
                return replace(
                    block, caption=title, name=block.name * bool(other and self.is_same(block.name))
                )
        return block

    def _table(self, table: Table, other: Table | None) -> Table:
        def keyed(rows: Sequence[Row]) -> Iterator[tuple[str, Row]]:
            heading = ""
            for row in rows:
                heading = _skeleton(row.cells[0]) if row.role == "group" else heading
                yield heading, row

        rows, theirs = [], keyed(other.rows if other else ())
        headings = [column.heading for column in other.columns] if other else []
        for (_, row), match in _paired(
            keyed(table.rows), theirs, lambda own: (own[0], own[1].cells[0])
        ):
            twin = match[1] if match else None
            known = dict(zip(headings, twin.cells, strict=False)) if twin else {}
            is_alike = twin and len(twin.cells) == len(row.cells)
            others = (
                twin.cells if twin and is_alike else [known.get(c.heading) for c in table.columns]
            )
            cells = [
                self.text(own, cell) for own, cell in zip(row.cells[1:], others[1:], strict=False)
            ]
            role = "body" if row.role == "best" and not (twin and twin.role == "best") else row.role
            rows.append(
                Row((self._label(row.cells[0], twin.cells[0] if twin else None), *cells), role)
            )
        columns = [
            replace(own, heading=self._label(own.heading, match.heading if match else None))
            for own, match in _paired(
                table.columns, other.columns if other else (), lambda c: (0, c.heading)
            )
        ]
        notes = self._items(table.notes, other.notes if other else ())
        return replace(table, columns=tuple(columns), rows=tuple(rows), notes=notes)

    def _items(self, own: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.text(*pair) for pair in _paired(own, others, lambda text: (0, text)))

    def _label(self, own: str, other: str | None) -> str:
        """What names something keeps its words, even where the decoy lacks it."""
        return _NUMBER.sub(BLACK, own) if other is None else self.text(own, other)

    def text(self, own: str, other: str | None) -> str:
        if other is None or _skeleton(own) != _skeleton(other):
            return BLACK * bool(own)
        theirs = iter(_NUMBER.findall(other))
        return self.literal(
            _NUMBER.sub(lambda match: match[0] if match[0] == next(theirs) else BLACK, own)
        )

    def literal(self, text: str) -> str:
        """Without hashes, what is assigned to a confidential input, or its value in anybody's
        words."""
        names = "|".join(re.escape(name.partition(".")[0]) for name in self.names)
        text = re.sub(
            rf"((?<!\w)(?:{names})(?:\.[\w.]*)? ?= ?)[^\n;]*", rf"\1{BLACK}", _HASH.sub(BLACK, text)
        )
        spelled = {form for value in self.values for form in _spellings(value)}
        return _NUMBER.sub(
            lambda match: BLACK if match[0].lstrip("約−-") in spelled else match[0], text
        )


def _spellings(value: float) -> set[str]:
    """A value of one or two characters is too common to be looked for."""
    plain = significant(abs(value), 12)
    forms = {plain, plain.replace(",", ""), significant(abs(value) / 1e4, 12) + "万"}
    return forms if len(plain) > 2 else set()
