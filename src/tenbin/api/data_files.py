"""Open the data that a function is given directly: a file's path or a DataFrame."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tenbin import limits
from tenbin.errors import Location, ModelWarning
from tenbin.evidence.selection import Where, rows_where
from tenbin.tables.files import read_bytes
from tenbin.tables.reader import frame_table, parse_table
from tenbin.tables.table import DataTable

Data = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class DataFiles:
    """Remembers each file's hash for the report, and its path so that no result replaces it."""

    hashes: dict[str, str] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)
    warnings: list[ModelWarning] = field(default_factory=list)

    def table(self, data: Data, name: str = "data", sheet: str | None = None) -> DataTable:
        """`name` is what messages call a DataFrame."""
        if isinstance(data, pd.DataFrame):
            return frame_table(data, name, self.warnings)
        content = self.read(Path(data), limits.TABLE_BYTES)
        return parse_table(content, str(Path(data)), sheet, self.warnings)

    def read(self, path: Path, limit: int) -> bytes:
        content = read_bytes(path, limit, Location())
        self.hashes[path.name] = hashlib.sha256(content).hexdigest()
        self.paths.append(path)
        return content

    def rows(self, data: Data, sheet: str | None, where: Mapping[str, object] | None) -> DataTable:
        table = self.table(data, sheet=sheet)
        return table.select(np.flatnonzero(rows_where(table, where_of(where), Location("where"))))

    @property
    def listed(self) -> list[dict[str, str]]:
        return [{"file": name, "sha256": digest} for name, digest in self.hashes.items()]


def words_of(values: object) -> tuple[str, ...]:
    """One value or several, each as text."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(map(str, values)) if several and isinstance(values, Iterable) else (str(values),)


def where_of(where: Mapping[str, object] | None) -> Where:
    return tuple((column, words_of(values)) for column, values in (where or {}).items())
