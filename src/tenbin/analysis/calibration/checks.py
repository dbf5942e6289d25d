"""Whether a stored calibration still holds: in the base case, the PSA and the other analyses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from tenbin.analysis.calibration.influence import influential, names_behind_targets
from tenbin.analysis.calibration.likelihood import log_likelihood, log_prior
from tenbin.analysis.calibration.targets import Predictor, ends_before_targets
from tenbin.analysis.dsa_batches import batch_of
from tenbin.analysis.findings import Finding
from tenbin.errors import InputError, ModelWarning
from tenbin.messages import Message, Text
from tenbin.model.calibration_advice import (
    is_sample_shared,
    population_option,
    recalibration_remedy,
)
from tenbin.model.case import Case

_UNDONE = 5.0
"""A fall in the log likelihood. The end of a 95% interval has about 2."""
_LEFT_OUT = 0.6
"""Standard errors by which a parameter's 95% interval must move the targets to be warned of. That
adds about a tenth to their variance."""


def _has_sample(case: Case) -> bool:
    is_fitted = case.calibration is not None and case.calibration.fit is not None
    return is_fitted and case.settings.dynamics == "dynamic" and not ends_before_targets(case)


def staleness(case: Case) -> Iterator[Finding]:
    """Check that the stored best fit fits as well as it did. If not, something has changed."""
    if case.calibration is None or case.settings.dynamics != "dynamic":
        return
    if case.calibration.fit is not None and ends_before_targets(case):
        text = Message(
            "The horizon ends before some calibration targets, so the sample is used without "
            "checking that it still fits them."
        )
        yield Finding("calibration", "note", text, case.calibration.place)
        return
    predict, stored = Predictor(case), case.calibration.fit
    if stored is None:
        return
    now = log_likelihood(predict.targets, predict({})) + log_prior(case, case.parameters.base)
    doubts = list(_doubts_of_psa(case, predict))
    if not abs(now[0] - stored) < 0.01:
        doubts.insert(0, _misfit(case, stored, float(now[0])))
    for doubt in doubts:
        yield Finding("calibration", "warning", doubt, case.calibration.place)
    if not doubts:
        text = Message(
            "The calibrated sample was fitted to this model, its targets and its priors."
        )
        yield Finding("calibration", "passed", text, case.calibration.place)


def _misfit(case: Case, stored: float, now: float) -> Text:
    advice = recalibration_remedy(case)
    cause = Message("The model, its targets or its priors have changed since the calibration")
    if is_sample_shared(case):
        cause = Message(
            "The sample was fitted to another population, or before the model was changed"
        )
    return Message(
        "{cause}: the best fit's log posterior was {stored:.2f} and is {now:.2f}. {advice}",
        cause=cause,
        stored=stored,
        now=now,
        advice=advice,
    )


def _doubts_of_psa(case: Case, predict: Predictor) -> Iterator[Text]:
    """The reasons why a PSA with the stored sample would stray from the targets."""
    posterior, behind_targets = case.parameters.sampler.posterior, names_behind_targets(case)
    if posterior is None:
        return
    advice = recalibration_remedy(case)
    command = f"tenbin calibrate{population_option(case)}"
    samplers = influential(case, predict, {}, posterior.names, _LEFT_OUT)
    if names := _stems(name for sampler in samplers for name in sampler.sources):
        yield Message(
            "The calibrated sample lacks {names}, on which a target depends. The PSA draws such "
            "parameters freely, so it strays from the targets and its intervals are too wide. "
            "{advice}",
            names=names,
            advice=advice,
        )
    if names := _stems(
        name for name in posterior.names if name in case.replaced and name not in behind_targets
    ):
        yield Message(
            "The calibrated sample was drawn with {names} uncertain, and 'set' now fixes that. "
            "The PSA no longer keeps to the targets. Run '{command}' with the same 'set'.",
            names=names,
            command=command,
        )


def _stems(names: Iterable[str]) -> str:
    """The quoted entries that these parameters belong to, such as 'trial' for trial.shape."""
    stems = dict.fromkeys(name.partition(".")[0] for name in names)
    return ", ".join(f"'{stem}'" for stem in stems)


def undoing_ends(case: Case, changes: Sequence[Mapping[str, float]]) -> Iterator[ModelWarning]:
    """A warning if at some ends of a one-way analysis the model no longer meets its targets.

    The first entry of each change is the parameter that is varied.
    """
    if not _has_sample(case):
        return
    assert case.calibration is not None
    behind_targets = names_behind_targets(case)
    changes = [change for change in changes if behind_targets.intersection(change)]
    if not changes:
        return
    predict = Predictor(case)
    predicted = predict(batch_of(case, [{}, *changes]))
    base, *fits = log_likelihood(predict.targets, predicted)
    is_undone = (base - np.array(fits) > _UNDONE) & ~np.isnan(predicted[:, 1:]).any(axis=0)
    ends = (next(iter(changes[i].items())) for i in np.flatnonzero(is_undone))
    if shown := ", ".join(f"{name} = {value:.4g}" for name, value in ends):
        text = Message(
            "At these ends of the one-way analysis the model no longer meets its calibration "
            "targets, so the data rule them out as they stand: {ends}. Narrow the range, or give "
            "the parameter a 'dist' and calibrate again, so that the others move with it.",
            ends=shown,
        )
        yield ModelWarning("calibration_undone", text, case.calibration.place)


def undoing_scenario(name: str, case: Case) -> Iterator[ModelWarning]:
    """A warning if under a scenario the model no longer meets its targets."""
    if not _has_sample(case):
        return
    assert case.calibration is not None and case.calibration.fit is not None
    try:
        predict = Predictor(case)
    except InputError:
        # A scenario may end before the targets, or lack the states that they are about.
        return
    best = case.parameters.base
    now = log_likelihood(predict.targets, predict({})) + log_prior(case, best)
    if case.calibration.fit - now[0] > _UNDONE:
        flags = f"--scenario {name}{population_option(case)}"
        text = Message(
            "In the scenario '{name}' the model no longer meets its calibration targets. If it is "
            "meant to describe the same population, give it its own 'calibration: sample', and "
            "run 'tenbin calibrate {flags}'.",
            name=name,
            flags=flags,
        )
        yield ModelWarning("calibration_undone", text, case.calibration.place)
