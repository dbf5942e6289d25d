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
"""What follows a move, by measure and item, as (discounted or not, group, 1, draw)."""
_FASTEST = 1e6


@dataclass(frozen=True)
class RateEvaluator:
    """`times` is (1, time, draw). `scales` turn each strain's R0 or beta into its beta."""

    plan: TransmissionModel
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
            groups = np.arange(1.0, len(self.plan.groups) + 1).reshape(-1, 1, 1)
            probe = {FOI_STRAIN: np.array([strain + 1.0]), FOI_LEVEL: np.array([level])}
            inputs = {**self.inputs, GROUP: groups, MOMENT: self.times, **probe}
            self._evaluators[strain, level] = Evaluator(inputs, self.settings.cycle.years)
        return self._evaluators[strain, level]

    def require(self, wrong: Mask, problem: Callable[[Index], Problem]) -> None:
        def located(index: Index) -> Problem:
            first = problem(index)
            text = first.text
            if len(wrong) > 1:
                text = Message(
                    "{problem} in the group '{group}'",
                    problem=text,
                    group=self.plan.groups[index[0]],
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
            if not np.isfinite(found := pick(values, index)):
                return evaluate.explain(node, index, place)
            span = (
                Message("from {low:g} to {high:g}", low=low, high=high)
                if high < FINITE
                else Message("from {low:g} on", low=low)
            )
            return Problem(
                place,
                Message("{subject} is {value:.10g}", subject=subject(), value=found),
                Message("It must be {span}. Check its formula.", span=span),
            )

        wrong = ~((values >= low - TOLERANCE) & (values <= high + TOLERANCE))
        self.require(wrong, problem)
        return np.where(wrong, 0.0, np.clip(values, low, high))

    def staged_rate(self, move: Transition, strain: int) -> Array:
        """A move's rate without infection, or subject each unit of a strain's force adds to it."""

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
            self.plan.deaths, self.plan.place, lambda: Message("the death rate"), _FASTEST
        )

    @cached_property
    def ageing(self) -> Array:
        return self.value(
            self.plan.ageing,
            self.plan.place,
            lambda: Message("the rate of ageing"),
            _FASTEST,
        )

    @property
    def fertility(self) -> Array:
        return self.value(self.plan.fertility, self.plan.place, lambda: Message("the fertility"))

    @cached_property
    def born(self) -> Array:
        shares = self.value(
            self.plan.born, self.plan.place, lambda: Message("the share of births"), 1
        )
        whole = np.broadcast_to(shares, (len(self.plan.groups), *shares.shape[1:]))
        self._require_whole(
            whole.sum(axis=0, keepdims=True),
            lambda: Message("the groups' shares of births"),
        )
        return shares

    def newborn(self, parent: int | None) -> dict[int, Array]:
        nodes = self.plan.newborn[parent].items()
        shares = {
            k: self.value(node, self.plan.place, lambda: Message("a share of the newborn"), 1)
            for k, node in nodes
        }
        self._require_whole(
            sum(shares.values(), np.zeros((1, 1, 1))),
            lambda: Message("the shares of the newborn"),
        )
        return shares

    def _require_whole(self, total: Array, subject: Subject) -> None:
        self.require(
            np.abs(total - 1) > TOLERANCE,
            lambda i: Problem(
                self.plan.place,
                Message("{subject} add to {total:.10g}", subject=subject(), total=pick(total, i)),
                Message("Make them add to 1."),
            ),
        )

    def constant(self, position: int) -> Array:
        """Births, the birth rate, whether births replace deaths, and the season's two numbers."""
        plan = self.plan
        if position == 2:
            return np.full((1, 1, 1), float(plan.replaces))
        node, subject, high = {
            0: (plan.births, lambda: Message("the number of births"), FINITE),
            1: (plan.birth_rate, lambda: Message("the birth rate"), 1),
            3: (plan.amplitude, lambda: Message("the amplitude"), 1),
            4: (plan.peak, lambda: Message("the time of the peak"), 1),
        }[position]
        return self.value(node, plan.place, subject, high)

    def infectious(self, strain: int, state: int) -> Array:
        own = self.plan.strains[strain]
        return self.value(own.infectious[state], own.place, lambda: Message("the infectiousness"))

    def level(self, strain: int) -> Array:
        own = self.plan.strains[strain]
        return self.value(own.level, own.place, lambda: Verbatim("R0" if own.is_r0 else "beta"))

    def beta(self, strain: int) -> Array:
        """With each group's susceptibility; per unit of R0 or beta while there are no `scales`."""
        own = self.value(
            self.plan.susceptibility, self.plan.place, lambda: Message("the susceptibility")
        )
        return own * self.level(strain) * self.scales[strain] if self.scales else own

    def covered(self, dose: Vaccination) -> Array:
        return self.value(dose.coverage, dose.place, lambda: Message("the coverage"), 1)

    def taken(self, dose: Vaccination) -> Array:
        return self.covered(dose) * self.value(
            dose.take, dose.place, lambda: Message("the take"), 1
        )

    def amount(self, amount: Reward, dose: Vaccination | None = None) -> tuple[Array, Array]:
        """Its value at the time when it is earned, discounted in itself and not."""
        value = self.value(
            amount.value, amount.place, lambda: Message("the amount"), FINITE, -FINITE
        )
        inspect = ValueChecker(self._evaluator(), self.faults, self.strategy)
        inspect.check_range(amount.value, amount.place)
        value = value * self.covered(dose) if dose else value
        if amount.spread_over is None:
            return value, value
        years, discount = (
            self.value(amount.spread_over, amount.place, lambda: Message("the years lost")),
            self.settings.discount,
        )
        times = self.times if discount.later else np.zeros((1, 1, 1))
        years, times = np.broadcast_arrays(years, times)
        factors = annuity_factors(discount, years.reshape(1, 1, -1), times.reshape(1, 1, -1))
        return value * factors[rate_of(amount.measure)].reshape(years.shape), value

    def submodel(self, move: Transition, amount: Reward) -> tuple[Array, Array]:
        found = self.payoffs(move)[amount.measure, amount.item]
        return found[0], found[1]
