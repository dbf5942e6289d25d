"""Each method by its name: the adjusted trial, and the hazard ratio with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, input_error, suggest
from tenbin.evidence.resampling import Replicates
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.evidence.switching.adjustment import (
    AccelerationFactor,
    AdjustedTrial,
    AdjustmentOptions,
)
from tenbin.evidence.switching.delta import DeltaMethod
from tenbin.evidence.switching.regression import NO_ESTIMATE, hazard_ratio, risk_table
from tenbin.evidence.switching.roots import RootSearch
from tenbin.evidence.switching.structural import StructuralModel, structural
from tenbin.evidence.switching.trial import SwitchingTrial
from tenbin.evidence.switching.two_stage import chances_to_switch, two_stage
from tenbin.evidence.switching.weighting import weighted
from tenbin.evidence.synthesis.effects import Effect
from tenbin.messages import Message, Verbatim
from tenbin.tables.table import DataTable

METHODS = {
    "itt": Message("Intention to treat"),
    "exclude": Message("Excluding switchers"),
    "censor": Message("Censoring at the switch"),
    "rpsftm": Verbatim("RPSFTM"),
    "ipe": Verbatim("IPE"),
    "two-stage": Message("Two-stage"),
    "two-stage-g": Message("Two-stage, g-estimated"),
    "ipcw": Message("IPCW, Cox"),
    "ipcw-logistic": Message("IPCW, pooled logistic"),
}
STRUCTURAL = ("rpsftm", "ipe")
TWO_STAGE = ("two-stage", "two-stage-g")
WEIGHTED = ("ipcw", "ipcw-logistic")
# The factor by which the error from the ITT p value may differ from the delta method's.
_AGREEMENT = 1.25


def method_named(name: str, place: Location) -> str:
    """The key in `METHODS` of a method as a user wrote it."""
    method = name.strip().casefold().replace("_", "-")
    if method not in METHODS:
        raise input_error(
            place, Message("there is no method '{name}'", name=name), suggest(method, METHODS)
        )
    return method


def adjust(
    name: str, trial: SwitchingTrial, options: AdjustmentOptions, near: AdjustedTrial | None = None
) -> AdjustedTrial | RootSearch | None:
    """The trial adjusted by the named method. One that fails gives None, or its search for psi.

    With `near`, roots are sought close to that adjustment's.
    """
    if name in STRUCTURAL:
        return structural(trial, options, near, name == "ipe")
    if name in TWO_STAGE:
        return two_stage(trial, options, near, name == "two-stage-g")
    if name in WEIGHTED:
        return weighted(trial, options, name == "ipcw")
    if name == "censor":
        return AdjustedTrial(
            SurvivalSample.of(np.fmin(trial.switch_time, trial.time), trial.event & ~trial.switched)
        )
    whole = SurvivalSample.of(trial.time, trial.event)
    return AdjustedTrial(whole.select(~trial.switched) if name == "exclude" else whole)


def ratio_of(
    trial: SwitchingTrial,
    options: AdjustmentOptions,
    adjusted: AdjustedTrial,
    sample: SurvivalSample,
) -> Effect:
    """The log hazard ratio in one of an adjusted trial's samples, given the covariates."""
    x = trial.design(options.covariates)[sample.patient]
    return hazard_ratio(sample, trial.treated[sample.patient], x, adjusted.is_weighted)


@dataclass(frozen=True, eq=False)
class ResampledAdjustment:
    """The whole adjustment on a resample: its log hazard ratio, and psi or 0."""

    name: str
    trial: SwitchingTrial
    options: AdjustmentOptions
    near: AdjustedTrial

    def __call__(self, rows: Positions) -> Array | None:
        trial = self.trial.take(rows)
        adjusted = adjust(self.name, trial, self.options, self.near)
        if not isinstance(adjusted, AdjustedTrial):
            return None
        log_ratio = ratio_of(trial, self.options, adjusted, adjusted.as_compared).estimate
        psi = adjusted.factors.get(False, AccelerationFactor(0)).psi
        return np.array([log_ratio, psi]) if math.isfinite(log_ratio) else None


