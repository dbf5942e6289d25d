"""The section `analyses: information`: what further research might be done, and for whom."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tenbin import limits
from tenbin.model.schema.fields import LISTED, Names, Spec, String, Whole, Words, Written


class NestedSpec(Spec):
    of: Annotated[Names, Field(min_length=1)]
    outer: Annotated[Whole, Field(ge=20, le=100_000)] = 500
    inner: Annotated[Whole, Field(ge=2, le=100_000)] = 1000


class AffectedSpec(Spec):
    now: Written = 0.0
    per_year: Written = 0.0
    years: Annotated[Whole, Field(ge=1, le=limits.YEARS)] | None = None


class StudyCostSpec(Spec):
    fixed: Written = 0.0
    per_patient: Written = 0.0


_Sizes = Annotated[
    list[Annotated[Whole, Field(ge=1, le=10**9)]], LISTED, Field(min_length=1, max_length=60)
]


class StudySpec(Spec):
    label: Words | None = None
    type: Literal["binary", "normal", "survival"]
    arms: Annotated[list[Written], LISTED, Field(min_length=1, max_length=6)]
    sd: Written | None = None
    follow_up: String | None = None
    sizes: _Sizes | None = None
    cost: StudyCostSpec | None = None
    delay: String | None = None


class InformationSpec(Spec):
    parameters: Names | None = None
    groups: Annotated[
        dict[str, Annotated[Names, Field(min_length=1)]], Field(max_length=limits.VARIANTS)
    ] = {}
    nested: NestedSpec | None = None
    people: AffectedSpec | None = None
    studies: Annotated[dict[str, StudySpec], Field(max_length=limits.VARIANTS)] = {}
