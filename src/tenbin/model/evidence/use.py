"""Check how a model uses the curves of its evidence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import InputError, Location, ModelWarning
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.transitions import require_order
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.model.evidence.age_scale import check_age_scale
from tenbin.model.evidence.entry import (
    Evidence,
)
from tenbin.model.evidence.relative import check_relative
from tenbin.model.evidence.survival import SURVIVAL
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.structure.elements import Strategy


def check_use(
    file: ValidatedFile,
    strategies: Sequence[Strategy],
    evidence: Mapping[str, Evidence],
    base: Mapping[str, Array],
    cycle: Fraction,
) -> Iterator[ModelWarning]:
    """Refuse patients whose earlier endpoint follows their death, and warn of relative survival
    that is used as if it were overall, and of a curve by age that is read from time 0.

    `base` has the parameters' base values, and `cycle` is in years.
    """
    evaluate = Evaluator(base, cycle)

    def value_of(node: Node) -> float:
        """In the first cycle. NaN if it differs by patient, or rests on a faulty formula."""
        for part in reachable([node]):
            if part.kind in ("faulty", "curve") or (part.kind == "input" and part.name not in base):
                return np.nan
        values = evaluate(node)
        return float(values.flat[0]) if values.size == 1 else np.nan

    yield from check_relative(strategies, evidence, value_of, float(cycle))
    yield from dict.fromkeys(check_age_scale(strategies, evidence, value_of))
    trials = {
        name: survival.analysis.comparison.arms.patients
        for name, survival in SURVIVAL.among(evidence).items()
        if survival.entry.spec.data
    }
    pairs: dict[tuple[str, str], None] = {}
    for cohort in (cohort for strategy in strategies for cohort in strategy.cohorts):
        boundaries = [state.boundary for state in cohort.states if state.boundary]
        read = [_trials_read(boundary.curve, trials) for boundary in boundaries]
        # The last boundary is overall survival, and each one before it is an earlier endpoint.
        for earlier in read[:-1]:
            pairs |= {
                (early, late): None for early in earlier for late in read[-1] if early != late
            }
    for early, late in pairs:
        first, second = evidence[early].resampled, evidence[late].resampled
        if not (first and second and first.is_numbered_as(second)):
            continue
        try:
            require_order(trials[early], trials[late])
        except InputError as error:
            identities = trials[early].identities
            # Rows that are paired only by a guess at the ids may not be one patient's.
            if identities.is_guessed and identities.everyone < len(identities.numbers):
                yield _out_of_order(early, late, error.problems[0].place)
            else:
                file.problems.extend(error.problems)


def _trials_read(curve: Node, trials: Mapping[str, Patients]) -> list[str]:
    """The names of the trials whose fits a curve rests on."""
    groups = {node.name.partition(".")[0] for node in reachable([curve]) if node.kind == "input"}
    return [name for name in trials if name in groups]


def _out_of_order(early: str, late: str, place: Location) -> ModelWarning:
    text = Message(
        "For the patient with this row's id, '{early}' ends after '{late}'. Check the times, and "
        "that the two endpoints are not swapped.",
        early=early,
        late=late,
    )
    return ModelWarning("endpoint_order", text, place)
