"""A matching-adjusted indirect comparison, anchored by a common arm or not."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tenbin.arrays import Array, Mask
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.identity import ColumnRoles, identify
from tenbin.evidence.resampling import Replicates
from tenbin.evidence.selection import code, groups_of
from tenbin.evidence.survival.cox import cox
from tenbin.evidence.survival.events import read_events
from tenbin.evidence.survival.patients import SurvivalColumns
from tenbin.evidence.survival.reading import read_patients
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.evidence.synthesis.columns import column_of, has_column
from tenbin.evidence.synthesis.effects import Effect, on_analysis_scale
from tenbin.evidence.synthesis.matching import Matching, matching_weights
from tenbin.evidence.synthesis.studies import read_studies
from tenbin.messages import Message
from tenbin.tables.table import DataTable

MEASURES = ("OR", "RR", "RD", "HR")
UNNAMED_ARM = Message("treatment", context="the one arm of a trial")
"""What the matched patients' arm is called where their table has no column of arms."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """The treated against the others, within patients who can be resampled.

    The first `len(centred)` rows are weighted. Any after them are the other trial's, unanchored.
    A binary outcome is the sample's `event`.
    """

    measure: str
    sample: SurvivalSample
    treated: Mask
    centred: Array

    def weights(self, counts: Array | None = None) -> Array | None:
        """Each row's weight in a resample with these counts, or None if it cannot be matched."""
        matched = len(self.centred)
        if counts is None:
            counts = np.ones(len(self.treated))
        weights = matching_weights(self.centred, counts[:matched])
        return None if weights is None else np.append(weights, counts[matched:])

    def effect(self, weights: Array, errors: str) -> Effect:
        """The weighted effect. `errors` is "model", "HC0" or "robust", which for a risk is HC3."""
        if self.measure == "HR":
            x = self.treated[:, None].astype(float)
            fit = cox(replace(self.sample, weight=weights, x=x, covariates=("treated",)))
            variance = fit.covariance(errors != "model")[0, 0]
            return Effect(float(fit.coefficients[0]), math.sqrt(variance))
        arms = []
        for rows in (self.treated, ~self.treated):
            shares = weights[rows] / weights[rows].sum()
            events = self.sample.event[rows]
            with np.errstate(all="ignore"):
                risk = np.array(shares @ events)
                value, slope = on_analysis_scale(self.measure, risk)
                influence = shares * (events - risk)
                if errors == "robust":
                    influence /= 1 - shares
                arms.append(Effect(float(value), float(slope * np.sqrt(influence @ influence))))
        return arms[0] - arms[1]

    def replicate(self, rows: Positions) -> Array | None:
        """The estimate in a resample of these rows, which is matched anew."""
        weights = self.weights(np.bincount(rows, minlength=len(self.treated)).astype(float))
        if weights is None:
            return None
        effect = self.effect(weights, "model")
        return np.array([effect.estimate]) if math.isfinite(effect.se) else None


@dataclass(frozen=True, eq=False)
class Maic:
    """A matching-adjusted indirect comparison of `treatment` with another trial's `comparator`.

    Attributes:
        common: The arm that both trials have, or None if the comparison is unanchored.
        contrast: The treatment against the common arm or, unanchored, against the comparator.
        anchor: The comparator against the common arm in the other trial. Unanchored, it is 0.
        replicates: The bootstrap's estimates of `contrast`, if there was one.
        their_warnings: Warnings about the other trial's patients.
    """

    matching: Matching
    treatment: str
    comparator: str
    common: str | None
    contrast: Contrast
    anchor: Effect
    replicates: Replicates | None = None
    their_warnings: tuple[ModelWarning, ...] = ()

    @property
    def measure(self) -> str:
        return self.contrast.measure

    @property
    def weights(self) -> Array:
        matched = self.matching.weights
        return np.append(matched, np.ones(len(self.contrast.treated) - len(matched)))

    @property
    def strata(self) -> Positions:
        return self.contrast.treated.astype(np.intp)

    @cached_property
    def within(self) -> dict[str, Effect]:
        """The effect of `contrast`, by each method of finding its interval."""
        effects = {"unweighted": self.contrast.effect(np.ones_like(self.weights), "model")}
        effects["robust"] = self.contrast.effect(self.weights, "robust")
        if self.measure != "HR":
            effects["robust-HC0"] = self.contrast.effect(self.weights, "HC0")
        if self.replicates:
            effects["bootstrap"] = Effect(
                effects["robust"].estimate, float(self.replicates.errors[0])
            )
        return effects

    @property
    def effect(self) -> Effect:
        """The treatment against the comparator, with the bootstrap's or else the robust error."""
        return self.within.get("bootstrap", self.within["robust"]) - self.anchor

    @cached_property
    def effects(self) -> pd.DataFrame:
        rows = [
            (self.treatment, self.comparator, method, effect - self.anchor)
            for method, effect in self.within.items()
        ]
        if self.common:
            rows += [
                (self.treatment, self.common, method, effect)
                for method, effect in self.within.items()
            ]
            rows.append((self.comparator, self.common, "published", self.anchor))
        return pd.DataFrame(
            {
                "treatment": treatment,
                "comparator": comparator,
                "method": method,
                **effect.row(self.measure),
            }
            for treatment, comparator, method, effect in rows
        )

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        place = self.matching.table.place()
        warnings = []
        if not self.common:
            text = Message(
                "The comparison is unanchored. It holds only if every factor that affects the "
                "outcome is matched."
            )
            warnings.append(ModelWarning("unanchored", text, place))
        warnings += self.their_warnings
        if self.replicates:
            warnings += self.replicates.warnings(place)
        return tuple(warnings)


