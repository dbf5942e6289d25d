"""The public `eq5d`: utilities from answers, their means, and QALYs."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from tenbin.api.data_files import Data, DataFiles, where_of, words_of
from tenbin.api.reported import Reported
from tenbin.curves.units import UNITS, stated_unit, time_in
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.identity import patients_over_time
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas, areas_of
from tenbin.evidence.qol.scores import Scores, Scoring, score
from tenbin.evidence.qol.value_sets import SHIPPED, own_set, shipped_set
from tenbin.evidence.selection import SelectedRows, rows_of
from tenbin.messages import Language, Message
from tenbin.plain_text import canonical
from tenbin.report import means as tables
from tenbin.report.document import Block, Paragraph
from tenbin.report.formatter import Plain


def eq5d(
    data: Data | Sequence[str | int],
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
    """Score a table of answers, or profiles such as '11121'. With `time`, also each one's QALYs."""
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
        own = inputs.table(value_set, "value_set")
        chosen = own_set(own, PurePath(own.file).name, country, version, method, place)
    elif mapping is None:
        raise input_error(
            place,
            Message("no value set is named"),
            Message("Name one of {shipped}, or a file.", shipped=", ".join(SHIPPED)),
        )
    coefficients = None if mapping is None else inputs.table(mapping, "mapping")
    scores, areas = score(rows.table, Scoring(chosen, words_of(answers), coefficients), place), None
    if time or death or until:
        known = stated_unit(unit, Location("unit"))
        if not (time and id and known):
            raise input_error(
                Location("time"),
                Message("QALYs need 'time', its 'unit' and the patient's 'id'"),
                Message("Give all three."),
            )
        end = None if until is None else time_in(until, known, Location("until"))
        areas = areas_of(rows, scores.values, time, death, end, float(UNITS[known]))
    return Utilities(rows, scores, areas, id, inputs)


@dataclass(frozen=True, repr=False, eq=False)
class Utilities(Reported):
    """Scored answers."""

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
        own = self._rows.table
        frame = pd.DataFrame({name: own.texts(i) for i, name in enumerate(own.columns) if name})
        return frame.rename(columns={"utility": "utility_as_given"}).assign(
            utility=self._scores.values
        )

    @property
    def means(self) -> pd.DataFrame:
        return self._means.table

    @property
    def qalys(self) -> pd.DataFrame:
        """Each group's mean QALYs."""
        return self._areas.means.table.drop(columns="rows") if self._areas else pd.DataFrame()

    @property
    def patients(self) -> pd.DataFrame:
        """Each patient's QALYs."""
        if self._areas is None or self._id is None:
            return pd.DataFrame()
        own = self._rows.table.select(self._areas.first)
        return pd.DataFrame(
            {"patient": own.texts(own.column(self._id)), "qalys": self._areas.qalys}
        )

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {
            "scores": self.table,
            "means": self.means,
            "qalys": self.qalys,
            "patients": self.patients,
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        own = self._scores.scoring.value_set
        keys = ("country", "version", "method", "source")
        return {"value_set": own and {key: getattr(own, key) for key in keys}}

    def _warnings(self) -> Sequence[ModelWarning]:
        table = self._rows.table
        text = Message(
            "The file seems to name patients, but no 'id' is given, so each row counts as one."
        )
        column = (
            None
            if self._id
            else table.find("id", "patient", "usubjid", "subject", "患者", "患者id")
        )
        is_repeated = column is not None and len(set(table.texts(column))) < len(table)
        repeated = [ModelWarning("unclustered", text, table.place())] * is_repeated
        return [*self._scores.warnings, *(self._areas.warnings if self._areas else ()), *repeated]

    def _answer(self, words: Plain) -> list[Block]:
        lead = Paragraph(tables.scoring(words, self._scores.scoring), "lead")
        return [
            lead,
            *tables.utilities(words, self._means),
            *(tables.qalys(words, self._areas) if self._areas else ()),
        ]

    def _heading(self, words: Plain) -> tuple[str, str]:
        return PurePath(self._rows.table.file).name, words.translate("Utilities")
