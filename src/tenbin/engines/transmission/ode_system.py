"""Lay a transmission model out as cells and channels, with a formula for each coefficient."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import itemgetter

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.engines.outcomes import INFECTIONS, NET_BIRTHS, Kind
from tenbin.engines.timeline import rate_of
from tenbin.engines.transmission.kernels import Ints, OdeArrays
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.errors import input_error
from tenbin.messages import Message
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.structure.elements import Cohort, Reward, Transition, Vaccination
from tenbin.model.transmission.groups import ages_on, reads

CoefficientFormula = Callable[[RateEvaluator], Array]
"""Gives a coefficient by (group, time, draw)."""
RewardFormula = Callable[[RateEvaluator], tuple[Array, Array]]
"""Gives a reward's value, discounted in itself and not."""
OUTSIDE = -1
"""In place of a compartment: where the newborn come from, and where background deaths lead."""
_POPULATION_COEFFICIENTS = {
    "births": RateEvaluator.births,
    "birth_rate": RateEvaluator.birth_rate,
    "replaces": RateEvaluator.replaces,
    "amplitude": RateEvaluator.amplitude,
    "peak": RateEvaluator.peak,
}
"""Those that are the same in every group, in the order in which the kernels read their rows."""


@dataclass(frozen=True, eq=False)
class CompartmentFlow:
    """A flow of people between two compartments, which is one channel in each group.

    `row` is the first row of its rate among the coefficients. The rate is per unit of the force of
    infection of `strain`, unless that is -1. `shift` is 1 for ageing into the next group. Births
    have a `parent` for a source. `move` is the stated transition that the flow completes, if any.
    """

    source: int
    target: int
    row: int
    shift: int = 0
    strain: int = -1
    parent: int | None = None
    move: Transition | None = None


@dataclass(frozen=True, eq=False)
class Accumulator:
    """A running total that is integrated along with the cells.

    It is of a `reward` of the model, or else of something with a `name` that only a detailed run
    follows.
    """

    state: int
    kind: Kind
    reward: Reward | None
    name: Hashable = None


