"""Standard errors of RPSFTM and IPE by the delta method.

psi solves balance(psi) = 0, and the hazard ratio is a Cox model's of the trial adjusted at that
psi. So a patient's influence on psi is minus their influence on the balance over its slope, and
their influence on the log hazard ratio is that at a fixed psi, plus that on psi times the ratio's
slope. A variance is the sum of squared influences (the sandwich for stacked estimating equations).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.switching.adjustment import AccelerationFactor
from tenbin.evidence.switching.regression import (
    EstimateWithInfluence,
    acceleration_influence,
    cox_influence,
)
from tenbin.evidence.switching.structural import StructuralModel

# Both functions of psi jump at single events, so their slopes are fitted over a wide stretch.
_OFFSETS = np.array([-0.3, -0.15, 0.15, 0.3])


@dataclass(frozen=True, eq=False)
class DeltaMethod:
    """The standard errors at an estimate of psi. Each is NaN where a model cannot be fitted."""

    model: StructuralModel
    psi: float
    is_ipe: bool

    @cached_property
    def _x(self) -> Array:
        return self.model.trial.design(self.model.options.covariates)

    def _balance(self, psi: float) -> EstimateWithInfluence:
        """The function whose root is the estimate of psi, with each patient's influence on it."""
        options = self.model.options
        treated = self.model.trial.treated
        if self.is_ipe:
            sample = self.model.compared(psi)
            estimate, influence = acceleration_influence(
                options.distribution, sample.time, sample.event, treated, self._x
            )
            return estimate + psi, influence
        time, event = self.model.untreated(psi)
        if options.test == "weibull":
            return acceleration_influence("weibull", time, event, treated, self._x)
        # The log-rank test is the score test of a Cox model without covariates.
        x = self._x if options.test == "cox" else self._x[:, :0]
        return cox_influence(SurvivalSample.of(time, event), treated, x)

    def _slope(self, function: Callable[[float], EstimateWithInfluence]) -> float:
        """The least-squares slope of a function of psi around the estimate."""
        values = np.array([function(self.psi + offset)[0] for offset in _OFFSETS.tolist()])
        return float(values @ _OFFSETS / (_OFFSETS @ _OFFSETS))

    @cached_property
    def _influence_on_psi(self) -> Array:
        return -self._balance(self.psi)[1] / (self._slope(self._balance) or np.nan)

    @property
    def psi_se(self) -> float:
        return float(np.linalg.norm(self._influence_on_psi))

    def log_ratio_se(self, as_observed: bool) -> float:
        def ratio(psi: float) -> EstimateWithInfluence:
            adjusted = self.model.at(AccelerationFactor(psi))
            sample = adjusted.as_observed if as_observed else adjusted.as_compared
            return cox_influence(sample, self.model.trial.treated, self._x)

        _, at_fixed_psi = ratio(self.psi)
        through_psi = self._slope(ratio) * self._influence_on_psi
        return float(np.linalg.norm(at_fixed_psi + through_psi))
