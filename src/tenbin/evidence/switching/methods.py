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
from tenbin.evidence.switching.regression import NO_EFFECT, hazard_ratio, risk_table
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
STRUCTURAL, STAGED, WEIGHTED = (
    ("rpsftm", "ipe"),
    ("two-stage", "two-stage-g"),
    ("ipcw", "ipcw-logistic"),
)
# The factor by which the error from the ITT p value may differ from the delta method's.
_AGREEMENT = 1.25


def method_named(name: str, place: Location) -> str:
    found = name.strip().casefold().replace("_", "-")
    if found not in METHODS:
        raise input_error(
            place,
            Message("there is no method '{name}'", name=name),
            suggest(found, METHODS),
        )
    return found


def adjust(
    name: str, trial: SwitchingTrial, options: AdjustmentOptions, near: AdjustedTrial | None = None
) -> AdjustedTrial | RootSearch | None:
    """With `near`, roots are sought close to that one's. What fails is None, or its search."""
    if name in STRUCTURAL:
        return structural(trial, options, near, name == "ipe")
    if name in STAGED:
        return two_stage(trial, options, near, name == "two-stage-g")
    if name in WEIGHTED:
        return weighted(trial, options, name == "ipcw")
    if name == "censor":
        return AdjustedTrial(
            SurvivalSample.of(np.fmin(trial.switch, trial.time), trial.event & ~trial.switched)
        )
    whole = SurvivalSample.of(trial.time, trial.event)
    return AdjustedTrial(whole.select(~trial.switched) if name == "exclude" else whole)


def ratio_of(
    trial: SwitchingTrial, options: AdjustmentOptions, own: AdjustedTrial, sample: SurvivalSample
) -> Effect:
    x = trial.x(options.covariates)[sample.patient]
    return hazard_ratio(sample, trial.treated[sample.patient], x, own.is_weighted)


@dataclass(frozen=True, eq=False)
class ResampledAdjustment:
    """The whole adjustment on a resample: its log hazard ratio, and psi or 0."""

    name: str
    trial: SwitchingTrial
    options: AdjustmentOptions
    near: AdjustedTrial

    def __call__(self, rows: Positions) -> Array | None:
        trial = self.trial.take(rows)
        own = adjust(self.name, trial, self.options, self.near)
        if not isinstance(own, AdjustedTrial):
            return None
        ratio = ratio_of(trial, self.options, own, own.as_compared).estimate
        psi = own.shrinkage.get(False, AccelerationFactor(0)).psi
        return np.array([ratio, psi]) if math.isfinite(ratio) else None


