"""Lay a transmission model out as cells and channels, and say how each of its numbers is found."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import itemgetter

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.engines.outcomes import INFECTIONS, NET_BIRTHS, Kind
from tenbin.engines.timeline import rate_of
from tenbin.engines.transmission.kernels import OdeArrays
from tenbin.engines.transmission.rates import RateEvaluator
from tenbin.errors import input_error
from tenbin.messages import Message
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.structure.elements import Cohort, Reward, Transition, Vaccination
from tenbin.model.transmission.groups import ages_on, reads

Find = Callable[[RateEvaluator], Array]
"""Gives a number by (group, time, draw)."""
Pair = Callable[[RateEvaluator], tuple[Array, Array]]
OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class CompartmentFlow:
    """A channel in each group. `shift` is 1 for ageing. Births have a `parent` for a source."""

    source: int
    target: int
    row: int
    shift: int = 0
    strain: int = -1
    parent: int | None = None
    move: Transition | None = None


@dataclass(frozen=True, eq=False)
class Accumulator:
    """An amount of the model, or else something that only a detailed run follows."""

    state: int
    kind: Kind
    amount: Reward | None
    name: Hashable = None


class OdeSystem:
    """A compartment is a state, or one of its stages. A detailed run tallies each group apart."""

    def __init__(self, cohort: Cohort, detailed: bool) -> None:
        assert cohort.transmission_model is not None
        self.cohort, self.plan, self.groups = (
            cohort,
            cohort.transmission_model,
            len(cohort.transmission_model.groups),
        )
        self.stages = [max((move.stages for move in s.moves), default=1) for s in cohort.states]
        self.first = [0, *accumulate(self.stages)]
        self.owners = [i for i, count in enumerate(self.stages) for _ in range(count)]
        if len(self.owners) * self.groups > limits.COMPARTMENTS:
            message = Message(
                "states × stages × groups is past the limit of {compartments:,}",
                compartments=limits.COMPARTMENTS,
            )
            raise input_error(
                cohort.place,
                message,
                Message("Use fewer groups or stages."),
            )
        self.finders: list[Find] = []
        self.links: list[CompartmentFlow] = [*self._moves(), *self._ageing()]
        births = list(self._births())
        self.links += births
        self.tallies: list[Accumulator] = []
        self.width = self.groups if detailed else 1
        self._terms: list[tuple[int, int, int, int]] = []
        self.campaigns: list[tuple[Vaccination, list[int]]] = []
        self._tally_amounts()
        if detailed:
            self._tally_people()
        self.system = self._system(len(births) * self.groups)

    def compartments(self, state: int) -> range:
        return range(self.first[state], self.first[state + 1])

    def _rows(self, find: Find) -> int:
        self.finders.append(find)
        return (len(self.finders) - 1) * self.groups

    def numbers(self, reading: RateEvaluator, draws: int) -> Array:
        """As (time, row, draw)."""
        return self.in_rows([find(reading) for find in self.finders], draws)

    def in_rows(self, found: list[Array], draws: int) -> Array:
        """What some finders gave, as (time, row, draw)."""
        numbers = np.empty((max(own.shape[1] for own in found), len(found), self.groups, draws))
        for i, own in enumerate(found):
            numbers[:, i] = own.transpose(1, 0, 2)
        return numbers.reshape(len(numbers), -1, draws)

    def _moves(self) -> Iterator[CompartmentFlow]:
        for i, state in enumerate(self.cohort.states):
            for move in state.moves:
                strains = range(len(self.plan.strains) * reads(move.value, FOI_LEVEL))
                for k in (-1, *strains):
                    row = self._rows(partial(RateEvaluator.staged_rate, move=move, strain=k))
                    for own in self.compartments(i):
                        is_inner = move.stages > 1 and own + 1 < self.first[i + 1]
                        target = own + 1 if is_inner else self.first[move.target]
                        yield CompartmentFlow(
                            own, target, row, 0, k, None, None if is_inner else move
                        )

    @property
    def living(self) -> list[int]:
        return [c for c, owner in enumerate(self.owners) if not self.cohort.states[owner].dead]

    def _routes(self, start: int, at_birth: bool) -> dict[int, Find]:
        """Where those who enter a group in a compartment end up, after its routine doses."""
        routes: dict[int, Find] = {start: lambda _: np.ones((1, 1, 1))}
        for own in self.plan.vaccination:
            if own.at is None and (at_birth or not own.is_at_birth):
                before, routes = routes, {}
                for compartment, share in before.items():
                    target = own.moves.get(self.owners[compartment])
                    parts = (
                        [(compartment, share)]
                        if target is None
                        else _split(share, own, compartment, self.first[target])
                    )
                    for where, find in parts:
                        routes[where] = _sum(routes[where], find) if where in routes else find
        return routes

    def _ageing(self) -> Iterator[CompartmentFlow]:
        deaths = self._rows(lambda r: r.deaths)
        for own in self.living:
            yield CompartmentFlow(own, OUTSIDE, deaths)
            for target, share in self._routes(own, False).items() if self.groups > 1 else ():
                row = self._rows(partial(_ageing, share))
                yield CompartmentFlow(own, target, row, 1)

    def _births(self) -> Iterator[CompartmentFlow]:
        for parent, (key, shares) in enumerate(self.plan.newborn.items()):
            for state in shares:
                for target, share in self._routes(self.first[state], True).items():
                    row = self._rows(partial(_born, key, state, share))
                    yield CompartmentFlow(OUTSIDE, target, row, parent=parent)

    def _tally(
        self, tally: Accumulator, value: Pair, links: list[CompartmentFlow], cells: range = range(0)
    ) -> int:
        """Earned in these links and compartments, with the value of the group that is entered."""
        self.tallies.append(tally)
        self._add_terms(len(self.tallies) - 1, value, links, cells)
        return len(self.tallies) - 1

    def _add_terms(
        self, tally: int, value: Pair, links: list[CompartmentFlow], cells: range = range(0)
    ) -> None:
        amount, count = self.tallies[tally].amount, self.groups
        rate = rate_of(amount.measure) - 1 if amount else 0
        row = self._rows(lambda r: value(r)[0])
        self._rows(lambda r: value(r)[1])
        sources = [(self.links.index(link) * count, 1, link.shift) for link in links]
        for first, sign, shift in (*sources, *((-1 - cell * count, -1, 0) for cell in cells)):
            self._terms += [
                (
                    tally * self.width + (g + shift) % self.width,
                    first + sign * g,
                    row + g + shift,
                    rate,
                )
                for g in range(count - shift)
            ]

    def _owner(self, compartment: int) -> int | None:
        return None if compartment == OUTSIDE else self.owners[compartment]

    def _tally_amounts(self) -> None:
        for i, state in enumerate(self.cohort.states):
            entering = [
                k for k in self.links if self._owner(k.target) == i != self._owner(k.source)
            ]
            for amount in state.yearly:
                self._tally(
                    Accumulator(i, "state", amount), _value(amount), [], self.compartments(i)
                )
            for amount in state.on_entry:
                self._tally(Accumulator(i, "on_entry", amount), _value(amount), entering)
            for move in state.moves:
                own = [link for link in self.links if link.move is move]
                for amount in move.amounts:
                    self._tally(Accumulator(i, "move", amount), _value(amount), own)
                later = (
                    {(a.measure, a.item): a for a in move.submodel.amounts} if move.submodel else {}
                )
                for amount in later.values():
                    self._tally(
                        Accumulator(i, "move", amount),
                        partial(RateEvaluator.submodel, move=move, amount=amount),
                        own,
                    )
        for dose in self.plan.vaccination:
            entering = [
                k for k in self.links if k.parent is not None or (k.shift and not dose.is_at_birth)
            ]
            first, links = next(iter(dose.moves)), entering * (dose.at is None)
            tallies = [
                self._tally(Accumulator(first, "move", a), _value(a, dose), links)
                for a in dose.amounts
            ]
            if dose.at is not None:
                self.campaigns.append((dose, tallies))

    def _tally_people(self) -> None:
        def each(sign: float) -> Pair:
            return lambda _: (np.full((1, 1, 1), sign),) * 2

        self._tally(
            Accumulator(0, "move", None, INFECTIONS),
            each(1),
            [k for k in self.links if k.strain >= 0 and k.move],
        )
        net = self._tally(
            Accumulator(0, "move", None, NET_BIRTHS),
            each(1),
            [k for k in self.links if k.source == OUTSIDE],
        )
        self._add_terms(net, each(-1), [link for link in self.links if link.target == OUTSIDE])
        pairs: dict[tuple[int, int], list[CompartmentFlow]] = {}
        for link in self.links:
            source = (
                next(iter(self.plan.newborn[None]))
                if link.source == OUTSIDE
                else self.owners[link.source]
            )
            if link.target != OUTSIDE and source != self.owners[link.target]:
                pairs.setdefault((source, self.owners[link.target]), []).append(link)
        for pair, links in pairs.items():
            self._tally(Accumulator(0, "move", None, pair), each(1), links)

    def infected(self, strain: int) -> list[int]:
        """The compartments from which people become or are infectious without a new infection."""
        found = {
            c for state in self.plan.strains[strain].infectious for c in self.compartments(state)
        }
        infecting = {id(link.move) for link in self.links if link.strain >= 0 and link.move}
        ways = [
            k
            for k in self.links
            if k.source != OUTSIDE and not k.shift and id(k.move) not in infecting
        ]
        # Whatever takes the susceptible there is an infection too, if one from outside.
        ways = [k for k in ways if self.owners[k.source] != self.plan.susceptible]
        while more := {link.source for link in ways if link.target in found} - found:
            found |= more
        return sorted(found)

    def _pools(self) -> list[list[int]]:
        """The infected cells of each strain, in each set of groups that can infect one another."""
        plan, count = self.plan, self.groups
        sets = np.zeros(count, dtype=int)
        if plan.contacts is not None and len(plan.newborn) == 1:
            from scipy.sparse.csgraph import connected_components

            joined = (plan.contacts > 0) | np.diag(np.array(ages_on(plan.ageing, count), bool), 1)
            sets = connected_components(joined, directed=False)[1]
        return [
            [c * count + g for c in infected for g in np.flatnonzero(sets == number).tolist()]
            for infected in map(self.infected, range(len(plan.strains)))
            for number in range(sets.max() + 1)
        ]

    def _system(self, births: int) -> OdeArrays:
        plan, count, n = self.plan, self.groups, len(self.owners) * self.groups
        infected = {c for k in range(len(plan.strains)) for c in self.infected(k)}
        parents, living = {state: i for i, state in enumerate(plan.newborn)}, self.living
        cells = [
            (g, own in living, own in infected, parents.get(owner, 0))
            for own, owner in enumerate(self.owners)
            for g in range(count)
        ]
        channels = [
            (
                link.source * count + g if link.parent is None else n + 1 + link.parent,
                n
                if link.target == OUTSIDE
                else link.target * count + min(g + link.shift, count - 1),
                link.strain * count + g if link.strain >= 0 else -1,
                link.row + g,
            )
            for link in self.links
            for g in range(count)
        ]
        shedding = []
        for k, strain in enumerate(plan.strains):
            for state in strain.infectious:
                row = self._rows(partial(RateEvaluator.infectious, strain=k, state=state))
                shedding += [
                    (c * count + g, k, row + g)
                    for c in self.compartments(state)
                    for g in range(count)
                ]
        beta, *_ = (
            self._rows(partial(RateEvaluator.beta, strain=k)) for k in range(len(plan.strains))
        )
        fertility = self._rows(lambda r: r.fertility)
        whole, *_ = (self._rows(partial(RateEvaluator.constant, position=i)) for i in range(5))
        a, b, c, d = (
            np.array(own, dtype=np.int64).reshape(-1, width)
            for own, width in (
                (cells, 4),
                (channels, 4),
                (shedding, 3),
                (sorted(self._terms, key=itemgetter(0, 2)), 4),
            )
        )
        sizes = count, len(plan.strains), len(parents), births, len(self.tallies) * self.width
        pools = self._pools()
        members = np.array([(cell, i) for i, pool in enumerate(pools) for cell in pool], np.int64)
        rows = np.array([beta, fertility, whole], np.int64)
        return OdeArrays(*sizes, len(pools), a, b, c, d, rows, members)


def _value(amount: Reward, dose: Vaccination | None = None) -> Pair:
    return lambda reading: reading.amount(amount, dose)


def _sum(a: Find, b: Find) -> Find:
    return lambda reading: a(reading) + b(reading)


def _split(share: Find, dose: Vaccination, stays: int, moves: int) -> list[tuple[int, Find]]:
    return [
        (stays, lambda reading: share(reading) * (1 - reading.taken(dose))),
        (moves, lambda reading: share(reading) * reading.taken(dose)),
    ]


def _ageing(share: Find, reading: RateEvaluator) -> Array:
    """The share is that of the next group, which is the one entered."""
    values = share(reading)
    return np.asarray(reading.ageing * np.concatenate([values[1:], values[-1:]]))


def _born(parent: int | None, state: int, share: Find, reading: RateEvaluator) -> Array:
    return reading.born * reading.newborn(parent)[state] * share(reading)
