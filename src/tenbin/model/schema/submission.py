"""What a model file may hold for a submission: statements, observed data and the price."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tenbin.model.schema.fields import Name, Names, Pair, Spec, String, Words, Written


class StatementsSpec(Spec):
    """The author's own words, where a guideline asks for something that no program can see."""

    technology: Words | None = None
    setting: Words | None = None
    analysis_plan: Words | None = None
    perspective: Words | None = None
    population: Words | None = None
    comparator: Words | None = None
    added_benefit: Words | None = None
    indirect_comparison: Words | None = None
    earlier_evaluations: Words | None = None
    horizon: Words | None = None
    outcome: Words | None = None
    qol: Words | None = None
    data_sources: Words | None = None
    differences: Words | None = None
    resource_use: Words | None = None
    claims: Words | None = None
    unit_prices: Words | None = None
    generics: Words | None = None
    care_costs: Words | None = None
    productivity: Words | None = None
    internal_validity: Words | None = None
    external_validity: Words | None = None
    model_file: Words | None = None
    uncertainty: Words | None = None
    equity: Words | None = None
    engagement: Words | None = None
    discussion: Words | None = None
    team: Words | None = None
    funding: Words | None = None
    conflicts: Words | None = None
    efficacy: Words | None = None
    adverse_events: Words | None = None
    model_type: Words | None = None
    wider_benefits: Words | None = None


class ObservationSpec(Spec):
    """A share of people, or a count so far, that was observed outside the model."""

    label: Words | None = None
    source: Words | None = None
    strategy: Name | None = None
    time: Written
    states: Names = []
    count: Name | None = None
    observed: Written
    ci: Pair | None = None


class PricingSpec(Spec):
    parameter: Annotated[Names, Field(min_length=1)]
    premium: Written = 0.0
    effective_premium: Written | None = None
    coefficient: Written | None = None
    other_premiums: Written = 0.0
    listed: String | None = None
    profit_rate: Written | None = None
    disclosure: Written | None = None
    special: bool = False
    rise: bool = False
    rule: Literal["bands", "gap"] = "bands"
    round_to: Written | None = None
    limits: dict[str, Written] = {}
