"""The public `Calibration`, and the file in which its sample waits for the PSA."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.analysis.calibration.fit import CalibrationResult, calibrate
from tenbin.analysis.calibration.targets import Predictor
from tenbin.analysis.checks.register import FindingRegister
from tenbin.analysis.checks.run_labels import BASE_CASE, examining
from tenbin.api.data_files import DataFiles
from tenbin.api.reported import Reported
from tenbin.api.saving import replace_file
from tenbin.arrays import Array
from tenbin.engines.batch import Runner
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.messages import Language, Message, Text
from tenbin.model.case import Case
from tenbin.pipeline.loading import LoadedModel
from tenbin.pipeline.run import PsaOptions
from tenbin.progress import progress_bar
from tenbin.report.data_files import csv_bytes
from tenbin.report.document import Block
from tenbin.report.formatter import Plain

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery

_FEWEST, _USUAL = 100, 1000


def calibrated(loaded: LoadedModel, population: str | None, options: PsaOptions) -> Calibration:
    cases = {case.population.name if case.population else None: case for case in loaded.cases}
    if (population or len(cases) > 1) and population not in cases:
        remedy = suggest(population or "", filter(None, cases))
        raise input_error(
            Location("--population"),
            Message("name one of the model's populations"),
            remedy,
        )
    case, draws = cases[population] if population else loaded.cases[0], options.draws or _USUAL
    if case.calibration is None:
        remedy = Message("Add the section 'calibration', with its parameters and targets.")
        raise input_error(
            case.file.place(),
            Message("the model has nothing to calibrate"),
            remedy,
        )
    if draws < _FEWEST:
        raise input_error(
            Location("draws"),
            Message("{draws} draws are too few", draws=draws),
            Message("Use at least {fewest}.", fewest=_FEWEST),
        )
    Predictor(case)
    predictor = Predictor(_shortened(loaded, case))
    with progress_bar("Calibration", None, options.progress) as advance:

        def predict(values: Mapping[str, Array]) -> Array:
            found = predictor(values)
            advance(found.shape[1])
            return found

        seed = case.settings.seed if options.seed is None else options.seed
        found = calibrate(case, predict, draws, seed)
    folder, sample = loaded.source.folder, case.calibration.sample
    hashes = {name: digest for name, digest in folder.hashes.items() if name != sample}
    paths = [*folder.paths, *filter(None, [loaded.source.path])]
    inputs = DataFiles(hashes, paths, [*folder.warnings, *_at_best_fit(loaded, found)])
    return Calibration(found, loaded.title, folder.locate(sample, case.calibration.place), inputs)


def _at_best_fit(loaded: LoadedModel, found: CalibrationResult) -> list[ModelWarning]:
    """The model's own warnings, with the values that will be its base case."""
    register, best = FindingRegister(), {name: values[:1] for name, values in found.values.items()}
    with register.open(), examining(BASE_CASE):
        Runner(found.case).run(best, strict=False)
    of_checks = [finding.warning for finding in register.findings(found.case) if finding.warning]
    of_file = [n for n in loaded.warnings([found.case]) if "calibrat" not in n.code]
    return [*of_checks, *of_file]


def _shortened(loaded: LoadedModel, case: Case) -> Case:
    """The case up to the year of its last target, where nothing before depends on the horizon."""
    assert case.calibration is not None
    last = max(target.time for target in case.calibration.targets)
    years = max(math.ceil(last - 1e-9), math.ceil(case.settings.cycle.years))
    horizon = case.settings.horizon
    if (
        horizon is None
        or horizon.to_age
        or horizon.years <= years
        or case.settings.counting == "simpson"
    ):
        return case
    return loaded.patched(case, {"settings.horizon": f"{years} years"})


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Reported):
    """A best fit and a posterior sample. `store` hands them to the model's later runs."""

    _found: CalibrationResult
    _title: Text
    _file: Path
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each parameter's prior, best fit, mean and 95% interval."""
        return self._found.table.copy()

    @property
    def targets(self) -> pd.DataFrame:
        """Each observation beside the model's prediction."""
        return self._found.targets.copy()

    @property
    def sample(self) -> pd.DataFrame:
        """The posterior's draws, a row each."""
        return pd.DataFrame({name: values[1:] for name, values in self._found.values.items()})

    def store(self) -> Path:
        """Write the file that the model names in `sample`. Load the model again to use it."""
        replace_file(
            self._file,
            csv_bytes(self._found.sample),
            Message("sample", context="file to write"),
        )
        return (
            Path(os.path.relpath(self._file))
            if self._file.is_relative_to(Path.cwd())
            else self._file
        )

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        own = self._found
        tables = {"parameters": own.table, "targets": own.targets, "stages": own.stages}
        return tables | {"correlations": own.correlations}

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"sample": self.sample}

    def _facts(self, language: Language) -> dict[str, Any]:
        own = self._found
        sizes = {"seed": own.seed, "draws": len(own.fits) - 1, "distinct": own.distinct}
        return sizes | {"log_marginal_likelihood": own.particles.log_evidence}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._found.warnings

    def _heading(self, words: Plain) -> tuple[str, str]:
        return words.text(self._title), words.translate("Calibration")

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report.calibration import estimates

        return estimates(words, self._found)

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report.calibration import blocks

        return list(blocks(words, self._found, gallery))
