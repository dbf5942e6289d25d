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
from tenbin.api.arguments import as_list, reads_arguments
from tenbin.api.data_files import Data, DataFiles, words_of
from tenbin.api.result import Result
from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.formula.scope import CLOCK_NAMES
from tenbin.formula.syntax import is_name
from tenbin.messages import Language, Message
from tenbin.model.loading.given_section import GivenSection
from tenbin.model.structure.elements import COST
from tenbin.pipeline import outputs
from tenbin.pipeline.loading import open_model
from tenbin.report.document import Block
from tenbin.report.formatter import Formatter
from tenbin.tables.files import decode

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery

_TABLES = (
    *("psa", "psa_summary", "psa_quadrants", "acceptability", "evpi", "population_evpi"),
    *("evppi", "importance", "evsi"),
)
_Names = str | Sequence[str]


@reads_arguments
def analyse(
    sample: Data,
    *,
    threshold: float | None = None,
    thresholds: float | Sequence[float] = (),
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
    """Analyse a PSA sample that Excel, TreeAge, R or any other program made.

    Args:
        sample: A file or DataFrame of each strategy's cost and effect, by draw.
        threshold: What one unit of the outcome is worth.
        thresholds: The threshold or thresholds of the acceptability curves and the EVPI.
        comparator: The strategy to compare with. By default the first.
        outcome: "qaly", "ly" or "daly". By default it is read from the headings.
        currency: A code such as "JPY".
        parameters: The inputs of each draw, if they are saved apart.
        effects: The effects, if they are saved apart. `sample` then has only costs.
        cost_columns: The column of each strategy's cost, if they are not recognised.
        effect_columns: That of each one's effect, in the same order.
        groups: Parameters whose EVPPI is wanted together, as `{name: column or columns}`.
        people: How many people the decision is for, which gives the population's EVPI.
        information: That section of a model file, as a mapping or a YAML file's path.
        where: Only the rows that have these values, as `{column: value or values}`.
        sheet: The sheet of a workbook to read.

    Returns:
        The decision, its uncertainty, and the value of information.

    Example:
        >>> draws = model.psa(200).outcomes[["draw", "strategy", "cost", "qaly"]]
        >>> list(tenbin.analyse(draws, threshold="500万").table["strategy"])
        ['usual_care', 'new_drug']
    """
    inputs, thresholds = DataFiles(), as_list(thresholds)
    if outcome not in (None, "qaly", "ly", "daly"):
        raise input_error(
            Location("outcome"),
            Message("there is no outcome '{outcome}'", outcome=outcome),
            Message("Use qaly, ly or daly."),
        )
    if not all(0 <= value < limits.MAGNITUDE for value in thresholds) or len(thresholds) > 1000:
        raise input_error(
            Location("thresholds"),
            Message("the thresholds are out of range"),
            Message("Give up to 1,000, from 0 on."),
        )
    table = inputs.rows(sample, sheet, where)
    if effects is None:
        draws = read_sample(table, outcome, words_of(cost_columns), words_of(effect_columns))
    else:
        draws = read_matrices(table, inputs.table(effects, "effects"), outcome)
    if parameters is not None:
        draws = with_parameters(draws, inputs.table(parameters, "parameters"))
    draws = checked(table, draws)
    if draws.costs.shape[1] < 2:
        raise input_error(
            table.place(),
            Message("the sample has only one draw"),
            Message("Save every draw of the PSA."),
        )
    arrays = (draws.costs, draws.effects, *draws.parameters.values())
    if max(np.abs(values).max() for values in arrays) >= limits.MAGNITUDE:
        raise input_error(
            table.place(),
            Message("a value is past the limit of {magnitude:g}", magnitude=limits.MAGNITUDE),
            Message("Check its exponent."),
        )
    asked = _asked(information, inputs)
    if groups:
        named = {
            name: [_name(column) for column in words_of(parts)] for name, parts in groups.items()
        }
        asked.add_argument("groups", named)
    if people is not None:
        asked.add_argument("people", {"now": people})
    settings = {"threshold": threshold, "comparator": comparator, "outcome": draws.outcome}
    stated = {
        "settings": {k: v for k, v in settings.items() if v is not None},
        "currency": currency,
    }
    part = _part(
        draws,
        stated | {"analyses": {"information": asked.entries}},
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
) -> GivenSection:
    if information is None or isinstance(information, Mapping):
        section = GivenSection.from_argument(information or {}, "information")
    else:
        name = os.fspath(information)
        content = inputs.read(Path(information), limits.MODEL_BYTES)
        section = GivenSection.from_yaml(decode(content, Location(name)), name)
    if place := section.place_of("nested"):
        message = Message("nested Monte Carlo runs the model, and a sample has none")
        raise input_error(
            place,
            message,
            Message("Remove 'nested'."),
        )
    return section


def _name(column: str) -> str:
    """What formulas and groups call a column."""
    name = re.sub(r"\W+", "_", column).strip("_")
    return name if is_name(name) and name not in (*CLOCK_NAMES, "rest") else f"x_{name}"


def _mean(values: Array) -> float:
    """The mean, or 0 if it is too small for a model file to hold."""
    mean = float(values.mean())
    return mean if abs(mean) > 1e-25 else 0.0


def _part(
    sample: PsaSample, stated: Mapping[str, object], prices: tuple[float, ...], place: Location
) -> PopulationResults:
    """The sample as the results of a model that has one node for each strategy, at its means."""
    given = {_name(column): values for column, values in sample.parameters.items()}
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
            _name(column): {"value": _mean(values), "label": column}
            for column, values in sample.parameters.items()
        },
        "strategies": {
            name: {"model": {"type": "tree", COST: float(cost.mean()), effect: float(gain.mean())}}
            for name, cost, gain in zip(sample.names, sample.costs, sample.effects, strict=True)
        },
    }
    [case] = open_model(model, None, (), None, {}).cases
    totals = {
        measure: np.stack([values, np.full_like(values, np.nan)])
        for measure, values in ((COST, sample.costs), (effect, sample.effects))
    }
    varied = {name: values for name, values in given.items() if values.min() < values.max()}
    psa = PsaResult(case, sample.costs.shape[1], 1, totals, {}, (), given=varied, prices=prices)
    return PopulationResults(run_base(case), ()).with_results(
        psa=psa, information=run_information(psa)
    )


