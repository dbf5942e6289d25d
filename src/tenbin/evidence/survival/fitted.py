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
    """One arm's survival curve under one fit, with times in the data's unit.

    Before `after`, it follows the Kaplan-Meier curve. With `expected`, the fit is of relative
    survival, and what is predicted here has the background added back.
    """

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
        """The same curve without the background mortality added back."""
        return replace(self, expected=None)

    def survival(self, times: np.ndarray) -> np.ndarray:
        observed = self.observed.at(np.minimum(times, self.after))
        survival = observed * self.curve.survival(np.maximum(times - self.after, 0))
        return np.asarray(survival * self.expected.at(times) if self.expected else survival)

    def hazard(self, times: Array) -> Array:
        """The hazard per unit of the data's time, at times later than `after`."""
        hazard = self.curve.hazard(times - self.after)
        return hazard + self.expected.hazard(times) if self.expected else hazard

    def areas(self, ends: Sequence[float]) -> list[float]:
        """The restricted mean to each end, not discounted. An infinite end gives the mean."""
        if self.expected:
            return [self._area_of_all_causes(self.expected, end) for end in ends]
        survival_at_join = float(self.observed.at(self.after))
        areas = []
        for end in ends:
            tail = end - self.after
            if tail == math.inf:
                tail_area = self.curve.mean
            elif tail > 0:
                tail_area = float(self.curve.restricted_means(tail)[0])
            else:
                tail_area = 0.0
            observed_area, _ = self.observed.restricted_mean(min(end, self.after))
            areas.append(observed_area + survival_at_join * tail_area)
        return areas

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
        survival_at_join = float(self.observed.at(self.after))
        if survival_at_join <= 0.5:
            return self.observed.quantile(0.5)
        return self.after + float(
            self.curve.times_at(np.array([math.log(2 * survival_at_join)]))[0]
        )

    def late_entry_warnings(self, place: Location = Location()) -> Iterator[ModelWarning]:
        """Warn if much of the curve lies before anybody is observed, as it can with late entry.

        That is over half of it or, for a flexible curve, clearly more than of the Weibull, whose
        early part follows from its later hazard. The exponential is exempt, since it is the same
        curve from any start.
        """
        first_entry = float(self.fit.sample.entry.min(initial=math.inf))
        if not (self.fit.has_curve and first_entry > 0) or self.fit.name == "exponential":
            return
        share = 1 - float(self.curve.survival(first_entry)[0])
        under_weibull: Text = Verbatim("")
        if not share > 0.5:
            if not (len(self.fit.form.links) > 2 and share > _EARLY_EXCESS):
                return
            by_weibull = self._share_of_weibull(first_entry)
            if not share > by_weibull + _EARLY_EXCESS:
                return
            under_weibull = Message(" (under the Weibull, {by_weibull:.0%})", by_weibull=by_weibull)
        name = self.fit.name if self.arm.name is None else f"[{self.arm.name}] {self.fit.name}"
        time = first_entry + self.after
        text = Message(
            "{name}: {share:.0%} have the event before time {time:.3g}, when the first patient "
            "enters{under_weibull}. The data say nothing of that time, so this curve's survival "
            "from time 0, its median and its mean cannot be trusted. Use only its later hazard, or "
            "choose another distribution.",
            name=name,
            share=share,
            time=time,
            under_weibull=under_weibull,
        )
        yield ModelWarning("before_entry", text, place)

    def _share_of_weibull(self, time: float) -> float:
        """The share with an event by then under a Weibull of the same patients; NaN without one."""
        weibull = fit("weibull", self.fit.sample)
        if not weibull.has_curve:
            return math.nan
        return 1 - float(weibull.curve(self.arm.x).survival(time)[0])
