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
    """Survival falls to `survival[i]` at some time from `earliest[i]` to `times[i]`."""

    earliest: Array
    times: Array
    survival: Array
    end: float


@dataclass(frozen=True)
class _RiskInterval:
    """What happens between two numbers at risk, and who is left at what survival."""

    left: int
    level: float
    events: list[float] = field(default_factory=list)
    censored: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Drop:
    """A step that takes this share of those at risk, or a stated number at risk; and the numbers
    at risk that agree with it."""

    time: float
    share: float
    sizes: np.ndarray


def _evenly(start: float, end: float, count: int) -> list[float]:
    return [start + (end - start) * (i + 1) / (count + 1) for i in range(count)]


def _walk(
    steps: CurveSteps, rows: range, start: _RiskInterval, censored: list[float], keep: int
) -> _RiskInterval:
    """Give each step the events that bring the curve nearest to it, sparing `keep` patients."""
    left, level, events, gone = start.left, start.level, [], 0
    middles = (steps.earliest + steps.times)[rows] / 2
    for row, before in zip(rows, np.searchsorted(censored, middles).tolist(), strict=True):
        leaving = min(before - gone, left)
        left, gone = left - leaving, gone + leaving
        count = min(round(left * (1 - steps.survival[row] / level)), left - keep) if level else 0
        if count > 0:
            events += _evenly(steps.earliest[row], steps.times[row], count)
            level, left = level * (1 - count / left), left - count
    leaving = min(len(censored) - gone, left)
    return _RiskInterval(left - leaving, level, events, censored[: gone + leaving])


def _closest(most: int, excess: Callable[[int], int]) -> int:
    """The amount of censoring at which an excess that falls with it comes nearest to 0."""
    low, high = 0, most
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if excess(middle) > 0 else (low, middle)
    near = range(max(low - 2, 0), min(low + 2, most) + 1)
    return min(near, key=lambda count: (abs(excess(count)), abs(count - low)))


def _between(
    steps: CurveSteps, rows: range, start: _RiskInterval, span: Array, target: int
) -> _RiskInterval:
    def walked(count: int) -> _RiskInterval:
        return _walk(steps, rows, start, _evenly(span[0], span[1], count), target)

    count = _closest(start.left - target, lambda count: walked(count).left - target)
    found = walked(count)
    # Whole patients seldom meet the number exactly; the last censorings make up the difference.
    kept = found.censored[: len(found.censored) - max(target - found.left, 0)]
    last = max([span[0], *found.events, *kept])
    return replace(found, left=target, censored=kept + _evenly(last, span[1], found.left - target))


def _by_even_censoring(
    steps: CurveSteps, times: Array, risks: list[int], total: int | None
) -> SurvivalSample:
    edges = [*np.searchsorted(steps.times, times).tolist(), len(steps.times)]
    parts, followed = [_RiskInterval(risks[0], 1.0)], 0.0
    for i, target in enumerate(risks[1:]):
        parts.append(_between(steps, range(*edges[i : i + 2]), parts[-1], times[i : i + 2], target))
        followed += times[i + 1] - times[i]

    def walked(count: int) -> _RiskInterval:
        return _walk(steps, range(*edges[-2:]), parts[-1], _evenly(times[-1], steps.end, count), 0)

    if total is not None:
        due = total - sum(len(part.events) for part in parts)
        count = _closest(parts[-1].left, lambda count: len(walked(count).events) - due)
    else:
        rate = sum(len(part.censored) for part in parts) / followed if followed else 0
        count = min(round(rate * (steps.end - times[-1])), parts[-1].left - 1)
        # Censoring at the earlier pace must leave enough patients for the steps that remain.
        goal = steps.survival[-1] if len(steps.survival) else 1
        slack = abs(walked(0).level - goal) + 0.02
        while count > 0 and abs(walked(count).level - goal) > slack:
            count = count * 9 // 10
    return _sample([*parts, walked(max(count, 0))], steps.end)


def _by_step_heights(steps: CurveSteps, times: Array, risks: list[int]) -> Iterator[SurvivalSample]:
    """Data whose curve meets every step exactly, the likelier first.

    A step of 1 in 7 is also one of 2 in 14, so there is a solution with the most patients at risk
    and one with the fewest. The fewest is likelier unless ties are common.
    """
    shares = 1 - steps.survival / np.append(1, steps.survival[:-1])
    sizes = np.arange(1.0, risks[0] + 1)
    marks = [_Drop(time, 0.0, np.array([risk])) for time, risk in zip(times, risks, strict=True)]
    for time, share in zip(steps.times, shares, strict=True):
        counts = sizes * share
        meets = (np.abs(counts - counts.round()) <= 0.05 / sizes) & (counts > 0.5)
        if not meets.any():
            return
        marks.append(_Drop(time, share, sizes[meets].astype(int)))
    marks.sort(key=lambda mark: mark.time)
    most, fewest, left, needed = [], [], risks[0], 0
    for early, late in zip(marks, reversed(marks), strict=True):
        fitting = early.sizes[early.sizes <= left]
        enough = late.sizes[late.sizes - (late.sizes * late.share).round() >= needed]
        if not (len(fitting) and len(enough)):
            return
        most.append(int(fitting[-1]))
        left = most[-1] - round(most[-1] * early.share)
        fewest.append(needed := int(enough[0]))
    found = [_placed(marks, chosen, steps.end, len(risks) > 1) for chosen in (fewest[::-1], most)]
    yield from found if found[1].events < 1.5 * len(shares) else found[::-1]


def _placed(marks: list[_Drop], sizes: list[int], end: float, is_censoring: bool) -> SurvivalSample:
    events, censored, left, before = [], [], sizes[0], 0.0
    for mark, size in zip(marks, sizes, strict=True):
        count = round(size * mark.share)
        events += [mark.time] * count
        censored += _evenly(before, mark.time, left - size)
        left, before = size - count, mark.time
    spread = _evenly(before, end, left - 1) if is_censoring else []
    return _sample([_RiskInterval(left - len(spread), 0, events, censored + spread)], end)


def _sample(parts: list[_RiskInterval], end: float) -> SurvivalSample:
    events = [time for part in parts for time in part.events]
    censored = [time for part in parts for time in part.censored] + [end] * parts[-1].left
    time = np.array([*events, *censored])
    order = np.argsort(time, kind="stable")
    return SurvivalSample.of(time[order], order < len(events))


def rebuild(
    steps: CurveSteps, times: Array, risks: list[int], total: int | None
) -> tuple[SurvivalSample, bool]:
    """The patients, and whether they meet every step exactly. `times` start at 0."""
    for exact in (
        _by_step_heights(steps, times, risks) if (steps.earliest == steps.times).all() else ()
    ):
        if total in (None, exact.events):
            return exact, True
    return _by_even_censoring(steps, times, risks, total), False
