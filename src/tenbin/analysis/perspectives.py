"""The base case from each perspective that the model has something for."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from tenbin.analysis.base_case import BaseCaseResult, run_base
from tenbin.analysis.checks.run_labels import examining
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.messages import Message, Verbatim
from tenbin.model.case import Case
from tenbin.model.schema import model_file as schema

PAYER = "payer"
LABELS = {
    PAYER: Message("Health care payer"),
    "payer_and_care": Message("Health care and long-term care payer"),
    "societal": Message("Societal"),
    "stated": Message("As listed in the settings"),
}


def has_carers(case: Case) -> bool:
    return case.outline.has_carer_utilities


def perspectives_of(case: Case) -> dict[str, tuple[schema.Category, ...]]:
    """The payer's, each wider one that adds something, and those that the file states."""
    present = {item.category for item in case.items.values()}
    present |= {"long_term_care"} if has_carers(case) else set()
    own = case.settings.perspective
    found: dict[str, tuple[schema.Category, ...]] = {}
    for name, categories in schema.PERSPECTIVES.items():
        is_new = all(present & set(categories) != present & set(other) for other in found.values())
        if is_new or set(categories) == set(own):
            found[name] = categories
    if all(set(own) != set(other) for other in found.values()):
        found["stated"] = own
    return found | {name: tuple(listed) for name, listed in case.requests.perspectives.items()}


def run_perspectives(
    base: BaseCaseResult, patched: Callable[[Mapping[str, object]], Case]
) -> tuple[ScenarioResult, ...]:
    """Nothing where there is only one. `patched` gives the case under other settings."""
    perspectives, found = perspectives_of(base.case), []
    for name, categories in perspectives.items() if len(perspectives) > 1 else ():
        own = base
        if set(categories) != set(base.case.settings.perspective):
            case = patched({"settings.perspective": list(categories)})
            with examining(Message("from the perspective '{name}'", name=name)):
                own = run_base(case, lambda _: Message("another perspective"))
        found.append(
            ScenarioResult(
                name, LABELS.get(name, Verbatim(name)), None, own.case, own.table, own.years
            )
        )
    return tuple(found)
