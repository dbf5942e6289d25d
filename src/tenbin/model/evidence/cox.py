"""Cox evidence: hazard ratios as parameters of the model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.evidence.survival.arms import regression_sample
from tenbin.evidence.survival.comparison import FitOptions
from tenbin.evidence.survival.cox import CoxFit, cox, cox_of_patients
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.messages import Message, Verbatim
from tenbin.model.evidence.entry import (
    EvidenceEntry,
    EvidenceOf,
)
from tenbin.model.evidence.estimates import (
    jointly_normal,
)
from tenbin.model.evidence.kind import EvidenceKind
from tenbin.model.evidence.trial import cache_key, design_of, trial_of, trial_warnings
from tenbin.model.schema.evidence import (
    CoxSpec,
)


@dataclass(frozen=True, eq=False)
class HazardRatios:
    """A Cox model of a trial, whose file the model names as `data`.

    `against` has the level that each term is compared with, which is empty for a number.
    """

    fit: CoxFit
    sample: SurvivalSample
    against: tuple[str, ...]
    robust: bool
    data: str


def read_cox(entry: EvidenceEntry[CoxSpec]) -> EvidenceOf[CoxSpec, HazardRatios]:
    key = "cox", cache_key(entry, "covariates", "reference", "robust")
    model = entry.folder.remember(key, lambda: _fitted(entry))
    trial, sample = trial_of(entry), model.sample
    ratios = np.exp(model.fit.coefficients).tolist()
    parameters = []
    for term, against, ratio in zip(sample.covariates, model.against, ratios, strict=True):
        name = entry.part_name(term) if len(ratios) > 1 else entry.name
        about = (
            Message("{term} against {against}", term=term, against=against)
            if against
            else Verbatim(term)
        )
        parameters.append(entry.parameter(name, about, ratio, model.data))

    def refit(counts: Array) -> Array | None:
        resample = trial.resample(sample, counts)
        if resample is None:
            return None
        if sample.has_frequencies and sample.weight.max() > 1 and not model.robust:
            fit = cox_of_patients(replace(resample, weight=resample.weight.round()), False)
        else:
            fit = cox(resample)
        return np.exp(fit.coefficients) if fit.status == "regular" else None

    estimates = jointly_normal(parameters, model.fit.covariance(model.robust), refit, logged=True)
    # A hazard ratio has no unit of time to be mistaken about.
    warnings = [warning for warning in trial_warnings(entry) if warning.code != "time_unit"]
    if (p_value := model.fit.proportionality()[-1].p) < 0.05:
        text = Message(
            "The data of '{name}' speak against proportional hazards (p = {p_value:.2g}), so one "
            "hazard ratio may mislead. Consider a curve for each arm.",
            name=entry.name,
            p_value=p_value,
        )
        warnings.append(ModelWarning("not_proportional", text, entry.place()))
    return EvidenceOf(
        entry, (estimates,), tuple(warnings), resampled=trial.resampled, analysis=model
    )


COX = EvidenceKind(CoxSpec, read_cox, gives_hazard_ratios=lambda _: True)


def _fitted(entry: EvidenceEntry[CoxSpec]) -> HazardRatios:
    trial = trial_of(entry)
    sample, against = regression_sample(trial.patients, design_of(entry), entry.place("covariates"))
    robust = FitOptions((), robust=entry.spec.robust).is_robust(sample)
    fit = cox_of_patients(sample, robust)
    if fit.status != "regular":
        message = Message("the Cox model has no finite estimate")
        remedy = Message(
            "Remove covariates that repeat others, or that alone decide who has an event."
        )
        raise input_error(entry.place("covariates"), message, remedy)
    return HazardRatios(fit, sample, against, robust, trial.data)
