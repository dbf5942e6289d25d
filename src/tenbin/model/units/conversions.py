"""Judge whether the numbers that multiply a value may be what converts it to another unit.

A number has no unit of its own, so `cost * 12` is taken to be converted properly wherever it could
be. These tests therefore lean towards yes. Throughout, `needed` is the factor that a correct
conversion would multiply by.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from tenbin.formula.functions import Function
from tenbin.formula.graph import Node
from tenbin.model.units import sources
from tenbin.model.units.inference import UnitInference
from tenbin.model.units.terms import Factor

# Wide enough for a year of 48 weeks or 13 months, and a month of 28 days.
_TOLERANCE = 0.1
_MOST_NUMBERS = 10
_PERIODS_IN_A_YEAR = (12, 52, 365)
_NEVER_CONVERT = ("comparison", "test", "exp", "probability")


@dataclass(frozen=True)
class Multipliers:
    """The numbers of unknown unit that multiply a term. A divisor is held as its reciprocal.

    Attributes:
        bare: The numbers written in the formula.
        named: The base values of inputs that state no unit.
        is_incomplete: Whether the numbers are not the whole story: a multiplier changes over
            time, and only its first value is here, or there are too many to list.
    """

    bare: tuple[float, ...]
    named: tuple[float, ...]
    is_incomplete: bool

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.bare + self.named

    def _some_multiply_to(self, needed: float) -> bool:
        """Whether the product of some of the numbers is within the tolerance of `needed`."""
        products = {1.0}
        for number in self.numbers:
            products |= {product * number for product in products}
        return any(abs(product / needed - 1) <= _TOLERANCE for product in products - {1.0})

    def may_convert(self, needed: float) -> bool:
        """Whether the numbers may include the conversion by `needed`."""
        if (
            self.is_incomplete
            or len(self.numbers) > _MOST_NUMBERS
            or self._some_multiply_to(needed)
        ):
            return True
        # A conversion may have been multiplied into another number by hand.
        if needed < 0.5:
            return math.prod(self.bare) <= needed
        return needed > 2 and any(number % round(needed) == 0 for number in self.bare)

    def may_count_periods(self, needed: float) -> bool:
        """Whether a number may count periods, as 10 does in a daily cost for ten days a year."""
        return any(2 <= number <= needed for number in self.numbers)

    def may_shrink(self, needed: float) -> bool:
        """Whether the numbers below 1 are together as small as `needed`."""
        least = math.prod(number for number in self.numbers if number < 1)
        return self.is_incomplete or least <= needed * (1 + _TOLERANCE)

    @property
    def conversion(self) -> float | None:
        """The product of the bare numbers, if it is one that takes years to a shorter unit."""
        product = math.prod(self.bare)
        likely = (factor for periods in _PERIODS_IN_A_YEAR for factor in (periods, 1 / periods))
        is_likely = any(math.isclose(product, number, rel_tol=0.005) for number in likely)
        return product if is_likely and not self.is_incomplete else None


def multipliers(inference: UnitInference, factors: tuple[Factor, ...]) -> Multipliers:
    """Break a term's factors into numbers, leaving out prices, tests, trends and probabilities."""
    bare: list[float] = []
    named: list[float] = []
    is_incomplete = False
    pending = [(node, power) for node, power in factors if power]
    seen = 0
    while pending:
        node, power = pending.pop()
        gives = node.data.gives if isinstance(node.data, Function) else None
        seen += 1
        if seen > 10 * _MOST_NUMBERS:
            return Multipliers(tuple(bare), tuple(named), is_incomplete=True)
        if gives in ("product", "quotient"):
            left, right = node.arguments
            pending += [(left, power), (right, power if gives == "product" else -power)]
        elif gives == "choice":
            pending += [(side, power) for side in node.arguments[1:]]
        elif (
            gives in _NEVER_CONVERT
            or sources.is_money(inference.case, node)
            or (node.varies and _is_trend(node))
        ):
            continue
        elif 0 < (value := abs(inference.value(node))) < math.inf and value != 1:
            numbers = bare if node.kind == "number" else named
            numbers.append(value**power)
        is_incomplete |= bool(node.varies) and gives not in ("product", "quotient", "choice")
    return Multipliers(tuple(bare), tuple(named), is_incomplete)


def _is_trend(node: Node) -> bool:
    """Growth or decline from about 1, such as 1.02^time or 1 - 0.01 * time."""
    return node.name == "^" or (node.name in ("+", "-") and node.arguments[0].is_number(1))
