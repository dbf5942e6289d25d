"""Run a model again for its public report, with the secrets taken out of the author's words.

Labels reach every table, figure and warning, so they are blacked out before anything is run.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace

from tenbin.errors import InputError, Location, Path, Problems
from tenbin.model.case import Case
from tenbin.model.confidential import ConfidentialInputs, as_constant, secrets_of
from tenbin.model.confidential_results import ConfidentialResults, with_calibrated
from tenbin.model.loading.document import LocatedList, LocatedMapping, from_python
from tenbin.model.loading.validation import validate
from tenbin.pipeline import run as analyses
from tenbin.pipeline.loading import LoadedModel, vary
from tenbin.report.blacked_out import Passage
from tenbin.report.public import PublicRun
from tenbin.report.public_run import sealed_run
from tenbin.report.redaction import Redactor
from tenbin.report.secret_numbers import redactor_of, vial_phrases
from tenbin.run import Run

_WORDS = (
    *("title", "description", "label", "source", "unit", "payer", "reason"),
    *("assumptions", "statements", "references"),
)
_HOLD_FORMULAS = (
    *("define", "set", "parameters", "cost", "cycle_cost", "count", "counts", "values", "start"),
    *("update", "delivery", "where", "states", "strategies", "scenarios", "populations"),
    *("branches", "items", "transitions", "submodels", "tables", "evidence", "costs"),
)
"""The keys below these are the user's own names, even if one is called `source`."""


class _Wording:
    """Blacks out the author's texts, and keeps those that it changed as `passages`."""

    def __init__(self, redactor: Redactor) -> None:
        self._redactor = redactor
        self.passages: list[Passage] = []

    def redacted(self, words: object, place: Location) -> object:
        if isinstance(words, LocatedMapping):
            words.update({k: self.redacted(inner, words.places[k]) for k, inner in words.items()})
        elif isinstance(words, LocatedList):
            words[:] = map(self.redacted, list(words), words.places)
        elif isinstance(words, str | int | float):
            public = self._redactor.prose(str(words))
            if public != str(words):
                self.passages.append(Passage(place, str(words)))
            return public
        return words


def every_case(loaded: LoadedModel) -> list[Case]:
    """With those that this run leaves out, since any of them may hold a secret."""
    cases = [*loaded.cases, *(case for found in loaded.scenario_cases.values() for case in found)]
    for other in [None, *loaded.source.file.spec.scenarios] if loaded.scenario else ():
        with suppress(InputError):
            cases += loaded.source.cases(Problems(), other)
    return cases


def public_run(
    loaded: LoadedModel, run: Run, only: frozenset[str] | None, options: analyses.PsaOptions
) -> PublicRun:
    """`run` is the full one, whose results the author's text may quote."""
    cases = every_case(loaded)
    secrets = with_calibrated(secrets_of(cases), cases)
    redactor = redactor_of(run, cases, secrets)
    wording = _Wording(redactor)
    try:
        rewritten = _rewritten(loaded, cases, secrets, wording)
        if all(ConfidentialResults(case, secrets).results for case in rewritten.cases):
            again = _with_others(_run(rewritten, secrets, _partly_public(run), options), run)
        else:
            again = _run(rewritten, secrets, only, options)
    except InputError:
        return PublicRun(None, redactor)
    redactor = replace(redactor, phrases=vial_phrases(every_case(rewritten), secrets))
    return PublicRun(sealed_run(again, secrets), redactor, tuple(wording.passages))


def _partly_public(run: Run) -> frozenset[str]:
    """Of the run's analyses, those that can have a public part where the base case is secret."""
    were_run = {
        "base": True,
        "horizons": any(part.horizons is not None for part in run.parts),
        "scenarios": run.scenarios is not None,
        "price": run.price is not None,
    }
    return frozenset(name for name, was_run in were_run.items() if was_run)


def _with_others(again: Run, run: Run) -> Run:
    """The other analyses are sealed whole, so those of the full run serve, and take no time."""
    parts = []
    for part, full in zip(again.parts, run.parts, strict=True):
        lacking = (field.name for field in fields(part) if getattr(part, field.name) is None)
        parts.append(replace(part, **{name: getattr(full, name) for name in lacking}))
    return replace(again, parts=tuple(parts))


def _run(
    loaded: LoadedModel,
    secrets: ConfidentialInputs,
    only: frozenset[str] | None,
    options: analyses.PsaOptions,
) -> Run:
    """A scenario that rests on a secret is run apart, so that it adds to no warning."""
    public = {
        name: cases
        for name, cases in loaded.scenario_cases.items()
        if not any(ConfidentialResults(case, secrets).results for case in cases)
    }
    if len(public) == len(loaded.scenario_cases) or (only is not None and "scenarios" not in only):
        return analyses.run(loaded, only, options)
    others = only if public or only is None else only - {"scenarios"}
    run = analyses.run(replace(loaded, scenario_cases=public, left_out=()), others, options)
    return replace(run, scenarios=analyses.run(loaded, ["scenarios"], options).scenarios)


def _rewritten(
    loaded: LoadedModel, cases: Sequence[Case], secrets: ConfidentialInputs, wording: _Wording
) -> LoadedModel:
    numeric = {
        name
        for case in cases
        for name in (*case.parameters.by_name, *case.costing.meanings)
        if secrets.has(name)
    }
    file = loaded.source.file
    document: LocatedMapping = from_python(file.document, file.file)
    _rewrite(document, (), numeric, wording)
    given = {
        name: _resting_on(name, written) if name in numeric else written
        for name, written in loaded.given.items()
    }
    problems = Problems()
    source = replace(loaded.source, file=validate(document, file.file, problems))
    return vary(source, loaded.scenario, given, problems)


def _resting_on(name: str, written: object) -> str:
    """The same value, in a formula that reads the secret it replaces, so the graph shows that."""
    value = as_constant(written)
    return f"({written if value is None else repr(value)}) + 0 * {name}"


def _rewrite(
    entries: LocatedMapping | LocatedList, path: Path, numeric: set[str], wording: _Wording
) -> None:
    if isinstance(entries, LocatedList):
        for item in entries:
            if isinstance(item, LocatedMapping | LocatedList):
                _rewrite(item, (*path, 0), numeric, wording)
        return
    has_names = bool(path) and (path[-1] in _HOLD_FORMULAS or path[-2:-1] == ("transitions",))
    for key, value in list(entries.items()):
        if key in _WORDS and not has_names:
            entries[key] = wording.redacted(value, entries.places[key])
        elif path[-1:] == ("set",) and key in numeric:
            entries[key] = _resting_on(key, value)
        elif isinstance(value, LocatedMapping | LocatedList):
            _rewrite(value, (*path, key), numeric, wording)
            is_shown_by_name = path in (("strategies",), ("scenarios",), ("populations",))
            if is_shown_by_name and isinstance(value, LocatedMapping) and "label" not in value:
                label = wording.redacted(key, entries.places[key])
                if label != key:
                    value.put("label", label, entries.places[key])
