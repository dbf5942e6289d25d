"""The section `calibration`: its targets, and the sample that stands in for its priors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenbin.curves.units import time_in
from tenbin.errors import Location, ModelWarning, Path, Problem, input_error, suggest
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.parameters.distributions import Distribution
from tenbin.model.parameters.reading import Parameter, Parameters
from tenbin.model.parameters.sampling import Posterior, SingleParameter
from tenbin.model.schema import programmes
from tenbin.tables.files import Folder
from tenbin.tables.parse_numbers import to_number
from tenbin.tables.reader import read_table
from tenbin.tables.table import DataTable

KIND, BEST, FIT = "kind of row", "best fit", "log posterior"
"""The sample's own columns, which no parameter can be called, and the kind of its first row."""
WIDTH = "prior width of "
"""Starts the heading of a column that records the prior of a parameter that was sampled too."""
TARGETS = ("calibration", "targets")
_PER_ROW = ("time", "since", "observed", "n", "se", "cv")


@dataclass(frozen=True)
class CalibrationTarget:
    """One observation. Times are in years; `series` is the position of its entry in the file."""

    spec: programmes.TargetSpec
    series: int
    time: float
    since: float | None
    groups: tuple[str, ...]
    observed: float
    n: float | None
    se: float | None
    place: Location

    @property
    def label(self) -> Text:
        return self.spec.label or Verbatim(self.spec.count or " + ".join(self.spec.states))


@dataclass(frozen=True)
class CalibrationSetup:
    """What the section `calibration` asks for.

    `sample` names the file of the calibrated draws. `fit` is the log posterior of that sample's
    best fit, if the sample exists.
    """

    priors: Mapping[str, Distribution]
    targets: tuple[CalibrationTarget, ...]
    sample: str
    fit: float | None
    place: Location


def read_calibration(
    file: ValidatedFile, folder: Folder, parameters: Parameters, moved: Mapping[str, Location]
) -> tuple[Parameters, CalibrationSetup | None]:
    """The parameters with any stored sample in place of their priors, and what is to be calibrated.

    `moved` has the parameters whose value a patch changed without restating the distribution.
    """
    spec, place = file.spec.calibration, file.place("calibration")
    if spec is None:
        return parameters, None
    priors, targets = {}, list[CalibrationTarget]()
    for name in (name for name in spec.parameters if name not in parameters.faulty):
        with file.problems.gathering():
            priors[name] = _prior(name, parameters, file.place("calibration", "parameters"))
    for i, target_spec in enumerate(spec.targets):
        with file.problems.gathering():
            targets += _targets(file, folder, target_spec, (*TARGETS, i))
    setup = CalibrationSetup(priors, tuple(targets), spec.sample, None, place)
    with file.problems.gathering():
        return _with_sample(file, folder, parameters, setup, moved)
    return parameters, setup


def _prior(name: str, parameters: Parameters, place: Location) -> Distribution:
    if name not in parameters.by_name:
        raise input_error(
            place,
            Message("there is no parameter '{name}'", name=name),
            suggest(name, parameters.by_name),
        )
    source = parameters.sampler.sources.get(name)
    is_tied = any(name in correlation.names for correlation in parameters.sampler.correlations)
    if not isinstance(source, SingleParameter) or is_tied:
        remedy = Message("Give it a 'dist' of its own, such as uniform, and no correlation.")
        raise input_error(
            place, Message("'{name}' has no distribution to serve as its prior", name=name), remedy
        )
    return source.distribution


def _targets(
    file: ValidatedFile, folder: Folder, spec: programmes.TargetSpec, path: Path
) -> Iterator[CalibrationTarget]:
    place = file.place(*path)
    if bool(spec.states) == bool(spec.count) or (spec.among and spec.count):
        raise input_error(
            place,
            Message("a target takes 'states' (with 'among') or a 'count'"),
            Message("Give one."),
        )
    stated = {key: getattr(spec, key) for key in _PER_ROW}
    if spec.data is None:
        yield _target(spec, int(path[-1]), stated, tuple(spec.groups), place)
        return
    table = read_table(folder, spec.data, spec.sheet, place)
    columns = {
        key: table.texts(i) if key == "group" else table.plain_texts(i)
        for key in (*_PER_ROW, "group")
        if (i := table.find(key)) is not None
    }
    for row in range(len(table)):
        cells = {key: column[row] for key, column in columns.items() if column[row]}
        groups = (cells.pop("group"),) if "group" in cells else tuple(spec.groups)
        yield _target(spec, int(path[-1]), stated | cells, groups, table.place(row))


