"""What an entry of `evidence` may hold: a class of keys for each kind of evidence.

A class whose `type` is a single word is the schema of that kind, and needs no listing here.
The manual's page on evidence explains the keys.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PrivateAttr,
    ValidatorFunctionWrapHandler,
    create_model,
)
from pydantic_core import core_schema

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
_Spec = TypeVar("_Spec", bound="EvidenceSpec")

SPEC_OF_KIND: dict[str, type[EvidenceSpec]] = {}
"""Each kind's class, by its `type`, in the order of this file."""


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


Alternatives = Annotated[AlternativesSpec, spelled_out("distributions", may_be_list=True)]


class EvidenceSpec(InputSpec):
    """An analysis of a data file, with the keys that every kind of evidence has."""

    model_config = ConfigDict(defer_build=True)

    type: str | None = None
    data: String | None = None
    sheet: String | None = None
    where: dict[str, Codes] = {}
    id: String | None = None
    uncertainty: Literal["normal", "bootstrap"] = "normal"
    resamples: Annotated[Whole, Field(ge=20, le=limits.RESAMPLES)] = 1000

    _foreign_keys: tuple[str, ...] = PrivateAttr(())

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        annotation = cls.model_fields["type"].annotation
        if get_origin(annotation) is Literal:
            SPEC_OF_KIND[get_args(annotation)[0]] = cls

    @property
    def foreign_keys(self) -> tuple[str, ...]:
        """The keys of other kinds that the entry has.

        They are refused only when the evidence is read, because each population may yet remove
        them or change the `type`.
        """
        return self._foreign_keys

    @property
    def reads_evidence(self) -> list[str]:
        """The other evidence, or curves of it, from which this takes its patients."""
        return []


class FollowUpSpec(EvidenceSpec):
    """The keys of all evidence that has each patient's time to an event."""

    time: String | None = None
    event: String | None = None
    event_value: Codes = []
    censored_value: Codes = []


class TrialSpec(FollowUpSpec):
    """The keys that survival curves and Cox models share."""

    reconstruct: DigitisedSpec | None = None
    endpoints: Endpoints | None = None
    transition: TransitionName | None = None
    unit: String | None = None
    entry: String | None = None
    weight: String | None = None
    covariates: Names = []
    reference: dict[str, Code] = {}
    robust: bool | None = None
    adjust: Name | None = None

    @property
    def reads_evidence(self) -> list[str]:
        if self.endpoints:
            return self.endpoints
        return [self.adjust] if self.adjust else []


class SurvivalSpec(TrialSpec):
    type: Literal["survival"]
    background: Annotated[BackgroundSpec, spelled_out("column")] | None = None
    by: String | None = None
    at: dict[str, Code] = {}
    distribution: Names = []
    weights: list[Written] | None = None
    knots: list[Written] = []
    cuts: list[Written] = []
    kaplan_meier_until: Written | None = None
    external: String | None = None
    alternatives: Alternatives | None = None


class CoxSpec(TrialSpec):
    type: Literal["cox"]


class MeansSpec(EvidenceSpec):
    """The keys of all evidence that is a mean for each group of patients."""

    by: String | None = None


class ClaimsSpec(MeansSpec):
    type: Literal["claims"]
    cost: String | None = None
    points: String | None = None
    exposure: String | None = None
    unit: String | None = None
    period: String | None = None
    year: Code | None = None
    revisions: Name | None = None
    outliers: Annotated[OutliersSpec, spelled_out("rule")] | None = None


class ScoresSpec(MeansSpec):
    """The keys that say how answers to a questionnaire become utilities."""

    value_set: Annotated[OwnValueSetSpec, spelled_out("name")] | None = None
    answers: Names = []
    score: String | None = None
    mapping: String | None = None


class UtilitySpec(ScoresSpec):
    type: Literal["utility"]


class AucSpec(ScoresSpec):
    type: Literal["auc"]
    time: String | None = None
    unit: String | None = None
    death: String | None = None
    until: Written | None = None