@dataclass(frozen=True, eq=False)
class AdjustmentResult:
    name: str
    trial: SwitchingTrial
    options: AdjustmentOptions
    found: AdjustedTrial | RootSearch | None
    replicates: Replicates | None = None

    @classmethod
    def of(cls, name: str, trial: SwitchingTrial, options: AdjustmentOptions) -> AdjustmentResult:
        return cls(name, trial, options, adjust(name, trial, options))

    @property
    def adjusted(self) -> AdjustedTrial | None:
        return self.found if isinstance(self.found, AdjustedTrial) else None

    @property
    def again(self) -> ResampledAdjustment:
        assert self.adjusted is not None
        bare = {arm: AccelerationFactor(own.psi) for arm, own in self.adjusted.shrinkage.items()}
        return ResampledAdjustment(
            self.name, self.trial, self.options, AdjustedTrial(self.adjusted.sample, bare)
        )

    @property
    def searches(self) -> list[RootSearch]:
        if isinstance(self.found, AdjustedTrial):
            return [own.search for own in self.found.shrinkage.values() if own.search]
        return [self.found] if self.found else []

    @cached_property
    def itt_z(self) -> float:
        from tenbin.evidence.switching.kernels import log_rank_z

        return log_rank_z(risk_table(self.trial.time, self.trial.event, self.trial.treated))

    @cached_property
    def _delta(self) -> DeltaMethod:
        assert self.adjusted is not None
        model = StructuralModel(self.trial, self.options)
        return DeltaMethod(model, self.adjusted.shrinkage[False].psi, self.name == "ipe")

    def _structural(self, estimate: float, by_delta: float) -> tuple[Effect, str]:
        """RPSFTM and IPE add no evidence, so by custom their interval keeps the ITT log-rank test's
        p value. That ignores covariates, and near no effect it divides one small number by another.
        The delta method then takes its place."""
        keeping_p = abs(estimate / self.itt_z) if self.itt_z else math.nan
        agrees = by_delta / _AGREEMENT < keeping_p < by_delta * _AGREEMENT
        if not self.options.covariates and (agrees or math.isnan(by_delta)):
            return Effect(estimate, keeping_p), "itt_p"
        return Effect(estimate, by_delta), "delta"

    def _by_cox(self, as_observed: bool) -> Effect:
        if self.adjusted is None:
            return NO_EFFECT
        sample = self.adjusted.as_observed if as_observed else self.adjusted.as_compared
        return ratio_of(self.trial, self.options, self.adjusted, sample)

    def _ratio(self, as_observed: bool) -> tuple[Effect, str]:
        """With the kind of its interval."""
        found = self._by_cox(as_observed)
        if self.name not in STRUCTURAL:
            return found, "robust" if self.name in WEIGHTED else "cox"
        if not math.isfinite(found.estimate):
            return found, "itt_p"
        return self._structural(found.estimate, self._delta.of_ratio(as_observed))

    @cached_property
    def log_ratio(self) -> float:
        """The estimate of `ratio`, without the work of its interval."""
        return self._by_cox(False).estimate

    @cached_property
    def _compared(self) -> tuple[Effect, str]:
        if not self.replicates:
            return self._ratio(False)
        se, freedom = float(self.replicates.errors[0]), len(self.replicates.values) - 1
        return Effect(self.log_ratio, se, freedom), "bootstrap"

    @property
    def ratio(self) -> Effect:
        return self._compared[0]

    @property
    def interval(self) -> str:
        """How the interval of `ratio` is found."""
        return self._compared[1]

    @cached_property
    def ratio_as_observed(self) -> Effect:
        """With the experimental arm's stopping left as it happened."""
        return self._ratio(True)[0]

    def psi(self, arm: bool = False) -> tuple[float, float, float]:
        """With its 95% limits."""
        own = self.adjusted.shrinkage.get(arm) if self.adjusted else None
        if own is None:
            return math.nan, math.nan, math.nan
        if self.name == "ipe":
            return own.psi, *self._structural(own.psi, self._delta.of_psi)[0].interval
        return own.psi, *(own.search.interval if own.search else own.interval)


def require_inputs(
    name: str, trial: SwitchingTrial, options: AdjustmentOptions, table: DataTable
) -> None:
    """Refuse a method that lacks a column, or a covariate of a patient whom it needs."""
    is_timed = name in ("censor", *STAGED, *WEIGHTED)
    if trial.has_only_exposure and (
        is_timed or (name in STRUCTURAL and options.exposure != "on_treatment")
    ):
        remedy = Message("Add 'switch_time', or use rpsftm or ipe with the exposure on_treatment.")
        raise input_error(
            table.place(),
            Message("'{name}' needs the time of each switch", name=name),
            remedy,
        )
    if name in STRUCTURAL + STAGED and options.recensor and np.isnan(trial.censor).any():
        remedy = Message(
            "Give the time to the trial's end as 'censor_time', or turn re-censoring off."
        )
        raise input_error(
            table.place(),
            Message("re-censoring needs the potential censoring times"),
            remedy,
        )
    is_later = name in STAGED or (name in WEIGHTED and options.after_progression)
    if is_later and np.isnan(trial.progression).all():
        remedy = Message("Give each patient's 'progression_time', empty where there was none.")
        raise input_error(
            table.place(),
            Message("'{name}' needs a secondary baseline", name=name),
            remedy,
        )
    needed = np.any([trial.treated & False, *options.modelled(trial).values()], axis=0)
    needed &= ~np.isnan(trial.baseline) if is_later else name in WEIGHTED
    if name == "two-stage-g" and needed.any():
        open_to = chances_to_switch(trial, options, needed).patient
        needed &= np.isin(np.arange(len(needed)), open_to)
    for column in options.everything:
        is_empty = np.isnan(trial.values[column]).any(axis=1) & (
            needed | (column in options.covariates)
        )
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
