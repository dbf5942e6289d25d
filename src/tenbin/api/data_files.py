"""Open the data that a function is given directly: a file's path or a DataFrame."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tenbin import limits
from tenbin.api.arguments import as_list
from tenbin.errors import Location, ModelWarning
from tenbin.evidence.selection import Where, rows_where
from tenbin.tables.files import read_bytes
from tenbin.tables.reader import frame_table, parse_table
from tenbin.tables.table import DataTable

if TYPE_CHECKING:
    from tenbin.model.loading.source import ModelSource

Data = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class DataFiles:
    """The files that an analysis read: their hashes for the report, and their paths so that no
    result replaces them. `working_folder` is the one that relative paths were given from."""

    hashes: dict[str, str] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)
    warnings: list[ModelWarning] = field(default_factory=list)
    working_folder: Path = field(default_factory=Path.cwd)

    @classmethod
    def of_model(cls, source: ModelSource) -> DataFiles:
        """A model file and the files that it names."""
        paths = source.folder.paths
        if source.path:
            paths.append(source.path)
        return cls(dict(source.folder.hashes), paths)

    @property
    def protected(self) -> list[Path]:
        """The paths, which hold wherever the working folder has moved to since."""
        return [self.working_folder / path for path in self.paths]

    def table(self, data: Data, name: str = "data", sheet: str | None = None) -> DataTable:
        """Read a table. `name` is what messages call a DataFrame."""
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
        """Read a table, and keep the rows that `where` chooses."""
        table = self.table(data, sheet=sheet)
        return table.select(np.flatnonzero(rows_where(table, where_of(where), Location("where"))))

    @property
    def listed(self) -> list[dict[str, str]]:
        """The files as the JSON lists them."""
        return [{"file": name, "sha256": digest} for name, digest in self.hashes.items()]


def words_of(values: object) -> tuple[str, ...]:
    """One value or several, each as text."""
    if values is None:
        return ()
    return tuple(map(str, as_list(values)))


def text_frame(table: DataTable) -> pd.DataFrame:
    """A table's named columns, as text."""
    return pd.DataFrame({name: table.texts(i) for i, name in enumerate(table.columns) if name})


def where_of(where: Mapping[str, object] | None) -> Where:
    return tuple((column, words_of(values)) for column, values in (where or {}).items())