class SeroprevalenceSpec(EvidenceSpec):
    type: Literal["seroprevalence"]
    age: String | None = None
    tested: String | None = None
    positive: String | None = None
    cuts: list[Written] = []


class PoolingSpec(EvidenceSpec):
    """The keys that pairwise and network meta-analyses share."""

    measure: String | None = None
    comparator: Code | None = None
    method: String | None = None


class MetaSpec(PoolingSpec):
    type: Literal["meta"]
    treatment: Code | None = None
    prediction: bool = False


class NetworkSpec(PoolingSpec):
    type: Literal["network"]
    better: Literal["lower", "higher"] | None = None


class MaicSpec(FollowUpSpec):
    type: Literal["maic"]
    target: String | None = None
    against: String | None = None
    match: Names = []
    measure: String | None = None
    arm: String | None = None
    response: String | None = None


class SwitchingSpec(FollowUpSpec):
    type: Literal["switching"]
    unit: String | None = None
    method: String | None = None
    alternatives: Alternatives | None = None
    intervals: String | None = None
    # The trial's columns.
    arm: String | None = None
    control: Code | None = None
    switch_time: String | None = None
    censor_time: String | None = None
    progression_time: String | None = None
    time_on_treatment: String | None = None
    # The methods' options.
    covariates: Names = []
    predictors: Names = []
    recensor: bool = True
    exposure: String | None = None
    test: String | None = None
    modifier: Written | None = None
    psi_range: Pair | None = None
    distribution: Names = []
    arms: String | None = None
    offset: Written | None = None
    spline: Whole | None = None
    stabilised: bool = True
    truncate: Written | None = None
    tails: String | None = None
    after_progression: bool = False


# The class of a new kind goes above this line.


def _with_keys_of_all_kinds() -> type[EvidenceSpec]:
    fields: dict[str, Any] = {}
    for spec in SPEC_OF_KIND.values():
        for key, field in spec.model_fields.items():
            if key not in EvidenceSpec.model_fields:
                default = None if field.is_required() else field.default
                annotation: Any = field.rebuild_annotation()
                fields[key] = annotation, default
    literal: Any = Literal
    fields["type"] = literal[tuple(SPEC_OF_KIND)] | None, None
    return create_model("UntypedEvidenceSpec", __base__=EvidenceSpec, __module__=__name__, **fields)


UntypedEvidenceSpec = _with_keys_of_all_kinds()
"""An entry that has no `type`, or an unknown one, may hold the keys of any kind. This is also what
the JSON Schema publishes for every entry."""


def spec_class(entry: object) -> type[EvidenceSpec]:
    """The class that has the keys of an entry, as it is written in the file."""
    kind = entry.get("type") if isinstance(entry, dict) else None
    return SPEC_OF_KIND.get(str(kind), UntypedEvidenceSpec)


def seen_as(kind: type[_Spec], spec: EvidenceSpec) -> _Spec:
    """The keys that an entry shares with a kind, for use before populations settle its `type`."""
    shared = spec.model_fields_set.intersection(kind.model_fields)
    return kind.model_construct(**{key: getattr(spec, key) for key in shared})


def _validated(entry: Any, as_untyped: ValidatorFunctionWrapHandler) -> Any:
    kind = spec_class(entry)
    if kind is UntypedEvidenceSpec:
        return as_untyped(entry)
    foreign = entry.keys() & (UntypedEvidenceSpec.model_fields.keys() - kind.model_fields.keys())
    spec = kind.model_validate({key: value for key, value in entry.items() if key not in foreign})
    spec._foreign_keys = tuple(sorted(foreign))
    return spec


def _core_schema(_: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
    untyped = handler.generate_schema(UntypedEvidenceSpec)
    return core_schema.no_info_wrap_validator_function(_validated, untyped)


EvidenceOfAnyKind = Annotated[EvidenceSpec, GetPydanticSchema(_core_schema)]
"""An entry of `evidence`, which is validated by the class of its `type`."""
