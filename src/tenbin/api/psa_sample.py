"""The decision and the value of information, from a PSA sample that any program made."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tenbin import limits
from tenbin.analysis.base_case import run_base
from tenbin.analysis.checks.money_units import unlikely_threshold
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.psa_sample.one_file import read_sample
from tenbin.analysis.psa_sample.results import PsaSample
from tenbin.analysis.psa_sample.rows import checked
from tenbin.analysis.psa_sample.several_files import read_matrices, with_parameters
from tenbin.analysis.voi.tables import run_information
from tenbin.api.arguments import reads_numbers
from tenbin.api.data_files import Data, DataFiles, words_of
from tenbin.api.reported import Reported
from tenbin.errors import Location, ModelWarning, Problems, input_error
from tenbin.formula.scope import CLOCK_NAMES
from tenbin.formula.syntax import is_name
from tenbin.messages import Language, Message
from tenbin.model.loading.document import LocatedMapping, from_python
from tenbin.model.loading.yaml_reader import read_yaml
from tenbin.model.structure.elements import COST
from tenbin.pipeline.loading import open_model
from tenbin.report.document import Block
from tenbin.report.formatter import Plain
from tenbin.report.tables import SUMMARIES
from tenbin.tables.files import decode

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery

_TABLES = (
    *("psa", "psa_summary", "psa_quadrants", "acceptability", "evpi", "population_evpi"),
    *("evppi", "importance", "evsi"),
)
_Names = str | Sequence[str]


@reads_numbers
def analyse(
    sample: Data,
    *,
    threshold: float | None = None,
    thresholds: Sequence[float] = (),
    comparator: str | None = None,
    outcome: str | None = None,
    currency: str | None = None,
    parameters: Data | None = None,
    effects: Data | None = None,
    cost_columns: _Names = (),
    effect_columns: _Names = (),
    groups: Mapping[str, _Names] | None = None,
    people: float | None = None,
    information: str | os.PathLike[str] | Mapping[str, object] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
) -> SampleAnalysis:
    """With `effects`, the sample has only costs. `information` is that section of a model file."""
    inputs = DataFiles()
    if outcome not in (None, "qaly", "ly", "daly"):
        raise input_error(
            Location("outcome"),
            Message("there is no outcome '{outcome}'", outcome=outcome),
            Message("Use qaly, ly or daly."),
        )
    if not all(0 <= own < limits.MAGNITUDE for own in thresholds) or len(thresholds) > 1000:
        raise input_error(
            Location("thresholds"),
            Message("the thresholds are out of range"),
            Message("Give up to 1,000, from 0 on."),
        )
    table = inputs.rows(sample, sheet, where)
    if effects is None:
        found = read_sample(table, outcome, words_of(cost_columns), words_of(effect_columns))
    else:
        found = read_matrices(table, inputs.table(effects, "effects"), outcome)
    if parameters is not None:
        found = with_parameters(found, inputs.table(parameters, "parameters"))
    found = checked(table, found)
    if found.costs.shape[1] < 2:
        raise input_error(
            table.place(),
            Message("the sample has only one draw"),
            Message("Save every draw of the PSA."),
        )
    if (
        max(np.abs(own).max() for own in (found.costs, found.effects, *found.parameters.values()))
        >= limits.MAGNITUDE
    ):
        raise input_error(
            table.place(),
            Message("a value is past the limit of {magnitude:g}", magnitude=limits.MAGNITUDE),
            Message("Check its exponent."),
        )
    asked = _asked(information, inputs)
    if groups:
        named = {name: [_name(own) for own in words_of(parts)] for name, parts in groups.items()}
        asked.put("groups", from_python(named, "groups"), Location("groups"))
    if people is not None:
        asked.put("people", from_python({"now": people}, "people"), Location("people"))
    settings = {"threshold": threshold, "comparator": comparator, "outcome": found.outcome}
    stated = {
        "settings": {k: v for k, v in settings.items() if v is not None},
        "currency": currency,
    }
    part = _part(
        found,
        stated | {"analyses": {"information": asked}},
        tuple(map(float, thresholds)),
        table.place(),
    )
    doubts = (
        *unlikely_threshold(part.base, threshold, Location("threshold")),
        *unlikely_threshold(part.base, max(thresholds, default=None), Location("thresholds")),
    )
    return SampleAnalysis(part, tuple(doubts), Path(table.file).name, inputs)


def _asked(
    information: str | os.PathLike[str] | Mapping[str, object] | None, inputs: DataFiles
) -> LocatedMapping:
    if information is None or isinstance(information, Mapping):
        found: LocatedMapping = from_python(information or {}, "information")
    else:
        problems, name = Problems(), os.fspath(information)
        content = inputs.read(Path(information), limits.MODEL_BYTES)
        found = read_yaml(decode(content, Location(name)), name, problems)
        problems.raise_any()
    if "nested" in found:
        message = Message("nested Monte Carlo runs the model, and a sample has none")
        raise input_error(
            found.places["nested"],
            message,
            Message("Remove 'nested'."),
        )
    return found


def _name(column: str) -> str:
    """What formulas and groups call a column."""
    name = re.sub(r"\W+", "_", column).strip("_")
    return name if is_name(name) and name not in (*CLOCK_NAMES, "rest") else f"x_{name}"


def _part(
    sample: PsaSample, stated: Mapping[str, object], prices: tuple[float, ...], place: Location
) -> PopulationResults:
    """As a model of one node for each strategy, which is all that the report asks of a case."""
    given = {_name(column): own for column, own in sample.parameters.items()}
    if len(given) < len(sample.parameters):
        raise input_error(
            place,
            Message("two parameters' names differ only in their signs"),
            Message("Rename one."),
        )
    effect = sample.outcome
    model = {
        **stated,
        "parameters": {
            _name(column): {"value": float(own.mean()) * (abs(own.mean()) > 1e-25), "label": column}
            for column, own in sample.parameters.items()
        },
        "strategies": {
            name: {"model": {"type": "tree", COST: float(cost.mean()), effect: float(gain.mean())}}
            for name, cost, gain in zip(sample.names, sample.costs, sample.effects, strict=True)
        },
    }
    [case] = open_model(model, None, (), None, {}).cases
    totals = {
        measure: np.stack([own, np.full_like(own, np.nan)])
        for measure, own in ((COST, sample.costs), (effect, sample.effects))
    }
    varied = {name: own for name, own in given.items() if own.min() < own.max()}
    psa = PsaResult(case, sample.costs.shape[1], 1, totals, {}, (), given=varied, prices=prices)
    return PopulationResults(run_base(case), (), psa=psa, information=run_information(psa))


@dataclass(frozen=True, repr=False, eq=False)
class SampleAnalysis(Reported):
    """`table` is for the means. `tables` has acceptability and the value of information."""

    _part: PopulationResults
    _read: tuple[ModelWarning, ...]
    _name: str
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        return self._tables()["psa"].copy()

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        found = {name: SUMMARIES[name](self._part) for name in _TABLES}
        return {name: table for name, table in found.items() if table is not None}

    def _facts(self, language: Language) -> dict[str, Any]:
        case, psa = self._part.case, self._part.psa
        assert psa is not None
        return {"draws": psa.draws, "strategies": case.names, "parameters": list(psa.given or ())}

    def _warnings(self) -> Sequence[ModelWarning]:
        valued = self._part.information.warnings if self._part.information else ()
        return [
            *self._read,
            *(replace(own, place=own.place if own.place.file else Location()) for own in valued),
        ]

    def _heading(self, words: Plain) -> tuple[str, str]:
        return words.translate("Analysis of a PSA sample"), self._name

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report import psa_sample as sample

        return list(sample.answer(sample.subject_of(self._part, words.language)))

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report import psa_sample as sample

        subject = sample.subject_of(self._part, words.language)
        gallery.charts.extend(subject.charts)
        return sample.details(subject)
