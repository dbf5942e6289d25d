"""Read `analyses: information` into groups of parameters, and studies that would measure them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from tenbin.errors import Location, Path, input_error, suggest
from tenbin.formula.graph import Node
from tenbin.formula.hazards import survival
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.loading.population_shares import is_of_population, share_of_study
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.parameters.supplied import STUDY_TIME
from tenbin.model.schema import voi
from tenbin.model.settings import read_length
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.delayed_decision import postponed
from tenbin.model.structure.elements import Strategy

PATH = ("analyses", "information")
_SIZES = (10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 5000, 10_000)


@dataclass(frozen=True)
class PlannedStudy:
    """A study that might be done, whose value is to be estimated.

    An arm is a probability, a mean, or survival at the input `STUDY_TIME`. Times are years. `share`
    is the part of its cost that the population bears; `cost` is that part, fixed and per patient.
    In a model of a whole population, `postponed` has the strategies as they would be if chosen
    after the delay.
    """

    name: str
    label: Text
    type: str
    arms: tuple[Node, ...]
    sd: Node | None
    follow_up: float
    delay: float
    sizes: tuple[int, ...]
    cost: tuple[float, float] | None
    place: Location
    share: float = 1.0
    postponed: tuple[Strategy, ...] = ()


@dataclass(frozen=True)
class VoiRequest:
    """What the file asks of the value of information.

    `people` are those of the population whom the decision meets at the start of each year.
    """

    parameters: tuple[str, ...] | None
    groups: Mapping[str, tuple[str, ...]]
    nested: Mapping[str, tuple[str, ...]]
    people: tuple[float, ...]
    studies: tuple[PlannedStudy, ...]


def read_research(
    builder: StrategyBuilder,
    parameters: Collection[str],
    faulty: Collection[str],
    strategies: Sequence[Strategy],
) -> VoiRequest:
    file = builder.file
    spec = file.spec.analyses.information or voi.InformationSpec()

    def named(names: list[str], *path: str) -> tuple[str, ...]:
        """A joint parameter's name stands for all its parts."""
        members = []
        for name in names:
            parts = [
                parameter
                for parameter in parameters
                if name in (parameter, parameter.partition(".")[0])
            ]
            if not parts and name.partition(".")[0] not in faulty:
                remedy = suggest(name, parameters, Message("Name a parameter that is uncertain."))
                file.problems.add(
                    file.place(*PATH, *path),
                    Message("there is no parameter '{name}'", name=name),
                    remedy,
                )
            members += parts
        return tuple(dict.fromkeys(members))

    groups = {name: named(listed, "groups", name) for name, listed in spec.groups.items()}
    for name in groups.keys() & set(parameters):
        file.problems.add(
            file.place(*PATH, "groups", name),
            Message("'{name}' is a parameter", name=name),
            Message("Rename the group."),
        )
    wanted = spec.nested.of if spec.nested else []
    nested = {name: groups.get(name) or named([name], "nested") for name in wanted}
    people, studies = tuple[float, ...](), []
    with file.problems.gathering():
        people = _people(builder, spec.people) if spec.people else ()
    for name, study_spec in spec.studies.items():
        with file.problems.gathering():
            study, settings = _study(builder, name, study_spec), builder.shared.settings
            is_timed = settings.cohorts or (settings.is_transmission and settings.horizon)
            if study.delay and is_timed:
                later = tuple(postponed(builder, strategy, study.delay) for strategy in strategies)
                study = replace(study, postponed=later)
            studies.append(study)
    chosen = None if spec.parameters is None else named(spec.parameters, "parameters")
    return VoiRequest(chosen, groups, nested, people, tuple(studies))


def _not_negative(file: ValidatedFile, written: float | str, path: Path) -> float:
    value = file.number(written, *path)
    if value < 0:
        raise input_error(
            file.place(*path), Message("this is negative"), Message("Give a number from 0 on.")
        )
    return value


def _people(builder: StrategyBuilder, spec: voi.AffectedSpec) -> tuple[float, ...]:
    file, path = builder.file, (*PATH, "people")
    now, yearly = (
        _not_negative(file, getattr(spec, key), (*path, key)) for key in ("now", "per_year")
    )
    if builder.shared.settings.is_whole_population:
        raise input_error(
            file.place(*path),
            Message("the totals are for the whole population already"),
            Message("Remove 'people'."),
        )
    if not now + yearly or bool(yearly) != bool(spec.years):
        remedy = Message("Give 'now', or 'per_year' with 'years', or all three.")
        raise input_error(
            file.place(*path),
            Message("it is not known how many people the decision is for"),
            remedy,
        )
    now, yearly = (
        number * (1 if is_of_population(file.place(*path, key)) else builder.shared.share)
        for number, key in ((now, "now"), (yearly, "per_year"))
    )
    return (now + yearly, *[yearly] * ((spec.years or 1) - 1))


def _study(builder: StrategyBuilder, name: str, spec: voi.StudySpec) -> PlannedStudy:
    file, graph, path = builder.file, builder.graph, (*PATH, "studies", name)
    place, scope = file.place(*path), builder.scope(graph.number(0))
    for key, kind in (("sd", "normal"), ("follow_up", "survival")):
        if (getattr(spec, key) is None) == (spec.type == kind):
            raise input_error(
                place,
                Message("a {kind} study needs '{key}', and no other takes it", kind=kind, key=key),
                Message("Add or remove it."),
            )
    if spec.cost and not (builder.shared.settings.is_whole_population or _has_people(file)):
        remedy = Message("Add 'people' to 'information', as in {{per_year: 5000, years: 10}}.")
        raise input_error(
            file.place(*path, "cost"),
            Message("a study's net gain needs the number who benefit"),
            remedy,
        )
    arms = []
    for i, written in enumerate(spec.arms):
        arm = builder.resolve(
            scope, written, (*path, "arms", i), "curve" if spec.follow_up else "number"
        )
        if arm.kind == "curve":
            time = graph.node("input", STUDY_TIME)
            arm = builder.read_curve(
                lambda graph, curve, time, _: survival(graph, curve, time), arm, time, place
            )
        arms.append(arm)
    sd = None if spec.sd is None else builder.resolve(scope, spec.sd, (*path, "sd"))
    if is_personal(*arms, sd):
        raise input_error(
            place,
            Message("a study's arms cannot read attributes or memory"),
            Message("Use parameters."),
        )
    follow_up = _years(spec.follow_up, file.place(*path, "follow_up"))
    delay = _years(spec.delay, file.place(*path, "delay"))
    cost, share = None, share_of_study(builder, name, spec.arms)
    if spec.cost:
        fixed, each = (
            _not_negative(file, written, (*path, "cost"))
            for written in (spec.cost.fixed, spec.cost.per_patient)
        )
        cost = share * fixed, share * each
    sizes = tuple(sorted(set(spec.sizes or _SIZES)))
    return PlannedStudy(
        name,
        spec.label or Verbatim(name),
        spec.type,
        tuple(arms),
        sd,
        follow_up,
        delay,
        sizes,
        cost,
        place,
        share,
    )


def _years(length: str | None, place: Location) -> float:
    return float(read_length(length, place).years) if length else 0.0


def _has_people(file: ValidatedFile) -> bool:
    return bool(file.spec.analyses.information and file.spec.analyses.information.people)
