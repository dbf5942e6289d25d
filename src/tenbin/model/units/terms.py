"""What is known of a value's unit of time.

A formula's value is a sum of terms, or a choice among them, and each term has an `InferredUnit`.
Only terms of which something is known are kept, so a value of unknown unit has none. In `price * 12
+ 500`, with `price` per month, there is one term: per month, with the factor 12.

Only time and scale (%, per 1,000) are followed, and not money or people. The cycle is a unit of its
own, which makes `dt` years per cycle: a cost per year times `dt` is per cycle, and `cycle` times
`dt` is in years.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from tenbin.formula.graph import Node
from tenbin.messages import Text

Kind = Literal["probability", "complement", "rate"]
"""A complement is 1 minus a probability: the share who get through a period without the event."""
Basis = Literal["stated", "function", "presumed", "clock", "life table", "dosing"]
WHOLE = "(…)"
Factor = tuple[Node, int]
"""A value of unknown unit that multiplies (1) or divides (-1) a term, and so may convert it."""


@dataclass(frozen=True)
class Unit:
    """A unit of time: calendar time to the power `years`, times cycles to the power `cycles`.

    `size` takes the calendar part to years: 12 for 'per month', and 1/12 for 'months'.
    """

    years: int = 0
    cycles: int = 0
    size: float = 1.0

    @property
    def power(self) -> int:
        """1 for a time, and -1 for something per period."""
        return self.years + self.cycles

    def __mul__(self, other: Unit) -> Unit:
        return Unit(self.years + other.years, self.cycles + other.cycles, self.size * other.size)

    @property
    def inverse(self) -> Unit:
        return Unit(-self.years, -self.cycles, 1 / self.size)

    def magnitude(self, cycle_length: float) -> float:
        """The factor that takes a value to years, or to per year. `cycle_length` is in years."""
        return self.size * cycle_length**self.cycles


NO_TIME, YEARS, CYCLES = Unit(), Unit(years=1), Unit(cycles=1)
PER_YEAR, PER_CYCLE = YEARS.inverse, CYCLES.inverse
DT = YEARS * PER_CYCLE


def per(years: float) -> Unit:
    """The unit 'per so many years': `per(1 / 12)` is per month."""
    return Unit(years=-1, size=1 / years)


@dataclass(frozen=True)
class UnitOrigin:
    """Where a unit comes from.

    Attributes:
        fact: A clause that says so, such as "'price' is per month".
        basis: How it is known. A 'presumed' unit is only likely, and is checked leniently.
        counts_things: Whether it is such as cigarettes per day, which may be a risk factor in a
            regression.
        is_money: Whether the unit names a currency or a cost.
        written: What stands for the value in the formula that a warning advises.
    """

    fact: Text
    basis: Basis
    counts_things: bool = False
    is_money: bool = False
    written: str = WHOLE


@dataclass(frozen=True)
class InferredUnit:
    """The unit of one term of a formula.

    Attributes:
        unit: Its unit of time, leaving `factors` aside.
        origin: Where that comes from, or None where only `dt` or a scale is known.
        kind: Whether it is a probability, 1 minus one, or a rate, if that is known.
        dt_power: How often it is multiplied by `dt`, less how often it is divided.
        factors: The values of unknown unit that multiply or divide it.
        scale: 0.01 for a percentage, and 0.001 for a value per 1,000 people.
        scale_origin: Where the scale is stated.
        is_occasional: Whether it counts only in chosen cycles, as a fee paid once a year does.
    """

    unit: Unit = NO_TIME
    origin: UnitOrigin | None = None
    kind: Kind | None = None
    dt_power: int = 0
    factors: tuple[Factor, ...] = ()
    scale: float = 1.0
    scale_origin: UnitOrigin | None = None
    is_occasional: bool = False

    @property
    def is_only_dt(self) -> bool:
        return self.origin is None and self.dt_power != 0

    @property
    def is_blank(self) -> bool:
        """Whether nothing is known of it."""
        return self.origin is None and self.dt_power == 0 and self.scale == 1

    @property
    def as_time(self) -> InferredUnit:
        """The term read as a time: a number times `dt` is in years, and over `dt` in cycles."""
        if not (self.is_only_dt and abs(self.dt_power) == 1):
            return self
        return replace(self, unit=YEARS if self.dt_power == 1 else CYCLES, factors=())

    @property
    def written(self) -> str:
        return self.origin.written if self.origin else WHOLE

    def has_basis(self, *bases: Basis) -> bool:
        return self.origin is not None and self.origin.basis in bases

    def __mul__(self, other: InferredUnit) -> InferredUnit:
        """The unit of a product. Of two origins, that of a value per period is preferred."""
        leads = other.origin is None or (
            self.origin is not None and self.unit.power < 0 and not self.has_basis("clock")
        )
        return InferredUnit(
            self.unit * other.unit,
            self.origin if leads else other.origin,
            self.kind or other.kind,
            self.dt_power + other.dt_power,
            self.factors + other.factors,
            self.scale * other.scale,
            self.scale_origin or other.scale_origin,
            self.is_occasional or other.is_occasional,
        )

    @property
    def inverse(self) -> InferredUnit:
        return replace(
            self,
            unit=self.unit.inverse,
            origin=self.origin and replace(self.origin, written=WHOLE),
            kind=None,
            dt_power=-self.dt_power,
            factors=tuple((node, -power) for node, power in self.factors),
            scale=1 / self.scale,
        )


Terms = tuple[InferredUnit, ...]
