"""Keys of `analyses` that the rest of the file leaves without any effect."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding
from tenbin.messages import Message, Text
from tenbin.model.case import Case

_Reason = tuple[tuple[str, ...], Text]
_ONE_STRATEGY = Message("there is only one strategy. Add another, or remove it")
_NOTHING_UNCERTAIN = Message("no parameter has a distribution. Give some a 'dist', or remove it")


def without_effect(base: BaseCaseResult) -> Iterator[Finding]:
    case = base.case
    for path, reason in (*_for_lack_of_inputs(case), *_certain(case), *_past_the_budget(case)):
        key = ": ".join(path)
        text = Message(
            "'{key}' does not do what it asks for, because {reason}.", key=key, reason=reason
        )
        yield Finding("analysis_without_effect", "warning", text, case.place("analyses", *path))


def _for_lack_of_inputs(case: Case) -> Iterator[_Reason]:
    asked = case.requests
    if len(case.names) == 1:
        if asked.information:
            yield ("information",), _ONE_STRATEGY
        if asked.budget and not asked.budget.uptake:
            yield ("budget",), _ONE_STRATEGY
        if case.is_stated("analyses", "thresholds"):
            yield ("thresholds",), _ONE_STRATEGY
    elif not case.parameters.sampler.sources:
        if asked.information:
            yield ("information",), _NOTHING_UNCERTAIN
        if asked.highest_threshold is not None:
            yield ("acceptability",), _NOTHING_UNCERTAIN
    if asked.model_choice and not case.settings.guideline.advises_on_model_choice:
        reason = Message(
            "only the WHO guide's checklist reads it. Add 'guideline: who', or remove it"
        )
        yield ("model_choice",), reason


def _certain(case: Case) -> Iterator[_Reason]:
    """Research on parameters that are not drawn would be reported as worthless."""
    research, drawn = case.research, case.parameters.sampler.sources
    asked: dict[tuple[str, str], tuple[str, ...]] = {
        ("parameters", name): (name,) for name in research.parameters or ()
    }
    asked |= {("groups", name): names for name, names in research.groups.items()}
    asked |= {("nested", name): names for name, names in research.nested.items()}
    for path, names in asked.items():
        if drawn and names and not any(name in drawn for name in names):
            shown = ", ".join(names)
            reason = Message(
                "the PSA does not draw {names}, so its value of 0 says nothing. Give it a 'dist'",
                names=shown,
            )
            yield ("information", *path), reason


def _past_the_budget(case: Case) -> Iterator[_Reason]:
    """A list that is longer than the budget's default length suggests that more was meant."""
    budget = case.requests.budget
    if budget is None or case.is_stated("analyses", "budget", "years"):
        return
    lists: dict[tuple[str, ...], list[float | str]] = {("eligible",): budget.eligible or []}
    for key in ("uptake", "current"):
        lists |= {(key, name): shares for name, shares in getattr(budget, key).items()}
    for path, values in lists.items():
        if len(values) > budget.years:
            reason = Message(
                "its last entries lie past the budget's {years} years. State 'years'",
                years=budget.years,
            )
            yield ("budget", *path), reason
