"""Warn where a value's inferred unit is not the one that its place or function expects.

Each term is checked for its scale (a percentage used as a fraction), its period (per month where
per year is expected) and its kind (a rate for a probability). Times that are compared or added must
also agree with each other.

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
from tenbin.model.units.places import ExpectedUnit, Sort, curve_argument_sort, expected_unit_at
from tenbin.model.units.terms import PER_YEAR, YEARS, InferredUnit, Unit, per

# A month of 30 days passes as a month.
_SAME_SIZE = 0.02
# From here on, a probability and its rate differ by more than 5%.
_LARGE_RISK = 0.1


def mismatch_warnings(
    inference: UnitInference, formulas: Iterable[ResolvedFormula], only_periods: bool = False
) -> Iterator[ModelWarning]:
    """Check each formula against its place in the file, and each argument against its function.

    `only_periods` leaves out the checks that rest on the size of a value.
    """
    checker, file = _MismatchCheck(inference, only_periods), inference.case.file
    warned = {
        warning.place
        for warning in inference.case.warnings
        if warning.code == "life_table_unconverted"
    }
    for formula in formulas:
        expected = expected_unit_at(file, formula.path) if inference.terms[formula.node] else None
        if expected and file.place(*formula.path[:-1]) not in warned:
            yield from _warnings(
                checker.check_value(formula.node, expected), file.place(*formula.path)
            )
    for node in inference.nodes:
        if place := inference.place_of(node):
            yield from _warnings(checker.check_arguments(node), place)
    for name, dosing in file.spec.dosing.items():
        if dosing.until is None:
            continue
        for strategy in inference.case.strategies:
            until = strategy.named[f"{name}.until"]
            expected = ExpectedUnit("until", Message("'until'"), "time", YEARS)
            yield from _warnings(
                checker.check_value(until, expected), file.place("dosing", name, "until")
            )


def _warnings(texts: Iterable[Text | None], place: Location) -> Iterator[ModelWarning]:
    return (ModelWarning("units", text, place) for text in texts if text)


def _argument(function: str, argument: str, sort: Sort, unit: Unit) -> ExpectedUnit:
    name = Message("'{argument}' of {function}()", argument=argument, function=function)
    return ExpectedUnit(function, name, sort, unit)


class _MismatchCheck:
    """Compares terms with expected units. Each check gives a warning's text, or None."""

    def __init__(self, inference: UnitInference, only_periods: bool) -> None:
        self._only_periods = only_periods
        self._inference = inference
        self._terms = inference.terms
        self._cycle = inference.case.settings.cycle.words
        self._cycle_length = inference.cycle_length

    def _conversion_factor(self, actual: Unit, expected: Unit) -> float:
        """The factor from `actual` to `expected`; exactly 1 if they are as good as equal."""
        needed = actual.magnitude(self._cycle_length) / expected.magnitude(self._cycle_length)
        return 1.0 if abs(needed - 1) < _SAME_SIZE else needed

    def check_value(self, node: Node, expected: ExpectedUnit) -> Iterator[Text | None]:
        """The first fault, if any, of each term of a value."""
        for term in self._terms[node]:
            if not self._has_warning_elsewhere(term, expected):
                yield (
                    self._scale_mismatch(node, term, expected)
                    or self._period_mismatch(term, expected)
                    or self._kind_mismatch(node, term, expected)
                )

    def _has_warning_elsewhere(self, term: InferredUnit, expected: ExpectedUnit) -> bool:
        """Whether it is a dosing's `per_cycle` in a yearly cost, which has a warning of its own."""
        return term.has_basis("dosing") and expected.key == "cost" and not term.dt_power

    def _scale_mismatch(
        self, node: Node, term: InferredUnit, expected: ExpectedUnit
    ) -> Text | None:
        """Check for a value in % or per so many people that is used without being divided."""
        if term.scale > 0.5 or (expected.key == "count" and term.scale < 0.01):
            return None
        if self._only_periods or is_fraction(self._inference, node, term, expected):
            return None
        # A small multiplier of a percentage may be a slope, as of risk on HbA1c.
        least = 0.1 if math.isclose(term.scale, 0.01) else term.scale
        if multipliers(self._inference, term.factors).may_shrink(least):
            return None
        return wording.unscaled(term, expected, may_be_fraction(self._inference, term))

    def _period_mismatch(self, term: InferredUnit, expected: ExpectedUnit) -> Text | None:
        """Check that a term is per the expected period, or in the expected unit of time."""
        if expected.sort in ("total", "share"):
            return self._uncancelled_times(term)
        if term.kind == "complement" and expected.sort != "probability":
            return None
        if expected.sort == "weight" and term.kind == "probability":
            return None
        if term.is_only_dt or (term.has_basis("clock") and term.dt_power > 0 > term.unit.cycles):
            return self._dt_mismatch(term, expected)
        if term.origin is None:
            return None
        if term.unit.power != expected.unit.power:
            is_inverse = term.unit.power == -expected.unit.power and term.has_basis("stated")
            is_duration = expected.sort == "time" and expected.key not in ("qaly", "daly", "key")
            if is_inverse and (is_duration or expected.sort == "rate") and not term.factors:
                return wording.inverted(term, expected)
            return self._uncancelled_times(term) if expected.sort == "time" else None
        needed = self._conversion_factor(term.unit, expected.unit)
        if needed == 1:
            return self._converted_again(term, expected)
        if self._may_be_meant(term, expected, needed):
            return None
        return wording.wrong_period(term, expected, self._cycle)

    def _dt_mismatch(self, term: InferredUnit, expected: ExpectedUnit) -> Text | None:
        """Check a term of which only the power of `dt` is known, which rules some places out."""
        if abs(self._cycle_length - 1) < _SAME_SIZE:
            return None
        is_in_cycles = self._conversion_factor(Unit(cycles=expected.unit.power), expected.unit) == 1
        # Years become per cycle, and cycles become years, by multiplying once.
        right_power = -expected.unit.power if is_in_cycles else expected.unit.power
        if term.dt_power == right_power or (term.origin and expected.sort == "time"):
            return None
        if expected.key in ("qaly", "daly", "ly") or (term.origin and is_in_cycles):
            return None
        return wording.wrong_period(replace(term, origin=None), expected, self._cycle)

    def _may_be_meant(self, term: InferredUnit, expected: ExpectedUnit, needed: float) -> bool:
        """Whether a term that seems to lack the factor `needed` has an innocent explanation."""
        assert term.origin is not None
        if term.has_basis("presumed") and not expected.unit.cycles:
            return True
        if term.has_basis("clock") and expected.sort != "time":
            return True
        if term.is_occasional and expected.unit.cycles and needed < 1:
            return True
        if not term.factors:
            return False
        # A multiplier may be a slope, a time in years over dt, or a yearly cost that some pay.
        is_slope = expected.sort == "weight" and not term.unit.cycles
        is_slope |= term.origin.counts_things and expected.sort in ("rate", "probability")
        is_yearly_cost = (
            expected.sort == "amount" and term.kind == "probability" and term.dt_power > 0
        )
        if is_slope or is_yearly_cost or (term.dt_power < 0 and term.unit.cycles > 0):
            return True
        numbers = multipliers(self._inference, term.factors)
        if expected.sort in ("rate", "probability"):
            # What multiplies a risk and changes over time is an effect, not a conversion.
            numbers = replace(numbers, is_incomplete=False)
        if term.has_basis("presumed") and numbers.may_shrink(needed):
            return True
        if expected.key in ("qaly", "daly") and (needed > 1 or numbers.may_shrink(needed)):
            return True
        if expected.sort == "amount" and numbers.may_count_periods(needed):
            return True
        return numbers.may_convert(needed) or numbers.may_convert(needed * term.scale)

    def _converted_again(self, term: InferredUnit, expected: ExpectedUnit) -> Text | None:
        """Check for a term in the right unit that is converted all the same, as by `/ 12`."""
        if term.origin is None or term.has_basis("presumed", "clock") or not term.factors:
            return None
        if expected.sort == "weight" or expected.key in ("qaly", "daly"):
            return None
        number = multipliers(self._inference, term.factors).conversion
        if number is None:
            return None
        # Twelve may be the price of each of so many visits a year.
        if number > 1 and expected.sort == "amount" and not term.origin.is_money:
            return None
        return wording.converted_again(term, expected, number)

    def _kind_mismatch(self, node: Node, term: InferredUnit, expected: ExpectedUnit) -> Text | None:
        """Check for a rate in place of a probability or the reverse, if large enough to matter."""
        if {term.kind, expected.sort} != {"rate", "probability"} or term.unit.power != -1:
            return None
        is_large = not self._only_periods and self._inference.value(node) > _LARGE_RISK
        return wording.rate_or_probability(term, expected) if is_large else None

    def _uncancelled_times(self, term: InferredUnit) -> Text | None:
        """Check for units of time that do not cancel, as in a cost per month times years."""
        if term.unit.power or not term.has_basis("stated") or term.dt_power:
            return None
        needed = self._conversion_factor(term.unit, Unit())
        if needed == 1 or multipliers(self._inference, term.factors).may_convert(needed):
            return None
        return wording.uncancelled_times(term)

    def check_arguments(self, node: Node) -> Iterator[Text | None]:
        """Check the arguments of a function, a curve or a table lookup."""
        if node in self._inference.readings:
            time = self._inference.readings[node][1]
            yield from self.check_value(time, _argument("survival", "t", "time", YEARS))
        elif node.kind == "curve":
            yield from self._check_curve(node)
        elif isinstance(node.data, TableFunction):
            if unit := sources.of_key(self._inference.case, node.data):
                name = Message("the key of '{name}'", name=node.name)
                yield from self.check_value(
                    node.arguments[0], ExpectedUnit("key", name, "time", unit)
                )
        elif isinstance(node.data, Function) and any(map(self._terms.get, node.arguments)):
            yield from self._check_function(node, node.data)

    def _check_function(self, node: Node, function: Function) -> Iterator[Text | None]:
        if function.gives in ("comparison", "sum", "extreme", "count"):
            # A dosing's own formulas compare the clock with `until`, which is checked by itself.
            if "dosing" not in node.place.path[:-1]:
                yield from self._unlike_times(node, function.gives in ("comparison", "count"))
        elif function.gives == "exp":
            yield from map(self._uncancelled_times, self._terms[node.arguments[0]])
        elif function.gives == "power":
            yield from map(self._uncancelled_times, self._inference.exponents(*node.arguments))
        for name, argument in zip(function.parameters, node.arguments, strict=False):
            if name in function.takes:
                yield from self._check_argument(node, function, name, argument)

    def _check_argument(
        self, node: Node, function: Function, name: str, given: Node
    ) -> Iterator[Text | None]:
        """Check the value `given` for the argument `name`, by what the function `takes` there."""
        takes = function.takes[name]
        span = dict(zip(function.parameters, node.arguments, strict=True)).get("years")
        is_for_a_cycle = node.arguments[-1].kind == "clock" and function.gives == "probability"
        if takes == "years":
            # A rate per month goes with a number of months, which is checked with the rate.
            if not (function.takes.get("rate") and self._terms[node.arguments[0]]):
                stated = (candidate for candidate in self._terms[given] if not candidate.is_only_dt)
                expected = _argument(function.name, name, "time", YEARS)
                yield from (self._period_mismatch(term, expected) for term in stated)
        elif takes == "rate" and is_for_a_cycle:
            yield from self.check_value(given, _argument(function.name, name, "rate", PER_YEAR))
        elif takes == "probability" and is_for_a_cycle and span and not span.varies:
            if 0 < (years := self._inference.value(span)) < math.inf:
                expected = _argument(function.name, name, "probability", per(years))
                yield from self.check_value(given, expected)
        else:
            expected = _argument(function.name, name, takes, PER_YEAR)
            yield from (self._kind_mismatch(given, term, expected) for term in self._terms[given])
            if takes == "rate" and span:
                yield from map(self._uncancelled_times, self._inference.product(given, span))

    def _check_curve(self, curve: Node) -> Iterator[Text | None]:
        if isinstance(curve.data, Function):
            length = float(UNITS[curve.arguments[-1].name])
            names = curve.data.parameters[1:]
        else:
            length, names = 1.0, curves.OPERATIONS.get(curve.name, ())
        for name, argument in zip(names, curve.arguments, strict=False):
            if takes := curve_argument_sort(curve.name, name):
                unit = per(length) if takes == "rate" else per(length).inverse
                expected = _argument(curve.name, name, takes, unit)
                yield from self.check_value(argument, expected)

    def _unlike_times(self, node: Node, is_compared: bool) -> Iterator[Text | None]:
        """Check that times which are compared or added are in one unit."""

        def is_time(term: InferredUnit) -> bool:
            unit = term.as_time.unit if is_compared else term.unit
            return unit.power == 1

        sides = [list(filter(is_time, self._terms[argument])) for argument in node.arguments]
        for left, right in combinations(sides, 2):
            for pair in product(left, right):
                other, term = sorted(pair, key=lambda term: not term.has_basis("clock"))
                factors = term.as_time.factors + other.as_time.inverse.factors
                needed = self._conversion_factor(term.as_time.unit, other.as_time.unit)
                # In a sum, multiples of times may be the terms of a regression.
                if needed == 1 or (factors and not is_compared):
                    continue
                if not multipliers(self._inference, factors).may_convert(needed):
                    yield wording.unlike_times(term, other, is_compared, self._cycle)
