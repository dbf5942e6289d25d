"""Survival evidence: a curve for each arm, whose coefficients are parameters of the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, Problem, input_error
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.comparison import FitComparison, FitOptions
from tenbin.evidence.survival.external import read_landmarks
from tenbin.evidence.survival.fits import Fit
from tenbin.evidence.survival.forms import PIECEWISE, distributions_named
from tenbin.evidence.survival.kaplan_meier import PiecewiseKaplanMeier, stretches_of
from tenbin.evidence.survival.reconstruction import Reconstruction
from tenbin.formula.scope import DerivedName
from tenbin.messages import Message, Verbatim
from tenbin.model.evidence.adjusting import Resample
from tenbin.model.evidence.columns import table_of
from tenbin.model.evidence.curves import CurveBuilder
from tenbin.model.evidence.entry import (
    Again,
    Estimates,
    Evidence,
    EvidenceEntry,
    distributed,
    independent,
    jointly_normal,
)
from tenbin.model.evidence.trial import arms_of, doubts, in_data_unit, recipe, trial_of
from tenbin.model.parameters.distributions import Gamma
from tenbin.model.parameters.sampling import Categorical

KAPLAN_MEIER = "kaplan_meier"
KEYS = (
    *("by", "at", "distribution", "weights", "knots", "cuts", "kaplan_meier_until", "external"),
    "alternatives",
)


@dataclass(frozen=True, eq=False)
class SurvivalEvidence:
    """`weights` has each distribution's share in an average. None is fitted for a bare
    Kaplan-Meier curve. `baseline` names the coefficients that are no covariate's."""

    comparison: FitComparison
    weights: dict[str, float]
    data: str
    rebuilt: Reconstruction | None
    baseline: tuple[str, ...]


def read_survival(entry: EvidenceEntry) -> Evidence:
    trial, arms = trial_of(entry), arms_of(entry)
    key = "survival", recipe(entry, "covariates", "reference", "robust", *KEYS)
    comparison = entry.folder.remember(key, lambda: _comparison(entry))
    fits = {own.fit: own.arm for own in comparison.fitted}
    warnings, problems = [*doubts(entry), *arms.warnings], []
    for fit, arm in fits.items():
        for warning in _standing(entry, fit, None if arms.is_joint else arm.name):
            warnings.append(warning)
            remedy = Message("Choose a simpler distribution, or add 'uncertainty: bootstrap'.")
            problems.append(
                Problem(
                    warning.place,
                    Message("no PSA is possible. {text}", text=warning.text),
                    remedy,
                )
            )
    is_averaged = len(comparison.method.distributions) > 1
    blocks = {
        fit: _coefficients(
            entry,
            fit,
            None if arms.is_joint else arm.name,
            is_averaged,
            partial(_refitted, fit, arm, comparison.method.after, trial.resample),
        )
        for fit, arm in fits.items()
    }
    weights = _weights(entry, list(fits))
    shares = _shares(entry, weights, trial.data)
    estimates, curves = [*blocks.values(), shares], {}
    for arm in arms.arms:
        own = [fitted.fit for fitted in comparison.curves(arm)]
        steps, factors = None, Estimates((), {})
        if comparison.method.after or not own:
            steps = stretches_of(comparison.observed[arm], comparison.method.after or np.inf)
            estimates.append(factors := _factors(entry, arm, steps, trial.data))
        parts = (factors, shares, *(blocks[fit] for fit in own))
        names = tuple(parameter.name for part in parts for parameter in part.parameters)
        unit, after = arms.patients.layout.unit or "years", comparison.method.after
        make = CurveBuilder(steps.curve if steps else None, own, arm.x, after, unit, entry.place())
        curves[entry.part(arm.name)] = DerivedName(names, make, entry.place())
    if len(curves) < len(arms.arms):
        raise entry.refuse(
            "by",
            Message("two arms differ only in signs or spaces"),
            Message("Rename one in the data."),
        )
    baseline = tuple(p.name for fit in fits for p in blocks[fit].parameters[: len(fit.form.links)])
    for fitted in comparison.fitted:
        warnings += fitted.early_deaths(entry.place("distribution"))
    warnings += (replace(n, place=entry.place("external")) for n in comparison.external_warnings())
    return Evidence(
        entry,
        SurvivalEvidence(comparison, weights, trial.data, trial.rebuilt, baseline),
        tuple(estimates),
        tuple(warnings),
        curves,
        tuple(problems),
        trial.resampled,
    )


def _comparison(entry: EvidenceEntry) -> FitComparison:
    spec, arms, names, after = entry.spec, arms_of(entry), tuple[str, ...](), 0.0
    if not spec.distribution:
        remedy = Message("Add one, such as 'distribution: weibull'; 'tenbin fit' compares them.")
        raise input_error(
            entry.place(),
            Message("no 'distribution' is chosen"),
            remedy,
        )
    if spec.distribution == [KAPLAN_MEIER]:
        entry.without(
            Message("a Kaplan-Meier curve that has no tail"),
            "kaplan_meier_until",
        )
    else:
        names = distributions_named(spec.distribution, entry.place("distribution"))
    if spec.kaplan_meier_until is not None:
        after = in_data_unit(entry, spec.kaplan_meier_until, "kaplan_meier_until")
    if (after or not names) and (spec.background or arms.at):
        message = Message(
            "a Kaplan-Meier curve cannot be adjusted for covariates or background mortality"
        )
        raise input_error(
            entry.place(),
            message,
            Message("Fit a distribution from time 0."),
        )
    for arm in (arm for arm in arms.arms if not arm.patients.sample.since(after).events):
        message = Message(
            "{patients} has no later event",
            patients=Message("the arm {name}", name=repr(arm.name))
            if arm.name
            else Message("the data"),
        )
        raise entry.refuse(
            "kaplan_meier_until",
            message,
            Message("Start the tail earlier."),
        )
    if not any(name.startswith("spline") for name in names):
        entry.without(Message("a distribution that is no spline"), "knots")
    if PIECEWISE not in names:
        entry.without(
            Message("any distribution but {piecewise}", piecewise=PIECEWISE),
            "cuts",
        )
    knots, cuts = (_rising(entry, key, after) for key in ("knots", "cuts"))
    method = FitOptions(names, knots, cuts, spec.robust, after)
    comparison = FitComparison(arms, method, float(arms.patients.sample.time.max()))
    if spec.external is None:
        return comparison
    table = table_of(entry, spec.external, None, "external")
    known = [arm.name for arm in arms.arms if arm.name is not None]
    return replace(comparison, external=read_landmarks(table, arms.column, known))


