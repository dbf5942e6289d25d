"""What deaths lose in a transmission model and in the submodels that follow its moves.

A death loses the life expectancy at its age, but only if the disease caused it. Where a move has
deaths from other causes in it too, they are in proportion to their part of its hazard, and that
part of the loss is given back.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning
from tenbin.formula.functions import Function, TableFunction
from tenbin.formula.graph import Node, reachable
from tenbin.formula.hazards import hazard_in_cycle
from tenbin.formula.scope import Formula
from tenbin.formula.syntax import Name
from tenbin.messages import Message, Text
from tenbin.model.loading.lookups import LifeExpectancy
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import (
    DALY,
    LY,
    QALY,
    YLL,
    Cohort,
    Reward,
    State,
    Strategy,
    Transition,
    TreeNode,
)
from tenbin.model.transmission.groups import DEATHS, reads


def _from_other_causes(hazard: Array, *backgrounds: Array) -> Array:
    """The share of deaths that are from other causes.

    With several backgrounds, as of men and women, a hazard up to the highest is a mix of them.
    """
    each = np.stack(np.broadcast_arrays(*backgrounds))
    return np.where(hazard > each.max(axis=0), each.mean(axis=0) / np.maximum(hazard, 1e-300), 1.0)


_OTHER_CAUSES = Function("other causes", ("hazard", "value"), _from_other_causes, variadic=True)


def with_deaths_valued(
    builder: StrategyBuilder, cohort: Cohort, spec: schema.StructureSpec
) -> Cohort:
    """A transmission model's cohort, with the losses of its own deaths and its submodels'."""
    assert cohort.transmission_model is not None
    measures = {amount.measure for state in cohort.states for amount in state.amounts}
    deaths, states = _Deaths(builder, measures), []
    for state in deaths.of_model(cohort, spec.states, cohort.transmission_model.susceptible):
        moves = (
            replace(
                transition, submodel=transition.submodel and deaths.of_submodel(transition.submodel)
            )
            for transition in state.moves
        )
        states.append(replace(state, moves=tuple(moves)))
    return replace(cohort, states=tuple(states))


def _losses(state: State) -> list[Reward]:
    """Those that the life table gives, which are spread over the years lost."""
    return [amount for amount in state.on_entry if amount.spread_over]


def _is_life_table(node: Node) -> bool:
    return isinstance(node.data, TableFunction) and node.data.is_life_table


def _has_term(node: Node, term: Node) -> bool:
    """Whether a formula reads another. A plain number may be alike by chance, so it must be
    added as it is."""
    if term.kind != "number":
        return term in reachable([node])
    return node is term or (
        node.name == "+" and any(_has_term(argument, term) for argument in node.arguments)
    )


class _Deaths:
    """`measures` are those that the model yields."""

    def __init__(self, builder: StrategyBuilder, measures: set[str]) -> None:
        self._builder, self._graph, self._measures = builder, builder.graph, measures
        self._outcome = builder.shared.settings.outcome

    def of_model(
        self, cohort: Cohort, specs: Mapping[str, schema.StateSpec], susceptible: int
    ) -> list[State]:
        """Whatever kills the susceptible is not the disease."""
        states = self._with_losses(cohort, with_life_years=False)

        def fatal(state: State) -> list[Transition]:
            moves = (move for move in state.moves if not reads(move.value, FOI_LEVEL))
            return [move for move in moves if specs[states[move.target].name].years_lost]

        usual = [move.value for move in fatal(states[susceptible]) if states[move.target].dead]
        explained: list[Transition] = []
        for i, state in enumerate(states):
            moves = [move for move in fatal(state) if states[move.target].dead]
            mixed = [move for move in moves if any(_has_term(move.value, rate) for rate in usual)]
            explained += [move for move in moves if move.value in usual]
            if mixed:
                total = self._graph.total(move.value for move in mixed)
                share = self._graph.call(_OTHER_CAUSES, total, self._graph.total(usual))
                states[i] = self._given_back(state, mixed, share, states)
        self._doubt_unvalued(cohort, specs, explained, (QALY,))
        return states

    def of_submodel(self, submodel: Strategy) -> Strategy:
        cohorts, at_once = [], list[TreeNode]()
        for cohort in submodel.cohorts:
            specs = self._builder.file.spec.submodels[cohort.model].states
            states = self._with_losses(cohort, with_life_years=True)
            net = self._partitioned if cohort.is_partitioned else self._markov
            self._doubt_unvalued(cohort, specs, net(cohort, states, specs), (QALY, LY))
            cohorts.append(replace(cohort, states=tuple(states)))
            at_once += self._dead_from_the_start(cohorts[-1], submodel.root)
        root = replace(submodel.root, branches=(*submodel.root.branches, *at_once))
        return replace(submodel, cohorts=tuple(cohorts), root=root)

    def _with_losses(self, cohort: Cohort, with_life_years: bool) -> list[State]:
        """A death loses in every measure of health that the model has, not only its outcome."""
        graph, states = self._graph, list(cohort.states)
        for i, state in enumerate(states):
            for lost in (amount for amount in _losses(state) if amount.measure == YLL):
                stated = {amount.measure for amount in _on_dying(cohort, i)}
                wanted = (self._measures & {QALY, DALY}) | ({LY} if with_life_years else set())
                minus = graph.call("-", graph.number(0), lost.value)
                more = [
                    replace(lost, measure=measure, value=lost.value if measure == DALY else minus)
                    for measure in sorted(wanted - stated)
                ]
                states[i] = replace(state, on_entry=(*state.on_entry, *more))
        return states

    def _given_back(
        self, state: State, moves: list[Transition], share: Node, states: Sequence[State]
    ) -> State:
        """The state, with a share of each death's losses returned on these of its moves."""
        minus = self._graph.call("-", self._graph.number(0), share)

        def credited(move: Transition) -> Transition:
            losses = _losses(states[move.target]) if any(move is other for other in moves) else []
            back = (replace(loss, value=self._graph.product(minus, loss.value)) for loss in losses)
            return replace(move, amounts=(*move.amounts, *back))

        return replace(state, moves=tuple(map(credited, state.moves)))

    def _named(self, cohort: Cohort, name: str) -> Node:
        """A name as it reads in each of a submodel's cycles."""
        return self._builder.scope(cohort.elapsed, True).resolve(Formula(Name(name), cohort.place))

    def _table_hazard(self, cohort: Cohort, table: Function) -> Node:
        graph = self._graph
        chance = graph.call(table, self._named(cohort, "age"))
        return graph.product(graph.call("prob_to_rate", chance, graph.number(1)), graph.clock("dt"))

    def _backgrounds(self, cohort: Cohort, value: Node) -> list[Node]:
        """The hazards over a cycle of the other causes that a formula reads: life tables, or the
        transmission model's `deaths`."""
        tables = {node.data: None for node in reachable([value]) if _is_life_table(node)}
        if tables and cohort.age:
            return [
                self._table_hazard(cohort, table) for table in tables if isinstance(table, Function)
            ]
        deaths, dt = self._named(cohort, DEATHS), self._graph.clock("dt")
        rate = value.arguments[0] if value.name == "*" and value.arguments[1] is dt else value
        is_read = not deaths.is_number(0) and _has_term(rate, deaths)
        return [self._graph.product(deaths, dt)] if is_read else []

    def _hazard(self, move: Transition, state: State) -> Node:
        """Over a cycle."""
        graph, one = self._graph, self._graph.number(1)
        if move.form in ("rate", "curve"):
            return move.value
        chance = move.value
        if move.form == "rest":
            others = (other.value for other in state.moves if other.form == "probability")
            chance = graph.call("-", one, graph.total(others))
        chance = graph.call(
            "min", graph.call("max", chance, graph.number(0)), graph.number(1 - 1e-15)
        )
        hazard = graph.call("prob_to_rate", chance, one)
        return graph.product(hazard, graph.clock("dt")) if move.form == "annual" else hazard

    def _markov(
        self, cohort: Cohort, states: list[State], specs: Mapping[str, schema.StateSpec]
    ) -> list[Transition]:
        """Change the `states` in place, and give the moves that have other causes alone."""
        explained = []
        for i, state in enumerate(states):
            moves = (
                []
                if state.dead
                else [transition for transition in state.moves if states[transition.target].dead]
            )
            if not all(specs[states[move.target].name].years_lost for move in moves):
                continue  # The file itself sets the other causes apart.
            mixed, hazards, backgrounds = [], [], dict[Node, None]()
            for move in moves:
                hazard = self._hazard(move, state)
                found = self._backgrounds(cohort, hazard if move.form == "rest" else move.value)
                if found:
                    mixed.append(move)
                    hazards.append(hazard)
                    backgrounds |= dict.fromkeys(found)
            if mixed:
                share = self._graph.call(_OTHER_CAUSES, self._graph.total(hazards), *backgrounds)
                states[i] = self._given_back(state, mixed, share, states)
                explained += [move for move in mixed if self._adds_nothing(cohort, move.value)]
            for move in (move for move in moves if _losses(states[move.target])):
                self._doubt_cause(cohort, move, mixed)
        return explained

    def _adds_nothing(self, cohort: Cohort, value: Node) -> bool:
        """Whether a formula has no number or parameter besides the other causes of death."""
        deaths = self._named(cohort, DEATHS)
        rest = reachable([value], lambda node: node is deaths or _is_life_table(node))
        return all(node.kind in ("call", "clock") or node.is_number(1) for node in rest)

    def _partitioned(
        self, cohort: Cohort, states: list[State], specs: Mapping[str, schema.StateSpec]
    ) -> list[Transition]:
        """Overall survival has deaths from every cause, whether or not it reads a life table."""
        graph, table = self._graph, self._builder.shared.life_expectancy
        survival = states[-2].boundary if len(states) > 1 else None
        if survival and _losses(states[-1]) and isinstance(table, LifeExpectancy) and table.death:
            start = graph.clock("cycle_start")
            if specs[states[-2].name].clock == "model":
                start = self._named(cohort, "time")
            hazard = self._builder.read_curve(
                hazard_in_cycle, survival.curve, start, survival.place
            )
            backgrounds = self._backgrounds(cohort, survival.curve)
            backgrounds = backgrounds or [self._table_hazard(cohort, table.death)]
            share = graph.call(
                "-", graph.number(1), graph.call(_OTHER_CAUSES, hazard, *backgrounds)
            )
            amounts = (
                replace(reward, value=graph.product(share, reward.value))
                if reward.spread_over
                else reward
                for reward in states[-1].on_entry
            )
            states[-1] = replace(states[-1], on_entry=tuple(amounts))
        return []

    def _dead_from_the_start(self, cohort: Cohort, root: TreeNode) -> Iterator[TreeNode]:
        """Those who start a submodel dead never enter that state, so a node has their losses."""
        graph, expectancy = self._graph, self._builder.shared.life_expectancy
        for state, share in zip(cohort.states, cohort.start, strict=True):
            if _losses(state) and not share.is_number(0) and expectancy and cohort.age:
                years = graph.call(expectancy, cohort.age, place=state.place)
                minus = graph.call("-", graph.number(0), years)
                amounts = tuple(
                    replace(
                        reward,
                        value=minus if reward.measure in (QALY, LY) else years,
                        spread_over=years,
                    )
                    for reward in _losses(state)
                )
                leaf = replace(root, path=(state.name,), branches=(), then=None)
                yield replace(leaf, reach=share, time=cohort.elapsed, amounts=amounts)

    def _warn(self, code: str, text: Text, place: Location) -> None:
        self._builder.shared.warnings[ModelWarning(code, text, place)] = None

    def _doubt_cause(self, cohort: Cohort, move: Transition, mixed: list[Transition]) -> None:
        """Warn where it is unclear whether a submodel's move has deaths from other causes."""
        deaths = self._named(cohort, DEATHS)
        if not mixed and self._named(cohort, "age") in reachable([move.value]):
            text = Message(
                "These deaths depend on age, and all count as lost to the disease. If some have "
                "other causes, send those to a dead state with 'years_lost: false'."
            )
            self._warn("cause_of_death_unclear", text, move.place)
        elif (
            move in mixed
            and isinstance(deaths.data, float)
            and deaths.data == float(f"{deaths.data:.0e}")
            and not any(map(_is_life_table, reachable([move.value])))
        ):
            text = Message(
                "A rate of {data:g} here is the model's own 'deaths', so it counts as death from "
                "other causes, which loses nothing. Give that rate a name and use it in both "
                "places; or, if this one is the disease's, give it a name of its own.",
                data=deaths.data,
            )
            self._warn("cause_of_death_unclear", text, move.place)

    def _doubt_unvalued(
        self,
        cohort: Cohort,
        specs: Mapping[str, schema.StateSpec],
        explained: list[Transition],
        outcomes: tuple[str, ...],
    ) -> None:
        """Warn of deaths that lose nothing of the outcome. `explained` moves have other causes."""
        for i, state in enumerate(cohort.states if self._outcome in outcomes else ()):
            moves = [move for move in _into(cohort, i) if move not in explained]
            happens = cohort.is_partitioned or moves or not cohort.start[i].is_number(0)
            stated = {amount.measure for amount in _on_dying(cohort, i)}
            is_valued = _losses(state) or self._outcome in stated
            if state.dead and specs[state.name].years_lost and happens and not is_valued:
                unit = Message("QALYs") if self._outcome == QALY else Message("life-years")
                text = Message(
                    "A death costs no {unit} here. Name a 'life_table' in the settings, or give "
                    "the move a negative 'qaly'. If these deaths have other causes, give the "
                    "state 'years_lost: false'.",
                    unit=unit,
                )
                self._warn("deaths_cost_nothing", text, state.place)


def _into(cohort: Cohort, target: int) -> list[Transition]:
    living = (state for state in cohort.states if not state.dead)
    return [move for state in living for move in state.moves if move.target == target]


def _on_dying(cohort: Cohort, target: int) -> list[Reward]:
    """The amounts of entering a dead state, and of the moves into it and what follows them."""
    amounts = list(cohort.states[target].on_entry)
    for move in _into(cohort, target):
        amounts += [*move.amounts, *(move.submodel.amounts if move.submodel else ())]
    return amounts
