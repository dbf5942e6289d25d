"""A transmission model's formulas as checked numbers, by (group, time, draw)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.engines.timeline import annuity_factors, rate_of
from tenbin.engines.value_checks import FINITE, TOLERANCE, InvalidDraws, Subject, ValueChecker
from tenbin.errors import Location, Problem
from tenbin.formula.evaluate import Evaluator, Index, pick
from tenbin.formula.graph import Node
from tenbin.messages import Message, Verbatim
from tenbin.model.parameters.supplied import FOI_LEVEL, FOI_STRAIN, GROUP, MOMENT
from tenbin.model.settings import Settings
from tenbin.model.structure.elements import Reward, Transition, TransmissionModel, Vaccination

Payoffs = Callable[[Transition], Mapping[tuple[str, str], Array]]
"""What follows a transition, by measure and item, as (discounted or not, group, 1, draw)."""
_FASTEST = 1e6


@dataclass(frozen=True)
class RateEvaluator:
    """Evaluates and checks one strategy's rates, which are per year, and its other formulas.

    `times` are in years, as (1, time, draw). `scales` turn each strain's R0 or beta into its beta.
    """

    model: TransmissionModel
    settings: Settings
    strategy: str
    inputs: Mapping[str, Array]
    faults: InvalidDraws
    payoffs: Payoffs
    times: Array
    scales: Sequence[Array] = ()

    def at(self, times: Array) -> RateEvaluator:
        return replace(self, times=times)

    @cached_property
    def _evaluators(self) -> dict[tuple[int, float], Evaluator]:
        return {}

    def _evaluator(self, strain: int = -1, level: float = 0.0) -> Evaluator:
        if (strain, level) not in self._evaluators:
            groups = np.arange(1.0, len(self.model.groups) + 1).reshape(-1, 1, 1)
            probe = {FOI_STRAIN: np.array([strain + 1.0]), FOI_LEVEL: np.array([level])}
            inputs = {**self.inputs, GROUP: groups, MOMENT: self.times, **probe}
            self._evaluators[strain, level] = Evaluator(inputs, self.settings.cycle.years)
        return self._evaluators[strain, level]

    def require(self, wrong: Mask, problem: Callable[[Index], Problem]) -> None:
        """Record a fault wherever `wrong` holds, naming the group and time if those matter."""

        def located(index: Index) -> Problem:
            first = problem(index)
            text = first.text
            if len(wrong) > 1:
                text = Message(
                    "{problem} in the group '{group}'",
                    problem=text,
                    group=self.model.groups[index[0]],
                )
            if wrong.shape[1] > 1:
                text = Message(
                    "{problem} at {years:.4g} years", problem=text, years=pick(self.times, index)
                )
            return replace(first, text=text)

        ValueChecker(self._evaluator(), self.faults, self.strategy).report(wrong, located)

    def value(
        self, node: Node, place: Location, subject: Subject, high: float = FINITE, low: float = 0.0
    ) -> Array:
        return self._bounded(self._evaluator(), node, place, subject, low, high)

    def _bounded(
        self,
        evaluate: Evaluator,
        node: Node,
        place: Location,
        subject: Subject,
        low: float,
        high: float,
    ) -> Array:
        values = evaluate(node)
        if values.min() >= low and values.max() <= high:
            return values

        def problem(index: Index) -> Problem:
            value = pick(values, index)
            if not np.isfinite(value):
                return evaluate.explain(node, index, place)
            span = (
                Message("from {low:g} to {high:g}", low=low, high=high)
                if high < FINITE
                else Message("from {low:g} on", low=low)
            )
            return Problem(
                place,
                Message("{subject} is {value:.10g}", subject=subject(), value=value),
                Message("It must be {span}. Check its formula.", span=span),
            )

        wrong = ~((values >= low - TOLERANCE) & (values <= high + TOLERANCE))
        self.require(wrong, problem)
        return np.where(wrong, 0.0, np.clip(values, low, high))

    def staged_rate(self, move: Transition, strain: int) -> Array:
        """A transition's rate out of each stage: its rate per year times the number of stages.

        For `strain` -1 that is the rate without infection, and else what each unit of the strain's
        force of infection adds to it.
        """

        def rate(level: float) -> Array:
            evaluate = self._evaluator(strain if level else -1, level)
            return self._bounded(
                evaluate,
                move.value,
                move.place,
                lambda: Message("the rate per year"),
                0,
                _FASTEST,
            )

        if strain < 0:
            return move.stages * rate(0)
        slope = rate(1) - rate(0)

        def not_linear(_: Index) -> Problem:
            remedy = Message(
                "Multiply 'foi' by a number and add to it, but do nothing else with it."
            )
            return Problem(move.place, Message("the rate does not rise in step with 'foi'"), remedy)

        for level in (1e-3, 37.0):
            gap = np.abs(rate(level) - rate(0) - level * slope)
            self.require((slope < 0) | (gap > 1e-9 * (rate(level) + rate(1))), not_linear)
        return move.stages * np.maximum(slope, 0)

    @cached_property
    def deaths(self) -> Array:
        return self.value(
            self.model.deaths, self.model.place, lambda: Message("the death rate"), _FASTEST
        )

    @cached_property
    def ageing(self) -> Array:
        return self.value(
            self.model.ageing,
            self.model.place,
            lambda: Message("the rate of ageing"),
            _FASTEST,
        )

    @property
    def fertility(self) -> Array:
        return self.value(self.model.fertility, self.model.place, lambda: Message("the fertility"))

    @cached_property
    def born(self) -> Array:
        shares = self.value(
            self.model.born, self.model.place, lambda: Message("the share of births"), 1
        )
        by_group = np.broadcast_to(shares, (len(self.model.groups), *shares.shape[1:]))
        self._require_sum_of_one(
            by_group.sum(axis=0, keepdims=True),
            lambda: Message("the groups' shares of births"),
        )
        return shares

    def newborn(self, parent: int | None) -> dict[int, Array]:
        nodes = self.model.newborn[parent].items()
        shares = {
            k: self.value(node, self.model.place, lambda: Message("a share of the newborn"), 1)
            for k, node in nodes
        }
        self._require_sum_of_one(
            sum(shares.values(), np.zeros((1, 1, 1))),
            lambda: Message("the shares of the newborn"),
        )
        return shares

    def _require_sum_of_one(self, total: Array, subject: Subject) -> None:
        self.require(
            np.abs(total - 1) > TOLERANCE,
            lambda i: Problem(
                self.model.place,
                Message("{subject} add to {total:.10g}", subject=subject(), total=pick(total, i)),
                Message("Make them add to 1."),
            ),
        )

    def births(self) -> Array:
        """The people born in a year, whatever the population's size."""
        return self.value(
            self.model.births, self.model.place, lambda: Message("the number of births")
        )

    def birth_rate(self) -> Array:
        """Births per person and year."""
        return self.value(
            self.model.birth_rate, self.model.place, lambda: Message("the birth rate"), 1
        )

    def replaces(self) -> Array:
        """1 if a birth replaces each death, and else 0."""
        return np.full((1, 1, 1), float(self.model.replaces))

    def amplitude(self) -> Array:
        """The share by which the seasons raise and lower the force of infection."""
        return self.value(
            self.model.amplitude, self.model.place, lambda: Message("the amplitude"), 1
        )

    def peak(self) -> Array:
        """When in the year transmission is highest, from 0 to 1."""
        return self.value(
            self.model.peak, self.model.place, lambda: Message("the time of the peak"), 1
        )

    def infectious(self, strain: int, state: int) -> Array:
        stated = self.model.strains[strain]
        return self.value(
            stated.infectious[state], stated.place, lambda: Message("the infectiousness")
        )

    def level(self, strain: int) -> Array:
        """A strain's R0 or beta, whichever is stated."""
        stated = self.model.strains[strain]
        return self.value(
            stated.level, stated.place, lambda: Verbatim("R0" if stated.is_r0 else "beta")
        )

    def beta(self, strain: int) -> Array:
        """Beta times each group's susceptibility. Without `scales`, it is that for a beta of 1."""
        susceptibility = self.value(
            self.model.susceptibility, self.model.place, lambda: Message("the susceptibility")
        )
        if not self.scales:
            return susceptibility
        return susceptibility * self.level(strain) * self.scales[strain]

    def covered(self, dose: Vaccination) -> Array:
        return self.value(dose.coverage, dose.place, lambda: Message("the coverage"), 1)

    def taken(self, dose: Vaccination) -> Array:
        """The share that a dose moves: coverage × take."""
        return self.covered(dose) * self.value(
            dose.take, dose.place, lambda: Message("the take"), 1
        )

    def reward(self, reward: Reward, dose: Vaccination | None = None) -> tuple[Array, Array]:
        """A reward's value at the time when it is earned, discounted in itself and not."""
        value = self.value(
            reward.value, reward.place, lambda: Message("the amount"), FINITE, -FINITE
        )
        checker = ValueChecker(self._evaluator(), self.faults, self.strategy)
        checker.check_range(reward.value, reward.place)
        if dose:
            value = value * self.covered(dose)
        if reward.spread_over is None:
            return value, value
        years = self.value(reward.spread_over, reward.place, lambda: Message("the years lost"))
        discount = self.settings.discount
        times = self.times if discount.later else np.zeros((1, 1, 1))
        years, times = np.broadcast_arrays(years, times)
        factors = annuity_factors(discount, years.reshape(1, 1, -1), times.reshape(1, 1, -1))
        return value * factors[rate_of(reward.measure)].reshape(years.shape), value

    def submodel(self, move: Transition, reward: Reward) -> tuple[Array, Array]:
        payoff = self.payoffs(move)[reward.measure, reward.item]
        return payoff[0], payoff[1]
