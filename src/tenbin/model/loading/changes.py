"""The differences between two model files, and files that have only some of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any, Literal

from tenbin.errors import Location, Path, Problems
from tenbin.model.loading.document import LocatedMapping
from tenbin.model.loading.edits import Edit
from tenbin.model.loading.source import ModelSource
from tenbin.model.loading.validation import validate
from tenbin.tables.files import Folder

_NAMED = ("parameters", "define", "tables", "evidence", "resources", "dosing", "submodels", "costs")
_WHOLE_ENTRIES = ("parameters", "tables", "evidence", "costs")
_NOT_IN_THE_BASE_CASE = (
    *("format", "title", "description", "language", "assumptions", "statements", "references"),
    *("scenarios", "analyses", "validation", "pricing", "correlations"),
)


@dataclass(frozen=True, eq=False)
class Change:
    """`before` or `after` is None where a file lacks the entry. For `order`, both are lists of
    names; for `file`, the path is a data file's name and both are its hashes. An `input` is an
    `edit` of the second model that is made, or one of the first that is undone."""

    kind: Literal["value", "order", "file", "input"]
    path: Path
    before: Any
    after: Any
    edit: Edit | None = None

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))

    @property
    def is_idle(self) -> bool:
        return self.kind in ("value", "order") and self.path[0] in _NOT_IN_THE_BASE_CASE

    @property
    def is_naming(self) -> bool:
        """Whether it adds or removes a name, which by itself changes no result."""
        is_one_sided = self.before is None or self.after is None
        return (
            self.kind == "value" and len(self.path) == 2 and self.path[0] in _NAMED and is_one_sided
        )


def changes_between(a: ModelSource, b: ModelSource) -> list[Change]:
    hashes = a.folder.hashes, b.folder.hashes
    models = {source.path.name if source.path else "(mapping)" for source in (a, b)}
    files = [
        Change("file", (name,), digest[:12], hashes[1][name][:12])
        for name, digest in hashes[0].items()
        if hashes[1].get(name, digest) != digest and name not in models
    ]
    edits = [Change("input", (e.key,), e.after, e.before, e) for e in a.edits if e not in b.edits]
    edits += [Change("input", (e.key,), e.before, e.after, e) for e in b.edits if e not in a.edits]
    return [*_differences(a.written, b.written, ()), *files, *edits]


def _differences(a: LocatedMapping, b: LocatedMapping, path: Path) -> Iterator[Change]:
    for key in dict.fromkeys([*a, *b]):
        here, before, after = (*path, key), a.get(key), b.get(key)
        if not path and key not in ("model", "pricing"):
            before, after = (
                LocatedMapping() if own is None and isinstance(other, LocatedMapping) else own
                for own, other in ((before, after), (after, before))
            )
        is_whole = (len(path) == 1 and path[0] in _WHOLE_ENTRIES) or path[-2:-1] == ("transitions",)
        if (
            isinstance(before, LocatedMapping)
            and isinstance(after, LocatedMapping)
            and not (is_whole or "value" in before)
        ):
            yield from _differences(before, after, here)
        elif before != after:
            yield Change("value", here, before, after)
    orders = [[key for key in own if key in other] for own, other in ((a, b), (b, a))]
    if path[-1:] in (("strategies",), ("states",)) and orders[0] != orders[1]:
        yield Change("order", path, orders[0], orders[1])


def source_between(
    first: ModelSource,
    second: ModelSource,
    changes: Sequence[Change],
    folder: Folder,
    problems: Problems,
) -> ModelSource:
    """The first model with some of the changes that lead to the second."""
    document = with_changes(first.written, second.written, changes)
    file = validate(document, first.file_name, problems)
    edits = {*first.edits} ^ {change.edit for change in changes if change.edit}
    return ModelSource(file, folder, None).edited(edits)


def with_changes(
    document: LocatedMapping, other: LocatedMapping, changes: Iterable[Change]
) -> LocatedMapping:
    """The first file with some of the second's entries, each at its line there."""
    for change in changes:
        if change.kind in ("value", "order"):
            document = _applied(document, other, change, 0)
    return document.without(_NOT_IN_THE_BASE_CASE)


def _applied(
    own: LocatedMapping, other: LocatedMapping, change: Change, depth: int
) -> LocatedMapping:
    changed, is_last = own.copied(), depth == len(change.path) - (change.kind == "value")
    key = None if is_last and change.kind == "order" else str(change.path[depth])
    if key and not is_last:
        inner = _applied(
            own.get(key) or LocatedMapping(), other.get(key) or LocatedMapping(), change, depth + 1
        )
        changed.put(key, inner, own.places.get(key) or other.places[key])
    elif key and change.after is None:
        changed.pop(key, None)
    elif key:
        changed.put(key, change.after, other.places[key])
    if is_last and (key is None or (key not in own and change.path[-2:-1] == ("states",))):
        for name in [name for name in other if name in changed]:
            changed[name] = changed.pop(name)
    return changed


class MixedFolder(Folder):
    """The first model's files, but the second's where they are `taken` or the first has none."""

    def __init__(self, first: Folder, second: Folder, taken: frozenset[str]) -> None:
        super().__init__(FilePath())
        self._first, self._second, self._taken = first, second, taken

    def _holder(self, name: str) -> Folder:
        name = name.replace("\\", "/")
        return (
            self._first if name in self._first.hashes and name not in self._taken else self._second
        )

    def shown(self, name: str) -> str:
        return self._holder(name).shown(name)

    def locate(self, name: str, place: Location) -> FilePath:
        return self._holder(name).locate(name, place)
