"""Patients as another entry adjusts them, by matching or for switching, and their resamples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, input_error
from tenbin.evidence.identity import PatientIdentities
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.evidence.switching.adjustment import AdjustedTrial
from tenbin.evidence.switching.comparison import SwitchingComparison
from tenbin.evidence.switching.methods import adjust
from tenbin.evidence.switching.trial import SwitchingTrial
from tenbin.evidence.synthesis.matching import Matching, matching_weights
from tenbin.messages import Message

Resample = Callable[[SurvivalSample, Array], SurvivalSample | None]
"""A sample as it would be, given how many times each of the file's patients counts."""


def as_observed(sample: SurvivalSample, counts: Array) -> SurvivalSample:
    """The resample of patients who need no adjustment."""
    return sample.reweighted(counts[sample.patient])


def _rows_of(sample: SurvivalSample, everyone: int) -> Positions:
    """A row of each of the file's patients, or −1."""
    rows = np.full(everyone, -1)
    rows[sample.patient] = np.arange(len(sample))
    return rows


def _require_among(patients: Patients, others: Positions, everyone: int, place: Location) -> None:
    if patients.everyone != everyone or not np.isin(patients.sample.patient, others).all():
        message = Message("some of these patients are not among those who are adjusted")
        raise input_error(
            place,
            message,
            Message("Choose them with the same 'where', a row for each."),
        )


@dataclass(frozen=True, eq=False)
class MatchedPatients:
    """Weights patients as a MAIC does. Called as a `Resample`, it matches the resample anew."""

    matching: Matching

    @property
    def identities(self) -> PatientIdentities:
        return self.matching.identities

    def _by_patient(self, weights: Array) -> Array:
        return np.bincount(self.matching.patient, weights, self.matching.everyone).astype(float)

    def applied(self, patients: Patients, place: Location) -> Patients:
        _require_among(patients, self.matching.patient, self.matching.everyone, place)
        sample = as_observed(patients.sample, self._by_patient(self.matching.weights))
        return replace(patients, sample=sample)

    def __call__(self, sample: SurvivalSample, counts: Array) -> SurvivalSample | None:
        matching = self.matching
        weights = matching_weights(matching.centred, counts[matching.patient])
        return (
            None
            if weights is None
            else as_observed(sample, self._by_patient(weights / matching.weights))
        )


@dataclass(frozen=True, eq=False)
class SwitchingAdjustedPatients:
    """Adjusts patients' times for switching, by the last method of `comparison`.

    Called as a `Resample`, it adjusts the resample anew. `_last` keeps the latest one, which every
    fit to that resample asks for.
    """

    comparison: SwitchingComparison
    _last: dict[bytes, tuple[SwitchingTrial, AdjustedTrial, Positions] | None] = field(
        default_factory=dict
    )

    @property
    def identities(self) -> PatientIdentities:
        return self.comparison.patients.identities

    def _matched(
        self, sample: SurvivalSample, adjusted: SurvivalSample, numbers: Positions
    ) -> tuple[Positions, SurvivalSample]:
        """The adjusted rows of a sample's patients, with their covariates."""
        rows = _rows_of(sample, self.comparison.patients.everyone)[numbers[adjusted.patient]]
        chosen, rows = adjusted.select(rows >= 0), rows[rows >= 0]
        retimed = replace(
            sample.select(rows), time=chosen.time, event=chosen.event, entry=chosen.entry
        )
        return rows, replace(retimed, weight=chosen.weight)

    def applied(self, patients: Patients, place: Location) -> Patients:
        trial_patients, adjusted = self.comparison.patients, self.comparison.results[-1].adjusted
        assert adjusted is not None
        _require_among(patients, trial_patients.sample.patient, trial_patients.everyone, place)
        observed = patients.sample
        same = trial_patients.sample.select(
            _rows_of(trial_patients.sample, trial_patients.everyone)[observed.patient]
        )
        if not (
            np.array_equal(same.time, observed.time) and np.array_equal(same.event, observed.event)
        ):
            message = Message("this is not the endpoint that is adjusted for switching")
            raise input_error(
                place,
                message,
                Message("Give both entries the same 'time' and 'event'."),
            )
        rows, sample = self._matched(observed, adjusted.sample, trial_patients.sample.patient)
        is_changed = self.comparison.results[-1].name != "itt"
        return replace(patients.select(rows), sample=sample, is_counterfactual=is_changed)

    def readjusted(self, counts: Array) -> tuple[SwitchingTrial, AdjustedTrial, Positions] | None:
        """The resampled trial, adjusted once for all fits, and its patients' numbers."""
        key, known = counts.tobytes(), dict(self._last)
        if key not in known:
            numbers, result = self.comparison.patients.sample.patient, self.comparison.results[-1]
            rows = np.repeat(np.arange(len(numbers)), counts[numbers].astype(int))
            trial = result.trial.take(rows)
            adjusted = adjust(result.name, trial, result.options, result.adjusted)
            known = {
                key: (trial, adjusted, numbers[rows])
                if isinstance(adjusted, AdjustedTrial)
                else None
            }
            self._last.clear()
            self._last.update(known)
        return known[key]

    def __call__(self, sample: SurvivalSample, counts: Array) -> SurvivalSample | None:
        resample = self.readjusted(counts)
        if resample is None:
            return None
        _, adjusted, numbers = resample
        return self._matched(sample, adjusted.sample, numbers)[1]
