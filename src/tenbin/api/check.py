"""The public `Check`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tenbin.analysis.checks.run_labels import in_populations
from tenbin.analysis.population_results import finding_table
from tenbin.api.arguments import language_of, reads_arguments
from tenbin.api.data_files import DataFiles
from tenbin.api.result import Result
from tenbin.errors import ModelWarning
from tenbin.guidelines.clauses import Checklist
from tenbin.messages import Language, Text
from tenbin.pipeline.run import Findings
from tenbin.report import findings as report
from tenbin.report.data_files import csv_bytes, rows_of
from tenbin.report.document import Block
from tenbin.report.formatter import Formatter
from tenbin.version import VERSION

_RANKS = {"error": 0, "failed": 1, "warning": 2, "not_met": 3, "needs_statement": 4, "note": 5}


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """What a check of a model found. `table` has a row for each finding and each clause.

    `table` and `to_dict` are in the language that the check was asked in, by default English.

    Example:
        >>> findings = model.check().table
        >>> list(findings.query("status == 'error'")["message"])
        []
    """

    _findings: Findings
    _checklist: Checklist | None
    _title: Text
    _model_language: Language
    _asked_language: Language | None
    _inputs: DataFiles

    _most_rows_shown = None

    @property
    def ok(self) -> bool:
        """Whether the model runs and every test of its arithmetic holds. Warnings may remain."""
        return not self.table["status"].isin(["error", "failed"]).any()

    @reads_arguments
    def to_dict(self, language: str | None = None) -> dict[str, Any]:
        """The findings as `tenbin check --json` prints them.

        Args:
            language: "en" or "ja". By default that of `table`.

        Returns:
            Plain values, ready for `json.dumps`.

        Example:
            >>> model.check().to_dict()["ok"]
            True
        """
        return self._json(language_of(language, self._asked_language or "en"))

    def _table_in(self, language: Language) -> pd.DataFrame:
        findings = finding_table(self._findings, language).assign(clause=None)
        if not self._checklist:
            return findings
        clauses = self._checklist.table(language).assign(check="guideline")
        clauses["message"] = clauses["topic"].str.cat(clauses["message"], sep=": ")
        rows = [*findings.to_dict("records"), *clauses.to_dict("records")]
        return pd.DataFrame(rows, columns=findings.columns).astype({"line": "Int64"})

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"findings": self._table_in(self._asked_language or "en")}

    def _warnings(self) -> Sequence[ModelWarning]:
        of_cases = [
            (case, [finding.warning for finding in findings if finding.warning])
            for case, findings in self._findings
        ]
        by_population = in_populations([(case, warnings) for case, warnings in of_cases if case])
        general = [warning for case, warnings in of_cases if case is None for warning in warnings]
        return [*by_population, *general]

    @property
    def _language(self) -> Language:
        return self._asked_language or self._model_language

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return formatter.text(self._title), formatter.translate("Verification")

    def _preview(self) -> pd.DataFrame:
        """The findings with the gravest first, and their statuses as words."""
        formatter, table = Formatter(self._language), self._table_in(self._language)
        ranks = [_RANKS.get(status, len(_RANKS)) for status in table["status"]]
        table["status"] = [report.status_name(formatter, status) for status in table["status"]]
        table = table.assign(rank=ranks).sort_values("rank", kind="stable")
        return table[["status", "population", "clause", "message", "remedy", "line", "key"]]

    def __repr__(self) -> str:
        """A line for each finding, since a table of sentences is too wide for a terminal."""
        rows = self._shown_table().to_numpy()
        lines = ["  ".join(str(cell) for cell in row if cell != "") for row in rows]
        return "\n".join([self._caption(), *lines])

    def _repr_html_(self) -> str:
        return re.sub("<(td|th)>", r'<\1 style="text-align: left">', super()._repr_html_())

    def _shown_warnings(self) -> list[str]:
        return []  # They are rows of the table.

    def _json(self, language: Language) -> dict[str, Any]:
        return {"version": VERSION, "ok": self.ok, "findings": rows_of(self._table_in(language))}

    def _csv_files(self, language: Language) -> Iterator[tuple[str, bytes]]:
        yield "tables/findings.csv", csv_bytes(self._table_in(language))

    def _answer(self, formatter: Formatter) -> list[Block]:
        return report.blocks(formatter, self._table_in(formatter.language))
