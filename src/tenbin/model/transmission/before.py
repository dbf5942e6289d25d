"""Which strategy is in force before time 0."""

from __future__ import annotations

from tenbin.model.case import Case
from tenbin.model.settings import root_of


def stated_before(case: Case) -> str | None:
    """The strategy that `before` names in the comparator's model, if any."""
    model, _ = root_of(case.file.spec, case.names[case.comparator])
    return model.transmission.before if model and model.transmission else None


def strategy_before(case: Case) -> int:
    """The position of the strategy that `before` names, or else of the comparator."""
    name = stated_before(case)
    return case.names.index(name) if name in case.names else case.comparator
