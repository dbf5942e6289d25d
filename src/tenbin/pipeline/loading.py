"""Open a model and check all of it, scenarios included, reporting every error at once."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from tenbin.analysis.scenarios import cycle_warnings
from tenbin.engines.batch import Runner
from tenbin.errors import InputError, ModelWarning, Problem, Problems
from tenbin.messages import Language, Message, Text
from tenbin.model.case import Case
from tenbin.model.loading.source import ModelSource, Overrides, open_source

ModelLike = str | os.PathLike[str] | Mapping[str, object]


@dataclass(frozen=True)
class LoadedModel:
    """The cases to run, a population each, and those of each scenario beside them.

    `left_out` warns of each alternative distribution that gives no scenario.
    """

    source: ModelSource
    scenario: str | None
    given: Mapping[str, object]
    cases: tuple[Case, ...]
    scenario_cases: Mapping[str, tuple[Case, ...]]
    left_out: tuple[ModelWarning, ...]

    @property
    def overrides(self) -> Overrides:
        return Overrides.of(self.given)

    @property
    def title(self) -> Text:
        untitled = Message("Cost-effectiveness analysis")
        return self.cases[0].texts.title or untitled

    @property
    def language(self) -> Language:
        """The file's own, or else Japanese for a Japanese title, or else the guideline's."""
        case = self.cases[0]
        default = "ja" if case.texts.has_japanese_title else case.settings.guideline.language
        return case.texts.language or default or "en"

    def patched(self, case: Case, settings: Mapping[str, object]) -> Case:
        """One of its cases under other settings, named as for `--set`."""
        return self.source.case_with_settings(case, settings, self.scenario, self.overrides)

    def warnings(self, cases: Iterable[Case]) -> list[ModelWarning]:
        """What loading found to warn of, in these cases."""
        cases = list(cases)
        own = (warning for case in cases for warning in case.warnings)
        return [*self.source.warnings, *own, *cycle_warnings(cases, self.source.cycle)]


def open_model(
    model: ModelLike,
    folder: str | os.PathLike[str] | None,
    allowed: Iterable[str | os.PathLike[str]],
    scenario: str | None,
    given: Mapping[str, object],
) -> LoadedModel:
    problems = Problems()
    root = None if folder is None else Path(folder)
    source = open_source(model, root, [Path(path) for path in allowed], problems)
    return vary(source, scenario, given, problems)


def vary(
    source: ModelSource, scenario: str | None, given: Mapping[str, object], problems: Problems
) -> LoadedModel:
    overrides = Overrides.of(given)
    source.require_few_combinations()
    cases: tuple[Case, ...] = ()
    with problems.gathering():
        cases = source.cases(problems, scenario, overrides)
    others, left_out = {}, []
    for name in source.scenarios if scenario is None else ():
        own = Problems() if name in source.alternatives else problems
        with own.gathering():
            others[name] = source.cases(own, name, overrides)
            for case in others[name] if own is not problems and not own else ():
                Runner(case).run()
        if own and own is not problems:
            others.pop(name, None)
            left_out.append(_left_out(name, own.error().problems[0]))
    if problems:
        _add_faulty_values(cases, problems)
    problems.raise_any()
    every = [*cases, *(case for found in others.values() for case in found)]
    for other in [None, *source.scenarios] if scenario else ():
        with suppress(InputError):
            every += source.cases(Problems(), other, overrides)
    # A name that only another scenario or population uses is not unused.
    read = frozenset().union(*(case.read for case in every))
    cases = tuple(replace(case, read=read) for case in cases)
    return LoadedModel(source, scenario, dict(given), cases, others, tuple(left_out))


def _left_out(name: str, problem: Problem) -> ModelWarning:
    text = Message("The scenario '{name}' is left out: {reason}.", name=name, reason=problem.text)
    return ModelWarning("alternative_left_out", text, problem.place)


def _add_faulty_values(cases: Iterable[Case], problems: Problems) -> None:
    """Where the formulas are sound despite other errors, bad values can be reported with them."""
    faulty = [problem.place.path for problem in problems.error().problems]

    def is_apart(path: tuple[str | int, ...]) -> bool:
        return not any(other[: len(path)] == path[: len(other)] for other in faulty)

    for case in cases:
        if case.is_runnable and is_apart(("settings", "cycle")):
            found = Runner(case).run(strict=False).problems
            problems.extend(problem for problem in found if is_apart(problem.place.path))
