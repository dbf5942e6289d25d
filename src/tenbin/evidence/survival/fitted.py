"""What one fitted distribution predicts for one arm."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.curve import Curve
from tenbin.errors import Location, ModelWarning
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.expected import ExpectedSurvival
from tenbin.evidence.survival.fits import Fit, fit
from tenbin.evidence.survival.kaplan_meier import KaplanMeier
from tenbin.messages import Message, Text, Verbatim

# The edges of the panels of an integral, as shares of its length. The early ones are the shortest.
_PANELS = np.linspace(0, 1, 1201)[1:] ** 3
# A share of patients that, if wrongly lost before the first entry, takes as much off the mean.
_EARLY_EXCESS = 0.05


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """Before `after`, it follows the Kaplan-Meier curve. With `expected`, the fit is of relative
    survival, and what is predicted here has the background added back."""

    arm: Arm
    fit: Fit
    observed: KaplanMeier
    after: float
    expected: ExpectedSurvival | None = None

    @cached_property
    def curve(self) -> Curve:
        return self.fit.curve(self.arm.x)

    @cached_property
    def as_fitted(self) -> FittedCurve:
        """Without the background."""
        return replace(self, expected=None)

    def survival(self, t: np.ndarray) -> np.ndarray:
        head = self.observed.at(np.minimum(t, self.after))
        found = head * self.curve.survival(np.maximum(t - self.after, 0))
        return np.asarray(found * self.expected.at(t) if self.expected else found)

    def hazard(self, t: Array) -> Array:
        """At times later than `after`."""
        found = self.curve.hazard(t - self.after)
        return found + self.expected.hazard(t) if self.expected else found

    def areas(self, ends: Sequence[float]) -> list[float]:
        """Restricted means; to infinity, the mean."""
        if self.expected:
            return [self._area_of_all_causes(self.expected, end) for end in ends]
        level, found = float(self.observed.at(self.after)), []
        for end in ends:
            tail = end - self.after
            rest = self.curve.mean if tail == math.inf else 0.0
            rest = float(self.curve.restricted_means(tail)[0]) if 0 < tail < math.inf else rest
            found.append(self.observed.restricted_mean(min(end, self.after))[0] + level * rest)
        return found

    def _area_of_all_causes(self, expected: ExpectedSurvival, end: float) -> float:
        """Each panel's area under the relative curve, times the expected survival in its middle."""
        edges = min(end, expected.end) * _PANELS
        areas = np.diff(self.curve.restricted_means(edges), prepend=0)
        return float(areas @ expected.at(edges - np.diff(edges, prepend=0) / 2))

    @property
    def median(self) -> float:
        if self.expected:
            from scipy import optimize

            def above_half(time: float) -> float:
                return float(self.survival(np.array([time]))[0]) - 0.5

            end = min(self.expected.end, self.as_fitted.median)
            return float(optimize.brentq(above_half, 0, end)) if above_half(end) < 0 else end
        level = float(self.observed.at(self.after))
        if level <= 0.5:
            return self.observed.quantile(0.5)
        return self.after + float(self.curve.times_at(np.array([math.log(2 * level)]))[0])

    def early_deaths(self, place: Location = Location()) -> Iterator[ModelWarning]:
        """Warn if much of the curve lies before anybody is observed, as it can with late entry.

        That is over half of it or, for a flexible curve, clearly more than of the Weibull, whose
        early part follows from its later hazard. The exponential is exempt, since it is the same
        curve from any start.
        """
        first = float(self.fit.sample.entry.min(initial=math.inf))
        if not (self.fit.has_curve and first > 0) or self.fit.name == "exponential":
            return
        gone = 1 - float(self.curve.survival(first)[0])
        beside: Text = Verbatim("")
        if not gone > 0.5:
            if not (len(self.fit.form.links) > 2 and gone > _EARLY_EXCESS):
                return
            by_weibull = self._share_of_weibull(first)
            if not gone > by_weibull + _EARLY_EXCESS:
                return
            beside = Message(" (under the Weibull, {by_weibull:.0%})", by_weibull=by_weibull)
        name = self.fit.name if self.arm.name is None else f"[{self.arm.name}] {self.fit.name}"
        time = first + self.after
        text = Message(
            "{name}: {gone:.0%} have the event before time {time:.3g}, when the first patient "
            "enters{beside}. The data say nothing of that time, so this curve's survival from "
            "time 0, its median and its mean cannot be trusted. Use only its later hazard, or "
            "choose another distribution.",
            name=name,
            gone=gone,
            time=time,
            beside=beside,
        )
        yield ModelWarning("before_entry", text, place)

    def _share_of_weibull(self, time: float) -> float:
        """Who have had the event by then, under a Weibull of the same patients; NaN without one."""
        weibull = fit("weibull", self.fit.sample)
        if not weibull.has_curve:
            return math.nan
        return 1 - float(weibull.curve(self.arm.x).survival(time)[0])
