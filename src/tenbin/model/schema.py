"""What a model file may hold. Short forms are spelled out here; meaning is checked elsewhere."""

from __future__ import annotations

import re
import sys
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator
from pydantic_core import PydanticCustomError

from tenbin import limits
from tenbin.evidence.survival.transitions import Transition
from tenbin.text import Language, Text, canonical

FORMAT = 1
UNNAMED_ITEM = "other"
Category = Literal[
    "healthcare", "long_term_care", "productivity", "productivity_indirect", "patient", "unrelated"
]
Counting = Literal["start", "end", "half-cycle", "simpson"]
Timing = Literal["start", "middle", "end", "rows", "year"]
Guideline = Literal["c2h", "who", "none"]
PERSPECTIVES: dict[str, tuple[Category, ...]] = {
    "payer": ("healthcare",),
    "payer_and_care": ("healthcare", "long_term_care"),
    "societal": ("healthcare", "long_term_care", "productivity", "patient"),
}


def _wrong(message: str, remedy: str) -> PydanticCustomError:
    return PydanticCustomError("tenbin", message, {"remedy": remedy})


def _formula(value: object) -> float | str:
    if isinstance(value, str):
        if not value.strip():
            raise _wrong("this is empty", "Give a number or a formula.")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "Write 1 or 0." if isinstance(value, bool) else "Write one number or formula."
        raise _wrong("a number or a formula is needed here", remedy)
    if not abs(value) <= sys.float_info.max:
        raise _wrong("this number is not finite", "Give an ordinary number.")
    return float(value)


