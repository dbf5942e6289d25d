"""Warn where a curve that was fitted with age as its time is read from time 0."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from tenbin.errors import Location, ModelWarning
from tenbin.formula.curves import CurveFunction
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.model.evidence.entry import (
    Evidence,
)
from tenbin.model.evidence.kind import analyses_of
from tenbin.model.evidence.survival import KAPLAN_MEIER, SURVIVAL, SurvivalEvidence
from tenbin.model.structure.elements import Strategy

_AGE = re.compile(r"(?i)(?<![a-z])age(?![a-z])|^age|年齢")
# In years. If nobody enters before this, the time is age whatever its column is called.
_LATE_ENTRY = 15
# In years. A curve that is read this much before the cohort's age is not read by age.
_MARGIN = 5


def check_age_scale(
    strategies: Sequence[Strategy],
    evidence: Mapping[str, Evidence],
    value_of: Callable[[Node], float],
) -> Iterator[ModelWarning]:
    """Warn of each place where the model reads a curve by age as if it began at time 0.

    `value_of` gives a node's value in the base case's first cycle, or NaN.
    """
    for name, fitted in analyses_of(evidence, SURVIVAL).items():
        if not _is_by_age(fitted):
            continue
        patients = fitted.comparison.arms.patients
        unit = patients.layout.years
        first_entry = float(patients.sample.entry.min()) * unit
        has_head = fitted.comparison.method.after > 0
        is_constant = set(fitted.weights) == {"exponential"} and not has_head
        for strategy in strategies:
            age = value_of(strategy.age) if strategy.age else np.nan
            for root, place in _values(strategy):
                times = [value_of(time) * unit for time in _times_read(root, name, has_head)]
                if not any(time <= _MARGIN for time in times):
                    continue
                if is_constant and not age >= first_entry - _MARGIN:
                    yield _constant_hazard(name, first_entry, place)
                elif not is_constant and not age < _MARGIN:
                    yield _from_birth(name, first_entry, place)


def _is_by_age(fitted: SurvivalEvidence) -> bool:
    patients = fitted.comparison.arms.patients
    entries = patients.sample.entry * patients.layout.years
    is_called_age = bool(_AGE.search(patients.layout.entry or ""))
    return bool(entries.min() >= _LATE_ENTRY or (is_called_age and np.median(entries) > _MARGIN))


def _values(strategy: Strategy) -> Iterator[tuple[Node, Location]]:
    """Each formula of a strategy that may read a curve, and where it is written."""
    for branch in strategy.root.walk():
        yield branch.probability, branch.place
        yield from ((amount.value, amount.place) for amount in branch.amounts)
    for state in (state for cohort in strategy.cohorts for state in cohort.states_and_treatments):
        yield from ((move.value, move.place) for move in state.moves)
        if state.boundary:
            yield state.boundary.hazard, state.boundary.place


def _is_reading(node: Node) -> bool:
    """Whether it is a curve's cumulative hazard at a time, which is its first argument."""
    return node.kind == "call" and isinstance(node.data, CurveFunction)


def _times_read(root: Node, name: str, has_head: bool) -> Iterator[Node]:
    """The times, in the data's unit, at which a value reads the evidence's curves. The tail of a
    Kaplan-Meier head has a clock of its own, so then only the head tells."""
    for node in filter(_is_reading, reachable([root])):
        inputs = [
            part.name for part in reachable(node.arguments[1:], _is_reading) if part.kind == "input"
        ]
        is_fitted = any(parameter.partition(".")[0] == name for parameter in inputs)
        if is_fitted and (node.name == KAPLAN_MEIER or not has_head):
            yield node.arguments[0]


def _from_birth(name: str, first: float, place: Location) -> ModelWarning:
    text = Message(
        "'{name}' seems to be fitted with age as its time (the first patient enters at "
        "{first:.3g} years), but it is read here from time 0, as for a newborn. Fit the time "
        "since entry, or read it by age, with the probability 1 - survival(CURVE, age + dt) / "
        "survival(CURVE, age). If the model does start at birth, write 'age: 0' in its settings.",
        name=name,
        first=first,
    )
    return ModelWarning("age_scale", text, place)


def _constant_hazard(name: str, first: float, place: Location) -> ModelWarning:
    text = Message(
        "'{name}' seems to be fitted with age as its time, and as an exponential it has one "
        "hazard: that of patients aged {first:.3g} and over. It is applied here from time 0, "
        "which is right only for people of their ages. State the cohort's 'age' in the settings "
        "and, if it is younger, choose a distribution whose hazard changes with age.",
        name=name,
        first=first,
    )
    return ModelWarning("age_scale", text, place)