@dataclass(frozen=True, repr=False, eq=False)
class SampleAnalysis(Result):
    """The analysis of a PSA sample. `table` is for the means.

    `tables` has acceptability and the value of information.

    Example:
        >>> draws = model.psa(200).outcomes[["draw", "strategy", "cost", "qaly"]]
        >>> evpi = tenbin.analyse(draws, threshold=5e6, thresholds=5e6).tables["evpi"]
        >>> list(evpi["threshold"])
        [5000000.0]
    """

    _part: PopulationResults
    _doubts: tuple[ModelWarning, ...]
    _name: str
    _inputs: DataFiles

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        tables = {name: outputs.population_table(self._part, name) for name in _TABLES}
        return {name: table for name, table in tables.items() if table is not None}

    def _facts(self, language: Language) -> dict[str, Any]:
        case, psa = self._part.case, self._part.psa
        assert psa is not None
        return {"draws": psa.draws, "strategies": case.names, "parameters": list(psa.given or ())}

    def _warnings(self) -> Sequence[ModelWarning]:
        valued = self._part.information.warnings if self._part.information else ()
        return [
            *self._doubts,
            *(
                warning if warning.place.file else replace(warning, place=Location())
                for warning in valued
            ),
        ]

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return formatter.translate("Analysis of a PSA sample"), self._name

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report import psa_sample as sample

        return list(sample.answer(sample.context_of(self._part, formatter.language)))

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        from tenbin.report import psa_sample as sample

        context = sample.context_of(self._part, formatter.language)
        gallery.charts.extend(context.charts)
        return sample.details(context)
