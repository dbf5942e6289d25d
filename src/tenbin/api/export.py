"""Decide what a workbook can carry, build it, and save it without harming an older file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from tenbin import limits
from tenbin.analysis.psa import is_uncertain
from tenbin.api.saving import replace_file
from tenbin.engines.cohort.exact_conversion import continuous_states
from tenbin.errors import Location, ModelWarning, Problems, input_error, suggest
from tenbin.messages import Language, Message, Text, Verbatim, comma_list
from tenbin.model.case import Case
from tenbin.model.loading.source import ModelSource
from tenbin.model.loading.validation import validate
from tenbin.model.parameters.literals import lifted
from tenbin.model.schema import model_file as schema
from tenbin.pipeline import run as analyses
from tenbin.pipeline.loading import LoadedModel, vary
from tenbin.progress import progress_bar
from tenbin.run import Run
from tenbin.version import VERSION
from tenbin.workbook.export import ExportContext, build_workbook
from tenbin.workbook.values import label_for, not_carried, values_workbook
from tenbin.workbook.variants import CaseVariant, obstacle

_USUAL_DRAWS = 10_000
_WORKBOOK = Message("workbook", context="file to write")
_EXACT = Message("its exact conversion needs a matrix exponential")


@dataclass(frozen=True)
class ExportedWorkbook:
    path: Path
    sheets: tuple[str, ...]
    warnings: tuple[ModelWarning, ...]

    def to_dict(self, language: Language) -> dict[str, Any]:
        warnings = [warning.say(language) for warning in self.warnings]
        found = {"version": VERSION, "workbook": str(self.path), "sheets": list(self.sheets)}
        return found | {"warnings": warnings}


def export(
    loaded: LoadedModel,
    path: Path,
    language: Language,
    population: str | None,
    options: analyses.PsaOptions | None,
) -> ExportedWorkbook:
    """Without `options`, no PSA is stored."""
    _require_target(loaded, path)
    if population is not None:
        loaded = _only(loaded, population)
    if reason := next(filter(None, map(not_carried, loaded.cases)), None):
        run = _run(loaded, options, ["budget"] * bool(loaded.cases[0].file.spec.analyses.budget))
        content, sheets = values_workbook(run, reason, language)
        replace_file(path, content, _WORKBOOK)
        label = ModelWarning("not_live", label_for(reason), loaded.cases[0].file.place("settings"))
        return ExportedWorkbook(path, tuple(sheets), (*run.warnings, label))
    subject = _subject(loaded, options)
    try:
        workbook = build_workbook(subject, language)
    except RecursionError:
        message = Message("the scenarios differ too deep inside the formulas to share them")
        raise input_error(
            Location(loaded.source.file.file),
            message,
            Message("Export one --scenario."),
        ) from None
    is_shown = bool(options and options.progress)
    with progress_bar("Workbook", len(workbook.sheets), is_shown) as advance:
        replace_file(path, workbook.as_xlsx(advance), _WORKBOOK)
    warnings = (*subject.run.warnings, *dict.fromkeys(_left_out(*own) for own in subject.left_out))
    return ExportedWorkbook(path, tuple(sheet.name for sheet in workbook.sheets), warnings)


def _require_target(loaded: LoadedModel, path: Path) -> None:
    place, source = Location(str(path)), loaded.source
    if loaded.given or source.edits:
        message = Message(
            "a workbook is made from the model file, and this model has been changed since"
        )
        raise input_error(
            place,
            message,
            Message("Make the change in the file, or in a scenario."),
        )
    if path.suffix.lower() != ".xlsx":
        raise input_error(
            place,
            Message("a workbook's name must end in .xlsx"),
            Message("Write --to model.xlsx."),
        )
    if os.path.realpath(path) in map(os.path.realpath, source.folder.paths) or path.is_dir():
        raise input_error(
            place,
            Message("this is one of the model's inputs, or a folder"),
            Message("Choose another name."),
        )
    # Excel and LibreOffice mark a file that they have open, also where the system does not lock it.
    marks = path.with_name(f"~${path.name}"), path.with_name(f".~lock.{path.name}#")
    if path.exists() and (held := next(filter(Path.exists, marks), None)):
        remedy = Message("Close it. If no program has it open, delete '{name}'.", name=held.name)
        raise input_error(
            place,
            Message("the workbook is open in another program"),
            remedy,
        )
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise input_error(
            place,
            Message("the workbook is read-only"),
            Message("Choose another file with --to."),
        )


def _name(case: Case) -> str | None:
    return case.population.name if case.population else None


def _only(loaded: LoadedModel, population: str) -> LoadedModel:
    def own(cases: Sequence[Case]) -> tuple[Case, ...]:
        return tuple(case for case in cases if _name(case) == population)

    if not own(loaded.cases):
        remedy = suggest(
            population,
            filter(None, map(_name, loaded.cases)),
            Message("Check its name."),
        )
        raise input_error(
            Location("--population"),
            Message("no population '{population}' is analysed", population=population),
            remedy,
        )
    others = {name: own(cases) for name, cases in loaded.scenario_cases.items() if own(cases)}
    return replace(loaded, cases=own(loaded.cases), scenario_cases=others)


def _is_exact(case: Case) -> bool:
    cohorts = (cohort for strategy in case.strategies for cohort in strategy.cohorts)
    dt = float(case.settings.cycle.years)
    return case.settings.exact and any(continuous_states(own.states, dt) for own in cohorts)


def _run(loaded: LoadedModel, options: analyses.PsaOptions | None, more: list[str]) -> Run:
    only = ["dsa", *more, *["scenarios"] * bool(loaded.scenario_cases)]
    if options and any(map(is_uncertain, loaded.cases)):
        draws = options.draws or min(loaded.cases[0].settings.draws, _USUAL_DRAWS)
        if draws > limits.WORKBOOK_DRAWS:
            message = Message(
                "{draws:,} draws are past a workbook's limit of {workbook_draws:,}",
                draws=draws,
                workbook_draws=limits.WORKBOOK_DRAWS,
            )
            raise input_error(
                Location("--draws"),
                message,
                Message("Store fewer."),
            )
        only, options = [*only, "psa"], replace(options, draws=draws)
    return analyses.run(loaded, only, options or analyses.PsaOptions(progress=False))


def _subject(loaded: LoadedModel, options: analyses.PsaOptions | None) -> ExportContext:
    source, first = loaded.source, loaded.cases[0]
    if _is_exact(first):
        raise input_error(
            first.file.place("settings", "conversion"),
            Message("formulas cannot carry this model, since {reason}", reason=_EXACT),
            Message("Export it with 'conversion: one-move', and shorter cycles if the two differ."),
        )
    run = _run(loaded, options, [])
    document, literals = lifted(source.written)
    named = ModelSource.of(
        validate(document, source.file.file, Problems()), source.folder, source.path
    )
    everything = {"settings.perspective": list(get_args(schema.Category))}
    live = vary(named, loaded.scenario, everything, Problems())

    def variants(
        cases: Sequence[Case], illness_death_models: Sequence[Case], scenario: str | None
    ) -> list[CaseVariant]:
        known = {_name(illness_death): illness_death for illness_death in illness_death_models}
        return [CaseVariant(case, known[_name(case)], scenario) for case in cases]

    others = [variants(own, live.scenario_cases[n], n) for n, own in loaded.scenario_cases.items()]
    kept, left_out = _merging(variants(loaded.cases, live.cases, loaded.scenario), others)
    return ExportContext(run, kept, left_out, source.written, literals)


def _merging(
    bases: list[CaseVariant], scenarios: list[list[CaseVariant]]
) -> tuple[list[CaseVariant], list[tuple[CaseVariant, Text]]]:
    """The variants that can share one set of formulas, with their places in the drop-downs."""
    grid, left_out = list[list[CaseVariant]](), list[tuple[CaseVariant, Text]]()

    def reason(variants: Sequence[CaseVariant]) -> Text | None:
        known = [own.live for row in grid for own in row]
        for own in variants:
            if (
                found := _EXACT
                if _is_exact(own.live)
                else not_carried(own.live) or obstacle(own.live, known)
            ):
                return found
            known.append(own.live)
        return None

    for base in bases:
        if found := reason([base]):
            left_out.append((base, found))
        else:
            grid.append([base])
    names = [_name(row[0].case) for row in grid]
    for scenario in scenarios:
        own = [variant for variant in scenario if _name(variant.case) in names]
        found = Message("its populations differ")
        if found := reason(own) if [_name(variant.case) for variant in own] == names else found:
            left_out += [(variant, found) for variant in scenario]
        else:
            for row, variant in zip(grid, own, strict=True):
                row.append(variant)
    return [
        replace(own, position=(p, s), label=_label(own, p, s))
        for p, row in enumerate(grid)
        for s, own in enumerate(row)
    ], left_out


def _label(own: CaseVariant, population: int, scenario: int) -> Text | None:
    parts = [own.case.population.label] if population and own.case.population else []
    if scenario and own.scenario:
        parts.append(own.case.file.spec.scenarios[own.scenario].label or Verbatim(own.scenario))
    return comma_list(p for p in parts) if parts else None


def _left_out(own: CaseVariant, reason: Text) -> ModelWarning:
    section, name = (
        ("scenarios", own.scenario) if own.scenario else ("populations", _name(own.case))
    )
    flag = f"--{section[:-1]} {name}"
    text = Message(
        "'{name}' is stored as values only, since {reason}. Export it by itself with {flag}.",
        name=name,
        reason=reason,
        flag=flag,
    )
    return ModelWarning("not_live", text, own.case.file.place(section, name or ""))
