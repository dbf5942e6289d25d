"""The rank-preserving structural failure time model, and iterative parameter estimation.

Untreated time is the time off treatment plus exp(psi) times the time on it. RPSFTM finds the psi at
which a test sees no difference between the arms' untreated times. IPE finds the psi that a
parametric model of the adjusted trial gives back. See NICE DSU TSD 16.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.switching.adjustment import (
    AccelerationFactor,
    AdjustedTrial,
    AdjustmentOptions,
    recensored,
)
from tenbin.evidence.switching.regression import acceleration, hazard_ratio, risk_table
from tenbin.evidence.switching.roots import RootSearch
from tenbin.evidence.switching.trial import SwitchingTrial


@dataclass(frozen=True, eq=False)
class StructuralModel:
    """A trial's counterfactual times, as functions of the log acceleration factor psi."""

    trial: SwitchingTrial
    options: AdjustmentOptions

    @cached_property
    def _time_on(self) -> Array:
        trial = self.trial
        if self.options.exposure == "on_treatment":
            return trial.time_on_treatment
        return np.where(
            trial.treated, trial.time, trial.time - np.fmin(trial.switch_time, trial.time)
        )

    @cached_property
    def _time_off(self) -> Array:
        off = self.trial.time - self._time_on
        return np.where(off > 1e-7 * self.trial.time, off, 0)

    @cached_property
    def _censor(self) -> Array:
        """The potential censoring times. They are NaN in an arm that is wholly on treatment, or
        wholly off it, which is not re-censored.
        """
        treated = self.trial.treated
        is_mixed = np.where(treated, self._time_off[treated].any(), self._time_on[~treated].any())
        return np.where(is_mixed & self.options.recensor, self.trial.censor_time, np.nan)

    @cached_property
    def _x(self) -> Array:
        return self.trial.design(self.options.covariates)

    def untreated(self, psi: float) -> tuple[Array, Mask]:
        """Everyone's time and event, had they never had the experimental treatment."""
        factor: Array | float = math.exp(psi)
        if self.options.modifier != 1:
            factor = np.where(self.trial.treated, factor, math.exp(self.options.modifier * psi))
        return recensored(
            self._time_off + self._time_on * factor, self.trial.event, self._censor, factor
        )

    def _against_untreated(self, psi: float, time: Array, event: Mask) -> SurvivalSample:
        """These times for the experimental arm, and untreated times for the control arm."""
        treated = self.trial.treated
        untreated_time, untreated_event = self.untreated(psi)
        return SurvivalSample.of(
            np.where(treated, time, untreated_time), np.where(treated, event, untreated_event)
        )

    def compared(self, psi: float) -> SurvivalSample:
        """The experimental arm as always treated, and the control arm as never."""
        factor = math.exp(-psi)
        always = recensored(
            self._time_on + self._time_off * factor, self.trial.event, self._censor, factor
        )
        return self._against_untreated(psi, *always)

    def z(self, psi: float) -> float:
        """RPSFTM's test statistic: positive if the treated arm's untreated times are shorter."""
        from tenbin.evidence.switching.kernels import log_rank_z

        time, event = self.untreated(psi)
        treated = self.trial.treated
        if self.options.test == "logrank":
            return log_rank_z(risk_table(time, event, treated))
        if self.options.test == "cox":
            effect = hazard_ratio(SurvivalSample.of(time, event), treated, self._x)
            return effect.estimate / effect.se
        effect = acceleration("weibull", time, event, treated, self._x)
        return -effect.estimate / effect.se

    def ipe_residual(self, psi: float) -> float:
        """Psi by a parametric model of the adjusted trial, less psi. IPE seeks its root."""
        sample = self.compared(psi)
        effect = acceleration(
            self.options.distribution, sample.time, sample.event, self.trial.treated, self._x
        )
        return -effect.estimate - psi

    def at(self, factor: AccelerationFactor) -> AdjustedTrial:
        """The trial, adjusted by this factor."""
        observed = self._against_untreated(factor.psi, self.trial.time, self.trial.event)
        return AdjustedTrial(
            observed,
            factors={False: factor},
            compared=self.compared(factor.psi),
            untreated=SurvivalSample.of(*self.untreated(factor.psi)),
        )


def structural(
    trial: SwitchingTrial, options: AdjustmentOptions, near: AdjustedTrial | None, is_ipe: bool
) -> AdjustedTrial | RootSearch:
    """The trial adjusted by RPSFTM or IPE, or the search alone if it finds no root.

    With `near`, the root is sought close to that adjustment's.
    """
    model = StructuralModel(trial, options)
    search = RootSearch(model.ipe_residual if is_ipe else model.z, *options.psi_range)
    psi = search.near(near.factors[False].psi) if near else search.estimate
    return model.at(AccelerationFactor(psi, search)) if math.isfinite(psi) else search
