"""Patient data from a Kaplan-Meier curve and its numbers at risk (Guyot and others 2012).

Censoring is spread evenly between two numbers at risk, and its amount is chosen so that the next
number is met. Where the points are precise enough for each step's height to give the number at
risk, that number is used instead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.sample import SurvivalSample


@dataclass(frozen=True, eq=False)
class CurveSteps:
    """The falls of a published curve, which is followed until `end`.

    Survival falls to `survival[i]` at some time from `earliest[i]` to `times[i]`.
    """

    earliest: Array
    times: Array
    survival: Array
    end: float


@dataclass(frozen=True)
class _RiskInterval:
    """The times of events and of censoring between two numbers at risk.

    `at_risk` and `survival` are those at its end.
    """

    at_risk: int
    survival: float
    events: list[float] = field(default_factory=list)
    censored: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Drop:
    """A step that takes this `share` of those at risk, or a stated number at risk, whose share is
    0.

    `sizes` are the numbers at risk that agree with it.
    """

    time: float
    share: float
    sizes: np.ndarray


def _evenly_spaced(start: float, end: float, count: int) -> list[float]:
    return [start + (end - start) * (i + 1) / (count + 1) for i in range(count)]


def _place_events(
    steps: CurveSteps, rows: range, start: _RiskInterval, censored: list[float], keep: int
) -> _RiskInterval:
    """Give each step the events that bring the curve nearest to it, sparing `keep` patients."""
    at_risk, survival = start.at_risk, start.survival
    events: list[float] = []
    censored_count = 0
    middles = (steps.earliest + steps.times)[rows] / 2
    for row, censored_before in zip(rows, np.searchsorted(censored, middles).tolist(), strict=True):
        leaving = min(censored_before - censored_count, at_risk)
        at_risk -= leaving
        censored_count += leaving
        if not survival:
            continue
        count = min(round(at_risk * (1 - steps.survival[row] / survival)), at_risk - keep)
        if count > 0:
            events += _evenly_spaced(steps.earliest[row], steps.times[row], count)
            survival = survival * (1 - count / at_risk)
            at_risk -= count
    leaving = min(len(censored) - censored_count, at_risk)
    return _RiskInterval(at_risk - leaving, survival, events, censored[: censored_count + leaving])


def _best_censoring_count(most: int, excess: Callable[[int], int]) -> int:
    """The number censored, up to `most`, at which a falling `excess` is nearest to 0."""
    low, high = 0, most
    while low < high:
        middle = (low + high) // 2
        if excess(middle) > 0:
            low = middle + 1
        else:
            high = middle
    near = range(max(low - 2, 0), min(low + 2, most) + 1)
    return min(near, key=lambda count: (abs(excess(count)), abs(count - low)))


def _solve_interval(
    steps: CurveSteps, rows: range, start: _RiskInterval, span: Array, target: int
) -> _RiskInterval:
    """The events and censoring within `span` that leave `target` patients at risk at its end."""

    def with_censoring(count: int) -> _RiskInterval:
        return _place_events(steps, rows, start, _evenly_spaced(span[0], span[1], count), target)

    count = _best_censoring_count(
        start.at_risk - target, lambda count: with_censoring(count).at_risk - target
    )
    interval = with_censoring(count)
    # Whole patients seldom meet the number exactly; the last censorings make up the difference.
    kept = interval.censored[: len(interval.censored) - max(target - interval.at_risk, 0)]
    last = max([span[0], *interval.events, *kept])
    return replace(
        interval,
        at_risk=target,
        censored=kept + _evenly_spaced(last, span[1], interval.at_risk - target),
    )


def _by_even_censoring(
    steps: CurveSteps, times: Array, risks: list[int], total_events: int | None
) -> SurvivalSample:
    """Guyot's algorithm. After the last number at risk, censoring is chosen to meet the total of
    events or, without one, goes on at its earlier pace.
    """
    edges = [*np.searchsorted(steps.times, times).tolist(), len(steps.times)]
    intervals = [_RiskInterval(risks[0], 1.0)]
    followed = 0.0
    for i, target in enumerate(risks[1:]):
        rows = range(edges[i], edges[i + 1])
        intervals.append(_solve_interval(steps, rows, intervals[-1], times[i : i + 2], target))
        followed += times[i + 1] - times[i]

    def with_censoring(count: int) -> _RiskInterval:
        censored = _evenly_spaced(times[-1], steps.end, count)
        return _place_events(steps, range(edges[-2], edges[-1]), intervals[-1], censored, keep=0)

    if total_events is not None:
        events_left = total_events - sum(len(interval.events) for interval in intervals)
        count = _best_censoring_count(
            intervals[-1].at_risk, lambda count: len(with_censoring(count).events) - events_left
        )
    else:
        rate = sum(len(interval.censored) for interval in intervals) / followed if followed else 0
        count = min(round(rate * (steps.end - times[-1])), intervals[-1].at_risk - 1)
        # Censoring at the earlier pace must leave enough patients for the steps that remain.
        goal = steps.survival[-1] if len(steps.survival) else 1
        slack = abs(with_censoring(0).survival - goal) + 0.02
        while count > 0 and abs(with_censoring(count).survival - goal) > slack:
            count = count * 9 // 10
    return _sample_from_intervals([*intervals, with_censoring(max(count, 0))], steps.end)


def _by_step_heights(steps: CurveSteps, times: Array, risks: list[int]) -> Iterator[SurvivalSample]:
    """Data whose curve meets every step exactly, the likelier first.

    A step of 1 in 7 is also one of 2 in 14, so there is a solution with the most patients at risk
    and one with the fewest. The fewest is likelier unless ties are common.
    """
    shares = 1 - steps.survival / np.append(1, steps.survival[:-1])
    sizes = np.arange(1.0, risks[0] + 1)
    drops = [_Drop(time, 0.0, np.array([risk])) for time, risk in zip(times, risks, strict=True)]
    for time, share in zip(steps.times, shares, strict=True):
        counts = sizes * share
        meets = (np.abs(counts - counts.round()) <= 0.05 / sizes) & (counts > 0.5)
        if not meets.any():
            return
        drops.append(_Drop(time, share, sizes[meets].astype(int)))
    drops.sort(key=lambda drop: drop.time)
    # The most at risk are chosen from the first step on, and the fewest from the last step back.
    most: list[int] = []
    fewest: list[int] = []
    at_risk = risks[0]
    needed = 0
    for early, late in zip(drops, reversed(drops), strict=True):
        possible = early.sizes[early.sizes <= at_risk]
        enough = late.sizes[late.sizes - (late.sizes * late.share).round() >= needed]
        if not (len(possible) and len(enough)):
            return
        most.append(int(possible[-1]))
        at_risk = most[-1] - round(most[-1] * early.share)
        needed = int(enough[0])
        fewest.append(needed)
    is_censoring = len(risks) > 1
    with_fewest = _sample_from_sizes(drops, fewest[::-1], steps.end, is_censoring)
    with_most = _sample_from_sizes(drops, most, steps.end, is_censoring)
    if with_most.events < 1.5 * len(shares):
        yield from (with_fewest, with_most)
    else:
        yield from (with_most, with_fewest)


def _sample_from_sizes(
    drops: list[_Drop], sizes: list[int], end: float, is_censoring: bool
) -> SurvivalSample:
    """The patients who give these numbers at risk at the drops.

    If `is_censoring`, those left after the last drop are censored evenly, and otherwise at `end`.
    """
    events: list[float] = []
    censored: list[float] = []
    at_risk = sizes[0]
    previous_time = 0.0
    for drop, size in zip(drops, sizes, strict=True):
        count = round(size * drop.share)
        events += [drop.time] * count
        censored += _evenly_spaced(previous_time, drop.time, at_risk - size)
        at_risk = size - count
        previous_time = drop.time
    late_censored = _evenly_spaced(previous_time, end, at_risk - 1) if is_censoring else []
    return _sample_from_intervals(
        [_RiskInterval(at_risk - len(late_censored), 0, events, censored + late_censored)], end
    )


def _sample_from_intervals(intervals: list[_RiskInterval], end: float) -> SurvivalSample:
    events = [time for interval in intervals for time in interval.events]
    censored = [time for interval in intervals for time in interval.censored]
    censored += [end] * intervals[-1].at_risk
    time = np.array([*events, *censored])
    order = np.argsort(time, kind="stable")
    return SurvivalSample.of(time[order], order < len(events))


def rebuild(
    steps: CurveSteps, times: Array, risks: list[int], total_events: int | None
) -> tuple[SurvivalSample, bool]:
    """Rebuild a curve's patients, and say whether they meet every step exactly.

    `risks` are the numbers at risk at `times`, which start at 0.
    """
    if (steps.earliest == steps.times).all():
        for exact in _by_step_heights(steps, times, risks):
            if total_events in (None, exact.events):
                return exact, True
    return _by_even_censoring(steps, times, risks, total_events), False