class OdeSystem:
    """The differential equations of one strategy's transmission model.

    A compartment is a state, or one of its stages. `state_of` has each compartment's state, and
    `first_compartment` each state's first. Each of the `formulas` gives one row of coefficients for
    each group. A detailed run accumulates each group apart, so that `width` is their number and not
    1.
    """

    def __init__(self, cohort: Cohort, detailed: bool) -> None:
        assert cohort.transmission_model is not None
        self.cohort = cohort
        self.model = cohort.transmission_model
        self.groups = len(self.model.groups)
        self.stages = [
            max((move.stages for move in state.moves), default=1) for state in cohort.states
        ]
        self.first_compartment = [0, *accumulate(self.stages)]
        self.state_of = [i for i, count in enumerate(self.stages) for _ in range(count)]
        if len(self.state_of) * self.groups > limits.COMPARTMENTS:
            message = Message(
                "states × stages × groups is past the limit of {limit:,}",
                limit=limits.COMPARTMENTS,
            )
            raise input_error(
                cohort.place,
                message,
                Message("Use fewer groups or stages."),
            )
        self.formulas: list[CoefficientFormula] = []
        self.flows: list[CompartmentFlow] = [*self._moves(), *self._ageing()]
        births = list(self._births())
        self.flows += births
        self.accumulators: list[Accumulator] = []
        self.width = self.groups if detailed else 1
        self._terms: list[tuple[int, int, int, int]] = []
        self.campaigns: list[tuple[Vaccination, list[int]]] = []
        self._accumulate_rewards()
        if detailed:
            self._accumulate_people()
        self.arrays = self._arrays(len(births) * self.groups)

    def compartments(self, state: int) -> range:
        return range(self.first_compartment[state], self.first_compartment[state + 1])

    @property
    def susceptible(self) -> int:
        """The first compartment of the susceptible state."""
        return self.first_compartment[self.model.susceptible]

    def population_row(self, name: str) -> int:
        """The row among the coefficients of one of the `_POPULATION_COEFFICIENTS`."""
        return int(self.arrays.rows[2]) + list(_POPULATION_COEFFICIENTS).index(name) * self.groups

    def _rows(self, formula: CoefficientFormula) -> int:
        """Add a coefficient, which takes a row for each group, and return its first row."""
        self.formulas.append(formula)
        return (len(self.formulas) - 1) * self.groups

    def coefficients(self, evaluator: RateEvaluator, draws: int) -> Array:
        """The values of all coefficients, as (time, row, draw)."""
        return self.in_rows([formula(evaluator) for formula in self.formulas], draws)

    def in_rows(self, results: list[Array], draws: int) -> Array:
        """The results of some formulas, each by (group, time, draw), as (time, row, draw)."""
        times = max(values.shape[1] for values in results)
        coefficients = np.empty((times, len(results), self.groups, draws))
        for i, values in enumerate(results):
            coefficients[:, i] = values.transpose(1, 0, 2)
        return coefficients.reshape(times, -1, draws)

    def _moves(self) -> Iterator[CompartmentFlow]:
        """The flows of the stated transitions.

        A rate that reads the force of infection has a flow for each strain besides its other part.
        """
        for i, state in enumerate(self.cohort.states):
            for move in state.moves:
                strains = range(len(self.model.strains) if reads(move.value, FOI_LEVEL) else 0)
                for strain in (-1, *strains):
                    row = self._rows(partial(RateEvaluator.staged_rate, move=move, strain=strain))
                    for source in self.compartments(i):
                        has_next_stage = (
                            move.stages > 1 and source + 1 < self.first_compartment[i + 1]
                        )
                        if has_next_stage:
                            yield CompartmentFlow(source, source + 1, row, strain=strain)
                        else:
                            target = self.first_compartment[move.target]
                            yield CompartmentFlow(source, target, row, strain=strain, move=move)

    @property
    def living(self) -> list[int]:
        """The compartments of the states that are not dead."""
        return [i for i, state in enumerate(self.state_of) if not self.cohort.states[state].dead]

    def _routes(self, start: int, at_birth: bool) -> dict[int, CoefficientFormula]:
        """The share that ends in each compartment, of those who enter a group in `start`.

        They are moved on by the group's routine doses, in order.
        """
        routes: dict[int, CoefficientFormula] = {start: lambda _: np.ones((1, 1, 1))}
        for dose in self.model.vaccination:
            if dose.at is not None or (dose.is_at_birth and not at_birth):
                continue
            before, routes = routes, {}
            for compartment, share in before.items():
                target = dose.moves.get(self.state_of[compartment])
                parts = [(compartment, share)]
                if target is not None:
                    parts = _split(share, dose, compartment, self.first_compartment[target])
                for end, formula in parts:
                    routes[end] = _sum(routes[end], formula) if end in routes else formula
        return routes

    def _ageing(self) -> Iterator[CompartmentFlow]:
        """The flows of background deaths, and of ageing into the next group."""
        deaths = self._rows(lambda evaluator: evaluator.deaths)
        for source in self.living:
            yield CompartmentFlow(source, OUTSIDE, deaths)
            if self.groups > 1:
                for target, share in self._routes(source, at_birth=False).items():
                    yield CompartmentFlow(
                        source, target, self._rows(partial(_ageing, share)), shift=1
                    )

    def _births(self) -> Iterator[CompartmentFlow]:
        for parent, (key, shares) in enumerate(self.model.newborn.items()):
            for state in shares:
                for target, share in self._routes(
                    self.first_compartment[state], at_birth=True
                ).items():
                    row = self._rows(partial(_born, key, state, share))
                    yield CompartmentFlow(OUTSIDE, target, row, parent=parent)

    def _accumulate(
        self,
        accumulator: Accumulator,
        value: RewardFormula,
        flows: list[CompartmentFlow],
        cells: range = range(0),
    ) -> int:
        """Add an accumulator of what is earned in these flows and compartments; return its
        position.

        A flow earns the value of the group that it enters.
        """
        self.accumulators.append(accumulator)
        self._add_terms(len(self.accumulators) - 1, value, flows, cells)
        return len(self.accumulators) - 1

    def _add_terms(
        self,
        accumulator: int,
        value: RewardFormula,
        flows: list[CompartmentFlow],
        cells: range = range(0),
    ) -> None:
        reward, count = self.accumulators[accumulator].reward, self.groups
        rate = rate_of(reward.measure) - 1 if reward else 0
        row = self._rows(lambda evaluator: value(evaluator)[0])
        self._rows(lambda evaluator: value(evaluator)[1])
        # A term names a channel by its position, and a cell by -1 less its position.
        sources = [(self.flows.index(flow) * count, 1, flow.shift) for flow in flows]
        sources += [(-1 - compartment * count, -1, 0) for compartment in cells]
        for first, sign, shift in sources:
            for group in range(count - shift):
                entered = group + shift
                position = accumulator * self.width + entered % self.width
                self._terms.append((position, first + sign * group, row + entered, rate))

    def _state(self, compartment: int) -> int | None:
        return None if compartment == OUTSIDE else self.state_of[compartment]

    def _accumulate_rewards(self) -> None:
        for i, state in enumerate(self.cohort.states):
            entering = [
                flow
                for flow in self.flows
                if self._state(flow.target) == i and self._state(flow.source) != i
            ]
            for reward in state.yearly:
                self._accumulate(
                    Accumulator(i, "state", reward), _value(reward), [], self.compartments(i)
                )
            for reward in state.on_entry:
                self._accumulate(Accumulator(i, "on_entry", reward), _value(reward), entering)
            for move in state.moves:
                self._accumulate_transition(i, move)
        for dose in self.model.vaccination:
            self._accumulate_dose(dose)

    def _accumulate_transition(self, state: int, move: Transition) -> None:
        """A transition's own rewards, and then its submodel's total of each measure and item."""
        flows = [flow for flow in self.flows if flow.move is move]
        for reward in move.amounts:
            self._accumulate(Accumulator(state, "move", reward), _value(reward), flows)
        if move.submodel:
            distinct = {(reward.measure, reward.item): reward for reward in move.submodel.amounts}
            for reward in distinct.values():
                payoff = partial(RateEvaluator.submodel, move=move, reward=reward)
                self._accumulate(Accumulator(state, "move", reward), payoff, flows)

    def _accumulate_dose(self, dose: Vaccination) -> None:
        """Routine doses are earned on births and ageing. A campaign's are added when it is run."""
        flows = []
        if dose.at is None:
            flows = [
                flow
                for flow in self.flows
                if flow.parent is not None or (flow.shift and not dose.is_at_birth)
            ]
        state = next(iter(dose.moves))
        accumulators = [
            self._accumulate(Accumulator(state, "move", reward), _value(reward, dose), flows)
            for reward in dose.amounts
        ]
        if dose.at is not None:
            self.campaigns.append((dose, accumulators))

    def _accumulate_people(self) -> None:
        """Count infections, net births, and those who move between each pair of states."""

        def each(value: float) -> RewardFormula:
            return lambda _: (np.full((1, 1, 1), value), np.full((1, 1, 1), value))

        infections = [flow for flow in self.flows if flow.strain >= 0 and flow.move]
        births = [flow for flow in self.flows if flow.source == OUTSIDE]
        deaths = [flow for flow in self.flows if flow.target == OUTSIDE]
        self._accumulate(Accumulator(0, "move", None, INFECTIONS), each(1), infections)
        net_births = self._accumulate(Accumulator(0, "move", None, NET_BIRTHS), each(1), births)
        self._add_terms(net_births, each(-1), deaths)
        by_pair: dict[tuple[int, int], list[CompartmentFlow]] = {}
        for flow in self.flows:
            source, target = self._state(flow.source), self._state(flow.target)
            if source is None:
                source = next(iter(self.model.newborn[None]))
            if target is not None and source != target:
                by_pair.setdefault((source, target), []).append(flow)
        for pair, flows in by_pair.items():
            self._accumulate(Accumulator(0, "move", None, pair), each(1), flows)

    def infected(self, strain: int) -> list[int]:
        """The compartments from which people become or are infectious without a new infection."""
        infectious_states = self.model.strains[strain].infectious
        infected = {
            compartment for state in infectious_states for compartment in self.compartments(state)
        }
        infecting = {id(flow.move) for flow in self.flows if flow.strain >= 0 and flow.move}
        progressions = [
            flow
            for flow in self.flows
            if flow.source != OUTSIDE
            and not flow.shift
            and id(flow.move) not in infecting
            # Whatever takes the susceptible there is an infection too, if one from outside.
            and self.state_of[flow.source] != self.model.susceptible
        ]
        while more := {flow.source for flow in progressions if flow.target in infected} - infected:
            infected |= more
        return sorted(infected)

    def _pools(self) -> list[list[int]]:
        """The infected cells of each strain, in each set of groups that can infect one another."""
        model, count = self.model, self.groups
        sets = np.zeros(count, dtype=int)
        if model.contacts is not None and len(model.newborn) == 1:
            from scipy.sparse.csgraph import connected_components

            joined = (model.contacts > 0) | np.diag(np.array(ages_on(model.ageing, count), bool), 1)
            sets = connected_components(joined, directed=False)[1]
        return [
            [
                compartment * count + group
                for compartment in infected
                for group in np.flatnonzero(sets == number).tolist()
            ]
            for infected in map(self.infected, range(len(model.strains)))
            for number in range(sets.max() + 1)
        ]

    def _channels(self) -> Iterator[tuple[int, int, int, int]]:
        """Each flow in each group, as `OdeArrays` has it."""
        count = self.groups
        outside = len(self.state_of) * count
        for flow in self.flows:
            for group in range(count):
                source = flow.source * count + group
                if flow.parent is not None:
                    source = outside + 1 + flow.parent
                target = flow.target * count + min(group + flow.shift, count - 1)
                if flow.target == OUTSIDE:
                    target = outside
                force = flow.strain * count + group if flow.strain >= 0 else -1
                yield source, target, force, flow.row + group

    def _arrays(self, births: int) -> OdeArrays:
        """The system as the kernels read it. `births` is the number of channels of the newborn."""
        model, count, living = self.model, self.groups, self.living
        strains = range(len(model.strains))
        infected = {compartment for strain in strains for compartment in self.infected(strain)}
        parents = {state: i for i, state in enumerate(model.newborn)}
        cells = [
            (group, compartment in living, compartment in infected, parents.get(state, 0))
            for compartment, state in enumerate(self.state_of)
            for group in range(count)
        ]
        shedding = []
        for strain in strains:
            for state in model.strains[strain].infectious:
                row = self._rows(partial(RateEvaluator.infectious, strain=strain, state=state))
                shedding += [
                    (compartment * count + group, strain, row + group)
                    for compartment in self.compartments(state)
                    for group in range(count)
                ]
        beta_rows = [self._rows(partial(RateEvaluator.beta, strain=strain)) for strain in strains]
        fertility_row = self._rows(lambda evaluator: evaluator.fertility)
        population_rows = [self._rows(formula) for formula in _POPULATION_COEFFICIENTS.values()]
        pools = self._pools()
        return OdeArrays(
            groups=count,
            strains=len(strains),
            parents=len(parents),
            births=births,
            accumulators=len(self.accumulators) * self.width,
            pools=len(pools),
            cells=_table(cells, 4),
            channels=_table(self._channels(), 4),
            shedding=_table(shedding, 3),
            terms=_table(sorted(self._terms, key=itemgetter(0, 2)), 4),
            rows=np.array([beta_rows[0], fertility_row, population_rows[0]], np.int64),
            members=np.array(
                [(cell, i) for i, pool in enumerate(pools) for cell in pool], np.int64
            ),
        )


