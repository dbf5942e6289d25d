"""What an entry of `evidence` may hold."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tenbin import limits
from tenbin.evidence.survival.transitions import TransitionName
from tenbin.model.schema.fields import (
    Code,
    Codes,
    InputSpec,
    Name,
    Names,
    Pair,
    Spec,
    String,
    Whole,
    Words,
    Written,
    spelled_out,
)

Endpoints = Annotated[list[Name], Field(min_length=2, max_length=2)]
Counts = Annotated[dict[str, Written], spelled_out("")]


Kind = Literal[
    "survival",
    "cox",
    "claims",
    "utility",
    "auc",
    "seroprevalence",
    "meta",
    "network",
    "maic",
    "switching",
]


class BackgroundSpec(Spec):
    column: String | None = None
    table: Name | None = None
    age: String | None = None
    sex: String | None = None


class DigitisedSpec(Spec):
    points: String
    at_risk: String | None = None
    by: String | None = None
    n: Counts = {}
    events: Counts = {}


class AlternativesSpec(Spec):
    distributions: Names
    also: Names = []


class OutliersSpec(Spec):
    rule: Literal["none", "cap", "drop"]
    quantile: Written | None = None
    above: Written | None = None
    reason: Words | None = None


class OwnValueSetSpec(Spec):
    name: String | None = None
    file: String | None = None
    country: String | None = None
    version: String | None = None
    method: String | None = None


class EvidenceSpec(InputSpec):
    """An analysis of a data file. Which keys go with which type is checked when it is read."""

    type: Kind | None = None
    data: String | None = None
    sheet: String | None = None
    reconstruct: DigitisedSpec | None = None
    endpoints: Endpoints | None = None
    transition: TransitionName | None = None
    time: String | None = None
    unit: String | None = None
    event: String | None = None
    event_value: Codes = []
    censored_value: Codes = []
    entry: String | None = None
    weight: String | None = None
    id: String | None = None
    background: Annotated[BackgroundSpec, spelled_out("column")] | None = None
    where: dict[str, Codes] = {}
    by: String | None = None
    covariates: Names = []
    at: dict[str, Code] = {}
    reference: dict[str, Code] = {}
    distribution: Names = []
    weights: list[Written] | None = None
    knots: list[Written] = []
    cuts: list[Written] = []
    kaplan_meier_until: Written | None = None
    robust: bool | None = None
    uncertainty: Literal["normal", "bootstrap"] = "normal"
    resamples: Annotated[Whole, Field(ge=20, le=limits.RESAMPLES)] = 1000
    external: String | None = None
    alternatives: (
        Annotated[AlternativesSpec, spelled_out("distributions", may_be_list=True)] | None
    ) = None

    cost: String | None = None
    points: String | None = None
    exposure: String | None = None
    period: String | None = None
    year: Code | None = None
    revisions: Name | None = None
    outliers: Annotated[OutliersSpec, spelled_out("rule")] | None = None
    value_set: Annotated[OwnValueSetSpec, spelled_out("name")] | None = None
    answers: Names = []
    score: String | None = None
    mapping: String | None = None
    death: String | None = None
    until: Written | None = None
    age: String | None = None
    tested: String | None = None
    positive: String | None = None
    adjust: Name | None = None
    measure: String | None = None
    treatment: Code | None = None
    comparator: Code | None = None
    method: String | None = None
    prediction: bool = False
    better: Literal["lower", "higher"] | None = None
    target: String | None = None
    against: String | None = None
    match: Names = []
    response: String | None = None
    arm: String | None = None
    control: Code | None = None
    switch_time: String | None = None
    censor_time: String | None = None
    progression_time: String | None = None
    time_on_treatment: String | None = None
    intervals: String | None = None
    predictors: Names = []
    recensor: bool = True
    test: String | None = None
    modifier: Written | None = None
    psi_range: Pair | None = None
    arms: String | None = None
    offset: Written | None = None
    spline: Whole | None = None
    stabilised: bool = True
    truncate: Written | None = None
    tails: String | None = None
    after_progression: bool = False
