"""The public `Model`, and the functions that open and check a model file."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tenbin.analysis.findings import Finding
from tenbin.analysis.population_results import by_population, parameter_table
from tenbin.api import views
from tenbin.api.arguments import as_list, language_of, reads_arguments
from tenbin.api.check import Check
from tenbin.api.data_files import DataFiles
from tenbin.api.display import for_user
from tenbin.api.execution import Execution
from tenbin.api.pickling import Picklable
from tenbin.api.results import Results
from tenbin.api.run_request import RunRequest
from tenbin.errors import InputError, Location, ModelWarning, Problems, input_error, suggest
from tenbin.messages import Message, Verbatim
from tenbin.model.case import Case
from tenbin.model.confidential import secrets_of
from tenbin.pipeline import run as analyses
from tenbin.pipeline.loading import LoadedModel, ModelLike, open_model, vary
from tenbin.run import Run
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.api.calibration import Calibration
    from tenbin.api.export import ExportedWorkbook
    from tenbin.report.public import PublicRun

_PathLike = str | os.PathLike[str]
Paths = _PathLike | Iterable[_PathLike]
_Names = str | Sequence[str]
_Range = Sequence[float | str]
_log = logging.getLogger("tenbin")


@reads_arguments
def load(
    model: ModelLike,
    *,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    inputs: _PathLike | None = None,
    folder: _PathLike | None = None,
    allow_paths: Paths = (),
) -> Model:
    """Open a model, or raise `InputError` with every error in it.

    Args:
        model: A model file's path, or a mapping of the same shape.
        scenario: One of the file's scenarios, to take as the base case.
        set: Numbers or formulas in place of the file's own, as in `Model.vary`.
        inputs: A workbook that was exported from this model, whose edited cells are taken.
        folder: The one folder in which the model may read files. By default the file's own, or
            for a mapping the working folder.
        allow_paths: A further folder or folders that it may read.

    Returns:
        The model, ready to run.

    Example:
        >>> tenbin.load("starter/model.yaml", scenario="half_price")
        <tenbin.Model 'A new drug against usual care': usual_care, new_drug>
    """
    allowed = as_list(allow_paths)
    if inputs is None:
        return Model(open_model(model, folder, allowed, scenario, set or {}))
    from tenbin.api.review import reviewed

    source = reviewed(open_model(model, folder, allowed, None, {}), Path(inputs))
    return Model(vary(source, scenario, set or {}, Problems()))


@reads_arguments
def check(
    model: ModelLike,
    *,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    folder: _PathLike | None = None,
    allow_paths: Paths = (),
    language: str | None = None,
) -> Check:
    """Check a model as `load(...).check()` does, but give its errors as findings, not raise them.

    Args:
        model: A model file's path, or a mapping of the same shape.
        scenario: One of the file's scenarios, to take as the base case.
        set: Numbers or formulas in place of the file's own, as in `Model.vary`.
        folder: The one folder in which the model may read files. By default the file's own, or
            for a mapping the working folder.
        allow_paths: A further folder or folders that it may read.
        language: That of the findings' table: "en", the default, or "ja".

    Returns:
        The findings.

    Example:
        >>> tenbin.check("starter/model.yaml", set={"no_such_name": 1}).ok
        False
    """
    try:
        loaded = load(model, scenario=scenario, set=set, folder=folder, allow_paths=allow_paths)
    except InputError as error:
        errors = [Finding.of_problem(problem) for problem in error.problems]
        paths = [] if isinstance(model, Mapping) else [Path(model)]
        title = Verbatim(paths[0].name) if paths else Message("Cost-effectiveness analysis")
        language = language_of(language, "en")
        return Check([(None, errors)], None, title, language, language, DataFiles(paths=paths))
    return loaded.check(language)


@dataclass(frozen=True, repr=False, eq=False)
class Model(Picklable):
    """A checked model, as `load` returns it. An analysis leaves the model as it was.

    Warnings are in each result's `warnings`, and are also sent to the logger `tenbin`.

    Example:
        >>> model.strategies
        ('usual_care', 'new_drug')
    """

    _loaded: LoadedModel

    def __repr__(self) -> str:
        return f"<tenbin.Model {self.title!r}: {', '.join(self.strategies)}>"

    @property
    def title(self) -> str:
        """The title, in the model's language."""
        return self._loaded.title.say(self._loaded.language)

    @property
    def strategies(self) -> tuple[str, ...]:
        """The strategies' names, in the file's order."""
        return tuple(dict.fromkeys(name for case in self._loaded.cases for name in case.names))

    @property
    def parameters(self) -> pd.DataFrame:
        """Every parameter with its value, distribution, range and source."""
        language = self._loaded.language
        tables = [(case, parameter_table(case, language)) for case in self._loaded.cases]
        return for_user(by_population(tables))

    @reads_arguments
    def vary(
        self, *, scenario: str | None = None, set: Mapping[str, object] | None = None
    ) -> Model:
        """This model under a scenario, or with some of its inputs replaced.

        Args:
            scenario: One of the file's scenarios, to take as the base case.
            set: A number or a formula for each name to replace. A name may also be a setting,
                as in `{"settings.horizon": "5 years"}`.

        Returns:
            A new model.

        Example:
            >>> cheaper = model.vary(set={"price": "price / 2"})
            >>> list(cheaper.parameters["replaced_by"].dropna())
            ['price / 2']
        """
        loaded, replacements = self._loaded, set or {}
        remedy = Message("Vary the model that it was made from.")
        if repeated := [name for name in replacements if name in loaded.given]:
            message = Message("'{name}' is replaced already in this model", name=repeated[0])
            raise input_error(Location("set"), message, remedy)
        if scenario and loaded.scenario:
            message = Message(
                "this model is under the scenario '{scenario}' already", scenario=loaded.scenario
            )
            raise input_error(Location("scenario"), message, remedy)
        given = {**loaded.given, **replacements}
        return Model(vary(loaded.source, scenario or loaded.scenario, given, Problems()))

    @reads_arguments
    def run(
        self,
        only: str | Iterable[str] | None = None,
        *,
        draws: int | None = None,
        seed: int | None = None,
        patients: int | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: _PathLike | None = None,
        resume: bool = False,
        progress: bool = True,
    ) -> Results:
        """Run every analysis that the file asks for, as `tenbin run` does.

        Args:
            only: The analysis or analyses to run instead, such as "one_way" or "psa". The base
                case is always run.
            draws: How many draws the PSA has. By default as the file says.
            seed: That of the draws and the patients. By default the file's.
            patients: Simulate so many patients one by one, in place of a cohort.
            workers: How many processes share the work.
            scheduler: The address of a Dask cluster to do it on.
            checkpoint: A file that keeps the work while it lasts, in case it is interrupted.
            resume: Whether to go on from the `checkpoint`.
            progress: Whether to show progress bars.

        Returns:
            The results of all of them.

        Example:
            >>> results = model.run(["one_way", "psa"], draws=100)
            >>> len(results.psa.parameters)
            100
        """
        options = analyses.PsaOptions(draws, seed, progress, patients)
        execution = Execution(workers, scheduler, checkpoint, resume)
        with self._running(only, options, execution) as results:
            return results

    @reads_arguments
    def base_case(self, *, patients: int | None = None, seed: int | None = None) -> views.BaseCase:
        """Run the model with every input at its base value.

        Args:
            patients: Simulate so many patients one by one, in place of a cohort.
            seed: That of the patients. By default the file's.

        Returns:
            Each strategy's totals, and how the strategies compare.

        Example:
            >>> list(model.base_case().table["strategy"])
            ['usual_care', 'new_drug']
        """
        return self.run("base", patients=patients, seed=seed).base

    @reads_arguments
    def psa(
        self,
        draws: int | None = None,
        *,
        seed: int | None = None,
        patients: int | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: _PathLike | None = None,
        resume: bool = False,
        progress: bool = True,
    ) -> views.PSA:
        """Run a probabilistic sensitivity analysis, which draws every uncertain parameter.

        Args:
            draws: How many draws. By default as the file says.
            seed: That of the draws and the patients. By default the file's.
            patients: Simulate so many patients one by one, in place of a cohort.
            workers: How many processes share the work.
            scheduler: The address of a Dask cluster to do it on.
            checkpoint: A file that keeps the work while it lasts, in case it is interrupted.
            resume: Whether to go on from the `checkpoint`.
            progress: Whether to show progress bars.

        Returns:
            The draws, with their means, acceptability and the EVPI.

        Example:
            >>> model.psa(100, seed=7).table.equals(model.psa(100, seed=7).table)
            True
        """
        options = analyses.PsaOptions(draws, seed, progress, patients)
        execution = Execution(workers, scheduler, checkpoint, resume)
        with self._running(["psa"], options, execution) as results:
            return results._as(views.PSA)

    @reads_arguments
    def information(
        self,
        draws: int | None = None,
        *,
        seed: int | None = None,
        patients: int | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: _PathLike | None = None,
        resume: bool = False,
        progress: bool = True,
    ) -> views.Information:
        """Run a PSA, and estimate the value of information from it. `voi` is another name for this.

        Args:
            draws: How many draws. By default as the file says.
            seed: That of the draws and the patients. By default the file's.
            patients: Simulate so many patients one by one, in place of a cohort.
            workers: How many processes share the work.
            scheduler: The address of a Dask cluster to do it on.
            checkpoint: A file that keeps the work while it lasts, in case it is interrupted.
            resume: Whether to go on from the `checkpoint`.
            progress: Whether to show progress bars.

        Returns:
            The EVPPI of each parameter, and the EVSI of the file's studies.

        Example:
            >>> "hr_drug" in list(model.information(1000).table["name"])
            True
        """
        options = analyses.PsaOptions(draws, seed, progress, patients)
        execution = Execution(workers, scheduler, checkpoint, resume)
        with self._running(["voi"], options, execution) as results:
            return results._as(views.Information)

    voi = information

    @reads_arguments
    def one_way(self, parameters: _Names | None = None) -> views.OneWay:
        """Move each parameter to both ends of its range. `dsa` is another name for this.

        Args:
            parameters: The parameter or parameters to vary. By default all that have a range, and
                the discount rate.

        Returns:
            The result at each end.

        Example:
            >>> model.one_way("price").table[["parameter", "low", "high"]]
              parameter     low    high
            0     price 400,000 800,000
        """
        asked = {} if parameters is None else {"parameters": as_list(parameters)}
        return self._with_base_case({"one_way": asked})._as(views.OneWay)

    dsa = one_way

    @reads_arguments
    def two_way(
        self,
        first: str,
        second: str,
        *,
        ranges: Mapping[str, _Range] | None = None,
        steps: int = 21,
    ) -> views.TwoWay:
        """Vary two parameters together over a grid.

        Args:
            first: One parameter.
            second: The other.
            ranges: The ends for either, as `{name: (low, high)}`. By default their own ranges.
            steps: How many values each takes.

        Returns:
            A row for each point of the grid and each strategy.

        Example:
            >>> len(model.two_way("price", "hr_drug", ranges={"price": (0, 1e6)}, steps=3).table)
            18
        """
        grid = {"parameters": [first, second], "ranges": ranges or {}, "steps": steps}
        return self._with_base_case({"two_way": [grid]})._as(views.TwoWay)

    @reads_arguments
    def thresholds(self, parameter: str, range: _Range | None = None) -> views.Thresholds:
        """Search for the values of a parameter at which net benefits, and costs, are equal.

        Args:
            parameter: The parameter to vary.
            range: The two values to search between. By default 0 and 1 for a proportion, and
                else 0 and ten times its value.

        Returns:
            The values that were found.

        Example:
            >>> bool(0 < model.thresholds("price", (0, 1e6)).table["value"][0] < 1e6)
            True
        """
        search: dict[str, object] = {"parameter": parameter}
        if range is not None:
            search["range"] = range
        return self._with_base_case({"thresholds": [search]})._as(views.Thresholds)

    @reads_arguments
    def horizons(self, horizons: _Names = ()) -> views.Horizons:
        """Run the base case over other time horizons.

        Args:
            horizons: One or more, such as "5 years". By default the file's, or else round ones.

        Returns:
            The result under each.

        Example:
            >>> set(model.horizons("5 years").table["horizon"])
            {'5 years'}
        """
        return self._with_base_case({"horizons": as_list(horizons)})._as(views.Horizons)

    @reads_arguments
    def scenarios(self, names: _Names | None = None) -> views.Scenarios:
        """Run the base case under the file's scenarios.

        Args:
            names: The scenario or scenarios to run. By default all.

        Returns:
            The result under each.

        Example:
            >>> list(model.scenarios("half_price").table["strategy"])
            ['usual_care', 'new_drug']
        """
        known = self._loaded.scenario_cases
        chosen = None if names is None else tuple(as_list(names))
        if unknown := [name for name in chosen or () if name not in known]:
            message = Message("there is no scenario '{name}'", name=unknown[0])
            raise input_error(Location(), message, suggest(unknown[0], known))
        request = RunRequest(analyses.named(["scenarios"]), scenarios=chosen)
        return _results(self._loaded, request)._as(views.Scenarios)

    def cross_check(self) -> views.CrossCheck:
        """Set a partitioned model beside the state-transition model that the file asks for.

        Returns:
            The totals of both approaches.

        Example:
            >>> tenbin.load("oncology/model.yaml").cross_check().table["approach"].nunique()
            2
        """
        if not any(case.illness_death_models for case in self._loaded.cases):
            remedy = Message("Add 'cross_check' to the section 'analyses'.")
            raise input_error(Location(), Message("the model asks for no cross-check"), remedy)
        return self.run("cross-check")._as(views.CrossCheck)

    def budget_impact(self) -> views.BudgetImpact:
        """Work out the budget impact, as `budget` under the file's `analyses` asks.

        Returns:
            Undiscounted costs by year and payer.

        Example:
            >>> "payer" in vaccination.budget_impact().table
            True
        """
        if not any(case.requests.budget for case in self._loaded.cases):
            remedy = Message("Add 'budget' to 'analyses'.")
            raise input_error(Location(), Message("the model asks for no budget"), remedy)
        return self.run("budget")._as(views.BudgetImpact)

    @reads_arguments
    def calibrate(
        self,
        draws: int | None = None,
        *,
        seed: int | None = None,
        population: str | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: _PathLike | None = None,
        resume: bool = False,
        progress: bool = True,
    ) -> Calibration:
        """Fit the parameters of the file's section `calibration` to its targets.

        Args:
            draws: How many draws of the posterior to keep. By default 1,000.
            seed: That of the draws. By default the file's.
            population: The population to calibrate, if the model has several.
            workers: How many processes share the work.
            scheduler: The address of a Dask cluster to do it on.
            checkpoint: A file that keeps the work while it lasts, in case it is interrupted.
            resume: Whether to go on from the `checkpoint`.
            progress: Whether to show progress bars.

        Returns:
            The best fit and the posterior's draws. The model uses them once they are stored.

        Example:
            >>> list(uncalibrated.calibrate(100).sample)
            ['risk']
        """
        from tenbin.api.calibration import calibrated

        execution = Execution(workers, scheduler, checkpoint, resume)
        with execution.worker_pool(self._loaded, progress, "calibration", draws, seed, population):
            return calibrated(self._loaded, population, analyses.PsaOptions(draws, seed, progress))

    @reads_arguments
    def check(self, language: str | None = None) -> Check:
        """Run a reviewer's tests on the model, and try every analysis that `run` would make.

        Args:
            language: That of the findings' table: "en", the default, or "ja".

        Returns:
            The findings, and how the model stands against its guideline.

        Example:
            >>> model.check().ok
            True
        """
        loaded = self._loaded
        asked = None if language is None else language_of(language, "en")
        findings, checklist = analyses.check(loaded)
        inputs = DataFiles.of_model(loaded.source)
        return Check(findings, checklist, loaded.title, loaded.language, asked, inputs)

    @reads_arguments
    def export(
        self,
        to: _PathLike,
        *,
        language: str | None = None,
        population: str | None = None,
        draws: int | None = None,
        seed: int | None = None,
        progress: bool = True,
    ) -> Path:
        """Write the model as an Excel workbook of live formulas.

        Args:
            to: The workbook's path, ending in `.xlsx`.
            language: "en" or "ja". By default the model's.
            population: The one population to export. By default all.
            draws: How many draws of the PSA to store, or 0 for none. By default as the file says,
                up to 10,000.
            seed: That of the draws. By default the file's.
            progress: Whether to show progress bars.

        Returns:
            The workbook's path.

        Example:
            >>> model.export("model.xlsx", draws=0).name
            'model.xlsx'
        """
        return self._export(Path(to), language, population, draws, seed, progress).path

    def _export(
        self,
        to: Path,
        language: str | None,
        population: str | None,
        draws: int | None,
        seed: int | None,
        progress: bool,
    ) -> ExportedWorkbook:
        from tenbin.api.export import export

        options = None if draws == 0 else analyses.PsaOptions(draws, seed, progress)
        language = language_of(language, self._loaded.language)
        with WorkerPool(progress=progress):
            workbook = export(self._loaded, to, language, population, options)
        _log_warnings(self._loaded, workbook.warnings)
        return workbook

    @contextmanager
    def _running(
        self, only: Iterable[str] | None, options: analyses.PsaOptions, execution: Execution
    ) -> Iterator[Results]:
        """The checkpoint lasts until the block ends, so that failing to save loses nothing."""
        named, loaded = analyses.named(only), self._with_patients(options)
        with execution.worker_pool(
            loaded, options.progress, named and sorted(named), options.draws, options.seed
        ):
            yield _results(loaded, RunRequest(named, options))

    def _with_patients(self, options: analyses.PsaOptions) -> LoadedModel:
        """A simulation's patients and seed hold in every case, so they become settings."""
        loaded, settings = self._loaded, dict[str, object]()
        if options.patients:
            settings["settings.patients"] = int(options.patients)
        is_simulated = options.patients or any(case.settings.patients for case in _cases(loaded))
        if is_simulated and options.seed is not None:
            settings["settings.psa.seed"] = int(options.seed)
        if not settings:
            return loaded
        return vary(loaded.source, loaded.scenario, {**loaded.given, **settings}, Problems())

    def _with_base_case(self, asked: Mapping[str, object]) -> Results:
        """Run the base case and one analysis, written as under `analyses` in a file."""
        return _results(self._loaded, RunRequest(analyses.named(["base"]), asked=asked))


def _cases(loaded: LoadedModel) -> list[Case]:
    """The cases of the base case and of every scenario."""
    return [*loaded.cases, *(case for cases in loaded.scenario_cases.values() for case in cases)]


def _results(loaded: LoadedModel, request: RunRequest) -> Results:
    run = request.run(loaded)
    _log_warnings(loaded, run.warnings)
    public = partial(_public_run, loaded, run, request) if secrets_of(_cases(loaded)) else None
    return Results(run, DataFiles.of_model(loaded.source), public)


def _public_run(loaded: LoadedModel, run: Run, request: RunRequest) -> PublicRun:
    # The report's libraries are slow to import, and most runs never need them.
    from tenbin.api.public_report import public_run

    return public_run(loaded, run, request)


def _log_warnings(loaded: LoadedModel, warnings: Iterable[ModelWarning]) -> None:
    for warning in warnings:
        _log.warning("%s", warning.say(loaded.language))