def _target(
    spec: programmes.TargetSpec,
    series: int,
    written: Mapping[str, float | str | None],
    groups: tuple[str, ...],
    place: Location,
) -> CalibrationTarget:
    def number(key: str, is_needed: bool) -> float | None:
        stated = written[key]
        if stated is None and not is_needed:
            return None
        value = None if stated is None else to_number(stated)
        if value is None and stated is not None and key in ("time", "since"):
            return time_in(stated, "years", place)
        if value is None:
            message = Message("this target needs a number for '{key}'", key=key)
            raise input_error(place, message, Message("Give '{key}'.", key=key))
        is_negative = value < 0 and key != "observed"
        if is_negative or (value == 0 and key in ("n", "se", "cv")):
            message = Message("'{key}' is {value:g}", key=key, value=value)
            raise input_error(place, message, Message("Give a number above 0."))
        return value

    kind = spec.likelihood
    time, since, observed = number("time", True), number("since", False), number("observed", True)
    n, cv = number("n", kind == "binomial"), number("cv", False)
    se = number("se", cv is None and kind in ("normal", "lognormal"))
    assert time is not None and observed is not None
    if cv is not None:
        if se is not None or kind in ("binomial", "poisson") or not observed:
            message = Message(
                "'cv' goes with a normal or lognormal target that has no 'se' and is not 0"
            )
            raise input_error(place, message, Message("Remove it."))
        se = cv * abs(observed) if kind == "normal" else math.sqrt(math.log1p(cv**2))
    is_count = observed >= 0 and observed.is_integer()
    can_be_observed = {
        "binomial": is_count and observed <= (n or 0),
        "poisson": is_count,
        "normal": True,
        "lognormal": observed > 0,
    }
    if not can_be_observed[kind]:
        remedy = Message(
            "Give a whole number of events, at most 'n'; or for a lognormal, more than 0."
        )
        raise input_error(
            place,
            Message("a {kind} target cannot observe {observed:g}", kind=kind, observed=observed),
            remedy,
        )
    if since is not None and (since >= time or not spec.count):
        raise input_error(
            place, Message("'since' goes with a count, and lies before 'time'"), Message("Mend it.")
        )
    if se is not None and kind in ("binomial", "poisson"):
        raise input_error(
            place, Message("a {kind} target takes no 'se'", kind=kind), Message("Remove it.")
        )
    return CalibrationTarget(spec, series, time, since, groups, observed, n, se, place)


