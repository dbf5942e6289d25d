"""The options that all methods of adjustment share, and the adjusted trial that each gives."""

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
    """How to adjust for switching. The fields' names are keys of model files and of results.

    Attributes:
        covariates: Columns in the model of the outcome.
        predictors: Columns that predict switching and later survival. They are added to the
            covariates in the first of two stages, and in the weights' denominator.
        recensor: Whether adjusted times are re-censored.
        exposure: Whether treatment acts only while it is taken, or for good once begun.
        test: The test by which RPSFTM compares the arms' untreated times.
        modifier: The effect of treatment in the control arm, as a multiple of psi.
        psi_range: Where psi is sought.
        distribution: The family of the parametric model of IPE and the two-stage method.
        arms: Whose switchers the two-stage methods and IPCW adjust for.
        offset: What the two-stage methods add to time since the secondary baseline.
        spline: Degrees of freedom for time in a logistic model of switching.
        stabilised: Whether the weights have a numerator.
        truncate: The share of extreme weights that are clipped, in each of `tails`.
        tails: Whether the largest weights are clipped, or the smallest too.
        after_progression: Whether patients can switch only once they have progressed.
    """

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
    def all_covariates(self) -> tuple[str, ...]:
        """The covariates and the predictors, each once."""
        return tuple(dict.fromkeys(self.covariates + self.predictors))

    def adjusted_arms(self, trial: SwitchingTrial) -> dict[bool, Mask]:
        """The patients of each arm whose switchers are adjusted for. True keys the treated arm."""
        arms = {False: ~trial.treated}
        if self.arms == "both":
            arms[True] = trial.treated
        return {arm: rows for arm, rows in arms.items() if (rows & trial.switched).any()}

    def adjusted_rows(self, trial: SwitchingTrial) -> Mask:
        """The patients of all `adjusted_arms` together."""
        nobody = np.zeros_like(trial.treated)
        return np.asarray(np.any([nobody, *self.adjusted_arms(trial).values()], axis=0))

    def checked(self, place: Location) -> AdjustmentOptions:
        """These options, if each is one of its choices or within its range."""
        for key, choices in _CHOICES.items():
            if (choice := getattr(self, key)) not in choices:
                raise input_error(
                    place,
                    Message("there is no {key} '{choice}'", key=key, choice=choice),
                    Message("Use one of: {choices}.", choices=", ".join(choices)),
                )
        ends = self.psi_range
        is_range = len(ends) == 2 and -20 <= ends[0] < ends[-1] <= 20
        for key, is_valid, wanted in (
            ("psi_range", is_range, Message("two rising numbers within ±20")),
            ("modifier", 0 <= self.modifier <= 10, Message("a number from 0 to 10")),
            ("truncate", 0 <= self.truncate < 0.5, Message("a share below 0.5, such as 0.01")),
            ("spline", 0 <= self.spline <= 10, Message("degrees of freedom from 0 to 10")),
            ("offset", 0 <= (self.offset or 0) < math.inf, Message("a time from 0 on")),
        ):
            if not is_valid:
                raise input_error(
                    place,
                    Message("'{key}' is out of range", key=key),
                    Message("Give {wanted}.", wanted=wanted),
                )
        return self


@dataclass(frozen=True, eq=False)
class AccelerationFactor:
    """One arm's log acceleration factor: untreated, time on treatment is exp(psi) times as long.

    `interval` has its 95% limits. They are NaN where the `search` that found psi gives them.
    """

    psi: float
    search: RootSearch | None = None
    interval: tuple[float, float] = (math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class AdjustedTrial:
    """A trial as if nobody had switched.

    Attributes:
        sample: The adjusted times. Its `patient` is a position in the trial.
        factors: The acceleration factor of each adjusted arm. True is the experimental arm.
        compared: What the hazard ratio is of, where that is not `sample`: everyone always
            treated against never treated or, for weights, those stabilised on the covariates,
            which are right only in a model that has those covariates too.
        untreated: Both arms as if never treated, by a structural model.
        is_weighted: Whether the adjustment is by weights, so that errors must be robust.
        is_coarse: Whether the weights are updated at only some deaths, to limit the rows.
    """

    sample: SurvivalSample
    factors: Mapping[bool, AccelerationFactor] = field(default_factory=dict)
    compared: SurvivalSample | None = None
    untreated: SurvivalSample | None = None
    is_weighted: bool = False
    is_coarse: bool = False

    @property
    def as_compared(self) -> SurvivalSample:
        """The sample for the main hazard ratio."""
        return self.compared or self.sample

    @property
    def as_observed(self) -> SurvivalSample:
        """The sample for the hazard ratio with the experimental arm's stopping as it happened."""
        return self.as_compared if self.is_weighted else self.sample


def recensored(
    time: Array, event: Mask, censor: Array, factor: Array | float
) -> tuple[Array, Mask]:
    """Times and events, censored at the earliest that any course of treatment would be.

    That is `censor` × min(`factor`, 1), where `factor` is exp(psi). A patient whose potential
    censoring time `censor` is NaN is left alone.
    """
    limit = censor * np.minimum(factor, 1)
    is_cut = limit < time
    return np.where(is_cut, limit, time), event & ~is_cut
