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
from tenbin.evidence.synthesis.effects import Effect, linked
from tenbin.evidence.synthesis.matching import Matching, matching_weights
from tenbin.evidence.synthesis.studies import read_studies
from tenbin.messages import Message
from tenbin.tables.table import DataTable

MEASURES = ("OR", "RR", "RD", "HR")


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
        own = len(self.centred)
        counts = np.ones(len(self.treated)) if counts is None else counts
        found = matching_weights(self.centred, counts[:own])
        return None if found is None else np.append(found, counts[own:])

    def effect(self, weights: Array, errors: str) -> Effect:
        """`errors` is model, HC0, or robust, which for a risk is HC3."""
        if self.measure == "HR":
            x = self.treated[:, None].astype(float)
            fit = cox(replace(self.sample, weight=weights, x=x, covariates=("treated",)))
            return Effect(
                float(fit.coefficients[0]), math.sqrt(fit.covariance(errors != "model")[0, 0])
            )
        arms = []
        for rows in (self.treated, ~self.treated):
            shares, events = weights[rows] / weights[rows].sum(), self.sample.event[rows]
            with np.errstate(all="ignore"):
                value, slope = linked(self.measure, risk := np.array(shares @ events))
                parts = shares * (events - risk) / (1 - shares * (errors == "robust"))
                arms.append(Effect(float(value), float(slope * np.sqrt(parts @ parts))))
        return arms[0] - arms[1]

    def replicate(self, rows: Positions) -> Array | None:
        weights = self.weights(np.bincount(rows, minlength=len(self.treated)).astype(float))
        own = None if weights is None else self.effect(weights, "model")
        return np.array([own.estimate]) if own and math.isfinite(own.se) else None


@dataclass(frozen=True, eq=False)
class Maic:
    """`other` is the comparator against the `common` arm, where there is one."""

    matching: Matching
    treatment: str
    comparator: str
    common: str | None
    contrast: Contrast
    other: Effect
    replicates: Replicates | None = None
    their_doubts: tuple[ModelWarning, ...] = ()

    @property
    def measure(self) -> str:
        return self.contrast.measure

    @property
    def weights(self) -> Array:
        own = self.matching.weights
        return np.append(own, np.ones(len(self.contrast.treated) - len(own)))

    @property
    def strata(self) -> Positions:
        return self.contrast.treated.astype(np.intp)

    @cached_property
    def within(self) -> dict[str, Effect]:
        """By how the interval is found."""
        found = {"unweighted": self.contrast.effect(self.weights * 0 + 1, "model")}
        found["robust"] = self.contrast.effect(self.weights, "robust")
        if self.measure != "HR":
            found["robust-HC0"] = self.contrast.effect(self.weights, "HC0")
        if self.replicates:
            found["bootstrap"] = Effect(found["robust"].estimate, float(self.replicates.errors[0]))
        return found

    @property
    def effect(self) -> Effect:
        return self.within.get("bootstrap", self.within["robust"]) - self.other

    @cached_property
    def effects(self) -> pd.DataFrame:
        rows = [
            (self.treatment, self.comparator, how, own - self.other)
            for how, own in self.within.items()
        ]
        if self.common:
            rows += [(self.treatment, self.common, how, own) for how, own in self.within.items()]
            rows.append((self.comparator, self.common, "published", self.other))
        return pd.DataFrame(
            {"treatment": a, "comparator": b, "method": how, **own.row(self.measure)}
            for a, b, how, own in rows
        )

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        place, text = (
            self.matching.table.place(),
            Message(
                "The comparison is unanchored. It holds only if every factor that affects the "
                "outcome is matched."
            ),
        )
        lost = self.replicates.warnings(place) if self.replicates else ()
        return (
            *[ModelWarning("unanchored", text, place)] * (not self.common),
            *self.their_doubts,
            *lost,
        )


def matched_comparison(
    matching: Matching,
    against: DataTable,
    measure: str,
    layout: SurvivalColumns,
    response: str | None,
    place: Location,
) -> Maic:
    """`against` has the other trial's results."""
    table, layout = matching.table, replace(layout, where=(), needs_one_row=True)
    if measure == "HR":
        sample = read_patients(table, layout, place).sample
    else:
        events = read_events(
            table, table.column(response or "response"), layout.event_values, layout.censored_values
        )
        sample = SurvivalSample.of(np.ones(len(table)), events)
    arms = matching.arms or {"treatment": np.ones(len(table), dtype=bool)}
    theirs = _their_arms(against, measure)
    shared = [(a, b) for a in arms for b in theirs if code(a) == code(b)]
    if len(shared) > 1 or {len(arms), len(theirs)} != {1 + len(shared)}:
        raise input_error(
            place,
            Message(
                "the trials have the arms {arms} and {theirs}",
                arms=", ".join(arms),
                theirs=", ".join(theirs),
            ),
            Message(
                "Give each one arm, or each two of which one has the same name in both. Choose "
                "rows with 'where'."
            ),
        )
    common, their_common = shared[0] if shared else (None, "")
    [treatment], [comparator] = set(arms) - {common}, set(theirs) - {their_common}
    treated = arms[treatment]
    both, other = (
        sample,
        _anchor(against, measure, comparator, their_common) if common else Effect(0, 0),
    )
    if not common:
        more = _their_patients(against, measure)
        both = SurvivalSample.of(
            np.append(sample.time, more.time), np.append(sample.event, more.event)
        )
        treated = np.arange(len(both)) < len(sample)
    contrast = Contrast(measure, both, treated, matching.centred)
    found = Maic(matching, treatment, comparator, common, contrast, other)
    if _is_by_patient(against, measure):
        patients = identify(against, np.arange(len(against)), ColumnRoles(needs_one_row=True))
        found = replace(found, their_doubts=patients.warnings)
    if not math.isfinite(found.effect.estimate + found.effect.se):
        raise input_error(
            table.place(),
            Message("in one arm nobody, or everybody, has the event"),
            Message("Check the codes, or use RD."),
        )
    return found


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
    if measure == "HR":
        return read_patients(against, SurvivalColumns(needs_one_row=True), against.place()).sample
    counts = read_studies(against, measure).studies[0].counts
    assert counts is not None
    return SurvivalSample.of(np.ones(int(counts[1, 0])), np.arange(counts[1, 0]) < counts[0, 0])


def _anchor(against: DataTable, measure: str, comparator: str, common: str) -> Effect:
    if not _is_by_patient(against, measure):
        return read_studies(against, measure).studies[0].effect(comparator, common)
    treated = groups_of(against, column_of(against, "treatment"))[comparator]
    contrast = Contrast(measure, _their_patients(against, measure), treated, np.empty((0, 0)))
    return contrast.effect(np.ones(len(treated)), "model")
