"""What a model file may hold for a vaccination programme and its evaluation."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tenbin import limits
from tenbin.model.schema.fields import (
    LISTED,
    Name,
    NamedAmounts,
    Names,
    Spec,
    String,
    Whole,
    Words,
    Written,
    spelled_out,
)

Years = Annotated[Whole, Field(ge=1, le=limits.YEARS)]


class DegreeSpec(Spec):
    infection: Written = 1.0
    disease: Written = 0.0
    infectiousness: Written = 0.0


class WaningSpec(Spec):
    duration: Written
    shape: Literal["exponential", "gamma", "linear", "step"] = "exponential"
    stages: Annotated[Whole, Field(ge=1, le=limits.STAGES)] | None = None


class AdverseEventSpec(Spec):
    risk: Written
    cost: Written | None = None
    qaly: Written | None = None
    daly: Written | None = None


class VaccineSpec(Spec):
    label: Words | None = None
    coverage: Written
    doses: Annotated[Whole, Field(ge=1, le=20)] = 1
    dropout: Written = 0.0
    take: Annotated[list[Written], LISTED, Field(min_length=1)] = [1.0]
    potency: Written = 1.0
    degree: Annotated[DegreeSpec, spelled_out("infection")] = DegreeSpec()
    waning: Annotated[WaningSpec, spelled_out("duration")] | None = None
    price: Written | None = None
    wastage: Written = 0.0
    delivery: NamedAmounts | None = None
    adverse_events: dict[str, AdverseEventSpec] = {}


class FixedCostSpec(Spec):
    """An ingredient that does not grow with the doses given. Its name is its cost item."""

    strategies: Annotated[Names, Field(min_length=1)]
    once: Written | None = None
    yearly: Written | None = None
    capital: Written | None = None
    life: Years | None = None
    years: Years | None = None


class CohortsSpec(Spec):
    size: Written
    years: Years = 1
    until: String | None = None


class LaterRatesSpec(Spec):
    after: Years
    cost: Written
    effect: Written


class PricesSpec(Spec):
    table: Name | None = None
    route: Literal["us", "local", "mixed"] = "mixed"
    rates: Literal["exchange", "ppp"] = "exchange"
    report: Literal["local", "usd"] = "local"
    level: Literal["domestic", "world"] = "domestic"
    conversion_factor: Written | None = None


ByYear = Annotated[list[Written], LISTED, Field(min_length=1)]


class ContextSpec(Spec):
    immunisation_budget: ByYear | None = None
    government_health: ByYear | None = None
    total_health: ByYear | None = None
    gdp: ByYear | None = None
    people: ByYear | None = None
    dtp3_children: ByYear | None = None


class BudgetSpec(Spec):
    years: Years = 5
    eligible: ByYear | None = None
    uptake: dict[str, ByYear] = {}
    current: dict[str, ByYear] = {}
    context: ContextSpec = ContextSpec()


class MarginalSpec(Spec):
    parameter: Name
    values: Annotated[list[Written], Field(min_length=2, max_length=limits.GRID_STEPS)]


class ModelChoiceSpec(Spec):
    """The questions behind table 8 of the WHO guide."""

    spreads: bool
    target_transmits: bool = True
    herd_effect_small: bool = False
    herd_effect_observed: bool = False
    may_harm: bool = False
    compares_targets: bool = False


class TargetSpec(Spec):
    """The share or number in `states` at a time, or a `count` from `since` to that time."""

    label: Words | None = None
    source: Words | None = None
    strategy: Name | None = None
    data: String | None = None
    sheet: String | None = None
    time: Written | None = None
    since: Written | None = None
    states: Names = []
    among: Names = []
    count: Name | None = None
    groups: Names = []
    observed: Written | None = None
    likelihood: Literal["binomial", "poisson", "normal", "lognormal"]
    n: Written | None = None
    se: Written | None = None
    cv: Written | None = None


class CalibrationSpec(Spec):
    parameters: Annotated[Names, Field(min_length=1, max_length=50)]
    targets: Annotated[list[TargetSpec], Field(min_length=1, max_length=2000)]
    sample: String = "calibrated.csv"
