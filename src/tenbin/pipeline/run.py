"""Run a model's analyses under one register of checks, for `run` and for `check` alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

from tenbin.analysis.base_case import BaseCaseResult, run_base
from tenbin.analysis.calibration.checks import undoing_scenario
from tenbin.analysis.checks.register import FindingRegister
from tenbin.analysis.checks.run_labels import BASE_CASE, examining, in_populations, in_scenario
from tenbin.analysis.findings import Finding
from tenbin.analysis.perspectives import PAYER
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.scenarios import ScenarioResult, of_population, run_scenario
from tenbin.errors import Location, ModelWarning, Problems, input_error, suggest
from tenbin.guidelines.clauses import AnalysisFacts, Checklist, judge
from tenbin.guidelines.editions import EDITIONS
from tenbin.guidelines.price.repricing import Repricing, reprice
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.pipeline.idle_patches import idle_in_cases, idle_scenarios
from tenbin.pipeline.loading import LoadedModel
from tenbin.pipeline.missing_values import missing_values
from tenbin.pipeline.steps import STEPS, Job, PsaOptions, Step, horizons, psa
from tenbin.progress import progress_bar
from tenbin.run import Run

__all__ = ["ANALYSES", "PsaOptions", "bases", "check", "horizons", "named", "run"]

ANALYSES = (
    "base",
    "dsa",
    "two-way",
    "thresholds",
    "scenarios",
    "horizons",
    "cross-check",
    "marginal",
    "budget",
    "seeds",
    "psa",
    "voi",
    "price",
)
_UNDER_ONE_BAR = ("dsa", "two-way", "thresholds", "horizons")
Findings = list[tuple[Case | None, Sequence[Finding]]]
_T = TypeVar("_T")
_Item = TypeVar("_Item")


def each(items: Iterable[_Item], work: Callable[[_Item], _T]) -> list[_T]:
    """The work for every item, with the errors of all of them raised together."""
    problems, done = Problems(), []
    for item in items:
        with problems.gathering():
            done.append(work(item))
    problems.raise_any()
    return done


def bases(loaded: LoadedModel) -> list[BaseCaseResult]:
    with examining(BASE_CASE):
        return each(loaded.cases, _base)


def _base(case: Case) -> BaseCaseResult:
    return run_base(case, lambda _: of_population(case, Message("base case")))


def run(
    loaded: LoadedModel, only: Iterable[str] | None, options: PsaOptions, also: Step | None = None
) -> Run:
    """The analyses named in `only` or, by default, all that the file has the inputs for."""
    job = Job(loaded, named(only), options, FindingRegister())
    return _PipelineRun(job, (*STEPS, also) if also else STEPS).run()


def check(loaded: LoadedModel) -> tuple[Findings, Checklist | None]:
    """Try a whole run, going on after each error. A model with errors is judged by no guideline."""
    running = _PipelineRun(
        Job(loaded, None, PsaOptions(progress=False), FindingRegister(), True), STEPS
    )
    tried, found = running.run(), Findings()
    for part in tried.parts:
        of_checks = {finding.warning for finding in part.findings}
        others = [warning for warning in dict.fromkeys(part.warnings) if warning not in of_checks]
        findings = [*part.findings, *map(Finding.of_warning, others)]
        found.append((part.case, [f for f in findings if f.place not in running.idle_places]))
    stale = [
        replace(Finding.of_problem(problem), check="psa", status="note")
        for cases in loaded.scenario_cases.values()
        for case in cases
        for problem in case.parameters.psa_problems
    ]
    general = map(Finding.of_warning, running.warnings)
    errors = map(Finding.of_problem, running.problems.error().problems)
    found.append((None, list(dict.fromkeys([*general, *stale, *errors]))))
    return found, tried.checklist


class _PipelineRun:
    """A job on its way. `warnings` are those of no single population. Only a trial has `problems`:
    any other job ends at its first error."""

    def __init__(self, job: Job, steps: Sequence[Step]) -> None:
        self._job, self._steps, self._done = job, steps, set[str]()
        self.warnings: list[ModelWarning] = []
        self.problems = Problems()

    def run(self) -> Run:
        loaded, register = self._job.loaded, self._job.register
        found, variants, price = list[BaseCaseResult](), None, None
        with register.open():
            for cases in (
                [[case] for case in loaded.cases] if self._job.is_trial else [loaded.cases]
            ):
                with self._attempt(), examining(BASE_CASE):
                    found += each(cases, _base)
            self.warnings += idle_in_cases(loaded)
            parts = [self._part(base) for base in found]
            # An error of the base case would only be found again in each scenario.
            if not self.problems:
                with self._attempt():
                    variants = self._scenarios(found)
                with self._attempt():
                    price = self._price(parts)
        parts = [replace(part, findings=register.findings(part.case)) for part in parts]
        self.warnings += register.of_other_populations()
        run = Run(
            title=loaded.title,
            language=loaded.language,
            parts=tuple(parts),
            scenarios=variants,
            scenario=loaded.scenario,
            overrides={name: str(value) for name, value in loaded.given.items()},
            inputs=dict(loaded.source.folder.hashes),
            warnings=self._all_warnings(parts),
            price=price,
            edits=loaded.source.edits,
            checklist=None if self.problems else _checklist(found, self._done),
        )
        missing = list(dict.fromkeys(missing_values(run)))
        self.warnings += missing
        return replace(run, warnings=(*run.warnings, *missing))

    @property
    def idle_places(self) -> set[Location]:
        """That a patch is idle says more than that the name it adds is unused."""
        return {warning.place for warning in self.warnings if warning.code == "idle_patch"}

    def _all_warnings(self, parts: Sequence[PopulationResults]) -> tuple[ModelWarning, ...]:
        found, idle = in_populations([(p.case, p.warnings) for p in parts]), self.idle_places
        return tuple(dict.fromkeys([*(n for n in found if n.place not in idle), *self.warnings]))

    def _attempt(self) -> AbstractContextManager[None]:
        return self.problems.gathering() if self._job.is_trial else nullcontext()

    def _wants(self, name: str, has_inputs: object, is_default: bool = True) -> bool:
        if not has_inputs and self._job.wants(name, by_default=False):
            text = Message(
                "The analysis '{name}' is not run: the model file gives it nothing to vary.",
                name=name,
            )
            self.warnings.append(ModelWarning("nothing_to_vary", text))
        is_wanted = bool(has_inputs) and self._job.wants(name, is_default)
        if is_wanted:
            self._done.add(name)
        return is_wanted

    def _part(self, base: BaseCaseResult) -> PopulationResults:
        job, part = self._job, PopulationResults(base, ())
        label = of_population(base.case, Message("Sensitivity analyses", context="progress"))
        # The other analyses show their own progress, which a bar around them would hide.
        for has_bar, group in groupby(self._steps, lambda step: step.name in _UNDER_ONE_BAR):
            steps = list(group)
            with progress_bar(label, len(steps), has_bar and job.options.progress) as advance:
                for step in steps:
                    part = self._after(step, part)
                    advance(1)
        if part.psa:
            self._done.add("psa")
        return part

    def _after(self, step: Step, part: PopulationResults) -> PopulationResults:
        is_wanted = step.has_inputs(part.base)
        if step.name:
            is_wanted = self._wants(step.name, is_wanted, step.is_default(self._job, part.case))
        if is_wanted:
            with self._attempt(), examining(step.where):
                part = step.add(self._job, part)
        return part

    def _scenarios(self, bases: Sequence[BaseCaseResult]) -> tuple[ScenarioResult, ...] | None:
        loaded = self._job.loaded
        if not self._wants("scenarios", loaded.scenario_cases or loaded.left_out):
            return None
        self.warnings += loaded.left_out
        for name, cases in loaded.scenario_cases.items():
            for case in cases:
                loading = map(Finding.of_warning, loaded.warnings([case]))
                self._job.register.add(case, loading, in_scenario(name))
        found = each(
            loaded.scenario_cases.items(), lambda s: run_scenario(s[0], loaded.source, s[1])
        )
        variants = tuple(variant for group in found for variant in group)
        for variant in variants:
            self.warnings += undoing_scenario(variant.name, variant.case)
        self.warnings += idle_scenarios(loaded, bases, variants)
        return variants

    def _price(self, parts: Sequence[PopulationResults]) -> Repricing | None:
        if not self._wants("price", all(part.case.file.spec.pricing for part in parts)):
            return None
        payers = [self._payers(part) for part in parts]
        with examining(Message("at another price")):
            price = reprice(payers)
        self.warnings += price.warnings
        return price

    def _payers(self, part: PopulationResults) -> tuple[BaseCaseResult, PsaResult | None]:
        """A price follows from the payer's perspective, whichever the base case has."""
        payer = next((own.case for own in part.perspectives if own.name == PAYER), part.case)
        if payer is part.case:
            return part.base, part.psa
        base = _base(payer)
        return base, psa(self._job, base) if part.psa else None


def _checklist(bases: Sequence[BaseCaseResult], analyses: Iterable[str]) -> Checklist | None:
    edition = EDITIONS.get(bases[0].case.settings.guideline.name)
    facts = [AnalysisFacts(base, frozenset(analyses)) for base in bases]
    return judge(edition, facts) if edition else None


def named(only: Iterable[str] | None) -> frozenset[str] | None:
    if only is None:
        return None
    names = {name.strip() for name in (only.split(",") if isinstance(only, str) else only)}
    for name in sorted(names - set(ANALYSES)):
        raise input_error(
            Location("--only"),
            Message("there is no analysis '{name}'", name=name),
            suggest(name, ANALYSES),
        )
    return frozenset(names)