def _rising(entry: EvidenceEntry, key: str, after: float) -> tuple[float, ...]:
    times = tuple(in_data_unit(entry, t, key, i) for i, t in enumerate(getattr(entry.spec, key)))
    if any(early >= late for early, late in pairwise((after, *times))):
        remedy = Message("List them in order, and after 'kaplan_meier_until'.")
        raise entry.refuse(
            key,
            Message("the {key} do not rise", key=key),
            remedy,
        )
    return times


def _standing(entry: EvidenceEntry, fit: Fit, arm: str | None) -> Iterator[ModelWarning]:
    """Refuse a fit that has no curve, and warn of one that has no covariance."""
    if fit.reason is None:
        return
    name = entry.part(arm)
    if not fit.has_curve:
        message = Message(
            "the {distribution} fit of '{curve}' failed: {reason}",
            distribution=fit.name,
            curve=name,
            reason=fit.reason,
        )
        raise entry.refuse(
            "distribution",
            message,
            Message("Choose another; 'tenbin fit' compares them."),
        )
    text = Message(
        "In the {distribution} fit of '{curve}', {reason}.",
        distribution=fit.name,
        curve=name,
        reason=fit.reason,
    )
    yield ModelWarning("boundary_fit", text, entry.place("distribution"))


def _coefficients(
    entry: EvidenceEntry, fit: Fit, arm: str | None, is_averaged: bool, again: Again
) -> Estimates:
    assert fit.estimates is not None
    data = trial_of(entry).data
    whose, parameters = [word for word in (arm, fit.name * is_averaged) if word], []
    for (name, link), value in zip(fit.coefficients, fit.estimates.tolist(), strict=True):
        about = Verbatim(", ".join([*whose, f"{link}({name})" if link else name]))
        parameters.append(entry.parameter(entry.part(*whose, link, name), about, value, data))
    return jointly_normal(parameters, fit.covariance, again)


def _refitted(fit: Fit, arm: Arm, after: float, resample: Resample, counts: Array) -> Array | None:
    sample = resample(arm.fitted, counts)
    return None if sample is None else fit.refitted(sample.since(after) if after else sample)


def _weights(entry: EvidenceEntry, fits: list[Fit]) -> dict[str, float]:
    """The stated weights, or else Akaike's, from the AIC of all arms together."""
    names, stated = list(dict.fromkeys(fit.name for fit in fits)), entry.spec.weights
    if len(names) < 2:
        entry.without(
            Message("a single distribution; case weights are 'weight'"),
            "weights",
        )
        return dict.fromkeys(names, 1.0)
    if stated is None:
        aic = np.array([sum(fit.aic for fit in fits if fit.name == name) for name in names])
        weights = np.exp((aic.min() - aic) / 2)
    else:
        weights = np.array(
            [entry.file.number(w, "evidence", entry.name, "weights") for w in stated]
        )
        if len(weights) != len(names) or (weights < 0).any() or abs(weights.sum() - 1) > 1e-6:
            message = Message("the weights must be {count} shares that add to 1", count=len(names))
            raise entry.refuse(
                "weights",
                message,
                Message("Give one for each distribution, in order."),
            )
    return dict(zip(names, (weights / weights.sum()).tolist(), strict=True))


def _shares(entry: EvidenceEntry, weights: dict[str, float], data: str) -> Estimates:
    """The base case averages the curves; each PSA draw takes one, with its weight as the chance."""
    if len(weights) < 2:
        return Estimates((), {})
    parameters = []
    for name, weight in weights.items():
        about = Message("weight of {name}", name=name)
        parameter = entry.parameter(entry.part("weight", name), about, weight, data)
        parameters.append(replace(parameter, distribution="categorical"))
    source = Categorical(tuple(p.name for p in parameters), tuple(weights.values()))
    return Estimates(tuple(parameters), dict.fromkeys(source.names, source))


def _factors(entry: EvidenceEntry, arm: Arm, steps: PiecewiseKaplanMeier, data: str) -> Estimates:
    parameters, lead = [], f"{arm.name}, " if arm.name else ""
    ends = zip(steps.curve.edges.tolist(), steps.variances.tolist(), strict=True)
    for i, (end, variance) in enumerate(ends, 1):
        about = Message("{lead}Kaplan-Meier hazard factor to time {end:.4g}", lead=lead, end=end)
        parameter = entry.parameter(entry.part(arm.name, f"km{i}"), about, 1.0, data)
        parameters.append(distributed(parameter, Gamma(1 / variance, variance)))
    resample = trial_of(entry).resample

    def again(counts: Array) -> Array | None:
        sample = resample(arm.patients.sample, counts)
        return None if sample is None else steps.factors(sample)

    return Estimates(tuple(parameters), independent(parameters), again)
