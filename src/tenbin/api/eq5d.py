"""The public `eq5d`: utilities from answers, their means, and QALYs."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from tenbin.api.arguments import reads_arguments
from tenbin.api.data_files import Data, DataFiles, text_frame, where_of, words_of
from tenbin.api.display import for_user
from tenbin.api.result import Result
from tenbin.curves.units import UNITS, stated_unit, time_in
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.identity import patients_over_time
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas, qaly_areas
from tenbin.evidence.qol.scores import Scores, Scoring, score
from tenbin.evidence.qol.value_sets import SHIPPED, read_value_set, shipped_set
from tenbin.evidence.selection import SelectedRows, rows_of
from tenbin.messages import Language, Message
from tenbin.plain_text import canonical
from tenbin.report import means as tables
from tenbin.report.document import Block, Paragraph
from tenbin.report.formatter import Formatter


@reads_arguments
def eq5d(
    data: Data | Sequence[object],
    value_set: Data | None = None,
    *,
    answers: str | Sequence[str] = (),
    country: str | None = None,
    version: str | None = None,
    method: str | None = None,
    mapping: Data | None = None,
    where: Mapping[str, object] | None = None,
    by: str | None = None,
    id: str | None = None,
    time: str | None = None,
    unit: str | None = None,
    death: str | None = None,
    until: float | str | None = None,
    sheet: str | None = None,
) -> Utilities:
    """Score EQ-5D answers, and give their mean utilities and, over time, QALYs.

    Args:
        data: A file or DataFrame of answers, or one or more profiles such as "11121".
        value_set: The name of a shipped value set, or a file or DataFrame with your own.
        answers: The five columns of answers, or the one of profiles, if they are not recognised.
        country: That of your own value set.
        version: That of your own value set: "3L", "5L" or "Y".
        method: That of your own value set: "direct", "crosswalk" or "mapping".
        mapping: The coefficients that map another instrument's scores to utilities.
        where: Only the rows that have these values, as `{column: value or values}`.
        by: The column whose values each get a mean, such as the state or the arm.
        id: The column that names the patient.
        time: The column of when each answer was given. With `id` and `unit`, it gives QALYs.
        unit: That of the times: "days", "weeks", "months" or "years".
        death: The column of the time of death, if any.
        until: When the QALYs end. By default at the latest answer.
        sheet: The sheet of a workbook to read.

    Returns:
        The utility of each row, and their means.

    Example:
        >>> tenbin.eq5d("11111", "japan-5l").table
          profile  utility
        0   11111        1
    """
    inputs, place = DataFiles(), Location("value_set")
    if isinstance(data, str) and re.fullmatch(r"[0-9]+([ ,]+[0-9]+)*", canonical(data)):
        data = re.findall("[0-9]+", canonical(data))
    if isinstance(data, Sequence) and not isinstance(data, str):
        data = pd.DataFrame({"profile": list(data)})
    table = inputs.table(data, sheet=sheet)
    patients = patients_over_time(table, id, time, time and by) if id else np.arange(len(table))
    rows = rows_of(table, where_of(where), by, patients, Location("where"))
    chosen = None
    if isinstance(value_set, str) and not PurePath(value_set).suffix:
        chosen = shipped_set(value_set, place)
    elif value_set is not None:
        tariff = inputs.table(value_set, "value_set")
        chosen = read_value_set(tariff, PurePath(tariff.file).name, country, version, method, place)
    elif mapping is None:
        raise input_error(
            place,
            Message("no value set is named"),
            Message("Name one of {shipped}, or a file.", shipped=", ".join(SHIPPED)),
        )
    coefficients = None if mapping is None else inputs.table(mapping, "mapping")
    scores = score(rows.table, Scoring(chosen, words_of(answers), coefficients), place)
    areas = None
    if time or death or until:
        time_unit = stated_unit(unit, Location("unit"))
        if not (time and id and time_unit):
            raise input_error(
                Location("time"),
                Message("QALYs need 'time', its 'unit' and the patient's 'id'"),
                Message("Give all three."),
            )
        end = None if until is None else time_in(until, time_unit, Location("until"))
        areas = qaly_areas(rows, scores.values, time, death, end, float(UNITS[time_unit]))
    return Utilities(rows, scores, areas, id, inputs)


@dataclass(frozen=True, repr=False, eq=False)
class Utilities(Result):
    """Scored EQ-5D answers.

    Example:
        >>> list(tenbin.eq5d(["11111", "21232"], "japan-5l").tables)
        ['scores', 'means', 'qalys', 'patients']
    """

    _rows: SelectedRows
    _scores: Scores
    _areas: QalyAreas | None
    _id: str | None
    _inputs: DataFiles

    @property
    def _means(self) -> Means:
        values = self._scores.values
        return Means.of(self._rows.groups, self._rows.patient, values, ~np.isnan(values))

    @property
    def table(self) -> pd.DataFrame:
        """The data as text, with the column `utility` last."""
        data = text_frame(self._rows.table).rename(columns={"utility": "utility_as_given"})
        return for_user(data.assign(utility=self._scores.values))

    @property
    def means(self) -> pd.DataFrame:
        """Each group's mean utility, with its standard error."""
        return for_user(self._means.table)

    @property
    def qalys(self) -> pd.DataFrame:
        """Each group's mean QALYs."""
        return for_user(self._areas.means.table.drop(columns="rows") if self._areas else None)

    @property
    def patients(self) -> pd.DataFrame:
        """Each patient's QALYs."""
        if self._areas is None or self._id is None:
            return for_user(None)
        first_rows = self._rows.table.select(self._areas.first)
        names = first_rows.texts(first_rows.column(self._id))
        return for_user(pd.DataFrame({"patient": names, "qalys": self._areas.qalys}))

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {
            "scores": self.table,
            "means": self.means,
            "qalys": self.qalys,
            "patients": self.patients,
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        value_set = self._scores.scoring.value_set
        keys = ("country", "version", "method", "source")
        return {"value_set": value_set and {key: getattr(value_set, key) for key in keys}}

    def _warnings(self) -> Sequence[ModelWarning]:
        warnings = list(self._scores.warnings)
        if self._areas:
            warnings += self._areas.warnings
        if not self._id and self._repeats_patients():
            text = Message(
                "The file seems to name patients, but no 'id' is given, so each row counts as one."
            )
            warnings.append(ModelWarning("unclustered", text, self._rows.table.place()))
        return warnings

    def _repeats_patients(self) -> bool:
        table = self._rows.table
        column = table.find("id", "patient", "usubjid", "subject", "患者", "患者id")
        return column is not None and len(set(table.texts(column))) < len(table)

    def _answer(self, formatter: Formatter) -> list[Block]:
        blocks: list[Block] = [Paragraph(tables.scoring(formatter, self._scores.scoring), "lead")]
        blocks += tables.utilities(formatter, self._means)
        if self._areas:
            blocks += tables.qalys(formatter, self._areas)
        return blocks

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return PurePath(self._rows.table.file).name, formatter.translate("Utilities")
