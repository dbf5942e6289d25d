"""`Result`, the base of everything that an analysis returns."""

from __future__ import annotations

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from tenbin.api.arguments import language_of, reads_arguments
from tenbin.api.data_files import DataFiles
from tenbin.api.display import for_user, plain_numbers
from tenbin.api.pickling import Picklable
from tenbin.api.saving import save
from tenbin.errors import InputError, Location, ModelWarning, input_error
from tenbin.messages import Language, Message
from tenbin.report.data_files import RESULTS_FORMAT, csv_bytes, rows_of
from tenbin.report.document import Block, Document, numbered
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import provenance, warning_blocks
from tenbin.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tenbin.report.figures.chart import Gallery
    from tenbin.report.render import Rendering


class Result(Picklable, ABC):
    """What every analysis returns: tables, warnings, figures, JSON and a report.

    A result never changes: each table is a fresh pandas DataFrame, with the columns of the JSON.
    A notebook or a terminal shows it in plain numbers, with its warnings in the model's language.
    It can be pickled, to keep it or to return it from another process. A pickle holds every input,
    confidential or not, and only the same releases of tenbin and Python read it.

    Example:
        >>> result = model.base_case()
        >>> isinstance(result, tenbin.Result)
        True
        >>> result.table[["strategy", "status"]]
             strategy     status
        0  usual_care  efficient
        1    new_drug  efficient
    """

    _inputs: DataFiles
    _most_rows_shown: ClassVar[int | None] = 60

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return for_user(next(iter(self._tables().values())))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of this result, by the name under which it is saved."""
        tables = {**self._tables(), **self._long_tables()}
        return {name: for_user(table) for name, table in tables.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the numbers, in English."""
        return tuple(warning.say() for warning in self._all_warnings())

    @reads_arguments
    def plot(self, name: str | None = None, *, language: str | None = None) -> Figure:
        """Draw one of the report's figures.

        An analysis of a model names its figures by `kind` instead: see `Results.plot`.

        Args:
            name: The name of the figure's file, without its ending. By default the first figure.
            language: "en" or "ja". By default the model's, or English where there is no model.

        Returns:
            A matplotlib figure.

        Example:
            >>> pooled = tenbin.meta(studies, "RR", "placebo")
            >>> pooled.plot().savefig("forest.png")
        """
        rendering = self._rendering(language_of(language, self._language))
        charts = {chart.name: chart for chart in rendering.charts}
        if not charts:
            raise no_figures()
        if name is None:
            return rendering.charts[0].draw()
        if name not in charts:
            message = Message("there is no figure '{name}'", name=name)
            remedy = Message("Use one of: {names}.", names=", ".join(charts))
            raise input_error(Location("plot"), message, remedy)
        return charts[name].draw()

    @reads_arguments
    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """The result as the matching command prints it with `--json`.

        Args:
            language: That of the warnings and labels. Keys are the same in every language.

        Returns:
            Plain values, ready for `json.dumps`. A table is a list of rows.

        Example:
            >>> model.base_case().to_dict()["base"][0]["strategy"]
            'usual_care'
        """
        return self._json(language_of(language, self._language))

    @reads_arguments
    def save(
        self, folder: str | os.PathLike[str], language: str | None = None, *, progress: bool = True
    ) -> Path:
        """Write the report as a page and a Word file, with `results.json`, tables and figures.

        Earlier results in the folder are replaced. An input never is, and other files are kept.
        An analysis of a model saves the whole run that it is part of, and under `public/` the
        public version if an input is confidential. Only that subfolder is fit to publish.

        Args:
            folder: Where to write. It is made if it does not exist.
            language: "en" or "ja". By default the JSON is in English, and the report in the
                model's language, or in English where there is no model.
            progress: Whether to show a progress bar.

        Returns:
            The path of `report.html`.

        Example:
            >>> tenbin.price(1000, "10%", icer="600万").save("price").as_posix()
            'price/report.html'
        """
        report_language = language_of(language, self._language)
        rendering = self._rendering(report_language)
        tables = self._csv_files(report_language)
        as_json = self._json(language_of(language, "en"))
        return save(Path(folder), rendering, tables, as_json, self._inputs.protected, progress)

    def __repr__(self) -> str:
        table = self._shown_table()
        lines = [self._caption()]
        if len(table):
            with plain_numbers():
                lines.append(
                    table.to_string(index=False, na_rep="", max_rows=self._most_rows_shown)
                )
        else:
            lines.append(self._no_rows())
        return "\n".join([*lines, *self._shown_warnings()])

    def _repr_html_(self) -> str:
        table = self._shown_table()
        parts = [f"<p><b>{html.escape(self._caption())}</b></p>"]
        if len(table):
            with plain_numbers():
                parts.append(table.to_html(index=False, na_rep="", max_rows=self._most_rows_shown))
        else:
            parts.append(f"<p>{html.escape(self._no_rows())}</p>")
        parts += [f"<p>{html.escape(warning)}</p>" for warning in self._shown_warnings()]
        # These classes keep a notebook from reading what stands between two $ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _no_rows(self) -> str:
        return Message("The table has no rows.", context="result").say(self._language)

    def _shown_table(self) -> pd.DataFrame:
        """The preview without its empty columns, and with blanks for missing words and counts."""
        table = self._preview().dropna(axis=1, how="all")
        others = table.select_dtypes(exclude="float").astype(object)
        shown = table.copy()
        shown[others.columns] = others.where(others.notna(), "")
        return shown

    def _shown_warnings(self) -> list[str]:
        formatter = Formatter(self._language)
        heading = formatter.translate("Warning")
        warnings = [warning.say(self._language) for warning in self._all_warnings()]
        return [formatter.pair(heading, warning) for warning in warnings]

    # What each kind of result must say.

    @abstractmethod
    def _tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables of the JSON, the main one first."""

    @abstractmethod
    def _warnings(self) -> Sequence[ModelWarning]:
        """The warnings of the analysis, without those that reading its inputs gave."""

    @abstractmethod
    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        """The title and the subtitle."""

    # What a kind of result may say otherwise.

    @property
    def _language(self) -> Language:
        """The language that it is shown in, unless another is asked for."""
        return "en"

    def _caption(self) -> str:
        """The line above the table in a notebook or a terminal."""
        formatter = Formatter(self._language)
        return formatter.pair(*self._heading(formatter))

    def _preview(self) -> pd.DataFrame:
        """The table that a notebook or a terminal shows."""
        return self.table

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        """Tables that are too long for the JSON, and are only saved."""
        return {}

    def _facts(self, language: Language) -> dict[str, Any]:
        """The JSON's entries that are not tables."""
        return {}

    def _answer(self, formatter: Formatter) -> list[Block]:
        """What opens the report, and what the command prints."""
        return []

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        """What follows the answer and the warnings in the report."""
        return []

    def _all_warnings(self) -> Sequence[ModelWarning]:
        return list(dict.fromkeys([*self._inputs.warnings, *self._warnings()]))

    def _json(self, language: Language) -> dict[str, Any]:
        return {
            "format": RESULTS_FORMAT,
            "version": VERSION,
            "inputs": self._inputs.listed,
            **self._facts(language),
            "warnings": [warning.say(language) for warning in self._all_warnings()],
            **{name: rows_of(table) for name, table in self._tables().items()},
        }

    def _csv_files(self, language: Language) -> Iterator[tuple[str, bytes]]:
        for name, table in {**self._tables(), **self._long_tables()}.items():
            if len(table):
                yield f"tables/{name}.csv", csv_bytes(table)

    def _rendering(self, language: Language) -> Rendering:
        # The report's libraries are slow to import, and most results are never saved.
        from tenbin.report.figures.chart import Gallery
        from tenbin.report.render import Rendering

        formatter, gallery = Formatter(language), Gallery()
        blocks = (
            *self._answer(formatter),
            *warning_blocks(formatter, self._all_warnings()),
            *self._details(formatter, gallery),
            *provenance(formatter, self._inputs.hashes),
        )
        document = numbered(Document(*self._heading(formatter), language, blocks))
        return Rendering(document, gallery.charts)


def no_figures() -> InputError:
    message = Message("this result has no figures")
    remedy = Message("Use its 'table'.")
    return input_error(Location("plot"), message, remedy)
