"""One section of a model, given apart from any model file."""

from __future__ import annotations

from collections.abc import Mapping

from tenbin.errors import Location, Problems
from tenbin.model.loading.document import LocatedMapping, from_python
from tenbin.model.loading.yaml_reader import read_yaml


class GivenSection:
    """Remembers which file or argument gave each key, so that a later error points there."""

    def __init__(self, entries: LocatedMapping) -> None:
        self._entries = entries

    @classmethod
    def from_argument(cls, entries: Mapping[str, object], argument: str) -> GivenSection:
        return cls(from_python(entries, argument))

    @classmethod
    def from_yaml(cls, text: str, file: str) -> GivenSection:
        problems = Problems()
        entries = read_yaml(text, file, problems)
        problems.raise_any()
        return cls(entries)

    @property
    def entries(self) -> Mapping[str, object]:
        """To stand in a model that is given as a mapping."""
        return self._entries

    def place_of(self, key: str) -> Location | None:
        return self._entries.places.get(key)

    def add_argument(self, key: str, value: object) -> None:
        """Set a key from the argument of the same name."""
        self._entries.put(key, from_python(value, key), Location(key))