@dataclass(frozen=True, eq=False)
class AdjustmentResult:
    """One method applied to a trial, with its hazard ratio and psi.

    `outcome` is what `adjust` gave, and `replicates` are the bootstrap's, if there was one.
    """

    name: str
    trial: SwitchingTrial
    options: AdjustmentOptions
    outcome: AdjustedTrial | RootSearch | None
    replicates: Replicates | None = None

    @classmethod
    def of(cls, name: str, trial: SwitchingTrial, options: AdjustmentOptions) -> AdjustmentResult:
        return cls(name, trial, options, adjust(name, trial, options))

    @property
    def adjusted(self) -> AdjustedTrial | None:
        return self.outcome if isinstance(self.outcome, AdjustedTrial) else None

    @property
    def on_resample(self) -> ResampledAdjustment:
        """This adjustment as a function of a resample's rows, which a worker can be sent."""
        assert self.adjusted is not None
        without_searches = {
            arm: AccelerationFactor(factor.psi) for arm, factor in self.adjusted.factors.items()
        }
        return ResampledAdjustment(
            self.name,
            self.trial,
            self.options,
            AdjustedTrial(self.adjusted.sample, without_searches),
        )

    @property
    def searches(self) -> list[RootSearch]:
        if isinstance(self.outcome, AdjustedTrial):
            return [factor.search for factor in self.outcome.factors.values() if factor.search]
        return [self.outcome] if self.outcome else []

    @cached_property
    def itt_z(self) -> float:
        """The log-rank statistic of the intention-to-treat analysis."""
        from tenbin.evidence.switching.kernels import log_rank_z

        return log_rank_z(risk_table(self.trial.time, self.trial.event, self.trial.treated))

    @cached_property
    def _delta(self) -> DeltaMethod:
        assert self.adjusted is not None
        model = StructuralModel(self.trial, self.options)
        return DeltaMethod(model, self.adjusted.factors[False].psi, self.name == "ipe")

    def _structural(self, estimate: float, delta_se: float) -> tuple[Effect, str]:
        """An estimate of RPSFTM or IPE with its standard error, and the kind of its interval.

        These methods add no evidence, so by custom their interval keeps the ITT log-rank test's p
        value. That ignores covariates, and near no effect it divides one small number by another.
        The delta method then takes its place.
        """
        itt_se = abs(estimate / self.itt_z) if self.itt_z else math.nan
        agrees = delta_se / _AGREEMENT < itt_se < delta_se * _AGREEMENT
        if not self.options.covariates and (agrees or math.isnan(delta_se)):
            return Effect(estimate, itt_se), "itt_p"
        return Effect(estimate, delta_se), "delta"

    def _by_cox(self, as_observed: bool) -> Effect:
        if self.adjusted is None:
            return NO_ESTIMATE
        sample = self.adjusted.as_observed if as_observed else self.adjusted.as_compared
        return ratio_of(self.trial, self.options, self.adjusted, sample)

    def _ratio(self, as_observed: bool) -> tuple[Effect, str]:
        """The log hazard ratio without a bootstrap, and the kind of its interval."""
        effect = self._by_cox(as_observed)
        if self.name not in STRUCTURAL:
            return effect, "robust" if self.name in WEIGHTED else "cox"
        if not math.isfinite(effect.estimate):
            return effect, "itt_p"
        return self._structural(effect.estimate, self._delta.log_ratio_se(as_observed))

    @cached_property
    def log_ratio(self) -> float:
        """The estimate of `ratio`, without the work of its interval."""
        return self._by_cox(False).estimate

    @cached_property
    def _ratio_and_interval(self) -> tuple[Effect, str]:
        if not self.replicates:
            return self._ratio(False)
        se = float(self.replicates.errors[0])
        freedom = len(self.replicates.values) - 1
        return Effect(self.log_ratio, se, freedom), "bootstrap"

    @property
    def ratio(self) -> Effect:
        """The log hazard ratio, with the bootstrap's error if there is one."""
        return self._ratio_and_interval[0]

    @property
    def interval(self) -> str:
        """How the interval of `ratio` is found."""
        return self._ratio_and_interval[1]

    @cached_property
    def ratio_as_observed(self) -> Effect:
        """The log hazard ratio with the experimental arm's stopping left as it happened."""
        return self._ratio(True)[0]

    def psi(self, arm: bool = False) -> tuple[float, float, float]:
        """An arm's log acceleration factor and its 95% limits; by default the control arm's."""
        factor = self.adjusted.factors.get(arm) if self.adjusted else None
        if factor is None:
            return math.nan, math.nan, math.nan
        if self.name == "ipe":
            effect, _ = self._structural(factor.psi, self._delta.psi_se)
            return factor.psi, *effect.interval
        lower, upper = factor.search.interval if factor.search else factor.interval
        return factor.psi, lower, upper


def require_inputs(
    name: str, trial: SwitchingTrial, options: AdjustmentOptions, table: DataTable
) -> None:
    """Refuse a method that lacks a column, or a covariate of a patient whom it needs."""
    needs_switch_time = name in ("censor", *TWO_STAGE, *WEIGHTED)
    is_by_group = name in STRUCTURAL and options.exposure != "on_treatment"
    if trial.has_only_exposure and (needs_switch_time or is_by_group):
        remedy = Message("Add 'switch_time', or use rpsftm or ipe with the exposure on_treatment.")
        raise input_error(
            table.place(), Message("'{name}' needs the time of each switch", name=name), remedy
        )
    if name in STRUCTURAL + TWO_STAGE and options.recensor and np.isnan(trial.censor_time).any():
        remedy = Message(
            "Give the time to the trial's end as 'censor_time', or turn re-censoring off."
        )
        raise input_error(
            table.place(), Message("re-censoring needs the potential censoring times"), remedy
        )
    needs_baseline = name in TWO_STAGE or (name in WEIGHTED and options.after_progression)
    if needs_baseline and np.isnan(trial.progression_time).all():
        remedy = Message("Give each patient's 'progression_time', empty where there was none.")
        raise input_error(
            table.place(), Message("'{name}' needs a secondary baseline", name=name), remedy
        )
    needed = options.adjusted_rows(trial)
    if needs_baseline:
        needed &= ~np.isnan(trial.secondary_baseline)
    elif name not in WEIGHTED:
        needed[:] = False
    if name == "two-stage-g" and needed.any():
        could_switch = chances_to_switch(trial, options, needed).patient
        needed &= np.isin(np.arange(len(needed)), could_switch)
    for column in options.all_covariates:
        is_empty = np.asarray(np.isnan(trial.covariates[column]).any(axis=1))
        if column not in options.covariates:
            is_empty &= needed
        message = Message(
            "column '{column}' is empty, and '{name}' needs it", column=column, name=name
        )
        table.require(
            ~is_empty,
            message,
            Message(
                "Fill it in. What is measured at progression is a predictor, for the time after it."
            ),
        )