def _table(rows: Iterable[tuple[int, ...]], width: int) -> Ints:
    return np.array(list(rows), dtype=np.int64).reshape(-1, width)


def _value(reward: Reward, dose: Vaccination | None = None) -> RewardFormula:
    return lambda evaluator: evaluator.reward(reward, dose)


def _sum(a: CoefficientFormula, b: CoefficientFormula) -> CoefficientFormula:
    return lambda evaluator: a(evaluator) + b(evaluator)


def _split(
    share: CoefficientFormula, dose: Vaccination, stays: int, moves: int
) -> list[tuple[int, CoefficientFormula]]:
    return [
        (stays, lambda evaluator: share(evaluator) * (1 - evaluator.taken(dose))),
        (moves, lambda evaluator: share(evaluator) * evaluator.taken(dose)),
    ]


def _ageing(share: CoefficientFormula, evaluator: RateEvaluator) -> Array:
    """The rate of ageing times a share of the next group, which is the one entered."""
    values = share(evaluator)
    return np.asarray(evaluator.ageing * np.concatenate([values[1:], values[-1:]]))


def _born(
    parent: int | None, state: int, share: CoefficientFormula, evaluator: RateEvaluator
) -> Array:
    return evaluator.born * evaluator.newborn(parent)[state] * share(evaluator)
