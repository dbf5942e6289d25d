"""An illness-death model, fitted to a partitioned model's patients (NICE DSU TSD 19)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from tenbin.curves.families import FAMILIES
from tenbin.errors import Location, input_error, suggest
from tenbin.evidence.survival.comparison import FitOptions
from tenbin.evidence.survival.fits import Fit
from tenbin.evidence.survival.forms import distributions_named
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.survival.transitions import TRANSITIONS, TransitionName, transition
from tenbin.formula.curves import base_curve, hazard_of, operation
from tenbin.formula.graph import Graph, Node
from tenbin.formula.hazards import hazard_in_cycle, may_fall
from tenbin.messages import Message
from tenbin.model.evidence.curves import CurveBuilder
from tenbin.model.evidence.entry import EvidenceSources
from tenbin.model.evidence.trial import arm_named
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import Reward, State, Strategy, Transition

_PATH = ("analyses", "cross_check")


@dataclass(frozen=True, eq=False)
class StateTransitionModel:
    """The cross-check's counterpart of one partitioned strategy.

    `transitions` has the patients at risk of each transition. Its fit in `fits` has no curve if
    nobody made it.
    """

    strategy: Strategy
    pfs: Patients
    os: Patients
    transitions: Mapping[TransitionName, Patients]
    fits: Mapping[TransitionName, Fit]


def check_request(file: ValidatedFile) -> None:
    """Report the strategies and transitions that `cross_check` names, but the model lacks."""
    spec = file.spec.analyses.cross_check
    if spec is None:
        return
    choices = {
        "strategies": list(file.spec.strategies) or ["base"],
        "distribution": ["", *TRANSITIONS],
    }
    for key, known in choices.items():
        for name in getattr(spec, key):
            if name not in known:
                message = Message("'{name}' is not known here", name=name)
                remedy = suggest(name, filter(None, known))
                file.problems.add(file.place(*_PATH, key, name), message, remedy)


def build_illness_death(
    builder: StrategyBuilder,
    strategy: Strategy,
    spec: schema.CrossCheckSpec,
    evidence: EvidenceSources,
) -> StateTransitionModel:
    """A state-transition model of the strategy, fitted to the patients behind its curves."""
    place = builder.file.place(*_PATH, "strategies", strategy.name)
    cohort = strategy.cohorts[0] if strategy.cohorts else None
    if strategy.is_tree or not (cohort and cohort.is_partitioned and len(cohort.states) == 3):
        raise input_error(
            place,
            Message(
                "the cross-check needs a partitioned model with two living states, and no tree"
            ),
            Message(
                "State time on treatment under 'treatments', or write the state-transition model "
                "yourself with evidence that has 'transition'."
            ),
        )
    pfs, os = (arm_named(evidence, name, place).patients for name in spec.strategies[strategy.name])
    patients = {which: transition(pfs, os, which, place) for which in TRANSITIONS}
    fits = {}
    for which in TRANSITIONS:
        named = spec.distribution.get(which, spec.distribution.get("", "standard"))
        names = distributions_named([named], builder.file.place(*_PATH, "distribution"))
        fits[which] = evidence.folder.remember(
            ("twin", pfs, os, which, names),
            partial(_best, patients[which].sample, which, names, place),
        )
    unit = os.layout.unit or "years"
    curves = {
        which: _curve(builder, spec, fit, unit, which.endswith("dead"), place)
        for which, fit in fits.items()
    }
    states = _illness_death(builder.graph, cohort.states, curves, place)
    illness_death = replace(strategy, cohorts=(replace(cohort, states=states, treatments=()),))
    return StateTransitionModel(illness_death, pfs, os, patients, fits)


def _illness_death(
    graph: Graph, states: tuple[State, ...], curves: Mapping[TransitionName, Node], place: Location
) -> tuple[State, ...]:
    """The three states of a partitioned model, with transitions in place of their curves.

    People progress in the middle of a cycle, and may die in the rest of it. Otherwise this model
    would add half a cycle to their lives, and the two would differ by that alone.
    """
    free, progressed, dead = states
    leaving, dying = (state.boundary.on_exit if state.boundary else () for state in states[:2])
    zero, half = graph.number(0), graph.call("/", graph.clock("dt"), graph.number(2))

    def move(
        which: TransitionName, target: int, amounts: tuple[Reward, ...], start: Node
    ) -> Transition:
        hazard = hazard_in_cycle(graph, curves[which], start, place)
        return Transition(target, "curve", hazard, amounts, which, place, may_fall(curves[which]))

    early = hazard_in_cycle(graph, curves["progressed_to_dead"], zero, place, half)
    lasting = graph.call("exp", graph.call("-", zero, graph.call("max", early, zero)))
    onset = move("pf_to_progressed", 1, leaving, graph.clock("cycle_start"))
    fatal = graph.product(onset.value, graph.call("-", graph.number(1), lasting))
    out = (
        replace(onset, value=graph.product(onset.value, lasting)),
        replace(onset, target=2, value=fatal, amounts=leaving + dying),
        move("pf_to_dead", 2, leaving + dying, graph.clock("cycle_start")),
    )
    last = move("progressed_to_dead", 2, dying, graph.call("+", graph.clock("state_time"), half))
    return (
        replace(free, boundary=None, moves=out),
        replace(progressed, boundary=None, moves=(last,)),
        dead,
    )


def _best(
    sample: SurvivalSample, which: TransitionName, names: tuple[str, ...], place: Location
) -> Fit:
    """The lowest AIC among the regular fits."""
    fits = FitOptions(names).fits(sample).values()
    best = min(fits, key=lambda fit: (fit.status != "regular", not fit.has_curve, fit.aic))
    if best.reason and not best.has_curve and sample.events:
        message = Message(
            "the {distribution} fit of {transition} failed: {reason}",
            distribution=best.name,
            transition=which,
            reason=best.reason,
        )
        raise input_error(
            place,
            message,
            Message("Choose another 'distribution' for the cross-check."),
        )
    return best


def _curve(
    builder: StrategyBuilder,
    spec: schema.CrossCheckSpec,
    fit: Fit,
    unit: str,
    is_death: bool,
    place: Location,
) -> Node:
    """The fitted curve of one transition. A hazard of death is at least the `background` rate."""
    graph = builder.graph

    def constant(rate: Node) -> Node:
        return base_curve(graph, hazard_of(FAMILIES["exponential"]), [rate], "years", place)

    curve = constant(graph.number(0))
    if fit.estimates is not None:
        estimates = list(map(graph.number, fit.estimates.tolist()))
        curve = CurveBuilder(None, [fit], (), 0, unit, place)(graph, estimates)
    if spec.background is None or not is_death:
        return curve
    scope = builder.scope(graph.number(0), cycling=True, partitioned=True)
    rate = builder.resolve(scope, spec.background, (*_PATH, "background"))
    return operation(graph, "floor_hazard", [curve, constant(rate)], place)
