"""What every method of adjustment is told, and what it gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.errors import Location, input_error
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.switching.regression import DISTRIBUTIONS
from tenbin.evidence.switching.roots import RootSearch
from tenbin.evidence.switching.trial import SwitchingTrial
from tenbin.messages import Message

_CHOICES = {
    "exposure": ("on_treatment", "treatment_group"),
    "test": ("logrank", "cox", "weibull"),
    "distribution": DISTRIBUTIONS,
    "arms": ("control", "both"),
    "tails": ("both", "upper"),
}


@dataclass(frozen=True)
class AdjustmentOptions:
    """`covariates` are in the outcome's model. `predictors` of switching and of later survival are
    added to them in the first stage and in the weights' denominator."""

    covariates: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    recensor: bool = True
    exposure: str = "on_treatment"
    test: str = "logrank"
    modifier: float = 1.0
    psi_range: tuple[float, ...] = (-3.0, 3.0)
    distribution: str = "weibull"
    arms: str = "control"
    offset: float | None = None
    spline: int = 3
    stabilised: bool = True
    truncate: float = 0.0
    tails: str = "both"
    after_progression: bool = False

    @property
    def everything(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.covariates + self.predictors))

    def modelled(self, trial: SwitchingTrial) -> dict[bool, Mask]:
        """The rows of each arm whose switchers are adjusted for, by whether it is the treated."""
        arms = {False: ~trial.treated} | ({True: trial.treated} if self.arms == "both" else {})
        return {arm: rows for arm, rows in arms.items() if (rows & trial.switched).any()}

    def checked(self, place: Location) -> AdjustmentOptions:
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                raise input_error(
                    place,
                    Message("there is no {key} '{getattr}'", key=key, getattr=getattr(self, key)),
                    Message("Use one of: {choices}.", choices=", ".join(choices)),
                )
        ends = self.psi_range
        for holds, key, remedy in (
            (
                len(ends) == 2 and -20 <= ends[0] < ends[-1] <= 20,
                "psi_range",
                Message("two rising numbers within ±20"),
            ),
            (
                0 <= self.modifier <= 10,
                "modifier",
                Message("a number from 0 to 10"),
            ),
            (
                0 <= self.truncate < 0.5,
                "truncate",
                Message("a share below 0.5, such as 0.01"),
            ),
            (
                0 <= self.spline <= 10,
                "spline",
                Message("degrees of freedom from 0 to 10"),
            ),
            (
                0 <= (self.offset or 0) < math.inf,
                "offset",
                Message("a time from 0 on"),
            ),
        ):
            if not holds:
                raise input_error(
                    place,
                    Message("'{key}' is out of range", key=key),
                    Message("Give {wanted}.", wanted=remedy),
                )
        return self


@dataclass(frozen=True, eq=False)
class AccelerationFactor:
    """One arm's log acceleration factor. `interval` is NaN where the search is to give it."""

    psi: float
    search: RootSearch | None = None
    interval: tuple[float, float] = (math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class AdjustedTrial:
    """`sample` is the trial as if nobody had switched, and its `patient` a position in the trial.

    `compared` is what the hazard ratio is of, where that differs: everyone always treated against
    never treated or, for weights, those stabilised on the covariates, which are right only in a
    model that has those covariates too.
    """

    sample: SurvivalSample
    shrinkage: Mapping[bool, AccelerationFactor] = field(default_factory=dict)
    compared: SurvivalSample | None = None
    untreated: SurvivalSample | None = None
    is_weighted: bool = False
    is_coarse: bool = False

    @property
    def as_compared(self) -> SurvivalSample:
        return self.compared or self.sample

    @property
    def as_observed(self) -> SurvivalSample:
        """For the hazard ratio with the experimental arm's stopping left as it happened."""
        return self.as_compared if self.is_weighted else self.sample


def recensored(
    time: Array, event: Mask, censor: Array, factor: Array | float
) -> tuple[Array, Mask]:
    """At the earliest that any course of treatment would be censored; never if `censor` is NaN."""
    limit = censor * np.minimum(factor, 1)
    is_cut = limit < time
    return np.where(is_cut, limit, time), event & ~is_cut