def _string(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _wrong("text is needed here", "Put the text in quotation marks.")
    text = str(value)
    if any("\ud800" <= c <= "\udfff" or (c < " " and c not in "\n\t\r") for c in text):
        raise _wrong("this text holds a control character", "Remove it.")
    return text


def _text(value: object) -> Text:
    if isinstance(value, dict) and value and set(value) <= {"en", "ja"}:
        english = _string(value.get("en", value.get("ja")))
        return Text(english, _string(value.get("ja", english)))
    return Text.same(_string(value))


def _spelled_out(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


def _perspective(value: object) -> object:
    if isinstance(value, str) and value not in PERSPECTIVES:
        raise _wrong(
            "this is not a known perspective",
            f"Use one of {', '.join(PERSPECTIVES)}, or a list of cost categories in [ ].",
        )
    return list(PERSPECTIVES[value]) if isinstance(value, str) else value


def _outcome(value: object) -> object:
    if isinstance(value, dict):
        return value
    if value not in ("qaly", "ly", "daly"):
        remedy = "Use qaly, ly, daly, or a count such as {count: cases, better: lower}."
        raise _wrong("this is not a known outcome", remedy)
    return {"count": value, "better": "lower" if value == "daly" else "higher"}


def _whole(value: object) -> object:
    """1e4 and "10000" are whole numbers too."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,30}", canonical(value)):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _rates(value: object) -> object:
    return value if isinstance(value, dict) else {"cost": value, "effect": value}


Written = Annotated[float | str, PlainValidator(_formula)]
String = Annotated[str, PlainValidator(_string)]
Name = Annotated[str, PlainValidator(lambda value: canonical(_string(value)))]
Words = Annotated[Text, PlainValidator(_text)]
Whole = Annotated[int, BeforeValidator(_whole)]
Pair = Annotated[list[Written], Field(min_length=2, max_length=2)]
NamedAmounts = Annotated[dict[str, Written], Field(min_length=1)]
Cost = Annotated[NamedAmounts, _spelled_out(UNNAMED_ITEM)]
_LISTED = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Discount(Section):
    cost: Written | None = None
    effect: Written | None = None
    timing: Timing | None = None


class Outcome(Section):
    count: Name
    better: Literal["higher", "lower"]


class PsaSettings(Section):
    draws: Annotated[Whole, Field(ge=1, le=limits.DRAWS)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 1


class LifeTableChoice(Section):
    table: Name
    sex: String | None = None


class Settings(Section):
    cycle: String | None = None
    horizon: String | None = None
    age: Written | None = None
    counting: Counting = "half-cycle"
    conversion: Literal["one-move", "exact"] = "one-move"
    discount: Annotated[Discount, BeforeValidator(_rates)] = Discount()
    outcome: Annotated[Outcome, BeforeValidator(_outcome)] = Outcome(count="qaly", better="higher")
    threshold: Written | None = None
    comparator: Name | None = None
    perspective: Annotated[list[Category], BeforeValidator(_perspective)] | None = None
    life_table: Annotated[LifeTableChoice, _spelled_out("table")] | None = None
    psa: PsaSettings = PsaSettings()


class Described(Section):
    label: Words | None = None
    source: Words | None = None
    assumed: bool = False


class Table(Described):
    life_table: String | None = None
    file: String | None = None
    sheet: String | None = None
    key: String | None = None
    lookup: Literal["step", "linear", "exact"] | None = None
    extend: bool = False


class Matrix(Section):
    file: String | None = None
    sheet: String | None = None
    rows: list[list[Written]] | None = None


def _matrix(value: object) -> object:
    if isinstance(value, int | float):
        return {"rows": [[1, value], [value, 1]]}
    return (
        value if isinstance(value, dict) else {"rows" if isinstance(value, list) else "file": value}
    )


class Parameter(Described):
    value: Written | None = None
    unit: Words | None = None
    range: Pair | None = None
    dist: String | None = None
    se: Annotated[dict[str, Written], _spelled_out("")] | None = None
    se_log: Written | None = None
    ci: Pair | None = None
    events: Written | None = None
    n: Written | None = None
    exposure: Written | None = None
    counts: NamedAmounts | None = None
    values: NamedAmounts | None = None
    covariance: Annotated[Matrix, BeforeValidator(_matrix)] | None = None
    correlation: Annotated[Matrix, BeforeValidator(_matrix)] | None = None
    file: String | None = None
    sheet: String | None = None
    column: String | None = None


class Correlation(Section):
    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    rank: Written


def _code(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else canonical(_string(value))


Code = Annotated[str, PlainValidator(_code)]
Codes = Annotated[list[Code], _LISTED]
Names = Annotated[list[Name], _LISTED]
Endpoints = Annotated[list[Name], Field(min_length=2, max_length=2)]
Counts = Annotated[dict[str, Written], _spelled_out("")]


class Background(Section):
    column: String | None = None
    table: Name | None = None
    age: String | None = None
    sex: String | None = None


class Digitised(Section):
    points: String
    at_risk: String | None = None
    by: String | None = None
    n: Counts = {}
    events: Counts = {}


class Alternatives(Section):
    distributions: Names
    also: Names = []


class Evidence(Described):
    """An analysis of a data file. Which keys go with which type is checked when it is read."""

    type: Literal["survival", "cox"] | None = None
    data: String | None = None
    sheet: String | None = None
    reconstruct: Digitised | None = None
    endpoints: Endpoints | None = None
    transition: Transition | None = None
    time: String | None = None
    unit: String | None = None
    event: String | None = None
    event_value: Codes = []
    censored_value: Codes = []
    entry: String | None = None
    weight: String | None = None
    id: String | None = None
    background: Annotated[Background, _spelled_out("column")] | None = None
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
    alternatives: Annotated[Alternatives, _spelled_out("distributions")] | None = None


class CostItem(Section):
    label: Words | None = None
    category: Category = "healthcare"
    payer: Words | None = None


class OneOff(Section):
    cost: Cost | None = None
    qaly: Written | None = None
    daly: Written | None = None
    count: NamedAmounts | None = None


class State(Section):
    label: Words | None = None
    start: Written | None = None
    dead: bool = False
    utility: Written | None = None
    disability: Written | None = None
    cost: Cost | None = None
    count: NamedAmounts | None = None
    cycle_cost: Cost | None = None
    on_entry: OneOff | None = None
    curve: Written | None = None
    clock: Literal["state", "model"] | None = None
    on_exit: OneOff | None = None


class Treatment(Section):
    label: Words | None = None
    curve: Written
    clock: Literal["state", "model"] | None = None
    within: Name | None = None
    until: Written | None = None
    utility: Written | None = None
    cost: Cost | None = None
    count: NamedAmounts | None = None
    cycle_cost: Cost | None = None
    on_exit: OneOff | None = None


class Move(OneOff):
    probability: Written | None = None
    annual: Written | None = None
    rate: Written | None = None
    curve: Written | None = None
    clock: Literal["state", "model"] | None = None


Causes = Annotated[list[Annotated[Move, _spelled_out("probability")]], Field(min_length=1), _LISTED]


class Then(Section):
    model: Name
    start: NamedAmounts | None = None


class Node(OneOff):
    label: Words | None = None
    ly: Written | None = None
    duration: Written | None = None
    branches: Annotated[dict[str, Branch], Field(min_length=1)] | None = None
    then: Annotated[Then, _spelled_out("model")] | None = None


class Branch(Node):
    probability: Written | None = None


class Structure(Node):
    """A model of any type. Which keys go with which type is checked when it is built."""

    type: Literal["markov", "tree", "partitioned"] | None = None
    initial: OneOff | None = None
    states: Annotated[dict[str, State], Field(max_length=limits.STATES)] = {}
    transitions: dict[str, dict[str, Causes]] = {}
    treatments: Annotated[dict[str, Treatment], Field(max_length=limits.STATES)] = {}


class OwnModel(Structure):
    """A strategy's model: written out, or named among the submodels."""

    submodel: Name | None = None


class Strategy(Section):
    label: Words | None = None
    description: Words | None = None
    set: dict[str, Written] = {}
    model: Annotated[OwnModel, _spelled_out("submodel")] | None = None


class OneWay(Section):
    parameters: list[Name] | None = None
    discount: Pair | None = None


class TwoWay(Section):
    parameters: Annotated[list[Name], Field(min_length=2, max_length=2)]
    ranges: dict[str, Pair] = {}
    steps: Annotated[Whole, Field(ge=2, le=limits.GRID_STEPS)] = 21


class Search(Section):
    parameter: Name
    range: Pair | None = None


def _two_way(value: object) -> object:
    return {"parameters": value} if isinstance(value, list) else value


class Acceptability(Section):
    up_to: Written | None = None


class CrossCheck(Section):
    strategies: Annotated[dict[str, Endpoints], Field(min_length=1)]
    distribution: Annotated[dict[str, Name], _spelled_out("")] = {}
    background: Written | None = None


class Analyses(Section):
    acceptability: Acceptability = Acceptability()
    one_way: OneWay = OneWay()
    two_way: list[Annotated[TwoWay, BeforeValidator(_two_way)]] = []
    thresholds: list[Annotated[Search, _spelled_out("parameter")]] = []
    horizons: list[String] = []
    cross_check: CrossCheck | None = None


PATCHABLE = (
    *("title", "guideline", "currency", "assumptions", "settings", "tables", "parameters"),
    *("correlations", "define", "costs", "strategies", "model", "submodels", "analyses"),
    "evidence",
)


class Variant(Section):
    """Its other keys are patches, which are checked once they are applied."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]

    label: Words | None = None
    description: Words | None = None
    set: dict[str, Written] = {}


class Population(Variant):
    share: Written | None = None


class ModelFile(Section):
    format: Whole = FORMAT
    title: Words | None = None
    description: Words | None = None
    language: Language | None = None
    guideline: Guideline = "none"
    currency: String | None = None
    assumptions: list[Words] = []
    settings: Settings = Settings()
    tables: dict[str, Table] = {}
    parameters: dict[str, Annotated[Parameter, _spelled_out("value")]] = {}
    evidence: Annotated[dict[str, Evidence], Field(max_length=limits.VARIANTS)] = {}
    correlations: list[Correlation] = []
    define: dict[str, Written] = {}
    costs: dict[str, CostItem] = {}
    strategies: Annotated[dict[str, Strategy], Field(max_length=limits.STRATEGIES)] = {}
    model: Structure | None = None
    submodels: dict[str, Structure] = {}
    populations: Annotated[dict[str, Population], Field(max_length=limits.VARIANTS)] = {}
    scenarios: Annotated[dict[str, Variant], Field(max_length=limits.VARIANTS)] = {}
    analyses: Analyses = Analyses()


for _section in (Node, Branch, Structure, OwnModel):
    _section.model_rebuild(force=True)
