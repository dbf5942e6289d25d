"""What the section `transmission` of a model may hold."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tenbin import limits
from tenbin.model.schema.fields import (
    Name,
    NamedAmounts,
    ShortForm,
    Spec,
    String,
    Words,
    Written,
    spelled_out,
)


class GroupsSpec(Spec):
    """A table with a row for each group, in a `file` or as `rows`."""

    file: String | None = None
    sheet: String | None = None
    rows: Annotated[dict[str, dict[str, Written]], Field(max_length=limits.GROUPS)] = {}


def _groups(value: object) -> object:
    if isinstance(value, dict):
        return value if isinstance(value.get("file"), str) else {"rows": value}
    return {"file": value}


class ContactsSpec(Spec):
    file: String | None = None
    sheet: String | None = None
    matrix: list[list[Written]] | None = None
    rows: Literal["participants", "contacts"] | None = None
    reciprocal: bool = True
    source: Words | None = None


class StrainSpec(Spec):
    r0: Written | None = None
    beta: Written | None = None


class SeasonalitySpec(Spec):
    amplitude: Written
    peak: Written = 0.0


class TransmissionSpec(StrainSpec):
    strains: Annotated[dict[str, StrainSpec], Field(max_length=20)] = {}
    groups: Annotated[GroupsSpec, ShortForm(_groups, ("string", "array"))] | None = None
    size: Written | None = None
    width: Written | None = None
    age: Written | None = None
    deaths: Written | None = None
    births: Written | None = None
    birth_rate: Written | None = None
    born: Written | None = None
    fertility: Written | None = None
    newborn: (
        Annotated[NamedAmounts, ShortForm(lambda v: {v: 1} if isinstance(v, str) else v)] | None
    ) = None
    contacts: Annotated[ContactsSpec, spelled_out("file")] | None = None
    susceptibility: Written | None = None
    susceptible: Name | None = None
    seasonality: Annotated[SeasonalitySpec, spelled_out("amplitude")] | None = None
    burn_in: String | None = None
    before: Name | None = None
