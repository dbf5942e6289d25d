"""External validation: the model's predictions beside what was observed elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.findings import Finding
from tenbin.curves.units import time_in
from tenbin.errors import Location, Problems, input_error, suggest
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.schema.submission import ObservationSpec
from tenbin.model.structure.elements import MEASURES


@dataclass(frozen=True)
class ValidationResult:
    """One observation beside the model's prediction. `time` is in years; `interval` is observed."""

    label: Text
    spec: ObservationSpec
    strategy: str
    time: float
    observed: float
    interval: tuple[float, float] | None
    predicted: float
    place: Location

    @property
    def within(self) -> bool | None:
        return self.interval and self.interval[0] <= self.predicted <= self.interval[1]


def validate(base: BaseCaseResult) -> list[ValidationResult]:
    results, problems = [], Problems()
    for i, spec in enumerate(base.case.requests.validation):
        with problems.gathering():
            results.append(_validated(base, spec, i))
    problems.raise_any()
    return results


def _validated(base: BaseCaseResult, spec: ObservationSpec, position: int) -> ValidationResult:
    case, path = base.case, ("validation", position)
    place = case.place(*path)
    strategy = spec.strategy or case.names[case.comparator]
    if strategy not in case.names:
        raise input_error(
            place,
            Message("there is no strategy '{strategy}'", strategy=strategy),
            suggest(strategy, case.names),
        )
    time = time_in(spec.time, "years", case.place(*path, "time"))
    if time > (base.years or 0) + 1e-9:
        raise input_error(
            place,
            Message("this observation lies past the model's horizon"),
            Message("Remove it."),
        )
    observed = case.number(spec.observed, *path)
    interval = case.interval(spec.ci, *path, "ci") if spec.ci else None
    low, high = interval or (observed, observed)
    if not 0 <= low <= observed <= high or (high > 1 and not spec.count):
        remedy = Message("Give a share from 0 to 1, or a count per person, inside its 'ci'.")
        raise input_error(
            place,
            Message("{observed:g} cannot have been observed", observed=observed),
            remedy,
        )
    if spec.count and spec.states:
        raise input_error(
            place,
            Message("an observation takes 'states' or 'count'"),
            Message("Keep one."),
        )
    predict = _count if spec.count else _share
    predicted = predict(base, spec, strategy, time, place)
    named = spec.count or " + ".join(spec.states)
    label = spec.label or (Verbatim(named) if named else Message("Alive"))
    return ValidationResult(label, spec, strategy, time, observed, interval, predicted, place)


def _share(
    base: BaseCaseResult, spec: ObservationSpec, strategy: str, time: float, place: Location
) -> float:
    """The predicted share in the observation's states, or alive, interpolated between cycles."""
    cohort_traces = [
        cohort_trace for owner, cohort_trace in base.cohort_traces if owner.name == strategy
    ]
    states = {
        state.name: state for cohort_trace in cohort_traces for state in cohort_trace.cohort.states
    }
    for name in spec.states:
        if name not in states:
            problem = Message("there is no state '{name}'", name=name)
            raise input_error(place, problem, suggest(name, states))
    entered = sum(
        base.value(cohort_trace.cohort.entering)
        for cohort_trace in cohort_traces
        if base.value(cohort_trace.cohort.elapsed) <= time
    )
    if entered < 1 - 1e-9:
        message = Message("not everyone is in a state at that time, so their share is not known")
        raise input_error(
            place,
            message,
            Message("Choose a time after every path has entered a submodel."),
        )
    chosen = spec.states or [name for name, state in states.items() if not state.dead]
    trace = base.trace[(base.trace["strategy"] == strategy) & base.trace["state"].isin(chosen)]
    curves = trace.groupby(["model", "entry", "state"])
    return float(sum(np.interp(time, rows["time"], rows["share"]) for _, rows in curves))


def _count(
    base: BaseCaseResult, spec: ObservationSpec, strategy: str, time: float, place: Location
) -> float:
    """The predicted count per person up to a time, undiscounted, with part of the last cycle."""
    counts = [measure for measure in base.case.measures if measure not in MEASURES]
    if spec.count not in counts:
        raise input_error(
            place,
            Message("there is no count '{count}'", count=spec.count),
            suggest(spec.count or "", counts),
        )
    rows = base.by_cycle[base.by_cycle["strategy"] == strategy]
    ends = [
        base.times(cohort_trace)[-1]
        for owner, cohort_trace in base.cohort_traces
        if owner.name == strategy
    ]
    left = (max(ends, default=np.inf) - rows["time"]).clip(lower=1e-12)
    passed = np.clip(
        (time - rows["time"]) / left.clip(upper=float(base.case.settings.cycle.years)), 0, 1
    )
    passed = np.where(rows["cycle"] == 0, rows["time"] <= time, passed)
    return float(passed @ rows[f"{spec.count}_undiscounted"].to_numpy())


def validation_table(base: BaseCaseResult) -> pd.DataFrame:
    rows = [
        (
            result.label.english,
            result.strategy,
            result.time,
            result.observed,
            *(result.interval or (np.nan, np.nan)),
            result.predicted,
            result.within,
        )
        for result in validate(base)
    ]
    columns = [
        "observation",
        "strategy",
        "time",
        "observed",
        "lower",
        "upper",
        "predicted",
        "within",
    ]
    return pd.DataFrame(rows, columns=columns)


def against_observations(base: BaseCaseResult) -> Iterator[Finding]:
    """A finding for each observation with an interval: a warning if the prediction lies outside."""
    for result in validate(base):
        if not result.interval:
            continue
        text = Message(
            "{label} at {years} years: the model's {predicted} is {side} the interval "
            "around the observed {observed}.",
            label=result.label,
            years=f"{result.time:.3g}",
            predicted=f"{result.predicted:.3g}",
            side=Message("inside") if result.within else Message("outside"),
            observed=f"{result.observed:.3g}",
        )
        yield Finding(
            "external_validation", "passed" if result.within else "warning", text, result.place
        )
