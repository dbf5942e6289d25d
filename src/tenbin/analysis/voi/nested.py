"""The EVPPI by nested Monte Carlo: the model is run again for each value that might be learned."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tenbin.analysis.decision import Row, challengers, increments
from tenbin.analysis.finite_pools import error_of_mean, pools_of
from tenbin.analysis.psa_sampling import PsaSampling
from tenbin.analysis.voi.conditional import ConditionalDraws, conditional_draws
from tenbin.analysis.voi.regression import opportunity_loss
from tenbin.arrays import Array
from tenbin.engines.serialisation import packed_faults, unpack_faults
from tenbin.engines.value_checks import InvalidDraws
from tenbin.errors import InputError, input_error
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.loading.voi_studies import PATH
from tenbin.model.parameters.sampling import ProportionalDraws, stream
from tenbin.model.schema.voi import NestedSpec
from tenbin.workers.calls import Arrays
from tenbin.workers.worker_pool import current_pool


def require_independent(case: Case, names: Sequence[str]) -> None:
    """The inner draws allow for a rank correlation with what is learned, but for no other tie."""
    sampler = case.parameters.sampler
    ties = [set(own.names) for own in sampler.sources.values()]
    in_step = [set(tie.names) for tie in sampler.correlations if isinstance(tie, ProportionalDraws)]
    ties += in_step
    for tie in sampler.correlations:
        if any(
            sampler.is_in_posterior(name) or name in set().union(*in_step) for name in tie.names
        ):
            ties.append(set(tie.names))
    for split in (own for own in ties if own.intersection(names) and own.difference(names)):
        inside, outside = min(split.intersection(names)), min(split.difference(names))
        message = Message(
            "'{inside}' is drawn together with '{outside}'", inside=inside, outside=outside
        )
        raise input_error(
            case.place(*PATH, "nested"),
            message,
            Message("Name a group that has all such parameters."),
        )


def run_nested(
    case: Case, spec: NestedSpec, names: Sequence[str], seed: int, prices: Sequence[float]
) -> Iterator[Row]:
    """`bias` is how much a finite inner sample adds. It is judged from that sample's two halves."""
    learned = PsaSampling.of(case, int(stream(seed, "outer draws", 0).integers(2**63)))
    drawing = PsaSampling.of(case, seed)
    held = {k: v for k, v in learned.values(range(spec.outer)).items() if k in names}
    inner, every = spec.inner + spec.inner % 2, range(spec.outer)
    step = max(1, drawing.runner.task_size // inner)
    tasks, parts = [every[first : first + step] for first in every[::step]], []
    shared = drawing, held, inner, conditional_draws(drawing.sampler, names, seed)
    label = Message("Nested PSA")
    for found in current_pool().each(_inner, shared, tasks, "nested", label):
        faults = InvalidDraws(step * inner, lambda _: Message("nested Monte Carlo"))
        parts.append(unpack_faults(found, faults, 0)["means"])
        if faults.problems:
            raise InputError(*faults.problems.values())
    costs, gains = np.concatenate(parts, axis=2)
    pools = [p for p in pools_of(case, learned.seed, spec.outer) if set(p.names) & set(names)]
    for price in prices:
        halves = price * gains - costs
        lead = opportunity_loss(halves.mean(axis=2))
        best = (
            np.maximum(halves.max(axis=0), 0).mean()
            - np.maximum(halves.mean(axis=2).max(axis=0), 0).mean()
        )
        error = error_of_mean(lead, pools)
        yield {
            "threshold": price,
            "evppi": lead.mean(),
            "se": error,
            "bias": max(best, 0),
            "outer": spec.outer,
            "inner": inner,
        }


def _inner(
    shared: tuple[PsaSampling, dict[str, Array], int, list[ConditionalDraws]], outer: range
) -> Arrays:
    """Mean increments as (cost or gain, strategy, outer draw, half of the inner draws)."""
    drawing, held, inner, conditionals = shared
    draws, case = range(outer.start * inner, outer.stop * inner), drawing.runner.case
    fixed = {name: np.repeat(own[outer.start : outer.stop], inner) for name, own in held.items()}
    values = drawing.values(draws)
    for conditional in conditionals:
        values = values | conditional.given(values, fixed)
    outcomes = drawing.outcomes(values | fixed, draws)
    found = np.array(increments(case, outcomes.totals))[:, challengers(case)]
    means = found.reshape(2, -1, len(outer), 2, inner // 2).mean(axis=4)
    return {"means": means} | packed_faults(outcomes.invalid, outcomes.problems, {})
