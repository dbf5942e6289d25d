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
from tenbin.model.evidence.entry import Evidence, EvidenceEntry, jointly_normal
from tenbin.model.evidence.trial import design_of, doubts, recipe, trial_of


@dataclass(frozen=True, eq=False)
class HazardRatios:
    """`against` has what each term is compared with: another level, or nothing for a number."""

    fit: CoxFit
    sample: SurvivalSample
    against: tuple[str, ...]
    robust: bool
    data: str


def read_cox(entry: EvidenceEntry) -> Evidence:
    key = "cox", recipe(entry, "covariates", "reference", "robust")
    found, trial = entry.folder.remember(key, lambda: _fitted(entry)), trial_of(entry)
    sample, parameters = found.sample, []
    ratios = np.exp(found.fit.coefficients).tolist()
    for term, against, ratio in zip(sample.covariates, found.against, ratios, strict=True):
        about = Message("{term} against {against}", term=term, against=against)
        name = entry.part(term if len(ratios) > 1 else None)
        parameters.append(
            entry.parameter(name, about if against else Verbatim(term), ratio, found.data)
        )

    def again(counts: Array) -> Array | None:
        drawn = trial.resample(sample, counts)
        if drawn is None:
            return None
        if sample.has_frequencies and sample.weight.max() > 1 and not found.robust:
            other = cox_of_patients(replace(drawn, weight=drawn.weight.round()), False)
        else:
            other = cox(drawn)
        return np.exp(other.coefficients) if other.status == "regular" else None

    estimates = jointly_normal(parameters, found.fit.covariance(found.robust), again, logged=True)
    # A hazard ratio has no unit of time to be mistaken about.
    warnings = [warning for warning in doubts(entry) if warning.code != "time_unit"]
    if (p := found.fit.proportionality()[-1].p) < 0.05:
        text = Message(
            "The data of '{name}' speak against proportional hazards (p = {p:.2g}), so one "
            "hazard ratio may mislead. Consider a curve for each arm.",
            name=entry.name,
            p=p,
        )
        warnings.append(ModelWarning("not_proportional", text, entry.place()))
    return Evidence(entry, found, (estimates,), tuple(warnings), resampled=trial.resampled)


def _fitted(entry: EvidenceEntry) -> HazardRatios:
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
