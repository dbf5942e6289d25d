"""Read the section `analyses`: what the file asks for beyond the standard set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tenbin.errors import Path, Problems, input_error, suggest
from tenbin.messages import Message
from tenbin.model.guideline import GUIDELINES
from tenbin.model.loading.document import from_python
from tenbin.model.loading.validation import ValidatedFile, validate
from tenbin.model.parameters.reading import Parameter, Parameters
from tenbin.model.parameters.roles import roles_of
from tenbin.model.schema import model_file as schema
from tenbin.model.schema.programmes import BudgetSpec, MarginalSpec, ModelChoiceSpec
from tenbin.model.schema.submission import ObservationSpec, PricingSpec
from tenbin.model.schema.voi import InformationSpec
from tenbin.model.settings import TimeSpan, read_length

_HIGHEST_PRICE = 100
"""A vaccine's break-even price is sought up to this multiple of its price."""


@dataclass(frozen=True)
class ParameterRange:
    """A parameter and the values between which to vary it, which the analysis may have stated."""

    parameter: str
    low: float
    high: float
    is_stated: bool = False


@dataclass(frozen=True)
class TwoWayGrid:
    first: ParameterRange
    second: ParameterRange
    steps: int


@dataclass(frozen=True)
class AnalysisRequests:
    """What the file asks of each analysis, in `analyses`, `validation` and `pricing`.

    Attributes:
        searches: The parameters whose break-even value is sought.
        highest_threshold: Where the acceptability curves end, if the file says.
        perspectives: The cost categories of each further perspective that the file names.
        validation: The observations that the model's predictions are compared with.
    """

    one_way: tuple[ParameterRange, ...]
    two_way: tuple[TwoWayGrid, ...]
    searches: tuple[ParameterRange, ...]
    horizons: tuple[TimeSpan, ...]
    highest_threshold: float | None
    perspectives: Mapping[str, tuple[schema.Category, ...]]
    cross_check: schema.CrossCheckSpec | None
    marginal: MarginalSpec | None
    budget: BudgetSpec | None
    information: InformationSpec | None
    model_choice: ModelChoiceSpec | None
    validation: tuple[ObservationSpec, ...]
    pricing: PricingSpec | None


def read_requests(file: ValidatedFile, parameters: Parameters) -> AnalysisRequests:
    spec = file.spec.analyses

    def range_of(
        name: str, ends: list[float | str] | None, path: Path, is_search: bool = False
    ) -> ParameterRange:
        place = file.place(*path)
        if name.partition(".")[0] in parameters.faulty:
            return ParameterRange(name, 0, 1)
        if name not in parameters.by_name:
            remedy = suggest(name, parameters.by_name, Message("Name an entry of 'parameters'."))
            raise input_error(place, Message("there is no parameter '{name}'", name=name), remedy)
        parameter = parameters.by_name[name]
        bounds = _search_range(parameter) if is_search else parameter.range
        if ends:
            bounds = file.pair(ends, *path)
        if bounds is None:
            raise input_error(
                place,
                Message("'{name}' has no range to vary over", name=name),
                Message("Give it a 'range'.", context="parameter to vary"),
            )
        return ParameterRange(name, *bounds, is_stated=bool(ends))

    one_way, two_way, searches, horizons = [], [], [], []
    names = spec.one_way.parameters
    if names is None:
        names = [name for name, parameter in parameters.by_name.items() if parameter.range]
    for name in dict.fromkeys(names):
        with file.problems.gathering():
            one_way.append(range_of(name, None, ("analyses", "one_way", "parameters")))
    for i, grid in enumerate(spec.two_way):
        with file.problems.gathering():
            path = ("analyses", "two_way", i)
            first, second = (
                range_of(name, grid.ranges.get(name), path) for name in grid.parameters
            )
            if first.parameter == second.parameter or set(grid.ranges) - set(grid.parameters):
                message = Message(
                    "a two-way analysis takes two parameters, and ranges only for those"
                )
                raise input_error(file.place(*path), message, Message("Check the names."))
            two_way.append(TwoWayGrid(first, second, grid.steps))
    for i, search in enumerate(spec.thresholds):
        with file.problems.gathering():
            searches.append(
                range_of(
                    search.parameter, search.range, ("analyses", "thresholds", i), is_search=True
                )
            )
    guideline = GUIDELINES[file.spec.guideline]
    prices = roles_of(file.spec, "price") if guideline.searches_threshold_price else []
    for name in prices:
        price = parameters.by_name.get(name)
        if price and price.value > 0 and all(name != asked.parameter for asked in searches):
            searches.append(ParameterRange(name, 0, _HIGHEST_PRICE * price.value))
    for i, written in enumerate(spec.horizons):
        with file.problems.gathering():
            horizons.append(read_length(written, file.place("analyses", "horizons", i), True))
    highest = None
    with file.problems.gathering():
        if (up_to := spec.acceptability.up_to) is not None:
            _, highest = file.pair([0.0, up_to], "analyses", "acceptability", "up_to")
    return AnalysisRequests(
        one_way=tuple(one_way),
        two_way=tuple(two_way),
        searches=tuple(searches),
        horizons=tuple(horizons),
        highest_threshold=highest,
        perspectives={name: tuple(listed) for name, listed in spec.perspectives.items()},
        cross_check=spec.cross_check,
        marginal=spec.marginal,
        budget=spec.budget,
        information=spec.information,
        model_choice=spec.model_choice,
        validation=tuple(file.spec.validation),
        pricing=file.spec.pricing,
    )


def requests_from(section: Mapping[str, object], parameters: Parameters) -> AnalysisRequests:
    """Requests made in Python, checked as the file's own section is."""
    problems = Problems()
    file = validate(from_python({"analyses": section}, ""), "", problems)
    requests = read_requests(file, parameters)
    problems.raise_any()
    return requests


def _search_range(parameter: Parameter) -> tuple[float, float] | None:
    """A range to search in: 0 to 1 for a proportion, else from 0 to ten times the value."""
    if parameter.marginal and parameter.marginal.is_of_proportions():
        return 0, 1
    ends = [0, 10 * parameter.value, *(parameter.range or ())]
    return (min(ends), max(ends)) if any(ends) else None
