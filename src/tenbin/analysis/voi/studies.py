"""Simulate a study under each PSA draw, and reduce its data to a few summaries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from tenbin.arrays import Array
from tenbin.engines.value_checks import FINITE, InvalidDraws, ValueChecker
from tenbin.errors import InputError, input_error
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.graph import Node
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.loading.voi_studies import PlannedStudy
from tenbin.model.parameters.sampling import stream
from tenbin.model.parameters.supplied import STUDY_TIME

_INTERVALS = 24


def summaries(
    case: Case, study: PlannedStudy, drawn: Mapping[str, Array], draws: int, seed: int
) -> Iterator[list[Array]]:
    """For each of the study's sizes, the summaries of its simulated data in each draw.

    They are each arm's share of events, its mean, or its log hazards. A larger study adds patients
    to the smaller, so that the EVSI is a smooth curve of the size.
    """
    times = study.follow_up * np.linspace(0, 1, _INTERVALS + 1) ** 2
    inputs = case.parameters.base | dict(drawn) | {STUDY_TIME: times.reshape(1, -1, 1)}
    faults = InvalidDraws(draws, lambda draw: Message("PSA draw {draw}", draw=draw + 1))
    checker = ValueChecker(Evaluator(inputs, case.settings.cycle.years), faults, case.names[0])

    def read(node: Node, low: float, high: float, what: Text) -> Array:
        remedy = Message("Check the study's formulas.")
        values = checker.value(node, study.place, low, high, lambda: what, remedy)[0]
        return np.broadcast_to(values, (len(values), draws))

    low, high = (-FINITE, FINITE) if study.sd else (0, 1)
    arms = [read(arm, low, high, Message("the probability in an arm")) for arm in study.arms]
    sd = np.zeros(1)
    if study.sd:
        sd = read(study.sd, 0, FINITE, Message("the standard deviation"))[0]
    if faults.problems:
        raise InputError(*faults.problems.values())
    if not any(np.ptp(arm, axis=1).any() for arm in arms):
        message = Message("the study '{name}' measures nothing that is uncertain", name=study.name)
        raise input_error(
            study.place, message, Message("Give its arms parameters that the PSA draws.")
        )
    generator = stream(seed, f"study {study.name}", 0)
    sums = [np.zeros(1)] * len(arms)
    previous_size = 0
    for size in study.sizes:
        added = size - previous_size
        previous_size = size
        for i, arm in enumerate(arms):
            if study.type == "survival":
                sums[i] = sums[i] + _simulate_follow_up(generator, arm, times, added)
            elif study.type == "binary":
                sums[i] = sums[i] + generator.binomial(added, arm[0])
            else:
                sums[i] = sums[i] + generator.normal(added * arm[0], sd * np.sqrt(added))
        if study.type == "survival":
            yield [
                summary
                for arm, follow_up in zip(arms, sums, strict=True)
                for summary in _log_hazards(arm, *follow_up)
            ]
        else:
            yield [total / size for total in sums]


def _simulate_follow_up(
    generator: np.random.Generator, survival: Array, times: Array, size: int
) -> Array:
    """Events and person-years at risk in one arm of `size` patients, as (either, interval, draw).

    `survival` is (time, draw), at `times` in years. Nobody is lost before the end, and an event
    counts as half of its interval at risk.
    """
    at_risk = np.full(survival.shape[1], size)
    intervals = []
    for before, after, length in zip(survival, survival[1:], np.diff(times), strict=False):
        events = generator.binomial(at_risk, np.clip(1 - after / np.maximum(before, 1e-300), 0, 1))
        intervals.append((events, (at_risk - events / 2) * length))
        at_risk = at_risk - events
    return np.array(intervals, dtype=float).transpose(1, 0, 2)


def _log_hazards(survival: Array, events: Array, years: Array) -> list[Array]:
    """The log hazard over all follow-up and, if the curves differ in shape, its rise between the
    periods that hold the first and the second half of the expected events."""

    def log_hazard(period: slice) -> Array:
        return np.asarray(
            np.log((events[period].sum(axis=0) + 0.5) / (years[period].sum(axis=0) + 1e-3))
        )

    dead = 1 - survival.mean(axis=1)
    middle = int(np.clip(np.searchsorted(dead, dead[-1] / 2), 1, _INTERVALS - 1))
    early_cumulative_hazard, final_cumulative_hazard = -np.log(
        np.clip(survival[[middle, -1]], 1e-300, 1 - 1e-16)
    )
    if np.std(early_cumulative_hazard / final_cumulative_hazard) < 1e-6:
        return [log_hazard(slice(None))]
    return [log_hazard(slice(None)), log_hazard(slice(middle, None)) - log_hazard(slice(middle))]
