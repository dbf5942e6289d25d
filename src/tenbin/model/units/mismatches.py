"""Warn where a value lands in a place, or meets a value, that has another unit.

Units are compared by size, so a slip that changes no number under this cycle draws no warning.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations, product

from tenbin.curves.units import UNITS
from tenbin.errors import Location, ModelWarning
from tenbin.formula import curves
from tenbin.formula.functions import Function, TableFunction
from tenbin.formula.graph import Node
from tenbin.messages import Message, Text
from tenbin.model.structure.resolver import ResolvedFormula
from tenbin.model.units import sources, wording
from tenbin.model.units.conversions import multipliers
from tenbin.model.units.fractions import is_fraction, may_be_fraction
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.places import ExpectedUnit, Sort, of_curve_argument, wanted_at
from tenbin.model.units.terms import PER_YEAR, YEARS, InferredUnit, Unit, per

# A month of 30 days passes as a month.
_SAME_SIZE = 0.02
# From here on, a probability and its rate differ by more than 5%.
_LARGE_RISK = 0.1


def mismatches(
    inference: UnitInference, formulas: Iterable[ResolvedFormula], only_periods: bool = False
) -> Iterator[ModelWarning]:
    """`only_periods` leaves out the checks that rest on the size of a value."""
    judge, file = _MismatchCheck(inference, only_periods), inference.case.file
    warned = {
        warning.place
        for warning in inference.case.warnings
        if warning.code == "life_table_unconverted"
    }
    for formula in formulas:
        wanted = wanted_at(file, formula.path) if inference.terms[formula.node] else None
        if wanted and file.place(*formula.path[:-1]) not in warned:
            yield from _warnings(judge.landing(formula.node, wanted), file.place(*formula.path))
    for node in inference.nodes:
        if place := inference.place_of(node):
            yield from _warnings(judge.arguments(node), place)
    for name, dosing in file.spec.dosing.items():
        for strategy in inference.case.strategies if dosing.until is not None else ():
            until = strategy.named[f"{name}.until"]
            wanted = ExpectedUnit("until", Message("'until'"), "time", YEARS)
            yield from _warnings(judge.landing(until, wanted), file.place("dosing", name, "until"))


def _warnings(texts: Iterable[Text | None], place: Location) -> Iterator[ModelWarning]:
    return (ModelWarning("units", text, place) for text in texts if text)


def _argument(function: str, argument: str, sort: Sort, unit: Unit) -> ExpectedUnit:
    name = Message("'{argument}' of {function}()", argument=argument, function=function)
    return ExpectedUnit(function, name, sort, unit)


class _MismatchCheck:
    def __init__(self, inference: UnitInference, only_periods: bool) -> None:
        self._only_periods = only_periods
        self._inference = inference
        self._terms = inference.terms
        self._cycle = inference.case.settings.cycle.words
        self._cycle_length = inference.cycle_length

    def _needed(self, actual: Unit, wanted: Unit) -> float:
        """What converts the one to the other; exactly 1 if they are as good as equal."""
        needed = actual.magnitude(self._cycle_length) / wanted.magnitude(self._cycle_length)
        return 1.0 if abs(needed - 1) < _SAME_SIZE else needed

    def landing(self, node: Node, wanted: ExpectedUnit) -> Iterator[Text | None]:
        for term in self._terms[node]:
            if not self._is_left_to_others(term, wanted):
                yield (
                    self._scale(node, term, wanted)
                    or self._period(term, wanted)
                    or self._kind(node, term, wanted)
                )

    def _is_left_to_others(self, term: InferredUnit, wanted: ExpectedUnit) -> bool:
        """A dosing's `per_cycle` in a yearly cost has a warning of its own."""
        return term.has_basis("dosing") and wanted.key == "cost" and not term.dt_power

    def _scale(self, node: Node, term: InferredUnit, wanted: ExpectedUnit) -> Text | None:
        if term.scale > 0.5 or (wanted.key == "count" and term.scale < 0.01):
            return None
        if self._only_periods or is_fraction(self._inference, node, term, wanted):
            return None
        # A small multiplier of a percentage may be a slope, as of risk on HbA1c.
        least = 0.1 if math.isclose(term.scale, 0.01) else term.scale
        if multipliers(self._inference, term.factors).may_shrink(least):
            return None
        return wording.unscaled(term, wanted, may_be_fraction(self._inference, term))

    def _period(self, term: InferredUnit, wanted: ExpectedUnit) -> Text | None:
        if wanted.sort in ("total", "share"):
            return self._mixed(term)
        if term.kind == "complement" and wanted.sort != "probability":
            return None
        if wanted.sort == "weight" and term.kind == "probability":
            return None
        if term.is_only_dt or (term.has_basis("clock") and term.dt_power > 0 > term.unit.cycles):
            return self._use_of_dt(term, wanted)
        if term.origin is None:
            return None
        if term.unit.power != wanted.unit.power:
            is_inverse = term.unit.power == -wanted.unit.power and term.has_basis("stated")
            is_duration = wanted.sort == "time" and wanted.key not in ("qaly", "daly", "key")
            if is_inverse and (is_duration or wanted.sort == "rate") and not term.factors:
                return wording.inverted(term, wanted)
            return self._mixed(term) if wanted.sort == "time" else None
        needed = self._needed(term.unit, wanted.unit)
        if needed == 1:
            return self._converted_again(term, wanted)
        if self._may_be_meant(term, wanted, needed):
            return None
        return wording.misplaced(term, wanted, self._cycle)

    def _use_of_dt(self, term: InferredUnit, wanted: ExpectedUnit) -> Text | None:
        """All that is known is how often `dt` multiplies it, which is enough to rule some out."""
        if abs(self._cycle_length - 1) < _SAME_SIZE:
            return None
        is_in_cycles = self._needed(Unit(cycles=wanted.unit.power), wanted.unit) == 1
        # Years become per cycle, and cycles become years, by multiplying once.
        right = -wanted.unit.power if is_in_cycles else wanted.unit.power
        if term.dt_power == right or (term.origin and wanted.sort == "time"):
            return None
        if wanted.key in ("qaly", "daly", "ly") or (term.origin and is_in_cycles):
            return None
        return wording.misplaced(replace(term, origin=None), wanted, self._cycle)

    def _may_be_meant(self, term: InferredUnit, wanted: ExpectedUnit, needed: float) -> bool:
        assert term.origin is not None
        if term.has_basis("presumed") and not wanted.unit.cycles:
            return True
        if term.has_basis("clock") and wanted.sort != "time":
            return True
        if term.is_occasional and wanted.unit.cycles and needed < 1:
            return True
        if not term.factors:
            return False
        # A multiplier may be a slope, a time in years over dt, or a yearly cost that some pay.
        is_slope = wanted.sort == "weight" and not term.unit.cycles
        is_slope |= term.origin.counts_things and wanted.sort in ("rate", "probability")
        is_yearly_cost = (
            wanted.sort == "amount" and term.kind == "probability" and term.dt_power > 0
        )
        if is_slope or is_yearly_cost or (term.dt_power < 0 and term.unit.cycles > 0):
            return True
        numbers = multipliers(self._inference, term.factors)
        if wanted.sort in ("rate", "probability"):
            # What multiplies a risk and changes over time is an effect, not a conversion.
            numbers = replace(numbers, is_open=False)
        if term.has_basis("presumed") and numbers.may_shrink(needed):
            return True
        if wanted.key in ("qaly", "daly") and (needed > 1 or numbers.may_shrink(needed)):
            return True
        if wanted.sort == "amount" and numbers.may_count_periods(needed):
            return True
        return numbers.may_convert(needed) or numbers.may_convert(needed * term.scale)

    def _converted_again(self, term: InferredUnit, wanted: ExpectedUnit) -> Text | None:
        if term.origin is None or term.has_basis("presumed", "clock") or not term.factors:
            return None
        if wanted.sort == "weight" or wanted.key in ("qaly", "daly"):
            return None
        number = multipliers(self._inference, term.factors).conversion
        if number is None:
            return None
        # Twelve may be the price of each of so many visits a year.
        if number > 1 and wanted.sort == "amount" and not term.origin.is_money:
            return None
        return wording.converted_again(term, wanted, number)

    def _kind(self, node: Node, term: InferredUnit, wanted: ExpectedUnit) -> Text | None:
        """A rate and a probability are told apart only where they differ enough to matter."""
        if {term.kind, wanted.sort} != {"rate", "probability"} or term.unit.power != -1:
            return None
        is_large = not self._only_periods and self._inference.value(node) > _LARGE_RISK
        return wording.confused(term, wanted) if is_large else None

    def _mixed(self, term: InferredUnit) -> Text | None:
        """Such as a cost per month times a number of years."""
        if term.unit.power or not term.has_basis("stated") or term.dt_power:
            return None
        needed = self._needed(term.unit, Unit())
        if needed == 1 or multipliers(self._inference, term.factors).may_convert(needed):
            return None
        return wording.mixed(term)

    def arguments(self, node: Node) -> Iterator[Text | None]:
        if node in self._inference.readings:
            time = self._inference.readings[node][1]
            yield from self.landing(time, _argument("survival", "t", "time", YEARS))
        elif node.kind == "curve":
            yield from self._of_curve(node)
        elif isinstance(node.data, TableFunction):
            if unit := sources.of_key(self._inference.case, node.data):
                name = Message("the key of '{name}'", name=node.name)
                yield from self.landing(node.arguments[0], ExpectedUnit("key", name, "time", unit))
        elif isinstance(node.data, Function) and any(map(self._terms.get, node.arguments)):
            yield from self._of_function(node, node.data)

    def _of_function(self, node: Node, function: Function) -> Iterator[Text | None]:
        if function.gives in ("comparison", "sum", "extreme", "count"):
            # A dosing's own formulas compare the clock with `until`, which is checked by itself.
            if "dosing" not in node.place.path[:-1]:
                yield from self._unlike_times(node, function.gives in ("comparison", "count"))
        elif function.gives == "exp":
            yield from map(self._mixed, self._terms[node.arguments[0]])
        elif function.gives == "power":
            yield from map(self._mixed, self._inference.exponents(*node.arguments))
        for name, argument in zip(function.parameters, node.arguments, strict=False):
            if name in function.takes:
                yield from self._taken(node, function, name, argument)

    def _taken(
        self, node: Node, function: Function, name: str, given: Node
    ) -> Iterator[Text | None]:
        takes = function.takes[name]
        span = dict(zip(function.parameters, node.arguments, strict=True)).get("years")
        is_for_a_cycle = node.arguments[-1].kind == "clock" and function.gives == "probability"
        if takes == "years":
            # A rate per month goes with a number of months, which is checked with the rate.
            if not (function.takes.get("rate") and self._terms[node.arguments[0]]):
                stated = (candidate for candidate in self._terms[given] if not candidate.is_only_dt)
                wanted = _argument(function.name, name, "time", YEARS)
                yield from (self._period(term, wanted) for term in stated)
        elif takes == "rate" and is_for_a_cycle:
            yield from self.landing(given, _argument(function.name, name, "rate", PER_YEAR))
        elif takes == "probability" and is_for_a_cycle and span and not span.varies:
            if 0 < (years := self._inference.value(span)) < math.inf:
                wanted = _argument(function.name, name, "probability", per(years))
                yield from self.landing(given, wanted)
        else:
            wanted = _argument(function.name, name, takes, PER_YEAR)
            yield from (self._kind(given, term, wanted) for term in self._terms[given])
            if takes == "rate" and span:
                yield from map(self._mixed, self._inference.product(given, span))

    def _of_curve(self, curve: Node) -> Iterator[Text | None]:
        if isinstance(curve.data, Function):
            length = float(UNITS[curve.arguments[-1].name])
            names = curve.data.parameters[1:]
        else:
            length, names = 1.0, curves.OPERATIONS.get(curve.name, ())
        for name, argument in zip(names, curve.arguments, strict=False):
            if takes := of_curve_argument(curve.name, name):
                unit = per(length) if takes == "rate" else per(length).inverse
                wanted = _argument(curve.name, name, takes, unit)
                yield from self.landing(argument, wanted)

    def _unlike_times(self, node: Node, is_compared: bool) -> Iterator[Text | None]:
        sides = [
            [
                term
                for term in self._terms[argument]
                if (term.as_time if is_compared else term).unit.power == 1
            ]
            for argument in node.arguments
        ]
        for left, right in combinations(sides, 2):
            for pair in product(left, right):
                other, term = sorted(pair, key=lambda term: not term.has_basis("clock"))
                factors = term.as_time.factors + other.as_time.inverse.factors
                needed = self._needed(term.as_time.unit, other.as_time.unit)
                # In a sum, multiples of times may be the terms of a regression.
                if needed == 1 or (factors and not is_compared):
                    continue
                if not multipliers(self._inference, factors).may_convert(needed):
                    yield wording.unlike(term, other, is_compared, self._cycle)
