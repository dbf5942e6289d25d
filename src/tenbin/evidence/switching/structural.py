"""The rank-preserving structural failure time model, and iterative parameter estimation.

Untreated time is the time off treatment plus exp(psi) times the time on it.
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
    trial: SwitchingTrial
    options: AdjustmentOptions

    @cached_property
    def _on(self) -> Array:
        trial = self.trial
        if self.options.exposure == "on_treatment":
            return trial.on
        return np.where(trial.treated, trial.time, trial.time - np.fmin(trial.switch, trial.time))

    @cached_property
    def _off(self) -> Array:
        off = self.trial.time - self._on
        return np.where(off > 1e-7 * self.trial.time, off, 0)

    @cached_property
    def _censor(self) -> Array:
        """An arm that is wholly on treatment, or wholly off it, is not re-censored."""
        treated = self.trial.treated
        mixed = np.where(treated, self._off[treated].any(), self._on[~treated].any())
        return np.where(mixed & self.options.recensor, self.trial.censor, np.nan)

    @cached_property
    def _x(self) -> Array:
        return self.trial.x(self.options.covariates)

    def untreated(self, psi: float) -> tuple[Array, Mask]:
        factor: Array | float = math.exp(psi)
        if self.options.modifier != 1:
            factor = np.where(self.trial.treated, factor, math.exp(self.options.modifier * psi))
        return recensored(self._off + self._on * factor, self.trial.event, self._censor, factor)

    def _against_untreated(self, psi: float, time: Array, event: Mask) -> SurvivalSample:
        treated, (own_time, own_event) = self.trial.treated, self.untreated(psi)
        return SurvivalSample.of(
            np.where(treated, time, own_time), np.where(treated, event, own_event)
        )

    def compared(self, psi: float) -> SurvivalSample:
        """The experimental arm as always treated, and the control arm as never."""
        factor = math.exp(-psi)
        always = recensored(self._on + self._off * factor, self.trial.event, self._censor, factor)
        return self._against_untreated(psi, *always)

    def z(self, psi: float) -> float:
        """Positive where the experimental arm's untreated times are the shorter."""
        from tenbin.evidence.switching.kernels import log_rank_z

        (time, event), treated = self.untreated(psi), self.trial.treated
        if self.options.test == "logrank":
            return log_rank_z(risk_table(time, event, treated))
        if self.options.test == "cox":
            own = hazard_ratio(SurvivalSample.of(time, event), treated, self._x)
            return own.estimate / own.se
        own = acceleration("weibull", time, event, treated, self._x)
        return -own.estimate / own.se

    def unsettled(self, psi: float) -> float:
        """What a parametric model of the adjusted trial says psi is, less psi."""
        own = self.compared(psi)
        found = acceleration(
            self.options.distribution, own.time, own.event, self.trial.treated, self._x
        )
        return -found.estimate - psi

    def at(self, own: AccelerationFactor) -> AdjustedTrial:
        observed = self._against_untreated(own.psi, self.trial.time, self.trial.event)
        return AdjustedTrial(
            observed,
            {False: own},
            self.compared(own.psi),
            SurvivalSample.of(*self.untreated(own.psi)),
        )


def structural(
    trial: SwitchingTrial, options: AdjustmentOptions, near: AdjustedTrial | None, is_ipe: bool
) -> AdjustedTrial | RootSearch:
    """The search alone, where it finds no root."""
    model = StructuralModel(trial, options)
    search = RootSearch(model.unsettled if is_ipe else model.z, *options.psi_range)
    psi = search.near(near.shrinkage[False].psi) if near else search.estimate
    return model.at(AccelerationFactor(psi, search)) if math.isfinite(psi) else search