def _with_sample(
    file: ValidatedFile,
    folder: Folder,
    parameters: Parameters,
    setup: CalibrationSetup,
    moved: Mapping[str, Location],
) -> tuple[Parameters, CalibrationSetup]:
    """Read the stored sample, whose best fit gives the base values and whose rows give the draws.

    Without a sample of just these parameters, the priors stay, with a warning.
    """
    name, place = setup.sample, setup.place
    table = read_table(folder, name, None, place) if folder.locate(name, place).exists() else None
    if table is not None and (table.columns[:2] != (KIND, FIT) or len(table) < 2):
        remedy = Message("Name another file in 'sample', for 'tenbin calibrate' to write.")
        raise input_error(
            table.place(), Message("this is not a sample that tenbin calibrated"), remedy
        )
    headings = table.columns[2:] if table else ()
    others = [heading.removeprefix(WIDTH) for heading in headings if heading.startswith(WIDTH)]
    sampled = {heading for heading in headings if not heading.startswith(WIDTH)}
    if table is None or sampled != {*setup.priors, *others}:
        advice = how_to_calibrate(file, is_first=True)
        text = Message(
            "These parameters are not calibrated yet, so their priors are used. {advice}",
            advice=advice,
        )
        warnings = (*parameters.warnings, ModelWarning("not_calibrated", text, place))
        return replace(parameters, warnings=warnings), setup
    by_name, problems = dict(parameters.by_name), list(parameters.psa_problems)
    warnings = parameters.warnings
    if changed := [other for other in others if not _has_same_prior(other, parameters, table)]:
        warnings, others = (*warnings, _prior_changed(changed[0], file)), []
    columns = {key: table.numbers(table.columns.index(key))[1:] for key in (*setup.priors, *others)}
    for parameter_name in setup.priors:
        best, *draws = table.numbers(table.columns.index(parameter_name))
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        by_name[parameter_name] = replace(
            by_name[parameter_name],
            value=by_name[parameter_name].value if parameter_name in moved else float(best),
            distribution=f"posterior({name}, {len(draws)})",
            marginal=None,
            interval=(min(low, best), max(high, best))
            if low < high and parameter_name not in moved
            else None,
            stated_range=None,
        )
        if parameter_name in moved:
            message = Message(
                "the value of '{name}' is changed, but its calibration would give the old draws",
                name=parameter_name,
            )
            problems.append(
                Problem(moved[parameter_name], message, Message("Fix the value with 'set'."))
            )
    shares = (frozenset((other, *parameters.shares_with(other))) for other in others)
    source = Posterior(
        f"calibration of {' '.join(sorted(setup.priors))}",
        columns,
        {key: by_name[key].value for key in columns},
        tuple(tuple(sorted(parts)) for parts in dict.fromkeys(shares) if len(parts) > 1),
    )
    sources = {**parameters.sampler.sources, **dict.fromkeys(setup.priors, source)}
    sampler, fit = replace(parameters.sampler, sources=sources), table.numbers(1)[0]
    calibrated = replace(
        parameters,
        by_name=by_name,
        sampler=sampler,
        psa_problems=tuple(problems),
        warnings=warnings,
    )
    return calibrated, replace(setup, fit=float(fit) if math.isfinite(fit) else None)


def width_of(parameter: Parameter) -> float:
    """The width of its 95% interval. With the base value, it tells whether a prior has changed."""
    return parameter.interval[1] - parameter.interval[0] if parameter.interval else 0.0


def _has_same_prior(name: str, parameters: Parameters, table: DataTable) -> bool:
    if name not in parameters.sampler.sources:
        return False
    value, width = (
        table.numbers_or_missing(table.columns.index(heading))[0]
        for heading in (name, WIDTH + name)
    )
    current = parameters.by_name[name]
    change = max(abs(current.value - value), abs(width_of(current) - width))
    return bool(change <= 1e-3 * (width or abs(value)))


def _prior_changed(name: str, file: ValidatedFile) -> ModelWarning:
    advice = how_to_calibrate(file)
    text = Message(
        "'{name}' moves a calibration target, and its value or distribution has changed since the "
        "calibration. The PSA draws it freely, and no longer keeps to the targets. {advice}",
        name=name,
        advice=advice,
    )
    return ModelWarning("calibration", text, file.place("calibration"))


def population_flag(file: ValidatedFile, population: str | None = None) -> str:
    """The option that `tenbin calibrate` needs among several populations, after a space."""
    if len(file.spec.populations) < 2:
        return ""
    name = population or "NAME"
    return f' --population "{name}"' if " " in name else f" --population {name}"


def shares_sample(file: ValidatedFile) -> bool:
    """Whether several populations read the sample that this one does."""
    assert file.spec.calibration is not None
    sample, stated = file.spec.calibration.sample, []
    for population in file.spec.populations.values():
        patch = population.__pydantic_extra__.get("calibration")
        stated.append(patch.get("sample") if isinstance(patch, Mapping) else None)
    return stated.count(sample if sample in stated else None) > 1


def how_to_calibrate(
    file: ValidatedFile, population: str | None = None, is_first: bool = False
) -> Text:
    """The remedy for a sample that is missing or stale.

    Calibrating one population overwrites the sample of those that share its file.
    """
    assert file.spec.calibration is not None
    command = f"tenbin calibrate{population_flag(file, population)}"
    if not shares_sample(file):
        if is_first:
            return Message("Run '{command}'.", command=command)
        return Message("Run '{command}' again.", command=command)
    sample = file.spec.calibration.sample
    return Message(
        "Several populations share the sample '{sample}', which fits only the one that was "
        "calibrated last. Where they differ in what the targets measure, give each a file under "
        "'populations', as 'calibration: {{sample: NAME.csv}}', with the 'targets' observed in "
        "it. Then run '{command}'.",
        sample=sample,
        command=command,
    )
