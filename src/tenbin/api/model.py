"""The public `Model`, and the functions that open and check a model file."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tenbin.analysis.findings import Finding
from tenbin.analysis.one_way import run_one_way
from tenbin.analysis.population_results import (
    PopulationResults,
    by_population,
    finding_table,
    parameter_table,
)
from tenbin.analysis.thresholds import run_thresholds
from tenbin.analysis.two_way import run_two_way
from tenbin.api import results, views
from tenbin.api.arguments import reads_numbers
from tenbin.api.execution import Execution
from tenbin.api.shown import language_of
from tenbin.errors import InputError, Location, Problems, input_error, suggest
from tenbin.messages import Language, Message
from tenbin.model.confidential import secrets_of
from tenbin.model.loading.requests import AnalysisRequests, requests_from
from tenbin.pipeline import run as analyses
from tenbin.pipeline.loading import LoadedModel, ModelLike, open_model, vary
from tenbin.pipeline.steps import Step
from tenbin.run import Run
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.api.calibration import Calibration
    from tenbin.api.export import ExportedWorkbook
    from tenbin.report.public import PublicRun

_Range = Sequence[float]
_PathLike = str | os.PathLike[str]
_log = logging.getLogger("tenbin")


def load(
    model: ModelLike,
    *,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    inputs: _PathLike | None = None,
    folder: _PathLike | None = None,
    allow_paths: Iterable[_PathLike] = (),
) -> Model:
    """Open a model file, or a mapping of the same shape. Raises `InputError` with every error.

    `scenario` and `set` are as in `Model.vary`. The model may read files only in `folder` (by
    default the file's own, or for a mapping the working one) and under `allow_paths`.
    `inputs` is an exported workbook, whose edited cells are taken.
    """
    allowed = [allow_paths] if isinstance(allow_paths, str | os.PathLike) else allow_paths
    if inputs is None:
        return Model(open_model(model, folder, allowed, scenario, set or {}))
    from tenbin.api.review import reviewed

    source = reviewed(open_model(model, folder, allowed, None, {}), Path(inputs))
    return Model(vary(source, scenario, set or {}, Problems()))


def check(
    model: ModelLike,
    *,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    folder: _PathLike | None = None,
    allow_paths: Iterable[_PathLike] = (),
    language: Language = "en",
) -> results.Check:
    """Like `load(...).check()`, but errors in the file are returned as findings, not raised."""
    try:
        loaded = load(model, scenario=scenario, set=set, folder=folder, allow_paths=allow_paths)
    except InputError as error:
        errors = map(Finding.of_problem, error.problems)
        return results.Check(finding_table([(None, errors)], language).assign(clause=None))
    return loaded.check(language)


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """A checked model. Each analysis returns a result and leaves the model as it was.

    Warnings are in each result's `warnings`, and are also sent to the logger `tenbin`.
    """

    _loaded: LoadedModel

    def __repr__(self) -> str:
        return f"<tenbin.Model {self.title!r}: {', '.join(self.strategies)}>"

    @property
    def title(self) -> str:
        return self._loaded.title.say(self._loaded.language)

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for case in self._loaded.cases for name in case.names))

    @property
    def parameters(self) -> pd.DataFrame:
        """Every parameter with its value, distribution, range and source."""
        language = self._loaded.language
        return by_population((case, parameter_table(case, language)) for case in self._loaded.cases)

    def vary(
        self, *, scenario: str | None = None, set: Mapping[str, object] | None = None
    ) -> Model:
        """This model under a scenario, or with names replaced by numbers or formulas.

        A name in `set` may also be a setting, as in `{"settings.horizon": "5 years"}`.
        """
        old = self._loaded
        for name in old.given.keys() & (set or {}).keys():
            message = Message("'{name}' is replaced already in this model", name=name)
            raise input_error(
                Location("set"),
                message,
                Message("Vary the model that it was made from."),
            )
        if scenario and old.scenario:
            message = Message(
                "this model is under the scenario '{scenario}' already", scenario=old.scenario
            )
            raise input_error(
                Location("scenario"),
                message,
                Message("Vary the model that it was made from."),
            )
        given = {**old.given, **(set or {})}
        return Model(vary(old.source, scenario or old.scenario, given, Problems()))

    @reads_numbers
    def run(
        self,
        only: Iterable[str] | None = None,
        *,
        draws: int | None = None,
        seed: int | None = None,
        patients: int | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: _PathLike | None = None,
        resume: bool = False,
        progress: bool = True,
    ) -> results.Results:
        """Everything that the file asks for, or `only` some of it; the base case always.

        `patients` simulates so many, one by one. The work is shared among `workers` processes, or
        on the Dask cluster at `scheduler`. A `checkpoint` file keeps it for a later `resume`.
        """
        options = analyses.PsaOptions(draws, seed, progress, patients)
        with self._running(
            only, options, Execution(workers, scheduler, checkpoint, resume)
        ) as found:
            return found

    @contextmanager
    def _running(
        self, only: Iterable[str] | None, options: analyses.PsaOptions, working: Execution
    ) -> Iterator[results.Results]:
        """The checkpoint lasts until the block ends, so that failing to save loses nothing."""
        named, loaded = analyses.named(only), self._under(options)
        with working.worker_pool(
            loaded, options.progress, named and sorted(named), options.draws, options.seed
        ):
            run = _logged(analyses.run(loaded, named, options))
            inputs = (*loaded.source.folder.paths, *filter(None, [loaded.source.path]))
            public = None
            if secrets_of([*loaded.cases, *chain(*loaded.scenario_cases.values())]):
                public = partial(_public_run, loaded, run, named, options)
            yield results.Results(run, inputs, public)

    def _under(self, options: analyses.PsaOptions) -> LoadedModel:
        """A simulation's patients and seed hold in every case, so they are settings."""
        old, given = self._loaded, dict[str, object]()
        cases = [*old.cases, *(case for own in old.scenario_cases.values() for case in own)]
        if options.patients:
            given["settings.patients"] = int(options.patients)
        if options.seed is not None and (given or any(case.settings.patients for case in cases)):
            given["settings.psa.seed"] = int(options.seed)
        return vary(old.source, old.scenario, {**old.given, **given}, Problems()) if given else old

    @reads_numbers
    def base_case(self, *, patients: int | None = None, seed: int | None = None) -> views.BaseCase:
        return self.run(["base"], patients=patients, seed=seed).base

    @reads_numbers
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
        """Draw every uncertain parameter. `draws` and `seed` default to the file's."""
        options = analyses.PsaOptions(draws, seed, progress, patients)
        with self._running(
            ["psa"], options, Execution(workers, scheduler, checkpoint, resume)
        ) as found:
            return views.PSA(found._run)

    def one_way(self, parameters: Sequence[str] | None = None) -> views.OneWay:
        """Vary these parameters; by default all that have a range, and the discount rate."""

        def add(part: PopulationResults) -> PopulationResults:
            asked = self._asked(part, {"one_way": {"parameters": parameters or []}})
            spans = None if parameters is None else asked.one_way
            return replace(part, one_way=run_one_way(part.base, spans))

        return views.OneWay(self._with(add))

    @reads_numbers
    def two_way(
        self,
        first: str,
        second: str,
        *,
        ranges: Mapping[str, _Range] | None = None,
        steps: int = 21,
    ) -> views.TwoWay:
        """Vary two parameters over a grid, by default between the ends of their own ranges."""
        entry = {"parameters": [first, second], "ranges": ranges or {}, "steps": steps}

        def add(part: PopulationResults) -> PopulationResults:
            grids = self._asked(part, {"two_way": [entry]}).two_way
            return replace(part, two_way=run_two_way(part.case, grids))

        return views.TwoWay(self._with(add))

    def thresholds(self, parameter: str, range: _Range | None = None) -> views.Thresholds:
        """Search for the values at which net benefits, and at which costs, are equal."""
        entry = {"parameter": parameter, **({} if range is None else {"range": range})}

        def add(part: PopulationResults) -> PopulationResults:
            spans = self._asked(part, {"thresholds": [entry]}).searches
            return replace(part, thresholds=run_thresholds(part.case, spans))

        return views.Thresholds(self._with(add))

    def horizons(self, horizons: Sequence[str] = ()) -> views.Horizons:
        """The base case over horizons such as '5 years'; by default the file's, or round ones."""

        def add(part: PopulationResults) -> PopulationResults:
            wanted = self._asked(part, {"horizons": horizons}).horizons
            return replace(part, horizons=analyses.horizons(self._loaded, part.base, wanted))

        return views.Horizons(self._with(add))

    def scenarios(self, names: Sequence[str] | None = None) -> views.Scenarios:
        """The base case under each of the file's scenarios, or under these."""
        known = self._loaded.scenario_cases
        for name in names or ():
            if name not in known:
                raise input_error(
                    Location(),
                    Message("there is no scenario '{name}'", name=name),
                    suggest(name, known),
                )
        chosen = {name: known[name] for name in (known if names is None else names)}
        loaded = replace(self._loaded, scenario_cases=chosen)
        return views.Scenarios(_logged(analyses.run(loaded, ["scenarios"], analyses.PsaOptions())))

    def cross_check(self) -> views.CrossCheck:
        """The partitioned model beside the state-transition model that the file asks for."""
        if not any(case.illness_death_models for case in self._loaded.cases):
            remedy = Message("Add 'cross_check' to the section 'analyses'.")
            raise input_error(
                Location(),
                Message("the model asks for no cross-check"),
                remedy,
            )
        return views.CrossCheck(self.run(["cross-check"])._run)

    def budget_impact(self) -> views.BudgetImpact:
        """Undiscounted costs by year and payer, as the file's `analyses: budget` asks."""
        if not any(case.file.spec.analyses.budget for case in self._loaded.cases):
            raise input_error(
                Location(),
                Message("the model asks for no budget"),
                Message("Add 'budget' to 'analyses'."),
            )
        return views.BudgetImpact(self.run(["budget"])._run)

    @reads_numbers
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
        """Fit the parameters of the section `calibration` to its targets."""
        from tenbin.api.calibration import calibrated

        working = Execution(workers, scheduler, checkpoint, resume)
        with working.worker_pool(self._loaded, progress, "calibration", draws, seed, population):
            return calibrated(self._loaded, population, analyses.PsaOptions(draws, seed, progress))

    def check(self, language: Language = "en") -> results.Check:
        """Run a reviewer's tests on the model, and try every analysis that `run` would make."""
        findings, clauses = analyses.check(self._loaded)
        found = finding_table(findings, language).assign(clause=None)
        if clauses:
            judged = clauses.table(language).assign(check="guideline")
            judged["message"] = judged["topic"].str.cat(judged["message"], sep=": ")
            rows = [*found.to_dict("records"), *judged.to_dict("records")]
            found = pd.DataFrame(rows, columns=found.columns).astype({"line": "Int64"})
        return results.Check(found)

    @reads_numbers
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
        """Write the model as an Excel workbook of live formulas. `draws=0` stores no PSA."""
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
        spoken = language_of(language, self._loaded.language)
        with WorkerPool(progress=progress):
            done = export(self._loaded, to, spoken, population, options)
        for warning in done.warnings:
            _log.warning("%s", warning.say())
        return done

    @staticmethod
    def _asked(part: PopulationResults, section: Mapping[str, object]) -> AnalysisRequests:
        return requests_from(section, part.case.parameters)

    def _with(self, add: Callable[[PopulationResults], PopulationResults]) -> Run:
        step = Step(None, lambda _, part: add(part), Message("in this analysis"))
        return _logged(analyses.run(self._loaded, ["base"], analyses.PsaOptions(), step))


def _public_run(
    loaded: LoadedModel, run: Run, only: frozenset[str] | None, options: analyses.PsaOptions
) -> PublicRun:
    # The report's libraries are slow to import, and most runs never need them.
    from tenbin.api.public_report import public_run

    return public_run(loaded, run, only, options)


def _logged(run: Run) -> Run:
    for warning in run.warnings:
        _log.warning("%s", warning.say())
    return run