def matched_comparison(
    matching: Matching,
    against: DataTable,
    measure: str,
    layout: SurvivalColumns,
    response: str | None,
    place: Location,
) -> Maic:
    """Compare matched patients with the other trial, whose results are in the table `against`."""
    table = matching.table
    layout = replace(layout, where=(), needs_one_row=True)
    if measure == "HR":
        sample = read_patients(table, layout, place).sample
    else:
        events = read_events(
            table, table.column(response or "response"), layout.event_values, layout.censored_values
        )
        sample = SurvivalSample.of(np.ones(len(table)), events)
    arms = matching.arms or {UNNAMED_ARM.english: np.ones(len(table), dtype=bool)}
    their_arms = _their_arms(against, measure)
    shared = [
        (our_arm, their_arm)
        for our_arm in arms
        for their_arm in their_arms
        if code(our_arm) == code(their_arm)
    ]
    if len(shared) > 1 or {len(arms), len(their_arms)} != {1 + len(shared)}:
        raise input_error(
            place,
            Message(
                "the trials have the arms {our_arms} and {their_arms}",
                our_arms=", ".join(matching.arms) or UNNAMED_ARM,
                their_arms=", ".join(their_arms),
            ),
            Message(
                "Give each one arm, or each two of which one has the same name in both. Choose "
                "rows with 'where'."
            ),
        )
    common, their_common = shared[0] if shared else (None, "")
    [treatment] = set(arms) - {common}
    [comparator] = set(their_arms) - {their_common}
    if common:
        treated = arms[treatment]
        anchor = _anchor(against, measure, comparator, their_common)
    else:
        their_sample = _their_patients(against, measure)
        treated = np.arange(len(sample) + len(their_sample)) < len(sample)
        sample = SurvivalSample.of(
            np.append(sample.time, their_sample.time), np.append(sample.event, their_sample.event)
        )
        anchor = Effect(0, 0)
    contrast = Contrast(measure, sample, treated, matching.centred)
    maic = Maic(matching, treatment, comparator, common, contrast, anchor)
    if _is_by_patient(against, measure):
        patients = identify(against, np.arange(len(against)), ColumnRoles(needs_one_row=True))
        maic = replace(maic, their_warnings=patients.warnings)
    if not math.isfinite(maic.effect.estimate + maic.effect.se):
        raise input_error(
            table.place(),
            Message("in one arm nobody, or everybody, has the event"),
            Message("Check the codes, or use RD."),
        )
    return maic


def _is_by_patient(against: DataTable, measure: str) -> bool:
    return measure == "HR" and not has_column(against, "estimate", measure)


def _their_arms(against: DataTable, measure: str) -> list[str]:
    if _is_by_patient(against, measure):
        return list(groups_of(against, column_of(against, "treatment")))
    studies = read_studies(against, measure)
    if len(studies.studies) > 1:
        raise input_error(
            against.place(),
            Message("there is more than one study"),
            Message("Keep the one that the target describes."),
        )
    return studies.treatments


def _their_patients(against: DataTable, measure: str) -> SurvivalSample:
    """The other trial's patients: as they are given, or made up from its one arm's counts."""
    if measure == "HR":
        return read_patients(against, SurvivalColumns(needs_one_row=True), against.place()).sample
    counts = read_studies(against, measure).studies[0].counts
    assert counts is not None
    events, patients = counts[:, 0]
    return SurvivalSample.of(np.ones(int(patients)), np.arange(patients) < events)


def _anchor(against: DataTable, measure: str, comparator: str, common: str) -> Effect:
    """The comparator against the common arm, in the other trial."""
    if not _is_by_patient(against, measure):
        return read_studies(against, measure).studies[0].effect(comparator, common)
    treated = groups_of(against, column_of(against, "treatment"))[comparator]
    contrast = Contrast(measure, _their_patients(against, measure), treated, np.empty((0, 0)))
    return contrast.effect(np.ones(len(treated)), "model")
