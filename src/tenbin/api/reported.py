"""What every analysis of a data file returns: named tables, JSON, figures and a report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.api.data_files import DataFiles
from tenbin.api.saving import save
from tenbin.api.shown import Shown, language_of
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.messages import Language, Message
from tenbin.report.data_files import RESULTS_FORMAT, csv_bytes, rows_of
from tenbin.report.document import Block, Document, numbered
from tenbin.report.formatter import Plain
from tenbin.report.table_blocks import provenance, warning_blocks
from tenbin.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tenbin.report.figures.chart import Gallery
    from tenbin.report.render import Rendering


class Reported(Shown):
    _inputs: DataFiles

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables of the JSON."""
        raise NotImplementedError

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        """Further tables, which are only saved."""
        return {}

    def _facts(self, language: Language) -> dict[str, Any]:
        return {}

    def _warnings(self) -> Sequence[ModelWarning]:
        raise NotImplementedError

    def _all_warnings(self) -> Sequence[ModelWarning]:
        return list(dict.fromkeys([*self._inputs.warnings, *self._warnings()]))

    def _heading(self, words: Plain) -> tuple[str, str]:
        """The report's title and subtitle."""
        raise NotImplementedError

    def _answer(self, words: Plain) -> list[Block]:
        """What opens the report, and what the command prints."""
        raise NotImplementedError

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        return []

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that is saved, by its name."""
        return {k: own.copy() for k, own in {**self._tables(), **self._long_tables()}.items()}

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.figures.chart import Gallery
        from tenbin.report.render import Rendering

        words, gallery = Plain(language), Gallery()
        blocks = (
            *self._answer(words),
            *warning_blocks(words, self._all_warnings()),
            *self._details(words, gallery),
            *provenance(words, self._inputs.hashes),
        )
        document = numbered(Document(*self._heading(words), language, blocks))
        return Rendering(document, gallery.charts)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return next(iter(self._tables().values())), self.warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning.say() for warning in self._all_warnings())

    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """What the command prints with `--json`."""
        spoken = language_of(language, "en")
        return {
            "format": RESULTS_FORMAT,
            "version": VERSION,
            "inputs": self._inputs.listed,
            **self._facts(spoken),
            "warnings": [warning.say(spoken) for warning in self._all_warnings()],
            **{name: rows_of(table) for name, table in self._tables().items()},
        }

    def plot(self, name: str, *, language: str = "en") -> Figure:
        """One of the report's figures, by the name of its file."""
        charts = {c.name: c for c in self._rendering(language_of(language, "en")).charts}
        if name not in charts:
            raise input_error(
                Location("plot"),
                Message("there is no figure '{name}'", name=name),
                Message("Use one of: {charts}.", charts=", ".join(charts)),
            )
        return charts[name].draw()

    def save(
        self, folder: str | os.PathLike[str], language: str = "en", *, progress: bool = True
    ) -> Path:
        """Write the report, `results.json`, tables and figures. Returns the report's path."""
        rendering = self._rendering(language_of(language, "en"))
        tables = {**self._tables(), **self._long_tables()}
        files = ((f"tables/{name}.csv", csv_bytes(t)) for name, t in tables.items() if len(t))
        results = self.to_dict(language)
        return save(Path(folder), rendering, files, results, self._inputs.paths, progress)
